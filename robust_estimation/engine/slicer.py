"""Cut the time between two estimates into time steps, each one prediction and some readings."""

from __future__ import annotations

import cython
from cython.cimports.cpython.mem import PyMem_Free
from cython.cimports.libc.math import INFINITY, exp, fmax, fmin, sqrt
from cython.cimports.robust_estimation.engine.admission import admit, sightings_of
from cython.cimports.robust_estimation.engine.allowances import (
    allow_for_lag,
    forgive_lag,
    lag_error,
    poll,
    share_misfit,
)
from cython.cimports.robust_estimation.engine.arrays import PerChannel
from cython.cimports.robust_estimation.engine.constraints import constraint_reading
from cython.cimports.robust_estimation.engine.correlation import kept_by_shape
from cython.cimports.robust_estimation.engine.experience import Experience
from cython.cimports.robust_estimation.engine.folding import Folder
from cython.cimports.robust_estimation.engine.motion_noise import set_motion_noise
from cython.cimports.robust_estimation.engine.source import Layout, Source
from cython.cimports.robust_estimation.engine.time_step import TimeStep
from cython.cimports.robust_estimation.kernels.limits import MAX_CHANNELS, QUANTITIES
from cython.cimports.robust_estimation.kernels.linalg import allocate, copy
from cython.cimports.robust_estimation.models.model import PLACE, PUSH, RATE, SPEED
from cython.cimports.robust_estimation.observations.measurement import CONTROL, Measurement
from cython.cimports.robust_estimation.observations.reading import Reading

from robust_estimation.priors import PRIORS

READINGS_A_BEAT = 3
MOST_STEPS = cython.declare(cython.longlong, 600)  # bounds the work of crossing a long gap
LONGEST_STEP = round(PRIORS.beat * 1e9 / READINGS_A_BEAT)  # ns for which a vehicle's rates are held
MOST_PERIODS = cython.declare(cython.longlong, 5)  # in one step across such a gap


