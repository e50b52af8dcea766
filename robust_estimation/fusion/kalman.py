"""The extended Kalman filter inside every hypothesis, with the outlier policies."""

from __future__ import annotations

import cython
from cython.cimports.libc.math import exp, fabs, fmax, fmin, log, log1p
from cython.cimports.robust_estimation.fusion.hypothesis import (
    DRIFT,
    NOISY,
    NOMINAL,
    OFFSET,
    STUCK,
    Fault,
    Hypothesis,
)
from cython.cimports.robust_estimation.fusion.slicer import Slice
from cython.cimports.robust_estimation.fusion.source import (
    ADAPTIVE,
    LINEAR_ROBUST,
    NO_POLICY,
    SELECTOR,
    SHORTENED,
    Layout,
    Source,
)
from cython.cimports.robust_estimation.kernels.linalg import (
    Doubles,
    add_product,
    add_scaled,
    clear,
    copy,
    dot,
    identity,
    multiply,
    solve,
)
from cython.cimports.robust_estimation.kernels.rotation import wrap
from cython.cimports.robust_estimation.models.gaussian import Transition
from cython.cimports.robust_estimation.models.model import (
    ACCELERATION,
    ANGULAR_RATE,
    GENERIC,
    ORIENTATION,
    POSITION,
    VELOCITY,
    Reading,
)

LOG_TWO_PI = cython.declare(cython.double, 1.8378770664093453)
# χ² values that hold as much as two standard deviations do, for 1 to 6 channels.
SELECTOR_WIDTH = cython.declare(cython.double[6], [4.0, 6.180, 8.025, 9.716, 11.314, 12.849])
# Seconds in which a ramp's pace changes by its own size, and in which a wander turns round.
DRIFT_TIME = cython.declare(cython.double, 100.0)
WANDER_TIME = cython.declare(cython.double, 12.0)


