import array

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from robust_estimation.config import from_parameters, schema
from robust_estimation.config.settings import AlertLimits, SensorSettings, Settings
from robust_estimation.errors import ConfigError

ROBOT = {"sensors.s.topic": "/odom", "sensors.s.type": "odometry"}
LINEAR = {
    "model": "linear",
    "linear.states": ["level", "flow"],
    "linear.transition": [1, 2, 3, 4],
    "linear.process_noise": [0, 1],
    "linear.initial_covariance": [4, 1, 1, 9],
    "sensors.s.topic": "/gauge",
    "sensors.s.type": "scalar",
    "sensors.s.fuse": ["level"],
    "sensors.s.stddev": 0.5,
}
CONTROL = {"linear.control.topic": "/pump", "linear.control.matrix": [0, 1]}


def sensor(**values):
    return {f"sensors.s.{key}": value for key, value in values.items()}


def refusal(parameters):
    with pytest.raises(ConfigError) as caught:
        from_parameters(parameters)
    return str(caught.value)


def test_nested_and_dotted_parameters_give_the_stated_settings():
    expected = Settings(
        sensors=(
            SensorSettings("gnss", "/fix", "navsatfix", ("pos_x", "pos_y"), stddev=(2.0, 2.0)),
            SensorSettings("wheels", "odom", "odometry", ("vel_x",)),
        ),
        rate=30.0,
        alert_limit=AlertLimits(speed=2.0),
    )
    nested = {
        "rate": 30,
        "alert_limit": {"speed": 2},
        "sensors": {
            "wheels": {"topic": "odom", "type": "Odometry", "fuse": "VEL_X"},
            "gnss": {"topic": "/fix", "type": "NavSatFix", "stddev": np.float32(2)},
        },
    }
    dotted = {
        "format_version": 1,
        "rate": "3e1",
        "alert_limit.speed": 2.0,
        "sensors.wheels.topic": "odom",
        "sensors.wheels.type": "odometry",
        "sensors.wheels.fuse": ["vel_x"],
        "sensors.gnss.topic": "/fix",
        "sensors.gnss.type": "navsatfix",
        "sensors.gnss.stddev": array.array("d", [2.0]),
        "use_sim_time": True,
        "start_type_description_service": False,
        "qos_overrides./tf.publisher.depth": 5,
    }
    for parameters in (nested, dotted):
        loaded = from_parameters(parameters)
        assert (loaded.settings, loaded.notes, loaded.translated) == (expected, (), False)


@pytest.mark.parametrize(
    ("model", "kind", "fuse"),
    [
        ("planar", "navsatfix", "pos_x pos_y"),
        ("planar", "odometry", "vel_x vel_y yaw_rate"),
        ("planar", "imu", "yaw_rate"),
        ("planar", "pose", "pos_x pos_y yaw"),
        ("inertial", "navsatfix", "pos_x pos_y pos_z"),
        ("inertial", "odometry", "vel_x vel_y vel_z yaw_rate"),
        ("inertial", "imu", "roll_rate pitch_rate yaw_rate acc_x acc_y acc_z"),
        ("inertial", "range", "pos_z"),
        ("track", "twist", "vel_x"),
        ("track", "imu", "acc_x"),
        ("track", "range", "pos_x"),
    ],
)
def test_fuse_defaults_by_type_and_model(model, kind, fuse):
    settings = from_parameters(ROBOT | sensor(type=kind) | {"model": model}).settings
    assert settings.sensors[0].fuse == tuple(fuse.split())


