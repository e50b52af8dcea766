"""A reading held against a hypothesis: its innovation, H and S, and the update that they give."""

from __future__ import annotations

import cython
from cython.cimports.cpython.mem import PyMem_Free
from cython.cimports.libc.math import M_PI, exp, fmax, log, sqrt
from cython.cimports.robust_estimation.engine.arrays import ChannelMatrix, PerChannel
from cython.cimports.robust_estimation.engine.correlation import off_diagonal
from cython.cimports.robust_estimation.engine.hypothesis import Fault, Hypothesis
from cython.cimports.robust_estimation.engine.source import Layout, Source
from cython.cimports.robust_estimation.engine.time_step import TimeStep
from cython.cimports.robust_estimation.kernels.limits import MAX_CHANNELS
from cython.cimports.robust_estimation.kernels.linalg import (
    Doubles,
    add_product,
    add_scaled,
    allocate,
    clear,
    combine_rows,
    copy,
    dot,
    identity,
    multiply,
    solve,
)
from cython.cimports.robust_estimation.kernels.rotation import wrap
from cython.cimports.robust_estimation.models.model import SPEED
from cython.cimports.robust_estimation.observations.observation import View
from cython.cimports.robust_estimation.observations.reading import Reading

from robust_estimation.priors import PRIORS

SIGNIFICANT = cython.declare(cython.double, PRIORS.significant)
CLEAR = cython.declare(cython.double, 9.0)  # three sigma, where a rare slip would add up to a bias


def settled(
    hypothesis: Hypothesis, source: Source, reading: Reading, expected: float, scale: float
) -> float:
    """A rate as it will be once this reading is in. A scale regressed on the prediction alone would
    shrink with that prediction's noise; and a rate that may be zero says nothing of a scale."""
    channel, variance = source.main, hypothesis.variance(source.state[source.main])
    if reading.first >> channel & 1:  # the rate has just been set to it, and left vague
        variance = 0.0
    if expected * expected < CLEAR * (variance + reading.noise[channel]):
        return 0.0
    bias = hypothesis.mean[source.bias[channel]] if source.bias[channel] >= 0 else 0.0
    innovation = reading.value[channel] - bias - scale * expected
    total = scale * scale * variance + reading.noise[channel] + reading.tolerance[channel]
    sound = innovation * innovation < CLEAR * total
    return expected + sound * scale * variance / total * innovation


