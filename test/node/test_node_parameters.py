"""The node's parameters through the services that `ros2 param` calls, and its console."""

import pytest
from dds_harness import OK
from geometry_msgs.msg import Twist
from rcl_interfaces.srv import DescribeParameters, GetParameters, ListParameters, SetParameters
from rclpy.parameter import Parameter, parameter_value_to_python
from sensor_msgs.msg import NavSatFix

from robust_estimation.config import from_parameters, load_file

SPEEDS = {name: {"topic": name, "type": "twist", "stddev": [0.1]} for name in ("radar", "wheel")}


def set_parameter(ros, name, value):
    request = SetParameters.Request(parameters=[Parameter(name, value=value).to_parameter_msg()])
    return ros.call("/fuser/set_parameters", SetParameters, request).results[0]


@pytest.mark.parametrize("flags", [("-p", "config_file:={}"), ("--params-file", "{}")], ids=str)
def test_every_effective_parameter_is_listed_with_its_value_and_description(ros, flags):
    path = ros.write_config({"lag": 3, "sensors": SPEEDS})
    ros.start_node(*(flag.format(path) for flag in flags), "-p", "tf_prefix:=rover")
    names = ros.call(
        "/fuser/list_parameters", ListParameters, ListParameters.Request()
    ).result.names
    values = ros.call("/fuser/get_parameters", GetParameters, GetParameters.Request(names=names))
    shown = dict(zip(names, map(parameter_value_to_python, values.values), strict=True))
    assert (shown["rate"], repr(shown["lag"]), shown["frames.odom"]) == (30.0, "3.0", "rover/odom")
    assert shown["sensors.radar.fuse"] == ["vel_x", "vel_y", "yaw_rate"]
    shown.pop("config_file", None)
    assert from_parameters(shown).settings == load_file(path, {"tf_prefix": "rover"}).settings

    request = DescribeParameters.Request(names=[name for name in names if name != "use_sim_time"])
    described = ros.call("/fuser/describe_parameters", DescribeParameters, request).descriptors
    assert all(each.description for each in described)
    settable = {each.name for each in described if not each.read_only}
    assert settable == {"sensors.radar.enabled", "sensors.wheel.enabled"}


def test_a_sensor_is_switched_off_and_on_while_the_node_runs(ros):
    for name in SPEEDS:
        ros.advertise(name, Twist)
    node = ros.start_fuser({"sensors": SPEEDS}, sim_time=False)

    def send():
        for name in SPEEDS:
            ros.publish(name, Twist())

    ros.wait_for_words("estimator", "all sensors agree", send)
    assert not set_parameter(ros, "sensors.radar.enabled", "no").successful
    assert not set_parameter(ros, "sensors.radar.enabled", None).successful
    assert not set_parameter(ros, "rate", 5.0).successful

    assert set_parameter(ros, "sensors.radar.enabled", False).successful
    assert ros.wait_for_words("radar", "disabled", send)["level"] == OK
    assert ros.wait_for_words("estimator", "agree; radar is disabled", send)["level"] == OK
    ros.wait(lambda: "radar is disabled" in node.output, send)
    assert set_parameter(ros, "sensors.radar.enabled", True).successful
    ros.wait_for_words("radar", "healthy", send)


def test_a_misspelt_receiver_is_named_on_the_console_and_gives_no_map_to_odom(ros):
    sensors = {"wheel": SPEEDS["wheel"], "gnss": {"topic": "gps/fx", "type": "navsatfix"}}
    transforms = ros.listen("/tf", "tf2_msgs/msg/TFMessage")
    ros.advertise("wheel", Twist)
    ros.advertise("gps/fix", NavSatFix)
    node = ros.start_fuser({"sensors": sensors}, sim_time=False)

    def parents():
        return {link.header.frame_id for message in transforms for link in message.transforms}

    lines = (
        "gnss is still waiting: there is no topic /gps/fx; did you mean /gps/fix?",
        "map→odom is not published until there is a fix",
    )
    ros.wait(
        lambda: transforms and all(line in node.output for line in lines),
        lambda: ros.publish("wheel", Twist()),
    )
    assert parents() == {"odom"}

    ros.advertise("gps/fx", NavSatFix)
    fix = NavSatFix(latitude=52.5, longitude=13.4)
    fix.status.status = 0

    def send_fix():
        fix.header.stamp = ros.node.get_clock().now().to_msg()
        ros.publish("gps/fx", fix)

    ros.wait(lambda: "map" in parents(), send_fix)
    assert [node.output.count(line) for line in lines] == [1, 1]
