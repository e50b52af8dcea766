"""Beacons, barometers, compasses, antennas and GNSS velocities, from messages to estimates."""

import numpy as np
import pytest
from pipeline_rig import Rig, at, edited, merged, message
from sensors import ros_messages as ros

from robust_estimation import simulate
from robust_estimation.config.settings import METHODS
from robust_estimation.outputs.diagnostics import OK, Diagnostics
from robust_estimation.simulate import Fault, barometer, beacon, gnss, gyro, imu, record, wheels
from robust_estimation.simulate.motion import errands, sortie, voyage, wrap

CORNERS = [(-12.0, -9.0, 2.0), (11.0, -10.0, 2.5), (13.0, 12.0, 2.0), (-10.0, 11.0, 2.5)]
CONVICTED = {"biased", "isolated"}


def replayed(recording, messages=None, **changes):
    rig = Rig(recording.parameters(rate=10.0, lag=0.0, **changes))
    return rig.replay(recording.messages() if messages is None else messages)


def misses(rig, recording, name, start):
    error = rig.column(name) - recording.motion.at(rig.times)[name]
    return np.abs(wrap(error) if name == "yaw" else error)[rig.times >= start]


def convicted(rig):
    return {each.name for each in rig.settings.sensors if CONVICTED & {*rig.states(each.name)}}


def anchors(places=CORNERS, **changes):
    """They are asked in turn."""
    return [
        beacon(f"a{i}", place, phase=0.2 * i / len(places), **changes)
        for i, place in enumerate(places)
    ]


@pytest.mark.parametrize("method", METHODS)
def test_ranges_with_a_common_scale_and_offset_place_a_robot_from_an_unknown_start(method):
    sensors = [wheels(), gyro(), *anchors(scale=1.02, bias={"range": 0.15})]
    recording, shift = record(errands(30.0, 1), sensors), np.array([40.0, -25.0])
    parameters = recording.parameters(rate=10.0, lag=0.0, method=method)
    for each in parameters["sensors"].values():
        if "position" in each:
            each["position"] = (each["position"] + np.r_[shift, 0.0]).tolist()
    rig = Rig(parameters).replay(recording.messages())
    true = recording.motion.at(rig.times)
    errors = np.hypot(*(rig.track - shift - np.c_[true["pos_x"], true["pos_y"]]).T)
    assert errors[rig.times > 1.0].max() < 1.0
    assert np.median(errors) < 0.15  # a range alone is 0.45 m long


def test_a_blocked_beacon_is_named_alone():
    fault = Fault("a2", "step", 15.0, 10.0, 2.0)
    recording = record(errands(30.0, 2), [wheels(), gyro(), *anchors()], [fault])
    rig = replayed(recording)
    assert convicted(rig) == {"a2"}
    assert rig.errors(recording, 15.0).max() < 0.3


