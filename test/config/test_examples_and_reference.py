import dataclasses
import re
from pathlib import Path

import numpy as np
import pytest

from robust_estimation.config import load_file, schema, settings

ROOT = Path(__file__).resolve().parents[2]
REFERENCE = (ROOT / "docs" / "parameters.md").read_text(encoding="utf-8")
GROUPS = {
    "": settings.Settings,
    "threat.": settings.ThreatSettings,
    "alert_limit.": settings.AlertLimits,
    "frames.": settings.FrameSettings,
    "motion.": settings.MotionSettings,
    "sequential.": settings.SequentialSettings,
    "desynchronized.": settings.DesynchronizedSettings,
    "linear.": settings.LinearSettings,
    "linear.control.": settings.ControlSettings,
}
DEFAULTS = {
    prefix + field.name: field.default
    for prefix, group in GROUPS.items()
    for field in dataclasses.fields(group)
    if f"{prefix}{field.name}." not in GROUPS and field.name != "sensors"
}
SENSOR_DEFAULTS = {
    field.name: field.default
    for field in dataclasses.fields(settings.SensorSettings)
    if field.name != "name"
}
DOCUMENTED = dict(re.findall(r"^\| `([a-z_.]+)` \| ([^|]*) \|", REFERENCE, re.MULTILINE))


def test_every_setting_is_a_parameter():
    assert schema.GENERAL.keys() == DEFAULTS.keys() | {"format_version"}
    assert schema.SENSOR.keys() == SENSOR_DEFAULTS.keys()


def test_the_reference_lists_every_parameter_and_no_other():
    assert DOCUMENTED.keys() == schema.GENERAL.keys() | schema.SENSOR.keys()


def test_the_reference_states_the_true_defaults():
    for key, default in (DEFAULTS | SENSOR_DEFAULTS).items():
        if isinstance(default, bool | str):
            assert DOCUMENTED[key].strip("`") == str(default).lower(), key
        elif isinstance(default, float) and key != "rate":  # which goes by the model
            assert float(DOCUMENTED[key]) == default, key


def test_the_references_own_example_loads(saved):
    example = re.search(r"```yaml\n(.*?)```", REFERENCE, re.DOTALL)[1]
    assert len(load_file(saved(example)).settings.sensors) == 3


def uncommented(name):
    text = (ROOT / "config" / f"{name}.yaml").read_text(encoding="utf-8")
    return re.sub(r"(?m)^( +)# ( *[a-z_]+:( [^ ]+| \[.*\])?(  #.*)?)$", r"\1\2", text)


@pytest.mark.parametrize("name", ["ground_robot", "drone", "boat", "uwb_robot", "river"])
def test_the_options_that_examples_leave_commented_out_are_valid(saved, name):
    loaded = load_file(saved(uncommented(name)))
    assert loaded.notes == ()
    assert loaded.settings != load_file(ROOT / "config" / f"{name}.yaml").settings


def test_the_river_example_is_muskingum_routing_every_five_minutes(saved):
    river = load_file(saved(uncommented("river"))).settings
    storage, weight, step = 25.0, 0.3, 5.0
    a, c = storage * (1 - weight) + step / 2, storage * (1 - weight) - step / 2
    b, d = storage * weight - step / 2, storage * weight + step / 2
    solve = np.linalg.inv(a * np.eye(3) + b * np.eye(3, k=-1))
    assert river.period == 300 * 10**9
    assert np.allclose(river.linear.transition, solve @ (c * np.eye(3) + d * np.eye(3, k=-1)))
    assert np.allclose(river.linear.process_noise, 20**2 * solve @ solve.T)
    # Water is conserved: a steady inflow ends as the same flow in every section.
    steady = np.linalg.solve(np.eye(3) - river.linear.transition, river.linear.control.matrix)
    assert np.allclose(steady, 1.0)