@pytest.mark.parametrize(
    ("change", "key", "advice"),
    [
        ({"rat": 5}, "rat", "did you mean rate?"),
        ({"base": "body"}, "base", "did you mean frames.base?"),
        ({"alert_limit": 3.0}, "alert_limit", "alert_limit.horizontal"),
        ({"sensors.s.lag": 3}, "sensors.s.lag", "did you mean lag?"),
        ({"imu.topic": "/imu"}, "imu.topic", "did you mean sensors.imu.topic?"),
        ({"sensors.topic": "/imu"}, "sensors.topic", "needs a name"),
        ({"sensors.my imu.topic": "/imu"}, "sensors", "letters, digits"),
        ({"format_version": 2, "new_key": 1}, "format_version", "upgrade"),
        ({"model": "planer"}, "model", "did you mean planar?"),
        ({"threat.probability": 0.9}, "threat.probability", "at most 0.5"),
        ({"threat.horizon": 0}, "threat.horizon", "above 0"),
        ({"threat.max_faults": 6}, "threat.max_faults", "at most 5"),
        ({"alert_limit.distance": 5}, "alert_limit.distance", "applies to model track"),
        (sensor(threat_probability=-1), "sensors.s.threat_probability", "at least 0"),
        (sensor(fails_with="s"), "sensors.s.fails_with", "not another sensor"),
        (
            sensor(fails_with="gnns") | {"sensors.gnss": {"topic": "/fix", "type": "navsatfix"}},
            "sensors.s.fails_with",
            "did you mean gnss?",
        ),
        ({"rate": 0}, "rate", "at least"),
        ({"rate": True}, "rate", "must be a number"),
        ({"rate": "10,5"}, "rate", "decimal point"),
        ({"lag": float("nan")}, "lag", "finite"),
        ({"lag": 100, "rate": 1000}, "lag", "at most 20 s"),
        ({"history": 500}, "history", "at most 200 s"),
        ({"integrity_risk": 0.99999}, "integrity_risk", "at most 0.5"),
        ({"desynchronized.max_faults": 1.5}, "desynchronized.max_faults", "whole number"),
        ({"publish_map_tf": "maybe"}, "publish_map_tf", "true or false"),
        ({"datum": [52.5, 13.4]}, "datum", "needs 3 values"),
        ({"datum": [139.7, 35.7, 0]}, "datum's latitude", "at most 90"),
        ({"initial_state": [0, 0, 0]}, "initial_state", "needs 15 values"),
        ({"smoother": "continuous"}, "smoother", "linear.continuous"),
        ({"frames.base": "/odom"}, "frames.base", "same as frames.odom"),
        ({"alert_limit.vertical": 2}, "alert_limit.vertical", "inertial"),
        ({"linear.continuous": True}, "linear", "not planar"),
        ({"frames.world": "odom"} | sensor(type="navsatfix"), "frames.world", "use map"),
        ({"model": "track"} | sensor(type="navsatfix"), "sensors.s.type", "twist"),
        (sensor(topic=None), "sensors.s.topic", "is missing"),
        (sensor(topic="/wheel odom"), "sensors.s.topic", "ROS topic name"),
        (sensor(topic="/2d/odom"), "sensors.s.topic", "ROS topic name"),
        (sensor(stdev=1), "sensors.s.stdev", "did you mean sensors.s.stddev?"),
        (sensor(stddev=[1, 2]), "sensors.s.stddev", "needs 3 values"),
        (sensor(stddev=0), "sensors.s.stddev", "at least"),
        (sensor(fuse=[]), "sensors.s.fuse", "empty"),
        (sensor(fuse=["velx"]), "sensors.s.fuse", "did you mean vel_x?"),
        (sensor(fuse=["vel_x", "VEL_X"]), "sensors.s.fuse", "twice"),
        (sensor(fuse=["acc_x"]), "sensors.s.fuse", "odometry does not measure"),
        (sensor(fuse=["vel_z"]), "sensors.s.fuse", "model: inertial"),
        (sensor(mount=[0, 0, 0, 0, 0, 90]), "sensors.s.mount", "write 1.570796"),
        (sensor(yaw_offset=1), "sensors.s.yaw_offset", "type imu"),
        (sensor(observation=[1]), "sensors.s.observation", "model: linear"),
        (sensor(differential=True), "sensors.s.differential", "positions and angles"),
        (sensor(relative=True), "sensors.s.relative", "positions and angles"),
        (sensor(differential=True, relative=True), "sensors.s.relative", "keep one"),
        (sensor(differential=True, fuse=["yaw", "yaw_rate"]), "sensors.s.differential", "also"),
        (sensor(type="scalar", fuse="vel_x"), "sensors.s.stddev", "is missing"),
        (sensor(type="scalar", stddev=1), "sensors.s.fuse", "is missing"),
        (sensor(type="range", fuse=["pos_x", "pos_y"]), "sensors.s.fuse", "one quantity"),
    ],
)
def test_a_wrong_parameter_is_refused_with_its_key_and_the_fix(change, key, advice):
    message = refusal(ROBOT | change)
    assert message.startswith(f"{key}: ")
    assert advice in message


def test_the_number_of_sensors_is_bounded_on_both_sides():
    def many(count):
        return {"sensors": {f"s{i}": {"topic": f"t{i}", "type": "imu"} for i in range(count)}}

    assert len(from_parameters(many(64)).settings.sensors) == 64
    assert "limit is 64" in refusal(many(65))
    assert "none is configured" in refusal(many(0) | {"use_sim_time": True})


