"""The hand-packed messages, read back by rosbags' and rclpy's own deserializers."""

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from rosbags.typesys import Stores, get_typestore
from scipy.spatial.transform import Rotation

from robust_estimation.config.settings import (
    AlertLimits,
    FrameSettings,
    LinearSettings,
    SensorSettings,
    Settings,
)
from robust_estimation.outputs import Outputs
from robust_estimation.quantities import ACCELERATION, ANGULAR_RATE, ORIENTATION, POSITION, VELOCITY
from robust_estimation.results import (
    Estimate,
    Pose,
    SensorState,
    SensorStatus,
    Status,
    Step,
    Verdict,
)
from robust_estimation.sensors.geodesy import Geodesy

GNSS = SensorSettings("gnss", "/fix", "navsatfix", ("pos_x", "pos_y"))
WHEELS = SensorSettings("wheels", "/odom", "odometry", ("vel_x",))
OK, WARN, ERROR, STALE = range(4)

words = st.text("abcé/_9", min_size=1, max_size=17)  # every alignment, and multi-byte UTF-8
frames = st.builds(FrameSettings, words, words, words)
stamps = st.integers(-(2**31) * 10**9, 2**31 * 10**9 - 1)
seeds = st.integers(0, 2**32 - 1)


@pytest.fixture(scope="module", params=["rosbags", "rclpy"])
def decode(request):
    """decode(outputs, messages) -> message objects by topic."""
    if request.param == "rosbags":
        deserialize = get_typestore(Stores.ROS2_JAZZY).deserialize_cdr
    else:
        pytest.importorskip("tf2_msgs", reason="needs rclpy and tf2_msgs")
        from rclpy.serialization import deserialize_message

        from robust_estimation.node.graph import message_class

        def deserialize(data, name):
            return deserialize_message(data, message_class(name))

    return lambda outputs, messages: {
        topic: deserialize(data, outputs.topics[topic]) for topic, data in messages
    }


def random_estimate(settings, stamp, random):
    count = len(settings.quantities)
    root = random.normal(size=(count, count))
    covariance = root @ root.T
    return Estimate(
        stamp,
        tuple(random.normal(0, 100, count)),
        tuple(np.sqrt(np.diag(covariance))),
        covariance.tobytes(),
        random_pose(random).orientation,
        (3.0, math.nan, 0.5),
    )


def random_pose(random):
    quaternion = Rotation.from_quat(random.normal(size=4)).as_quat()
    return Pose(tuple(random.normal(0, 100, 3)), tuple(quaternion))


def random_step(settings, stamp=10**9, seed=0):
    random = np.random.default_rng(seed)
    filtered, smoothed = (random_estimate(settings, stamp, random) for _ in range(2))
    return Step(filtered, random_pose(random), [smoothed], [], seed % 2 == 0)


def xyz(vector):
    return vector.x, vector.y, vector.z


def xyzw(quaternion):
    return *xyz(quaternion), quaternion.w


def stamp_of(message):
    return message.header.stamp.sec * 10**9 + message.header.stamp.nanosec


def matrix(position, quaternion):
    result = np.eye(4)
    result[:3, :3], result[:3, 3] = Rotation.from_quat(quaternion).as_matrix(), position
    return result


def link_matrix(link):
    return matrix(xyz(link.transform.translation), xyzw(link.transform.rotation))


def assert_odometry_holds(message, estimate, names):
    value = dict.fromkeys(POSITION + VELOCITY + ANGULAR_RATE, 0.0)
    value |= dict(zip(names, estimate.values, strict=True))
    assert stamp_of(message) == estimate.stamp
    assert xyz(message.pose.pose.position) == tuple(value[name] for name in POSITION)
    assert xyzw(message.pose.pose.orientation) == estimate.orientation
    assert xyz(message.twist.twist.linear) == tuple(value[name] for name in VELOCITY)
    assert xyz(message.twist.twist.angular) == tuple(value[name] for name in ANGULAR_RATE)
    blocks = (message.pose, POSITION + ORIENTATION), (message.twist, VELOCITY + ANGULAR_RATE)
    for part, axes in blocks:
        inside = [index for index, name in enumerate(axes) if name in names]
        source = [names.index(axes[index]) for index in inside]
        expected = 1e-6 * np.eye(6)
        expected[np.ix_(inside, inside)] = estimate.covariance[np.ix_(source, source)]
        np.testing.assert_array_equal(np.reshape(part.covariance, (6, 6)), expected)


