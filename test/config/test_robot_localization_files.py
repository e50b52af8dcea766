import math
from pathlib import Path

import pytest

from robust_estimation.config import from_parameters, load_file, native_text
from robust_estimation.config.settings import FrameSettings, SensorSettings, Settings
from robust_estimation.errors import ConfigError

DUAL = Path(__file__).with_name("dual_ekf.yaml")
ORDER = [
    "x",
    "y",
    "z",
    "roll",
    "pitch",
    "yaw",
    "vx",
    "vy",
    "vz",
    "wx",
    "wy",
    "wz",
    "ax",
    "ay",
    "az",
]


def source(name, chosen, **options):
    """An input as robot_localization spells it."""
    switches = [variable in chosen.split() for variable in ORDER]
    options = {f"{name}_{key}": value for key, value in options.items()}
    return {name: f"/{name}", f"{name}_config": switches, **options}


WHEELS = source("odom0", "vx vy vz")


def only_sensor(parameters):
    loaded = from_parameters(parameters)
    (sensor,) = loaded.settings.sensors
    return sensor, "\n".join(loaded.notes)


def test_absent_settings_take_robot_localizations_defaults():
    loaded = from_parameters(WHEELS | {"use_sim_time": True})
    assert (loaded.translated, loaded.use_sim_time, loaded.notes) == (True, True, ())
    assert loaded.settings == Settings(
        sensors=(SensorSettings("odom0", "/odom0", "odometry", ("vel_x", "vel_y", "vel_z")),),
        model="inertial",
        rate=30.0,
        frames=FrameSettings(world="odom"),
        publish_map_tf=False,
    )


def test_general_settings_are_carried_over_and_native_ones_win():
    given = {
        "frequency": 50,
        "smooth_lagged_data": True,
        "history_length": 0.5,
        "gravitational_acceleration": 9.79,
        "initial_state": list(range(15)),
        "base_link_frame": "base_footprint",
        "lag": 3.0,
        "publish_odom_tf": False,
    }
    settings = from_parameters(WHEELS | given).settings
    assert (settings.rate, settings.history, settings.lag) == (50.0, 0.5, 3.0)
    assert (settings.motion.gravity, settings.frames.base) == (9.79, "base_footprint")
    assert settings.initial_state == tuple(range(15))
    assert not settings.publish_odom_tf


@pytest.mark.parametrize(
    ("world", "publish", "expected"),
    [
        ("odom", True, (False, False, True)),
        ("earth", True, (True, True, False)),
        ("earth", False, (True, False, False)),
    ],
)
def test_a_filter_publishes_only_its_own_transform(world, publish, expected):
    frames = {"map_frame": "earth", "world_frame": world, "publish_tf": publish}
    settings = from_parameters(WHEELS | frames).settings
    assert (settings.in_map, settings.publish_map_tf, settings.publish_odom_tf) == expected


def test_what_the_message_or_the_plane_lacks_is_dropped_and_named():
    sensor, notes = only_sensor(source("imu0", "x roll yaw wx wy wz") | {"two_d_mode": True})
    assert sensor.fuse == ("yaw", "yaw_rate")
    assert "message has no pos_x" in notes
    assert "two_d_mode has no roll, roll_rate, pitch_rate" in notes


def test_differential_wins_over_relative_and_never_doubles_a_velocity():
    sensor, notes = only_sensor(source("odom0", "x y yaw wz", differential=True, relative=True))
    assert sensor.measured == ("vel_x", "vel_y", "yaw_rate")
    assert (sensor.differential, sensor.relative) == (True, False)
    assert "odom0_relative" in notes
    assert "the change of yaw" in notes
    assert only_sensor(source("pose0", "x y", relative=True))[0].relative


@pytest.mark.parametrize("remove", [True, False, None])
def test_data_has_gravity_only_where_it_was_to_be_removed(remove):
    sensor, notes = only_sensor(
        source("imu0", "ax ay az", remove_gravitational_acceleration=remove)
    )
    assert sensor.includes_gravity == bool(remove)
    assert ("free of gravity" in notes) == (not remove)


@pytest.mark.parametrize(
    ("angles", "chosen", "fuse"),
    [
        ((math.pi / 2, 0, 0), "wy", ("yaw_rate",)),  # rolled left side up: y points to the sky
        ((math.pi / 2, 0, -math.pi / 2), "wx wy", ("pitch_rate", "yaw_rate")),
        ((0, 0, math.pi / 2), "wz ax", ("yaw_rate", "acc_y")),
        ((math.pi, 0.05, 0), "wz", ("yaw_rate",)),
    ],
)
def test_a_mount_turns_the_sensors_axes_into_the_robots(angles, chosen, fuse):
    sensor, notes = only_sensor(source("imu0", chosen) | {"sensors.imu0.mount": [0, 0, 0, *angles]})
    assert sensor.fuse == fuse
    assert "axes" not in notes


