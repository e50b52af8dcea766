"""Which quantities to fuse from each sensor, and with what noise where its messages state none."""

from collections.abc import Sequence

import numpy as np

from robust_estimation.quantities import (
    ACCELERATION,
    ANGULAR_RATE,
    GROUPS,
    MODEL_QUANTITIES,
    ORIENTATION,
    POSITION,
    VELOCITY,
)
from robust_estimation.replay.init.draft import Draft
from robust_estimation.replay.init.mounts import gravity_in
from robust_estimation.replay.init.signals import (
    attitudes,
    ever_turns,
    twist_follows_pose,
    white_noise,
)
from robust_estimation.replay.init.survey import Group
from robust_estimation.sensors.magnetometer import FIELDS
from robust_estimation.sensors.triad import (
    ACCELERATIONS,
    ANGLES,
    NEGLIGIBLE_LEAN,
    POSITIONS,
    RATES,
    VELOCITIES,
)

# Scatter between samples misses slow errors, such as slip, so no measured noise goes below these.
_LEAST_NOISE: dict[Group, float] = {
    POSITION: 0.02,
    ORIENTATION: 0.01,
    VELOCITY: 0.02,
    ANGULAR_RATE: 0.005,
    ACCELERATION: 0.05,
}
# The types that need no `fuse`, each with its least noise in the message's unit. A magnetometer's
# is a share of the field.
_LEAST_OWN_NOISE = {"beacon": 0.05, "barometer": 3.0, "magnetometer": 0.0}
_UNMEASURED = {
    kind.names: kind.huge**2 for kind in (POSITIONS, ANGLES, VELOCITIES, RATES, ACCELERATIONS)
}
UNDERSTATED = 2.5  # scatter over stated noise; drivers quote the data sheet, not a shaking vehicle
LEAST_GNSS_NOISE = 1.0  # m
GNSS_ERROR_OVER_SCATTER = 3.0


def choose_channels(draft: Draft, model: str, drafts: Sequence[Draft]) -> None:
    source = draft.source
    fuse: Sequence[str]
    if source.kind in _LEAST_OWN_NOISE:
        _choose_own_noise(draft)
        return
    if source.kind == "navsatfix":
        fuse = POSITION
    elif source.is_heading:
        fuse = ("yaw",)
    elif source.in_world_axes:
        draft.set("velocity_frame", *source.velocity_frame)
        fuse = VELOCITY[: 2 + bool(source.values[VELOCITY][:, 2].any())]
    elif source.kind == "imu":
        forces = ACCELERATION if gravity_in(source) is not None else ()
        fuse = ANGULAR_RATE + forces if model == "inertial" else ("yaw_rate",)
    elif source.kind == "pose" or (source.kind == "odometry" and not twist_follows_pose(source)):
        fuse = _pose_channels(draft, drafts)
    else:
        fuse = _twist_channels(draft, any(each.is_gyro for each in drafts))
    fuse = [name for name in fuse if name in MODEL_QUANTITIES[model]]
    draft.parameters["fuse"] = fuse

    if source.usable:
        _choose_noise(draft, fuse)


def _choose_own_noise(draft: Draft) -> None:
    source = draft.source
    ((group, values),) = source.values.items()
    least = _LEAST_OWN_NOISE[source.kind] or FIELDS.default * np.median(
        np.linalg.norm(values, axis=1)
    )
    if not (source.variances[group] > 0).all():
        measured = max(least, *(white_noise(column) for column in values.T))
        cause = "measured from the data, as the messages state no variance"
        draft.set("stddev", [float(f"{measured:.2g}")], cause)


def _choose_noise(draft: Draft, fuse: Sequence[str]) -> None:
    stddev, cause = [], ""
    for name in fuse:
        stated, measured = _stated_noise(draft, name), _measured_noise(draft, name)
        # A receiver's covariance changes with the sky, which no constant can replace.
        may_understate = draft.source.kind != "navsatfix"
        if not stated:
            cause = "the messages state no usable covariance"
        elif may_understate and white_noise(_signal(draft, name)) > UNDERSTATED * stated:
            cause = f"the messages state only {stated:.2g} for {name}"
        else:
            measured = stated
        stddev.append(float(f"{measured:.2g}"))
    if cause:
        draft.set("stddev", stddev, f"measured from the data, as {cause}")


def _pose_channels(draft: Draft, drafts: Sequence[Draft]) -> Sequence[str]:
    """Only one source can define the map, so the others give relative motion."""
    source, earlier = draft.source, drafts[: drafts.index(draft)]
    anchored = any(
        other.source.kind == "beacon"
        or (
            "pos_x" in other.parameters.get("fuse", ()) and not other.parameters.get("differential")
        )
        for other in earlier
    )
    moves = any(other.source.shows_travel for other in drafts if other is not draft)
    if anchored or (moves and source.frames[0] != "map"):
        draft.set(
            "differential", True, "its frame may drift from the map, so only its motion counts"
        )
    if source.kind == "odometry":
        draft.comments["fuse"] = "its twist does not match its pose, so the pose is used"
    return POSITION + ORIENTATION if ever_turns(source) else POSITION


def _twist_channels(draft: Draft, has_gyro: bool) -> Sequence[str]:
    # A constant zero is a statement (wheels do not move sideways) only if it has a covariance.
    def informs(name: str) -> bool:
        return bool(_stated_noise(draft, name)) or np.abs(_signal(draft, name)).max() > 1e-6

    has_velocity = draft.source.kind == "odometry" or draft.source.values[VELOCITY].any()
    fuse = [name for name in VELOCITY if has_velocity and (name == "vel_x" or informs(name))]
    turns = draft.source.values[ANGULAR_RATE].any()
    if turns and has_gyro and fuse:
        draft.comments["fuse"] = "add yaw_rate if it is not the IMU's, and the wheels do not skid"
    elif turns or not fuse:
        fuse.append("yaw_rate")
    return fuse


def _stated_noise(draft: Draft, name: str) -> float | None:
    group, axis = _place(name)
    variances = draft.source.variances[group]
    if draft.source.kind == "imu" and variances[0] == -1:
        return None
    weights = np.eye(3)[axis] if group in (POSITION, ORIENTATION) else draft.axes.as_matrix()[axis]
    used = np.abs(weights) > NEGLIGIBLE_LEAN
    if not ((variances[used] > 0) & (variances[used] < _UNMEASURED[group])).all():
        return None
    return float(np.sqrt(weights[used] ** 2 @ variances[used]))


def _measured_noise(draft: Draft, name: str) -> float:
    scatter = white_noise(_signal(draft, name))
    if draft.source.kind == "navsatfix":
        return max(GNSS_ERROR_OVER_SCATTER * scatter, LEAST_GNSS_NOISE)
    return max(scatter, _LEAST_NOISE[_place(name)[0]])


def _signal(draft: Draft, name: str) -> np.ndarray:
    group, axis = _place(name)
    if group == ORIENTATION:  # summed small turns, which neither wrap nor lock
        attitude = attitudes(draft.source)
        return np.cumsum((attitude[1:] * attitude[:-1].inv()).as_rotvec()[:, axis])
    return (draft.source.values[group] if group == POSITION else draft.in_base_axes(group))[:, axis]


def _place(name: str) -> tuple[Group, int]:
    return next((group, group.index(name)) for group in GROUPS if name in group)
