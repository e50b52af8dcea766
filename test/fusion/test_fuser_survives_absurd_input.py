"""Whatever finite numbers come in, finite numbers come out, and the process lives."""

import math
import subprocess
import sys
import textwrap
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from fuser_rig import SECOND, START, TENTH, each_sensor, random_linear, run, ticks, track
from hypothesis import given
from hypothesis import settings as search
from hypothesis import strategies as st

from robust_estimation.config import from_parameters
from robust_estimation.config.settings import MAX_CHANNELS, MAX_LINEAR_STATES, METHODS
from robust_estimation.filters import ContinuousSmoother
from robust_estimation.fusion.fuser import Fuser
from robust_estimation.observations.measurement import Measurement
from robust_estimation.results import SensorState
from robust_estimation.simulate import ground_drive

MODELS = ("linear", "track", "planar", "planar without a map")
extreme = st.sampled_from([1e-300, 1e-30, 1e-12, 1.0, 1e9, 1e20, 1e99, 1e160, 1e308])
upsets = st.tuples(st.integers(0, 19), st.integers(0, 2), extreme, st.booleans(), extreme)
PLANAR = from_parameters(ground_drive(1.0).parameters()).settings


def configured(model, method):
    if model == "track":
        return track(method=method, lag=0.5)
    if model == "linear":
        rng = np.random.default_rng(12)
        return random_linear(rng, continuous=True, widths=(1, 2, 3), method=method, lag=0.5)
    sensors = PLANAR.sensors[model != "planar" :]
    return replace(PLANAR, sensors=sensors, method=method, lag=0.5, rate=20.0)


def standing_still(settings, times):
    rng = np.random.default_rng(13)
    return {
        (step, index): Measurement(
            index, time, rng.normal(0.0, 0.1, len(sensor.fuse)), [0.01] * len(sensor.fuse)
        )
        for step, time in enumerate(times)
        for index, sensor in enumerate(settings.sensors)
    }


def assert_stays_finite(settings, measurements, times):
    def watch(fuser):
        assert np.isfinite([*fuser.local.position, *fuser.local.orientation]).all()
        fuser.warnings()
        for sensor in range(len(settings.sensors)):
            assert 0.0 <= fuser.verdict(sensor).fault_probability <= 1.0

    result = run(settings, measurements, times, watch)
    for estimate in result.filtered + result.smoothed + result.flushed:
        assert np.isfinite([*estimate.values, *estimate.stddev, *estimate.orientation]).all()
        assert np.isfinite(estimate.covariance).all()
        if not settings.linear:
            assert estimate.protection[0] >= 0.0 and estimate.protection[2] >= 0.0
    return result


def assert_survives(settings, upsets):
    times = ticks(settings, 20 / settings.rate)
    measurements = standing_still(settings, times)
    for step, sensor, size, negative, variance in upsets:
        sensor %= len(settings.sensors)
        width, value = len(settings.sensors[sensor].fuse), -size if negative else size
        measurements[step, sensor] = Measurement(
            sensor, times[step], [value] * width, [variance] * width
        )
    assert_stays_finite(settings, measurements.values(), times)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("model", MODELS)
@search(max_examples=15)
@given(st.lists(upsets, min_size=1, max_size=5))
def test_absurd_values_and_variances_never_give_nan(model, method, upsets):
    assert_survives(configured(model, method), upsets)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@search(max_examples=15)
@given(st.lists(upsets, min_size=1, max_size=5))
def test_nor_do_they_in_the_continuous_smoother(upsets):
    assert_survives(replace(configured("linear", "centralized"), smoother="continuous"), upsets)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("model", ["track", "planar"])
@pytest.mark.parametrize("silence", [60, 600, 365 * 86_400])
def test_a_parked_vehicle_comes_back_after_a_silence_of_all_sensors(model, method, silence):
    settings = configured(model, method)
    times = ticks(settings, 2.0) + [time + (2 + silence) * SECOND for time in ticks(settings, 6.0)]
    result = assert_stays_finite(settings, standing_still(settings, times).values(), times)
    last = dict(zip(settings.quantities, result.filtered[-1].values, strict=True))
    assert abs(last["vel_x"]) < 0.5
    assert model == "track" or math.hypot(last["pos_x"], last["pos_y"]) < 0.5
    assert SensorState.ISOLATED not in result.fuser.states()


