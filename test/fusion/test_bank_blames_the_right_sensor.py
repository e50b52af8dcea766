"""The default fuser on simulated drives: each kind of fault, in each sensor."""

import re
from functools import cache

import numpy as np
import pytest

from robust_estimation import simulate
from robust_estimation.results import SensorState
from robust_estimation.simulate import Fault, gnss, gyro, trial, wheels

ACCUSED = SensorState.SUSPECT, SensorState.BIASED, SensorState.ISOLATED
CONVICTED = ACCUSED[1:]
ONSET, DURATION, END = 70.0, 20.0, 120.0


@cache
def drive(*faults, second_receiver=False, duration=END, **changes):
    sensors = [gnss(delay=0.0), wheels(delay=0.0), gyro(delay=0.0)]
    sensors += [gnss("gnss2", delay=0.0)] * second_receiver
    motion = simulate.drive(duration, 3, top_speed=8.0, stops=False)
    recording, said = simulate.record(motion, sensors, faults, seed=3), set()

    def listen(fuser, estimate):
        if estimate.stamp % 1_000_000_000 == 0:  # as often as diagnostics do
            said.update((name, fuser.verdict(i).reason) for i, name in enumerate(recording.streams))

    run = trial.run(recording, listen, **changes)
    run.said = said
    return run


def fault(sensor, kind, size=0.0):
    return Fault(sensor, kind, ONSET, DURATION, size)


def between(run, start, end):
    return (run.times >= start) & (run.times < end)


@pytest.mark.parametrize(
    ("sensor", "kind", "size", "words"),
    [
        ("gnss", "outliers", 50.0, "outliers"),
        ("gnss", "bursts", 50.0, "outliers"),
        ("gnss", "noise", 30.0, "noisy|erratic|not used"),
        ("gnss", "step", 10.0, "off by"),
        ("gnss", "step", 5000.0, "off by"),
        ("gnss", "drift", 40.0, "drifting"),
        ("gnss", "freeze", 0.0, "frozen"),
        ("gnss", "noisy_freeze", 0.0, "frozen"),
        ("wheels", "outliers", 5.0, "outliers"),
        ("wheels", "noise", 1.0, "noisy"),
        ("wheels", "step", 3.0, "off by"),
        ("wheels", "dead", 0.0, "dead"),
        ("wheels", "saturated", 2.0, "stuck or saturated"),
        ("wheels", "scale", 1.5, "off by"),
        ("imu", "outliers", 2.0, "outliers"),
        ("imu", "noise", 0.2, "noisy"),
        ("imu", "step", 0.1, "off by"),
        ("imu", "drift", 0.2, "off by"),
        ("imu", "dead", 0.0, "dead"),
    ],
)
def test_a_fault_is_named_survived_and_forgiven(sensor, kind, size, words):
    run = drive(fault(sensor, kind, size))
    assert any(name == sensor and re.search(words, reason) for name, reason in run.said)
    assert not run.in_state(sensor, *ACCUSED)[-10:].any()
    for innocent in {"gnss", "wheels", "imu"} - {sensor}:
        assert run.in_state(innocent, *CONVICTED).mean() < 0.02
    errors, after = run.errors(), run.times > ONSET
    assert np.sqrt(np.mean(errors[after] ** 2)) < 2 * np.sqrt(np.mean(drive().errors()[after] ** 2))
    assert (errors <= run.protection[:, 0]).all()
    for estimates in (run.filtered[5:], run.smoothed):
        assert np.linalg.eigvalsh([estimate.covariance for estimate in estimates]).min() > 0


def test_sound_sensors_are_not_accused_and_beat_the_receiver_alone():
    run = drive()
    assert not any(event.state in CONVICTED for event in run.events)
    fixes = run.recording.streams["gnss"]
    truth = run.recording.truth(fixes.stamps)
    raw = np.hypot(*(fixes.values[name] - truth[name] for name in ("pos_x", "pos_y")))
    assert np.mean(run.errors()[run.times > 20] ** 2) < np.mean(raw[fixes.times > 20] ** 2)


@pytest.mark.parametrize(
    ("sensor", "size", "tolerance"), [("gnss", 30.0, 2.0), ("wheels", 2.0, 0.3), ("imu", 0.1, 0.02)]
)
def test_the_size_of_an_offset_is_reported(sensor, size, tolerance):
    run = drive(Fault(sensor, "step", ONSET, 99.0, size), duration=ONSET + 20)
    verdict = run.fuser.verdict(list(run.recording.streams).index(sensor))
    assert verdict.state == SensorState.BIASED
    assert np.linalg.norm(list(verdict.bias.values())) == pytest.approx(size, abs=tolerance)


