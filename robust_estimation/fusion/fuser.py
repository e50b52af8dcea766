"""The estimator: takes measurements in any order, and gives estimates at the times it is asked."""

from __future__ import annotations

from collections import deque
from collections.abc import Mapping, Sequence

import cython
from cython.cimports.libc.math import hypot
from cython.cimports.robust_estimation.fusion.bank import Bank
from cython.cimports.robust_estimation.fusion.health import Health
from cython.cimports.robust_estimation.fusion.hypothesis import Hypothesis
from cython.cimports.robust_estimation.fusion.judge import Judge
from cython.cimports.robust_estimation.fusion.lagged import Lagged
from cython.cimports.robust_estimation.fusion.measurement import CONTROL, Measurement
from cython.cimports.robust_estimation.fusion.odometer import approach, moved, origin
from cython.cimports.robust_estimation.fusion.smoother import Smoother
from cython.cimports.robust_estimation.fusion.source import Layout
from cython.cimports.robust_estimation.fusion.summary import Summarizer
from cython.cimports.robust_estimation.fusion.timeline import Frame, Timeline, round_down
from cython.cimports.robust_estimation.kernels.rotation import to_euler

from robust_estimation.config.settings import Settings
from robust_estimation.fusion.layout import build_layout
from robust_estimation.fusion.prior import Prior, prior_for
from robust_estimation.fusion.timeline import NO_BARRIER
from robust_estimation.quantities import NANOSECONDS
from robust_estimation.results import Estimate, Pose, SensorState, Verdict

# The smoother stays this share of the lag behind the newest data, or the history if that is less.
# Whatever arrives within that time therefore cannot affect its result by being late.
SETTLING_SHARE = 0.06
# The whole bank steps no more often than it must, in nanoseconds; estimation times in between get a
# preview. So neither its cost nor its verdicts depend much on the rate.
LONGEST_STRIDE = 100_000_000
UNKNOWN_HEADING = 0.45  # rad


def judge_for(layout: Layout, settings: Settings) -> Judge:
    # The other methods are imported on demand: one of them needs SciPy, which is large.
    if settings.method == "sequential":
        from robust_estimation.fusion.sequential import Sequential

        return Sequential(layout, settings)
    if settings.method == "desynchronized":
        from robust_estimation.fusion.desynchronized import Desynchronized

        return Desynchronized(layout, settings)
    return (Bank if settings.method == "hypothesis_bank" else Judge)(layout, settings)


