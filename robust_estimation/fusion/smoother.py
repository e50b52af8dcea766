"""Exact fixed-lag smoothing along the leader's lineage, at a cost that does not grow with the lag.

Following the lineage removes a fault from its first sample, since the leader's ancestors are those
that suspected it from the start. Rauch–Tung–Striebel on the robust filter's moments gives the same
numbers as the augmented filter of the robust fixed-lag smoothing paper.

Let e and D be a node's smoothed less its filtered mean and covariance. Each node passes them to its
parent by an affine map:

    e ← G (e + δ)        D ← G (D + ΔP) Gᵀ

where δ and ΔP are what the node's own readings changed. Such maps compose. As with Tam and Moore's
two integrators, the window is split at an anchor: one sweep back from it serves every older node,
the newer ones are composed as they come, and the anchor moves once the older nodes are used up.
"""

from __future__ import annotations

import cython
from cython.cimports.cpython.mem import PyMem_Free
from cython.cimports.robust_estimation.fusion.hypothesis import Hypothesis
from cython.cimports.robust_estimation.fusion.kalman import Kalman
from cython.cimports.robust_estimation.kernels.linalg import (
    add_congruent,
    add_scaled,
    allocate,
    clear,
    copy,
    dot,
    identity,
    multiply,
    solve,
    transpose,
)
from cython.cimports.robust_estimation.models.gaussian import MAX_STATES, Gaussian


class Link:
    """A gain of `rows` by `columns`, with a shift and a change of covariance."""

    def reserve(self, node: Hypothesis, rows: int, columns: int, width: int) -> None:
        self.node, self.rows, self.columns = node, rows, columns
        self.gain = allocate(rows * columns + width + width * width)
        self.shift = self.gain + rows * columns
        self.change = self.shift + width

    def __dealloc__(self) -> None:
        PyMem_Free(self.gain)


class Smoother:
    def __init__(self, kalman: Kalman, period: int) -> None:
        self.kalman, self.period = kalman, period
        self.model = self.kalman.model
        self.links, self.settled = [], []
        self.since_anchor, self.running = Link(), Link()
        self.since_anchor.reserve(None, MAX_STATES, MAX_STATES, MAX_STATES)
        self.running.reserve(None, MAX_STATES, MAX_STATES, MAX_STATES)
        self.work = allocate(3 * MAX_STATES * MAX_STATES)

    def __dealloc__(self) -> None:
        PyMem_Free(self.work)

    def link(self, node: Hypothesis) -> Link:
        """G, δ and ΔP of one node."""
        parent, size, link = node.parent, node.size, cython.cast(Link, Link.__new__(Link))
        link.reserve(node, parent.size, size, size)
        cross, factors = self.work, self.work + size * parent.size
        before = parent
        if node.piece is not None:
            before = self.kalman.predict(parent, node.piece)
            self.kalman.transition.multiply(cross, parent.covariance, size)
        elif node.inherited is not None:
            before = node
            clear(cross, size * parent.size)
            for i in range(size):
                origin = cython.cast(cython.int, node.inherited[i])
                if origin != -1:
                    row = parent.covariance + (origin if origin >= 0 else -2 - origin) * parent.size
                    add_scaled(
                        cross + i * parent.size, row, 1.0 if origin >= 0 else -1.0, parent.size
                    )
        if before is parent:
            identity(link.gain, size)
        else:
            copy(factors, before.covariance, size * size)
            solve(factors, cross, size, parent.size)
            transpose(link.gain, cross, size, parent.size)
        self.model.difference(link.shift, node, before, size)
        copy(link.change, node.covariance, size * size)
        add_scaled(link.change, before.covariance, -1.0, size * size)
        return link

    def follow(self, leader: Hypothesis, oldest: int) -> None:
        """Take the lineage up to `leader`. No stamp before `oldest` will be asked for."""
        path, node = [], cython.declare(Hypothesis, leader)
        while node is not self.tip and node.parent is not None and node.stamp >= oldest:
            path.append(node)
            node = node.parent
        if node is not self.tip:  # another explanation has won, so the past has changed
            self.links, self.settled = [], []
        for node in reversed(path):
            link = self.link(node)
            self.links.append(link)
            if self.settled:
                self.extend(link)
        self.tip = leader

    def extend(self, link: Link) -> None:
        total, product = self.since_anchor, self.work
        multiply(product, total.gain, link.gain, total.rows, link.rows, link.columns)
        total.columns = link.columns
        copy(total.gain, product, total.rows * total.columns)
        for i in range(total.rows):
            total.shift[i] += dot(total.gain + i * total.columns, link.shift, total.columns)
        add_congruent(total.change, total.gain, link.change, total.rows, total.columns, self.work)

    def restart(self, total: Link, size: int) -> None:
        total.rows = total.columns = size
        identity(total.gain, size)
        clear(total.shift, size)
        clear(total.change, size * size)

    def sweep(self) -> None:
        """Move the anchor to the tip, and settle each estimation time before it, latest first."""
        link, total, core = cython.declare(Link), self.running, self.model.size
        self.restart(total, self.tip.size)
        self.restart(self.since_anchor, self.tip.size)
        self.settled, last = [], self.tip.stamp + 1
        for link in reversed(self.links):
            node, size = link.node, link.columns
            ends_frame = node.stamp % self.period == 0 or node.stamp == self.first
            if ends_frame and node.inherited is None and node.stamp < last:
                entry, last = cython.cast(Link, Link.__new__(Link)), node.stamp
                entry.reserve(node, core, total.columns, core)
                copy(entry.gain, total.gain, core * total.columns)
                copy(entry.shift, total.shift, core)
                for i in range(core):
                    copy(entry.change + i * core, total.change + i * size, core)
                self.settled.append(entry)

            total.rows, inner = link.rows, self.work + 2 * MAX_STATES * MAX_STATES
            copy(inner, total.shift, size)
            add_scaled(inner, link.shift, 1.0, size)
            for i in range(link.rows):
                total.shift[i] = dot(link.gain + i * size, inner, size)
            copy(inner, total.gain, size * total.columns)
            multiply(total.gain, link.gain, inner, link.rows, size, total.columns)
            copy(inner, total.change, size * size)
            add_scaled(inner, link.change, 1.0, size * size)
            clear(total.change, link.rows * link.rows)
            add_congruent(total.change, link.gain, inner, link.rows, size, self.work)
        self.links = []

    def at(self, stamp: int, result: Gaussian) -> None:
        """The model's states at an estimation time, given the whole lineage. Ask in order."""
        correction = cython.declare(cython.double[104])
        if not self.settled or cython.cast(Link, self.settled[0]).node.stamp < stamp:
            self.sweep()
        entry = cython.cast(Link, self.settled[len(self.settled) - 1])
        while entry.node.stamp < stamp:
            self.settled.pop()
            entry = cython.cast(Link, self.settled[len(self.settled) - 1])

        node, total, core = entry.node, self.since_anchor, self.model.size
        for i in range(core):
            correction[i] = entry.shift[i] + dot(
                entry.gain + i * total.rows, total.shift, total.rows
            )
            copy(result.covariance + i * core, node.covariance + i * node.size, core)
        # Where the estimate was later found to be lost, it was lost then too.
        for i in range(self.model.axes):
            correction[i] += self.tip.shift[i] - node.shift[i]
        result.take_mean(node)
        self.model.retract(result, correction)
        add_scaled(result.covariance, entry.change, 1.0, core * core)
        add_congruent(result.covariance, entry.gain, total.change, core, total.rows, self.work)
