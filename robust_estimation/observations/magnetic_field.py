"""The earth's magnetic field in the body's axes: Rᵀ B. The source's bias is the hard iron.

B is estimated too, so no model of the earth's field, and no unit, is needed. Its states are its
parts towards magnetic east, magnetic north and up. That the first is near zero gives a heading.
"""

from __future__ import annotations

from collections.abc import Sequence

import cython
from cython.cimports.libc.math import cos, hypot, sin
from cython.cimports.robust_estimation.kernels.gaussian import Gaussian
from cython.cimports.robust_estimation.kernels.linalg import Doubles, add_scaled, copy, dot
from cython.cimports.robust_estimation.kernels.rotation import (
    cross,
    rotate,
    rotate_back,
    to_matrix,
    unit,
)
from cython.cimports.robust_estimation.models.model import ANGLE, RATE, Model
from cython.cimports.robust_estimation.observations.observation import Observation, View
from cython.cimports.robust_estimation.observations.reading import Reading


class MagneticField(Observation):
    subject, label = "orientation", "magnetic field"
    witnesses = ("angular rate", "orientation", "position")
    calibration = ("bias", "delay", "slow")

    def __init__(
        self,
        model: Model,
        axes: Sequence[int],
        north: float | None,
        north_stddev: float,
        field_stddev: float,
    ) -> None:
        """Magnetic north is `north` to the left of the world's y axis; None if that is unknown."""
        super().__init__(model, ANGLE, axes)
        self.angular = self.direct = False
        self.has_north = north is not None
        self.cosine, self.sine = cos(north or 0.0), sin(north or 0.0)
        across = north_stddev if self.has_north else 1.0
        self.stddevs = [across, field_stddev if self.has_north else 1.0, 1.0][: len(axes)]

    def unknowns(self) -> list[float]:
        return self.stddevs

    def predict(
        self, state: Gaussian, view: View, reading: Reading, channel: int, jacobian: Doubles
    ) -> float:
        field = cython.declare(cython.double[3])
        along = cython.declare(cython.double[3])
        seen = cython.declare(cython.double[3])
        vector = cython.declare(cython.double[3])
        body, model, own = cython.address(view.body), self.model, self.own
        east, north = state.mean[own], state.mean[own + 1]
        field[0] = self.cosine * east - self.sine * north
        field[1] = self.sine * east + self.cosine * north
        field[2] = state.mean[own + 2] if model.axes == 3 else 0.0

        # To first order in the age, by which the body has turned in the field.
        unit(along, self.axis[channel])
        rotate_back(seen, body.matrix, field)
        cross(vector, seen, along)
        model.scatter(jacobian, RATE, vector, view.age)
        self.slope = -dot(vector, body.rate, 3)
        cross(vector, along, body.rate)
        add_scaled(along, vector, view.age, 3)
        rotate(along, body.matrix, along)
        cross(vector, along, field)
        model.scatter(jacobian, ANGLE, vector, 1.0)
        jacobian[own] = self.cosine * along[0] + self.sine * along[1]
        jacobian[own + 1] = self.cosine * along[1] - self.sine * along[0]
        if model.axes == 3:
            jacobian[own + 2] = along[2]

        # While the heading is unsure, the reading moves on a circle and not on its tangent.
        turn = state.variance(model.state_of[ANGLE + 2])
        self.unmodelled = turn * turn * (east * east + north * north) / 2
        return dot(along, field, 3)

    def prepare(self, state: Gaussian, reading: Reading) -> None:
        """A first guess at the field, as if there were no hard iron."""
        matrix = cython.declare(cython.double[9])
        field = cython.declare(cython.double[3])
        copy(field, reading.value, 3)
        to_matrix(matrix, state.attitude)
        rotate(field, matrix, field)
        if self.has_north:
            field[0], field[1] = 0.0, hypot(field[0], field[1])
            state.set_state(self.own, 0.0, (self.stddevs[0] * field[1]) ** 2)
        copy(state.mean + self.own, field, self.model.axes)
