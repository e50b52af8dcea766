"""Each type's messages become the right measurement. SciPy's rotations are the reference."""

from math import inf, nan, pi

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy.spatial.transform import Rotation
from sensors import ros_messages as ros
from sensors.ros_messages import EPOCH, SECOND

from robust_estimation.config.settings import SensorSettings, Settings
from robust_estimation.quantities import ACCELERATION, ANGULAR_RATE, ORIENTATION, POSITION, VELOCITY
from robust_estimation.sensors.drops import ADVICE, Drop
from robust_estimation.sensors.geometry import from_pose
from robust_estimation.sensors.sensor import World
from robust_estimation.sensors.table import SENSORS

ANGLES = st.tuples(st.floats(-3, 3), st.floats(-1.4, 1.4), st.floats(-3, 3))
VECTORS = st.tuples(*[st.floats(-5, 5)] * 3)


def turn(angles):
    return Rotation.from_euler("xyz", angles)


def assert_same_rotation(angles, rotation):
    assert (turn(angles) * rotation.inv()).magnitude() < 1e-9


class Probe:
    """One sensor on its own."""

    def __init__(self, kind, fuse, links=(), datum=None, **options):
        settings = SensorSettings("sensor", "/topic", kind, tuple(fuse), **options)
        self.world = World(Settings((settings,), model="inertial", datum=datum))
        self.world.tree.update((parent, child, from_pose(pose)) for parent, child, pose in links)
        self.sensor = SENSORS[kind](0, settings, self.world)

    def __call__(self, message, types=None):
        kind = message.__msgtype__
        decode = self.sensor.decoder(kind, False, ros.deserializer(kind))
        stamp, frames, fields = decode(ros.serialize(message, types))
        if frames != self.sensor.frames:
            self.sensor.locate(frames)
        return self.sensor.measure(stamp or EPOCH, fields)

    def cause(self, message):
        with pytest.raises(Drop) as drop:
            self(message)
        assert drop.value.cause in ADVICE
        self.detail = drop.value.detail
        return drop.value.cause

    @property
    def notes(self):
        return " ".join(self.sensor.reading.notes.values())


# Vectors and covariances


@given(ANGLES, VECTORS, VECTORS, st.integers(0, 1000))
def test_a_twist_and_its_covariance_are_turned_from_the_child_frame(mount, velocity, rate, seed):
    root = np.random.default_rng(seed).normal(size=(6, 6))
    covariance = root @ root.T + 0.1 * np.eye(6)
    links = [("base_link", "wheels", (1.0, 2.0, 3.0, *mount))]
    probe = Probe("odometry", ANGULAR_RATE + VELOCITY, links)
    result = probe(ros.odometry(velocity=velocity, rate=rate, variance=covariance, child="wheels"))
    both = np.kron([[0, 1], [1, 0]], turn(mount).as_matrix())
    assert result.values == approx(both @ (velocity + rate), abs=1e-9)
    assert result.variances == approx(np.diag(both @ covariance @ both.T))
    assert result.lever == approx((1.0, 2.0, 3.0))


@pytest.mark.parametrize("roll", [pi, 3.14, 3.1])
def test_an_unmeasured_axis_does_not_leak_through_a_rounded_mount(roll):
    probe = Probe("twist", ANGULAR_RATE, mount=(0, 0, 0, roll, 0, 0))
    result = probe(ros.twist(rate=(nan, 1e9, 0.5), variance=[1, 1, 1, 1e6, 1e6, 0.01]))
    assert result.variances == approx((inf, inf, 0.01), rel=0.01)
    assert result.values[2] == approx(-0.5, rel=0.01)


def test_an_axis_that_needs_an_unmeasured_one_is_unmeasured():
    probe = Probe("twist", ["vel_x"], mount=(0, 0, 0, 0, 0, pi / 4))
    assert probe.cause(ros.twist(variance=[0.01, 1e6, 1, 1, 1, 1])) == "unmeasured"


