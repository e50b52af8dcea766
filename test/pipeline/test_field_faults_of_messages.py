"""Faults reported from the field that lie in a message's content, its frame or its topic."""

from math import nan, pi

import numpy as np
import pytest
from pipeline_rig import GNSS, IMU, WHEELS, Rig, at, car, edited, merged, message, without
from pytest import approx
from sensors import ros_messages as ros

from robust_estimation.config import load_file
from robust_estimation.errors import ConfigError
from robust_estimation.pipeline import Pipeline
from robust_estimation.simulate import gnss, gyro, wheels


@pytest.fixture(scope="module")
def recording():
    return car()


@pytest.fixture(scope="module")
def sound(recording):
    return Rig(recording.parameters()).replay(recording.messages())


def test_an_all_zero_covariance_is_unknown_not_perfect(recording):
    def blank(fix):
        fix.position_covariance = np.zeros(9)

    rig = Rig(recording.parameters()).replay(edited(recording.messages(), GNSS, blank))
    assert not rig.sensor("gnss").dropped
    assert "unknown" in rig.advice("gnss")
    assert rig.column("pos_x", "stddev").min() > 0.5
    assert rig.errors(recording, 15).max() < 6


@pytest.mark.parametrize("variance", [1e308, nan, -1.0])
def test_a_huge_nan_or_negative_variance_is_unmeasured_unless_stddev_is_set(
    recording, sound, variance
):
    def mark(odometry):
        odometry.twist.covariance = np.diag([variance] * 6).ravel()

    messages = edited(recording.messages(), WHEELS, mark)
    rig = Rig(recording.parameters()).replay(messages)
    assert rig.sensor("wheels").dropped == {"unmeasured": 601}
    assert "set `stddev`" in rig.sensor("wheels").reason
    stated = Rig(recording.parameters(), wheels={"stddev": [0.05]}).replay(messages)
    np.testing.assert_allclose(stated.track, sound.track, atol=1e-6)


def test_nan_absurd_values_and_a_zero_quaternion_are_dropped():
    compass = gyro(stddev={"yaw": 0.02, "yaw_rate": 0.005})
    recording = car(sensors=[gnss(), wheels(), compass])

    def erase(imu):
        imu.orientation.x = imu.orientation.y = imu.orientation.z = imu.orientation.w = 0.0

    messages = edited(recording.messages(), IMU, erase, 10.0, 10.2)
    messages = edited(messages, GNSS, lambda fix: setattr(fix, "latitude", nan), 12.0, 13.0)
    messages = edited(
        messages, WHEELS, lambda m: setattr(m.twist.twist.linear, "x", 1e30), 14, 14.1
    )
    rig = Rig(recording.parameters()).replay(messages)
    assert rig.sensor("imu").dropped == {"bad_quaternion": 10}
    assert rig.sensor("gnss").dropped == {"not_a_number": 5}
    assert rig.sensor("wheels").dropped == {"absurd": 2}
    assert "vel_x was 1e+30" in rig.advice("wheels")
    assert rig.errors(recording, 10).max() < 6


@pytest.mark.parametrize("spike", [-144.0, 30.0])
def test_a_yaw_rate_spike_does_not_move_the_heading(spike):
    recording = car(sensors=[wheels(), gyro()])
    sound = Rig(recording.parameters()).replay(recording.messages())
    messages = edited(
        recording.messages(), IMU, lambda imu: setattr(imu.angular_velocity, "z", spike), 15, 15.02
    )
    rig = Rig(recording.parameters()).replay(messages)
    assert rig.sensor("imu").dropped == ({"absurd": 1} if spike == -144.0 else {})
    assert np.abs(np.sin(rig.column("yaw") - sound.column("yaw"))).max() < 0.005


@pytest.mark.parametrize("status", [-1, 0])
def test_no_fix_at_latitude_and_longitude_zero_is_never_the_datum(recording, status):
    def lose(fix):
        fix.status.status, fix.latitude, fix.longitude = status, 0.0, 0.0

    parameters = recording.parameters()
    del parameters["datum"]
    messages = edited(recording.messages(), GNSS, lose, 0.0, 5.0)
    rig = Rig(parameters).play(each for each in messages if each.received < at(5))
    assert rig.pipeline.geodesy is None
    assert "waiting for a GNSS fix" in rig.warnings
    assert (rig.sensor("gnss").state, len(rig.steps)) == ("waiting", 49)
    assert "no fix" in rig.sensor("gnss").reason

    rig.replay(each for each in messages if each.received >= at(5))
    assert rig.pipeline.geodesy.datum[:2] == approx(recording.datum[:2], abs=1e-3)
    assert "fix" not in rig.warnings
    assert rig.sensor("gnss").state == "healthy"


