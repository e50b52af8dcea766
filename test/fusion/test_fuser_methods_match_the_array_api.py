"""The papers' methods are written twice, compiled and in NumPy. The two must agree."""

import math
from dataclasses import replace

import numpy as np
import pytest
from fuser_rig import (
    SECOND,
    START,
    assert_equal,
    each_sensor,
    irregular,
    kalman,
    prior,
    random_linear,
    regular,
    run,
    shifted,
    simulate,
    ticks,
    track,
    walk,
)

from robust_estimation.config.settings import (
    OUTLIER_POLICIES,
    SEQUENTIAL_FORMS,
    DesynchronizedSettings,
    SequentialSettings,
)
from robust_estimation.filters import (
    DesynchronizedFilter,
    FixedLagSmoother,
    OutlierPolicy,
    SequentialFusion,
)
from robust_estimation.results import SensorState


def with_outliers(policy, persistence=None, readings_a_step=1):
    """Outliers in bursts, of the size that the policy expects; with that policy for the API."""
    rng = np.random.default_rng(5)
    settings = each_sensor(
        random_linear(rng, continuous=False, lag=0.6),
        outliers=policy,
        outlier_probability=0.05,
        outlier_persistence=persistence,
        outlier_scale=12.0,
    )
    times = ticks(settings, 10.0)
    stamps = [time - early for time in times for early in range(readings_a_step)]
    measurements, _ = simulate(rng, settings, regular(settings, stamps), times)
    for i, measurement in enumerate(measurements):
        if i % 23 < 5:
            size = rng.uniform(-6.0, 6.0, len(measurement.values))
            measurements[i] = shifted(measurement, size)
    if policy == "linear":  # it has no posterior to remember, so the fuser ignores persistence
        persistence = None
    policies = [
        OutlierPolicy(policy, probability=0.05, persistence=persistence, scale=12.0)
        for _ in settings.sensors
    ]
    return settings, measurements, times, policies


@pytest.mark.parametrize("policy", OUTLIER_POLICIES)
@pytest.mark.parametrize("persistence", [None, 0.6], ids=["independent", "markov"])
def test_each_outlier_policy(policy, persistence):
    settings, measurements, times, policies = with_outliers(policy, persistence)
    filtered = run(settings, measurements, times).filtered
    references = kalman(settings, measurements, times, policies)
    for estimate, reference in zip(filtered, references, strict=True):
        assert_equal(estimate, reference.estimate)


@pytest.mark.parametrize("readings_a_step", [1, 3])
def test_the_learnt_outlier_rate(readings_a_step):
    settings, measurements, times, policies = with_outliers("adaptive", None, readings_a_step)
    fuser = run(settings, measurements, times).fuser
    list(kalman(settings, measurements, times, policies))
    for sensor, policy in enumerate(policies):
        assert 0.1 < policy.rate < 0.35  # 5 readings in 23
        assert fuser.verdict(sensor).outlier_rate == pytest.approx(policy.rate, abs=1e-9)


@pytest.mark.parametrize("policy", OUTLIER_POLICIES[1:])
def test_the_robust_smoother_is_the_augmented_filter(policy):
    settings, measurements, times, policies = with_outliers(policy, 0.6)
    reference = FixedLagSmoother(*prior(settings), lag=6)
    steps = kalman(settings, measurements, times, policies, reference)
    expected = [step.smoothed for step in steps][6:] + reference.flush()
    result = run(settings, measurements, times)
    for estimate, answer in zip(result.smoothed + result.flushed, expected, strict=True):
        assert_equal(estimate, answer)


@pytest.mark.parametrize("form", SEQUENTIAL_FORMS)
def test_sequential_fusion_through_two_overlapping_biases(form):
    rng = np.random.default_rng(6)
    options = SequentialSettings(form, confidence=0.9999, bias_stddev=20.0)
    settings = random_linear(
        rng, continuous=True, widths=(3, 1, 2), method="sequential", sequential=options
    )
    times = ticks(settings, 10.0)
    measurements, _ = simulate(rng, settings, regular(settings, times), times)
    faults = {1: (2.0, 6.0, 12.0), 2: (4.0, 8.0, (-9.0, 15.0))}
    for i, measurement in enumerate(measurements):
        begin, end, size = faults.get(measurement.sensor, (0, 0, 0))
        if begin < (measurement.stamp - START) / SECOND <= end:
            measurements[i] = shifted(measurement, size)

    biases = []
    result = run(
        settings, measurements, times, lambda f: biases.append([f.verdict(i).bias for i in (1, 2)])
    )
    steps, most = zip(result.filtered, biases, strict=True), 0
    reference = SequentialFusion(*prior(settings), form=form, confidence=0.9999, bias_stddev=20.0)
    for kind, details in walk(settings, measurements, times):
        if kind == "predict":
            reference.predict(*details)
        elif kind == "read":
            reference.update(*details)
        else:
            estimate, found = next(steps)
            assert_equal(estimate, reference.estimate)
            for sensor, bias in zip((1, 2), found, strict=True):
                expected = reference.biases[sensor].x if sensor in reference.biases else []
                assert list(bias.values()) == pytest.approx(list(expected), abs=1e-8)
            most = max(most, len(reference.biases))
    assert most == 2
    assert not reference.biases


