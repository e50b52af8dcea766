"""The stamps' clock, as an offset from the clock of the shell (the node, or a bag's recorder).

A sensor's skew is its stamps less their receive times. The offset is 0 while any sensor agrees
with the shell, and otherwise what most sensors agree on. All times are nanoseconds.
"""

from collections.abc import Callable, Sequence
from statistics import median_low

from robust_estimation.quantities import NANOSECONDS
from robust_estimation.sensors.drops import Drop

SECOND = NANOSECONDS
LATENCY = SECOND  # stamps this far behind a clock still agree with it
AHEAD = SECOND // 4  # and this far ahead, as with a simulator that publishes its clock seldom
FUTURE = SECOND  # a stamp further ahead is dropped, rather than kept until its time
JITTER = SECOND // 4  # how far one message's skew may lie from its sensor's

# A skew is believed after this many like samples; a change of it, only if they span this long.
EVIDENCE, EVIDENCE_SPAN = 3, SECOND // 2

DEAD_BAND = SECOND // 20  # drift is ignored up to here
SLEW = SECOND // 50  # the most by which a review centres the offset among the sensors
LONGEST_INTERVAL = 20 * SECOND  # a longer wait for a message was an outage


class SensorClock:
    """Tracks one sensor's skew, and puts its stamps on the common clock."""

    def __init__(self, clock: "Clock", use_header: bool, shift: int) -> None:
        self._clock = clock
        self._use_header = use_header
        self._shift = shift
        self.forget()

    def forget(self) -> None:
        self.skew = 0
        self.samples = 0  # counted up to EVIDENCE
        self.correction = 0  # taken off the stamps of a sensor whose clock is ahead
        self.heard = self.interval = 0  # the latest receive time, and the wait for it
        self._strays = self._stray_skew = self._stray_since = 0
        self._last_stamp: int | None = None
        self._last_made = 0

    def skew_of(self, stamp: int | None, received: int) -> int | None:
        """None for a message that has no say in the clock."""
        if received <= 0:
            raise Drop("no_clock")
        if stamp is None or not self._use_header:
            return None
        if stamp == 0:
            raise Drop("zero_stamp")
        return stamp + self._shift - received

    def place(self, stamp: int | None, received: int) -> int:
        """The time at which a message is to be fused."""
        skew = self.skew_of(stamp, received)
        if skew is None:
            return self._make_stamp(received)
        if stamp == self._last_stamp:  # a stamp that is stuck must not pass for a slow clock
            raise Drop("duplicate")
        self._last_stamp = stamp
        if received != self.heard:  # a backlog, or a hanging clock, gives one sample only
            self.interval, self.heard = received - self.heard, received
            deviation = skew - self.skew
            if self.samples < EVIDENCE or not -JITTER < deviation < JITTER:
                self._reconsider(skew, received)
            else:
                self._strays = 0
                if self is not self._clock.leader:
                    self.skew += deviation >> 3
                elif abs(deviation) > DEAD_BAND:
                    self._clock.drift(deviation // 2, received)
        skew -= self.correction
        if skew - self._clock.offset > FUTURE:
            raise Drop("future", f"by {(skew - self._clock.offset) / SECOND:.3g} s")
        return received + skew

    def is_live(self, now: int) -> bool:
        return now - self.heard < 2 * SECOND + 3 * min(self.interval, LONGEST_INTERVAL)

    def is_certain(self, now: int) -> bool:
        return self.samples == EVIDENCE and not self._strays and self.is_live(now)

    def drift(self, change: int) -> None:
        if self.samples:
            self.skew += change
            self._stray_skew += change

    def _make_stamp(self, received: int) -> int:
        stamp = received + self._clock.offset + self._shift
        # Messages that arrive together must not pass for duplicates.
        together = 0 <= self._last_made - stamp < JITTER
        self._last_made = self._last_made + 1 if together else stamp
        return self._last_made

    def _reconsider(self, skew: int, received: int) -> None:
        if not self.samples or abs(skew - self.skew) < JITTER:
            self.samples += 1
            self.skew += (skew - self.skew) // self.samples
            self._strays = 0
            if self.samples == EVIDENCE:
                self._clock.review(received)
            return
        if not self._strays or abs(skew - self._stray_skew) >= JITTER:
            self._strays, self._stray_since = 0, received
        self._strays += 1
        self._stray_skew += (skew - self._stray_skew) // self._strays
        if self._strays >= EVIDENCE and received - self._stray_since >= EVIDENCE_SPAN:
            self.skew, self.samples, self._strays = self._stray_skew, EVIDENCE, 0
            self._clock.stepped = self._stray_since
            self._clock.review(received)


class Clock:
    def __init__(self, on_move: Callable[[int, int], None]) -> None:
        """`on_move` is told by how much the offset has changed, and the shell's time."""
        self._on_move = on_move
        self._sensors: list[SensorClock] = []
        self.forget()

    def forget(self) -> None:
        self.offset = 0
        self.settled = False
        self.leader: SensorClock | None = None  # whose drift a non-zero offset follows
        self.stepped = 0  # when a sensor's skew last changed at a stroke
        self._first_skews: dict[SensorClock, list[int]] = {}
        for sensor in self._sensors:
            sensor.forget()

    def add_sensor(self, stamps: str = "header", time_offset: float = 0.0) -> SensorClock:
        self._sensors.append(SensorClock(self, stamps == "header", round(time_offset * SECOND)))
        return self._sensors[-1]

    def listen(self, sensor: SensorClock, skew: int | None) -> bool:
        """Before the clock is settled. True once there is no need to hear more."""
        skews = self._first_skews.setdefault(sensor, [])
        if skew is not None:
            skews.append(skew)
            if self._agrees(skew, 0):
                return True
        heard = self._first_skews.values()
        return len(heard) == len(self._sensors) and not any(0 < len(s) < EVIDENCE for s in heard)

    def settle(self) -> None:
        self.settled = True
        heard = {sensor: skews for sensor, skews in self._first_skews.items() if skews}
        typical = [median_low(skews[:EVIDENCE]) for skews in heard.values()]
        if typical and not any(self._agrees(skews[-1], 0) for skews in heard.values()):
            self.offset = self._centre(typical, self._most_agreed(typical, typical))
        for (sensor, skews), skew in zip(heard.items(), typical, strict=True):
            sensor.skew, sensor.samples = skew, min(len(skews), EVIDENCE)
            if sensor.samples == EVIDENCE:
                self._correct(sensor)
        self._first_skews = {}
        self._elect(sorted(heard, key=lambda sensor: -len(heard[sensor])))

    def review(self, now: int) -> None:
        """Moves the offset if the sensors call for it, and restamps those that are ahead of it."""
        certain = [sensor for sensor in self._sensors if sensor.is_certain(now)]
        if not certain:
            return
        # A silent sensor keeps its vote, unless clocks have changed since it was last heard.
        votes = [
            sensor.skew
            for sensor in self._sensors
            if sensor.samples and (sensor.is_live(now) or sensor.heard >= self.stepped)
        ]
        change = self._choose([sensor.skew for sensor in certain], votes) - self.offset
        self.offset += change
        for sensor in certain:
            self._correct(sensor)
        self._elect(certain)
        if change:
            self._on_move(change, now)

    def drift(self, change: int, now: int) -> None:
        """Slow sensors are assumed to drift with the leader, as they do in a slow simulation."""
        self.offset += change
        for sensor in self._sensors:
            sensor.drift(change)
        self._on_move(change, now)

    def _choose(self, certain: Sequence[int], votes: Sequence[int]) -> int:
        offset = self.offset
        if offset == 0 and self._support(votes, 0):
            return 0
        # Narrower on the way back, so that a skew on the border does not toggle the offset.
        if any(self._agrees(skew * 5 // 4, 0) for skew in certain):
            return 0
        best = self._most_agreed(certain, votes)
        if self._support(votes, best) > self._support(votes, offset):
            return self._centre(votes, best)
        drift = self._centre(certain, offset) - offset
        return offset + max(-SLEW, min(drift, SLEW)) if abs(drift) > DEAD_BAND else offset

    def _elect(self, sensors: Sequence[SensorClock]) -> None:
        agreeing = [
            each for each in sensors if self.offset and self._agrees(each.skew, self.offset)
        ]
        self.leader = min(agreeing, key=lambda sensor: sensor.interval, default=None)

    def _correct(self, sensor: SensorClock) -> None:
        lead = sensor.skew - self.offset
        if lead < (AHEAD // 2 if sensor.correction else AHEAD):
            sensor.correction = 0
        elif abs(lead - sensor.correction) > DEAD_BAND:
            sensor.correction = lead

    def _agrees(self, skew: int, offset: int) -> bool:
        return -LATENCY <= skew - offset <= AHEAD

    def _support(self, skews: Sequence[int], offset: int) -> int:
        return sum(self._agrees(skew, offset) for skew in skews)

    def _most_agreed(self, candidates: Sequence[int], votes: Sequence[int]) -> int:
        """A tie goes to the earlier clock: sensors ahead are restamped, those behind are lost."""
        return max(candidates, key=lambda skew: (self._support(votes, skew), -skew))

    def _centre(self, skews: Sequence[int], offset: int) -> int:
        """Of those that agree with `offset`, the least delayed: it shows their clock best."""
        agreeing = [skew for skew in skews if self._agrees(skew, offset)] or [offset]
        return min(max(agreeing), min(agreeing) + LATENCY)
