"""The distance from a point of the body to a beacon that is fixed in the world."""

from __future__ import annotations

from collections.abc import Sequence

import cython
from cython.cimports.libc.math import fmax, fmin, sqrt
from cython.cimports.robust_estimation.kernels.gaussian import Gaussian
from cython.cimports.robust_estimation.kernels.linalg import Doubles, dot
from cython.cimports.robust_estimation.kernels.rotation import cross, rotate, rotate_back
from cython.cimports.robust_estimation.models.model import ANGLE, PLACE, RATE, SPEED, Model
from cython.cimports.robust_estimation.observations.observation import (
    Observation,
    View,
    point_velocity,
)
from cython.cimports.robust_estimation.observations.reading import Reading


class BeaconRange(Observation):
    subject, label = "position", "range"
    witnesses = ("speed", "acceleration", "position")
    calibration = ("bias", "scale", "delay", "slow")

    def __init__(self, model: Model, beacon: Sequence[float]) -> None:
        super().__init__(model, PLACE, [0])
        self.direct, self.ranging = False, True
        self.beacon[0], self.beacon[1], self.beacon[2] = beacon

    def predict(
        self, state: Gaussian, view: View, reading: Reading, channel: int, jacobian: Doubles
    ) -> float:
        velocity = cython.declare(cython.double[3])
        offset = cython.declare(cython.double[3])
        away = cython.declare(cython.double[3])
        vector = cython.declare(cython.double[3])
        body, model = cython.address(view.body), self.model
        point_velocity(velocity, body, reading.lever)
        for i in range(3):
            offset[i] = reading.lever[i] - view.age * velocity[i]
        rotate(offset, body.matrix, offset)
        for i in range(3):
            away[i] = body.position[i] + offset[i] - self.beacon[i]
        distance = fmax(sqrt(dot(away, away, 3)), 1e-150)
        for i in range(3):
            away[i] /= distance

        model.scatter(jacobian, PLACE, away, 1.0)
        cross(vector, offset, away)
        model.scatter(jacobian, ANGLE, vector, 1.0)
        rotate_back(offset, body.matrix, away)
        self.slope = dot(offset, velocity, 3)
        model.scatter(jacobian, SPEED, offset, -view.age)
        cross(vector, reading.lever, offset)
        model.scatter(jacobian, RATE, vector, -view.age)

        # An error across the line of sight lengthens the range too, by its square over twice that.
        across = 0.0
        for i in range(model.axes):
            row = state.covariance + model.state_of[PLACE + i] * state.size
            model.gather(vector, row, PLACE)
            across += vector[i] - away[i] * dot(vector, away, 3)
        self.unmodelled = fmax(across, 0.0) * fmin(across / (distance * distance), 1.0) / 2
        return distance
