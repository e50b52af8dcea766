"""The launch files under the real `ros2 launch`, and the demo's two nodes without it."""

import shutil
import sys

import numpy as np
import pytest
from dds_harness import REPOSITORY, SECOND, stamp_of

from robust_estimation.simulate import EPOCH, demo_drive, ground_drive


@pytest.fixture
def launch(ros):
    pytest.importorskip("launch_ros", reason="needs launch and launch_ros, which have no wheels")
    from ament_index_python.packages import get_packages_with_prefixes

    if "robust_estimation" not in get_packages_with_prefixes() or not shutil.which("ros2"):
        pytest.skip("needs `ros2`, and this package built with colcon and sourced")
    return lambda *arguments: ros.start("ros2", "launch", "robust_estimation", *arguments)


def assert_follows_the_demo_drive(ros, filtered):
    ros.wait(lambda: filtered and stamp_of(filtered[-1]) > EPOCH + 20 * SECOND)
    truth = demo_drive().truth([stamp_of(filtered[-1])])
    position = filtered[-1].pose.pose.position
    assert np.hypot(position.x - truth["pos_x"][0], position.y - truth["pos_y"][0]) < 8.0


def test_the_simulator_drives_the_demo_configuration(ros):
    filtered = ros.listen("odometry/filtered")
    truths = ros.listen("simulator/truth", "geometry_msgs/msg/PoseStamped")
    ros.start_node("--params-file", REPOSITORY / "config/demo.yaml", "-p", "use_sim_time:=true")
    ros.fresh_diagnostics()
    program = "from robust_estimation.node.main import simulator; raise SystemExit(simulator())"
    simulator = ros.start(sys.executable, "-c", program, "--ros-args", "-p", "speed:=5")
    assert_follows_the_demo_drive(ros, filtered)
    true_east = demo_drive().truth([stamp_of(truths[-1])])["pos_x"][0]
    assert truths[-1].pose.position.x == pytest.approx(true_east)
    assert simulator.stop() == 0


def test_the_robot_launch_file_starts_the_fuser(ros, launch):
    config = ros.write_config(ground_drive(1.0).parameters())
    process = launch("fuser.launch.py", f"config:={config}")
    ros.wait_for_words("gnss", "waiting")
    assert stamp_of(ros.diagnostics[-1]) > 0  # on the wall clock
    process.stop()
    assert "finished cleanly" in process.output


def test_the_demo_launch_file_runs(ros, launch):
    filtered = ros.listen("odometry/filtered")
    launch("demo.launch.py", "speed:=5", "rviz:=false")
    assert_follows_the_demo_drive(ros, filtered)


def test_the_bag_launch_file_plays_a_bag(ros, launch):
    pytest.importorskip("ros2bag", reason="needs `ros2 bag play`")
    recording = demo_drive()
    recording.write_bag(ros.folder / "bag")
    filtered = ros.listen("odometry/filtered")
    config = ros.write_config(recording.parameters())
    launch("bag.launch.py", f"config:={config}", f"bag:={ros.folder / 'bag'}", "speed:=5")
    assert_follows_the_demo_drive(ros, filtered)


def test_the_node_takes_its_namespace_name_and_log_level_from_the_launch(ros, launch):
    config = ros.write_config(ground_drive(1.0).parameters())
    arguments = "namespace:=rover", "name:=ekf", "log_level:=warn", "lifecycle:=true"
    process = launch("fuser.launch.py", f"config:={config}", *arguments)
    assert ros.wait_for_words("estimator", "unconfigured")["name"] == "rover ekf: estimator"
    assert "planar model" not in process.output


def test_the_demo_runs_in_a_namespace(ros, launch):
    filtered = ros.listen("rover/odometry/filtered")
    launch("demo.launch.py", "speed:=5", "rviz:=false", "namespace:=rover")
    assert_follows_the_demo_drive(ros, filtered)


def test_a_parent_launch_file_may_set_global_parameters(ros, launch):
    config, parent = ros.write_config(ground_drive(1.0).parameters()), ros.folder / "parent.xml"
    parent.write_text(f"""<launch>
      <push_ros_namespace namespace="rover"/>
      <set_parameter name="model" value="burger"/>
      <include file="$(find-pkg-share robust_estimation)/launch/fuser.launch.py">
        <arg name="config" value="{config}"/>
      </include>
    </launch>""")
    process = ros.start("ros2", "launch", parent)
    assert ros.wait_for_words("gnss", "waiting")["name"] == "rover fuser: gnss"
    assert "ignored: model" in process.output
