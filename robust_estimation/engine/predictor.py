"""Takes a hypothesis to the end of a time step, before that step's readings."""

from __future__ import annotations

import cython
from cython.cimports.cpython.mem import PyMem_Free
from cython.cimports.libc.float import DBL_MIN
from cython.cimports.libc.math import INFINITY, M_E, M_SQRT2, copysign, exp, fabs, fmax, fmin
from cython.cimports.robust_estimation.engine.comparison import Comparison
from cython.cimports.robust_estimation.engine.hazard import is_witnessed
from cython.cimports.robust_estimation.engine.hypothesis import Fault, Hypothesis
from cython.cimports.robust_estimation.engine.source import Layout, Source
from cython.cimports.robust_estimation.engine.time_step import TimeStep
from cython.cimports.robust_estimation.kernels.gaussian import Transition
from cython.cimports.robust_estimation.kernels.limits import QUANTITIES
from cython.cimports.robust_estimation.kernels.linalg import allocate
from cython.cimports.robust_estimation.models.model import PLACE, PUSH, RATE, SPEED
from cython.cimports.robust_estimation.observations.observation import Observation
from cython.cimports.robust_estimation.observations.reading import Reading

from robust_estimation.kernels import guards
from robust_estimation.priors import PRIORS

VAGUE = cython.declare(cython.double, guards.VAGUE)
LEAST_SCALE = cython.declare(cython.double, 1 / 3.0)  # that is divided by
SIGNIFICANT = cython.declare(cython.double, PRIORS.significant)
LEAST_KEPT = cython.declare(cython.double, guards.LEAST_KEPT)
ENTRIES = 8  # the most in a transition's row for a state beyond the model's


