"""The continuous pose in `odom`: velocities integrated, so that no verdict can move it."""

from __future__ import annotations

import cython
from cython.cimports.libc.math import fmin, sqrt
from cython.cimports.robust_estimation.engine.hypothesis import Hypothesis
from cython.cimports.robust_estimation.kernels.gaussian import Gaussian
from cython.cimports.robust_estimation.kernels.linalg import add_scaled, copy, dot
from cython.cimports.robust_estimation.kernels.rotation import (
    compose,
    cross,
    difference,
    from_vector,
    rotate,
    rotate_back,
    set_level,
    tilt_and_twist,
    to_euler,
    to_matrix,
    turn_in_world,
)
from cython.cimports.robust_estimation.models.model import PLACE, PUSH, Body, Model

SHARE_OF_MOTION = cython.declare(cython.double, 0.25)  # by which a correction may bend the path


class Placement:
    """A pose, or a motion in the axes of the pose that it starts from. It is never changed."""

    def copied(self) -> Placement:
        other = cython.cast(Placement, Placement.__new__(Placement))
        copy(other.position, self.position, 3)
        copy(other.orientation, self.orientation, 4)
        return other

    def moved(self, motion: Placement) -> Placement:
        matrix = cython.declare(cython.double[9])
        result = self.copied()
        to_matrix(matrix, self.orientation)
        rotate(result.position, matrix, motion.position)
        add_scaled(result.position, self.position, 1.0, 3)
        compose(result.orientation, self.orientation, motion.orientation)
        return result

    def motion_to(self, other: Placement) -> Placement:
        matrix = cython.declare(cython.double[9])
        motion = other.copied()
        to_matrix(matrix, self.orientation)
        add_scaled(motion.position, self.position, -1.0, 3)
        rotate_back(motion.position, matrix, motion.position)
        for i in range(3):
            matrix[i] = -self.orientation[i]
        matrix[3] = self.orientation[3]
        compose(motion.orientation, matrix, other.orientation)
        return motion

    def impose(self, model: Model, state: Gaussian) -> None:
        copy(state.mean, self.position, model.axes)
        copy(state.attitude, self.orientation, 4)

    def upright(self, model: Model, leader: Gaussian) -> Placement:
        """With the leader's roll and pitch, which gravity keeps from drifting."""
        tilt = cython.declare(cython.double[3])
        if model.axes < 3:
            return self
        result = self.copied()
        set_level(result.orientation, tilt_and_twist(tilt, self.orientation, leader.attitude))
        compose(result.orientation, result.orientation, leader.attitude)
        return result

    def approaching(self, target: Placement, motion: Placement, share: float) -> Placement:
        """Nearer to the target by a share of the distance, and by a share of the real motion."""
        apart = cython.declare(cython.double[3])
        result = self.copied()
        for i in range(3):
            apart[i] = target.position[i] - self.position[i]
        distance, travel = (
            sqrt(dot(apart, apart, 3)),
            sqrt(dot(motion.position, motion.position, 3)),
        )
        if distance > 0.0:
            add_scaled(
                result.position, apart, fmin(share + SHARE_OF_MOTION * travel / distance, 1.0), 3
            )
        difference(apart, target.orientation, self.orientation)
        angle, turn = (
            sqrt(dot(apart, apart, 3)),
            2 * sqrt(dot(motion.orientation, motion.orientation, 3)),
        )
        if angle > 0.0:
            turn_in_world(
                result.orientation, apart, fmin(share + SHARE_OF_MOTION * turn / angle, 1.0)
            )
        return result

    def angles(self) -> list[float]:
        angles = cython.declare(cython.double[3])
        to_euler(angles, self.orientation)
        return angles


def origin() -> Placement:
    placement = cython.cast(Placement, Placement.__new__(Placement))
    placement.orientation[3] = 1.0
    return placement


def placement_of(model: Model, state: Gaussian) -> Placement:
    placement = origin()
    model.gather(placement.position, state.mean, PLACE)
    copy(placement.orientation, state.attitude, 4)
    return placement


def motion_since(model: Model, node: Hypothesis, stamp: int) -> Placement:
    """In the body frame as it was at `stamp`, by the velocities along the node's lineage."""
    body = cython.declare(Body)
    turning = cython.declare(cython.double[3])
    total = origin()
    while node is not None and node.stamp > stamp and model.axes:
        if node.time_step is not None:
            dt, half_turn, travel = node.time_step.dt, origin(), origin()
            model.view(node, cython.address(body))
            cross(turning, body.rate, body.velocity)
            for i in range(3):
                change = body.acceleration[i] - turning[i] * (node.sensed >> (PUSH + i) & 1)
                travel.position[i] = (body.velocity[i] - change * dt / 2) * dt
            from_vector(half_turn.orientation, body.rate, dt / 2)
            total = half_turn.moved(travel.moved(half_turn.moved(total)))
        node = node.parent
    return total


def ancestor(node: Hypothesis, stamp: int) -> Hypothesis:
    """The latest at or before that stamp, or else the oldest."""
    while node.stamp > stamp and node.parent is not None:
        node = node.parent
    return node


def reckoned(model: Model, node: Hypothesis) -> Placement:
    """Where the velocities along its whole lineage lead, each as it was estimated at the time."""
    known = node
    while known.reckoned is None and known.parent is not None:
        known = known.parent
    if known.reckoned is None:
        known.reckoned = placement_of(model, known)
    motion = motion_since(model, node, known.stamp)
    node.reckoned = cython.cast(Placement, known.reckoned).moved(motion).upright(model, node)
    return node.reckoned
