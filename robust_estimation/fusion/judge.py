"""What all methods share: taking a list of hypotheses through a step, and keeping it short.

On its own, Judge is the `centralized` method: a Kalman filter that blames nobody, beyond what each
sensor's outlier policy does. It still holds several hypotheses until the heading is known.
"""

from __future__ import annotations

import cython
from cython.cimports.libc.math import INFINITY, exp, fabs, fmax, fmin, isfinite, log, log1p
from cython.cimports.robust_estimation.fusion.constraints import constrain
from cython.cimports.robust_estimation.fusion.hypothesis import Hypothesis
from cython.cimports.robust_estimation.fusion.kalman import Kalman
from cython.cimports.robust_estimation.fusion.slicer import Slice
from cython.cimports.robust_estimation.fusion.source import ADAPTIVE, Layout, Source
from cython.cimports.robust_estimation.models.model import (
    ACCELERATION,
    ANGULAR_RATE,
    GENERIC,
    ORIENTATION,
    VELOCITY,
    Model,
    Reading,
)

from robust_estimation.config.settings import Settings

# Logarithms of weights.
HYSTERESIS = cython.declare(cython.double, 0.7)  # what it takes to replace the leader
CREDIBLE = cython.declare(cython.double, -4.0)
CONTENDER = cython.declare(cython.double, -7.0)
REFUTED = cython.declare(cython.double, -21.0)  # ends even a probation

PLACES = cython.declare(cython.int, 12)  # that go by weight alone
PLACES_IN_A_CRISIS = cython.declare(cython.int, 64)  # for contenders and those on probation
CLUSTER = cython.declare(cython.double, 2.0)  # a squared distance, over the sum of two variances
SHORT_PATIENCE = cython.declare(cython.double, 0.3)  # seconds of doubting the only witness
AGILITY_TIME = cython.declare(cython.double, 20.0)  # seconds over which agility is learnt


def log_add(a: float, b: float) -> float:
    return a if b == -INFINITY else fmax(a, b) + log1p(exp(-fabs(a - b)))


def credible(hypothesis: Hypothesis) -> bool:
    """The others count towards the protection level alone, not the mean or the covariance."""
    return hypothesis.leads or hypothesis.log_weight > CREDIBLE


def clustered(model: Model, a: Hypothesis, b: Hypothesis) -> bool:
    """Whether two hypotheses tell much the same story about the vehicle."""
    apart = cython.declare(cython.double[104])
    model.difference(apart, a, b, model.size)
    for i in range(model.outputs):
        if apart[i] ** 2 > CLUSTER * (a.variance(i) + b.variance(i)):
            return False
    return True


def cluster_weight(model: Model, hypotheses: list[Hypothesis], centre: Hypothesis) -> float:
    other, total = cython.declare(Hypothesis), 0.0
    for other in hypotheses:
        if clustered(model, other, centre):
            total += exp(other.log_weight)
    return total


def outvoted(hypothesis: Hypothesis, source: Source) -> bool:
    """Whether another source of the same quantity has lately agreed with the hypothesis."""
    peer = cython.declare(Source)
    for peer in source.peers:
        standing = hypothesis.standings + peer.index
        agrees = standing.doubted_for == 0.0 and standing.read_at > hypothesis.stamp - 5e9
        if agrees and not peer.relative and hypothesis.fault_of(peer.index) == cython.NULL:
            return True
    return False


class Belief:
    """Everything known after one estimation step.

    `hypotheses` go on to the next step, heaviest first, and `leader` is the one published. The
    protection level must cover `mixture`, and `unmonitored` is the probability left out of that.
    """

    def copied(self) -> Belief:
        other = cython.cast(Belief, Belief.__new__(Belief))
        other.hypotheses, other.mixture, other.leader = self.hypotheses, self.mixture, self.leader
        other.experience = self.experience.copied()
        other.clock, other.top_speed = self.clock, self.top_speed
        other.travel_time = self.travel_time
        return other