@pytest.mark.parametrize("mark", [nan, inf, -1.0, 1e308, 1e6, 99999.0, 1e3])
def test_a_marked_axis_is_unmeasured_unless_stddev_is_set(mark):
    message = ros.twist(velocity=(1, 2, 0), variance=[0.04, mark, 1, 1, 1, 1])
    assert Probe("twist", VELOCITY[:2])(message).variances == approx((0.04, inf))
    stated = Probe("twist", VELOCITY[:2], stddev=(0.1, 0.3))(message)
    assert (stated.values, stated.variances) == (approx((1, 2)), approx((0.01, 0.09)))


def test_a_changing_covariance_is_followed():
    probe = Probe("twist", ["vel_x", "vel_y"])
    for variance, expected in [(0.04, 0.04), (1e6, inf), (0.09, 0.09), (1e-30, 1e-6)]:
        result = probe(ros.twist(velocity=(1, 2, 0), variance=[1, variance, 1, 1, 1, 1]))
        assert result.variances[1] == approx(expected)
        assert expected == inf or result.values[1] == 2.0


@pytest.mark.parametrize(
    "message",
    [
        ros.twist(velocity=(2, 0, 0), variance=0.0),
        ros.build("geometry_msgs/msg/TwistStamped", EPOCH, twist__linear=(2, 0, 0)),
        ros.build("geometry_msgs/msg/Twist", linear=(2, 0, 0)),
        ros.build("geometry_msgs/msg/TwistWithCovariance", twist__linear=(2, 0, 0)),
    ],
)
def test_a_zero_or_absent_covariance_gets_the_default_and_a_warning(message):
    probe = Probe("twist", ["vel_x"])
    result = probe(message)
    assert (result.values, result.variances) == (approx([2.0]), approx([0.01]))
    assert "set `stddev`" in probe.notes


def test_nonsense_matters_only_on_a_fused_axis():
    probe = Probe("twist", ["vel_x"])
    assert probe(ros.twist(velocity=(1, nan, inf), rate=(1e9, nan, 0))).values == approx([1.0])
    assert probe.cause(ros.twist(velocity=(nan, 0, 0))) == "not_a_number"
    assert probe.cause(ros.twist(velocity=(1e5, 0, 0))) == "absurd"


# Imu


@given(ANGLES, ANGLES, VECTORS, st.sampled_from(["enu", "ned"]), st.floats(-1, 1))
def test_an_imu_in_any_mount_reports_the_base(mount, base, vector, world, declination):
    options = {"mount": (0, 0, 0, *mount), "orientation_frame": world, "yaw_offset": declination}
    probe = Probe("imu", ORIENTATION + ANGULAR_RATE + ACCELERATION, **options)
    sensor = turn((0, 0, -declination)) * turn(base) * turn(mount)
    if world == "ned":
        sensor = Rotation.from_matrix([[0, 1, 0], [1, 0, 0], [0, 0, -1]]) * sensor
    own = turn(mount).apply(vector, inverse=True)
    result = probe(ros.imu(rate=own, force=2 * own, angles=sensor.as_quat()))
    assert result.values == approx([*base, *vector, *(2 * np.array(vector))], abs=1e-9)
    assert result.orientation == approx(base, abs=1e-9)


def test_minus_one_marks_an_imus_whole_field_as_absent():
    message = ros.imu(rate=(0, 0, 0.2), angles=(0, 0, 0, 0), angle_variance=[-1, 0, 0])
    result = Probe("imu", ["yaw", "yaw_rate"])(message)
    assert (result.variances, result.values[1]) == (approx((inf, 1e-4)), 0.2)
    assert Probe("imu", ["yaw"]).cause(message) == "unmeasured"
    assert Probe("imu", ["yaw"], stddev=(0.1,)).cause(message) == "bad_quaternion"


