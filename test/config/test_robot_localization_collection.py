"""Parameter files from public repositories, as their owners run them."""

import os

import pytest

from robust_estimation.config import from_parameters, load_file, native_text
from robust_estimation.errors import ConfigError

# robot_localization would not run these either.
WRONG = {
    "mecanum__ekf.yaml": "must be indented beneath ros__parameters",
    "ros2_freenove_base__ekf.yaml": "world_frame: must equal",
}


def test_every_file_that_robot_localization_runs_is_accepted(shared, saved):
    files = sorted((shared / "data" / "parameter_files").glob("*.yaml"))
    assert len(files) > len(WRONG)
    for file in files:
        if file.name in WRONG:
            with pytest.raises(ConfigError, match=WRONG[file.name]):
                load_file(file)
            continue
        loaded = load_file(file)
        assert not any("did you mean" in note for note in loaded.notes), file.name
        assert not any(sensor.topic.startswith("_") for sensor in loaded.settings.sensors)
        assert load_file(saved(native_text(file))).settings == loaded.settings, file.name


def test_ros_too_takes_the_last_of_repeated_settings_and_sections(saved, monkeypatch):
    rclpy = pytest.importorskip("rclpy", reason="rclpy is not installed")
    monkeypatch.setenv("ROS_AUTOMATIC_DISCOVERY_RANGE", "LOCALHOST")
    monkeypatch.setenv("ROS_DOMAIN_ID", str(1 + os.getpid() % 100))
    section = "ekf:\n  ros__parameters:\n    odom0: odom\n    frequency: {}\n    odom0_config: {}\n"
    path = saved(section.format(50.0, [True] * 15) + section.format(20.0, [False] * 6 + [True] * 9))
    context = rclpy.Context()
    rclpy.init(args=["--ros-args", "--params-file", str(path)], context=context)
    try:
        node = rclpy.create_node(
            "ekf", context=context, automatically_declare_parameters_from_overrides=True
        )
        given = {key: each.value for key, each in node.get_parameters_by_prefix("").items()}
        node.destroy_node()
    finally:
        context.try_shutdown()
    assert from_parameters(given).settings == load_file(path).settings
