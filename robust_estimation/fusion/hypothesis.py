"""One explanation of the data: a Gaussian, a weight, and a mode for each source.

Once its slice is over, a hypothesis is never changed. It points to the one it came from, so the
living hypotheses are the leaves of a tree, which serves both the smoother and late data. A node
came from its parent in one of three ways:

- through a slice of time (`piece` is set), followed by that slice's readings;
- by an edit that adds or drops a fault or releases states (`inherited` maps its states to the
  parent's, with −1 for a new one and −2 − i for a new one less state i), followed by nothing;
- by further readings at the same time (neither is set).

It also carries:

- `slack`: its factor on the noise of dead reckoning;
- `still_for`: the seconds for which it has seemed to stand still;
- `trust`: the seconds for which absolute position, and orientation, have agreed with it;
- `shift`: the sum of the jumps by which its position was moved;
- `probation`: the seconds for which it is kept however unlikely, renewed if it passes `mark`;
- `misfit` and `freedom`: the step's χ² and its degrees of freedom.
"""

from __future__ import annotations

import cython
from cython.cimports.cpython.ref import PyObject
from cython.cimports.libc.string import memcpy, memset
from cython.cimports.robust_estimation.fusion.hypothesis import Fault, Standing
from cython.cimports.robust_estimation.kernels.linalg import clear, copy
from cython.cimports.robust_estimation.models.gaussian import Gaussian


class Hypothesis(Gaussian):
    def __dealloc__(self) -> None:
        """Free the ancestors that nothing else holds in a loop: they are too many for recursion."""
        node = self.parent
        self.parent = None
        while node is not None and cython.cast(cython.pointer(PyObject), node).ob_refcnt == 1:
            older = node.parent
            node.parent = None
            node, older = older, None

    def prepare(self, size: int, sources: int) -> None:
        self.reserve(size, sources * cython.sizeof(Standing) // cython.sizeof(cython.double))
        self.sources = sources
        self.standings = cython.cast(cython.pointer(Standing), self.covariance + size * size)
        memset(self.standings, 0, sources * cython.sizeof(Standing))

    def successor(self, size: int) -> Hypothesis:
        """A child with everything but the covariance."""
        child = cython.cast(Hypothesis, Hypothesis.__new__(Hypothesis))
        child.prepare(size, self.sources)
        child.take_mean(self)
        memcpy(child.standings, self.standings, self.sources * cython.sizeof(Standing))
        memcpy(child.faults, self.faults, self.fault_count * cython.sizeof(Fault))
        copy(child.trust, self.trust, 2)
        copy(child.shift, self.shift, 3)
        child.log_weight, child.fault_count = self.log_weight, self.fault_count
        child.probation, child.mark, child.leads = self.probation, self.mark, self.leads
        child.slack, child.still_for = self.slack, self.still_for
        child.misfit, child.freedom = self.misfit, self.freedom
        child.stamp, child.parent = self.stamp, self
        return child

    def continued(self) -> Hypothesis:
        child = self.successor(self.size)
        copy(child.covariance, self.covariance, self.size * self.size)
        return child

    def edited(self, source: int, fault: Fault) -> Hypothesis:
        """A child in which `source` has `fault`, with zeroed states, or is sound if that is NULL.

        Faults are kept in the order of their sources, so that equal modes mean equal layouts.
        """
        faults = cython.declare(Fault[5])
        origin = cython.declare(cython.int[104])
        count, placed = 0, fault == cython.NULL
        for i in range(self.fault_count + 1):
            if not placed and (i == self.fault_count or self.faults[i].source >= source):
                faults[count] = fault[0]
                faults[count].first = -1
                count += 1
                placed = True
            if i < self.fault_count and self.faults[i].source != source:
                faults[count] = self.faults[i]
                count += 1

        size = self.faults[0].first if self.fault_count else self.size
        for i in range(size):
            origin[i] = i
        for i in range(count):
            for j in range(faults[i].count):
                origin[size + j] = faults[i].first + j if faults[i].first >= 0 else -1
            faults[i].first = size
            size += faults[i].count
        # A drift that comes to rest keeps the offset it has reached.
        old = self.fault_of(source)
        if fault != cython.NULL and fault.first >= 0 and old != cython.NULL:
            for i in range(count):
                for j in range(old.levels if faults[i].source == source else 0):
                    origin[faults[i].first + j] = old.first + j

        child = self.successor(size)
        memcpy(child.faults, faults, count * cython.sizeof(Fault))
        child.fault_count, child.inherited = count, []
        clear(child.mean, size + size * size)
        for i in range(size):
            child.inherited.append(origin[i])
            if origin[i] >= 0:
                child.mean[i] = self.mean[origin[i]]
                row = self.covariance + origin[i] * self.size
                for j in range(size):
                    if origin[j] >= 0:
                        child.covariance[i * size + j] = row[origin[j]]
        return child

    def fault_of(self, source: int) -> Fault:
        for i in range(self.fault_count):
            if self.faults[i].source == source:
                return self.faults + i
        return cython.NULL

    def same_modes(self, other: Hypothesis) -> bool:
        if self.size != other.size or self.fault_count != other.fault_count:
            return False
        if self.slack != other.slack:
            return False
        for i in range(self.fault_count):
            mine, theirs = self.faults + i, other.faults + i
            if mine.source != theirs.source or mine.mode != theirs.mode:
                return False
            if mine.count != theirs.count or mine.wanders != theirs.wanders:
                return False
        return True

    def forget_before(self, stamp: int) -> None:
        node = self
        while node.parent is not None and node.stamp >= stamp:
            node = node.parent
        node.parent = None
