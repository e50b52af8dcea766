"""The arithmetic that every vector in every message goes through."""

from __future__ import annotations

from collections.abc import Sequence

from cython.cimports.libc.math import fabs


class Projection:
    """Each of up to three rows is a place in `values`, and the weights of x, y and z in it."""

    def __init__(
        self, rows: Sequence[tuple[int, float, float, float]], values: list[float], limit: float
    ) -> None:
        if len(rows) > 3 or not all(0 <= row[0] < len(values) for row in rows):
            raise ValueError("the rows do not fit the values")
        self.rows, self.count, self.values, self.limit = rows, len(rows), values, limit
        for i, (slot, *weights) in enumerate(rows):
            self.slots[i] = slot
            for axis in range(3):
                self.weights[3 * i + axis] = weights[axis]

    def write(self, x: float, y: float, z: float) -> bool:
        """Whether all were numbers within the limit."""
        believable = True
        for i in range(self.count):
            weights = self.weights + 3 * i
            value = weights[0] * x + weights[1] * y + weights[2] * z
            self.values[self.slots[i]] = value
            believable &= fabs(value) < self.limit
        return believable
