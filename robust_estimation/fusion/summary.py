"""From a mixture of hypotheses to the one estimate that is published."""

from __future__ import annotations

import cython
from cython.cimports.cpython.bytes import PyBytes_FromStringAndSize
from cython.cimports.libc.math import NAN, exp, fabs, fmax, hypot, isfinite, sqrt
from cython.cimports.robust_estimation.fusion.hypothesis import Hypothesis
from cython.cimports.robust_estimation.fusion.integrity import Bound
from cython.cimports.robust_estimation.fusion.judge import Belief, clustered, credible
from cython.cimports.robust_estimation.fusion.source import Layout, Source
from cython.cimports.robust_estimation.fusion.timeline import Frame
from cython.cimports.robust_estimation.kernels.linalg import Doubles, add_scaled, clear, copy
from cython.cimports.robust_estimation.models.gaussian import Gaussian
from cython.cimports.robust_estimation.models.model import POSITION, VELOCITY

from robust_estimation.results import Estimate

Levels = tuple[float, float, float]

UNKNOWN = cython.declare(cython.double, 1e6**2)  # m², of a position that awaits its first fix
HEDGE = cython.declare(cython.double, 0.5)  # see `hedge`


class Summarizer:
    def __init__(self, layout: Layout, risk: float) -> None:
        self.model, self.risk, self.bound = layout.model, risk, Bound()
        self.layout, self.centre = layout, Gaussian()
        self.centre.reserve(self.model.size, 0)
        for source in layout.sources:
            for name in source.names if source.group == POSITION else ():
                self.awaited |= 1 << "xyz".index(name[-1])

    def of(self, frame: Frame) -> Estimate:
        if frame.estimate is None:
            frame.estimate = self.filtered(frame.belief, frame.stamp)
        return frame.estimate

    def filtered(self, belief: Belief, stamp: int) -> Estimate:
        """The mean of the leader's cluster: between two far explanations, the vehicle is not.

        The covariance is about that mean, and takes in the other credible explanations too.
        """
        apart = cython.declare(cython.double[104])
        mean = cython.declare(cython.double[104])
        member, model, centre = cython.declare(Hypothesis), self.model, self.centre
        total, outputs = 0.0, model.outputs
        clear(mean, model.size)
        for member in belief.hypotheses:
            if credible(member) and clustered(model, member, belief.leader):
                model.difference(apart, member, belief.leader, model.size)
                self.hedge(apart, member)
                add_scaled(mean, apart, exp(member.log_weight), model.size)
                total += exp(member.log_weight)
        for i in range(model.size):
            mean[i] /= total
        centre.take_mean(belief.leader)
        model.retract(centre, mean)

        total = 0.0
        clear(centre.covariance, outputs * outputs)
        for member in belief.hypotheses:
            if credible(member):
                weight = exp(member.log_weight)
                total += weight
                model.difference(apart, member, centre, model.size)
                for i in range(outputs):
                    row = centre.covariance + i * outputs
                    add_scaled(row, member.covariance + i * member.size, weight, outputs)
                    add_scaled(row, apart, weight * apart[i], outputs)
        for i in range(outputs * outputs):
            centre.covariance[i] /= total
        protection = self.protection(belief.mixture, belief, self.risk - belief.unmonitored)
        return self.package(stamp, belief, protection)

    def hedge(self, shift: Doubles, member: Hypothesis) -> None:
        """Go part of the way towards a lone position source that is held to be wandering.

        For some seconds, that looks just like dead reckoning that slips smoothly.
        """
        for i in range(member.fault_count):
            fault = member.faults + i
            source = cython.cast(Source, self.layout.sources[fault.source])
            if fault.wanders and source.group == POSITION and not source.peers:
                for channel in range(source.width):
                    if fault.level_of[channel] >= 0:
                        offset = member.mean[fault.first + fault.level_of[channel]]
                        shift[source.quantity[channel] % 3] += HEDGE * offset

    def smoothed(self, state: Gaussian, stamp: int, now: Belief, protection: Levels) -> Estimate:
        centre, outputs = self.centre, self.model.outputs
        centre.take_mean(state)
        for i in range(outputs):
            copy(centre.covariance + i * outputs, state.covariance + i * state.size, outputs)
        return self.package(stamp, now, protection)

    def smoothed_protection(
        self, state: Gaussian, now: Belief, filtered: Estimate, alone: bool
    ) -> Levels:
        """Unless the smoothed lineage is `alone`, its rivals must be covered too.

        They are, by the filtered estimate's bound plus the distance between the two estimates.
        """
        model = self.model
        if alone or not model.axes:
            self.centre.take_mean(state)
            return self.protection([state], now, self.risk)

        values, (horizontal, vertical, speed) = filtered.values, filtered.protection
        place, velocity = model.first_state[POSITION], model.first_state[VELOCITY]
        moved, sped, risen = 0.0, 0.0, 0.0
        for i in range(model.axes):
            step = cython.cast(cython.double, values[place + i]) - state.mean[place + i]
            moved, risen = (moved, fabs(step)) if i == 2 else (hypot(moved, step), 0.0)
            sped = hypot(sped, values[velocity + i] - state.mean[velocity + i])
        return horizontal + moved, vertical + risen, speed + sped

    def unknown(self, belief: Belief, state: int) -> float:
        """The variance to add to a state because nothing has measured it yet."""
        waiting = self.awaited & ~belief.experience.anchored
        return UNKNOWN if state < self.model.axes and waiting >> state & 1 else 0.0

    def level(
        self, mixture: list[Gaussian], belief: Belief, first: int, dimensions: int, risk: float
    ) -> float:
        offset = cython.declare(cython.double[2])
        member, extra = cython.declare(Gaussian), self.unknown(belief, first)
        self.bound.begin(dimensions, len(mixture))
        for member in mixture:
            weight = exp(cython.cast(Hypothesis, member).log_weight) if len(mixture) > 1 else 1.0
            if weight < 1e-4 * risk:
                risk -= weight
                continue
            for i in range(dimensions):
                offset[i] = member.mean[first + i] - self.centre.mean[first + i]
            block = member.covariance + first * member.size + first
            self.bound.add(weight, offset, block, member.size, extra)
        return self.bound.radius(risk)

    def protection(self, mixture: list[Gaussian], belief: Belief, risk: float) -> Levels:
        axes, velocity = self.model.axes, self.model.first_state[VELOCITY]
        if not axes:
            return NAN, NAN, NAN
        horizontal = self.level(mixture, belief, 0, min(axes, 2), risk)
        if axes < 3:
            return horizontal, NAN, self.level(mixture, belief, velocity, axes, risk)
        speed = hypot(
            self.level(mixture, belief, velocity, 2, risk / 2),
            self.level(mixture, belief, velocity + 2, 1, risk / 2),
        )
        return horizontal, self.level(mixture, belief, 2, 1, risk), speed

    def package(self, stamp: int, belief: Belief, protection: Levels) -> Estimate:
        """`centre`, whose covariance here is only as wide as the outputs."""
        numbers = cython.declare(cython.double[104])
        turn = cython.declare(cython.double[4])
        outputs, covariance = self.model.outputs, self.centre.covariance
        self.model.export(self.centre, numbers, turn)
        values, stddev = [], []
        for i in range(outputs):
            variance = covariance[i * outputs + i] + self.unknown(belief, i)
            if not (isfinite(numbers[i]) and isfinite(variance)):
                raise FloatingPointError
            covariance[i * outputs + i] = fmax(variance, 1e-24)
            values.append(numbers[i])
            stddev.append(sqrt(covariance[i * outputs + i]))
            for j in range(i):
                covariance[i * outputs + j] = covariance[j * outputs + i]
        packed = PyBytes_FromStringAndSize(
            cython.cast(cython.p_char, covariance), outputs * outputs * cython.sizeof(cython.double)
        )
        orientation = turn[0], turn[1], turn[2], turn[3]
        return Estimate(stamp, tuple(values), tuple(stddev), packed, orientation, protection)
