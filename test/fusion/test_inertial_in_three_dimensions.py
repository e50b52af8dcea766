"""The inertial model on simulated flights and slopes, and on real six-axis drives."""

import importlib.util
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from robust_estimation import simulate
from robust_estimation.quantities import ORIENTATION, POSITION, VELOCITY
from robust_estimation.results import SensorState
from robust_estimation.simulate import Fault, gnss, imu, pose, trial, twist, wheels

METHODS = "hypothesis_bank", "sequential", "desynchronized", "centralized"
CONVICTED = SensorState.BIASED, SensorState.ISOLATED


def fly(sensors, faults=(), **changes):
    recording = simulate.record(simulate.flight(70.0, 1), sensors, faults, seed=1, model="inertial")
    return trial.run(recording, **changes)


def rms(run, errors):
    return np.sqrt(np.mean(errors[run.times > 20] ** 2))


@pytest.mark.parametrize("orientation", [False, True])
@pytest.mark.parametrize("method", METHODS)
def test_a_flight_through_the_vertical(method, orientation):
    run = trial.run(simulate.looping_flight(70.0, orientation=orientation), method=method)
    pitch = run.recording.truth([estimate.stamp for estimate in run.filtered])["pitch"]
    assert pitch.min() < -1.5 and pitch.max() > 1.5
    assert np.degrees(run.attitude_errors()[run.times > 20]).max() < 4.0
    assert rms(run, run.errors(*POSITION)) < 4.5
    assert rms(run, run.errors(*POSITION, smoothed=True)) < 4.5
    horizontal, vertical, speed = run.protection.T
    assert (run.errors() < horizontal).all() and (run.errors("pos_z") < vertical).all()
    assert np.mean(run.errors(*VELOCITY) < speed) > 0.99
    assert np.isfinite(run.protection[run.times > 1.0]).all()


def test_an_imu_and_a_receiver_are_enough():
    run = fly([gnss(vertical=True), imu()])
    assert np.degrees(rms(run, run.attitude_errors())) < 4.0
    assert rms(run, run.errors(*POSITION)) < 5.0


def test_pose_and_twist_are_enough_without_an_imu():
    run = fly([pose("slam", measures=POSITION + ORIENTATION), twist("flow", measures=VELOCITY)])
    assert np.degrees(rms(run, run.attitude_errors())) < 2.5
    assert rms(run, run.errors(*POSITION)) < 0.4


@pytest.mark.parametrize(
    "fault",
    [
        Fault("imu2", "step", 35.0, 15.0, 0.3, ("pitch_rate",)),
        Fault("imu2", "step", 35.0, 15.0, 3.0, ("acc_x",)),
        Fault("imu2", "dead", 35.0, 15.0),
    ],
    ids=["gyro", "accelerometer", "dead"],
)
@pytest.mark.parametrize(("culprit", "innocent"), [("imu", "imu2"), ("imu2", "imu")])
def test_of_two_imus_the_faulty_one_is_convicted(fault, culprit, innocent):
    sensors = [gnss(vertical=True), imu(), imu("imu2"), twist("flow", measures=VELOCITY)]
    run = fly(sensors, [replace(fault, sensor=culprit)], lag=0.0)
    assert run.in_state(culprit, *CONVICTED)[(run.times > 40) & (run.times < 50)].all()
    assert not run.in_state(culprit, *CONVICTED)[-1]
    assert run.in_state(innocent, *CONVICTED).mean() < 0.02
    assert rms(run, run.errors(*POSITION)) < 4.5


def test_lever_arms_are_applied():
    far = (3.0, -2.0, 1.0, 0.0, 0.0, 0.0)
    sensors = [gnss(sigma=0.05, vertical=True, mount=far, latency=0.0), imu(mount=far)]
    run = fly([*sensors, twist("flow", measures=VELOCITY, mount=far)])
    assert rms(run, run.errors(*POSITION)) < 0.4


def test_the_constraints_hold_a_car_on_slopes_without_a_receiver():
    speedometer = replace(wheels(scale=1.0), stddev={"vel_x": 0.05})
    motion = simulate.drive(120.0, 2, slope=0.15)
    recording = simulate.record(motion, [imu(), speedometer], model="inertial")
    free, held = (
        trial.run(recording, lag=0.0, motion={"no_side_slip": on, "standstill": on})
        for on in (False, True)
    )
    assert rms(held, held.errors("vel_y", "vel_z")) < rms(free, free.errors("vel_y", "vel_z")) / 3
    assert rms(held, held.errors("pos_z")) < rms(free, free.errors("pos_z"))


BEHIND = pytest.mark.xfail(strict=True, reason="0.64 m beside 0.45 m; smoothed, they are level")


@pytest.mark.parametrize(
    ("drive", "imu_file"),
    [
        ("golfcart", "imu"),
        pytest.param("highway", "imu", marks=BEHIND),
        ("highway", "imu_uncalibrated"),
    ],
)
def test_on_real_drives_it_is_about_as_good_as_planar(shared, drive, imu_file):
    path = Path(__file__).parents[2] / "benchmarks" / "three_dimensions.py"
    specification = importlib.util.spec_from_file_location("three_dimensions", path)
    benchmark = importlib.util.module_from_spec(specification)
    specification.loader.exec_module(benchmark)
    load = benchmark.from_parameters
    benchmark.from_parameters = lambda parameters: load(parameters | {"rate": 10.0})
    planar, inertial = (
        benchmark.horizontal_rmse(shared / "data" / "drives" / drive, imu_file, model)[0]
        for model in ("planar", "inertial")
    )
    assert inertial < 1.2 * planar < 1.0
