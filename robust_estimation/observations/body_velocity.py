"""The velocity of a point of the body, in the body's own axes."""

from __future__ import annotations

from collections.abc import Sequence

import cython
from cython.cimports.robust_estimation.kernels.gaussian import Gaussian
from cython.cimports.robust_estimation.kernels.linalg import Doubles, dot
from cython.cimports.robust_estimation.kernels.rotation import (
    cross,
    unit,
)
from cython.cimports.robust_estimation.models.model import PUSH, RATE, SPEED, Model
from cython.cimports.robust_estimation.observations.observation import (
    Observation,
    View,
    point_velocity,
)
from cython.cimports.robust_estimation.observations.reading import Reading


class BodyVelocity(Observation):
    """Wheels take the vehicle to turn about their own origin. A skid steer turns about a point
    ahead of that or behind it, which is estimated if `pivot`, its standard deviation, is set."""

    subject = "speed"
    witnesses = ("position", "acceleration")
    calibration = ("bias", "scale", "delay", "slow", "askew")

    def __init__(self, model: Model, axes: Sequence[int]) -> None:
        super().__init__(model, SPEED, axes)

    def unknowns(self) -> list[float]:
        return [self.pivot] if self.pivot else []

    def predict(
        self, state: Gaussian, view: View, reading: Reading, channel: int, jacobian: Doubles
    ) -> float:
        along = cython.declare(cython.double[3])
        vector = cython.declare(cython.double[3])
        body, axis, model = cython.address(view.body), self.axis[channel], self.model
        unit(along, axis)
        model.scatter(jacobian, SPEED, along, 1.0)
        model.scatter(jacobian, PUSH, along, -view.age)
        cross(vector, reading.lever, along)
        model.scatter(jacobian, RATE, vector, 1.0)
        self.slope = body.acceleration[axis]
        if state.sensed >> (PUSH + axis) & 1:  # v' = a − ω × v
            cross(vector, along, body.rate)
            self.slope -= dot(vector, body.velocity, 3)
            model.scatter(jacobian, SPEED, vector, view.age)
            cross(vector, body.velocity, along)
            model.scatter(jacobian, RATE, vector, view.age)
        point_velocity(vector, body, reading.lever)
        if axis == 1 and self.pivot:
            turn_rate = model.state_of[RATE + 2]
            vector[1] += state.mean[self.own] * body.rate[2]
            jacobian[turn_rate] += state.mean[self.own]
            if body.rate[2] ** 2 > 4 * state.variance(turn_rate):  # or it would be fitted to noise
                jacobian[self.own] = body.rate[2]
        return vector[axis] - view.age * self.slope
