"""Smoothing with all of a recording, in memory that does not grow with it.

Before the fuser forgets its old hypotheses, every lineage that is still alive goes to a spool, as a
tree. So whichever leads at the end can be followed back to the start, however long ago it split
off. A restart ends one stretch and begins another, and nothing passes between the two.
"""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from math import dist

from robust_estimation.engine.hypothesis import Hypothesis
from robust_estimation.engine.source import Layout
from robust_estimation.integrity.bounds import Levels
from robust_estimation.kernels.gaussian import Gaussian
from robust_estimation.methods.belief import Belief
from robust_estimation.quantities import QUANTITIES
from robust_estimation.results import Estimate
from robust_estimation.timeline.publisher import Publisher
from robust_estimation.timeline.smoother import Smoother
from robust_estimation.timeline.spool import END, Spool
from robust_estimation.timeline.sweep import Sweep, described
from robust_estimation.timeline.timeline import Timeline, round_down

SPEED = QUANTITIES.index("vel_x")


class Stretch:
    """From one start of the fuser to the next."""

    def __init__(
        self,
        spool: Spool,
        layout: Layout,
        timeline: Timeline,
        smoother: Smoother,
        publisher: Publisher,
        stride: int,
    ) -> None:
        self._spool, self._layout, self._timeline = spool, layout, timeline
        self._smoother, self._publisher, self._stride = smoother, publisher, stride
        self._filtered, self._latest = END, 0
        self._roots: dict[Hypothesis, int] = {}  # where the lineages were cut, and their places

    def add(self, filtered: Estimate) -> None:
        self._filtered, self._latest = self._spool.push(filtered, self._filtered), filtered.stamp

    def settle(self, hypotheses: Iterable[Hypothesis], oldest: int) -> None:
        """Keep all that their `forget_before` is about to drop."""
        places, roots = self._roots, {}
        for node in hypotheses:
            while node.parent is not None and node.stamp >= oldest:
                node = node.parent
            roots[node] = self._stored(node, places)
        self._roots = roots

    def _stored(self, node: Hypothesis | None, places: dict[Hypothesis, int]) -> int:
        path = []
        while node is not None and node not in places:
            path.append(node)
            node = node.parent
        place = END if node is None else places[node]
        for node in reversed(path):
            place = self._spool.push(described(self._layout, self._smoother, node), place)
            places[node] = place
        return place

    def smooth(self) -> int:
        """Ends it. Returns the list of an estimate for each one that was added, oldest first."""
        if self._filtered == END:
            return END
        belief, smoothed = self._last_belief(), END
        states = self._states(belief.leader) if belief else iter(())
        after, before = None, next(states, None)
        for estimate in self._spool.items(self._filtered):
            stamp = estimate.stamp
            while before and before[0] > stamp:
                after, before = before, next(states, None)
            state = before[1] if before and before[0] == stamp else None
            if state is None and before and after:
                share = (after[0] - stamp) / (after[0] - before[0])
                state = self._smoother.between(before[1], after[1], share)
            if state is not None and belief:  # else it overflowed, and stays as it was filtered
                with suppress(ArithmeticError):
                    estimate = self._packaged(state, estimate, belief)
            smoothed = self._spool.push(estimate, smoothed)
        return smoothed

    def _last_belief(self) -> Belief | None:
        timeline, end = self._timeline, -round_down(-self._latest, self._stride)
        try:
            if not timeline.frames or timeline.frames[-1].stamp < end:
                timeline.advance(end)
            frame = timeline.refresh()
            self._publisher.package(
                self._publisher.state(frame.belief), end, frame.belief, (0.0, 0.0, 0.0)
            )
            return frame.belief
        except ArithmeticError:
            sound = [each for each in timeline.frames[1:] if each.stamp < end]
            sound = [each for each in timeline.frames[:1] + sound if hasattr(each, "belief")]
            return sound[-1].belief if sound else None

    def _states(self, leader: Hypothesis) -> Iterator[tuple[int, Gaussian]]:
        """The smoothed state at each of the lineage's stamps, newest first."""
        sweep, last = Sweep(self._layout, leader.size), None
        for node in self._spool.items(self._stored(leader, self._roots)):
            if node.moments and node.stamp != last:
                yield node.stamp, sweep.state(node)
                last = node.stamp
            sweep.leave(node)

    def _packaged(self, state: Gaussian, filtered: Estimate, belief: Belief) -> Estimate:
        estimate = self._publisher.package(state, filtered.stamp, belief, filtered.protection)
        estimate.protection = self._carried(filtered, estimate)
        return estimate

    def _carried(self, filtered: Estimate, smoothed: Estimate) -> Levels:
        """By the triangle inequality, so they hold whenever the filtered levels do."""
        model, (horizontal, vertical, speed) = self._layout.model, filtered.protection
        if not model.axes:
            return filtered.protection

        def apart(first: int, count: int) -> float:
            return dist(*(each.values[first : first + count] for each in (filtered, smoothed)))

        return (
            horizontal + apart(0, min(model.axes, 2)),
            vertical + apart(2, 1) if model.axes == 3 else vertical,
            speed + apart(model.state_of[SPEED], model.axes),
        )


class WholeTrack:
    """Outlives the fusers that feed it, of which a jump of the clock makes a new one."""

    def __init__(self, spool: Spool) -> None:
        self._spool = spool
        self._stretch: Stretch | None = None
        self._ended = END  # each stretch's smoothed estimates, newest first

    def begin(
        self,
        layout: Layout,
        timeline: Timeline,
        smoother: Smoother,
        publisher: Publisher,
        stride: int,
    ) -> Stretch:
        self._stretch = Stretch(self._spool, layout, timeline, smoother, publisher, stride)
        return self._stretch

    def end(self) -> None:
        stretch, self._stretch = self._stretch, None
        if stretch:
            self._ended = self._spool.push(stretch.smooth(), self._ended)

    def estimates(self) -> Iterator[Estimate]:
        """One for each estimation time so far, in their order. Ends the run."""
        self.end()
        for place in self._spool.oldest_first(self._ended):
            yield from self._spool.items(place)
