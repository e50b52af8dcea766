"""The hypothesis bank: keep a few explanations alive until the data decides.

`chain.py` says which explanations are tried. This module weighs them: by the likelihood of each
reading, and by what a sensor in that mode is otherwise known to do.
"""

from __future__ import annotations

import cython
from cython.cimports.libc.math import fabs, fmax, fmin
from cython.cimports.robust_estimation.fusion.chain import Chain
from cython.cimports.robust_estimation.fusion.hypothesis import (
    NOISY,
    NOMINAL,
    OFFSET,
    STUCK,
    Fault,
    Hypothesis,
)
from cython.cimports.robust_estimation.fusion.judge import Belief, Judge
from cython.cimports.robust_estimation.fusion.slicer import Slice
from cython.cimports.robust_estimation.fusion.source import Layout, Source
from cython.cimports.robust_estimation.kernels.linalg import copy
from cython.cimports.robust_estimation.models.model import (
    ORIENTATION,
    POSITION,
    VELOCITY,
    Reading,
)

from robust_estimation.config.settings import Settings

RENEWAL = cython.declare(cython.double, 2.5)  # seconds of further probation
# Log odds: for each second of what a live sensor never does, and for each move of a stuck one.
FROZEN_EVIDENCE = cython.declare(cython.double, 8.0)
LIVELY_EVIDENCE = cython.declare(cython.double, 4.0)
TRIFLE_EVIDENCE = cython.declare(cython.double, 0.2)  # for each second of an offset that is none
LEAST_SCALE = cython.declare(cython.double, 0.25)


