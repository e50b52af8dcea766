"""Which topics a configuration has, and what goes on each of them at a step."""

import math
import struct
from collections.abc import Callable, Sequence
from operator import itemgetter

from robust_estimation.config.settings import Settings
from robust_estimation.outputs import cdr
from robust_estimation.outputs.diagnostics import Diagnostics
from robust_estimation.quantities import (
    ACCELERATION,
    ANGULAR_RATE,
    NANOSECONDS,
    ORIENTATION,
    POSITION,
    VELOCITY,
)
from robust_estimation.results import Estimate, Pose, Status, Step
from robust_estimation.sensors.geodesy import Geodesy
from robust_estimation.sensors.geometry import Transform

Message = tuple[str, bytes]  # a topic and its CDR

# A quantity that the model lacks is zero by the definition of the model's plane or line. The small
# variance says so and keeps the matrix invertible.
VARIANCE_OF_CONSTANT = 1e-6
# A planar model's altitude is only the latest fix's, which nothing has checked.
VARIANCE_OF_UNCHECKED_ALTITUDE = 100.0**2
# No model has an angular acceleration, so its zeros must carry no weight.
UNESTIMATED_ROWS = tuple(1e6 * (row == column) for row in range(3, 6) for column in range(6))
UNKNOWN_COVARIANCE = (0.0,) * 36


class Outputs:
    """Turns steps and statuses into (topic, CDR bytes) pairs, the filtered estimate first."""

    def __init__(self, settings: Settings, node_name: str = "fuser") -> None:
        self._model = _LinearTopics(settings) if settings.linear else _RobotTopics(settings)
        self._diagnostics = Diagnostics(settings, node_name)
        self.topics = self._model.topics | {"/diagnostics": "diagnostic_msgs/msg/DiagnosticArray"}

    def encode(
        self, step: Step, geodesy: Geodesy | None, height: float, odom: Pose | None = None
    ) -> list[Message]:
        """`odom` is the base's pose in odom where another node, not `step.local`, defines it."""
        if not _is_finite(step.filtered):
            return []
        messages = self._model.encode(step, geodesy, height, odom or step.local)
        return messages + [self.encode_smoothed(old) for old in step.smoothed if _is_finite(old)]

    def encode_smoothed(self, estimate: Estimate) -> Message:
        return self._model.encode_smoothed(estimate)

    def encode_diagnostics(self, stamp: int, status: Status, step: Step | None) -> Message:
        statuses = self._diagnostics.describe(status, step)
        return "/diagnostics", cdr.diagnostic_array(stamp, statuses)


