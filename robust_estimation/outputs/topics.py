"""Which topics a configuration has, and what goes on each of them at a step."""

import math
import struct
from collections.abc import Callable, Sequence
from itertools import product
from operator import itemgetter

import numpy as np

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
VARIANCE_OF_UNESTIMATED = 1e6
UNKNOWN_COVARIANCE = bytes(36 * 8)
_TWIST = struct.Struct("<6d")
_POSITION_BLOCK = struct.Struct("<3d24x3d24x3d")  # of a pose's covariance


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
        self._acceleration_covariance = _covariance_picker(names, ACCELERATION + ("",) * 3)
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
        filtered = self._odometry.pack(stamp, pose.position + pose.orientation, covariance + twist)
        messages = [("odometry/filtered", filtered)]

        poses = [_odom_in_map(pose, odom)] if self._map_tf and step.located else []
        if self._odom_tf:
            poses.append(local)
        if poses:
            transforms = self._transforms if step.located else self._unlocated_transforms
            messages.append(("/tf", transforms.pack(stamp + self._transform_offset, poses)))

        # The map pose's covariance says nothing about how far dead reckoning has drifted.
        local_covariance = UNKNOWN_COVARIANCE if self._in_map else covariance
        in_odom = (*local.position, *local.orientation), local_covariance + twist
        messages += (
            ("odometry/local", self._local_odometry.pack(stamp, *in_odom)),
            ("protection_level", self._protection.pack(stamp, estimate.protection)),
            ("integrity_ok", cdr.boolean(step.integrity_ok)),
            ("accel/filtered", self._pack_acceleration(estimate)),
        )

        if self._georeferenced and geodesy is not None:
            x, y, z = pose.position
            place = geodesy.to_geodetic(x, y, z if self._has_height else height)
            *block, up = _POSITION_BLOCK.unpack_from(covariance)
            fix = (*place, *block, up if self._has_height else VARIANCE_OF_UNCHECKED_ALTITUDE)
            if math.isfinite(sum(place)):
                messages.append(("gps/filtered", self._fix.pack(stamp, fix)))
        return messages

    def encode_smoothed(self, estimate: Estimate) -> Message:
        pose, covariance, twist = self._parts(estimate)
        doubles = pose.position + pose.orientation
        return "odometry/smoothed", self._odometry.pack(estimate.stamp, doubles, covariance + twist)

    def _pack_acceleration(self, estimate: Estimate) -> bytes:
        doubles = (*self._acceleration((*estimate.values, 0.0)), 0.0, 0.0, 0.0)
        return self._accel.pack(estimate.stamp, doubles, self._acceleration_covariance(estimate))

    def _parts(self, estimate: Estimate) -> tuple[Pose, bytes, bytes]:
        """The pose, its covariance, and the twist followed by its covariance."""
        values = (*estimate.values, 0.0)
        pose = Pose(self._position(values), estimate.orientation)
        twist = _TWIST.pack(*self._twist(values)) + self._twist_covariance(estimate)
        return pose, self._pose_covariance(estimate), twist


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
        return self._table.pack(estimate.stamp, (*estimate.values, *estimate.covariance.flat))


def _odom_in_map(base_in_map: Pose, base_in_odom: Pose) -> Pose:
    """REP 105's map→odom: what makes odom→base end at the filtered pose."""
    odom_in_base = Transform(base_in_odom.position, base_in_odom.orientation).inverse()
    return Pose(*Transform(base_in_map.position, base_in_map.orientation) @ odom_in_base)


def _value_picker(names: Sequence[str], wanted: Sequence[str]) -> Callable[[tuple], tuple]:
    """Picks `wanted` from the values followed by a zero."""
    return itemgetter(*(names.index(name) if name in names else -1 for name in wanted))


def _covariance_picker(names: Sequence[str], wanted: Sequence[str]) -> Callable[[Estimate], bytes]:
    """Cuts the block of `wanted` out of the packed covariance, which is little-endian wherever ROS
    runs, so no number is unpacked. What the model lacks comes from a block of defaults."""
    size, cells = len(names), list(product(wanted, repeat=2))
    variances = [VARIANCE_OF_CONSTANT if name else VARIANCE_OF_UNESTIMATED for name in wanted]
    defaults = np.diag(variances).tobytes()
    runs: list[slice] = []
    for place, (row, column) in enumerate(cells):
        known = row in names and column in names
        start = 8 * (names.index(row) * size + names.index(column) if known else size**2 + place)
        joins = runs and runs[-1].stop == start
        runs.append(slice(runs.pop().start if joins else start, start + 8))
    cut = itemgetter(slice(0), *runs)  # the empty one makes it give a tuple even for one run
    return lambda estimate: b"".join(cut(estimate.packed_covariance + defaults))


def _is_finite(estimate: Estimate) -> bool:
    """The last guard against publishing NaN; one NaN or infinity spoils the whole sum."""
    return math.isfinite(sum(estimate.values) + sum(estimate.stddev) + sum(estimate.orientation))
