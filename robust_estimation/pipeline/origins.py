"""Which poses lie in the map, and which count from wherever their source was switched on.

Beside a sensor that says where the robot is in the map, the latter have an offset from it that is
unknown and drifts, so only their motion is fused. Only its messages say which frame a pose is in.
Until one has come, an Odometry is taken to be in odom and any other pose in the map.
"""

from collections.abc import Sequence
from dataclasses import replace

from robust_estimation.config.settings import VEHICLE_MODELS, SensorSettings, Settings
from robust_estimation.quantities import RATE_OF
from robust_estimation.sensors.differential import ANGULAR, LINEAR
from robust_estimation.sensors.sensor import World

POSE_TYPES = ("odometry", "pose")


class Origins:
    def __init__(self, settings: Settings, world: World) -> None:
        self._configured, self._world = settings, world
        self._applies = settings.in_map and settings.model in VEHICLE_MODELS
        self._frames: dict[str, str] = {}  # by sensor: that of its first message

    def hear(self, sensor: SensorSettings, frames: Sequence[str]) -> bool:
        """True if it is news."""
        if sensor.type not in POSE_TYPES or sensor.name in self._frames:
            return False
        self._frames[sensor.name] = frames[0] if frames else self._world.frame
        return True

    def to_read(self) -> list[SensorSettings]:
        """How each sensor's messages are to be read."""
        return [
            _as_motion(each) if self._is_adrift(each) and not _is_heading(each) else each
            for each in self._configured.sensors
        ]

    def to_fuse(self) -> Settings:
        """An Odometry in the map is to the fuser what a localiser's pose is: its zero is known."""
        sensors = [
            replace(each, type="pose") if self._is_odometry_in_map(each) else each
            for each in self.to_read()
        ]
        return replace(self._configured, sensors=tuple(sensors))

    def remarks(self) -> list[str]:
        """For each sensor, what its user should know; empty if nothing."""
        return [self._remark(each) for each in self._configured.sensors]

    def _remark(self, sensor: SensorSettings) -> str:
        if not self._is_adrift(sensor):
            return ""
        beside = f"at an unknown offset from the map that {self._placer(sensor)} gives"
        if not (sensor.relative or sensor.name in self._frames):
            return ""
        if _is_heading(sensor):
            return f"its heading counts from the start, {beside}; that offset is estimated"
        if sensor.relative:
            return f"its poses count from the start, {beside}, so only their motion is fused"
        return (
            f"its poses are in '{self._frames[sensor.name]}', {beside}, so only their motion is "
            f"fused; if that frame is fixed in '{self._world.frame}', link the two on /tf_static"
        )

    def _is_adrift(self, sensor: SensorSettings) -> bool:
        posed = not {"pos_x", "pos_y", "yaw"}.isdisjoint(sensor.measured)
        return posed and self._counts_from_start(sensor) and bool(self._placer(sensor))

    def _placer(self, sensor: SensorSettings) -> str:
        """Another sensor that says where the robot is in the map."""
        for other in self._configured.sensors if self._applies else ():
            if other is not sensor and other.locates and not self._counts_from_start(other):
                return other.name
        return ""

    def _counts_from_start(self, sensor: SensorSettings) -> bool:
        if sensor.velocity_frame != "body":  # whatever knows north is no mere odometry
            return False
        if sensor.relative or sensor.type not in POSE_TYPES:
            return sensor.relative
        frame = self._frames.get(sensor.name)
        if frame is None:
            return sensor.type == "odometry"
        return self._world.is_odom(frame) and not self._is_linked(frame)

    def _is_odometry_in_map(self, sensor: SensorSettings) -> bool:
        frame = self._frames.get(sensor.name)
        if sensor.type != "odometry" or sensor.relative or frame is None or not self._applies:
            return False
        posed = [each for each in self._configured.sensors if each.locates or "yaw" in each.fuse]
        if len(posed) < 2 or sensor not in posed:
            return False  # it would make no difference
        return self._is_linked(frame) or (sensor.locates and not self._counts_from_start(sensor))

    def _is_linked(self, frame: str) -> bool:
        return self._world.tree.lookup(self._world.frame, frame) is not None


def _is_heading(sensor: SensorSettings) -> bool:
    """Whether the fuser itself finds its zero, which keeps more of it than differencing does."""
    placed = not {"pos_x", "pos_y"}.isdisjoint(sensor.fuse)
    return not placed and (sensor.relative or sensor.type == "odometry")


def _as_motion(sensor: SensorSettings) -> SensorSettings:
    """A pose and the same message's velocity are one measurement, not two. What was stated of a
    pose's errors is in the wrong units for its rate."""
    fuse = tuple(name for name in sensor.fuse if RATE_OF.get(name) not in sensor.fuse)
    stddev = None
    if sensor.stddev:
        stated = dict(zip(sensor.fuse, sensor.stddev, strict=True))
        for part in LINEAR, ANGULAR:
            stated |= dict.fromkeys(part.source.names, part.result.default)
        stddev = tuple(stated[name] for name in fuse)
    return replace(
        sensor,
        fuse=fuse,
        stddev=stddev,
        relative=False,
        differential=any(name in RATE_OF for name in fuse),
        bias_stddev=None,
        correlation_time=None,
    )