def test_the_centralized_test_warns_when_the_sensors_disagree():
    rng = np.random.default_rng(7)
    settings = track()
    times = ticks(settings, 3.0)
    measurements, _ = simulate(rng, settings, regular(settings, times), times)
    measurements[3 * 20] = shifted(measurements[3 * 20], 5.0)
    warned = []
    run(settings, measurements, times, lambda fuser: warned.append(bool(fuser.warnings())))
    assert warned.index(True) == 20
    assert not warned[-1]


def desynchronized_steps(settings, seconds=8.0):
    """Yields the fuser's estimate and figures beside the API's batch, with faults in the data."""
    rng, times = np.random.default_rng(8), ticks(settings, seconds)
    measurements, _ = simulate(rng, settings, irregular(rng, settings, seconds, 3), times)
    for i, measurement in enumerate(measurements):
        if measurement.sensor >= 0 and measurement.stamp > times[0] and rng.random() < 0.1:
            measurements[i] = shifted(measurement, rng.uniform(-15.0, 15.0))
    figures = []
    result = run(settings, measurements, times, lambda fuser: figures.append(fuser.figures()))
    steps, reference = zip(result.filtered, figures, strict=True), None
    faults = {i: (s.fault_probability, s.fault_range) for i, s in enumerate(settings.sensors)}
    for kind, details in walk(settings, measurements, times):
        if reference is None:
            # A vehicle's very first reading is never doubted, so the API starts one step later.
            if kind == "publish":
                first, _ = next(steps)
                reference = DesynchronizedFilter(
                    first.values,
                    first.covariance,
                    faults=faults,
                    max_faults=settings.desynchronized.max_faults,
                )
        elif kind == "predict":
            reference.predict(*details)
        elif kind == "read":
            reference.observe(*details)
        else:
            yield *next(steps), reference.update()


@pytest.mark.parametrize("continuous", [True, False])
@pytest.mark.parametrize("max_faults", [None, 1])
def test_the_desynchronized_mixture_and_its_sse(continuous, max_faults):
    settings = random_linear(
        np.random.default_rng(9),
        continuous=continuous,
        widths=(1, 2, 3),
        inputs=2 * continuous,
        method="desynchronized",
        rate=2.0,
        desynchronized=DesynchronizedSettings(max_faults),
    )
    settings = each_sensor(settings, fault_probability=0.05, fault_range=60.0)
    blamed = set()
    for estimate, figures, batch in desynchronized_steps(settings):
        assert_equal(estimate, batch.mixture.estimate)
        assert figures["sse"] == pytest.approx(batch.sse, rel=1e-9, abs=1e-9)
        assert figures["sse_freedom"] == len(batch.noise.x)
        assert figures["hypotheses"] == len(batch.mixture.faulty)
        blamed |= batch.mixture.most_likely
    assert len(blamed) >= 2


@pytest.mark.parametrize(
    ("sensors", "probability", "max_faults"), [(3, 0.1, None), (4, 1e-4, 2), (10, 1e-4, 3)]
)
def test_the_speed_protection_level_is_the_mixtures_at_1e_11(sensors, probability, max_faults):
    cap = DesynchronizedSettings(max_faults)
    settings = track(
        sensors, method="desynchronized", rate=1.25, integrity_risk=1e-11, desynchronized=cap
    )
    settings = each_sensor(settings, fault_probability=probability, fault_range=100.0)
    for estimate, _, batch in desynchronized_steps(settings):
        assert_equal(estimate, batch.mixture.estimate)
        low, high = batch.mixture.alert_limits(1e-11, state=1)
        # The fuser counts the lightest hypotheses as wholly outside, which can only widen it.
        assert 1 - 1e-9 <= estimate.protection[2] / ((high - low) / 2) < 1.001


def test_a_cap_on_faults_that_uses_up_the_risk_leaves_no_protection_level():
    settings = track(method="desynchronized", desynchronized=DesynchronizedSettings(1))
    settings = each_sensor(settings, fault_probability=0.01)  # two at once: 3e-4
    times = ticks(settings, 1.0)
    measurements, _ = simulate(np.random.default_rng(10), settings, regular(settings, times), times)
    capped = run(settings, measurements, times)
    assert capped.filtered[-1].protection[2] == math.inf
    assert "max_faults" in capped.fuser.warnings()[0]
    assert set(capped.fuser.states()) == {SensorState.HEALTHY}

    tolerant = run(replace(settings, integrity_risk=1e-3), measurements, times)
    assert tolerant.filtered[-1].protection[2] < 2.0
    assert not tolerant.fuser.warnings()
