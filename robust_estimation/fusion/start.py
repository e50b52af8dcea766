"""The belief before any measurement."""

from __future__ import annotations

import cython
from cython.cimports.libc.math import M_PI, log
from cython.cimports.robust_estimation.fusion.experience import Experience
from cython.cimports.robust_estimation.fusion.hypothesis import Hypothesis
from cython.cimports.robust_estimation.fusion.judge import Belief
from cython.cimports.robust_estimation.fusion.source import Layout
from cython.cimports.robust_estimation.kernels.linalg import clear
from cython.cimports.robust_estimation.kernels.rotation import from_euler, set_level
from cython.cimports.robust_estimation.models.model import ORIENTATION

from robust_estimation.fusion.prior import Prior

HEADINGS = 6


def first_belief(layout: Layout, prior: Prior, stamp: int) -> Belief:
    """An unknown heading is six hypotheses around the compass; motion will leave one."""
    model, size = layout.model, layout.size
    first = cython.cast(Hypothesis, Hypothesis.__new__(Hypothesis))
    first.prepare(size, len(layout.sources))
    first.stamp = stamp
    clear(first.mean, size + size * size)
    for i in range(model.size):
        first.mean[i] = prior.mean[i]
        for j in range(model.size):
            first.covariance[i * size + j] = prior.covariance[i][j]
    for i in range(model.size, size):
        first.add_variance(i, layout.variance[i - model.size])
    set_level(first.attitude, 0.0)
    if model.state_count[ORIENTATION] == 3:
        from_euler(first.attitude, first.mean + model.first_state[ORIENTATION])
        clear(first.mean + model.first_state[ORIENTATION], 3)

    belief = cython.cast(Belief, Belief.__new__(Belief))
    belief.experience = Experience(len(layout.sources))
    belief.experience.anchored = prior.anchored
    belief.hypotheses = belief.mixture = [first]
    if prior.heading_unknown:
        first.log_weight = -log(HEADINGS)
        for sector in range(1, HEADINGS):
            other = first.continued()
            other.parent = None
            model.turn(other, 2 * M_PI * sector / HEADINGS)
            belief.hypotheses.append(other)
    first.leads, belief.leader = True, first
    return belief
