"""The protection level: the radius that holds all but a given risk of a Gaussian mixture.

It is a statistical bound under the fuser's model of the sensors, not a safety certification.
"""

from __future__ import annotations

import cython
from cython.cimports.cpython.mem import PyMem_Free
from cython.cimports.libc.math import INFINITY, M_PI, erfc, exp, fabs, fmax, hypot, log, sqrt
from cython.cimports.robust_estimation.kernels.linalg import Doubles, allocate


class Bound:
    """Exact on a line. In the plane, each component is taken as round, at its longest axis."""

    def __dealloc__(self) -> None:
        PyMem_Free(self.components)

    def begin(self, dimensions: int, most: int) -> None:
        if most > self.capacity:
            larger = allocate(3 * most)
            PyMem_Free(self.components)
            self.components, self.capacity = larger, most
        self.dimensions, self.count = dimensions, 0

    def add(
        self, weight: float, offset: Doubles, covariance: Doubles, stride: int, extra: float
    ) -> None:
        """A component `offset` from the estimate, with `extra` added to each variance."""
        distance, variance = fabs(offset[0]), covariance[0]
        if self.dimensions == 2:
            other = covariance[stride + 1]
            distance = hypot(offset[0], offset[1])
            variance = (variance + other) / 2 + hypot((variance - other) / 2, covariance[1])
        component = self.components + 3 * self.count
        component[0], component[1], component[2] = (
            weight,
            distance,
            sqrt(fmax(variance + extra, 1e-24)),
        )
        self.count += 1

    def beyond(self, radius: float, slope: Doubles) -> float:
        """The probability outside the radius, with its derivative in `slope[0]`."""
        total = slope[0] = 0.0
        for i in range(self.count):
            weight, stddev = self.components[3 * i], self.components[3 * i + 2]
            near = (radius - self.components[3 * i + 1]) / stddev
            if near > 12.0:
                continue
            density = exp(-near * near / 2)
            if self.dimensions == 2:
                total += weight * (density if near > 0.0 else 1.0)
                slope[0] -= weight * density * fmax(near, 0.0) / stddev
            else:
                far = (radius + self.components[3 * i + 1]) / stddev
                total += weight * (erfc(near / sqrt(2.0)) + erfc(far / sqrt(2.0))) / 2
                slope[0] -= weight * (density + exp(-far * far / 2)) / (stddev * sqrt(2 * M_PI))
        return total

    def radius(self, risk: float) -> float:
        """By Newton's method on the logarithm of the tail, kept inside a bracket."""
        slope = cython.declare(cython.double)
        if risk <= 0.0:
            return INFINITY
        low = high = 0.0
        for i in range(self.count):
            odds = self.components[3 * i] * self.count / risk
            if odds > 1.0:
                reach = self.components[3 * i + 2] * sqrt(2 * log(odds))
                high = fmax(high, self.components[3 * i + 1] + reach)
        radius = high
        for _ in range(60):
            tail = self.beyond(radius, cython.address(slope))
            if tail > risk:
                low = radius
            else:
                high = radius
            step = -log(tail / risk) * tail / slope if tail > 0.0 and slope < 0.0 else INFINITY
            if fabs(step) < 1e-7 * radius:
                return radius + fabs(step)
            if high - low < 1e-7 * high:
                break
            radius = radius + step if low < radius + step < high else (low + high) / 2
        return high