def test_without_a_mount_the_assumption_about_axes_is_stated():
    assert "taken to be the robot's" in only_sensor(source("imu0", "wz"))[1]
    on_its_side, notes = only_sensor(source("imu0", "wy") | {"two_d_mode": True})
    assert on_its_side.fuse == ("yaw_rate",)
    assert "on its side" in notes


def test_every_setting_without_a_counterpart_is_named_once():
    extra = {
        "process_noise_covariance": [0.1] * 15,
        "odom0_twist_rejection_threshold": 2.0,
        "odom0_differential": True,
        "use_control": True,
        "kappa": 0.0,
        "history_length": 1.0,
        "imu3_config": [True] * 15,
        "twist0": "/unused",
        "frequncy": 5.0,
    }
    notes = "\n".join(from_parameters(WHEELS | extra).notes).replace("twist0_config", "")
    assert {key: notes.count(key) for key in extra} == dict.fromkeys(extra, 1)
    assert "did you mean frequency?" in notes


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"odom0_config": True}, "odom0_config: needs 15 values"),
        ({"odom0_config": [False] * 15}, "odom0_config: no input selects"),
        ({"odom0": "two words"}, "odom0: .* ROS topic name"),
        ({"frequency": 0}, "frequency: must be at least"),
        ({"world_frame": "earth"}, "world_frame: must equal map_frame"),
    ],
)
def test_errors_name_the_key_that_the_user_wrote(change, message):
    with pytest.raises(ConfigError, match=message):
        from_parameters(WHEELS | change)


def test_two_filters_and_navsat_transform_become_one_node():
    loaded = load_file(DUAL)
    position = ("pos_x", "pos_y")
    assert loaded.settings == Settings(
        sensors=(
            SensorSettings("imu0", "imu", "imu", ("yaw", "yaw_rate"), yaw_offset=1.57),
            SensorSettings("odom0", "wheels", "odometry", ("vel_x", "vel_y")),
            SensorSettings("odom1", "gps/fix", "navsatfix", position),
            SensorSettings(
                "odom1_local", "camera", "odometry", position, (0.2, 0.2), differential=True
            ),
        ),
        rate=20.0,
        datum=(48.1, 11.6, 0.0),
        frames=FrameSettings(world="map"),
    )
    notes = "\n".join(loaded.notes)
    for lost in ("odom0_queue_size", "delay", "datum's heading"):
        assert notes.count(lost) == 1


def test_the_datum_counts_only_when_waited_for(saved):
    loaded = load_file(saved(DUAL.read_text().replace("datum: true", "datum: false")))
    assert loaded.settings.datum is None
    assert any("wait_for_datum is false" in note for note in loaded.notes)


def test_the_topic_of_the_fixes_can_be_set_in_the_file(saved):
    text = DUAL.read_text().replace("    imu0: imu", "    sensors.odom1.topic: /fix\n    imu0: imu")
    sensor = load_file(saved(text)).settings.sensors[2]
    assert (sensor.type, sensor.topic) == ("navsatfix", "/fix")


def test_files_that_are_not_one_estimator_are_refused(saved):
    text = DUAL.read_text()
    with pytest.raises(ConfigError, match="2 filters"):
        two_robots = text.replace("local_filter", "/a/ekf").replace("global_filter", "/b/ekf")
        load_file(saved(two_robots.replace("world_frame: map", "world_frame: odom")))
    with pytest.raises(ConfigError, match="no filter"):
        load_file(saved(text[text.index("navsat:") :]))


def test_the_native_text_is_an_equivalent_that_needs_no_notes(saved):
    text = native_text(DUAL)
    native = load_file(saved(text))
    assert (native.settings, native.notes, native.translated) == (
        load_file(DUAL).settings,
        (),
        False,
    )
    assert "# from frequency" in text
    assert "odom0_queue_size" in text


def notes_on(extra):
    return "\n".join(from_parameters(WHEELS | extra).notes)


def dual_with(saved, *replacements):
    text = DUAL.read_text()
    for old, new in replacements:
        assert old in text
        text = text.replace(old, new)
    return load_file(saved(text))


@pytest.mark.parametrize(
    "key",
    [
        "odom0_nodelay",
        "odom0_threshold",
        "odom0_non_differential",
        "odom0_keep_gravitational_acceleration",
        "odom0_linear_acceleration_covariance",
        "imu_frame",
        "three_d_mode",
        "publish_pose",
    ],
)
def test_a_key_of_another_meaning_is_never_suggested(key):
    notes = notes_on({key: True})
    assert key in notes
    assert "did you mean" not in notes


