"""What an operator can do to a running estimator, and what it holds back until it has a fix."""

import math

import numpy as np
import pytest
from pipeline_rig import GNSS, Rig, between, car, edited, without
from pytest import approx
from sensors import ros_messages as ros

from robust_estimation.sensors.geodesy import Geodesy
from robust_estimation.simulate import Fault, gyro, wheels

FAR_DATUM = [52.49, 13.39, 80.0]  # 1.3 km from where the drives begin


def start(recording, **changes):
    return Rig(recording.parameters(**changes), live=True), list(recording.messages())


def test_a_sensor_that_is_switched_off_has_no_say_and_is_no_fault():
    recording = car(40.0, [Fault("gnss", "step", 15.0, 10.0, 500.0)])
    rig, messages = start(recording)
    rig.play(between(messages, 0, 14.5))
    seen = rig.sensor("gnss").seen
    rig.pipeline.enable("gnss", False)
    assert rig.sensor("gnss").state == "disabled"
    rig.play(between(messages, 14.5, 26))
    assert (rig.sensor("gnss").seen, rig.sensor("gnss").rate) == (seen, 0.0)

    rig.pipeline.enable("gnss", True)
    assert rig.sensor("gnss").state == "waiting"
    rig.replay(between(messages, 26, 41))
    states = [state for state in rig.states("gnss") if state != "waiting"]
    assert states == ["healthy", "disabled", "healthy"]
    assert rig.sensor("gnss").seconds_in_state["disabled"] == approx(11.5, abs=0.2)

    silent = Rig(recording.parameters()).replay(without(messages, GNSS, 14.5, 26))
    np.testing.assert_array_equal(rig.track, silent.track)


def test_a_sensor_may_be_off_from_the_start():
    recording = car(5.0)
    rig = Rig(recording.parameters(), gnss={"enabled": False}).replay(recording.messages())
    sensor = rig.sensor("gnss")
    assert (sensor.state, sensor.seen, rig.states("gnss")) == ("disabled", 0, [])
    assert "sensors.gnss.enabled" in sensor.reason and "fix" not in rig.warnings
    assert all(step.located for step in rig.steps)


def test_a_paused_estimate_stands_still_without_a_bound_and_goes_on_from_there():
    rig, messages = start(car(20.0, sensors=[wheels(), gyro()]), alert_limit={"speed": 50.0})
    rig.play(between(messages, 0, 10)).pipeline.pause()
    first = len(rig.steps)
    rig.play(between(messages, 10, 15))
    held = rig.steps[first:]
    assert len(held) == 50 and len({step.filtered.values for step in held}) == 1
    assert all(step.filtered.protection[0] == math.inf and not step.integrity_ok for step in held)
    assert rig.sensor("wheels").state == "disabled"

    rig.pipeline.resume()
    rig.replay(between(messages, 15, 21))
    strides = np.linalg.norm(np.diff(rig.track, axis=0), axis=1)
    assert strides.max() < 0.11 * rig.column("vel_x").max() and strides[-1] > 0
    assert rig.is_regular() and rig.steps[-1].integrity_ok


def test_a_vehicle_that_moved_during_a_pause_believes_its_receiver_afterwards():
    recording = car(50.0)
    rig, messages = start(recording)
    rig.play(between(messages, 0, 15)).pipeline.pause()
    rig.play(between(messages, 15, 30)).pipeline.resume()
    rig.replay(between(messages, 30, 51))
    assert rig.errors(recording, 29, 30).min() > 30 and rig.errors(recording, 40).max() < 8
    assert {"biased", "isolated"}.isdisjoint(rig.states("gnss"))


def test_a_reset_while_paused_shows_in_the_held_estimate():
    rig, messages = start(car(14.0, sensors=[wheels(), gyro()]))
    rig.play(between(messages, 0, 10)).pipeline.pause()
    rig.play(between(messages, 10, 12)).pipeline.reset()
    assert np.linalg.norm(rig.track[-1]) > 10
    rig.play(between(messages, 12, 14))
    assert rig.track[-1] == approx([0.0, 0.0])


def test_the_counts_of_a_sensor_outlast_a_reset():
    rig, messages = start(car(40.0, [Fault("gnss", "freeze", 20.0, 15.0)]))
    before = rig.play(between(messages, 0, 34)).sensor("gnss").verdict
    rig.pipeline.reset()
    assert before.unused > 0
    assert rig.play(between(messages, 35, 41)).sensor("gnss").verdict.unused == before.unused


