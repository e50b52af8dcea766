"""A Gaussian belief, and the sparse linear map that carries it through time."""

from __future__ import annotations

import cython
from cython.cimports.cpython.mem import PyMem_Free
from cython.cimports.robust_estimation.kernels.linalg import (
    Doubles,
    add_scaled,
    allocate,
    clear,
    combine_rows,
    copy,
    symmetrize,
)


class Gaussian:
    """A mean and a covariance. An attitude is a quaternion, whose states are its error.

    `sensed` has a bit for each quantity that a believed sensor is measuring.
    """

    def __dealloc__(self) -> None:
        PyMem_Free(self.mean)

    def reserve(self, size: int, extra: int) -> None:
        """Allocate, without initialising, with `extra` numbers after the covariance."""
        self.size = size
        self.mean = allocate(size + size * size + extra)
        self.covariance = self.mean + size

    def take_mean(self, other: Gaussian) -> None:
        copy(self.mean, other.mean, min(self.size, other.size))
        copy(self.attitude, other.attitude, 4)
        self.sensed = other.sensed

    def value(self, state: int) -> float:
        return self.mean[state]

    def variance(self, state: int) -> float:
        return self.covariance[state * self.size + state]

    def add_variance(self, state: int, amount: float) -> None:
        self.covariance[state * self.size + state] += amount

    def shift(self, state: int, amount: float) -> None:
        self.mean[state] += amount

    def set_state(self, state: int, mean: float, variance: float) -> None:
        """Make one state independent of the others."""
        self.decouple(state, 1)
        self.mean[state] = mean
        self.covariance[state * self.size + state] = variance

    def shear(self, state: int, other: int, factor: float) -> None:
        """Add `factor` times the error of `other` to the error of `state`."""
        size, covariance = self.size, self.covariance
        add_scaled(covariance + state * size, covariance + other * size, factor, size)
        for i in range(size):
            covariance[i * size + state] += factor * covariance[i * size + other]

    def stretch(self, count: int, factor: float) -> None:
        """Multiply the covariance among the first `count` states by a factor over one."""
        for i in range(count):
            for j in range(count):
                self.covariance[i * self.size + j] *= factor

    def decouple(self, first: int, count: int) -> None:
        """Forget the correlation between a run of states and all the others."""
        for i in range(first, first + count):
            for j in range(self.size):
                if not first <= j < first + count:
                    self.covariance[i * self.size + j] = 0.0
                    self.covariance[j * self.size + i] = 0.0


class Transition:
    """P ← F (P + noise_before) Fᵀ + noise_after + dense_noise, with F − I as a list of entries.

    Noise that enters before F is a rate that changes at the start of a slice and then holds. The
    mean of a gyro's samples over the slice then gives the turn exactly.
    """

    def __init__(self, size: int, entries: int) -> None:
        states, room = cython.cast(cython.int, size), cython.cast(cython.int, entries)
        self.values = allocate(4 * room + states * (states + 3) + 1)
        self.weights = self.values + room
        self.noise_before = self.weights + room
        self.noise_after = self.noise_before + states
        self.work = self.noise_after + states
        self.rows = cython.cast(cython.p_int, self.work + states * states)
        self.columns = self.rows + room
        self.which = self.columns + room
        self.changed = self.which + room
        self.starts = self.changed + states

    def __dealloc__(self) -> None:
        PyMem_Free(self.values)

    def reset(self, size: int) -> None:
        self.count = 0
        self.dense_size = 0
        clear(self.noise_before, size)
        clear(self.noise_after, size)

    def add(self, row: int, column: int, value: float) -> None:
        if value != 0.0:
            self.rows[self.count] = row
            self.columns[self.count] = column
            self.values[self.count] = value
            self.count += 1

    def shear_first(self, state: int, other: int, factor: float) -> None:
        """Before all else, add `factor` times the error of `other` to the error of `state`."""
        for entry in range(self.count if factor else 0):
            if self.columns[entry] == state:
                self.add(self.rows[entry], other, self.values[entry] * factor)
        self.add(state, other, factor)

    def sort(self, size: int) -> None:
        """List the rows in which F differs from I, and put each one's entries side by side."""
        starts, self.changes = self.starts, 0
        for row in range(size + 1):
            starts[row] = 0
        for entry in range(self.count):
            starts[self.rows[entry]] += 1
        for row in range(size):
            self.changed[self.changes] = row
            self.changes += starts[row] > (starts[row - 1] if row else 0)
            starts[row + 1] += starts[row]
        for entry in range(self.count - 1, -1, -1):
            place = starts[self.rows[entry]] - 1
            starts[self.rows[entry]] = place
            self.which[place], self.weights[place] = self.columns[entry], self.values[entry]

    def changed_rows(self, matrix: Doubles, size: int) -> None:
        """Those rows of F matrix, in `work`."""
        for k in range(self.changes):
            row = self.changed[k]
            first, count = self.starts[row], self.starts[row + 1] - self.starts[row]
            which, weights = self.which + first, self.weights + first
            product = self.work + k * size
            combine_rows(product, matrix + row * size, matrix, which, weights, count, size)

    def multiply(self, matrix: Doubles, size: int) -> None:
        """matrix ← F matrix, once F is sorted."""
        self.changed_rows(matrix, size)
        for k in range(self.changes):
            copy(matrix + self.changed[k] * size, self.work + k * size, size)

    def apply(self, target: Doubles, covariance: Doubles, size: int) -> None:
        self.sort(size)
        copy(target, covariance, size * size)
        for i in range(size):
            target[i * size + i] += self.noise_before[i]
        self.changed_rows(target, size)
        for k in range(self.changes):  # as P is symmetric, this gives P Fᵀ
            column, product = target + self.changed[k], self.work + k * size
            for i in range(size):
                column[i * size] = product[i]
        self.multiply(target, size)
        for i in range(size):
            target[i * size + i] += self.noise_after[i]
        for i in range(self.dense_size):
            noise = self.dense_noise + i * self.dense_size
            add_scaled(target + i * size, noise, 1.0, self.dense_size)
        symmetrize(target, size)
