"""A rigid body, as an error-state filter. `planar` and `track` are it with fewer axes.

Position is in the world. Attitude is a quaternion, and its error a small rotation about the world's
axes. Velocity, angular rate and acceleration are in the body frame, where they do not depend on the
heading. They are states, not inputs, so an IMU is a sensor like any other and can be isolated.

On an axis with an accelerometer, the acceleration state is the true acceleration: v' = a − ω × v.
Elsewhere it is v' itself, which is zero in a steady turn.

`lead` is the time by which the direction of travel runs ahead of the integrated yaw rate. It takes
up a gyro that is out of step with the other sensors, and a base frame that is off the fixed axle.
Where the motion is `felt` by an accelerometer alone, the whole velocity runs ahead by that time. So
of two clocks that disagree, the position keeps to its own sensor's.
"""

from __future__ import annotations

from collections.abc import Sequence

import cython
from cython.cimports.libc.math import cos, exp, fmax, sin
from cython.cimports.robust_estimation.kernels.gaussian import Gaussian, Transition
from cython.cimports.robust_estimation.kernels.limits import QUANTITIES
from cython.cimports.robust_estimation.kernels.linalg import (
    Doubles,
    add_product,
    add_scaled,
    clear,
    copy,
    dot,
    identity,
    multiply,
)
from cython.cimports.robust_estimation.kernels.rotation import (
    cross,
    difference,
    rotate,
    skew,
    to_euler,
    to_matrix,
    turn_in_body,
    turn_in_world,
)
from cython.cimports.robust_estimation.models.model import (
    ANGLE,
    PLACE,
    PUSH,
    RATE,
    SPEED,
    Body,
    Conditions,
    Model,
)

from robust_estimation.kernels import guards

LEAST_KEPT = cython.declare(cython.double, guards.LEAST_KEPT)


def sensed_skew(matrix: Doubles, vector: Doubles, sensed: int) -> None:
    """The cross product with `vector`, on the axes that have an accelerometer."""
    skew(matrix, vector)
    for axis in range(3):
        if not sensed >> (PUSH + axis) & 1:
            clear(matrix + 3 * axis, 3)


