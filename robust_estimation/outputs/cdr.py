"""ROS messages packed straight into little-endian CDR, many times faster than through objects.

A message is a 4-byte preamble and then its fields in order. Each number is aligned to its own size,
counted from the end of the preamble; a string is its length, its UTF-8 and a zero.
"""

import struct
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from robust_estimation.quantities import NANOSECONDS
from robust_estimation.results import Pose

PREAMBLE = b"\x00\x01\x00\x00"
_STAMP = struct.Struct("<II")
_SIGNED = 0xFFFFFFFF  # keeps the bits of a signed 32-bit number
_COUNT = struct.Struct("<I")


@dataclass(frozen=True)
class DiagnosticStatus:
    level: int
    name: str
    message: str
    hardware_id: str
    values: Mapping[str, str]


class Stamped:
    """A message that is a stamp, bytes that never change, some doubles, and more that are packed
    already."""

    def __init__(self, constant: bytes, doubles: int, ending: bytes = b"") -> None:
        self._constant, self._ending = _padded(constant, 8), ending
        self._pack = struct.Struct(f"<4sII{len(self._constant)}s{doubles}d").pack

    def pack(self, stamp: int, doubles: Sequence[float], packed: bytes = b"") -> bytes:
        seconds, nanoseconds = divmod(stamp, NANOSECONDS)
        start = self._pack(PREAMBLE, seconds & _SIGNED, nanoseconds, self._constant, *doubles)
        return start + packed + self._ending


def odometry(frame: str, child_frame: str) -> Stamped:
    """Doubles: position and quaternion. Packed: their 36 covariances, velocity, rate, their 36."""
    return Stamped(_string(frame) + _string(child_frame), 7)


def acceleration(frame: str) -> Stamped:
    """AccelWithCovarianceStamped. Doubles: linear and angular. Packed: their 36 covariances."""
    return Stamped(_string(frame), 6)


def nav_sat_fix(frame: str) -> Stamped:
    """Doubles: latitude, longitude, altitude, and 9 covariances east, north and up."""
    status_fix, service_gps, covariance_known = b"\x00", b"\x01\x00", b"\x03"
    status = _padded(_unpadded_string(frame) + status_fix, 2) + service_gps
    return Stamped(status, 3 + 9, covariance_known)


def vector3_stamped(frame: str) -> Stamped:
    return Stamped(_string(frame), 3)


def boolean(value: bool) -> bytes:
    return PREAMBLE + (b"\x01\x00\x00\x00" if value else b"\x00\x00\x00\x00")


class Transforms:
    """A TFMessage with always the same (parent, child) frames."""

    def __init__(self, links: Sequence[tuple[str, str]]) -> None:
        self._start = PREAMBLE + _COUNT.pack(len(links))
        self._frames = []
        for index, (parent, child) in enumerate(links):
            frames = _string(parent) + _string(child)
            count_before = 0 if index else _COUNT.size  # later transforms start after a double
            self._frames.append(frames + bytes(-(count_before + len(frames)) % 8))
        self._doubles = struct.Struct("<7d")

    def pack(self, stamp: int, poses: Sequence[Pose]) -> bytes:
        parts, time = [self._start], _stamp(stamp)
        for frames, pose in zip(self._frames, poses, strict=True):
            parts += (time, frames, self._doubles.pack(*pose.position, *pose.orientation))
        return b"".join(parts)


class Table:
    """A Float64MultiArray: the stamp as sec and nanosec, then labelled rows and columns."""

    def __init__(self, row_label: str, rows: int, column_label: str, columns: int) -> None:
        layout = _COUNT.pack(2)
        layout += _string(row_label) + struct.pack("<II", rows, rows * columns)
        layout += _string(column_label) + struct.pack("<II", columns, columns)
        data_offset = 2
        layout += struct.pack("<II", data_offset, data_offset + rows * columns)
        self._start = PREAMBLE + _padded(layout, 8)
        self._doubles = struct.Struct(f"<{data_offset + rows * columns}d")

    def pack(self, stamp: int, cells: Sequence[float]) -> bytes:
        return self._start + self._doubles.pack(*divmod(stamp, NANOSECONDS), *cells)


def diagnostic_array(stamp: int, statuses: Sequence[DiagnosticStatus]) -> bytes:
    data = bytearray(PREAMBLE + _stamp(stamp) + _unpadded_string(""))

    def append(fields: Iterable[bytes]) -> None:
        for field in fields:
            data.extend(bytes(-len(data) % 4) + field)

    append([_COUNT.pack(len(statuses))])
    for status in statuses:
        data.append(status.level)  # one byte, so not aligned
        append(map(_unpadded_string, (status.name, status.message, status.hardware_id)))
        append([_COUNT.pack(len(status.values))])
        append(_unpadded_string(text) for pair in status.values.items() for text in pair)
    return _padded(bytes(data), 4)


def _stamp(stamp: int) -> bytes:
    seconds, nanoseconds = divmod(stamp, NANOSECONDS)
    return _STAMP.pack(seconds & _SIGNED, nanoseconds)


def _unpadded_string(text: str) -> bytes:
    # Text can come from a broken message, such as its frame id, and must not break ours.
    data = text.replace("\x00", "?").encode(errors="replace") + b"\x00"
    return _COUNT.pack(len(data)) + data


def _string(text: str) -> bytes:
    return _padded(_unpadded_string(text), 4)


def _padded(data: bytes, alignment: int) -> bytes:
    return data + bytes(-len(data) % alignment)
