"""Raw draining rests on a barely public part of rclpy, so it is held to its promises here."""

import time

import pytest
from dds_harness import SECOND
from middlewares import STAMPS, imitate
from rclpy import get_rmw_implementation_identifier
from std_msgs.msg import UInt32

from robust_estimation.node.inbox import MAX_WAIT, QUEUE_DEPTH, Inbox

not_cyclone = pytest.mark.skipif(
    "cyclone" in get_rmw_implementation_identifier(),
    reason="Cyclone DDS gives neither arrival stamps nor sequence numbers",
)


@pytest.fixture
def inbox(ros):
    publisher = ros.advertise("/numbers", UInt32)
    inbox = Inbox(ros.node, "/numbers", UInt32, reliable=True)
    ros.wait(publisher.get_subscription_count)
    return inbox


def send(ros, numbers):
    for number in numbers:
        ros.publish("/numbers", b"\0\1\0\0" + number.to_bytes(4, "little"))


def numbers(arrivals):
    return [int.from_bytes(data[4:8], "little") for _, data in arrivals]


def test_messages_keep_their_arrival_times_and_wait_for_the_next_cut(ros, inbox):
    start = time.time_ns()
    send(ros, [1, 2])
    cut = time.time_ns()
    send(ros, [3])
    ros.wait(lambda: time.time_ns() > cut + SECOND // 10)  # the executor must leave them alone

    arrivals = inbox.drain(cut)
    assert numbers(arrivals) == [1, 2]
    assert all(start < arrived < cut for arrived, _ in arrivals)
    assert numbers(inbox.drain(time.time_ns())) == [3]
    assert inbox.drain(time.time_ns()) == []


@not_cyclone
def test_a_full_queue_keeps_the_newest_and_counts_the_rest(ros, inbox):
    send(ros, [0])
    inbox.drain(time.time_ns())
    send(ros, range(QUEUE_DEPTH + 50))
    assert numbers(inbox.drain(time.time_ns())) == list(range(50, QUEUE_DEPTH + 50))
    assert inbox.lost == 50


def test_a_backlog_that_has_waited_too_long_is_shed(ros, inbox):
    send(ros, [1, 2])
    cut = time.time_ns() + MAX_WAIT
    send(ros, [3])
    assert numbers(inbox.drain_fresh(cut)) == [3]
    assert inbox.lost == 2


@pytest.mark.parametrize("numbered", [True, False], ids=["numbered", "unnumbered"])
@pytest.mark.parametrize("stamps", STAMPS)
def test_each_drain_empties_the_queue_whatever_the_middleware_stamps(ros, inbox, stamps, numbered):
    imitate(inbox, stamps, numbered)
    previous = time.time_ns()
    inbox.drain(previous)
    for first in range(0, 150, 50):
        send(ros, range(first, first + 50))
        cut = time.time_ns()
        arrivals = inbox.drain(cut)
        assert numbers(arrivals) == list(range(first, first + 50)) and inbox.lost == 0
        times = [previous, *(arrived for arrived, _ in arrivals), cut]
        assert times == sorted(set(times))
        previous = cut


@pytest.mark.parametrize("stamps", ["take", "sending only"])
def test_the_time_of_sending_stands_in_for_the_arrival(ros, inbox, stamps):
    imitate(inbox, stamps, numbered=False)
    send(ros, [1])
    between = time.time_ns()
    send(ros, [2])
    cut = time.time_ns()
    send(ros, [3])
    (first, _), (second, _) = inbox.drain(cut)
    assert first < between < second < cut
    assert numbers(inbox.drain(time.time_ns())) == [3]


def test_without_any_stamp_a_backlog_is_taken_to_have_come_steadily(ros, inbox):
    imitate(inbox, "none", numbered=False)
    previous = time.time_ns()
    inbox.drain(previous)
    send(ros, range(10))
    assert numbers(inbox.drain_fresh(previous + 2 * MAX_WAIT)) == [5, 6, 7, 8, 9]
    assert inbox.lost == 5


@not_cyclone
def test_a_message_that_arrives_during_a_drain_waits_for_the_next(ros, inbox):
    """Though it was sent before the cut, as over a slow link."""
    take = inbox._take

    def take_delayed(*arguments):
        taken = take(*arguments)
        if taken and numbers([taken[::-1]]) == [2]:
            taken[1]["received_timestamp"] = time.time_ns()
        return taken

    inbox._take = take_delayed
    send(ros, [1, 2])
    assert numbers(inbox.drain(time.time_ns())) == [1]
    assert numbers(inbox.drain(time.time_ns())) == [2]


@pytest.mark.parametrize("transit", [0, 60 * SECOND])
def test_a_message_that_missed_a_cut_keeps_its_time_of_sending_only_within_transit(
    ros, inbox, transit
):
    imitate(inbox, "take", numbered=False)
    missed = time.time_ns() + 30 * SECOND
    inbox.drain(missed)
    send(ros, [1])
    ((arrived, _),) = inbox.drain(missed + SECOND, transit)
    assert (arrived < missed) is bool(transit)
