"""One unbroken run of the estimator: a fuser and its estimation times, on the stamps' clock."""

from collections.abc import Sequence
from dataclasses import replace
from math import inf, isnan
from sys import float_info

from robust_estimation.config.settings import Settings
from robust_estimation.fusion.fuser import Fuser
from robust_estimation.levels import PROTECTION_LEVELS
from robust_estimation.pipeline.clock import LATENCY, SECOND
from robust_estimation.pipeline.first_fix import FirstFix
from robust_estimation.pipeline.health import Health
from robust_estimation.pipeline.intake import Intake
from robust_estimation.pipeline.poses import Start
from robust_estimation.results import Estimate, Step
from robust_estimation.sensors.drops import Drop
from robust_estimation.timeline.whole import WholeTrack

NEVER = 2**62


class Run:
    def __init__(
        self,
        settings: Settings,
        intakes: Sequence[Intake],
        health: Health,
        whole: WholeTrack | None,
    ) -> None:
        self.fuser = fuser = Fuser(settings, whole)
        self._intakes = intakes
        self._health = health
        health.follow(fuser)
        self.first_fix = FirstFix(intakes)
        self._period = settings.period
        self._oldest = max(round(settings.history * SECOND), LATENCY)
        # Without an alert limit, any level will do but an infinite one.
        self._limits = [
            (level.slot, getattr(settings.alert_limit, level.name) or float_info.max)
            for level in PROTECTION_LEVELS[settings.model]
        ]
        self.first = self.next = NEVER  # estimation times
        self.latest: Step | None = None
        self.held: Estimate | None = None  # repeated while the estimator is paused
        self.pose_was_set = False
        self._pending: Start | None = None
        for intake in intakes:
            is_control = intake.sensor.index < 0
            intake.deliver = (lambda pair: fuser.add_control(*pair)) if is_control else fuser.add

    @property
    def started(self) -> bool:
        return self.first != NEVER

    @property
    def last(self) -> int:
        """The latest step's stamp."""
        return self.latest.filtered.stamp if self.latest else 0

    def round_up(self, stamp: int) -> int:
        return -(-stamp // self._period) * self._period

    def admit(self, stamp: int, now: int) -> None:
        """Until its first step the fuser has no time by which to tell a late measurement."""
        if stamp < now - self._oldest:
            raise Drop("late")
        if self.started:
            return
        self.first = self.next = self.round_up(max(stamp, now))
        if self._pending is not None:
            self.fuser.restart(min(stamp, now) - 1, self._pending.values, self._pending.variances)

    def restart(self, stamp: int, start: Start) -> None:
        for intake in self._intakes:
            intake.sensor.restart(start.pose)
        self.held = None
        if start.values is None:
            self.first_fix.forget()
        if self.started:
            self._health.follow(self.fuser)
            stamp = max(stamp, self.last)
            self.fuser.restart(stamp, start.values, start.variances)
            self.next = max(self.next, self.round_up(stamp))
        else:
            self._pending = start

    def step_until(self, until: int, offset: int) -> list[Step]:
        fuser, health, steps = self.fuser, self._health, []
        while self.next <= until:
            stamp = self.next
            self.next += self._period
            estimate = self._hold(stamp) if health.paused else fuser.advance(stamp)
            due = stamp >= health.next_review or fuser.findings() != health.findings
            events = health.review(stamp, offset, fuser) if due else []
            within_limits = all(estimate.protection[slot] <= limit for slot, limit in self._limits)
            located = self.first_fix.has_come(stamp)
            self.latest = Step(
                estimate, fuser.local, fuser.smoothed(), events, within_limits, located
            )
            steps.append(self.latest)
        return steps

    def flush(self) -> list[Estimate]:
        return self.fuser.flush() if self.latest else []

    def _hold(self, stamp: int) -> Estimate:
        """The estimate stands still. The vehicle may not, so the error has no bound."""
        if self.held is None:
            estimate = self.fuser.advance(stamp)
            horizontal, vertical, speed = (
                level if isnan(level) else inf for level in estimate.protection
            )
            self.held = replace(estimate, protection=(horizontal, vertical, speed))
        return replace(self.held, stamp=stamp)