@pytest.mark.parametrize("method", METHODS)
def test_a_model_that_explodes_is_restarted_with_a_warning(method):
    settings = configured("linear", method)
    settings = replace(settings, linear=replace(settings.linear, transition=50 * np.eye(3)))
    fuser = Fuser(settings)
    fuser.add(Measurement(0, START + TENTH, [1.0], [1.0]))
    estimates = [fuser.advance(time) for time in ticks(settings, 10.0)] + fuser.flush()
    assert all(map(math.isfinite, (x for e in estimates for x in e.values + e.stddev)))
    assert "overflow" in fuser.warnings()[0]


def test_a_restart_after_an_overflow_keeps_what_was_waiting_and_what_was_not_yet_smoothed():
    """The model is unstable, so it overflows in a silence of its only sensor."""
    settings = random_linear(np.random.default_rng(12), continuous=True, states=1, widths=(1,))
    settings = replace(settings, linear=replace(settings.linear, transition=((50.0,),)), lag=20.0)
    fuser, times = Fuser(settings), ticks(settings, 11.0)
    for time in times[:10] + times[-10:]:  # all at once, so that the last ones wait
        assert fuser.add(Measurement(0, time, [1.0], [1e-4])) is None
    filtered = [fuser.advance(time) for time in times]
    assert "overflow" in fuser.warnings()[0]
    reading = filtered[-1].values[0] * settings.sensors[0].observation[0][0]
    assert reading == pytest.approx(1.0, abs=0.1)
    assert [estimate.stamp for estimate in fuser.flush()] == times


def test_a_singular_matrix_at_the_continuous_smoothers_flush_is_only_a_warning(monkeypatch):
    def singular(_):
        raise np.linalg.LinAlgError

    monkeypatch.setattr(ContinuousSmoother, "flush", singular)
    settings = replace(configured("linear", "centralized"), smoother="continuous")
    times = ticks(settings, 2.0)
    result = assert_stays_finite(settings, standing_still(settings, times).values(), times)
    assert len(result.smoothed) == 15
    assert "overflow" in result.fuser.warnings()[0]


def in_another_process(code):
    """So that a crash fails one test, and the allocator's guards see a write out of bounds."""
    command = [sys.executable, "-X", "dev", "-c", textwrap.dedent(code)]
    done = subprocess.run(command, cwd=Path(__file__).parent, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr[-1000:]


def test_a_long_lineage_is_freed_without_recursion():
    in_another_process("""
        import threading
        from concurrent.futures import ThreadPoolExecutor
        from fuser_rig import Fuser, Measurement, ticks, track

        def fill_and_free():
            settings = track(1, lag=2000.0)
            fuser = Fuser(settings)
            for time in ticks(settings, 1500.0):
                for early in range(3):
                    fuser.add(Measurement(0, time - early, [1.0], [1.0]))
                fuser.advance(time)
            del fuser

        threading.stack_size(256 * 1024)  # under 6 bytes for each of the 45,000 hypotheses
        ThreadPoolExecutor().submit(fill_and_free).result()
    """)


def drift_four_sensors_of_the_largest_model():
    rng, widths = np.random.default_rng(14), [MAX_CHANNELS] * 9 + [1, 1]
    settings = random_linear(
        rng, continuous=True, states=MAX_LINEAR_STATES, widths=widths, method="hypothesis_bank"
    )
    calm = replace(settings.linear, process_noise=1e-4 * np.eye(MAX_LINEAR_STATES))
    settings = each_sensor(replace(settings, linear=calm, lag=0.3, rate=5.0), bias_stddev=0.01)
    times = ticks(settings, 5.0)
    measurements = standing_still(settings, times)
    for (step, sensor), m in measurements.items():
        drift = 2.0 * max(step - 4 - 4 * sensor, 0) * (sensor < 4)
        measurements[step, sensor] = Measurement(
            sensor, m.stamp, np.add(m.values, drift), m.variances
        )
    fuser = assert_stays_finite(settings, measurements.values(), times).fuser
    blamed = [fuser.verdict(sensor).fault_probability > 0.5 for sensor in range(len(widths))]
    assert blamed == [True] * 4 + [False] * 7


def test_the_most_states_calibration_and_faults_fit_at_once():
    in_another_process(f"""
        from {Path(__file__).stem} import drift_four_sensors_of_the_largest_model
        drift_four_sensors_of_the_largest_model()
    """)