class Judge:
    def __init__(self, layout: Layout, settings: Settings) -> None:
        self.layout, self.model = layout, layout.model
        self.kalman = Kalman(layout, 5.0)
        self.patience = 2 * settings.fault_duration
        self.negligible = log(min(settings.integrity_risk, 1e-5)) - 4
        self.learns = not self.model.exact_timing

    def step(self, belief: Belief, slices: list[Slice]) -> None:
        piece = cython.declare(Slice)
        for piece in slices:
            before = belief.leader
            self.use_learnt_rates(belief, piece)
            self.take(belief, piece)
            self.thin(belief)
            self.learn(belief, before, piece)
        belief.mixture = belief.hypotheses

    def use_learnt_rates(self, belief: Belief, piece: Slice) -> None:
        for i in range(piece.count):
            reading = piece.readings + i
            if cython.cast(Source, self.layout.sources[reading.source]).policy == ADAPTIVE:
                reading.outlier_prior = belief.experience.habits[reading.source].outlier_rate

    def preview(self, belief: Belief, slices: list[Slice]) -> None:
        """A quick look ahead: the credible hypotheses go on at their weights, and none branches."""
        member, piece, ahead = cython.declare(Hypothesis), cython.declare(Slice), []
        for member in belief.hypotheses:
            if credible(member):
                weight = member.log_weight
                for piece in slices:
                    member = self.advanced(self.anchored(member, piece), piece)
                member.log_weight = weight
                ahead.append(member)
                if member.leads:
                    belief.leader = member
        belief.hypotheses = belief.mixture = ahead

    def take(self, belief: Belief, piece: Slice) -> None:
        """Replace the hypotheses by their children at the end of the slice."""
        parent, children = cython.declare(Hypothesis), []
        for parent in belief.hypotheses:
            children.append(self.advanced(self.anchored(parent, piece), piece))
        belief.hypotheses = children

    def anchored(self, hypothesis: Hypothesis, piece: Slice) -> Hypothesis:
        """Start from the readings that must be believed: the first, and the long doubted."""
        for i in range(piece.count):
            reading = piece.readings + i
            group = cython.cast(Source, self.layout.sources[reading.source]).group
            if reading.first and group == ACCELERATION:
                hypothesis = hypothesis.edited(-1, cython.NULL)
                self.model.level(hypothesis, reading)
            elif (reading.first and group <= ORIENTATION) or self.locked_out(hypothesis, reading):
                hypothesis = self.realigned(hypothesis, reading, piece)
        return hypothesis

    def realigned(self, hypothesis: Hypothesis, reading: Reading, piece: Slice) -> Hypothesis:
        variances = cython.declare(cython.double[6])
        child = hypothesis.edited(reading.source, cython.NULL)
        self.kalman.compare(child, reading, piece)
        angle = cython.cast(Source, self.layout.sources[reading.source]).group == ORIENTATION
        for row in range(reading.rows):
            variances[row] = 1e4 * self.kalman.variance(reading, row)
            if angle:
                variances[row] = fmin(variances[row], 1.0)
        self.kalman.realign(child, reading, piece, variances)
        return child

    def locked_out(self, hypothesis: Hypothesis, reading: Reading) -> bool:
        """A single Gaussian cannot find out that it blamed the wrong sensor, so it must give in."""
        doubted_for = hypothesis.standings[reading.source].doubted_for
        if doubted_for <= SHORT_PATIENCE:
            return False
        source = cython.cast(Source, self.layout.sources[reading.source])
        if outvoted(hypothesis, source):
            return False
        alone = not source.checkable and ORIENTATION < source.group < GENERIC
        return doubted_for > self.patience or (alone and doubted_for > 2.5 * reading.interval)

    def advanced(self, parent: Hypothesis, piece: Slice) -> Hypothesis:
        child, dt = self.kalman.predict(parent, piece), piece.conditions.dt
        for i in range(piece.count):
            reading = piece.readings + i
            child = self.weigh(child, reading, piece)
            standing = child.standings + reading.source
            standing.read_at = piece.stamp
            doubted = standing.doubt > 0.5
            standing.doubted_for = standing.doubted_for + reading.interval if doubted else 0.0
        child.log_weight += constrain(self.kalman, child, piece)
        # Positions alone cannot tell driving forwards from reversing the other way round.
        if self.model.yaw_state >= 0 and child.mean[self.model.first_state[VELOCITY]] < 0.0:
            speedometer = self.layout.main_source[VELOCITY]
            unseen = speedometer < 0 and self.model.no_side_slip
            if unseen or child.fault_of(speedometer) != cython.NULL:
                child.log_weight -= 0.7 * dt * fmin(self.model.speed(child), 1.0)
        return child

    def weigh(self, hypothesis: Hypothesis, reading: Reading, piece: Slice) -> Hypothesis:
        """Take in one reading. Returns the hypothesis, or the descendant that carries on."""
        self.kalman.compare(hypothesis, reading, piece)
        likelihood = self.kalman.correct(hypothesis, reading)
        if not reading.first:
            hypothesis.log_weight += likelihood
        return hypothesis

    def thin(self, belief: Belief) -> None:
        """Merge, prune, normalise and choose the leader."""
        candidate, kept = cython.declare(Hypothesis), cython.declare(Hypothesis)
        ranked, total = [], -INFINITY
        for candidate in belief.hypotheses:
            if not isfinite(candidate.log_weight):
                continue
            total = log_add(candidate.log_weight, total)
            place = len(ranked)
            while (
                place
                and cython.cast(Hypothesis, ranked[place - 1]).log_weight < candidate.log_weight
            ):
                place -= 1
            ranked.insert(place, candidate)

        if not ranked:
            raise FloatingPointError

        distinct = []
        for candidate in ranked:
            candidate.log_weight -= total
            floor = REFUTED if candidate.probation > 0.0 else self.negligible
            if candidate.log_weight < fmin(floor, self.negligible):
                continue
            for kept in distinct:
                if kept.same_modes(candidate) and self.alike(kept, candidate):
                    kept.log_weight = log_add(kept.log_weight, candidate.log_weight)
                    kept.leads |= candidate.leads
                    break
            else:
                distinct.append(candidate)

        survivors, leader = [], cython.cast(Hypothesis, distinct[0])
        for candidate in distinct:
            places = PLACES
            if candidate.probation > 0.0 or candidate.log_weight > CONTENDER:
                places = PLACES_IN_A_CRISIS
            if len(survivors) < places:
                survivors.append(candidate)
        for candidate in survivors:
            if candidate.leads and candidate is not leader:
                close = candidate.log_weight + HYSTERESIS > leader.log_weight
                if close or (
                    not clustered(self.model, candidate, leader)
                    and cluster_weight(self.model, survivors, candidate)
                    > cluster_weight(self.model, survivors, leader)
                ):
                    leader = candidate
            candidate.leads = False
        leader.leads = True
        belief.hypotheses, belief.leader = survivors, leader

    def alike(self, a: Hypothesis, b: Hypothesis) -> bool:
        """Whether the lighter of two hypotheses with equal modes has nothing to add."""
        apart = cython.declare(cython.double[104])
        distance, size = 0.0, a.size
        self.model.difference(apart, a, b, size)
        for i in range(size - 1, -1, -1):  # the faults' states differ most often
            first, second = a.covariance[i * size + i], b.covariance[i * size + i]
            distance += apart[i] ** 2 / (first + second + 1e-30)
            if first > 2 * second or second > 2 * first or distance > 0.5:
                return False
        return True

    def learn(self, belief: Belief, before: Hypothesis, piece: Slice) -> None:
        """Learn from the leader how agile the vehicle is, and each source's outlier rate."""
        experience, leader, model, dt = (
            belief.experience,
            belief.leader,
            self.model,
            piece.conditions.dt,
        )
        for i in range(piece.count):
            index = piece.readings[i].source
            if cython.cast(Source, self.layout.sources[index]).policy == ADAPTIVE:
                experience.learn_outlier_rate(index, leader.standings[index].log_ratio)
        # Once motion has shown the heading, a compass that speaks up late must fit in with it.
        located = model.yaw_state >= 0 and experience.anchored & 1 and self.layout.in_map
        if located and leader.log_weight > -0.01 and leader.variance(model.yaw_state) < 0.1**2:
            experience.anchored |= 1 << 5

        for kind in range(2 if self.learns and dt > 0.0 else 0):
            group, change = (ANGULAR_RATE if kind else ACCELERATION), 0.0
            first, count = model.first_state[group], model.state_count[group]
            for i in range(first, first + count):
                change = fmax(change, (leader.mean[i] - before.mean[i]) ** 2)
            if count:
                agility = experience.agility[kind]
                seen = fmin(change / (model.base_noise[kind] * dt), agility * fmax(25.0, 2.5 / dt))
                gain = fmin(dt / AGILITY_TIME, 0.5)
                experience.agility[kind] = fmin(fmax(agility + gain * (seen - agility), 1.0), 1e4)