class Kalman:
    def __init__(self, layout: Layout, tail: float) -> None:
        """An outlier beyond `tail` of its standard deviations widens its distribution to suit."""
        self.layout, self.model, self.tail = layout, layout.model, tail
        self.transition = Transition()

    def predict(self, parent: Hypothesis, piece: Slice) -> Hypothesis:
        """The parent's child at the end of the slice. Leaves the Jacobian in `transition`."""
        child, transition, core = parent.successor(parent.size), self.transition, self.model.size
        child.piece, child.stamp = piece, piece.stamp
        transition.reset(child.size)
        for i in range(core):
            child.covariance[i * child.size + i] = parent.variance(i)
        conditions = piece.conditions
        conditions.slack = child.slack
        for kind in range(2):
            conditions.sensed[kind] &= self.in_touch(child, ANGULAR_RATE if kind else ACCELERATION)
        self.model.propagate(child, cython.address(conditions), transition)
        self.accelerometer, self.dt = conditions.sensed[0], conditions.dt
        self.match_noise_to_scale(child, ANGULAR_RATE)
        if not conditions.sensed[0]:
            self.match_noise_to_scale(child, VELOCITY)
        for i in range(core, self.layout.size):
            # What can be poorly calibrated creeps at random, within bounds, and not towards zero.
            limit = self.layout.poor_variance[i - core]
            if limit > self.layout.variance[i - core]:
                transition.noise_after[i] = (
                    piece.noise[i - core] if parent.variance(i) < limit else 0.0
                )
                continue
            child.mean[i] *= piece.kept[i - core]
            transition.add(i, i, piece.kept[i - core] - 1)
            transition.noise_after[i] = piece.noise[i - core]
        for i in range(child.fault_count):
            self.move_fault(child, child.faults + i, piece)
        transition.apply(child.covariance, parent.covariance, child.size)
        if piece.conditions.ticks:
            child.misfit, child.freedom = 0.0, 0
        return child

    def in_touch(self, hypothesis: Hypothesis, group: int) -> bool:
        """False if the group's only source is stuck."""
        main = self.layout.main_source[group]
        fault = hypothesis.fault_of(main)
        if fault == cython.NULL or fault.mode != STUCK:
            return True
        return len(cython.cast(Source, self.layout.sources[main]).peers) > 0

    def scale(self, hypothesis: Hypothesis, source: Source) -> float:
        """The factor on a source's main channel: its calibration, and any fault."""
        fault = hypothesis.fault_of(source.index)
        scale = 1 + (hypothesis.mean[source.gain] if source.gain >= 0 else 0.0)
        if fault != cython.NULL and fault.has_gain:
            scale += hypothesis.mean[fault.first + fault.levels]
        return scale

    def match_noise_to_scale(self, hypothesis: Hypothesis, group: int) -> None:
        """State the motion noise in the units of the source that sees the motion best.

        Otherwise a hypothesis that shrinks that source's scale would predict it more sharply, and
        win for no better reason than that the vehicle moves more smoothly than it might.
        """
        if self.layout.main_source[group] < 0:
            return
        source = cython.cast(Source, self.layout.sources[self.layout.main_source[group]])
        fault = hypothesis.fault_of(source.index)
        if fault != cython.NULL and fault.mode == STUCK:
            return
        factor, state = (
            1 / fmax(self.scale(hypothesis, source) ** 2, 0.01),
            self.scaled_state(source),
        )
        self.transition.noise_before[state] *= factor
        if group == VELOCITY:
            state += self.model.first_state[ACCELERATION] - self.model.first_state[VELOCITY]
            self.transition.noise_before[state] *= factor

    def move_fault(self, hypothesis: Hypothesis, fault: Fault, piece: Slice) -> None:
        """A stuck source wanders as its quantity would, to be predicted no better or worse."""
        mean, transition, dt = hypothesis.mean, self.transition, piece.conditions.dt
        fault.age += dt
        if fault.mode != DRIFT and fault.mode != STUCK:
            return
        source = cython.cast(Source, self.layout.sources[fault.source])
        for channel in range(source.width):
            if fault.level_of[channel] < 0:
                continue
            level = fault.first + fault.level_of[channel]
            kept, slope_noise = 1.0, fault.noise / DRIFT_TIME
            if fault.mode == STUCK:
                conditions = cython.address(piece.conditions)
                wander = self.model.wander(source.group, source.quantity[channel], conditions)
                span = cython.cast(cython.double, conditions.ticks) if self.model.discrete else dt
                transition.noise_after[level] = fmin(wander.level, fault.noise) * span
                kept, slope_noise = (
                    fmax(exp(-dt / wander.slope_time), 0.01),
                    fmin(wander.slope, 100 * fault.noise),
                )
            if fault.count > fault.levels:
                slope, pull = level + fault.levels, 0.0
                if fault.wanders:  # a damped spring
                    kept = fmax(exp(-1.4 * dt / WANDER_TIME), 0.01)
                    pull = fmin(dt / WANDER_TIME**2, 1 / (dt + WANDER_TIME))
                    slope_noise = 2.8 * fault.noise / WANDER_TIME
                mean[slope] = kept * mean[slope] - pull * mean[level]
                mean[level] += mean[slope] * dt
                transition.add(slope, slope, kept - 1)
                transition.add(slope, level, -pull)
                transition.add(level, level, -pull * dt)
                transition.add(level, slope, kept * dt)
                transition.noise_before[slope] = slope_noise * dt / (kept * kept)

    def compare(self, hypothesis: Hypothesis, reading: Reading, piece: Slice) -> None:
        """Find the innovation, H, H P (`projected`), H P Hᵀ (`spread`) and R (`noise`).

        A hypothesis from before the slice is extrapolated to the reading.
        """
        source = cython.cast(Source, self.layout.sources[reading.source])
        fault, mean = hypothesis.fault_of(reading.source), hypothesis.mean
        mode = NOMINAL if fault == cython.NULL else fault.mode
        size, rows = hypothesis.size, reading.rows
        age = reading.age - (piece.stamp - hypothesis.stamp) * 1e-9
        delay = mean[source.delay] if source.delay >= 0 else 0.0
        clear(self.jacobian, rows * size)
        clear(self.projected, rows * size)
        for row in range(rows):
            channel, jacobian = reading.channel[row], self.jacobian + row * size
            expected = self.truth[row] = self.model.observe(
                hypothesis,
                reading,
                row,
                age + delay,
                cython.address(piece.conditions),
                jacobian,
                self.slope + row,
            )
            self.noise[row] = reading.noise[row] * (fault.noise if mode == NOISY else 1.0)
            level = -1
            if mode > NOISY and fault.level_of[channel] >= 0:
                level = fault.first + fault.level_of[channel]

            gain = 1.0
            if level >= 0 and mode == STUCK:
                clear(jacobian, size)
                expected = 0.0
            else:
                if source.delay >= 0:
                    jacobian[source.delay] = -self.slope[row]
                if source.slant >= 0 and channel > 0:
                    slant, forward = source.slant + channel - 1, self.model.first_state[VELOCITY]
                    jacobian[slant] = mean[forward]
                    jacobian[forward] += mean[slant]
                    expected += mean[slant] * mean[forward]
                if channel == source.gain_channel:
                    gain = self.scale(hypothesis, source)
                    if source.gain >= 0:
                        jacobian[source.gain] = expected
                    if level >= 0 and fault.has_gain:
                        jacobian[fault.first + fault.levels] = expected
                if gain != 1.0:
                    expected *= gain
                    for i in range(self.model.size):
                        jacobian[i] *= gain
            # A stuck source keeps its slow error, to be predicted at rest as a sound one is.
            if source.bias[channel] >= 0:
                jacobian[source.bias[channel]] = 1.0
                expected += mean[source.bias[channel]]
            if level >= 0:
                jacobian[level] = 1.0
                expected += mean[level]
                if mode != OFFSET and fault.count > fault.levels:
                    jacobian[level + fault.levels] = -age
                    expected -= age * mean[level + fault.levels]

            innovation = reading.value[row] - expected
            self.innovation[row] = wrap(innovation) if source.group == ORIENTATION else innovation
            projected = self.projected + row * size
            for i in range(size):
                if jacobian[i] != 0.0:
                    add_scaled(projected, hypothesis.covariance + i * size, jacobian[i], size)
            for other in range(row + 1):
                entry = dot(projected, self.jacobian + other * size, size)
                self.spread[row * rows + other] = self.spread[other * rows + row] = entry

    def variance(self, reading: Reading, row: int) -> float:
        """Of one row's innovation."""
        return fmax(self.spread[row * reading.rows + row], 0.0) + self.noise[row]

    def whiten(
        self, rows: int, factor: float, inverse: Doubles, pull: Doubles, surprise: Doubles
    ) -> float:
        """With S = H P Hᵀ + factor × R: S⁻¹, S⁻¹ ν and νᵀ S⁻¹ ν. Returns the log-likelihood."""
        matrix = cython.declare(cython.double[36])
        if rows == 1:
            variance = fmax(self.spread[0], 0.0) + factor * self.noise[0]
            inverse[0], log_determinant = 1 / variance, log(variance)
        else:
            copy(matrix, self.spread, rows * rows)
            for row in range(rows):
                matrix[row * rows + row] += factor * self.noise[row]
            identity(inverse, rows)
            log_determinant = solve(matrix, inverse, rows, rows)
        for row in range(rows):
            pull[row] = dot(inverse + row * rows, self.innovation, rows)
        surprise[0] = dot(pull, self.innovation, rows)
        return -0.5 * (surprise[0] + log_determinant + rows * LOG_TWO_PI)

    def correct(self, hypothesis: Hypothesis, reading: Reading) -> float:
        """Take in the reading last compared, under its source's policy; returns its log-likelihood.

        Every policy is x += P Hᵀ pull and P −= P Hᵀ shrink H P, for its own pull and shrink.
        """
        shrink = cython.declare(cython.double[36])
        wide = cython.declare(cython.double[36])
        pull = cython.declare(cython.double[6])
        weak = cython.declare(cython.double[6])
        unused = cython.declare(cython.double)
        source = cython.cast(Source, self.layout.sources[reading.source])
        standing, rows = hypothesis.standings + reading.source, reading.rows
        prior, factor, doubt = reading.outlier_prior, source.outlier_scale**2, 0.0
        if source.policy != ADAPTIVE:
            prior += (source.outlier_persistence - prior) * standing.doubt
        inflation = 1 + prior * (factor - 1) if source.policy == LINEAR_ROBUST else 1.0
        likelihood = self.whiten(rows, inflation, shrink, pull, cython.address(standing.surprise))

        if source.policy == SELECTOR:
            doubt = 1.0 if standing.surprise > SELECTOR_WIDTH[rows - 1] else 0.0
        elif source.policy != NO_POLICY and source.policy != LINEAR_ROBUST:
            size = 0.0
            for row in range(rows):
                size += self.innovation[row] ** 2 / self.noise[row]
            if standing.surprise > self.tail**2:
                factor = fmax(factor, size / self.tail**2)
            outlying = self.whiten(rows, factor, wide, weak, cython.address(unused))
            standing.log_ratio = outlying - likelihood
            odds = standing.log_ratio + log(prior / (1 - prior))
            smaller = exp(-fabs(odds))
            doubt = (1.0 if odds > 0 else smaller) / (1 + smaller)
            likelihood = outlying + log(prior) if odds > 0 else likelihood + log1p(-prior)
            likelihood += log1p(smaller)
            if source.policy == SHORTENED:
                clear(wide, rows * rows)
                clear(weak, rows)
            for i in range(rows):
                for j in range(rows):
                    shrink[i * rows + j] += doubt * (wide[i * rows + j] - shrink[i * rows + j])
                    apart = (pull[i] - weak[i]) * (pull[j] - weak[j])
                    shrink[i * rows + j] -= doubt * (1 - doubt) * apart
            for i in range(rows):
                pull[i] = (1 - doubt) * pull[i] + doubt * weak[i]

        standing.doubt = doubt
        standing.outliers += reading.samples * (doubt > 0.9)
        hypothesis.misfit += standing.surprise
        hypothesis.freedom += rows
        if source.policy == SELECTOR and doubt:
            return -0.5 * SELECTOR_WIDTH[rows - 1] + likelihood + 0.5 * standing.surprise
        self.update(hypothesis, rows, pull, shrink)
        fault = hypothesis.fault_of(reading.source)
        if source.group == ANGULAR_RATE and self.accelerometer:
            self.model.keep_force(hypothesis, self.correction, self.dt)
        if fault != cython.NULL and fault.has_gain:
            self.keep_scale_unknown(hypothesis, source, fault.first + fault.levels)
        if (
            source.gain >= 0
            and source.group != GENERIC
            and (fault == cython.NULL or fault.mode != STUCK)
        ):
            self.keep_scale_unknown(hypothesis, source, source.gain)
        forward = self.model.first_state[VELOCITY]
        for channel in range(1, source.width if source.slant >= 0 else 0):  # likewise
            state = forward + source.quantity[channel] % 3
            hypothesis.shear(state, source.slant + channel - 1, -self.correction[forward])
        return likelihood

    def update(self, hypothesis: Hypothesis, rows: int, pull: Doubles, shrink: Doubles) -> None:
        factors = cython.declare(cython.double[6])
        size = hypothesis.size
        multiply(self.correction, pull, self.projected, 1, rows, size)
        multiply(self.weighted, shrink, self.projected, rows, rows, size)
        for i in range(size):
            for row in range(rows):
                factors[row] = -self.projected[row * size + i]
            add_product(hypothesis.covariance + i * size, factors, self.weighted, 1, rows, size)
        self.model.retract(hypothesis, self.correction)

    def keep_scale_unknown(self, hypothesis: Hypothesis, source: Source, gain: int) -> None:
        """Make the correction just applied as uncertain as the sensor's scale is.

        Without this the filter would learn the scale from the sensor's own changes, which hold no
        information about it: H is evaluated at a new speed every time.
        """
        scale = self.scale(hypothesis, source)
        scale = fmax(scale, 0.3) if scale > 0 else fmin(scale, -0.3)
        state = self.scaled_state(source)
        hypothesis.shear(state, gain, -self.correction[state] / scale)
        if source.group == VELOCITY:
            state += self.model.first_state[ACCELERATION] - self.model.first_state[VELOCITY]
            hypothesis.shear(state, gain, -self.correction[state] / scale)

    def scaled_state(self, source: Source) -> int:
        """The state that a source's main channel measures."""
        axis = source.quantity[source.gain_channel] % 3
        return self.model.first_state[source.group] + min(
            axis, self.model.state_count[source.group] - 1
        )

    def direction(self, target: Doubles, source: Source, row: int, size: int) -> None:
        """The least change in the states a row measures that moves its prediction by one."""
        first, count = 0, self.model.size
        if source.group != GENERIC:
            first, count = (
                self.model.first_state[source.group],
                self.model.state_count[source.group],
            )
        jacobian = self.jacobian + row * size + first
        clear(target, size)
        length = dot(jacobian, jacobian, count)
        if length > 0.0:
            add_scaled(target + first, jacobian, 1 / length, count)

    def realign(
        self, hypothesis: Hypothesis, reading: Reading, piece: Slice, variances: Doubles
    ) -> None:
        """Move the estimate onto the reading, and add `variances` to what each row measures."""
        source = cython.cast(Source, self.layout.sources[reading.source])
        size, along = hypothesis.size, self.weighted
        for _ in range(4 if source.group == ORIENTATION else 1):
            self.compare(hypothesis, reading, piece)
            clear(self.correction, size)
            for row in range(reading.rows):
                self.direction(along, source, row, size)
                add_scaled(self.correction, along, self.innovation[row], size)
            self.model.retract(hypothesis, self.correction)
        if source.group == POSITION:
            add_scaled(hypothesis.shift, self.correction, 1.0, self.model.axes)
        for row in range(reading.rows):
            self.direction(along, source, row, size)
            for i in range(self.model.size):
                add_scaled(hypothesis.covariance + i * size, along, along[i] * variances[row], size)
        hypothesis.standings[reading.source].doubt = 0.0
        hypothesis.standings[reading.source].doubted_for = 0.0
