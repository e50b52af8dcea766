"""Sound sensors keep their own calibration, and a pose is put in the right place and time."""

from dataclasses import replace

import numpy as np
import pytest
from fuser_rig import each_sensor, random_linear, regular, run, simulate, ticks

from robust_estimation.config.settings import METHODS
from robust_estimation.engine import layout
from robust_estimation.observations.measurement import Measurement
from robust_estimation.results import SensorState
from robust_estimation.simulate import Fault, drive, gnss, gyro, pose, record, trial, wheels

CONVICTED = SensorState.BIASED, SensorState.ISOLATED


def test_past_the_calibration_budget_nobody_is_blamed_and_names_do_not_matter(monkeypatch):
    count = 8
    monkeypatch.setattr(layout, "MOST_CALIBRATION", count)  # each has a slow error in x and in y
    receivers = [gnss(f"gnss{index:02}", rate=1.0, delay=0.0) for index in range(count)]
    recording = record(drive(30.0, 1), [*receivers, wheels(), gyro()], seed=1)
    sensors = recording.parameters()["sensors"]
    last = receivers[-1].name
    sensors[last]["bias_stddev"] = 2.0
    result = trial.run(recording, sensors=sensors, rate=10.0, lag=0.0)
    assert any("too many sensors" in warning for warning in result.fuser.warnings())
    assert not [event for event in result.events if event.state in CONVICTED]
    # An error that lasts as long as the drive is averaged over the receivers, but not over time.
    assert min(result.filtered[-1].stddev[:2]) > 0.5 * 1.5 / np.sqrt(count)
    bias = result.fuser.verdict(count - 1).bias
    assert bias.keys() == {"pos_x", "pos_y"}

    sensors["a"], recording.streams["a"] = sensors.pop(last), recording.streams.pop(last)
    recording.streams["a"].sensor = replace(receivers[-1], name="a")
    renamed = trial.run(recording, sensors=sensors, rate=10.0, lag=0.0)
    assert [e.values for e in renamed.filtered] == [e.values for e in result.filtered]
    assert renamed.fuser.verdict(0).bias == bias


@pytest.mark.parametrize("method", METHODS)
def test_a_linear_models_sensor_has_its_scale_learnt(method):
    rng = np.random.default_rng(20)
    settings = random_linear(rng, continuous=True, states=1, widths=(1, 1), method=method, lag=0.0)
    settings = each_sensor(settings, observation=((1.0,),))
    settings = replace(settings, linear=replace(settings.linear, process_noise=((100.0,),)))
    times = ticks(settings, 30.0)
    measurements, _ = simulate(rng, settings, regular(settings, times, 0.1), times)
    scaled = [
        Measurement(m.sensor, m.stamp, np.multiply(m.values, 1 + 0.1 * m.sensor), m.variances)
        for m in measurements
    ]
    sensors = settings.sensors[0], replace(settings.sensors[1], scale_stddev=0.2)
    verdict = run(replace(settings, sensors=sensors), scaled, times).fuser.verdict(1)
    assert verdict.state not in CONVICTED
    assert verdict.scale["z0"] == pytest.approx(1.1, abs=0.005)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("first_pose", [0.0, 3.0])
def test_a_filter_in_odom_starts_from_its_first_pose(method, first_pose):
    sensors = [pose("camera", sigma=0.02, bias={"pos_x": 30.0, "pos_y": 20.0}), wheels(), gyro()]
    silence = Fault("camera", "dropout", 0.0, first_pose)
    recording = record(drive(10.0, 1, top_speed=1.0), sensors, [silence], seed=1)
    result = trial.run(recording, method=method, frames={"world": "odom"}, lag=0.0)
    truth = recording.truth([estimate.stamp for estimate in result.filtered])
    expected = np.c_[truth["pos_x"] + 30.0, truth["pos_y"] + 20.0]
    filtered, local = (
        [e.values[:2] for e in result.filtered],
        [p.position[:2] for p in result.local],
    )
    for track in (filtered, local):
        assert np.hypot(*(track - expected).T)[result.times > first_pose + 0.3].max() < 0.2


@pytest.mark.parametrize("seed", range(3))
def test_a_robot_that_is_moved_is_smoothed_to_where_it_was_before(seed):
    moved = Fault("localiser", "step", 12.0, 99.0, 5.0)  # so its true place is the localiser's
    sensors = [pose("localiser", sigma=0.05), wheels(), gyro()]
    recording = record(drive(30.0, seed, top_speed=0.5), sensors, [moved], seed=seed)
    result = trial.run(recording, rate=10.0)
    errors, before = result.errors(smoothed=True), result.times < 11.9
    assert errors[before].max() < 0.3
    assert errors[-1] == pytest.approx(5.0, abs=0.3)


def test_an_estimate_between_two_steps_uses_the_learnt_outlier_rate():
    outliers = Fault("fixes", "outliers", 5.0, 99.0, 30.0)
    recording = record(drive(20.0, 1), [pose("fixes"), wheels(), gyro()], [outliers], seed=1)
    sensors = recording.parameters()["sensors"]
    sensors["fixes"]["outliers"] = "adaptive"
    result = trial.run(recording, sensors=sensors, method="centralized", rate=50.0, lag=0.0)
    assert result.fuser.verdict(0).outlier_rate == pytest.approx(0.075, abs=0.05)
    assert result.errors().max() < 1.0
