"""One message's numbers, as the fuser takes them."""

from __future__ import annotations

from collections.abc import Sequence

import cython
from cython.cimports.libc.math import INFINITY, fabs
from cython.cimports.robust_estimation.kernels.limits import QUANTITIES


class Measurement:
    def __init__(
        self,
        sensor: int,
        stamp: int,
        values: Sequence[float],
        variances: Sequence[float],
        lever: Sequence[float] | None = None,
        orientation: Sequence[float] | None = None,
        beam: Sequence[float] | None = None,
        correlations: Sequence[tuple[int, int, float]] = (),
    ) -> None:
        """Values follow `SensorSettings.measured`, in the base frame's axes.

        An infinite variance means that the value was not measured this time, and so does a value
        that no arithmetic could use. `lever` is the point
        of the body that was measured. `orientation` is the whole roll, pitch and yaw, when any of
        them is fused. `beam` is a rangefinder's direction, when its range is fused as height,
        or that between two antennas. Each of `correlations` is the places of two values, and the
        correlation coefficient of their errors.
        """
        self.sensor, self.stamp, self.correlations = sensor, stamp, tuple(correlations)
        count = self.count = len(values)
        if count > QUANTITIES or count != len(variances):
            raise ValueError(f"{count} values came with {len(variances)} variances")
        for i in range(count):
            self.value[i], self.variance[i] = values[i], variances[i]
            if not (fabs(self.value[i]) < 1e30 and 0.0 < self.variance[i] < INFINITY):
                self.value[i], self.variance[i] = 0.0, INFINITY
        for i in range(count, QUANTITIES):
            self.variance[i] = INFINITY
        if lever is not None:
            self.arm[0], self.arm[1], self.arm[2] = lever
        if orientation is not None:
            self.angles[0], self.angles[1], self.angles[2] = orientation
        if beam is not None:
            self.ray[0], self.ray[1], self.ray[2] = beam

    def __lt__(self, other: Measurement) -> bool:
        """An order that does not depend on the order of arrival."""
        that = cython.cast(Measurement, other, typecheck=True)
        return self.sensor < that.sensor if self.stamp == that.stamp else self.stamp < that.stamp

    @property
    def values(self) -> tuple[float, ...]:
        return tuple(self.value)[: self.count]

    @property
    def variances(self) -> tuple[float, ...]:
        return tuple(self.variance)[: self.count]

    @property
    def lever(self) -> tuple[float, ...]:
        return tuple(self.arm)

    @property
    def orientation(self) -> tuple[float, ...]:
        return tuple(self.angles)

    @property
    def beam(self) -> tuple[float, ...]:
        return tuple(self.ray)
