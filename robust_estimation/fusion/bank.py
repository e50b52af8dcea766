"""The hypothesis bank: keep a few explanations alive until the data decides.

Modes follow a Markov chain, whose branches are far too many to follow. The bank takes two kinds:
all the explanations of a reading that surprises a hypothesis, and, in rotation, faults that would
begin without any surprise. The latter are on probation, because their evidence comes seconds late.
The number of hypotheses is bounded, so the cost grows with the number of readings alone.
"""

from __future__ import annotations

import cython
from cython.cimports.libc.math import exp, fabs, floor, fmax, fmin, log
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
from cython.cimports.robust_estimation.fusion.judge import Belief, Judge, credible
from cython.cimports.robust_estimation.fusion.slicer import Slice
from cython.cimports.robust_estimation.fusion.source import Layout, Source
from cython.cimports.robust_estimation.kernels.linalg import copy
from cython.cimports.robust_estimation.models.model import (
    ANGULAR_RATE,
    GENERIC,
    ORIENTATION,
    POSITION,
    VELOCITY,
    Reading,
)

from robust_estimation.config.settings import Settings
from robust_estimation.tune import T

# How often things happen, per second and source.
FAULT_RATE = cython.declare(cython.double, T("FAULT_RATE", 1e-3))  # of each kind
DRIFT_RATE = cython.declare(cython.double, T("DRIFT_RATE", 3e-4))
CREEP_RATE = cython.declare(cython.double, T("CREEP_RATE", 2e-4))  # of a fault in a rate sensor with no jump to show for it
MANOEUVRE_RATE = cython.declare(cython.double, T("MANOEUVRE_RATE", 2e-2))
CHANGE_RATE = cython.declare(cython.double, T("CHANGE_RATE", 2e-2))  # of one kind of fault into another
SETTLE_RATE = cython.declare(cython.double, T("SETTLE_RATE", 0.3))  # of a sudden drift into an offset
OFFSET_AGEING = cython.declare(cython.double, T("OFFSET_AGEING", 2.0))
DRIFT_AGEING = cython.declare(cython.double, T("DRIFT_AGEING", 1.2))
TRUST_TIME = cython.declare(cython.double, T("TRUST_TIME", 11.0))
LEAST_ODDS = cython.declare(cython.double, T("LEAST_ODDS", -14.0))
BLAME = cython.declare(cython.double, T("BLAME", 5e-4))
SLATE = cython.declare(cython.double, T("SLATE", 5e-4))
LIVELY_TIME = cython.declare(cython.double, T("LIVELY_TIME", 5.0))
RENEWAL = cython.declare(cython.double, 2.5)
LEAST_SCALE = cython.declare(cython.double, 0.25)
SETTLE2 = cython.declare(cython.double, T("SETTLE2", 5e-3))
LOST_RATE = cython.declare(cython.double, T("LOST_RATE", 1e-4))

DRIFT_PACE = cython.declare(cython.double, T("DRIFT_PACE", 0.5))
WANDER_PACE = cython.declare(cython.double, T("WANDER_PACE", 0.3))
WANDER_RATE = cython.declare(cython.double, T("WANDER_RATE", 1e-3))
OUTAGE = cython.declare(cython.double, 5.0)
TRIAL_INTERVAL = cython.declare(cython.double, T("TRIAL_INTERVAL", 0.35))  # seconds between trials, over all sources
PROBATION = cython.declare(cython.double, T("PROBATION", 5.0))
SURPRISE = cython.declare(cython.double, T("SURPRISE", 7.0))  # χ², and two more for each channel
MOST_OFFSPRING = cython.declare(cython.int, 64)
FROZEN_EVIDENCE = cython.declare(cython.double, 8.0)  # against motion, for each second of repeats
LIVELY_EVIDENCE = cython.declare(cython.double, T("LIVELY", 4.0))
RECALIBRATION_RATE = cython.declare(cython.double, T("RECAL", 2e-4))
SLACK_PERIOD = cython.declare(cython.double, 3.0)
SLACK_RATE = cython.declare(cython.double, T("SLACK_RATE", 3e-4))
YOUNG_SLACK = cython.declare(cython.double, T("YOUNG_SLACK", 1e-2))
TIGHTEN_RATE = cython.declare(cython.double, T("TIGHTEN_RATE", 3e-3))
FAULT_PARENT = cython.declare(cython.double, T("FAULT_PARENT", -6.0))
PARENT = cython.declare(cython.double, T("PARENT", -10.0))


