"""One sensor's path from bytes to the fuser, and the count of what was lost on the way."""

from collections import Counter
from collections.abc import Callable
from typing import Any, Protocol

from robust_estimation.pipeline.clock import SECOND, Clock, SensorClock
from robust_estimation.sensors.drops import ADVICE, Drop
from robust_estimation.sensors.sensor import Sensor
from robust_estimation.sensors.wire import Decode

MAX_MESSAGE_RATE = 5000  # a second for each sensor, with bursts of up to one second's worth
_SPACING = SECOND // MAX_MESSAGE_RATE


class Owner(Protocol):
    """What an intake asks of the scheduler, never in the steady state."""

    def hold(self, intake: "Intake", decode: Decode, data: bytes, received: int) -> None: ...

    def wake(self, intake: "Intake", stamp: int, received: int) -> None: ...


class Intake:
    def __init__(self, sensor: Sensor, clock: Clock, owner: Owner) -> None:
        self.sensor = sensor
        self.timing: SensorClock = clock.add_sensor(
            sensor.settings.stamps, sensor.settings.time_offset
        )
        self._clock = clock
        self._owner = owner
        self.deliver: Callable[[Any], str | None] = lambda _: "no_clock"  # set with each fuser
        self.on_frames: Callable[[Intake], None] = lambda _: None  # it may replace `sensor`
        self.remark = ""  # advice that calls for nothing to be done

        self.enabled = sensor.settings.enabled
        self.listening = self.enabled  # unless the whole estimator is paused
        self.seen = self.fused = 0
        self.fused_stamp = 0  # the latest measurement's
        self.dropped: Counter[str] = Counter()
        self.last_cause = ""
        self._details: dict[str, str] = {}
        self.wrong_type = ""  # what the topic carries, if it cannot be read
        self.forget()

    def forget(self) -> None:
        """For a new clock. The counts go on."""
        self.quiet = True  # waiting or stale: the scheduler wants to know of the next measurement
        self.received = self.fused_at = 0  # the latest of each, on the shell's clock
        self._allowed_from = 0

    def listen(self, listening: bool) -> None:
        """A sensor that is switched on is waiting again."""
        if listening and not self.listening:
            self.forget()
            self.last_cause = ""
        self.listening = listening

    def receive(self, decode: Decode, data: bytes, received: int) -> None:
        """Never raises."""
        if not self.listening:
            return
        self.seen += 1
        self.received = received
        try:
            if not self._clock.settled:
                self._owner.hold(self, decode, data, received)
                return
            stamp, frames, fields = decode(data)
            stamp = self.timing.place(stamp, received)

            allowed_from = self._allowed_from
            if allowed_from > received:
                raise Drop("flood", f"{MAX_MESSAGE_RATE} a second")
            earliest = received - SECOND
            self._allowed_from = (allowed_from if allowed_from > earliest else earliest) + _SPACING

            if frames is not self.sensor.frames:
                self.sensor.locate(frames)
                self.on_frames(self)
            measurement = self.sensor.measure(stamp, fields)
            if measurement is not None:
                if self.quiet:
                    self._owner.wake(self, stamp, received)
                cause = self.deliver(measurement)
                if cause is not None:
                    raise Drop(cause)
                self.fused_at, self.fused_stamp = received, stamp
            self.fused += 1
        except Drop as drop:
            self.drop(drop.cause, drop.detail)
        except Exception as error:  # a bad message never stops the node
            self.drop("internal_error", repr(error))

    def drop(self, cause: str, detail: str = "", count: int = 1) -> None:
        self.dropped[cause] += count
        self._details[cause] = detail
        self.last_cause = cause

    def explain(self, cause: str) -> str:
        detail = self._details.get(cause)
        return f"{cause}{f' ({detail})' if detail else ''}: {ADVICE.get(cause, 'see the manual')}"

    def advice(self) -> tuple[str, ...]:
        """The warnings, any remark, and then one line for each cause of a drop."""
        drops = [
            f"{count} dropped as {self.explain(cause)}" for cause, count in self.dropped.items()
        ]
        remarks = [self.remark] if self.remark else []
        return (*self._clock_warnings(), *self.sensor.reading.notes.values(), *remarks, *drops)

    def _clock_warnings(self) -> list[str]:
        timing = self.timing
        if timing.correction:
            return [
                f"its clock is {timing.correction / SECOND:.2f} s ahead of the other sensors', so "
                "its messages are restamped; synchronise the clocks, or set `time_offset`"
            ]
        behind = self._clock.offset - timing.skew
        if timing.samples and self.last_cause == "late" and self.received > self.fused_at:
            return [f"its stamps are {behind / SECOND:.2f} s behind the estimator's time"]
        return []
