"""The estimator: takes measurements in any order, and gives estimates at the times it is asked."""

from collections.abc import Mapping, Sequence
from math import exp, hypot
from typing import TYPE_CHECKING

from robust_estimation.config.settings import Settings
from robust_estimation.engine.layout import SECTOR_STDDEV, build_layout
from robust_estimation.engine.slicer import LONGEST_STEP
from robust_estimation.engine.start import Start
from robust_estimation.fusion.estimator import Estimator
from robust_estimation.fusion.health import Health
from robust_estimation.kernels.gaussian import Gaussian
from robust_estimation.kernels.guards import LONG_AGO
from robust_estimation.methods.hindsight import DISTANCES
from robust_estimation.observations.measurement import CONTROL, Measurement
from robust_estimation.priors import PRIORS
from robust_estimation.quantities import NANOSECONDS
from robust_estimation.results import Estimate, Pose, SensorState, Verdict
from robust_estimation.timeline.lagged import Lagged
from robust_estimation.timeline.odometer import origin, placement_of
from robust_estimation.timeline.publisher import Publisher
from robust_estimation.timeline.smoother import Smoother
from robust_estimation.timeline.timeline import Frame, Timeline, round_down
from robust_estimation.timeline.whole import WholeTrack

if TYPE_CHECKING:
    from robust_estimation.timeline.continuous import ContinuousSmoother

CHORES = 4  # times in a lag that the lineage is trimmed; its newest such part is not settled
UNKNOWN_HEADING = 0.85 * SECTOR_STDDEV  # little has been learnt even within one sector


