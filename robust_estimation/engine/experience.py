"""What is learnt about the sensors and the vehicle, and shared by all hypotheses.

Each step keeps its own copy, so that late data can repeat the learning exactly.

Noise levels that only a filter can learn are called knobs. Knob 0 is the roughness of travel, knob
1 that of turning, and knob 2 + i the pace of source i's slow error.
"""

from __future__ import annotations

from typing import Any

import cython
from cython.cimports.cpython.mem import PyMem_Free
from cython.cimports.libc.float import DBL_MIN
from cython.cimports.libc.math import INFINITY, exp, fmax, fmin
from cython.cimports.libc.string import memcpy, memset
from cython.cimports.robust_estimation.engine.experience import GRID, Grid, Habits
from cython.cimports.robust_estimation.engine.source import Layout, Source
from cython.cimports.robust_estimation.kernels.limits import MAX_CHANNELS, MAX_COUNT
from cython.cimports.robust_estimation.kernels.linalg import Doubles, allocate, copy
from cython.cimports.robust_estimation.kernels.rotation import wrap
from cython.cimports.robust_estimation.models.model import RATE

from robust_estimation.priors import PRIORS

SAMPLE_MEMORY = cython.declare(cython.double, PRIORS.samples)
SIGNIFICANT = cython.declare(cython.double, PRIORS.significant)
MISSED = cython.declare(cython.double, PRIORS.missed)
STEEPNESS = cython.declare(cython.int, 4)  # of the change from a noise that is white to a slow one
FIRST_FITS = cython.declare(cython.double, 4.0)  # readings that count in full
LARGEST_EXPONENT = cython.declare(cython.double, 700.0)  # that does not overflow
# It lets an outlier rate come back after days of evidence against it.
LEAST_WEIGHT = cython.declare(cython.double, 1e-30)


