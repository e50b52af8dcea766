"""Linear models: the user's own matrices, and the plain Kalman filter's `track`."""

from __future__ import annotations

from collections.abc import Sequence

from cython.cimports.cpython.mem import PyMem_Free
from cython.cimports.libc.math import fabs
from cython.cimports.robust_estimation.kernels.gaussian import Gaussian, Transition
from cython.cimports.robust_estimation.kernels.linalg import (
    add_congruent,
    add_product,
    add_scaled,
    allocate,
    clear,
    copy,
    dot,
    identity,
    multiply,
    symmetrize,
)
from cython.cimports.robust_estimation.models.model import PLACE, PUSH, SPEED, Conditions, Model

Matrix = Sequence[Sequence[float]]


class Linear(Model):
    """x' = A x + B u + w, or x ← A x + B u + w."""

    def __init__(self, dynamics: Matrix, noise: Matrix, control: Matrix, continuous: bool) -> None:
        super().__init__(())
        n = self.size = self.outputs = len(dynamics)
        self.inputs, self.discrete = len(control[0]), not continuous
        numbers = [value for part in (dynamics, noise, control) for row in part for value in row]
        self.dynamics = allocate(len(numbers) + 8 * n * n + n * self.inputs)
        for i, value in enumerate(numbers):
            self.dynamics[i] = value
        self.density = self.dynamics + self.size * self.size
        self.control_matrix = self.density + self.size * self.size
        self.step = self.dynamics + len(numbers)
        self.noise = self.step + self.size * self.size
        self.drive = self.noise + self.size * self.size
        self.work = self.drive + self.size * self.inputs
        self.prepared_dt = -1.0
        copy(self.step, self.dynamics, self.size * self.size)
        copy(self.noise, self.density, self.size * self.size)
        copy(self.drive, self.control_matrix, self.size * self.inputs)

    def __dealloc__(self) -> None:
        PyMem_Free(self.dynamics)

    @staticmethod
    def track(acceleration_noise: float) -> Linear:
        """Distance, speed and acceleration along a line, driven by white jerk."""
        model = Linear(
            [[0, 1, 0], [0, 0, 1], [0, 0, 0]],
            [[0, 0, 0], [0, 0, 0], [0, 0, acceleration_noise**2]],
            [[], [], []],
            True,
        )
        model.axes = 1
        model.state_of[PLACE], model.state_of[SPEED], model.state_of[PUSH] = 0, 1, 2
        model.axes = 1
        return model

    def discretize(self, dt: float) -> None:
        """Exact to round-off: power series over a short step, doubled until it reaches dt."""
        n = self.size
        square = n * n
        term, integral = self.work, self.work + square
        spread, product = integral + square, integral + 2 * square
        short, doublings, norm = dt, 0, 0.0
        for i in range(square):
            norm += fabs(self.dynamics[i])
        while norm * short > 0.25:
            short /= 2
            doublings += 1

        identity(term, n)
        identity(self.step, n)
        clear(integral, square)
        clear(self.noise, square)
        clear(spread, square)
        add_scaled(spread, self.density, short, square)
        for order in range(1, 16):
            add_scaled(integral, term, short / order, square)
            add_scaled(self.noise, spread, 1.0, square)
            multiply(product, self.dynamics, term, n, n, n)
            for i in range(square):
                term[i] = product[i] * short / order
            add_scaled(self.step, term, 1.0, square)
            multiply(product, self.dynamics, spread, n, n, n)
            symmetrize(product, n)
            for i in range(square):
                spread[i] = 2 * product[i] * short / (order + 1)
            if dot(term, term, square) + dot(spread, spread, square) == 0.0:
                break

        for _ in range(doublings):
            copy(term, self.noise, square)
            add_congruent(self.noise, self.step, term, n, n, product)
            copy(term, integral, square)
            add_product(integral, self.step, term, n, n, n)
            copy(term, self.step, square)
            multiply(self.step, term, term, n, n, n)
        multiply(self.drive, integral, self.control_matrix, n, n, self.inputs)
        self.prepared_dt = dt

    def propagate(self, state: Gaussian, conditions: Conditions, transition: Transition) -> None:
        n, dt = self.size, conditions.dt
        if self.discrete:
            if not conditions.ticks:
                return
        elif dt != self.prepared_dt:
            self.discretize(dt)
        copy(self.work, state.mean, n)
        for i in range(n):
            state.mean[i] = dot(self.step + i * n, self.work, n)
            state.mean[i] += dot(self.drive + i * self.inputs, conditions.control, self.inputs)
            for j in range(n):
                transition.add(i, j, self.step[i * n + j] - (i == j))
        transition.dense_noise, transition.dense_size = self.noise, n
