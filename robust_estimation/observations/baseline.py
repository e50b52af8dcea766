"""The heading of a line that is fixed in the body, as two antennas give it."""

from __future__ import annotations

import cython
from cython.cimports.libc.math import atan2
from cython.cimports.robust_estimation.kernels.gaussian import Gaussian
from cython.cimports.robust_estimation.kernels.linalg import Doubles, add_scaled, dot
from cython.cimports.robust_estimation.kernels.rotation import cross, rotate, rotate_back
from cython.cimports.robust_estimation.models.model import ANGLE, RATE, Model
from cython.cimports.robust_estimation.observations.attitude import Attitude
from cython.cimports.robust_estimation.observations.observation import View
from cython.cimports.robust_estimation.observations.reading import Reading

LEAST_LEVEL = cython.declare(cython.double, 0.01)  # the squared level part of a line that is 84° up


class Baseline(Attitude):
    """The line is the reading's `beam`, and the value the yaw of a level body that would read so.
    A reading without a beam is an ordinary yaw."""

    def __init__(self, model: Model) -> None:
        super().__init__(model, [2])

    def predict(
        self, state: Gaussian, view: View, reading: Reading, channel: int, jacobian: Doubles
    ) -> float:
        line = cython.declare(cython.double[3])
        about = cython.declare(cython.double[3])
        body = cython.address(view.body)
        rotate(line, body.matrix, reading.beam)
        if line[0] * line[0] + line[1] * line[1] < LEAST_LEVEL:
            return Attitude.predict(self, state, view, reading, channel, jacobian)
        cross(about, body.rate, reading.beam)
        rotate(about, body.matrix, about)
        add_scaled(line, about, -view.age, 3)

        level = line[0] * line[0] + line[1] * line[1]
        about[0], about[1], about[2] = -line[0] * line[2] / level, -line[1] * line[2] / level, 1.0
        self.model.scatter(jacobian, ANGLE, about, 1.0)
        rotate_back(about, body.matrix, about)
        self.model.scatter(jacobian, RATE, about, -view.age)
        self.slope = dot(about, body.rate, 3)
        return atan2(line[1], line[0]) - atan2(reading.beam[1], reading.beam[0])
