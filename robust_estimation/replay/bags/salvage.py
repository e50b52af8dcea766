"""Reads a storage file from its start, needing no index: one that a power loss left unfinished.

A recorder writes the index last, and rosbags refuses a file without it.
"""

import bz2
import heapq
import sqlite3
import struct
from collections import Counter
from collections.abc import Callable, Collection, Iterator
from contextlib import closing
from io import BytesIO
from pathlib import Path
from typing import BinaryIO

import lz4.frame
from rosbags.interfaces import (
    Connection,
    ConnectionExtRosbag1,
    ConnectionExtRosbag2,
    MessageDefinition,
    MessageDefinitionFormat,
)
from rosbags.rosbag1.reader import Header, RecordType
from rosbags.typesys.msg import normalize_msgtype

from robust_estimation.replay.bags.files import zstd

Record = tuple[Connection, int, bytes]  # the time is that of reception

MCAP_MAGIC = b"\x89MCAP0\r\n"
ROS1_MAGIC = b"#ROSBAG V2.0\n"
SQLITE_MAGIC = b"SQLite format 3\x00"

REORDER_DEPTH = 2000  # messages; recorders write in very nearly the order of reception
MAX_RECORD = 2**30  # bytes; a longer one is a damaged length

_DECOMPRESSORS: dict[str, Callable[[bytes], bytes]] = {
    "": bytes,
    "none": bytes,
    "bz2": lambda data: bz2.BZ2Decompressor().decompress(data, MAX_RECORD),
    "lz4": lambda data: lz4.frame.LZ4FrameDecompressor().decompress(data),
    "zstd": lambda data: zstd.ZstdDecompressor().decompress(data, MAX_RECORD),
}


class Salvaged:
    """Stands in for a rosbags reader. Costs one pass over the file to learn what it holds."""

    def __init__(self, path: Path, magic: bytes) -> None:
        self._path = path
        self._scan = {MCAP_MAGIC: _scan_mcap, ROS1_MAGIC: _scan_ros1, SQLITE_MAGIC: _scan_db}[magic]
        self.whole = True
        self.start_time, self.end_time = 2**63 - 1, 0
        seen: dict[int, Connection] = {}
        counts: Counter[int] = Counter()
        for connection, time, _ in self._records():
            seen[connection.id] = connection
            counts[connection.id] += 1
            self.start_time, self.end_time = min(self.start_time, time), max(self.end_time, time)
        self.connections = [seen[key]._replace(msgcount=count) for key, count in counts.items()]

    def messages(self, connections: Collection[Connection]) -> Iterator[Record]:
        wanted = {connection.id for connection in connections}
        waiting: list[tuple[int, int, Record]] = []
        for order, record in enumerate(self._records()):
            if record[0].id in wanted:
                heapq.heappush(waiting, (record[1], order, record))
                if len(waiting) > REORDER_DEPTH:
                    yield heapq.heappop(waiting)[2]
        for _, _, record in sorted(waiting):
            yield record

    def _records(self) -> Iterator[Record]:
        try:
            yield from self._scan(self._path)
        except Exception:  # each parser and decompressor fails in its own way where the data ends
            self.whole = False


def _scan_mcap(path: Path) -> Iterator[Record]:
    schemas: dict[int, list[str]] = {0: ["", "", ""]}
    channels: dict[int, Connection] = {}
    with path.open("rb") as file:
        file.seek(len(MCAP_MAGIC))
        for opcode, body in _mcap_records(file):
            if opcode == 0x03:
                schemas[int.from_bytes(body[:2], "little")] = _mcap_strings(body, 2, 3)
            elif opcode == 0x04:
                key, schema = struct.unpack_from("<HH", body)
                topic, serialization = _mcap_strings(body, 4, 2)
                kind, language, text = schemas[schema]
                channels[key] = _connection(key, topic, kind, language, text, serialization)
            elif opcode == 0x05:
                key, _, time = struct.unpack_from("<HIQ", body)
                yield channels[key], time, body[22:]
            elif opcode == 0x0F:  # the end of the data
                return
    raise EOFError