@given(model=st.sampled_from(["planar", "inertial", "track"]), names=frames, at=stamps, seed=seeds)
def test_every_topic_of_a_step_reads_back(decode, model, names, at, seed):
    settings = Settings((GNSS, WHEELS), model=model, frames=names)
    outputs, step = Outputs(settings), random_step(settings, at, seed)
    messages = outputs.encode(step, Geodesy((52.5, 13.4, 80.0)), 0.0)
    read = decode(outputs, messages)

    assert messages[0][0] == "odometry/filtered"
    assert {*read, "/diagnostics"} == set(outputs.topics)
    filtered, local = read["odometry/filtered"], read["odometry/local"]
    assert_odometry_holds(filtered, step.filtered, settings.quantities)
    assert_odometry_holds(read["odometry/smoothed"], step.smoothed[0], settings.quantities)
    assert (filtered.header.frame_id, filtered.child_frame_id) == (names.map, names.base)
    assert (local.header.frame_id, local.child_frame_id) == (names.odom, names.base)
    assert Pose(xyz(local.pose.pose.position), xyzw(local.pose.pose.orientation)) == step.local
    assert xyz(local.twist.twist.linear) == xyz(filtered.twist.twist.linear)
    np.testing.assert_array_equal(xyz(read["protection_level"].vector), step.filtered.protection)
    assert read["integrity_ok"].data == step.integrity_ok

    to_odom, to_base = read["/tf"].transforms
    assert (to_odom.header.frame_id, to_odom.child_frame_id) == (names.map, names.odom)
    assert (to_base.header.frame_id, to_base.child_frame_id) == (names.odom, names.base)
    assert stamp_of(to_odom) == stamp_of(to_base) == at
    np.testing.assert_allclose(
        link_matrix(to_base), matrix(step.local.position, step.local.orientation)
    )
    in_map = matrix(xyz(filtered.pose.pose.position), step.filtered.orientation)
    np.testing.assert_allclose(link_matrix(to_odom) @ link_matrix(to_base), in_map, atol=1e-9)


@given(model=st.sampled_from(["planar", "inertial"]), names=frames, seed=seeds)
def test_the_fix_is_where_the_estimate_is(decode, model, names, seed):
    settings = Settings((GNSS,), model=model, frames=names)
    outputs, step = Outputs(settings), random_step(settings, seed=seed)
    fix = decode(outputs, outputs.encode(step, Geodesy((0.0, 0.0, 0.0)), 7.0))["gps/filtered"]

    east, north, up = step.filtered.values[:3]
    assert fix.longitude == pytest.approx(east / 111_319.5, abs=1e-6)  # metres a degree, WGS 84
    assert fix.latitude == pytest.approx(north / 110_574.3, abs=1e-6)
    assert fix.altitude == pytest.approx(up if model == "inertial" else 7.0, abs=0.1)
    assert (fix.header.frame_id, fix.status.status, fix.status.service) == (names.base, 0, 1)
    assert fix.position_covariance_type == 3
    covariance = np.reshape(fix.position_covariance, (3, 3))
    np.testing.assert_array_equal(covariance[:2, :2], step.filtered.covariance[:2, :2])
    assert covariance[2, 2] == (step.filtered.covariance[2, 2] if model == "inertial" else 1e4)