def test_a_relative_imu_counts_its_heading_but_not_its_tilt_from_the_start():
    probe = Probe("imu", ORIENTATION, relative=True)
    assert probe(ros.imu(angles=(0.1, 0.2, 3.0))).values == approx((0.1, 0.2, 0.0), abs=1e-9)
    assert probe(ros.imu(angles=(0.0, 0.1, -3.0))).values == approx((0, 0.1, 2 * pi - 6), abs=1e-9)


def test_a_differential_imu_gives_a_rate_across_pi():
    probe = Probe("imu", ["yaw"], differential=True, mount=(0, 0, 0, pi, 0, 0))
    assert probe(ros.imu(EPOCH, angles=(pi, 0, 3.1))) is None
    assert probe(ros.imu(EPOCH + SECOND, angles=(pi, 0, -3.1))).values == approx([2 * pi - 6.2])


@pytest.mark.parametrize(
    ("force", "options", "words"),
    [
        ((0, 0, -9.8), {}, "upside down"),
        ((0, 9.8, 0), {}, "on its side"),
        ((0, 0, 1.0), {}, "units"),
        ((0, 0, 9.8), {"includes_gravity": False}, "includes gravity"),
        ((0, 0, -9.8), {"mount": (0, 0, 0, pi, 0, 0)}, ""),
        ((3, 0, 9.3), {}, ""),
        ((0, 0, 0), {"includes_gravity": False}, ""),
    ],
)
def test_gravity_is_held_against_the_settings(force, options, words):
    probe, message = Probe("imu", ["yaw_rate", "acc_x"], **options), ros.imu(force=force)
    for _ in range(50):
        probe(message)
    assert words in probe.notes if words else not probe.notes


# Poses


@given(ANGLES, ANGLES, ANGLES, VECTORS)
def test_a_pose_goes_from_its_frame_and_sensor_to_the_world_and_base(site, mount, own, position):
    links = [("map", "site", (10, 20, 30, *site)), ("base_link", "camera", (1, 0, 2, *mount))]
    probe = Probe("odometry", POSITION + ORIENTATION, links)
    result = probe(ros.odometry(position=position, angles=own, frame="site", child="camera"))
    assert result.values[:3] == approx(turn(site).apply(position) + np.array([10, 20, 30]))
    assert_same_rotation(result.orientation, turn(site) * turn(own) * turn(mount).inv())
    assert (result.lever, probe.notes) == (approx((1, 0, 2)), "")


def test_a_pose_in_an_unlinked_frame_is_used_with_a_warning():
    probe = Probe("pose", ["pos_x"])
    assert probe(ros.pose(position=(4, 0, 0), frame="slam")).values == approx([4.0])
    assert "'slam'" in probe.notes


@pytest.mark.parametrize(
    "message",
    [
        ros.build("geometry_msgs/msg/PoseStamped", EPOCH, "map", pose__position=(1, 2, 3)),
        ros.build("geometry_msgs/msg/Pose", position=(1, 2, 3)),
        ros.build("geometry_msgs/msg/PoseWithCovariance", pose__position=(1, 2, 3)),
    ],
)
def test_a_position_needs_no_orientation_but_an_angle_does(message):
    assert Probe("pose", POSITION)(message).values == approx((1, 2, 3))
    assert Probe("pose", ["pos_x", "yaw"]).cause(message) == "bad_quaternion"


@given(ANGLES, ANGLES, ANGLES, VECTORS)
def test_a_relative_pose_counts_from_where_the_base_began(mount, first, moved, travel):
    lever = np.array([0.5, 0.0, 1.0])
    probe = Probe("pose", POSITION + ORIENTATION, relative=True, mount=(*lever, *mount))

    def seen(position, rotation):
        """The sensor's pose in a frame where the base began at (7, 8, 9), turned by `first`."""
        place = turn(first).apply(position + rotation.apply(lever)) + np.array([7, 8, 9])
        angles = (turn(first) * rotation * turn(mount)).as_quat()
        return probe(ros.pose(position=place, angles=angles, frame="camera_start"))

    assert seen(np.zeros(3), turn((0, 0, 0))).values == approx([*lever, 0, 0, 0], abs=1e-9)
    result = seen(np.array(travel), turn(moved))
    assert result.values == approx([*(travel + turn(moved).apply(lever)), *moved], abs=1e-9)
    assert not probe.notes


