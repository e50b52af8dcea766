"""The Markov chain of modes: which of its branches the bank follows, and how likely each is.

The branches are far too many to follow. Two kinds are taken: every explanation of a reading that
surprises a hypothesis; and, from the leader and in rotation, changes that would come without any
surprise. The latter are on probation, because their evidence comes seconds late. The rotation slows
as sensors are added, so that the number of hypotheses does not grow with them.
"""

from __future__ import annotations

import cython
from cython.cimports.libc.math import exp, floor, fmax, fmin, log
from cython.cimports.robust_estimation.fusion.branches import Branches
from cython.cimports.robust_estimation.fusion.hypothesis import (
    DRIFT,
    NOISY,
    NOMINAL,
    OFFSET,
    STUCK,
    Fault,
    Hypothesis,
)
from cython.cimports.robust_estimation.fusion.judge import credible, outvoted
from cython.cimports.robust_estimation.fusion.kalman import Kalman
from cython.cimports.robust_estimation.fusion.slicer import Slice
from cython.cimports.robust_estimation.fusion.source import Source
from cython.cimports.robust_estimation.models.model import (
    GENERIC,
    ORIENTATION,
    POSITION,
    Reading,
)

# How often things are taken to happen, per second and source.
FAULT_RATE = cython.declare(cython.double, 1e-3)  # each kind of fault that begins with a jump
DRIFT_RATE = cython.declare(cython.double, 3e-4)  # an absolute source sets off on a ramp
WANDER_RATE = cython.declare(cython.double, 1e-3)  # or begins to wander
CREEP_RATE = cython.declare(cython.double, 2e-4)  # a rate sensor fails with no jump to show for it
RECALIBRATION_RATE = cython.declare(cython.double, 2e-4)
MANOEUVRE_RATE = cython.declare(cython.double, 2e-2)
SETTLE_RATE = cython.declare(cython.double, 0.3)  # a sudden ramp, as of wheel slip, levels off
FADE_RATE = cython.declare(cython.double, 5e-3)  # a slow one does
CHANGE_RATE = cython.declare(cython.double, 2e-2)  # a stuck source comes back with an offset
LOST_RATE = cython.declare(cython.double, 1e-4)  # the estimate turns out to have been wrong
MISTAKE_RATE = cython.declare(cython.double, 5e-4)  # or a verdict does
SLACKEN_RATE = cython.declare(cython.double, 3e-4)  # dead reckoning gets rougher
EARLY_SLACKEN_RATE = cython.declare(cython.double, 1e-2)  # the same, while little is known of it
TIGHTEN_RATE = cython.declare(cython.double, 3e-3)

# In standard deviations of the source a second.
DRIFT_PACE = cython.declare(cython.double, 0.5)
WANDER_PACE = cython.declare(cython.double, 0.3)

# Seconds.
TRIAL_INTERVAL = cython.declare(cython.double, 0.35)  # between trials, over all sources
SLACK_PERIOD = cython.declare(cython.double, 3.0)
PROBATION = cython.declare(cython.double, 5.0)
OUTAGE = cython.declare(cython.double, 5.0)
TRUST_TIME = cython.declare(
    cython.double, 11.0
)  # of agreement, after which an estimate is seldom lost
SHORT_LIFE = cython.declare(cython.double, 5.0)  # of a fault that does not behave like one

# Logarithms of weights and of odds.
PARENT = cython.declare(cython.double, -10.0)  # the lightest hypothesis that branches
FAULT_PARENT = cython.declare(cython.double, -6.0)  # and that takes on a further fault
LEAST_ODDS = cython.declare(
    cython.double, -14.0
)  # that a jump was the estimate's, not the source's

SURPRISE = cython.declare(cython.double, 7.0)  # χ², and two more for each channel
MOST_OFFSPRING = cython.declare(cython.int, 64)
# How fast the hazard of a lone absolute source's fault grows; see `hazard`.
OFFSET_AGEING = cython.declare(cython.double, 2.0)
DRIFT_AGEING = cython.declare(cython.double, 1.2)


