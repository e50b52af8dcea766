"""Decides which estimation times to run, and what a jump of either clock does to the estimate."""

from collections.abc import Sequence

from robust_estimation.config.settings import Settings
from robust_estimation.pipeline.backlog import NO_PROGRESS
from robust_estimation.pipeline.clock import SECOND, Clock
from robust_estimation.pipeline.health import Health
from robust_estimation.pipeline.intake import Intake
from robust_estimation.pipeline.poses import Start, carried_over
from robust_estimation.pipeline.run import NEVER, Run
from robust_estimation.results import Estimate, Step
from robust_estimation.sensors.drops import Drop
from robust_estimation.sensors.geometry import Transform
from robust_estimation.sensors.sensor import Sensor
from robust_estimation.sensors.wire import Decode
from robust_estimation.timeline.whole import WholeTrack

LISTENING = SECOND  # at start-up, to other sensors, if the first one's clock is not the shell's
MAX_HELD = 20_000  # messages, meanwhile

CLOCK_JUMP = SECOND  # the shell's clock going back further resets; a smaller step is waited out
STAMP_JUMP = 2 * SECOND  # likewise for the sensors' clock, in either direction
LONG_GAP = 90 * SECOND  # no motion is extrapolated across more
LONGEST_WAIT = 10 * SECOND  # for delayed stamps to regain the time, unless they are catching up
BACKLOG_POLL = SECOND // 100
LIVE_CATCH_UP = 2 * SECOND
MAX_CATCH_UP_STEPS = 20_000
PAUSED_AFTER = 200  # readings of the same clock; the node takes about 100 a second
NOTICE_TIME = 10 * SECOND  # for which a live node reports something that has passed