def test_a_silent_topic_is_stale_and_the_estimate_carries_on(recording):
    rig = Rig(recording.parameters()).replay(without(recording.messages(), IMU, 15.0, 20.0))
    _, stale, back = rig.events("imu")[:3]
    assert (stale.state, stale.stamp, back.state, back.stamp) == (
        "stale",
        at(16),
        "healthy",
        at(20.1),
    )
    assert "silent" in stale.reason
    assert rig.sensor("imu").seconds_in_state["stale"] == approx(4.1)
    assert rig.is_regular()
    assert rig.errors(recording, 15).max() < 8


def test_a_misspelt_topic_is_waiting_and_near_names_are_offered(recording):
    rig = Rig(recording.parameters(), imu={"topic": "/imu/dta"})
    existing = {GNSS: [ros.FIX], WHEELS: [ros.ODOMETRY], IMU: [ros.IMU], "/imu/mag": ["a/msg/B"]}
    rig.pipeline.see_topics(existing)
    rig.replay(without(recording.messages(), IMU))
    assert rig.sensor("imu").state == "waiting"
    assert rig.sensor("imu").reason == f"there is no topic /imu/dta; did you mean {IMU}?"
    assert rig.is_regular()


def test_a_topic_of_another_type_is_waiting_and_both_types_are_named(recording):
    rig = Rig(recording.parameters())
    assert rig.pipeline.connect(IMU, ros.TWIST) is None
    assert rig.sensor("imu").state == "waiting"
    assert f"carries {ros.TWIST}, not {ros.IMU}" in rig.sensor("imu").reason


@pytest.mark.parametrize(
    ("angles", "posture"), [((pi, 0, 0), "upside down"), ((pi / 2, 0, -pi / 2), "on its side")]
)
def test_an_imu_upside_down_or_on_its_side(angles, posture):
    def mounted(mount):
        stddev = {"yaw_rate": 0.005, "acc_x": 0.05, "acc_y": 0.05, "acc_z": 0.05}
        recording = car(15.0, sensors=[wheels(), gyro(stddev=stddev, mount=(0.1, 0, 0, *mount))])
        parameters = recording.parameters()
        parameters["sensors"]["imu"] = {"topic": IMU, "type": "imu", "fuse": ["yaw_rate"]}
        return parameters, list(recording.messages())

    parameters, messages = mounted((0, 0, 0))
    upright = Rig(parameters).replay(messages)
    parameters, messages = mounted(angles)
    rig = Rig(parameters).replay(messages)
    np.testing.assert_allclose(rig.track, upright.track, atol=1e-3)
    assert not rig.advice("imu")
    assert posture in Rig(parameters).replay(without(messages, "/tf_static")).advice("imu")


def test_an_imu_that_reports_north_east_down():
    """Its body is forward-right-down, and it heads 30° east of north, turning to the right."""
    imu = {"topic": IMU, "type": "imu", "fuse": ["yaw", "yaw_rate"], "orientation_frame": "ned"}
    imu["mount"] = [0.0, 0.0, 0.0, pi, 0.0, 0.0]
    readings = [
        ros.imu(at(t), (0, 0, 0.1), (0, 0, -9.81), (0, 0, pi / 6 + 0.1 * t))
        for t in np.arange(151) / 50
    ]
    rig = Rig({"sensors": {"imu": imu}})
    rig.replay(message(IMU, each, at(i / 50)) for i, each in enumerate(readings))
    assert rig.column("yaw")[-1] == approx(pi / 3 - 0.3, abs=0.01)
    assert rig.column("yaw_rate")[-1] == approx(-0.1, abs=0.01)
    assert not rig.advice("imu")


@pytest.mark.parametrize(
    ("frame", "sign", "words"),
    [("/flipped", -1, ""), ("", 1, "names no frame"), ("unknown", 1, "does not link 'unknown'")],
)
def test_a_frame_id_with_a_leading_slash_empty_or_not_in_tf(frame, sign, words):
    tree = ros.transforms(("/base_link", "flipped", (0, 0, 0), (pi, 0, 0)))
    readings = [
        message(IMU, ros.imu(at(t), (0, 0, 0.3), (0, 0, 9.81 * sign), frame=frame), at(t))
        for t in np.arange(100) / 50
    ]
    rig = Rig({"sensors": {"imu": {"topic": IMU, "type": "imu"}}})
    rig.replay(merged([message("/tf_static", tree, at(0))], readings))
    assert rig.column("yaw_rate")[-1] == approx(0.3 * sign, abs=0.02)
    assert words in rig.advice("imu") if words else not rig.advice("imu")


def test_an_integer_rate_a_renamed_node_and_a_mistyped_key(tmp_path, recording):
    path = tmp_path / "robot.yaml"
    text = "my_name:\n  ros__parameters:\n    rate: 30\n    sensors:\n      imu:\n"
    text += f"        topic: {IMU}\n"
    path.write_text(text + "        type: imu\n")
    pipeline = Pipeline(load_file(path).settings)
    pipeline.connect(IMU, ros.IMU)(ros.serialize(ros.imu(at(0))), at(0))
    assert len(pipeline.advance(at(1))) == 30
    path.write_text(text + "        type: imu\n        stdev: [0.1]\n")
    with pytest.raises(ConfigError, match="stddev"):
        load_file(path)
