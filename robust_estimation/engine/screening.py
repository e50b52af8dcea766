"""Sets aside samples that no vehicle could follow, before they are averaged with the rest."""

from __future__ import annotations

import cython
from cython.cimports.cpython.mem import PyMem_Free
from cython.cimports.libc.math import INFINITY, fabs, fmax, sqrt
from cython.cimports.robust_estimation.engine.experience import Experience
from cython.cimports.robust_estimation.engine.screening import SPIKE, STEP, TAME, UNDECIDED
from cython.cimports.robust_estimation.engine.source import Source
from cython.cimports.robust_estimation.kernels.linalg import Doubles, allocate
from cython.cimports.robust_estimation.kernels.rotation import wrap
from cython.cimports.robust_estimation.observations.measurement import Measurement

from robust_estimation.kernels import guards
from robust_estimation.priors import PRIORS

ACQUAINTANCE = cython.declare(cython.int, 10)  # samples before anything can be called unusual
NEXT_READING = cython.declare(cython.double, PRIORS.next_reading)
STILL_RISING = cython.declare(cython.double, 1.5)  # jumps from the start, at the next sample
ROUND_OFF = cython.declare(cython.double, 1e-6)  # of a 32-bit number
LONG_AGO = cython.declare(cython.longlong, guards.LONG_AGO)


class Screen:
    """A wild change of a rate is a spike if the signal comes back within a beat, else a step.

    Until that is known the sample waits. `reach` says how far ahead the answers depended on, so
    that the timeline can run the step again, and a real step loses nothing.
    """

    def look_ahead(self, upcoming: list[Measurement], known_until: int) -> None:
        """`upcoming` has every measurement from this step on, in order, up to `known_until`."""
        self.upcoming, self.known_until, self.reach = upcoming, known_until, LONG_AGO

    def judge(self, source: Source, sample: Measurement, experience: Experience) -> int:
        habits, gate = experience.habits + source.index, experience.layout.gate[1]
        period = (habits.times[0] - habits.times[1]) * 1e-9
        silence = (
            0.0 if habits.waiting or habits.spiking else (sample.stamp - habits.times[0]) * 1e-9
        )
        wait = cython.cast(
            cython.longlong, fmax(experience.beat, NEXT_READING * fmax(period, silence)) * 1e9
        )
        overdue = habits.waiting and sample.stamp - habits.waiting_since > wait
        if habits.samples < ACQUAINTANCE or overdue:
            return TAME
        missed = fmax(silence / period, 1.0)  # samples that were left out are no silence
        for channel in range(source.width):
            slot, before = source.slot[channel], habits.values[0][channel]
            jump = fabs(sample.value[slot] - before)
            noise = 2 * sample.variance[slot] * fmax(habits.white[channel], 1.0)
            if not jump * jump > 2 * gate * noise + habits.peak[channel] * (2 * missed) ** 2:
                continue
            # Spikes of exactly one size are how a coarse encoder counts.
            if not habits.spiking and fabs(jump - habits.last_spike) < ROUND_OFF * jump:
                habits.spikes = min(habits.spikes, habits.last_counted)
                continue
            self.reach = max(self.reach, sample.stamp + wait)
            verdict = self.outcome(sample, slot, before, sample.stamp + wait)
            if verdict == SPIKE:
                habits.last_spike, habits.last_counted = jump, habits.spikes
            return verdict
        return TAME

    def outcome(self, sample: Measurement, slot: int, before: float, until: int) -> int:
        later, jump = cython.declare(Measurement), sample.value[slot] - before
        for later in self.upcoming:
            if later.sensor != sample.sensor or not sample.stamp < later.stamp <= until:
                continue
            progress = (later.value[slot] - before) / jump
            if later.variance[slot] < INFINITY and fabs(progress) < 0.5:
                return SPIKE
            if STILL_RISING < progress < 3.0 and later.stamp < until:  # the start of a ramp
                return TAME
        return STEP if until <= self.known_until else UNDECIDED


def median(values: Doubles, count: int) -> float:
    """Sorts in place."""
    gap = count // 2
    while gap > 0:
        for i in range(gap, count):
            value, j = values[i], i
            while j >= gap and values[j - gap] > value:
                values[j] = values[j - gap]
                j -= gap
            values[j] = value
        gap //= 2
    return (values[count // 2] + values[(count - 1) // 2]) / 2


def clustered(
    source: Source, samples: list[Measurement], experience: Experience
) -> list[Measurement]:
    """Of a slice's positions, those that are not far from their fellows."""
    habits, sample = experience.habits + source.index, cython.declare(Measurement)
    work, sigmas = allocate(len(samples)), 2 * sqrt(experience.layout.gate[1])
    for channel in range(source.width):
        slot, count, variance = source.slot[channel], 0, 0.0
        for sample in samples:
            if sample.variance[slot] < INFINITY:
                work[count], variance = sample.value[slot], fmax(variance, sample.variance[slot])
                if source.observation.angular:  # they may lie on both sides of ±π
                    work[count] = work[0] + wrap(work[count] - work[0])
                count += 1
        if count < 3:
            continue
        middle = median(work, count)
        for i in range(count):
            work[i] = fabs(work[i] - middle)
        noise = variance * fmax(experience.white_factor(source, channel), 1.0)
        limit, kept = sigmas * fmax(sqrt(noise), median(work, count)), []
        for sample in samples:
            apart = sample.value[slot] - middle
            apart = wrap(apart) if source.observation.angular else apart
            if fabs(apart) <= limit or sample.variance[slot] == INFINITY:
                kept.append(sample)
        habits.spikes += len(samples) - len(kept)
        samples = kept
    PyMem_Free(work)
    return samples
