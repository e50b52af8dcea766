"""The recent estimation steps, kept so that a late measurement can be put in its place.

The steps from there on are run again, which gives exactly what they would have given on time.
"""

from __future__ import annotations

import cython
from cython.cimports.robust_estimation.fusion.judge import Judge
from cython.cimports.robust_estimation.fusion.measurement import Measurement
from cython.cimports.robust_estimation.fusion.odometer import motion_since, moved, origin, upright
from cython.cimports.robust_estimation.fusion.slicer import Slicer
from cython.cimports.robust_estimation.fusion.source import Layout
from cython.cimports.robust_estimation.fusion.start import first_belief

from robust_estimation.fusion.prior import Prior

MOST_PENDING = cython.declare(cython.int, 200_000)  # measurements that wait for their time
MOST_EARLY = cython.declare(cython.longlong, 2_000)  # steps before the first one
NO_BARRIER = -(2**62)


def round_down(stamp: int, period: int) -> int:
    past = stamp % period  # C's remainder, which keeps the sign
    return stamp - (past + period if past < 0 else past)


class Frame:
    """One step of the judge: its measurements, and what was believed after them."""

    def __init__(self, stamp: int) -> None:
        self.stamp, self.measurements = stamp, []


class Timeline:
    def __init__(
        self, layout: Layout, judge: Judge, prior: Prior, period: int, history: int, barrier: int
    ) -> None:
        """Nothing stamped at or before `barrier` is taken."""
        self.layout, self.judge, self.slicer, self.prior = (
            layout,
            judge,
            Slicer(layout, period),
            prior,
        )
        self.period, self.history, self.barrier, self.start = period, history, barrier, origin()
        self.frames, self.pending, self.newest = [], [], {}
        self.from_start = True
        self.opening = barrier if prior.anchored else NO_BARRIER  # the time that a set pose is of

    def add(self, measurement: Measurement) -> str | None:
        """Returns why the measurement was refused, if it was."""
        stamp, frames = measurement.stamp, self.frames
        if stamp <= self.barrier:
            return "late"
        bucket, index = self.pending, len(frames)
        if frames and stamp <= cython.cast(Frame, frames[index - 1]).stamp:
            if stamp < cython.cast(Frame, frames[index - 1]).stamp - self.history:
                return "late"
            if stamp <= cython.cast(Frame, frames[0]).stamp and not self.from_start:
                return "late"
            index = self.frame_for(stamp)
            bucket = cython.cast(Frame, frames[index]).measurements
        if len(bucket) >= MOST_PENDING:
            return "overflow"

        newest = self.newest.get(measurement.sensor)
        if newest is None or stamp > cython.cast(Measurement, newest).stamp:
            self.newest[measurement.sensor] = measurement
        elif self.holds(bucket, measurement):
            return "duplicate"
        bucket.append(measurement)
        self.stale_from = min(self.stale_from, index)
        return None

    def frame_for(self, stamp: int) -> int:
        """The index of the frame that a past stamp falls in, starting earlier if need be."""
        if stamp <= cython.cast(Frame, self.frames[0]).stamp:
            self.begin_at(stamp)
        index = len(self.frames) - 1
        while stamp <= cython.cast(Frame, self.frames[index - 1]).stamp:
            index -= 1
        return index

    def holds(self, measurements: list[Measurement], measurement: Measurement) -> bool:
        other = cython.declare(Measurement)
        for other in reversed(measurements):
            if other.stamp == measurement.stamp and other.sensor == measurement.sensor:
                return True
        return False

    def begin_at(self, stamp: int) -> None:
        """Put the prior at the last estimation time before `stamp`, or where a pose was set."""
        start = max(round_down(stamp - 1, self.period), min(self.opening, stamp) - 1)
        if not self.frames:
            self.frames.append(Frame(start))
        while cython.cast(Frame, self.frames[0]).stamp > start:
            earlier = cython.cast(Frame, self.frames[0]).stamp - self.period
            self.frames.insert(0, Frame(max(earlier, start)))
        first = cython.cast(Frame, self.frames[0])
        first.belief, first.reckoned = first_belief(self.layout, self.prior, start), self.start
        self.stale_from = 1

    def advance(self, stamp: int) -> Frame:
        measurement, frames = cython.declare(Measurement), self.frames
        frame, waiting = Frame(stamp), []
        for measurement in self.pending:
            (frame.measurements if measurement.stamp <= stamp else waiting).append(measurement)
        self.pending = waiting
        first = not frames
        if first:
            self.begin_at(stamp)
        frames.append(frame)
        if first:
            # What came before the first step belongs to steps of its own, as if it had come late.
            early, frame.measurements = frame.measurements, []
            earliest = stamp - MOST_EARLY * self.period
            for measurement in early:
                if measurement.stamp > earliest:
                    index = self.frame_for(measurement.stamp)
                    cython.cast(Frame, frames[index]).measurements.append(measurement)
        self.refresh()
        self.newcomers = frames[1:] if first else [frame]
        while len(frames) > 2 and cython.cast(Frame, frames[1]).stamp < stamp - self.history:
            del frames[0]
            self.from_start = False
        self.stale_from = len(frames)
        return frame

    def refresh(self) -> Frame:
        """Run what is new or has had late data; returns the newest frame."""
        for i in range(self.stale_from, len(self.frames)):
            self.run(self.frames[i], self.frames[i - 1])
        self.stale_from = len(self.frames)
        return self.frames[self.stale_from - 1]

    def preview(self, stamp: int, since: int) -> Frame:
        """A frame for a time before the next one, which is not kept. Its motion is from `since`."""
        measurement, before, frame = cython.declare(Measurement), self.refresh(), Frame(stamp)
        model, belief, earlier = self.layout.model, before.belief.copied(), []
        since = max(since, before.stamp)
        self.pending.sort()
        for measurement in self.pending:
            if measurement.stamp > stamp:
                break
            (earlier if measurement.stamp <= since else frame.measurements).append(measurement)
        # A last short slice keeps the published rates fresh.
        slices = []
        if since > before.stamp:
            slices = self.slicer.cut(earlier, before.stamp, since, belief.experience)
        slices += self.slicer.cut(frame.measurements, since, stamp, belief.experience)
        self.judge.preview(belief, slices)
        frame.belief, frame.motion = belief, motion_since(model, belief.leader, since)
        reckoned = moved(before.reckoned, motion_since(model, belief.leader, before.stamp))
        frame.reckoned = upright(reckoned, model, belief.leader)
        return frame

    def run(self, frame: Frame, before: Frame) -> None:
        model, belief = self.layout.model, before.belief.copied()
        frame.measurements.sort()
        slices = self.slicer.cut(frame.measurements, before.stamp, frame.stamp, belief.experience)
        self.judge.step(belief, slices)
        frame.belief, frame.estimate = belief, None
        frame.motion = motion_since(model, belief.leader, before.stamp) if model.axes else origin()
        frame.reckoned = upright(moved(before.reckoned, frame.motion), model, belief.leader)
