"""The same files through rcl's own parser and a real node."""

import os
from pathlib import Path

import pytest

from robust_estimation.config import from_parameters, load_file, native_text
from robust_estimation.config.render import render

rclpy = pytest.importorskip("rclpy", reason="rclpy is not installed")

HERE = Path(__file__).resolve().parent
EXAMPLES = [
    HERE.parents[1] / "config" / f"{name}.yaml"
    for name in ("ground_robot", "car", "drone", "rail", "river")
]
SMALL = "/**:\n  ros__parameters:\n    sensors:\n      imu: {topic: /imu, type: imu}\n"


@pytest.fixture(autouse=True)
def loopback_only(monkeypatch):
    monkeypatch.setenv("ROS_AUTOMATIC_DISCOVERY_RANGE", "LOCALHOST")
    monkeypatch.setenv("ROS_DOMAIN_ID", str(1 + os.getpid() % 100))


def through_ros(path, name="fuser"):
    context = rclpy.Context()
    rclpy.init(args=["--ros-args", "--params-file", str(path)], context=context)
    try:
        node = rclpy.create_node(
            name,
            context=context,
            automatically_declare_parameters_from_overrides=True,
            start_parameter_services=False,
            enable_rosout=False,
        )
        parameters = {key: p.value for key, p in node.get_parameters_by_prefix("").items()}
        node.destroy_node()
    finally:
        context.try_shutdown()
    return from_parameters(parameters)


@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.stem)
def test_examples_give_the_node_and_replay_the_same_settings(path):
    assert through_ros(path) == load_file(path)


def test_rendered_awkward_values_reach_the_node_unchanged(saved):
    parameters = {
        "model": "linear",
        "integrity_risk": 1e-11,
        "linear": {
            "states": ["x", "y", "inf"],
            "transition": [[1, 0.5, 0], [0, 1, 0], [0, 0, 1]],
            "process_noise": [1, 1e-9, 1e16],
            "initial_covariance": [1, 2, 3],
        },
        "sensors.n": {"topic": "on", "type": "scalar", "fuse": ["y"], "field": ["data[1]"]},
        "sensors.n.stddev": 1,
    }
    path = saved(render(parameters, {"model": "one\nrate: 5"}, ["héader"]))
    assert through_ros(path) == load_file(path) == from_parameters(parameters)


def test_a_translation_reaches_the_node_unchanged(saved):
    dual = HERE / "dual_ekf.yaml"
    assert through_ros(saved(native_text(dual))).settings == load_file(dual).settings


def test_a_node_named_as_in_a_robot_localization_file_translates_its_section():
    loaded = through_ros(HERE / "dual_ekf.yaml", "local_filter")
    assert loaded.translated
    assert [sensor.topic for sensor in loaded.settings.sensors] == ["wheels", "camera"]


@pytest.mark.parametrize(
    "content",
    [
        SMALL.encode("utf-8-sig"),
        SMALL.encode("utf-16"),
        SMALL.replace("\n", "\r\n"),
        SMALL + "    integrity_risk:\t1e-9\n    rate: 0x10\n    publish_map_tf: n\n",
        SMALL + "    rate: 5\nfuser:\n  ros__parameters:\n    rate: 7\n",
    ],
    ids=["bom", "utf-16", "crlf", "spellings", "override"],
)
def test_a_file_without_a_note_means_the_same_to_ros(saved, content):
    path = saved(content)
    assert through_ros(path) == load_file(path)


@pytest.mark.parametrize(
    "content",
    [
        SMALL + "    datum: [52.5, 13, 80.0]\n",
        SMALL + "    rate: &r 5.0\n    lag: *r\n",
        SMALL + "    lag:\n",
        SMALL.replace("  ", "\t"),
        SMALL.replace("/**", "my-node"),
        (SMALL + "# café").encode("cp1252"),
    ],
    ids=["mixed list", "alias", "no value", "tabs", "node name", "code page"],
)
def test_a_file_that_ros_refuses_has_a_note(saved, content):
    path = saved(content)
    with pytest.raises(RuntimeError, match="params file"):
        through_ros(path)
    assert "--params-file" in load_file(path).notes[0]
