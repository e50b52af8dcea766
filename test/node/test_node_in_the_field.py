"""Drivers, clocks and operators as they are on real robots."""

import math

import numpy as np
import pytest
from dds_harness import SECOND, ros_time, stamp_of
from geometry_msgs.msg import (
    PoseWithCovarianceStamped,
    TransformStamped,
    TwistStamped,
    TwistWithCovarianceStamped,
)
from std_srvs.srv import Trigger
from tf2_msgs.msg import TFMessage

from robust_estimation.simulate import EPOCH, drive, ground_drive, gyro, record, wheels


def speed_sensor(topic, **more):
    return {"topic": topic, "type": "twist", "fuse": ["vel_x"], "stddev": [0.1], **more}


def place(message):
    return np.array([message.pose.pose.position.x, message.pose.pose.position.y])


def start_on(ros, recording, **changes):
    messages, filtered = list(recording.messages()), ros.listen("odometry/filtered")
    ros.advertise_all(messages)
    node = ros.start_fuser(recording.parameters(**changes))
    ros.connect()
    return node, messages, filtered


def between(messages, start, end):
    return [m for m in messages if start * SECOND <= m.received - EPOCH < end * SECOND]


def test_each_troubled_topic_is_explained_while_the_sound_one_is_used(ros):
    sensors = {
        "sound": speed_sensor("/sound"),
        "wrong": {"topic": "/wrong", "type": "imu", "fuse": ["acc_x"]},
        "misspelt": speed_sensor("/radar/sped"),
        "picky": speed_sensor("/picky", reliable=True),
    }
    filtered = ros.listen("odometry/filtered")
    driver = ros.advertise("/sound", TwistStamped, best_effort=True)
    ros.advertise("/wrong", "sensor_msgs/msg/Range")
    ros.advertise("/radar/speed", TwistStamped)
    ros.advertise("/picky", TwistStamped, best_effort=True)
    ros.start_fuser({"model": "track", "sensors": sensors}, sim_time=False)

    reading = TwistStamped()
    reading.twist.linear.x = 2.0

    def drive_on():
        reading.header.stamp = ros.node.get_clock().now().to_msg()
        ros.publish("/sound", reading)

    ros.wait_for_words("sound", "healthy", drive_on)
    ros.wait(lambda: filtered and abs(filtered[-1].twist.twist.linear.x - 2.0) < 0.1, drive_on)
    ros.wait_for_words("wrong", "carries sensor_msgs/msg/Range", drive_on)
    ros.wait_for_words("misspelt", "did you mean /radar/speed", drive_on)
    ros.wait_for_words("estimator", "/picky is published best-effort", drive_on)

    # The driver dies, and another version of it publishes another type.
    ros.node.destroy_publisher(driver)
    ros.wait_for_words("sound", "stale")
    ros.advertise("/sound", TwistWithCovarianceStamped)
    reading = TwistWithCovarianceStamped()
    reading.twist.twist.linear.x = 2.0
    ros.wait_for_words("sound", "healthy", drive_on)


