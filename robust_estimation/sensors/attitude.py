"""A sensor frame's orientation, into the base frame's roll, pitch and yaw in the world."""

from collections.abc import Sequence
from math import atan2, hypot, remainder, tau

from robust_estimation.results import Quaternion, Vector3
from robust_estimation.sensors.geometry import (
    AXES,
    NO_ROTATION,
    ZERO,
    conjugate,
    multiply,
    normalized,
    rotate,
    to_angles,
)
from robust_estimation.sensors.triad import ANGLES, Block, Reading, Triad

UNROLLED = 1e-6  # rad: a roll that a driver has left at zero
LEAST_LEVEL = 0.5  # the cosine of 60°: a steeper baseline gives no heading


class AttitudeReader:
    def __init__(self, reading: Reading, block: Block, imu: bool = False) -> None:
        self._values = reading.values
        self._angles = Triad(ANGLES, reading, block, imu)
        self.fused = bool(self._angles.slots)
        self.turn(NO_ROTATION, NO_ROTATION)

    def turn(self, reference: Quaternion, mount: Quaternion) -> None:
        """`reference` is the orientation, in the world, of the frame that the sensor reports in."""
        self._reference = reference
        self._unmount = conjugate(mount)
        self._baseline = rotate(mount, AXES[0])
        # A heading's variance is about the vertical however the sensor is mounted.
        self._angles.turn(reference)

    def is_measured(self, covariance: bytes) -> bool:
        self._angles.weigh(covariance)
        return self._angles.measured

    def read(self, quaternion: Sequence[float], covariance: bytes) -> Vector3:
        if not self.is_measured(covariance):
            return ZERO
        base = normalized(quaternion)
        if self._unmount != NO_ROTATION:
            base = multiply(base, self._unmount)
        if self._reference != NO_ROTATION:
            base = multiply(self._reference, base)
        angles = to_angles(base)
        for slot, axis in self._angles.slots:
            self._values[slot] = angles[axis]
        return angles

    def read_baseline(
        self, quaternion: Sequence[float], covariance: bytes
    ) -> tuple[Vector3, Vector3] | None:
        """Two antennas give the direction from one to the other, their frame's x axis, and no roll
        about it. Returns the angles of a level base that would read so, and that axis in the base
        frame; or None if this is a whole orientation."""
        if not self.is_measured(covariance):
            return None
        sensed, (x, y, _) = normalized(quaternion), self._baseline
        east, north, _ = rotate(multiply(self._reference, sensed), AXES[0])
        rolled = abs(rotate(sensed, AXES[1])[2]) > UNROLLED
        if rolled or min(hypot(x, y), hypot(east, north)) < LEAST_LEVEL:
            return None
        yaw = self._values[0] = remainder(atan2(north, east) - atan2(y, x), tau)
        return (0.0, 0.0, yaw), self._baseline
