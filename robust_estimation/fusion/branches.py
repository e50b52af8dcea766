"""The ways in which a hypothesis can change its mind about one source.

Each method returns an edited child of the parent, from before the slice, or None where the change
does not apply. The child's weight includes the probability of the size of any jump, but not that of
the event itself, which is the bank's to add. Sizes are in the source's own standard deviations.
"""

from __future__ import annotations

import cython
from cython.cimports.libc.math import INFINITY, M_PI, fmax, fmin, lgamma, log, log1p
from cython.cimports.libc.string import memset
from cython.cimports.robust_estimation.fusion.hypothesis import (
    DRIFT,
    MAX_FAULTS,
    NOISY,
    OFFSET,
    STUCK,
    Fault,
    Hypothesis,
)
from cython.cimports.robust_estimation.fusion.kalman import Kalman
from cython.cimports.robust_estimation.fusion.slicer import Slice
from cython.cimports.robust_estimation.fusion.source import Source
from cython.cimports.robust_estimation.kernels.linalg import Doubles, add_scaled, copy
from cython.cimports.robust_estimation.models.model import (
    ACCELERATION,
    ANGULAR_RATE,
    GENERIC,
    ORIENTATION,
    POSITION,
    VELOCITY,
    Reading,
)

JUMP_SCALE = cython.declare(cython.double, 10.0)  # of a Cauchy distribution, so any size fits
GAIN_STDDEV = cython.declare(cython.double, 0.3)
MOST_SLACK = cython.declare(cython.double, 512.0)
HARDEST_PUSH = cython.declare(cython.double, 10.0)  # m/s²


