"""What every model offers the fusers, and the motion noise that the vehicle models share.

A model owns the first `size` states of a Gaussian, and the first `outputs` of them are published.
Rates and accelerations are states too, so an IMU is a sensor like any other and can be isolated.
"""

from __future__ import annotations

import cython
from cython.cimports.libc.math import exp, fabs, fmax, fmin, sqrt
from cython.cimports.robust_estimation.kernels.linalg import (
    Doubles,
    add_scaled,
    clear,
    copy,
    dot,
)
from cython.cimports.robust_estimation.kernels.rotation import set_level
from cython.cimports.robust_estimation.models.gaussian import Gaussian, Transition
from cython.cimports.robust_estimation.models.model import (
    ACCELERATION,
    ANGULAR_RATE,
    ORIENTATION,
    POSITION,
    VELOCITY,
    Conditions,
    Reading,
    Wander,
)

# Left unmeasured, an acceleration or a turn dies away over about this many seconds.
MANOEUVRE_TIME = cython.declare(cython.double, 3.0)
VELOCITY_NOISE = cython.declare(cython.double, 0.05**2)  # (m/s)² a second
# A speedometer and an accelerometer never agree on jolts, which must not be learnt as a scale.
JOLT_NOISE = cython.declare(cython.double, 0.05)
# What dead reckoning misses even with perfect sensors. Nothing is missed at rest.
SLIP_PER_METRE = cython.declare(cython.double, 0.02)  # m²
SLIP_PER_TURN = cython.declare(cython.double, 0.1**2)  # m² a second, at 1 rad/s
VEER_PER_SECOND = cython.declare(cython.double, 0.002**2)  # rad², while moving
VEER_PER_TURN = cython.declare(cython.double, 0.02**2)  # rad² a second, at 1 rad/s


