"""Holds back the readings that cannot start an estimate alone, until they can be used."""

from __future__ import annotations

import cython
from cython.cimports.libc.math import fmax
from cython.cimports.robust_estimation.engine.experience import Experience
from cython.cimports.robust_estimation.engine.source import NORTH, Source
from cython.cimports.robust_estimation.kernels.limits import QUANTITIES
from cython.cimports.robust_estimation.models.model import ANGLE
from cython.cimports.robust_estimation.observations.reading import Reading

from robust_estimation.engine.multilateration import Sighting

RANGED = cython.declare(cython.int, 1 << QUANTITIES)  # in `Experience.anchored`: ranges are in use


def sightings_of(
    readings: list[Reading], stamp: int, experience: Experience
) -> list[Sighting] | None:
    """The latest range of each beacon in view, if any of them is new. One that was taken a while
    ago is as much less sure as the vehicle may have moved."""
    layout, source, reading = experience.layout, cython.declare(Source), cython.declare(Reading)
    for reading in readings if layout.beacons else []:
        if cython.cast(Source, layout.sources[reading.source]).observation.ranging:
            break
    else:
        return None
    found, arm = [], reading.lever[0] ** 2 + reading.lever[1] ** 2
    for source in layout.beacons:
        if experience.live(source.index, stamp):
            habits = experience.habits + source.index
            moved = experience.speed * (stamp - habits.read_at) * 1e-9
            variance = fmax(habits.stated[0], habits.noise[0])
            found.append(
                Sighting(
                    source.index, habits.last_reading[0], variance, moved**2 + arm, reading.lever[2]
                )
            )
    return found


def can_place(sightings: list[Sighting], experience: Experience) -> bool:
    """It takes a beacon for each unknown axis, and a whole round of them is waited for."""
    unknown, again = 0, False
    for axis in range(experience.layout.model.axes):
        unknown += not experience.anchored >> axis & 1
    for sighting in sightings:
        again |= experience.habits[cython.cast(cython.int, sighting.source)].readings > 1
    return unknown == 0 or (again and len(sightings) >= unknown)


def admit(
    readings: list[Reading], sightings: list[Sighting] | None, experience: Experience
) -> bool:
    """Takes out of `readings` those that must wait. True if any source has just been let in."""
    layout, opened = experience.layout, False
    if sightings and not experience.anchored & RANGED and can_place(sightings, experience):
        experience.anchored |= RANGED | (1 << layout.model.axes) - 1
        opened = True
    for place in range(len(readings) - 1, -1, -1):
        reading = cython.cast(Reading, readings[place])
        source = cython.cast(Source, layout.sources[reading.source])
        if source.observation.direct:
            continue
        habits = experience.habits + source.index
        if source.observation.ranging and not experience.anchored & RANGED:
            del readings[place]
        elif not (habits.admitted or source.observation.ranging):
            habits.admitted = reading.opens = opened = True
            if source.constraint == NORTH:  # it gives the first heading, if nothing else will
                experience.anchored |= ~layout.measured & 1 << ANGLE + 2
    return opened
