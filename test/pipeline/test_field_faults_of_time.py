"""Faults reported from the field that lie in stamps and clocks."""

import numpy as np
import pytest
from pipeline_rig import (
    GNSS,
    IMU,
    WHEELS,
    Rig,
    at,
    between,
    car,
    delayed,
    merged,
    restamped,
    without,
)
from pytest import approx

MONTHS = 1e7


@pytest.fixture(scope="module")
def recording():
    return car()


@pytest.fixture(scope="module")
def messages(recording):
    return list(recording.messages())


@pytest.fixture(scope="module")
def sound(recording, messages):
    return Rig(recording.parameters()).replay(messages)


@pytest.fixture
def rig(recording):
    return Rig(recording.parameters())


def test_use_sim_time_with_no_clock_says_what_is_awaited(recording, messages):
    rig = Rig(recording.parameters(), live=True)
    assert "/clock" in rig.warnings
    for each in between(messages, 0, 3):
        rig.feed(each._replace(received=0))
        assert rig.advance(0) == []
    assert "/clock" in rig.warnings
    assert "/clock" in rig.sensor("imu").reason
    rig.replay(between(messages, 3, 6))
    assert (rig.times[0], rig.is_regular(), "/clock" in rig.warnings) == (approx(3.1), True, False)


def test_use_sim_time_with_a_paused_clock_does_not_drift(rig, messages, sound):
    rig.play(between(messages, 0, 15)).advance(at(15) - 1)
    for _ in range(300):
        assert rig.advance(at(15) - 1) == []
    assert "paused" in rig.warnings
    rig.replay(between(messages, 15, 99))
    assert "paused" not in rig.warnings
    np.testing.assert_array_equal(rig.track, sound.track)


def test_sensors_that_run_on_while_the_clock_hangs_do_not_move_the_time(rig, messages):
    rig.play(between(messages, 0, 15)).advance(at(15))
    for each in between(messages, 15, 20):
        rig.feed(each._replace(received=at(15)))
        assert rig.advance(at(15)) == []
    rig.replay(between(messages, 20, 99))
    assert rig.is_regular()
    assert (rig.figures["clock_offset"], rig.figures["resets"]) == (0, 0)
    assert rig.sensor("imu").state != "stale"


def test_the_bag_loops_and_the_second_lap_is_as_the_first(rig, messages, sound):
    rig.play(messages)
    first_lap = len(rig.steps)
    rig.replay(messages)
    assert rig.figures["resets"] == 1
    assert "jumped back" in rig.warnings
    np.testing.assert_array_equal(rig.stamps[first_lap:], sound.stamps)
    np.testing.assert_array_equal(rig.track[first_lap:], sound.track)


@pytest.mark.parametrize(
    ("error", "cause"), [(-60.0, "late"), (-MONTHS, "late"), (MONTHS, "future")]
)
@pytest.mark.parametrize("when", [0.0, 15.0])
def test_one_wild_stamp_is_dropped_and_resets_nothing(rig, messages, sound, error, cause, when):
    rig.replay(restamped(messages, error, IMU, when, when + 0.02))
    assert rig.sensor("imu").dropped == {cause: 1}
    assert (rig.figures["resets"], rig.figures["clock_offset"]) == (0, 0)
    np.testing.assert_array_equal(rig.stamps, sound.stamps)


def test_zero_stamps_are_named_and_receive_time_is_the_fix(rig, recording, messages):
    messages = restamped(messages, lambda _: 0, WHEELS)
    rig.replay(messages)
    assert rig.sensor("wheels").dropped == {"zero_stamp": 601}
    assert "stamps: received" in rig.sensor("wheels").reason
    fixed = Rig(recording.parameters(), wheels={"stamps": "received"}).replay(messages)
    assert (fixed.sensor("wheels").fused, fixed.sensor("wheels").state) == (601, "healthy")


@pytest.mark.parametrize(("name", "topic"), [("imu", IMU), ("gnss", GNSS)])
@pytest.mark.parametrize("start", [0.0, 12.0])
def test_one_clock_3_s_ahead_cannot_move_the_filters_time(
    rig, recording, messages, sound, name, topic, start
):
    rig.replay(restamped(messages, 3.0, topic, start))
    np.testing.assert_array_equal(rig.stamps, sound.stamps)
    sensor = rig.sensor(name)
    assert sensor.delay == approx(-3.0, abs=0.11)
    assert "ahead" in sensor.advice[0]
    assert sensor.fused > 0.97 * sensor.seen
    assert rig.errors(recording, 15).max() < 6


def test_a_clock_ahead_does_not_take_over_when_the_others_fall_silent(rig, messages):
    rig.replay(without(restamped(messages, 3.0, GNSS), [IMU, WHEELS], 10.0, 25.0))
    assert rig.is_regular()
    assert rig.figures["resets"] == 0


def test_a_clock_behind_by_more_than_the_history_is_dropped_with_advice(rig, messages, sound):
    rig.replay(restamped(messages, -5.0, GNSS))
    assert rig.sensor("gnss").dropped == {"late": 151}
    assert "5.10 s behind" in rig.advice("gnss")
    assert "raise `history`" in rig.sensor("gnss").reason
    np.testing.assert_array_equal(rig.stamps, sound.stamps)


