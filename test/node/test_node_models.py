"""The models that are not ground robots, in the node."""

import math

import pytest
from dds_harness import ERROR, SECOND, stamp_of
from std_msgs.msg import Float64, Float64MultiArray

from robust_estimation.simulate import EPOCH, Fault, along_line, record, twist


def test_a_train_publishes_speed_and_its_protection_level(ros):
    motion = along_line([0.0, 30.0], [20.0, 26.0])
    sensors = [twist("wheel", sigma=1.0), twist("radar", sigma=2.0), twist("gnss", sigma=0.5)]
    recording = record(motion, sensors, [Fault("wheel", "scale", 10.0, 8.0, 1.5)], model="track")
    messages = list(recording.messages())
    filtered = ros.listen("odometry/filtered")
    levels = ros.listen("protection_level", "geometry_msgs/msg/Vector3Stamped")
    integrity = ros.listen("integrity_ok", "std_msgs/msg/Bool")
    ros.advertise_all(messages)
    # The level covers the case in which only the radar is sound, so it is several of its sigmas.
    node = ros.start_fuser(recording.parameters(alert_limit={"speed": 10.0}))
    ros.connect()
    ros.play(messages, filtered)

    level_at = {stamp_of(message): message.vector for message in levels}
    for message in filtered[20:-10]:
        level = level_at[stamp_of(message)]
        error = message.twist.twist.linear.x - recording.truth([stamp_of(message)])["vel_x"][0]
        assert abs(error) < min(level.z, 2.0) and math.isnan(level.y)
    assert integrity[-1].data

    # With every sensor silent, the bound grows past its limit.
    seconds = iter(range(31, 10**6))
    while integrity[-1].data:
        now = EPOCH + next(seconds) * SECOND
        ros.wait(lambda now=now: stamp_of(filtered[-1]) == now, lambda now=now: ros.tick(now))
        assert now < EPOCH + 200 * SECOND
    assert ros.wait_for_words("estimator", "alert limit")["level"] == ERROR
    since_all_clear = node.output.rpartition("within their alert limits again")[2]
    assert "is over its alert limit of 10 m/s" in since_all_clear


def test_a_linear_model_publishes_what_a_kalman_filter_gives(ros):
    linear = {
        "states": ["level"],
        "transition": [0.9],
        "process_noise": [0.04],
        "initial_state": [0.0],
        "initial_covariance": [100.0],
        "control": {"topic": "/pump", "field": ["data"], "matrix": [0.5]},
    }
    gauge = {"topic": "/gauge", "type": "scalar", "field": ["data"], "fuse": ["level"]}
    parameters = {"model": "linear", "method": "centralized", "rate": 1.0, "lag": 3.0}
    parameters |= {"linear": linear, "sensors": {"gauge": gauge | {"stddev": [1.0]}}}
    states = ros.listen("state", Float64MultiArray)
    smoothed = ros.listen("state/smoothed", Float64MultiArray)
    ros.advertise("/gauge", Float64)
    ros.advertise("/pump", Float64)
    ros.start_fuser(parameters)
    ros.connect()

    for second in range(1, 41):
        now = EPOCH + second * SECOND
        ros.tick(now - 1)
        ros.publish("/pump", Float64(data=2.0))
        ros.publish("/gauge", Float64(data=10.5))
        ros.wait(
            lambda now=now: states and states[-1].data[0] == now // SECOND,
            lambda now=now: ros.tick(now),
        )
    ros.wait(lambda: smoothed and smoothed[-1].data[0] == states[-1].data[0] - 3)

    level, variance = 0.0, 100.0
    for _ in range(200):
        level, variance = 0.9 * level + 0.5 * 2.0, 0.81 * variance + 0.04
        gain = variance / (variance + 1.0)
        level, variance = level + gain * (10.5 - level), (1 - gain) * variance
    assert states[-1].layout.dim[1].label == "level"
    assert states[-1].data[2:].tolist() == pytest.approx([level, variance], rel=0.01)
    assert smoothed[-1].data[3] < variance
