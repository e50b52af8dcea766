"""robot_localization's services, called as its clients and Nav2 call them."""

import math

import pytest
from dds_harness import stamp_of
from geometry_msgs.msg import Point, Twist, Vector3
from sensor_msgs.msg import NavSatFix
from std_srvs.srv import Empty

from robust_estimation.sensors.geodesy import Geodesy

services = pytest.importorskip("robot_localization.srv", reason="needs its service types")
GeoPoint = pytest.importorskip("geographic_msgs.msg").GeoPoint

WHEEL = {"wheel": {"topic": "wheel", "type": "twist", "stddev": [0.1]}}
GNSS = {"gnss": {"topic": "fix", "type": "navsatfix", "stamps": "received"}}
PLATEAU = 46.0, 8.0, 3000.0


def east(message):
    return message.pose.pose.position.x


def geo_point(latitude, longitude, altitude=0.0):
    return GeoPoint(latitude=latitude, longitude=longitude, altitude=altitude)


def xyz(point):
    return point.x, point.y, point.z


def test_enable_set_pose_toggle_and_reset_steer_the_estimate(ros):
    filtered = ros.listen("odometry/filtered")
    accelerations = ros.listen("accel/filtered", "geometry_msgs/msg/AccelWithCovarianceStamped")
    ros.advertise("wheel", Twist)
    ros.start_fuser({"sensors": WHEEL, "disabled_at_startup": True}, sim_time=False)
    ros.connect()

    def drive_until(condition):
        ros.wait(condition, lambda: ros.publish("wheel", Twist(linear=Vector3(x=1.0))))

    def toggle(on):
        kind = services.ToggleFilterProcessing
        return ros.call("toggle", kind, kind.Request(on=on)).status

    heard = len(ros.diagnostics)
    drive_until(lambda: len(ros.diagnostics) > heard)
    assert not filtered and "call the enable service" in ros.status("estimator")["message"]
    ros.call("enable", Empty, Empty.Request())
    drive_until(lambda: filtered and accelerations)

    request = services.SetPose.Request()
    request.pose.pose.pose.position.x = 1000.0
    ros.call("set_pose", services.SetPose, request)
    drive_until(lambda: east(filtered[-1]) > 1000.2)

    assert [toggle(True), toggle(False), toggle(False)] == [False, True, False]
    paused = ros.node.get_clock().now().nanoseconds
    drive_until(lambda: stamp_of(filtered[-1]) > paused)
    first = len(filtered)
    drive_until(lambda: len(filtered) > first + 10)
    (held,) = {east(message) for message in filtered[first:]}
    assert toggle(True)
    drive_until(lambda: east(filtered[-1]) > held + 0.2)
    assert min(map(east, filtered[first:])) == pytest.approx(held, abs=0.01)

    ros.call("reset", Empty, Empty.Request())
    drive_until(lambda: east(filtered[-1]) < 500.0)
    stamps = [stamp_of(message) for message in filtered]
    assert stamps == sorted(set(stamps))


@pytest.mark.parametrize("model", ["planar", "inertial"])
def test_a_waypoint_at_altitude_0_is_where_a_robot_on_a_plateau_would_be(ros, model):
    filtered = ros.listen("odometry/filtered")
    ros.advertise("fix", NavSatFix)
    parameters = {"model": model, "sensors": GNSS, "wait_for_datum": True}
    node = ros.start_fuser(parameters, sim_time=False)
    fix = NavSatFix(**dict(zip(("latitude", "longitude", "altitude"), PLATEAU, strict=True)))
    fix.status.status = 0

    def set_datum(*place):
        request = services.SetDatum.Request()
        request.geo_pose.position = geo_point(*place)
        ros.call("datum", services.SetDatum, request)

    def from_ll(*points):
        request = services.FromLLArray.Request(ll_points=points)
        return list(map(xyz, ros.call("fromLLArray", services.FromLLArray, request).map_points))

    waypoint = geo_point(*PLATEAU[:2])
    set_datum(math.nan, 8.0)
    ros.wait_for_words("gnss", "no_datum", lambda: ros.publish("fix", fix))
    assert from_ll(waypoint) == [] and "the datum is refused" in node.output

    set_datum(46.1, 8.1)  # 14 km away, where 3000 m of height are 6 m in the map
    ros.wait(lambda: filtered, lambda: ros.publish("fix", fix))
    x, y, z = Geodesy((46.1, 8.1, 0.0)).to_map(*PLATEAU)
    expected = pytest.approx((x, y, z if model == "inertial" else 0.0), abs=0.01)
    assert xyz(filtered[-1].pose.pose.position) == expected
    point = ros.call(
        "fromLL", services.FromLL, services.FromLL.Request(ll_point=waypoint)
    ).map_point
    assert xyz(point) == expected
    assert from_ll(waypoint, geo_point(*PLATEAU), geo_point(91.0, 0.0)) == [
        expected,
        expected,
        (0.0, 0.0, 0.0),
    ]

    back = ros.call("toLL", services.ToLL, services.ToLL.Request(map_point=point)).ll_point
    assert (back.latitude, back.longitude) == pytest.approx(PLATEAU[:2], abs=1e-8)
    far = services.ToLL.Request(map_point=Point(x=math.inf))
    assert ros.call("toLL", services.ToLL, far).ll_point == geo_point(0.0, 0.0)
