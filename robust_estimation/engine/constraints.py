"""What a vehicle cannot do, as readings of zero: slip sideways, move at rest, or climb for ever."""

from __future__ import annotations

import cython
from cython.cimports.robust_estimation.engine.experience import Experience
from cython.cimports.robust_estimation.engine.source import CLIMB, GRIP, NORTH, Source
from cython.cimports.robust_estimation.models.model import RATE, SPEED
from cython.cimports.robust_estimation.observations.reading import Reading


def resting_wheels(readings: list[Reading], experience: Experience) -> int:
    """The source of a speed that is at rest, unless any wheels are moving; else −1."""
    reading, found = cython.declare(Reading), -1
    for reading in readings:
        source = cython.cast(Source, experience.layout.sources[reading.source])
        if source.slips and not reading.at_rest:
            return -1
        if source.slips and source.observation.group == SPEED:
            found = reading.source
    return found


def silent_wheels(stamp: int, experience: Experience) -> int:
    """Some drivers say nothing while nothing changes. The source of a speed that fell silent at
    zero, if nothing else could see the vehicle move; else −1."""
    source, witness = cython.declare(Source), cython.declare(Source)
    for source in experience.layout.sources:
        habits = experience.habits + source.index
        if (
            source.slips
            and source.observation.group == SPEED
            and habits.zero
            and habits.read_at < stamp
        ):
            for witness in source.witnesses:
                if experience.live(witness.index, stamp):
                    return -1
            return source.index
    return -1


def unspoken_zeros(source: Source, stamp: int, experience: Experience) -> int:
    """A sideways speed that wheels have always given as zero stays so while they are silent.
    Returns a bit for each such channel of the constraint, whose channels are the wheels' last."""
    wheels = cython.cast(Source, source.siblings[0])
    habits = experience.habits + wheels.index
    if not experience.top_speed or (stamp - habits.read_at) * 1e-9 < experience.beat:
        return 0
    heard = cython.declare(cython.int, 0)
    for channel in range(wheels.width):
        heard |= (habits.noise[channel] > 0.0) << channel
    return (heard & ~habits.varying) >> (wheels.width - source.width)


def north_reading(
    source: Source, reading: Reading, readings: list[Reading], variance: float
) -> Reading | None:
    """One for each of the magnetometer's."""
    other, compass = cython.declare(Reading), cython.cast(Source, source.siblings[0])
    for other in readings:
        if other.source == compass.index:
            reading.source, reading.depends_on = source.index, compass.index
            reading.measured, reading.interval, reading.noise[0] = 1, other.interval, variance
            return reading
    return None


def constraint_reading(
    source: Source, readings: list[Reading], stamp: int, dt: float, experience: Experience
) -> Reading | None:
    """Each variance is that of a departure which lasts a manoeuvre, spread over its time steps."""
    layout, numbers = experience.layout, experience.layout.numbers
    reading = cython.cast(Reading, Reading.__new__(Reading))
    reading.depends_on = -1
    channels = (1 << source.width) - 1
    if source.constraint == NORTH:
        return north_reading(source, reading, readings, numbers.slip**2)
    if dt <= 0.0:
        return None
    if source.constraint == GRIP:
        if source.siblings:
            channels = unspoken_zeros(source, stamp, experience)
        # The base frame may be some way from the axle that does not slip.
        swing = experience.turn_rate * numbers.beat * experience.speed
        variance = (numbers.slip * experience.top_speed) ** 2 + swing * swing
    elif source.constraint == CLIMB:
        # It climbs more slowly than it travels, or than an accelerometer's bias soon claims.
        variance = (experience.top_speed / 3) ** 2 + (
            numbers.askew * layout.gravity * numbers.beat
        ) ** 2
    else:
        reading.depends_on = resting_wheels(readings, experience)
        silent = silent_wheels(stamp, experience) if reading.depends_on < 0 else -1
        if silent >= 0:
            reading.depends_on, reading.at_rest = silent, source.observation.group == SPEED
        elif reading.depends_on < 0:
            return None
        elif source.observation.group == SPEED:  # or believing the wheels would predict them better
            channels &= ~source.measured_by_wheels
        turning = source.observation.group == RATE
        variance = (
            numbers.veer / numbers.manoeuvre * (1.0 if turning else experience.top_speed)
        ) ** 2
    if not (variance > 0.0 and channels):
        return None
    reading.source, reading.interval = source.index, dt
    reading.measured = channels
    for channel in range(source.width):
        reading.noise[channel] = variance * numbers.manoeuvre * experience.beat / dt
    return reading
