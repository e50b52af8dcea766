"""The papers' methods are written twice, compiled and in NumPy. The two must agree."""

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
from hypothesis import given
from hypothesis import settings as search
from hypothesis import strategies as st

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


def test_the_desynchronized_method_uses_the_learnt_outlier_rate_too():
    settings, measurements, times, policies = with_outliers("adaptive")
    settings = replace(settings, method="desynchronized", desynchronized=DesynchronizedSettings(0))
    filtered = run(settings, measurements, times).filtered
    references = kalman(settings, measurements, times, policies)
    for estimate, reference in zip(filtered, references, strict=True):
        assert_equal(estimate, reference.estimate)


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


def faulty_problem(seed, continuous, widths, inputs, seconds, **changes):
    """A random model, and readings at any times with spikes and spells of bias among them."""
    rng = np.random.default_rng(seed)
    settings = random_linear(rng, continuous=continuous, widths=widths, inputs=inputs, **changes)
    times = ticks(settings, seconds)
    measurements, _ = simulate(rng, settings, irregular(rng, settings, seconds, 3), times)
    spells = np.sort(rng.uniform(0.0, seconds, (len(widths), 2))) * SECOND + START
    biases = [rng.uniform(-20.0, 20.0, width) for width in widths]
    for i, m in enumerate(measurements):
        if m.sensor >= 0 and spells[m.sensor, 0] < m.stamp < spells[m.sensor, 1]:
            measurements[i] = shifted(m, biases[m.sensor])
        elif m.sensor >= 0 and rng.random() < 0.1:
            measurements[i] = shifted(m, rng.uniform(-15.0, 15.0))
    return settings, measurements, times


any_model = given(
    seed=st.integers(0, 2**32),
    continuous=st.booleans(),
    widths=st.lists(st.integers(1, 3), min_size=1, max_size=4),
    inputs=st.integers(0, 2),
)


@pytest.mark.parametrize("form", SEQUENTIAL_FORMS)
@search(max_examples=20)
@any_model
def test_sequential_fusion_with_its_defaults_on_any_model(form, seed, continuous, widths, inputs):
    options = {"method": "sequential", "sequential": SequentialSettings(form), "lag": 0.0}
    settings, measurements, times = faulty_problem(seed, continuous, widths, inputs, 6.0, **options)
    estimates = iter(run(settings, measurements, times).filtered)
    reference = SequentialFusion(*prior(settings), form=form)
    for kind, details in walk(settings, measurements, times):
        if kind == "predict":
            reference.predict(*details)
        elif kind == "read":
            reference.update(*details)
        else:
            assert_equal(next(estimates), reference.estimate, 1e-8)


@pytest.mark.parametrize("max_faults", [None, 1])
@search(max_examples=20)
@any_model
def test_the_desynchronized_mixture_and_its_sse(max_faults, seed, continuous, widths, inputs):
    cap = DesynchronizedSettings(max_faults)
    options = {"method": "desynchronized", "desynchronized": cap, "rate": 2.0, "lag": 0.0}
    settings, measurements, times = faulty_problem(seed, continuous, widths, inputs, 8.0, **options)
    settings, figures = each_sensor(settings, fault_probability=0.05, fault_range=60.0), []
    result = run(settings, measurements, times, lambda fuser: figures.append(fuser.figures()))
    steps = zip(result.filtered, figures, strict=True)
    faults = dict.fromkeys(range(len(widths)), (0.05, 60.0))
    reference = DesynchronizedFilter(*prior(settings), faults=faults, max_faults=max_faults)
    for kind, details in walk(settings, measurements, times):
        if kind == "predict":
            reference.predict(*details)
        elif kind == "read":
            reference.observe(*details)
        else:
            (estimate, found), batch = next(steps), reference.update()
            assert_equal(estimate, batch.mixture.estimate, 1e-8)
            assert found["sse"] == pytest.approx(batch.sse, rel=1e-8, abs=1e-8)
            assert found["sse_freedom"] == len(batch.noise.x)
            assert found["hypotheses"] == len(batch.mixture.faulty)
