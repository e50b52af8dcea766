"""Steps, health, limits and commands."""

from math import pi

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pipeline_rig import (
    GNSS,
    IMU,
    Rig,
    at,
    between,
    car,
    delayed,
    merged,
    message,
    restamped,
    without,
)
from pytest import approx
from sensors import ros_messages as ros

from robust_estimation.pipeline.intake import MAX_MESSAGE_RATE
from robust_estimation.simulate import Fault, drive, gnss, gyro, pose, record, wheels

SPEED = {"model": "track", "sensors": {"speed": {"topic": "/speed", "type": "twist"}}}


@pytest.fixture(scope="module")
def recording():
    return car()


@pytest.fixture(scope="module")
def messages(recording):
    return list(recording.messages())


def speeds(times, speed=1.0):
    return [message("/speed", ros.twist(at(t), (speed, 0, 0)), at(t)) for t in times]


def number(topic, value, time):
    return message(topic, ros.build("std_msgs/msg/Float64", data=value), at(time))


# Estimation times


@pytest.mark.parametrize(("first", "expected"), [(0.0, 0.0), (0.001, 0.1), (0.1, 0.1)])
def test_the_first_step_is_at_or_after_the_first_measurement_and_uses_it(first, expected):
    rig = Rig(SPEED)
    assert (rig.advance(at(-5)), rig.pipeline.next_due > at(1e9)) == ([], True)
    rig.play(speeds([first], 7.0))
    assert rig.pipeline.next_due == at(expected)
    (step,) = rig.advance(at(expected))
    assert (step.filtered.stamp, step.filtered.values[1]) == (at(expected), approx(7.0, abs=0.1))


@pytest.mark.parametrize("skew", [0.0, 100.0])
def test_results_do_not_depend_on_the_future(recording, messages, skew):
    whole = Rig(recording.parameters()).replay(delayed(messages, skew))
    cut = Rig(recording.parameters()).replay(delayed(between(messages, 0, 17.03), skew))
    np.testing.assert_array_equal(cut.track[:-1], whole.track[: len(cut.steps) - 1])


def test_every_step_gets_its_smoothed_estimate_by_the_end(recording, messages):
    rig = Rig(recording.parameters()).replay(messages)
    assert [estimate.stamp for estimate in rig.smoothed] == list(rig.stamps)


def test_a_reset_by_the_stamps_loses_no_smoothed_estimate(recording, messages):
    rig = Rig(recording.parameters()).replay(restamped(messages, -100.0, start=15.0))
    assert [estimate.stamp for estimate in rig.smoothed] == list(rig.stamps)


def test_a_recording_shorter_than_the_wait_for_other_sensors_is_still_estimated(recording):
    rig = Rig(recording.parameters())
    rig.replay(delayed(without(between(recording.messages(), 0, 0.5), GNSS), 1e6))
    assert rig.times == approx(np.arange(6) / 10)


def test_a_gap_of_a_minute_in_a_bag_gives_every_row():
    rig = Rig(SPEED).replay(speeds([0.0, 0.1, 60.0, 60.1]))
    assert (len(rig.steps), rig.figures["skipped_steps"]) == (602, 0)


def test_a_gap_of_days_gives_no_rows_and_no_travel():
    days = 3 * 86400.0
    rig = Rig(SPEED).replay(speeds([*np.arange(50) / 10, *(days + np.arange(50) / 10)]))
    assert len(rig.steps) == 100
    assert rig.figures["skipped_steps"] == days * 10 - 50
    assert "skipped" in rig.warnings
    assert rig.column("pos_x")[-1] == approx(9.9, abs=1.0)
    assert sum(rig.sensor("speed").seconds_in_state.values()) == approx(9.8)


def test_after_a_long_gap_an_absolute_sensor_says_where_the_robot_is(recording, messages):
    later = delayed(restamped(between(messages, 15, 99), 3600.0), 3600.0)
    rig = Rig(recording.parameters()).replay(between(messages, 0, 5) + later)
    assert rig.errors(recording, 16, 30, shift=3600.0).max() < 8