def test_without_a_running_clock_diagnostics_say_so_and_nothing_drifts(ros):
    _, messages, filtered = start_on(ros, ground_drive(8.0))
    ros.wait_for_words("estimator", "/clock", lambda: ros.publish(*messages[1][::3]))
    assert not filtered

    ros.play(between(messages, 0, 4), filtered)
    ros.wait_for_words("estimator", "paused")
    count = len(filtered)
    ros.fresh_diagnostics()
    assert len(filtered) == count and stamp_of(filtered[-1]) <= EPOCH + 4 * SECOND

    ros.play(between(messages, 4, 9), filtered)
    assert set(np.diff([stamp_of(message) for message in filtered])) == {SECOND // 10}


def test_a_looping_bag_gives_the_same_answer_each_time_round(ros):
    _, messages, filtered = start_on(ros, ground_drive(15.0))
    laps = []
    for _ in range(2):
        start = len(filtered)
        ros.play(messages, filtered)
        laps.append({stamp_of(message): place(message) for message in filtered[start:]})
    late = EPOCH + 14 * SECOND
    np.testing.assert_allclose(laps[1][late], laps[0][late], atol=0.1)
    ros.wait(lambda: ros.status("estimator")["resets"] == "1")


def test_set_pose_and_reset_are_atomic_while_data_flows(ros):
    recording = record(drive(20.0, seed=2), [wheels(), gyro()])
    ros.advertise("set_pose", PoseWithCovarianceStamped)
    node, messages, filtered = start_on(ros, recording)
    ros.play(between(messages, 0, 10), filtered)

    request = PoseWithCovarianceStamped()
    request.header.frame_id = "odom"
    request.pose.covariance = (0.01 * np.eye(6)).ravel()
    request.pose.pose.position.x = math.nan
    ros.publish("set_pose", request)
    ros.wait(lambda: "set_pose is refused" in node.output)
    request.pose.pose.position.x = 1000.0
    ros.publish("set_pose", request)
    ros.play(between(messages, 10, 15), filtered)

    moved = np.array([place(message)[0] > 500 for message in filtered])
    assert np.count_nonzero(np.diff(moved)) == 1  # once, and never back
    np.testing.assert_allclose(place(filtered[moved.argmax()]), [1000.0, 0.0], atol=3.0)

    assert ros.call("/fuser/reset", Trigger, Trigger.Request()).success
    ros.play(between(messages, 15, 17), filtered)
    assert np.linalg.norm(place(filtered[-1])) < 25.0  # two seconds' drive from the origin
    assert np.all(np.diff([stamp_of(message) for message in filtered]) > 0)


def test_map_to_odom_completes_the_wheel_drivers_own_transform(ros):
    def link(parent, child, stamp, x, yaw=0.0):
        result = TransformStamped(child_frame_id=child)
        result.header.frame_id, result.header.stamp = parent, ros_time(stamp)
        result.transform.translation.x = x
        rotation = result.transform.rotation
        rotation.z, rotation.w = math.sin(yaw / 2), math.cos(yaw / 2)
        return TFMessage(transforms=[result])

    def their_pose(stamp):
        seconds = (stamp - EPOCH) / SECOND
        return 100.0 + 2.0 * seconds, math.remainder(0.7 * seconds, math.tau)

    def planar(position, rotation):
        """A pose in the plane as two complex numbers."""
        return complex(position.x, position.y), complex(rotation.w, rotation.z) ** 2

    recording = ground_drive(8.0)
    transforms = ros.listen("/tf", TFMessage)
    ros.advertise("/tf", TFMessage)
    _, messages, filtered = start_on(ros, recording, publish_odom_tf=False)
    ros.wait_for_words("estimator", "nobody publishes odom")
    ros.publish("/tf_static", link("base_footprint", "base_link", EPOCH, 0.5))
    driver = [
        m._replace(
            topic="/tf", data=link("odom", "base_footprint", m.received, *their_pose(m.received))
        )
        for m in messages
        if m.topic == "/wheels/odom"
    ]
    ros.play(sorted(messages + driver, key=lambda m: m.received), filtered)
    ros.wait(lambda: stamp_of(transforms[-1].transforms[0]) > EPOCH + 7 * SECOND)

    ours = {stamp_of(t): t for m in transforms for t in m.transforms if t.header.frame_id == "map"}
    checked = [m for m in filtered if stamp_of(m) in ours and stamp_of(m) > EPOCH + 2 * SECOND]
    assert len(checked) > 40
    for message in checked:
        transform, pose = ours[stamp_of(message)].transform, message.pose.pose
        shift, turn = planar(transform.translation, transform.rotation)
        x, yaw = their_pose(stamp_of(message))
        heading = np.exp(1j * yaw)
        chain = shift + turn * (x + 0.5 * heading), turn * heading
        assert chain == pytest.approx(planar(pose.position, pose.orientation), abs=0.01)


def test_from_ll_and_to_ll_convert_about_the_datum(ros):
    services = pytest.importorskip("robot_localization.srv", reason="needs its service types")
    ros.start_fuser(ground_drive(1.0).parameters(datum=[0.0, 10.0, 0.0]))

    request = services.FromLL.Request()
    request.ll_point.latitude, request.ll_point.longitude = 0.001, 10.002
    point = ros.call("fromLL", services.FromLL, request).map_point
    assert (point.x, point.y) == pytest.approx((222.639, 110.574), abs=0.01)  # WGS 84's equator

    back = ros.call("toLL", services.ToLL, services.ToLL.Request(map_point=point)).ll_point
    assert (back.latitude, back.longitude) == pytest.approx((0.001, 10.002), abs=1e-9)

    request.ll_point.latitude = math.nan
    point = ros.call("fromLL", services.FromLL, request).map_point
    assert (point.x, point.y, point.z) == (0.0, 0.0, 0.0)
