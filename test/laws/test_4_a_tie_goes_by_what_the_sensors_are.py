"""Law 4: where two sensors disagree and no third decides, their kinds do, or nobody is blamed."""

from dataclasses import replace

import numpy as np
from law_rig import (
    CONVICTED,
    assert_none,
    convictions,
    fitted_with_aid,
    for_each_aid,
    gross_step,
    known_failure,
    rms,
    robots,
    run,
    sensor_of,
    true_noise,
    with_sensors,
)

from robust_estimation.results import SensorState
from robust_estimation.simulate import Fault
from robust_estimation.simulate.robots import Dice

ONSET = 15.0
WHEELS, WHEEL_TURN, GYRO = ("odometry", "vel_x"), ("odometry", "yaw_rate"), ("imu", "yaw_rate")
GNSS, LOCALISER = ("navsatfix", "pos_x"), ("pose", "pos_x")


def fitted_with(*parts, usual=5):
    """Planar robots with only those sensors, which never sleep."""

    def wanted(robot):
        return robot.model == "planar" and all(sensor_of(robot, *part) for part in parts)

    for robot in robots(usual, wanted):
        sensors = [replace(sensor_of(robot, *part), sleeps=False) for part in parts]
        yield with_sensors(robot, *sensors), *sensors


def between(outcome, start, end):
    return (outcome.times > start) & (outcome.times < end)


def jump_size(robot, sensor):
    """Far beyond its noise, true or stated, and what the vehicle covers between two readings."""
    noise = max(true_noise(sensor, "pos_x"), sensor.stddev["pos_x"])
    unstated = {"navsatfix": 3.0, "pose": 0.1}[sensor.type] * (not sensor.states_covariance)
    return 30 * max(noise, unstated) + robot.top_speed


def test_a_gyro_outranks_the_turn_rate_of_the_wheels():
    breaches = {}
    for robot, wheels, gyro in fitted_with(WHEEL_TURN, GYRO):
        kind = Dice(robot.seed, 6).pick("step", "drift", "noise")
        fault = Fault(wheels.name, kind, ONSET, 10.0, 0.8, ("yaw_rate",))
        outcome = run(robot.record(30.0, [fault]))
        error = rms(outcome.errors("yaw_rate")[between(outcome, ONSET + 5, fault.end)])
        followed = error > fault.size / 4 and f"{error:.2f} rad/s off"
        breaches[f"{robot}, {kind}"] = convictions(outcome, gyro.name) or followed
    assert_none(breaches)


def test_wheels_are_the_first_suspect_against_a_position():
    breaches = {}
    for place in GNSS, LOCALISER:
        for robot, wheels, _, source in fitted_with(WHEELS, GYRO, place, usual=4):
            fault = Fault(wheels.name, "step", ONSET, 15.0, robot.top_speed / 2)
            breaches[str(robot)] = convictions(run(robot.record(35.0, [fault])), source.name)
    assert_none(breaches)


def test_a_localiser_that_jumps_and_holds_is_followed_within_seconds():
    breaches = {}
    for robot, _, localiser in fitted_with(WHEELS, LOCALISER):
        fault = Fault(localiser.name, "step", ONSET, 20.0, jump_size(robot, localiser))
        outcome = run(robot.record(30.0, [fault]))
        share = outcome.errors()[outcome.times > ONSET + 8].min() / fault.size
        breaches[str(robot)] = share < 0.8 and f"{share:.0%} of the way after 8 s"
    assert_none(breaches)


@known_failure("isolating the wheels for a moment lets a hop pass for a manoeuvre")
def test_a_localiser_that_hops_and_comes_back_is_not_followed():
    breaches = {}
    for robot, _, localiser in fitted_with(WHEELS, LOCALISER):
        fault = Fault(localiser.name, "step", ONSET, 1.0, jump_size(robot, localiser))
        outcome = run(robot.record(20.0, [fault]))
        share = outcome.errors()[outcome.times > ONSET].max() / fault.size
        breaches[str(robot)] = share > 0.3 and f"followed {share:.0%} of the way"
    assert_none(breaches)


def test_an_offset_of_gnss_is_held_against_it():
    breaches = {}
    for robot, wheels, gyro, gnss in fitted_with(WHEELS, GYRO, GNSS):
        fault = Fault(gnss.name, "step", ONSET + 10, 15.0, jump_size(robot, gnss))
        outcome = run(robot.record(fault.end, [fault]))
        share = outcome.errors()[outcome.times > fault.onset].max() / fault.size
        followed = share > 0.5 and f"followed {share:.0%} of the way"
        breaches[str(robot)] = convictions(outcome, wheels.name, gyro.name) or followed
    assert_none(breaches)


def test_an_imu_alone_does_not_overrule_the_only_position_for_long():
    """Its accelerometer takes a bias, which would carry the estimate away faster and faster."""
    breaches = {}
    for robot in robots(3, lambda robot: robot.model == "inertial" and robot.measures("pos_x")):
        place, imu = (replace(sensor, sleeps=False) for sensor in robot.sensors[:2])
        fault = Fault(imu.name, "step", ONSET, 20.0, 1.0, ("acc_x",))
        outcome = run(with_sensors(robot, place, imu).record(fault.end, [fault]))
        error = outcome.errors()[-1]
        breaches[str(robot)] = error > jump_size(robot, place) / 3 and f"ends {error:.1f} m off"
    assert_none(breaches)


def test_two_like_sensors_that_part_slowly_are_reported_and_both_lie_within_the_level():
    breaches = {}
    for robot in robots(5, lambda robot: robot.kind == "train"):
        one = replace(robot.sensors[0], sleeps=False)
        other = replace(one, name="twin", topic="/twin")
        size = Dice(robot.seed, 7).pick(-1, 1) * robot.top_speed / 2
        fault = Fault(Dice(robot.seed, 8).pick(one, other).name, "drift", ONSET, 20.0, size)
        outcome = run(with_sensors(robot, one, other).record(fault.end, [fault]))
        doubted = [outcome.in_state(s.name, SensorState.SUSPECT, *CONVICTED) for s in (one, other)]
        beyond = np.mean(outcome.errors("vel_x") > outcome.protection[:, 2])
        silent = not np.any(doubted, axis=0)[-1] and "both are healthy"
        breaches[str(robot)] = silent or (beyond and f"beyond the level {beyond:.0%} of the time")
    assert_none(breaches)


@for_each_aid
def test_an_aid_that_jumps_takes_no_other_sensor_down(aid):
    breaches = {}
    for robot, sensor in fitted_with_aid(aid):
        fault = gross_step(sensor, 25.0, 15.0)
        others = [each.name for each in robot.sensors if each is not sensor]
        breaches[str(robot)] = convictions(run(robot.record(fault.end, [fault])), *others)
    assert_none(breaches)
