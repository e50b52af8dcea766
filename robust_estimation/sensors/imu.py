"""Imu: orientation, angular rate and specific force."""

from collections.abc import Mapping
from math import hypot, inf
from typing import ClassVar

from robust_estimation.config.settings import SensorSettings
from robust_estimation.observations.measurement import Measurement
from robust_estimation.results import Quaternion, Vector3
from robust_estimation.sensors import gravity
from robust_estimation.sensors.attitude import AttitudeReader
from robust_estimation.sensors.differential import Differencer
from robust_estimation.sensors.drops import Drop
from robust_estimation.sensors.geometry import (
    NED_IN_ENU,
    NO_ROTATION,
    ZERO,
    Transform,
    conjugate,
    from_angles,
    multiply,
    normalized,
    rotate,
    to_angles,
)
from robust_estimation.sensors.sensor import Sensor, World
from robust_estimation.sensors.triad import ACCELERATIONS, RATES, WHOLE, Triad
from robust_estimation.sensors.wire import (
    COVARIANCE_3,
    NO_COVARIANCE,
    QUATERNION,
    VECTOR,
    Fields,
    Frames,
    Layout,
)

# What a message that is only an orientation says of rates and forces.
NO_INERTIAL_PART = (*ZERO, WHOLE.pack(*[-1.0] * 9)) * 2


class ImuSensor(Sensor):
    layouts: ClassVar[Mapping[str, Layout]] = {
        "sensor_msgs/msg/Imu": Layout(
            (QUATERNION, COVARIANCE_3, VECTOR, COVARIANCE_3, VECTOR, COVARIANCE_3)
        ),
        "geometry_msgs/msg/QuaternionStamped": Layout((QUATERNION, NO_COVARIANCE)),
    }

    def __init__(self, index: int, settings: SensorSettings, world: World) -> None:
        super().__init__(index, settings, world)
        self._attitude = AttitudeReader(self.reading, WHOLE, imu=True)
        self._rate = Triad(RATES, self.reading, imu=True)
        self._force = Triad(ACCELERATIONS, self.reading, imu=True)
        self._differencer = Differencer(self.reading, WHOLE, WHOLE)
        self._level = NED_IN_ENU if settings.orientation_frame == "ned" else NO_ROTATION
        self._anchor = world.initial_pose.rotation
        self._first: Quaternion | None = None
        self._is_heading = settings.fuse == ("yaw",)
        if self._rate.slots or self._force.slots:  # with one type, the node can subscribe at once
            self.message_types = self.message_types[:1]
        self._forces: list[Vector3] | None = []  # None once gravity has been checked

    def locate(self, frames: Frames) -> None:
        assumed = self.mount.rotation
        super().locate(frames)
        mount = self._differencer.mount = self.mount.rotation
        self._rate.turn(mount)
        self._force.turn(mount)
        heading = self.settings.yaw_offset
        if self._first is not None:
            # Only the heading counts from the first message: gravity fixes roll and pitch.
            first = multiply(multiply(self._level, self._first), conjugate(mount))
            heading += to_angles(self._anchor)[2] - to_angles(first)[2]
        self._attitude.turn(multiply(from_angles(0.0, 0.0, heading), self._level), mount)
        if mount != assumed:
            self._forces = []
            self.reading.note("gravity", None)

    def restart(self, pose: Transform) -> None:
        self._anchor, self._first = pose.rotation, None
        self._differencer.forget()

    def measure(self, stamp: int, fields: Fields) -> Measurement | None:
        if len(fields) == 5:
            fields = self._padded(fields)
        elif self._forces is not None and not self._is_heading:
            self._check_gravity(self._forces, fields[9:12])
        if self._rate.slots:
            self._rate.read(fields[5], fields[6], fields[7], fields[8])
        if self._force.slots:
            self._force.read(fields[9], fields[10], fields[11], fields[12])
        if not self._attitude.fused:
            return self._measurement(stamp)

        quaternion, covariance = fields[:4], fields[4]
        if self.settings.differential:
            if not self._attitude.is_measured(covariance):
                return self._measurement(stamp)
            middle = self._differencer.read(stamp, ZERO, quaternion, covariance)
            return None if middle is None else self._measurement(middle)
        if (
            self.settings.relative
            and self._first is None
            and self._attitude.is_measured(covariance)
        ):
            self._first = normalized(quaternion)
            self.locate(self.frames or ())
        if self._is_heading and (baseline := self._attitude.read_baseline(quaternion, covariance)):
            return self._measurement(stamp, *baseline)
        return self._measurement(stamp, self._attitude.read(quaternion, covariance))

    def _padded(self, fields: Fields) -> Fields:
        """A QuaternionStamped, as an Imu that measures nothing else."""
        if not self._attitude.fused:
            raise Drop("unmeasured", "a QuaternionStamped has only angles; set `fuse: [yaw]`")
        for slot, _ in self._rate.slots + self._force.slots:
            self.reading.variances[slot] = inf  # even if `stddev` states one
        return fields + NO_INERTIAL_PART

    def _check_gravity(self, forces: list[Vector3], force: Fields) -> None:
        if hypot(*force) < ACCELERATIONS.limit:
            forces.append(rotate(self.mount.rotation, force))
        if len(forces) == gravity.SAMPLES:
            x, y, z = (sum(axis) / len(forces) for axis in zip(*forces, strict=True))
            self.reading.note("gravity", gravity.contradiction((x, y, z), self.settings))
            self._forces = None
