"""Successive poses, into the velocity and angular rate that lead from one to the next."""

from collections.abc import Sequence
from math import atan2, hypot, inf
from typing import NamedTuple

from robust_estimation.quantities import NANOSECONDS
from robust_estimation.results import Vector3
from robust_estimation.sensors.drops import Drop
from robust_estimation.sensors.geometry import (
    IDENTITY,
    Transform,
    conjugate,
    multiply,
    normalized,
    rotate,
)
from robust_estimation.sensors.triad import (
    ANGLES,
    POSITIONS,
    VELOCITIES,
    Block,
    Kind,
    Reading,
    checked_pose,
    refusal,
)
from robust_estimation.sensors.twist import TWIST_RATES

MIN_INTERVAL = 100_000  # ns; closer poses count as one
MAX_INTERVAL = 5 * NANOSECONDS  # the mean motion over a longer gap says little of any moment


class Derivative(NamedTuple):
    """A part of a pose, its rate of change, and bounds on that rate's standard deviation."""

    source: Kind
    result: Kind
    least: float
    most: float


LINEAR = Derivative(POSITIONS, VELOCITIES, least=0.02, most=0.5)
ANGULAR = Derivative(ANGLES, TWIST_RATES, least=0.005, most=0.2)


class _Sample(NamedTuple):
    stamp: int
    pose: Transform
    covariance: bytes


class Differencer:
    def __init__(self, reading: Reading, position_block: Block, angle_block: Block) -> None:
        self._reading = reading
        self._parts = [
            (derivative, block, reading.slots(derivative.source.names))
            for derivative, block in ((LINEAR, position_block), (ANGULAR, angle_block))
        ]
        self._previous: _Sample | None = None
        self.mount = IDENTITY.rotation

    def forget(self) -> None:
        self._previous = None

    def read(
        self, stamp: int, position: Sequence[float], quaternion: Sequence[float], covariance: bytes
    ) -> int | None:
        """Writes the motion since the previous pose, and returns the middle of that interval."""
        now = _Sample(stamp, checked_pose(position, quaternion), covariance)
        before = self._previous
        if before is None or abs(stamp - before.stamp) > MAX_INTERVAL:
            self._previous = now
            return None
        interval = stamp - before.stamp
        if interval < MIN_INTERVAL:
            raise Drop("unordered" if interval < 0 else "duplicate")
        # Even if this step is refused as a jump, the next one starts from here.
        self._previous = now

        seconds, reading = interval / NANOSECONDS, self._reading
        motions = steady_motion(before.pose, now.pose)
        for (derivative, block, slots), motion in zip(self._parts, motions, strict=True):
            if not slots:
                continue
            in_base = rotate(self.mount, motion)
            for slot, axis in slots:
                value = reading.values[slot] = in_base[axis] / seconds
                if not abs(value) < derivative.result.limit:
                    raise refusal(derivative.result.names[axis], value)
            if not reading.stated:
                earlier, later = (_diagonal(block, each.covariance) for each in (before, now))
                for slot, axis in slots:
                    # Stated about the world's axes, of which the body shares only the vertical.
                    reading.variances[slot] = max(
                        self._variance(derivative, axis, earlier[i], later[i], seconds)
                        for i in ((2,) if axis == 2 else (0, 1))
                    )
        return before.stamp + interval // 2

    def _variance(
        self, derivative: Derivative, axis: int, earlier: float, later: float, seconds: float
    ) -> float:
        """A growing variance is dead reckoning's, and its growth is the step's own. Otherwise
        both poses' errors count. Either is a rough guide, hence the bounds."""
        if later == 0.0:
            self._reading.note_default(derivative.result.names[axis], derivative.result.default)
            return derivative.result.default**2
        if 0.0 <= earlier < later < inf:
            step = later - earlier
        elif 0.0 < later < derivative.source.huge**2:
            step = 2.0 * later
        else:
            return inf
        return min(max(step / seconds**2, derivative.least**2), derivative.most**2)


def _diagonal(block: Block, covariance: bytes) -> Sequence[float]:
    return block.unpack_from(covariance)[::4] if covariance else (0.0, 0.0, 0.0)


def steady_motion(start: Transform, end: Transform) -> tuple[Vector3, Vector3]:
    """The travel and the turn, in the moving frame's own axes, of the screw motion that joins
    two poses: the logarithm of SE(3)."""
    back = conjugate(start.rotation)
    (x0, y0, z0), (x1, y1, z1) = start.position, end.position
    chord = rotate(back, (x1 - x0, y1 - y0, z1 - z0))
    x, y, z, w = multiply(back, end.rotation)
    if w < 0.0:
        x, y, z, w = -x, -y, -z, -w
    sine = hypot(x, y, z)
    if sine < 1e-12:
        return chord, (2.0 * x, 2.0 * y, 2.0 * z)
    half_angle = atan2(sine, w)
    # Half-way through the turn the body points along the chord, which is shorter than the arc.
    halfway_back = normalized((-0.5 * x, -0.5 * y, -0.5 * z, 0.5 * (w + 1.0)))
    cx, cy, cz = rotate(halfway_back, chord)
    stretch = half_angle / sine
    along = (cx * x + cy * y + cz * z) / sine**2 * (1.0 - stretch)
    travel = stretch * cx + along * x, stretch * cy + along * y, stretch * cz + along * z
    return travel, (2.0 * stretch * x, 2.0 * stretch * y, 2.0 * stretch * z)
