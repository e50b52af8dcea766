"""Each sensor's state: silence is judged here, everything else by the fuser."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from robust_estimation.fusion.fuser import Fuser
from robust_estimation.pipeline.clock import SECOND
from robust_estimation.pipeline.intake import Intake
from robust_estimation.results import OUT_OF_VIEW, Event, SensorState, SensorStatus, Verdict

MIN_TIMEOUT = SECOND
FIRST_TIMEOUT = 10 * SECOND  # until the sensor's rate is known
MISSED_MESSAGES = 3.5  # in a row, and a sensor is stale

SILENT = (SensorState.WAITING, SensorState.STALE, SensorState.DISABLED)


class SensorHealth:
    def __init__(self, intake: Intake) -> None:
        self.intake = intake
        self.state = SensorState.WAITING if intake.enabled else SensorState.DISABLED
        self.durations = dict.fromkeys(SensorState, 0)
        timeout = intake.sensor.settings.timeout
        self._stated_timeout = None if timeout is None else round(timeout * SECOND)
        self.timeout = self._stated_timeout or FIRST_TIMEOUT
        self.interval = 0.0  # between messages, lately
        self._mark = 0, 0  # a receive time, and the messages seen by then
        self.earlier_outliers = self.earlier_unused = 0  # before the fuser last started

    def learn_rate(self) -> None:
        received, seen = self.intake.received, self.intake.seen
        span, count = received - self._mark[0], seen - self._mark[1]
        if not self._mark[0] or span < 0:
            self._mark = received, seen
        elif count > 0 and span >= SECOND // 2:
            self._mark = received, seen
            interval = span / count
            if self.interval:  # an outage is not a slow rate
                interval = (self.interval + min(interval, 2.0 * self.interval)) / 2.0
            self.interval = interval
            self.timeout = self._stated_timeout or max(
                MIN_TIMEOUT, round(MISSED_MESSAGES * interval)
            )

    def why_off(self) -> str:
        if self.intake.enabled:
            return "the estimator is paused"
        return f"switched off by sensors.{self.intake.sensor.settings.name}.enabled"

    def silence(self, now: int) -> str:
        """Why a sensor that has been used is not any more."""
        intake = self.intake
        lasted = f"{max(now - intake.fused_at, 0) / SECOND:.1f} s"
        if intake.received > intake.fused_at and intake.last_cause:
            return f"nothing usable for {lasted}; dropped as {intake.explain(intake.last_cause)}"
        return f"silent for {lasted} on {intake.sensor.settings.topic}; check its driver"


class Health:
    """Reviews are rare: on news from the fuser or an intake, or when a timeout could run out."""

    def __init__(self, intakes: Sequence[Intake], period: int) -> None:
        self._sensors = [SensorHealth(intake) for intake in intakes]
        self._beacons = [s for s in self._sensors if s.intake.sensor.settings.type == "beacon"]
        self._routine = max(SECOND, 5 * period)
        self.findings: tuple[str, ...] = ()  # the fuser's, at the last review
        self.next_review = 0  # a stamp
        self._accounted: int | None = None
        self._fuser: Fuser | None = None
        self.paused = False

    def follow(self, fuser: Fuser) -> None:
        """Called before a fuser starts afresh, which makes it count from zero."""
        if self._fuser is not None:
            for index, sensor in enumerate(self._sensors):
                verdict = self._fuser.verdict(index)
                sensor.earlier_outliers += verdict.outliers
                sensor.earlier_unused += verdict.unused
        self._fuser = fuser

    def _out_of_view(self, sensor: SensorHealth, now: int) -> bool:
        """A beacon is silent, while the tag hears others."""
        return (
            sensor in self._beacons
            and now - sensor.intake.received > sensor.timeout
            and any(
                each.intake.fused_at and now - each.intake.fused_at <= each.timeout
                for each in self._beacons
            )
        )

    def _why_silent(self, sensor: SensorHealth, now: int) -> str:
        return OUT_OF_VIEW if self._out_of_view(sensor, now) else sensor.silence(now)

    def interrupt(self, stamp: int) -> None:
        """Time jumps after the step at `stamp`, and the jump counts for no state."""
        self._account(stamp)
        self._accounted, self.next_review = None, 0

    def review(self, stamp: int, offset: int, fuser: Fuser) -> list[Event]:
        self._account(stamp)
        judged, before = fuser.states(), self.findings or fuser.findings()
        self._accounted, self.findings = stamp, fuser.findings()
        now, events = stamp - offset, []
        next_review = now + self._routine
        for index, sensor in enumerate(self._sensors):
            intake = sensor.intake
            sensor.learn_rate()
            deadline = intake.fused_at + sensor.timeout
            if not intake.listening:
                state = SensorState.DISABLED
            elif not intake.fused_at:
                state = SensorState.WAITING
            elif now > deadline:
                state = SensorState.STALE
            else:
                state = judged[index]
                next_review = min(next_review, deadline + 1)
            intake.quiet = state in SILENT
            found_otherwise = not intake.quiet and self.findings[index] != before[index]
            if state is not sensor.state or found_otherwise:
                if state is SensorState.DISABLED:
                    reason = sensor.why_off()
                elif state is SensorState.WAITING:
                    switched_on = sensor.state is SensorState.DISABLED
                    since = "it was switched on" if switched_on else "the clock jumped"
                    reason = f"nothing usable since {since}"
                else:
                    reason = (
                        self._why_silent(sensor, now)
                        if intake.quiet
                        else fuser.verdict(index).reason
                    )
                sensor.state = state
                events.append(Event(stamp, intake.sensor.settings.name, state, reason))
        self.next_review = next_review + offset
        return events

    def status(
        self, stamp: int, now: int, fuser: Fuser, why_waiting: Callable[[Intake], str]
    ) -> tuple[SensorStatus, ...]:
        """`stamp` is the last step's, `now` the shell's time."""
        self._account(stamp)
        statuses = []
        for index, sensor in enumerate(self._sensors):
            intake, state = sensor.intake, sensor.state
            # A switch shows at once, even while no estimation time comes to review it.
            if not intake.listening:
                state = SensorState.DISABLED
            elif state is SensorState.DISABLED:
                state = SensorState.WAITING
            verdict = fuser.verdict(index)
            outliers = sensor.earlier_outliers + verdict.outliers
            unused = sensor.earlier_unused + verdict.unused
            if state is SensorState.DISABLED:
                verdict = Verdict(state, sensor.why_off())
            elif state is SensorState.WAITING:
                verdict = Verdict(state, why_waiting(intake))
            arriving = (
                intake.listening and sensor.interval and now - intake.received <= sensor.timeout
            )
            silent = state in (SensorState.WAITING, SensorState.STALE)
            reason = sensor.silence(now) if state is SensorState.STALE else verdict.reason
            if silent and self._out_of_view(sensor, now):
                reason = OUT_OF_VIEW
            at_rest = silent and arriving and intake.last_cause == "no_course"
            statuses.append(
                SensorStatus(
                    name=intake.sensor.settings.name,
                    topic=intake.sensor.settings.topic,
                    state=state,
                    reason=reason,
                    idle=reason == OUT_OF_VIEW or bool(at_rest),
                    verdict=replace(verdict, outliers=outliers, unused=unused),
                    seen=intake.seen,
                    fused=intake.fused,
                    dropped=dict(intake.dropped),
                    advice=intake.advice() if intake.listening else (),
                    remark=intake.remark,
                    rate=SECOND / sensor.interval if arriving else 0.0,
                    delay=-intake.timing.skew / SECOND,
                    seconds_in_state={
                        each.value: duration / SECOND for each, duration in sensor.durations.items()
                    },
                )
            )
        return tuple(statuses)

    def _account(self, stamp: int) -> None:
        if self._accounted is not None:
            for sensor in self._sensors:
                sensor.durations[sensor.state] += stamp - self._accounted
            self._accounted = stamp
