"""Roll, pitch and yaw, compared as rotations so that no pitch is singular."""

from __future__ import annotations

from collections.abc import Sequence

import cython
from cython.cimports.libc.math import atan2, cos, hypot, sin
from cython.cimports.robust_estimation.kernels.gaussian import Gaussian
from cython.cimports.robust_estimation.kernels.linalg import Doubles, copy, dot
from cython.cimports.robust_estimation.kernels.rotation import (
    from_euler,
    rotate_back,
    tilt_and_twist,
    turn_in_body,
    unit,
)
from cython.cimports.robust_estimation.models.model import ANGLE, RATE, Model
from cython.cimports.robust_estimation.observations.observation import (
    Observation,
    View,
)
from cython.cimports.robust_estimation.observations.reading import Reading


class Attitude(Observation):
    subject = "orientation"
    witnesses = ("angular rate", "position")
    calibration = ("bias", "delay", "slow")

    def __init__(self, model: Model, axes: Sequence[int]) -> None:
        super().__init__(model, ANGLE, axes)

    def predict(
        self, state: Gaussian, view: View, reading: Reading, channel: int, jacobian: Doubles
    ) -> float:
        """The residual is a tilt about the heading or about the axis left of it, or a turn."""
        measured = cython.declare(cython.double[4])
        then = cython.declare(cython.double[4])
        tilt = cython.declare(cython.double[3])
        about = cython.declare(cython.double[3])
        body, axis = cython.address(view.body), self.axis[channel]
        copy(tilt, reading.angles, 3)
        if self.model.axes < 3:
            tilt[0] = tilt[1] = 0.0
        from_euler(measured, tilt)
        copy(then, state.attitude, 4)
        turn_in_body(then, body.rate, -view.age)
        residual = tilt_and_twist(tilt, measured, then)

        unit(about, axis)
        if axis < 2:
            if hypot(body.matrix[0], body.matrix[3]) > 0.5:
                heading = atan2(body.matrix[3], body.matrix[0])
            else:  # nose up or down, where the left axis still knows the heading
                heading = atan2(-body.matrix[1], body.matrix[4])
            about[axis] = cos(heading)
            about[1 - axis] = -sin(heading) if axis else sin(heading)
            residual = dot(about, tilt, 3)
        self.model.scatter(jacobian, ANGLE, about, 1.0)
        rotate_back(about, body.matrix, about)
        self.model.scatter(jacobian, RATE, about, -view.age)
        self.slope = dot(about, body.rate, 3)
        return reading.value[channel] - residual
