"""Arithmetic on several Gaussians of one model: how far apart they are, and their moments."""

from __future__ import annotations

import cython
from cython.cimports.cpython.bytes import PyBytes_FromStringAndSize
from cython.cimports.cpython.mem import PyMem_Free
from cython.cimports.libc.float import DBL_MIN
from cython.cimports.libc.math import INFINITY, exp, fabs, fmax, fmin, hypot, isfinite, isnan, sqrt
from cython.cimports.robust_estimation.engine.hypothesis import Hypothesis
from cython.cimports.robust_estimation.engine.source import Layout
from cython.cimports.robust_estimation.kernels.gaussian import Gaussian
from cython.cimports.robust_estimation.kernels.linalg import add_scaled, allocate, clear, copy, dot
from cython.cimports.robust_estimation.kernels.rotation import rotate
from cython.cimports.robust_estimation.models.model import PLACE, SPEED, Body

from robust_estimation.priors import PRIORS
from robust_estimation.results import Estimate

UNKNOWN = cython.declare(cython.double, 1e6**2)  # published for a position that awaits a fix
VAGUEST = cython.declare(cython.double, PRIORS.reach**2)
LEAST_VARIANCE = cython.declare(cython.double, 1e-24)  # so that what is published is positive


class Mixer:
    """Weights are in proportion, and need not add up to one."""

    def __init__(self, layout: Layout) -> None:
        self.model = layout.model
        self.apart = allocate(2 * layout.largest + layout.model.outputs**2)
        self.mean = self.apart + cython.cast(cython.int, layout.largest)

    def __dealloc__(self) -> None:
        PyMem_Free(self.apart)

    def nearness(self, a: Gaussian, b: Gaussian, sure: bool) -> float:
        """One if two hypotheses tell much the same story about the vehicle. It fades to zero when
        they are twice as far apart, so that the published mean does not flicker."""
        self.model.difference(self.apart, a, b, self.model.size)
        worst = 0.0
        for i in range(self.model.outputs):
            # Being vague does not make the first agree with the second.
            variance = fmin(a.variance(i), VAGUEST * b.variance(i)) if sure else a.variance(i)
            worst = fmax(worst, self.apart[i] ** 2 / (2 * (variance + b.variance(i)) + DBL_MIN))
        return fmin(fmax(2 - sqrt(worst), 0.0), 1.0)

    def clustered(self, a: Gaussian, b: Gaussian) -> bool:
        return self.nearness(a, b, False) == 1.0

    def apart_in(self, a: Gaussian, b: Gaussian, state: int) -> float:
        """The difference in one of the model's states, which may be an angle."""
        self.model.difference(self.apart, a, b, self.model.size)
        return self.apart[state]

    def alike(self, a: Gaussian, b: Gaussian) -> bool:
        """Whether the lighter of two hypotheses with equal modes has nothing to add."""
        distance = 0.0
        self.model.difference(self.apart, a, b, a.size)
        for i in range(a.size - 1, -1, -1):  # the faults' states differ most often
            first, second = a.variance(i), b.variance(i)
            distance += self.apart[i] ** 2 / (first + second + DBL_MIN)
            if fmax(first, second) > 2**2 * fmin(first, second) or distance > 1.0:
                return False
        return True

    def centre(
        self,
        result: Gaussian,
        reference: Gaussian,
        members: list[Gaussian],
        weights: list[float],
        size: int,
    ) -> None:
        total = cython.declare(cython.double, sum(weights))
        clear(self.mean, size)
        for i in range(len(members)):
            self.model.difference(self.apart, members[i], reference, size)
            add_scaled(self.mean, self.apart, cython.cast(cython.double, weights[i]) / total, size)
        result.take_mean(reference)
        self.model.retract(result, self.mean)

    def spread(
        self, result: Gaussian, members: list[Gaussian], weights: list[float], size: int
    ) -> None:
        """The covariance about the mean that `result` has."""
        total = cython.declare(cython.double, sum(weights))
        clear(result.covariance, size * size)
        for k in range(len(members)):
            member, weight = (
                cython.cast(Gaussian, members[k]),
                cython.cast(cython.double, weights[k]) / total,
            )
            self.model.difference(self.apart, member, result, size)
            for i in range(size):
                row = result.covariance + i * size
                add_scaled(row, member.covariance + i * member.size, weight, size)
                add_scaled(row, self.apart, weight * self.apart[i], size)

    def collapsed(self, members: list[Hypothesis], weights: list[float]) -> Hypothesis:
        """One Gaussian with the moments of all, as a sound child of the likeliest.

        No member may have a fault with states. The χ² is that of the first.
        """
        best = cython.cast(Hypothesis, members[weights.index(max(weights))])
        result, total = best.successor(best.size), cython.declare(cython.double, sum(weights))
        self.centre(result, best, members, weights, best.size)
        self.spread(result, members, weights, best.size)
        member = cython.cast(Hypothesis, members[0])
        result.faults, result.misfit, result.freedom = (), member.misfit, member.freedom
        result.longest_doubt = best.longest_doubt
        for source in range(best.sources):
            standing = result.standings + source
            standing.doubt = 0.0
            for k in range(len(members)):
                member = cython.cast(Hypothesis, members[k])
                standing.doubt += (
                    member.standings[source].doubt * cython.cast(cython.double, weights[k]) / total
                )
        return result

    def summary(self, leader: Hypothesis, members: list[Hypothesis]) -> Gaussian:
        """The mean of the leader's cluster: between two far explanations, the vehicle is not.

        The covariance is about that mean, and takes in the other explanations too.
        """
        result, size = cython.cast(Gaussian, Gaussian.__new__(Gaussian)), self.model.size
        result.reserve(size, 0)
        member, weights, near = cython.declare(Hypothesis), [], []
        for member in members:
            weight = exp(member.log_weight - leader.log_weight)
            weights.append(weight)
            near.append(weight * (1.0 if member is leader else self.nearness(member, leader, True)))
        self.centre(result, leader, members, near, size)
        self.spread(result, members, weights, size)
        return result

    def widened(
        self, levels: tuple[float, float, float], known: Gaussian, seconds: float, state: Gaussian
    ) -> tuple[float, float, float]:
        """From the levels of one estimate, moved on at its velocity for some seconds, those of
        another, by the triangle inequality."""
        travel = cython.declare(cython.double[3])
        body, apart, model = cython.declare(Body), self.apart, self.model
        if not model.axes:
            return levels
        model.view(known, cython.address(body))
        rotate(travel, body.matrix, body.velocity)
        model.gather(apart, state.mean, PLACE)
        model.gather(apart + 3, state.mean, SPEED)
        for i in range(3):
            apart[i] -= body.position[i] + seconds * travel[i]
            apart[3 + i] -= body.velocity[i]
        horizontal = hypot(apart[0], apart[1]) if model.axes > 1 else fabs(apart[0])
        speed = sqrt(dot(apart + 3, apart + 3, 3))
        return levels[0] + horizontal, levels[1] + fabs(apart[2]), levels[2] + speed

    def separation(
        self, state: Gaussian, estimate: Gaussian, first: int, count: int
    ) -> tuple[float, float]:
        """Over one or two states: the distance from the estimate, and the largest variance."""
        distance, variance = state.mean[first] - estimate.mean[first], state.variance(first)
        if count == 1:
            return abs(distance), variance
        other, shared = state.variance(first + 1), state.covariance[first * state.size + first + 1]
        variance = (variance + other) / 2 + hypot((variance - other) / 2, shared)
        return hypot(distance, state.mean[first + 1] - estimate.mean[first + 1]), variance

    def bound(
        self,
        members: list[Gaussian],
        estimate: Gaussian,
        first: int,
        count: int,
        sigmas: float,
        floor: float,
    ) -> float:
        """Over up to three states: the farthest that any member allows the truth to be from the
        estimate, with `floor` added to its variance. One that has overflowed bounds nothing."""
        member, largest = cython.declare(Gaussian), 0.0
        for member in members:
            distance, variance = self.separation(member, estimate, first, min(count, 2))
            if count == 3:
                distance = hypot(distance, member.mean[first + 2] - estimate.mean[first + 2])
                variance += member.variance(first + 2)
            if isnan(distance) or isnan(variance):
                return INFINITY
            largest = fmax(largest, distance + sigmas * sqrt(fmax(variance + floor, 0.0)))
        return largest

    def package(
        self, state: Gaussian, stamp: int, unknown: int, protection: tuple[float, float, float]
    ) -> Estimate:
        """`unknown` has a bit for each position that nothing has measured yet."""
        outputs, covariance = self.model.outputs, self.mean
        self.model.export(state, self.apart)
        values, stddev = [], []
        for i in range(outputs):
            copy(covariance + i * outputs, state.covariance + i * state.size, outputs)
            variance = state.variance(i) + (UNKNOWN if i < 3 and unknown >> i & 1 else 0.0)
            if not (isfinite(self.apart[i]) and isfinite(variance)):
                raise FloatingPointError
            covariance[i * outputs + i] = fmax(variance, LEAST_VARIANCE)
            values.append(self.apart[i])
            stddev.append(sqrt(covariance[i * outputs + i]))
            for j in range(i):
                covariance[i * outputs + j] = covariance[j * outputs + i]
        packed = PyBytes_FromStringAndSize(
            cython.cast(cython.p_char, covariance), outputs * outputs * cython.sizeof(cython.double)
        )
        return Estimate(
            stamp, tuple(values), tuple(stddev), packed, tuple(state.attitude), protection
        )
