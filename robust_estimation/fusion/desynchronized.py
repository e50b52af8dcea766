"""Desynchronized filtering: judge all of a step's readings together, then collapse the mixture.

Each set of faulty sources is a hypothesis, filtered through the whole step without them. That gives
the paper's batch estimate and likelihood, with no need to invert a transition.
"""

from __future__ import annotations

from itertools import combinations
from math import comb

import cython
from cython.cimports.libc.math import INFINITY, exp, fmax, log, log1p, sqrt
from cython.cimports.robust_estimation.fusion.hypothesis import Hypothesis
from cython.cimports.robust_estimation.fusion.judge import Belief, Judge, log_add
from cython.cimports.robust_estimation.fusion.slicer import Slice
from cython.cimports.robust_estimation.fusion.source import Layout, Source
from cython.cimports.robust_estimation.kernels.linalg import add_scaled, clear
from cython.cimports.robust_estimation.models.model import Reading

from robust_estimation.config.settings import Settings

MOST_HYPOTHESES = 256
FAULT_RANGE = cython.declare(cython.double, 200.0)  # in the sensor's standard deviations

Subsets = list[tuple[frozenset[int], float]]


def fault_subsets(priors: dict[int, float], max_faults: int | None) -> tuple[Subsets, float]:
    """Sets of faulty sources with their log priors, and the probability of all larger sets."""
    count = len(priors)
    most = 0
    while most < count and sum([comb(count, k) for k in range(most + 2)]) <= MOST_HYPOTHESES:
        most += 1
    most = max(most, 1) if max_faults is None else min(max(most, 1), max_faults)
    all_sound = sum([log1p(-prior) for prior in priors.values()])
    subsets = []
    for size in range(most + 1):
        for faulty in combinations(priors, size):
            odds = sum([log(priors[i]) - log1p(-priors[i]) for i in faulty])
            subsets.append((frozenset(faulty), all_sound + odds))
    # The distribution of the number of faults, summed over its tail so that 1e-11 is not lost.
    counts = [1.0] + [0.0] * count
    for prior in priors.values():
        for k in range(count, -1, -1):
            counts[k] = counts[k] * (1 - prior) + (counts[k - 1] * prior if k else 0.0)
    return subsets, sum(counts[most + 1 :])


class Desynchronized(Judge):
    def __init__(self, layout: Layout, settings: Settings) -> None:
        super().__init__(layout, settings)
        self.max_faults = settings.desynchronized.max_faults
        self.known_subsets = {}

    def step(self, belief: Belief, slices: list[Slice]) -> None:
        piece, parent = cython.declare(Slice), cython.declare(Hypothesis)
        member, before = cython.declare(Hypothesis), belief.leader
        priors = {}
        for piece in slices:
            for i in range(piece.count):
                source = cython.cast(Source, self.layout.sources[piece.readings[i].source])
                priors[source.index] = source.fault_probability
        heard = tuple(sorted(priors))
        if heard not in self.known_subsets:
            if len(self.known_subsets) > 1000:
                self.known_subsets.clear()
            ordered = {index: priors[index] for index in heard}
            self.known_subsets[heard] = fault_subsets(ordered, self.max_faults)
        subsets, belief.unmonitored = self.known_subsets[heard]

        mixture, collapsed, total = [], [], -INFINITY
        for parent in belief.hypotheses:
            family = []
            for self.excluded, log_prior in subsets:
                member = parent
                for piece in slices:
                    member = self.advanced(self.anchored(member, piece), piece)
                member.log_weight += log_prior
                total = log_add(member.log_weight, total)
                family.append(member)
            mixture += family
            collapsed.append(self.collapsed(family, heard))
        for member in mixture:
            member.log_weight -= total
        belief.hypotheses, belief.mixture = collapsed, mixture
        self.thin(belief)
        for piece in slices:
            self.learn(belief, before, piece)
            before = belief.leader

    def weigh(self, hypothesis: Hypothesis, reading: Reading, piece: Slice) -> Hypothesis:
        if reading.first or reading.source not in self.excluded:
            return Judge.weigh(self, hypothesis, reading, piece)
        width = cython.cast(Source, self.layout.sources[reading.source]).fault_range
        if not width:
            self.kalman.compare(hypothesis, reading, piece)
        for row in range(reading.rows):
            # However uncertain the prediction, a fault must be the vaguer explanation.
            usual = 0.0 if width else 20 * sqrt(self.kalman.variance(reading, row))
            hypothesis.log_weight -= log(
                width or fmax(FAULT_RANGE * sqrt(reading.stated[row]), usual)
            )
        hypothesis.standings[reading.source].doubt = 1.0
        hypothesis.standings[reading.source].unused += reading.samples
        hypothesis.standings[reading.source].outliers += reading.samples
        return hypothesis

    def collapsed(self, family: list[Hypothesis], heard: tuple[int, ...]) -> Hypothesis:
        """Equations (30) to (32), as a child of the likeliest member."""
        mean = cython.declare(cython.double[104])
        apart = cython.declare(cython.double[104])
        member, best = cython.declare(Hypothesis), cython.cast(Hypothesis, family[0])
        index, total = cython.declare(cython.int), -INFINITY
        for member in family:
            total = log_add(member.log_weight, total)
            if member.log_weight > best.log_weight:
                best = member
        size = best.size
        result = best.successor(size)
        result.log_weight = total
        # The SSE of (27) is that of the hypothesis with no fault.
        member = family[0]
        result.misfit, result.freedom = member.misfit, member.freedom
        clear(mean, size)
        clear(result.covariance, size * size)
        for index in heard:
            result.standings[index].doubt = 0.0
        for member in family:
            self.model.difference(apart, member, best, size)
            add_scaled(mean, apart, exp(member.log_weight - total), size)
        self.model.retract(result, mean)

        for member in family:
            weight = exp(member.log_weight - total)
            self.model.difference(apart, member, result, size)
            add_scaled(result.covariance, member.covariance, weight, size * size)
            for i in range(size):
                add_scaled(result.covariance + i * size, apart, weight * apart[i], size)
            for index in heard:
                result.standings[index].doubt += weight * member.standings[index].doubt
        return result
