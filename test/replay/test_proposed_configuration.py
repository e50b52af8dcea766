"""`init` on simulated bags whose mounts, clocks and noise are known."""

import struct
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from sensors import ros_messages as ros

from robust_estimation import simulate
from robust_estimation.config import load_file
from robust_estimation.replay.bags.writer import BagWriter
from robust_estimation.simulate import Fault, gnss, gyro, imu, pose, wheels
from robust_estimation.simulate.motion import sortie

MOTION = simulate.drive(100.0, seed=3, top_speed=4.0, stops=False)


@pytest.fixture
def init(command, tmp_path):
    """Returns the sensors by topic, the printed text and the settings."""

    def run(messages):
        with BagWriter(tmp_path / "bag", written_by="a test") as writer:
            for message in sorted(messages, key=lambda message: message.received):
                writer.write(*message)
        outcome = command("init", tmp_path / "bag")
        assert outcome.code == 0, outcome.stderr
        (tmp_path / "proposed.yaml").write_text(outcome.stdout)
        settings = load_file(tmp_path / "proposed.yaml").settings
        text = outcome.stdout.replace("\n# ", " ").replace("\n#", " ")
        return (
            {sensor.topic: sensor for sensor in settings.sensors},
            " ".join(text.split()),
            settings,
        )

    return run


def messages(*sensors, faults=(), tf=True):
    recorded = simulate.record(MOTION, sensors, faults).messages()
    return [message for message in recorded if tf or message.topic != "/tf_static"]


def up_axis(mount):
    return Rotation.from_euler("xyz", mount[3:]).apply([0, 0, 1], inverse=True)


def test_a_sound_robot_gets_its_mounts_from_tf_and_no_warning(init):
    mount = (0.1, -0.2, 0.3, np.pi / 2, 0.0, -np.pi / 2)
    sensors, text, settings = init(messages(gnss(), wheels(yaw_rate=0.05), imu(mount=mount)))
    assert settings.model == "planar"
    assert {topic: sensor.fuse for topic, sensor in sensors.items()} == {
        "/gnss/fix": ("pos_x", "pos_y"),
        "/imu/data": ("yaw_rate",),
        "/wheels/odom": ("vel_x", "vel_y"),
    }
    assert sensors["/imu/data"].mount == pytest.approx(mount, abs=1e-4)
    assert sensors["/gnss/fix"].mount == gnss().mount
    assert all(sensor.stddev is None for sensor in sensors.values())
    assert "Warnings" not in text


@pytest.mark.parametrize(
    ("angles", "posture"),
    [
        ((np.pi, 0, 1), "upside down"),
        ((0, -np.pi / 2, 0), "on its side"),
        ((0.5, 0.4, 0), "tilted"),
    ],
)
def test_without_tf_an_imus_tilt_is_inferred_from_gravity(init, angles, posture):
    mount = (0, 0, 0, *angles)
    sensors, text, _ = init(messages(gnss(), imu(mount=mount), tf=False))
    assert up_axis(sensors["/imu/data"].mount) == pytest.approx(up_axis(mount), abs=0.02)
    assert f"/imu/data is {posture}" in text
    assert "inferred from gravity" in text


@pytest.mark.parametrize("witness", [gnss(), wheels(yaw_rate=0.05)], ids=["gnss", "wheels"])
def test_a_gyro_that_turns_the_wrong_way_is_turned_over(init, witness):
    reversed_ = Fault("imu", "scale", 0.0, 999.0, -1.0)
    sensors, text, _ = init(messages(witness, gyro(), faults=[reversed_]))
    assert up_axis(sensors["/imu/data"].mount) == pytest.approx([0, 0, -1], abs=1e-3)
    assert f"turns the opposite way to {witness.topic}" in text


def test_a_gyro_in_degrees_is_left_out_and_the_wheels_give_the_turning(init):
    degrees = Fault("imu", "scale", 0.0, 999.0, 57.3)
    sensors, text, _ = init(messages(wheels(yaw_rate=0.05), gyro(), faults=[degrees]))
    assert list(sensors) == ["/wheels/odom"]
    assert "yaw_rate" in sensors["/wheels/odom"].fuse
    assert "degrees/s" in text