class Experience:
    def __init__(self, layout: Layout, beat: float) -> None:
        self.layout, self.count, self.grids, self.beat = layout, len(layout.sources), {}, beat
        size = self.count * cython.sizeof(Habits)
        self.habits = cython.cast(
            cython.pointer(Habits), allocate(size // cython.sizeof(cython.double))
        )
        memset(self.habits, 0, size)
        self.roughness[0] = self.roughness[1] = 1.0
        for i in range(self.count):
            habits = self.habits + i
            habits.outlier_rate, habits.wander = 0.5, 1.0
            for channel in range(MAX_CHANNELS):
                habits.white[channel] = 1.0

    def __dealloc__(self) -> None:
        PyMem_Free(self.habits)

    def copied(self) -> Experience:
        other = cython.cast(Experience, Experience.__new__(Experience))
        size = self.count * cython.sizeof(Habits)
        other.habits = cython.cast(
            cython.pointer(Habits), allocate(size // cython.sizeof(cython.double))
        )
        memcpy(other.habits, self.habits, size)
        other.layout, other.count, other.grids = self.layout, self.count, self.grids
        other.anchored, other.beat, other.turn_rate = self.anchored, self.beat, self.turn_rate
        other.speed, other.top_speed = self.speed, self.top_speed
        copy(other.roughness, self.roughness, 2)
        copy(other.control, self.control, MAX_CHANNELS)
        return other

    def live(self, source: int, stamp: int) -> bool:
        habits = self.habits + source
        silence = (stamp - habits.read_at) * 1e-9
        return habits.readings > 0 and silence <= MISSED * fmax(habits.period, self.beat)

    def learn_sample(self, source: Source, stamp: int, values: Doubles, variances: Doubles) -> None:
        """Measure white noise by how far a sample is from the line through the two before it.

        That needs no estimate, so no offset, drift or wrong verdict can be mistaken for noise.
        """
        habits = self.habits + source.index
        gap = (stamp - habits.times[0]) * 1e-9
        earlier = (habits.times[0] - habits.times[1]) * 1e-9
        regular = habits.samples >= 2 and 0.0 < gap < MISSED * earlier
        ratio = gap / earlier if regular else 0.0
        amplification = 1 + (1 + ratio) ** 2 + ratio**2
        gain = 1 / fmin(habits.samples + 1.0, SAMPLE_MEMORY)
        fading = exp(-gap / (self.layout.numbers.memory * self.beat))
        least, largest = self.layout.numbers.misstatement**-2, 0.0
        for channel in range(source.width):
            if variances[channel] == INFINITY:
                continue
            change = values[channel] - habits.values[0][channel]
            before = habits.values[0][channel] - habits.values[1][channel]
            if source.observation.angular:
                change, before = wrap(change), wrap(before)
            # A constant says nothing of noise, and a jump must not pass for it.
            if regular and (change != 0.0 or before != 0.0):
                white, step = habits.white[channel], habits.step[channel]
                bend = (change - ratio * before) ** 2 / (amplification * variances[channel])
                white += gain * (fmin(bend, self.layout.gate[1] * white) - white)
                habits.white[channel] = fmax(white, least)
                usual = self.layout.gate[1] * (step + white * variances[channel])
                habits.step[channel] += gain * (fmin(change * change, usual) - step)
                largest = fmax(largest, habits.white[channel])
            if habits.samples:
                habits.peak[channel] = fmax(habits.peak[channel] * fading, change * change)
            habits.values[1][channel] = habits.values[0][channel]
            habits.values[0][channel] = values[channel]
        if largest > 0.0:
            settling = habits.samples < 2 * SAMPLE_MEMORY or not habits.usual_white
            habits.usual_white += (largest - habits.usual_white) * (
                1.0 if settling else (1 - fading) / SAMPLE_MEMORY
            )
        habits.times[1], habits.times[0] = habits.times[0], stamp
        habits.samples = min(habits.samples + 1, MAX_COUNT)

    def white_factor(self, source: Source, channel: int) -> float:
        """The scatter between samples understates a filtered rate's error, and overstates that of
        a position along a curve. The innovations correct either."""
        habits = self.habits + source.index
        if not source.learns:
            return 1.0
        if source.follows:  # but the estimate's lag behind a vote is no voter's noise
            fit = fmin(habits.fit, 1.0) if self.layout.votes else habits.fit
            return fmax(habits.white[channel], fit)
        if habits.fitted < SAMPLE_MEMORY and habits.white[channel] > SIGNIFICANT:
            return habits.white[channel]  # or the first calibration would be fitted to noise
        if not habits.fitted:
            return 1.0
        least = self.layout.numbers.least_white**2
        return fmax(fmin(habits.fit, fmax(habits.white[channel], 1.0)), least)

    def underrates(self, source: Source) -> bool:
        """Whether a checked source's samples scatter more than it states, and than is learnt."""
        habits, found = self.habits + source.index, False
        for channel in range(0 if source.follows else source.width):
            found |= habits.white[channel] > fmax(habits.fit, 1.0)
        return found

    def shake_factor(self, source: Source, channel: int, stated: float) -> float:
        """The part of a gyro's white factor that may be the body's own vibration, which does not
        add up in the tilt. Unlike noise, that bends less from sample to sample than it changes."""
        habits, model = self.habits + source.index, self.layout.model
        if source.observation.group != RATE or source.slips or model.axes < 3:
            return 0.0
        white = habits.white[channel]
        whiteness = fmin(2 * white * stated / fmax(habits.step[channel], DBL_MIN), 1.0)
        return fmax(white - fmax(habits.fit, 1.0), 0.0) * (1 - whiteness**STEEPNESS)

    def learn_fit(self, source: Source, misfit: float, share: float, interval: float) -> None:
        """Track the noise at which half of the innovations are above their median. `misfit` is
        over that median, and `share` is the part of their variance that is the source's own."""
        habits, numbers = self.habits + source.index, self.layout.numbers
        lowest, highest = INFINITY, 0.0
        for channel in range(source.width):
            factor = self.white_factor(source, channel)
            lowest, highest = fmin(lowest, factor), fmax(highest, factor)
        # A rate that is slowly going wrong must be caught, not forgiven as noise.
        gain = interval / (numbers.memory * self.beat) if source.follows else 2 / SAMPLE_MEMORY
        habits.fitted = min(habits.fitted + 1, MAX_COUNT)
        gain = fmax(fmin(gain, 1.0), fmin(FIRST_FITS / habits.fitted, 1.0)) * share
        fit = (lowest if source.follows else highest) * exp(gain if misfit > 1.0 else -gain)
        habits.fit = fmin(fmax(fit, numbers.misstatement**-2), numbers.misstatement**2)

    def learn_outlier_rate(self, source: int, log_ratio: float) -> None:
        """Volovyk (17): a posterior on a grid, from the likelihood ratio of an outlier."""
        grid = cython.declare(Grid)
        grid = self.grids.get(source, [1.0] * GRID)
        share = 1 / (1 + exp(fmin(-log_ratio, LARGEST_EXPONENT)))
        total, mean = 0.0, 0.0
        for i in range(GRID):
            rate = (i + 0.5) / GRID
            grid[i] = fmax(grid[i] * (rate * share + (1 - rate) * (1 - share)), LEAST_WEIGHT)
            total += grid[i]
            mean += grid[i] * rate
        for i in range(GRID):
            grid[i] /= total
        self.grids = {**self.grids, source: grid}
        self.habits[source].outlier_rate = mean / total

    def level(self, knob: int) -> float:
        return self.roughness[knob] if knob < 2 else self.habits[knob - 2].wander

    def set_level(self, knob: int, level: float) -> None:
        if knob < 2:
            self.roughness[knob] = level
        else:
            self.habits[knob - 2].wander = level

    def noise_growth(self, source: int) -> float:
        """Its white variance over both what it states and what it usually has."""
        habits, own = self.habits + source, cython.cast(Source, self.layout.sources[source])
        factor = 0.0
        for channel in range(own.width if habits.samples > 2 * SAMPLE_MEMORY else 0):
            factor = fmax(factor, fmin(habits.white[channel], self.white_factor(own, channel)))
        return factor / fmax(habits.usual_white, 1.0)

    def least_stated(self, channels: list[tuple[int, int]]) -> float:
        """The least variance that any of those sources' channels last stated; else zero."""
        least = INFINITY
        for source, channel in channels:
            stated = self.habits[cython.cast(cython.int, source)].stated[
                cython.cast(cython.int, channel)
            ]
            least = fmin(least, stated) if stated > 0.0 else least
        return least if least < INFINITY else 0.0

    def longest_arm(self, channels: list[tuple[int, int]]) -> float:
        """How far from the base any of those sources is."""
        return max([self.habits[cython.cast(cython.int, s)].arm for s, _ in channels] or [0]) ** 0.5

    def period(self, source: int) -> float:
        return self.habits[source].period

    def spikes(self, source: int) -> int:
        return int(self.habits[source].spikes)

    def habits_of(self, source: int) -> dict[str, Any]:
        """The fields of `Habits`, for diagnostics."""
        return dict(self.habits[cython.cast(cython.int, source)])
