"""Simulation I of the sequential fusion paper: one of two sensors gains a bias of 10 at step 50."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from experiments import Row, rms, wander
from robust_estimation.filters import CentralizedFusion, SequentialFusion

METHODS = ("centralized", "augmented", "alternating", "exact")
F = np.array([[1.0, 1.0], [0.0, 1.0]])  # (38)
Q = 0.15 * np.array([[1 / 3, 1 / 2], [1 / 2, 1.0]])  # (39)
H = np.array([[1.0, 0.5], [0.5, 1.0]])  # a row for each sensor
R = np.array([1.0, 0.81])
STEP = np.arange(1, 101)
BIAS = np.where(STEP >= 50, 10.0, 0.0)  # (41)
SETTLED = STEP >= 60


class Outcome(NamedTuple):
    """Arrays over steps, or over runs and steps."""

    error: np.ndarray  # of the position
    variance: np.ndarray  # as the filter states it
    bias: np.ndarray  # the first sensor's; NaN while it has none
    alarm: np.ndarray  # of the first sensor's test, or the centralized one


def fuse(
    method: str, x: Sequence[float], P: Sequence[float], bias_stddev: float | None = None
) -> CentralizedFusion | SequentialFusion:
    if method == "centralized":
        return CentralizedFusion(x, P)
    return SequentialFusion(x, P, form=method, bias_stddev=bias_stddev)


def update(fusion: CentralizedFusion | SequentialFusion, readings: Sequence[tuple]) -> bool:
    """Fuses a step's (z, H, R) from each sensor; returns the alarm."""
    if isinstance(fusion, CentralizedFusion):
        return fusion.update(readings).faulty
    tests = [fusion.update(sensor, *reading) for sensor, reading in enumerate(readings)]
    return tests[0].faulty


def run(method: str, seed: int) -> np.ndarray:
    rng = np.random.default_rng(seed)
    truth = wander(rng, rng.normal([1.0, 1.0]), F, Q, len(STEP))
    readings = rng.normal(truth @ H.T, np.sqrt(R))
    readings[:, 0] += BIAS
    fusion, rows = fuse(method, [1.0, 1.0], [1.0, 1.0]), []
    for state, z in zip(truth, readings, strict=True):
        fusion.predict(F, Q)
        alarm = update(fusion, list(zip(z, H, R, strict=True)))
        bias = fusion.biases.get(0) if isinstance(fusion, SequentialFusion) else None
        x, P = fusion.estimate
        rows.append((x[0] - state[0], P[0, 0], bias.x[0] if bias else np.nan, alarm))
    return np.transpose(rows)


def simulate(runs: int) -> dict[str, Outcome]:
    return {
        method: Outcome(*np.stack([run(method, seed) for seed in range(runs)], axis=1))
        for method in METHODS
    }


def position_rmse(outcome: Outcome) -> float:
    return float(rms(outcome.error[:, SETTLED]))


def overconfidence(outcome: Outcome) -> float:
    """The squared error over the variance that the filter states; 1 is honest."""
    return float(np.mean((outcome.error**2 / outcome.variance)[:, SETTLED]))


def reproduce(figure: Figure) -> list[Row]:
    outcomes = simulate(runs=200)
    centralized, first, second, exact = outcomes.values()
    shown = {"centralized": centralized, "I and II as printed": first, "exact": exact}
    left, right = figure.subplots(1, 2)
    for colour, (label, outcome) in enumerate(shown.items()):
        left.plot(STEP, rms(outcome.error, axis=0), f"C{colour}", label=label)
        left.plot(STEP, np.sqrt(outcome.variance.mean(axis=0)), f"C{colour}:")
        if outcome is not centralized:
            right.plot(STEP, outcome.bias[:5].T, f"C{colour}", linewidth=1)
    left.set(title="Position RMSE (dotted: as the filter states it)", xlabel="step", ylim=(0, 2))
    left.legend()
    right.axhline(BIAS[-1], color="k", linestyle=":")
    right.set(title="Estimated bias, five runs", xlabel="step", xlim=(48, 100))

    compared = "centralized / as printed / exact"
    return [
        (
            "Largest difference of I from II",
            "none",
            f"{np.abs(first.error - second.error).max():.0e}",
        ),
        (
            f"Position RMSE, {compared}",
            "centralized is worst",
            " / ".join(f"{position_rmse(each):.2f}" for each in shown.values()),
        ),
        (
            "Runs of 200 with an RMSE over 2, the same",
            "-",
            " / ".join(str(np.sum(rms(e.error[:, SETTLED], axis=1) > 2)) for e in shown.values()),
        ),
        (
            "Squared error over stated variance, the same",
            "-",
            " / ".join(f"{overconfidence(each):.1f}" for each in shown.values()),
        ),
        (
            "Mean estimate of the bias, as printed / exact",
            "10",
            " / ".join(f"{np.nanmean(each.bias[:, SETTLED]):.2f}" for each in (first, exact)),
        ),
        ("Runs that find the fault at its first step", "all", f"{exact.alarm[:, 49].mean():.0%}"),
    ]
