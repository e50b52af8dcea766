"""`init` and then `replay` on recorded bags, held against what rosbags reads from them."""

import numpy as np
import pytest
from pyproj import Geod
from rosbags.highlevel import AnyReader
from rosbags.typesys import Stores, get_typestore


def recorded(bag, topic):
    with AnyReader([bag], default_typestore=get_typestore(Stores.ROS2_HUMBLE)) as reader:
        connections = reader.topics[topic].connections
        return [reader.deserialize(data, c.msgtype) for c, _, data in reader.messages(connections)]


def times(messages):
    return np.array([m.header.stamp.sec + m.header.stamp.nanosec / 1e9 for m in messages])


def distances_to_fixes(table, fixes):
    table = table[np.isfinite(table["latitude"])]
    place = [np.interp(times(fixes), table["t"], table[name]) for name in ("longitude", "latitude")]
    longitude, latitude = np.array([(fix.longitude, fix.latitude) for fix in fixes]).T
    return Geod(ellps="WGS84").inv(*place, longitude, latitude)[2]


@pytest.fixture
def bags(shared):
    return shared / "data" / "bags"


@pytest.fixture
def init_and_replay(command, replay, tmp_path):
    def run(bag):
        proposal = command("init", bag)
        (tmp_path / "proposed.yaml").write_text(proposal.stdout)
        return proposal.stderr, replay(bag, tmp_path / "proposed.yaml")

    return run


def test_the_husky_keeps_within_two_metres_of_its_fixes(init_and_replay, bags):
    _, outcome = init_and_replay(bags / "husky.bag")
    assert (
        np.median(distances_to_fixes(outcome.table(), recorded(bags / "husky.bag", "/fix"))) < 2.0
    )


def test_the_husky_ends_within_four_metres_of_its_last_fix(init_and_replay, bags):
    warnings, outcome = init_and_replay(bags / "husky.bag")
    assert "/imu/data is on its side" in warnings
    distances = distances_to_fixes(outcome.table(), recorded(bags / "husky.bag", "/fix"))
    assert distances[-1] < 4.0


@pytest.mark.parametrize(
    ("name", "warning"),
    [("rtk_car_imu_dropout", "is silent from 99 s"), ("rtk_car_imu_z_down", "is upside down")],
)
def test_the_car_stays_on_its_rtk_track(init_and_replay, bags, name, warning):
    warnings, outcome = init_and_replay(bags / name)
    assert warning in warnings
    distances = distances_to_fixes(outcome.table(), recorded(bags / name, "/gps/fix"))
    assert np.median(distances) < 0.3
    assert distances.max() < 4.0


def test_the_jackal_turns_as_its_imu_says(init_and_replay, bags):
    _, outcome = init_and_replay(bags / "jackal_sim.bag")
    quaternions = [m.orientation for m in recorded(bags / "jackal_sim.bag", "/imu/data")]
    true = np.unwrap([2 * np.arctan2(q.z, q.w) for q in quaternions])
    yaw = np.unwrap(outcome.table()["yaw"])
    assert yaw[-1] - yaw[0] == pytest.approx(true[-1] - true[0], abs=0.5)


def test_the_turtlebot_ends_where_its_own_odometry_does(init_and_replay, bags):
    warnings, outcome = init_and_replay(bags / "turtlebot3")
    assert "ahead of the recorder's clock" in warnings
    first, *_, last = (m.pose.pose.position for m in recorded(bags / "turtlebot3", "/odom"))
    end = outcome.table()[-1]
    assert np.hypot(end["pos_x"], end["pos_y"]) == pytest.approx(
        np.hypot(last.x - first.x, last.y - first.y), abs=0.25
    )


@pytest.mark.parametrize("with_imu", [True, False])
def test_the_turtlebots_yaw_rate_spike_does_not_move_the_heading(replay, bags, with_imu):
    sensors = {"odom": {"topic": "/odom", "type": "odometry", "fuse": ["vel_x", "yaw_rate"]}}
    if with_imu:
        sensors["imu"] = {"topic": "/imu", "type": "imu"}
    odometry = recorded(bags / "turtlebot3", "/odom")
    rates = np.array([message.twist.twist.angular.z for message in odometry])
    assert rates.min() < -140
    table = replay(bags / "turtlebot3", {"sensors": sensors}).table()
    around = times(odometry)[rates.argmin()] + np.array([-1.0, 1.0])
    true = np.unwrap(
        [2 * np.arctan2(m.pose.pose.orientation.z, m.pose.pose.orientation.w) for m in odometry]
    )
    turned = np.diff(np.interp(around, table["t"], np.unwrap(table["yaw"])))
    assert turned == pytest.approx(np.diff(np.interp(around, times(odometry), true)), abs=0.05)


def test_without_a_fix_there_is_no_datum_and_the_fix_is_awaited(init_and_replay, bags):
    warnings, outcome = init_and_replay(bags / "rtk_car_no_fix")
    assert "has no fix" in warnings
    assert outcome.summary["datum"] is None
    assert outcome.summary["sensors"]["gnss"]["dropped"] == {"no_fix": 14}
    assert "waiting for a GNSS fix" in outcome.stdout


def test_the_empty_bag_is_called_empty(command, bags):
    assert "the bag is empty" in command("init", bags / "rtk_car_empty").refusal


def test_the_boat_fuses_its_receivers_velocity_in_the_world_and_its_compass(init_and_replay, bags):
    _, outcome = init_and_replay(bags / "lake_boat")
    assert "velocity_frame: enu" in (outcome.out.parent / "proposed.yaml").read_text()
    sensors = outcome.summary["sensors"]
    assert sensors["vel"]["dropped"].keys() == {"no_course"}
    assert min(sensors["vel"]["fused"], sensors["compass"]["fused"]) > 20
    distances = distances_to_fixes(
        outcome.table(), recorded(*(bags / "lake_boat").glob("*.bag"), "/fix")
    )
    assert np.median(distances) < 1.5
