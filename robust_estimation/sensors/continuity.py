"""Keeps a pose continuous when its source restarts at zero, or jumps.

A break is one step that is far longer than the steps before it and the step after it. So the
message that may begin one is held back until the next has come: a vehicle that has really sped up
keeps its pace, and an outlier comes back.
"""

from math import atan2, dist, hypot
from typing import NamedTuple

from robust_estimation.priors import PRIORS
from robust_estimation.quantities import NANOSECONDS, STANDARD_GRAVITY
from robust_estimation.results import Step
from robust_estimation.sensors.drops import Drop
from robust_estimation.sensors.geometry import IDENTITY, Transform, conjugate, multiply
from robust_estimation.sensors.sensor import World
from robust_estimation.sensors.triad import ANGLES, POSITIONS

SAFETY = 3.0  # a break is this many times what the motion seen could explain
KEPT = 0.9  # of the longest recent step, after each further one
DISCOVERY = 1.0  # s for which a restarted driver's first messages may be missed


class _Sample(NamedTuple):
    stamp: int
    pose: Transform  # as in the message
    step: Step | None  # the estimator's latest when it came


class _Pace:
    """How far a source has been seen to travel, or to turn."""

    def __init__(self, least: float, agility: float, top: float = 0.0) -> None:
        self._least = least  # no smaller step is a break
        self._agility = agility  # the most acceleration
        self._step = self._rate = 0.0  # the largest of late
        self._top = top  # the largest rate ever

    def learn(self, size: float, seconds: float) -> None:
        self._step = max(KEPT * self._step, size)
        self._rate = max(KEPT * self._rate, size / seconds)

    def learn_top(self, rate: float) -> None:
        self._top = max(self._top, rate)

    def possible(self, seconds: float) -> float:
        """The longest step that any vehicle could make from its present motion."""
        usual = max(self._step, self._rate * seconds)
        return self._least + SAFETY * usual + self._agility * seconds**2

    def likely(self, seconds: float) -> float:
        """The longest step for this vehicle, as it has moved so far."""
        return self._least + SAFETY * max(self._step, max(self._top, self._rate) * seconds)


def _apart(first: Transform, second: Transform) -> tuple[float, float]:
    """Metres and radians."""
    x, y, z, w = multiply(conjugate(first.rotation), second.rotation)
    return dist(first.position, second.position), 2.0 * atan2(hypot(x, y, z), abs(w))


