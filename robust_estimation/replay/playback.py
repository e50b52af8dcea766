"""Feeds a bag to the pipeline in the order received, as the node would have seen it."""

from collections.abc import Iterator

from robust_estimation.config.settings import Settings
from robust_estimation.errors import BagError
from robust_estimation.pipeline import Pipeline
from robust_estimation.pipeline.topics import Feed
from robust_estimation.replay.bags.definitions import deserializer
from robust_estimation.replay.bags.progress import messages_with_progress
from robust_estimation.replay.bags.reader import Bag, Topic
from robust_estimation.results import Estimate, Step


class Playback:
    def __init__(self, bag: Bag, settings: Settings) -> None:
        self.pipeline = Pipeline(settings)
        self.last_smoothed: list[Estimate] = []  # due once `steps` has ended
        self._bag = bag
        self._topics: list[Topic] = []
        self._feeds: dict[str, Feed] = {}

        self.pipeline.see_topics({_rooted(t.name): [t.type] for t in bag.topics.values()})
        for name in self.pipeline.topics:
            if topic := bag.find(name):
                self._connect(name, topic)
        sensed = (bag.find(sensor.topic) for sensor in settings.sensors)
        if not any(topic and topic.count and topic.name in self._feeds for topic in sensed):
            raise self._nothing_usable()

    def steps(self) -> Iterator[Step]:
        pipeline, feeds = self.pipeline, self._feeds
        # A mount that was recorded a moment after the first readings holds for them too.
        for connection, _, data in self._bag.static_transforms():
            if connection.topic in feeds:
                feeds[connection.topic](data, self._bag.start_time)

        latest, estimated = 0, False
        for connection, received, data in messages_with_progress(self._bag, self._topics):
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

    def _connect(self, name: str, topic: Topic) -> None:
        # Only a topic of no fixed type needs its definition, which is slow to parse.
        deserialize = None if self.pipeline.message_types(name) else deserializer(topic)
        feed = self.pipeline.connect(name, topic.type, ros1=topic.ros1, deserialize=deserialize)
        if feed and topic.name in self._feeds:  # configured both with and without its slash
            self._feeds[topic.name] = _both(self._feeds[topic.name], feed)
        elif feed:
            self._topics.append(topic)
            self._feeds[topic.name] = feed

    def _nothing_usable(self) -> BagError:
        reasons = "; ".join(f"{s.name}: {s.reason}" for s in self.pipeline.status().sensors[:4])
        return BagError(
            f"no sensor has a usable message in {self._bag.path} ({reasons}); "
            "`robust-estimation init` writes a configuration for a bag"
        )


def _both(first: Feed, second: Feed) -> Feed:
    def feed(data: bytes, received: int) -> None:
        first(data, received)
        second(data, received)

    return feed


def _rooted(name: str) -> str:
    return name if name.startswith("/") else f"/{name}"