class Scheduler:
    """Its times are on the shell's clock; a `Run`'s are on the stamps'."""

    def __init__(
        self,
        settings: Settings,
        sensors: Sequence[Sensor],
        origin: Transform,
        live: bool,
        whole: WholeTrack | None,
    ) -> None:
        self._settings = settings
        self._afresh = Start(origin)
        self._live, self._whole = live, whole
        self.clock = Clock(self)
        self.intakes = [Intake(sensor, self.clock, self) for sensor in sensors]
        self.health = Health(self.intakes[: len(settings.sensors)], settings.period)
        self.run = Run(settings, self.intakes, self.health, whole)

        steps = max(LIVE_CATCH_UP // settings.period, 2) if live else MAX_CATCH_UP_STEPS
        self._catch_up = steps * settings.period
        self._long_gap = max(LONG_GAP, 3 * settings.period)
        self._review_interval = max(SECOND, 10 * settings.period)
        self._now = self._repeats = self._next_review = 0
        self._held: list[tuple[Intake, Decode, bytes, int]] = []
        self._ready: list[Step] = []  # made outside `advance`, for its next call
        self._unsent: list[Estimate] = []  # smoothed, from before a reset
        self._notices: dict[str, tuple[int, str]] = {}  # by subject: when, and what
        self.next_due = NEVER
        self.resets = self.skipped_steps = 0

    @property
    def present(self) -> int:
        """The latest time seen."""
        return max(self._now, *(intake.received for intake in self.intakes))

    def advance(self, clock: int) -> list[Step]:
        if clock > self._now:
            self._now, self._repeats = clock, 0
        elif clock < self._now - CLOCK_JUMP:
            self._follow_clock_back(clock)
        else:
            self._repeats += 1
        if clock >= self._next_review:
            self._next_review = clock + self._review_interval
            self.clock.review(clock)
        if self.clock.stall:
            self._follow_backlogs(clock)
        elif clock < self.next_due:
            return []
        if self._held:
            self._release()
        steps = self._step_until(clock)
        if self._ready:
            steps, self._ready = self._ready + steps, []
        self._reschedule()
        return steps

    def finish(self) -> tuple[list[Step], list[Estimate]]:
        if self._held:
            self._release()
        latest = max(intake.received for intake in self.intakes)
        self.clock.end_backlogs(latest)
        run, offset = self.run, self.clock.pace
        end = run.round_up(latest + offset)
        steps = self._step_until(max(end, run.first) - offset) if run.started else []
        steps, self._ready = self._ready + steps, []
        smoothed, self._unsent = self._unsent + run.flush(), []
        return steps, smoothed

    def restart(self, start: Start | None = None, clock: int | None = None) -> None:
        """By default as at start-up, and now."""
        self.resets += 1
        stamp = (self.present if clock is None else clock) + self.clock.pace
        self.run.restart(stamp, start or self._afresh)
        self._reschedule()

    def reconfigure(self, settings: Settings) -> None:
        if settings != self._settings:
            self._settings = settings
            self.health.follow(self.run.fuser)
            self.run.fuser.reconfigure(settings)

    def notice(self, subject: str, text: str) -> None:
        self._notices[subject] = self._now, text

    def warnings(self) -> list[str]:
        warnings = []
        if self.present <= 0 and (self._live or self._repeats):
            warnings.append("waiting for the clock; with use_sim_time, /clock must be published")
        elif self._repeats >= PAUSED_AFTER:
            warnings.append("the clock is paused; waiting for /clock to move")
        if offset := self.clock.offset:
            side = "ahead of" if offset > 0 else "behind"
            warnings.append(
                f"the stamps are {abs(offset) / SECOND:.2f} s {side} the receive times; "
                "the estimate follows the stamps"
            )
        recent = self._now - NOTICE_TIME if self._live else 0
        return warnings + [text for when, text in self._notices.values() if when >= recent]

    def hold(self, intake: Intake, decode: Decode, data: bytes, received: int) -> None:
        """Keeps a message until it is known which clock the stamps are on."""
        skew = intake.timing.skew_of(decode(data)[0], received)
        if len(self._held) >= MAX_HELD:
            raise Drop("overflow")
        self._held.append((intake, decode, bytes(data), received))
        self._reschedule()
        if self.clock.listen(intake.timing, skew):
            self._release()

    def wake(self, intake: Intake, stamp: int, received: int) -> None:
        """A waiting or stale sensor is about to deliver."""
        if intake.sensor.index < 0:  # a control input alone starts nothing
            intake.quiet = False
            return
        self.health.next_review = 0
        if self.run.latest is None:
            self.run.admit(stamp, received + self.clock.pace)
            self._now = max(self._now, received)
            self._reschedule()

    def follow_offset(self, change: int, now: int) -> None:
        jump = f"the sensors' clock jumped by {change / SECOND:+.1f} s"
        if self.run.started and change < -STAMP_JUMP:
            self._unsent += self.run.flush()
            self._begin_again(jump)
        elif self.run.started and change > STAMP_JUMP:
            self._bridge(now, jump, unseen=False)
        self._reschedule()

    def follow_stall(self, lateness: int, now: int) -> None:
        text = f"all messages came {lateness / SECOND:.1f} s late, as over a link that stalls"
        if self._lead(now + self.clock.offset - lateness) > self._settings.history * SECOND:
            text += "; the oldest are lost, unless `history` is longer than that"
        elif self.clock.stall and self.clock.stall.foreseen:
            silence = now - max(intake.received for intake in self.intakes)
            for intake in self.intakes:  # the link was silent, not the sensors
                if intake.fused_at:
                    intake.fused_at += silence
        self._notices["stall"] = now, text
        self._reschedule()

    def follow_standing_delay(self, now: int) -> None:
        if (lead := self._lead(now + self.clock.offset)) > LONGEST_WAIT:
            self._unsent += self.run.flush()
            self._notices.pop("stall", None)
            self._begin_again(f"the receiving clock jumped {lead / SECOND:.1f} s past the stamps")
        self._reschedule()

    def _lead(self, stamp: int) -> int:
        """How far the estimator's time has run past it."""
        return self.run.next - self._settings.period - stamp if self.run.started else 0

    def _follow_backlogs(self, clock: int) -> None:
        """An estimate that has run ahead of them waits, unless that would be for too long."""
        self.clock.follow_backlogs(clock)
        if stall := self.clock.stall:
            lead = self._lead(clock + self.clock.pace)
            hope = stall.since if lead > self._long_gap else self.clock.standing_since()
            if lead > LONGEST_WAIT and clock - hope > NO_PROGRESS:
                self.clock.accept_delay(clock)

    def _release(self) -> None:
        """Plays the held messages as they came, so that no step sees one before its time."""
        held, self._held = self._held, []
        self.clock.settle()
        for intake, *_ in held:
            intake.seen -= 1  # `receive` counts it again
        for intake, decode, data, received in held:
            self._ready += self._step_until(received - 1)
            intake.receive(decode, data, received)
        self._reschedule()

    def _reschedule(self) -> None:
        if self._held:
            self.next_due = self._held[0][3] + LISTENING
        elif self._ready:
            self.next_due = 0
        elif self.clock.stall:  # the time moves with each message
            self.next_due = self._now + (BACKLOG_POLL if self._live else 0)
        else:
            self.next_due = self.run.next - self.clock.offset if self.run.started else NEVER

    def _step_until(self, clock: int) -> list[Step]:
        run, offset = self.run, self.clock.pace
        behind = clock + offset - run.next
        if behind > self._long_gap:
            steps = run.step_until(run.next, offset)  # it holds the last messages before the gap
            self._bridge(clock, f"time passed by {behind / SECOND:.0f} s at once", unseen=True)
            steps += run.step_until(clock + offset, offset)
        else:
            if behind > self._catch_up:
                self._skip_to(clock + offset - self._catch_up + 1)
                lag = f"{behind / SECOND:.1f} s"
                self.notice("skip", f"fell {lag} behind, so estimation times were skipped")
            steps = run.step_until(clock + offset, offset)
        if self._unsent and steps:
            steps[0].smoothed[:0], self._unsent = self._unsent, []
        return steps

    def _skip_to(self, stamp: int) -> None:
        skipped = max(self.run.round_up(stamp) - self.run.next, 0)
        self.run.next += skipped
        self.skipped_steps += skipped // self._settings.period

    def _bridge(self, clock: int, why: str, unseen: bool) -> None:
        """Goes on from the latest pose; or, if the robot may have moved, from absolute sensors."""
        latest, settings = self.run.latest, self._settings
        located = any(each.locates and not each.relative for each in settings.sensors)
        lost = unseen and located
        start = carried_over(latest.filtered, settings) if latest and not lost else None
        self.health.interrupt(self.run.last)
        self._skip_to(clock + self.clock.pace)
        self.restart(start, clock - SECOND)  # what is still on its way may be fused
        self.notice("skip", f"{why}, so estimation times were skipped and the estimate restarted")

    def _follow_clock_back(self, clock: int) -> None:
        back, self._now, self._next_review = self._now - clock, clock, clock
        for intake, *_ in self._held:
            intake.drop("late")
        self._held, self._ready, self._unsent, self._notices = [], [], [], {}
        self.clock.forget()
        self._begin_again(f"the clock jumped back by {back / SECOND:.1f} s")

    def _begin_again(self, why: str) -> None:
        self.health.interrupt(self.run.last)
        for intake in self.intakes:
            intake.forget()
        self.run = Run(self._settings, self.intakes, self.health, self._whole)
        self.restart()
        self.notice("reset", f"{why}, so the estimate was reset")
