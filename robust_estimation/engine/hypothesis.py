"""One explanation of the data: a Gaussian, a weight, and a fault for some sources.

Once its time step is over, a hypothesis is never changed. It points to the one it came from, so the
living hypotheses are the leaves of a tree, which serves the smoother, late data, and trials of
faults that began some time ago. A node came from its parent in one of three ways:

- through a time step (`time_step` is set), followed by that step's readings;
- by an edit that adds or drops faults or releases states (`inherited` maps its states to the
  parent's, with −1 for a new one), followed by nothing;
- by further readings at the same time (neither is set).
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import cython
from cython.cimports.cpython.ref import PyObject
from cython.cimports.libc.math import NAN
from cython.cimports.libc.string import memcpy, memset
from cython.cimports.robust_estimation.engine.hypothesis import Standing
from cython.cimports.robust_estimation.kernels.gaussian import Gaussian
from cython.cimports.robust_estimation.kernels.limits import MAX_CHANNELS
from cython.cimports.robust_estimation.kernels.linalg import clear, copy, dot
from cython.cimports.robust_estimation.kernels.rotation import from_euler
from cython.cimports.robust_estimation.models.model import ANGLE, Model


class Fault:
    """What a mode has made of one source. It is not changed once a hypothesis holds it.

    ignored: its readings are not fused. If it is also `unseen`, they are not even looked at.
    blind: it reads its levels alone, and nothing of the vehicle.
    log_density: of an ignored reading; NaN for that of an outlier.
    levels, slopes, scales: its states, in that order. The first two have one for each channel.
    level_noise, slope_noise: the variance that those gain in a second.
    return_time: if not zero, the seconds in which a level swings back towards zero.
    settles_until: up to then, a change in the reading is the fault's and not the vehicle's.
    hazard: the rate at which it ends.
    former: of a stuck source, the fault that it returns to when its value changes.
    """

    def __init__(self, source: int, mode: Any, since: int) -> None:
        self.source, self.mode, self.since = source, mode, since
        self.log_density, self.settles_until = NAN, since

    def count(self) -> int:
        return int(self.levels + self.slopes + self.scales)


class Hypothesis(Gaussian):
    """Beside its Gaussian and its faults, it carries:

    log_weight: the prior of its faults and the likelihood of all data so far, not normalised.
    surprises: the time step's readings that were beyond the gate, or None.
    alarms: those, and the ones that have leant one way for too long, or None.
    longest_doubt: the most seconds for which any source that it looks at has been doubted.
    robust: it sets outliers aside whatever the sensors' policies.
    knob: the noise level that it takes to be higher than the others do, or −1.
    log_fit: the log-likelihood of its time step's checked readings, with no margins.
    misfit, freedom: the estimation step's χ² and its degrees of freedom.
    mends, recants: see `mend`. `mended_at` is the stamp of the lineage's latest such edit.
    """

    def __dealloc__(self) -> None:
        """Free the ancestors that nothing else holds in a loop: they are too many for recursion."""
        node = self.parent
        self.parent = None
        while node is not None and cython.cast(cython.pointer(PyObject), node).ob_refcnt == 1:
            older = node.parent
            node.parent = None
            node, older = older, None

    @staticmethod
    def first(
        model: Model,
        mean: Sequence[float],
        covariance: Sequence[Sequence[float]],
        sources: int,
        stamp: int,
    ) -> Hypothesis:
        angles = cython.declare(cython.double[3])
        first, size = cython.cast(Hypothesis, Hypothesis.__new__(Hypothesis)), len(mean)
        first.prepare(size, sources)
        memset(first.standings, 0, first.sources * cython.sizeof(Standing))
        first.stamp, first.faults, first.knob, first.sound_size = stamp, (), -1, size
        first.mended_at = first.stamp - 1
        for i in range(first.sources):
            first.standings[i].contradicted_at = first.stamp - 1
        for i in range(size):
            first.mean[i] = mean[i]
            for j in range(size):
                first.covariance[i * size + j] = covariance[i][j]
        cython.cast(Model, model).gather(angles, first.mean, ANGLE)
        from_euler(first.attitude, angles)
        cython.cast(Model, model).scatter(first.mean, ANGLE, angles, -1.0)
        return first

    def prepare(self, size: int, sources: int) -> None:
        self.reserve(size, sources * cython.sizeof(Standing) // cython.sizeof(cython.double))
        self.sources = sources
        self.standings = cython.cast(cython.pointer(Standing), self.covariance + size * size)

    def successor(self, size: int) -> Hypothesis:
        """A child with everything but the covariance."""
        child = cython.cast(Hypothesis, Hypothesis.__new__(Hypothesis))
        child.prepare(size, self.sources)
        child.take_mean(self)
        memcpy(child.standings, self.standings, self.sources * cython.sizeof(Standing))
        child.log_weight, child.faults, child.leads = self.log_weight, self.faults, self.leads
        child.robust, child.knob, child.sound_size = self.robust, self.knob, self.sound_size
        child.misfit, child.freedom = self.misfit, self.freedom
        child.longest_doubt, child.mended_at = self.longest_doubt, self.mended_at
        child.stamp, child.parent = self.stamp, self
        return child

    def continued(self) -> Hypothesis:
        child = self.successor(self.size)
        copy(child.covariance, self.covariance, self.size * self.size)
        return child

    def edited(self, faults: tuple[Fault, ...]) -> Hypothesis:
        """A child with those faults. The states of a new one are zero, and known exactly."""
        fault, origins = cython.declare(Fault), list(range(self.sound_size))
        for fault in faults:
            first = self.standings[fault.source].fault_state
            origins += (
                range(first, first + fault.count())
                if fault in self.faults
                else [-1] * fault.count()
            )
        size = cython.declare(cython.int, len(origins))
        child, first = self.successor(size), self.sound_size
        child.faults, child.inherited = faults, origins
        for fault in faults:
            child.standings[fault.source].fault_state = first
            first += fault.count()
        clear(child.mean, size + size * size)
        for i in range(size):
            origin = cython.cast(cython.int, origins[i])
            if origin < 0:
                continue
            child.mean[i], row = self.mean[origin], self.covariance + origin * self.size
            copy(child.covariance + i * size, row, self.sound_size)
            for j in range(self.sound_size, size):
                other = cython.cast(cython.int, origins[j])
                child.covariance[i * size + j] = row[other] if other >= 0 else 0.0
        return child

    def with_fault(self, source: int, fault: Fault | None) -> Hypothesis:
        """Faults are kept in the order of their sources, so that equal modes mean equal states."""
        faults = [each for each in self.faults if each.source != source]
        if fault is not None:
            faults.insert(sum([each.source < source for each in faults]), fault)
        child, index = self.edited(tuple(faults)), cython.cast(cython.int, source)
        child.standings[index].doubt = child.standings[index].doubted_for = 0.0
        return child

    def mend(self, recants: bool = False) -> None:
        """Mark an edit that moves the estimate and not the body, so the earlier track goes along.

        That is a first reading of something; or, if it `recants`, the first ones were wrong.
        """
        self.mends, self.recants, self.mended_at = True, recants, self.stamp

    def fault_of(self, source: int) -> Fault | None:
        fault = cython.declare(Fault)
        for fault in self.faults:
            if fault.source == source:
                return fault
        return None

    def fault_state(self, source: int) -> int:
        return int(self.standings[source].fault_state)

    def surprise(self, source: int) -> float:
        return self.standings[source].surprise

    def first_surprise(self, source: int) -> float:
        return self.standings[source].first_surprise

    def lean(self, source: int) -> float:
        """A χ² that grows while the source's innovations keep their sign."""
        trend = cython.cast(cython.p_double, self.standings[source].trend)
        return dot(trend, trend, MAX_CHANNELS)

    def doubt(self, source: int) -> float:
        return self.standings[source].doubt

    def doubted_for(self, source: int) -> float:
        return self.standings[source].doubted_for

    def heard_for(self, source: int) -> float:
        return self.standings[source].heard_for

    def agreed_for(self, source: int) -> float:
        return self.standings[source].agreed_for

    def outliers(self, source: int) -> float:
        return self.standings[source].outliers

    def contradicted_at(self, source: int) -> int:
        return self.standings[source].contradicted_at

    def unused(self, source: int) -> int:
        return int(self.standings[cython.cast(cython.int, source)].unused)

    def forget_before(self, stamp: int) -> None:
        node = self
        while node.parent is not None and node.stamp >= stamp:
            node = node.parent
        node.parent = None
