"""A body free in three dimensions, as an error-state filter.

Position is in the world. Attitude is a quaternion, and its error a small rotation about the world's
axes. Velocity, angular rate and the rate of change of that velocity are in the body frame, where
they do not depend on the heading. LEAD is as in the planar model.
"""

from __future__ import annotations

import cython
from cython.cimports.libc.math import atan2, cos, fmax, hypot, sin
from cython.cimports.robust_estimation.kernels.linalg import (
    Doubles,
    add_scaled,
    clear,
    copy,
    dot,
)
from cython.cimports.robust_estimation.kernels.rotation import (
    compose,
    cross,
    difference,
    from_euler,
    rotate,
    set_level,
    tilt_and_twist,
    to_euler,
    to_matrix,
    turn_in_body,
    turn_in_world,
)
from cython.cimports.robust_estimation.models.gaussian import Gaussian, Transition
from cython.cimports.robust_estimation.models.inertial import (
    ANGLE,
    LEAD,
    PLACE,
    PUSH,
    RATE,
    SIZE,
    SPEED,
)
from cython.cimports.robust_estimation.models.model import (
    ANGULAR_RATE,
    ORIENTATION,
    POSITION,
    VELOCITY,
    Conditions,
    Model,
    Reading,
)

EARTH_RADIUS = 6.371e6


def unit(target: Doubles, axis: int) -> None:
    clear(target, 3)
    target[axis] = 1.0


def point_velocity(target: Doubles, state: Gaussian, lever: Doubles, age: float) -> None:
    cross(target, state.mean + RATE, lever)
    for i in range(3):
        target[i] += state.mean[SPEED + i] - age * state.mean[PUSH + i]


