"""The earth's magnetic field in the body's axes. The source's bias is the hard iron.

The field is a state, b' = −ω × b, so no model of the earth's field and no unit is needed. Held in
the body's axes, it is read linearly, and is told from the hard iron by turning alone, however wrong
the heading is. Only `MagneticNorth` ties it to the heading.
"""

from __future__ import annotations

from collections.abc import Sequence

import cython
from cython.cimports.robust_estimation.kernels.gaussian import Gaussian, Transition
from cython.cimports.robust_estimation.kernels.linalg import Doubles, clear, copy, dot
from cython.cimports.robust_estimation.kernels.rotation import (
    cross,
    from_vector,
    rotate,
    to_matrix,
    unit,
)
from cython.cimports.robust_estimation.models.model import ANGLE, RATE, Conditions, Model
from cython.cimports.robust_estimation.models.rigid_body import RigidBody
from cython.cimports.robust_estimation.observations.observation import Observation, View
from cython.cimports.robust_estimation.observations.reading import Reading


class MagneticField(Observation):
    subject, label = "orientation", "magnetic field"
    witnesses = ("angular rate", "orientation", "position")
    calibration = ("bias", "delay", "slow")

    def __init__(self, model: Model, axes: Sequence[int]) -> None:
        super().__init__(model, ANGLE, axes)
        self.angular = self.direct = False

    def unknowns(self) -> list[float]:
        return [1.0] * self.model.axes

    def field(self, target: Doubles, state: Gaussian) -> None:
        clear(target, 3)
        copy(target, state.mean + self.own, self.model.axes)

    def propagate(self, state: Gaussian, conditions: Conditions, transition: Transition) -> None:
        rate = cython.declare(cython.double[3])
        field = cython.declare(cython.double[3])
        vector = cython.declare(cython.double[3])
        quaternion = cython.declare(cython.double[4])
        turn = cython.declare(cython.double[9])
        half = cython.declare(cython.double[9])
        model, own, dt = cython.cast(RigidBody, self.model), self.own, conditions.dt
        model.gather(rate, state.mean, RATE)
        from_vector(quaternion, rate, -dt)
        to_matrix(turn, quaternion)
        from_vector(quaternion, rate, -dt / 2)
        to_matrix(half, quaternion)
        self.field(field, state)
        rotate(field, half, field)
        # What the gyro misses, and the square of the turn that this step's reading will correct.
        missed = conditions.noise[ANGLE + 2] * dt + (conditions.noise[RATE + 2] * dt**3) ** 2
        for i in range(model.axes):
            cross(vector, half + 3 * i, field)
            for j in range(3):
                if j < model.axes:
                    transition.add(own + i, own + j, turn[3 * i + j] - (i == j))
                if model.state_of[RATE + j] >= 0:
                    entry = vector[j] * dt * model.kept[RATE + j]
                    transition.add(own + i, model.state_of[RATE + j], entry)
            state.mean[own + i] = dot(half + 3 * i, field, 3)
            transition.noise_after[own + i] = missed * dot(field, field, 3)

    def predict(
        self, state: Gaussian, view: View, reading: Reading, channel: int, jacobian: Doubles
    ) -> float:
        """To first order in the age, by which the body has turned in the field."""
        field = cython.declare(cython.double[3])
        along = cython.declare(cython.double[3])
        vector = cython.declare(cython.double[3])
        axis = self.axis[channel]
        self.field(field, state)
        unit(along, axis)
        cross(vector, field, along)
        self.model.scatter(jacobian, RATE, vector, view.age)
        self.slope = -dot(vector, view.body.rate, 3)
        cross(vector, along, view.body.rate)
        for i in range(self.model.axes):
            jacobian[self.own + i] = along[i] + view.age * vector[i]
        return field[axis] - view.age * self.slope

    def prepare(self, state: Gaussian, reading: Reading) -> None:
        """A first guess at the field, as if there were no hard iron."""
        for axis in range(self.model.axes):
            state.set_state(self.own + axis, reading.value[axis], 1.0)
