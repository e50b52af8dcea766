"""Twist, with or without a stamp and a covariance."""

from collections.abc import Mapping
from math import isnan
from typing import ClassVar

from robust_estimation.config.settings import SensorSettings
from robust_estimation.observations.measurement import Measurement
from robust_estimation.results import Quaternion
from robust_estimation.sensors.drops import Drop
from robust_estimation.sensors.geometry import NED_IN_ENU, NO_ROTATION
from robust_estimation.sensors.sensor import Sensor, World
from robust_estimation.sensors.triad import (
    LOWER_RIGHT,
    RATES,
    UPPER_LEFT,
    VELOCITIES,
    Reading,
    Triad,
)
from robust_estimation.sensors.wire import (
    COVARIANCE_6,
    NO_COVARIANCE,
    VECTOR,
    Fields,
    Frames,
    Layout,
)

TWIST = (VECTOR, VECTOR, NO_COVARIANCE)
TWIST_WITH_COVARIANCE = (VECTOR, VECTOR, COVARIANCE_6)

# Rates from wheels or from matching scans are far coarser than a gyro's.
TWIST_RATES = RATES._replace(default=0.1)


class TwistReader:
    """The velocity and the angular rate of a sensor's frame, into the base frame's axes; or, if
    they are given along the world's, into east, north and up."""

    def __init__(self, reading: Reading, frame: str) -> None:
        self._world_axes = {"enu": NO_ROTATION, "ned": NED_IN_ENU}.get(frame)
        self._velocity = Triad(VELOCITIES, reading, UPPER_LEFT)
        self._rate = Triad(TWIST_RATES, reading, LOWER_RIGHT)

    def turn(self, rotation: Quaternion) -> None:
        rotation = self._world_axes or rotation
        self._velocity.turn(rotation)
        self._rate.turn(rotation)

    def read(self, fields: Fields) -> None:
        x, y, z, about_x, about_y, about_z, covariance = fields
        if self._world_axes and (isnan(x) or isnan(y)):
            raise Drop("no_course")  # NMEA gives a speed and a course, and no course at rest
        if self._world_axes and isnan(z):
            self._velocity.read_level(x, y, covariance)
        elif self._velocity.slots:
            self._velocity.read(x, y, z, covariance)
        if self._rate.slots:
            self._rate.read(about_x, about_y, about_z, covariance)


class TwistSensor(Sensor):
    layouts: ClassVar[Mapping[str, Layout]] = {
        "geometry_msgs/msg/TwistWithCovarianceStamped": Layout(TWIST_WITH_COVARIANCE),
        "geometry_msgs/msg/TwistStamped": Layout(TWIST),
        "geometry_msgs/msg/TwistWithCovariance": Layout(TWIST_WITH_COVARIANCE, frames=0),
        "geometry_msgs/msg/Twist": Layout(TWIST, frames=0),
    }

    def __init__(self, index: int, settings: SensorSettings, world: World) -> None:
        super().__init__(index, settings, world)
        self._twist = TwistReader(self.reading, settings.velocity_frame)

    def locate(self, frames: Frames) -> None:
        super().locate(frames)
        self._twist.turn(self.mount.rotation)

    def measure(self, stamp: int, fields: Fields) -> Measurement:
        self._twist.read(fields)
        return self._measurement(stamp)
