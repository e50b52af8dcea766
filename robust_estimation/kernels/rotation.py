"""Unit quaternions (x y z w, body to world) for the inner loops, where no library can be called."""

from __future__ import annotations

import cython
from cython.cimports.libc.math import M_PI, atan2, cos, hypot, remainder, sin, sqrt
from cython.cimports.robust_estimation.kernels.linalg import Doubles


def wrap(angle: float) -> float:
    return angle if -M_PI <= angle <= M_PI else remainder(angle, 2 * M_PI)


def cross(target: Doubles, a: Doubles, b: Doubles) -> None:
    x, y, z = a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]
    target[0], target[1], target[2] = x, y, z


def unit(vector: Doubles, axis: int) -> None:
    vector[0] = vector[1] = vector[2] = 0.0
    vector[axis] = 1.0


def skew(matrix: Doubles, vector: Doubles) -> None:
    """The matrix that takes the cross product with `vector`."""
    matrix[0] = matrix[4] = matrix[8] = 0.0
    matrix[7], matrix[2], matrix[3] = vector[0], vector[1], vector[2]
    matrix[5], matrix[6], matrix[1] = -vector[0], -vector[1], -vector[2]


def set_level(quaternion: Doubles, yaw: float) -> None:
    quaternion[0], quaternion[1] = 0.0, 0.0
    quaternion[2], quaternion[3] = sin(yaw / 2), cos(yaw / 2)


def compose(target: Doubles, a: Doubles, b: Doubles) -> None:
    """The product a b, normalised. The target may be either of them."""
    x = a[3] * b[0] + a[0] * b[3] + a[1] * b[2] - a[2] * b[1]
    y = a[3] * b[1] + a[1] * b[3] + a[2] * b[0] - a[0] * b[2]
    z = a[3] * b[2] + a[2] * b[3] + a[0] * b[1] - a[1] * b[0]
    w = a[3] * b[3] - a[0] * b[0] - a[1] * b[1] - a[2] * b[2]
    scale = 1.0 / sqrt(x * x + y * y + z * z + w * w)
    target[0], target[1], target[2], target[3] = x * scale, y * scale, z * scale, w * scale


def from_vector(target: Doubles, vector: Doubles, factor: float) -> None:
    """The rotation about `vector` by `factor` times its length."""
    length = sqrt(vector[0] * vector[0] + vector[1] * vector[1] + vector[2] * vector[2])
    half = length * factor / 2
    scale = sin(half) / length if length > 0.0 else 0.0
    for i in range(3):
        target[i] = vector[i] * scale
    target[3] = cos(half)


def turn_in_world(quaternion: Doubles, vector: Doubles, factor: float) -> None:
    turn = cython.declare(cython.double[4])
    from_vector(turn, vector, factor)
    compose(quaternion, turn, quaternion)


def turn_in_body(quaternion: Doubles, vector: Doubles, factor: float) -> None:
    turn = cython.declare(cython.double[4])
    from_vector(turn, vector, factor)
    compose(quaternion, quaternion, turn)


def relative(target: Doubles, a: Doubles, b: Doubles) -> None:
    """a b⁻¹, the short way round."""
    target[0], target[1], target[2], target[3] = -b[0], -b[1], -b[2], b[3]
    compose(target, a, target)
    if target[3] < 0.0:
        for i in range(4):
            target[i] = -target[i]


def difference(vector: Doubles, a: Doubles, b: Doubles) -> None:
    """The rotation vector, in the world, that takes b to a."""
    q = cython.declare(cython.double[4])
    relative(q, a, b)
    sine = sqrt(q[0] * q[0] + q[1] * q[1] + q[2] * q[2])
    scale = 2 * atan2(sine, q[3]) / sine if sine > 0.0 else 0.0
    for i in range(3):
        vector[i] = q[i] * scale


def tilt_and_twist(tilt: Doubles, a: Doubles, b: Doubles) -> float:
    """Take b to a by a tilt about a horizontal axis, then the returned turn about the vertical.

    Unlike a difference of Euler angles, this is well behaved at any pitch, and the tilt does not
    depend on a's heading.
    """
    q = cython.declare(cython.double[4])
    untwist = cython.declare(cython.double[4])
    relative(q, a, b)
    twist = 2 * atan2(q[2], q[3])
    set_level(untwist, -twist)
    compose(q, untwist, q)
    set_level(untwist, 0.0)
    difference(tilt, q, untwist)
    return twist


def to_matrix(matrix: Doubles, quaternion: Doubles) -> None:
    x, y, z, w = quaternion[0], quaternion[1], quaternion[2], quaternion[3]
    matrix[0], matrix[4] = 1 - 2 * (y * y + z * z), 1 - 2 * (x * x + z * z)
    matrix[8] = 1 - 2 * (x * x + y * y)
    matrix[1], matrix[3] = 2 * (x * y - z * w), 2 * (x * y + z * w)
    matrix[2], matrix[6] = 2 * (x * z + y * w), 2 * (x * z - y * w)
    matrix[5], matrix[7] = 2 * (y * z - x * w), 2 * (y * z + x * w)


def rotate(target: Doubles, matrix: Doubles, vector: Doubles) -> None:
    x, y, z = vector[0], vector[1], vector[2]
    for i in range(3):
        target[i] = matrix[3 * i] * x + matrix[3 * i + 1] * y + matrix[3 * i + 2] * z


def rotate_back(target: Doubles, matrix: Doubles, vector: Doubles) -> None:
    x, y, z = vector[0], vector[1], vector[2]
    for i in range(3):
        target[i] = matrix[i] * x + matrix[3 + i] * y + matrix[6 + i] * z


def from_euler(quaternion: Doubles, angles: Doubles) -> None:
    """From roll, pitch and yaw about the fixed axes x, y and z."""
    turn = cython.declare(cython.double[4])
    sr, cr, sp, cp = sin(angles[0] / 2), cos(angles[0] / 2), sin(angles[1] / 2), cos(angles[1] / 2)
    quaternion[0], quaternion[1], quaternion[2], quaternion[3] = sr * cp, cr * sp, -sr * sp, cr * cp
    set_level(turn, angles[2])
    compose(quaternion, turn, quaternion)


def to_euler(angles: Doubles, quaternion: Doubles) -> None:
    """By half-angle sums, which still give the right rotation where roll and yaw are one axis."""
    x, y, z, w = quaternion[0], quaternion[1], quaternion[2], quaternion[3]
    half_sum, half_difference = atan2(z + x, w - y), atan2(z - x, w + y)
    angles[0] = wrap(half_sum - half_difference)
    angles[1] = 2 * atan2(hypot(w + y, z - x), hypot(w - y, z + x)) - M_PI / 2
    angles[2] = wrap(half_sum + half_difference)
