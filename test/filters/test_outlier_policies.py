import numpy as np
import pytest
from filter_references import assert_same, generators, positive, reading, sizes
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import norm

from robust_estimation.config.settings import OUTLIER_POLICIES
from robust_estimation.filters import KalmanFilter, OutlierPolicy


def updated(name, z):
    """From N(0, 3) with R = 1, so the innovation's standard deviation is 2."""
    kalman = KalmanFilter(0.0, 3.0)
    probability = kalman.update(z, 1.0, 1.0, OutlierPolicy(name, probability=0.2, scale=10.0))
    return kalman.estimate.x[0], kalman.estimate.P[0, 0], probability


def outlier_probability(z):
    wild, sound = 0.2 * norm.pdf(z, scale=103**0.5), 0.8 * norm.pdf(z, scale=2.0)
    return wild / (wild + sound)


@pytest.mark.parametrize("z", [0.0, 3.0, 6.0, -25.0])
def test_pseudo_bayesian_gives_the_moments_of_the_true_posterior(z):
    x = np.linspace(-20.0, 20.0, 4001)
    density = norm.pdf(x, scale=3**0.5) * (0.8 * norm.pdf(z - x) + 0.2 * norm.pdf(z - x, scale=10))
    mean = np.average(x, weights=density)
    variance = np.average((x - mean) ** 2, weights=density)
    assert_same(updated("pseudo_bayesian", z), (mean, variance, outlier_probability(z)))


@pytest.mark.parametrize("z", [1.0, 5.0, -9.0])
def test_shortened_follows_equations_25_and_30(z):
    sound = 1 - outlier_probability(z)
    W = sound * 3 / 4
    variance = 3 - W * 3 + (1 - sound) / sound * (W * z) ** 2
    assert_same(updated("shortened", z), (W * z, variance, 1 - sound))


def test_selector_takes_readings_up_to_two_standard_deviations():
    assert_same(updated("selector", 3.999), (0.75 * 3.999, 0.75, 0.0))
    assert_same(updated("selector", -4.001), (0.0, 3.0, 1.0))


def test_linear_uses_the_mean_noise_whatever_the_reading():
    gain = 3 / (3 + 0.8 + 0.2 * 100)
    assert_same(updated("linear", 50.0), (gain * 50, 3 * (1 - gain), 0.2))


def test_none_believes_everything():
    assert_same(updated("none", 1000.0), (750.0, 0.75, 0.0))


def test_adaptive_rate_is_the_mean_of_a_beta_distribution_when_outliers_are_plain():
    kalman, policy = KalmanFilter(0.0, 1e-9), OutlierPolicy("adaptive", scale=1e6)
    for z in [0.0] * 14 + [1e5] * 6:
        kalman.update(z, 1.0, 1.0, policy)
    assert policy.rate == pytest.approx((6 + 1) / (20 + 2), abs=1e-4)


def test_an_outlier_makes_the_next_more_likely():
    kalman, policy = KalmanFilter(0.0, 1.0), OutlierPolicy(probability=0.01, persistence=0.7)
    assert policy.rate == 0.01
    kalman.update(100.0, 1.0, 1.0, policy)
    assert policy.rate == pytest.approx(0.7)


@given(generators, sizes, st.sampled_from(OUTLIER_POLICIES), st.integers(0, 90))
def test_any_reading_leaves_a_finite_positive_estimate(rng, n, name, exponent):
    kalman, policy = KalmanFilter(np.zeros(n), positive(rng, n)), OutlierPolicy(name)
    for scale in (1.0, 10.0**exponent, 1.0):
        z, H, R = reading(rng, n, 2)
        assert 0.0 <= kalman.update(scale * z, H, R, policy) <= 1.0
    x, P = kalman.estimate
    assert np.isfinite(x).all()
    assert np.array_equal(P, P.T)
    assert np.linalg.eigvalsh(P)[0] > 0.0
