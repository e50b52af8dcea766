"""What every model offers. It owns the first `size` states, and publishes the first `outputs`.

`state_of` gives each of the fifteen quantities' state, or −1 where the model lacks it. So an
observation is written once, in three dimensions, and serves every model.
"""

from __future__ import annotations

from collections.abc import Sequence

import cython
from cython.cimports.libc.math import sqrt
from cython.cimports.robust_estimation.kernels.gaussian import Gaussian, Transition
from cython.cimports.robust_estimation.kernels.linalg import Doubles, add_scaled, copy, dot
from cython.cimports.robust_estimation.kernels.rotation import compose, set_level, to_matrix
from cython.cimports.robust_estimation.models.model import (
    PLACE,
    PUSH,
    RATE,
    SPEED,
    Body,
    Conditions,
)

from robust_estimation import quantities


class Model:
    def __init__(self, names: Sequence[str]) -> None:
        self.state_of = [names.index(q) if q in names else -1 for q in quantities.QUANTITIES]
        self.size = self.outputs = len(names)
        self.axes = len(set(names) & set(quantities.POSITION))

    def propagate(self, state: Gaussian, conditions: Conditions, transition: Transition) -> None:
        """Move the mean through one slice, and describe the Jacobian and noise in `transition`.

        Of the state's covariance, only the diagonal may be read.
        """

    def retract(self, state: Gaussian, correction: Doubles) -> None:
        add_scaled(state.mean, correction, 1.0, state.size)

    def difference(self, target: Doubles, a: Gaussian, b: Gaussian, count: int) -> None:
        """The first `count` entries of the correction that takes b to a."""
        for i in range(count):
            target[i] = a.mean[i] - b.mean[i]

    def export(self, state: Gaussian, values: Doubles) -> None:
        copy(values, state.mean, self.outputs)

    def gather(self, vector: Doubles, states: Doubles, group: int) -> None:
        """One group of `states` as three numbers."""
        for axis in range(3):
            state = self.state_of[group + axis]
            vector[axis] = states[state] if state >= 0 else 0.0

    def scatter(self, states: Doubles, group: int, vector: Doubles, factor: float) -> None:
        """Add a multiple of three numbers to those of a group's states that exist."""
        for axis in range(3):
            state = self.state_of[group + axis]
            if state >= 0:
                states[state] += factor * vector[axis]

    def view(self, state: Gaussian, body: Body) -> None:
        self.gather(body.position, state.mean, PLACE)
        self.gather(body.velocity, state.mean, SPEED)
        self.gather(body.rate, state.mean, RATE)
        self.gather(body.acceleration, state.mean, PUSH)
        to_matrix(body.matrix, state.attitude)

    def turn(self, state: Gaussian, angle: float) -> None:
        """Turn the mean about the vertical."""
        turn = cython.declare(cython.double[4])
        set_level(turn, angle)
        compose(state.attitude, turn, state.attitude)

    def speed(self, state: Gaussian) -> float:
        velocity = cython.declare(cython.double[3])
        self.gather(velocity, state.mean, SPEED)
        return sqrt(dot(velocity, velocity, 3))
