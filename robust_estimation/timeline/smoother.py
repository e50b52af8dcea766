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
The anchor stays behind the newest nodes, so that late data replaces only a few compositions.
"""

from __future__ import annotations

import cython
from cython.cimports.cpython.mem import PyMem_Free
from cython.cimports.robust_estimation.engine.hypothesis import Hypothesis
from cython.cimports.robust_estimation.engine.predictor import Predictor
from cython.cimports.robust_estimation.kernels.gaussian import Gaussian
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


class Link:
    """A gain of `rows` by `columns`, with a shift and a change of covariance."""

    def __dealloc__(self) -> None:
        PyMem_Free(self.gain)


def new_link(rows: int, columns: int, width: int) -> Link:
    link = cython.cast(Link, Link.__new__(Link))
    link.rows, link.columns = rows, columns
    link.gain = allocate(rows * columns + width + width * width)
    link.shift = link.gain + rows * columns
    link.change = link.shift + width
    return link


def unchanged(size: int) -> Link:
    link = new_link(size, size, size)
    identity(link.gain, size)
    clear(link.shift, size + size * size)
    return link


class Smoother:
    """`nodes` is the lineage from the anchor on, and `totals` the map from each back to the anchor.

    `settled` has the older estimation times' nodes, latest first, with the maps from the anchor.
    """

    def __init__(self, predictor: Predictor, period: int, reserve: int) -> None:
        """`reserve` is the nanoseconds in which late data is likely to change the lineage."""
        self.predictor, self.period, self.reserve = predictor, period, reserve
        self.model, self.room = self.predictor.model, self.predictor.layout.largest**2
        self.nodes, self.totals, self.settled = [], [], []
        self.work = allocate(3 * self.room)

    def __dealloc__(self) -> None:
        PyMem_Free(self.work)

    def link(self, node: Hypothesis) -> Link:
        """G, δ and ΔP of one node."""
        if node.link is not None:
            return node.link
        parent, size = node.parent, node.size
        link, before = new_link(parent.size, size, size), parent
        cross, factors = self.work, self.work + self.room
        if node.time_step is not None:
            before = self.predictor.predict(parent, node.time_step)
            copy(cross, parent.covariance, size * size)
            self.predictor.transition.multiply(cross, size)
        elif node.inherited is not None:
            before = node
            clear(cross, size * parent.size)
            for i in range(size):
                origin = cython.cast(cython.int, node.inherited[i])
                if origin >= 0:
                    copy(
                        cross + i * parent.size,
                        parent.covariance + origin * parent.size,
                        parent.size,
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
        node.link = link
        return link

    def follow(self, leader: Hypothesis, oldest: int) -> None:
        """Take the lineage up to `leader`. No stamp before `oldest` will be asked for."""
        path, node, nodes = [], leader, self.nodes
        while node.parent is not None and node.stamp >= oldest:
            while nodes and cython.cast(Hypothesis, nodes[len(nodes) - 1]).stamp > node.stamp:
                nodes.pop()
            place = len(nodes) - 1
            while (
                place >= 0
                and nodes[place] is not node
                and cython.cast(Hypothesis, nodes[place]).stamp == node.stamp
            ):
                place -= 1
            if place >= 0 and nodes[place] is node:
                del nodes[place + 1 :]
                break
            path.append(node)
            node = node.parent
        else:  # another explanation has won, so the past has changed
            self.settled, nodes[:] = [], [node]
        del self.totals[len(nodes) :]
        for node in reversed(path):
            nodes.append(node)
            if self.settled:
                self.totals.append(
                    self.extended(self.totals[len(self.totals) - 1], self.link(node))
                )

    def extended(self, total: Link, link: Link) -> Link:
        result = new_link(total.rows, link.columns, total.rows)
        multiply(result.gain, total.gain, link.gain, total.rows, link.rows, link.columns)
        copy(result.shift, total.shift, total.rows * (total.rows + 1))
        for i in range(total.rows):
            result.shift[i] += dot(result.gain + i * link.columns, link.shift, link.columns)
        add_congruent(result.change, result.gain, link.change, total.rows, link.columns, self.work)
        return result

    def preceded(self, total: Link, link: Link) -> Link:
        result, size = new_link(link.rows, total.columns, link.rows), link.columns
        inner = self.work + 2 * self.room
        copy(inner, total.shift, size)
        add_scaled(inner, link.shift, 1.0, size)
        for i in range(link.rows):
            result.shift[i] = dot(link.gain + i * size, inner, size)
        multiply(result.gain, link.gain, total.gain, link.rows, size, total.columns)
        copy(inner, total.change, size * size)
        add_scaled(inner, link.change, 1.0, size * size)
        clear(result.change, link.rows * link.rows)
        add_congruent(result.change, link.gain, inner, link.rows, size, self.work)
        return result

    def sweep(self, stamp: int) -> None:
        """Move the anchor on, at least to `stamp`, and settle each estimation time before it."""
        nodes, node = self.nodes, cython.declare(Hypothesis)
        place = len(nodes) - 1
        limit = max(cython.cast(Hypothesis, nodes[place]).stamp - self.reserve, stamp)
        # The anchor is the last node of its time.
        while cython.cast(Hypothesis, nodes[place]).stamp > limit:
            place -= 1
        anchor = cython.cast(Hypothesis, nodes[place])
        total, last = unchanged(anchor.size), anchor.stamp + 1
        self.settled, self.totals = [], [total]
        for node in reversed(nodes[1 : place + 1]):
            ends_frame = node.stamp % self.period == 0 or node.stamp == self.first
            if ends_frame and node.inherited is None and node.stamp < last:
                self.settled.append((node, total))
                last = node.stamp
            if last <= stamp:
                break
            total = self.preceded(total, self.link(node))
        del nodes[:place]
        for node in nodes[1:]:
            self.totals.append(self.extended(self.totals[len(self.totals) - 1], self.link(node)))

    def at(self, stamp: int) -> Gaussian:
        """The model's states at an estimation time, given the whole lineage. Ask in order."""
        node, entry = cython.declare(Hypothesis), cython.declare(Link)
        if not self.settled or self.settled[0][0].stamp < stamp:
            self.sweep(stamp)
        while self.settled[len(self.settled) - 1][0].stamp < stamp:
            self.settled.pop()
        node, entry = self.settled[len(self.settled) - 1]

        total, core = cython.cast(Link, self.totals[len(self.totals) - 1]), self.model.size
        result, correction = cython.cast(Gaussian, Gaussian.__new__(Gaussian)), self.work
        result.reserve(core, 0)
        for i in range(core):
            correction[i] = entry.shift[i] + dot(
                entry.gain + i * total.rows, total.shift, total.rows
            )
            copy(result.covariance + i * core, node.covariance + i * node.size, core)
            add_scaled(result.covariance + i * core, entry.change + i * node.size, 1.0, core)
        result.take_mean(node)
        self.model.retract(result, correction)
        add_congruent(result.covariance, entry.gain, total.change, core, total.rows, self.work)
        return result

    def between(self, before: Gaussian, after: Gaussian, share: float) -> Gaussian:
        """`share` of the way back from one smoothed state to the one before it."""
        result, size = cython.cast(Gaussian, Gaussian.__new__(Gaussian)), self.model.size
        result.reserve(size, 0)
        result.take_mean(after)
        copy(result.covariance, after.covariance, size * size)
        self.model.difference(self.work, before, after, size)
        for i in range(size):
            self.work[i] *= share
        self.model.retract(result, self.work)
        return result
