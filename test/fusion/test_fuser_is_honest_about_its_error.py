"""Monte Carlo: covariances match the errors, and protection levels hold without being vacuous."""

from functools import cache

import numpy as np
import pytest
from fuser_rig import (
    JERK,
    TRACK,
    each_sensor,
    irregular,
    prior,
    random_linear,
    run,
    simulate,
    ticks,
    track,
)
from scipy.stats import binom

from robust_estimation.config.settings import METHODS, ThreatSettings
from robust_estimation.filters import discretize
from robust_estimation.observations.measurement import Measurement
from robust_estimation.simulate import drive, gyro, pose, record, trial, wheels
from robust_estimation.simulate.scenarios import ground_drive

STEPS, STDDEV = 100, JERK  # at 1 Hz, such sensors make successive errors nearly independent
FAULT_PROBABILITY, FAULT_RANGE = 0.1, 40.0
FAULT_TOLERANT = [method for method in METHODS if method != "centralized"]


@cache
def journeys(count, faulty=False):
    """True states and two sensors' measurements, drawn from the model of `track`."""
    rng, times = np.random.default_rng(15), ticks(track(rate=1.0), STEPS)
    F, Q, _ = discretize(TRACK.transition, TRACK.process_noise, 1.0)
    x, truth = rng.multivariate_normal(*prior(track()), count), np.empty((count, STEPS, 3))
    for step in range(STEPS):
        x = truth[:, step] = x @ F.T + rng.multivariate_normal(np.zeros(3), Q, count)
    noise = rng.normal(0.0, STDDEV, (count, STEPS, 2))
    wild = faulty & (rng.random(noise.shape) < FAULT_PROBABILITY)
    wild[:, :2] = False  # the start has nothing to hold a reading against
    noise[wild] = rng.uniform(-FAULT_RANGE / 2, FAULT_RANGE / 2, wild.sum())
    return truth, [
        [
            Measurement(sensor, time, [value], [STDDEV**2])
            for time, values in zip(times, journey, strict=True)
            for sensor, value in enumerate(values)
        ]
        for journey in (truth[:, :, 1:2] + noise).tolist()
    ]


def travel(settings, count, faulty=False):
    """The true states, and the filtered and the smoothed estimates, of all journeys in a row."""
    truth, measured = journeys(count, faulty)
    runs = [run(settings, measurements, ticks(settings, STEPS)) for measurements in measured]
    filtered = [estimate for result in runs for estimate in result.filtered]
    smoothed = [estimate for result in runs for estimate in result.smoothed + result.flushed]
    return truth.reshape(-1, 3), filtered, smoothed


def normalised_error(estimates, truth, states=slice(None)):
    """The mean of e' P⁻¹ e for each state: 1 if the covariances are right."""
    errors = np.array([estimate.values[states] for estimate in estimates]) - truth
    covariances = np.array([estimate.covariance[states, states] for estimate in estimates])
    return np.mean(errors * np.linalg.solve(covariances, errors[..., None])[..., 0])


def speed_errors_and_levels(estimates, truth):
    errors = np.abs([estimate.values[1] for estimate in estimates] - truth[:, 1])
    return errors, np.array([estimate.protection[2] for estimate in estimates])


def test_the_plain_filters_covariances_along_a_track_are_consistent():
    truth, *estimates = travel(track(2, rate=1.0, lag=3.0), 50)
    for each in estimates:
        assert 0.93 < normalised_error(each, truth[:, 1:], slice(1, 3)) < 1.07


@pytest.mark.parametrize("method", FAULT_TOLERANT)
def test_a_method_that_learns_the_motion_beats_one_sensor_and_states_its_error(method):
    truth, *estimates = travel(track(2, method=method, rate=1.0, lag=3.0), 20)
    for each in estimates:
        errors, levels = speed_errors_and_levels(each, truth)
        assert np.sqrt(np.mean(errors**2)) < STDDEV
        assert normalised_error(each, truth[:, 1:2], slice(1, 2)) < 1.4
        assert (errors < levels).all()


