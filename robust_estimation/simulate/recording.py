"""A motion, its sensors and their faults: as arrays, as messages and as a bag."""

import heapq
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import repeat
from operator import attrgetter
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from robust_estimation.quantities import NANOSECONDS, VELOCITY
from robust_estimation.simulate.faults import Fault
from robust_estimation.simulate.messages import MESSAGE_TYPES, serialize, static_transforms
from robust_estimation.simulate.motion import Columns, Motion
from robust_estimation.simulate.sensors import EPOCH, Sensor, Stream, observe

DATUM = (52.5, 13.4, 80.0)
RATE = 10.0  # Hz; a third of the work of a vehicle's default


class Message(NamedTuple):
    topic: str
    type: str
    received: int
    data: bytes


@dataclass
class Recording:
    motion: Motion
    streams: dict[str, Stream]  # by sensor name, sorted as `Settings.sensors` is
    faults: tuple[Fault, ...]
    model: str = "planar"
    datum: tuple[float, float, float] = DATUM

    def truth(self, stamps: ArrayLike) -> Columns:
        """Every quantity at those nanosecond stamps."""
        return self.motion.at((np.asarray(stamps, np.int64) - EPOCH) / NANOSECONDS)

    def parameters(self, **changes: Any) -> dict[str, Any]:
        """The configuration that fuses all of it, with `changes` to the top-level keys."""
        sensors: dict[str, dict[str, Any]] = {}
        for name, stream in self.streams.items():
            sensor = stream.sensor
            sensors[name] = {"topic": sensor.topic, "type": sensor.type, **_what_to_fuse(sensor)}
            if any(sensor.mount):
                sensors[name]["mount"] = [float(value) for value in sensor.mount]
        georeferenced = any(sensor["type"] == "navsatfix" for sensor in sensors.values())
        datum = {"datum": list(self.datum)} if georeferenced else {}
        return {"model": self.model, "rate": RATE, **datum, "sensors": sensors, **changes}

    def messages(self) -> Iterator[Message]:
        """In the order received, after /tf_static if any sensor has a mount."""
        mounted = [stream.sensor for stream in self.streams.values() if any(stream.sensor.mount)]
        if mounted:
            yield Message("/tf_static", "tf2_msgs/msg/TFMessage", EPOCH, static_transforms(mounted))
        sources = [
            map(
                Message,
                repeat(stream.sensor.topic),
                repeat(MESSAGE_TYPES[stream.sensor.type]),
                map(int, stream.received),
                serialize(stream, self.datum),
            )
            for stream in self.streams.values()
        ]
        yield from heapq.merge(*sources, key=attrgetter("received"))

    def write_bag(self, path: Path, storage: str = "mcap") -> None:
        """A new ROS 2 bag folder; `storage` is "mcap" or "sqlite3"."""
        from robust_estimation.replay.bags.writer import BagWriter  # the node needs no rosbags

        with BagWriter(path, storage, written_by="robust_estimation.simulate") as writer:
            for message in self.messages():
                writer.write(*message)


def _what_to_fuse(sensor: Sensor) -> dict[str, Any]:
    if sensor.type == "beacon":
        return {"frame_id": sensor.name, "position": [float(each) for each in sensor.position]}
    if "vel_east" in sensor.stddev:
        return {"velocity_frame": "enu", "fuse": [*VELOCITY[: len(sensor.stddev)]]}
    return {} if sensor.type in ("barometer", "magnetometer") else {"fuse": [*sensor.stddev]}


def record(
    motion: Motion,
    sensors: Sequence[Sensor],
    faults: Sequence[Fault] = (),
    *,
    seed: int = 0,
    model: str = "planar",
    datum: tuple[float, float, float] = DATUM,
) -> Recording:
    """A sensor's noise depends on the seed and its name alone, not on other sensors or faults."""
    streams = {}
    for sensor in sorted(sensors, key=attrgetter("name")):
        random = np.random.default_rng([seed, zlib.crc32(sensor.name.encode())])
        streams[sensor.name] = observe(sensor, motion, random)
    for index, fault in enumerate(faults):
        random = np.random.default_rng([seed, index, 1])
        streams[fault.sensor] = fault.apply(streams[fault.sensor], random)
    return Recording(motion, streams, tuple(faults), model, datum)