class Continuity:
    """`shift` takes a message's pose into the frame that the source began in."""

    def __init__(self, world: World, bridges_jumps: bool, turns: bool) -> None:
        """A restart is always bridged. `turns` says that the orientation is to be trusted."""
        self._world, self._bridges_jumps, self._turns = world, bridges_jumps, turns
        self._paces = (
            _Pace(POSITIONS.default, STANDARD_GRAVITY),
            _Pace(ANGLES.default, STANDARD_GRAVITY, top=PRIORS.turn_agility),  # at an arm of 1 m
        )
        self.mount = IDENTITY
        self.forget()

    def forget(self) -> None:
        self.shift = IDENTITY
        self._earlier: Transform | None = None  # the shift before the last break
        self._last: _Sample | None = None
        self._held: _Sample | None = None
        self._mark: _Sample | None = None  # where the top rates are being measured from
        self._changed_at = self._broken_at = 0

    def take(self, stamp: int, pose: Transform) -> bool:
        """True if `shift` has changed. Raises `Drop` for a pose that may be in another frame."""
        now, last, held = _Sample(stamp, pose, self._world.latest()), self._last, self._held
        if last is None:
            self._last = self._mark = now
            self._changed_at = stamp
            return False
        if stamp <= (held or last).stamp:
            if stamp < self._broken_at or (held and stamp > last.stamp):
                raise Drop("jump", "a pose came out of order")
            return False

        shift, self._held = self.shift, None
        if held and not self._is_outlier(last, held, now):
            self._learn(held, now)
            if self._breaks(last, held):
                self._bridge(last, held)
                self._mark = held
            self._changed_at = held.stamp if held.pose == pose else stamp
        elif self._breaks(last, now):
            self._held = now
            metres, radians = _apart(last.pose, pose)
            raise Drop("jump", f"by {metres:.3g} m and {radians:.2g} rad")
        elif pose != last.pose:
            self._learn(last._replace(stamp=self._changed_at), now)
            self._changed_at = stamp
        self._last = now
        self._learn_top(now)
        return self.shift is not shift

    def _is_outlier(self, last: _Sample, held: _Sample, now: _Sample) -> bool:
        """Whether the pose has come back to where it was."""
        back, on = _apart(last.pose, now.pose), _apart(held.pose, now.pose)
        return any(
            near < far and far > pace.possible(0.0)
            for near, far, pace in zip(back, on, self._paces, strict=True)
        )

    def _learn(self, before: _Sample, now: _Sample) -> None:
        seconds = (now.stamp - before.stamp) / NANOSECONDS
        for pace, size in zip(self._paces, _apart(before.pose, now.pose), strict=True):
            pace.learn(size, seconds)

    def _learn_top(self, now: _Sample) -> None:
        """Over a beat at least, or noise and jitter would pass for speed."""
        mark = self._mark or now
        if (seconds := (now.stamp - mark.stamp) / NANOSECONDS) >= PRIORS.beat:
            for pace, size in zip(self._paces, _apart(mark.pose, now.pose), strict=True):
                pace.learn_top(size / seconds)
            self._mark = now

    def _breaks(self, before: _Sample, now: _Sample) -> bool:
        """A source that has restarted may also find its old frame again."""
        follows_jumps = not self._bridges_jumps and self._earlier is None
        return self._restarts(before, now) or (not follows_jumps and any(self._jumps(before, now)))

    def _jumps(self, before: _Sample, now: _Sample) -> tuple[bool, bool]:
        """In position, and in orientation. A pose that is repeated may merely be old."""
        since = before.stamp if self._is_lost(before) else self._changed_at
        seconds = (now.stamp - since) / NANOSECONDS
        (metres, radians), (travel, turn) = _apart(before.pose, now.pose), self._paces
        return metres > travel.possible(seconds), self._turns and radians > turn.possible(seconds)

    def _is_lost(self, sample: _Sample) -> bool:
        """Some sources read zero until they know their place again."""
        return self._earlier is not None and sample.pose == IDENTITY

    def _restarts(self, before: _Sample, now: _Sample) -> bool:
        """It is at zero, and cannot have got there. No real journey ends at exactly zero."""
        seconds = (now.stamp - before.stamp) / NANOSECONDS
        unseen, (travel, turn) = min(seconds, DISCOVERY), self._paces
        if hypot(*now.pose.position) > travel.likely(unseen):
            return False
        from_zero = _apart(IDENTITY, now.pose)
        if from_zero[1] > turn.likely(unseen):
            return False
        seconds *= any(from_zero)
        metres, radians = _apart(before.pose, now.pose)
        unlikely = metres > travel.likely(seconds) or radians > turn.likely(seconds)
        return unlikely or any(self._jumps(before, now))

    def _bridge(self, before: _Sample, after: _Sample) -> None:
        """The pose goes on by what the estimator made of the time between the two."""
        motion = self._world.motion((before.step, before.stamp), (after.step, after.stamp))
        expected = self.shift @ before.pose @ self.mount.inverse() @ motion @ self.mount
        restarts, (_, turned) = self._restarts(before, after), self._jumps(before, after)
        earlier, returns = self._earlier, self._is_lost(before) or not self._bridges_jumps
        self._earlier, self._broken_at = self.shift, after.stamp
        if earlier is not None and not restarts:
            sizes = _apart(expected, earlier @ after.pose)
            fits = all(s <= pace.possible(0.0) for s, pace in zip(sizes, self._paces, strict=True))
            if fits or returns:
                self.shift, self._earlier = earlier, None
                return
        if not (restarts or turned):  # spare the heading two poses' noise
            expected = expected._replace(
                rotation=multiply(self.shift.rotation, after.pose.rotation)
            )
        self.shift = expected @ after.pose.inverse()
