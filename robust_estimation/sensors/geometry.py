"""Rotations on plain tuples, for the work done on every message, where NumPy's overhead would
be most of the cost. Quaternions are x y z w, as in ROS."""

from collections.abc import Sequence
from math import atan2, hypot, pi, remainder, sqrt, tau
from typing import NamedTuple

from transforms3d.euler import euler2quat

from robust_estimation.results import Quaternion, Vector3
from robust_estimation.sensors.drops import Drop

ZERO: Vector3 = (0.0, 0.0, 0.0)
NO_ROTATION: Quaternion = (0.0, 0.0, 0.0, 1.0)
NED_IN_ENU: Quaternion = (sqrt(0.5), sqrt(0.5), 0.0, 0.0)
AXES: tuple[Vector3, Vector3, Vector3] = ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0))


def normalized(q: Sequence[float]) -> Quaternion:
    """Forgives rounding, but not a quaternion that was never filled in."""
    x, y, z, w = q
    norm = hypot(x, y, z, w)
    if not 0.5 < norm < 2.0:
        raise Drop("bad_quaternion", f"the quaternion's length was {norm:.3g}")
    return x / norm, y / norm, z / norm, w / norm


def conjugate(q: Quaternion) -> Quaternion:
    return -q[0], -q[1], -q[2], q[3]


def multiply(a: Quaternion, b: Quaternion) -> Quaternion:
    ax, ay, az, aw = a
    bx, by, bz, bw = b
    return (
        aw * bx + ax * bw + ay * bz - az * by,
        aw * by + ay * bw + az * bx - ax * bz,
        aw * bz + az * bw + ax * by - ay * bx,
        aw * bw - ax * bx - ay * by - az * bz,
    )


def rotate(q: Quaternion, vector: Sequence[float]) -> Vector3:
    qx, qy, qz, qw = q
    x, y, z = vector
    tx, ty, tz = 2.0 * (qy * z - qz * y), 2.0 * (qz * x - qx * z), 2.0 * (qx * y - qy * x)
    return (
        x + qw * tx + qy * tz - qz * ty,
        y + qw * ty + qz * tx - qx * tz,
        z + qw * tz + qx * ty - qy * tx,
    )


def from_angles(roll: float, pitch: float, yaw: float) -> Quaternion:
    w, x, y, z = euler2quat(roll, pitch, yaw).tolist()
    return x, y, z, w


def to_angles(q: Quaternion) -> Vector3:
    """Roll, pitch and yaw. Found from their half sum and half difference, they describe the
    rotation exactly even at a pitch of ±90°."""
    x, y, z, w = q
    half_sum, half_difference = atan2(z + x, w - y), atan2(z - x, w + y)
    return (
        remainder(half_sum - half_difference, tau),
        2.0 * atan2(hypot(z - x, w + y), hypot(z + x, w - y)) - 0.5 * pi,
        remainder(half_sum + half_difference, tau),
    )


class Transform(NamedTuple):
    """The pose of one frame in another."""

    position: Vector3 = ZERO
    rotation: Quaternion = NO_ROTATION

    def __matmul__(self, other: "Transform") -> "Transform":
        x, y, z = self.position
        dx, dy, dz = rotate(self.rotation, other.position)
        return Transform((x + dx, y + dy, z + dz), multiply(self.rotation, other.rotation))

    def inverse(self) -> "Transform":
        back = conjugate(self.rotation)
        x, y, z = rotate(back, self.position)
        return Transform((-x, -y, -z), back)


IDENTITY = Transform()


def from_pose(pose: Sequence[float]) -> Transform:
    """From x y z roll pitch yaw."""
    return Transform((pose[0], pose[1], pose[2]), from_angles(*pose[3:6]))
