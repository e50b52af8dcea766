"""The object that the node and replay both drive. It reads no clock of its own."""

from collections.abc import Mapping, Sequence

from robust_estimation.config.settings import Settings
from robust_estimation.pipeline import poses
from robust_estimation.pipeline.clock import SECOND, Clock
from robust_estimation.pipeline.health import Health
from robust_estimation.pipeline.intake import Intake
from robust_estimation.pipeline.run import NEVER, Run
from robust_estimation.pipeline.topics import TF_STATIC, Feed, Topics
from robust_estimation.quantities import POSITION
from robust_estimation.results import Estimate, Status, Step
from robust_estimation.sensors.control import ControlInput
from robust_estimation.sensors.drops import Drop
from robust_estimation.sensors.geodesy import Geodesy
from robust_estimation.sensors.sensor import Deserialize, PositionTap, Sensor, World
from robust_estimation.sensors.table import SENSORS
from robust_estimation.sensors.wire import Decode

LISTENING = SECOND  # at start-up, to other sensors, if the first one's clock is not the shell's
MAX_HELD = 20_000  # messages, meanwhile
SETTLING = 5 * SECOND  # a mount that arrives this soon restarts the estimate that lacked it

CLOCK_JUMP = SECOND  # the shell's clock going back further resets; a smaller step is waited out
STAMP_JUMP = 2 * SECOND  # likewise for the sensors' clock, in either direction
LONG_GAP = 90 * SECOND  # no motion is extrapolated across more
LIVE_CATCH_UP = 2 * SECOND
MAX_CATCH_UP_STEPS = 20_000
PAUSED_AFTER = 200  # readings of the same clock; the node takes about 100 a second
NOTICE_TIME = 10 * SECOND  # for which a live node reports something that has passed