def test_two_sensors_fail_at_once():
    run = drive(fault("gnss", "step", 30.0), Fault("wheels", "dead", ONSET + 5, 10.0))
    both = run.in_state("gnss", *CONVICTED) & run.in_state("wheels", *CONVICTED)
    assert both[between(run, ONSET + 7, ONSET + 15)].all()
    assert run.errors()[run.times > ONSET].max() < 5.0


def test_a_bad_start_is_undone_at_once_and_in_hindsight():
    run = drive(Fault("gnss", "step", 0.0, 6.0, 80.0))
    assert run.errors()[between(run, 3, 6)].min() > 70.0
    assert run.errors()[run.times > 8].max() < 6.0
    assert run.errors(smoothed=True).max() < 8.0


def test_a_lone_receiver_that_keeps_its_offset_is_believed_in_the_end():
    run = drive(Fault("gnss", "step", ONSET, 999.0, 30.0), duration=ONSET + 150)
    errors = run.errors()
    assert errors[between(run, ONSET, ONSET + 60)].max() < 6.0
    assert errors[-1] > 25.0
    assert run.fuser.states()[0] == SensorState.HEALTHY
    assert (errors <= run.protection[:, 0])[run.times < ONSET + 110].all()


def test_but_never_against_a_second_receiver():
    run = drive(Fault("gnss", "step", ONSET, 999.0, 30.0), second_receiver=True, duration=400.0)
    assert run.errors()[run.times > ONSET].max() < 6.0
    assert run.in_state("gnss", SensorState.BIASED)[run.times > ONSET + 2].all()


def test_the_bound_widens_while_the_verdict_is_open_and_narrows_afterwards():
    run = drive(Fault("gnss", "step", 25.0, 15.0, 60.0))
    level = run.protection[:, 0]
    assert level[between(run, 26, 40)].min() > 60.0
    assert np.median((level / drive().protection[:, 0])[run.times > 60]) < 1.2


def test_the_smoother_removes_a_fault_from_its_first_sample():
    run = drive(fault("wheels", "step", 1.5))
    early = between(run, ONSET + 0.2, ONSET + 1.0)
    assert run.errors("vel_x", smoothed=True)[early].max() < 0.3
    gyro_run = drive(fault("imu", "step", 0.1))
    onset = between(gyro_run, ONSET, ONSET + 8)
    assert (
        gyro_run.errors("yaw", smoothed=True)[onset].max() < gyro_run.errors("yaw")[onset].max() / 3
    )


@pytest.mark.parametrize("rate", [10.0, 50.0])
def test_the_local_pose_does_not_jump_when_the_verdict_changes(rate):
    run = drive(Fault("gnss", "step", 0.0, 6.0, 80.0), fault("gnss", "drift", 40.0), rate=rate)
    filtered = np.array([estimate.values[:2] for estimate in run.filtered])
    local = np.array([pose.position for pose in run.local])
    assert np.linalg.norm(np.diff(filtered[5:], axis=0), axis=1).max() > 70.0
    assert np.linalg.norm(np.diff(local, axis=0), axis=1).max() < 1.3 * 8.0 / rate


def test_the_rate_hardly_changes_the_result():
    slow, fast = (drive(fault("wheels", "dead"), rate=rate) for rate in (10.0, 50.0))
    for smoothed in (False, True):
        errors = np.interp(slow.times, fast.times, fast.errors(smoothed=smoothed))
        assert np.percentile(np.abs(errors - slow.errors(smoothed=smoothed)), 95) < 0.25


@pytest.mark.parametrize("method", ["hypothesis_bank", "centralized"])
def test_a_scale_that_nothing_can_see_is_not_learnt(method):
    recording = simulate.record(
        simulate.drive(100.0, 1, top_speed=1.5), [gyro(), wheels(sigma=0.2, noise_factor=2.0)]
    )
    verdict = trial.run(recording, method=method, lag=0.0).fuser.verdict(1)
    assert verdict.scale["vel_x"] == pytest.approx(1.0, abs=0.005)


def test_poor_calibration_and_timing_are_learnt_without_a_conviction():
    sensors = [
        gnss(latency=0.3, noise_factor=1.3),
        wheels(scale=1.07, noise_factor=2.0),
        gyro(bias={"yaw_rate": 0.05}, latency=0.2),
    ]
    run = trial.run(simulate.record(simulate.drive(200.0, 2), sensors, seed=2), lag=0.0)
    assert not any(event.state in CONVICTED for event in run.events)
    assert run.fuser.verdict(1).bias["yaw_rate"] == pytest.approx(0.05, abs=0.003)
    assert run.fuser.verdict(2).scale["vel_x"] == pytest.approx(1.07, abs=0.015)