def test_a_hall_of_beacons_is_crossed_with_few_in_view_and_the_rest_no_cause_for_alarm():
    places = [(8.0 * (i // 2) - 8, 6.0 - 12 * (i % 2), 3.0) for i in range(40)]
    motion = simulate.along_line([0.0, 3.0, 40.0], [0.0, 2.0, 2.0])
    recording = record(motion, [wheels(), gyro(), *anchors(places)])
    for name, stream in recording.streams.items():
        if "range" in stream.values:
            recording.streams[name] = stream.select(stream.values["range"] < 15.0)
    stray = message("/ranges", ros.build(ros.RANGE, at(20.0), "other", range=3.0), at(20.0))
    rig = replayed(recording, merged(recording.messages(), [stray]))
    assert rig.errors(recording, 5.0).max() < 0.5
    status = rig.pipeline.status()
    assert sum(each.dropped.get("unknown_beacon", 0) for each in status.sensors) == 1
    lines = Diagnostics(rig.settings, "fuser").describe(status, rig.steps[-1])
    unseen = [line for line in lines if line.name in ("fuser: a2", "fuser: a39")]
    assert [(line.level, "out of view" in line.message) for line in unseen] == [(OK, True)] * 2
    assert "stale" not in lines[0].message and "waiting" not in lines[0].message


@pytest.mark.parametrize("method", METHODS)
def test_a_drone_that_starts_in_flight_uses_every_aid(method):
    aids = simulate.gnss_velocity(vertical=True), barometer(), simulate.magnetometer()
    motion = sortie(25.0, 1, start_at_rest=False, heading=2.5)
    recording = record(motion, [imu(), gnss(vertical=True), *aids], model="inertial")
    rig = replayed(recording, method=method)
    assert misses(rig, recording, "yaw", 15.0).max() < 0.1
    assert misses(rig, recording, "vel_x", 15.0).max() < 0.5
    fixes = recording.streams["gnss"]
    true = motion.at(fixes.times, fixes.sensor.mount[:3])
    raw = np.hypot(*(fixes.values[name] - true[name] for name in ("pos_x", "pos_y")))
    assert rig.errors(recording, 5.0).max() < raw.max()


def test_a_drone_finds_its_heading_without_a_compass():
    motion = sortie(40.0, 2, start_at_rest=False, heading=-2.0)
    recording = record(motion, [imu(shake=5.0), gnss(sigma=0.5, vertical=True)], model="inertial")
    assert misses(replayed(recording), recording, "yaw", 30.0).max() < 0.2


def test_the_barometer_holds_the_height_while_the_receivers_runs_away():
    faults = [Fault("gnss", "drift", 35.0, 20.0, -60.0, ("pos_z",))]
    sensors = [imu(), gnss(vertical=True), barometer()]
    recording = record(sortie(55.0, 3), sensors, faults, model="inertial")
    rig = replayed(recording)
    assert convicted(rig) == {"gnss"}
    assert misses(rig, recording, "pos_z", 35.0).max() < 3 * sensors[1].stddev["pos_z"]


@pytest.mark.parametrize("iron", [(0.1, -0.05), (-0.7, 0.4)], ids=["slight", "over the field"])
def test_hard_iron_is_learnt_and_a_passing_disturbance_is_named(iron):
    compass = simulate.magnetometer(bias={"mag_x": iron[0], "mag_y": iron[1]})
    fault = Fault("compass", "step", 60.0, 10.0, 0.4, ("mag_x", "mag_y"))
    motion = simulate.drive(85.0, 3, top_speed=4.0, stops=False)
    recording = record(motion, [wheels(), gyro(), compass], [fault])
    rig = replayed(recording)
    assert misses(rig, recording, "yaw", 50.0).max() < 0.15
    assert convicted(rig) == {"compass"}
    assert rig.states("compass")[-1] == "healthy"


def test_a_stated_declination_turns_the_compass_to_true_north():
    west = 0.3
    field = (-0.5 * np.sin(west), 0.5 * np.cos(west), -(0.75**0.5))
    compass = simulate.magnetometer(earth_field=field, bias={})
    recording = record(errands(5.0, 1, heading=1.0), [wheels(), gyro(), compass])
    rig = Rig(recording.parameters(), compass={"yaw_offset": west}).replay(recording.messages())
    assert misses(rig, recording, "yaw", 1.0).max() < 0.1


@pytest.mark.parametrize("method", METHODS)
def test_a_rolling_boat_has_its_heading_from_antennas_athwartships(method):
    antennas = simulate.dual_antenna(mount=(0, 0, 0, 0, 0, np.pi / 2))
    motion = voyage(15.0, 1, waves=0.2, heading=1.0)
    recording = record(motion, [imu(), gnss(vertical=True), antennas], model="inertial")
    assert misses(replayed(recording, method=method), recording, "yaw", 3.0).max() < 0.05


def test_a_wrong_ambiguity_is_named_and_does_not_turn_the_boat():
    fault = Fault("antennas", "step", 45.0, 10.0, 0.4, ("yaw",))  # the start is proven by then
    sensors = [imu(), gnss(vertical=True), simulate.dual_antenna()]
    recording = record(voyage(60.0, 2), sensors, [fault], model="inertial")
    rig = replayed(recording)
    assert convicted(rig) == {"antennas"}
    assert misses(rig, recording, "yaw", 5.0).max() < 0.1


def test_a_velocity_that_is_nan_at_rest_is_no_cause_for_alarm():
    def as_nmea(content):
        linear = content.twist.twist.linear
        if np.hypot(linear.x, linear.y) < 0.3:
            linear.x = linear.y = np.nan

    velocity = simulate.gnss_velocity()
    motion = simulate.along_line([0.0, 3.0, 8.0, 11.0, 16.0], [0.0, 5.0, 5.0, 0.0, 0.0])
    recording = record(motion, [gnss(), gyro(), velocity])
    rig = replayed(recording, edited(recording.messages(), velocity.topic, as_nmea))
    status = rig.sensor(velocity.name)
    assert (status.idle, [*status.dropped]) == (True, ["no_course"])
    assert "mount" not in rig.advice(velocity.name)  # its frame is the map
    assert misses(rig, recording, "vel_x", 5.0)[:30].max() < 0.3


def test_a_scan_matcher_in_a_corridor_askew_is_believed_only_across_it():
    """Its error along the corridor is metres, so on x and on y alone it says next to nothing."""
    along, random = np.array([np.cos(0.7), np.sin(0.7)]), np.random.default_rng(0)
    across, covariance = np.array([-along[1], along[0]]), np.eye(6)
    covariance[:2, :2] = 3.0**2 * np.outer(along, along) + 0.02**2 * np.outer(across, across)
    poses = []
    for t in np.arange(0.0, 10.0, 0.2):
        x, y = along * (0.5 * t + 3.0 * random.normal()) + across * 0.02 * random.normal()
        poses.append(message("/pose", ros.pose(at(t), (x, y, 0), variance=covariance), at(t)))
    sensor = {"topic": "/pose", "type": "pose", "fuse": ["pos_x", "pos_y"]}
    rig = Rig({"rate": 5.0, "sensors": {"scan": sensor}}).replay(poses)
    assert np.abs(rig.track @ across).max() < 0.1
    final = np.frombuffer(rig.steps[-1].filtered.covariance).reshape(8, 8)[:2, :2]
    assert across @ final @ across < 0.01 * (along @ final @ along)