def test_a_live_stall_is_caught_up_in_bounded_work_and_then_forgotten(recording, messages):
    rig = Rig(recording.parameters(), live=True).play(between(messages, 0, 10))
    rig.advance(at(10))
    for each in between(messages, 10, 16):
        rig.feed(each._replace(received=at(16)))
    steps = rig.advance(at(16))
    assert [step.filtered.stamp for step in steps] == [at(t / 10) for t in range(141, 161)]
    assert rig.figures["skipped_steps"] == 40
    assert "skipped" in rig.warnings
    rig.replay(between(messages, 16, 99))
    assert "skipped" not in rig.warnings
    assert (rig.figures["clock_offset"], rig.figures["resets"]) == (0, 0)
    assert rig.errors(recording, 20).max() < 6


# Health and counts


@pytest.mark.parametrize(
    ("interval", "timeout", "stale"), [(0.1, None, 1), (4, None, 14), (0.1, 3, 3)]
)
def test_the_timeout_follows_the_sensors_own_rate(interval, timeout, stale):
    rig = Rig(SPEED, speed={"timeout": timeout} if timeout else {})
    rig.play(speeds(np.arange(11) * interval)).advance(at(10 * interval + 0.5))
    assert rig.sensor("speed").rate == approx(1 / interval)
    rig.advance(at(10 * interval + 20))
    assert rig.states("speed") == ["healthy", "stale"]
    assert rig.events("speed")[1].stamp == at(10 * interval + stale + 0.1)
    assert rig.sensor("speed").rate == 0.0


def test_the_fusers_verdicts_become_events_with_reasons():
    recording = car(70.0, [Fault("gnss", "step", 30.0, 15.0, 40.0)])
    rig = Rig(recording.parameters()).replay(recording.messages())
    accused = [event for event in rig.events("gnss") if event.state != "healthy"]
    assert at(30) <= accused[0].stamp <= at(32)
    assert all(event.reason for event in accused)
    sensor = rig.sensor("gnss")
    assert (sensor.state, sensor.rate, sensor.delay) == ("healthy", approx(5), approx(0.1))
    assert sum(sensor.seconds_in_state.values()) == approx(rig.times[-1] - rig.times[0])


def test_integrity_fails_while_the_protection_level_passes_its_limit(recording, messages):
    parameters = recording.parameters(alert_limit={"horizontal": 20.0})
    rig = Rig(parameters).play(messages)
    rig.advance(at(60))
    within = [step.filtered.protection[0] <= 20.0 for step in rig.steps]
    assert [step.integrity_ok for step in rig.steps] == within
    assert set(within) == {True, False}


def test_integrity_fails_until_there_is_a_level_even_with_no_alert_limit(recording, messages):
    rig = Rig(recording.parameters()).play(without(messages, GNSS, end=3.0))
    before, after = rig.times < 3.0, rig.times > 3.5
    levels = np.array([step.filtered.protection[0] for step in rig.steps])
    ok = np.array([step.integrity_ok for step in rig.steps])
    assert np.isinf(levels[before]).all() and not ok[before].any()
    assert np.isfinite(levels[after]).all() and ok[after].all()


def test_a_new_kind_of_reason_is_an_event_even_in_the_same_state():
    """Noise looks like outliers at first, and both make a sensor suspect."""
    recording = record(
        drive(50.0, 1, stops=False), [wheels()], [Fault("wheels", "noise", 30, 20, 2)]
    )
    rig = Rig(recording.parameters(lag=0.0)).replay(recording.messages())
    *_, before, last = rig.events("wheels")
    assert (before.state, last.state) == ("suspect", "suspect")
    assert "outliers" in before.reason and "noisy" in last.reason
    assert "noisy" in rig.sensor("wheels").reason


