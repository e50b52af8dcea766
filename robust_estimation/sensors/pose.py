"""Pose, with or without a stamp and a covariance: absolute, relative or differential."""

from collections.abc import Mapping, Sequence
from typing import ClassVar

from robust_estimation.config.settings import SensorSettings
from robust_estimation.observations.measurement import Measurement
from robust_estimation.sensors.attitude import AttitudeReader
from robust_estimation.sensors.continuity import Continuity
from robust_estimation.sensors.differential import Differencer
from robust_estimation.sensors.drops import Drop
from robust_estimation.sensors.geometry import IDENTITY, ZERO, Transform
from robust_estimation.sensors.sensor import Sensor, World
from robust_estimation.sensors.triad import LOWER_RIGHT, POSITIONS, UPPER_LEFT, Triad, checked_pose
from robust_estimation.sensors.wire import (
    COVARIANCE_6,
    NO_COVARIANCE,
    QUATERNION,
    VECTOR,
    Fields,
    Frames,
    Layout,
)

POSE = (VECTOR, QUATERNION, NO_COVARIANCE)
POSE_WITH_COVARIANCE = (VECTOR, QUATERNION, COVARIANCE_6)


class PoseSensor(Sensor):
    layouts: ClassVar[Mapping[str, Layout]] = {
        "geometry_msgs/msg/PoseWithCovarianceStamped": Layout(POSE_WITH_COVARIANCE),
        "geometry_msgs/msg/PoseStamped": Layout(POSE),
        "geometry_msgs/msg/PoseWithCovariance": Layout(POSE_WITH_COVARIANCE, frames=0),
        "geometry_msgs/msg/Pose": Layout(POSE, frames=0),
    }
    own_frame: ClassVar[int | None] = None  # the header names the frame that the pose is in

    def __init__(self, index: int, settings: SensorSettings, world: World) -> None:
        super().__init__(index, settings, world)
        self._position = Triad(POSITIONS, self.reading, UPPER_LEFT)
        self._attitude = AttitudeReader(self.reading, LOWER_RIGHT)
        self._fuses_pose = bool(self._position.slots) or self._attitude.fused
        self._differencer = Differencer(self.reading, UPPER_LEFT, LOWER_RIGHT)
        self._horizontal = self.reading.slots(("pos_x", "pos_y"))
        self._anchor = world.initial_pose  # where the base is at a relative source's first pose
        self._first: Transform | None = None
        self._origin = ZERO  # the world's, in the message's frame
        self._reference = IDENTITY
        self._continuity = Continuity(world, settings.relative, self._attitude.fused)
        self._is_continuous = settings.relative

    def locate(self, frames: Frames) -> None:
        super().locate(frames)
        self._differencer.mount = self.mount.rotation
        self._continuity.mount = self.mount
        if self._first is not None:
            self._refer_to(self._anchor @ self.mount @ self._first.inverse())
        elif self._fuses_pose and not (self.settings.relative or self.settings.differential):
            # A pose in the map may jump, and if it reads zero that is a fault, not a new start.
            self._is_continuous = self.settings.type == "odometry" and frames[0] != self.world.map
            self._refer_to(self._find_reference(frames))

    def restart(self, pose: Transform) -> None:
        self._anchor, self._first = pose, None
        self._differencer.forget()
        self._continuity.forget()
        self._refer_to(self._reference)

    def measure(self, stamp: int, fields: Fields) -> Measurement | None:
        position, quaternion, covariance = fields[:3], fields[3:7], fields[7]
        if self.settings.differential:
            middle = self._differencer.read(stamp, position, quaternion, covariance)
            return None if middle is None else self._measurement(middle)
        if self.settings.relative and self._first is None:
            self._first = checked_pose(position, quaternion)
            self.locate(self.frames or ())
        if self._is_continuous:
            self._keep_continuous(stamp, position, quaternion)

        if self._position.slots:
            (x, y, z), (x0, y0, z0) = position, self._origin
            self._position.read(x - x0, y - y0, z - z0, covariance)
        angles = self._attitude.read(quaternion, covariance) if self._attitude.fused else None
        measurement = self._measurement(stamp, angles)
        if self.world.on_position is not None and len(self._horizontal) == 2:
            seen = {axis: self.reading.values[slot] for slot, axis in self._horizontal}
            self.world.on_position(self.index, stamp, seen[0], seen[1])
        return measurement

    def _keep_continuous(
        self, stamp: int, position: Sequence[float], quaternion: Sequence[float]
    ) -> None:
        try:
            pose = checked_pose(position, quaternion)
        except Drop:
            return  # the readers refuse it, if the bad part is one that is fused
        if self._continuity.take(stamp, pose):
            self._refer_to(self._reference)

    def _refer_to(self, reference: Transform) -> None:
        """`reference` is the pose, in the world, of the frame that the messages began in."""
        self._reference = reference
        reference = reference @ self._continuity.shift
        self._origin = reference.inverse().position
        self._position.turn(reference.rotation)
        self._attitude.turn(reference.rotation, self.mount.rotation)

    def _find_reference(self, frames: Frames) -> Transform:
        self.reading.notes.pop("reference", None)
        world = self.world.frame
        reference = self.world.tree.lookup(world, frames[0]) if frames else IDENTITY
        if reference is None and (self._position.slots or not self.world.is_odom(frames[0])):
            self.reading.notes["reference"] = (
                f"its poses are in '{frames[0]}', which /tf_static does not link to '{world}', so "
                "the two are assumed to be the same; if they drift apart, set `differential: true`"
            )
        return reference or IDENTITY