class Branches:
    def __init__(self, kalman: Kalman) -> None:
        self.kalman = kalman
        self.model = self.kalman.model

    def about(self, parent: Hypothesis, reading: Reading, piece: Slice) -> None:
        self.parent, self.reading, self.piece = parent, reading, piece
        self.source = self.kalman.layout.sources[reading.source]

    def sound(self) -> Hypothesis:
        child = self.parent.edited(self.reading.source, cython.NULL)
        child.standings[self.reading.source].doubt = 0.0
        return child

    def faded(self) -> Hypothesis:
        """The fault has died away, with no jump to mark its end.

        Only the offset's significance counts against that, not how uncertain it has become.
        """
        child, reading, kalman = self.sound(), self.reading, self.kalman
        if self.source.group <= ORIENTATION:
            kalman.compare(self.parent, reading, self.piece)
            for row in range(reading.rows):
                child.log_weight -= 0.5 * log(kalman.variance(reading, row))
            kalman.compare(child, reading, self.piece)
            for row in range(reading.rows):
                child.log_weight += 0.5 * log(kalman.variance(reading, row))
        return child

    def faulty(self, mode: int, keeps_offset: bool) -> Hypothesis | None:
        """Lay out a fault's states, all zero but for an offset that is kept."""
        fault = cython.declare(Fault)
        reading, source, old = self.reading, self.source, self.parent.fault_of(self.reading.source)
        if old == cython.NULL and self.parent.fault_count == MAX_FAULTS:
            return None
        memset(cython.address(fault), 0, cython.sizeof(Fault))
        fault.source, fault.mode, fault.first = reading.source, mode, -1
        for channel in range(source.width):
            fault.level_of[channel] = -1
        if keeps_offset:
            fault.first, fault.levels, fault.age = 0, old.levels, old.age
            for channel in range(source.width):
                fault.level_of[channel] = old.level_of[channel]
        elif mode != NOISY:
            # A sideways speed that has always been zero is a constraint, and cannot go wrong.
            for row in range(reading.rows):
                if (
                    source.group != VELOCITY
                    or row == 0
                    or reading.varying >> reading.channel[row] & 1
                ):
                    fault.level_of[reading.channel[row]] = fault.levels
                    fault.levels += 1

        wander = self.model.wander(
            source.group, reading.quantity[0], cython.address(self.piece.conditions)
        )
        sloped = mode == DRIFT or (mode == STUCK and wander.slope > 0.0)
        fault.has_gain = mode == OFFSET and VELOCITY <= source.group <= ANGULAR_RATE
        fault.idle = fault.has_gain and not keeps_offset
        fault.count = fault.levels * (2 if sloped else 1) + fault.has_gain
        child = self.parent.edited(reading.source, cython.address(fault))
        child.standings[reading.source].doubt = 0.0
        if fault.has_gain:
            child.add_variance(child.fault_of(reading.source).first + fault.levels, GAIN_STDDEV**2)
        return child

    def jump(self, child: Hypothesis, scales: Doubles, degrees: float, variances: Doubles) -> float:
        """Stand a wide Gaussian at the innovation in for a Student-t prior with squared `scales`.

        Fills in its variances. Returns the log weight that gives the coming update the Student-t's
        likelihood. Rows with a zero scale do not jump.
        """
        kalman, reading = self.kalman, self.reading
        distance, weight, count = 0.0, 0.0, 0
        for row in range(reading.rows):
            variances[row] = 0.0
            if scales[row] > 0.0:
                variance, square = kalman.variance(reading, row), kalman.innovation[row] ** 2
                variances[row] = 25 * variance + square
                distance += square / (scales[row] + variance)
                weight += 0.5 * log(2 * variances[row] / (degrees * (scales[row] + variance)))
                count += 1
        weight += lgamma((degrees + count) / 2) - lgamma(degrees / 2)
        return weight - (degrees + count) / 2 * log1p(distance / degrees)

    def fault_jump(self, child: Hypothesis, variances: Doubles) -> float:
        scales = cython.declare(cython.double[6])
        reading, fault = self.reading, child.fault_of(self.reading.source)
        for row in range(reading.rows):
            affected = fault == cython.NULL or fault.level_of[reading.channel[row]] >= 0
            scales[row] = JUMP_SCALE**2 * reading.stated[row] * affected
        return self.jump(child, scales, 1.0, variances)

    def noisy(self) -> Hypothesis | None:
        child = self.faulty(NOISY, False)
        if child is not None:
            reading, size = self.reading, 0.0
            child.fault_of(reading.source).noise = 1.0
            self.kalman.compare(child, reading, self.piece)
            for row in range(reading.rows):
                size += self.kalman.innovation[row] ** 2 / reading.noise[row] / reading.rows
            child.fault_of(reading.source).noise = fmax(size, 9.0)
            child.log_weight -= 1.0  # for having chosen the size to fit
        return child

    def stepped(self, mode: int) -> Hypothesis | None:
        """The source has just jumped to an offset, or set off on a drift at its present pace."""
        variances = cython.declare(cython.double[6])
        child, reading, kalman = self.faulty(mode, False), self.reading, self.kalman
        if child is None:
            return None
        fault = child.fault_of(reading.source)
        kalman.compare(child, reading, self.piece)
        child.log_weight += self.fault_jump(child, variances)
        for row in range(reading.rows):
            level = fault.level_of[reading.channel[row]]
            if level < 0:
                continue
            level += fault.first
            child.set_state(level, kalman.innovation[row], variances[row])
            if (
                fault.has_gain and reading.channel[row] == self.source.gain_channel
            ):  # the jump is the offset and the gain together
                child.shear(level, fault.first + fault.levels, -kalman.truth[row])
            elif mode == DRIFT:
                pace = fmin(
                    (kalman.innovation[row] / reading.interval) ** 2, 1e4 * reading.stated[row]
                )
                child.add_variance(level + fault.levels, pace + reading.stated[row])
                fault.noise = reading.stated[row]
        return child

    def all_along(self, mode: int) -> Hypothesis | None:
        """The estimate has been following an offset or a drift that crept in without a jump.

        The source is predicted exactly as before, so only other sources can tell the two apart.
        """
        along = cython.declare(cython.double[104])
        child, reading, kalman = self.faulty(mode, False), self.reading, self.kalman
        if child is None:
            return None
        fault = child.fault_of(reading.source)
        kalman.compare(child, reading, self.piece)
        for row in range(reading.rows):
            level = fault.level_of[reading.channel[row]]
            if level < 0:
                continue
            child.add_variance(fault.first + level, JUMP_SCALE**2 * reading.stated[row])
            if mode == DRIFT:
                fault.noise = reading.stated[row]
                child.add_variance(fault.first + fault.levels + level, fault.noise)
            kalman.direction(along, self.source, row, child.size)
            for i in range(self.model.size):
                if along[i] != 0.0:
                    child.shear(i, fault.first + level, -along[i])
                    if fault.has_gain and reading.channel[row] == self.source.gain_channel:
                        child.shear(i, fault.first + fault.levels, -along[i] * kalman.truth[row])
        return child

    def mirrored(self) -> Hypothesis | None:
        """The source has the wrong sign, as an unsigned speed has in reverse."""
        child, reading, group = self.faulty(OFFSET, False), self.reading, self.source.group
        if child is None or not child.fault_of(reading.source).has_gain:
            return None
        fault, model = child.fault_of(reading.source), self.model
        child.set_state(fault.first + fault.levels, -2.0, 0.03**2)
        state = self.kalman.scaled_state(self.source)
        child.mean[state] *= -1
        child.add_variance(state, 3 * child.variance(state))
        if group == VELOCITY:
            child.mean[model.first_state[ACCELERATION]] *= -1
        return child

    def clean_slate(self, turn: int) -> Hypothesis:
        """Every source is sound, and the estimate was led astray. See `lost` for `turn`."""
        model, layout = self.model, self.kalman.layout
        child = self.lost(False, turn)
        while child.fault_count:
            child = child.edited(child.faults[0].source, cython.NULL)
        for source in layout.sources:
            self.forget_calibration(child, source)
        for group in range(VELOCITY, ANGULAR_RATE + 1):
            for i in range(model.state_count[group]):
                state = model.first_state[group] + i
                main = layout.main_source[group]
                unsure = main < 0 or self.parent.fault_of(main) != cython.NULL
                unseen = 4 * child.mean[state] ** 2 + 0.1 if unsure else 0.0
                child.add_variance(state, child.variance(state) + unseen)
        for i in range(self.piece.count if model.axes == 3 else 0):
            if (
                cython.cast(Source, layout.sources[self.piece.readings[i].source]).group
                == ACCELERATION
            ):
                model.level(child, self.piece.readings + i)
                for axis in range(3):
                    child.add_variance(model.first_state[ORIENTATION] + axis, 0.1**2)
                    child.mean[model.first_state[ACCELERATION] + axis] = 0.0
                    child.add_variance(model.first_state[ACCELERATION] + axis, 1.0)
                break
        if model.yaw_state >= 0 and not turn:
            child.add_variance(model.yaw_state, 0.2**2)
        return child

    def forget_calibration(self, child: Hypothesis, source: Source) -> None:
        """A wrong verdict may have been learnt as a scale or a bias."""
        layout = self.kalman.layout
        for channel in range(-1, source.width if not source.drives_bias else 0):
            state = source.gain if channel < 0 else source.bias[channel]
            if state >= 0 and source.group > ORIENTATION:
                variance = layout.poor_variance[state - self.model.size]
                if child.mean[state] ** 2 > 9 * variance:
                    child.mean[state] = 0.0
                child.add_variance(state, variance / 10)

    def recalibrated(self) -> Hypothesis | None:
        """Not a fault: the source's bias and scale are further from nominal than was thought."""
        along = cython.declare(cython.double[104])
        child, reading, source = self.sound(), self.reading, self.source
        kalman, size, poor = self.kalman, self.parent.size, False
        fault = self.parent.fault_of(reading.source)
        if fault != cython.NULL:
            for channel in range(source.width):
                level = fault.level_of[channel]
                if level >= 0 and source.bias[channel] >= 0:
                    child.mean[source.bias[channel]] += self.parent.mean[fault.first + level]
            if fault.has_gain and source.gain >= 0:
                child.mean[source.gain] += self.parent.mean[fault.first + fault.levels]
            self.forget_calibration(child, source)
            return child
        kalman.compare(child, reading, self.piece)
        for row in range(reading.rows):
            for scale in range(2):
                state = source.gain if scale else source.bias[reading.channel[row]]
                if state < 0 or (scale and reading.channel[row] != source.gain_channel):
                    continue
                variance = kalman.layout.poor_variance[state - self.model.size]
                if variance < 4 * child.variance(state):
                    continue
                # The estimate moves the other way, so that the reading is predicted as before.
                kalman.direction(along, source, row, size)
                for i in range(self.model.size):
                    along[i] *= -(kalman.truth[row] if scale else 1.0)
                along[state], poor = 1.0, True
                for i in range(size):
                    add_scaled(child.covariance + i * size, along, along[i] * variance, size)
        return child if poor else None

    def drifting(self, pace: float, wanders: bool) -> Hypothesis | None:
        """The source starts to drift by about `pace` standard deviations a second."""
        reading, old = self.reading, self.parent.fault_of(self.reading.source)
        child = self.faulty(DRIFT, old != cython.NULL and (old.mode == OFFSET or old.mode == DRIFT))
        if child is None:
            return None
        fault = child.fault_of(reading.source)
        fault.wanders = wanders
        for row in range(reading.rows):
            level = fault.level_of[reading.channel[row]]
            if level >= 0:
                variance = pace * pace * reading.stated[row]
                child.add_variance(fault.first + fault.levels + level, variance)
                fault.noise = variance
        if old != cython.NULL and old.has_gain:  # what the gain explained is now the offset's
            self.kalman.compare(child, reading, self.piece)
            for row in range(reading.rows):
                level = fault.level_of[reading.channel[row]]
                if level >= 0:
                    child.mean[fault.first + level] += self.kalman.innovation[row]
                    child.add_variance(fault.first + level, self.kalman.variance(reading, row))
        return child

    def stuck(self) -> Hypothesis | None:
        """The source has lost touch: frozen where it was, dead at zero, or anywhere else."""
        variances = cython.declare(cython.double[6])
        child, reading, source = self.faulty(STUCK, False), self.reading, self.source
        # After a silence, being where one was before is no sign of anything.
        silent = (
            source.group == POSITION and reading.gap > reading.interval and not reading.unchanged
        )
        if child is None or silent:
            return None
        fault, conditions = child.fault_of(reading.source), cython.address(self.piece.conditions)
        wander = self.model.wander(source.group, reading.quantity[0], conditions)
        unsure = (wander.level + wander.slope * reading.interval**2) * reading.interval
        frozen, dead = True, source.group != POSITION
        for row in range(reading.rows):
            limit = 16 * (2 * reading.noise[row] + unsure)
            frozen &= (reading.value[row] - reading.previous[row]) ** 2 < limit
            dead &= reading.value[row] == 0.0
        # A sound source is predicted as sharply as its peers measure, and this one nearly so.
        fault.noise = INFINITY
        for i in range(self.piece.count if source.peers else 0):
            other = self.piece.readings + i
            peer = cython.cast(Source, self.kalman.layout.sources[other.source])
            sound = self.parent.fault_of(peer.index) == cython.NULL
            if sound and peer.width >= source.width and peer in source.peers:
                fault.noise = fmin(fault.noise, 9 * other.noise[0] / other.interval)
        copy(fault.stuck_at, reading.value, reading.rows)
        self.kalman.compare(self.parent, reading, self.piece)
        if not frozen:
            child.log_weight += -1.0 if dead else self.fault_jump(child, variances) - 1.0

        for row in range(reading.rows):
            level, bias = fault.level_of[reading.channel[row]], source.bias[reading.channel[row]]
            if level < 0:
                continue
            level += fault.first
            if frozen:
                child.set_state(level, reading.previous[row], reading.noise[row])
            elif dead:
                child.set_state(level, 0.0, reading.noise[row])
            else:
                child.set_state(level, reading.value[row], variances[row])
            if bias >= 0:
                child.mean[level] -= child.mean[bias]
                child.shear(level, bias, -1.0)
                child.inherited[level] = -2 - bias
            if fault.count > fault.levels:
                slope = self.kalman.slope[row] if frozen else 0.0
                child.set_state(level + fault.levels, slope, wander.slope * 0.3)
        return child

    def manoeuvre(self) -> Hypothesis:
        """The source is right: the vehicle changed its motion more sharply than usual."""
        scales = cython.declare(cython.double[6])
        variances = cython.declare(cython.double[6])
        reading, kalman, group = self.reading, self.kalman, self.source.group
        child = self.parent.edited(-1, cython.NULL)
        kalman.compare(child, reading, self.piece)
        for row in range(reading.rows):
            wander = self.model.wander(
                group, reading.quantity[row], cython.address(self.piece.conditions)
            )
            varies = group != VELOCITY or row == 0 or reading.varying >> reading.channel[row] & 1
            scales[row] = (
                4 * wander.level + wander.slope * reading.interval + 9 * reading.noise[row]
            ) * (varies != 0)
            if group == VELOCITY and varies:
                push = fmin((kalman.innovation[row] / reading.interval) ** 2, HARDEST_PUSH**2)
                axis = 0 if self.model.exact_timing else reading.quantity[row] % 3
                child.add_variance(self.model.first_state[ACCELERATION] + axis, push)
        child.log_weight += self.jump(child, scales, 1.0 if group == GENERIC else 2.0, variances)
        kalman.realign(child, reading, self.piece, variances)
        return child

    def swerve(self) -> Hypothesis | None:
        """The source is right: the vehicle changed a speed or a turn that nothing measures."""
        child, model, unseen = self.parent.edited(-1, cython.NULL), self.model, False
        for group in range(VELOCITY, ANGULAR_RATE + 1):
            main, first = self.kalman.layout.main_source[group], model.first_state[group]
            silent = main < 0 or child.standings[main].read_at < child.stamp - 1.5e9
            if silent or child.fault_of(main) != cython.NULL:
                for i in range(first, first + model.state_count[group]):
                    sudden = 1.0 if group == VELOCITY else 0.5
                    child.add_variance(i, sudden**2 + (child.mean[i] / 4) ** 2)
                    unseen = True
                for i in range(model.axes if group == VELOCITY else 0):
                    child.add_variance(model.first_state[ACCELERATION] + i, 3.0**2)
        return child if unseen else None

    def slackened(self, factor: float) -> Hypothesis | None:
        """Dead reckoning is rougher, or finer, than was thought."""
        if not 1.0 <= self.parent.slack * factor <= MOST_SLACK or self.model.exact_timing:
            return None
        child = self.parent.edited(-1, cython.NULL)
        child.slack *= factor
        return child

    def strayed(self) -> Hypothesis:
        """Dead reckoning through an outage was three times worse than it claims."""
        child, model = self.parent.edited(-1, cython.NULL), self.model
        pose = model.axes + model.state_count[ORIENTATION]
        for i in range(pose):
            for j in range(pose):
                child.covariance[i * child.size + j] *= 9.0
        return child

    def lost(self, surprised: bool, turn: int) -> Hypothesis:
        """The source is right and the estimate was wrong.

        A `turn` of 1 to 5 sixths replaces the heading too. Unless the reading has just `surprised`
        the parent, the jump was paid for by the fault that this child drops.
        """
        variances = cython.declare(cython.double[6])
        child, reading, model = self.sound(), self.reading, self.model
        self.kalman.compare(child, reading, self.piece)
        weight = self.fault_jump(child, variances)
        if surprised:
            child.log_weight += weight
        else:  # the coming reading is to count as it does for the parent
            self.kalman.compare(self.parent, reading, self.piece)
            for row in range(reading.rows):
                variance = self.kalman.variance(reading, row)
                child.log_weight += 0.5 * log(variances[row] / variance)
                child.log_weight -= 0.5 * fmin(self.kalman.innovation[row] ** 2 / variance, 9.0)
        if turn:
            model.turn(child, turn * M_PI / 3)
            child.add_variance(model.yaw_state, 0.5**2)
        self.kalman.realign(child, reading, self.piece, variances)
        child.trust[self.source.group == ORIENTATION] = 0.0
        return child