@pytest.mark.parametrize(
    ("slip", "meant"),
    [
        ("odom0_realtive", "odom0_relative"),
        ("odom0differential", "odom0_differential"),
        ("odom_differential", "odom0_differential"),
        ("Two_D_Mode", "two_d_mode"),
    ],
)
def test_a_slip_of_the_fingers_is_offered_its_key(slip, meant):
    assert f"did you mean {meant}?" in notes_on({slip: True})


def test_an_input_beyond_a_gap_in_the_numbering_is_fused_and_noted():
    beyond = source("odom2", "wx wy wz") | source("imu1", "wx wy wz")
    loaded = from_parameters(WHEELS | beyond)
    assert [sensor.name for sensor in loaded.settings.sensors] == ["imu1", "odom0", "odom2"]
    assert "no odom1, so robot_localization ignores odom2;" in loaded.notes[0]
    assert "no imu0, so robot_localization ignores imu1;" in loaded.notes[1]
    assert notes_on(source("odom1", "wx wy wz")) == ""


@pytest.mark.parametrize("length", [12, 18])
def test_switches_of_the_wrong_number_count_from_the_first(length):
    switches = [index in (6, 11, 16) for index in range(length)]
    sensor, notes = only_sensor(WHEELS | {"odom0_config": switches})
    assert sensor.fuse == ("vel_x", "yaw_rate")
    assert f"has {length} values, not 15; counted from the first, they select vel_x, yaw" in notes


def test_of_a_setting_given_twice_the_last_counts_and_both_lines_are_named(saved):
    loaded = dual_with(saved, ("    imu0: imu\n", "    imu0: imu\n    frequency: 40.0\n"))
    assert loaded.settings.rate == 40.0
    assert sum("'frequency' (lines 20 and 31)" in note for note in loaded.notes) == 1
    assert not any("ROS would refuse" in note for note in loaded.notes)


def test_of_alternative_filters_the_first_is_used_and_the_rest_are_named(saved):
    loaded = dual_with(saved, ("world_frame: map", "world_frame: odom"))
    assert [sensor.topic for sensor in loaded.settings.sensors] == ["wheels", "camera"]
    assert "/local_filter, not /global_filter" in loaded.notes[0]


def test_parameters_that_are_not_indented_are_told_so(saved):
    with pytest.raises(ConfigError, match="line 3 must be indented beneath ros__parameters"):
        load_file(saved("ekf:\n ros__parameters:\n frequency: 30.0\n odom0: odom\n"))


@pytest.mark.parametrize(
    ("theirs", "ours"),
    [
        ("_odometry/gps", "gps/fix"),
        ("/odometry/gps", "/gps/fix"),
        ("/robot/_odometry/gps", "/robot/gps/fix"),
        ("rover_odometry/gps", "gps/fix"),
    ],
)
def test_the_fixes_keep_the_namespace_of_navsat_transforms_output_only(saved, theirs, ours):
    assert dual_with(saved, ("odometry/gps", theirs)).settings.sensors[2].topic == ours


def test_a_topic_that_only_ends_like_the_odom_filters_output_is_kept(saved):
    loaded = dual_with(saved, ("imu0: imu", "imu0: imu_odometry/filtered"))
    assert loaded.settings.sensors[0].topic == "imu_odometry/filtered"


def test_the_nodes_own_settings_are_carried_over_without_a_note():
    given = {
        "transform_time_offset": 0.05,
        "tf_prefix": "robot1",
        "disabled_at_startup": True,
        "publish_acceleration": True,
        "sensors.odom0.enabled": False,
    }
    loaded = from_parameters(WHEELS | given)
    settings = loaded.settings
    assert (settings.transform_time_offset, settings.frames.odom) == (0.05, "robot1/odom")
    assert (settings.disabled_at_startup, settings.sensors[0].enabled) == (True, False)
    assert loaded.notes == ()


def test_filters_that_post_date_differently_are_noted(saved):
    loaded = dual_with(
        saved,
        ("world_frame: odom", "world_frame: odom\n    transform_time_offset: 0.0"),
        ("world_frame: map", "world_frame: map\n    transform_time_offset: 0.1"),
    )
    assert loaded.settings.transform_time_offset == 0.1
    assert any("differ in transform_time_offset" in note for note in loaded.notes)


def test_navsat_transform_without_a_datum_waits_for_the_service(saved):
    settings = dual_with(saved, ("    datum: [48.1, 11.6, 0.5]\n", "")).settings
    assert (settings.wait_for_datum, settings.datum) == (True, None)


def test_a_filter_that_waits_for_a_datum_is_not_taken_for_navsat_transform(saved):
    loaded = dual_with(saved, ("world_frame: map", "world_frame: map\n    wait_for_datum: true"))
    assert loaded.settings.sensors[2].type == "navsatfix"
