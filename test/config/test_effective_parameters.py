"""What the node shows of its settings to `ros2 param`."""

from pathlib import Path

import pytest

from robust_estimation.config import descriptions, load_file, schema
from robust_estimation.config.effective import effective_parameters
from robust_estimation.config.render import render

ROOT = Path(__file__).resolve().parents[2]
EXAMPLES = [
    *(
        ROOT / "config" / f"{name}.yaml"
        for name in ("boat", "car", "drone", "rail", "river", "uwb_robot")
    ),
    ROOT / "test" / "config" / "dual_ekf.yaml",
]


def test_every_parameter_has_a_description():
    assert descriptions.GENERAL.keys() == schema.GENERAL.keys()
    assert descriptions.SENSOR.keys() == schema.SENSOR.keys()


@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.stem)
def test_a_dump_loads_as_the_same_settings(saved, path):
    prefix = {"tf_prefix": "rover"}
    settings = load_file(path, prefix).settings
    dump = effective_parameters(settings) | {"config_file": str(path)}
    assert dump["history"] == settings.history and dump["frames.odom"] == "rover/odom"
    assert load_file(saved(render(dump))).settings == settings
