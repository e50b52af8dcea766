"""The order of arrival does not matter within the history; a restart forgets the past."""

import math
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from fuser_rig import (
    SECOND,
    START,
    TENTH,
    add,
    each_sensor,
    in_order,
    irregular,
    random_linear,
    run,
    shifted,
    simulate,
    ticks,
    track,
)
from hypothesis import given
from hypothesis import settings as search
from hypothesis import strategies as st

from robust_estimation.config import from_parameters
from robust_estimation.config.settings import METHODS
from robust_estimation.fusion.fuser import Fuser
from robust_estimation.observations.measurement import Measurement
from robust_estimation.simulate import Fault, drive, gnss, gyro, record, wheels
from robust_estimation.simulate.trial import arrivals

DURATION = 5.0
MODELS = ("linear", "discrete", "track", "planar at 10 Hz", "planar at 50 Hz")


@cache
def problem(model, method):
    """Data with a fault in it, and a smoother that trails the newest step by the whole history."""
    rng, timing = np.random.default_rng(11), {"method": method, "history": 0.6, "lag": 10.0}
    if model.startswith("planar"):
        motion = drive(DURATION, 1, start_at_rest=False)
        recording = record(motion, [gnss(), wheels(), gyro()], [Fault("gnss", "step", 2, 1, 30)])
        rate = float(model.split()[2])
        settings = from_parameters(recording.parameters(rate=rate, **timing)).settings
        return settings, in_order(m for _, m in arrivals(recording, settings))
    if model == "track":
        settings = track(**timing)
    else:
        settings = random_linear(rng, continuous=model == "linear", inputs=1, **timing)
    settings = each_sensor(settings, outliers="adaptive")
    schedule = irregular(rng, settings, DURATION)
    measurements, _ = simulate(rng, settings, schedule, ticks(settings, DURATION))
    return settings, [
        shifted(m, 10.0) if m.sensor == 1 and 2 < (m.stamp - START) / SECOND < 3 else m
        for m in measurements
    ]


def numbers(estimate):
    """Comparable bit for bit, NaN included."""
    return estimate.stamp, estimate.values, estimate.packed_covariance, repr(estimate.protection)


@cache
def on_time(model, method):
    settings, measurements = problem(model, method)
    return run(settings, measurements, ticks(settings, DURATION + 2.5))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("model", MODELS)
@search(max_examples=4)
@given(seed=st.integers(0, 2**32), late_share=st.floats(0.05, 1.0))
def test_late_shuffled_and_repeated_data_give_the_on_time_result(model, method, seed, late_share):
    (settings, measurements), rng = problem(model, method), np.random.default_rng(seed)
    expected, history = on_time(model, method), round(settings.history * SECOND)
    deliveries = []
    for measurement in measurements:
        for _ in range(1 + (rng.random() < 0.1)):
            delay = rng.integers(-2 * TENTH, history) if rng.random() < late_share else 0
            deliveries.append((measurement.stamp + int(delay), rng.random(), measurement))
    deliveries.sort(reverse=True)

    fuser, seen, smoothed, compared = Fuser(settings), set(), [], 0
    for punctual in expected.filtered:
        while deliveries and deliveries[-1][0] <= punctual.stamp:
            measurement = deliveries.pop()[2]
            assert add(fuser, measurement) == ("duplicate" if id(measurement) in seen else None)
            seen.add(id(measurement))
        if not seen:
            continue
        estimate = fuser.advance(punctual.stamp)
        smoothed += fuser.smoothed()
        if all(id(m) in seen or m.stamp > punctual.stamp for _, _, m in deliveries):
            assert numbers(estimate) == numbers(punctual)
            compared += 1
    assert compared >= 15
    found = {estimate.stamp: estimate for estimate in smoothed + fuser.flush()}
    for punctual in (expected.smoothed + expected.flushed)[-round(7 * settings.rate) :]:
        assert numbers(found[punctual.stamp]) == numbers(punctual)


def speed(stamp, value=10.0, sensor=0):
    return Measurement(sensor, stamp, [value], [0.25])


def test_a_duplicate_of_a_waiting_measurement_is_refused_after_the_first_step():
    fuser, ahead = Fuser(track()), speed(START + 5 * TENTH)
    assert fuser.add(speed(START)) is None
    assert fuser.add(ahead) is None
    fuser.advance(START)
    assert fuser.add(ahead) == "duplicate"


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("history", [0.0, 0.25, 1.0])
def test_data_older_than_the_history_is_refused_and_changes_nothing(method, history):
    settings = track(method=method, history=history)
    times = ticks(settings, 3.0)
    edge = times[-1] - round(history * SECOND)
    untouched, refusing, taking = fusers = [Fuser(settings) for _ in range(3)]
    for fuser in fusers:
        for time in times:
            fuser.add(speed(time))
            fuser.advance(time)
    for stamp in (edge - 1, START, 0, -(2**63)):
        assert refusing.add(speed(stamp, 10.5, sensor=1)) == "late"
    assert taking.add(speed(edge, 10.5, sensor=1)) is None
    expected = numbers(untouched.advance(times[-1] + TENTH))
    assert numbers(refusing.advance(times[-1] + TENTH)) == expected
    assert numbers(taking.advance(times[-1] + TENTH)) != expected


