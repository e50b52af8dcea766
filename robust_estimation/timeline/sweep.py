"""One Rauch–Tung–Striebel sweep from a lineage's newest node to its oldest.

The recursion is that of `smoother.py`. It stops at an edit that releases a state, as it must where
the body was moved. Where only the estimate was (`Hypothesis.mend`), the track before the edit is
smoothed on its own, and then moved as one piece so that it joins the track after it.
"""

from cmath import rect
from typing import NamedTuple

import numpy as np

from robust_estimation.engine.hypothesis import Hypothesis
from robust_estimation.engine.source import Layout
from robust_estimation.kernels.gaussian import Gaussian
from robust_estimation.quantities import NANOSECONDS, POSITION, QUANTITIES, VELOCITY
from robust_estimation.timeline import lineage
from robust_estimation.timeline.smoother import Smoother

ROLL, PITCH, YAW, SPEED = map(QUANTITIES.index, ("roll", "pitch", "yaw", "vel_x"))

Moments = tuple[bytes, int]


class Mend(NamedTuple):
    states: list[int]  # in which the track is to be joined
    unplaced: bool  # the earlier track is dead reckoning alone
    parent: Moments
    covariances: tuple[bytes, bytes]  # the whole `moments` of the edit and of its parent


class Node(NamedTuple):
    """All that the sweep needs of a hypothesis."""

    stamp: int
    size: int
    moments: Moments | None  # of the model's states; None for an edit that joins nothing
    link: bytes | None  # None for the first
    mend: Mend | None


class Joint(NamedTuple):
    """The smoothed states on either side of a mending edit."""

    stamp: int
    joined: np.ndarray  # one for each state that is, else zero
    gap: np.ndarray  # in those states, the later less the earlier
    pivot: np.ndarray  # the earlier position
    axes: np.ndarray  # the body's, afterwards
    swing: float  # the angle by which smoothing has turned a track of dead reckoning


def described(layout: Layout, smoother: Smoother, node: Hypothesis) -> Node:
    parent, core = node.parent, layout.model.size
    if parent is None:
        return Node(node.stamp, node.size, lineage.moments(node, core), None, None)
    mend = None
    if node.mends and (states := _joined_states(layout, node, parent)):
        whole = lineage.moments(node, node.size)[0], lineage.moments(parent, parent.size)[0]
        unplaced = 0 in states and "position" not in _heard(layout, parent)
        mend = Mend(states, unplaced, lineage.moments(parent, core), whole)
    moments = None if lineage.is_edit(node) and not mend else lineage.moments(node, core)
    return Node(node.stamp, node.size, moments, lineage.link_of(smoother, node), mend)


def _heard(layout: Layout, node: Hypothesis) -> set[str]:
    return {
        source.observation.subject
        for source in layout.sources
        if node.heard_for(source.index) and not (source.constraint or source.floating)
    }


def _joined_states(layout: Layout, edit: Hypothesis, parent: Hypothesis) -> list[int]:
    """Those that the edit released, unless the earlier track had readings that settle them."""
    heard, names = _heard(layout, parent), [*POSITION]
    if edit.recants or "position" not in heard:
        names.append("yaw")
    if not heard & {"position", "speed"}:
        names += VELOCITY
    states = (layout.model.state_of[QUANTITIES.index(name)] for name in names)
    return [i for i in states if i >= 0 and edit.variance(i) > parent.variance(i)]


