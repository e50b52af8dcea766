"""Which axes a velocity, a heading or a magnetic field is given in, by what other sensors show."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial.transform import Rotation

from robust_estimation.quantities import ANGULAR_RATE, FIELD, VELOCITY
from robust_estimation.replay.init.draft import Draft
from robust_estimation.replay.init.mounts import set_mount
from robust_estimation.replay.init.signals import (
    CORRELATION,
    LEAST_TURN,
    LEAST_TURNS,
    attitudes,
    ground_velocity,
    sampled,
    short_turns,
)
from robust_estimation.replay.init.survey import WORLD_FRAME, Source, words

RECEIVER = words("gps", "gnss", "fix", "ublox", "navsat", "navheading")
MOST_MISFIT = 0.3  # share of the mean square of the speed
QUARTER = np.pi / 2
SQUARE = np.radians(15.0)  # a baseline this near an axis is along it; the rest is drift or slip


def velocity_frame(twist: Source, fixes: Sequence[Source]) -> tuple[str, str]:
    """body, enu or ned, and how that is known."""
    x, y, _ = twist.values[VELOCITY].T
    if not y.any():
        return "body", ""
    for fix in fixes:
        true, moving = ground_velocity(fix, twist.times)
        if moving.sum() < LEAST_TURNS:
            continue
        given, true = (x + 1j * y)[moving], true[moving]
        misses = {
            "body": given - np.abs(true) * np.sign(given.real),
            "enu": given - true,
            "ned": 1j * given.conj() - true,
        }
        misfit = {
            k: np.mean(np.abs(v) ** 2) / np.mean(np.abs(true) ** 2) for k, v in misses.items()
        }
        frame = min(("enu", "ned"), key=misfit.__getitem__)
        if misfit[frame] < min(MOST_MISFIT, misfit["body"] / 2):
            return frame, f"checked against the track of {fix.topic.name}"
        if misfit["body"] < min(MOST_MISFIT, misfit[frame] / 2):
            return "body", ""
    of_receiver = RECEIVER.search(twist.topic.name) or any(
        twist.frame == fix.frame and "base" not in fix.frame for fix in fixes if fix.frame
    )
    if of_receiver or WORLD_FRAME.fullmatch(twist.frame):
        frame = "ned" if twist.frame.endswith("ned") else "enu"
        return frame, "by its name or frame; this bag could not show whether it is enu or ned"
    return "body", ""


def check_heading(draft: Draft, fixes: Sequence[Source]) -> str | None:
    """Finds a heading's sense and its baseline from the course. Returns why it cannot be used."""
    source = draft.source
    east, north, _ = attitudes(source).apply([1.0, 0.0, 0.0]).T
    given = np.exp(1j * np.arctan2(north, east))
    for fix in fixes:
        velocity, moving = ground_velocity(fix, source.times)
        if moving.sum() < LEAST_TURNS:
            continue
        course = np.exp(1j * np.angle(velocity[moving]))
        enu, ned = (np.mean(each[moving] / course) for each in (given, 1j * given.conj()))
        # On a straight run both fit, and on a vehicle that travels sideways neither does.
        if max(abs(enu), abs(ned)) < CORRELATION or abs(abs(enu) - abs(ned)) < 1 - CORRELATION:
            continue
        if abs(ned) > abs(enu):
            draft.set("orientation_frame", "ned", "it counts clockwise from north")
        _aim_baseline(draft, float(np.angle(max(enu, ned, key=abs))), fix)
        draft.comments["fuse"] = f"checked against the course of {fix.topic.name}"
        return None
    if not RECEIVER.search(source.topic.name):
        return "it is a heading whose zero this bag does not show; if that is east, add it by hand"
    draft.comments["fuse"] = "unchecked: its zero must be east, and its x axis the antennas' line"
    return None


def _aim_baseline(draft: Draft, angle: float, fix: Source) -> None:
    x, y, _ = draft.rotation.apply([1.0, 0.0, 0.0])
    if np.cos(angle - np.arctan2(y, x)) > np.cos(SQUARE):
        return
    square = round(angle / QUARTER) * QUARTER
    draft.rotation = Rotation.from_euler("z", square if abs(angle - square) < SQUARE else angle)
    set_mount(draft, f"the antennas' line, inferred from the course of {fix.topic.name}")


def check_field(draft: Draft, gyros: Sequence[Draft]) -> str | None:
    """Returns why a magnetometer cannot be used: its field must turn against the gyro's turns."""
    for gyro in gyros:
        if gyro.source.frame == draft.source.frame and "mount" in gyro.parameters:
            draft.rotation, draft.position = gyro.rotation, gyro.position
            set_mount(draft, f"that of {gyro.source.topic.name}, whose frame it shares")
    draft.comments["type"] = "its axes could not be checked from this bag"
    for gyro in gyros:
        moments, turns = short_turns(gyro.source, gyro.in_base_axes(ANGULAR_RATE))
        field = sampled(moments, draft.source.times, draft.in_base_axes(FIELD))
        clear = np.linalg.norm(turns, axis=1) > LEAST_TURN
        # Δm = k (m − h) × θ, where k is 1 whatever the hard iron h. All is linear in k and k h.
        turns, change = turns[clear], np.diff(field, axis=0)[clear].ravel()
        if len(turns) < LEAST_TURNS:
            continue
        swept = np.cross((field[1:] + field[:-1])[clear] / 2, turns).ravel()
        iron = np.column_stack([np.cross(axis, turns).ravel() for axis in np.eye(3)])
        swept, change = (
            v - iron @ np.linalg.lstsq(iron, v, rcond=None)[0] for v in (swept, change)
        )
        if abs(swept @ change) < CORRELATION * np.linalg.norm(swept) * np.linalg.norm(change):
            continue
        if swept @ change < 0:
            return (
                f"its field turns the opposite way to {gyro.source.topic.name}; it needs a `mount`"
            )
        draft.comments["type"] = f"its axes were checked against {gyro.source.topic.name}"
        break
    return None
