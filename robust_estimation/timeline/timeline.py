"""The recent steps, kept so that a late measurement can be put in its place.

The steps from there on are run again, which gives exactly what they would have given on time.
"""

from bisect import bisect_left, bisect_right
from operator import attrgetter
from typing import Any, Protocol

from robust_estimation.engine.slicer import Slicer
from robust_estimation.engine.source import Layout
from robust_estimation.engine.time_step import TimeStep
from robust_estimation.kernels.guards import LONG_AGO
from robust_estimation.methods.belief import Belief
from robust_estimation.methods.hindsight import DISTANCES
from robust_estimation.observations.measurement import Measurement
from robust_estimation.quantities import NANOSECONDS
from robust_estimation.timeline.odometer import Placement, ancestor, motion_since, reckoned

MOST_PENDING = 200_000  # measurements that wait for their time
MOST_EARLY = 2_000  # steps before the first one

stamp_of = attrgetter("stamp")


def round_down(stamp: int, period: int) -> int:
    return stamp - stamp % period


class Estimator(Protocol):
    def first_belief(self, stamp: int) -> Belief: ...

    def step(self, belief: Belief, time_steps: list[TimeStep]) -> None: ...

    def preview(self, belief: Belief, time_steps: list[TimeStep]) -> None: ...


class Frame:
    """One step of the estimator: its measurements, and what was believed after them."""

    __slots__ = (
        "belief",
        "measurements",
        "motion",
        "reach",
        "reckoned",
        "settled",
        "stamp",
        "summary",
    )
    belief: Belief
    motion: Placement  # since the frame before
    reckoned: Placement  # the sum of all motions
    settled: tuple[int, Placement]  # the same, as far as no verdict can mend it any more

    def __init__(self, stamp: int) -> None:
        self.stamp = self.reach = stamp  # later measurements up to its reach have had a say in it
        self.measurements: list[Measurement] = []
        self.summary: Any = None


