"""The threat model: which sets of sensors may be faulty at once, and the risk left for each."""

from itertools import combinations
from typing import NamedTuple

from robust_estimation.config.settings import MAX_THREAT_FAULTS, Settings

MOST_SINGLES = 8  # beyond this many units, those with a peer are left out in groups
# Of the risk, the most that may be spent on faults that no filter leaves out.
UNMONITORED_SHARE = 0.9
# A user who expects few faults still wants a level that holds when one comes.
MOST_CONDITIONAL_RISK = 3e-3


class Threat(NamedTuple):
    sensors: frozenset[int]  # left out
    risk: float  # that its own filter's error passes its bound


class Unit(NamedTuple):
    """Sensors that fail together."""

    sensors: frozenset[int]
    probability: float
    measured: tuple[str, ...]


def units_of(settings: Settings) -> list[Unit]:
    """Like units are neighbours, in an order that does not depend on their names."""
    names = [sensor.name for sensor in settings.sensors]
    groups = {index: frozenset([index]) for index in range(len(names))}
    for index, sensor in enumerate(settings.sensors):
        if partner := settings.partner_of(sensor):
            joined = groups[index] | groups[names.index(partner)]
            groups.update(dict.fromkeys(joined, joined))

    def probability(index: int) -> float:
        sensor = settings.sensors[index]
        if sensor.threat_probability is not None:
            return sensor.threat_probability
        is_balise = settings.model == "track" and sensor.measured == ("pos_x",)
        return 0.0 if is_balise else settings.threat.probability

    def measured(group: frozenset[int]) -> tuple[str, ...]:
        return tuple(sorted({name for i in group for name in settings.sensors[i].measured}))

    units = [Unit(g, max(map(probability, g)), measured(g)) for g in set(groups.values())]
    return sorted(
        (unit for unit in units if unit.probability),
        key=lambda unit: (
            unit.measured,
            sorted(settings.sensors[i].topic for i in unit.sensors),
            min(unit.sensors),
        ),
    )


def chance_of_more_than(most: int, probabilities: list[float]) -> float:
    """Summed over the tail, so that 1e-15 is not lost."""
    counts = [1.0] + [0.0] * len(probabilities)
    for p in probabilities:
        counts = [
            here * (1 - p) + below * p for here, below in zip(counts, [0.0, *counts], strict=False)
        ]
    return sum(counts[most + 1 :])


def threats_of(settings: Settings) -> list[Threat]:
    """The first leaves nothing out. Empty if the faults that are left over use up the risk."""
    units, risk = units_of(settings), settings.integrity_risk
    chances, on_track = [unit.probability for unit in units], settings.model == "track"
    most = settings.threat.max_faults
    if most is None:
        # Slip takes every axle at once, so along a track any one sensor may be the only sound one.
        most = max(min(len(units) - 1, 3), 1) if on_track else 1
        while (
            most < MAX_THREAT_FAULTS
            and chance_of_more_than(most, chances) > UNMONITORED_SHARE * risk
        ):
            most += 1
    spare = risk - chance_of_more_than(most, chances)
    if spare <= 0.0:
        return []

    # Any `most` faults lie within as many groups. Like units are dealt into different ones.
    count = min(len(units), max(most + 1, MOST_SINGLES if most == 1 else most + 2 * (not on_track)))
    groups = [units[first::count] for first in range(count)]
    sets = [
        [u for group in chosen for u in group] for chosen in combinations(groups, min(most, count))
    ]
    if (most > 1 and not on_track) or len(units) > count:
        alone = [
            u
            for u in units
            if len(units) <= MOST_SINGLES or [v.measured for v in units].count(u.measured) == 1
        ]
        sets += [[unit] for unit in alone if [unit] not in sets and most]
    sets = [each for each in sets if each]

    share, found = spare / (len(sets) + 1), []
    for each in sets:
        conditional = min(
            share / sum(unit.probability for unit in each), max(MOST_CONDITIONAL_RISK, 0.0)
        )
        found.append(Threat(frozenset().union(*(unit.sensors for unit in each)), conditional))
    return [Threat(frozenset(), share), *found]
