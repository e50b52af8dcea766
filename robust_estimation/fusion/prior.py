"""What is assumed before any measurement: at start-up, and after `set_pose`."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from robust_estimation.config.settings import Settings
from robust_estimation.quantities import (
    ACCELERATION,
    ANGULAR_RATE,
    ORIENTATION,
    POSITION,
    QUANTITIES,
    VELOCITY,
)

# A position or angle that a sensor measures is taken from its first reading. The others define the
# frame, and start out exact.
STDDEV = {
    **dict.fromkeys(POSITION + ORIENTATION, 1e-4),
    **dict.fromkeys(VELOCITY, 30.0),
    **dict.fromkeys(ANGULAR_RATE + ACCELERATION, 1.0),
}
TILT_STDDEV = 0.2
SECTOR_STDDEV = 0.5  # of each of the six headings
LEAD_STDDEV = 0.25  # seconds; see the planar model


@dataclass(frozen=True)
class Prior:
    mean: list[float]
    covariance: list[list[float]]
    anchored: int = 0  # bit mask of the quantities that need no first reading
    heading_unknown: bool = False
    slack: float = 1.0  # factor on the noise of dead reckoning


def prior_for(
    settings: Settings,
    values: Mapping[str, float] | None = None,
    variances: Mapping[str, float] | None = None,
) -> Prior:
    """A quantity in `variances` is known; one only in `values` is a first guess."""
    values, variances = values or {}, variances or {}
    if settings.linear:
        linear = settings.linear
        return Prior(list(linear.initial_state), [list(row) for row in linear.initial_covariance])

    names = settings.quantities
    order = names if settings.model == "track" else QUANTITIES
    guess = {**dict(zip(order, settings.initial_state or (), strict=False)), **values}
    measured = {name for sensor in settings.sensors for name in sensor.measured}
    stddev = dict(STDDEV)
    if not measured & {*POSITION, *VELOCITY}:  # nothing will ever tell, so assume the guess holds
        stddev.update(dict.fromkeys(VELOCITY, 0.1))
    if measured & {*ACCELERATION} or ("pos_z" in measured and measured & {*VELOCITY}):
        stddev["roll"] = stddev["pitch"] = TILT_STDDEV
    heading_unknown = "yaw" in names and "yaw" not in variances and bool(measured & {*POSITION[:2]})
    if heading_unknown:
        stddev["yaw"] = SECTOR_STDDEV

    mean = [guess.get(name, 0.0) for name in names]
    diagonal = [variances.get(name, stddev[name] ** 2) for name in names]
    if settings.model != "track":
        steered = "yaw_rate" in measured and "pos_x" in measured
        mean.append(0.0)
        diagonal.append(LEAD_STDDEV**2 * steered)
    # The bank finds the slack for itself; a single Gaussian has to allow for a rough vehicle.
    slack = 1.0 if settings.method == "hypothesis_bank" else 8.0
    anchored = sum(1 << QUANTITIES.index(name) for name in variances)
    return Prior(mean, np.diag(diagonal).tolist(), anchored, heading_unknown, slack)