def test_time_offset_mends_a_known_skew(recording, messages, sound):
    rig = Rig(recording.parameters(), gnss={"time_offset": 5.0})
    np.testing.assert_array_equal(rig.replay(restamped(messages, -5.0, GNSS)).track, sound.track)


@pytest.mark.parametrize("skew", [0.78, -4.0, MONTHS, -MONTHS])
def test_all_stamps_differ_from_the_recorders_clock(rig, messages, sound, skew):
    rig.replay(delayed(messages, -skew))
    assert rig.figures["clock_offset"] == approx(skew, abs=0.01)
    assert "follows the stamps" in rig.warnings
    assert rig.is_regular()
    assert rig.times[[0, -1]] == approx(sound.times[[0, -1]], abs=0.11)
    assert not any(sensor.advice for sensor in rig.pipeline.status().sensors)
    assert rig.track[-1] == approx(sound.track[sound.stamps == rig.stamps[-1]][0], abs=0.3)


def test_the_majority_sets_the_time_when_no_sensor_agrees_with_the_recorder(rig, messages):
    rig.replay(delayed(restamped(messages, 3.0, IMU), MONTHS))
    assert rig.figures["clock_offset"] == approx(-MONTHS, abs=0.01)
    assert "ahead" in rig.advice("imu")
    assert rig.is_regular()


def test_a_drifting_clock_is_followed_without_a_reset_or_a_drop(recording, messages):
    def drifting(stamp):
        return stamp + 10**10 - (stamp - at(0)) // 80

    rig = Rig(recording.parameters()).replay(restamped(messages, drifting))
    assert rig.figures["clock_offset"] == approx(10.0 - 30 / 80, abs=0.1)
    assert (rig.figures["resets"], rig.is_regular()) == (0, True)
    assert not any(sensor.dropped for sensor in rig.pipeline.status().sensors)


@pytest.mark.parametrize("speed", [0.2, 0.5, 0.9, 2.0, 10.0])
def test_a_simulation_that_runs_slower_or_faster_than_its_recorder(rig, messages, sound, speed):
    def recorded(each):
        return each._replace(received=at(MONTHS) + round((each.received - at(0)) / speed))

    rig.replay(map(recorded, messages))
    assert (rig.figures["resets"], rig.is_regular()) == (0, True)
    assert len(rig.steps) == approx(len(sound.steps), abs=6)
    np.testing.assert_allclose(rig.track[rig.stamps == at(29)], sound.track[-12:-11], atol=0.5)
    assert not any(sensor.advice for sensor in rig.pipeline.status().sensors)
    assert rig.states("imu") == sound.states("imu")


def test_a_stuck_stamp_does_not_stop_the_time(recording, messages):
    rig = Rig(recording.parameters())
    rig.replay(restamped(without(messages, [GNSS, WHEELS]), lambda _: at(10), IMU, 10.0))
    assert (rig.figures["resets"], rig.times[-1]) == (0, approx(30.1))
    assert rig.sensor("imu").state == "stale"
    assert "duplicate" in rig.sensor("imu").reason


def test_receive_times_follow_the_other_sensors_clock_when_it_jumps(recording, messages):
    rig = Rig(recording.parameters(), wheels={"stamps": "received"})
    rig.replay(restamped(messages, -MONTHS, start=12.0))
    assert rig.sensor("wheels").state == "healthy"
    assert rig.errors(recording, 25, 30, shift=-MONTHS).max() < 6


@pytest.mark.parametrize("jump", [5.0, MONTHS, -MONTHS])
@pytest.mark.parametrize("dead", [[], [WHEELS]])
def test_all_stamps_stepping_together_resynchronise(rig, recording, messages, jump, dead):
    messages = without(messages, dead, 5.0) if dead else messages
    rig.replay(restamped(messages, jump, start=12.0))
    assert rig.figures["clock_offset"] == approx(jump, abs=0.11)
    assert rig.figures["resets"] == 1
    assert np.count_nonzero(np.diff(rig.stamps) != rig.settings.period) == 1
    assert len(rig.steps) == approx(300, abs=4)
    assert (rig.sensor("gnss").state, rig.sensor("imu").state) == ("healthy", "healthy")
    assert rig.errors(recording, 25, 30, shift=jump).max() < 6


def test_a_small_step_back_of_the_clock_is_waited_out(rig, messages):
    after = delayed(restamped(between(messages, 15, 99), -0.5), -0.5)
    rig.replay(between(messages, 0, 15) + after)
    assert (rig.figures["resets"], rig.is_regular()) == (0, True)


def test_duplicate_stamps_are_fused_once(rig, messages, sound):
    rig.replay(merged(messages, delayed(between(messages, 0, 29), 0.03)))
    assert rig.sensor("imu").dropped == {"duplicate": 1450}
    np.testing.assert_array_equal(rig.track, sound.track)


def test_unordered_stamps_are_fused_in_order(rig, messages, sound):
    random = np.random.default_rng(0)
    shuffled = [delayed([each], random.uniform(0, 0.6))[0] for each in between(messages, 5, 25)]
    rig.replay(merged(between(messages, 0, 5), shuffled, between(messages, 25, 99)))
    assert rig.is_regular()
    assert not any(sensor.dropped for sensor in rig.pipeline.status().sensors)
    np.testing.assert_allclose(rig.track[-30:], sound.track[-30:], atol=1e-6)
