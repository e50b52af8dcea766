"""Every container gives the same messages, and a damaged one gives what it still holds."""

import shutil
import sqlite3

import pytest
from hypothesis import given
from hypothesis import strategies as st
from rosbags import rosbag1, rosbag2
from rosbags.rosbag2 import CompressionFormat, CompressionMode, StoragePlugin
from rosbags.typesys import Stores, get_typestore

from robust_estimation import simulate
from robust_estimation.errors import BagError
from robust_estimation.replay.bags.reader import Bag

STORE = get_typestore(Stores.ROS2_JAZZY)
ROS1_STORE = get_typestore(Stores.ROS1_NOETIC)
MESSAGES = list(simulate.ground_drive(40.0).messages())[1:]  # over a chunk's worth; no /tf_static
EXPECTED = [(message.topic, message.received, message.data) for message in MESSAGES]


def write_ros2(path, messages=MESSAGES, storage="MCAP", compression="NONE"):
    writer = rosbag2.Writer(path, version=9, storage_plugin=StoragePlugin[storage])
    writer.set_compression(CompressionMode[compression], CompressionFormat.ZSTD)
    with writer:
        topics = sorted({message[:2] for message in messages})
        connections = {
            name: writer.add_connection(name, kind, typestore=STORE) for name, kind in topics
        }
        for topic, _, received, data in messages:
            writer.write(connections[topic], received, data)
    return next(file for file in path.iterdir() if file.name != "metadata.yaml")


def write_ros1(path, compression=None):
    """The payloads stay CDR: a container does not look inside them."""
    writer = rosbag1.Writer(path)
    if compression:
        writer.set_compression(writer.CompressionFormat[compression])
    writer.chunk_threshold = 2**17
    with writer:
        topics = sorted({message[:2] for message in MESSAGES})
        connections = {
            name: writer.add_connection(name, kind, typestore=ROS1_STORE) for name, kind in topics
        }
        for topic, _, received, data in MESSAGES:
            writer.write(connections[topic], received, data)
    return path


WRITERS = {
    "mcap": write_ros2,
    "mcap_chunks_compressed": lambda path: write_ros2(path, compression="STORAGE"),
    "mcap_file_compressed": lambda path: write_ros2(path, compression="FILE"),
    "sqlite": lambda path: write_ros2(path, storage="SQLITE3"),
    "sqlite_messages_compressed": lambda path: write_ros2(path, MESSAGES, "SQLITE3", "MESSAGE"),
    "sqlite_file_compressed": lambda path: write_ros2(path, MESSAGES, "SQLITE3", "FILE"),
    "ros1": lambda path: write_ros1(path.with_suffix(".bag")),
    "ros1_lz4": lambda path: write_ros1(path.with_suffix(".bag"), "LZ4"),
    "ros1_bz2": lambda path: write_ros1(path.with_suffix(".bag"), "BZ2"),
}


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    return {name: write(tmp_path_factory.mktemp(name) / "bag") for name, write in WRITERS.items()}


def read(path):
    with Bag(path) as bag:
        return [
            (c.topic, time, data) for c, time, data in bag.messages(bag.topics.values())
        ], bag.notes


@pytest.mark.parametrize("kind", WRITERS)
def test_a_folder_and_its_bare_file_give_every_message_in_order(files, kind):
    assert read(files[kind]) == (EXPECTED, [])
    assert read(files[kind].parent) == (EXPECTED, [])