@pytest.mark.parametrize(
    ("sensor", "switches", "links"),
    [
        (WHEELS, {}, [("odom", "base_link")]),
        (GNSS, {"publish_map_tf": False}, [("odom", "base_link")]),
        (GNSS, {"publish_odom_tf": False}, [("map", "odom")]),
        (WHEELS, {"publish_odom_tf": False}, []),
    ],
)
def test_transforms_follow_the_world_frame_and_their_switches(decode, sensor, switches, links):
    settings = Settings((sensor,), **switches)
    outputs = Outputs(settings)
    read = decode(outputs, outputs.encode(random_step(settings), None, 0.0))
    transforms = read["/tf"].transforms if "/tf" in outputs.topics else []
    assert [(link.header.frame_id, link.child_frame_id) for link in transforms] == links
    assert read["odometry/filtered"].header.frame_id == ("map" if sensor is GNSS else "odom")
    assert "gps/filtered" not in read


@pytest.mark.parametrize("model", ["planar", "inertial", "track"])
def test_the_acceleration_is_the_estimates_and_claims_nothing_angular(decode, model):
    settings = Settings((WHEELS,), model=model)
    outputs, step, names = Outputs(settings), random_step(settings), settings.quantities
    message = decode(outputs, outputs.encode(step, None, 0.0))["accel/filtered"]
    assert (message.header.frame_id, stamp_of(message)) == ("base_link", step.filtered.stamp)

    own = [names.index(name) for name in ACCELERATION if name in names]
    linear = np.zeros(3)
    linear[: len(own)] = np.array(step.filtered.values)[own]
    covariance = np.diag([1e-6] * 3 + [1e6] * 3)
    covariance[: len(own), : len(own)] = step.filtered.covariance[np.ix_(own, own)]
    np.testing.assert_array_equal(xyz(message.accel.accel.linear), linear)
    np.testing.assert_array_equal(np.reshape(message.accel.covariance, (6, 6)), covariance)


def test_only_the_transforms_are_post_dated(decode):
    settings = Settings((GNSS,), transform_time_offset=0.1)
    outputs = Outputs(settings)
    read = decode(outputs, outputs.encode(random_step(settings, 10**9), None, 0.0))
    assert [stamp_of(link) for link in read["/tf"].transforms] == [1_100_000_000] * 2
    assert stamp_of(read["odometry/filtered"]) == 10**9


@pytest.mark.parametrize("odom_tf", [True, False])
def test_there_is_no_map_to_odom_before_a_fix(decode, odom_tf):
    settings = Settings((GNSS,), publish_odom_tf=odom_tf)
    outputs, step = Outputs(settings), replace(random_step(settings), located=False)
    read = decode(outputs, outputs.encode(step, None, 0.0))
    links = read["/tf"].transforms if "/tf" in read else []
    assert [link.header.frame_id for link in links] == ["odom"] * odom_tf


def test_map_to_odom_completes_another_nodes_odom(decode):
    settings = Settings((GNSS,), publish_odom_tf=False)
    outputs, step = Outputs(settings), random_step(settings)
    theirs = random_pose(np.random.default_rng(5))
    (link,) = decode(outputs, outputs.encode(step, None, 0.0, theirs))["/tf"].transforms
    np.testing.assert_allclose(
        link_matrix(link) @ matrix(theirs.position, theirs.orientation),
        matrix((*step.filtered.values[:2], 0.0), step.filtered.orientation),
        atol=1e-9,
    )


@pytest.mark.parametrize("bad", [math.nan, math.inf])
def test_an_estimate_that_is_not_finite_is_withheld(bad):
    settings = Settings((GNSS,))
    outputs, step = Outputs(settings), random_step(settings)
    spoilt = replace(step.filtered, values=(bad, *step.filtered.values[1:]))
    assert outputs.encode(replace(step, filtered=spoilt), None, 0.0) == []
    topics = dict(outputs.encode(replace(step, smoothed=[spoilt]), None, 0.0))
    assert "odometry/filtered" in topics and "odometry/smoothed" not in topics


