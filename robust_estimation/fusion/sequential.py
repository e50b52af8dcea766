"""Sequential fault-tolerant fusion: test each source in turn, and estimate a failing one's bias.

The paper's forms I and II are equal (its Theorem 10), and both are this update with the correlation
between state and bias dropped afterwards. The exact form keeps it.
"""

from __future__ import annotations

import cython
from cython.cimports.libc.string import memset
from cython.cimports.robust_estimation.fusion.hypothesis import (
    MAX_FAULTS,
    NOMINAL,
    OFFSET,
    Fault,
    Hypothesis,
)
from cython.cimports.robust_estimation.fusion.judge import Judge
from cython.cimports.robust_estimation.fusion.slicer import Slice
from cython.cimports.robust_estimation.fusion.source import Layout, Source
from cython.cimports.robust_estimation.models.model import MAX_CHANNELS, Reading
from scipy.special import chdtri

from robust_estimation.config.settings import Settings


class Sequential(Judge):
    def __init__(self, layout: Layout, settings: Settings) -> None:
        super().__init__(layout, settings)
        options = settings.sequential
        for i in range(MAX_CHANNELS):
            self.thresholds[i] = chdtri(i + 1, 1 - options.confidence)
        self.bias_variance = (options.bias_stddev or 0.0) ** 2
        self.exact = options.form == "exact"

    def test(self, hypothesis: Hypothesis, reading: Reading, piece: Slice) -> float:
        """Equation (16) over its threshold."""
        inverse = cython.declare(cython.double[36])
        pull = cython.declare(cython.double[6])
        surprise = cython.declare(cython.double)
        self.kalman.compare(hypothesis, reading, piece)
        self.kalman.whiten(reading.rows, 1.0, inverse, pull, cython.address(surprise))
        return surprise / self.thresholds[reading.rows - 1]

    def weigh(self, hypothesis: Hypothesis, reading: Reading, piece: Slice) -> Hypothesis:
        fault = hypothesis.fault_of(reading.source)
        if fault != cython.NULL:
            fault.mode = NOMINAL  # the test is of the reading as it is
        failed = self.test(hypothesis, reading, piece) > 1.0 and not reading.first
        if fault != cython.NULL:
            fault.mode = OFFSET

        if not failed:
            if fault != cython.NULL:
                hypothesis = hypothesis.edited(reading.source, cython.NULL).continued()
            return Judge.weigh(self, hypothesis, reading, piece)

        # Failing costs what a reading at the threshold would, so a wrong heading still loses.
        hypothesis.log_weight -= self.thresholds[reading.rows - 1] / 2
        hypothesis.standings[reading.source].doubt = 0.0
        if fault == cython.NULL and hypothesis.fault_count == MAX_FAULTS:
            hypothesis.standings[reading.source].doubt = 1.0
            hypothesis.standings[reading.source].unused += reading.samples
            return hypothesis
        if fault == cython.NULL:
            hypothesis.standings[reading.source].outliers += reading.samples
        # The paper's bias is constant for good. Ours starts afresh when it no longer fits.
        if fault == cython.NULL or (self.exact and self.test(hypothesis, reading, piece) > 1.0):
            hypothesis = self.with_new_bias(hypothesis, reading, piece)
        hypothesis = Judge.weigh(self, hypothesis, reading, piece)
        hypothesis.standings[reading.source].doubt = 1.0
        if not self.exact:
            fault = hypothesis.fault_of(reading.source)
            hypothesis.decouple(fault.first, fault.count)
        return hypothesis

    def with_new_bias(self, hypothesis: Hypothesis, reading: Reading, piece: Slice) -> Hypothesis:
        fault = cython.declare(Fault)
        memset(cython.address(fault), 0, cython.sizeof(Fault))
        width = cython.cast(Source, self.layout.sources[reading.source]).width
        fault.source, fault.mode, fault.first = reading.source, OFFSET, -1
        fault.count = fault.levels = width
        for channel in range(width):
            fault.level_of[channel] = channel
        old = hypothesis.fault_of(reading.source)
        if old != cython.NULL:
            fault.restarts = old.restarts + 1 if old.age < 1 + 3 * reading.interval else 0

        child = hypothesis.edited(reading.source, cython.address(fault))
        self.kalman.compare(child, reading, piece)
        variance = self.bias_variance
        for row in range(reading.rows if variance == 0.0 else 0):
            variance += 100 * (
                self.kalman.innovation[row] ** 2 + self.kalman.variance(reading, row)
            )
        first = child.fault_of(reading.source).first
        for channel in range(width):
            child.add_variance(first + channel, variance)
        return child.continued()
