"""The body's angular rate, from a gyro, from wheels or from matching images."""

from __future__ import annotations

from collections.abc import Sequence

from cython.cimports.robust_estimation.kernels.gaussian import Gaussian
from cython.cimports.robust_estimation.kernels.linalg import Doubles
from cython.cimports.robust_estimation.models.model import RATE, Model
from cython.cimports.robust_estimation.observations.observation import (
    Observation,
    View,
)
from cython.cimports.robust_estimation.observations.reading import Reading


class AngularRate(Observation):
    subject = "angular rate"
    witnesses = ("orientation", "position")
    calibration = ("bias", "scale", "slow")

    def __init__(self, model: Model, axes: Sequence[int]) -> None:
        super().__init__(model, RATE, axes)

    def predict(
        self, state: Gaussian, view: View, reading: Reading, channel: int, jacobian: Doubles
    ) -> float:
        jacobian[self.model.state_of[RATE + self.axis[channel]]] = 1.0
        return view.body.rate[self.axis[channel]]
