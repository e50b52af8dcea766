"""How much each quantity may change in a second, from the motion that has been seen.

It is the same for every hypothesis, so that none can win by believing the vehicle to be calmer.
"""

from __future__ import annotations

import cython
from cython.cimports.libc.math import INFINITY, fmax, fmin
from cython.cimports.robust_estimation.engine.arrays import PerQuantity
from cython.cimports.robust_estimation.engine.experience import Experience
from cython.cimports.robust_estimation.engine.source import Source
from cython.cimports.robust_estimation.kernels.limits import QUANTITIES
from cython.cimports.robust_estimation.kernels.linalg import Doubles, clear
from cython.cimports.robust_estimation.models.model import (
    ANGLE,
    PLACE,
    PUSH,
    RATE,
    SPEED,
    Conditions,
)

from robust_estimation.priors import PRIORS

JOLT = cython.declare(cython.double, PRIORS.jolt)
# Added to a source's place in the order, so that it comes last.
FROZEN = cython.declare(cython.double, 1e8)
SILENT = cython.declare(cython.double, 1e9)


def survey(
    pace: Doubles, fineness: Doubles, shake: Doubles, order: Doubles, experience: Experience
) -> None:
    """For each quantity, by the best source that has spoken: the pace, a reading's variance, and
    the density of what may be noise or vibration."""
    best = cython.declare(PerQuantity)
    source = cython.declare(Source)
    clear(pace, QUANTITIES)
    clear(shake, QUANTITIES)
    clear(fineness, QUANTITIES)
    for quantity in range(QUANTITIES):
        best[quantity] = INFINITY
    for source in experience.layout.sources:
        habits = experience.habits + source.index
        if not habits.readings or not (source.follows or source.observation.absolute):
            continue
        place = habits.order + (0.0 if order[source.index] < INFINITY else SILENT)
        for channel in range(source.width):
            quantity = source.observation.group + source.observation.axis[channel]
            if experience.layout.votes and order[source.index] < INFINITY:
                # The calmest slips least.
                place = habits.pace[channel] + FROZEN * (habits.repeats > 0)
            if place < best[quantity] and habits.noise[channel] > 0.0:
                best[quantity], pace[quantity] = place, habits.pace[channel]
                fineness[quantity] = habits.noise[channel]
                shake[quantity] = habits.shake[channel] * habits.period
                if source.observation.ranging:
                    fineness[PLACE + 1] = fineness[PLACE + 2] = habits.noise[channel]


def swept(experience: Experience) -> float:
    """The square of the speed that an accelerometer off the base gains in a beat, and the base does
    not, as the rates change."""
    source, arm, swing = cython.declare(Source), 0.0, 0.0
    for source in experience.layout.sources:
        habits = experience.habits + source.index
        if source.follows and source.observation.group == PUSH:
            arm = fmax(arm, habits.arm)
        for channel in range(source.width if source.observation.group == RATE else 0):
            swing = fmax(swing, habits.swing[channel])
    return arm * swing


def unfelt(experience: Experience) -> float:
    """The speed that was gained, if what passed for an accelerometer's spike was a real jolt."""
    source, speed = cython.declare(Source), 0.0
    for source in experience.layout.sources:
        if source.observation.group == PUSH:
            speed = fmax(speed, experience.habits[source.index].unheeded)
    return fmin(speed, experience.top_speed)


def set_motion_noise(
    conditions: Conditions, knobs: cython.p_int, order: Doubles, experience: Experience
) -> None:
    """`knobs` gets a bit for each quantity whose noise rough travel, or turning, sets."""
    pace = cython.declare(PerQuantity)
    fineness = cython.declare(PerQuantity)
    shake = cython.declare(PerQuantity)
    layout, numbers = experience.layout, experience.layout.numbers
    noise, beat = cython.cast(cython.p_double, conditions.noise), experience.beat
    manoeuvre = conditions.manoeuvre_time
    survey(pace, fineness, shake, order, experience)

    # What dead reckoning misses even with perfect sensors. Nothing is missed at rest.
    turning = experience.turn_rate**2
    travel = experience.speed**2 + experience.top_speed**2 * fmin(turning * beat * manoeuvre, 1.0)
    slip = numbers.slip**2 * manoeuvre * travel
    veer = numbers.slip**2 * beat * turning
    if experience.top_speed > 0.0:
        veer += numbers.veer**2 * experience.speed / experience.top_speed
    # An accelerometer misses jolts, and on a level model takes every tilt for one.
    tilt = numbers.askew if layout.model.axes < 3 else JOLT
    jolts = (tilt * layout.gravity) ** 2 * beat
    jolts += swept(experience) * manoeuvre / (beat * beat)
    if layout.measured >> SPEED & 1 and conditions.dt > 0.0:  # the steps of one jolt add up
        jolts += unfelt(experience) ** 2 * beat / conditions.dt**2
    # A vehicle can reach its usual speed within a few manoeuvres. A train takes its whole memory.
    push = (
        experience.top_speed / (2 * (numbers.memory * beat if layout.votes else manoeuvre))
    ) ** 2

    knobs[0] = knobs[1] = 0
    for axis in range(3):
        has_speed = layout.measured >> SPEED & 1
        noise[PLACE + axis] = slip if has_speed else 0.0
        noise[ANGLE + axis] = veer + shake[RATE + axis]
        knobs[0] |= 1 << (PLACE + axis)
        knobs[1] |= 1 << (ANGLE + axis)

        # A measured quantity is given room to follow its sensor, however calm it has been.
        spin = pace[RATE + axis] * manoeuvre + fineness[RATE + axis] / beat
        if not fineness[RATE + axis]:
            spin = 0.0 if layout.rate_noise else numbers.turn_agility**2
            knobs[1] |= 1 << (RATE + axis)
        noise[RATE + axis] = fmax(spin, layout.rate_noise**2)

        if fineness[PUSH + axis]:
            noise[SPEED + axis] = jolts + fineness[PUSH + axis] * beat
            jerk = pace[PUSH + axis] * beat + (fineness[PUSH + axis] + push) / beat
            knobs[0] |= (layout.model.axes == 3) << (SPEED + axis)
        elif fineness[SPEED + axis]:
            agility = fmax(pace[SPEED + axis], push / 2**2) + fineness[SPEED + axis] / manoeuvre**2
            room = 0.0 if layout.votes else fineness[SPEED + axis] / beat
            noise[SPEED + axis] = agility * beat + room
            jerk = 2 * agility / manoeuvre
        else:
            agility = fmax(push, pace[SPEED]) + fineness[PLACE + axis] / manoeuvre**4
            noise[SPEED + axis] = agility * beat
            jerk = 0.0 if layout.acceleration_noise else 2 * agility / manoeuvre
            if not has_speed:
                knobs[0] |= 1 << (SPEED + axis) | 1 << (PUSH + axis)
        noise[PUSH + axis] = fmax(jerk, layout.acceleration_noise**2)

    for quantity in range(QUANTITIES):
        for knob in range(2):
            if knobs[knob] >> quantity & 1:
                noise[quantity] *= experience.roughness[knob]
        if layout.fixed >> quantity & 1:
            noise[quantity] = 0.0
