"""What a reading is forgiven for being out of step with other sources, or no better than they."""

from __future__ import annotations

import cython
from cython.cimports.libc.math import INFINITY, fmax, fmin
from cython.cimports.robust_estimation.engine.experience import Experience
from cython.cimports.robust_estimation.engine.source import Source
from cython.cimports.robust_estimation.engine.time_step import TimeStep
from cython.cimports.robust_estimation.models.model import ANGLE, PLACE, RATE, SPEED
from cython.cimports.robust_estimation.observations.reading import Reading


def share_misfit(
    source: Source, reading: Reading, time_step: TimeStep, experience: Experience
) -> None:
    """Only a source that is checked is charged with a misfit. Between two of one rank, it is as
    likely the one that is followed that causes it."""
    peer, least = cython.declare(Source), INFINITY
    for peer in source.peers if source.follows and not experience.layout.votes else []:
        habits = experience.habits + peer.index
        if peer.rank == source.rank and time_step.live(peer.index) and not habits.accused:
            if time_step.order[peer.index] < time_step.order[source.index]:
                return
            least = fmin(least, habits.fit * habits.stated[peer.main])
    for channel in range(source.width if least < INFINITY else 0):
        reading.noise[channel] = fmax(reading.noise[channel], least / reading.samples)


def poll(source: Source, reading: Reading, time_step: TimeStep, experience: Experience) -> bool:
    """Hold a reading to all of its live peers. False if it has none."""
    peer, pace = cython.declare(Source), reading.pace[0]
    reading.lowest = reading.highest = reading.value[0]
    for peer in source.peers:
        habits = experience.habits + peer.index
        if not time_step.live(peer.index):
            continue
        reading.betters[0] += 1
        fresh = (time_step.stamp - habits.read_at) * 1e-9 <= experience.beat / 2
        if fresh and not habits.repeats:
            reading.lowest = fmin(reading.lowest, habits.last_reading[0])
            reading.highest = fmax(reading.highest, habits.last_reading[0])
            pace = fmin(pace, habits.pace[0])
    if reading.betters[0]:
        reading.margin[0] += pace * experience.beat**2  # any of them may lag
    return bool(reading.betters[0])


def allow_for_lag(
    source: Source, reading: Reading, time_step: TimeStep, experience: Experience
) -> None:
    """A velocity in the world's axes has yet to show a change that the wheels have just made."""
    other, best = cython.declare(Source), INFINITY
    for other in source.witnesses:
        if other.covers >> SPEED & 1 and time_step.order[other.index] < best:
            habits, best = experience.habits + other.index, time_step.order[other.index]
            reading.push, reading.push_noise = habits.trend, habits.trend_noise
            for channel in range(source.width):
                reading.tolerance[channel] = habits.swing[other.main]


def forgive_lag(
    source: Source, reading: Reading, time_step: TimeStep, experience: Experience
) -> None:
    """A pose that is out of step with its rate's sensor surprises whenever that rate changes."""
    other, rate = cython.declare(Source), SPEED if source.observation.group == PLACE else RATE + 2
    swing, rated, geared = 0.0, False, True
    for other in source.witnesses:
        if other.follows and time_step.live(other.index):
            swing, rated = fmax(swing, lag_error(other, rate, experience)), True
            geared &= other.slips
    turns = source.observation.group == ANGLE and geared
    if turns and rated and not reading.repeats:
        # Wheels average their turn rate, and show a turn after the heading has.
        swing = fmax(swing, experience.habits[source.index].pace[source.main])
    elif turns and not rated:
        # Without a gyro, two headings cannot learn how far they are out of step.
        swing = experience.turn_rate**2
    for channel in range(source.width if source.observation.direct or turns else 0):
        reading.margin[channel] += swing * (experience.beat / 2) ** 2


def lag_error(better: Source, quantity: int, experience: Experience) -> float:
    """The square of the change in a quantity within a beat, as a better source sees it."""
    habits = experience.habits + better.index
    for channel in range(better.width):
        own = better.observation.group + better.observation.axis[channel]
        if own == quantity:
            return habits.swing[channel]
    return 0.0