def test_a_flood_is_shed_down_to_the_limit():
    reading = speeds([0.0])[0]
    rig = Rig(SPEED | {"rate": 100.0}, speed={"stamps": "received"})
    rig.replay(reading._replace(received=at(i / 20_000)) for i in range(20_000))
    assert rig.sensor("speed").fused == approx(2 * MAX_MESSAGE_RATE, abs=2)
    assert set(rig.sensor("speed").dropped) == {"flood"}
    assert "throttle" in rig.advice("speed")


def test_messages_that_the_shell_shed_are_counted():
    rig = Rig(SPEED).play(speeds([0.0]))
    rig.pipeline.shed("/speed", 7)
    assert (rig.sensor("speed").seen, rig.sensor("speed").dropped) == (8, {"shed": 7})
    assert "shed" in rig.warnings


@settings(max_examples=25)
@given(seed=st.integers(0, 2**32), mode=st.sampled_from([None, "relative", "differential"]))
def test_no_damage_to_the_bytes_raises_or_spoils_the_output(seed, mode):
    recording = car(3.0, sensors=[gnss(), wheels(), gyro(), pose("slam")])
    random, damaged = np.random.default_rng(seed), []
    for each in recording.messages():
        data = np.frombuffer(each.data, np.uint8).copy()
        if random.random() < 0.3:
            data[random.integers(len(data), size=8)] = random.integers(256, size=8)
            data = data[: random.integers(3 * len(data))]
        damaged.append(each._replace(data=data.tobytes()))
    rig = Rig(recording.parameters(), slam={mode: True} if mode else {}).replay(damaged)
    assert rig.is_regular()
    assert rig.sensor("imu").dropped["malformed"]


# Topics and frames


def test_sensors_may_share_a_topic():
    whole = {"topic": "/speed", "type": "twist", "fuse": ["vel_x"]}
    part = {"topic": "/speed", "type": "scalar", "fuse": ["vel_x"], "stddev": [0.1]}
    part["field"] = "twist.twist.linear.x"
    rig = Rig({"model": "track", "sensors": {"whole": whole, "part": part}})
    assert rig.pipeline.topics == ("/speed", "/tf_static")
    assert rig.pipeline.message_types("/speed") == ()
    rig.replay(speeds([0.0, 0.1]))
    assert (rig.sensor("whole").fused, rig.sensor("part").fused) == (2, 2)


def test_a_mount_that_arrives_just_after_the_start_undoes_what_was_assumed():
    tree = ros.transforms(("base_link", "imu", (0, 0, 0), (pi, 0, 0)))
    readings = [
        message(IMU, ros.imu(at(t), (0, 0, -0.5), (0, 0, -9.81), frame="imu"), at(t))
        for t in np.arange(151) / 50
    ]
    rig = Rig({"sensors": {"imu": {"topic": IMU, "type": "imu"}}})
    rig.replay(merged(readings, [message("/tf_static", tree, at(1.01))]))
    assert rig.column("yaw")[-1] == approx(1.0, abs=0.08)
    assert (rig.advice("imu"), rig.sensor("imu").state) == ("", "healthy")


def test_raw_positions_reach_the_tap(recording, messages):
    rig, seen = Rig(recording.parameters()), []
    rig.pipeline.on_position = lambda *position: seen.append(position)
    rig.play(messages)
    fixes = recording.streams["gnss"]
    assert [row[:2] for row in seen] == [(0, stamp) for stamp in fixes.stamps]
    assert [row[2] for row in seen] == approx(fixes.values["pos_x"], abs=1e-6)


