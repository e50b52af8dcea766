"""Which smoothed estimates are due, at the estimation times that were published."""

from collections import deque
from dataclasses import dataclass
from math import exp, sqrt

from robust_estimation.engine.hypothesis import Hypothesis
from robust_estimation.engine.source import Layout
from robust_estimation.integrity.bounds import Levels
from robust_estimation.kernels.gaussian import Gaussian
from robust_estimation.methods.belief import Belief
from robust_estimation.priors import PRIORS
from robust_estimation.quantities import NANOSECONDS
from robust_estimation.results import Estimate
from robust_estimation.timeline.odometer import Placement, origin, placement_of
from robust_estimation.timeline.publisher import Publisher
from robust_estimation.timeline.smoother import Smoother
from robust_estimation.timeline.sweep import mended
from robust_estimation.timeline.timeline import Frame


@dataclass(slots=True)
class Smoothed:
    stamp: int
    state: Gaussian
    levels: Levels


class Lagged:
    """An estimation time that lies between two frames is interpolated."""

    def __init__(self, layout: Layout, smoother: Smoother, publisher: Publisher) -> None:
        self._layout, self.smoother, self._publisher = layout, smoother, publisher
        self.wanted: deque[int] = deque()
        self.frames: deque[Frame] = deque()  # that are not smoothed yet
        self._before: Smoothed | None = None
        self._after: Smoothed | None = None
        self._expected: tuple[Placement, int] | None = None  # the next pose, and its interval
        self._followed: Belief | None = None
        self._left_over = [0.0] * layout.model.axes  # of the revisions, by axis
        self._mended: dict[int, Gaussian] = {}
        self._mended_at = self._mended_until = 0

    def due(self, stamp: int, latest: Frame) -> list[Estimate]:
        """Those up to `stamp`, from all that is known in the latest frame."""
        ready, publisher, followed = [], self._publisher, False
        while self.wanted and (wanted := self.wanted[0]) <= stamp:
            while self.frames and (self._after is None or self._after.stamp < wanted):
                frame = self.frames.popleft()
                former = None if followed else self._follow(latest.belief, frame.stamp)
                state, followed = self._at(frame.stamp, latest.belief.leader), True
                if self._layout.reckons:
                    self._continue_path(state, frame)
                elif former or any(self._left_over):
                    self._ease(state, former, frame, latest)
                levels = publisher.levels(state, frame.stamp, frame)
                self._before, self._after = self._after, Smoothed(frame.stamp, state, levels)
            before, after = self._before, self._after
            if after is None or after.stamp < wanted:
                break
            state, levels = after.state, after.levels
            if before is not None and wanted < after.stamp:
                share = (after.stamp - wanted) / (after.stamp - before.stamp)
                state = self.smoother.between(before.state, state, share)
                levels = (
                    max(levels[0], before.levels[0]),
                    max(levels[1], before.levels[1]),
                    max(levels[2], before.levels[2]),
                )
            ready.append(publisher.package(state, wanted, latest.belief, levels))
            self.wanted.popleft()
        return ready

    def _follow(self, belief: Belief, stamp: int) -> Gaussian | None:
        """While the leader has rivals, returns what was made of that time a step ago."""
        before, self._followed, former = self._followed, belief, None
        if before and len(before.hypotheses) > 1 and before.leader.stamp >= stamp:
            former = self._at(stamp, before.leader)
        self.smoother.follow(belief.leader, stamp)
        return former

    def _ease(self, state: Gaussian, former: Gaussian | None, frame: Frame, latest: Frame) -> None:
        """Near ties change sides at any moment, and the track must not jump to and fro with them.
        So a revision fades in over the lag, as far as it is within the filter's doubt."""
        assert self._after
        kept = exp(-(frame.stamp - self._after.stamp) / max(latest.stamp - frame.stamp, 1))
        filtered = self._publisher.summary(frame).state
        for axis, left_over in enumerate(self._left_over):
            step = former.value(axis) - state.value(axis) if former else 0.0
            most = PRIORS.reach * sqrt(max(filtered.variance(axis), 0.0))
            self._left_over[axis] = max(-most, min(kept * (left_over + step), most))
            state.shift(axis, self._left_over[axis])

    def _continue_path(self, state: Gaussian, frame: Frame) -> None:
        """With nothing to place the vehicle, each new calibration would move the whole track. So
        the pose is the sum of the smoothed motions, drawn gently to the filtered one."""
        model, place = self._layout.model, frame.reckoned
        if self._expected:
            expected, interval = self._expected
            share = 1 - exp(-interval / NANOSECONDS / (PRIORS.memory * PRIORS.beat))
            place = expected.approaching(place, origin(), share)
        place, self._expected = place.upright(model, state), None
        if self.frames:
            stamp = self.frames[0].stamp
            then = placement_of(model, self.smoother.at(stamp))
            motion = placement_of(model, state).motion_to(then)
            self._expected = place.moved(motion), stamp - frame.stamp
        place.impose(model, state)

    def _at(self, stamp: int, leader: Hypothesis) -> Gaussian:
        """A time before a mending edit takes a sweep of its own. That is repeated only when the
        time since the edit has grown by a quarter, so a long lag needs few of them."""
        state, edit = self.smoother.at(stamp), leader.mended_at
        if edit < stamp:
            self._mended.clear()
            return state
        if edit != self._mended_at or leader.stamp > self._mended_until or not self._mended:
            self._mended = mended(self._layout, self.smoother, leader, stamp)
            self._mended_at, self._mended_until = edit, leader.stamp + (leader.stamp - edit) // 4
        return self._mended.get(stamp, state)
