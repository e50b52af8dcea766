"""Reads a bag's sensor topics into arrays, and its fixed transforms into a tree."""

import math
import re
from array import array
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from itertools import islice

import numpy as np

from robust_estimation.config.settings import MAX_SENSORS
from robust_estimation.quantities import (
    ACCELERATION,
    ANGULAR_RATE,
    FIELD,
    NANOSECONDS,
    ORIENTATION,
    POSITION,
    RANGE,
    VELOCITY,
)
from robust_estimation.replay.bags.progress import messages_with_progress
from robust_estimation.replay.bags.reader import Bag, Topic
from robust_estimation.sensors.drops import Drop
from robust_estimation.sensors.frames import FrameTree
from robust_estimation.sensors.geodesy import Geodesy
from robust_estimation.sensors.geometry import Transform
from robust_estimation.sensors.imu import NO_INERTIAL_PART
from robust_estimation.sensors.table import SENSORS
from robust_estimation.sensors.wire import (
    TRANSFORM_TYPES,
    Decoder,
    Fields,
    Frames,
    decode_transforms,
)

Group = tuple[str, ...]  # such as POSITION
PRESSURE: Group = ("pressure",)

MAX_SAMPLES = 200_000  # kept of each topic; its timing is followed to the bag's end
COVARIANCE_STRIDE = 20
WORLD_FRAME = re.compile(r"/?(map|odom|world|earth|enu|ned|\w+_(enu|ned))")
TF_MESSAGES = 500  # of /tf, searched for mounts

# Where each group starts among a type's decoded fields, which field holds its covariance, and
# the row of that matrix at which it starts. An orientation is four fields, a quaternion.
_POSE: dict[Group, tuple[int, int, int]] = {POSITION: (0, 7, 0), ORIENTATION: (3, 7, 3)}
_PLACES: dict[str, dict[Group, tuple[int, int, int]]] = {
    "navsatfix": {POSITION: (2, 5, 0)},
    "imu": {ORIENTATION: (0, 4, 0), ANGULAR_RATE: (5, 8, 0), ACCELERATION: (9, 12, 0)},
    "odometry": _POSE | {VELOCITY: (8, 14, 0), ANGULAR_RATE: (11, 14, 3)},
    "pose": _POSE,
    "twist": {VELOCITY: (0, 6, 0), ANGULAR_RATE: (3, 6, 3)},
    "magnetometer": {FIELD: (0, 3, 0)},
    "barometer": {PRESSURE: (0, 1, 0)},
    "beacon": {RANGE: (4, 5, 0)},
}
# A pose or twist without a stamp is as a rule a command.
KINDS = {
    message_type: kind
    for kind in _PLACES
    for message_type, layout in SENSORS[kind].layouts.items()
    if layout.frames
}


def words(*choices: str) -> re.Pattern[str]:
    return re.compile(rf"(?<![a-z])({'|'.join(choices)})(?![a-z])", re.IGNORECASE)


@dataclass(eq=False)
class Source:
    """The usable messages of one topic, or of one beacon. Times are of reception, in seconds since
    the bag's start."""

    topic: Topic
    kind: str  # the sensor type
    frames: tuple[str, ...] = ()
    times: np.ndarray = field(default_factory=lambda: np.zeros(0))
    delays: np.ndarray = field(default_factory=lambda: np.zeros(0))  # from stamp to reception
    values: dict[Group, np.ndarray] = field(default_factory=dict)  # in the message's axes
    variances: dict[Group, np.ndarray] = field(default_factory=dict)  # as typically stated
    usable: int = 0
    zero_stamps: int = 0
    first_time: float = 0.0
    last_time: float = 0.0
    longest_gap: tuple[float, float] = (0.0, 0.0)  # its length and its start
    velocity_frame: tuple[str, str] = ("body", "")  # and how that is known

    @property
    def in_world_axes(self) -> bool:
        return self.velocity_frame[0] != "body"

    @property
    def is_heading(self) -> bool:
        """An orientation with no rates beside it."""
        return self.kind == "imu" and bool(self.usable) and not self.values[ANGULAR_RATE].any()

    @property
    def shows_travel(self) -> bool:
        return self.kind not in ("imu", "magnetometer", "barometer")

    @property
    def frame(self) -> str:
        """The sensor's own; a pose names only the frame that it is in."""
        return self.frames[-1] if self.frames and self.kind != "pose" else ""

    @cached_property
    def rate(self) -> float:
        # Several messages may arrive together, so the intervals are taken over a few.
        step = min(10, len(self.times) - 1)
        if step < 1:
            return 0.0
        return step / max(float(np.median(self.times[step:] - self.times[:-step])), 1e-6)