class Chain:
    """Collects edited hypotheses in `offspring`, for the bank to take through the slice."""

    def __init__(self, kalman: Kalman, duration: float) -> None:
        self.branches, self.duration = Branches(kalman), duration
        self.layout, self.model = self.branches.kalman.layout, self.branches.model
        checkable = [source for source in self.layout.sources if source.checkable]
        self.trial_period = TRIAL_INTERVAL * 2 * max(len(checkable), 3)

    def branch(self, parent: Hypothesis, child: Hypothesis, piece: Slice) -> None:
        """`child` is what became of the parent in this slice with no change of mind."""
        for i in range(piece.count):
            reading = piece.readings + i
            if child.standings[reading.source].surprise > SURPRISE + 2 * reading.rows:
                self.explain_surprise(parent, reading, piece)
                if credible(parent):
                    self.suspect_peer(parent, child, i, piece)
            if reading.gap > OUTAGE and parent.log_weight > PARENT:
                self.doubt_reckoning(parent, reading, piece)
            if parent.leads and not reading.first:
                if parent.fault_of(reading.source) == cython.NULL:
                    self.try_faults(parent, reading, piece)
                else:
                    self.try_changes(parent, reading, piece)
                if parent.fault_count:
                    self.try_clean_slate(parent, reading, piece)
        if parent.leads:
            self.try_slack(parent, piece)

    def offer(self, child: Hypothesis | None, probability: float, probation: float) -> None:
        if child is not None:
            child.log_weight += log(fmin(probability, 0.5))
            child.leads, child.probation, child.mark = False, probation, 0.0
            self.offspring.append(child)

    def explain_surprise(self, parent: Hypothesis, reading: Reading, piece: Slice) -> None:
        branches, fault, span = self.branches, parent.fault_of(reading.source), reading.interval
        branches.about(parent, reading, piece)
        source, mode = branches.source, NOMINAL if fault == cython.NULL else fault.mode
        grace = 2.5 * span  # a jump and an outlier look alike until the next readings
        # However unlikely a fault had become, a sudden end may prove that it was there.
        if mode > NOISY:
            self.offer(
                branches.sound(), span * fmax(self.hazard(parent, fault), 1 / self.duration), grace
            )
        if mode == DRIFT and source.group > ORIENTATION:
            self.offer(branches.faulty(OFFSET, True), span * SETTLE_RATE, 1.0)
        if parent.log_weight < PARENT or len(self.offspring) >= MOST_OFFSPRING:
            return

        absolute = source.group <= ORIENTATION
        if absolute and not source.relative and not outvoted(parent, source):
            # At first the estimate is as likely to be wrong as the sensor; later, rarely.
            odds = exp(fmax(2.5 - (parent.trust[source.group] / TRUST_TIME) ** 2, LEAST_ODDS))
            self.offer(
                branches.lost(True, 0),
                span * FAULT_RATE * odds,
                5 * self.duration if credible(parent) else grace,
            )
        if absolute:
            self.offer(branches.swerve(), span * MANOEUVRE_RATE, grace)
        if source.group == GENERIC and source.checkable:
            self.offer(branches.manoeuvre(), span * LOST_RATE, grace)
        elif not absolute and mode != STUCK:
            self.offer(branches.manoeuvre(), span * MANOEUVRE_RATE, grace)
        if mode != NOISY and parent.log_weight > FAULT_PARENT:
            self.offer(branches.noisy(), span * FAULT_RATE, grace)
        if parent.log_weight > FAULT_PARENT and (absolute or source.checkable):
            probation = PROBATION if credible(parent) and not absolute else grace
            self.offer(branches.stepped(OFFSET), span * FAULT_RATE, probation)
            if source.checkable:
                self.offer(branches.stepped(DRIFT), span * FAULT_RATE, probation)
                self.offer(branches.stuck(), span * FAULT_RATE, probation)

    def suspect_peer(self, parent: Hypothesis, child: Hypothesis, index: int, piece: Slice) -> None:
        """A peer that was read first may have led the estimate off, without surprising anyone."""
        source = cython.cast(Source, self.layout.sources[piece.readings[index].source])
        suspect, most = -1, 0.0
        for i in range(index if source.peers else 0):
            other = piece.readings + i
            surprise = child.standings[other.source].surprise
            unexplained = most <= surprise <= SURPRISE + 2 * other.rows
            if unexplained and self.layout.sources[other.source] in source.peers:
                suspect, most = i, surprise
        if suspect >= 0:
            self.explain_surprise(parent, piece.readings + suspect, piece)

    def try_slack(self, leader: Hypothesis, piece: Slice) -> None:
        """Learn how far dead reckoning can be trusted: readily at first, later only on evidence."""
        count = floor(self.clock / SLACK_PERIOD)
        if count == floor((self.clock - piece.conditions.dt) / SLACK_PERIOD):
            return
        self.branches.parent = leader
        factor = 64.0 if count % 4 == 2 else 8.0 if count % 2 == 0 else 1 / 8.0
        rate = (
            SLACKEN_RATE + EARLY_SLACKEN_RATE / (1 + (self.clock / 20) ** 2)
            if factor > 1
            else TIGHTEN_RATE
        )
        self.offer(self.branches.slackened(factor), 2 * SLACK_PERIOD * rate, 2 * PROBATION)

    def doubt_reckoning(self, parent: Hypothesis, reading: Reading, piece: Slice) -> None:
        self.branches.about(parent, reading, piece)
        if self.branches.source.group == POSITION:
            self.offer(self.branches.strayed(), 0.2 * (1 - exp(-reading.gap / 60)), PROBATION)

    def due(self, reading: Reading, period: float, phase: float) -> int:
        """The number, from 1, of a period that has begun since the source's last reading, or 0."""
        phase += reading.source * 0.618  # spreads the sources evenly, however many there are
        now = floor(self.clock / period + phase)
        if now == floor((self.clock - reading.interval) / period + phase):
            return 0
        return cython.cast(cython.long, now) + 1

    def try_faults(self, leader: Hypothesis, reading: Reading, piece: Slice) -> None:
        branches, period = self.branches, self.trial_period
        branches.about(leader, reading, piece)
        if not branches.source.checkable:
            return
        span, absolute = fmax(period, reading.interval), branches.source.group <= ORIENTATION
        count = self.due(reading, period, 0.0)
        if absolute:
            if count:
                self.offer(branches.drifting(DRIFT_PACE, False), span * DRIFT_RATE, 1.5 * PROBATION)
            if self.due(reading, period, 0.25):
                self.offer(branches.drifting(WANDER_PACE, True), span * WANDER_RATE, PROBATION)
        elif count % 2:
            self.offer(branches.all_along(OFFSET), 2 * span * CREEP_RATE, PROBATION)
        elif count % 4:
            self.offer(branches.all_along(DRIFT), 2 * span * CREEP_RATE, PROBATION)
        elif count:
            self.offer(branches.recalibrated(), 4 * span * RECALIBRATION_RATE, 2 * PROBATION)
            self.offer(branches.mirrored(), span * CREEP_RATE, PROBATION)
        # A source that says the very same thing again may have died unnoticed, as at a red light.
        if reading.unchanged and not absolute and self.due(reading, period / 2, 0.0):
            self.offer(branches.stuck(), span / 2 * FAULT_RATE, 0.0)
        elif branches.source.group == POSITION and self.stalls(leader, reading):
            self.offer(branches.stuck(), fmax(reading.interval, 0.5) * FAULT_RATE, 2.0)
        elif self.due(reading, period, 0.5):
            self.offer(branches.stuck(), span * CREEP_RATE, 0.0 if absolute else PROBATION)

    def stalls(self, leader: Hypothesis, reading: Reading) -> bool:
        """Whether a position has all but stood still while the vehicle went on."""
        moved, travelled = 0.0, (self.model.speed(leader) * reading.interval) ** 2
        for row in range(reading.rows):
            moved += (reading.value[row] - reading.previous[row]) ** 2
        return moved < travelled / 4 and travelled > reading.noise[0] / 4

    def try_changes(self, leader: Hypothesis, reading: Reading, piece: Slice) -> None:
        """A convicted source may recover, fail in another way, or have been right all along."""
        branches, fault = self.branches, leader.fault_of(reading.source)
        branches.about(leader, reading, piece)
        source, span = branches.source, fmax(2.0, reading.interval)
        if fault.mode == STUCK and reading.unchanged:
            return  # a dead wheel at a red light looks sound, but has not shown that it is
        if self.due(reading, 0.5, 0.0):
            self.offer(
                branches.faded(), fmax(0.5, reading.interval) * self.hazard(leader, fault), 1.0
            )
        if fault.mode == NOISY:
            self.try_faults(leader, reading, piece)
            return
        if self.due(reading, 2.0, 0.25):
            if fault.mode == DRIFT and not fault.wanders:
                self.offer(branches.faulty(OFFSET, True), span * FADE_RATE, 3.0)
            elif fault.mode != STUCK and source.checkable:
                self.offer(branches.drifting(DRIFT_PACE, False), span * DRIFT_RATE, PROBATION)
            elif fault.mode == STUCK:
                self.offer(branches.stepped(OFFSET), span * CHANGE_RATE, 3.0)
        if fault.mode != STUCK and source.checkable and self.due(reading, 2.0, 0.75):
            self.offer(branches.stuck(), span * FAULT_RATE, 3.0)
        if (
            source.group > ORIENTATION
            and fault.mode in (OFFSET, DRIFT)
            and self.due(reading, 4.0, 0.6)
        ):
            self.offer(branches.recalibrated(), 4 * FAULT_RATE, PROBATION)
        count = self.due(reading, 0.7, 0.1)
        if count and source.group <= ORIENTATION and fault.mode == DRIFT:
            self.blame_another(leader, reading, piece, count)

    def try_clean_slate(self, leader: Hypothesis, reading: Reading, piece: Slice) -> None:
        """The way out of any tangle of wrong verdicts: believe this source, and blame nobody."""
        branches, count = self.branches, self.due(reading, 1.0, 0.5)
        branches.about(leader, reading, piece)
        source, fault = branches.source, leader.fault_of(reading.source)
        if not count or source.group > ORIENTATION or source.relative:
            return
        if fault == cython.NULL and source.group == ORIENTATION:
            return
        # Whether a jump was the source's or the estimate's is already among the hypotheses.
        if fault != cython.NULL and fault.mode == OFFSET and fault.age < self.duration:
            return
        if leader.fault_count == 1 and leader.faults[0].mode == NOISY:
            return
        # At a stop, a receiver that was seen to be frozen agrees again, without being any better.
        frozen = fault != cython.NULL and fault.mode == STUCK
        discount = 0.003 if frozen else 1.0
        if fault != cython.NULL and leader.fault_count == 1 and count % 3 == 0:
            self.offer(branches.lost(False, 0), 3 * LOST_RATE * discount, PROBATION)
        else:
            turns = source.group == POSITION and self.model.yaw_state >= 0 and count % 2
            turn = count // 2 % 5 + 1 if turns else 0
            self.offer(
                branches.clean_slate(turn),
                MISTAKE_RATE * discount * leader.fault_count**2,
                PROBATION,
            )

    def blame_another(self, leader: Hypothesis, reading: Reading, piece: Slice, count: int) -> None:
        """What looks like an absolute source drifting may be dead reckoning that has gone wrong."""
        branches, other = self.branches, piece.readings + count // 2 % piece.count
        if cython.cast(Source, self.layout.sources[other.source]).group <= ORIENTATION:
            return
        branches.about(leader, reading, piece)
        child = branches.lost(False, 0)
        if self.model.yaw_state >= 0:
            child.add_variance(self.model.yaw_state, 0.5**2)
        branches.about(child, other, piece)
        self.offer(
            branches.stuck() if count % 2 else branches.all_along(OFFSET), MISTAKE_RATE, PROBATION
        )

    def hazard(self, hypothesis: Hypothesis, fault: Fault) -> float:
        """The rate at which a fault of this age ends.

        A fault is the likelier to stay the longer it has lasted. But an absolute source that
        disagrees with nothing but dead reckoning is ever likelier to be right. That ends a
        lock-out.
        """
        source = cython.cast(Source, self.layout.sources[fault.source])
        if source.relative and source.group <= ORIENTATION:
            return 1e-3 / self.duration
        if fault.moved:
            return 1 / SHORT_LIFE
        if (
            source.group > ORIENTATION
            or fault.mode in (NOISY, STUCK)
            or outvoted(hypothesis, source)
        ):
            return 1 / (self.duration + fault.age)
        age = fmin(fault.age / self.duration, 4.0)
        return (
            1 / 3 + (OFFSET_AGEING if fault.mode == OFFSET else DRIFT_AGEING) * age
        ) / self.duration
