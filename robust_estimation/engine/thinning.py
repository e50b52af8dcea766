"""Keeps the number of hypotheses small, and says which of them leads."""

from __future__ import annotations

from math import log
from operator import attrgetter

import cython
from cython.cimports.libc.math import exp, fabs, fmax, isfinite, log1p
from cython.cimports.robust_estimation.engine.hypothesis import Fault, Hypothesis
from cython.cimports.robust_estimation.engine.mixture import Mixer

from robust_estimation.priors import PRIORS

# A hypothesis is dropped when it is as unlikely as two faults that begin together.
NEGLIGIBLE = 2 * log(PRIORS.onset)
HYSTERESIS = cython.declare(cython.double, log(2))  # what it takes to replace the leader
OF_ONE_KIND = cython.declare(cython.int, 3)  # with the same faults, so that newcomers find room
MOST = cython.declare(cython.int, PRIORS.hypotheses)

weight_of = attrgetter("log_weight")


def log_add(a: float, b: float) -> float:
    return fmax(a, b) + log1p(exp(-fabs(a - b)))


def blame_alike(a: Hypothesis, b: Hypothesis) -> bool:
    if len(a.faults) != len(b.faults):
        return False
    for i in range(len(a.faults)):
        first, second = cython.cast(Fault, a.faults[i]), cython.cast(Fault, b.faults[i])
        if first.source != second.source or first.mode is not second.mode:
            return False
    return True


def distinct(mixer: Mixer, children: list[Hypothesis], most_sound: int) -> list[Hypothesis]:
    """Merged and pruned, heaviest first. The best that blames nobody is always kept."""
    candidate, other, ranked, kept = cython.declare(Hypothesis), cython.declare(Hypothesis), [], []
    for candidate in children:
        if isfinite(candidate.log_weight):
            ranked.append(candidate)
    if not ranked:
        raise FloatingPointError
    ranked.sort(key=weight_of, reverse=True)
    floor, has_sound = cython.declare(cython.double, ranked[0].log_weight + NEGLIGIBLE), False
    for candidate in ranked:
        if not (candidate.faults or has_sound):
            candidate.log_weight, has_sound = fmax(candidate.log_weight, floor), True
            kept.append(candidate)
            continue
        if candidate.log_weight < floor:
            continue
        family = 0
        for other in kept:
            if not blame_alike(other, candidate):
                continue
            if mixer.alike(other, candidate):
                other.log_weight = log_add(other.log_weight, candidate.log_weight)
                other.leads |= candidate.leads
                break
            family += 1
        else:
            if len(kept) < MOST and family < (OF_ONE_KIND if candidate.faults else most_sound):
                kept.append(candidate)
    kept.sort(key=weight_of, reverse=True)
    return kept


def elect(ranked: list[Hypothesis]) -> Hypothesis:
    """The heaviest, unless the one that has led is nearly as heavy."""
    candidate, heaviest = cython.declare(Hypothesis), cython.cast(Hypothesis, ranked[0])
    leader = heaviest
    for candidate in ranked:
        if candidate.leads and candidate.log_weight + HYSTERESIS > heaviest.log_weight:
            leader = candidate
        candidate.leads = False
    leader.leads = True
    return leader