class Fuser:
    """Knows no clock, frames or messages. All stamps are integer nanoseconds."""

    def __init__(self, settings: Settings) -> None:
        self.settings, self.layout = settings, build_layout(settings)
        self.judge = judge_for(self.layout, settings)
        self.summarizer = Summarizer(self.layout, settings.integrity_risk)
        period, steps = settings.period, round(settings.lag * settings.rate)
        self.period = self.stride = period
        if settings.method == "hypothesis_bank" and not self.layout.model.exact_timing:
            self.stride = max(LONGEST_STRIDE // period, 1) * period
        self.lag = max(steps, settings.lag > 0) * period
        settling = min(SETTLING_SHARE * steps, settings.history * settings.rate)
        self.settling = int(settling + 1e-9) * period
        self.placement, self.ready = origin(), []
        self.begin(prior_for(settings), NO_BARRIER)

    def begin(self, prior: Prior, barrier: int) -> None:
        settings = self.settings
        history = round(settings.history * NANOSECONDS)
        self.timeline = Timeline(self.layout, self.judge, prior, self.stride, history, barrier)
        self.timeline.start = self.placement
        self.health = Health(self.judge.kalman, settings.method == "hypothesis_bank")
        smoother = Smoother(self.judge.kalman, self.stride)
        self.lagged = Lagged(smoother, self.summarizer, self.health.banked)
        if settings.smoother == "continuous" and self.lag:
            from robust_estimation.fusion.continuous import ContinuousSmoother

            self.continuous = ContinuousSmoother(settings, self.lag - self.settling)
        self.head, self.judged, self.unsettled = None, None, deque()

    def add(self, measurement: Measurement) -> str | None:
        """None if the measurement was taken; else "late", "duplicate" or "overflow"."""
        if measurement is None or not CONTROL <= measurement.sensor < len(self.layout.by_sensor):
            raise ValueError("the measurement is of no configured sensor")
        return self.timeline.add(measurement)

    def add_control(self, stamp: int, values: Sequence[float]) -> str | None:
        return self.add(Measurement(CONTROL, stamp, values, [1.0] * len(values)))

    def advance(self, stamp: int) -> Estimate:
        """The estimate at a multiple of the period, later than the last one asked for."""
        if stamp % self.period or (
            self.head is not None and stamp <= max(self.head.stamp, self.judged.stamp)
        ):
            raise ValueError(f"{stamp} is not a later estimation time")
        try:
            return self.step(stamp)
        except FloatingPointError:
            # Numbers too large for the arithmetic: start afresh rather than publish NaN.
            self.failures += 1
            self.begin(prior_for(self.settings), stamp)
            return self.step(stamp)

    def step(self, stamp: int) -> Estimate:
        elapsed = 0 if self.head is None else stamp - self.head.stamp
        if self.stride == self.period:
            self.judge_until(stamp)
            self.head = self.judged
            estimate = self.summarizer.of(self.head)
        else:
            # A frame is closed one period after its end, by when most of its data has come.
            closed = round_down(stamp - self.period, self.stride)
            if self.judged is None and closed <= self.timeline.opening:
                closed = self.lagged.smoother.first = min(self.timeline.opening, stamp - 1)
            self.judge_until(closed)
            self.head = self.timeline.preview(stamp, stamp - self.period)
            estimate = self.summarizer.of(self.head)
            if self.judged.belief.experience.anchored == self.head.belief.experience.anchored:
                everything = self.summarizer.of(self.judged).protection
                estimate.protection = tuple(map(max, estimate.protection, everything))
        if not elapsed:
            self.started = self.forgotten = stamp
        self.move_local(self.head, elapsed)
        if self.lag:
            (self.lagged.wanted if self.continuous is None else self.continuous.wanted).append(
                stamp
            )
            self.smooth(stamp - self.settling, stamp - self.lag)
        self.forget(stamp)
        if self.health.banked and not self.layout.in_map and not self.layout.model.exact_timing:
            return self.eased(estimate)
        return estimate

    def judge_until(self, stamp: int) -> None:
        if self.judged is None or stamp > self.judged.stamp:
            self.judged = self.timeline.advance(stamp)
            self.health.review(self.judged.belief, stamp)
            if self.lag:
                self.unsettled += self.timeline.newcomers

    def eased(self, estimate: Estimate) -> Estimate:
        """In odom the pose may not jump with the verdict (REP 105), so it is the local one."""
        angles = cython.declare(cython.double[3])
        axes, position, values = (
            self.layout.model.axes,
            self.placement.position,
            list(estimate.values),
        )
        to_euler(angles, self.placement.orientation)
        horizontal, vertical, speed = estimate.protection
        horizontal += hypot(position[0] - values[0], position[1] - values[1])
        if axes == 3:
            vertical += abs(position[2] - values[2])
            values[:6] = position[0], position[1], position[2], angles[0], angles[1], angles[2]
        else:
            values[:3] = position[0], position[1], angles[2]
        return Estimate(
            estimate.stamp,
            tuple(values),
            estimate.stddev,
            estimate.packed_covariance,
            tuple(self.placement.orientation),
            (horizontal, vertical, speed),
        )

    def move_local(self, frame: Frame, elapsed: int) -> None:
        """Without a map, odom is the estimate's own frame, and the local pose keeps to it."""
        target = frame.reckoned
        if not self.layout.in_map:
            for i in range(self.layout.model.axes):
                target.position[i] = frame.estimate.values[i]
            target.orientation = frame.estimate.orientation
        settling_in = not self.layout.in_map and frame.stamp - self.started <= 1_000_000_000
        if elapsed == 0 or settling_in or (elapsed > self.period and self.stride > self.period):
            self.placement = target
        else:
            ahead = moved(self.placement, frame.motion)
            self.placement = approach(ahead, target, frame.motion, elapsed * 1e-9)

    def smooth(self, settled: int, due: int) -> None:
        """With the steps up to `settled`, finish the smoothed estimates up to `due`."""
        frame = cython.declare(Frame)
        while self.unsettled and cython.cast(Frame, self.unsettled[0]).stamp <= settled:
            frame = self.unsettled.popleft()
            if self.continuous is None:
                self.lagged.take(frame)
            else:
                self.ready += self.continuous.take(frame.stamp, frame.measurements)
        self.ready += self.lagged.due(due)

    def forget(self, stamp: int) -> None:
        """Now and then, cut the lineages off where neither the smoother nor late data can reach."""
        member, reach = cython.declare(Hypothesis), max(self.lag, self.timeline.history)
        if stamp - self.forgotten < reach // 4:
            return
        self.forgotten = stamp
        first = cython.cast(Frame, self.timeline.frames[0])
        oldest = self.lagged.oldest(first.stamp)
        for member in first.belief.hypotheses:
            member.forget_before(oldest)

    @property
    def local(self) -> Pose:
        return Pose(tuple(self.placement.position), tuple(self.placement.orientation))

    def smoothed(self) -> list[Estimate]:
        """The smoothed estimates that have become due since the last call."""
        ready, self.ready = self.ready, []
        return ready

    def flush(self) -> list[Estimate]:
        """The rest of the smoothed estimates, up to the last estimation time. Ends the run."""
        if self.head is not None and self.lag:
            self.judge_until(-round_down(-self.head.stamp, self.stride))
            self.smooth(self.judged.stamp, self.head.stamp)
            if self.continuous is not None:
                self.ready += self.continuous.flush()
        return self.smoothed()

    def restart(
        self,
        stamp: int,
        values: Mapping[str, float] | None = None,
        variances: Mapping[str, float] | None = None,
    ) -> None:
        """Start afresh, from the given quantities if any. Nothing up to `stamp` is fused again."""
        waiting, guess = self.timeline.pending, {}
        if values is not None and self.head is not None:
            guess = dict(
                zip(self.settings.quantities, self.summarizer.of(self.head).values, strict=True)
            )
        self.ready = self.flush()
        self.begin(prior_for(self.settings, {**guess, **(values or {})}, variances), stamp)
        for measurement in waiting:
            self.add(measurement)

    def states(self) -> tuple[SensorState, ...]:
        return self.health.states

    def verdict(self, sensor: int) -> Verdict:
        return self.health.verdict(sensor)

    def figures(self) -> dict[str, float]:
        """`sse` is the step's sum of squared normalised errors, χ² with `sse_freedom` degrees."""
        if self.head is None:
            return {}
        belief = self.judged.belief
        return {
            "hypotheses": len(belief.mixture),
            "sse": belief.leader.misfit,
            "sse_freedom": belief.leader.freedom,
        }

    def warnings(self) -> list[str]:
        warnings, yaw = [], self.layout.model.yaw_state
        if self.failures:
            warnings.append(f"restarted {self.failures} times after a numerical overflow")
        if self.head is None:
            return warnings
        belief = self.head.belief
        if (
            yaw >= 0
            and self.layout.in_map
            and self.summarizer.of(self.head).stddev[yaw] > UNKNOWN_HEADING
        ):
            warnings.append("the heading is unknown until the vehicle has moved a few metres")
        if belief.unmonitored >= self.settings.integrity_risk:
            warnings.append(
                "more simultaneous faults than are monitored are likelier than integrity_risk, so "
                "there is no protection level: raise max_faults or lower fault_probability"
            )
        if self.settings.method == "centralized" and belief.leader.freedom:
            from scipy.special import chdtri

            if belief.leader.misfit > chdtri(
                belief.leader.freedom, 1 - self.settings.sequential.confidence
            ):
                warnings.append(
                    "the sensors disagree; the centralized test cannot say which is wrong"
                )
        return warnings

    def explanations(self) -> list[tuple[float, dict[tuple[int, str], str], list[float]]]:
        """For debugging: each hypothesis's log weight, modes by sensor and quantity, and mean."""
        member = cython.declare(Hypothesis)
        found: list[tuple[float, dict[tuple[int, str], str], list[float]]] = []
        for member in self.judged.belief.hypotheses if self.head is not None else ():
            faults, mean = {}, []
            for i in range(member.fault_count):
                source = self.layout.sources[member.faults[i].source]
                mode = ("sound", "noisy", "offset", "drift", "stuck")[member.faults[i].mode]
                mode = "wander" if member.faults[i].wanders else mode
                faults[source.sensor, source.names[0]] = f"{mode}@{member.faults[i].age:.1f}"
            if member.slack != 1:
                faults[0, "slack"] = f"{member.slack:g}@"
            for i in range(member.size):
                mean.append(member.mean[i])
            found.append((member.log_weight, faults, mean))
        return found
