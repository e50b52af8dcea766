"""Fold a source's samples in one slice into one reading, and note its habits on the way."""

from __future__ import annotations

import cython
from cython.cimports.cpython.mem import PyMem_Free
from cython.cimports.libc.math import INFINITY, fabs, fmax, fmin, sqrt
from cython.cimports.libc.string import memset
from cython.cimports.robust_estimation.fusion.experience import Experience
from cython.cimports.robust_estimation.fusion.measurement import Measurement
from cython.cimports.robust_estimation.fusion.source import ADAPTIVE, Layout, Source
from cython.cimports.robust_estimation.kernels.linalg import Doubles, allocate, copy
from cython.cimports.robust_estimation.models.model import (
    GENERIC,
    ORIENTATION,
    POSITION,
    VELOCITY,
    Reading,
)

# Some drivers send each fix again until the next one, for up to about this many seconds.
REPEAT_TIME = cython.declare(cython.double, 1.2)
REST_TIME = cython.declare(cython.double, 0.3)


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


class Folder:
    def __init__(self, layout: Layout) -> None:
        self.layout = layout

    def __dealloc__(self) -> None:
        PyMem_Free(self.work)

    def screened(
        self, source: Source, samples: list[Measurement], experience: Experience
    ) -> list[Measurement]:
        """Leave out samples far from their fellows, which the mean would smear over the slice."""
        habits, sample = experience.habits + source.index, cython.declare(Measurement)
        if len(samples) > self.capacity:
            PyMem_Free(self.work)
            self.work, self.capacity = cython.NULL, 0
            self.work, self.capacity = allocate(2 * len(samples)), 2 * len(samples)
        for channel in range(source.width):
            slot, count = source.slot[channel], 0
            low, high, variance = INFINITY, -INFINITY, 0.0
            for sample in samples:
                if sample.variance[slot] < INFINITY:
                    value = self.work[count] = sample.value[slot]
                    low, high = fmin(low, value), fmax(high, value)
                    variance = fmax(variance, sample.variance[slot])
                    count += 1
            limit = 7 * sqrt(variance * fmax(habits.white[channel], 1.0))
            if count < 3 or high - low <= limit:
                continue
            middle = median(self.work, count)
            for i in range(count):
                self.work[i] = fabs(self.work[i] - middle)
            limit = fmax(limit, 8 * median(self.work, count))
            kept = []
            for sample in samples:
                if fabs(sample.value[slot] - middle) <= limit or sample.variance[slot] == INFINITY:
                    kept.append(sample)
            habits.spikes += len(samples) - len(kept)
            samples = kept
        return samples

    def read(
        self,
        reading: Reading,
        source: Source,
        samples: list[Measurement],
        end: int,
        experience: Experience,
    ) -> bool:
        """Fill in the reading, and say whether it holds anything new."""
        values = cython.declare(cython.double[6])
        variances = cython.declare(cython.double[6])
        habits, sample = experience.habits + source.index, cython.declare(Measurement)
        memset(reading, 0, cython.sizeof(Reading))
        # A frozen latitude and longitude still move by micrometres as the altitude changes.
        sameness = 1e-7 if source.group == POSITION else 0.0
        for sample in samples:
            measured = changed = False
            for channel in range(source.width):
                values[channel] = sample.value[source.slot[channel]]
                variances[channel] = sample.variance[source.slot[channel]]
                if variances[channel] < INFINITY:
                    measured = True
                    # A saturated speed stays put while the sideways one goes on scattering.
                    if channel == 0 or source.group != VELOCITY:
                        change = values[channel] - habits.values[0][channel]
                        changed |= change**2 > sameness * variances[channel]
                    if values[channel] ** 2 > 1e-6 * variances[channel]:
                        habits.varying |= 1 << channel
            if not measured:
                continue
            if changed or habits.samples == 0:
                habits.repeat_share += 0.02 * (min(habits.repeats, 1) - habits.repeat_share)
                habits.changed_at, habits.repeats = sample.stamp, 0
            elif source.group == POSITION:
                continue
            else:
                habits.repeats = min(habits.repeats + 1, 1000)
            experience.learn_noise(source, sample.stamp, values, variances)

        if source.group == ORIENTATION:  # angles are not averaged; their errors are slow anyway
            samples = samples[len(samples) - 1 :]
        elif len(samples) >= 3 and source.policy:
            samples = self.screened(source, samples, experience)
        for channel in range(source.width):
            slot, weight, total, age, count = source.slot[channel], 0.0, 0.0, 0.0, 0
            for sample in samples:
                if sample.variance[slot] < INFINITY:
                    weight += 1 / sample.variance[slot]
                    total += sample.value[slot] / sample.variance[slot]
                    age += (end - sample.stamp) * 1e-9 / sample.variance[slot]
                    count += 1
            if count:
                row = reading.rows
                white = fmin(fmax(habits.white[channel], source.least_white), source.most_white)
                reading.channel[row], reading.quantity[row] = channel, source.quantity[channel]
                reading.value[row] = total / weight
                reading.previous[row] = habits.last_reading[channel]
                reading.noise[row], reading.stated[row] = white / weight, count / weight
                reading.age = 0.0 if self.layout.model.discrete else age / weight
                reading.rows += 1
        if not reading.rows or not self.note_repeats(reading, source, sample.stamp, experience):
            return False

        copy(reading.lever, sample.arm, 3)
        copy(reading.angles, sample.angles, 3)
        copy(reading.beam, sample.ray, 3)
        reading.source, reading.samples = source.index, len(samples)
        reading.gravity, reading.varying = source.gravity, habits.varying
        reading.gap = (end - habits.read_at) * 1e-9 if habits.read else 0.0
        reading.interval = fmin(fmax(reading.gap, 1e-3), 2.0)
        habits.read, habits.read_at = True, end
        # An offset between two sources says little about the more precise one.
        reading.tolerance, peer = reading.stated[0], cython.declare(Source)
        for peer in source.peers:
            if peer.drives_bias:
                reading.tolerance = fmax(reading.tolerance, experience.habits[peer.index].slow[0])
        adaptive = source.policy == ADAPTIVE
        reading.outlier_prior = habits.outlier_rate if adaptive else source.outlier_probability
        for row in range(reading.rows):
            habits.last_reading[reading.channel[row]] = reading.value[row]
            if source.group != GENERIC:
                code = 3 * source.group + (
                    0 if self.layout.model.axes == 1 else reading.quantity[row] % 3
                )
                reading.first |= not experience.anchored >> code & 1
                experience.anchored |= 1 << code
        return True

    def note_repeats(
        self, reading: Reading, source: Source, stamp: int, experience: Experience
    ) -> bool:
        """Recognise a value that does not change at all; False if it is only being sent again."""
        habits = experience.habits + source.index
        unchanged = (stamp - habits.changed_at) * 1e-9
        zero, noisy = True, False
        for row in range(1 if source.group == VELOCITY else reading.rows):
            zero &= reading.value[row] ** 2 <= 1e-6 * reading.stated[row]
        reading.unchanged = unchanged > 0.0
        reading.at_rest = zero and unchanged >= REST_TIME
        for row in range(1, reading.rows):
            reading.at_rest &= reading.value[row] ** 2 <= 1e-6 * reading.stated[row]
        if source.group == POSITION:
            reading.repeated = unchanged > REPEAT_TIME
            if self.layout.model.exact_timing or unchanged == 0.0 or reading.repeated:
                return True
            # With nothing else to see the vehicle stop, a repeat is news, unless it is a habit.
            return not source.checkable and habits.repeat_share < 0.05
        # A quantised or simulated signal repeats itself by nature.
        if unchanged == 0.0:
            for row in range(reading.rows):
                noisy |= habits.white[reading.channel[row]] > 0.01
            habits.never_repeats = noisy and habits.samples > 50 and habits.repeat_share < 0.05
        reading.repeated = (
            habits.never_repeats and not (zero and source.wheels) and unchanged > REST_TIME
        )
        reading.repeated &= habits.repeats >= 4
        # Sound wheels can hold a speed exactly, so a long run says no more than a short one.
        reading.cruising = source.wheels and unchanged > REST_TIME + 0.8 and habits.repeats >= 6
        return True
