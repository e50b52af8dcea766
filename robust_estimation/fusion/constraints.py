"""What a vehicle cannot do, applied as measurements of zero."""

from __future__ import annotations

import cython
from cython.cimports.libc.math import log
from cython.cimports.robust_estimation.fusion.hypothesis import (
    Hypothesis,
)
from cython.cimports.robust_estimation.fusion.kalman import Kalman
from cython.cimports.robust_estimation.fusion.slicer import Slice
from cython.cimports.robust_estimation.fusion.source import (
    Source,
)
from cython.cimports.robust_estimation.kernels.linalg import (
    copy,
)
from cython.cimports.robust_estimation.models.model import (
    ANGULAR_RATE,
    VELOCITY,
)

SETTLING_TIME = cython.declare(cython.double, 1.0)  # seconds before a stopped vehicle is still
REST_SPEED = cython.declare(cython.double, 0.01**2)  # variances of standing still
REST_RATE = cython.declare(cython.double, 0.002**2)


def hold_at_zero(kalman: Kalman, hypothesis: Hypothesis, state: int, variance: float) -> float:
    """Measure one state as zero; returns the log-likelihood, less its constant."""
    value = hypothesis.mean[state]
    shrink = cython.declare(cython.double, 1 / (hypothesis.variance(state) + variance))
    pull = cython.declare(cython.double, -value * shrink)
    copy(kalman.projected, hypothesis.covariance + state * hypothesis.size, hypothesis.size)
    kalman.update(hypothesis, 1, cython.address(pull), cython.address(shrink))
    return 0.5 * (log(shrink * variance) - value * value * shrink)


def constrain(kalman: Kalman, hypothesis: Hypothesis, piece: Slice) -> float:
    """Apply what the vehicle cannot do: slip sideways, or move while its wheels stand still."""
    states = cython.declare(cython.int[4])
    variances = cython.declare(cython.double[4])
    model, likelihood, resting, measured = kalman.model, 0.0, False, 1
    if model.exact_timing:
        return 0.0
    dt = piece.conditions.dt
    for i in range(model.constraints(hypothesis, dt, hypothesis.slack, states, variances)):
        likelihood += hold_at_zero(kalman, hypothesis, states[i], variances[i])

    for i in range(piece.count if model.standstill else 0):
        reading = piece.readings + i
        source = cython.cast(Source, kalman.layout.sources[reading.source])
        if source.wheels and source.group == VELOCITY:
            resting, measured = resting or reading.at_rest, max(measured, reading.rows)
            sound = hypothesis.fault_of(reading.source) == cython.NULL
            believed = (
                reading.at_rest and sound and hypothesis.standings[reading.source].doubt < 0.5
            )
            hypothesis.still_for = hypothesis.still_for + reading.interval if believed else 0.0
    # Only what the wheels do not measure is held, or believing them would predict them better.
    for i in range(measured, model.axes if resting else 0):
        hold_at_zero(kalman, hypothesis, model.first_state[VELOCITY] + i, REST_SPEED)
    # With its wheels' speed at zero, a robot may still be turning on the spot.
    rates = model.first_state[ANGULAR_RATE]
    for i in range(rates, rates + model.state_count[ANGULAR_RATE]):
        if piece.turning or hypothesis.mean[i] ** 2 > 9 * (hypothesis.variance(i) + REST_RATE):
            hypothesis.still_for = 0.0
    if resting and hypothesis.still_for > SETTLING_TIME:
        for i in range(rates, rates + model.state_count[ANGULAR_RATE]):
            hold_at_zero(kalman, hypothesis, i, REST_RATE)
    return likelihood