class Slicer:
    def __init__(self, layout: Layout, period: int) -> None:
        self.layout, self.folder = layout, Folder(layout)
        self.period = period if self.layout.exact_timing else LONGEST_STEP
        self.samples = [[] for _ in layout.by_sensor]
        self.variance = allocate(2 * len(layout.calibration))
        self.time = self.variance + len(layout.calibration)
        self.reverting = [state.reverts for state in layout.calibration]
        for i, state in enumerate(layout.calibration):
            self.variance[i], self.time[i] = state.variance, state.time

    def __dealloc__(self) -> None:
        PyMem_Free(self.variance)

    def spans(
        self, measurements: list[Measurement], start: int, end: int
    ) -> list[tuple[list[Measurement], int, int]]:
        """Share (start, end] and its measurements out, evenly on a vehicle."""
        length = self.period if self.layout.model.discrete else end - start
        if not self.layout.exact_timing:
            count = min((length + self.period - 1) // self.period, MOST_STEPS)
            length = min((length + count - 1) // count, MOST_PERIODS * self.period)
        start, spans, first = max(start, end - MOST_STEPS * length), [], 0
        while start < end:
            stop, last = min(start + length, end), first
            while (
                last < len(measurements)
                and cython.cast(Measurement, measurements[last]).stamp <= stop
            ):
                last += 1
            spans.append((measurements[first:last], start, stop))
            first, start = last, stop
        return spans

    def cut(
        self, measurements: list[Measurement], start: int, end: int, experience: Experience
    ) -> list[TimeStep]:
        """One span's time steps: one on a vehicle, else one for each stamp, which is exact."""
        if self.layout.exact_timing:
            return self.cut_exactly(measurements, start, end, experience)
        return [self.fold(measurements, 0, len(measurements), start, end, True, experience)]

    def cut_exactly(
        self, measurements: list[Measurement], start: int, end: int, experience: Experience
    ) -> list[TimeStep]:
        """Fold nothing. A discrete model makes its transition first, with the latest input."""
        held = cython.declare(PerChannel)
        measurement, discrete = cython.declare(Measurement), self.layout.model.discrete
        steps, first, total = [], 0, len(measurements)
        if discrete:
            for measurement in measurements:
                if measurement.sensor == CONTROL and measurement.stamp < end:
                    copy(experience.control, measurement.value, MAX_CHANNELS)
        copy(held, experience.control, MAX_CHANNELS)
        while first < total or start < end:
            stop, last, heard = end, first, -1
            if first < total and not discrete:
                stop = cython.cast(Measurement, measurements[first]).stamp
            while last < total:
                measurement = measurements[last]
                # A time step takes its sensors in their order, which must be that of the stamps.
                if measurement.stamp > stop or CONTROL < measurement.sensor <= heard:
                    break
                heard = max(heard, measurement.sensor)
                last += 1
            time_step = self.fold(measurements, first, last, start, stop, not steps, experience)
            if discrete:
                copy(time_step.conditions.control, held, MAX_CHANNELS)
            steps.append(time_step)
            first, start = last, stop
        return steps

    def fold(
        self,
        measurements: list[Measurement],
        first: int,
        last: int,
        start: int,
        end: int,
        ticks: bool,
        experience: Experience,
    ) -> TimeStep:
        layout, source = self.layout, cython.declare(Source)
        time_step = cython.cast(TimeStep, TimeStep.__new__(TimeStep))
        conditions, states = cython.address(time_step.conditions), len(self.reverting)
        time_step.stamp, time_step.readings = end, []
        time_step.dt = conditions.dt = (end - start) * 1e-9
        conditions.ticks = ticks
        copy(conditions.control, experience.control, MAX_CHANNELS)
        time_step.kept = allocate(2 * states + 2 * len(layout.sources))
        time_step.noise, time_step.order = time_step.kept + states, time_step.kept + 2 * states
        time_step.stated = time_step.order + len(layout.sources)
        for i in range(states):
            kept = exp(-conditions.dt / self.time[i])
            time_step.kept[i] = kept if self.reverting[i] else 1.0
            time_step.noise[i] = self.variance[i] * (1 - kept * kept)

        for i in range(first, last):
            measurement = cython.cast(Measurement, measurements[i])
            if measurement.sensor == CONTROL:
                copy(experience.control, measurement.value, MAX_CHANNELS)
            else:
                cython.cast(list, self.samples[measurement.sensor]).append(measurement)
        for source in layout.sources:  # constraints come last
            reading = cython.declare(Reading, None)
            experience.habits[source.index].unheeded = 0.0
            if source.constraint:
                reading = constraint_reading(
                    source, time_step.readings, end, conditions.dt, experience
                )
            elif self.samples[source.sensor]:
                reading = self.folder.read(
                    source, self.samples[source.sensor], start, end, experience
                )
            if reading is not None:
                self.insert(time_step, reading, experience)
            if source.slow_time and not source.constraint:
                self.move_slow_errors(time_step, source, reading, experience)
        for samples in self.samples:
            del cython.cast(list, samples)[:]

        known = experience.anchored
        time_step.sightings = sightings_of(time_step.readings, end, experience)
        time_step.anchors = admit(time_step.readings, time_step.sightings, experience)
        time_step.places = experience.anchored & ~known & 0b111
        self.rank(time_step, experience)
        time_step.beat = experience.beat
        conditions.manoeuvre_time = layout.numbers.manoeuvre * experience.beat
        time_step.eventful = []
        for reading in time_step.readings:
            long = layout.numbers.manoeuvre * fmax(time_step.beat, reading.interval)
            reading.returns = reading.gap > long and not reading.repeats
            if reading.jumped or reading.repeats or reading.returns:
                time_step.eventful.append(reading)
        if layout.adapts:
            set_motion_noise(conditions, time_step.knobs, time_step.order, experience)
        return time_step

    def insert(self, time_step: TimeStep, reading: Reading, experience: Experience) -> None:
        """What is nearly linear goes first, so that the rest is linearised at better values."""
        source, readings = (
            cython.cast(Source, self.layout.sources[reading.source]),
            time_step.readings,
        )
        place, order = len(readings), experience.habits[reading.source].order
        while place:
            earlier = cython.cast(Reading, readings[place - 1]).source
            stage = cython.cast(Source, self.layout.sources[earlier]).stage
            later = source.follows and experience.habits[earlier].order > order
            if not (stage > source.stage or (stage == source.stage and later)):
                break
            place -= 1
        readings.insert(place, reading)

    def rank(self, time_step: TimeStep, experience: Experience) -> None:
        """Say which sources outrank each reading."""
        source, other = cython.declare(Source), cython.declare(Source)
        reading, shortest = cython.declare(Reading), INFINITY
        for source in self.layout.sources:
            habits, live = (
                experience.habits + source.index,
                experience.live(source.index, time_step.stamp),
            )
            time_step.order[source.index] = habits.order if live else INFINITY
            time_step.stated[source.index] = habits.stated[source.main]
            shortest = fmin(shortest, habits.period) if live and habits.period else shortest
            for quantity in range(QUANTITIES if live and source.covers else 0):
                time_step.coverage[quantity] += source.covers >> quantity & 1
        if self.layout.exact_timing and shortest < INFINITY:
            experience.beat = READINGS_A_BEAT * fmax(
                shortest, self.layout.votes * self.period * 1e-9
            )

        for reading in time_step.readings:
            source = self.layout.sources[reading.source]
            habits = experience.habits + source.index
            self.anchor(time_step, reading, source, experience)
            share_misfit(source, reading, time_step, experience)
            if (
                self.layout.votes
                and source.follows
                and poll(source, reading, time_step, experience)
            ):
                continue
            if source.observation.group == SPEED and not (source.follows or source.constraint):
                allow_for_lag(source, reading, time_step, experience)
            elif source.observation.absolute and self.layout.adapts:
                forgive_lag(source, reading, time_step, experience)
            for channel in range(source.width if source.follows else 0):
                quantity = source.observation.group + source.observation.axis[channel]
                for other in source.witnesses:
                    if (
                        other.outranks >> quantity & 1
                        and time_step.order[other.index] < habits.order
                    ):
                        reading.betters[channel] += 1
                        lag = lag_error(other, quantity, experience)
                        if quantity == SPEED and other.observation.group == PUSH:
                            push = experience.habits[other.index].last_reading[0]
                            reading.margin[channel] += (push * experience.beat / 2) ** 2
                            lag = lag_error(other, PUSH, experience) * (experience.beat / 2) ** 2
                        reading.tolerance[channel] = fmax(reading.tolerance[channel], lag)
                if reading.measured >> channel & 1 and not reading.betters[channel]:
                    time_step.free |= 1 << quantity
                    # Should it be ignored, it is held to no finer a standard than its peers are.
                    reading.tolerance[channel] = habits.swing[channel]
                    for other in source.peers:
                        if time_step.live(other.index):
                            margin = experience.habits[other.index].margin
                            reading.margin[channel] = fmax(reading.margin[channel], margin)

    def anchor(
        self, time_step: TimeStep, reading: Reading, source: Source, experience: Experience
    ) -> None:
        """Mark the channels that nothing can be held against."""
        group = source.observation.group
        if (
            group < 0
            or source.constraint
            or not source.observation.direct
            or not (self.layout.adapts or source.observation.absolute)
        ):
            return
        for channel in range(source.width):
            bit = 1 << (group + source.observation.axis[channel])
            if not reading.measured >> channel & 1:
                continue
            if source.floating and source.bias[channel] >= 0:
                reading.first |= (experience.habits[source.index].readings == 1) << channel
            elif not experience.anchored & bit:
                reading.first |= 1 << channel
                experience.anchored |= bit
        if group == PUSH and self.layout.model.axes == 3 and untracked(source, reading, experience):
            reading.first = reading.measured
        time_step.anchors |= reading.first != 0 or (group == PLACE and reading.gap == 0.0)

    def move_slow_errors(
        self, time_step: TimeStep, source: Source, reading: Reading | None, experience: Experience
    ) -> None:
        """A slow error whose stated size changes, as when RTK comes and goes, is partly new."""
        habits, alike = experience.habits + source.index, 1.0
        if reading is not None:
            alike = kept_by_shape(source, reading, habits.correlation)
        for channel in range(source.width):
            state = source.slow[channel] - self.layout.model.size
            if source.slow[channel] < 0:
                continue
            kept = alike * exp(-time_step.dt / source.slow_time)
            if reading is not None and reading.measured >> channel & 1:
                before, after = habits.stated[channel], reading.stated[channel]
                if before and not source.follows:
                    kept *= sqrt(fmin(before, after) / fmax(before, after))
                habits.stated[channel] = after
            time_step.kept[state], time_step.noise[state] = kept, habits.wander * (1 - kept * kept)


def untracked(source: Source, reading: Reading, experience: Experience) -> bool:
    """Whether an accelerometer is back from a silence in which no gyro followed the tilt."""
    gyro, long = cython.declare(Source), experience.layout.numbers.manoeuvre * experience.beat
    if reading.gap <= fmax(long, 2 * reading.interval):
        return False
    now = experience.habits[source.index].read_at
    for gyro in experience.layout.sources:
        apart = gyro.covers >> RATE & 1 and gyro.sensor != source.sensor
        if apart and experience.live(gyro.index, now):
            return False
    return True
