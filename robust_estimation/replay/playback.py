"""Feeds a bag to the pipeline in the order received, as the node would have seen it."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import islice

from robust_estimation.config.settings import Settings
from robust_estimation.errors import BagError
from robust_estimation.pipeline import Pipeline
from robust_estimation.pipeline.backlog import OVERDUE, PATIENCE
from robust_estimation.pipeline.topics import TF_STATIC, Feed, SensorFeed
from robust_estimation.replay.bags.definitions import deserializer
from robust_estimation.replay.bags.progress import messages_with_progress
from robust_estimation.replay.bags.reader import Bag, Topic
from robust_estimation.replay.bags.salvage import Record
from robust_estimation.replay.namespace import ROOT, inputs_of, resolve
from robust_estimation.results import Estimate, Step
from robust_estimation.timeline.whole import WholeTrack

MAX_READ_AHEAD = 20_000  # messages


class Playback:
    def __init__(
        self,
        bag: Bag,
        settings: Settings,
        namespace: str = ROOT,
        hints: Sequence[str] = (),
        progress: bool = True,
        whole: WholeTrack | None = None,
    ) -> None:
        """`hints` join the error if no sensor has a usable message."""
        self.pipeline = Pipeline(settings, whole=whole)
        self.last_smoothed: list[Estimate] = []  # due once `steps` has ended
        self._bag, self._hints = bag, hints
        self._read = messages_with_progress if progress else Bag.messages
        self._topics: list[Topic] = []
        self._feeds: dict[str, Feed] = {}
        self._sensor_feeds: dict[str, list[SensorFeed]] = {}

        existing = {resolve(topic.name, ROOT): [topic.type] for topic in bag.topics.values()}
        for name in self.pipeline.topics:
            if name != TF_STATIC and (topic := bag.find(resolve(name, namespace))):
                existing[name] = [topic.type]
                self._connect(name, topic)
        self.pipeline.see_topics(existing)

        self._static = bag.find_above("tf_static", inputs_of(settings, namespace))
        for topic in self._static:
            self._connect(TF_STATIC, topic)
        # The outer ones are only read ahead, or they would undo the robot's own.
        self._topics = [topic for topic in self._topics if topic not in self._static[:-1]]

        sensed = (bag.find(resolve(sensor.topic, namespace)) for sensor in settings.sensors)
        if not any(topic and topic.count and topic.name in self._feeds for topic in sensed):
            raise self._nothing_usable()

    def steps(self) -> Iterator[Step]:
        pipeline, feeds = self.pipeline, self._feeds
        # A mount that was recorded a moment after the first readings holds for them too.
        for connection, _, data in self._bag.static_transforms(self._static):
            if connection.topic in feeds:
                feeds[connection.topic](data, self._bag.start_time)

        latest, estimated = 0, False
        for connection, received, data in self._foreseeing(self._read(self._bag, self._topics)):
            if received > pipeline.next_due or received < latest:
                for step in pipeline.advance(received - 1):
                    estimated = True
                    yield step
            latest = received
            feeds[connection.topic](data, received)

        steps, self.last_smoothed = pipeline.finish()
        if not (estimated or steps):
            raise self._nothing_usable()
        yield from steps

    def _foreseeing(self, records: Iterable[Record]) -> Iterator[Record]:
        """Shows the pipeline what follows a silence, so that it does not run past a backlog."""
        records, latest = iter(records), self._bag.start_time
        for record in records:
            while record[1] - latest > OVERDUE:
                resumed, ahead = record[1], [record]
                for following in islice(records, MAX_READ_AHEAD):
                    ahead.append(following)
                    if not resumed <= following[1] < resumed + PATIENCE:
                        break
                firsts = {each[0].topic: each for each in reversed(ahead)}
                for topic, (_, received, data) in firsts.items():
                    if resumed <= received < resumed + PATIENCE:
                        for feed in self._sensor_feeds.get(topic, ()):
                            feed.foresee(data, received, resumed)
                *window, record = ahead
                yield from window
                latest = window[-1][1] if window else resumed
            latest = record[1]
            yield record

    def _connect(self, name: str, topic: Topic) -> None:
        # Only a topic of no fixed type needs its definition, which is slow to parse.
        deserialize = None if self.pipeline.message_types(name) else deserializer(topic)
        feed = self.pipeline.connect(name, topic.type, ros1=topic.ros1, deserialize=deserialize)
        if isinstance(feed, SensorFeed):
            self._sensor_feeds.setdefault(topic.name, []).append(feed)
        if feed and topic.name in self._feeds:  # configured both with and without its slash
            self._feeds[topic.name] = _both(self._feeds[topic.name], feed)
        elif feed:
            self._topics.append(topic)
            self._feeds[topic.name] = feed

    def _nothing_usable(self) -> BagError:
        reasons = "; ".join(f"{s.name}: {s.reason}" for s in self.pipeline.status().sensors[:4])
        advice = [*self._hints, "`robust-estimation init` writes a configuration for a bag"]
        return BagError(
            f"no sensor has a usable message in {self._bag.path} ({reasons}); {'; '.join(advice)}"
        )


def _both(first: Feed, second: Feed) -> Feed:
    def feed(data: bytes, received: int) -> None:
        first(data, received)
        second(data, received)

    return feed
