"""How fast a hypothesis loses weight for holding on to a fault. Each fault has a rate at which it
ends. That is higher for one that is too old, or that no witness can bear out."""

from __future__ import annotations

import cython
from cython.cimports.libc.math import fmax, fmin
from cython.cimports.robust_estimation.engine.hypothesis import Fault, Hypothesis
from cython.cimports.robust_estimation.engine.source import Source
from cython.cimports.robust_estimation.engine.time_step import TimeStep
from cython.cimports.robust_estimation.models.model import PLACE, PUSH, SPEED

from robust_estimation.priors import PRIORS

SIGNIFICANT = cython.declare(cython.double, PRIORS.significant)
MEMORY = cython.declare(cython.double, PRIORS.memory)
SPELL = cython.declare(cython.double, PRIORS.spell)  # in beats


def hazard_of(hypothesis: Hypothesis, fault: Fault, source: Source, time_step: TimeStep) -> float:
    """For each second."""
    age, at_once = (hypothesis.stamp - fault.since) * 1e-9, 1 / time_step.beat
    if source.slips and fault.count() and not is_witnessed(source, time_step):
        return at_once
    if source.slips and fault.levels and moves_against(hypothesis, source):
        return at_once
    if not (source.follows or fault.unseen) and accuses_itself(hypothesis, source, time_step):
        return at_once
    if fault.slopes and not fault.return_time:
        hazard = fault.hazard * ageing(age / (MEMORY * time_step.beat))
        if is_too_slow_to_tell(hypothesis, source, time_step):
            return fmax(hazard, 1 / time_step.conditions.manoeuvre_time)
        return hazard
    if fault.levels and source.observation.absolute and not fault.return_time:
        return fault.hazard * ageing(age * fault.hazard / 2)
    fresh = source.observation.group == PUSH and age < SPELL * time_step.beat and not fault.unseen
    return at_once if fresh and has_only_liars(hypothesis, source, time_step) else fault.hazard


def ageing(lives: float) -> float:
    """A fault that was a mistake must not go on for ever, whatever odds it began with."""
    return fmin(fmax(lives, 1.0), 3.0) ** 2


def is_witnessed(source: Source, time_step: TimeStep) -> bool:
    witness = cython.declare(Source)
    for witness in source.witnesses:  # noqa: SIM110, for a generator would not be compiled
        if time_step.live(witness.index):
            return True
    return False


def moves_against(hypothesis: Hypothesis, wheels: Source) -> bool:
    """Wheels spin and lock, but seldom turn one way while the vehicle goes the other."""
    state = wheels.state[0]
    speed, offset = hypothesis.mean[state], hypothesis.mean[hypothesis.fault_state(wheels.index)]
    sure = speed * speed > SIGNIFICANT * hypothesis.variance(state)
    return wheels.observation.group == SPEED and sure and speed * (speed + offset) < 0.0


def is_too_slow_to_tell(hypothesis: Hypothesis, source: Source, time_step: TimeStep) -> bool:
    """Whether a position surely drifts no faster than its receiver's velocity may be off."""
    witness, pace = cython.declare(Source), 0.0
    slopes = hypothesis.fault_state(source.index) + source.width
    for state in range(slopes, slopes + source.width):
        pace = fmax(pace, hypothesis.mean[state] ** 2 + hypothesis.variance(state))
    for witness in source.witnesses:
        checked = witness.observation.group == SPEED and not (witness.follows or witness.constraint)
        if checked and source.observation.group == PLACE and time_step.live(witness.index):
            return pace < SIGNIFICANT * time_step.stated[witness.index]
    return False


def accuses_itself(hypothesis: Hypothesis, source: Source, time_step: TimeStep) -> bool:
    """Whether its only witnesses are of its own device, and at fault too. That would be to convict
    a lone receiver for what the vehicle did."""
    witness, found = cython.declare(Source), False
    for witness in source.witnesses:
        if time_step.live(witness.index):
            if hypothesis.fault_of(witness.index) is None or witness not in source.siblings:
                return False
            found = True
    return found


def has_only_liars(hypothesis: Hypothesis, source: Source, time_step: TimeStep) -> bool:
    """Whether every device that testifies is itself accused. A barometer sees too little."""
    witness, partner, found = cython.declare(Source), cython.declare(Source), False
    for witness in source.witnesses:
        if time_step.live(witness.index) and not (witness.floating and witness.width == 1):
            found, accused = True, hypothesis.fault_of(witness.index) is not None
            for partner in witness.siblings:
                accused |= hypothesis.fault_of(partner.index) is not None
            if not accused:
                return False
    return found