def test_a_linear_model_follows_its_control_input_on_receive_times():
    linear = {
        "states": ["level"],
        "transition": [1.0],
        "process_noise": [1e-6],
        "initial_state": [0.0],
        "initial_covariance": [1e-6],
        "control": {"topic": "/pump", "matrix": [0.5], "field": ["data"]},
    }
    gauge = {"topic": "/gauge", "type": "scalar", "fuse": ["level"], "stddev": [100.0]}
    rig = Rig({"model": "linear", "linear": linear, "sensors": {"gauge": gauge}})
    assert "control input: no message yet on /pump" in rig.warnings
    inputs = [number("/pump", 2.0, 0.0), number("/pump", np.nan, 0.5)]
    rig.replay(merged(inputs, [number("/gauge", 10.0 * t, t) for t in np.arange(21) / 10]))
    assert np.diff(rig.column("level"))[1:] == approx(1.0, abs=1e-3)
    assert "control input: 1 dropped as not_a_number" in rig.warnings
    assert "linear" in rig.pipeline.set_pose(ros.serialize(ros.pose()))


# Commands


def dead_reckoning(**changes):
    recording = car(sensors=[wheels(), gyro()])
    return Rig(recording.parameters(**changes)), list(recording.messages())


@pytest.mark.parametrize(
    ("request_", "words"),
    [
        (ros.serialize(ros.pose(frame="elsewhere")), "'elsewhere'"),
        (ros.serialize(ros.pose(frame="odom", angles=(0, 0, 0, 0))), "quaternion"),
        (ros.serialize(ros.pose(frame="odom", position=(np.nan, 0, 0))), "pos_x was nan"),
        (ros.serialize(ros.pose(frame="odom", variance=-1.0)), "covariance"),
        (ros.serialize(ros.pose())[:50], "cut off"),
    ],
    ids=["frame", "quaternion", "nan", "covariance", "cut_off"],
)
def test_a_bad_set_pose_is_refused_and_changes_nothing(request_, words):
    rig, messages = dead_reckoning()
    assert words in rig.play(between(messages, 0, 1)).pipeline.set_pose(request_)
    assert rig.figures["resets"] == 0


def test_a_pose_set_before_any_data_in_a_linked_frame_is_the_start():
    rig, messages = dead_reckoning()
    rig.feed(message("/tf_static", ros.transforms(("odom", "dock", (10, 0, 0), (0, 0, pi / 2))), 1))
    request = ros.pose(position=(2, 0, 5), angles=(0, 0, 0.5), variance=0.0, frame="/dock")
    assert rig.pipeline.set_pose(ros.serialize(request)) is None
    rig.replay(between(messages, 0, 1))
    assert (*rig.track[0], rig.column("yaw")[0]) == approx((10, 2, pi / 2 + 0.5), abs=0.02)
    assert rig.column("pos_x", "stddev")[0] == approx(0.1, abs=0.02)


def test_a_pose_set_in_odom_is_converted_into_the_map(recording, messages):
    rig = Rig(recording.parameters()).play(between(messages, 0, 20))
    here = rig.advance(at(20))[-1]
    request = ros.pose(0, here.local.position, here.local.orientation, frame="odom")
    assert rig.pipeline.set_pose(ros.serialize(request)) is None
    rig.replay(without(between(messages, 20, 20.1), GNSS))
    assert rig.track[-1] == approx(rig.track[-2], abs=1.5)


def test_a_relative_source_counts_from_the_pose_that_was_set():
    rig = Rig({"sensors": {"camera": {"topic": "/camera", "type": "pose", "relative": True}}})
    poses = [message("/camera", ros.pose(at(t), (3 + t, 4, 0)), at(t)) for t in np.arange(61) / 10]
    rig.play(poses[:30]).pipeline.set_pose(ros.serialize(ros.pose(0, (50, 60, 0), (0, 0, pi / 2))))
    assert rig.replay(poses[30:]).track[-1] == approx((50, 63), abs=0.3)


def test_reset_starts_from_the_origin_while_stamps_keep_increasing():
    rig, messages = dead_reckoning()
    rig.play(between(messages, 0, 20)).advance(at(20))
    assert np.hypot(*rig.track[-1]) > 20
    rig.pipeline.reset()
    rig.replay(between(messages, 20, 20.1))
    assert np.hypot(*rig.track[-1]) < 1.5
    assert (rig.figures["resets"], rig.is_regular()) == (1, True)
