"""A link that stalls and then delivers its backlog, as a node sees it: with no look ahead."""

from functools import cache

import numpy as np
import pytest
from pipeline_rig import GNSS, IMU, WHEELS, Rig, at, car, delayed, merged, restamped, without
from pytest import approx
from sensors.ros_messages import SECOND

MONTHS = 1e7
EVERY_TOPIC = (GNSS, WHEELS, IMU)


@cache
def drive():
    recording = car(50.0)
    return recording.parameters(method="centralized", rate=10.0, lag=1.0), [*recording.messages()]


def stalled(messages, start, seconds, speed, topics=EVERY_TOPIC):
    """After the stall, messages come `speed` times as fast as they were made."""

    def arrival(each):
        since = each.received - at(start)
        if since < 0 or each.topic not in topics:
            return each.received
        return max(each.received, at(start + seconds) + round(since / speed))

    return merged([each._replace(received=arrival(each)) for each in messages])


def run_live(messages, **changes):
    """The node looks at its clock all the time, whether or not anything arrives."""
    rig, clock = Rig(drive()[0] | changes, live=True), messages[0].received
    for each in messages:
        while clock + SECOND // 20 < each.received < clock + 100 * SECOND:
            clock += SECOND // 20
            rig.advance(clock)
        clock = each.received
        rig.play([each])
    return rig.replay([])


def dropped(rig):
    return {s.name: dict(s.dropped) for s in rig.pipeline.status().sensors if s.dropped}


@pytest.mark.parametrize("speed", [1.05, 1.5, 4.0, 1000.0])
@pytest.mark.parametrize("skew", [0.0, 0.78, -MONTHS])
def test_a_backlog_is_no_clock_jump(speed, skew):
    rig = run_live(delayed(stalled(drive()[1], 12.0, 5.0, speed), -skew))
    assert (rig.figures["resets"], rig.is_regular()) == (0, True)
    assert rig.times[-1] == approx(50.0, abs=0.21)
    assert not any(sensor.state == "stale" for sensor in rig.pipeline.status().sensors)
    # The estimate had gone on without them, so what is older than the history of 2 s is lost.
    # That counts from the newest closed step, which is a period of 0.1 s behind.
    assert rig.sensor("imu").dropped == {"late": approx(2.9 * 50, abs=8)}


def test_a_history_longer_than_the_stall_loses_nothing():
    sound = run_live(drive()[1], history=6.0)
    rig = run_live(stalled(drive()[1], 12.0, 5.0, 1.5), history=6.0)
    assert dropped(rig) == {}
    np.testing.assert_allclose(rig.track[-50:], sound.track[-50:], atol=1e-6)


def test_the_warning_names_the_stall_and_the_remedy():
    rig = run_live(without(stalled(drive()[1], 12.0, 5.0, 1.5), EVERY_TOPIC, 20.0))
    assert "5.0 s late" in rig.warnings
    assert "`history`" in rig.warnings


def test_the_node_does_not_spin_while_it_waits_for_the_backlog():
    rig = Rig(drive()[0], live=True)
    rig.play(without(stalled(drive()[1], 12.0, 5.0, 1.5), EVERY_TOPIC, 18.0)).advance(at(18))
    assert rig.pipeline.next_due > at(18)


def test_a_long_stall_is_waited_out_while_its_backlog_gains():
    rig = run_live(stalled(drive()[1], 5.0, 20.0, 2.0))
    assert (rig.figures["resets"], rig.is_regular()) == (0, True)


@pytest.mark.parametrize("skew", [0.0, MONTHS])
def test_a_majority_that_stalls_does_not_take_the_time_from_a_punctual_sensor(skew):
    rig = run_live(delayed(stalled(drive()[1], 12.0, 5.0, 1.5, [GNSS, IMU]), -skew))
    assert (rig.figures["resets"], rig.is_regular()) == (0, True)
    assert rig.figures["clock_offset"] == approx(skew, abs=0.06)
    assert dropped(rig).keys() == {"gnss", "imu"}
    assert not any("ahead" in advice for s in rig.pipeline.status().sensors for advice in s.advice)


def test_a_delay_that_stays_becomes_the_clocks_offset():
    rig = run_live(stalled(drive()[1], 5.0, 5.0, 1.0))
    assert (rig.figures["resets"], rig.is_regular()) == (0, True)
    assert rig.figures["clock_offset"] == approx(-5.0, abs=0.06)


@pytest.mark.parametrize("step", [60.0, MONTHS])
def test_a_receiving_clock_set_far_ahead_is_not_waited_for(step):
    rig = run_live(stalled(drive()[1], 12.0, step, 1.0))
    assert rig.figures["clock_offset"] == approx(-step, abs=0.06)
    assert set(range(at(15), at(50), rig.settings.period)) <= set(rig.stamps)
    assert rig.sensor("imu").state != "stale"


def test_stamps_that_go_back_during_a_backlog_are_still_a_jump():
    rig = run_live(stalled(restamped(drive()[1], -100.0, start=20.0), 12.0, 5.0, 1.5))
    assert rig.figures["resets"] == 1
    assert rig.times[-1] == approx(-50.0, abs=0.3)


def test_one_old_message_at_the_end_of_an_outage_does_not_hold_the_time_up():
    messages = drive()[1]
    kept = next(each for each in messages if each.topic == IMU and each.received > at(12))
    rig = Rig(drive()[0], live=True)
    rig.play([*without(messages, EVERY_TOPIC, 12.0), kept._replace(received=at(17))])
    assert rig.advance(at(18))[-1].filtered.stamp == at(18)