def test_estimation_times_must_be_increasing_multiples_of_the_period():
    fuser = Fuser(track())
    fuser.add(speed(START))
    fuser.advance(START)
    for stamp in (START, START - TENTH, START + TENTH + 1):
        with pytest.raises(ValueError, match="not a later estimation time"):
            fuser.advance(stamp)
    assert fuser.advance(START + TENTH).values[1] == pytest.approx(10.0, abs=0.01)


def test_a_time_that_the_flush_has_judged_is_refused():
    settings, measurements = problem("planar at 50 Hz", "hypothesis_bank")
    times = ticks(settings, 1.1)
    flushed = run(settings, measurements, times[:-1]).fuser
    with pytest.raises(ValueError, match="estimation time"):
        flushed.advance(times[-1])


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("origin", [0, -20 * SECOND], ids=["zero", "negative"])
def test_the_clocks_origin_does_not_matter(model, method, origin):
    settings, measurements = problem(model, method)
    moved = [
        Measurement(m.sensor, m.stamp - START + origin, m.values, m.variances, m.lever)
        for m in measurements
    ]
    expected = on_time(model, method).filtered[: round(DURATION * settings.rate)]
    found = run(settings, moved, [estimate.stamp - START + origin for estimate in expected])
    np.testing.assert_allclose(found.filtered[-1].values, expected[-1].values, atol=1e-6)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("model", ["linear", "track"])
def test_after_a_restart_the_fuser_is_as_good_as_new(model, method):
    settings, measurements = problem(model, method)
    times, fuser = ticks(settings, DURATION), Fuser(settings)
    before, after = times[:25], times[25:]
    for measurement in measurements:  # all of them, so that some are waiting at the restart
        add(fuser, measurement)
    for time in before:
        fuser.advance(time)
    fuser.restart(before[-1])
    assert add(fuser, Measurement(0, before[-1], [1.0], [1.0])) == "late"
    fresh = run(settings, [m for m in measurements if m.stamp > before[-1]], after)
    assert [numbers(fuser.advance(time)) for time in after] == list(map(numbers, fresh.filtered))
    assert [estimate.stamp for estimate in fuser.flush()] == times


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("rate", [10, 50])
def test_setting_the_pose_moves_the_estimate_but_not_the_local_pose(method, rate):
    settings, measurements = problem(f"planar at {rate} Hz", method)
    fuser, times = Fuser(settings), ticks(settings, 3.0)
    for measurement in measurements:
        if settings.sensors[measurement.sensor].name != "gnss" or measurement.stamp < times[-9]:
            fuser.add(measurement)
    for time in times[:-1]:
        before = fuser.advance(time)
    local, pose = fuser.local, {"pos_x": 500.0, "pos_y": -200.0, "yaw": 1.0}
    fuser.restart(times[-2], pose, dict.fromkeys(pose, 0.01))
    after, step = fuser.advance(times[-1]), 1.5 * before.values[3] / rate
    assert math.dist(after.values[:2], (500.0, -200.0)) < step
    assert after.values[2] == pytest.approx(1.0, abs=0.05)
    assert math.dist(fuser.local.position, local.position) < step


def test_a_speed_that_was_set_is_held_against_the_first_reading():
    fuser = Fuser(track(method="desynchronized"))
    fuser.restart(START, {"vel_x": 10.0}, {"vel_x": 0.25})
    fuser.add(speed(START + TENTH, 60.0))
    assert fuser.advance(START + TENTH).values[1] == pytest.approx(10.0, abs=0.1)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("rate", [10, 50])
def test_skipped_estimation_times_lose_no_data_on_a_vehicle(method, rate):
    settings, measurements = problem(f"planar at {rate} Hz", method)
    settings, times = replace(settings, lag=1.0), ticks(settings, 1.9)  # before the fault
    kept = times[: rate // 2] + times[-rate // 5 :]
    skipping, steady = run(settings, measurements, kept), run(settings, measurements, times)
    assert [estimate.stamp for estimate in skipping.smoothed + skipping.flushed] == kept
    last = steady.filtered[-1]
    apart = np.subtract(skipping.filtered[-1].values, last.values) / last.stddev
    assert np.abs(apart).max() < 0.1


def test_a_flood_of_waiting_measurements_is_bounded():
    fuser = Fuser(track(1))
    outcomes = [fuser.add(speed(stamp)) for stamp in range(200_010)]
    assert outcomes[-11:] == [None] + ["overflow"] * 10
