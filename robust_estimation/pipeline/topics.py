"""Which intakes a topic feeds, and why a topic gives nothing."""

from collections.abc import Callable, Mapping, Sequence
from difflib import get_close_matches
from functools import partial

from robust_estimation.pipeline.intake import Intake
from robust_estimation.sensors.drops import Drop
from robust_estimation.sensors.sensor import Deserialize, World
from robust_estimation.sensors.wire import TRANSFORM_TYPES, Decode, decode_transforms

Feed = Callable[[bytes, int], None]

TF_STATIC = "/tf_static"
MAX_SUGGESTIONS = 3


class SensorFeed(partial[None]):
    """A topic's feed. It is a `partial` so that a message costs no further Python call."""

    readers: Sequence[tuple[Intake, Decode]] = ()

    @classmethod
    def of(cls, readers: Sequence[tuple[Intake, Decode]]) -> "SensorFeed":
        (intake, decode), *others = readers
        named = {name: pair for pair in readers if (name := pair[0].sensor.settings.frame_id)}
        if others and len(named) == len(readers):
            feed = cls(_feed_named, named, decode)
        else:
            feed = cls(_feed_all, readers) if others else cls(intake.receive, decode)
        feed.readers = readers
        return feed

    def foresee(self, data: bytes, received: int, resumed: int) -> None:
        """For a shell that can read ahead: the first message since a silence ended at `resumed`."""
        for intake, decode in self.readers:
            try:
                stamp = decode(data)[0]
            except Exception:  # the intake counts a bad message when it is fed
                continue
            intake.timing.foresee(stamp, received, resumed)


def _feed_all(readers: Sequence[tuple[Intake, Decode]], data: bytes, received: int) -> None:
    named = {}
    for intake, decode in readers:
        if intake.sensor.settings.frame_id is None:
            intake.receive(decode, data, received)
        else:
            named[intake.sensor.settings.frame_id] = intake, decode
    if named:
        _feed_named(named, next(iter(named.values()))[1], data, received)


def _feed_named(
    named: Mapping[str, tuple[Intake, Decode]], decode: Decode, data: bytes, received: int
) -> None:
    """A message goes only to the beacon that it names. The first that listens counts the rest."""
    try:
        (frame,) = decode(data)[1]
        reader = named.get(frame)
    except Exception:  # the intake meets the same, and counts it
        reader = None
    reader = reader or next((each for each in named.values() if each[0].listening), None)
    if reader:
        reader[0].receive(reader[1], data, received)


class Topics:
    def __init__(
        self, intakes: Sequence[Intake], world: World, on_change: Callable[[bool], None]
    ) -> None:
        """`on_change` is called after a new transform, with whether it turned a sensor in use."""
        self._intakes = intakes
        self._world = world
        self._on_change = on_change
        self._by_topic: dict[str, list[Intake]] = {}
        for intake in intakes:
            self._by_topic.setdefault(intake.sensor.settings.topic, []).append(intake)
        self.names = tuple(dict.fromkeys([*self._by_topic, TF_STATIC]))
        self.existing: dict[str, tuple[str, ...]] | None = None
        self._last_transforms = b""

    def message_types(self, topic: str) -> tuple[str, ...]:
        if topic == TF_STATIC:
            return TRANSFORM_TYPES
        sensors = [intake.sensor for intake in self._by_topic[topic]]
        # Empty also asks the shell for a deserializer, which one scalar sensor is enough to need.
        if not all(sensor.layouts for sensor in sensors):
            return ()
        return tuple(dict.fromkeys(name for sensor in sensors for name in sensor.message_types))

    def connect(
        self, topic: str, message_type: str, ros1: bool, deserialize: Deserialize | None
    ) -> Feed | None:
        if topic == TF_STATIC:
            return partial(self._take_transforms, ros1) if message_type in TRANSFORM_TYPES else None
        readers = []
        for intake in self._by_topic[topic]:
            accepted = intake.sensor.message_types
            readable = message_type in accepted or not accepted
            intake.wrong_type = "" if readable else message_type
            if readable:
                readers.append((intake, intake.sensor.decoder(message_type, ros1, deserialize)))
        return SensorFeed.of(readers) if readers else None

    def see(self, names_to_types: Mapping[str, Sequence[str]]) -> None:
        self.existing = {name: tuple(types) for name, types in names_to_types.items()}

    def shed(self, topic: str, count: int) -> None:
        for intake in self._by_topic.get(topic, ()):
            intake.seen += count
            intake.drop("shed", count=count)

    def why_nothing(self, intake: Intake) -> str:
        """Why no measurement has come from a sensor."""
        topic, accepted = intake.sensor.settings.topic, intake.sensor.message_types
        if intake.last_cause and not intake.fused_at:
            return f"nothing usable yet on {topic}; dropped as {intake.explain(intake.last_cause)}"
        if intake.seen:
            return f"the first messages on {topic} are not fused yet"
        carried = (intake.wrong_type,) if intake.wrong_type else self._carried(topic)
        if carried and accepted and set(carried).isdisjoint(accepted):
            return (
                f"{topic} carries {', '.join(carried)}, not {' or '.join(accepted)}; "
                "correct `topic` or `type`"
            )
        if carried or self.existing is None:
            hint = ", and that it is reliable too" if intake.sensor.settings.reliable else ""
            return f"no message yet on {topic}; check that its driver is publishing{hint}"
        near = " or ".join(self._near(topic, accepted))
        return f"there is no topic {topic}; " + (
            f"did you mean {near}?" if near else "check `topic`"
        )

    def _carried(self, topic: str) -> tuple[str, ...]:
        """The shell lists a relative or remapped topic under its configured name too."""
        return (self.existing or {}).get(topic, ())

    def _near(self, topic: str, accepted: Sequence[str]) -> list[str]:
        """Unused topics of a fitting type, the likest first; failing those, any like name."""
        existing = self.existing or {}
        fitting = [
            name
            for name, types in existing.items()
            if name not in self.names and not set(types).isdisjoint(accepted)
        ]
        near = get_close_matches(topic, fitting, MAX_SUGGESTIONS, cutoff=0.0)
        return near or get_close_matches(topic, list(existing), MAX_SUGGESTIONS)

    def _take_transforms(self, ros1: bool, data: bytes, received: int) -> None:
        if data == self._last_transforms:
            return
        self._last_transforms = bytes(data)
        tree = self._world.tree
        try:
            changed = tree.update(decode_transforms(data, ros1))
        except Drop as drop:
            tree.refusal = f"a message is ignored: {drop.detail}"
            return
        turned = [intake for intake in self._intakes if changed and intake.sensor.relocate()]
        if changed:
            self._on_change(any(intake.fused_at for intake in turned))
