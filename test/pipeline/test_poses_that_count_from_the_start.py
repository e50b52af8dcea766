"""Odometry beside a map: its offset is unknown, unless its messages say that it is in the map."""

from dataclasses import replace

import numpy as np
import pytest
from pipeline_rig import Rig, between, edited, merged, message, without
from sensors import ros_messages as ros

from robust_estimation.quantities import QUANTITIES
from robust_estimation.simulate import drive, gnss, gyro, pose, record, wheels
from robust_estimation.simulate.motion import wrap

START, HEADING = 60.0 - 35.0j, 2.0
POSE, TWIST = ["pos_x", "pos_y", "yaw"], ["vel_x", "vel_y", "yaw_rate"]
MOTION = drive(40.0, 1, top_speed=3.0, stops=False, heading=HEADING)
RECEIVER, LOCALISER = gnss(sigma=0.5), pose("localiser", rate=2.0)
ODOMETRY = wheels(stddev=dict.fromkeys(POSE, 0.02) | dict.fromkeys(TWIST, 0.02), rate=10.0)
COMPASS = gyro(stddev={"yaw": 0.02, "yaw_rate": 0.005}, rate=10.0)
ODOMETRY_IN_MAP = replace(ODOMETRY, name="ins", topic="/ins", silent_at_rest=False)


def recorded(*sensors):
    """The robot starts far from the map's origin, where wheels and compass read zero."""
    recording = record(MOTION, sensors)
    for name, stream in recording.streams.items():
        values = stream.values
        if name == "wheels":
            step = np.diff(stream.times, prepend=0.0)
            values["yaw"] = np.cumsum(1.03 * values["yaw_rate"] * step)
            place = np.cumsum(values["vel_x"] * np.exp(1j * values["yaw"]) * step)
            values["pos_x"], values["pos_y"] = place.real, place.imag
        elif name == "imu" and "yaw" in values:
            values["yaw"] -= HEADING
        elif "pos_x" in values:
            values["pos_x"] += START.real
            values["pos_y"] += START.imag
    return recording


def in_frame(messages, frame, topic="/ins"):
    return edited(messages, topic, lambda odometry: setattr(odometry.header, "frame_id", frame))


def worst(rig, start):
    """Metres and radians."""
    later = rig.times >= start
    truth = MOTION.at(rig.times[later])
    miss = rig.track[later] @ (1, 1j) - (START + truth["pos_x"] + 1j * truth["pos_y"])
    return np.abs(miss).max(), np.abs(wrap(rig.column("yaw")[later] - truth["yaw"])).max()


def native(recording, **changes):
    parameters = recording.parameters(lag=0.0)
    for name, options in changes.items():
        parameters["sensors"][name] |= options
    return parameters


def lone_map_filter(recording, **changes):
    """As robot_localization spells it, with the receiver added natively."""
    parameters = native(recording, **changes)
    parameters |= {"two_d_mode": True, "world_frame": "map"}
    for name, key in ("wheels", "odom0"), ("imu", "imu0"):
        sensor = parameters["sensors"].pop(name)
        parameters[key] = sensor["topic"]
        parameters[f"{key}_config"] = [quantity in sensor["fuse"] for quantity in QUANTITIES]
        parameters[f"{key}_relative"] = sensor.get("relative", False)
    return parameters


GYRO_ONLY = {"fuse": ["yaw_rate"]}
CASES = {
    "relative heading": ("imu", {"wheels": {"fuse": TWIST}, "imu": {"relative": True}}),
    "wheel yaw": ("wheels", {"wheels": {"fuse": ["yaw", "vel_x"]}, "imu": GYRO_ONLY}),
    "wheel pose": ("wheels", {"wheels": {"fuse": POSE}, "imu": GYRO_ONLY}),
    "wheel pose and twist": ("wheels", {"imu": GYRO_ONLY}),
    "relative pose": ("wheels", {"wheels": {"fuse": POSE, "relative": True}, "imu": GYRO_ONLY}),
}