class Model:
    def propagate(self, state: Gaussian, conditions: Conditions, transition: Transition) -> None:
        """Move the mean through one slice, and describe the Jacobian and noise in `transition`.

        Of the state's covariance, only the diagonal may be read.
        """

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
        """The value that one row of a reading should have had `age` seconds ago.

        Fills in the non-zero entries of its Jacobian, and its rate of change in `slope[0]`.
        """
        return 0.0

    def retract(self, state: Gaussian, correction: Doubles) -> None:
        add_scaled(state.mean, correction, 1.0, state.size)

    def difference(self, target: Doubles, a: Gaussian, b: Gaussian, count: int) -> None:
        """The first `count` entries of the correction that takes b to a."""
        for i in range(count):
            target[i] = a.mean[i] - b.mean[i]

    def turn(self, state: Gaussian, angle: float) -> None:
        """Turn the mean about the vertical."""

    def level(self, state: Gaussian, reading: Reading) -> None:
        """Take a first guess at roll and pitch from an accelerometer."""

    def keep_force(self, state: Gaussian, correction: Doubles, dt: float) -> None:
        """After a correction of the angular rate, leave the expected specific force as it was.

        A body that shakes turns without changing course. Expecting ω × v of each such turn would
        make an accelerometer say that the speed is lower than it is.
        """
        turn = cython.declare(cython.double[3], [0.0, 0.0, 0.0])
        count, velocity = self.state_count[ANGULAR_RATE], self.first_state[VELOCITY]
        copy(turn + 3 - count, correction + self.first_state[ANGULAR_RATE], count)
        for i in range(self.axes):
            push = self.first_state[ACCELERATION] + i
            for step in range(1, 3):
                other, factor = (
                    (i + step) % 3,
                    turn[(i + 3 - step) % 3] * (1.0 if step == 1 else -1.0),
                )
                if other < self.axes:
                    change = factor * state.mean[velocity + other]
                    state.mean[push] += change
                    state.shear(push, velocity + other, factor)
                    state.mean[velocity + i] += change * dt  # it held throughout the slice
                    state.shear(velocity + i, velocity + other, factor * dt)

    def export(self, state: Gaussian, values: Doubles, quaternion: Doubles) -> None:
        copy(values, state.mean, self.outputs)
        set_level(quaternion, 0.0)

    def twist(self, state: Gaussian, velocity: Doubles, rate: Doubles) -> None:
        """Velocity and angular rate in the body frame, as three numbers each."""
        clear(velocity, 3)
        clear(rate, 3)
        copy(velocity, state.mean + self.first_state[VELOCITY], self.state_count[VELOCITY])
        turns = self.state_count[ANGULAR_RATE]
        copy(rate + 3 - turns, state.mean + self.first_state[ANGULAR_RATE], turns)

    def wander(self, group: int, quantity: int, conditions: Conditions) -> Wander:
        wander = cython.declare(Wander)
        wander.level, wander.slope, wander.slope_time = 0.0, 0.0, MANOEUVRE_TIME
        if group == VELOCITY:
            wander.level = VELOCITY_NOISE
            wander.slope = self.base_noise[0] * conditions.agility[0]
        elif group == ACCELERATION:
            wander.level = self.base_noise[0] * conditions.agility[0]
        elif group == ANGULAR_RATE:
            wander.level = self.base_noise[1] * conditions.agility[1]
        return wander

    def constraints(
        self, state: Gaussian, dt: float, slack: float, states: cython.p_int, variances: Doubles
    ) -> int:
        """List the states that stay near zero, with the variance of saying so once in `dt`."""
        if not self.no_side_slip:
            return 0
        # The base frame may be some way from the axle that does not slip.
        turning = state.mean[self.first_state[ANGULAR_RATE] + self.state_count[ANGULAR_RATE] - 1]
        stddev = (0.05 + 0.01 * self.speed(state) + 0.5 * fabs(turning)) * sqrt(sqrt(slack))
        count = self.state_count[VELOCITY] - 1
        for i in range(count):
            states[i] = self.first_state[VELOCITY] + 1 + i
            variances[i] = stddev * stddev * 0.2 / dt
        return count

    def speed(self, state: Gaussian) -> float:
        velocity = state.mean + self.first_state[VELOCITY]
        return sqrt(dot(velocity, velocity, self.state_count[VELOCITY]))

    def drive_rates(
        self, state: Gaussian, conditions: Conditions, transition: Transition, kept: Doubles
    ) -> None:
        """Let acceleration and angular rate change; `kept` gets the share of each that remains."""
        for kind in range(2):
            group = ANGULAR_RATE if kind else ACCELERATION
            share = 1.0
            if not conditions.sensed[kind]:
                share = fmax(exp(-conditions.dt / MANOEUVRE_TIME), 0.01)
            kept[kind] = share
            noise = self.base_noise[kind] * conditions.agility[kind] * conditions.dt
            first = self.first_state[group]
            for i in range(first, first + self.state_count[group]):
                state.mean[i] *= share
                transition.add(i, i, share - 1.0)
                transition.noise_before[i] = noise / (share * share)

    def add_slack(self, state: Gaussian, conditions: Conditions, transition: Transition) -> None:
        speed, weight = self.speed(state), conditions.slack * conditions.dt
        rate = state.mean + self.first_state[ANGULAR_RATE]
        turning = dot(rate, rate, self.state_count[ANGULAR_RATE])
        veer = VEER_PER_SECOND * fmin(speed, 1.0) + VEER_PER_TURN * turning
        slip = SLIP_PER_METRE * speed + SLIP_PER_TURN * turning
        jolts = VELOCITY_NOISE * conditions.dt
        if conditions.sensed[0]:
            jolts = (JOLT_NOISE if self.has_speedometer else VELOCITY_NOISE) * weight
        for i in range(self.axes):
            transition.noise_after[self.first_state[POSITION] + i] = weight * slip
            transition.noise_before[self.first_state[VELOCITY] + i] = jolts
        for i in range(self.state_count[ORIENTATION]):
            transition.noise_after[self.first_state[ORIENTATION] + i] = weight * veer
