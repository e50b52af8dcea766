"""The settings that fit the node into a robot: its rate, frames and switches."""

import pytest

from robust_estimation.config import from_parameters
from robust_estimation.errors import ConfigError

WHEELS = {"topic": "/odom", "type": "odometry"}
TANK = {
    "model": "linear",
    "linear": {"states": "level", "transition": 1, "process_noise": 1, "initial_covariance": 1},
    "sensors": {"gauge": {"topic": "/gauge", "type": "scalar", "fuse": "level", "stddev": 1}},
}


def settings_of(**parameters):
    return from_parameters({"sensors": {"wheels": WHEELS}} | parameters).settings


@pytest.mark.parametrize(
    ("parameters", "rate"),
    [
        ({}, 30),
        ({"model": "inertial"}, 30),
        ({"model": "track"}, 10),
        (TANK, 10),
        ({"rate": 10}, 10),
        ({"lag": 2000}, 10),
        ({"history": 200}, 10),
    ],
)
def test_vehicles_default_to_30_hz_where_their_lag_and_history_allow(parameters, rate):
    assert settings_of(**parameters).rate == rate


@pytest.mark.parametrize("prefix", ["robot1", "/robot1/"])
def test_the_prefix_goes_once_before_each_frame(prefix):
    frames = settings_of(tf_prefix=prefix, frames={"odom": "robot1/odom"}).frames
    assert (frames.map, frames.odom) == ("robot1/map", "robot1/odom")
    assert frames.base == "robot1/base_link"


def test_an_empty_prefix_is_none():
    assert settings_of(tf_prefix="") == settings_of()


@pytest.mark.parametrize(
    ("parameters", "words"),
    [
        ({"tf_prefix": "robot 1"}, "tf_prefix.*not a frame name"),
        ({"transform_time_offset": "soon"}, "transform_time_offset: must be a number"),
        ({"model": "track", "wait_for_datum": True}, "wait_for_datum: applies to model planar"),
        ({"sensors": {"a": WHEELS | {"accept_unknown_status": True}}}, "applies to type navsatfix"),
        ({"sensors": {"a": WHEELS | {"enabled": "maybe"}}}, "enabled: must be true or false"),
    ],
)
def test_a_wrong_one_is_refused_by_name(parameters, words):
    with pytest.raises(ConfigError, match=words):
        settings_of(**parameters)
