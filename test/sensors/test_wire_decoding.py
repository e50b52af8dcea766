"""The hand-written decoders, against rosbags' and rclpy's."""

import dataclasses
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sensors import ros_messages as ros

from robust_estimation.sensors.drops import Drop
from robust_estimation.sensors.table import SENSORS
from robust_estimation.sensors.wire import Decoder, decode_stamped_transforms

LAYOUTS = {kind: layout for sensor in SENSORS.values() for kind, layout in sensor.layouts.items()}
ENCODINGS = {
    "little": ("ROS2_JAZZY", lambda types, m: types.serialize_cdr(m, m.__msgtype__)),
    "big": (
        "ROS2_JAZZY",
        lambda types, m: types.serialize_cdr(m, m.__msgtype__, little_endian=False),
    ),
    "humble": ("ROS2_HUMBLE", lambda types, m: types.serialize_cdr(m, m.__msgtype__)),
    "ros1": ("ROS1_NOETIC", lambda types, m: types.serialize_ros1(m, m.__msgtype__)),
}
SEEDS = st.integers(0, 2**32)
every_type = pytest.mark.parametrize("kind", LAYOUTS)
every_encoding = pytest.mark.parametrize("encoding", ENCODINGS)


def random_message(kind, types, seed):
    random = np.random.default_rng(seed)

    def leaf(primitive):
        if primitive == "string":
            return "".join(random.choice(list("ab/_é"), random.integers(10)))
        if primitive.startswith("float"):
            odd = random.choice([np.nan, np.inf, -np.inf, 0.0, -1.0])
            return float(odd if random.random() < 0.1 else random.normal(0.0, 100.0))
        return int(random.integers(np.iinfo(primitive).min, min(np.iinfo(primitive).max, 2**30)))

    message = ros.fill(kind, leaf, types)
    if hasattr(message, "header"):
        message.header.stamp.sec = abs(message.header.stamp.sec)
    return message


def encode(kind, encoding, seed):
    distribution, serialize = ENCODINGS[encoding]
    types = ros.store(distribution)
    data = bytes(serialize(types, random_message(kind, types, seed)))
    deserialize = types.deserialize_ros1 if encoding == "ros1" else types.deserialize_cdr
    return data, deserialize(data, kind)


def numbers(message):
    """In the order of the definition, for rosbags' and rclpy's classes alike."""
    if isinstance(message, (int, float, np.ndarray)):
        return list(np.ravel(message))
    if dataclasses.is_dataclass(message):
        names = [field.name for field in dataclasses.fields(message)]
    else:
        names = message.get_fields_and_field_types()
    skipped = ("header", "child_frame_id", "__msgtype__")
    body = [getattr(message, name) for name in names if name.islower() and name not in skipped]
    return [number for part in body for number in numbers(part)]


def flattened(fields):
    return np.hstack([np.frombuffer(f, "<f8") if isinstance(f, bytes) else f for f in fields])


def assert_same(decoded, message):
    stamp, frames, fields = decoded
    np.testing.assert_array_equal(flattened(fields), numbers(message))
    if not hasattr(message, "header"):
        assert (stamp, frames) == (None, ())
        return
    names = [message.header.frame_id, getattr(message, "child_frame_id", None)]
    assert frames == tuple(name.lstrip("/") for name in names if name is not None)
    assert stamp == message.header.stamp.sec * 10**9 + message.header.stamp.nanosec


@every_type
@every_encoding
@settings(max_examples=10)
@given(seeds=st.lists(SEEDS, min_size=2, max_size=3))
def test_a_stream_with_changing_frames_decodes_as_rosbags_does(kind, encoding, seeds):
    decoder = Decoder(LAYOUTS[kind], ros1=encoding == "ros1")
    for seed in seeds:
        data, message = encode(kind, encoding, seed)
        for _ in ("parsed", "cached"):
            assert_same(decoder.decode(data), message)


@every_type
def test_the_byte_order_may_change_within_a_stream(kind):
    decoder = Decoder(LAYOUTS[kind])
    for encoding in ("little", "big", "little"):
        data, message = encode(kind, encoding, 1)
        assert_same(decoder.decode(data), message)


