import numpy as np
import pytest
from filter_references import LeastSquares, assert_same, generators, positive, sizes
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad_vec, solve_ivp
from scipy.linalg import expm

from robust_estimation.filters import ContinuousSmoother, KalmanBucyFilter, discretize
from robust_estimation.filters.kalman_bucy import Integral


@given(generators, sizes, st.floats(0.0, 2.0))
def test_discretization_equals_its_defining_integrals(rng, n, dt):
    F, Q, B = rng.normal(size=(n, n)), positive(rng, n), rng.normal(size=(n, 2))
    noise = quad_vec(lambda t: expm(F * t) @ Q @ expm(F * t).T, 0.0, dt)[0]
    gain = quad_vec(lambda t: expm(F * t) @ B, 0.0, dt)[0]
    assert_same(discretize(F, Q, dt, B), (expm(F * dt), noise, gain))


def test_a_stiff_model_is_discretized_to_its_steady_state():
    assert_same(discretize(-1e4, 2e4, 100.0, 1e4), ([[0.0]], [[1.0]], [[1.0]]))


def test_filter_tends_to_the_kalman_bucy_equations():
    F, Q = np.array([[0.0, 1.0], [-2.0, -0.5]]), np.diag([0.0, 1.0])
    H, B, R = np.array([[1.0, 0.0]]), np.array([[0.0], [1.0]]), 0.1

    def derivatives(t, packed):
        x, P = packed[:2], packed[2:].reshape(2, 2)
        K = P @ H.T / R
        dP = F @ P + P @ F.T - K @ H @ P + Q
        return [*(F @ x + B @ [0.7] + K @ (np.cos(t) - H @ x)), *dP.ravel()]

    exact = solve_ivp(derivatives, (0, 2), [0, 0, 1, 0, 0, 1], rtol=1e-10, atol=1e-12).y[:, -1]
    errors = []
    for dt in (0.1, 0.01):
        kalman = KalmanBucyFilter([0, 0], [1, 1], F=F, Q=Q, H=H, B=B, dt=dt)
        for mean in np.diff(np.sin(np.arange(0, 2 + dt / 2, dt))) / dt:
            x, P = kalman.step(mean, R / dt, 0.7)
        errors.append(np.abs([*x, *P.ravel()] - exact).max())
    assert errors[1] < min(errors[0] / 90, 1e-4)  # of second order


@given(generators, st.integers(1, 3), st.integers(0, 12), st.integers(0, 16))
def test_smoother_is_least_squares_at_any_lag_and_with_any_rows_absent(rng, n, lag, samples):
    x, P, dt = rng.normal(size=n), positive(rng, n), 0.3
    F, Q = rng.normal(0.0, 0.5, (n, n)), positive(rng, n)
    H, B = rng.normal(size=(2, n)), rng.normal(size=(n, 1))
    smoother = ContinuousSmoother(x, P, F=F, Q=Q, H=H, B=B, dt=dt, lag=lag)

    # The unknowns at each time are the state and its integral over the last interval.
    zero = np.zeros((n, n))
    integrating = np.block([[F, zero], [np.eye(n), zero]])
    A, noise, G = discretize(integrating, np.pad(Q, (0, n)), dt, np.vstack([B, 0 * B]))
    A[:, n:] = 0.0
    batch = LeastSquares(np.pad(x, (0, n)), np.block([[P, zero], [zero, np.eye(n)]]))

    def solution(sample):
        return batch.solve(slice(2 * n * sample, 2 * n * sample + n))

    for sample in range(1, samples + 1):
        present, u = rng.random(2) < 0.7, rng.normal(size=1)
        z = np.where(present, rng.normal(size=2), np.nan)
        variances = np.where(present, rng.uniform(0.1, 2.0, 2), np.inf)
        batch.predict(A, noise, G, u)
        if present.any():
            batch.update(
                z[present], np.hstack([0 * H, H / dt])[present], np.diag(variances[present])
            )
        smoothed = smoother.step(z, variances, u)
        smoother.flush()  # must change nothing
        if sample <= lag:
            assert smoothed is None
        else:
            assert_same(smoothed, solution(sample - lag), 1e-8)
    rest = range(max(samples - lag, 0) + 1, samples + 1)
    for smoothed, sample in zip(smoother.flush(), rest, strict=True):
        assert_same(smoothed, solution(sample), 1e-8)


def test_a_vague_start_does_not_spoil_the_smoothed_covariance():
    firsts = []
    for variance in (1e3, 1e9):
        smoother = ContinuousSmoother(
            [0, 0], [variance] * 2, F=[[0, 1], [0, 0]], Q=[0, 1e-3], H=[1, 0], dt=0.1, lag=50
        )
        for sample in range(51):
            first = smoother.step(0.1 * sample, 1e-3 if sample > 5 else np.inf)
        firsts.append(first)
    assert firsts[1].x == pytest.approx([0.05, 1.0], abs=1e-3)
    np.testing.assert_allclose(firsts[1].P, firsts[0].P, rtol=1e-3)


@pytest.mark.parametrize("lag", [10, 301])
def test_no_step_does_more_work_at_a_longer_lag(lag, monkeypatch):
    joins, then = [], Integral.then
    monkeypatch.setattr(Integral, "then", lambda *pair: joins.append(1) or then(*pair))
    smoother = ContinuousSmoother(0.0, 1.0, F=-1.0, Q=1.0, H=1.0, dt=0.1, lag=lag)
    for _ in range(2 * lag + 5):
        joins.clear()
        smoother.step(0.0, 1.0)
        assert len(joins) <= 5
    assert joins


def test_covariances_match_the_errors_on_a_finely_simulated_signal():
    rng = np.random.default_rng(0)
    dt, parts, samples, lag = 0.5, 100, 2000, 3
    h, x, path = dt / parts, 0.0, []
    for kick in rng.normal(0.0, (2 * h) ** 0.5, samples * parts):
        path.append(x := x - x * h + kick)
    path = np.reshape(path, (samples, parts))
    smoother = ContinuousSmoother(0.0, 1.0, F=-1.0, Q=2.0, H=1.0, dt=dt, lag=lag)
    filtered, smoothed = [], []
    for z in rng.normal(path.mean(axis=1), 0.1):
        smoothed.append(smoother.step(z, 0.01))
        filtered.append(smoother.estimate)
    for estimates in (filtered, smoothed[lag:] + smoother.flush()):
        means, variances = np.transpose([(x[0], P[0, 0]) for x, P in estimates])
        assert np.mean((means - path[:, -1]) ** 2 / variances) == pytest.approx(1.0, abs=0.1)
