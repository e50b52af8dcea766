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
from scipy.stats import multivariate_normal

from robust_estimation.filters import FixedLagSmoother, KalmanFilter, OutlierPolicy


@given(generators, sizes, st.integers(0, 8))
def test_without_outliers_filter_and_smoother_are_least_squares(rng, n, lag):
    start = rng.normal(size=n), positive(rng, n)
    smoother, kalman, batch = (
        FixedLagSmoother(*start, lag=lag),
        KalmanFilter(*start),
        LeastSquares(*start),
    )
    for step in range(1, 7):
        motion = transition(rng, n)
        readings = [reading(rng, n, m) for m in rng.integers(1, 3, rng.integers(3))]
        for each in (smoother, kalman, batch):
            each.predict(*motion)
            for one in readings:
                each.update(*one)
        assert_same(kalman.estimate, batch.solve())
        if step < lag:
            assert smoother.smoothed is None
        else:
            assert_same(smoother.smoothed, batch.solve(batch.states[step - lag]))
    for estimate, state in zip(smoother.flush(), batch.states[max(7 - lag, 0) :], strict=True):
        assert_same(estimate, batch.solve(state))


def mixed_update(x, P, z, H, R, rate, scale):
    """Two whole Kalman updates and the moments of their mixture, with no short cut."""
    weights, means, covariances = [], [], []
    for prior, noise in ((1 - rate, R), (rate, scale**2 * R)):
        S = H @ P @ H.T + noise
        K = P @ H.T @ np.linalg.inv(S)
        weights.append(prior * multivariate_normal.pdf(z, H @ x, S))
        means.append(x + K @ (z - H @ x))
        covariances.append(P - K @ S @ K.T)
    weights = np.array(weights) / sum(weights)
    x = weights @ means
    spreads = [P + np.outer(mean - x, mean - x) for mean, P in zip(means, covariances, strict=True)]
    return x, np.tensordot(weights, spreads, 1), weights[1]


@given(generators, sizes, st.integers(1, 4))
def test_robust_smoother_equals_the_full_augmented_filter(rng, n, lag):
    x, P = rng.normal(size=n), positive(rng, n)
    smoother = FixedLagSmoother(x, P, lag=lag)
    policy = OutlierPolicy(probability=0.1, persistence=0.6, scale=5.0)
    x, P, outlier = np.pad(x, (0, n * lag)), np.pad(P, (0, n * lag)), 0.0
    for _ in range(8):
        F, Q, _, _ = transition(rng, n)
        Phi = np.eye(len(x), k=-n)
        Phi[:n, :n] = F
        x, P = Phi @ x, Phi @ P @ Phi.T + np.pad(Q, (0, n * lag))
        z, H, R = reading(rng, n, 2)
        rate = 0.6 * outlier + 0.1 * (1 - outlier)
        x, P, outlier = mixed_update(x, P, z, np.pad(H, ((0, 0), (0, n * lag))), R, rate, 5.0)
        smoother.predict(F, Q)
        assert smoother.update(z, H, R, policy) == pytest.approx(outlier)
    assert_same(smoother.estimate, (x[:n], P[:n, :n]))
    assert_same(smoother.smoothed, (x[-n:], P[-n:, -n:]))


def test_a_precise_reading_on_a_vague_start_keeps_its_variance():
    kalman = KalmanFilter([0.0], [1e12])
    kalman.update(5.0, 1.0, 1e-8)
    assert kalman.estimate.P[0, 0] == pytest.approx(1e-8, rel=1e-6)


def test_later_steps_do_not_alter_estimates_already_returned():
    smoother = FixedLagSmoother([0.0], [1.0], lag=1)
    smoother.predict(1.0, 1.0)
    earlier = smoother.smoothed
    smoother.update(9.0, 1.0, 1.0)
    assert_same(earlier, ([0.0], [[1.0]]))
    assert_same(smoother.smoothed, ([3.0], [[2 / 3]]))