class Pipeline:
    """`live` bounds the work done after a stall, and lets warnings about the past expire."""

    def __init__(self, settings: Settings, *, live: bool = False) -> None:
        self._settings = settings
        self._live = live
        self._world = world = World(settings)
        self._clock = Clock(settings, self._follow_stamps)
        sensors: list[Sensor] = [
            SENSORS[sensor.type](index, sensor, world)
            for index, sensor in enumerate(settings.sensors)
        ]
        if settings.linear and settings.linear.control:
            sensors.append(ControlInput(settings.linear.control, world))
        self._intakes = [Intake(sensor, self._clock, self) for sensor in sensors]
        self._topics = Topics(self._intakes, world, self._remounted)
        self._health = Health(self._intakes[: len(settings.sensors)], settings.period)
        self._run = Run(settings, self._intakes, self._health)

        steps = max(LIVE_CATCH_UP // settings.period, 2) if live else MAX_CATCH_UP_STEPS
        self._catch_up = steps * settings.period
        self._long_gap = max(LONG_GAP, 3 * settings.period)
        self._review_interval = max(SECOND, 10 * settings.period)
        self._now = self._repeats = self._next_review = 0
        self._held: list[tuple[Intake, Decode, bytes, int]] = []
        self._ready: list[Step] = []  # made outside `advance`, for its next call
        self._unsent: list[Estimate] = []  # smoothed, from before a reset
        self._notices: dict[str, tuple[int, str]] = {}  # by subject: when, and what
        self._resets = self._skipped = 0

        self.topics = self._topics.names
        self.next_due = NEVER

    # Messages

    def message_types(self, topic: str) -> tuple[str, ...]:
        """Empty if any type will do, given a `deserialize` function."""
        return self._topics.message_types(topic)

    def connect(
        self,
        topic: str,
        message_type: str,
        *,
        ros1: bool = False,
        deserialize: Deserialize | None = None,
    ) -> Feed | None:
        """A function of bytes and their receive time that never raises; None for a wrong type."""
        return self._topics.connect(topic, message_type, ros1, deserialize)

    def see_topics(self, names_to_types: Mapping[str, Sequence[str]]) -> None:
        self._topics.see(names_to_types)

    def shed(self, topic: str, count: int) -> None:
        if count > 0:
            self._topics.shed(topic, count)
            self._notice(topic, f"load was shed: messages on {topic} were discarded or lost")

    # Time

    def advance(self, clock: int) -> list[Step]:
        """Runs the estimation times that are due at or before `clock`."""
        if clock > self._now:
            self._now, self._repeats = clock, 0
        elif clock < self._now - CLOCK_JUMP:
            self._follow_clock_back(clock)
        else:
            self._repeats += 1
        if clock >= self._next_review:
            self._next_review = clock + self._review_interval
            self._clock.review(clock)
        if clock < self.next_due:
            return []
        if self._held:
            self._release()
        steps = self._step_until(clock)
        if self._ready:
            steps, self._ready = self._ready + steps, []
        self.next_due = self._run.next - self._clock.offset if self._run.started else NEVER
        return steps

    def finish(self) -> tuple[list[Step], list[Estimate]]:
        """The steps up to the one that uses the last message, and the last smoothed estimates."""
        if self._held:
            self._release()
        offset = self._clock.offset
        end = self._run.round_up(max(intake.received for intake in self._intakes) + offset)
        if self._run.started:
            end = max(end, self._run.first)
        steps, self._ready = self._ready + self._step_until(end - offset), []
        self._now = max(self._now, end - offset)
        smoothed, self._unsent = self._unsent + self._run.flush(), []
        return steps, smoothed

    # Commands

    def set_pose(self, data: bytes) -> str | None:
        """Takes a serialized PoseWithCovarianceStamped. Returns why it was refused, if it was."""
        try:
            start = poses.requested(data, self._settings, self._world, self._run.latest)
        except Drop as drop:
            return drop.detail
        self._restart(start, self._present())
        self._run.pose_was_set = True
        return None

    def reset(self) -> None:
        self._restart(poses.Start(self._world.initial_pose), self._present())

    # Results

    @property
    def geodesy(self) -> Geodesy | None:
        return self._world.geodesy

    @property
    def height(self) -> float:
        return self._world.height

    @property
    def on_position(self) -> PositionTap | None:
        return self._world.on_position

    @on_position.setter
    def on_position(self, tap: PositionTap | None) -> None:
        self._world.on_position = tap

    def status(self) -> Status:
        run = self._run
        why_waiting = [
            "" if intake.fused_at and not intake.quiet else self._topics.why_nothing(intake)
            for intake in self._intakes
        ]
        figures = {
            **(run.fuser.figures() if run.latest else {}),
            "clock_offset": self._clock.offset / SECOND,
            "resets": self._resets,
            "skipped_steps": self._skipped,
        }
        sensors = self._health.status(run.last, self._now, run.fuser, why_waiting)
        return Status(sensors, tuple(self._warnings()), figures)

    # For the intakes

    def hold(self, intake: Intake, decode: Decode, data: bytes, received: int) -> None:
        """Keeps a message until it is known which clock the stamps are on."""
        skew = intake.timing.skew_of(decode(data)[0], received)
        if len(self._held) >= MAX_HELD:
            raise Drop("overflow")
        self._held.append((intake, decode, bytes(data), received))
        self.next_due = self._held[0][3] + LISTENING
        if self._clock.listen(intake.timing, skew):
            self._release()

    def wake(self, intake: Intake, stamp: int, received: int) -> None:
        """A waiting or stale sensor is about to deliver."""
        self._health.next_review = 0
        if intake.sensor.index < 0:
            intake.quiet = False
        elif not self._run.started:
            self._run.start(stamp, received + self._clock.offset)
            self._now = max(self._now, received)
            self._reschedule()

    def _present(self) -> int:
        """The latest time seen on the shell's clock."""
        return max(self._now, *(intake.received for intake in self._intakes))

    def _release(self) -> None:
        """Plays the held messages as they came, so that no step sees one before its time."""
        held, self._held = self._held, []
        self._clock.settle()
        for intake, decode, data, received in held:
            self._ready += self._step_until(received - 1)
            intake.seen -= 1
            intake.receive(decode, data, received)
        self._reschedule()

    def _reschedule(self) -> None:
        run = self._run
        due = run.next - self._clock.offset if run.started else NEVER
        self.next_due = min(due, self._now) if self._ready else due

    def _step_until(self, clock: int) -> list[Step]:
        run, offset = self._run, self._clock.offset
        behind = clock + offset - run.next
        if behind > self._long_gap:
            self._bridge(clock, f"nothing was estimated for {behind / SECOND:.0f} s", unseen=True)
        elif behind > self._catch_up:
            self._skip_to(clock + offset - self._catch_up + 1)
            self._notice(
                "skip", f"fell {behind / SECOND:.1f} s behind; estimation times were skipped"
            )
        steps = run.step_until(clock + offset, offset)
        if self._unsent and steps:
            steps[0].smoothed[:0], self._unsent = self._unsent, []
        return steps

    def _skip_to(self, stamp: int) -> None:
        run = self._run
        skipped = max(run.round_up(stamp) - run.next, 0)
        run.next += skipped
        self._skipped += skipped // self._settings.period

    def _bridge(self, clock: int, what: str, unseen: bool) -> None:
        """Goes on from the latest pose; or, if the robot may have moved, from absolute sensors."""
        run, settings = self._run, self._settings
        located = any(
            POSITION[0] in sensor.measured and not sensor.relative for sensor in settings.sensors
        )
        if run.latest is None or (unseen and located):
            start = poses.Start(self._world.initial_pose)
        else:
            start = poses.carried_over(run.latest.filtered, settings)
        self._health.interrupt(run.last)
        self._skip_to(clock + self._clock.offset)
        self._restart(start, clock - SECOND)
        self._notice(
            "skip", f"{what}; those estimation times were skipped, and the estimate restarted"
        )

    def _restart(self, start: poses.Start, clock: int) -> None:
        self._resets += 1
        self._run.restart(clock + self._clock.offset, start)
        if not self._held:
            self._reschedule()

    def _remounted(self) -> None:
        run = self._run
        if run.started and run.next - run.first < SETTLING and not run.pose_was_set:
            self.reset()

    def _follow_stamps(self, change: int, clock: int) -> None:
        if self._run.started and change < -STAMP_JUMP:
            self._unsent += self._run.flush()
            self._begin_again(f"the sensors' clock jumped back by {-change / SECOND:.1f} s")
        elif self._run.started and change > STAMP_JUMP:
            what = f"the sensors' clock jumped ahead by {change / SECOND:.1f} s"
            self._bridge(clock, what, unseen=False)
        self._reschedule()

    def _follow_clock_back(self, clock: int) -> None:
        back, self._now, self._next_review = self._now - clock, clock, clock
        for intake, *_ in self._held:
            intake.drop("late")
        self._held, self._ready, self._unsent, self._notices = [], [], [], {}
        self._clock.forget()
        self._begin_again(f"the clock jumped back by {back / SECOND:.1f} s")
        self._reschedule()

    def _begin_again(self, why: str) -> None:
        self._health.interrupt(self._run.last)
        for intake in self._intakes:
            intake.forget()
        self._run = Run(self._settings, self._intakes, self._health)
        self.reset()
        self._notice("reset", f"{why}, so the estimate was reset")

    def _notice(self, subject: str, text: str) -> None:
        self._notices[subject] = self._now, text

    def _warnings(self) -> list[str]:
        warnings = []
        if self._present() <= 0 and (self._live or self._repeats):
            warnings.append(
                "waiting for the clock; with use_sim_time, something must publish /clock"
            )
        elif self._repeats >= PAUSED_AFTER:
            warnings.append("the clock is paused; waiting for /clock to move")
        receivers = [each for each in self._intakes if each.sensor.settings.type == "navsatfix"]
        if receivers and not any(intake.fused for intake in receivers):
            warnings.append("waiting for a GNSS fix")
        if not self._run.started:
            warnings.append("waiting for the first measurement")
        if self._clock.offset:
            side = "ahead of" if self._clock.offset > 0 else "behind"
            warnings.append(
                f"the stamps are {abs(self._clock.offset) / SECOND:.2f} s {side} the receive "
                "times; the estimate follows the stamps"
            )
        warnings += [
            text
            for when, text in self._notices.values()
            if not self._live or self._now - when < NOTICE_TIME
        ]
        if self._world.tree.refusal:
            warnings.append(f"{TF_STATIC}: {self._world.tree.refusal}")
        for control in self._intakes[len(self._settings.sensors) :]:
            problems = control.advice() if control.fused else [self._topics.why_nothing(control)]
            warnings += [f"control input: {problem}" for problem in problems]
        return warnings + (self._run.fuser.warnings() if self._run.latest else [])
