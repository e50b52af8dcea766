"""The height of a point of the body, by the pressure of the air."""

from robust_estimation.models.model import Model
from robust_estimation.observations.position import Position


class PressureHeight(Position):
    """Its bias is the weather, and its scale the air's temperature."""

    label = "height"
    calibration = ("bias", "scale", "delay", "slow")

    def __init__(self, model: Model) -> None:
        super().__init__(model, [2])
