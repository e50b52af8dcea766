"""Which smoothed estimates are due, at the estimation times that were published."""

from collections import deque
from typing import NamedTuple

from robust_estimation.integrity.monitor import Levels
from robust_estimation.kernels.gaussian import Gaussian
from robust_estimation.results import Estimate
from robust_estimation.timeline.publisher import Publisher
from robust_estimation.timeline.smoother import Smoother
from robust_estimation.timeline.timeline import Frame


class Smoothed(NamedTuple):
    stamp: int
    state: Gaussian
    levels: Levels


class Lagged:
    """An estimation time that lies between two frames is interpolated."""

    def __init__(self, smoother: Smoother, publisher: Publisher) -> None:
        self.smoother, self._publisher = smoother, publisher
        self.wanted: deque[int] = deque()
        self.frames: deque[Frame] = deque()  # that are not smoothed yet
        self._before: Smoothed | None = None
        self._after: Smoothed | None = None

    def due(self, stamp: int, latest: Frame) -> list[Estimate]:
        """Those up to `stamp`, from all that is known in the latest frame."""
        ready, publisher, followed = [], self._publisher, False
        while self.wanted and (wanted := self.wanted[0]) <= stamp:
            while self.frames and (self._after is None or self._after.stamp < wanted):
                frame = self.frames.popleft()
                if not followed:
                    self.smoother.follow(latest.belief.leader, frame.stamp)
                    followed = True
                state = self.smoother.at(frame.stamp)
                levels = publisher.carried_to(state, publisher.summary(frame))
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
