"""Joins a sensor's changes of state into episodes, and tells each in a sentence."""

import heapq
import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field

from robust_estimation.faults.mode import SUBJECTS
from robust_estimation.results import OUT_OF_VIEW, Event, SensorState, SensorStatus

RELAPSE = 5.0  # s; trouble that returns sooner belongs to the same episode
SLOW_START = 5.0  # s; a shorter wait for a sensor's first reading is not worth telling
MAX_EPISODES = 200  # for each sensor; beyond that the longest are kept
MAX_REASONS = 64  # for each state of an episode

_SILENT = (SensorState.WAITING, SensorState.STALE)
_OUTCOMES = {SensorState.BIASED: " and was corrected", SensorState.ISOLATED: " and was not used"}
_REASON = re.compile(rf"({'|'.join(SUBJECTS)}|reading) ([^;]*)")
_PAST = {"has": "had", "may be": "may have been", "contradicts": "contradicted"}


@dataclass
class Episode:
    """Times are seconds since the first estimate."""

    sensor: str
    start: float
    end: float
    ongoing: bool = False  # the bag ended before it did
    seconds: dict[SensorState, float] = field(default_factory=dict)
    # For each state, the seconds of its longest spell and the reasons given in it, in order.
    spells: dict[SensorState, tuple[float, list[str]]] = field(default_factory=dict)

    @property
    def duration(self) -> float:
        return self.end - self.start

    @property
    def state(self) -> SensorState:
        """The one that stood longest. A suspicion yields to a verdict a fifth as long."""
        return max(
            self.seconds, key=lambda s: self.seconds[s] / (5 if s is SensorState.SUSPECT else 1)
        )

    @property
    def is_minor(self) -> bool:
        return self.state is SensorState.SUSPECT and self.duration < RELAPSE

    @property
    def period(self) -> str:
        if self.ongoing:
            return "throughout" if self.start == 0 else f"from {self.start:.0f} s to the end"
        if round(self.start) == round(self.end):
            return f"at {self.start:.1f} s"
        return f"from {self.start:.0f} s to {self.end:.0f} s"

    @property
    def sentence(self) -> str:
        # A fault's size is known least well as it begins and as it ends.
        state, reasons = self.state, self.spells[self.state][1]
        reason = reasons[len(reasons) // 2]
        if state is SensorState.WAITING and self.ongoing and self.start == 0:
            return f"{self.sensor} was never used: {reason}"
        if state is SensorState.WAITING:
            cause = f": {reason}" if self.ongoing else ""
            return f"{self.sensor} gave nothing usable {self.period}{cause}"
        if state is SensorState.STALE and reason.startswith("silent"):
            return f"{self.sensor} was silent {self.period}"
        if state is SensorState.STALE:
            return f"{self.sensor} gave nothing usable {self.period}: {reason.split('; ', 1)[-1]}"
        if not (parts := _REASON.match(reason)):
            return f"{self.sensor} was {state.value} {self.period}: {reason}"
        subject, trouble = parts.groups()
        outcome = _OUTCOMES.get(state, "")
        return f"{self.sensor} {subject} {_in_the_past(trouble)} {self.period}{outcome}"

    def is_continued_by(self, state: SensorState, start: float, end: float) -> bool:
        if start - self.end > RELAPSE or (state in _SILENT) != (self.state in _SILENT):
            return False
        # An offset and then a freeze are two findings, if each lasts.
        both_last = min(end - start, self.seconds[self.state]) > RELAPSE
        return not (both_last and {state, self.state} == set(_OUTCOMES))


def _in_the_past(trouble: str) -> str:
    for present, past in _PAST.items():
        if trouble.startswith(f"{present} "):
            return past + trouble.removeprefix(present)
    return "was " + trouble.removesuffix(" while the vehicle moves")


@dataclass
class Finding:
    state: SensorState
    text: str


class Episodes:
    """Of the named sensors only: one that is switched off has none."""

    def __init__(self, sensors: Iterable[str]) -> None:
        self._by_sensor: dict[str, list[Episode]] = {name: [] for name in sensors}
        # Since when each sensor is in its state, and the reasons given for it since.
        self._current = {name: (0.0, SensorState.WAITING, [""]) for name in self._by_sensor}
        self._forgotten: Counter[str] = Counter()

    @property
    def any_offset(self) -> bool:
        return any(state is SensorState.BIASED for _, state, _ in self._current.values())

    def add(self, seconds: float, event: Event) -> None:
        if event.sensor in self._current:
            self._close(event.sensor, seconds)
            self._current[event.sensor] = seconds, event.state, [event.reason]

    def refine(self, sensors: Iterable[SensorStatus]) -> None:
        """Notes the latest size of each offset, which changes without an event."""
        for sensor in (each for each in sensors if each.name in self._current):
            _, state, reasons = self._current[sensor.name]
            if state is sensor.state is SensorState.BIASED:
                _extend(reasons, [sensor.reason])

    def finish(self, seconds: float, last_reasons: dict[str, str]) -> list[Episode]:
        """All episodes in order of their start."""
        for sensor, (_, state, reasons) in self._current.items():
            if state is SensorState.WAITING:
                reasons[:] = [last_reasons[sensor]]
            self._close(sensor, seconds, ongoing=True)
        episodes = (episode for own in self._by_sensor.values() for episode in own)
        return sorted(episodes, key=lambda episode: episode.start)

    def findings(self, episodes: list[Episode], limit: int) -> list[Finding]:
        """The `limit` longest episodes in order, and a line for each sensor's remaining ones."""
        told = heapq.nlargest(limit, episodes, key=lambda e: (not e.is_minor, e.duration))
        if sum(episode.is_minor for episode in episodes) > 3:
            told = [episode for episode in told if not episode.is_minor]
        found = [Finding(e.state, e.sentence) for e in sorted(told, key=lambda e: e.start)]
        rest = Counter(e.sensor for e in episodes) - Counter(e.sensor for e in told)
        for sensor, count in (rest + self._forgotten).items():
            spells = f"{count} shorter spells" if count > 1 else "1 shorter spell"
            found.append(
                Finding(SensorState.SUSPECT, f"{sensor} had {spells} of trouble; see events.csv")
            )
        return found

    def _close(self, sensor: str, now: float, ongoing: bool = False) -> None:
        since, state, reasons = self._current[sensor]
        starting = state is SensorState.WAITING and now - since < SLOW_START and not ongoing
        if state is SensorState.HEALTHY or starting or reasons[0] == OUT_OF_VIEW:
            return
        episodes = self._by_sensor[sensor]
        if not (episodes and episodes[-1].is_continued_by(state, since, now)):
            if len(episodes) == MAX_EPISODES:
                episodes.remove(min(episodes, key=lambda episode: episode.duration))
                self._forgotten[sensor] += 1
            episodes.append(Episode(sensor, since, now))
        episode = episodes[-1]
        episode.end, episode.ongoing = now, ongoing
        episode.seconds[state] = episode.seconds.get(state, 0.0) + now - since
        if state not in episode.spells or now - since >= episode.spells[state][0]:
            episode.spells[state] = now - since, reasons


def _extend(reasons: list[str], more: list[str]) -> None:
    reasons += more
    if len(reasons) > MAX_REASONS:
        del reasons[::2]