def on_circle(seconds, variance=0.01):
    """2 m/s and 0.5 rad/s, seen by a sensor that faces left."""
    heading = 0.5 * seconds
    position = 4 * np.sin(heading), -4 * np.cos(heading), 0
    return ros.pose(EPOCH + round(seconds * SECOND), position, (0, 0, heading + pi / 2), variance)


def differencer(**options):
    mount = (0, 0, 0, 0, 0, pi / 2)
    return Probe("pose", ["pos_x", "pos_y", "yaw"], differential=True, mount=mount, **options)


def test_differential_poses_give_body_velocities_stamped_mid_interval():
    probe = differencer(stddev=(0.1, 0.2, 0.3))
    assert probe(on_circle(2.0)) is None
    result = probe(on_circle(4.0))
    assert result.stamp == EPOCH + 3 * SECOND
    assert result.values == approx((2.0, 0.0, 0.5), abs=1e-9)
    assert result.variances == approx((0.01, 0.04, 0.09))


def test_a_dead_reckoned_covariance_counts_by_its_growth_and_stays_bounded():
    probe = differencer()
    probe(on_circle(0.0, 1e7))
    assert probe(on_circle(1.0, 1e7 + 0.01)).variances == approx([0.01] * 3, rel=1e-4)
    assert probe(on_circle(2.0, 2e7)).variances == approx((0.25, 0.25, 0.04))
    assert probe(on_circle(3.0, 0.004)).variances == approx([0.008] * 3)


def test_differencing_survives_repeats_disorder_jumps_and_gaps():
    probe = differencer()
    probe(on_circle(1.0))
    assert probe.cause(on_circle(1.0)) == "duplicate"
    assert probe.cause(on_circle(0.5)) == "unordered"
    assert probe.cause(ros.pose(EPOCH + 2 * SECOND, (nan, 0, 0))) == "not_a_number"
    assert probe(on_circle(2.0)).values == approx((2.0, 0.0, 0.5), abs=1e-9)
    assert probe(on_circle(60.0)) is None
    assert probe.cause(ros.pose(EPOCH + 61 * SECOND, (1e5, 0, 0))) == "absurd"
    assert probe(ros.pose(EPOCH + 62 * SECOND, (1e5, 0, 0))).values == approx((0, 0, 0))


# NavSatFix


@pytest.mark.parametrize(
    ("message", "cause"),
    [
        (ros.fix(status=-1), "no_fix"),
        (ros.fix(status=-2), "no_fix"),
        (ros.fix(place=(0.0, 0.0, 0.0)), "no_fix"),
        (ros.fix(place=(nan, 1.0, 0.0)), "not_a_number"),
        (ros.fix(place=(91.0, 1.0, 0.0)), "absurd"),
        (ros.fix(place=(1.0, 1.0, 1e9)), "absurd"),
        (ros.fix(variance=1.8e13), "unmeasured"),
    ],
)
def test_a_bad_fix_is_never_the_datum(message, cause):
    probe = Probe("navsatfix", POSITION)
    assert probe.cause(message) == cause
    assert probe.world.geodesy is None
    assert probe(ros.fix()).values == approx((0, 0, 0), abs=1e-6)
    assert probe.world.geodesy.datum == (52.5, 13.4, 80.0)


def test_a_fix_without_altitude_is_a_datum_and_measures_no_height():
    probe = Probe("navsatfix", POSITION, stddev=(1.0, 1.0, 2.0))
    assert probe(ros.fix(place=(52.5, 13.4, nan))).variances == approx((1, 1, inf))
    result = probe(ros.fix(place=(52.5, 13.4, 30.0)))
    assert (result.values, result.variances) == (approx((0, 0, 30), abs=1e-6), approx((1, 1, 4)))
    assert probe.world.height == approx(30.0)