def test_frames_that_change_without_changing_the_size_are_noticed():
    decoder = Decoder(LAYOUTS[ros.ODOMETRY])
    for frames in [("odom", "left"), ("odom", "back"), ("mapp", "back"), ("o", "backwards")]:
        data = ros.serialize(ros.odometry(frame=frames[0], child=frames[1]))
        assert decoder.decode(data)[1] == frames


@every_type
@every_encoding
def test_a_cut_off_message_is_dropped_and_the_next_is_read(kind, encoding):
    data, message = encode(kind, encoding, 2)
    decoder = Decoder(LAYOUTS[kind], ros1=encoding == "ros1")
    decoder.decode(data)
    # Jazzy's Range less its variance is Humble's Range.
    optional = 4 if hasattr(message, "variance") else 0
    for size in range(len(data) - optional):
        with pytest.raises(Drop) as drop:
            decoder.decode(data[:size])
        assert drop.value.cause == "malformed"
    assert_same(decoder.decode(data), message)


@every_type
@pytest.mark.parametrize("padding", [1, 2, 3])
def test_a_transports_padding_is_ignored(kind, padding):
    data, message = encode(kind, "humble", 3)
    assert_same(Decoder(LAYOUTS[kind]).decode(data + bytes(padding)), message)


@every_type
@given(damage=st.lists(st.tuples(st.integers(0, 40), st.integers(0, 255)), min_size=1, max_size=4))
def test_damaged_bytes_are_dropped_or_read_as_rosbags_reads_them(kind, damage):
    sound, _ = encode(kind, "little", 4)
    data = bytearray(sound)
    for position, byte in damage:
        data[position % len(data)] = byte
    decoder = Decoder(LAYOUTS[kind])
    decoder.decode(sound)
    try:
        _, _, fields = decoder.decode(bytes(data))
    except Drop as drop:
        assert drop.cause == "malformed"
        return
    try:
        message = ros.store().deserialize_cdr(bytes(data), kind)
    except Exception:  # rosbags also refuses text that is not UTF-8, and surplus bytes
        return
    np.testing.assert_array_equal(flattened(fields), numbers(message))


@given(data=st.binary(max_size=200), ros1=st.booleans())
def test_garbage_is_never_an_imu_and_never_raises_anything_else(data, ros1):
    with pytest.raises(Drop):
        Decoder(LAYOUTS[ros.IMU], ros1).decode(b"\0\1\0\0" + data)
    with suppress(Drop):
        assert len(decode_stamped_transforms(b"\0\1\0\0" + data, ros1)) < 3


@every_encoding
@settings(max_examples=15)
@given(seeds=st.lists(SEEDS, max_size=4))
def test_transforms_decode_as_rosbags_does(encoding, seeds):
    distribution, serialize = ENCODINGS[encoding]
    types = ros.store(distribution)
    links = [random_message("geometry_msgs/msg/TransformStamped", types, seed) for seed in seeds]
    data = bytes(serialize(types, types.types[ros.TF](links)))
    decoded = decode_stamped_transforms(data, ros1=encoding == "ros1")
    for (stamp, parent, child, pose), link in zip(decoded, links, strict=True):
        assert_same((stamp, (parent, child), pose.position + pose.rotation), link)


@every_type
@settings(max_examples=10)
@given(seed=SEEDS, encoding=st.sampled_from(["little", "big"]))
def test_messages_decode_as_rclpy_does(kind, seed, encoding):
    serialization = pytest.importorskip("rclpy.serialization", reason="rclpy is not installed")
    package, _, name = kind.split("/")
    message_class = getattr(pytest.importorskip(f"{package}.msg"), name)
    data, _ = encode(kind, encoding, seed)
    message = serialization.deserialize_message(data, message_class)
    decoder = Decoder(LAYOUTS[kind])
    assert_same(decoder.decode(data), message)
    assert_same(decoder.decode(serialization.serialize_message(message)), message)