class Comparison:
    """Each row is one of the reading's channels.

    truth: what a perfect sensor would have read. `effect` is what the source's fault adds to that.
    projected, spread, noise: H P, H P Hᵀ and the diagonal of R.
    linked: the rest of R, if the reading is `correlated`.
    pull, shrink: any update is x += P Hᵀ pull and P −= P Hᵀ shrink H P. At first S⁻¹ ν and S⁻¹.
    surprise, log_peak: νᵀ S⁻¹ ν, and the log-likelihood that ν = 0 would have. These, which judge
    the reading, allow it its margin; `misfit` is the same χ² without, as the update has it.
    """

    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self.model, room = self.layout.model, MAX_CHANNELS * self.layout.largest
        self.jacobian, self.correction = allocate(3 * room), allocate(room + 2 * layout.largest)
        self.projected, self.weighted = self.jacobian + room, self.jacobian + 2 * room
        self.factors = self.correction + self.layout.largest
        self.which = cython.cast(cython.p_int, self.factors + room)

    def __dealloc__(self) -> None:
        PyMem_Free(self.jacobian)
        PyMem_Free(self.correction)

    def residuals(
        self,
        hypothesis: Hypothesis,
        reading: Reading,
        time_step: TimeStep,
        channels: int,
        leading: bool,
    ) -> None:
        """The innovation, H and R. A hypothesis from before the time step is extrapolated."""
        view = cython.declare(View)
        source = cython.cast(Source, self.layout.sources[reading.source])
        fault = hypothesis.fault_of(reading.source)
        self.model.view(hypothesis, cython.address(view.body))
        age = reading.age - (time_step.stamp - hypothesis.stamp) * 1e-9
        view.age = age + (hypothesis.mean[source.delay] if source.delay >= 0 else 0.0)
        view.control, self.rows = time_step.conditions.control, 0
        for channel in range(source.width):
            if not (channels & reading.measured) >> channel & 1:
                continue
            row, value = self.rows, reading.value[channel]
            self.rows += 1
            self.channel[row], self.effect[row] = channel, 0.0
            innovation = value - self.calibrated(
                hypothesis, source, reading, cython.address(view), row, leading
            )
            if fault is not None and fault.blind:
                clear(self.jacobian + row * hypothesis.size, hypothesis.size)
                innovation = value - self.spoilt(hypothesis, source, fault, age, row)
                self.effect[row] -= self.truth[row]
            elif fault is not None and not fault.ignored:
                innovation -= self.spoilt(hypothesis, source, fault, age, row)
            self.innovation[row] = wrap(innovation) if source.observation.angular else innovation
            self.noise[row] = reading.noise[channel] + (source.slip * value) ** 2
            self.noise[row] += source.observation.unmodelled
            if fault is not None and fault.blind:
                self.noise[row] = fmax(self.noise[row], reading.stated[channel])
            if not leading:
                self.noise[row] += reading.tolerance[channel]
        self.correlated = reading.correlated
        if reading.correlated:
            off_diagonal(self.linked, reading, self.channel, self.rows)

    def calibrated(
        self,
        hypothesis: Hypothesis,
        source: Source,
        reading: Reading,
        view: View,
        row: int,
        leading: bool,
    ) -> float:
        """What the sound source would read in one row."""
        channel, mean = self.channel[row], hypothesis.mean
        jacobian = self.jacobian + row * hypothesis.size
        clear(jacobian, hypothesis.size)
        expected = source.observation.predict(hypothesis, view, reading, channel, jacobian)
        self.truth[row] = expected
        if source.delay >= 0:
            jacobian[source.delay] = -source.observation.slope
        if source.askew[channel] >= 0:
            forward = self.model.state_of[SPEED]
            if mean[forward] ** 2 > SIGNIFICANT * hypothesis.variance(forward):
                jacobian[source.askew[channel]] = mean[forward]
            jacobian[forward] += mean[source.askew[channel]]
            expected += mean[source.askew[channel]] * mean[forward]
        if channel == source.main:
            scale = self.scale(hypothesis, source)
            self.gauge, standing = expected, hypothesis.standings + source.index
            if leading and source.follows:
                self.gauge = standing.gauge
            elif source.follows:
                self.gauge = settled(hypothesis, source, reading, expected, scale)
            if scale != 1.0:
                expected *= scale
                for i in range(self.model.size):
                    jacobian[i] *= scale
            if source.scale >= 0:
                jacobian[source.scale] = self.gauge * scale
            # A scale that all sources share must cancel exactly, for they cannot show it.
            if standing.gauged_by:
                jacobian[standing.gauged_by - 1] += (standing.gauge - self.gauge) * scale
        if reading.at_rest:  # wheels that stand read zero, whatever their offset in motion
            return expected
        if source.bias[channel] >= 0:
            jacobian[source.bias[channel]] = 1.0
            expected += mean[source.bias[channel]]
        if source.slow[channel] >= 0:
            unit = source.slow_share * sqrt(reading.stated[channel])
            for other in range(0 if reading.correlated else channel, channel + 1):
                if source.slow[other] >= 0:
                    share = (
                        reading.root[channel * MAX_CHANNELS + other] if reading.correlated else 1.0
                    )
                    jacobian[source.slow[other]] = unit * share
                    expected += unit * share * mean[source.slow[other]]
        return expected

    def spoilt(
        self, hypothesis: Hypothesis, source: Source, fault: Fault, age: float, row: int
    ) -> float:
        """What a fault adds to one row, beyond a change of scale."""
        channel, mean = self.channel[row], hypothesis.mean
        jacobian, first = (
            self.jacobian + row * hypothesis.size,
            hypothesis.fault_state(source.index),
        )
        added = 0.0
        if fault.levels:
            jacobian[first + channel], added = 1.0, mean[first + channel]
        if fault.slopes:
            jacobian[first + fault.levels + channel] = -age
            added -= age * mean[first + fault.levels + channel]
        self.effect[row] = added
        if fault.scales and channel == source.main:
            scale = exp(mean[source.scale]) if source.scale >= 0 else 1.0
            jacobian[first], self.effect[row] = (
                self.gauge * scale,
                mean[first] * self.truth[row] * scale,
            )
        return added

    def scale(self, hypothesis: Hypothesis, source: Source) -> float:
        """The factor on a source's main channel: its calibration, and any fault."""
        fault = hypothesis.fault_of(source.index)
        scale = exp(hypothesis.mean[source.scale]) if source.scale >= 0 else 1.0
        if fault is not None and fault.scales:
            scale *= 1 + hypothesis.mean[hypothesis.fault_state(source.index)]
        return scale

    def compare(
        self,
        hypothesis: Hypothesis,
        reading: Reading,
        time_step: TimeStep,
        channels: int,
        leading: bool,
    ) -> None:
        """`channels` has a bit for each one wanted. A `leading` source lags behind no other."""
        inverse = cython.declare(ChannelMatrix)
        pull = cython.declare(PerChannel)
        self.residuals(hypothesis, reading, time_step, channels, leading)
        size, rows = hypothesis.size, self.rows
        clear(self.projected, rows * size)
        for row in range(rows):
            jacobian, projected = self.jacobian + row * size, self.projected + row * size
            which, factors, count = self.which, self.factors, 0
            for i in range(size):  # H is nearly all zeros
                if jacobian[i] != 0.0:
                    which[count], factors[count] = i, jacobian[i]
                    count += 1
            combine_rows(projected, projected, hypothesis.covariance, which, factors, count, size)
            for other in range(row + 1):
                entry = 0.0
                for k in range(count):
                    entry += factors[k] * self.projected[other * size + which[k]]
                self.spread[row * rows + other] = self.spread[other * rows + row] = entry
        self.log_peak = self.whiten(1.0, self.shrink, self.pull, cython.address(self.surprise))
        self.misfit, forgiving = self.surprise, False
        # So that an outlier teaches little: Student's t with as many degrees as the gate.
        tail = self.layout.gate[1]
        self.log_fit = self.log_peak - 0.5 * (tail + rows) * log(1 + fmax(self.misfit, 0.0) / tail)
        for row in range(0 if leading else rows):
            margin = reading.margin[self.channel[row]]
            self.noise[row] += margin
            forgiving |= margin > 0.0
        if forgiving:
            self.log_peak = self.whiten(1.0, inverse, pull, cython.address(self.surprise))

    def variance(self, row: int) -> float:
        """Of one row's innovation."""
        return fmax(self.spread[row * self.rows + row], 0.0) + self.noise[row]

    def whiten(self, factor: float, inverse: Doubles, pull: Doubles, surprise: Doubles) -> float:
        """With S = H P Hᵀ + factor × R: S⁻¹, S⁻¹ ν and νᵀ S⁻¹ ν. Returns the peak log-density."""
        matrix = cython.declare(ChannelMatrix)
        rows = self.rows
        if rows == 1:
            variance = fmax(self.spread[0], 0.0) + factor * self.noise[0]
            inverse[0], log_determinant = 1 / variance, log(variance)
        else:
            copy(matrix, self.spread, rows * rows)
            if self.correlated:
                add_scaled(matrix, self.linked, factor, rows * rows)
            for row in range(rows):
                matrix[row * rows + row] += factor * self.noise[row]
            identity(inverse, rows)
            log_determinant = solve(matrix, inverse, rows, rows)
        for row in range(rows):
            pull[row] = dot(inverse + row * rows, self.innovation, rows)
        surprise[0] = dot(pull, self.innovation, rows)
        return -0.5 * (log_determinant + rows * log(2 * M_PI))

    def vagueness(self, scale: float) -> float:
        """The factor on S under which an error of unknown size, but at least `scale` standard
        deviations, is likeliest. That amounts to a prior that is uniform in its logarithm."""
        return fmax(scale * scale, self.surprise / self.rows)

    def vague_likelihood(self, scale: float) -> float:
        factor = self.vagueness(scale)
        return self.log_peak - 0.5 * (self.rows * log(factor) + self.surprise / factor)

    def release(self, hypothesis: Hypothesis, first: int, factor: float) -> None:
        """Give the channels' states from `first` on the covariance factor × (S + diag ν²)."""
        for row in range(self.rows):
            line = hypothesis.covariance + (first + self.channel[row]) * hypothesis.size + first
            for other in range(self.rows):
                line[self.channel[other]] += factor * self.spread[row * self.rows + other]
            line[self.channel[row]] += factor * (self.noise[row] + self.innovation[row] ** 2)

    def update(self, hypothesis: Hypothesis) -> None:
        size, rows = hypothesis.size, self.rows
        multiply(self.correction, self.pull, self.projected, 1, rows, size)
        multiply(self.weighted, self.shrink, self.projected, rows, rows, size)
        for i in range(size):
            for row in range(rows):
                self.factors[i * rows + row] = -self.projected[row * size + i]
        add_product(hypothesis.covariance, self.factors, self.weighted, size, rows, size)
        self.model.retract(hypothesis, self.correction)
