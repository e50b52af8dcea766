"""The continuous pose in `odom`: velocities integrated, so that no verdict can move it."""

from __future__ import annotations

import cython
from cython.cimports.libc.math import fmin, sqrt
from cython.cimports.robust_estimation.fusion.hypothesis import Hypothesis
from cython.cimports.robust_estimation.fusion.odometer import Placement
from cython.cimports.robust_estimation.kernels.linalg import add_scaled, clear, dot
from cython.cimports.robust_estimation.kernels.rotation import (
    compose,
    difference,
    from_vector,
    rotate,
    set_level,
    tilt_and_twist,
    to_matrix,
    turn_in_world,
)
from cython.cimports.robust_estimation.models.model import ACCELERATION, Model

# A correction is eased in at a crawl, plus a share of the real motion and of what is left of it.
CRAWL = cython.declare(cython.double, 0.1)  # m/s and rad/s
SHARE_OF_MOTION = cython.declare(cython.double, 0.25)
EASING_TIME = cython.declare(cython.double, 10.0)


def origin() -> Placement:
    placement = cython.declare(Placement)
    clear(placement.position, 3)
    set_level(placement.orientation, 0.0)
    return placement


def moved(start: Placement, motion: Placement) -> Placement:
    matrix = cython.declare(cython.double[9])
    to_matrix(matrix, start.orientation)
    rotate(motion.position, matrix, motion.position)
    add_scaled(start.position, motion.position, 1.0, 3)
    compose(start.orientation, start.orientation, motion.orientation)
    return start


def motion_since(model: Model, node: Hypothesis, stamp: int) -> Placement:
    """In the body frame as it was at `stamp`, by the velocities along the node's lineage."""
    velocity = cython.declare(cython.double[3])
    rate = cython.declare(cython.double[3])
    total = origin()
    while node is not None and node.stamp > stamp:
        if node.piece is not None:
            dt, half_turn, travel = node.piece.conditions.dt, origin(), origin()
            model.twist(node, velocity, rate)
            add_scaled(velocity, node.mean + model.first_state[ACCELERATION], -dt / 2, model.axes)
            add_scaled(travel.position, velocity, dt, 3)
            from_vector(half_turn.orientation, rate, dt / 2)
            total = moved(half_turn, moved(travel, moved(half_turn, total)))
        node = node.parent
    return total


def upright(placement: Placement, model: Model, leader: Hypothesis) -> Placement:
    """With the leader's roll and pitch, which gravity keeps from drifting."""
    tilt = cython.declare(cython.double[3])
    if model.axes == 3:
        set_level(
            placement.orientation, tilt_and_twist(tilt, placement.orientation, leader.attitude)
        )
        compose(placement.orientation, placement.orientation, leader.attitude)
    return placement


def approach(placement: Placement, target: Placement, motion: Placement, dt: float) -> Placement:
    apart = cython.declare(cython.double[3])
    for i in range(3):
        apart[i] = target.position[i] - placement.position[i]
    distance, travel = sqrt(dot(apart, apart, 3)), sqrt(dot(motion.position, motion.position, 3))
    if distance > 0.0:
        allowed = (CRAWL + distance / EASING_TIME) * dt + SHARE_OF_MOTION * travel
        add_scaled(placement.position, apart, fmin(allowed / distance, 1.0), 3)
    difference(apart, target.orientation, placement.orientation)
    angle, turn = (
        sqrt(dot(apart, apart, 3)),
        2 * sqrt(dot(motion.orientation, motion.orientation, 3)),
    )
    if angle > 0.0:
        allowed = (CRAWL + angle / EASING_TIME) * dt + SHARE_OF_MOTION * turn
        turn_in_world(placement.orientation, apart, fmin(allowed / angle, 1.0))
    return placement
