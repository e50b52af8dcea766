"""Checks an IMU's mount and settings against the gravity in its first readings."""

from math import acos, degrees, hypot

from robust_estimation.config.settings import SensorSettings
from robust_estimation.quantities import ACCELERATION, STANDARD_GRAVITY
from robust_estimation.results import Vector3

SAMPLES = 40  # averaged; later on the robot may well be on its side
MAX_TILT = 45.0  # degrees


def contradiction(mean: Vector3, settings: SensorSettings) -> str | None:
    """`mean` is the specific force in the base frame's axes: g upwards on a level robot."""
    size = hypot(*mean)
    fused = any(name in ACCELERATION for name in settings.fuse)
    if not 0.7 < size / STANDARD_GRAVITY < 1.3:
        if fused and settings.includes_gravity:
            return (
                f"the acceleration at the start is {size:.2f} m/s², where gravity alone is 9.81; "
                "check the driver's units, or set `includes_gravity: false`"
            )
        return None
    if fused and not settings.includes_gravity:
        return "the acceleration includes gravity, although `includes_gravity` is false"
    tilt = degrees(acos(max(-1.0, min(mean[2] / size, 1.0))))
    if tilt < MAX_TILT:
        return None
    posture = "upside down" if tilt > 180.0 - MAX_TILT else "on its side"
    return (
        f"gravity contradicts the mount by {tilt:.0f}°: the IMU seems to be {posture}; "
        "correct `mount` or /tf_static"
    )
