"""Drives a real pipeline as a shell does, and spoils simulated recordings on their way in."""

import struct
from operator import attrgetter

import numpy as np
from sensors import ros_messages as ros
from sensors.ros_messages import SECOND

from robust_estimation.config import from_parameters
from robust_estimation.pipeline import Pipeline
from robust_estimation.simulate import EPOCH, Message, drive, gnss, gyro, record, wheels

GNSS, WHEELS, IMU = gnss().topic, wheels().topic, gyro().topic


def at(seconds):
    return EPOCH + round(seconds * SECOND)


def seconds(stamp):
    return (stamp - EPOCH) / SECOND


def car(duration=30.0, faults=(), sensors=None, seed=1, **options):
    """By default with `gnss`, `wheels` and `imu`."""
    return record(drive(duration, seed), sensors or [gnss(), wheels(), gyro()], faults, **options)


def message(topic, content, received):
    return Message(topic, content.__msgtype__, received, ros.serialize(content))


def merged(*streams):
    return sorted((each for stream in streams for each in stream), key=attrgetter("received"))


def _spoil(messages, change, topics, start, end):
    topics = [topics] if isinstance(topics, str) else topics or (GNSS, WHEELS, IMU)
    return [
        change(each) if each.topic in topics and start <= seconds(each.received) < end else each
        for each in messages
    ]


def edited(messages, topic, edit, start=0.0, end=np.inf):
    """`edit` changes each deserialized message received from `start` to `end` in place."""

    def change(each):
        content = ros.store().deserialize_cdr(each.data, each.type)
        edit(content)
        return each._replace(data=ros.serialize(content))

    return _spoil(messages, change, topic, start, end)


def restamped(messages, new_stamp, topics=None, start=0.0, end=np.inf):
    """`new_stamp` is a function of the old one, or the seconds to add."""

    def change(each):
        whole, part = struct.unpack_from("<iI", each.data, 4)
        old = whole * SECOND + part
        new = new_stamp(old) if callable(new_stamp) else old + round(new_stamp * SECOND)
        data = each.data[:4] + struct.pack("<iI", *divmod(new, SECOND)) + each.data[12:]
        return each._replace(data=data)

    return _spoil(messages, change, topics, start, end)


def without(messages, topics, start=0.0, end=np.inf):
    return [each for each in _spoil(messages, lambda _: None, topics, start, end) if each]


def between(messages, start, end):
    return [each for each in messages if start <= seconds(each.received) < end]


def delayed(messages, delay):
    return [each._replace(received=each.received + round(delay * SECOND)) for each in messages]


class Rig:
    def __init__(self, parameters, live=False, **sensor_changes):
        sensors = {
            name: options | sensor_changes.get(name, {})
            for name, options in parameters["sensors"].items()
        }
        self.settings = from_parameters(parameters | {"sensors": sensors}).settings
        self.pipeline = Pipeline(self.settings, live=live)
        self.steps, self.smoothed = [], []
        self._feeds, self._latest = {}, 0

    def feed(self, each):
        key = each.topic, each.type
        if key not in self._feeds:
            self._feeds[key] = self.pipeline.connect(*key, deserialize=ros.deserializer(each.type))
        self._feeds[key](each.data, each.received)

    def advance(self, clock):
        steps = self.pipeline.advance(clock)
        self._keep(steps)
        return steps

    def play(self, messages):
        for each in messages:
            if each.received > self.pipeline.next_due or each.received < self._latest:
                self.advance(each.received - 1)
            self._latest = each.received
            self.feed(each)
        return self

    def replay(self, messages):
        steps, rest = self.play(messages).pipeline.finish()
        self._keep(steps)
        self.smoothed += rest
        assert all(np.isfinite(step.filtered.values).all() for step in self.steps)
        for sensor in self.pipeline.status().sensors:
            assert sensor.seen == sensor.fused + sum(sensor.dropped.values())
            assert "internal_error" not in sensor.dropped, sensor.advice
        return self

    def _keep(self, steps):
        self.steps += steps
        self.smoothed += [estimate for step in steps for estimate in step.smoothed]

    def sensor(self, name):
        return next(each for each in self.pipeline.status().sensors if each.name == name)

    def advice(self, name):
        return " ".join(self.sensor(name).advice)

    def events(self, name):
        return [event for step in self.steps for event in step.events if event.sensor == name]

    def states(self, name):
        return [event.state.value for event in self.events(name)]

    @property
    def warnings(self):
        return " ".join(self.pipeline.status().warnings)

    @property
    def figures(self):
        return self.pipeline.status().figures

    @property
    def stamps(self):
        return np.array([step.filtered.stamp for step in self.steps])

    @property
    def times(self):
        return seconds(self.stamps)

    def column(self, name, of="values"):
        index = self.settings.quantities.index(name)
        return np.array([getattr(step.filtered, of)[index] for step in self.steps])

    @property
    def track(self):
        return np.column_stack([self.column("pos_x"), self.column("pos_y")])

    def errors(self, recording, start=0.0, end=np.inf, shift=0.0):
        """Horizontal, for the steps from `start` to `end`; `shift` is the stamps' own."""
        times = self.times - shift
        chosen = (times >= start) & (times < end)
        truth = recording.motion.at(times[chosen])
        return np.hypot(*(self.track[chosen] - np.c_[truth["pos_x"], truth["pos_y"]]).T)

    def is_regular(self):
        """Whether every estimation time has its step."""
        period = self.settings.period
        return set(np.diff(self.stamps)) == {period} and not (self.stamps % period).any()
