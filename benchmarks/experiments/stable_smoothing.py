"""Tam and Moore's smoother against a Rauch–Tung–Striebel smoother, and against the textbook form.

The paper has no numerical example. Ours is a damped oscillator whose position is measured.
"""

import timeit
from collections import deque
from collections.abc import Iterator
from functools import reduce

import numpy as np
from matplotlib.figure import Figure

from experiments import Row, wander
from robust_estimation.filters import ContinuousSmoother, KalmanBucyFilter, discretize

F, Q = np.array([[0.0, 1.0], [-1.0, -0.4]]), np.diag([0.0, 1.0])
H, R = np.array([[1.0, 0.0]]), 0.05  # R is a spectral density
DT = 0.1
MODEL = {"x": np.zeros(2), "P": np.eye(2), "F": F, "Q": Q, "H": H, "dt": DT}
LAG = 5  # samples


def signal(samples: int) -> np.ndarray:
    rng = np.random.default_rng(0)
    states = wander(rng, rng.normal(size=2), *discretize(F, Q, DT)[:2], samples)
    return rng.normal(states[:, 0], (R / DT) ** 0.5)


def ours(z: np.ndarray, lag: int) -> np.ndarray:
    smoother = ContinuousSmoother(**MODEL, lag=lag)
    return np.array([smoothed.x for value in z if (smoothed := smoother.step(value, R / DT))])


def printed(z: np.ndarray, lag: int, form: str) -> Iterator[np.ndarray]:
    """The paper's realisations, which subtract an integrator's delayed output from its present one.

    (8-9) never resets its integrator. (10-11) has two, which are reset and read in turn.
    """
    kalman = KalmanBucyFilter(**MODEL)
    integrators = np.zeros((2, len(F)))
    delayed: deque = deque(maxlen=lag + 1)
    for k, value in enumerate(z):
        step = kalman.integrate(value, R / DT)
        integrators = (integrators + step.innovation) @ np.linalg.inv(step.Phi)  # (8)
        in_use = 0 if form == "(8-9)" else k // lag % 2
        if form == "(10-11)" and k % lag == 0:  # (11)
            integrators[1 - in_use] = 0.0
        delayed.append((kalman.estimate, integrators, step.Phi))
        if len(delayed) > lag:
            (x, P), earlier, _ = delayed[0]
            Phi = reduce(np.matmul, [entry[2] for entry in delayed][:0:-1])
            yield x + P @ (Phi.T @ integrators[in_use] - earlier[in_use])  # (4) with (9) or (10)


def rauch_tung_striebel(z: np.ndarray, lag: int, parts: int = 1000) -> np.ndarray:
    """The reference: Euler steps of DT / parts, and a backward pass from every sample.

    The state is extended by the running mean of H x that each sample measures.
    """
    h, n = DT / parts, len(F)
    fine = np.block([[np.eye(n) + F * h, np.zeros((n, 1))], [H / parts, np.eye(1)]])
    A, noise = np.diag([1.0] * n + [0.0]), np.zeros((n + 1, n + 1))
    for _ in range(parts):
        A, noise = fine @ A, fine @ noise @ fine.T + np.pad(Q * h, (0, 1))

    x, P = np.append(MODEL["x"], 0.0), np.pad(MODEL["P"], (0, 1))
    predicted, filtered, gains = [], [], []
    for value in z:
        x, ahead = A @ x, A @ P @ A.T + noise
        predicted.append(x)
        gains.append(np.linalg.solve(ahead, A @ P).T)
        K = ahead[n] / (ahead[n, n] + R / DT)
        x, P = x + K * (value - x[n]), ahead - np.outer(K, ahead[n])
        filtered.append(x)

    predicted, filtered, gains = map(np.array, (predicted, filtered, gains))
    first = np.arange(len(z) - lag)
    smoothed = filtered[first + lag]
    for back in range(lag, 0, -1):
        change = smoothed - predicted[first + back]
        smoothed = filtered[first + back - 1] + np.einsum("kij,kj->ki", gains[first + back], change)
    return smoothed[:, :n]


def mismatch(estimates: np.ndarray | Iterator[np.ndarray], reference: np.ndarray) -> np.ndarray:
    return np.abs(list(estimates) - reference).max(axis=1)


def over_time(lags: int) -> dict[str, np.ndarray]:
    """The mismatch at each sample. (8-9) is stopped after 100 lags, before it overflows."""
    z = signal(LAG * (lags + 1))
    reference = rauch_tung_striebel(z, LAG)
    return {
        "(8-9)": mismatch(printed(z[: LAG * 101], LAG, "(8-9)"), reference[: LAG * 100]),
        "(10-11)": mismatch(printed(z, LAG, "(10-11)"), reference),
        "ours": mismatch(ours(z, LAG), reference),
    }


def with_lag(lag: int) -> tuple[float, float]:
    """The largest mismatch of (10-11) as printed, and of ours."""
    z = signal(4 * lag)
    reference = rauch_tung_striebel(z, lag)
    with np.errstate(all="ignore"):
        as_printed = mismatch(printed(z, lag, "(10-11)"), reference)
    return as_printed.max(), mismatch(ours(z, lag), reference).max()


def step_time(lag: int) -> float:
    smoother = ContinuousSmoother(**MODEL, lag=lag)
    for _ in range(lag + 1):
        smoother.step(0.0, R / DT)
    return min(timeit.repeat(lambda: smoother.step(0.0, R / DT), number=10, repeat=100))


def reproduce(figure: Figure) -> list[Row]:
    errors = over_time(lags=10_000)
    lags = [5, 50, 100, 150, 200, 250, 300]
    by_lag = np.array([with_lag(lag) for lag in lags])
    left, right = figure.subplots(1, 2, sharey=True)
    styles = {"(8-9)": "C0", "(10-11)": "C1", "ours": "k--"}
    for label, error in errors.items():
        left.loglog(np.arange(len(error)) / LAG + 1, np.maximum.accumulate(error), styles[label])
    left.set(title="Largest distance so far from the RTS smoother", xlabel="time, in lags")
    left.legend(["textbook (8-9)", "switched (10-11)", "ours"])
    right.semilogy(np.multiply(lags, DT), by_lag[:, 0], styles["(10-11)"])
    right.semilogy(np.multiply(lags, DT), by_lag[:, 1], styles["ours"])
    right.set(title="The same, as the lag grows", xlabel="lag, s", ylim=(1e-5, 1e6))

    blows_up = np.argmax(errors["(8-9)"] > 1.0) / LAG
    return [
        (
            "Distance from RTS over 10,000 lags, (10-11) / ours",
            "stable and exact",
            f"{errors['(10-11)'].max():.0e} / {errors['ours'].max():.0e}",
        ),
        ("The textbook form (8-9)", "unstable", f"off by 1 after {blows_up:.0f} lags"),
        ("Distance at a lag of 30 s, (10-11) / ours", "-", "{:.0e} / {:.0e}".format(*by_lag[-1])),
        ("A step's time, lag 10,000 over lag 10", "1", f"{step_time(10_000) / step_time(10):.2f}"),
    ]
