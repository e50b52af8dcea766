"""Where a point of the body is in the world; or its height, along a rangefinder's beam."""

from __future__ import annotations

from collections.abc import Sequence

import cython
from cython.cimports.libc.math import fmax
from cython.cimports.robust_estimation.kernels.gaussian import Gaussian
from cython.cimports.robust_estimation.kernels.linalg import Doubles, dot
from cython.cimports.robust_estimation.kernels.rotation import (
    cross,
    rotate,
    unit,
)
from cython.cimports.robust_estimation.models.model import ANGLE, PLACE, RATE, SPEED, Model
from cython.cimports.robust_estimation.observations.observation import (
    Observation,
    View,
    point_velocity,
)
from cython.cimports.robust_estimation.observations.reading import Reading


class Position(Observation):
    subject = "position"
    witnesses = ("speed", "acceleration")
    calibration: tuple[str, ...] = ("bias", "delay", "slow")

    def __init__(self, model: Model, axes: Sequence[int]) -> None:
        super().__init__(model, PLACE, axes)

    def predict(
        self, state: Gaussian, view: View, reading: Reading, channel: int, jacobian: Doubles
    ) -> float:
        offset = cython.declare(cython.double[3])
        vector = cython.declare(cython.double[3])
        along = cython.declare(cython.double[3])
        body, axis, model = cython.address(view.body), self.axis[channel], self.model
        row = body.matrix + 3 * axis
        unit(along, axis)
        point_velocity(vector, body, reading.lever)
        self.slope = dot(row, vector, 3)
        for i in range(3):
            offset[i] = reading.lever[i] - view.age * vector[i]
        rotate(offset, body.matrix, offset)
        position, factor = body.position[axis] + offset[axis], 1.0
        if dot(reading.beam, reading.beam, 3) > 0.0:
            rotate(vector, body.matrix, reading.beam)
            factor = 1 / fmax(-vector[2], 0.1)
            cross(vector, vector, along)
            model.scatter(jacobian, ANGLE, vector, position * factor * factor)

        model.scatter(jacobian, PLACE, along, factor)
        model.scatter(jacobian, SPEED, row, -view.age * factor)
        cross(vector, reading.lever, row)
        model.scatter(jacobian, RATE, vector, -view.age * factor)
        cross(vector, offset, along)
        model.scatter(jacobian, ANGLE, vector, factor)
        return position * factor
