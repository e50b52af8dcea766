"""The known input of a linear model, read like a scalar sensor."""

from typing import Any

from robust_estimation.config.settings import ControlSettings, SensorSettings
from robust_estimation.sensors.scalar import MAX_NUMBER, ScalarSensor
from robust_estimation.sensors.sensor import World
from robust_estimation.sensors.triad import refusal
from robust_estimation.sensors.wire import Fields


class ControlInput(ScalarSensor):
    def __init__(self, control: ControlSettings, world: World) -> None:
        settings = SensorSettings(
            "control",
            control.topic,
            "scalar",
            fuse=control.field,
            field=control.field,
            message_type=control.message_type,
        )
        super().__init__(-1, settings, world)

    def measure(self, stamp: int, fields: Fields) -> Any:
        """The arguments of `Fuser.add_control`."""
        for path, value in zip(self.settings.field, fields, strict=True):
            if not abs(value) < MAX_NUMBER:
                raise refusal(path, value)
        return stamp, fields