def test_fusing_the_same_readings_twice_is_noted():
    twin = {"sensors.t.topic": "/odom", "sensors.t.type": "odometry"}
    assert "twice" in from_parameters(ROBOT | twin).notes[0]
    assert from_parameters(ROBOT | twin | {"sensors.t.fuse": "yaw"}).notes == ()


def test_matrices_are_row_major_or_diagonal():
    mixed = sensor(fuse="total", observation=[1, 5], feedthrough=2)
    settings = from_parameters(LINEAR | CONTROL | mixed).settings
    assert settings.quantities == ("level", "flow")
    assert settings.linear.transition == ((1, 2), (3, 4))
    assert settings.linear.process_noise == ((0, 0), (0, 1))
    assert settings.linear.control.matrix == ((0,), (1,))
    assert settings.sensors[0].observation == ((1, 5),)
    assert settings.sensors[0].feedthrough == ((2,),)
    assert settings.sensors[0].field == ("data",)


@pytest.mark.parametrize(
    ("key", "value", "advice"),
    [
        ("linear.states", ["level", True], "quotes"),
        ("linear.states", ["level", "t"], "rename"),
        ("linear.states", [f"x{i}" for i in range(33)], "limit is 32"),
        ("linear.transition", None, "is missing"),
        ("linear.transition", [1, 2, 3], "must be 2 by 2"),
        ("linear.transition", [[1, 2], [3]], "2 rows of 2"),
        ("linear.initial_state", [1], "needs 2 values"),
        ("linear.process_noise", [1, -1], "variance 2 is -1"),
        ("linear.process_noise", [0, 1e-6, 1e-6, 1], "positive semi-definite"),
        ("linear.process_noise", [1, 0.5, 0.4, 1], "row 1, column 2"),
        ("linear.initial_covariance", [1, 0], "positive definite"),
        ("linear.initial_covariance", [1, 1, 1, 1], "positive definite"),
        ("linear.initial_covariance", [1e12, 2, 2, 1e-12], "positive definite"),
        ("sensors.s.type", "imu", "scalar or range"),
        ("sensors.s.fuse", ["depth"], "not a state"),
        ("sensors.s.fuse", list("abcdefg"), "may have 6"),
        ("sensors.s.field", ["a", "b"], "needs 1 value"),
        ("sensors.s.field", "data[-1]", "a path"),
        ("sensors.s.observation", [1, 2, 3], "must be 1 by 2"),
        ("sensors.s.feedthrough", [1], "linear.control"),
    ],
)
def test_a_wrong_linear_model_is_refused_by_name(key, value, advice):
    message = refusal(LINEAR | {key: value})
    assert message.startswith(f"{key}: ")
    assert advice in message


def test_a_control_matrix_needs_a_column_for_each_field():
    assert "2 by 3" in refusal(LINEAR | CONTROL | {"linear.control.field": ["a", "b", "c"]})


def test_covariances_in_very_different_units_and_of_low_rank_are_accepted():
    noise = np.outer([0.005, 0.1], [0.005, 0.1])
    change = {"linear.process_noise": noise, "linear.initial_covariance": [1e12, 0.5, 0.5, 1e-12]}
    assert np.array_equal(from_parameters(LINEAR | change).settings.linear.process_noise, noise)


ANYTHING = st.recursive(
    st.booleans() | st.integers() | st.floats() | st.text(max_size=8) | st.binary(max_size=2),
    lambda inner: (
        st.lists(inner, max_size=4) | st.dictionaries(st.text(max_size=3), inner, max_size=2)
    ),
    max_leaves=6,
)
KEYS = [*schema.GENERAL, *sensor(**schema.SENSOR)]
FOREIGN_KEYS = ["odom0", "odom0_config", "odom0_relative", "frequency", "world_frame"]


@given(ANYTHING)
def test_any_value_of_any_parameter_is_accepted_or_refused_in_one_line(value):
    foreign = {"odom0": "odom", "odom0_config": [True] * 15}
    cases = [(base, key) for base in (ROBOT, LINEAR | CONTROL) for key in KEYS]
    cases += [(foreign, key) for key in FOREIGN_KEYS]
    for base, key in cases:
        try:
            from_parameters(base | {key: value})
        except ConfigError as error:
            assert len(str(error).splitlines()) == 1


@pytest.mark.parametrize("key", ["threat.probability", "sensors.s.threat_probability"])
def test_a_linear_model_has_no_level_and_so_no_threat_model(key):
    assert refusal(LINEAR | {key: 0.1}).startswith(key.removesuffix(".probability"))
