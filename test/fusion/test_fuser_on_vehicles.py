"""The papers' methods on a ground vehicle, and the default method on four real wheels."""

import numpy as np
import pytest
from fuser_rig import SECOND, run

from robust_estimation.config import from_parameters
from robust_estimation.observations.measurement import Measurement
from robust_estimation.results import SensorState
from robust_estimation.simulate import Fault, drive, gnss, gyro, record, trial, wheels

both_methods = pytest.mark.parametrize("method", ["sequential", "desynchronized"])
BLAMED = SensorState.BIASED, SensorState.ISOLATED


def driven(method, sensors, faults=(), duration=40.0, seed=1, watch=None):
    recording = record(drive(duration, seed, stops=False), sensors, faults, seed=seed)
    return trial.run(recording, watch, method=method, lag=0.0)


@both_methods
@pytest.mark.parametrize("seed", range(4))
def test_the_heading_is_found_from_motion(method, seed):
    warned = []
    result = driven(
        method,
        [gnss(), wheels(), gyro()],
        duration=20.0,
        seed=seed,
        watch=lambda fuser, _: warned.append(any("heading" in w for w in fuser.warnings())),
    )
    at_rest, under_way = result.times < 3.0, result.times > 15.0
    assert np.array(warned)[at_rest].all()
    assert not np.array(warned)[under_way].any()
    assert result.errors("yaw")[under_way].max() < 0.1


@both_methods
def test_without_gnss_it_reckons_from_where_it_started(method):
    result = driven(method, [wheels(), gyro()])
    truth = result.recording.truth([estimate.stamp for estimate in result.filtered])
    path = truth["pos_x"] + 1j * truth["pos_y"]
    path = (path - path[0]) * np.exp(-1j * truth["yaw"][0])
    errors = np.abs([complex(*estimate.values[:2]) for estimate in result.filtered] - path)
    assert errors.max() < 0.03 * np.abs(np.diff(path)).sum()
    assert (errors[1:] < result.protection[1:, 0]).all()
    assert not result.events


@both_methods
@pytest.mark.parametrize("sensors", [[gnss(), gyro()], [gnss()]], ids=["gyro", "gnss alone"])
def test_without_wheels_speed_and_heading_come_from_the_fixes(method, sensors):
    result = driven(method, sensors)
    under_way = result.times > 15.0
    assert result.errors().max() < 4.0
    assert np.median(result.errors("vel_x")[under_way]) < 1.0  # of 4 to 10 m/s
    assert np.median(result.errors("yaw")[under_way]) < 0.1
    assert (result.errors() < result.protection[:, 0]).all()


@both_methods
@pytest.mark.parametrize(("sensor", "size"), [("gnss", 30.0), ("wheels", 20.0), ("imu", 3.0)])
def test_a_faulty_sensor_is_set_aside_and_taken_back(method, sensor, size):
    fault = Fault(sensor, "step", onset=25.0, duration=8.0, size=size)
    result = driven(method, [gnss(), wheels(), gyro()], [fault], duration=45.0)
    times = result.times
    assert result.in_state(sensor, *BLAMED)[(times > 27.5) & (times < fault.end)].all()
    assert result.in_state(sensor, SensorState.HEALTHY)[times > fault.end + 5.0].all()
    assert {event.sensor for event in result.events if event.state in BLAMED} == {sensor}
    assert result.errors().max() < 5.0


@both_methods
def test_a_sound_receiver_is_not_locked_out_for_good(method):
    """A gyro's small step passes for a turn, and a single Gaussian may then blame the fixes."""
    fault = Fault("imu", "step", onset=25.0, duration=15.0, size=0.5)
    result = driven(method, [gnss(), wheels(), gyro()], [fault], duration=130.0)
    assert result.errors()[-1] < 8.0
    assert set(result.fuser.states()) == {SensorState.HEALTHY}


def test_four_real_wheels_that_spike_together_give_a_speed_within_2_m_s(shared):
    table = np.genfromtxt(shared / "data/drives/compiegne/speeds.csv", delimiter=",", names=True)
    wheel = {"type": "twist", "fuse": ["vel_x"], "stddev": [0.3]}
    sensors = {name: {"topic": f"/{name}", **wheel} for name in ("fl", "fr", "rl", "rr")}
    settings = from_parameters({"model": "track", "sensors": sensors}).settings
    stamps = np.round(table["t"] * SECOND).astype(np.int64).tolist()
    measurements = [
        Measurement(index, stamp, [speed], [0.3**2])
        for index, sensor in enumerate(settings.sensors)
        for stamp, speed in zip(stamps, table[sensor.name], strict=True)
        if np.isfinite(speed)
    ]
    period = settings.period
    times = range((stamps[0] // period + 1) * period, stamps[-1], period)
    result = run(settings, measurements, times)

    known = table[np.isfinite(table["truth"])]
    assert max(np.nanmax(np.abs(known[name] - known["truth"])) for name in sensors) > 20.0
    truth = np.interp(np.array(times) / SECOND, known["t"], known["truth"])
    for estimates in (result.filtered, result.smoothed + result.flushed):
        assert np.abs([estimate.values[1] for estimate in estimates] - truth).max() < 2.0