@pytest.mark.parametrize("spelling", [native, lone_map_filter])
@pytest.mark.parametrize("case", CASES)
def test_beside_fixes_the_offset_is_unknown_and_the_user_is_told(case, spelling):
    (subject, changes), recording = CASES[case], recorded(RECEIVER, ODOMETRY, COMPASS)
    rig = Rig(spelling(recording, **changes)).replay(recording.messages())
    metres, radians = worst(rig, 20.0)
    assert metres < 4 * 0.5 and radians < 0.15
    names = {"wheels": "odom0", "imu": "imu0"} if spelling is lone_map_filter else {}
    assert "unknown offset from the map that gnss gives" in rig.advice(names.get(subject, subject))
    for sensor in rig.pipeline.status().sensors:
        assert sensor.seconds_in_state["biased"] + sensor.seconds_in_state["isolated"] == 0
        assert sensor.advice == ((sensor.remark,) if sensor.remark else ())


def test_beside_a_localiser_and_with_a_stated_error_in_metres():
    recording = recorded(LOCALISER, ODOMETRY)
    parameters = native(recording, wheels={"fuse": POSE, "stddev": [5.0, 5.0, 1.0]})
    rig = Rig(parameters).replay(recording.messages())
    metres, radians = worst(rig, 2.0)
    assert metres < 4 * 0.1 and radians < 0.08
    assert "localiser" in rig.advice("wheels")


@pytest.mark.parametrize("silence", [0.0, 10.0])
def test_an_odometry_in_the_map_is_an_absolute_pose_from_its_first_message(silence):
    recording = recorded(RECEIVER, ODOMETRY, ODOMETRY_IN_MAP)
    messages = without(in_frame(recording.messages(), "map"), "/ins", end=silence)
    rig = Rig(native(recording, ins={"fuse": POSE}) | {"lag": 1.0}).replay(messages)
    metres, radians = worst(rig, silence + 0.5)
    assert metres < 4 * 0.02 and radians < 0.06
    assert not rig.sensor("ins").remark and rig.sensor("wheels").remark
    assert rig.is_regular() and rig.figures["resets"] == 0
    assert [estimate.stamp for estimate in rig.smoothed] == list(rig.stamps)
    local = np.array([step.local.position for step in rig.steps])
    assert np.linalg.norm(np.diff(local, axis=0), axis=1).max() < 1.2 * 3.0 * 0.1


def test_of_two_odometries_the_one_in_the_map_places_the_other_and_a_relative_heading():
    """So it is when navsat_transform goes on running, and feeds a lone filter."""
    recording = recorded(ODOMETRY, ODOMETRY_IN_MAP, COMPASS)
    parameters = native(recording, ins={"fuse": POSE[:2]}, imu={"relative": True})
    rig = Rig(parameters).replay(in_frame(recording.messages(), "map"))
    metres, radians = worst(rig, 15.0)
    assert metres < 0.2 and radians < 0.08
    assert "that ins gives" in rig.advice("wheels") and "that ins gives" in rig.advice("imu")


def test_an_odom_frame_that_is_fixed_in_the_map_gives_absolute_poses():
    recording = recorded(RECEIVER, ODOMETRY_IN_MAP)
    messages = in_frame(recording.messages(), "ins_odom")
    link = ros.transforms(("map", "ins_odom", (0, 0, 0), (0, 0, 0)))
    late = message("/tf_static", link, messages[100].received)
    rig = Rig(native(recording, ins={"fuse": POSE})).replay(merged(messages, [late]))
    assert worst(rig, 10.0)[0] < 0.5 / 3  # far finer than the fixes
    assert not rig.sensor("ins").remark


def test_a_pose_that_was_set_before_any_message_outlasts_the_news_of_a_frame():
    recording = recorded(ODOMETRY, ODOMETRY_IN_MAP)
    rig = Rig(native(recording, ins={"fuse": POSE[:2]}))
    request = ros.pose(position=(START.real, START.imag, 0), angles=(0, 0, HEADING))
    assert rig.pipeline.set_pose(ros.serialize(request)) is None
    rig.replay(between(in_frame(recording.messages(), "map"), 0, 2))  # it has not moved yet
    assert worst(rig, 0.0)[1] < 0.05


def test_with_no_map_beside_it_a_wheel_pose_is_taken_as_it_is():
    recording = recorded(ODOMETRY)
    rig = Rig(native(recording)).replay(recording.messages())
    own = recording.streams["wheels"].values
    assert np.hypot(*(rig.track[-1] - (own["pos_x"][-1], own["pos_y"][-1]))) < 0.4
    assert not rig.sensor("wheels").remark
