"""Under `centralized`, the fuser is a Kalman filter and its smoother is batch least squares."""

import math
from dataclasses import replace

import numpy as np
import pytest
from fuser_rig import (
    CONTROL,
    SECOND,
    START,
    TENTH,
    Batch,
    assert_equal,
    irregular,
    kalman,
    random_linear,
    regular,
    run,
    simulate,
    ticks,
    track,
)
from hypothesis import given
from hypothesis import settings as search
from hypothesis import strategies as st

from robust_estimation.config.settings import MAX_CHANNELS, MAX_LINEAR_STATES, MAX_SENSORS
from robust_estimation.filters import ContinuousSmoother
from robust_estimation.observations.measurement import Measurement

MODELS = ("continuous", "discrete", "track")


def problem(model, seconds=4.0, **changes):
    rng = np.random.default_rng(1)
    if model == "track":
        settings = track(**changes)
    else:
        settings = random_linear(rng, continuous=model == "continuous", inputs=2, **changes)
    times = ticks(settings, seconds)
    return settings, simulate(rng, settings, irregular(rng, settings, seconds), times)[0], times


def assert_filters_exactly(settings, measurements, times):
    filtered = run(settings, measurements, times).filtered
    for estimate, reference in zip(filtered, kalman(settings, measurements, times), strict=True):
        assert_equal(estimate, reference.estimate)


def assert_smooths_exactly(settings, measurements, times, tolerance=1e-9):
    result, batch = run(settings, measurements, times), Batch(settings, measurements, times)
    lag = round(settings.lag * SECOND)
    assert [estimate.stamp for estimate in result.smoothed + result.flushed] == times
    assert len(result.smoothed) == sum(time + lag <= times[-1] for time in times)
    for estimate in result.smoothed:
        data_until = min(time for time in times if time >= estimate.stamp + lag)
        assert_equal(estimate, batch.at(estimate.stamp, data_until), tolerance)
    for estimate in result.flushed:
        assert_equal(estimate, batch.at(estimate.stamp, times[-1]), tolerance)


@pytest.mark.parametrize("model", MODELS)
def test_the_filtered_estimate_is_a_kalman_filters(model):
    assert_filters_exactly(*problem(model))


@pytest.mark.parametrize("history", [0.0, 0.05])
def test_the_first_step_loses_nothing_when_the_history_is_shorter_than_a_step(history):
    assert_filters_exactly(*problem("continuous", history=history))


