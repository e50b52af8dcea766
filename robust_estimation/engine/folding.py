"""Fold a source's samples in one slice into one reading, and note its habits on the way."""

from __future__ import annotations

import cython
from cython.cimports.libc.float import DBL_MIN
from cython.cimports.libc.math import INFINITY, exp, fabs, floor, fmax, fmin, log2
from cython.cimports.robust_estimation.engine.arrays import PerChannel
from cython.cimports.robust_estimation.engine.correlation import alike_samples, correlate
from cython.cimports.robust_estimation.engine.experience import Experience
from cython.cimports.robust_estimation.engine.screening import (
    SPIKE,
    STEP,
    TAME,
    UNDECIDED,
    Screen,
    clustered,
)
from cython.cimports.robust_estimation.engine.source import Layout, Source
from cython.cimports.robust_estimation.kernels.limits import MAX_CHANNELS, MAX_COUNT
from cython.cimports.robust_estimation.kernels.linalg import clear, copy, dot
from cython.cimports.robust_estimation.kernels.rotation import wrap
from cython.cimports.robust_estimation.models.model import SPEED
from cython.cimports.robust_estimation.observations.measurement import Measurement
from cython.cimports.robust_estimation.observations.reading import Reading

from robust_estimation.priors import PRIORS

# Of the stated variance: round-off. A frozen latitude still moves as the altitude changes, and
# stopped wheels report 1e-13.
SAME = cython.declare(cython.double, 1e-7)
OVERDUE = cython.declare(cython.double, PRIORS.overdue)
RECENT_GAPS = cython.declare(cython.double, 4.0)  # over which a period is averaged
# One number sorts the sources: by rank, then accusation, then noise, then index.
BY_RANK = cython.declare(cython.double, 1e6)
BY_ACCUSATION = cython.declare(cython.double, 1e4)
BY_INDEX = cython.declare(cython.double, 1e-3)


def learnt_period(period: float, gap: float) -> float:
    """An outage is not a slow rate."""
    return period + (fmin(gap, 2 * period) - period) / RECENT_GAPS if period else gap


def coarseness(source: Source, density: float, experience: Experience) -> float:
    """In doublings of the noise that the first of its like states, so that it has no unit."""
    peer, first = cython.declare(Source), source
    for peer in source.peers:
        if peer.index < first.index and experience.habits[peer.index].readings:
            first = peer
    habits = experience.habits + first.index
    usual = habits.stated[first.main] * (habits.period or experience.beat)
    return floor(log2(density / usual) / 2 + 0.5) if usual > 0.0 else 0.0


