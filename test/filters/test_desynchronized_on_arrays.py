import math
from itertools import product

import numpy as np
import pytest
from filter_references import (
    LeastSquares,
    assert_same,
    generators,
    positive,
    reading,
    sizes,
    transition,
)
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import block_diag
from scipy.stats import binom, multivariate_normal

from robust_estimation.filters import DesynchronizedFilter, KalmanFilter


@given(generators, sizes, st.lists(st.booleans(), min_size=1, max_size=7))
def test_estimates_are_least_squares_wherever_the_estimation_times_fall(rng, n, ends_step):
    start = rng.normal(size=n), positive(rng, n)
    estimator, batch = DesynchronizedFilter(*start), LeastSquares(*start)
    for ends in [*ends_step, True]:
        F, Q, G, u = transition(rng, n)
        F[0] *= rng.integers(2)  # singular, half of the time
        (z, H, R), J = reading(rng, n, 2), rng.normal(size=(2, 2))
        estimator.observe("any", z, H, R, J, u)
        estimator.predict(F, Q, G, u)
        batch.update(z - J @ u, H, R)
        batch.predict(F, Q, G, u)
        if ends:
            estimator.update()
            assert_same(estimator.estimate, batch.solve())


@given(generators, sizes)
def test_it_equals_table_1_with_the_misprints_corrected(rng, n):
    x, P = rng.normal(size=n), positive(rng, n)
    (F1, Q1, _, _), (F2, Q2, _, _), (F3, Q3, _, _) = (transition(rng, n) for _ in range(3))
    (y1, H1, R1), (y2, H2, R2) = reading(rng, n, 1), reading(rng, n, 2)
    estimator = DesynchronizedFilter(x, P)
    estimator.predict(F1, Q1)
    estimator.observe(1, y1, H1, R1)
    estimator.predict(F2, Q2)
    estimator.observe(2, y2, H2, R2)
    estimator.predict(F3, Q3)
    outcome = estimator.update()

    inv = np.linalg.inv
    F, W = F3 @ F2 @ F1, np.hstack([F3 @ F2, F3, np.eye(n)])
    H = np.vstack([H1 @ inv(F3 @ F2), H2 @ inv(F3)])
    Theta = np.block([[0 * H1, H1 @ inv(F2), H1 @ inv(F3 @ F2)], [0 * H2, 0 * H2, H2 @ inv(F3)]])
    Omega, Upsilon = block_diag(Q1, Q2, Q3), block_diag(R1, R2)
    predicted = F @ P @ F.T + W @ Omega @ W.T
    gamma = np.concatenate([y1, y2]) - H @ F @ x
    Gamma = H @ F @ P @ F.T @ H.T + Upsilon + (H @ W - Theta) @ Omega @ (H @ W - Theta).T
    K = (predicted @ H.T - W @ Omega @ Theta.T) @ inv(Gamma)
    updated = (np.eye(n) - K @ H) @ predicted + K @ Theta @ Omega @ W.T
    v, spread = Upsilon @ inv(Gamma) @ gamma, Upsilon @ inv(Gamma) @ Upsilon
    assert_same(estimator.estimate, (F @ x + K @ gamma, updated))
    assert_same(outcome.noise, (v, spread))
    assert outcome.sse == pytest.approx(v @ inv(spread) @ v)


