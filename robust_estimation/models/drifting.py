"""Keeps the heading of a body that may travel in any direction from being learnt falsely.

What is known of such a body's velocity is known in the world's axes, so its error in the body's is
tied to the heading's. That tie depends on the estimate, and has to be made anew after a correction.
Otherwise a steady flight, which says nothing of the heading, would seem to settle it.
"""

from __future__ import annotations

import cython
from cython.cimports.robust_estimation.kernels.gaussian import Gaussian
from cython.cimports.robust_estimation.kernels.linalg import (
    Doubles,
    add_scaled,
    clear,
    copy,
    dot,
)
from cython.cimports.robust_estimation.kernels.rotation import (
    cross,
    rotate,
    rotate_back,
    to_matrix,
    turn_in_world,
    unit,
)
from cython.cimports.robust_estimation.models.model import ANGLE, SPEED, Model


def retie(model: Model, state: Gaussian, correction: Doubles, work: Doubles) -> None:
    """Make the correction just applied the one that a velocity in the world's axes would have had.
    `work` has room for three rows of the covariance."""
    before = cython.declare(cython.double[9])
    after = cython.declare(cython.double[9])
    by_speed = cython.declare(cython.double[9])
    by_angle = cython.declare(cython.double[9])
    attitude = cython.declare(cython.double[4])
    turn = cython.declare(cython.double[3])
    change = cython.declare(cython.double[3])
    velocity = cython.declare(cython.double[3])
    vector = cython.declare(cython.double[3])
    model.gather(turn, correction, ANGLE)
    copy(attitude, state.attitude, 4)
    to_matrix(after, attitude)
    turn_in_world(attitude, turn, -1.0)
    to_matrix(before, attitude)

    model.gather(change, correction, SPEED)
    model.gather(velocity, state.mean, SPEED)
    model.scatter(state.mean, SPEED, velocity, -1.0)
    add_scaled(velocity, change, -1.0, 3)
    rotate(velocity, before, velocity)
    rotate(change, before, change)
    cross(vector, turn, velocity)
    add_scaled(change, vector, 1.0, 3)
    add_scaled(velocity, change, 1.0, 3)
    rotate_back(velocity, after, velocity)
    model.scatter(state.mean, SPEED, velocity, 1.0)

    # δv ← Rᵀ (R₀ δv + Δv × δθ), with Δv the change of the velocity in the world.
    for i in range(3):
        unit(vector, i)
        rotate(vector, after, vector)
        rotate_back(by_speed + 3 * i, before, vector)
        cross(by_angle + 3 * i, vector, change)
    transform(model, state, by_speed, by_angle, work)


def transform(
    model: Model, state: Gaussian, by_speed: Doubles, by_angle: Doubles, work: Doubles
) -> None:
    """P ← T P Tᵀ, where T differs from I only in the velocity's rows."""
    speeds = cython.declare(cython.double[3])
    angles = cython.declare(cython.double[3])
    size, first = state.size, model.state_of[SPEED]
    clear(work, 3 * size)
    for i in range(model.axes):
        for j in range(3):
            speed, angle = model.state_of[SPEED + j], model.state_of[ANGLE + j]
            if speed >= 0:
                add_scaled(
                    work + i * size, state.covariance + speed * size, by_speed[3 * i + j], size
                )
            if angle >= 0:
                add_scaled(
                    work + i * size, state.covariance + angle * size, by_angle[3 * i + j], size
                )
    copy(state.covariance + first * size, work, model.axes * size)
    for k in range(size):
        row = state.covariance + k * size
        model.gather(speeds, row, SPEED)
        model.gather(angles, row, ANGLE)
        for i in range(model.axes):
            row[first + i] = dot(by_speed + 3 * i, speeds, 3) + dot(by_angle + 3 * i, angles, 3)
