"""What the node logs as it runs: enough to work without rqt, and never a flood."""

from typing import Protocol

from robust_estimation.config.settings import Settings
from robust_estimation.outputs.diagnostics import missing_levels, passed_limits
from robust_estimation.quantities import NANOSECONDS
from robust_estimation.results import SensorState, Status, Step

GRACE = 5.0  # s for a sensor to appear; discovery alone may take three
REMINDER = 10.0  # s; the least between two lines on one missing sensor
ALL_CLEAR = NANOSECONDS  # within the limits, before that is said: a level may hover at its limit


class Log(Protocol):
    def info(self, text: str, /) -> object: ...

    def warning(self, text: str, /) -> object: ...

    def error(self, text: str, /) -> object: ...


class Console:
    def __init__(self, log: Log, settings: Settings) -> None:
        self._log = log
        self._settings = settings
        self._withholds_map = settings.publish_map_tf and settings.in_map
        self._first_stamp: int | None = None
        self._alerted_at: int | None = None  # the latest step that was over a limit
        self._missing: dict[str, tuple[float, str]] = {}  # when a line is next due, and the last

    def tell_events(self, step: Step) -> None:
        for event in step.events:
            text = f"{event.sensor} is {event.state.value}: {event.reason}"
            if event.state in (SensorState.HEALTHY, SensorState.DISABLED):
                self._log.info(text)
            else:
                self._log.warning(text)

    def tell_integrity(self, step: Step) -> None:
        stamp = step.filtered.stamp
        if self._first_stamp is None:
            self._first_stamp = stamp
        if not step.located and 0 <= stamp - self._first_stamp < GRACE * NANOSECONDS:
            return  # or every start would begin with an error
        if not step.integrity_ok and (passed := passed_limits(self._settings, step)):
            if self._alerted_at is None:
                self._log.error("; ".join(passed))
            self._alerted_at = stamp
        elif self._alerted_at is not None and abs(stamp - self._alerted_at) >= ALL_CLEAR:
            self._log.info("the protection levels are within their alert limits again")
            self._alerted_at = None

    def tell_missing(self, now: float, status: Status, step: Step | None) -> None:
        """What has been awaited for too long, again whenever the reason changes."""
        missing = {
            sensor.name: f"{sensor.name} is still waiting: {sensor.reason}"
            for sensor in status.sensors
            if sensor.state is SensorState.WAITING and not sensor.idle
        }
        if self._withholds_map and step is not None and not step.located:
            link = f"{self._settings.frames.map}→{self._settings.frames.odom}"
            missing[link] = f"{link} is not published until there is a fix"
        if step is not None and step.located and (lines := missing_levels(self._settings, step)):
            missing["a level"] = lines[0]

        self._missing = {name: self._missing.get(name, (now + GRACE, "")) for name in missing}
        for name, text in missing.items():
            due, said = self._missing[name]
            if now >= due and text != said:
                self._log.warning(text)
                self._missing[name] = now + REMINDER, text
