"""Range: a height above the ground, or any one quantity that a distance stands for."""

from collections.abc import Mapping
from math import inf, isnan
from typing import ClassVar

from robust_estimation.config.settings import SensorSettings
from robust_estimation.observations.measurement import Measurement
from robust_estimation.results import Vector3
from robust_estimation.sensors.drops import Drop
from robust_estimation.sensors.geometry import AXES, rotate
from robust_estimation.sensors.scalar import NumberSensor
from robust_estimation.sensors.sensor import World
from robust_estimation.sensors.triad import POSITIONS, refusal
from robust_estimation.sensors.wire import Fields, Frames, Layout

RANGES = POSITIONS._replace(default=0.05)
DOWN: Vector3 = (0.0, 0.0, -1.0)
MIN_DIP = 0.17  # the sine of 10°: a flatter beam is not aimed at the ground


class RangeSensor(NumberSensor):
    layouts: ClassVar[Mapping[str, Layout]] = {
        "sensor_msgs/msg/Range": Layout(("B", "4f"), optional="f")  # the variance, from Iron on
    }

    def __init__(self, index: int, settings: SensorSettings, world: World) -> None:
        super().__init__(index, settings, world)
        self._is_height = world.spatial and settings.fuse == ("pos_z",) and settings.scale > 0.0

    def locate(self, frames: Frames) -> None:
        super().locate(frames)
        if self._is_height:
            beam = rotate(self.mount.rotation, AXES[0])
            self._beam = beam if beam[2] < -MIN_DIP else DOWN

    def measure(self, stamp: int, fields: Fields) -> Measurement:
        _, _, least, most, distance, *variance = fields
        if isnan(distance):
            raise refusal("the range", distance)
        if not least <= distance <= most:
            raise Drop("out_of_range", f"{distance:.4g} m, not within {least:.4g} to {most:.4g}")
        if not self.reading.stated:
            self.reading.variances[0] = self._variance(variance[0] if variance else 0.0)
        return self._scaled(stamp, (distance,))

    def _variance(self, stated: float) -> float:
        scale = abs(self.settings.scale)
        if stated == 0.0:
            self.reading.note_default(self.settings.fuse[0], scale * RANGES.default)
            return (scale * RANGES.default) ** 2
        return scale**2 * max(stated, RANGES.floor**2) if 0.0 < stated < RANGES.huge**2 else inf
