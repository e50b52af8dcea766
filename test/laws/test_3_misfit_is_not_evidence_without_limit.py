"""Law 3: a trivial misfit never adds up to a verdict, and no verdict is beyond recall."""

from dataclasses import replace

import numpy as np
from law_rig import (
    CONVICTED,
    assert_none,
    convictions,
    fitted_with_aid,
    for_each_aid,
    gross_step,
    robots,
    run,
    sensor_of,
    true_noise,
    with_sensors,
)

from robust_estimation.simulate import Fault
from robust_estimation.simulate.robots import Dice, main_quantity

RATES = {"vel_x", "yaw_rate"}


def has_wheels_and_a_witness(robot):
    speeds = sum("vel_x" in sensor.stddev for sensor in robot.sensors)
    return sensor_of(robot, "odometry", "vel_x") and (robot.located or speeds > 1)


def tripling(sensor):
    """The extra noise that makes its white noise three times as large."""
    white = true_noise(sensor, main_quantity(sensor)) * (0.3 if sensor.correlation_time else 1.0)
    return 8**0.5 * white / sensor.window**0.5


def test_a_misfit_within_the_noise_convicts_nobody_however_many_readings_show_it():
    """At 100 Hz, each swing of a misfit of one sigma is a likelihood ratio of hundreds of nats."""
    breaches = {}
    for robot in robots(4, has_wheels_and_a_witness):
        dice = Dice(robot.seed, 4)
        rate = 30.0 if robot.model == "track" else 100.0  # a track takes a step for each reading
        hastened = [
            replace(sensor, rate=rate, tick={}) if main_quantity(sensor) in RATES else sensor
            for sensor in robot.sensors
        ]
        recording = with_sensors(robot, *hastened).record(30.0)
        for stream in recording.streams.values():
            for name in RATES & {*stream.values}:
                swing = np.sin(2 * np.pi * stream.times / dice.size(3.0, 15.0))
                size = min(true_noise(stream.sensor, name), stream.stddev[name])
                stream.values[name] += size * swing * (stream.values[name] != 0.0)
        breaches[str(robot)] = convictions(run(recording))
    assert_none(breaches)


def test_a_sensor_that_grows_three_times_as_noisy_is_trusted_less_and_nobody_is_convicted():
    breaches = {}
    for robot in robots(5, lambda robot: len(robot.sensors) > 1 and robot.model != "inertial"):
        sensor = Dice(robot.seed, 5).pick(*robot.sensors)
        fault = Fault(sensor.name, "noise", 12.0, 18.0, tripling(sensor))
        breaches[f"{robot}, {sensor.name} noisy"] = convictions(run(robot.record(30.0, [fault])))
    assert_none(breaches)


def test_all_is_well_soon_after_a_fault_however_much_evidence_it_left():
    breaches = {}
    for robot in robots(4, has_wheels_and_a_witness):
        wheels, end = sensor_of(robot, "odometry", "vel_x"), 45.0
        fault = Fault(wheels.name, "step", 15.0, end - 15.0, robot.top_speed)
        outcome = run(robot.record(end + 20.0, [fault]))
        breaches[str(robot)] = [
            f"{sensor.name} is still convicted"
            for sensor in robot.sensors
            if outcome.in_state(sensor.name, *CONVICTED)[outcome.times > end + 15.0].any()
        ]
    assert_none(breaches)


@for_each_aid
def test_an_offset_within_an_aids_noise_convicts_nobody(aid):
    breaches = {}
    for robot, sensor in fitted_with_aid(aid):
        main = main_quantity(sensor)
        size = min(true_noise(sensor, main), sensor.stddev[main])
        fault = Fault(sensor.name, "step", 15.0, 30.0, size, (main,))
        breaches[str(robot)] = convictions(run(robot.record(fault.end, [fault])))
    assert_none(breaches)


@for_each_aid
def test_an_aid_that_grows_three_times_as_noisy_is_soon_only_trusted_less(aid):
    breaches = {}
    for robot, sensor in fitted_with_aid(aid):
        fault = Fault(sensor.name, "noise", 15.0, 45.0, tripling(sensor), tuple(sensor.stddev))
        outcome = run(robot.record(fault.end, [fault]))
        breaches[str(robot)] = [
            f"{each.name} is still convicted"
            for each in robot.sensors
            if outcome.in_state(each.name, *CONVICTED)[outcome.times > fault.end - 10.0].any()
        ]
    assert_none(breaches)


@for_each_aid
def test_all_is_well_soon_after_an_aids_gross_fault(aid):
    breaches = {}
    for robot, sensor in fitted_with_aid(aid):
        fault = gross_step(sensor, 25.0, 15.0)
        outcome = run(robot.record(fault.end + 20.0, [fault]))
        breaches[str(robot)] = [
            f"{each.name} is still convicted"
            for each in robot.sensors
            if outcome.in_state(each.name, *CONVICTED)[outcome.times > fault.end + 15.0].any()
        ]
    assert_none(breaches)
