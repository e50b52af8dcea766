"""The belief before any measurement."""

from __future__ import annotations

import cython
from cython.cimports.libc.math import INFINITY, M_PI, log
from cython.cimports.robust_estimation.fusion.experience import Experience
from cython.cimports.robust_estimation.fusion.hypothesis import Hypothesis
from cython.cimports.robust_estimation.fusion.judge import Belief
from cython.cimports.robust_estimation.fusion.source import Layout
from cython.cimports.robust_estimation.kernels.linalg import clear
from cython.cimports.robust_estimation.kernels.rotation import from_euler, set_level
from cython.cimports.robust_estimation.models.model import ORIENTATION

from robust_estimation.fusion.prior import Prior

HEADINGS = 6
UNCALIBRATED = 0.2  # the chance that gyro bias and wheel scale are far from nominal


def first_belief(layout: Layout, prior: Prior, stamp: int) -> Belief:
    """Hypotheses for sensors calibrated or not, times six for an unknown heading."""
    model, size = layout.model, layout.size
    first = cython.cast(Hypothesis, Hypothesis.__new__(Hypothesis))
    first.prepare(size, len(layout.sources))
    first.stamp, first.slack = stamp, prior.slack
    clear(first.mean, size + size * size)
    for i in range(model.size):
        first.mean[i] = prior.mean[i]
        for j in range(model.size):
            first.covariance[i * size + j] = prior.covariance[i][j]
    for i in range(model.size, size):
        first.add_variance(i, layout.variance[i - model.size])
    for i in range(first.sources):
        first.standings[i].read_at = -INFINITY
    set_level(first.attitude, 0.0)
    if model.state_count[ORIENTATION] == 3:
        from_euler(first.attitude, first.mean + model.first_state[ORIENTATION])
        clear(first.mean + model.first_state[ORIENTATION], 3)

    belief = cython.cast(Belief, Belief.__new__(Belief))
    belief.experience = Experience(len(layout.sources))
    belief.experience.anchored = prior.anchored
    poor, other = first.continued(), cython.declare(Hypothesis)
    for i in range(model.size, size):
        poor.set_state(i, 0.0, layout.poor_variance[i - model.size])
    first.log_weight, poor.log_weight = log(1 - UNCALIBRATED), log(UNCALIBRATED)
    belief.hypotheses = belief.mixture = []
    headings = HEADINGS if prior.heading_unknown else 1
    for calibration in (first, poor):
        for sector in range(headings):
            other = cython.cast(Hypothesis, calibration).continued()
            other.parent, other.log_weight = None, other.log_weight - log(headings)
            model.turn(other, 2 * M_PI * sector / headings)
            belief.hypotheses.append(other)
    belief.leader = belief.hypotheses[0]
    belief.leader.leads = True
    return belief
