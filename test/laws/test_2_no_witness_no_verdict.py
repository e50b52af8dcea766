"""Law 2: evidence against a sensor comes only from its disagreement with other sensors."""

from dataclasses import replace

import numpy as np
import pytest
from law_rig import (
    CONVICTED,
    METHODS,
    assert_none,
    convictions,
    fitted_with_aid,
    for_each_aid,
    of_each_kind,
    robots,
    run,
    sensor_of,
    with_sensors,
)

from robust_estimation import simulate
from robust_estimation.simulate.motion import Motion
from robust_estimation.simulate.robots import Dice, random_fault

DURATION = 12.0

pytestmark = pytest.mark.parametrize("method", METHODS)


def verdicts_on_any_signal(robot, method):
    """Each sensor does something at random. No other can tell it from the vehicle's own doing."""
    dice = Dice(robot.seed, len(robot.sensors[0].name), 2)
    faults = [
        random_fault(dice, robot, sensor, dice.between(4.0, 6.0), dice.between(3.0, 6.0))
        for sensor in robot.sensors
    ]
    found = convictions(run(robot.record(DURATION, faults), method))
    return found and f"{found[0]}, after {[fault.kind for fault in faults]}"


def only(sensor, *quantities):
    kept = {name: stddev for name, stddev in sensor.stddev.items() if name in quantities}
    return replace(sensor, stddev=kept)


def test_a_lone_sensor_is_never_convicted(method):
    alone = [with_sensors(robot, sensor) for robot in of_each_kind(1) for sensor in robot.sensors]
    assert_none({str(robot): verdicts_on_any_signal(robot, method) for robot in alone})


def test_a_speed_and_a_turn_rate_are_no_witnesses_of_each_other(method):
    def parts(robot):
        return sensor_of(robot, "odometry", "vel_x"), sensor_of(robot, "imu", "yaw_rate")

    pairs = [
        with_sensors(robot, only(wheels, "vel_x", "vel_y"), only(gyro, "yaw_rate"))
        for robot in robots(8, lambda robot: all(parts(robot)))
        for wheels, gyro in [parts(robot)]
    ]
    assert_none({str(robot): verdicts_on_any_signal(robot, method) for robot in pairs})


def test_a_steady_reading_is_not_convicted_while_its_quantity_is_steady(method):
    """Half way through, one sensor's readings stop changing, at their mean so far."""
    breaches = {}
    for robot in of_each_kind(1):
        moving = robot.seed % 2 == 1
        motion = simulate.along_line([0.0, DURATION], [robot.top_speed * moving] * 2)
        able = [s for s in robot.sensors if not (moving and {"pos_x", "range"} & {*s.stddev})]
        if not able:
            continue
        steady = Dice(robot.seed, 3).pick(*able)
        recording = simulate.record(motion, robot.sensors, seed=robot.seed, model=robot.model)
        stream = recording.streams[steady.name]
        late = stream.times > DURATION / 2
        for column in stream.values.values():
            column[late] = np.mean(column[~late])
        breaches[f"{robot}, {steady.name} steady"] = convictions(
            run(recording, method), steady.name
        )
    assert_none(breaches)


def test_wheels_that_stop_dead_are_believed_while_the_localiser_sleeps(method):
    def parts(robot):
        return sensor_of(robot, "odometry", "yaw_rate"), sensor_of(robot, "pose", "yaw")

    breaches, knots = {}, np.linspace(0.0, DURATION, 1201)
    for robot in robots(4, lambda robot: all(parts(robot))):
        wheels, localiser = parts(robot)
        speed = robot.top_speed * np.interp(knots, [0.5, 2.5, 7.0, 7.1], [0.0, 1.0, 1.0, 0.0])
        motion = Motion(knots, speed, np.zeros((len(knots), 3)))
        sensors = [replace(wheels, sleeps=False), replace(localiser, sleeps=True)]
        outcome = run(simulate.record(motion, sensors, seed=robot.seed), method)
        rolling = outcome.errors("vel_x")[-1] > robot.top_speed / 10 and "the estimate rolls on"
        breaches[str(robot)] = rolling or outcome.in_state(wheels.name, *CONVICTED)[-1]
    assert_none(breaches)


@for_each_aid
def test_a_lone_aid_is_never_convicted(aid, method):
    alone = [with_sensors(robot, sensor) for robot, sensor in fitted_with_aid(aid)]
    assert_none({str(robot): verdicts_on_any_signal(robot, method) for robot in alone})
