"""Joins a sensor's changes of state into episodes, and tells each in a sentence."""

import heapq
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field

from robust_estimation.results import Event, SensorState

RELAPSE = 5.0  # s; trouble that returns sooner belongs to the same episode
SLOW_START = 5.0  # s; a shorter wait for a sensor's first reading is not worth telling
MAX_EPISODES = 200  # for each sensor; beyond that the longest are kept
MAX_REASONS = 32  # for each episode

_SILENT = (SensorState.WAITING, SensorState.STALE)
_OUTCOMES = {SensorState.BIASED: " and was corrected", SensorState.ISOLATED: " and was not used"}
_PREDICATES = ("off by", "frozen", "noisy", "drifting", "stuck", "dead", "saturated", "silent")


@dataclass
class Episode:
    """Times are seconds since the first estimate."""

    sensor: str
    start: float
    end: float
    ongoing: bool = False  # the bag ended before it did
    seconds: dict[tuple[SensorState, str], float] = field(default_factory=dict)  # by reason

    @property
    def duration(self) -> float:
        return self.end - self.start

    @property
    def verdict(self) -> tuple[SensorState, str]:
        """The one that stood longest. A suspicion yields to any verdict of comparable length."""
        weights: Counter[SensorState] = Counter()
        for (state, _), seconds in self.seconds.items():
            weights[state] += round(seconds * (200 if state is SensorState.SUSPECT else 1000))
        longest = weights.most_common(1)[0][0]
        return max((key for key in self.seconds if key[0] is longest), key=self.seconds.__getitem__)

    @property
    def is_minor(self) -> bool:
        return self.verdict[0] is SensorState.SUSPECT and self.duration < RELAPSE

    @property
    def period(self) -> str:
        if self.ongoing:
            return "throughout" if self.start == 0 else f"from {self.start:.0f} s to the end"
        if round(self.start) == round(self.end):
            return f"at {self.start:.1f} s"
        return f"from {self.start:.0f} s to {self.end:.0f} s"

    @property
    def sentence(self) -> str:
        state, reason = self.verdict
        cause = reason.partition(";")[0]
        if state is SensorState.WAITING:
            return f"{self.sensor} gave nothing usable {self.period}: {reason}"
        if state is SensorState.STALE and cause.startswith(("silent", "no message")):
            return f"{self.sensor} was silent {self.period}"
        if cause.startswith(_PREDICATES):
            return f"{self.sensor} was {cause} {self.period}{_OUTCOMES.get(state, '')}"
        return f"{self.sensor} was {state.value} {self.period}: {reason}"


@dataclass
class Finding:
    state: SensorState
    text: str


class Episodes:
    def __init__(self, sensors: Iterable[str]) -> None:
        self._by_sensor: dict[str, list[Episode]] = {name: [] for name in sensors}
        self._current = dict.fromkeys(self._by_sensor, (0.0, SensorState.WAITING, "no message yet"))
        self._forgotten: Counter[str] = Counter()

    def add(self, seconds: float, event: Event) -> None:
        self._close(event.sensor, seconds)
        self._current[event.sensor] = seconds, event.state, event.reason

    def finish(self, seconds: float, last_reasons: dict[str, str]) -> list[Episode]:
        """All episodes in order of their start. For silence, the last reason is the best."""
        for sensor, (since, state, _) in self._current.items():
            if state in _SILENT:
                self._current[sensor] = since, state, last_reasons[sensor]
            self._close(sensor, seconds, ongoing=True)
        episodes = (episode for own in self._by_sensor.values() for episode in own)
        return sorted(episodes, key=lambda episode: episode.start)

    def findings(self, episodes: list[Episode], limit: int) -> list[Finding]:
        """The `limit` longest episodes in order, and a line for each sensor's remaining ones."""
        told = heapq.nlargest(limit, episodes, key=lambda e: (not e.is_minor, e.duration))
        if sum(episode.is_minor for episode in episodes) > 3:
            told = [episode for episode in told if not episode.is_minor]
        found = [Finding(e.verdict[0], e.sentence) for e in sorted(told, key=lambda e: e.start)]
        rest = Counter(e.sensor for e in episodes) - Counter(e.sensor for e in told)
        for sensor, count in (rest + self._forgotten).items():
            spells = f"{count} shorter spells" if count > 1 else "1 shorter spell"
            found.append(
                Finding(SensorState.SUSPECT, f"{sensor} had {spells} of trouble; see events.csv")
            )
        return found

    def _close(self, sensor: str, now: float, ongoing: bool = False) -> None:
        since, state, reason = self._current[sensor]
        starting = state is SensorState.WAITING and now - since < SLOW_START and not ongoing
        if state is SensorState.HEALTHY or starting:
            return
        episodes = self._by_sensor[sensor]
        last = episodes[-1] if episodes else None
        # Silence and wrong readings are different troubles, even when one follows the other.
        if (
            not last
            or since - last.end > RELAPSE
            or (state in _SILENT) != (last.verdict[0] in _SILENT)
        ):
            if len(episodes) == MAX_EPISODES:
                episodes.remove(min(episodes, key=lambda episode: episode.duration))
                self._forgotten[sensor] += 1
            episodes.append(last := Episode(sensor, since, now))
        last.end, last.ongoing = now, ongoing
        last.seconds[state, reason] = last.seconds.get((state, reason), 0.0) + now - since
        if len(last.seconds) > MAX_REASONS:
            del last.seconds[min(last.seconds, key=last.seconds.__getitem__)]
