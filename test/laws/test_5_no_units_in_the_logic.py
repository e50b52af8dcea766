"""Law 5: in other units of length, or of time, the verdicts stay and the errors scale."""

from dataclasses import replace

import numpy as np
import pytest
from law_rig import (
    METHODS,
    assert_none,
    fitted_with_aid,
    for_each_aid,
    how_many,
    known_failure,
    robots,
    run,
    under,
)

from robust_estimation.config import from_parameters
from robust_estimation.fusion.fuser import Fuser
from robust_estimation.observations.measurement import Measurement
from robust_estimation.quantities import (
    ACCELERATION,
    NANOSECONDS,
    POSITION,
    RANGE,
    STANDARD_GRAVITY,
    VELOCITY,
    WORLD_VELOCITY,
)
from robust_estimation.simulate import Stream
from robust_estimation.simulate.robots import Dice, random_fault
from robust_estimation.simulate.trial import assumed_stddev

FACTOR, DURATION = 100.0, 10.0
# Waits last whole periods, so rounding decides on which step they end. A power of two rounds alike.
SLOWER = 128.0
# For each quantity that has a length in its unit, the power of time that divides it.
LENGTHS = dict.fromkeys(POSITION + RANGE, 0) | dict.fromkeys(VELOCITY + WORLD_VELOCITY, 1)
LENGTHS |= dict.fromkeys(ACCELERATION, 2)

PLAIN = "the plain Kalman filter of a track has a process noise and a first variance in SI units"


def with_a_fault(robot):
    dice = Dice(robot.seed, 9)
    return robot.record(DURATION, [random_fault(dice, robot, dice.pick(*robot.sensors), 4.0, 4.0)])


def unit_of(quantity, length, time):
    return length / time ** LENGTHS[quantity] if quantity in LENGTHS else 1.0


def rescaled(recording, length, time):
    streams = {}
    for name, stream in recording.streams.items():
        sensor = stream.sensor
        sensor = replace(
            sensor,
            stddev={q: assumed_stddev(sensor, q) * unit_of(q, length, time) for q in sensor.stddev},
            states_covariance=True,
            mount=(*(length * each for each in sensor.mount[:3]), *sensor.mount[3:]),
            position=tuple(length * each for each in sensor.position),
            delay=round(sensor.delay, 6) * time,
        )
        values = {q: column * unit_of(q, length, time) for q, column in stream.values.items()}
        streams[name] = Stream(sensor, stream.times.round(6) * time, values)
    return replace(recording, streams=streams)


def times_in(time):
    """The settings that are times. The user states them, so they are no part of the logic."""
    return {
        "rate": 10.0 / time,
        "history": 2.0 * time,
        "fault_duration": 30.0 * time,
        "threat": {"horizon": 20.0 * time},
    }


def difference(first, second, length, time):
    """Rounding may tip one close decision, so a tenth of a sigma and 1 % of the time are let go."""
    if len(first.filtered) != len(second.filtered):
        return "another number of estimates"
    units = [unit_of(name, length, time) for name in first.settings.quantities]
    values, others = (np.array([each.values for each in run.filtered]) for run in (first, second))
    sigmas = np.array([each.stddev for each in first.filtered])
    apart = (np.abs(others / units - values) > 0.1 * sigmas + 1e-9).any(axis=1)
    levels = second.protection / [length, length, length / time]
    apart_levels = ~np.isclose(levels, first.protection, rtol=0.02, equal_nan=True).all(axis=1)
    verdicts = [[(event.sensor, event.state) for event in run.events] for run in (first, second)]
    found = ["the verdicts differ"] * (verdicts[0] != verdicts[1])
    for what, flags in ("estimates", apart), ("levels", apart_levels):
        if flags.mean() > 0.01:
            found += [f"{flags.mean():.0%} of the {what} differ, from {first.times[flags][0]} s"]
    return found


def in_units_of(size, recording, method):
    """Gravity, and how far the weather moves a barometer's zero, are lengths that a user states."""
    recording = rescaled(recording, size, 1.0)
    sensors = recording.parameters()["sensors"]
    for sensor in sensors.values():
        if sensor["type"] == "barometer":
            sensor["bias_stddev"] = 25.0 * size
    return run(recording, method, sensors=sensors, motion={"gravity": size * STANDARD_GRAVITY})