class Sweep:
    """Call `state`, if it is wanted, and then `leave`, with each node from the newest on."""

    def __init__(self, layout: Layout, size: int) -> None:
        """`size` is the newest node's."""
        self._model, self._core = layout.model, layout.model.size
        self._begin(size)

    def _begin(self, size: int) -> None:
        self._error, self._change = np.zeros(size), np.zeros((size, size))  # e and D
        self._joints: list[Joint] = []  # newest first
        # The covariance of the joints' states, two sets for each; and theirs with this node's.
        self._among, self._with = np.zeros((0, 0)), np.zeros((size, 0))

    def state(self, node: Node) -> Gaussian:
        """The model's states, given the whole lineage."""
        assert node.moments
        state, core = self._unjoined(node.moments), self._core
        if not self._joints:
            return state
        own = _covariance(lineage.moments(state, core)[0], core)
        covariance = np.block([[own, self._with[:core]], [self._with[:core].T, self._among]])
        jacobian = np.eye(core, len(covariance))
        for index in reversed(range(len(self._joints))):
            by_own, by_joint = self._join(state, node.stamp, self._joints[index])
            jacobian = by_own @ jacobian
            jacobian[:, (2 * index + 1) * core : (2 * index + 3) * core] += by_joint
        change = jacobian @ covariance @ jacobian.T - own
        return lineage.gaussian(self._model, lineage.moments(state, core), np.zeros(core), change)

    def leave(self, node: Node) -> None:
        """Go on to its parent."""
        if node.link is None:
            return
        size, numbers = node.size, np.frombuffer(node.link).reshape(-1, node.size)
        gain, shift, change = numbers[: -size - 1], numbers[-size - 1], numbers[-size:]
        if node.mend and node.moments:
            later = self._unjoined(node.moments)
            self._keep(node.mend.covariances[0])
        with np.errstate(all="ignore"):
            self._error = gain @ (self._error + shift)
            self._change = gain @ (self._change + change) @ gain.T
            self._with = gain @ self._with
            overflowed = not np.isfinite(self._error.sum() + self._change.trace())
        if overflowed:  # what came before is smoothed without it
            self._begin(len(gain))
        elif node.mend:
            self._keep(node.mend.covariances[1])
            earlier, joined = self._unjoined(node.mend.parent), np.zeros(self._core)
            joined[node.mend.states] = 1.0
            gap = joined * lineage.difference(self._model, later, earlier)
            axes = np.reshape(lineage.body_axes(self._model, later), (3, 3))
            yaw, pivot = self._model.state_of[YAW], self._position(earlier)
            swing = self._error[yaw] if yaw >= 0 and node.mend.unplaced else 0.0
            self._joints.append(Joint(node.stamp, joined, gap, pivot, axes, swing))

    def _unjoined(self, moments: Moments) -> Gaussian:
        return lineage.gaussian(self._model, moments, self._error, self._change)

    def _position(self, state: Gaussian) -> np.ndarray:
        return np.array([state.value(axis) for axis in range(self._model.axes)])

    def _keep(self, moments: bytes) -> None:
        """From here on, follow the covariance with this node's smoothed states."""
        core, shared = self._core, self._with[: self._core]
        columns = (_covariance(moments, len(self._error)) + self._change)[:, :core]
        self._among = np.block([[self._among, shared.T], [shared, columns[:core]]])
        self._with = np.hstack([self._with, columns])

    def _join(self, state: Gaussian, stamp: int, joint: Joint) -> tuple[np.ndarray, np.ndarray]:
        """Move the state. Returns the Jacobians by itself, and by the joint's two sides."""
        model, core, axes = self._model, self._core, self._model.axes
        state_of, by_own, by_gap = model.state_of, np.eye(core), np.eye(core)
        seconds = (joint.stamp - stamp) / NANOSECONDS
        for axis, speed in enumerate(state_of[SPEED : SPEED + axes]):
            by_gap[:axes, speed] = -seconds * joint.axes[:axes, axis]
        correction, yaw = by_gap @ joint.gap, state_of[YAW]
        if yaw >= 0:
            angle, correction[yaw] = joint.gap[yaw], 0.0
            # The linear sweep has swung each point along a tangent, where it belongs on an arc.
            turn = _matrix(rect(1.0, angle + joint.swing) / complex(1.0, joint.swing))
            arm = (self._position(state) - joint.pivot)[:2]
            turned = turn @ arm
            correction[:2] += turned - arm
            model.turn(state, angle)
            by_own[:2, :2], by_gap[:2, yaw] = turn, (-turned[1], turned[0])
            if axes == 3:
                tilt = [state_of[ROLL], state_of[PITCH]]
                by_own[np.ix_(tilt, tilt)] = _matrix(rect(1.0, angle))
        for index in np.flatnonzero(correction).tolist():
            state.shift(index, correction[index])
        by_later = by_gap * joint.joined
        by_earlier = -by_later
        by_earlier[:axes, :axes] += np.eye(axes) - by_own[:axes, :axes]
        return by_own, np.hstack([by_later, by_earlier])


def _matrix(factor: complex) -> np.ndarray:
    return np.array([[factor.real, -factor.imag], [factor.imag, factor.real]])


def _covariance(moments: bytes, size: int) -> np.ndarray:
    return np.frombuffer(moments)[-size * size :].reshape(size, size)


def mended(
    layout: Layout, smoother: Smoother, leader: Hypothesis, oldest: int
) -> dict[int, Gaussian]:
    """The smoothed states by stamp, from `oldest` up to the lineage's latest mending edit."""
    sweep, states = Sweep(layout, leader.size), {}
    hypothesis: Hypothesis | None = leader
    while hypothesis is not None and hypothesis.stamp >= oldest:
        node = described(layout, smoother, hypothesis)
        if node.moments and node.stamp <= leader.mended_at and node.stamp not in states:
            states[node.stamp] = sweep.state(node)
        sweep.leave(node)
        hypothesis = hypothesis.parent
    return states
