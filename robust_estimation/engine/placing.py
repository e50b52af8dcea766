"""Puts a hypothesis where a set of readings says, when no single one of them could."""

from math import exp, log

import numpy as np

from robust_estimation.config.settings import Settings
from robust_estimation.engine.hypothesis import Hypothesis
from robust_estimation.engine.layout import SECTOR_STDDEV
from robust_estimation.engine.multilateration import Place, Sighting, places
from robust_estimation.engine.source import Layout, Source
from robust_estimation.engine.time_step import TimeStep
from robust_estimation.priors import PRIORS
from robust_estimation.quantities import QUANTITIES

HEIGHT, SPEED = map(QUANTITIES.index, ("pos_z", "vel_x"))
ROOM = 4.0  # on the variance of a fit, whose ranges the filter goes on to use again


def placed(
    layout: Layout, settings: Settings, hypotheses: list[Hypothesis], time_step: TimeStep
) -> list[Hypothesis]:
    """The hypotheses at the first ranges: each in every place that fits."""
    free = [axis for axis in range(layout.model.axes) if time_step.places >> axis & 1]
    variance = min(sighting.variance for sighting in time_step.sightings)
    children = []
    for parent in hypotheses:
        parent = parent.edited(parent.faults)
        parent.mend()
        for source in layout.beacons:
            if source.bias[0] >= 0 and settings.sensors[source.sensor].bias_stddev is None:
                parent.set_state(source.bias[0], 0.0, source.kind.bias**2 * variance)
        if not free:
            children.append(parent)
            continue
        for axis in free if not layout.measured >> SPEED & 1 else ():
            unknown = variance * (PRIORS.misstatement / time_step.beat) ** 2
            parent.add_variance(layout.model.state_of[SPEED + axis], unknown)
        found = _places(layout, parent, time_step.sightings, free)
        # A tie goes to the one nearer the first guess: outright, if the user has made that guess.
        odds = PRIORS.onset if settings.initial_state else PRIORS.relocation
        weights = [place.log_likelihood + rank * log(odds) for rank, place in enumerate(found)]
        for place, weight in zip(found, weights, strict=True):
            if weight == max(weights) or not settings.initial_state:
                child = parent.edited(parent.faults)
                child.mend()
                child.log_weight += weight - max(weights)
                _move(layout, child, place, free)
                children.append(child)
    return children


def reacquire(layout: Layout, hypothesis: Hypothesis, source: Source, time_step: TimeStep) -> None:
    """Give in to a source that is not direct."""
    if not source.observation.ranging:  # the hard iron has changed, or the field was misread
        for axis, state in enumerate(source.bias[: source.width]):
            hypothesis.add_variance(source.observation.own + axis, source.kind.bias**2)
            if state >= 0:
                hypothesis.add_variance(state, source.kind.bias**2)
        hypothesis.add_variance(source.state[0], SECTOR_STDDEV**2)
        return
    free = list(range(layout.model.axes))
    usable = [each for each in time_step.sightings if hypothesis.fault_of(each.source) is None]
    if len(usable) >= len(free):
        found = _places(layout, hypothesis, usable, free)
        clear = found[-1].log_likelihood + log(PRIORS.telltale) > found[0].log_likelihood
        _move(layout, hypothesis, found[-1 if clear else 0], free)
    for sighting in usable:
        if sighting.source == source.index and len(usable) < len(free):
            away = _position(layout, hypothesis) - source.observation.beacon
            for axis in free:
                miss = float(np.linalg.norm(away)) - sighting.distance
                hypothesis.add_variance(layout.model.state_of[axis], miss**2)


def carry_zeros(layout: Layout, hypothesis: Hypothesis, climb: float) -> None:
    """The height has been moved, so the zero that a barometer found against it is void."""
    for source in layout.sources:
        if source.floating and source.names == ("pos_z",):
            hypothesis.shift(source.bias[0], -climb)
            unknown = hypothesis.variance(layout.model.state_of[HEIGHT])
            hypothesis.add_variance(source.bias[0], unknown)


def _position(layout: Layout, hypothesis: Hypothesis) -> np.ndarray:
    return np.array([hypothesis.value(s) if s >= 0 else 0.0 for s in layout.model.state_of[:3]])


def _places(
    layout: Layout, hypothesis: Hypothesis, sightings: list[Sighting], free: list[int]
) -> list[Place]:
    """The nearest first."""
    beacons, distances, variances = [], [], []
    for sighting in sightings:
        source, distance = layout.sources[sighting.source], sighting.distance
        variance = sighting.variance + sighting.blur
        if source.bias[0] >= 0:
            distance -= hypothesis.value(source.bias[0])
            variance += hypothesis.variance(source.bias[0])
        if source.scale >= 0:
            distance *= exp(-hypothesis.value(source.scale))
            variance += hypothesis.variance(source.scale) * distance**2
        beacons.append(np.subtract(source.observation.beacon, (0.0, 0.0, sighting.height)))
        distances.append(abs(distance))
        variances.append(variance)
    here = _position(layout, hypothesis)
    try:
        found = places(np.array(beacons), np.array(distances), np.array(variances), here, free)
    except np.linalg.LinAlgError as error:
        raise FloatingPointError from error  # the estimate has overflowed
    return sorted(found, key=lambda place: float(np.linalg.norm(place.point - here)))


def _move(layout: Layout, hypothesis: Hypothesis, place: Place, free: list[int]) -> None:
    shift = place.point - _position(layout, hypothesis)
    for axis in free:
        hypothesis.shift(layout.model.state_of[axis], shift[axis])
        hypothesis.add_variance(layout.model.state_of[axis], ROOM * place.variances[axis])
    if HEIGHT in free:
        carry_zeros(layout, hypothesis, shift[HEIGHT])
