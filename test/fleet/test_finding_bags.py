import pytest

from robust_estimation.errors import InputError
from robust_estimation.fleet import discovery
from robust_estimation.fleet.discovery import find_bags
from robust_estimation.replay.summary import GENERATOR


@pytest.fixture
def tree(tmp_path):
    def make(*files):
        for name in files:
            (tmp_path / "bags" / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / "bags" / name).touch()
        return tmp_path / "bags"

    return make


def found(root, *sources):
    return {str(bag.path.relative_to(root)): bag.robot for bag in find_bags(sources or [root])}


def test_a_ros_2_folder_is_one_bag_and_loose_files_are_one_each(tree):
    root = tree(
        *("a/whole/metadata.yaml", "a/whole/x_0.db3", "a/whole/x_1.db3"),
        *("a/power_lost/y_0.mcap", "a/power_lost/y_1.mcap"),
        "a/emptied/metadata.yaml",
        *("b/day_1.mcap", "b/day_2.mcap", "b/notes.txt", "b/.hidden.mcap"),
        *("c/only.bag", "c/metadata.yaml"),
    )
    assert found(root) == {
        "a/emptied": "a",
        "a/power_lost": "a",
        "a/whole": "a",
        "b/day_1.mcap": "b",
        "b/day_2.mcap": "b",
        "c/only.bag": "c",
    }


@pytest.mark.parametrize(
    ("files", "robots"),
    [
        (["1.bag", "2.bag"], ["bags", "bags"]),
        (["a/1.bag", "a/2.bag"], ["a", "a"]),
        (["north/a/1.bag", "south/a/1.bag"], ["north/a", "south/a"]),
        (["a/2026-01-05/1.bag", "a/2026/01/06/1.bag", "b/20260105_0930/1.bag"], ["a", "a", "b"]),
        (["2026-01/a/1.bag", "2026-02/a/1.bag", "2026-02/b/1.bag"], ["a", "a", "b"]),
        (["01/1.bag", "2026/1.bag"], ["01", "2026"]),
    ],
)
def test_robots_are_told_apart_by_folder_but_not_by_date(tree, files, robots):
    assert sorted(found(tree(*files)).values()) == robots


def test_a_bag_that_is_reached_twice_counts_once(tree):
    root = tree("a/1.bag", "b/2.bag")
    (root / "b" / "loop").symlink_to(root)
    (root / "b" / "latest.bag").symlink_to(root / "b" / "2.bag")
    assert list(found(root, root / "a", root, root / "a" / "1.bag")) == ["a/1.bag", "b/2.bag"]


def test_a_bag_that_replay_wrote_is_no_recording(tree):
    root = tree("a/1.bag", "a/results/bag/bag.mcap")
    (root / "a" / "results" / "bag" / "metadata.yaml").write_text(f"written_by: {GENERATOR}")
    assert list(found(root)) == ["a/1.bag"]


def test_a_named_folder_without_bags_is_listed_among_others_and_refused_alone(tree):
    root = tree("a/1.bag", "b/notes.txt")
    assert list(found(root, root / "a", root / "b")) == ["a/1.bag", "b"]
    with pytest.raises(InputError, match=r"there is no \.mcap"):
        find_bags([root / "b"])


@pytest.mark.parametrize("limit", ["MAX_BAGS", "MAX_FOLDERS"])
def test_too_much_is_refused(tree, monkeypatch, limit):
    monkeypatch.setattr(discovery, limit, 2)
    with pytest.raises(InputError, match=r"over 2 \w+, the limit"):
        find_bags([tree("a/1.bag", "b/2.bag", "c/3.bag")])