class RigidBody(Model):
    def __init__(self, names: Sequence[str], has_lead: bool, felt: bool = False) -> None:
        super().__init__(names)
        self.felt = felt
        self.lead = self.size if has_lead else -1
        self.size += has_lead

    def propagate(self, state: Gaussian, conditions: Conditions, transition: Transition) -> None:
        """By the midpoint rule. `partials` are of the midway velocity by v, ω and a."""
        body = cython.declare(Body)
        spin = cython.declare(cython.double[9])
        block = cython.declare(cython.double[9])
        partials = cython.declare(cython.double[27])
        middle = cython.declare(cython.double[3])
        change = cython.declare(cython.double[3])
        dt = conditions.dt
        self.fade(state, conditions, transition)
        self.view(state, cython.address(body))

        sensed_skew(spin, body.rate, state.sensed)
        rotate(change, spin, body.velocity)
        for i in range(3):
            middle[i] = body.velocity[i] + (body.acceleration[i] - change[i]) * dt / 2
        identity(partials, 3)
        add_scaled(partials, spin, -dt / 2, 9)
        sensed_skew(block, body.velocity, state.sensed)
        clear(partials + 9, 18)
        add_scaled(partials + 9, block, dt / 2, 9)
        partials[18] = partials[22] = partials[26] = dt / 2
        copy(change, middle, 3)
        self.travel(state, cython.address(body), dt, change, partials, transition)

        rotate(change, spin, middle)
        self.scatter(state.mean, SPEED, body.acceleration, dt)
        self.scatter(state.mean, SPEED, change, -dt)
        multiply(block, spin, partials, 3, 3, 3)
        self.link(transition, SPEED, SPEED, block, -dt)
        sensed_skew(block, middle, state.sensed)
        for i in range(9):
            spin[i] = -spin[i]
        add_product(block, spin, partials + 9, 3, 3, 3)
        self.link(transition, SPEED, RATE, block, dt)
        identity(block, 3)
        add_scaled(block, spin, dt / 2, 9)
        self.link(transition, SPEED, PUSH, block, dt)

    def fade(self, state: Gaussian, conditions: Conditions, transition: Transition) -> None:
        """Add each quantity's noise, and let what nothing measures die away."""
        share = fmax(exp(-conditions.dt / conditions.manoeuvre_time), LEAST_KEPT)
        for quantity in range(QUANTITIES):
            i, noise = self.state_of[quantity], conditions.noise[quantity] * conditions.dt
            kept = share if quantity >= RATE and not state.sensed >> quantity & 1 else 1.0
            self.kept[quantity] = kept
            if i >= 0 and quantity < SPEED:
                transition.noise_after[i] = noise
            elif i >= 0:
                state.mean[i] *= kept
                transition.add(i, i, kept - 1.0)
                transition.noise_before[i] = noise / (kept * kept)

    def link(
        self, transition: Transition, row: int, column: int, block: Doubles, factor: float
    ) -> None:
        """Enter the derivative of one group by another."""
        for i in range(3):
            for j in range(3):
                target, source = self.state_of[row + i], self.state_of[column + j]
                if target >= 0 and source >= 0:
                    entry = block[3 * i + j] * factor * self.kept[column + j]
                    transition.add(target, source, entry)

    def travel(
        self,
        state: Gaussian,
        body: Body,
        dt: float,
        middle: Doubles,
        partials: Doubles,
        transition: Transition,
    ) -> None:
        """Move the pose. `middle` is used up."""
        matrix = cython.declare(cython.double[9])
        block = cython.declare(cython.double[9])
        swing = cython.declare(cython.double[9])
        moved = cython.declare(cython.double[3])
        turn_in_body(state.attitude, body.rate, dt / 2)
        to_matrix(matrix, state.attitude)
        turn_in_body(state.attitude, body.rate, dt / 2)
        self.link(transition, ANGLE, RATE, matrix, dt)

        lead = state.mean[self.lead] if self.lead >= 0 else 0.0
        if self.felt:
            add_scaled(middle, body.acceleration, lead, 3)
            self.link(transition, PLACE, PUSH, matrix, dt * lead)
            rotate(moved, matrix, body.acceleration)
            for i in range(self.axes):
                transition.add(i, self.lead, moved[i] * dt)
            lead = 0.0
        c, s = cos(body.rate[2] * lead), sin(body.rate[2] * lead)
        for i in range(3):
            row = matrix + 3 * i
            row[0], row[1] = c * row[0] + s * row[1], c * row[1] - s * row[0]
        rotate(moved, matrix, middle)
        self.scatter(state.mean, PLACE, moved, dt)
        multiply(block, matrix, partials, 3, 3, 3)
        self.link(transition, PLACE, SPEED, block, dt)
        self.link(transition, PLACE, PUSH, matrix, dt * dt / 2)
        multiply(block, matrix, partials + 9, 3, 3, 3)

        # A speed that may be zero says nothing of the attitude, whatever its Jacobian claims.
        doubt = 0.0
        for i in range(self.axes):
            doubt += state.variance(self.state_of[SPEED + i])
        if self.drifts or dot(middle, middle, 3) > 4 * doubt:
            skew(swing, moved)
            self.link(transition, PLACE, ANGLE, swing, -dt)
            for i in range(3):
                cross(swing, middle, matrix + 3 * i)
                add_scaled(block + 3 * i, swing, dt / 2, 3)
                block[3 * i + 2] += swing[2] * lead
                if self.lead >= 0 and i < self.axes and not self.felt:
                    transition.add(i, self.lead, swing[2] * body.rate[2] * dt)
        self.link(transition, PLACE, RATE, block, dt)

    def retract(self, state: Gaussian, correction: Doubles) -> None:
        turn = cython.declare(cython.double[3])
        Model.retract(self, state, correction)
        self.gather(turn, correction, ANGLE)
        turn_in_world(state.attitude, turn, 1.0)
        self.scatter(state.mean, ANGLE, turn, -1.0)

    def difference(self, target: Doubles, a: Gaussian, b: Gaussian, count: int) -> None:
        turn = cython.declare(cython.double[3])
        Model.difference(self, target, a, b, count)
        difference(turn, a.attitude, b.attitude)
        self.scatter(target, ANGLE, turn, 1.0)

    def export(self, state: Gaussian, values: Doubles) -> None:
        body = cython.declare(Body)
        vector = cython.declare(cython.double[3])
        copy(values, state.mean, self.outputs)
        to_euler(vector, state.attitude)
        self.scatter(values, ANGLE, vector, 1.0)
        self.view(state, cython.address(body))
        cross(vector, body.rate, body.velocity)
        for axis in range(3):
            if state.sensed >> (PUSH + axis) & 1:
                vector[axis] = 0.0
        self.scatter(values, PUSH, vector, 1.0)
