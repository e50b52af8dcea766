import subprocess
import sys

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from pyproj import Geod
from scipy.linalg import expm
from scipy.spatial.transform import Rotation

from robust_estimation.sensors import frames
from robust_estimation.sensors.differential import steady_motion
from robust_estimation.sensors.frames import FrameTree
from robust_estimation.sensors.geodesy import Geodesy
from robust_estimation.sensors.geometry import Transform, from_pose, to_angles

ANGLE = st.floats(-3.1, 3.1)
POSES = st.tuples(*[st.floats(-50, 50)] * 3, ANGLE, ANGLE, ANGLE)


def matrix(pose):
    result = np.eye(4)
    if isinstance(pose, Transform):
        result[:3, :3], result[:3, 3] = Rotation.from_quat(pose.rotation).as_matrix(), pose.position
    else:
        result[:3, :3], result[:3, 3] = Rotation.from_euler("xyz", pose[3:]).as_matrix(), pose[:3]
    return result


@given(ANGLE, st.floats(-np.pi / 2, np.pi / 2), ANGLE)
@example(0.3, np.pi / 2, -1.0)
@example(0.3, -np.pi / 2, -1.0)
def test_angles_describe_the_rotation_even_straight_up(roll, pitch, yaw):
    rotation = Rotation.from_euler("xyz", [roll, pitch, yaw])
    for sign in (1.0, -1.0):
        angles = to_angles(tuple(sign * rotation.as_quat()))
        assert (Rotation.from_euler("xyz", angles) * rotation.inv()).magnitude() < 1e-9
        if abs(pitch) < 1.5:
            assert angles == pytest.approx((roll, pitch, yaw), abs=1e-9)


@given(POSES, st.tuples(*[st.floats(-5, 5)] * 3), st.tuples(*[st.floats(-1.7, 1.7)] * 3))
def test_steady_motion_inverts_the_matrix_exponential(start, travel, turn):
    screw = np.zeros((4, 4))
    screw[:3, :3], screw[:3, 3] = np.cross(np.eye(3), turn), travel
    end = matrix(start) @ expm(screw)
    end = Transform(tuple(end[:3, 3]), tuple(Rotation.from_matrix(end[:3, :3]).as_quat()))
    np.testing.assert_allclose(steady_motion(from_pose(start), end), [travel, turn], atol=1e-8)


@given(POSES, POSES, POSES)
def test_a_chain_is_followed_up_and_down(base, mast, antenna):
    tree = FrameTree()
    tree.update([("mast", "antenna", from_pose(antenna))])
    assert tree.lookup("base", "antenna") is None
    tree.update([("footprint", "base", from_pose(base)), ("footprint", "mast", from_pose(mast))])
    expected = np.linalg.inv(matrix(base)) @ matrix(mast) @ matrix(antenna)
    np.testing.assert_allclose(matrix(tree.lookup("base", "antenna")), expected, atol=1e-9)
    np.testing.assert_allclose(
        matrix(tree.lookup("antenna", "base")) @ expected, np.eye(4), atol=1e-9
    )


def test_a_cycle_gives_the_shortest_chain_and_an_end():
    tree, step = FrameTree(), Transform((1.0, 0.0, 0.0))
    tree.update([("a", "b", step), ("b", "c", step), ("c", "a", step), ("d", "d", step)])
    assert tree.lookup("a", "c").position == (-1.0, 0.0, 0.0)
    assert tree.lookup("a", "d") is None
    assert tree.lookup("d", "d") == Transform()


def test_a_later_transform_replaces_an_earlier_and_a_repeat_changes_nothing():
    tree = FrameTree()
    assert tree.update([("a", "imu", Transform((1.0, 0.0, 0.0)))])
    assert not tree.update([("a", "imu", Transform((1.0, 0.0, 0.0)))])
    assert tree.update([("b", "imu", Transform((2.0, 0.0, 0.0)))])
    assert tree.lookup("a", "imu") is None
    assert tree.lookup("b", "imu").position == (2.0, 0.0, 0.0)


@pytest.mark.parametrize("bad", [Transform((np.nan, 0, 0)), Transform(rotation=(0, 0, 0, 0))])
def test_a_bad_transform_is_named_and_the_others_are_kept(bad):
    tree = FrameTree()
    tree.update([("base", "imu", bad), ("base", "gps", Transform())])
    assert tree.lookup("base", "imu") is None
    assert tree.lookup("base", "gps") is not None
    assert "'imu'" in tree.refusal


def test_the_tree_is_bounded():
    tree = FrameTree()
    tree.update((str(i), str(i + 1), Transform()) for i in range(frames.MAX_FRAMES + 1))
    assert tree.lookup("0", str(frames.MAX_FRAMES)) is not None
    assert tree.lookup("0", str(frames.MAX_FRAMES + 1)) is None


@pytest.mark.parametrize("datum", [(52.5, 13.4), (0.001, 11.999), (-16.8, 179.999), (89.99, 0.0)])
@pytest.mark.parametrize("azimuth", [0.0, 100.0, 200.0])
def test_the_map_agrees_with_geodesics_across_zones_equator_and_date_line(datum, azimuth):
    longitude, latitude, _ = Geod(ellps="WGS84").fwd(datum[1], datum[0], azimuth, 2000.0)
    east, north, up = Geodesy((*datum, 0.0)).to_map(latitude, longitude, 0.0)
    bearing = np.radians(azimuth)
    assert (east, north) == pytest.approx(
        (2000 * np.sin(bearing), 2000 * np.cos(bearing)), abs=1e-3
    )
    assert up == pytest.approx(-(2000.0**2) / (2 * 6.37e6), abs=0.005)


def test_arrays_go_there_and_back_far_from_the_datum():
    geodesy = Geodesy((52.5, 13.4, 80.0))
    points = np.array([[1e5, -3.0], [-7e4, 0.001], [-1100.0, 2.0]])
    np.testing.assert_allclose(geodesy.to_map(*geodesy.to_geodetic(*points)), points, atol=1e-5)


def test_pyproj_is_not_imported_until_there_is_a_datum():
    code = "import sys, robust_estimation.sensors.geodesy; sys.exit('pyproj' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