@pytest.mark.parametrize("stated", [0.0, 0.002])
def test_noise_is_measured_where_the_covariance_is_zero_or_far_too_small(init, stated):
    recording = simulate.record(MOTION, [wheels(sigma=0.2), gyro(sigma=0.03)])
    for stream in recording.streams.values():
        stream.sensor = replace(stream.sensor, stddev=dict.fromkeys(stream.stddev, stated))
    sensors, _, _ = init(recording.messages())
    assert sensors["/wheels/odom"].stddev == pytest.approx((0.2, 0.2), rel=0.1)
    assert sensors["/imu/data"].stddev == pytest.approx((0.03,), rel=0.1)


def test_copies_commands_and_estimates_are_left_out_but_a_second_device_is_not(init):
    others = [
        gyro("spare"),
        gnss("rear"),
        wheels("ekf", topic="/odometry/filtered"),
        simulate.twist("command", topic="/cmd_vel"),
        pose("mocap", topic="/ground_truth"),
    ]
    recorded = messages(gnss(), wheels(), gyro(), *others)
    throttled = [m._replace(topic="/telemetry") for m in recorded if m.topic == "/imu/data"][::5]
    sensors, text, _ = init(recorded + throttled)
    assert set(sensors) == {"/gnss/fix", "/rear/fix", "/imu/data", "/spare/data", "/wheels/odom"}
    assert "/telemetry: it repeats the readings of /imu/data" in text
    assert "--truth /ground_truth" in text


def test_stray_clocks_and_gaps_are_told_and_corrected(init):
    def restamp(message):
        (seconds,) = struct.unpack_from("<i", message.data, 4)
        new = {"/gnss/fix": struct.pack("<i", seconds + 3), "/spare/data": bytes(8)}.get(
            message.topic, b""
        )
        return message._replace(data=message.data[:4] + new + message.data[4 + len(new) :])

    gap = Fault("wheels", "dropout", 40.0, 12.0)
    sensors, text, _ = init(
        map(restamp, messages(gnss(), wheels(), gyro(), gyro("spare"), faults=[gap]))
    )
    assert sensors["/gnss/fix"].time_offset == pytest.approx(-3.0, abs=0.15)
    assert sensors["/spare/data"].stamps == "received"
    assert sensors["/imu/data"].time_offset == 0
    assert "/wheels/odom is silent from 40 s to 52 s" in text


@pytest.mark.parametrize(("beside", "differential"), [(gnss(), True), (wheels(), False)])
def test_a_pose_defines_the_map_only_where_gnss_does_not(init, beside, differential):
    sensors, _, _ = init(messages(beside, pose("slam")))
    assert sensors["/slam/pose"].differential == differential


@pytest.mark.parametrize(
    ("recording", "model"),
    [(simulate.looping_flight, "inertial"), (simulate.rail_journey, "track")],
)
def test_the_model_follows_the_motion(init, recording, model):
    sensors, _, settings = init(recording().messages())
    assert (settings.model, len(sensors)) == (model, 3)


def test_a_bag_with_no_sensor_is_refused_with_what_it_holds(command, tmp_path):
    with BagWriter(tmp_path / "bag", written_by="a test") as writer:
        writer.write("/bumper", "std_msgs/msg/Bool", 1, b"\0\1\0\0\1")
    assert "only /bumper" in command("init", tmp_path / "bag").refusal


def test_a_vehicle_gets_the_rate_that_it_would_have_by_default(init):
    *_, settings = init(messages(wheels(), gyro()))
    assert (settings.model, settings.rate) == ("planar", 30.0)


def recorded(motion, *sensors):
    return list(simulate.record(motion, sensors).messages())


def retold(topic, stream, message_of):
    """A stream's readings as other messages, made from a stamp and a reading's values."""
    rows = zip(stream.stamps.tolist(), zip(*stream.values.values(), strict=True), strict=True)
    built = [(stamp, message_of(stamp, dict(zip(stream.values, row)))) for stamp, row in rows]  # noqa: B905
    return [simulate.Message(topic, m.__msgtype__, stamp, ros.serialize(m)) for stamp, m in built]


