"""Each habit of a sound driver does what it says, and the messages hold what the arrays do."""

from dataclasses import replace

import numpy as np
import pytest

from robust_estimation import simulate
from robust_estimation.config import from_parameters
from robust_estimation.sensors.sensor import World
from robust_estimation.sensors.table import SENSORS
from robust_estimation.simulate import Fault
from robust_estimation.simulate.motion import errands, sortie, voyage, wrap
from robust_estimation.simulate.robots import ROBOT_KINDS, random_robot
from robust_estimation.simulate.trial import arrivals

ERRANDS = errands(60.0, seed=1, top_speed=1.0)


def read(sensor, motion=ERRANDS, faults=(), **habits):
    """A noiseless sensor's stream with only those habits, and the truth at its stamps."""
    sensor = replace(sensor.ideal(), noise_factor=0.0, **habits)
    stream = simulate.record(motion, [sensor], faults).streams[sensor.name]
    return stream, motion.at(stream.times)


def test_errands_change_speed_in_steps_turn_on_the_spot_and_back_up():
    truth = errands(200.0, seed=1, top_speed=1.0, ramp=0.1).at(np.arange(0, 200, 0.01))
    assert np.abs(truth["vel_x"][10:] - truth["vel_x"][:-10]).max() > 0.8
    assert np.abs(truth["yaw_rate"][np.abs(truth["vel_x"]) < 1e-4]).max() > 0.4
    assert truth["vel_x"].min() < -0.1


def test_a_skid_steer_travels_askew_and_slides_in_turns():
    truth = errands(60.0, askew=0.08, pivot=0.1).at(np.arange(0, 60, 0.1))
    expected = np.tan(0.08) * truth["vel_x"] + 0.1 * truth["yaw_rate"]
    assert truth["vel_y"] == pytest.approx(expected, abs=2e-3)


def test_a_multirotor_feels_only_thrust_and_drag():
    stream, truth = read(simulate.imu(), sortie(60.0, top_speed=8.0))
    assert np.abs(truth["vel_y"]).max() > 3.0
    for axis in "xy":
        assert stream.values[f"acc_{axis}"] == pytest.approx(-0.2 * truth[f"vel_{axis}"], abs=0.05)


def test_a_boat_rolls_and_does_not_go_where_it_points():
    truth = voyage(60.0, waves=0.1).at(np.arange(0, 60, 0.1))
    assert np.abs(truth["roll"]).max() == pytest.approx(0.1, rel=0.02)
    assert np.abs(truth["vel_y"]).mean() > 0.05


def test_ticks_are_whole_and_lose_no_distance():
    stream, truth = read(simulate.wheels(), tick={"vel_x": 0.01})
    ticks = stream.values["vel_x"] / 20.0 / 0.01
    assert ticks == pytest.approx(ticks.round())
    assert ticks.sum() * 0.01 == pytest.approx(truth["vel_x"].sum() / 20.0, abs=0.01)


def test_a_rolling_mean_lags_by_half_its_window():
    ramp = simulate.along_line([0.0, 100.0], [0.0, 10.0])
    stream, _ = read(simulate.wheels(), ramp, window=11)
    assert stream.values["vel_x"] == pytest.approx(ramp.at(stream.times - 0.25)["vel_x"], abs=1e-3)


def test_a_driver_that_sleeps_ends_on_zero_and_misses_no_motion():
    habits = {"window": 5, "silent_at_rest": True}
    wheels = simulate.wheels(yaw_rate=0.01)
    (awake, _), (sleepy, _) = read(wheels, **habits), read(wheels, sleeps=True, **habits)
    before_silence = np.flatnonzero(np.diff(sleepy.times) > 0.1)
    assert len(before_silence) > 1
    for name in "vel_x", "yaw_rate":
        assert not sleepy.values[name][before_silence].any()
        assert sleepy.values[name].sum() == pytest.approx(awake.values[name].sum())


def test_wheels_overstate_turns_even_on_the_spot_and_hold_a_constant():
    habits = {"turn_scale": 2.0, "constants": {"vel_y": 0.0}, "silent_at_rest": True}
    stream, truth = read(simulate.wheels(yaw_rate=0.01), errands(60.0, pivot=0.1), **habits)
    assert stream.values["yaw_rate"] == pytest.approx(2 * truth["yaw_rate"], abs=0.04)
    assert not stream.values["vel_y"].any()


