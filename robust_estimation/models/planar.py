"""A vehicle on level ground: position, heading, and their rates in the body frame.

AX and AY are the rates of change of the body velocity, so they are zero in a steady turn. LEAD is
the time by which the direction of travel runs ahead of the integrated yaw rate. It takes up a gyro
that is out of step with the other sensors, and a base frame that is not on the fixed axle.
"""

from __future__ import annotations

import cython
from cython.cimports.libc.math import cos, sin
from cython.cimports.robust_estimation.kernels.linalg import Doubles, copy
from cython.cimports.robust_estimation.kernels.rotation import set_level, wrap
from cython.cimports.robust_estimation.models.gaussian import Gaussian, Transition
from cython.cimports.robust_estimation.models.model import (
    ANGULAR_RATE,
    ORIENTATION,
    POSITION,
    VELOCITY,
    Conditions,
    Model,
    Reading,
)
from cython.cimports.robust_estimation.models.planar import (
    AX,
    AY,
    LEAD,
    RATE,
    SIZE,
    VX,
    VY,
    YAW,
    X,
    Y,
)


class Planar(Model):
    def __init__(
        self, acceleration_noise: float, rate_noise: float, no_side_slip: bool, standstill: bool
    ) -> None:
        self.size, self.outputs, self.axes, self.yaw_state = SIZE, LEAD, 2, YAW
        self.first_state = [X, YAW, VX, RATE, AX]
        self.state_count = [2, 1, 2, 1, 2]
        self.base_noise = [acceleration_noise**2, rate_noise**2]
        self.no_side_slip, self.standstill = no_side_slip, standstill

    def propagate(self, state: Gaussian, conditions: Conditions, transition: Transition) -> None:
        kept = cython.declare(cython.double[2])
        self.drive_rates(state, conditions, transition, kept)
        self.add_slack(state, conditions, transition)
        mean, dt = state.mean, conditions.dt
        ahead = dt / 2 + mean[LEAD]
        course = mean[YAW] + mean[RATE] * ahead
        c, s = cos(course) * dt, sin(course) * dt
        forward, left = mean[VX] + mean[AX] * dt / 2, mean[VY] + mean[AY] * dt / 2
        east, north = c * forward - s * left, s * forward + c * left

        # A speed that may be zero says nothing of the heading, whatever its Jacobian claims.
        moving = forward * forward + left * left > 4 * (state.variance(VX) + state.variance(VY))
        for row in range(X, Y + 1):
            along, across = (c, -s) if row == X else (s, c)
            swing = (-north if row == X else east) if moving else 0.0
            transition.add(row, YAW, swing)
            transition.add(row, RATE, swing * ahead * kept[1])
            transition.add(row, LEAD, swing * mean[RATE])
            transition.add(row, VX, along)
            transition.add(row, VY, across)
            transition.add(row, AX, along * dt / 2 * kept[0])
            transition.add(row, AY, across * dt / 2 * kept[0])
        transition.add(YAW, RATE, dt * kept[1])
        transition.add(VX, AX, dt * kept[0])
        transition.add(VY, AY, dt * kept[0])

        mean[X] += east
        mean[Y] += north
        mean[YAW] = wrap(mean[YAW] + mean[RATE] * dt)
        mean[VX] += mean[AX] * dt
        mean[VY] += mean[AY] * dt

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
        mean, lever, rate = state.mean, reading.lever, state.mean[RATE]
        group, axis = reading.quantity[row] // 3, reading.quantity[row] % 3
        slope[0] = 0.0
        if group == ORIENTATION:
            jacobian[YAW], jacobian[RATE], slope[0] = 1.0, -age, rate
            return mean[YAW] - rate * age
        if group == ANGULAR_RATE:
            jacobian[RATE] = 1.0
            return rate

        # The velocity of the sensor's own point.
        forward, left = mean[VX] - rate * lever[1], mean[VY] + rate * lever[0]
        if group == POSITION:
            c, s = cos(mean[YAW]), sin(mean[YAW])
            along, across = (s, c) if axis else (c, -s)
            x, y = lever[0] - age * forward, lever[1] - age * left
            jacobian[X + axis] = 1.0
            jacobian[YAW] = across * x - along * y
            jacobian[VX], jacobian[VY] = -age * along, -age * across
            jacobian[RATE] = age * (along * lever[1] - across * lever[0])
            slope[0] = along * forward + across * left
            return mean[X + axis] + along * x + across * y

        forward -= mean[AX] * age
        left -= mean[AY] * age
        if group == VELOCITY:
            jacobian[VX + axis], jacobian[AX + axis] = 1.0, -age
            jacobian[RATE] = lever[0] if axis else -lever[1]
            slope[0] = mean[AX + axis]
            return left if axis else forward

        turning = rate if axis else -rate
        jacobian[AX + axis] = 1.0
        jacobian[VY - axis], jacobian[AY - axis] = turning, -age * turning
        jacobian[RATE] = (forward if axis else -left) - rate * lever[axis]
        return mean[AX + axis] + turning * (forward if axis else left)

    def retract(self, state: Gaussian, correction: Doubles) -> None:
        Model.retract(self, state, correction)
        state.mean[YAW] = wrap(state.mean[YAW])

    def difference(self, target: Doubles, a: Gaussian, b: Gaussian, count: int) -> None:
        Model.difference(self, target, a, b, count)
        target[YAW] = wrap(target[YAW])

    def turn(self, state: Gaussian, angle: float) -> None:
        state.mean[YAW] = wrap(state.mean[YAW] + angle)

    def export(self, state: Gaussian, values: Doubles, quaternion: Doubles) -> None:
        copy(values, state.mean, self.outputs)
        values[AX] -= values[RATE] * values[VY]
        values[AY] += values[RATE] * values[VX]
        set_level(quaternion, values[YAW])
