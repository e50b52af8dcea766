"""What every kind of observation offers."""

from __future__ import annotations

from collections.abc import Sequence

from cython.cimports.robust_estimation.kernels.gaussian import Gaussian, Transition
from cython.cimports.robust_estimation.kernels.linalg import Doubles, add_scaled
from cython.cimports.robust_estimation.kernels.rotation import cross
from cython.cimports.robust_estimation.models.model import ANGLE, SPEED, Body, Conditions, Model
from cython.cimports.robust_estimation.observations.observation import View
from cython.cimports.robust_estimation.observations.reading import Reading


def point_velocity(target: Doubles, body: Body, lever: Doubles) -> None:
    cross(target, body.rate, lever)
    add_scaled(target, body.velocity, 1.0, 3)


class Observation:
    """A subclass gives `predict`, and says in class attributes what it is:

    subject: its name in diagnostics, unless it has a `label`.
    witnesses: the subjects that see the integral or the rate of its quantity, and so can check it.
    calibration: which of `bias`, `scale`, `delay`, `slow` and `askew` it can have.
    """

    subject, label = "reading", ""
    witnesses: tuple[str, ...] = ()
    calibration: tuple[str, ...] = ("bias", "scale", "delay", "slow")

    def __init__(self, model: Model, group: int, axes: Sequence[int]) -> None:
        """`group` holds the states that it bears on most directly, or is −1.

        An `absolute` observation places the body. One that `follows` measures a rate of the body
        itself, which can change at any moment and which the estimate therefore has to follow.
        Each channel of a `direct` one is one of the group's axes. A `ranging` one is a distance.
        """
        self.model, self.group = model, group
        for channel, axis in enumerate(axes):
            self.axis[channel] = axis
        self.absolute, self.follows = 0 <= group < SPEED, group >= SPEED
        self.angular, self.direct = group == ANGLE, True

    def unknowns(self) -> list[float]:
        """The standard deviations of any states that it needs, from `own` on."""
        return []

    def propagate(self, state: Gaussian, conditions: Conditions, transition: Transition) -> None:
        """Move its own states through a time step, unless they are constants."""

    def predict(
        self, state: Gaussian, view: View, reading: Reading, channel: int, jacobian: Doubles
    ) -> float:
        """What a perfect sensor would have read. Adds to a zeroed Jacobian, and sets `slope`,
        the rate of change of that value, wherever a delay can be estimated. It may set
        `unmodelled`, the variance of what the Jacobian leaves out."""
        return 0.0

    def prepare(self, state: Gaussian, reading: Reading) -> None:
        """Take from a first reading whatever a linear update could not."""
