"""Where each sensor is: from TF, and for an IMU also from gravity and from how it turns."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial.transform import Rotation

from robust_estimation.config.settings import FrameSettings
from robust_estimation.quantities import ACCELERATION, STANDARD_GRAVITY
from robust_estimation.replay.init.draft import Draft
from robust_estimation.replay.init.signals import turning_ratio
from robust_estimation.replay.init.survey import WORLD_FRAME, Source
from robust_estimation.sensors.frames import FrameTree
from robust_estimation.sensors.geometry import to_angles

MAX_TILT = np.radians(20.0)  # less than this may be the ground's slope
SQUARE = np.radians(10.0)  # an axis this near the vertical is taken to be vertical
DEGREES_PER_RADIAN = (30.0, 110.0)  # 57.3, give or take


def base_frame(sources: Sequence[Source], tree: FrameTree) -> str:
    """base_link, unless the bag shows that the robot calls it something else."""
    frames = [source.frame for source in sources if source.frame and source.kind != "beacon"]
    children = [source.frame for source in sources if source.kind == "odometry" and source.frame]
    for name in ("base_link", "base_footprint", *children):
        if any(tree.lookup(name, frame) for frame in frames):
            return name
    return "base_link"


def place(draft: Draft, base: str, tree: FrameTree) -> None:
    frame = draft.source.frame
    if draft.source.in_world_axes and WORLD_FRAME.fullmatch(frame):
        return
    pose = tree.lookup(base, frame or base)
    draft.is_placed = pose is not None
    if pose and frame not in ("", base):
        draft.position, draft.rotation = pose.position, Rotation.from_quat(pose.rotation)
        set_mount(draft, f"x y z roll pitch yaw of {frame}, from TF")
    elif not pose:
        draft.warn(
            f"is in '{frame}', which TF does not link to {base}; set `mount` if it is offset"
        )


def place_beacon(draft: Draft, base: str, tree: FrameTree) -> bool:
    """False unless TF fixes its frame in the map, and not on the robot."""
    frame = draft.source.frame
    pose = tree.lookup(FrameSettings.map, frame)
    if pose is None or frame in ("", FrameSettings.map) or tree.lookup(base, frame):
        return False
    draft.parameters["frame_id"] = frame
    draft.set("position", [round(each, 4) + 0.0 for each in pose.position], "in the map, from TF")
    return True


def gravity_in(source: Source) -> np.ndarray | None:
    """The upward direction in an IMU's axes; None unless its accelerations include gravity."""
    force = np.median(source.values[ACCELERATION], axis=0)
    size = np.linalg.norm(force)
    return force / size if 0.7 < size / STANDARD_GRAVITY < 1.3 else None


def level_imu(draft: Draft) -> None:
    """Corrects a mount that gravity contradicts."""
    up = gravity_in(draft.source)
    if up is None or (tilt := np.arccos(np.clip(up @ draft.up, -1, 1))) < MAX_TILT:
        return
    if np.abs(up).max() > np.cos(SQUARE):
        up = np.round(up) + 0.0
    roll, pitch = np.arctan2(up[1], up[2]), np.arctan2(-up[0], np.hypot(up[1], up[2]))
    draft.rotation = Rotation.from_euler("xyz", [roll, pitch, 0.0])
    set_mount(draft, "roll and pitch are inferred from gravity; yaw is not known")
    degrees = np.degrees(tilt)
    posture = "upside down" if degrees > 150 else "on its side" if degrees > 70 else "tilted"
    source = "its frame says" if draft.is_placed else "an upright IMU would have it"
    draft.warn(
        f"is {posture}: gravity is {degrees:.0f}° from where {source}; `mount` corrects that"
    )


def check_turning(draft: Draft, references: Sequence[Source]) -> str | None:
    """Turns the mount over if the gyro opposes the first reference that can tell.

    Returns why the gyro cannot be used, if so.
    """
    for reference in references:
        ratio = turning_ratio(draft.source, draft.up, reference)
        if ratio is None:
            continue
        witness = reference.topic.name
        if DEGREES_PER_RADIAN[0] < abs(ratio) < DEGREES_PER_RADIAN[1]:
            return f"it turns {abs(ratio):.0f} times as fast as {witness}, so it gives degrees/s"
        if ratio < 0:
            draft.rotation = Rotation.from_euler("x", np.pi) * draft.rotation
            set_mount(draft, f"turned over, so that the yaw rate agrees with {witness}")
            draft.warn(f"turns the opposite way to {witness}; `mount` corrects that")
        draft.comments["fuse"] = f"its direction of turning was checked against {witness}"
        return None
    draft.comments["fuse"] = "its direction of turning could not be checked from this bag"
    return None


def set_mount(draft: Draft, comment: str) -> None:
    pose = (*draft.position, *to_angles(tuple(draft.rotation.as_quat())))
    draft.set("mount", [round(float(value), 4) + 0.0 for value in pose], comment)