class Bank(Judge):
    def __init__(self, layout: Layout, settings: Settings) -> None:
        super().__init__(layout, settings)
        self.kalman.tail, self.duration = 2.0, settings.fault_duration
        self.chain = Chain(self.kalman, self.duration)
        self.learns = self.model.axes > 0

    def take(self, belief: Belief, piece: Slice) -> None:
        parent, leader, children = cython.declare(Hypothesis), belief.leader, []
        belief.clock += piece.conditions.dt
        if self.model.axes and not leader.fault_count and self.model.speed(leader) > 0.2:
            belief.top_speed = fmax(belief.top_speed, self.model.speed(leader))
            belief.travel_time += piece.conditions.dt
        self.top_speed, self.travel_time = belief.top_speed, belief.travel_time
        self.chain.clock, self.chain.offspring = belief.clock, []
        for parent in belief.hypotheses:
            parent = self.anchored(parent, piece)
            child = self.advanced(parent, piece)
            children.append(child)
            self.chain.branch(parent, child, piece)
        for parent in self.chain.offspring:
            children.append(self.advanced(parent, piece))
        belief.hypotheses = children

    def locked_out(self, hypothesis: Hypothesis, reading: Reading) -> bool:
        return False  # it is a hypothesis like any other

    def advanced(self, parent: Hypothesis, piece: Slice) -> Hypothesis:
        child, dt = Judge.advanced(self, parent, piece), piece.conditions.dt
        # A probation goes on for as long as the hypothesis is gaining ground.
        child.probation -= dt
        if child.probation >= RENEWAL:
            child.mark = parent.log_weight
        elif parent.probation > 0.0 >= child.probation and parent.log_weight > child.mark + 0.3:
            child.probation, child.mark = RENEWAL, parent.log_weight
        for i in range(child.fault_count):
            child.log_weight -= dt * self.chain.hazard(child, child.faults + i)
        # Without its speedometer, a vehicle is still unlikely to go faster than it ever has.
        if self.model.axes and child.fault_of(self.layout.main_source[VELOCITY]) != cython.NULL:
            excess = (self.model.speed(child) - self.top_speed) / (self.top_speed + 1.0)
            child.log_weight -= (
                dt * fmin(fmax(excess, 0.0), 2.0) * fmin(self.travel_time / 600, 1.0)
            )
        for i in range(2):
            child.trust[i] *= fmax(1 - dt / (4 * self.duration), 0.0)
        return child

    def weigh(self, hypothesis: Hypothesis, reading: Reading, piece: Slice) -> Hypothesis:
        Judge.weigh(self, hypothesis, reading, piece)
        fault, standing = hypothesis.fault_of(reading.source), hypothesis.standings + reading.source
        source = cython.cast(Source, self.layout.sources[reading.source])
        mode = NOMINAL if fault == cython.NULL else fault.mode
        if mode == STUCK:
            standing.unused += reading.samples
            self.doubt_if_lively(hypothesis, fault, reading)
            return hypothesis

        if self.misscaled(hypothesis, source):
            hypothesis.log_weight -= FROZEN_EVIDENCE * reading.interval
        if self.too_still(hypothesis, source, reading, mode):
            evidence = fmin(FROZEN_EVIDENCE * reading.interval, 3.0)
            if reading.repeated and not source.wheels:  # nothing but a fault can explain it
                evidence = fmax(evidence, fmin(reading.samples, 10.0))
            hypothesis.log_weight -= evidence
        if mode == OFFSET and fault.idle:
            fault.idle = not self.matters(hypothesis, fault, source, reading)
        if mode == OFFSET and (fault.idle or self.trifling(hypothesis, fault, reading)):
            hypothesis.log_weight -= TRIFLE_EVIDENCE * reading.interval
        elif mode == NOISY:
            size = 0.0
            for row in range(reading.rows):
                size += self.kalman.innovation[row] ** 2 / self.kalman.variance(reading, row)
            fault.noise = fmax(fault.noise * (1 + 0.12 * (fmin(size / reading.rows, 9.0) - 1)), 4.0)
        elif mode == NOMINAL and source.group <= ORIENTATION:
            trust = hypothesis.trust[source.group] + reading.interval * (1 - standing.doubt)
            hypothesis.trust[source.group] = fmin(trust, 60.0 if source.checkable else 25.0)
        return hypothesis

    def doubt_if_lively(self, hypothesis: Hypothesis, fault: Fault, reading: Reading) -> None:
        """A source that has lost touch is seldom as lively as the vehicle."""
        moved = 0.0
        for row in range(reading.rows):
            moved += (reading.value[row] - fault.stuck_at[row]) ** 2 / reading.noise[row]
        if moved > 25:
            copy(fault.stuck_at, reading.value, reading.rows)
            fault.moved = True
            hypothesis.log_weight -= LIVELY_EVIDENCE

    def misscaled(self, hypothesis: Hypothesis, source: Source) -> bool:
        """Whether a scale is standing in for another mode: near zero, or far past calibration."""
        if source.gain >= 0:
            poor = self.layout.poor_variance[source.gain - self.model.size]
            if hypothesis.mean[source.gain] ** 2 > 12 * poor:
                return True
        return fabs(self.kalman.scale(hypothesis, source)) < LEAST_SCALE

    def too_still(
        self, hypothesis: Hypothesis, source: Source, reading: Reading, mode: int
    ) -> bool:
        """A live sensor does not repeat itself exactly while its quantity moves or it is biased."""
        if reading.at_rest and mode > NOISY and source.group > ORIENTATION:
            return True
        if not reading.repeated or (reading.cruising and mode <= NOISY):
            return False
        if source.group != POSITION and (not reading.at_rest or self.model.speed(hypothesis) > 0.3):
            return True
        for row in range(reading.rows if source.checkable else 0):
            if self.kalman.slope[row] ** 2 > 0.01 * reading.stated[row]:
                return True
        return False

    def matters(
        self, hypothesis: Hypothesis, fault: Fault, source: Source, reading: Reading
    ) -> bool:
        """Whether an offset and a gain together move this reading by more than its noise."""
        for row in range(reading.rows):
            level = fault.level_of[reading.channel[row]]
            effect = hypothesis.mean[fault.first + level] if level >= 0 else 0.0
            if reading.channel[row] == source.gain_channel:
                effect += hypothesis.mean[fault.first + fault.levels] * self.kalman.truth[row]
            if effect**2 > 4 * reading.stated[row]:
                return True
        return False

    def trifling(self, hypothesis: Hypothesis, fault: Fault, reading: Reading) -> bool:
        """Whether an offset is within the stated errors, or old and small enough to absorb."""
        source = cython.cast(Source, self.layout.sources[fault.source])
        old, poor = fault.age > 2 * self.duration, self.layout.poor_variance - self.model.size
        for row in range(reading.rows):
            level, bias = fault.level_of[reading.channel[row]], source.bias[reading.channel[row]]
            if level >= 0:
                offset = hypothesis.mean[fault.first + level]
                absorbed = (
                    old and bias >= 0 and (offset + hypothesis.mean[bias]) ** 2 < 9 * poor[bias]
                )
                if offset**2 > 16 * reading.tolerance and not absorbed:
                    return False
        if not fault.has_gain or fabs(hypothesis.mean[fault.first + fault.levels]) < 0.1:
            return True
        error = self.kalman.scale(hypothesis, source) - 1
        return old and source.gain >= 0 and error**2 < 9 * poor[source.gain]