@pytest.mark.parametrize("readings_a_step", [1, 2])
@pytest.mark.parametrize("early", [0, TENTH // 5], ids=["on the tick", "before the tick"])
def test_a_discrete_model_takes_the_latest_input_before_each_transition(readings_a_step, early):
    rng = np.random.default_rng(2)
    settings = random_linear(rng, continuous=False, inputs=2)
    times = ticks(settings, 2.0)
    stamps = [time - part * TENTH // 3 for time in times for part in (1, 2)[:readings_a_step]]
    schedule = regular(settings, stamps) + [(CONTROL, time - early, 1.0) for time in times]
    assert_filters_exactly(settings, simulate(rng, settings, schedule, times)[0], times)


@pytest.mark.parametrize("model", ["continuous", "track"])
@pytest.mark.parametrize("rate", [1.25, 50.0, 1000.0])
def test_the_estimate_does_not_depend_on_the_rate(model, rate):
    settings, measurements, times = problem(model, lag=0.0)
    usual = {estimate.stamp: estimate for estimate in run(settings, measurements, times).filtered}
    settings = replace(settings, rate=rate)
    filtered = run(settings, measurements, ticks(settings, 4.0)).filtered
    common = [estimate for estimate in filtered if estimate.stamp in usual]
    assert len(common) >= 5
    for estimate in common:
        assert_equal(estimate, (usual[estimate.stamp].values, usual[estimate.stamp].covariance))


@pytest.mark.parametrize("model", MODELS)
def test_skipping_estimation_times_changes_none_of_the_others(model):
    settings, measurements, times = problem(model, lag=0.9)
    times = times[:3] + times[9:12] + times[13:20] + times[35:]
    assert_filters_exactly(settings, measurements, times)
    assert_smooths_exactly(settings, measurements, times, tolerance=1e-8)


def test_a_value_with_infinite_variance_is_left_out():
    settings, measurements, times = problem("continuous")
    for i, m in list(enumerate(measurements))[::2]:
        if m.sensor == 1:
            measurements[i] = Measurement(1, m.stamp, [1e9, m.values[1]], [math.inf, 0.3])
    assert_filters_exactly(settings, measurements, times)


def test_the_largest_model_with_the_most_sensors_is_exact():
    rng = np.random.default_rng(3)
    settings = random_linear(
        rng,
        continuous=True,
        states=MAX_LINEAR_STATES,
        widths=[MAX_CHANNELS] * MAX_SENSORS,
        inputs=MAX_CHANNELS,
    )
    times = ticks(settings, 0.3)
    schedule = [*regular(settings, times, stddev=5.0), (CONTROL, START + TENTH // 2, 1.0)]
    assert_filters_exactly(settings, simulate(rng, settings, schedule, times)[0], times)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize(
    ("lag", "history"), [(0.1, 2.0), (0.7, 2.0), (2.0, 2.0), (3.0, 0.1), (60.0, 2.0)]
)
def test_the_smoothed_estimate_is_batch_least_squares(model, lag, history):
    settings, measurements, times = problem(model, 7.0, lag=lag, history=history)
    # The batch loses digits to the vague first speed of `track`.
    tolerance = 1e-7 if model == "track" else 1e-9
    assert_smooths_exactly(settings, measurements, times, tolerance)


def test_the_smoother_copes_with_a_state_that_has_no_noise_of_its_own():
    settings, measurements, times = problem("discrete", lag=0.5)
    delay_line = ((0.9, 0.0, 0.0), (1.0, 0.0, 0.0), (0.0, 0.0, 0.0))
    noise = ((1.0, 0.0, 0.0), (0.0, 0.0, 0.0), (0.0, 0.0, 0.0))
    linear = replace(settings.linear, transition=delay_line, process_noise=noise)
    assert_smooths_exactly(replace(settings, linear=linear), measurements, times)


@search(max_examples=40)
@given(
    seed=st.integers(0, 2**32),
    continuous=st.booleans(),
    states=st.integers(1, 5),
    widths=st.lists(st.integers(1, MAX_CHANNELS), min_size=1, max_size=3),
    inputs=st.integers(0, 2),
    lag=st.integers(1, 9),
)
def test_any_linear_model_is_filtered_and_smoothed_exactly(
    seed, continuous, states, widths, inputs, lag
):
    rng = np.random.default_rng(seed)
    settings = random_linear(
        rng, continuous=continuous, states=states, widths=widths, inputs=inputs, lag=lag / 10
    )
    times = ticks(settings, 1.5)
    measurements, _ = simulate(rng, settings, irregular(rng, settings, 1.5, 5), times)
    assert_filters_exactly(settings, measurements, times)
    assert_smooths_exactly(settings, measurements, times)


def dense_signal(inputs, lag, history=2.0):
    """One sample a step, stamped in the middle of the interval whose mean it stands for."""
    rng = np.random.default_rng(4)
    settings = random_linear(rng, continuous=True, inputs=inputs, smoother="continuous", rate=100.0)
    settings = replace(settings, lag=lag, history=history)
    times = ticks(settings, 1.5)
    schedule = regular(settings, [time - settings.period // 2 for time in times], stddev=3.0)
    schedule += [(CONTROL, time, 1.0) for time in times[::20] if inputs]
    return settings, simulate(rng, settings, schedule, times)[0], times


def test_the_continuous_smoother_is_the_array_apis():
    settings, measurements, times = dense_signal(0, lag=0.5, history=0.02)
    model, H = settings.linear, np.vstack([sensor.observation for sensor in settings.sensors])
    reference = ContinuousSmoother(
        model.initial_state,
        model.initial_covariance,
        F=model.transition,
        Q=model.process_noise,
        H=H,
        dt=0.01,
        lag=50,
    )
    samples = np.concatenate([m.values for m in measurements]).reshape(len(times), -1)
    expected = [reference.step(z, [9.0] * 3) for z in samples][50:] + reference.flush()
    result = run(settings, measurements, times)
    assert [estimate.stamp for estimate in result.smoothed + result.flushed] == times
    for estimate, answer in zip(result.smoothed + result.flushed, expected, strict=True):
        assert_equal(estimate, answer)


@pytest.mark.parametrize("inputs", [0, 2])
@pytest.mark.parametrize(
    ("lag", "skipped"),
    [(0.09, slice(0)), (10.0, slice(0)), (10.0, slice(60, 90)), (10.0, slice(20))],
    ids=["short lag", "long lag", "skipped times", "late start"],
)
def test_the_continuous_smoother_is_close_to_rauch_tung_striebel(inputs, lag, skipped):
    settings, measurements, times = dense_signal(inputs, lag)
    del times[skipped]
    ours, theirs = (
        run(replace(settings, smoother=smoother), measurements, times)
        for smoother in ("continuous", "robust")
    )
    found = {estimate.stamp: estimate for estimate in ours.smoothed + ours.flushed}
    for estimate in theirs.smoothed + theirs.flushed:
        assert_equal(found[estimate.stamp], (estimate.values, estimate.covariance), 1e-3)