class Bank(Judge):
    def __init__(self, layout: Layout, settings: Settings) -> None:
        super().__init__(layout, settings)
        self.kalman.tail = 2.0
        self.branches = Branches(self.kalman)
        self.duration = settings.fault_duration
        self.learns = self.model.axes > 0
        checkable = [source for source in layout.sources if source.checkable]
        self.trial_period = TRIAL_INTERVAL * 2 * max(len(checkable), 3)

    def take(self, belief: Belief, piece: Slice) -> None:
        parent, children = cython.declare(Hypothesis), []
        belief.clock += piece.conditions.dt
        self.clock, self.offspring, leader = belief.clock, [], belief.leader
        if self.model.axes and not leader.fault_count and self.model.speed(leader) > 0.2:
            belief.top_speed = fmax(belief.top_speed, self.model.speed(leader))
            belief.travel_time += piece.conditions.dt
        self.top_speed, self.travel_time = belief.top_speed, belief.travel_time
        for parent in belief.hypotheses:
            parent = self.anchored(parent, piece)
            if parent.leads:
                leader = parent
            child = self.advanced(parent, piece)
            children.append(child)
            for i in range(piece.count):
                reading = piece.readings + i
                if reading.first and reading.quantity[0] < 6 and not self.model.exact_timing:
                    continue
                if child.standings[reading.source].surprise > SURPRISE + 2 * reading.rows:
                    self.explain_surprise(parent, reading, piece)
                if reading.gap > OUTAGE and parent.log_weight > PARENT:
                    self.doubt_reckoning(parent, reading, piece)
                if parent.leads and not reading.first:
                    if parent.fault_of(reading.source) == cython.NULL:
                        self.try_faults(parent, reading, piece)
                    else:
                        self.try_changes(parent, reading, piece)
                    if parent.fault_count:
                        self.try_clean_slate(parent, reading, piece)
        self.try_slack(leader, piece)
        for parent in self.offspring:
            children.append(self.advanced(parent, piece))
        belief.hypotheses = children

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
            self.offer(branches.sound(), span * fmax(self.hazard(parent, fault), 1 / self.duration), grace)
        if mode == DRIFT and source.group > ORIENTATION:
            self.offer(branches.faulty(OFFSET, True), span * SETTLE_RATE, 1.0)
        if parent.log_weight < PARENT or len(self.offspring) >= MOST_OFFSPRING:
            return

        absolute = source.group <= ORIENTATION
        if absolute and not source.relative and not self.outvoted(parent, source):
            # At first the estimate is as likely to be wrong as the sensor; later, rarely.
            odds = exp(fmax(2.5 - (parent.trust[source.group] / TRUST_TIME) ** 2, LEAST_ODDS))
            self.offer(branches.lost(True, 0), span * FAULT_RATE * odds, 5 * self.duration if credible(parent) else grace)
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

    def try_slack(self, leader: Hypothesis, piece: Slice) -> None:
        """Learn how far dead reckoning can be trusted: readily at first, later only on evidence."""
        count = floor(self.clock / SLACK_PERIOD)
        if count == floor((self.clock - piece.conditions.dt) / SLACK_PERIOD):
            return
        self.branches.parent = leader
        factor = 64.0 if count % 4 == 2 else 8.0 if count % 2 == 0 else 1 / 8.0
        rate = SLACK_RATE + YOUNG_SLACK / (1 + (self.clock / 20) ** 2) if factor > 1 else TIGHTEN_RATE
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
        elif self.due(reading, period, 0.5):
            self.offer(branches.stuck(), span * CREEP_RATE, 0.0 if absolute else PROBATION)

    def try_changes(self, leader: Hypothesis, reading: Reading, piece: Slice) -> None:
        """A convicted source may recover, fail in another way, or have been right all along."""
        branches, fault = self.branches, leader.fault_of(reading.source)
        branches.about(leader, reading, piece)
        source, span = branches.source, fmax(2.0, reading.interval)
        if fault.mode == STUCK and reading.unchanged:
            return  # a dead wheel at a red light looks sound, but has not shown that it is
        if self.due(reading, 0.5, 0.0):
            self.offer(branches.faded(), fmax(0.5, reading.interval) * self.hazard(leader, fault), 1.0)
        if fault.mode == NOISY:
            self.try_faults(leader, reading, piece)
            return
        if self.due(reading, 2.0, 0.25):
            if fault.mode == DRIFT and not fault.wanders:
                self.offer(branches.faulty(OFFSET, True), span * SETTLE2, 3.0)
            elif fault.mode != STUCK and source.checkable:
                self.offer(branches.drifting(DRIFT_PACE, False), span * DRIFT_RATE, PROBATION)
            elif fault.mode == STUCK:
                self.offer(branches.stepped(OFFSET), span * CHANGE_RATE, 3.0)
        if fault.mode != STUCK and source.checkable and self.due(reading, 2.0, 0.75):
            self.offer(branches.stuck(), span * FAULT_RATE, 3.0)
        if source.group > ORIENTATION and fault.mode in (OFFSET, DRIFT) and self.due(reading, 4.0, 0.6):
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
            self.offer(branches.clean_slate(turn), SLATE * discount * leader.fault_count**2, PROBATION)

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
        self.offer(branches.stuck() if count % 2 else branches.all_along(OFFSET), BLAME, PROBATION)

    def hazard(self, hypothesis: Hypothesis, fault: Fault) -> float:
        """The rate at which a fault of this age ends.

        A fault is the likelier to stay the longer it has lasted. But an absolute source that
        disagrees with nothing but dead reckoning is ever likelier to be right, which ends a lock-out.
        """
        source = cython.cast(Source, self.layout.sources[fault.source])
        if source.relative and source.group <= ORIENTATION:
            return 1e-3 / self.duration
        if fault.moved:
            return 1 / LIVELY_TIME
        if source.group > ORIENTATION or fault.mode in (NOISY, STUCK) or self.outvoted(hypothesis, source):
            return 1 / (self.duration + fault.age)
        age = fmin(fault.age / self.duration, 4.0)
        return (1 / 3 + (OFFSET_AGEING if fault.mode == OFFSET else DRIFT_AGEING) * age) / self.duration

    def trifling(self, hypothesis: Hypothesis, fault: Fault, reading: Reading) -> bool:
        """Whether an offset is within the stated errors, or so old and small that it is calibration."""
        source = cython.cast(Source, self.layout.sources[fault.source])
        old, poor = fault.age > 2 * self.duration, self.layout.poor_variance - self.model.size
        for row in range(reading.rows):
            level, bias = fault.level_of[reading.channel[row]], source.bias[reading.channel[row]]
            if level >= 0:
                offset = hypothesis.mean[fault.first + level]
                absorbed = old and bias >= 0 and (offset + hypothesis.mean[bias]) ** 2 < 9 * poor[bias]
                if offset**2 > 16 * reading.tolerance and not absorbed:
                    return False
        if not fault.has_gain or fabs(hypothesis.mean[fault.first + fault.levels]) < 0.1:
            return True
        error = self.kalman.scale(hypothesis, source) - 1
        return old and source.gain >= 0 and error**2 < 9 * poor[source.gain]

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
            child.log_weight -= dt * self.hazard(child, child.faults + i)
        # Without its speedometer, a vehicle is still unlikely to go faster than it ever has.
        if self.model.axes and child.fault_of(self.layout.main_source[VELOCITY]) != cython.NULL:
            excess = (self.model.speed(child) - self.top_speed) / (self.top_speed + 1.0)
            child.log_weight -= dt * fmin(fmax(excess, 0.0), 2.0) * fmin(self.travel_time / 600, 1.0)
        for i in range(2):
            child.trust[i] *= fmax(1 - dt / (4 * self.duration), 0.0)
        return child

    def weigh(self, hypothesis: Hypothesis, reading: Reading, piece: Slice) -> Hypothesis:
        Judge.weigh(self, hypothesis, reading, piece)
        kalman, fault = self.kalman, hypothesis.fault_of(reading.source)
        source = cython.cast(Source, self.layout.sources[reading.source])
        group = source.group
        mode = NOMINAL if fault == cython.NULL else fault.mode
        standing = hypothesis.standings + reading.source
        if mode == STUCK:
            standing.unused += reading.samples
            # A source that has lost touch is seldom as lively as the vehicle.
            moved = 0.0
            for row in range(reading.rows):
                moved += (reading.value[row] - fault.stuck_at[row]) ** 2 / reading.noise[row]
            if moved > 25:
                copy(fault.stuck_at, reading.value, reading.rows)
                fault.moved = True
                hypothesis.log_weight -= LIVELY_EVIDENCE
            return hypothesis

        if VELOCITY <= group <= ANGULAR_RATE and fabs(kalman.scale(hypothesis, source)) < LEAST_SCALE:
            # Towards a scale of zero the source says nothing, and that is another mode.
            hypothesis.log_weight -= FROZEN_EVIDENCE * reading.interval
        if source.gain >= 0:  # so far out, it is no longer calibration
            if hypothesis.mean[source.gain] ** 2 > 12 * self.layout.poor_variance[source.gain - self.model.size]:
                hypothesis.log_weight -= FROZEN_EVIDENCE * reading.interval
        if mode == OFFSET:
            if self.trifling(hypothesis, fault, reading):
                hypothesis.log_weight -= reading.interval / LIVELY_TIME
        elif mode == NOISY:
            size = 0.0
            for row in range(reading.rows):
                size += kalman.innovation[row] ** 2 / kalman.variance(reading, row) / reading.rows
            fault.noise = fmax(fault.noise * (1 + 0.12 * (fmin(size, 9.0) - 1)), 4.0)
        elif mode == NOMINAL and group <= ORIENTATION:
            trust = hypothesis.trust[group] + reading.interval * (1 - standing.doubt)
            hypothesis.trust[group] = fmin(trust, 60.0 if source.checkable else 25.0)

        # A live sensor does not give the very same number while its quantity moves or it has a bias.
        alive = reading.at_rest and mode > NOISY and group > ORIENTATION
        if reading.repeated:
            alive |= group != POSITION and (not reading.at_rest or self.model.speed(hypothesis) > 0.3)
            for row in range(reading.rows):
                alive |= source.checkable and kalman.slope[row] ** 2 > 0.01 * reading.stated[row]
        if alive:
            hypothesis.log_weight -= fmin(FROZEN_EVIDENCE * reading.interval, 3.0)
        return hypothesis
