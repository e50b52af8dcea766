"""A Gaussian belief, and the sparse linear map that carries it through time."""

from __future__ import annotations

import cython
from cython.cimports.cpython.mem import PyMem_Free
from cython.cimports.robust_estimation.kernels.linalg import (
    Doubles,
    add_scaled,
    allocate,
    clear,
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
        self.values = allocate(2 * room + states * (states + 3))
        self.noise_before = self.values + room
        self.noise_after = self.noise_before + states
        self.work = self.noise_after + states
        self.rows = cython.cast(cython.p_int, self.work + states * states)
        self.columns = self.rows + room
        self.place = self.columns + room
        self.changed = self.place + states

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

    def multiply(self, target: Doubles, matrix: Doubles, size: int) -> None:
        """target = F matrix."""
        copy(target, matrix, size * size)
        for entry in range(self.count):
            row, source = target + self.rows[entry] * size, matrix + self.columns[entry] * size
            value = self.values[entry]
            for j in range(size):
                row[j] += value * source[j]

    def apply(self, target: Doubles, covariance: Doubles, size: int) -> None:
        """Only the rows and columns in which F differs from I are worked on."""
        copy(target, covariance, size * size)
        for i in range(size):
            target[i * size + i] += self.noise_before[i]
            self.place[i] = -1
        count = 0
        for entry in range(self.count):
            row = self.rows[entry]
            if self.place[row] < 0:
                self.place[row], self.changed[count] = count, row
                copy(self.work + count * size, target + row * size, size)
                count += 1
            product, source = (
                self.work + self.place[row] * size,
                target + self.columns[entry] * size,
            )
            add_scaled(product, source, self.values[entry], size)
        for k in range(count):
            row, product = self.changed[k], self.work + k * size
            copy(target + row * size, product, size)
            for i in range(size):
                if self.place[i] < 0:
                    target[i * size + row] = product[i]
            for entry in range(self.count):
                change = self.values[entry] * product[self.columns[entry]]
                target[row * size + self.rows[entry]] += change
        for i in range(size):
            target[i * size + i] += self.noise_after[i]
        for i in range(self.dense_size):
            noise = self.dense_noise + i * self.dense_size
            add_scaled(target + i * size, noise, 1.0, self.dense_size)
        symmetrize(target, size)