class Predictor:
    """With `tests_steps`, a wild step of a source that has a witness is left for a χ² test."""

    def __init__(self, layout: Layout) -> None:
        self.layout, self.model, self.comparison = layout, layout.model, Comparison(layout)
        self.scaled = [s for s in layout.sources if s.follows and s.scale >= 0]
        self.transition = Transition(
            layout.largest, 2 * layout.model.size**2 + ENTRIES * layout.largest
        )
        self.stateful = [s.observation for s in layout.sources if s.observation.unknowns()]
        self.ceiling = allocate(len(layout.calibration))
        for i, state in enumerate(layout.calibration):
            self.ceiling[i] = INFINITY if state.reverts else state.variance

    def __dealloc__(self) -> None:
        PyMem_Free(self.ceiling)

    def predict(self, parent: Hypothesis, time_step: TimeStep) -> Hypothesis:
        """Leaves the Jacobian in `transition`."""
        fault, reading = cython.declare(Fault), cython.declare(Reading)
        observation = cython.declare(Observation)
        child, transition = parent.successor(parent.size), self.transition
        child.time_step, child.stamp = time_step, time_step.stamp
        child.sensed, conditions = self.sensed(parent, time_step), time_step.conditions
        transition.reset(child.size)
        for i in range(self.model.size):
            child.covariance[i * child.size + i] = parent.covariance[i * child.size + i]
        for quantity in range(QUANTITIES if 0 <= child.knob < 2 else 0):
            if time_step.knobs[child.knob] >> quantity & 1:
                conditions.noise[quantity] *= M_E
        self.model.propagate(child, cython.address(conditions), transition)
        self.move_calibration(child, parent, time_step)
        for observation in self.stateful:
            observation.propagate(child, cython.address(conditions), transition)
        for fault in child.faults:
            self.move_fault(child, fault, time_step)
        self.led, child.longest_doubt = 0, 0.0
        for i in range(child.sources):
            if time_step.live(i):
                child.longest_doubt = fmax(child.longest_doubt, child.standings[i].doubted_for)
        for reading in time_step.readings:
            self.make_room(child, reading, time_step)
            self.allow_manoeuvre(child, reading, time_step)
        self.regauge_unled(child, parent)
        transition.apply(child.covariance, parent.covariance, child.size)
        if conditions.ticks:
            child.misfit, child.freedom = 0.0, 0
        return child

    def sensed(self, hypothesis: Hypothesis, time_step: TimeStep) -> int:
        """A bit for each quantity that a live source, which is not ignored, measures."""
        fault, sensed = cython.declare(Fault), 0
        for quantity in range(QUANTITIES):
            count = time_step.coverage[quantity]
            if count:
                for fault in hypothesis.faults:
                    if fault.ignored and time_step.live(fault.source):
                        count -= (
                            cython.cast(Source, self.layout.sources[fault.source]).covers
                            >> quantity
                            & 1
                        )
                sensed |= (count > 0) << quantity
        return sensed

    def leading(self, hypothesis: Hypothesis, reading: Reading, time_step: TimeStep) -> int:
        """A bit for each channel in which no believed source outranks this one."""
        source, fault = (
            cython.cast(Source, self.layout.sources[reading.source]),
            cython.declare(Fault),
        )
        if not source.follows:
            return 0
        channels = 0
        order = INFINITY if self.layout.votes else time_step.order[reading.source]
        for channel in range(source.width):
            quantity, betters = (
                source.observation.group + source.observation.axis[channel],
                reading.betters[channel],
            )
            for fault in hypothesis.faults:
                if fault.ignored and fault.source == reading.source:
                    betters += reading.varying >> channel & 1
                elif fault.ignored and time_step.order[fault.source] < order:
                    betters -= (
                        cython.cast(Source, self.layout.sources[fault.source]).outranks >> quantity
                        & 1
                    )
            channels |= (betters <= 0) << channel
        return channels & reading.measured

    def move_calibration(self, child: Hypothesis, parent: Hypothesis, time_step: TimeStep) -> None:
        transition, core = self.transition, self.model.size
        for i in range(core, self.layout.size):
            kept = time_step.kept[i - core]
            child.mean[i] *= kept
            transition.add(i, i, kept - 1)
            if parent.covariance[i * parent.size + i] < self.ceiling[i - core]:
                transition.noise_after[i] = time_step.noise[i - core]
        if child.knob >= 2:
            source = cython.cast(Source, self.layout.sources[child.knob - 2])
            for channel in range(source.width):
                if source.slow[channel] >= 0:
                    transition.noise_after[source.slow[channel]] *= M_E

    def move_fault(self, hypothesis: Hypothesis, fault: Fault, time_step: TimeStep) -> None:
        mean, transition, dt = hypothesis.mean, self.transition, time_step.dt
        first, return_time = hypothesis.fault_state(fault.source), fault.return_time
        source = cython.cast(Source, self.layout.sources[fault.source])
        if source.slips and fault.levels and not is_witnessed(source, time_step):
            return_time = time_step.conditions.manoeuvre_time  # a slip is not taken on trust
        for channel in range(fault.levels):
            transition.noise_after[first + channel] = fault.level_noise[channel] * dt
            if return_time and not fault.slopes:
                kept = exp(-dt / return_time)
                mean[first + channel] *= kept
                transition.add(first + channel, first + channel, kept - 1)
        for channel in range(fault.slopes):
            level, slope = first + channel, first + fault.levels + channel
            kept, pull = 1.0, 0.0
            if fault.return_time:  # a damped spring
                kept = fmax(exp(-M_SQRT2 * dt / fault.return_time), LEAST_KEPT)
                pull = fmin(dt / fault.return_time**2, 1 / (dt + fault.return_time))
            mean[slope] = kept * mean[slope] - pull * mean[level]
            mean[level] += mean[slope] * dt
            transition.add(slope, slope, kept - 1)
            transition.add(slope, level, -pull)
            transition.add(level, level, -pull * dt)
            transition.add(level, slope, kept * dt)
            transition.noise_before[slope] = fault.slope_noise[channel] * dt / (kept * kept)

    def make_room(self, hypothesis: Hypothesis, reading: Reading, time_step: TimeStep) -> None:
        """Let the vehicle change a rate by as much as its leading source says.

        So a step in speed or turn rate is followed at once, and surprises nobody.
        """
        channels, comparison = self.leading(hypothesis, reading, time_step), self.comparison
        source = cython.cast(Source, self.layout.sources[reading.source])
        if not channels:
            if self.layout.votes and reading.betters[0]:
                self.heed_vote(hypothesis, reading, source.state[0], time_step.beat)
            return
        fault, standing = hypothesis.fault_of(reading.source), hypothesis.standings + reading.source
        comparison.residuals(hypothesis, reading, time_step, channels, True)
        for row in range(comparison.rows):
            channel = comparison.channel[row]
            self.led |= 1 << (source.observation.group + source.observation.axis[channel])
            settles = fault is not None and time_step.stamp <= fault.settles_until
            if settles and fault.scales and fault.settles_until > fault.since:
                if channel == source.main:
                    factor = comparison.innovation[row] / comparison.truth[row]
                    self.transition.noise_before[hypothesis.fault_state(source.index)] += (
                        VAGUE * factor**2
                    )
                    continue
            elif channel == source.main:
                scale = comparison.scale(hypothesis, source)
                scale = copysign(fmax(fabs(scale), LEAST_SCALE), scale)
                value = comparison.truth[row] + comparison.innovation[row] / scale
                # Noise would pass for a reading that the vehicle does not match: a larger scale.
                value *= fmax(
                    1 - SIGNIFICANT * comparison.noise[row] / ((value * scale) ** 2 + DBL_MIN), 0.0
                )
                self.regauge(hypothesis, source, value, value - standing.gauge)
            room = fmax(comparison.innovation[row] ** 2 - SIGNIFICANT * comparison.noise[row], 0.0)
            if self.tests_steps and source.witnesses:
                room = (
                    0.0 if reading.wild else fmin(room, SIGNIFICANT * reading.change[channel] ** 2)
                )
            if settles and fault.levels and fault.level_noise[channel] > 0.0:
                level = hypothesis.fault_state(source.index) + channel
                self.transition.noise_before[level] += VAGUE * room
                continue
            if reading.starts and not self.tests_steps:
                # Its offset comes or goes, and must not be learnt from that.
                room += VAGUE * reading.stated[channel]
            self.transition.noise_before[source.state[channel]] += room

    def regauge(self, hypothesis: Hypothesis, source: Source, value: float, change: float) -> None:
        """Make a change of a rate as uncertain as the scale of the source that told of it.

        Otherwise the scale would be learnt from the source's own changes, which say nothing of it.
        """
        state, fault = source.state[source.main], hypothesis.fault_of(source.index)
        peer = cython.declare(Source)
        for peer in self.layout.sources:
            if peer.follows and peer.state[peer.main] == state:
                standing = hypothesis.standings + peer.index
                standing.gauge, standing.gauged_by = value, source.scale + 1
        if source.scale >= 0:
            self.transition.shear_first(state, source.scale, -change)
        if fault is not None and fault.scales:
            factor = hypothesis.fault_state(source.index)
            scale = 1 + hypothesis.mean[factor]
            scale = copysign(fmax(fabs(scale), LEAST_SCALE), scale)
            self.transition.shear_first(state, factor, -change / scale)

    def regauge_unled(self, child: Hypothesis, parent: Hypothesis) -> None:
        """Where no speed leads, all that no accelerometer has predicted is the best source's."""
        source = cython.declare(Source)
        for source in self.scaled:
            if source.observation.group != SPEED or source.scale != source.best_scale:
                continue
            state, felt = source.state[source.main], child.sensed >> PUSH & 1
            if felt or (self.layout.votes and not self.led):
                told = parent.mean[state] if felt else child.mean[state]
                self.regauge(
                    child, source, child.mean[state], told - child.standings[source.index].gauge
                )

    def heed_vote(self, hypothesis: Hypothesis, reading: Reading, state: int, beat: float) -> None:
        """Among equals, a rate may change by as much as all of them say, and go on changing."""
        value, noise = hypothesis.mean[state], self.transition.noise_before
        least = fmax(fmax(reading.lowest - value, value - reading.highest), 0.0)
        room = least * least - SIGNIFICANT * reading.noise[0]
        noise[state] = fmax(noise[state], room)
        if state + 1 < self.model.size:
            noise[state + 1] = fmax(noise[state + 1], room / beat**2)

    def allow_manoeuvre(
        self, hypothesis: Hypothesis, reading: Reading, time_step: TimeStep
    ) -> None:
        """Where nothing measures its rate, a checked reading that pulls away from the prediction
        twice running is taken to have changed that rate. An outlier or a jump does not go on."""
        source, comparison = (
            cython.cast(Source, self.layout.sources[reading.source]),
            self.comparison,
        )
        standing, group = hypothesis.standings + reading.source, source.observation.group
        checked = source.observation.absolute or (group == SPEED and not source.follows)
        if not (checked and self.layout.adapts and standing.surprise > SIGNIFICANT):
            return
        fault = hypothesis.fault_of(reading.source)
        rates = hypothesis.sensed >> (RATE + 2) & 1
        if group in (PLACE, SPEED):
            rates = (hypothesis.sensed >> SPEED | hypothesis.sensed >> PUSH) & 1
        if rates or fault is not None:
            return
        comparison.residuals(hypothesis, reading, time_step, reading.measured, False)
        for row in range(comparison.rows):
            channel, now = comparison.channel[row], comparison.innovation[row]
            before = standing.innovation[channel]
            if now * before <= 0.0:
                continue
            room = fmin((now - standing.doubt * before) ** 2, SIGNIFICANT * before * before)
            if group != SPEED:
                self.transition.noise_after[source.state[channel]] += room
            for axis in range(self.model.axes if group == SPEED else 0):  # in the world's axes
                if not self.layout.fixed >> (SPEED + axis) & 1:
                    self.transition.noise_after[self.model.state_of[SPEED + axis]] += room
            for axis in range(3):
                state = self.model.state_of[group + SPEED + axis]
                if state >= 0 and not self.layout.fixed >> (group + SPEED + axis) & 1:
                    self.transition.noise_before[state] += room / reading.interval**2
