"""Which smoothed estimates are due, at the estimation times that were published."""

from __future__ import annotations

from collections import deque

import cython
from cython.cimports.robust_estimation.fusion.smoother import Smoother
from cython.cimports.robust_estimation.fusion.summary import Summarizer
from cython.cimports.robust_estimation.fusion.timeline import Frame
from cython.cimports.robust_estimation.kernels.linalg import copy
from cython.cimports.robust_estimation.models.gaussian import Gaussian

from robust_estimation.results import Estimate


class Lagged:
    """An estimation time that lies between two frames is interpolated."""

    def __init__(self, smoother: Smoother, summarizer: Summarizer, banked: bool) -> None:
        self.smoother, self.summarizer, self.banked = smoother, summarizer, banked
        self.wanted, self.filtered = deque(), deque()
        self.before, self.after, self.between = Gaussian(), Gaussian(), Gaussian()
        self.before.reserve(self.smoother.model.size, 0)
        self.after.reserve(self.smoother.model.size, 0)
        self.between.reserve(self.smoother.model.size, 0)

    def take(self, frame: Frame) -> None:
        """A frame that late data is no longer expected to change."""
        self.filtered.append(self.summarizer.of(frame))
        self.latest, self.followed = frame.belief, False

    def oldest(self, otherwise: int) -> int:
        """The stamp from which lineages are still needed."""
        return min(self.filtered[0].stamp, otherwise) if self.filtered else otherwise

    def due(self, stamp: int) -> list[Estimate]:
        apart = cython.declare(cython.double[104])
        model, between, ready = self.smoother.model, self.between, []
        while self.wanted:
            wanted = cython.cast(cython.longlong, self.wanted[0])
            if wanted > stamp:
                break
            while self.filtered and (self.after_protection is None or self.after_stamp < wanted):
                self.step()
            if self.after_protection is None or self.after_stamp < wanted:
                break
            protection = self.after_protection
            between.take_mean(self.after)
            copy(between.covariance, self.after.covariance, model.size * model.size)
            if wanted < self.after_stamp and self.before_protection is not None:
                share = 1.0 * (self.after_stamp - wanted) / (self.after_stamp - self.before_stamp)
                model.difference(apart, self.before, self.after, model.size)
                for i in range(model.size):
                    apart[i] *= share
                model.retract(between, apart)
                protection = tuple(map(max, protection, self.before_protection))
            ready.append(self.summarizer.smoothed(between, wanted, self.latest, protection))
            self.wanted.popleft()
        return ready

    def step(self) -> None:
        """Smooth the next frame."""
        filtered = self.filtered.popleft()
        if not self.followed:
            self.smoother.follow(self.latest.leader, filtered.stamp)
            self.followed = True
        self.before, self.after = self.after, self.before
        self.before_stamp, self.before_protection = self.after_stamp, self.after_protection
        self.after_stamp = filtered.stamp
        self.smoother.at(self.after_stamp, self.after)
        alone = len(self.latest.mixture) == 1 and not self.banked
        self.after_protection = self.summarizer.smoothed_protection(
            self.after, self.latest, filtered, alone
        )