def test_a_simulator_may_put_its_datum_at_zero():
    probe = Probe("navsatfix", POSITION, datum=(0.0, 0.0, 0.0))
    assert probe(ros.fix(place=(0.0, 0.0, 1.0))).values == approx((0, 0, 1), abs=1e-6)


def test_fixes_far_from_the_datum_are_warned_of_and_antipodal_ones_dropped():
    probe = Probe("navsatfix", POSITION[:2], datum=(52.5, 13.4, 80.0))
    probe(ros.fix(place=(48.1, 11.6, 500.0)))
    assert "nearer `datum`" in probe.notes
    assert probe.cause(ros.fix(place=(-52.5, -166.6, 0.0))) == "far_from_datum"


# Range and scalar


def ranging(distance, types=None, **fields):
    limits = {"min_range": 0.25, "max_range": 8.0}
    return ros.build(ros.RANGE, EPOCH, types=types, range=distance, **limits, **fields)


@pytest.mark.parametrize(
    ("pitch", "beam"), [(pi / 3, (0.5, 0, -(0.75**0.5))), (0.0, (0, 0, -1)), (-1.0, (0, 0, -1))]
)
def test_a_height_is_a_slant_range_along_a_downward_beam(pitch, beam):
    result = Probe("range", ["pos_z"], mount=(0, 0, 0, 0, pitch, 0))(ranging(2.0, variance=0.25))
    assert (result.values, result.variances) == (approx([2.0]), approx([0.25]))
    assert result.beam == approx(beam)


def test_a_range_without_a_variance_field_is_scaled_and_gets_the_default():
    humble = ros.store("ROS2_HUMBLE")
    result = Probe("range", ["pos_x"], scale=-2.0, offset=10.0)(ranging(3.0, humble), humble)
    assert (result.values, result.variances, result.beam) == (
        approx([4.0]),
        approx([0.01]),
        (0, 0, 0),
    )


@pytest.mark.parametrize("distance", [0.1, 9.0, inf, -inf, nan])
def test_a_range_outside_its_limits_is_dropped(distance):
    cause = Probe("range", ["pos_z"]).cause(ranging(distance))
    assert cause == ("not_a_number" if np.isnan(distance) else "out_of_range")


def scalar(path, quantity="vel_x", **options):
    return Probe("scalar", [quantity], field=(path,), stddev=(0.5,), **options)


def joints(*velocities):
    kind = "sensor_msgs/msg/JointState"
    return ros.build(kind, EPOCH + 5, name=["7"], velocity=np.array(velocities))


def test_a_scalar_is_picked_by_path_scaled_and_stamped_by_its_header():
    result = scalar("velocity[1]", scale=0.1, offset=1.0)(joints(10.0, 20.0))
    assert (result.values, result.variances) == (approx([3.0]), approx([0.25]))
    assert result.stamp == EPOCH + 5
    assert scalar("twist.twist.linear.y")(ros.odometry(velocity=(1, 2, 3))).values == approx([2])


def test_a_scalar_compass_gives_a_wrapped_orientation():
    compass = scalar("data", "yaw", scale=-pi / 180, offset=pi / 2)
    result = compass(ros.build("std_msgs/msg/Int32", data=315))
    assert result.orientation == approx((0.0, 0.0, 0.75 * pi))


@pytest.mark.parametrize(
    ("path", "words"),
    [
        ("speed", "header, name, position, velocity"),
        ("velocity[2]", "array of 1"),
        ("velocity", "array of 1"),
        ("name[0]", "text"),
        ("velocity[0].x", "plain number"),
    ],
)
def test_a_wrong_path_says_what_is_there(path, words):
    probe = scalar(path)
    assert probe.cause(joints(1.0)) == "no_field"
    assert words in probe.detail
