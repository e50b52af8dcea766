"""The extended Kalman filter inside every hypothesis, and the evidence that it collects.

Evidence comes only from one source disagreeing with others. The best believed source of a rate is
followed, and its reading is an input that scores nothing, however smooth or rough it is. Every
other reading is checked against what the rest predict. Misfits last a beat, so a beat's worth of
readings counts as one.
"""

from __future__ import annotations

import cython
from cython.cimports.libc.math import (
    INFINITY,
    exp,
    fabs,
    fmax,
    fmin,
    isnan,
    log,
    sqrt,
)
from cython.cimports.robust_estimation.engine import policies
from cython.cimports.robust_estimation.engine.anchoring import Anchoring
from cython.cimports.robust_estimation.engine.compass import hold_north
from cython.cimports.robust_estimation.engine.experience import Experience
from cython.cimports.robust_estimation.engine.hazard import hazard_of, is_witnessed
from cython.cimports.robust_estimation.engine.hypothesis import Fault, Hypothesis
from cython.cimports.robust_estimation.engine.source import (
    ADAPTIVE,
    CLIMB,
    LINEAR_ROBUST,
    NO_POLICY,
    NORTH,
    REST,
    SELECTOR,
    SHORTENED,
    Source,
)
from cython.cimports.robust_estimation.engine.time_step import TimeStep
from cython.cimports.robust_estimation.kernels.linalg import dot
from cython.cimports.robust_estimation.models.drifting import retie
from cython.cimports.robust_estimation.models.model import PUSH, RATE, SPEED
from cython.cimports.robust_estimation.observations.reading import Reading

from robust_estimation.priors import PRIORS

MEDIAN = cython.declare(cython.double, 2 / 9.0)  # in Wilson and Hilferty's formula for that of χ²
TOP_SPEED_MEMORY = cython.declare(cython.double, 10 * PRIORS.memory)  # beats, to outlast a stop


def unblaming(hypotheses: list[Hypothesis], fallback: Hypothesis, source: int) -> Hypothesis:
    """The first that takes the source to be sound."""
    hypothesis = cython.declare(Hypothesis)
    for hypothesis in hypotheses:
        if hypothesis.fault_of(source) is None:
            return hypothesis
    return fallback


