"""Where the node's parameters come from, how wrong ones are refused, and how it ends."""

import signal

import pytest
from dds_harness import PATIENCE
from rcl_interfaces.srv import SetParameters
from rclpy.parameter import Parameter

WHEELS = """\
    sensors:
      wheels: {topic: wheel/odom, type: odometry, fuse: [vel_x]}
"""
NATIVE = "/**:\n  ros__parameters:\n    rate: 30\n" + WHEELS
ROBOT_LOCALIZATION = """\
ekf_filter_node:
  ros__parameters:
    use_sim_time: true
    two_d_mode: true
    print_diagnostics: true
    odom0: wheel/odom
    odom0_config: [false, false, false, false, false, false, true, true, false,
                   false, false, true, false, false, false]
"""


def saved(ros, text, encoding="utf-8"):
    path = ros.folder / "robot.yaml"
    path.write_text(text, encoding)
    return path


@pytest.mark.parametrize(
    ("text", "arguments", "words"),
    [
        (NATIVE.replace("rate", "raet"), [], ["raet", "rate"]),
        (NATIVE.replace("/**", "fuser"), ["-r", "__node:=other"], ["no sensors", "/other", "/**"]),
        (NATIVE + "    datum: [52, 13.4, 80.0]\n", [], ["datum", "mixes integers"]),
        (NATIVE, ["-p", "config_file:=other.yaml"], ["config_file", "rate"]),
    ],
    ids=["mistyped key", "renamed node", "refused by rcl", "two sources"],
)
def test_a_wrong_configuration_exits_2_with_one_line(ros, text, arguments, words):
    node = ros.start_node("--params-file", saved(ros, text), *arguments)
    assert node.handle.wait(PATIENCE) == 2
    (line,) = [line for line in node.output.splitlines() if "[rcl]" not in line]
    assert all(word in line for word in words), line


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_renamed_node_keeps_to_its_namespace_and_ends_cleanly(ros, number):
    ros.advertise("/rover/encoders", "nav_msgs/msg/Odometry")
    ros.listen("/rover/odometry/filtered")
    remaps = ["-r", "__node:=other", "-r", "__ns:=/rover", "-r", "wheel/odom:=encoders"]
    node = ros.start_node("--params-file", saved(ros, NATIVE), *remaps)
    ros.connect()
    status = ros.wait_for_words("wheels", "no message yet on /rover/encoders")
    assert (status["name"], status["topic"]) == ("rover other: wheels", "/rover/encoders")
    assert node.stop(number) == 0
    assert "Traceback" not in node.output


def test_a_robot_localization_file_works_under_its_own_node_name(ros):
    node = ros.start_node("--params-file", saved(ros, ROBOT_LOCALIZATION))
    ros.wait_for_words("estimator", "/clock")
    assert ros.status("odom0")["state"] == "waiting"
    assert node.output.count("print_diagnostics") == 1


def test_config_file_takes_what_rcl_would_refuse_and_parameters_stay_fixed(ros):
    path = saved(ros, NATIVE + "    datum: [52, 13.4, 80]\n    use_sim_time: true\n", "utf-16")
    ros.start_node("-p", f"config_file:={path}")
    ros.wait_for_words("estimator", "/clock")

    request = SetParameters.Request(
        parameters=[Parameter("use_sim_time", value=False).to_parameter_msg()]
    )
    (result,) = ros.call("/fuser/set_parameters", SetParameters, request).results
    assert not result.successful and "restart" in result.reason


@pytest.mark.parametrize(
    ("text", "flags", "sensor"),
    [
        (NATIVE, ("-p", "config_file:={}", "-p", "model:=burger"), "wheels"),
        (NATIVE, ("--params-file", "{}"), "wheels"),
        (ROBOT_LOCALIZATION, ("--params-file", "{}"), "odom0"),
        (ROBOT_LOCALIZATION, ("--params-file", "{}", "-r", "__node:=ekf_filter_node"), "odom0"),
    ],
    ids=["config_file", "params-file", "for another name", "robot_localization"],
)
def test_a_launch_files_global_parameters_are_noted_and_ignored(ros, text, flags, sensor):
    path, others = saved(ros, text), ros.folder / "global.yaml"
    others.write_text("/**:\n  ros__parameters:\n    wheel_base: 0.5\n")
    arguments = [flag.format(path) for flag in flags]
    node = ros.start_node("-p", "robot_name:=rover", "--params-file", others, *arguments)
    ros.wait_for_words(sensor, "waiting")
    assert "robot_name" in node.output and "wheel_base" in node.output


def test_topics_that_are_swapped_by_remapping_are_swapped_once(ros):
    sensors = {name: {"topic": name, "type": "twist"} for name in ("left", "right")}
    twist = ros.advertise("/right", "geometry_msgs/msg/Twist").msg_type()
    remaps = "-r", "left:=right", "-r", "right:=left"
    ros.start_fuser({"sensors": sensors}, *remaps, sim_time=False)
    status = ros.wait_for_words("left", "healthy", lambda: ros.publish("/right", twist))
    assert status["topic"] == "/right" and ros.status("right")["state"] == "waiting"