class _Collector:
    def __init__(self, topic: Topic, start: int) -> None:
        self.source = Source(topic, KINDS[topic.type])
        self._start = start
        self._places = _PLACES[self.source.kind]
        self._rows = array("d")
        self._covariances: list[Fields] = []

    def add(self, received: int, stamp: int | None, frames: Frames, fields: Fields) -> None:
        source = self.source
        source.frames = frames
        if source.kind == "imu" and len(fields) == 5:
            fields += NO_INERTIAL_PART
        if source.kind == "beacon" and len(fields) == 5:  # before Iron, a Range has no variance
            fields += (0.0,)
        if source.kind == "navsatfix" and not _is_fix(fields):
            return
        time = (received - self._start) / NANOSECONDS
        if not source.usable:
            source.first_time = time
        else:
            source.longest_gap = max(
                source.longest_gap, (time - source.last_time, source.last_time)
            )
        if source.usable < MAX_SAMPLES:
            self._rows.extend((time, (received - (stamp or 0)) / NANOSECONDS))
            for group, (first, _, _) in self._places.items():
                self._rows.extend(fields[first : first + _width(group)])
            if source.usable % COVARIANCE_STRIDE == 0:
                self._covariances.append(fields)
        source.usable += 1
        source.zero_stamps += not stamp
        source.last_time = time

    def finish(self) -> Source:
        source = self.source
        if not source.usable:
            return source
        table = np.array(self._rows).reshape(min(source.usable, MAX_SAMPLES), -1)
        source.times, source.delays = table[:, 0], table[:, 1]
        if source.kind == "twist" and (known := np.isfinite(table[:, 2])).any() and source.rate:
            table = table[known]  # a receiver gives NaN at rest
            source.times, source.delays = table[:, 0], table[:, 1]
        column = 2
        for group, (_, index, row) in self._places.items():
            values = table[:, column : column + _width(group)]
            source.values[group] = np.where(np.abs(values) < 1e9, values, 0.0)  # NaN too
            stated = [_diagonal(fields[index])[row : row + 3] for fields in self._covariances]
            source.variances[group] = np.sort(stated, axis=0)[len(stated) // 2]
            column += _width(group)
        if source.kind == "navsatfix":
            fixes = source.values[POSITION]
            fixes[:, 2] = fixes[:, 2].clip(-1e4, 1e5)
            source.values[POSITION] = np.column_stack(Geodesy(fixes[0]).to_map(*fixes.T))
        return source


def survey(bag: Bag, topics: list[Topic]) -> list[Source]:
    """One source for each topic, or for each frame that its ranges name."""
    by_name = {topic.name: topic for topic in topics}
    decoders = {t.name: Decoder(SENSORS[KINDS[t.type]].layouts[t.type], t.ros1) for t in topics}
    ranging = {topic.name for topic in topics if KINDS[topic.type] == "beacon"}
    collectors = {
        (name, ""): _Collector(topic, bag.start_time)
        for name, topic in by_name.items()
        if name not in ranging
    }
    for connection, received, data in messages_with_progress(bag, topics):
        try:
            stamp, frames, fields = decoders[connection.topic].decode(data)
        except Drop:
            continue
        key = connection.topic, frames[0] if connection.topic in ranging else ""
        if key not in collectors and len(collectors) < len(topics) + MAX_SENSORS:
            collectors[key] = _Collector(by_name[connection.topic], bag.start_time)
        if key in collectors:
            collectors[key].add(received, stamp, frames, fields)
    return [collector.finish() for collector in collectors.values()]


def fixed_transforms(bag: Bag, sensor_topics: list[str]) -> FrameTree:
    """/tf_static, and the links of /tf that do not move, which is where older robots put mounts."""
    tree = FrameTree()
    for topic in bag.find_above("tf", sensor_topics):
        if topic.type not in TRANSFORM_TYPES:
            continue
        links = _links(topic, (data for *_, data in islice(bag.messages([topic]), TF_MESSAGES)))
        latest = {child: pose for _, child, pose in links}
        moving = {child for _, child, pose in links if pose != latest[child]}
        world = ("odom", "map", "world")
        tree.update(
            link for link in links if link[1] not in moving and not any(w in link[0] for w in world)
        )
    for topic in bag.find_above("tf_static", sensor_topics):
        if topic.type in TRANSFORM_TYPES:
            tree.update(_links(topic, (data for *_, data in bag.static_transforms([topic]))))
    return tree


def _links(topic: Topic, messages: Iterable[bytes]) -> list[tuple[str, str, Transform]]:
    links = []
    for data in messages:
        with suppress(Drop):
            links += decode_transforms(data, topic.ros1)
    return links


def _is_fix(fields: Fields) -> bool:
    status, _, latitude, longitude = fields[:4]
    return status >= 0 and abs(latitude) <= 90 and abs(longitude) <= 360 and any(fields[2:4])


def _width(group: Group) -> int:
    return 4 if group == ORIENTATION else len(group)


def _diagonal(covariance: bytes | float) -> np.ndarray:
    if isinstance(covariance, float):
        return np.array([covariance])
    numbers = np.frombuffer(covariance, "<f8") if covariance else np.zeros(36)
    return numbers[:: math.isqrt(len(numbers)) + 1]
