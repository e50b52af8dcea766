"""Specific force, as an accelerometer reads it: a + ω × (ω × lever) + Rᵀ g."""

from __future__ import annotations

from collections.abc import Sequence

import cython
from cython.cimports.libc.math import atan2, hypot
from cython.cimports.robust_estimation.kernels.gaussian import Gaussian
from cython.cimports.robust_estimation.kernels.linalg import Doubles, add_scaled, dot
from cython.cimports.robust_estimation.kernels.rotation import (
    cross,
    from_euler,
    rotate,
    rotate_back,
    to_euler,
    unit,
)
from cython.cimports.robust_estimation.models.model import ANGLE, PUSH, RATE, Model
from cython.cimports.robust_estimation.observations.observation import (
    Observation,
    View,
)
from cython.cimports.robust_estimation.observations.reading import Reading

EARTH_RADIUS = 6.371e6


class Force(Observation):
    subject = "acceleration"
    witnesses = ("speed", "position")
    calibration = ("bias", "scale", "slow")

    def __init__(
        self, model: Model, axes: Sequence[int], gravity: float, georeferenced: bool
    ) -> None:
        """`gravity` is zero for a driver that has removed it."""
        super().__init__(model, PUSH, axes)
        self.gravity = gravity
        self.curvature = 1 / EARTH_RADIUS if georeferenced and model.axes == 3 else 0.0

    def predict(
        self, state: Gaussian, view: View, reading: Reading, channel: int, jacobian: Doubles
    ) -> float:
        up = cython.declare(cython.double[3])
        carried = cython.declare(cython.double[3])
        along = cython.declare(cython.double[3])
        swept = cython.declare(cython.double[3])
        vector = cython.declare(cython.double[3])
        body, axis, model = cython.address(view.body), self.axis[channel], self.model
        # Far from the datum, the vertical leans away from the map's z axis.
        up[0] = self.gravity * self.curvature * body.position[0]
        up[1] = self.gravity * self.curvature * body.position[1]
        up[2] = self.gravity

        # To first order in the age, by which the body has turned under gravity.
        rotate_back(vector, body.matrix, up)
        cross(carried, body.rate, reading.lever)
        add_scaled(carried, vector, view.age, 3)
        unit(along, axis)
        cross(swept, along, body.rate)
        force = body.acceleration[axis] + dot(swept, carried, 3) + vector[axis]

        model.scatter(jacobian, PUSH, along, 1.0)
        cross(vector, carried, along)
        model.scatter(jacobian, RATE, vector, 1.0)
        cross(vector, reading.lever, swept)
        model.scatter(jacobian, RATE, vector, 1.0)
        add_scaled(along, swept, view.age, 3)
        rotate(along, body.matrix, along)
        cross(vector, along, up)
        model.scatter(jacobian, ANGLE, vector, 1.0)
        return force

    def prepare(self, state: Gaussian, reading: Reading) -> None:
        """A first guess at roll and pitch."""
        angles = cython.declare(cython.double[3])
        force = cython.cast(cython.p_double, reading.value)
        if reading.measured == 0b111 and 0.0 < self.gravity**2 < 4 * dot(force, force, 3):
            to_euler(angles, state.attitude)
            angles[0] = atan2(force[1], force[2])
            angles[1] = atan2(-force[0], hypot(force[1], force[2]))
            from_euler(state.attitude, angles)