class Inertial(Model):
    def __init__(
        self,
        acceleration_noise: float,
        rate_noise: float,
        no_side_slip: bool,
        standstill: bool,
        gravity: float,
        georeferenced: bool,
        stays_level: bool,
    ) -> None:
        """`stays_level` holds roll and pitch near zero, for when no sensor can see them."""
        self.size, self.outputs, self.axes, self.yaw_state = SIZE, LEAD, 3, ANGLE + 2
        self.first_state = [PLACE, ANGLE, SPEED, RATE, PUSH]
        self.state_count = [3, 3, 3, 3, 3]
        self.base_noise = [acceleration_noise**2, rate_noise**2]
        self.no_side_slip, self.standstill = no_side_slip, standstill
        self.gravity, self.stays_level = gravity, stays_level
        self.curvature = 1 / EARTH_RADIUS if georeferenced else 0.0

    def propagate(self, state: Gaussian, conditions: Conditions, transition: Transition) -> None:
        kept = cython.declare(cython.double[2])
        matrix = cython.declare(cython.double[9])
        body = cython.declare(cython.double[3])
        moved = cython.declare(cython.double[3])
        swing = cython.declare(cython.double[3])
        self.drive_rates(state, conditions, transition, kept)
        self.add_slack(state, conditions, transition)
        mean, dt = state.mean, conditions.dt

        # A gyro that is out of step with the accelerometer misjudges the centripetal part.
        lateness = mean[LEAD] ** 2 + state.variance(LEAD)
        transition.noise_before[SPEED + 1] += lateness * (mean[RATE + 2] * mean[SPEED]) ** 2 * dt

        turn_in_body(state.attitude, mean + RATE, dt / 2)
        to_matrix(matrix, state.attitude)
        turn_in_body(state.attitude, mean + RATE, dt / 2)
        c, s = cos(mean[RATE + 2] * mean[LEAD]), sin(mean[RATE + 2] * mean[LEAD])
        for i in range(3):
            row = matrix + 3 * i
            for j in range(3):
                transition.add(ANGLE + i, RATE + j, row[j] * dt * kept[1])
            row[0], row[1] = c * row[0] + s * row[1], c * row[1] - s * row[0]
            body[i] = (mean[SPEED + i] + mean[PUSH + i] * dt / 2) * dt
        rotate(moved, matrix, body)

        # A speed that may be zero says nothing of the attitude, whatever its Jacobian claims.
        doubt = state.variance(SPEED) + state.variance(SPEED + 1) + state.variance(SPEED + 2)
        moving = dot(body, body, 3) > 4 * doubt * dt * dt
        for i in range(3):
            row = matrix + 3 * i
            for j in range(3):
                transition.add(PLACE + i, SPEED + j, row[j] * dt)
                transition.add(PLACE + i, PUSH + j, row[j] * dt * dt / 2 * kept[0])
            transition.add(SPEED + i, PUSH + i, dt * kept[0])
            if moving:
                transition.add(PLACE + i, ANGLE + (i + 1) % 3, moved[(i + 2) % 3])
                transition.add(PLACE + i, ANGLE + (i + 2) % 3, -moved[(i + 1) % 3])
                cross(swing, body, row)
                transition.add(PLACE + i, LEAD, swing[2] * mean[RATE + 2])
                for j in range(3):
                    ahead = dt / 2 + (mean[LEAD] if j == 2 else 0.0)
                    transition.add(PLACE + i, RATE + j, swing[j] * ahead * kept[1])
        add_scaled(mean + PLACE, moved, 1.0, 3)
        add_scaled(mean + SPEED, mean + PUSH, dt, 3)

    def observe(
        self,
        state: Gaussian,
        reading: Reading,
        row: int,
        age: float,
        conditions: Conditions,
        jacobian: Doubles,
        slope: Doubles,
    ) -> float:
        matrix = cython.declare(cython.double[9])
        vector = cython.declare(cython.double[3])
        group, axis = reading.quantity[row] // 3, reading.quantity[row] % 3
        slope[0] = 0.0
        if group == ANGULAR_RATE:
            jacobian[RATE + axis] = 1.0
            return state.mean[RATE + axis]
        if group == VELOCITY:
            unit(vector, axis)
            cross(jacobian + RATE, reading.lever, vector)
            jacobian[SPEED + axis], jacobian[PUSH + axis] = 1.0, -age
            slope[0] = state.mean[PUSH + axis]
            point_velocity(vector, state, reading.lever, age)
            return vector[axis]
        to_matrix(matrix, state.attitude)
        if group == POSITION:
            return self.observe_position(state, reading, axis, age, matrix, jacobian, slope)
        if group == ORIENTATION:
            residual = self.observe_angle(state, reading, axis, age, matrix, jacobian, slope)
            return reading.value[row] - residual
        return self.observe_force(state, reading, axis, age, matrix, jacobian)

    def observe_position(
        self,
        state: Gaussian,
        reading: Reading,
        axis: int,
        age: float,
        matrix: Doubles,
        jacobian: Doubles,
        slope: Doubles,
    ) -> float:
        offset = cython.declare(cython.double[3])
        vector = cython.declare(cython.double[3])
        row = matrix + 3 * axis
        point_velocity(vector, state, reading.lever, 0.0)
        slope[0] = dot(row, vector, 3)
        for i in range(3):
            offset[i] = reading.lever[i] - age * vector[i]
            jacobian[SPEED + i] = -age * row[i]
        cross(jacobian + RATE, reading.lever, jacobian + SPEED)
        rotate(offset, matrix, offset)
        unit(jacobian + PLACE, axis)
        cross(jacobian + ANGLE, offset, jacobian + PLACE)
        position = state.mean[PLACE + axis] + offset[axis]
        if dot(reading.beam, reading.beam, 3) == 0.0:
            return position

        # A rangefinder sees the height along its tilted beam.
        rotate(vector, matrix, reading.beam)
        steepness = fmax(-vector[2], 0.1)
        distance = position / steepness
        cross(vector, vector, jacobian + PLACE)
        add_scaled(jacobian + ANGLE, vector, distance, 3)
        for i in range(SIZE):
            jacobian[i] /= steepness
        return distance

    def observe_angle(
        self,
        state: Gaussian,
        reading: Reading,
        axis: int,
        age: float,
        matrix: Doubles,
        jacobian: Doubles,
        slope: Doubles,
    ) -> float:
        """The residual: a tilt about the heading or about the axis left of it, or a turn."""
        measured = cython.declare(cython.double[4])
        then = cython.declare(cython.double[4])
        tilt = cython.declare(cython.double[3])
        from_euler(measured, reading.angles)
        copy(then, state.attitude, 4)
        turn_in_body(then, state.mean + RATE, -age)
        twist = tilt_and_twist(tilt, measured, then)

        about = jacobian + ANGLE
        if hypot(matrix[0], matrix[3]) > 0.5:
            heading = atan2(matrix[3], matrix[0])
        else:  # nose up or down, where the left axis still knows the heading
            heading = atan2(-matrix[1], matrix[4])
        if axis == 2:
            about[2] = 1.0
        else:
            about[axis] = cos(heading)
            about[1 - axis] = -sin(heading) if axis else sin(heading)
        for j in range(3):
            along = about[0] * matrix[j] + about[1] * matrix[3 + j] + about[2] * matrix[6 + j]
            jacobian[RATE + j] = -age * along
            slope[0] += along * state.mean[RATE + j]
        return twist if axis == 2 else dot(about, tilt, 3)

    def observe_force(
        self,
        state: Gaussian,
        reading: Reading,
        axis: int,
        age: float,
        matrix: Doubles,
        jacobian: Doubles,
    ) -> float:
        """Specific force: v' + ω × v + ω × (ω × lever) + Rᵀ g, to first order in the age."""
        up = cython.declare(cython.double[3])
        carried = cython.declare(cython.double[3])
        along = cython.declare(cython.double[3])
        vector = cython.declare(cython.double[3])
        mean, swept = state.mean, jacobian + SPEED
        gravity = self.gravity if reading.gravity else 0.0
        # Far from the datum, the vertical leans away from the map's z axis.
        up[0] = gravity * self.curvature * mean[PLACE]
        up[1] = gravity * self.curvature * mean[PLACE + 1]
        up[2] = gravity

        point_velocity(carried, state, reading.lever, age)
        for j in range(3):
            vector[j] = matrix[j] * up[0] + matrix[3 + j] * up[1] + matrix[6 + j] * up[2]
        add_scaled(carried, vector, age, 3)
        unit(along, axis)
        cross(swept, along, mean + RATE)
        force = mean[PUSH + axis] + dot(swept, carried, 3) + vector[axis]

        cross(jacobian + RATE, carried, along)
        cross(vector, reading.lever, swept)
        for j in range(3):
            jacobian[RATE + j] += vector[j]
            jacobian[PUSH + j] = along[j] - age * swept[j]
            vector[j] = along[j] + age * swept[j]
        rotate(vector, matrix, vector)
        cross(jacobian + ANGLE, vector, up)
        return force

    def retract(self, state: Gaussian, correction: Doubles) -> None:
        Model.retract(self, state, correction)
        turn_in_world(state.attitude, correction + ANGLE, 1.0)
        clear(state.mean + ANGLE, 3)

    def difference(self, target: Doubles, a: Gaussian, b: Gaussian, count: int) -> None:
        Model.difference(self, target, a, b, count)
        difference(target + ANGLE, a.attitude, b.attitude)

    def turn(self, state: Gaussian, angle: float) -> None:
        turn = cython.declare(cython.double[4])
        set_level(turn, angle)
        compose(state.attitude, turn, state.attitude)

    def level(self, state: Gaussian, reading: Reading) -> None:
        angles = cython.declare(cython.double[3])
        force = reading.value
        if reading.rows == 3 and reading.gravity and dot(force, force, 3) > self.gravity**2 / 4:
            to_euler(angles, state.attitude)
            angles[0] = atan2(force[1], force[2])
            angles[1] = atan2(-force[0], hypot(force[1], force[2]))
            from_euler(state.attitude, angles)

    def export(self, state: Gaussian, values: Doubles, quaternion: Doubles) -> None:
        copy(values, state.mean, self.outputs)
        copy(quaternion, state.attitude, 4)
        to_euler(values + ANGLE, quaternion)
        cross(values + PUSH, state.mean + RATE, state.mean + SPEED)
        add_scaled(values + PUSH, state.mean + PUSH, 1.0, 3)

    def constraints(
        self, state: Gaussian, dt: float, slack: float, states: cython.p_int, variances: Doubles
    ) -> int:
        count = Model.constraints(self, state, dt, slack, states, variances)
        if self.stays_level:
            for i in range(2):
                states[count], variances[count] = RATE + i, 1e-3 / dt
                count += 1
        return count
