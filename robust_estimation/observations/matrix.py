"""A linear model's sensor: z = H x + D u."""

from __future__ import annotations

from collections.abc import Sequence

from cython.cimports.cpython.mem import PyMem_Free
from cython.cimports.robust_estimation.kernels.gaussian import Gaussian
from cython.cimports.robust_estimation.kernels.linalg import (
    Doubles,
    add_scaled,
    allocate,
    copy,
    dot,
)
from cython.cimports.robust_estimation.models.model import Model
from cython.cimports.robust_estimation.observations.observation import (
    Observation,
    View,
)
from cython.cimports.robust_estimation.observations.reading import Reading


class Matrix(Observation):
    def __init__(
        self, model: Model, rows: Sequence[Sequence[float]], slopes: Sequence[Sequence[float]]
    ) -> None:
        """Each of `rows` is a row of H and one of D. `slopes` is H A, or zero in discrete time."""
        super().__init__(model, -1, ())
        numbers = [x for row, slope in zip(rows, slopes, strict=True) for x in (*slope, *row)]
        self.rows, self.inputs = allocate(len(numbers)), len(rows[0]) - model.size
        for i, number in enumerate(numbers):
            self.rows[i] = number

    def __dealloc__(self) -> None:
        PyMem_Free(self.rows)

    def predict(
        self, state: Gaussian, view: View, reading: Reading, channel: int, jacobian: Doubles
    ) -> float:
        """Slices end at the readings' own stamps, so the age is only any estimated delay."""
        n = self.model.size
        slopes = self.rows + channel * (2 * n + self.inputs)
        self.slope = dot(slopes, state.mean, n)
        copy(jacobian, slopes + n, n)
        add_scaled(jacobian, slopes, -view.age, n)
        return dot(jacobian, state.mean, n) + dot(slopes + 2 * n, view.control, self.inputs)
