"""Bags that were recorded over a link that stalls. Replay reads ahead, and so loses nothing."""

from operator import attrgetter

import numpy as np
import pytest

from robust_estimation.replay.bags.writer import BagWriter
from robust_estimation.simulate import EPOCH, ground_drive

SECOND = 10**9
RECORDING = ground_drive(40.0)
PARAMETERS = RECORDING.parameters(method="centralized", rate=10.0, lag=2.0)
MESSAGES = list(RECORDING.messages())


def stall(start, seconds, speed):
    return lambda t, _: t if t < start else max(t, start + seconds + (t - start) / speed)


def topic_by_topic(t, topic):
    turn = ["/imu/data", "/wheels/odom", "/gnss/fix", "/tf_static"].index(topic)
    return t if t < 12 else max(t, 17 + 0.2 * turn + (t - 12) / 100)


def only_wheels_are_kept(t, topic):
    """The other topics' queues are shallow, so they go on with fresh messages, and sooner."""
    if topic == "/wheels/odom":
        return stall(12, 5.3, 3)(t, topic)
    return None if 12 <= t < 17 else t


ARRIVALS = {
    "slow backlog": stall(12, 5, 1.5),
    "burst": stall(12, 5, 1000),
    "short": stall(12, 1.5, 2),
    "topic by topic": topic_by_topic,
    "twice": lambda t, topic: stall(20, 4, 2)(stall(12, 5, 1.5)(t, topic), topic),
    "unfinished at the end": stall(33, 5, 1.2),
    "a paused simulator": stall(5, 200, 1),
    "the recorder's clock is set": stall(5, 1e7, 1),
    "congestion, then a burst": lambda t, _: t if t < 10 else max(t, min(10 + (t - 10) * 2, 20)),
}


@pytest.fixture
def replayed(replay, tmp_path):
    def run(name, arrival, skew=0.0):
        arrived = [
            each._replace(received=EPOCH + round((seconds - skew) * SECOND))
            for each in MESSAGES
            if (seconds := arrival((each.received - EPOCH) / SECOND, each.topic)) is not None
        ]
        with BagWriter(tmp_path / name, written_by="test") as writer:
            for message in sorted(arrived, key=attrgetter("received")):
                writer.write(*message)
        return replay(tmp_path / name, PARAMETERS, out=f"{name}_out")

    return run


def assert_unbroken(result):
    summary = result.summary
    assert summary["estimator"]["resets"] == 0
    assert [sensor["dropped"] for sensor in summary["sensors"].values()] == [{}] * 3
    for name in "filtered.csv", "smoothed.csv":
        np.testing.assert_allclose(np.diff(result.table(name)["t"]), 0.1, atol=1e-5)


@pytest.mark.parametrize("arrival", ARRIVALS.values(), ids=ARRIVALS)
def test_a_backlog_is_fused_as_if_it_had_come_on_time(replayed, arrival):
    sound, late = replayed("sound", lambda t, _: t), replayed("late", arrival)
    assert_unbroken(late)
    assert any("stalls" in warning for warning in late.summary["warnings"])
    assert not [row for row in late.rows("events.csv") if row["state"] == "stale"]
    for axis in "pos_x", "pos_y", "yaw":
        assert late.table()[axis][395] == pytest.approx(sound.table()[axis][395], abs=0.05)


@pytest.mark.parametrize("skew", [0.78, -1e7])
def test_so_it_is_where_the_robots_clock_is_not_the_recorders(replayed, skew):
    late = replayed("late", ARRIVALS["slow backlog"], skew)
    assert_unbroken(late)
    assert late.summary["estimator"]["clock_offset"] == pytest.approx(skew, abs=0.06)


def test_one_topics_backlog_is_kept_although_the_others_lost_theirs(replayed):
    assert_unbroken(replayed("late", only_wheels_are_kept))


def test_an_outage_is_still_reported_as_silence(replayed):
    result = replayed("outage", lambda t, _: None if 12 <= t < 17 else t)
    assert_unbroken(result)
    assert sum("was silent" in finding for finding in result.summary["findings"]) == 3
    assert not any("stalls" in warning for warning in result.summary["warnings"])