class Timeline:
    def __init__(
        self,
        layout: Layout,
        estimator: Estimator,
        period: int,
        history: int,
        barrier: int,
        start: Placement,
    ) -> None:
        """Nothing stamped at or before `barrier` is taken."""
        self._model, self._estimator, self._slicer = layout.model, estimator, Slicer(layout, period)
        self._period, self.history, self.barrier, self._start = period, history, barrier, start
        self._reckons = layout.reckons
        self.frames: list[Frame] = []
        self.newcomers: list[Frame] = []  # of the latest `advance`,
        self.leavers: list[Frame] = []  # and those that it put beyond the reach of late data
        self.pending: list[Measurement] = []
        self.opening = LONG_AGO  # the time that a set pose is of
        self._newest: dict[int, int] = {}
        self._latest = barrier  # the newest frame's stamp
        self._from_start, self._stale_from = True, 1

    def add(self, measurement: Measurement) -> str | None:
        """Returns why the measurement was refused, if it was."""
        stamp, bucket, index = measurement.stamp, self.pending, None
        if stamp <= self._latest:
            if stamp <= self.barrier or stamp < self._latest - self.history:
                return "late"
            if stamp <= self.frames[0].stamp and not self._from_start:
                return "late"
            index = self._frame_for(stamp)
            bucket = self.frames[index].measurements
        if len(bucket) >= MOST_PENDING:
            return "overflow"

        sensor = measurement.sensor
        if stamp > self._newest.get(sensor, LONG_AGO):
            self._newest[sensor] = stamp
        elif any(other.stamp == stamp and other.sensor == sensor for other in reversed(bucket)):
            return "duplicate"
        bucket.append(measurement)
        if index is not None and index < self._stale_from:
            self._stale_from = index
        return None

    def _frame_for(self, stamp: int) -> int:
        """The index of the frame that a past stamp falls in, starting earlier if need be."""
        if stamp <= self.frames[0].stamp:
            self._begin_at(stamp)
        return bisect_left(self.frames, stamp, key=stamp_of)

    def _begin_at(self, stamp: int) -> None:
        """Put the prior at the last estimation time before `stamp`, or where a pose was set."""
        start, frames = (
            max(round_down(stamp - 1, self._period), min(self.opening, stamp) - 1),
            self.frames,
        )
        if not frames:
            frames.append(Frame(start))
        while frames[0].stamp > start:
            frames.insert(0, Frame(max(frames[0].stamp - self._period, start)))
        belief = frames[0].belief = self._estimator.first_belief(start)
        # Where the reckoned pose is the estimate itself, a reset or a set pose moves it.
        frames[0].reckoned = reckoned(self._model, belief.leader) if self._reckons else self._start
        frames[0].settled = start, frames[0].reckoned
        self._stale_from = 1

    def advance(self, stamp: int) -> Frame:
        frames, frame, first = self.frames, Frame(stamp), not self.frames
        self.pending.sort()
        count = bisect_right(self.pending, stamp, key=stamp_of)
        frame.measurements, self.pending = self.pending[:count], self.pending[count:]
        if first:
            self._begin_at(stamp)
        frames.append(frame)
        self._latest = stamp
        if first:
            # What came before the first step belongs to steps of its own, as if it had come late.
            early, frame.measurements = frame.measurements, []
            for measurement in early:
                if measurement.stamp > stamp - MOST_EARLY * self._period:
                    index = self._frame_for(measurement.stamp)
                    frames[index].measurements.append(measurement)
        self.refresh()
        self.newcomers, self.leavers = frames[1:] if first else [frame], []
        while len(frames) > 2 and frames[1].reach < stamp - self.history:
            self.leavers.append(frames.pop(0))
            self._from_start = False
        self._stale_from = len(frames)
        return frame

    def refresh(self) -> Frame:
        """Run what is new or has had late data; returns the newest frame."""
        frames, first = self.frames, self._stale_from
        if first < len(frames):
            changed = frames[first - 1].stamp
            first = next((i for i in range(1, first) if frames[i].reach > changed), first)
            upcoming: list[Measurement] = []
            for frame in frames[first:]:
                frame.measurements.sort()
                upcoming += frame.measurements
            for index in range(first, len(frames)):
                self._run(frames[index], frames[index - 1], upcoming)
            self._stale_from = len(frames)
        return frames[-1]

    def _run(self, frame: Frame, before: Frame, upcoming: list[Measurement]) -> None:
        belief, slicer, screen = before.belief.copied(), self._slicer, self._slicer.folder.screen
        screen.look_ahead(upcoming, self._latest)
        for span in slicer.spans(frame.measurements, before.stamp, frame.stamp):
            self._estimator.step(belief, slicer.cut(*span, belief.experience))
        frame.belief, frame.summary, frame.reach = belief, None, max(screen.reach, frame.stamp)
        frame.motion = motion_since(self._model, belief.leader, before.stamp)
        place = (
            self._mended(frame, before) if self._reckons else before.reckoned.moved(frame.motion)
        )
        frame.reckoned = place.upright(self._model, belief.leader)

    def _mended(self, frame: Frame, before: Frame) -> Placement:
        """Where dead reckoning is all there is, a verdict may mend the last few seconds. Neither a
        calibration that is learnt later nor an old tie may bend the path."""
        model, belief, (since, place) = self._model, frame.belief, before.settled
        hindsight = round(DISTANCES[-1] * belief.experience.beat * NANOSECONDS)
        node = ancestor(belief.leader, max(frame.stamp - hindsight, since))
        place = place.moved(motion_since(model, node, since)).upright(model, node)
        frame.settled, then = (max(node.stamp, since), place), reckoned(model, node)
        for hypothesis in belief.hypotheses:
            reckoned(model, hypothesis)
        return place.moved(then.motion_to(reckoned(model, belief.leader)))

    def preview(self, stamp: int, since: int) -> Frame:
        """A frame for a time before the next one, which is not kept. Its motion is from `since`."""
        before, frame, slicer, model = self.refresh(), Frame(stamp), self._slicer, self._model
        belief, since = before.belief.copied(), max(since, before.stamp)
        self.pending.sort()
        known = self.pending[: bisect_right(self.pending, stamp, key=stamp_of)]
        count = bisect_right(known, since, key=stamp_of)
        slicer.folder.screen.look_ahead(known, stamp)
        # A last short time step keeps the published rates fresh.
        spans = slicer.spans(known[:count], before.stamp, since) if since > before.stamp else []
        spans += slicer.spans(known[count:], since, stamp)
        self._estimator.preview(
            belief, [each for span in spans for each in slicer.cut(*span, belief.experience)]
        )
        frame.belief, frame.motion = belief, motion_since(model, belief.leader, since)
        whole = motion_since(model, belief.leader, before.stamp)
        frame.reckoned = before.reckoned.moved(whole).upright(model, belief.leader)
        return frame
