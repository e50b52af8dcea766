"""What is learnt about the sensors and the vehicle, and shared by all hypotheses.

Each estimation step keeps its own copy, so that late data can repeat the learning exactly.
"""

from __future__ import annotations

import cython
from cython.cimports.cpython.mem import PyMem_Free, PyMem_Malloc
from cython.cimports.libc.math import INFINITY, exp, fmax, fmin
from cython.cimports.libc.string import memcpy, memset
from cython.cimports.robust_estimation.fusion.experience import GRID, Habits
from cython.cimports.robust_estimation.fusion.source import Source
from cython.cimports.robust_estimation.kernels.linalg import Doubles, copy
from cython.cimports.robust_estimation.kernels.rotation import wrap
from cython.cimports.robust_estimation.models.model import MAX_CHANNELS, ORIENTATION

# Over longer gaps than this, in seconds, a signal's own curvature would be taken for noise.
LONGEST_GAP = cython.declare(cython.double, 1.5)
LONG_AGO = cython.declare(cython.longlong, -(2**62))
NOISE_GAIN = cython.declare(cython.double, 0.04)


class Experience:
    def __init__(self, sources: int) -> None:
        self.count = sources
        self.habits = cython.cast(
            cython.pointer(Habits), PyMem_Malloc(self.count * cython.sizeof(Habits))
        )
        if self.habits == cython.NULL:
            raise MemoryError
        memset(self.habits, 0, self.count * cython.sizeof(Habits))
        for i in range(self.count):
            self.habits[i].outlier_rate = 0.5
            for channel in range(MAX_CHANNELS):
                self.habits[i].white[channel] = 1.0
        self.grids = {}
        self.sensed_at[0] = self.sensed_at[1] = LONG_AGO
        self.agility[0] = self.agility[1] = 1.0

    def __dealloc__(self) -> None:
        PyMem_Free(self.habits)

    def copied(self) -> Experience:
        other = Experience(self.count)
        memcpy(other.habits, self.habits, self.count * cython.sizeof(Habits))
        other.grids.update(self.grids)
        other.anchored = self.anchored
        other.sensed_at[0], other.sensed_at[1] = self.sensed_at[0], self.sensed_at[1]
        copy(other.agility, self.agility, 2)
        copy(other.control, self.control, MAX_CHANNELS)
        return other

    def learn_noise(self, source: Source, stamp: int, values: Doubles, variances: Doubles) -> None:
        """Measure white noise by how far a sample is from the line through the two before it.

        That needs no estimate, so no offset, drift or wrong verdict can be mistaken for noise.
        """
        habits = self.habits + source.index
        gap = (stamp - habits.times[0]) * 1e-9
        earlier = (habits.times[0] - habits.times[1]) * 1e-9
        if habits.samples >= 2 and gap < 4 * earlier and gap + earlier < 2 * LONGEST_GAP:
            ratio = gap / earlier
            amplification = 1 + (1 + ratio) ** 2 + ratio**2
            gain = fmax(NOISE_GAIN, 1.0 / (habits.samples + 2))
            for channel in range(source.width):
                change = values[channel] - habits.values[0][channel]
                before = habits.values[0][channel] - habits.values[1][channel]
                if source.group == ORIENTATION:
                    change, before = wrap(change), wrap(before)
                bend = (change - ratio * before) ** 2 / (amplification * variances[channel])
                # Beyond what could be learnt, it is an outlier or a jump and says nothing of noise.
                if variances[channel] < INFINITY and bend < 9 * source.most_white:
                    white = habits.white[channel]
                    bend = fmin(bend, 9 * fmax(white, source.least_white))
                    habits.white[channel] = white + gain * (bend - white)
        copy(habits.values[1], habits.values[0], source.width)
        for channel in range(source.width):
            if variances[channel] < INFINITY:
                habits.values[0][channel] = values[channel]
        habits.times[1], habits.times[0] = habits.times[0], stamp
        if habits.samples < 1_000_000:
            habits.samples += 1

    def learn_outlier_rate(self, source: int, log_ratio: float) -> None:
        """Volovyk (17): a posterior on a grid, from the likelihood ratio of an outlier."""
        grid = cython.declare(cython.double[50])
        grid = self.grids.get(source, [1.0] * GRID)
        share = 1 / (1 + exp(fmin(-log_ratio, 700.0)))
        total, mean = 0.0, 0.0
        for i in range(GRID):
            rate = (i + 0.5) / GRID
            # The floor lets a rate come back after days of evidence against it.
            grid[i] = fmax(grid[i] * (rate * share + (1 - rate) * (1 - share)), 1e-30)
            total += grid[i]
            mean += grid[i] * rate
        for i in range(GRID):
            grid[i] /= total
        self.grids[source] = grid
        self.habits[source].outlier_rate = mean / total