@given(states=st.lists(words, min_size=1, max_size=6).map(tuple), at=stamps, seed=seeds)
def test_a_linear_model_publishes_stamp_state_and_covariance(decode, states, at, seed):
    settings = Settings((WHEELS,), model="linear", linear=LinearSettings(states, (), (), (), ()))
    outputs, step = Outputs(settings), random_step(settings, at, seed)
    read = decode(outputs, outputs.encode(step, None, 0.0))
    assert set(outputs.topics) == {"state", "state/smoothed", "/diagnostics"}
    for topic, estimate in ("state", step.filtered), ("state/smoothed", step.smoothed[0]):
        layout, data = read[topic].layout, read[topic].data
        rows, columns = layout.dim
        assert columns.label.split(",") == list(states)
        assert (rows.stride, columns.stride) == (rows.size * columns.size, columns.size)
        assert int(data[0]) * 10**9 + int(data[1]) == at
        table = np.reshape(data[layout.data_offset :], (rows.size, columns.size))
        np.testing.assert_array_equal(table, np.vstack([estimate.values, estimate.covariance]))


def sensor_status(name="gnss", state=SensorState.HEALTHY, **changes):
    status = SensorStatus(name, "/fix", state, "why", Verdict(), 10, 9, {}, (), 5.0, 0.125, {})
    return replace(status, **changes)


def diagnose(decode, outputs, sensors, step=None, warnings=()):
    """(level, message, values) by name."""
    status = Status(tuple(sensors), warnings, {"skipped_steps": 123456.0})
    array = decode(outputs, [outputs.encode_diagnostics(5, status, step)])["/diagnostics"]
    assert stamp_of(array) == 5
    assert all(entry.hardware_id for entry in array.status)
    return {
        entry.name: (
            ord(entry.level) if isinstance(entry.level, bytes) else entry.level,
            entry.message,
            {pair.key: pair.value for pair in entry.values},
        )
        for entry in array.status
    }


@given(texts=st.lists(st.text(st.characters(codec="utf-8", min_codepoint=1)), max_size=4))
def test_any_text_survives_in_diagnostics(decode, texts):
    sensors = [sensor_status(f"s{n}", reason=text, advice=(text,)) for n, text in enumerate(texts)]
    read = diagnose(decode, Outputs(Settings((GNSS,))), sensors)
    assert len(read) == 1 + len(texts)
    for number, text in enumerate(texts):
        values = read[f"fuser: s{number}"][2]
        assert values["reason"] == values["advice 1"] == text


def test_a_sensors_diagnostics_give_its_figures(decode):
    verdict = Verdict(fault_probability=0.99, bias={"pos_x": 30.5}, outlier_rate=0.25)
    biased = sensor_status(
        state=SensorState.BIASED, verdict=verdict, dropped={"late": 2}, advice=("raise history",)
    )
    level, message, values = diagnose(decode, Outputs(Settings((GNSS,))), [biased])["fuser: gnss"]
    assert level == WARN and message.startswith("biased: why")
    expected = {
        "state": "biased",
        "rate (Hz)": "5",
        "delay (s)": "0.125",
        "fault probability": "0.99",
        "bias pos_x (m)": "30.5",
        "learnt outlier rate": "0.25",
        "dropped: late": "2",
        "advice 1": "raise history",
    }
    assert {key: values[key] for key in expected} == expected


def test_names_are_unique_and_free_of_slashes(decode):
    sensors = [sensor_status("estimator"), sensor_status("left/wheel")]
    read = diagnose(decode, Outputs(Settings((GNSS,)), "/robot1/fuser"), sensors)
    assert len(read) == 3
    assert all(name.startswith("robot1 fuser: ") and "/" not in name for name in read)


def test_a_remark_is_shown_but_only_a_warning_lights_up(decode):
    outputs, remark = Outputs(Settings((GNSS,))), "only its motion is fused"
    for advice, level in ((remark,), OK), (("set `mount`", remark), WARN):
        sensors = [sensor_status(advice=advice, remark=remark)]
        shown, _, values = diagnose(decode, outputs, sensors)["fuser: gnss"]
        assert (shown, values[f"advice {len(advice)}"]) == (level, remark)


def test_a_drop_warns_only_while_it_is_fresh(decode):
    outputs = Outputs(Settings((GNSS,)))
    dropping = [sensor_status(dropped={"late": 2}, advice=("raise history",))]
    assert [diagnose(decode, outputs, dropping)["fuser: gnss"][0] for _ in "12"] == [WARN, OK]