@pytest.mark.parametrize("method", METHODS)
def test_covariances_of_a_linear_model_are_consistent(method):
    rng = np.random.default_rng(16)
    settings = random_linear(rng, continuous=True, inputs=1, method=method, rate=0.5, lag=4.0)
    times = ticks(settings, 1500.0)
    measurements, truth = simulate(rng, settings, irregular(rng, settings, 1500.0, 0.3), times)
    result = run(settings, measurements, times)
    for estimates in (result.filtered, result.smoothed + result.flushed):
        assert 0.88 < normalised_error(estimates, truth) < 1.12


def test_the_level_holds_with_the_faults_that_the_desynchronized_method_expects():
    threat = ThreatSettings(FAULT_PROBABILITY)
    settings = track(
        2, method="desynchronized", rate=1.0, lag=0.0, integrity_risk=0.02, threat=threat
    )
    settings = each_sensor(settings, fault_probability=FAULT_PROBABILITY, fault_range=FAULT_RANGE)
    truth, filtered, _ = travel(settings, 30, faulty=True)
    errors, levels = speed_errors_and_levels(filtered, truth)
    assert (errors > levels).sum() <= binom.isf(1e-3, len(errors), settings.integrity_risk)
    assert np.median(levels) < FAULT_RANGE / 2


@cache
def drives():
    return [ground_drive(40.0, seed=seed) for seed in range(8)]


def position_consistency(result, estimates):
    truth = result.recording.truth([estimate.stamp for estimate in estimates])
    return normalised_error(estimates, np.c_[truth["pos_x"], truth["pos_y"]], slice(2))


@pytest.mark.parametrize("method", FAULT_TOLERANT)
def test_on_gnss_drives_the_position_is_consistent_and_within_its_level(method):
    """A receiver's error lasts half a minute, so these drives hold few independent samples."""
    runs = [
        trial.run(recording, method=method, integrity_risk=1e-4, rate=10.0)
        for recording in drives()
    ]
    assert 0.5 < np.mean([position_consistency(result, result.filtered) for result in runs]) < 1.4
    assert 0.5 < np.mean([position_consistency(result, result.smoothed) for result in runs]) < 1.4
    for result in runs:
        assert (result.errors() < result.protection[:, 0]).all()
        assert (result.errors(smoothed=True) < [e.protection[0] for e in result.smoothed]).all()
        assert np.isfinite(result.protection[:, 0][result.times > 1.0]).all()


@cache
def drive_with_quick_errors(duration):
    """Fixes whose errors last a second, so that a drive holds many independent samples."""
    fixes = pose("fixes", sigma=0.5, measures=("pos_x", "pos_y"), rate=2.0, correlation_time=1.0)
    sensors = [fixes, wheels(rate=10.0), gyro(rate=10.0)]
    return record(drive(duration, seed=17), sensors, seed=17)


@pytest.mark.parametrize(
    ("method", "risk"), list(zip(FAULT_TOLERANT, [1e-2, 1e-3, 1e-4], strict=True))
)
def test_with_trusted_sensors_the_horizontal_level_holds_and_is_tight(method, risk):
    """Covering faults costs what dead reckoning could drift; without them, the level is lean."""
    recording = drive_with_quick_errors(300.0)
    sensors = recording.parameters()["sensors"]
    sensors["fixes"]["correlation_time"] = 1.0
    options = {"integrity_risk": risk, "threat": {"probability": 0.0}, "rate": 1.0, "lag": 0}
    result = trial.run(recording, method=method, sensors=sensors, **options)
    errors, levels = result.errors(), result.protection[:, 0]
    assert (errors > levels).sum() <= binom.isf(1e-3, len(errors), risk)
    rayleigh = np.sqrt(-np.log(risk) * np.mean(errors**2))
    assert np.median(levels) < 2.0 * rayleigh
