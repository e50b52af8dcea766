"""What is assumed before any measurement: at start-up, and after `set_pose`."""

from collections.abc import Mapping
from dataclasses import dataclass
from math import log, tau

import numpy as np

from robust_estimation.config.settings import Settings
from robust_estimation.engine.hypothesis import Hypothesis
from robust_estimation.engine.layout import COMPASSES, SECTOR_STDDEV, bits
from robust_estimation.engine.source import Layout
from robust_estimation.priors import PRIORS
from robust_estimation.quantities import ACCELERATION, ANGULAR_RATE, QUANTITIES

SECTORS = 6
PLAIN_TRACK = {"pos_x": 1e-4, "vel_x": 30.0, "acc_x": 1.0}  # standard deviations


@dataclass(frozen=True)
class Start:
    """A quantity in `variances` is known; one only in `values` is a first guess."""

    values: Mapping[str, float]
    variances: Mapping[str, float]

    def anchored(self, settings: Settings) -> int:
        """A bit for each quantity that needs no first reading."""
        return 0 if settings.linear else bits(self.variances)


def _of_a_body(settings: Settings, layout: Layout, start: Start) -> tuple[list[float], list[float]]:
    """What a sensor measures is taken from its first reading. Any other position or angle defines
    the frame, and starts out exact."""
    names = settings.quantities
    order = names if settings.model == "track" else QUANTITIES
    guess = {**dict(zip(order, settings.initial_state or (), strict=False)), **start.values}
    stddev = {} if layout.adapts else dict(PLAIN_TRACK)
    for name in ANGULAR_RATE:
        stddev[name] = 0.0 if layout.fixed & bits([name]) else PRIORS.turn_agility
    if layout.adapts and layout.measured & bits(ACCELERATION):
        stddev["roll"] = stddev["pitch"] = 2 * PRIORS.askew
        stddev |= dict.fromkeys(ACCELERATION, float(2 * PRIORS.askew * layout.gravity))
    mean = [guess.get(name, 0.0) for name in names]
    variances = [start.variances.get(name, stddev.get(name, 0.0) ** 2) for name in names]
    lead = layout.model.size - len(names)
    return mean + [0.0] * lead, variances + [PRIORS.beat**2] * lead


def first_hypotheses(
    settings: Settings, layout: Layout, start: Start, stamp: int
) -> list[Hypothesis]:
    """One, or one for each sector of an unknown heading."""
    model = layout.model
    covariance = np.diag([0.0] * model.size + [state.variance for state in layout.calibration])
    if settings.linear:
        mean = list(settings.linear.initial_state)
        covariance[: model.size, : model.size] = settings.linear.initial_covariance
    else:
        mean, variances = _of_a_body(settings, layout, start)
        covariance[: model.size, : model.size] = np.diag(variances)
    mean += [0.0] * len(layout.calibration)

    def first() -> Hypothesis:
        return Hypothesis.first(model, mean, covariance.tolist(), len(layout.sources), stamp)

    yaw = model.state_of[QUANTITIES.index("yaw")]
    sought = layout.measured & bits(("pos_x", "pos_y")) or any(
        {*COMPASSES} & {*source.names} for source in layout.sources
    )
    if yaw < 0 or "yaw" in start.variances or not sought:
        return [first()]
    zeros = [
        s.bias[s.names.index("yaw")] for s in layout.sources if s.floating and "yaw" in s.names
    ]
    hypotheses = []
    if zeros:  # as likely as not, a heading that could be off is right
        hypotheses.append(first())
        for zero in zeros:
            hypotheses[0].set_state(zero, 0.0, (PRIORS.slip**2) ** 2)
    for sector in range(SECTORS):
        hypothesis, angle = first(), tau * sector / SECTORS
        hypothesis.log_weight = -log(SECTORS)
        hypothesis.add_variance(yaw, SECTOR_STDDEV**2)
        model.turn(hypothesis, angle)
        for zero in zeros:
            hypothesis.set_state(zero, -angle, SECTOR_STDDEV**2)
        hypotheses.append(hypothesis)
    return hypotheses
