"""Reads the few fields that are fused straight from CDR and ROS 1 bytes.

Past its frame names, every message read here has a fixed layout. So a topic's first message is
parsed, and the rest take one `struct` call each for as long as their frame names stay the same.
Covariances seldom change, so they stay bytes (little-endian doubles) until somebody asks.
"""

import struct
from array import array
from collections.abc import Callable
from typing import Any, NamedTuple

from robust_estimation.quantities import NANOSECONDS
from robust_estimation.sensors.drops import Drop
from robust_estimation.sensors.geometry import Transform

Fields = tuple[Any, ...]
Frames = tuple[str, ...]  # header.frame_id, then child_frame_id, as far as the type has them
Decode = Callable[[bytes], tuple[int | None, Frames, Fields]]  # the stamp is None without a header

VECTOR = "3d"
QUATERNION = "4d"
COVARIANCE_3 = "72s"
COVARIANCE_6 = "288s"
NO_COVARIANCE = "0s"

MAX_FRAME_NAME = 1024
TRANSFORM_TYPES = ("tf2_msgs/msg/TFMessage", "tf/msg/tfMessage")

_CDR_BYTE_ORDER = {b"\x00\x00": ">", b"\x00\x01": "<"}


class Layout(NamedTuple):
    """A message type, as `struct` codes."""

    body: tuple[str, ...]
    frames: int = 1  # 0: no header; 1: a header; 2: a header and a child_frame_id
    optional: str = ""  # a last field that older distributions lack


class _Parser:
    """Walks a message, and writes down the `struct` format of what it has passed."""

    def __init__(self, data: bytes, ros1: bool) -> None:
        self._data = data
        self._ros1 = ros1
        order = "<" if ros1 else _CDR_BYTE_ORDER.get(bytes(data[:2]))
        if order is None:
            raise Drop("malformed", "not CDR")
        self.order = order
        self.position = 0 if ros1 else 4
        self.codes = ["0s" if ros1 else "2s2x"]

    def take(self, code: str) -> Fields:
        size = struct.calcsize(self.order + code)
        if size and not self._ros1:
            alignment = 8 if code[-1] == "s" else struct.calcsize(self.order + code[-1])
            self.skip(-(self.position - 4) % alignment)
        start = self.position
        self._pass(size, code)
        return struct.unpack_from(self.order + code, self._data, start)

    def skip(self, size: int) -> None:
        self._pass(size, f"{size}x")

    def stamp(self) -> int:
        if self._ros1:
            self.skip(4)  # the sequence number
        seconds, nanoseconds = self.take("II" if self._ros1 else "iI")
        return seconds * NANOSECONDS + nanoseconds

    def frame(self) -> str:
        (size,) = self.take("I")
        if size > MAX_FRAME_NAME:
            raise Drop("malformed", "an endless frame name")
        self._pass(size, "")
        # The length and the text are one field, so that one comparison vouches for the layout.
        self.codes[-2:] = [f"{4 + size}s"]
        text = bytes(self._data[self.position - size : self.position])
        if not self._ros1 and text[-1:] not in (b"", b"\0"):
            raise Drop("malformed", "an unterminated frame name")
        return text.rstrip(b"\0").decode(errors="replace").lstrip("/")

    def _pass(self, size: int, code: str) -> None:
        self.position += size
        self.codes.append(code)
        if self.position > len(self._data):
            raise Drop("malformed", "cut off")


class Decoder:
    """Decodes one topic's messages. Bytes that do not fit the layout raise `Drop`."""

    def __init__(self, layout: Layout, ros1: bool = False) -> None:
        self._layout = layout
        self._ros1 = ros1
        self._stamped = layout.frames > 0
        self._unpack: Callable[[bytes], Fields] = self._learn
        self._frames: Frames = ()
        self._encoding = self._frame = self._child = b""

    def decode(self, data: bytes) -> tuple[int | None, Frames, Fields]:
        """The stamp, the frames (the same object while they are unchanged) and the body."""
        try:
            fields = self._unpack(data)
        except struct.error:
            fields = self._learn(data)
        if fields[3] != self._frame or fields[4] != self._child or fields[0] != self._encoding:
            fields = self._learn(data)
        stamp = fields[1] * NANOSECONDS + fields[2] if self._stamped else None
        return stamp, self._frames, fields[5:]

    def _learn(self, data: bytes) -> Fields:
        """Every layout starts with five fields: encoding, seconds, nanoseconds, frame, child."""
        layout, parser = self._layout, _Parser(data, self._ros1)
        if self._stamped:
            parser.stamp()
        else:
            parser.codes.append("0s0s")
        frames = tuple(parser.frame() for _ in range(layout.frames))
        parser.codes.append("0s" * (2 - layout.frames))
        for code in layout.body:
            parser.take(code)
        if layout.optional and len(data) - parser.position >= struct.calcsize(layout.optional):
            parser.take(layout.optional)
        parser.skip(len(data) - parser.position)  # transports pad the end

        unpack = struct.Struct(parser.order + "".join(parser.codes)).unpack
        self._unpack = unpack if parser.order == "<" else lambda raw: _swap_covariances(unpack(raw))
        fields = self._unpack(data)
        self._encoding, _, _, self._frame, self._child = fields[:5]
        if frames != self._frames:
            self._frames = frames
        return fields


def _swap_covariances(fields: Fields) -> Fields:
    swapped = list(fields)
    for index, field in enumerate(fields[5:], 5):
        if isinstance(field, bytes):
            numbers = array("d", field)
            numbers.byteswap()
            swapped[index] = numbers.tobytes()
    return tuple(swapped)


def decode_transforms(data: bytes, ros1: bool = False) -> list[tuple[str, str, Transform]]:
    """A TFMessage as (parent, child, the child's pose in the parent), not yet checked."""
    return [stamped[1:] for stamped in decode_stamped_transforms(data, ros1)]


def decode_stamped_transforms(
    data: bytes, ros1: bool = False
) -> list[tuple[int, str, str, Transform]]:
    parser = _Parser(data, ros1)
    (count,) = parser.take("I")
    transforms = []
    for _ in range(count):
        stamp, parent, child = parser.stamp(), parser.frame(), parser.frame()
        pose = Transform(parser.take(VECTOR), parser.take(QUATERNION))
        transforms.append((stamp, parent, child, pose))
    return transforms