@pytest.mark.parametrize(
    ("state", "limit", "level", "words"),
    [
        (SensorState.HEALTHY, 5.0, OK, "agree"),
        (SensorState.SUSPECT, 5.0, WARN, "gnss is suspect"),
        (SensorState.HEALTHY, 2.0, ERROR, "3 m, is over its alert limit of 2 m"),
        (SensorState.STALE, None, ERROR, "no sensor is in use"),
    ],
)
def test_the_estimators_level_says_whether_to_trust_it(decode, state, limit, level, words):
    settings = Settings((GNSS,), alert_limit=AlertLimits(horizontal=limit))
    read = diagnose(decode, Outputs(settings), [sensor_status(state=state)], random_step(settings))
    found, message, values = read["fuser: estimator"]
    assert found == level and words in message
    assert values["skipped steps"] == "123456"
    assert "vertical protection level (m)" not in values


def test_the_estimators_line_names_the_worst_sensor_first(decode):
    settings = Settings((GNSS,), alert_limit=AlertLimits(horizontal=2.0))
    sensors = [
        sensor_status("a", SensorState.SUSPECT),
        sensor_status("b", SensorState.DISABLED),
        sensor_status("c", SensorState.ISOLATED),
    ]
    read = diagnose(decode, Outputs(settings), sensors, random_step(settings), ("load was shed",))
    _, message, values = read["fuser: estimator"]
    assert message.startswith("c is isolated; a is suspect; the horizontal protection level")
    assert message.endswith("load was shed; b is disabled") and "stop" in values["what to check"]


@pytest.mark.parametrize("state", SensorState)
def test_each_unhealthy_entry_says_what_to_check(decode, state):
    sensors = [sensor_status("gnss", state), sensor_status("wheels", state)]
    read = diagnose(decode, Outputs(Settings((GNSS, WHEELS))), sensors)
    for name, part in ("gnss", "antenna"), ("wheels", "wheel slip"):
        level, message, values = read[f"fuser: {name}"]
        if level == OK:
            assert state in ("healthy", "disabled") and "what to check" not in values
        elif state in ("waiting", "stale"):
            assert "ros2 topic echo /fix" in values["what to check"]
        else:
            assert part in values["what to check"] and message.endswith(values["what to check"])


def test_a_disabled_sensor_is_no_fault_of_the_estimator(decode):
    settings = Settings((GNSS, WHEELS))
    sensors = [sensor_status("gnss", SensorState.DISABLED), sensor_status("wheels")]
    read = diagnose(decode, Outputs(settings), sensors, random_step(settings))
    assert read["fuser: estimator"][:2] == (OK, "all sensors agree; gnss is disabled")


def test_readings_that_were_set_aside_do_not_count_as_fused(decode):
    isolated = sensor_status(state=SensorState.ISOLATED, verdict=Verdict(unused=4))
    _, _, values = diagnose(decode, Outputs(Settings((GNSS,))), [isolated])["fuser: gnss"]
    assert (values["seen"], values["fused"], values["unused while isolated"]) == ("10", "5", "4")


def test_along_a_track_the_first_level_is_the_distances(decode):
    settings = Settings((WHEELS,), "track", alert_limit=AlertLimits(distance=2.0))
    read = diagnose(decode, Outputs(settings), [sensor_status("wheels")], random_step(settings))
    level, message, values = read["fuser: estimator"]
    assert level == ERROR and "the distance protection level, 3 m, is over" in message
    assert values["distance protection level (m)"] == "3"
    assert values["speed protection level (m/s)"] == "0.5"


def test_a_level_that_cannot_be_given_is_a_warning_where_it_has_no_limit(decode):
    settings = Settings((GNSS,))
    step = replace(random_step(settings), integrity_ok=False)
    step.filtered.protection = math.inf, math.nan, 0.5
    read = diagnose(decode, Outputs(settings), [sensor_status()], step)
    level, message, values = read["fuser: estimator"]
    assert level == WARN and "no horizontal protection level" in message
    assert (values["integrity ok"], values["horizontal protection level (m)"]) == ("False", "inf")