class Kalman(Anchoring):
    def step(self, parent: Hypothesis, time_step: TimeStep) -> Hypothesis:
        reading, fault = cython.declare(Reading), cython.declare(Fault)
        child = self.predict(self.anchored(parent, time_step), time_step)
        for reading in time_step.readings:
            self.take(child, reading, time_step)
        for fault in child.faults:
            source = cython.cast(Source, self.layout.sources[fault.source])
            child.log_weight -= hazard_of(child, fault, source, time_step) * time_step.dt
        return child

    def take(self, hypothesis: Hypothesis, reading: Reading, time_step: TimeStep) -> None:
        source = cython.cast(Source, self.layout.sources[reading.source])
        fault, standing = hypothesis.fault_of(reading.source), hypothesis.standings + reading.source
        believed, evidence = reading.measured, 0.0
        standing.share = standing.surprise = 0.0
        if fault is not None and fault.ignored:
            believed &= ~reading.varying  # a sideways speed that is always zero cannot go wrong
            standing.doubt = 0.0
            if not fault.unseen:
                evidence += self.ignore(hypothesis, source, fault, reading, time_step)
        leading = self.leading(hypothesis, reading, time_step) & believed
        if source.constraint == NORTH:
            evidence += hold_north(self.comparison, hypothesis, source, reading, time_step)
        elif source.constraint:
            evidence += self.constrain(hypothesis, source, reading, time_step)
        elif believed == reading.measured:
            standing.doubt *= leading != believed
            if leading:
                evidence += self.follow(hypothesis, source, reading, time_step, leading)
            if believed != leading:
                evidence += self.check(hypothesis, source, reading, time_step, believed & ~leading)
        elif believed:
            evidence += self.follow(hypothesis, source, reading, time_step, believed)

        doubted = standing.doubt > 0.5
        if doubted and not standing.doubted_for:
            standing.first_surprise = standing.surprise
        standing.doubted_for = standing.doubted_for + reading.interval if doubted else 0.0
        standing.heard_for += reading.interval
        standing.agreed_for += reading.interval * (1 - standing.doubt)
        hypothesis.longest_doubt = fmax(hypothesis.longest_doubt, standing.doubted_for)
        if self.layout.adapts and not self.tests_steps:
            evidence *= fmin(reading.interval / time_step.beat, 1.0)
        if not reading.first:
            hypothesis.log_weight += evidence

    def follow(
        self,
        hypothesis: Hypothesis,
        source: Source,
        reading: Reading,
        time_step: TimeStep,
        channels: int,
    ) -> float:
        """Fuse channels that lead. They score only where this step's input is another source's."""
        comparison, evidence = self.comparison, 0.0
        for channel in range(source.width):
            if not channels >> channel & 1:
                continue
            together = channels if reading.correlated else 1 << channel
            channels &= ~together
            comparison.compare(hypothesis, reading, time_step, together, True)
            quantity = source.observation.group + source.observation.axis[channel]
            if self.tests_steps or not time_step.free >> quantity & 1:
                evidence += comparison.log_peak - 0.5 * comparison.surprise
            hypothesis.standings[source.index].surprise += comparison.surprise
            self.update(hypothesis, source, reading)
        return evidence

    def check(
        self,
        hypothesis: Hypothesis,
        source: Source,
        reading: Reading,
        time_step: TimeStep,
        channels: int,
    ) -> float:
        """Fuse channels that others predict, under the source's outlier policy."""
        comparison, standing = self.comparison, hypothesis.standings + reading.source
        prior, policy = reading.outlier_prior, source.policy
        comparison.compare(hypothesis, reading, time_step, channels, False)
        if hypothesis.robust:
            persistence = self.layout.numbers.outlier_persistence
            prior = (
                source.outlier_probability
                + (persistence - source.outlier_probability) * standing.doubt
            )
        elif policy != ADAPTIVE:
            prior += (source.outlier_persistence - prior) * standing.doubt
        if source.blocked:
            too_long = comparison.innovation[0] > 0.0
            prior = fmax(prior, source.blocked) if too_long else prior * source.blocked

        if hypothesis.robust:
            evidence = policies.weigh(
                comparison, standing, prior, source.outlier_scale, True, False
            )
        elif policy == NO_POLICY:
            evidence = policies.believe(comparison, standing)
        elif policy == LINEAR_ROBUST:
            evidence = policies.inflate(comparison, standing, prior, source.outlier_scale)
        elif policy == SELECTOR:
            evidence = policies.select(comparison, standing)
        else:
            evidence = policies.weigh(
                comparison,
                standing,
                prior,
                source.outlier_scale,
                self.layout.heavy_tails,
                policy == SHORTENED,
            )
        fault = hypothesis.fault_of(source.index)
        if fault is not None and fault.scales and comparison.channel[0] == source.main:
            # A small scale shrinks a vague prediction's spread with it, which is no merit.
            scale = 1 + hypothesis.mean[hypothesis.fault_state(source.index)]
            shrunk = fmax(1 - scale * scale, 0.0) * hypothesis.variance(source.state[source.main])
            evidence -= log(1 + shrunk / comparison.variance(0)) / 2
        standing.surprise += comparison.surprise
        hypothesis.misfit += comparison.surprise
        hypothesis.log_fit += comparison.log_fit
        hypothesis.freedom += comparison.rows
        self.watch(hypothesis, reading, time_step)
        self.update(hypothesis, source, reading)
        return evidence

    def ignore(
        self,
        hypothesis: Hypothesis,
        source: Source,
        fault: Fault,
        reading: Reading,
        time_step: TimeStep,
    ) -> float:
        """Score a reading without fusing it. If no other source leads, it is still the input."""
        comparison, standing = self.comparison, hypothesis.standings + reading.source
        channels, inputs = reading.measured & reading.varying, 0
        comparison.compare(hypothesis, reading, time_step, channels, False)
        standing.surprise, standing.doubt = comparison.surprise, 1.0
        standing.unused += reading.samples
        # Its own sideways speed, which is still believed, is no other source.
        main = source.observation.group + source.observation.axis[source.main]
        telltale, outranked = 0.0, source.follows and self.led >> main & 1
        gate = self.layout.gate[comparison.rows]
        # It jumped and then stuck, and an accelerometer felt nothing of that.
        unfelt = fault.former is not None and len(hypothesis.faults) == 1
        unfelt &= source.outranks & hypothesis.sensed >> PUSH << SPEED != 0
        if unfelt and standing.contradicted_at >= fault.since:
            gate /= 2**2  # half as many sigmas
        if comparison.surprise > gate:
            standing.contradicted_at = time_step.stamp
            # Others say that its quantity has changed. Of two that differ, the liar is the one
            # that repeats itself exactly, unless it shows rest, which only another speed outweighs.
            outsped = source.observation.group == SPEED and outranked
            stands = source.slips and reading.value[source.main] ** 2 < reading.scatter[source.main]
            if (
                reading.repeats
                and (outsped or not stands or unfelt)
                and not isnan(fault.log_density)
                and not self.doubts_a_peer(hypothesis, source)
            ):
                telltale = -log(self.layout.numbers.telltale)
        for channel in range(source.width if source.follows and not self.tests_steps else 0):
            quantity = source.observation.group + source.observation.axis[channel]
            inputs |= (not reading.betters[channel] and not self.led >> quantity & 1) << channel
        if not channels & ~inputs and isnan(fault.log_density):
            return self.agreement(source, time_step)
        if not channels & ~inputs:
            return telltale
        if inputs:
            comparison.compare(hypothesis, reading, time_step, channels & ~inputs, False)
        if not isnan(fault.log_density):
            # However vague the prediction has grown since it stuck; but never sharper than a peer.
            sharpest = comparison.log_peak - comparison.rows if outranked else INFINITY
            return fmin(fault.log_density, sharpest) + telltale
        return comparison.vague_likelihood(source.outlier_scale)

    def agreement(self, source: Source, time_step: TimeStep) -> float:
        """An input scores nothing, except that it cannot be erratic while it agrees with the rest.
        That counts as far as the rest are sure; and in full once none is left to accuse it."""
        comparison, sharpness = self.comparison, 1.0
        if is_witnessed(source, time_step):
            sharpness = sqrt(comparison.noise[0] / comparison.variance(0))
        sound = comparison.log_peak - 0.5 * comparison.surprise
        return sharpness * fmin(comparison.vague_likelihood(source.outlier_scale) - sound, 0.0)

    def doubts_a_peer(self, hypothesis: Hypothesis, source: Source) -> bool:
        peer = cython.declare(Source)
        for peer in source.peers:
            if hypothesis.fault_of(peer.index) is not None and source.follows:
                return True
        return False

    def constrain(
        self, hypothesis: Hypothesis, source: Source, reading: Reading, time_step: TimeStep
    ) -> float:
        comparison, standing = self.comparison, hypothesis.standings + reading.source
        comparison.compare(hypothesis, reading, time_step, reading.measured, False)
        if source.constraint == CLIMB:  # only a leash, which says nothing for or against anything
            comparison.update(hypothesis)
            return 0.0
        if source.constraint != REST:
            comparison.update(hypothesis)
            hypothesis.log_fit += comparison.log_fit
            return comparison.log_peak - 0.5 * comparison.surprise
        # With its wheels' speed at zero, a robot may still be turning on the spot.
        wheels = hypothesis.standings + reading.depends_on
        believed = hypothesis.fault_of(reading.depends_on) is None and wheels.doubt < 0.5
        if reading.at_rest:  # it stands in for silent wheels
            comparison.update(hypothesis)
        elif comparison.surprise > self.layout.gate[comparison.rows] or not believed:
            standing.agreed_for = -time_step.conditions.manoeuvre_time / 2
        elif standing.agreed_for > 0.0:
            comparison.update(hypothesis)
        return 0.0

    def watch(self, hypothesis: Hypothesis, reading: Reading, time_step: TimeStep) -> None:
        """Note how the reading last compared fits, and whether it calls for a trial."""
        comparison, standing = self.comparison, hypothesis.standings + reading.source
        rows, gate = comparison.rows, self.layout.gate[comparison.rows]
        kept = exp(
            -reading.interval / fmax(time_step.conditions.manoeuvre_time, 3 * reading.interval)
        )
        lean = share = 0.0
        for row in range(rows):
            channel, variance = comparison.channel[row], comparison.variance(row)
            sigmas = fmax(
                fmin(comparison.innovation[row] / sqrt(variance), sqrt(gate)), -sqrt(gate)
            )
            standing.trend[channel] = kept * standing.trend[channel] + sqrt(1 - kept**2) * sigmas
            standing.innovation[channel] = comparison.innovation[row] * (fabs(sigmas) > 2.0)
            lean += standing.trend[channel] ** 2
            share += reading.noise[channel] / (variance - reading.margin[channel]) / rows
        if not (reading.first or reading.repeats):
            standing.misfit = comparison.misfit / (rows * (1 - MEDIAN / rows) ** 3)
            standing.share = share
        source = cython.cast(Source, self.layout.sources[reading.source])
        usual = source.blocked > 0.0 and comparison.innovation[0] > 0.0  # the long way round
        standing.outliers += reading.samples * (
            standing.doubt > 0.5 and comparison.surprise > 2 * gate and not usual
        )
        if comparison.surprise > gate:
            hypothesis.surprises = [*(hypothesis.surprises or ()), reading]
        if comparison.surprise > gate or lean > gate:
            hypothesis.alarms = [*(hypothesis.alarms or ()), reading]

    def update(self, hypothesis: Hypothesis, source: Source, reading: Reading) -> None:
        """Apply the comparison."""
        comparison, fault = self.comparison, hypothesis.fault_of(source.index)
        comparison.update(hypothesis)
        if self.model.drifts and not source.follows:
            retie(self.model, hypothesis, comparison.correction, comparison.weighted)
        settled = fault is not None and (hypothesis.stamp > fault.settles_until or not fault.scales)
        for row in range(comparison.rows if settled else 0):
            # Only what calibration could not explain counts against a sensor.
            channel = comparison.channel[row]
            usual, truth = reading.scatter[channel], comparison.truth[row]
            if source.follows:
                usual += (self.layout.numbers.slip * truth) ** 2
            if source.observation.group == SPEED:
                usual += (source.usual_scale * truth) ** 2
            if comparison.effect[row] ** 2 > self.layout.gate[1] * usual + source.usual_bias**2:
                hypothesis.standings[source.index].contradicted_at = hypothesis.stamp

    def set_aside(
        self, hypothesis: Hypothesis, reading: Reading, surprise: float, outlier: bool, unused: bool
    ) -> None:
        """Record that a method's own test has failed the reading just taken, or left out."""
        standing = hypothesis.standings + reading.source
        before = hypothesis.parent
        while before.parent is not None and before.stamp == hypothesis.stamp:
            before = before.parent
        if not before.standings[reading.source].doubted_for:
            standing.first_surprise = surprise
        standing.agreed_for = before.standings[reading.source].agreed_for
        standing.doubted_for = before.standings[reading.source].doubted_for + reading.interval
        hypothesis.longest_doubt = fmax(hypothesis.longest_doubt, standing.doubted_for)
        standing.doubt, standing.share, standing.contradicted_at = 1.0, 0.0, hypothesis.stamp
        # A vehicle's many readings fail a test by chance every few seconds, which is not news.
        gate = self.layout.gate[self.comparison.rows] * self.layout.adapts
        standing.outliers += reading.samples * (outlier and surprise > 2 * gate)
        standing.unused += reading.samples * unused

    def set_outlier_priors(self, time_step: TimeStep, experience: Experience) -> None:
        reading = cython.declare(Reading)
        for reading in time_step.readings:
            source = cython.cast(Source, self.layout.sources[reading.source])
            learnt = experience.habits[reading.source].outlier_rate
            reading.outlier_prior = (
                learnt if source.policy == ADAPTIVE else source.outlier_probability
            )

    def learn(
        self,
        leader: Hypothesis,
        rivals: list[Hypothesis],
        time_steps: list[TimeStep],
        experience: Experience,
    ) -> None:
        """From the leader's last steps: how the vehicle moves, and how well each source fits."""
        rate = cython.declare(cython.double[3])
        time_step, reading, elapsed = cython.declare(TimeStep), cython.declare(Reading), 0.0
        for time_step in time_steps:
            elapsed += time_step.dt
            for reading in time_step.readings:
                source = cython.cast(Source, self.layout.sources[reading.source])
                standing = leader.standings + reading.source
                fault = leader.fault_of(reading.source)
                experience.habits[reading.source].accused = fault is not None
                if source.policy == ADAPTIVE:
                    experience.learn_outlier_rate(reading.source, standing.log_ratio)
                if fault is not None and fault.return_time and experience.underrates(source):
                    # An error that comes and goes soaks up noise, which would then never be learnt.
                    teacher = unblaming(rivals, leader, source.index)
                    standing = teacher.standings + source.index
                if source.learns and standing.share > 0.0:
                    experience.learn_fit(source, standing.misfit, standing.share, reading.interval)
        if not self.model.axes:
            return
        self.model.gather(rate, leader.mean, RATE)
        speed, doubt = self.model.speed(leader), leader.variance(self.model.state_of[SPEED])
        experience.speed, experience.turn_rate = speed, sqrt(dot(rate, rate, 3))
        fading = exp(-elapsed / (TOP_SPEED_MEMORY * experience.beat))
        experience.top_speed = fmax(experience.top_speed * fading, speed - sqrt(fmax(doubt, 0.0)))
