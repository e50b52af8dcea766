"""How often the truth leaves the alert limits, when faults happen just as Bilenne's model says.

The paper states an integrity but cannot measure one. Here the train's three sensors each fail at
one step in ten, and the filter runs on from step to step, so the count includes the cost of
collapsing the mixture to one Gaussian.
"""

import numpy as np
from matplotlib.figure import Figure

from experiments import Row, wander
from experiments.desynchronized import FAULT, SPEED, motion
from robust_estimation.filters import DesynchronizedFilter

STDDEVS = {"wheel": 1.0, "radar": 2.0, "gnss": 0.5}
RISKS = (1e-2, 1e-3, 1e-4)
PERIOD = 4000  # ms: long enough for the errors of successive steps to be nearly independent


def exceedances(steps: int, seed: int = 0) -> tuple[np.ndarray, float]:
    """Whether each step is beyond the limits at each of RISKS; the squared error over variance."""
    rng = np.random.default_rng(seed)
    F, Q, _ = motion(PERIOD)
    speeds = wander(rng, rng.normal(size=2), F, Q, steps)[:, 0]
    probability, width = FAULT
    errors = np.where(
        rng.random((steps, len(STDDEVS))) < probability,
        rng.uniform(-width / 2, width / 2, (steps, len(STDDEVS))),
        rng.normal(0.0, list(STDDEVS.values()), (steps, len(STDDEVS))),
    )
    estimator = DesynchronizedFilter([0.0, 0.0], [1.0, 1.0], faults=dict.fromkeys(STDDEVS, FAULT))
    beyond, squares = np.zeros((steps, len(RISKS)), dtype=bool), 0.0
    for step, (speed, error) in enumerate(zip(speeds, errors, strict=True)):
        estimator.predict(F, Q)
        for (sensor, stddev), off in zip(STDDEVS.items(), error, strict=True):
            estimator.observe(sensor, speed + off, SPEED, stddev**2)
        mixture = estimator.update().mixture
        x, P = estimator.estimate
        squares += (x[0] - speed) ** 2 / P[0, 0]
        for i, risk in enumerate(RISKS):
            lower, upper = mixture.alert_limits(risk)
            if lower <= speed <= upper:
                break  # the limits at smaller risks are wider still
            beyond[step, i] = True
    return beyond, squares / steps


def reproduce(figure: Figure) -> list[Row]:
    steps = 50_000
    beyond, consistency = exceedances(steps)
    rows = [
        (f"Steps of {steps:,} beyond the limits at risk {risk:.0e}", f"{risk * steps:g}", str(seen))
        for risk, seen in zip(RISKS, beyond.sum(axis=0), strict=True)
    ]
    return [*rows, ("Squared error over stated variance", "1", f"{consistency:.2f}")]
