"""Examples 1 and 2 of the robust fixed-lag smoothing paper: outliers that come in bursts."""

from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from experiments import Row, rms, wander
from robust_estimation.filters import FixedLagSmoother, OutlierPolicy

LAG, STEPS, R, SCALE = 10, 60, 25.0, 10.0
ONSET, PERSISTENCE = 0.1, 0.2
SETTLED = slice(20, None)


class Example(NamedTuple):
    F: np.ndarray
    Q: np.ndarray
    P: np.ndarray  # at the start; the paper gives none


WALK = Example(np.eye(1), np.eye(1), R * np.eye(1))
RADAR = Example(
    np.array([[1.0, 0.1, 0.005], [0.0, 1.0, 0.1], [0.0, 0.0, 1.0]]),
    np.diag([0.0, 0.0, 1.0]),
    R * np.eye(3),
)


class Errors(NamedTuple):
    """Each (runs, steps, n), at the times that the smoother has seen a whole lag beyond."""

    filtered: np.ndarray
    smoothed: np.ndarray
    smoothed_variance: np.ndarray


def run(example: Example, policy: str, seed: int) -> np.ndarray:
    rng = np.random.default_rng(seed)
    F, Q, P = example
    truth = wander(rng, rng.multivariate_normal(np.zeros(len(F)), P), F, Q, STEPS)
    smoother = FixedLagSmoother(np.zeros(len(F)), P, lag=LAG)
    outliers = OutlierPolicy(policy, probability=ONSET, persistence=PERSISTENCE, scale=SCALE)
    H, wild, filtered, smoothed = np.eye(1, len(F)), False, [], []
    for step, state in enumerate(truth):
        wild = rng.random() < (PERSISTENCE if wild else ONSET)
        smoother.predict(F, Q)
        smoother.update(rng.normal(state[0], R**0.5 * (SCALE if wild else 1.0)), H, R, outliers)
        filtered.append(smoother.estimate.x)
        if step >= LAG:
            smoothed.append(smoother.smoothed)
    means, variances = [each.x for each in smoothed], [each.P.diagonal() for each in smoothed]
    return np.array([(filtered - truth)[:-LAG], means - truth[:-LAG], variances])


def simulate(example: Example, policy: str, runs: int) -> Errors:
    return Errors(*np.stack([run(example, policy, seed) for seed in range(runs)], axis=1))


def settled_rmse(errors: np.ndarray) -> np.ndarray:
    return rms(errors[:, SETTLED], axis=(0, 1))


def smoothing_gain(errors: Errors) -> np.ndarray:
    return 1.0 - settled_rmse(errors.smoothed) / settled_rmse(errors.filtered)


def overconfidence(errors: Errors) -> np.ndarray:
    return np.mean((errors.smoothed**2 / errors.smoothed_variance)[:, SETTLED], axis=(0, 1))


def reproduce(figure: Figure) -> list[Row]:
    plain, robust = (simulate(WALK, policy, runs=1000) for policy in ("none", "pseudo_bayesian"))
    radar = simulate(RADAR, "pseudo_bayesian", runs=1000)
    curves = {
        "Kalman filter": plain.filtered,
        "linear smoother": plain.smoothed,
        "robust filter": robust.filtered,
        "robust smoother": robust.smoothed,
    }
    step = np.arange(1, STEPS - LAG + 1)
    left, right = figure.subplots(1, 2)
    for label, errors in curves.items():
        left.plot(step, rms(errors, axis=0), label=label)
    left.set(title="Example 1: RMSE", xlabel="step", ylim=(0.0, 14.0))
    left.legend(fontsize="small")
    ratios = rms(radar.smoothed, axis=0) / rms(radar.filtered, axis=0)
    right.plot(step, ratios, label=["range", "velocity", "acceleration"])
    right.set(title="Example 2: smoother's RMSE over filter's", xlabel="step", ylim=(0.0, 1.0))
    right.legend(fontsize="small")

    kalman, linear, filtered, smoothed = (settled_rmse(each)[0] for each in curves.values())
    return [
        (
            "Example 1: RMSE, Kalman / robust filter / robust smoother",
            "-",
            f"{kalman:.2f} / {filtered:.2f} / {smoothed:.2f}",
        ),
        (
            "Example 1: suppression's factor, filter / smoother",
            "about 2.4",
            f"{kalman / filtered:.2f} / {linear / smoothed:.2f}",
        ),
        ("Example 1: gain of smoothing", "about 30%", f"{smoothing_gain(robust)[0]:.0%}"),
        (
            "Example 2: the same in range / velocity / acceleration",
            "50% / 50% / 30%",
            " / ".join(f"{gain:.0%}" for gain in smoothing_gain(radar)),
        ),
        (
            "Example 2: squared error over stated variance, the same",
            "-",
            " / ".join(f"{ratio:.2f}" for ratio in overconfidence(radar)),
        ),
    ]
