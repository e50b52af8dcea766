"""The velocity of a point of the body along the world's axes, as a GNSS receiver gives it."""

from __future__ import annotations

from collections.abc import Sequence

import cython
from cython.cimports.libc.math import fmax
from cython.cimports.robust_estimation.kernels.gaussian import Gaussian
from cython.cimports.robust_estimation.kernels.linalg import Doubles, add_scaled, dot
from cython.cimports.robust_estimation.kernels.rotation import (
    cross,
    rotate,
    unit,
)
from cython.cimports.robust_estimation.models.model import ANGLE, PUSH, RATE, SPEED, Model
from cython.cimports.robust_estimation.observations.observation import (
    Observation,
    View,
    point_velocity,
)
from cython.cimports.robust_estimation.observations.reading import Reading

from robust_estimation.priors import PRIORS

BEAT = cython.declare(cython.double, PRIORS.beat)


class WorldVelocity(Observation):
    subject = "speed"
    witnesses = ("position", "acceleration", "speed")
    calibration = ("bias", "delay", "slow")

    def __init__(self, model: Model, axes: Sequence[int]) -> None:
        super().__init__(model, SPEED, axes)
        self.follows = False

    def predict(
        self, state: Gaussian, view: View, reading: Reading, channel: int, jacobian: Doubles
    ) -> float:
        along = cython.declare(cython.double[3])
        own = cython.declare(cython.double[3])
        push = cython.declare(cython.double[3])
        turning = cython.declare(cython.double[3])
        vector = cython.declare(cython.double[3])
        body, axis, model = cython.address(view.body), self.axis[channel], self.model
        row = body.matrix + 3 * axis
        # The true acceleration has ω × v added on the axes without an accelerometer.
        cross(push, body.rate, body.velocity)
        for i in range(3):
            unsensed = not state.sensed >> (PUSH + i) & 1
            push[i] = body.acceleration[i] + unsensed * push[i]
            turning[i] = unsensed * row[i]
        # Beside wheels the acceleration state is sluggish, and their own trend the better guide.
        told = reading.push_noise > 0.0 and not state.sensed >> PUSH & 1
        if told:
            push[0] += reading.push - body.acceleration[0]
        self.slope = dot(row, push, 3)
        point_velocity(own, body, reading.lever)
        add_scaled(own, push, -view.age, 3)
        rotate(own, body.matrix, own)

        # The acceleration of the moment is a poor guide over a long delay, and one that may be zero
        # says nothing of that delay.
        self.unmodelled = (self.slope * fmax(view.age, BEAT) / 2) ** 2
        doubt = dot(push, push, 3) * state.variance(model.state_of[ANGLE + 2])
        for i in range(model.axes):
            variance = state.variance(model.state_of[PUSH + i])
            doubt += row[i] ** 2 * (reading.push_noise if told and i == 0 else variance)
        if BEAT < reading.gap < 2 * reading.interval:  # over less, a reading's change is its noise
            self.slope = reading.change[channel] / reading.gap
            doubt = reading.noise[channel] / reading.gap**2
        if self.slope**2 < 9 * doubt:
            self.slope = 0.0

        unit(along, axis)
        cross(vector, own, along)
        # A speed that may be zero says nothing of the heading, whatever its Jacobian claims.
        doubt = state.variance(model.state_of[SPEED]) + state.variance(model.state_of[SPEED + 1])
        if own[0] * own[0] + own[1] * own[1] < 4 * doubt and not model.drifts:
            vector[2] = 0.0
        model.scatter(jacobian, ANGLE, vector, 1.0)
        model.scatter(jacobian, SPEED, row, 1.0)
        model.scatter(jacobian, PUSH, row, -view.age)
        if told:
            jacobian[model.state_of[PUSH]] = 0.0
        cross(vector, reading.lever, row)
        model.scatter(jacobian, RATE, vector, 1.0)
        cross(vector, turning, body.rate)
        model.scatter(jacobian, SPEED, vector, -view.age)
        cross(vector, body.velocity, turning)
        model.scatter(jacobian, RATE, vector, -view.age)
        return own[axis]