@pytest.mark.parametrize("kind", [kind for kind in WRITERS if kind != "sqlite_file_compressed"])
def test_a_file_cut_off_gives_its_beginning_and_says_so(files, kind, tmp_path):
    data = files[kind].read_bytes()
    cut = tmp_path / files[kind].name
    cut.write_bytes(data[: len(data) * 2 // 3])
    messages, (note,) = read(cut)
    assert 0.25 * len(EXPECTED) < len(messages) < len(EXPECTED)
    assert messages == EXPECTED[: len(messages)]
    assert "cut off" in note
    assert f"{len(messages)} messages" in note


@given(st.sampled_from(["mcap", "sqlite", "ros1"]), st.integers(0, 60_000), st.integers(0, 5000))
def test_a_cut_anywhere_gives_a_beginning_or_a_cause(files, kind, length, zeros):
    cut = files[kind].parent.parent / f"cut{files[kind].suffix}"
    cut.write_bytes(files[kind].read_bytes()[:length] + bytes(zeros))
    try:
        messages, notes = read(cut)
    except BagError as error:
        assert cut.name in str(error).partition("nothing to replay")[2]
    else:
        # Zeros that a file system left behind may complete the last few messages.
        whole = max(len(messages) - 15, 0) if zeros else len(messages)
        assert messages[:whole] == EXPECTED[:whole]
        assert notes


def test_messages_still_in_the_write_ahead_log_are_read_and_the_bag_is_left_alone(tmp_path):
    live = write_ros2(tmp_path / "live", MESSAGES[:100], "SQLITE3")
    database = sqlite3.connect(live)
    database.execute("PRAGMA journal_mode = WAL")
    ids = dict(database.execute("SELECT name, id FROM topics"))
    rows = [(ids[topic], received, data) for topic, received, data in EXPECTED[100:200]]
    database.executemany("INSERT INTO messages (topic_id, timestamp, data) VALUES (?, ?, ?)", rows)
    database.commit()
    crashed = shutil.copytree(live.parent, tmp_path / "crashed")
    database.close()

    before = {file.name: file.read_bytes() for file in crashed.iterdir()}
    assert read(crashed)[0] == EXPECTED[:200]
    assert before == {file.name: file.read_bytes() for file in crashed.iterdir()}


def test_a_split_bag_is_joined_and_a_missing_part_is_named(tmp_path):
    folder = tmp_path / "split #1 ü"
    folder.mkdir()
    for index in range(11):
        part = write_ros2(
            tmp_path / f"run_{index}", MESSAGES[index * 20 : index * 20 + 20], "SQLITE3"
        )
        part.rename(folder / part.name)
    messages, (note,) = read(folder)
    assert messages == EXPECTED[:220]
    assert "metadata.yaml is missing" in note

    listing = "".join(f"    - run_{index}.db3\n" for index in range(11))
    (folder / "metadata.yaml").write_text(
        f"rosbag2_bagfile_information:\n  relative_file_paths:\n{listing}"
    )
    (folder / "run_1.db3").unlink()
    messages, (note,) = read(folder)
    assert messages == EXPECTED[:20] + EXPECTED[40:220]
    assert "run_1.db3 is listed" in note


def test_only_the_topics_asked_for_are_read(files):
    with Bag(files["mcap"]) as bag:
        fixes = [data for _, _, data in bag.messages([bag.find("gnss/fix")])]
    assert fixes == [data for topic, _, data in EXPECTED if topic == "/gnss/fix"]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "is empty"),
        (b"t,x,y\n1,2,3\n", "is not an MCAP"),
        (b"version https://git-lfs.github.com/spec/v1\n", "Git LFS pointer"),
        (b"PK\x03\x04", "unpack it"),
    ],
)
def test_what_is_no_bag_is_refused_with_the_cause(tmp_path, content, cause):
    (tmp_path / "drive.mcap").write_bytes(content)
    with pytest.raises(BagError, match=cause):
        Bag(tmp_path / "drive.mcap")


def test_empty_missing_and_unrelated_bags_are_refused_with_the_cause(tmp_path, files):
    with pytest.raises(BagError, match="does not exist"):
        Bag(tmp_path / "nowhere")
    with pytest.raises(BagError, match="holds no"):
        Bag(tmp_path)
    with pytest.raises(BagError, match="the bag is empty"):
        Bag(write_ros2(tmp_path / "empty", []).parent)
    for name in ("monday.bag", "tuesday.bag"):
        shutil.copy(files["ros1"], tmp_path / name)
    with pytest.raises(BagError, match="several bags"):
        Bag(tmp_path)
