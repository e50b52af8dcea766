"""Volovyk and others' landing aircraft (Table 1): what each outlier policy gains (Table 2)."""

from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from experiments import Row, wander
from robust_estimation.filters import KalmanFilter, OutlierPolicy

PAPER = {
    "pseudo_bayesian": "30-40",
    "adaptive": "about 30",
    "shortened": "20-30",
    "selector": "12-15",
    "linear": "2-2.5",
}
PERIOD = 0.0247
F = np.array([[1.0, PERIOD], [0.0, 1.0]])
Q = np.diag([0.0, 0.0009])  # the paper gives one number; on the rate it reproduces their gains
H, R = np.array([1.0, 0.0]), 0.0064
OUTLIER_RATE, OUTLIER_SCALE = 0.15, 20.0
STEPS = 400
STEADY = slice(STEPS // 2, None)


class Outcome(NamedTuple):
    """Arrays over runs and steps."""

    error: np.ndarray  # of the elevation angle
    rate: np.ndarray  # of outliers, as the policy has it


def run(name: str, seed: int) -> np.ndarray:
    rng = np.random.default_rng(seed)
    angles = wander(rng, np.array([3.2, 0.01]), F, Q, STEPS)[:, 0]
    scales = np.where(rng.random(STEPS) < OUTLIER_RATE, OUTLIER_SCALE, 1.0)
    kalman = KalmanFilter([2.8, 0.008], [0.7, 0.04])
    policy = OutlierPolicy(name, probability=OUTLIER_RATE, scale=OUTLIER_SCALE)
    rows = []
    for angle, z in zip(angles, rng.normal(angles, scales * R**0.5), strict=True):
        kalman.predict(F, Q)
        kalman.update(z, H, R, policy)
        rows.append((kalman.estimate.x[0] - angle, policy.rate))
    return np.transpose(rows)


def simulate(runs: int) -> dict[str, Outcome]:
    return {
        name: Outcome(*np.stack([run(name, seed) for seed in range(runs)], axis=1))
        for name in ("none", *PAPER)
    }


def gains(outcomes: dict[str, Outcome], name: str) -> tuple[float, float]:
    """The Kalman filter's steady error variance over a policy's: in the mean and the median run."""
    plain, robust = (np.mean(outcomes[n].error[:, STEADY] ** 2, axis=1) for n in ("none", name))
    return plain.mean() / robust.mean(), np.median(plain) / np.median(robust)


def reproduce(figure: Figure) -> list[Row]:
    outcomes = simulate(runs=100)
    t = PERIOD * np.arange(1, STEPS + 1)
    left, right = figure.subplots(1, 2, width_ratios=[3, 2])
    for name, outcome in outcomes.items():
        width = {"pseudo_bayesian": 5.0, "adaptive": 2.5}.get(name, 1.0)  # three curves coincide
        left.semilogy(t, np.mean(outcome.error**2, axis=0), linewidth=width, label=name)
    left.set(title="Error variance of the angle", xlabel="s", ylabel="deg²")
    left.legend(loc="center left", bbox_to_anchor=(1.0, 0.5), fontsize="small")
    sound = 1.0 - outcomes["adaptive"].rate
    right.plot(t, sound[:5].T, "C2", linewidth=1)
    right.axhline(1.0 - OUTLIER_RATE, color="k", linestyle=":")
    right.set(title="Learnt share of sound readings", xlabel="s")

    rows = [
        (
            f"Variance gain, {name}",
            paper,
            "{:.3g} (median run {:.3g})".format(*gains(outcomes, name)),
        )
        for name, paper in PAPER.items()
    ]
    # A run is locked out when the selector does worse than no protection at all.
    selector, plain = (np.mean(outcomes[n].error[:, STEADY] ** 2, 1) for n in ("selector", "none"))
    return [
        *rows,
        ("Runs in which the selector locks out", "-", f"{np.mean(selector > plain):.0%}"),
        ("Learnt probability of a sound reading", "0.85", f"{sound[:, -1].mean():.3f}"),
    ]
