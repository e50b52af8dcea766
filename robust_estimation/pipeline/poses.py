"""The poses that an estimate restarts from: a user's `set_pose`, or its own latest."""

from math import inf
from typing import NamedTuple

from robust_estimation.config.settings import SensorSettings, Settings
from robust_estimation.quantities import ORIENTATION, POSITION
from robust_estimation.results import Estimate, Step
from robust_estimation.sensors.drops import Drop
from robust_estimation.sensors.geometry import Transform, to_angles
from robust_estimation.sensors.pose import POSE_WITH_COVARIANCE
from robust_estimation.sensors.sensor import World
from robust_estimation.sensors.triad import (
    ANGLES,
    LOWER_RIGHT,
    POSITIONS,
    UPPER_LEFT,
    Reading,
    Triad,
    checked_pose,
)
from robust_estimation.sensors.wire import Decoder, Layout

POSE = POSITION + ORIENTATION


class Start(NamedTuple):
    """Without values, the fuser starts as it did at first."""

    pose: Transform
    values: dict[str, float] | None = None
    variances: dict[str, float] | None = None


def requested(data: bytes, settings: Settings, world: World, latest: Step | None) -> Start:
    """From a serialized PoseWithCovarianceStamped. Raises `Drop` with the reason as its detail."""
    if not world.spatial:
        raise Drop("unmeasured", "a linear model has no pose")
    _, (frame,), fields = Decoder(Layout(POSE_WITH_COVARIANCE)).decode(data)
    reference = _reference(frame, settings, world, latest)
    pose = reference @ checked_pose(fields[:3], fields[3:7])

    reading = Reading(SensorSettings("set_pose", "set_pose", "pose", POSE))
    for triad in Triad(POSITIONS, reading, UPPER_LEFT), Triad(ANGLES, reading, LOWER_RIGHT):
        triad.turn(reference.rotation)
        triad.weigh(fields[7])
    values = dict(zip(POSE, pose.position + to_angles(pose.rotation), strict=True))
    variances = {
        name: variance
        for name, variance in zip(POSE, reading.variances, strict=True)
        if name in settings.quantities and variance < inf
    }
    if not variances:
        raise Drop("unmeasured", "its covariance marks every axis of this model as unknown")
    return Start(pose, {name: values[name] for name in variances}, variances)


def carried_over(estimate: Estimate, settings: Settings) -> Start:
    """A robot keeps its pose and finds its motion anew; a linear model keeps every state."""
    kept = [i for i, name in enumerate(settings.quantities) if settings.linear or name in POSE]
    values = {settings.quantities[i]: estimate.values[i] for i in kept}
    variances = {settings.quantities[i]: max(estimate.stddev[i] ** 2, 1e-12) for i in kept}
    return Start(_pose_of(estimate, settings), values, variances)


def resumed(estimate: Estimate, settings: Settings) -> Start:
    """After a pause. The robot may have been moved, so an absolute sensor is believed at once."""
    start = carried_over(estimate, settings)
    absolute = any(each.locates and not each.relative for each in settings.sensors)
    return start._replace(variances=None) if absolute else start


def _reference(frame: str, settings: Settings, world: World, latest: Step | None) -> Transform:
    """The pose of `frame` in the world."""
    reference = world.tree.lookup(world.frame, frame or world.frame)
    if reference is not None:
        return reference
    in_odom = world.tree.lookup(settings.frames.odom, frame)
    if in_odom is None:
        raise Drop("unmeasured", f"it is in '{frame}', which is not linked to '{world.frame}'")
    if latest is None:
        return in_odom
    local = Transform(latest.local.position, latest.local.orientation)
    return _pose_of(latest.filtered, settings) @ local.inverse() @ in_odom


def _pose_of(estimate: Estimate, settings: Settings) -> Transform:
    values = dict(zip(settings.quantities, estimate.values, strict=True))
    x, y, z = (values.get(name, 0.0) for name in POSITION)
    return Transform((x, y, z), estimate.orientation)
