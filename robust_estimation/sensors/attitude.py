"""A sensor frame's orientation, into the base frame's roll, pitch and yaw in the world."""

from collections.abc import Sequence

from robust_estimation.results import Quaternion, Vector3
from robust_estimation.sensors.geometry import (
    NO_ROTATION,
    ZERO,
    conjugate,
    multiply,
    normalized,
    to_angles,
)
from robust_estimation.sensors.triad import ANGLES, Block, Reading, Triad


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
