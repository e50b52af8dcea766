import math

import pytest
import yaml

from robust_estimation.config.render import render
from robust_estimation.replay.bags.reader import Bag
from robust_estimation.replay.bags.writer import BagWriter
from robust_estimation.simulate import drive, gyro, record, wheels

UPSIDE_DOWN = (0.0, 0.0, 0.0, math.pi, 0.0, 0.0)
RELATIVE = {
    "wheels": {"topic": "wheels/odom", "type": "odometry"},
    "imu": {"topic": "imu/data", "type": "imu"},
}


def robot(seed=1, mount=UPSIDE_DOWN):
    """Its IMU's mount is only in tf_static, and its track is mirrored without it."""
    return list(record(drive(20.0, seed), [wheels(), gyro(mount=mount)]).messages())


def under(namespace, messages):
    return [each._replace(topic=namespace + each.topic) for each in messages]


def config(prefix=""):
    sensors = {name: own | {"topic": prefix + own["topic"]} for name, own in RELATIVE.items()}
    return {"method": "centralized", "sensors": sensors}


@pytest.fixture
def bag(tmp_path):
    def write(*streams, name="bag"):
        messages = [each for stream in streams for each in stream]
        with BagWriter(tmp_path / name, written_by="test") as writer:
            for each in sorted(messages, key=lambda each: each.received):
                writer.write(*each)
        return tmp_path / name

    return write


@pytest.fixture
def plain(replay, bag):
    """The rows that the same robot gives with no namespace."""
    return replay(bag(robot(), name="plain"), config("/"), out="plain_out").rows("filtered.csv")


@pytest.fixture
def two_robots(bag):
    return bag(under("/a", robot(2, (0, 0, 1, 0, 0, 0))), under("/site/b", robot()))


def test_the_only_namespace_that_has_the_relative_topics_is_found_and_named(replay, bag, plain):
    result = replay(bag(under("/robot1", robot())), config())
    assert result.rows("filtered.csv") == plain
    assert result.summary["sensors"]["imu"]["topic"] == "/robot1/imu/data"
    assert "under /robot1" in result.summary["warnings"][0]


def test_absolute_topics_bring_the_transforms_of_their_own_namespace(replay, two_robots, plain):
    assert replay(two_robots, config("/site/b/")).rows("filtered.csv") == plain


@pytest.mark.parametrize("spelling", ["/site/b", "site/b", "/site/b/"])
def test_the_option_chooses_among_robots(replay, two_robots, plain, spelling):
    assert replay(two_robots, config(), "--namespace", spelling).rows("filtered.csv") == plain


@pytest.mark.parametrize("node", ["/site/b/ekf_node", "/site/b/**"])
def test_so_does_the_nodes_name_in_the_file(replay, two_robots, plain, tmp_path, node):
    (tmp_path / "b.yaml").write_text(render(config()).replace("/**", node))
    assert replay(two_robots, tmp_path / "b.yaml").rows("filtered.csv") == plain


def test_between_two_robots_nothing_is_guessed(replay, two_robots):
    assert "under /a, /site/b; choose one with --namespace" in replay(two_robots, config()).refusal


def test_topics_at_the_root_come_before_any_namespace(replay, bag, plain):
    result = replay(bag(robot(), under("/a", robot(2))), config())
    assert result.rows("filtered.csv") == plain
    assert result.summary["sensors"]["imu"]["topic"] == "imu/data"


def test_a_robots_own_transforms_win_over_the_roots(replay, bag, plain):
    foreign = robot(mount=(0, 0, 1, 0, 0, 0))[0]
    repeated = [foreign._replace(received=foreign.received + i * 10**9) for i in range(9)]
    assert replay(bag(under("/a", robot()), repeated), config()).rows("filtered.csv") == plain


def test_a_namespaced_robot_may_publish_its_transforms_at_the_root(replay, bag, plain):
    transforms, *readings = robot()
    assert replay(bag([transforms], under("/a", readings)), config()).rows("filtered.csv") == plain


def test_a_private_topic_lies_under_the_nodes_name(replay, bag, plain):
    transforms, *readings = robot()
    path = bag(under("/a", [transforms]), under("/a/fuser", readings))
    assert replay(path, config("~/")).rows("filtered.csv") == plain


def test_a_wrong_namespace_is_refused_with_the_topics_that_exist(replay, two_robots):
    refusal = replay(two_robots, config(), "--namespace", "/site/c").refusal
    assert "no topic /site/c/imu/data; did you mean /site/b/imu/data" in refusal
    assert "not a ROS namespace" in replay(two_robots, config(), "--namespace", "a b").refusal


def test_the_truth_and_the_written_bag_follow_the_namespace(replay, two_robots):
    result = replay(two_robots, config(), "--namespace=a", "--write-bag", "--truth=wheels/odom")
    assert "horizontal" in result.summary["errors"]["filtered"]
    with Bag(result.out / "bag") as written:
        assert {"/a/odometry/filtered", "/tf"} <= written.topics.keys()


def test_init_reads_the_namespaced_transforms_too(command, bag):
    def sensors(path):
        proposed = yaml.safe_load(command("init", path).stdout)["/**"]["ros__parameters"]
        return [own | {"topic": ""} for own in proposed["sensors"].values()]

    assert sensors(bag(under("/a", robot()))) == sensors(bag(robot(), name="plain"))
