"""One view of a bag, whether it is MCAP, SQLite or ROS 1, split, compressed or cut off."""

import heapq
import shutil
from collections.abc import Collection, Iterable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from itertools import chain, islice, pairwise
from operator import itemgetter
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TypeAlias

from rosbags import rosbag1, rosbag2
from rosbags.interfaces import Connection, MessageDefinition

from robust_estimation.errors import BagError
from robust_estimation.quantities import NANOSECONDS
from robust_estimation.replay.bags.files import ZSTD_MAGIC, storage_files, unpack, zstd
from robust_estimation.replay.bags.salvage import (
    MCAP_MAGIC,
    ROS1_MAGIC,
    SQLITE_MAGIC,
    Record,
    Salvaged,
    write_ahead_log,
)

Storage: TypeAlias = rosbag1.Reader | rosbag2.Reader | Salvaged

MAX_STATIC_TRANSFORMS = 100  # messages read ahead; some bridges repeat them throughout a bag


@dataclass
class Topic:
    name: str
    type: str
    ros1: bool
    definition: MessageDefinition
    count: int = 0


class Bag:
    """A context manager. `notes` say in words what could not be read; reading may add to them."""

    def __init__(self, path: Path) -> None:
        self.path = path
        files, self.notes = storage_files(path)
        with ExitStack() as self._resources:
            parts = [(file.name, storage) for file in files if (storage := self._open(file))]
            if not parts:
                raise BagError(f"{path} has nothing to replay: {self._why_empty()}")
            self._parts = sorted(parts, key=lambda part: part[1].start_time)
            self.start_time = self._parts[0][1].start_time
            self.end_time = max(storage.end_time for _, storage in parts)
            self.topics = self._list_topics()
            self._resources = self._resources.pop_all()

    def __enter__(self) -> "Bag":
        return self

    def __exit__(self, *_: object) -> None:
        self._resources.close()

    def find(self, name: str) -> Topic | None:
        """The topic of that name, with or without its leading slash."""
        return self.topics.get(name) or self.topics.get(_other_spelling(name))

    def find_above(self, name: str, others: Iterable[str]) -> list[Topic]:
        """`name` in the root and in each namespace that holds one of `others`, outermost first."""
        paths = [other.strip("/").split("/") for other in others]
        scopes = {(), *(tuple(path[:depth]) for path in paths for depth in range(len(path)))}
        ordered = sorted(scopes, key=lambda scope: (len(scope), scope))
        return [topic for scope in ordered if (topic := self.find("/".join(("", *scope, name))))]

    def messages(self, topics: Collection[Topic]) -> Iterator[Record]:
        """Those topics' serialized messages in the order received. No others are read."""
        wanted = {(topic.name, topic.type) for topic in topics}
        sources = [
            self._read(name, storage, connections)
            for name, storage in self._parts
            if (connections := [c for c in storage.connections if (c.topic, c.msgtype) in wanted])
        ]
        if any(a.end_time > b.start_time + 1 for (_, a), (_, b) in pairwise(self._parts)):
            return heapq.merge(*sources, key=itemgetter(1))
        return chain(*sources)

    def static_transforms(self, topics: Iterable[Topic]) -> Iterator[Record]:
        """Reading stops at the last of them, which as a rule is among the bag's first messages."""
        for topic in topics:
            yield from islice(self.messages([topic]), min(topic.count, MAX_STATIC_TRANSFORMS))

    def _read(self, name: str, storage: Storage, connections: list[Connection]) -> Iterator[Record]:
        try:
            records = storage.messages(connections)
            first = next(records, None)
            if first and first[2][:4] == ZSTD_MAGIC:  # each message is compressed by itself
                for connection, time, data in chain([first], records):
                    yield connection, time, zstd.decompress(data)
            elif first:
                yield first
                yield from records
        except Exception as error:  # rosbags passes on whatever its storage libraries raise
            note = f"{name} is damaged ({error}); the messages after that point are missing"
            if note not in self.notes:
                self.notes.append(note)

    def _open(self, file: Path) -> Storage | None:
        """None if the file holds no messages."""
        name, whole = file.name, True
        if _head(file).startswith(ZSTD_MAGIC):
            packed, file = file, self._scratch() / file.stem
            whole = unpack(packed, file)
        head = _head(file)
        magic = next((m for m in (MCAP_MAGIC, ROS1_MAGIC, SQLITE_MAGIC) if head.startswith(m)), b"")
        if not magic:
            self.notes.append(f"{name} {_what_else(head)}")
            return None

        storage: Storage
        if log := write_ahead_log(file):
            folder = self._scratch()  # recovery writes, and the bag must stay as it is
            for original in (file, log):
                shutil.copyfile(original, folder / original.name)
            storage = Salvaged(folder / file.name, magic)
        else:
            try:
                storage = rosbag1.Reader(file) if magic == ROS1_MAGIC else rosbag2.Reader(file)
                storage.open()
                self._resources.callback(storage.close)
            except Exception:  # as above
                storage = Salvaged(file, magic)

        count = sum(connection.msgcount for connection in storage.connections)
        if not whole or (isinstance(storage, Salvaged) and not storage.whole):
            seconds = (storage.end_time - storage.start_time) / NANOSECONDS
            saved = f"its first {seconds:.1f} s ({count} messages) were read" if count else ""
            self.notes.append(f"{name} is cut off or damaged; {saved or 'no message survives'}")
        return storage if count else None

    def _list_topics(self) -> dict[str, Topic]:
        """Where a topic changes its type, the first one counts."""
        topics: dict[str, Topic] = {}
        for connection in (c for _, storage in self._parts for c in storage.connections):
            form = getattr(connection.ext, "serialization_format", "ros1")
            if form not in ("cdr", "ros1"):
                self.notes.append(f"{connection.topic} is stored as {form!r}, which is not read")
                continue
            new = Topic(connection.topic, connection.msgtype, form == "ros1", connection.msgdef)
            topic = topics.setdefault(new.name, new)
            if topic.type == new.type:
                topic.count += connection.msgcount
            elif connection.msgcount:
                self.notes.append(f"{new.name} also carries {new.type}, which is not read")
        return dict(sorted(topics.items()))

    def _scratch(self) -> Path:
        return Path(self._resources.enter_context(TemporaryDirectory(prefix="robust-estimation-")))

    def _why_empty(self) -> str:
        causes = [note for note in self.notes if not note.startswith("metadata.yaml")]
        return "; ".join(causes[:3]) or "the bag is empty, no message was recorded"


def _head(file: Path) -> bytes:
    with file.open("rb") as source:
        return source.read(64)


def _what_else(head: bytes) -> str:
    if not head:
        return "is empty (0 bytes)"
    if head.startswith(b"version https://git-lfs"):
        return "is a Git LFS pointer; fetch the bag with `git lfs pull`"
    if head.startswith((b"PK", b"\x1f\x8b")):
        return "is an archive; unpack it first"
    return "is not an MCAP, SQLite or ROS 1 (version 2.0) bag"


def _other_spelling(name: str) -> str:
    return name[1:] if name.startswith("/") else f"/{name}"
