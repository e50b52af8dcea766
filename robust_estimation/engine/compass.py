"""Turns a magnetometer's field into a heading, once it has been told from the hard iron."""

from __future__ import annotations

import cython
from cython.cimports.libc.math import M_PI, fabs, fmin, log
from cython.cimports.robust_estimation.engine.comparison import Comparison
from cython.cimports.robust_estimation.engine.hypothesis import Hypothesis
from cython.cimports.robust_estimation.engine.source import Source
from cython.cimports.robust_estimation.engine.time_step import TimeStep
from cython.cimports.robust_estimation.kernels.linalg import add_scaled, clear
from cython.cimports.robust_estimation.models.drifting import retie
from cython.cimports.robust_estimation.models.model import ANGLE
from cython.cimports.robust_estimation.observations.magnetic_north import MagneticNorth
from cython.cimports.robust_estimation.observations.reading import Reading

from robust_estimation.priors import PRIORS

LINEAR = cython.declare(cython.double, 0.2)  # rad within which an angle is as good as its tangent
HALF_SECTOR = cython.declare(cython.double, M_PI / 6)


def hold_north(
    comparison: Comparison,
    hypothesis: Hypothesis,
    source: Source,
    reading: Reading,
    time_step: TimeStep,
) -> float:
    """Returns the evidence, which is bounded: a compass may be mounted the wrong way round."""
    north, gate = cython.cast(MagneticNorth, source.observation), comparison.layout.gate[1]
    if reading.opens and not north.has_north:
        hypothesis.add_variance(north.own, M_PI * M_PI)
    comparison.compare(hypothesis, reading, time_step, 1, False)
    if reading.opens and north.has_north:
        guess_heading(comparison, hypothesis)
        comparison.compare(hypothesis, reading, time_step, 1, False)
    fault = hypothesis.fault_of(reading.depends_on)
    if north.unmodelled > LINEAR * LINEAR or (fault is not None and fault.ignored):
        return 0.0
    surprise = comparison.surprise
    if surprise > gate:  # other sensors have settled the heading, so north is not where it was
        hypothesis.shift(north.own, -comparison.innovation[0])
        hypothesis.add_variance(north.own, comparison.innovation[0] ** 2)
        comparison.compare(hypothesis, reading, time_step, 1, False)
    comparison.update(hypothesis)
    if comparison.model.drifts:
        retie(comparison.model, hypothesis, comparison.correction, comparison.weighted)
    return -0.5 * fmin(surprise, gate)


def guess_heading(comparison: Comparison, hypothesis: Hypothesis) -> None:
    """Of the sectors of an unknown heading, favour the one that needs no hard iron."""
    model, miss = comparison.model, comparison.innovation[0]
    yaw, size = model.state_of[ANGLE + 2], hypothesis.size
    if hypothesis.variance(yaw) < (HALF_SECTOR / 2) ** 2:
        return
    if fabs(miss) <= HALF_SECTOR:
        clear(comparison.correction, size)  # all that is tied to the heading turns with it
        factor = miss / hypothesis.variance(yaw)
        add_scaled(comparison.correction, hypothesis.covariance + yaw * size, factor, size)
        model.retract(hypothesis, comparison.correction)
        if model.drifts:
            retie(model, hypothesis, comparison.correction, comparison.weighted)
    else:
        hypothesis.log_weight += log(PRIORS.relocation) * (1 + fabs(miss) / M_PI)