class _RobotTopics:
    def __init__(self, settings: Settings) -> None:
        names, frames = settings.quantities, settings.frames
        world = frames.map if settings.in_map else frames.odom
        self._in_map = settings.in_map
        self._has_height = "pos_z" in names

        self._position = _value_picker(names, POSITION)
        self._twist = _value_picker(names, VELOCITY + ANGULAR_RATE)
        self._acceleration = _value_picker(names, ACCELERATION)
        self._acceleration_covariance = _covariance_picker(names, ACCELERATION)
        self._pose_covariance = _covariance_picker(names, POSITION + ORIENTATION)
        self._twist_covariance = _covariance_picker(names, VELOCITY + ANGULAR_RATE)

        self._odometry = cdr.odometry(world, frames.base)
        self._local_odometry = cdr.odometry(frames.odom, frames.base)
        self._accel = cdr.acceleration(frames.base)
        self._fix = cdr.nav_sat_fix(frames.base)
        self._protection = cdr.vector3_stamped(world)

        self._map_tf = settings.publish_map_tf and settings.in_map
        self._odom_tf = settings.publish_odom_tf
        odom_links = [(frames.odom, frames.base)] * self._odom_tf
        links = [(frames.map, frames.odom)] * self._map_tf + odom_links
        self._transforms = cdr.Transforms(links)
        self._unlocated_transforms = cdr.Transforms(odom_links)
        self._transform_offset = round(settings.transform_time_offset * NANOSECONDS)

        has_fixes = any(sensor.type == "navsatfix" for sensor in settings.sensors)
        self._georeferenced = "pos_y" in names and (has_fixes or settings.datum is not None)

        self.topics = {
            "odometry/filtered": "nav_msgs/msg/Odometry",
            "odometry/local": "nav_msgs/msg/Odometry",
            "accel/filtered": "geometry_msgs/msg/AccelWithCovarianceStamped",
            "protection_level": "geometry_msgs/msg/Vector3Stamped",
            "integrity_ok": "std_msgs/msg/Bool",
        }
        if settings.lag:
            self.topics["odometry/smoothed"] = "nav_msgs/msg/Odometry"
        if self._georeferenced:
            self.topics["gps/filtered"] = "sensor_msgs/msg/NavSatFix"
        if links:
            self.topics["/tf"] = "tf2_msgs/msg/TFMessage"

    def encode(
        self, step: Step, geodesy: Geodesy | None, height: float, odom: Pose
    ) -> list[Message]:
        estimate, local, stamp = step.filtered, step.local, step.filtered.stamp
        pose, covariance, twist = self._parts(estimate)
        filtered = (*pose.position, *pose.orientation, *covariance, *twist)
        messages = [("odometry/filtered", self._odometry.pack(stamp, filtered))]

        poses = [_odom_in_map(pose, odom)] if self._map_tf and step.located else []
        if self._odom_tf:
            poses.append(local)
        if poses:
            transforms = self._transforms if step.located else self._unlocated_transforms
            messages.append(("/tf", transforms.pack(stamp + self._transform_offset, poses)))

        # The map pose's covariance says nothing about how far dead reckoning has drifted.
        local_covariance = UNKNOWN_COVARIANCE if self._in_map else covariance
        in_odom = (*local.position, *local.orientation, *local_covariance, *twist)
        messages += (
            ("odometry/local", self._local_odometry.pack(stamp, in_odom)),
            ("protection_level", self._protection.pack(stamp, estimate.protection)),
            ("integrity_ok", cdr.boolean(step.integrity_ok)),
            ("accel/filtered", self._pack_acceleration(estimate)),
        )

        if self._georeferenced and geodesy is not None:
            x, y, z = pose.position
            place = geodesy.to_geodetic(x, y, z if self._has_height else height)
            up = covariance[14] if self._has_height else VARIANCE_OF_UNCHECKED_ALTITUDE
            fix = (*place, *covariance[0:3], *covariance[6:9], *covariance[12:14], up)
            if math.isfinite(sum(place)):
                messages.append(("gps/filtered", self._fix.pack(stamp, fix)))
        return messages

    def encode_smoothed(self, estimate: Estimate) -> Message:
        pose, covariance, twist = self._parts(estimate)
        doubles = (*pose.position, *pose.orientation, *covariance, *twist)
        return "odometry/smoothed", self._odometry.pack(estimate.stamp, doubles)

    def _pack_acceleration(self, estimate: Estimate) -> bytes:
        zeros = 0.0, 0.0, 0.0
        linear = self._acceleration((*estimate.values, 0.0))
        cells = (*_covariance_cells(estimate), 0.0, VARIANCE_OF_CONSTANT)
        block = self._acceleration_covariance(cells)
        rows = (*block[0:3], *zeros, *block[3:6], *zeros, *block[6:9], *zeros, *UNESTIMATED_ROWS)
        return self._accel.pack(estimate.stamp, (*linear, *zeros, *rows))

    def _parts(self, estimate: Estimate) -> tuple[Pose, tuple[float, ...], tuple[float, ...]]:
        """The pose, its covariance, and the twist followed by its covariance."""
        values = (*estimate.values, 0.0)
        cells = (*_covariance_cells(estimate), 0.0, VARIANCE_OF_CONSTANT)
        pose = Pose(self._position(values), estimate.orientation)
        twist = self._twist(values) + self._twist_covariance(cells)
        return pose, self._pose_covariance(cells), twist


class _LinearTopics:
    def __init__(self, settings: Settings) -> None:
        names = settings.quantities
        rows = "state, then covariance (data starts with the stamp's sec and nanosec)"
        self._table = cdr.Table(rows, 1 + len(names), ",".join(names), len(names))
        topics = ["state", "state/smoothed"] if settings.lag else ["state"]
        self.topics = dict.fromkeys(topics, "std_msgs/msg/Float64MultiArray")

    def encode(
        self, step: Step, geodesy: Geodesy | None, height: float, odom: Pose
    ) -> list[Message]:
        return [("state", self._pack(step.filtered))]

    def encode_smoothed(self, estimate: Estimate) -> Message:
        return "state/smoothed", self._pack(estimate)

    def _pack(self, estimate: Estimate) -> bytes:
        return self._table.pack(estimate.stamp, (*estimate.values, *_covariance_cells(estimate)))


def _odom_in_map(base_in_map: Pose, base_in_odom: Pose) -> Pose:
    """REP 105's map→odom: what makes odom→base end at the filtered pose."""
    odom_in_base = Transform(base_in_odom.position, base_in_odom.orientation).inverse()
    return Pose(*Transform(base_in_map.position, base_in_map.orientation) @ odom_in_base)


def _value_picker(names: Sequence[str], wanted: Sequence[str]) -> Callable[[tuple], tuple]:
    """Picks `wanted` from the values followed by a zero."""
    return itemgetter(*(names.index(name) if name in names else -1 for name in wanted))


def _covariance_picker(names: Sequence[str], wanted: Sequence[str]) -> Callable[[tuple], tuple]:
    """Picks the block of `wanted` from the cells followed by a zero and a constant's variance."""

    def cell(row: str, column: str) -> int:
        if row in names and column in names:
            return names.index(row) * len(names) + names.index(column)
        return -1 if row == column else -2

    return itemgetter(*(cell(row, column) for row in wanted for column in wanted))


def _covariance_cells(estimate: Estimate) -> tuple[float, ...]:
    return struct.unpack(f"{len(estimate.values) ** 2}d", estimate.packed_covariance)


def _is_finite(estimate: Estimate) -> bool:
    """The last guard against publishing NaN; one NaN or infinity spoils the whole sum."""
    return math.isfinite(sum(estimate.values) + sum(estimate.stddev) + sum(estimate.orientation))
