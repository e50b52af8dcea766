"""Odometry: the pose of `child_frame_id` in the header's frame, and its twist in its own axes."""

from collections.abc import Mapping
from typing import ClassVar

from robust_estimation.config.settings import SensorSettings
from robust_estimation.observations.measurement import Measurement
from robust_estimation.sensors.pose import POSE_WITH_COVARIANCE, PoseSensor
from robust_estimation.sensors.sensor import World
from robust_estimation.sensors.twist import TWIST_WITH_COVARIANCE, TwistReader
from robust_estimation.sensors.wire import Fields, Frames, Layout


class OdometrySensor(PoseSensor):
    layouts: ClassVar[Mapping[str, Layout]] = {
        "nav_msgs/msg/Odometry": Layout(POSE_WITH_COVARIANCE + TWIST_WITH_COVARIANCE, frames=2)
    }
    own_frame: ClassVar[int | None] = 1

    def __init__(self, index: int, settings: SensorSettings, world: World) -> None:
        super().__init__(index, settings, world)
        self._twist = TwistReader(self.reading, settings.velocity_frame)

    def locate(self, frames: Frames) -> None:
        super().locate(frames)
        self._twist.turn(self.mount.rotation)

    def measure(self, stamp: int, fields: Fields) -> Measurement | None:
        self._twist.read(fields[8:])
        return super().measure(stamp, fields) if self._fuses_pose else self._measurement(stamp)
