"""The angle by which the estimated field lies to the left of magnetic north. It reads zero."""

from __future__ import annotations

from math import pi

import cython
from cython.cimports.libc.math import atan2, fmax
from cython.cimports.robust_estimation.kernels.gaussian import Gaussian
from cython.cimports.robust_estimation.kernels.linalg import Doubles, add_scaled, dot
from cython.cimports.robust_estimation.kernels.rotation import cross, rotate
from cython.cimports.robust_estimation.models.model import ANGLE
from cython.cimports.robust_estimation.observations.magnetic_field import MagneticField
from cython.cimports.robust_estimation.observations.observation import Observation, View
from cython.cimports.robust_estimation.observations.reading import Reading


class MagneticNorth(Observation):
    """Its own state is the error of the declination. `unmodelled` is the variance of the field's
    level part over its square: while that is large, the angle is far from linear."""

    subject = "orientation"
    calibration = ()

    def __init__(self, compass: MagneticField, north: float | None, stddev: float) -> None:
        """Magnetic north is `north` to the left of the world's y axis; None if that is unknown."""
        super().__init__(cython.cast(MagneticField, compass).model, ANGLE, [2])
        self.compass, self.direct, self.stddev = compass, False, stddev
        self.has_north, self.north = north is not None, (north or 0.0) + pi / 2

    def unknowns(self) -> list[float]:
        return [self.stddev]

    def predict(
        self, state: Gaussian, view: View, reading: Reading, channel: int, jacobian: Doubles
    ) -> float:
        field = cython.declare(cython.double[3])
        across = cython.declare(cython.double[3])
        vector = cython.declare(cython.double[3])
        body, model, first = cython.address(view.body), self.model, self.compass.own
        self.compass.field(field, state)
        rotate(field, body.matrix, field)
        level = fmax(field[0] * field[0] + field[1] * field[1], 1e-30)
        across[0], across[1], across[2] = -field[1] / level, field[0] / level, 0.0
        cross(vector, field, across)
        model.scatter(jacobian, ANGLE, vector, 1.0)
        self.unmodelled = 0.0
        for axis in range(2):
            row = body.matrix + 3 * axis
            add_scaled(jacobian + first, row, across[axis], model.axes)
            for i in range(model.axes):
                spread = state.covariance + (first + i) * state.size + first
                self.unmodelled += row[i] * dot(spread, row, model.axes) / level
        jacobian[self.own] = -1.0
        return atan2(field[1], field[0]) - self.north - state.mean[self.own]
