"""Floods and stalls, on the wall clock: load is shed, diagnostics say so, and the node recovers."""

import signal
import struct
import sys
import time

import middlewares
import numpy as np
import pytest
from dds_harness import SECOND, stamp_of

SPEED = 2.0
SENSORS = {
    name: {"topic": f"/{name}", "type": "twist", "fuse": ["vel_x"], "stddev": [0.1]}
    for name in ("radar", "wheel")
}


def reading():
    """A TwistStamped as bytes, which are quick enough to flood with."""
    stamp = divmod(time.time_ns(), SECOND)
    return b"\0\1\0\0" + struct.pack("<iII4x6d", *stamp, 1, SPEED, 0, 0, 0, 0, 0)


@pytest.fixture
def running(ros):
    filtered = ros.listen("odometry/filtered")
    for name in SENSORS:
        ros.advertise(f"/{name}", "geometry_msgs/msg/TwistStamped", best_effort=True)
    node = ros.start_fuser({"model": "track", "sensors": SENSORS}, sim_time=False)
    ros.connect()
    assert_well(ros, filtered)
    return node, filtered


def send(ros, wheel_messages=1):
    ros.publish("/radar", reading())
    for _ in range(wheel_messages):
        ros.publish("/wheel", reading())


def assert_well(ros, filtered):
    since = time.time_ns()

    def well():
        current = filtered and min(stamp_of(filtered[-1]), stamp_of(ros.diagnostics[-1])) > since
        return current and all(ros.status(name)["state"] == "healthy" for name in SENSORS)

    ros.wait(well, lambda: send(ros))
    assert filtered[-1].twist.twist.linear.x == pytest.approx(SPEED, abs=0.1)
    assert np.all(np.diff([stamp_of(message) for message in filtered]) > 0)


def test_a_flooding_topic_is_thinned_while_the_estimate_goes_on(ros, running):
    _, filtered = running
    ros.wait_for_words("wheel", "just dropped", lambda: send(ros, 2000))
    assert {"dropped: flood", "dropped: shed", "dropped: overflow"} & set(ros.status("wheel"))
    during = len(filtered)
    ros.wait(lambda: len(filtered) > during + 5, lambda: send(ros, 2000))
    assert_well(ros, filtered)


def test_a_stalled_process_skips_ahead_and_recovers(ros, running):
    node, filtered = running
    node.handle.send_signal(signal.SIGSTOP)
    resume = time.monotonic() + 6.0  # of which 2 s are still queued, and 2 s caught up with
    ros.wait(lambda: time.monotonic() > resume, lambda: send(ros))
    node.handle.send_signal(signal.SIGCONT)

    status = ros.wait_for_words("estimator", "skipped", lambda: send(ros))
    assert int(status["skipped steps"]) >= 15 and status["resets"] == "0"
    assert_well(ros, filtered)
    elapsed = (stamp_of(filtered[-1]) - stamp_of(filtered[0])) / SECOND
    assert filtered[-1].pose.pose.position.x == pytest.approx(SPEED * elapsed, rel=0.1)


@pytest.mark.parametrize("stamps", ["arrival", "take", "none"])
def test_a_topic_faster_than_the_loop_is_fused_whole_under_any_middleware(ros, stamps):
    sensors = {name: sensor | {"reliable": True} for name, sensor in SENSORS.items()}
    for name in sensors:
        ros.advertise(f"/{name}", "geometry_msgs/msg/TwistStamped")
    filtered = ros.listen("odometry/filtered")
    config = ros.write_config({"model": "track", "sensors": sensors})
    ros.start(sys.executable, middlewares.__file__, stamps, "--ros-args", "--params-file", config)
    ros.connect()

    bursts, size = 15, 40
    for _ in range(bursts):
        send(ros, size)
        heard = len(filtered)
        ros.wait(lambda heard=heard: len(filtered) > heard)
    ros.fresh_diagnostics()
    ros.fresh_diagnostics()
    wheel = ros.status("wheel")
    assert (int(wheel["seen"]), wheel["dropped"]) == (bursts * size, "0")
    assert "clock" not in wheel["message"] + ros.status("estimator")["message"]