def _mcap_records(source: BinaryIO) -> Iterator[tuple[int, bytes]]:
    """With each chunk replaced by its contents, so far as they were written."""
    while head := source.read(9):
        opcode, length = struct.unpack("<BQ", head)
        if opcode == 0:  # zeros: space that was allocated and never written
            raise EOFError
        if opcode != 0x06:
            yield opcode, _exactly(source, length)
            continue
        body = source.read(min(length, MAX_RECORD))
        (compression,) = _mcap_strings(body, 28, 1)
        contents = _DECOMPRESSORS[compression](body[40 + len(compression) :])
        yield from _mcap_records(BytesIO(contents))


def _mcap_strings(body: bytes, offset: int, count: int) -> list[str]:
    source = BytesIO(body)
    source.seek(offset)
    return [_exactly(source, _length(source)).decode(errors="replace") for _ in range(count)]


def _scan_ros1(path: Path) -> Iterator[Record]:
    connections: dict[int, Connection] = {}
    with path.open("rb") as file:
        file.seek(len(ROS1_MAGIC))
        for header, body in _ros1_records(file):
            operation = header.get_uint8("op")
            if operation == RecordType.CONNECTION:
                key, fields = header.get_uint32("conn"), _ros1_header(body)
                kind = normalize_msgtype(fields.get_string("type"))
                text = fields.get_string("message_definition")
                topic = header.get_string("topic")
                connections[key] = _connection(key, topic, kind, "ros1msg", text, "ros1")
            elif operation == RecordType.MSGDATA:
                yield connections[header.get_uint32("conn")], header.get_time("time"), body
    raise EOFError  # had the bag been closed, it would have an index


def _ros1_records(source: BinaryIO) -> Iterator[tuple[Header, bytes]]:
    while size := _length(source):
        header, length = _ros1_header(_exactly(source, size)), _length(source)
        if header.get_uint8("op") != RecordType.CHUNK:
            yield header, _exactly(source, length)
            continue
        # The chunk that was being written still has a length of zero, and runs to the file's end.
        body = source.read(min(length or MAX_RECORD, MAX_RECORD))
        yield from _ros1_records(BytesIO(_DECOMPRESSORS[header.get_string("compression")](body)))


def _ros1_header(fields: bytes) -> Header:
    return Header.read(BytesIO(struct.pack("<I", len(fields)) + fields))


def _scan_db(path: Path) -> Iterator[Record]:
    # Messages in a write-ahead log are seen only by a connection that may recover it.
    mode = "rw" if write_ahead_log(path) else "ro&immutable=1"
    with closing(sqlite3.connect(f"{path.resolve().as_uri()}?mode={mode}", uri=True)) as database:
        database.execute("PRAGMA writable_schema = ON")  # accepts a file shorter than it claims
        rows = database.execute("SELECT id, name, type, serialization_format FROM topics")
        topics = {key: _connection(key, name, kind, "", "", form) for key, name, kind, form in rows}
        query = "SELECT topic_id, timestamp, data FROM messages ORDER BY id"
        for key, time, data in database.execute(query):
            yield topics[key], int(time), bytes(data)


def write_ahead_log(path: Path) -> Path | None:
    log = path.with_name(f"{path.name}-wal")
    return log if log.is_file() and log.stat().st_size else None


def _connection(
    key: int, topic: str, kind: str, language: str, text: str, serialization: str
) -> Connection:
    form = MessageDefinitionFormat.IDL if "idl" in language else MessageDefinitionFormat.MSG
    definition = MessageDefinition(form if text else MessageDefinitionFormat.NONE, text)
    if serialization == "ros1":
        return Connection(key, topic, kind, definition, "", 0, ConnectionExtRosbag1(None, 0), None)
    extension = ConnectionExtRosbag2(serialization, [])
    return Connection(key, topic, kind, definition, "", 0, extension, None)


def _length(source: BinaryIO) -> int:
    return int.from_bytes(source.read(4), "little")


def _exactly(source: BinaryIO, length: int) -> bytes:
    data = source.read(min(length, MAX_RECORD))
    if len(data) != length:
        raise EOFError
    return data