@under(METHODS)
@pytest.mark.parametrize("model", ["planar", "inertial", "track"])
def test_lengths_a_hundred_times_as_long_change_nothing_else(method, model, request):
    if (model, method) == ("track", "centralized"):
        request.applymarker(known_failure(PLAIN))
    breaches = {}
    for robot in robots(4 if model == "planar" else 2, lambda robot: robot.model == model):
        recording = with_a_fault(robot)
        smaller, larger = (in_units_of(FACTOR**power, recording, method) for power in (-0.5, 0.5))
        breaches[str(robot)] = difference(smaller, larger, FACTOR, 1.0)
    assert_none(breaches)


@under(METHODS, centralized=PLAIN)
def test_a_journey_a_hundred_times_as_slow_changes_nothing_else(method):
    breaches = {}
    for robot in robots(3, lambda robot: robot.model == "track"):
        recording = with_a_fault(robot)
        usual, slower = (
            run(rescaled(recording, 1.0, time), method, **times_in(time)) for time in (1.0, SLOWER)
        )
        breaches[str(robot)] = difference(usual, slower, 1.0, SLOWER)
    assert_none(breaches)


def three_meters(seed, method, size, time):
    """A level that wanders, read by meters of which one goes wrong. Estimates and verdicts."""
    random, steps = np.random.default_rng(seed), 200
    sigmas, wander = random.uniform(0.5, 2.0, 3), random.uniform(0.05, 0.5)
    level = np.cumsum(random.normal(0.0, wander, steps))
    readings = level[:, None] + sigmas * random.standard_normal((steps, 3))
    readings[80:140, seed % 3] += np.linspace(*random.uniform(0.0, 40.0, 2), 60)
    meter = {"type": "scalar", "fuse": ["level"]}
    parameters = {
        "model": "linear",
        "method": method,
        "lag": 0.0,
        **{name: value for name, value in times_in(time).items() if name != "threat"},
        "linear": {
            "states": ["level"],
            "transition": [1.0],
            "process_noise": [(wander * size) ** 2],
            "initial_covariance": [(10.0 * size) ** 2],
        },
        "sensors": {
            f"meter{i}": meter | {"topic": f"/meter{i}", "stddev": [float(sigma * size)]}
            for i, sigma in enumerate(sigmas)
        },
    }
    fuser, estimates, states = Fuser(from_parameters(parameters).settings), [], []
    for step, row in enumerate(readings, 1):
        stamp = step * round(time * NANOSECONDS / 10)
        for index, value in enumerate(row):
            fuser.add(Measurement(index, stamp, [value * size], [(sigmas[index] * size) ** 2]))
        estimates.append(fuser.advance(stamp).values[0] / size)
        states.append(fuser.states())
    return np.array(estimates), states


@under(METHODS)
@pytest.mark.parametrize(("size", "time"), [(FACTOR, 1.0), (1.0, SLOWER)], ids=["size", "time"])
def test_a_linear_model_has_no_units_either(method, size, time):
    breaches = {}
    for seed in range(how_many(3)):
        estimates, states = three_meters(seed, method, 1.0, 1.0)
        others, other_states = three_meters(seed, method, size, time)
        apart = np.abs(estimates - others).max()
        differs = states != other_states and "the verdicts differ"
        breaches[seed] = differs or (apart > 0.01 and f"the estimates are {apart:.2g} apart")
    assert_none(breaches)


@for_each_aid
@under(METHODS)
def test_an_aid_has_no_length_of_its_own(aid, method):
    breaches = {}
    for robot, sensor in fitted_with_aid(aid):
        fault = random_fault(Dice(robot.seed, 9), robot, sensor, 4.0, 4.0)
        recording = robot.record(DURATION, [fault])
        smaller, larger = (in_units_of(FACTOR**power, recording, method) for power in (-0.5, 0.5))
        breaches[str(robot)] = difference(smaller, larger, FACTOR, 1.0)
    assert_none(breaches)