@given(generators, sizes)
def test_mixture_is_a_kalman_filter_for_each_set_of_sound_sensors(rng, n):
    start = rng.normal(size=n), positive(rng, n)
    faults = {"a": (0.1, 30.0), "b": (0.3, 50.0), "silent": (0.2, 10.0), "trusted": (0.0, 1.0)}
    events = [(s, transition(rng, n), reading(rng, n, 2)) for s in ("a", "b", "trusted", "a")]
    estimator = DesynchronizedFilter(*start, faults=faults)
    for sensor, motion, each in events:
        estimator.predict(*motion)
        estimator.observe(sensor, *each)
    mixture = estimator.update().mixture
    assert mixture.faulty == (set(), {"a"}, {"b"}, {"a", "b"})

    weights = np.array([0.9 * 0.7, 0.1 * 0.7, 0.9 * 0.3, 0.1 * 0.3])
    for i, faulty in enumerate(mixture.faulty):
        kalman = KalmanFilter(*start)
        for sensor, motion, (z, H, R) in events:
            kalman.predict(*motion)
            x, P = kalman.estimate
            if sensor in faulty:
                weights[i] /= faults[sensor][1] ** len(z)
            else:
                weights[i] *= multivariate_normal.pdf(z, H @ x, H @ P @ H.T + R)
                kalman.update(z, H, R)
        assert_same((mixture.means[i], mixture.covariances[i]), kalman.estimate)
    weights /= weights.sum()
    assert np.exp(mixture.log_weights) == pytest.approx(weights)
    assert mixture.fault_probability("a") == pytest.approx(weights[1] + weights[3])
    assert mixture.most_likely == mixture.faulty[weights.argmax()]
    spread = np.cov(mixture.means.T, aweights=weights, bias=True)
    P = np.tensordot(weights, mixture.covariances, 1) + spread
    assert_same(estimator.estimate, (weights @ mixture.means, P))


def judged(values, probability, max_faults=None):
    faults = dict.fromkeys(range(len(values)), (probability, 100.0))
    estimator = DesynchronizedFilter(0.0, 4.0, faults=faults, max_faults=max_faults)
    for sensor, z in enumerate(values):
        estimator.observe(sensor, z, 1.0, 1.0)
    return estimator.update().mixture


def tails(mixture, lower, upper):
    """The C library's erfc is accurate to its last digits far beyond 1e-100."""
    total = 0.0
    for i, (limit, side) in product(range(len(mixture.faulty)), [(lower, -1), (upper, 1)]):
        distance = (
            side * (limit - mixture.means[i, 0]) / math.sqrt(2 * mixture.covariances[i, 0, 0])
        )
        total += math.exp(mixture.log_weights[i]) * math.erfc(distance) / 2
    return total


@given(st.lists(st.floats(-15, 15), min_size=1, max_size=4), st.sampled_from([1, 4, 11, 30, 100]))
def test_alert_limits_leave_exactly_the_risk_in_the_tails(values, exponent):
    mixture, risk = judged(values, 0.1), 10.0**-exponent
    assert tails(mixture, *mixture.alert_limits(risk)) / risk == pytest.approx(1.0, abs=1e-8)


def test_limits_of_one_gaussian_are_its_tabulated_quantile():
    limits = DesynchronizedFilter([0.0, 5.0], [1.0, 4.0]).update().mixture.alert_limits(1e-11, 1)
    assert limits == pytest.approx((5 - 2 * 6.8065024907, 5 + 2 * 6.8065024907), abs=1e-8)


def test_faults_beyond_the_cap_are_charged_to_the_risk():
    mixture = judged([0.1] * 6, 1e-3, max_faults=2)
    assert len(mixture.faulty) == 1 + 6 + 15
    assert mixture.unmonitored == pytest.approx(binom.sf(2, 6, 1e-3), rel=1e-9)
    left = tails(mixture, *mixture.alert_limits(3e-8))
    assert left + mixture.unmonitored == pytest.approx(3e-8, rel=1e-8, abs=0)
    assert mixture.alert_limits(1e-8) == (-math.inf, math.inf)


@pytest.mark.parametrize(("sensors", "hypotheses"), [(8, 256), (9, 256), (22, 254), (64, 65)])
def test_by_default_hypotheses_are_capped_at_256(sensors, hypotheses):
    assert len(judged([0.0] * sensors, 0.01).faulty) == hypotheses


def test_an_absurd_reading_is_as_good_as_none():
    with_it, without = judged([0.3, -0.2, 1e90], 0.1), judged([0.3, -0.2], 0.1)
    assert with_it.most_likely == {2}
    assert_same(with_it.estimate, without.estimate)
    assert with_it.alert_limits(1e-11) == pytest.approx(without.alert_limits(1e-11))
