"""The stamps' clock, as an offset from the clock of the shell (the node, or a bag's recorder).

A sensor's skew is its stamps less their receive times. The offset is 0 while any sensor agrees
with the shell, and otherwise what most sensors agree on. A clock has jumped only if its stamps
have: where they run on and the receive times leap, the messages are a backlog. All times are
nanoseconds.
"""

from collections.abc import Sequence
from statistics import median_low
from typing import Protocol

from robust_estimation.pipeline.backlog import NO_PROGRESS, OVERDUE, STANDING, Backlog, Stall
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


class Follower(Protocol):
    """What the clock tells the scheduler. `now` is the shell's time."""

    def follow_offset(self, change: int, now: int) -> None: ...

    def follow_stall(self, lateness: int, now: int) -> None: ...

    def follow_standing_delay(self, now: int) -> None: ...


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
        self.backlog: Backlog | None = None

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
        lateness = self._clock.offset + self.correction - skew
        if lateness > OVERDUE and self.is_overdue(stamp, received):
            self.fall_behind(received)
        self._last_stamp = stamp
        delayed = self.backlog is not None and self._take_delayed(self.backlog, skew, received)
        if not delayed and received != self.heard:  # a burst, or a hanging clock, is one sample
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
        undisturbed = not self._strays and self.backlog is None
        return self.samples == EVIDENCE and undisturbed and self.is_live(now)

    def vote(self, now: int) -> int | None:
        """A silent or delayed sensor keeps its vote, unless clocks have changed meanwhile."""
        clock, backlog = self._clock, self.backlog
        if backlog is not None:
            return self._usual_skew(backlog) if backlog.punctual_at >= clock.stepped else None
        counts = self.samples and (self.is_live(now) or self.heard >= clock.stepped)
        return self.skew if counts else None

    @property
    def newest(self) -> int | None:
        """The latest message's stamp, on the common clock."""
        return None if self._last_stamp is None else self._common(self._last_stamp)

    @property
    def was_punctual(self) -> bool:
        """With its latest message."""
        newest = self.newest
        return newest is not None and abs(self.heard + self._clock.offset - newest) <= OVERDUE

    def is_overdue(self, stamp: int | None, received: int) -> bool:
        """Whether that message, as the next one, would begin or continue a backlog."""
        if stamp is None or self._last_stamp is None or stamp <= self._last_stamp:
            return False
        is_late = received + self._clock.offset - self._common(stamp) > OVERDUE
        return is_late and (self.backlog is not None or self.was_punctual)

    def foresee(self, stamp: int | None, received: int, resumed: int) -> None:
        """Looks ahead at its first message since a silence of all sensors ended, at `resumed`."""
        if stamp is not None and self.is_overdue(stamp, received):
            lateness = received + self._clock.offset - self._common(stamp)
            self._clock.expect_backlogs(lateness, resumed)

    def fall_behind(self, now: int) -> None:
        if self.backlog is None and (newest := self.newest) is not None:
            usual = self._clock.offset + self.correction - self.skew
            self.backlog = Backlog(newest, self.heard, self.interval, usual, now)
            self._strays = 0

    def drift(self, change: int) -> None:
        if self.samples:
            self.skew += change
            self._stray_skew += change

    def _common(self, stamp: int) -> int:
        return stamp + self._shift - self.correction

    def _usual_skew(self, backlog: Backlog) -> int:
        return self._clock.offset + self.correction - backlog.usual

    def _take_delayed(self, backlog: Backlog, skew: int, received: int) -> bool:
        """False if the message is punctual again."""
        clock, stamp = self._clock, received + skew - self.correction
        lateness = received + clock.offset - stamp
        if not backlog.is_continued_by(stamp, lateness):
            backlog.breaks += 1
        elif backlog.is_ended_by(lateness):
            self.skew, self.backlog = self._usual_skew(backlog), None
            self.heard = received - self.interval
            clock.note_punctual()
            return False
        else:
            backlog.add(stamp, lateness, received)
            self.skew, self.heard = skew, received
            if backlog.count >= EVIDENCE and lateness > OVERDUE:
                clock.consider_stall(lateness, received)
        standing = received - backlog.shrank_at > (STANDING if clock.stall else NO_PROGRESS)
        if standing or backlog.breaks >= EVIDENCE:
            clock.accept_delay(received)
            self.backlog = None
        return True

    def _make_stamp(self, received: int) -> int:
        stamp = received + self._clock.pace + self._shift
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
    def __init__(self, follower: Follower) -> None:
        self._follower = follower
        self._sensors: list[SensorClock] = []
        self.forget()

    def forget(self) -> None:
        self.offset = 0
        self.stall: Stall | None = None
        self._delay = 0  # of the estimator's time, while there is a stall
        self.settled = False
        self.leader: SensorClock | None = None  # whose drift a non-zero offset follows
        self.stepped = 0  # when a sensor's skew last changed at a stroke
        self._first_skews: dict[SensorClock, list[int]] = {}
        for sensor in self._sensors:
            sensor.forget()

    @property
    def pace(self) -> int:
        """The estimator's time less the shell's: the offset, unless backlogs are waited for."""
        return self.offset - self._delay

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
        votes = [vote for sensor in self._sensors if (vote := sensor.vote(now)) is not None]
        skews = [sensor.skew for sensor in certain]
        change = 0 if self.stall else self._choose(skews, votes) - self.offset
        self.offset += change
        for sensor in certain:
            self._correct(sensor)
        self._elect(certain)
        if change:
            self._follower.follow_offset(change, now)

    def drift(self, change: int, now: int) -> None:
        """Slow sensors are assumed to drift with the leader, as they do in a slow simulation."""
        self.offset += change
        for sensor in self._sensors:
            sensor.drift(change)
        self._follower.follow_offset(change, now)

    def expect_backlogs(self, lateness: int, now: int) -> None:
        """One sensor's is in sight, and any other that was heard until the silence may have one."""
        if self.stall and self.stall.since == now:
            return
        silent_since = max(sensor.heard for sensor in self._sensors)
        for sensor in self._sensors:
            if sensor.was_punctual and sensor.is_live(silent_since):
                sensor.fall_behind(now)
            if sensor.backlog:
                sensor.backlog.renew(now)
        self.stall = Stall(now, foreseen=True)
        self._follower.follow_stall(lateness, now)

    def consider_stall(self, lateness: int, now: int) -> None:
        """While any sensor is punctual, a delayed one cannot hold up the time."""
        if self.stall is None and not self._any_punctual(now):
            self.stall = Stall(now, foreseen=False)
            self._follower.follow_stall(lateness, now)

    def note_punctual(self) -> None:
        if self.stall:
            self.stall.overtaken = True

    def follow_backlogs(self, now: int) -> None:
        """Keeps the time with the slowest backlog, so that none is lost to a faster one."""
        stall = self.stall
        if stall is None:
            return
        flowing = [backlog for backlog in self._backlogs() if backlog.is_flowing(now)]
        if (stall.overtaken or self._any_punctual(now)) and not (flowing and stall.foreseen):
            self.stall, self._delay = None, 0
        elif flowing:
            self._delay = max(now + self.offset - min(b.complete_until for b in flowing), 0)

    def end_backlogs(self, now: int) -> None:
        """Nothing more will come, so the time is that of the newest message."""
        if self.stall and not (self.stall.overtaken or self._any_punctual(now)):
            self._delay = now + self.offset - max(backlog.newest for backlog in self._backlogs())
        else:
            self._delay = 0

    def standing_since(self) -> int:
        """When a backlog last gained on the present."""
        return max((backlog.shrank_at for backlog in self._backlogs()), default=0)

    def accept_delay(self, now: int) -> None:
        """The stall's delay is here to stay, as after a simulator's pause, so it is an offset."""
        if self.stall is None:
            return
        delays = [
            self.offset + sensor.correction - sensor.skew - backlog.usual
            for sensor in self._sensors
            if (backlog := sensor.backlog) and backlog.count
        ]
        overtaken = self.stall.overtaken or self._any_punctual(now)
        delay = 0 if overtaken else min(delays, default=0)
        self.offset -= delay
        for sensor in self._sensors:
            if not (sensor.backlog and sensor.backlog.count):
                sensor.drift(-delay)
            sensor.backlog = None
        self.stall, self._delay = None, 0
        self._elect([sensor for sensor in self._sensors if sensor.is_certain(now)])
        self._follower.follow_standing_delay(now)

    def _backlogs(self) -> list[Backlog]:
        return [sensor.backlog for sensor in self._sensors if sensor.backlog]

    def _any_punctual(self, now: int) -> bool:
        stamps = (sensor.newest for sensor in self._sensors if sensor.backlog is None)
        present = now + self.offset
        return any(stamp is not None and abs(present - stamp) <= OVERDUE for stamp in stamps)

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