class Fuser:
    """Knows no clock, frames or messages. All stamps are integer nanoseconds."""

    def __init__(self, settings: Settings, whole: WholeTrack | None = None) -> None:
        """`whole` is given all that it needs to smooth the whole run, and changes nothing here."""
        self._whole = whole
        self._build(settings)
        self._period = self._stride = period = settings.period
        # A vehicle's estimator steps no more often than it must, and each estimation time gets a
        # preview. So neither its cost nor its verdicts depend much on the rate.
        self._previews = not self._layout.exact_timing and period <= LONGEST_STEP
        if self._previews:
            self._stride = LONGEST_STEP // period * period
        self._lag = max(round(settings.lag * settings.rate), settings.lag > 0) * period
        self._sensors = range(CONTROL, len(settings.sensors))
        self._placement, self._overflows = origin(), 0
        self._ready: list[Estimate] = []
        self._begin(Start({}, {}), LONG_AGO)

    def _build(self, settings: Settings) -> None:
        self._settings, self._layout = settings, build_layout(settings)
        self._estimator = Estimator(self._layout, settings)
        self._publisher = Publisher(self._layout, self._estimator.monitor)

    def _begin(self, start: Start, barrier: int) -> None:
        settings, layout, estimator = self._settings, self._layout, self._estimator
        if self._whole:
            self._whole.end()
        history, estimator.start = round(settings.history * NANOSECONDS), start
        self._timeline = Timeline(
            layout, estimator, self._stride, history, barrier, self._placement
        )
        if start.anchored(settings) or (start.values and self._previews):
            self._timeline.opening = barrier
        self._health = Health(layout, settings)
        smoother = Smoother(
            estimator.method.kalman, self._stride, min(history, self._lag // CHORES)
        )
        self._lagged = Lagged(layout, smoother, self._publisher)
        self._stretch = self._whole and self._whole.begin(
            layout, self._timeline, smoother, self._publisher, self._stride
        )
        self._continuous: ContinuousSmoother | None = None
        if settings.smoother == "continuous" and self._lag:
            from robust_estimation.timeline import continuous

            self._continuous = continuous.ContinuousSmoother(settings, self._lag)
        self._latest: Estimate | None = None
        self._judged: Frame | None = None
        self._anchored: list[int] = []
        self._next_forgetting = LONG_AGO

    def add(self, measurement: Measurement) -> str | None:
        """None if the measurement was taken; else "late", "duplicate" or "overflow"."""
        if measurement is None or measurement.sensor not in self._sensors:
            raise ValueError("the measurement is of no configured sensor")
        return self._timeline.add(measurement)

    def add_control(self, stamp: int, values: Sequence[float]) -> str | None:
        return self.add(Measurement(CONTROL, stamp, values, [1.0] * len(values)))

    def advance(self, stamp: int) -> Estimate:
        """The estimate at a multiple of the period, later than the last one asked for."""
        latest, judged = self._latest, self._judged
        if stamp % self._period or (latest and judged and stamp <= max(latest.stamp, judged.stamp)):
            raise ValueError(f"{stamp} is not a later estimation time")
        try:
            self._latest = self._step(stamp)
        except ArithmeticError:
            self._latest = self._after_overflow(stamp)
        if self._stretch:
            self._stretch.add(self._latest)
        return self._latest

    def _after_overflow(self, stamp: int) -> Estimate:
        """Numbers too large for the arithmetic: start afresh rather than publish NaN.

        What is waiting is kept, and so are the smoothed estimates from before the trouble.
        """
        self._overflows += 1
        waiting, frames = self._timeline.pending, self._timeline.frames
        try:
            sound = [frame for frame in frames if frame.summary and frame.stamp < stamp]
            if sound and self._lag and not self._continuous:
                while self._lagged.frames and self._lagged.frames[-1].stamp > sound[-1].stamp:
                    self._lagged.frames.pop()
                self._ready += self._lagged.due(sound[-1].stamp, sound[-1])
        except ArithmeticError:
            pass  # they had overflowed too
        self._begin(Start({}, {}), stamp)
        for measurement in waiting:
            self.add(measurement)
        try:
            return self._step(stamp)
        except ArithmeticError:  # the model diverges within one step, so only its start is known
            self._begin(Start({}, {}), stamp)
            belief = self._estimator.first_belief(stamp)
            state = self._publisher.state(belief)
            levels = self._estimator.monitor.bounds(belief, state, 0).levels()
            return self._publisher.package(state, stamp, belief, levels)

    def _step(self, stamp: int) -> Estimate:
        timeline, publisher = self._timeline, self._publisher
        if not self._previews:
            head = judged = self._judge_until(stamp)
            state = publisher.summary(head).state
        else:
            # A frame is closed one period after its end, by when most of its data has come.
            closed = round_down(stamp - self._period, self._stride)
            if self._judged is None and closed <= timeline.opening:
                closed = self._lagged.smoother.first = min(timeline.opening, stamp - 1)
            judged = self._judge_until(closed)
            head = timeline.preview(stamp, stamp - self._period)
            state = publisher.state(head.belief)
        levels = publisher.levels(state, stamp, judged)
        estimate = publisher.package(state, stamp, head.belief, levels)
        self._move_local(head, judged, state)
        if self._lag:
            (self._continuous or self._lagged).wanted.append(stamp)
            self._smooth(stamp - self._lag, judged)
        if stamp >= self._next_forgetting:
            self._forget(stamp, judged)
        return (
            estimate if self._layout.in_map or self._layout.exact_timing else self._eased(estimate)
        )

    def _judge_until(self, stamp: int) -> Frame:
        if self._judged is None or stamp > self._judged.stamp:
            self._judged = self._timeline.advance(stamp)
            self._health.review(self._judged.belief, stamp)
            if self._lag:
                self._lagged.frames += self._timeline.newcomers
                for frame in self._timeline.leavers:  # only this much of it waits out the lag
                    self._publisher.summary(frame)
                    del frame.belief
        return self._judged

    def _eased(self, estimate: Estimate) -> Estimate:
        """In odom the pose may not jump with a correction (REP 105), so it is the local one."""
        position, angles, values = (
            self._placement.position,
            self._placement.angles(),
            estimate.values,
        )
        horizontal, vertical, speed = estimate.protection
        horizontal += hypot(position[0] - values[0], position[1] - values[1])
        if self._layout.model.axes == 3:
            vertical += abs(position[2] - values[2])
            estimate.values = (*position, *angles, *values[6:])
        else:
            estimate.values = (position[0], position[1], angles[2], *values[3:])
        estimate.orientation, estimate.protection = (
            tuple(self._placement.orientation),
            (horizontal, vertical, speed),
        )
        return estimate

    def _move_local(self, frame: Frame, judged: Frame, state: Gaussian) -> None:
        """Without a map, odom is the estimate's own frame, and the local pose keeps to it."""
        target = frame.reckoned
        elapsed = frame.stamp - self._latest.stamp if self._latest else 0
        jumps = not elapsed or (elapsed > self._period and self._previews)
        if not (self._layout.in_map or self._layout.reckons):
            target = placement_of(self._layout.model, state)
            # A preview weighs no hypotheses, so a first heading is known only once it is judged.
            anchored = [each.belief.experience.anchored & 0b111111 for each in (frame, judged)]
            jumps |= anchored != self._anchored  # a first pose says where odom is
            self._anchored = anchored
        if jumps:
            self._placement = target
        else:
            share = 1 - exp(
                -elapsed / NANOSECONDS / (PRIORS.manoeuvre * frame.belief.experience.beat)
            )
            self._placement = self._placement.moved(frame.motion).approaching(
                target, frame.motion, share
            )

    def _smooth(self, due: int, latest: Frame) -> None:
        frames = self._lagged.frames
        if self._continuous is None:
            self._ready += self._lagged.due(due, latest)
        while frames and self._continuous is not None:
            frame = frames.popleft()
            self._ready += self._continuous.take(frame.stamp, frame.measurements)

    def _forget(self, stamp: int, judged: Frame) -> None:
        """Now and then, cut the lineages off where no smoother, late data or trial can reach."""
        hindsight = round(2 * DISTANCES[-1] * judged.belief.experience.beat * NANOSECONDS)
        self._next_forgetting = stamp + max(self._lag, self._timeline.history, hindsight) // CHORES
        first = self._timeline.frames[0]
        oldest = min(first.stamp - hindsight, (self._lagged.frames or [first])[0].stamp)
        if self._stretch:
            self._stretch.settle(first.belief.hypotheses, oldest)
        for member in first.belief.hypotheses:
            member.forget_before(oldest)

    @property
    def local(self) -> Pose:
        return Pose(tuple(self._placement.position), tuple(self._placement.orientation))

    def smoothed(self) -> list[Estimate]:
        """The smoothed estimates that have become due since the last call."""
        ready, self._ready = self._ready, []
        return ready

    def flush(self) -> list[Estimate]:
        """The rest of the smoothed estimates, up to the last estimation time. Ends the run."""
        if self._latest and self._judged and self._lag:
            try:
                last = self._judge_until(-round_down(-self._latest.stamp, self._stride))
                self._timeline.refresh()
                self._smooth(self._latest.stamp, last)
                self._ready += self._continuous.flush() if self._continuous else []
            except ArithmeticError:
                self._overflows += 1
        return self.smoothed()

    def restart(
        self,
        stamp: int,
        values: Mapping[str, float] | None = None,
        variances: Mapping[str, float] | None = None,
    ) -> None:
        """Start afresh, from the given quantities if any. Nothing up to `stamp` is fused again."""
        waiting, guess = self._timeline.pending, {}
        if values is not None and self._latest:
            guess = dict(zip(self._settings.quantities, self._latest.values, strict=True))
        self._ready = self.flush()
        self._begin(Start({**guess, **(values or {})}, variances or {}), stamp)
        for measurement in waiting:
            self.add(measurement)

    def reconfigure(self, settings: Settings) -> None:
        """Some sensors have turned out to measure something else. An estimate that is under way
        becomes the first guess of a new one."""
        pairs = zip(self._settings.sensors, settings.sensors, strict=True)
        alike = [old.measured == new.measured for old, new in pairs]
        waiting = [each for each in self._timeline.pending if alike[each.sensor]]
        start, barrier = self._estimator.start, self._timeline.barrier
        if latest := self._latest:
            start = Start(dict(zip(settings.quantities, latest.values, strict=True)), {})
            self._ready, barrier = self.flush(), latest.stamp
        self._build(settings)
        self._begin(start, barrier)
        for measurement in waiting:
            self.add(measurement)

    def states(self) -> tuple[SensorState, ...]:
        return self._health.states

    def findings(self) -> tuple[str, ...]:
        """A word for each sensor, which changes when its reason does in more than a number."""
        return self._health.findings

    def verdict(self, sensor: int) -> Verdict:
        return self._health.verdict(sensor)

    def figures(self) -> dict[str, float]:
        """`sse` is the step's sum of squared normalised errors, χ² with `sse_freedom` degrees."""
        if self._judged is None:
            return {}
        belief = self._judged.belief
        return {
            "hypotheses": belief.weighed,
            "sse": belief.leader.misfit,
            "sse_freedom": belief.leader.freedom,
        }

    def warnings(self) -> list[str]:
        warnings, settings = list(self._layout.notes), self._settings
        if self._overflows:
            warnings.append(
                f"restarted {self._overflows} times after a numerical overflow; "
                "if the model is `linear`, it may diverge"
            )
        if self._estimator.monitor.overwhelmed:
            warnings.append(
                "more simultaneous faults than are monitored are likelier than integrity_risk, so "
                "there is no protection level: raise threat.max_faults or lower threat.probability"
            )
        if self._judged is None or self._latest is None:
            return warnings
        steers = not settings.linear and "yaw" in settings.quantities and self._layout.in_map
        if steers and self._latest.stddev[settings.quantities.index("yaw")] > UNKNOWN_HEADING:
            warnings.append("the heading is unknown until the vehicle has moved a few metres")
        leader = self._judged.belief.leader
        if settings.method == "centralized" and leader.freedom:
            from scipy.special import chdtri

            if leader.misfit > chdtri(leader.freedom, 1 - settings.sequential.confidence):
                warnings.append(
                    "the sensors disagree; the centralized test cannot say which is wrong"
                )
        return warnings