@pytest.mark.parametrize("frame", ["enu", "ned"])
def test_a_velocity_along_the_worlds_axes_is_told_from_the_track(init, frame):
    def twist(stamp, row):
        linear = (row["vel_east"], row["vel_north"])[:: 1 if frame == "enu" else -1]
        linear = linear if np.hypot(*linear) > 1.0 else (np.nan, np.nan)
        return ros.build("geometry_msgs/msg/TwistStamped", stamp, twist__linear=linear)

    stream = simulate.record(MOTION, [simulate.gnss_velocity()]).streams["gnss_velocity"]
    sensors, text, settings = init(messages(gnss()) + retold("/speed", stream, twist))
    assert (sensors["/speed"].velocity_frame, settings.model) == (frame, "planar")
    assert sensors["/speed"].fuse == ("vel_x", "vel_y")
    assert "checked against the track of /gnss/fix" in text


def test_a_velocity_along_the_bodys_axes_stays_so(init):
    sensors, _, _ = init(messages(gnss(), simulate.twist("radar", measures=("vel_x", "vel_y"))))
    assert sensors["/radar/speed"].velocity_frame == "body"


def test_a_drone_gets_its_barometer_and_its_magnetometer(init):
    rig = gnss(vertical=True), imu(), simulate.barometer(), simulate.magnetometer()
    sensors, text, settings = init(recorded(sortie(60.0), *rig))
    assert settings.model == "inertial"
    assert {each.type for each in sensors.values()} == {each.type for each in rig}
    assert "its axes were checked against /imu/data" in text


def test_a_barometer_on_the_ground_is_left_out(init):
    sensors, text, _ = init(messages(gnss(), wheels(), simulate.barometer()))
    assert len(sensors) == 2
    assert "only the inertial model has a height" in text


def test_a_magnetometer_that_is_upside_down_unawares_is_left_out(init):
    compass = simulate.magnetometer(mount=(0, 0, 0, np.pi, 0, 0))
    sensors, text, _ = init(messages(wheels(), gyro(), compass, tf=False))
    assert compass.topic not in sensors
    assert "its field turns the opposite way to /imu/data" in text


@pytest.mark.parametrize(("frame", "baseline"), [("enu", 0.0), ("enu", np.pi / 2), ("ned", 0.7)])
def test_a_headings_sense_and_baseline_are_found_from_the_course(init, frame, baseline):
    def quaternion(stamp, row):
        yaw = row["yaw"] + baseline
        angles = 0.0, 0.0, yaw if frame == "enu" else np.pi / 2 - yaw
        return ros.build(ros.QUATERNION, stamp, quaternion=ros.quaternion(angles))

    stream = simulate.record(MOTION, [simulate.dual_antenna()]).streams["antennas"]
    sensors, _, _ = init(messages(gnss()) + retold("/attitude", stream, quaternion))
    heading = sensors["/attitude"]
    assert (heading.fuse, heading.orientation_frame) == (("yaw",), frame)
    assert (heading.mount or [0.0])[-1] == pytest.approx(baseline, abs=0.1)


def test_an_orientation_that_stays_at_the_identity_is_not_proposed(init):
    stream = simulate.record(MOTION, [pose("uwb")]).streams["uwb"]
    identity = ros.quaternion((0, 0, 0))

    def placed(stamp, row):
        fields = {"pose__position": (row["pos_x"], row["pos_y"]), "pose__orientation": identity}
        return ros.build("geometry_msgs/msg/PoseStamped", stamp, "map", **fields)

    def level(stamp, _):
        return ros.build(ros.QUATERNION, stamp, quaternion=identity)

    sensors, text, _ = init(retold("/uwb", stream, placed) + retold("/gps/heading", stream, level))
    assert {topic: each.fuse for topic, each in sensors.items()} == {"/uwb": ("pos_x", "pos_y")}
    assert "its orientation never changes" in text


def test_beacons_are_proposed_where_tf_places_them_and_else_named(init):
    places = {"north": (0.0, 30.0, 2.0), "east": (30.0, 0.0, 2.0), "spare": (5.0, 5.0, 2.0)}
    beacons = [simulate.beacon(name, place) for name, place in places.items()]
    links = ros.transforms(*[("map", name, places[name], (0, 0, 0)) for name in ("north", "east")])
    static = simulate.Message("/tf_static", ros.TF, simulate.EPOCH, ros.serialize(links))
    _, text, settings = init([static, *messages(wheels(), *beacons)])
    found = {each.frame_id: each.position for each in settings.sensors if each.type == "beacon"}
    assert found == {name: places[name] for name in ("north", "east")}
    assert "/tf_static does not place spare in the map" in text