def test_a_tilted_imu_leaks_gravity_and_shakes_only_in_motion():
    habits = {"misalignment": (0.0, 0.05, 0.0), "force_scale": 0.96, "shake": 10.0}
    stream, truth = read(simulate.imu(), **habits)
    assert stream.values["acc_x"][0] == pytest.approx(-0.96 * 9.80665 * np.sin(0.05), abs=1e-6)
    assert stream.values["acc_z"][:30].std() < 1e-6
    assert stream.values["acc_z"][truth["vel_x"] > 0.1].std() == pytest.approx(0.5, rel=0.1)


def test_a_ramped_fault_builds_up_and_dies_away():
    cruise = simulate.along_line([0.0, 30.0], [10.0, 10.0])
    slip = Fault("wheels", "scale", 5.0, 20.0, 1.2, ramp=4.0)
    speeds = read(simulate.wheels(), cruise, [slip])[0].values["vel_x"]
    assert speeds[20 * np.array([5, 7, 15, 24, 25])] == pytest.approx([10, 11, 12, 10.5, 10])


def test_ranges_are_long_but_never_short():
    stream, truth = read(simulate.beacon("anchor", (3.0, 4.0, 2.0)))
    distance = np.sqrt((truth["pos_x"] - 3) ** 2 + (truth["pos_y"] - 4) ** 2 + 4)
    assert stream.values["range"] == pytest.approx(distance)
    anchor = simulate.beacon("anchor", (3.0, 4.0, 2.0), blocked=0.2)
    errors = simulate.record(ERRANDS, [anchor]).streams["anchor"].values["range"] - distance
    assert errors.min() > -0.4 and np.mean(errors > 0.4) == pytest.approx(0.12, abs=0.05)


def test_a_compass_two_antennas_and_a_velocity_agree_on_the_heading():
    road = simulate.drive(60.0, stops=False, start_at_rest=False)
    field, truth = read(simulate.magnetometer(rate=5.0), road)
    antennas, _ = read(simulate.dual_antenna(mount=(0, 0, 0, 0, 0, 1.0)), road)
    velocity, _ = read(simulate.gnss_velocity(), road)
    for heading in (
        np.arctan2(field.values["mag_x"], field.values["mag_y"]),
        antennas.values["yaw"],
        np.arctan2(velocity.values["vel_north"], velocity.values["vel_east"]),
    ):
        assert np.abs(wrap(heading - truth["yaw"])).max() < 1e-3


def test_random_robots_have_every_kind_sensor_and_habit():
    robots = [random_robot(seed) for seed in range(70)]
    sensors = [sensor for robot in robots for sensor in robot.sensors]
    assert {robot.kind for robot in robots} == {*ROBOT_KINDS}
    assert {sensor.type for sensor in sensors} == {*simulate.messages.MESSAGE_TYPES}
    for habit in "tick", "constants", "sleeps", "shake", "two_antennas", "states_covariance":
        assert 0 < sum(bool(getattr(sensor, habit)) for sensor in sensors) < len(sensors)


@pytest.mark.parametrize("seed", range(35))
def test_a_trial_gives_the_fuser_what_the_messages_would(seed):
    recording = random_robot(seed).record(5.0)
    settings = from_parameters(recording.parameters()).settings
    direct = {measurement.sensor: measurement for _, measurement in arrivals(recording, settings)}
    for index, sensor in enumerate(settings.sensors):
        stream = recording.streams[sensor.name]
        reader = SENSORS[sensor.type](index, sensor, World(settings))
        decode = reader.decoder(simulate.messages.MESSAGE_TYPES[sensor.type], False, None)
        for data in simulate.messages.serialize(stream, recording.datum):
            stamp, frames, fields = decode(data)
            reader.locate(frames)
            measurement = reader.measure(stamp, fields)
        assert measurement.stamp == direct[index].stamp
        pairs = zip(measurement.values, direct[index].values, strict=True)
        assert all(abs(wrap(one - other)) < 1e-3 for one, other in pairs), sensor.name
        # The readers raise the finest claims to a floor, by up to 2 cm for a fix.
        stddev = np.sqrt(direct[index].variances)
        assert np.sqrt(measurement.variances) == pytest.approx(
            stddev, rel=0.05, abs=0.02 if sensor.type == "navsatfix" else 1e-3
        ), sensor.name