def test_the_estimate_is_located_only_from_a_fix_on_and_again_after_a_reset():
    recording = car(12.0)
    rig, messages = start(recording, datum=FAR_DATUM)
    messages = without(without(messages, GNSS, 0, 3), GNSS, 7, 10)
    rig.play(between(messages, 0, 8)).pipeline.reset()
    rig.replay(between(messages, 8, 13))
    located = np.array([step.located for step in rig.steps])
    assert np.count_nonzero(np.diff(located)) == 3 and not located[0]
    np.testing.assert_array_equal(located, np.linalg.norm(rig.track, axis=1) > 1000)


def test_a_pose_that_is_set_stands_for_a_fix():
    rig, messages = start(car(4.0))
    messages = without(messages, GNSS)
    assert not rig.play(between(messages, 0, 2)).steps[-1].located
    assert rig.pipeline.set_pose(ros.serialize(ros.pose())) is None
    assert rig.play(between(messages, 2, 4)).steps[-1].located


@pytest.mark.parametrize(("frame", "located"), [("odom", False), ("map", True)])
def test_odometry_stands_for_a_fix_only_if_it_is_in_the_map(frame, located):
    recording = car(2.0)
    messages = edited(
        without(list(recording.messages()), GNSS),
        wheels().topic,
        lambda odometry: setattr(odometry.header, "frame_id", frame),
    )
    pose = {"fuse": ["pos_x", "pos_y"], "stddev": [1.0]}
    assert Rig(recording.parameters(), wheels=pose).replay(messages).steps[-1].located is located


def test_with_wait_for_datum_no_fix_is_used_until_there_is_one():
    recording = car(10.0)
    rig, messages = start(recording, datum=None, wait_for_datum=True)
    rig.play(between(messages, 0, 4))
    assert rig.pipeline.geodesy is None and set(rig.sensor("gnss").dropped) == {"no_datum"}
    assert "datum service" in rig.warnings and not rig.steps[-1].located

    rig.pipeline.set_datum(recording.datum)
    rig.replay(between(messages, 4, 11))
    assert rig.errors(recording, 8).max() < 8 and rig.figures["resets"] == 0


def test_replay_has_nobody_to_wait_for_and_takes_the_first_fix():
    recording = car(3.0)
    rig = Rig(recording.parameters(datum=None, wait_for_datum=True)).replay(recording.messages())
    assert rig.pipeline.geodesy.datum[:2] == approx(recording.datum[:2], abs=1e-3)


def test_a_new_datum_moves_the_estimate_without_blaming_the_receiver():
    recording = car(25.0)
    rig, messages = start(recording, datum=FAR_DATUM)
    rig.play(between(messages, 0, 10)).pipeline.set_datum(FAR_DATUM)
    assert rig.figures["resets"] == 0
    rig.pipeline.set_datum(recording.datum)
    rig.replay(between(messages, 10, 26))
    assert rig.errors(recording, 20).max() < 8
    assert {"biased", "isolated"}.isdisjoint(rig.states("gnss"))


@pytest.mark.parametrize(
    ("status", "accept", "used"), [(-2, False, False), (-2, True, True), (-1, True, False)]
)
def test_a_fix_whose_status_is_unset_is_explained_and_can_be_accepted(status, accept, used):
    recording = car(3.0)
    messages = edited(
        list(recording.messages()), GNSS, lambda fix: setattr(fix.status, "status", status)
    )
    rig = Rig(recording.parameters(), gnss={"accept_unknown_status": accept}).replay(messages)
    assert bool(rig.sensor("gnss").fused) is used
    assert ("accept_unknown_status" in rig.sensor("gnss").reason) is not accept


def test_a_point_on_the_ground_is_found_at_the_height_of_the_latest_fix():
    recording = car(2.0, datum=(46.0, 8.0, 3000.0))
    rig = Rig(recording.parameters(datum=[46.1, 8.1, 0.0])).replay(recording.messages())
    geodesy = rig.pipeline.geodesy
    assert geodesy.ground == approx(3000.0, abs=10.0)
    x, y, _ = Geodesy(geodesy.datum).to_map(46.5, 8.5, geodesy.ground)
    assert geodesy.on_ground(x, y) == approx((46.5, 8.5, geodesy.ground), abs=1e-9)


def test_a_frozen_receiver_shows_how_far_off_it_is_and_its_fixes_count_as_unused():
    recording = car(34.0, [Fault("gnss", "freeze", 20.0, 15.0)])
    receiver = Rig(recording.parameters(lag=0.0)).play(recording.messages()).sensor("gnss")
    assert receiver.state == "isolated"
    assert receiver.verdict.innovation > 5
    assert receiver.verdict.unused == approx(5 * 14, abs=5 * 2)