class Folder:
    def __init__(self, layout: Layout) -> None:
        self.layout, self.screen = layout, Screen()

    def read(
        self,
        source: Source,
        samples: list[Measurement],
        start: int,
        end: int,
        experience: Experience,
    ) -> Reading | None:
        """None if the samples hold nothing new."""
        held = cython.declare(PerChannel)
        habits, sample = experience.habits + source.index, cython.declare(Measurement)
        reading, kept = cython.cast(Reading, Reading.__new__(Reading)), []
        reading.source, reading.depends_on = source.index, -1
        unbroken = habits.readings > 0 and habits.read_at == start and not self.layout.exact_timing
        copy(held, habits.values[0], MAX_CHANNELS)
        clear(self.area, MAX_CHANNELS)
        has_median = not (source.follows or source.observation.angular)  # angles wrap
        if len(samples) >= 3 and source.screened and has_median:
            samples = clustered(source, samples, experience)
        for sample in samples:
            if self.take(source, sample, reading, end, experience):
                kept.append(sample)
        if not kept:
            return None

        # Angles are not averaged; their errors are slow anyway.
        kept = kept[len(kept) - 1 :] if source.observation.angular else kept
        kept = alike_samples(source, kept)
        self.average(source, kept, reading, end, experience)
        correlate(source, kept[len(kept) - 1], reading)
        if source.follows and unbroken:
            # The mean over the slice by the trapezoid rule. What the last slice had to guess past
            # its last sample is made good, so that uneven stamps add no error to the integral.
            reading.age = (end - start) * 1e-9 / 2
            for channel in range(source.width):
                reading.value[channel] = held[channel] + self.area[channel] / (2 * reading.age)
        # A mean over the slice leaves part of a step to the next one.
        reading.wild, habits.stepped = reading.wild or (habits.stepped and unbroken), reading.wild
        self.note_timing(source, reading, end, experience)
        self.note_motion(source, reading, experience)
        return reading

    def take(
        self,
        source: Source,
        sample: Measurement,
        reading: Reading,
        end: int,
        experience: Experience,
    ) -> bool:
        """Learn from one sample, and say whether it is to be fused."""
        values = cython.declare(PerChannel)
        variances = cython.declare(PerChannel)
        habits, measured, changed = experience.habits + source.index, False, False
        for channel in range(source.width):
            values[channel] = sample.value[source.slot[channel]]
            variances[channel] = sample.variance[source.slot[channel]]
            measured |= variances[channel] < INFINITY
        verdict = TAME
        if measured and source.screened and source.follows:
            verdict = self.screen.judge(source, sample, experience)
        if verdict == UNDECIDED and not habits.waiting:
            habits.waiting_since = sample.stamp
        habits.waiting, habits.spiking = verdict == UNDECIDED, verdict == SPIKE
        habits.spikes += habits.spiking
        if verdict in (SPIKE, UNDECIDED):
            period = (habits.times[0] - habits.times[1]) * 1e-9
            habits.unheeded += fabs(values[source.main] - habits.values[0][source.main]) * period
        if not measured or verdict in (SPIKE, UNDECIDED):
            return False
        reading.wild |= verdict == STEP

        since = (end - (sample.stamp - (sample.stamp - habits.times[0]) // 2)) * 1e-9
        for channel in range(source.width):
            if variances[channel] == INFINITY:
                continue
            change = values[channel] - habits.values[0][channel]
            self.area[channel] += change * since
            # A saturated speed stays put while the sideways one goes on scattering.
            if channel == source.main or source.observation.group != SPEED or not source.follows:
                changed |= change * change > SAME * variances[channel]
            if values[channel] ** 2 > SAME * variances[channel] or channel == source.main:
                habits.varying |= 1 << channel
            usual = fmax(habits.step[channel], 2 * habits.white[channel] * variances[channel])
            if habits.samples > 2 and change**2 > 2 * self.layout.gate[1] * usual:
                reading.jumped |= source.follows
                reading.step[channel] += change
                if not source.follows:  # a jump is no pace
                    habits.smooth[channel] += change

        unchanged = (sample.stamp - habits.changed_at) * 1e-9
        if changed or not habits.samples:
            if habits.samples:
                habits.change_period = learnt_period(habits.change_period, unchanged)
            habits.changed_at, habits.repeats = sample.stamp, 0
        elif unchanged > OVERDUE * habits.change_period:
            habits.repeats = max(habits.repeats, 1)
        elif source.observation.absolute and source.learns:
            return False  # some drivers send each fix again until the next one
        experience.learn_sample(source, sample.stamp, values, variances)
        return True

    def average(
        self,
        source: Source,
        samples: list[Measurement],
        reading: Reading,
        end: int,
        experience: Experience,
    ) -> None:
        habits, sample = experience.habits + source.index, cython.declare(Measurement)
        for channel in range(source.width):
            slot, weight, total, age, count = source.slot[channel], 0.0, 0.0, 0.0, 0
            for sample in samples:
                if sample.variance[slot] < INFINITY:
                    weight += 1 / sample.variance[slot]
                    total += sample.value[slot] / sample.variance[slot]
                    age += (end - sample.stamp) * 1e-9 / sample.variance[slot]
                    count += 1
            if count:
                white, stated = experience.white_factor(source, channel), count / weight
                reading.measured |= 1 << channel
                reading.value[channel], reading.stated[channel] = total / weight, stated
                habits.shake[channel] = experience.shake_factor(source, channel, stated) / weight
                reading.noise[channel] = white / weight - habits.shake[channel]
                if source.follows:
                    reading.margin[channel] = stated * self.layout.numbers.margin**2
                if source.slip and source.observation.group == SPEED:  # its scale comes and goes
                    speed = reading.value[source.main]
                    reading.margin[channel] += (
                        self.layout.gate[1] * (source.usual_scale * speed) ** 2
                    )
                reading.scatter[channel] = stated * white + reading.margin[channel]
                reading.margin[channel] += habits.shake[channel]
                if not source.follows:
                    reading.scatter[channel] = stated * fmax(fmax(white, habits.wander), 1.0)
                reading.age = 0.0 if self.layout.model.discrete else age / weight
        copy(reading.lever, sample.arm, 3)
        copy(reading.angles, sample.angles, 3)
        copy(reading.beam, sample.ray, 3)
        reading.samples, reading.varying = len(samples), habits.varying
        habits.margin = reading.margin[source.main]
        habits.arm = dot(reading.lever, reading.lever, 3)
        if source.observation.group != SPEED:
            reading.varying = reading.measured

    def note_timing(
        self, source: Source, reading: Reading, end: int, experience: Experience
    ) -> None:
        habits = experience.habits + source.index
        if habits.readings:
            reading.gap = (end - habits.fresh_at) * 1e-9
            if end > habits.read_at:
                habits.period = learnt_period(habits.period, (end - habits.read_at) * 1e-9)
        reading.interval = habits.period or experience.beat
        habits.readings = min(habits.readings + 1, MAX_COUNT)
        habits.read_at = end
        if habits.repeats:
            reading.repeats = habits.repeats
            habits.repeats = min(habits.repeats + 1, MAX_COUNT)
        else:
            habits.fresh_at = end
        # Of two sources of one rank, the one that says more in a second is followed, unless it is
        # accused: a dead axis is very quiet.
        density = reading.noise[source.main] * reading.interval + DBL_MIN
        habits.order = BY_RANK * source.rank + coarseness(source, density, experience)
        habits.order += BY_ACCUSATION * habits.accused + BY_INDEX * source.index

        zero = source.slips
        for channel in range(source.width):
            zero &= habits.values[0][channel] ** 2 <= SAME * reading.stated[channel]
        habits.zero = zero
        still_for = (end - habits.changed_at) * 1e-9
        reading.at_rest = zero and (
            still_for >= experience.beat or habits.readings == 1 or habits.at_rest
        )
        reading.starts, habits.at_rest = reading.at_rest != habits.at_rest, reading.at_rest

    def note_motion(self, source: Source, reading: Reading, experience: Experience) -> None:
        """How fast the quantity changes, from its distance to a copy that is a beat behind."""
        habits, memory = experience.habits + source.index, self.layout.numbers.memory
        kept = exp(-reading.interval / experience.beat)
        behind = reading.interval / (1 - kept)
        if not reading.repeats:
            habits.paced_for = fmin(habits.paced_for + reading.interval, memory * behind)
        for channel in range(source.width):
            if not reading.measured >> channel & 1:
                continue
            value, noise = reading.value[channel], reading.noise[channel]
            if habits.readings == 1 or not habits.stated[channel]:
                habits.smooth[channel] = habits.last_reading[channel] = value
            apart, change = value - habits.smooth[channel], value - habits.last_reading[channel]
            if source.observation.angular:
                apart, change = wrap(apart), wrap(change)
            habits.smooth[channel] = value - kept * apart * (not reading.wild)
            if channel == source.main:
                habits.trend, habits.trend_noise = apart / behind, noise / behind**2
            swing = fmax(apart * apart - 2 * noise, 0.0)
            habits.swing[channel] = swing * (experience.beat / behind) ** 2
            if not (reading.repeats or reading.jumped or reading.wild or reading.gap > 2 * behind):
                gain = fmin(reading.interval / habits.paced_for, 1.0)
                habits.pace[channel] += gain * (swing / behind**2 - habits.pace[channel])
            reading.pace[channel], reading.change[channel] = habits.pace[channel], change
            habits.last_reading[channel], habits.noise[channel] = value, noise
            if source.slow[channel] < 0:  # else the slicer wants the last one
                habits.stated[channel] = reading.stated[channel]
