"""Chooses the topics that are independent sensors. The fuser counts each as a separate witness."""

import re

from robust_estimation.config.settings import MAX_SENSORS
from robust_estimation.quantities import ANGULAR_RATE, VELOCITY
from robust_estimation.replay.bags.reader import Bag, Topic
from robust_estimation.replay.init.signals import is_copy
from robust_estimation.replay.init.survey import KINDS, Source, survey

LEAST_MESSAGES = 5


def _words(*words: str) -> re.Pattern[str]:
    return re.compile(rf"(?<![a-z])({'|'.join(words)})(?![a-z])", re.IGNORECASE)


_COMMAND = _words(
    "cmd", "command", "goal", "setpoint", "target", "desired", "initialpose", "set_pose", "teleop"
)
_TRUTH = _words("truth", "groundtruth", "gt")
_ESTIMATE = _words(
    "filtered", "fused", "smoothed", "ekf", "ukf", "combined", "odometry/(local|global|gps)"
)
_RECEIVER = _words("gps", "gnss", "fix", "ublox", "navsat")
# Of two topics with the same readings, the earlier type here says more.
_PREFERENCE = ("navsatfix", "imu", "odometry", "twist", "pose")


def select(bag: Bag) -> tuple[list[Source], dict[str, str]]:
    """The sources to fuse, and why each other topic of a sensor's type is left out."""
    left_out: dict[str, str] = {}
    topics: list[Topic] = []
    for topic in (topic for topic in bag.topics.values() if topic.type in KINDS):
        if reason := _objection_to_name(topic):
            left_out[topic.name] = reason
        elif len(topics) < MAX_SENSORS:
            topics.append(topic)
        else:
            left_out[topic.name] = f"the limit is {MAX_SENSORS} sensors"

    def rank(source: Source) -> tuple[bool, int, int, int]:
        name = source.topic.name
        return _is_estimate(source), _PREFERENCE.index(source.kind), -round(source.rate), len(name)

    chosen: list[Source] = []
    for source in sorted(survey(bag, topics), key=rank):
        if reason := _objection_to_data(source) or _dependence(source, chosen):
            left_out[source.topic.name] = reason
        else:
            chosen.append(source)
    return chosen, left_out


def _objection_to_name(topic: Topic) -> str | None:
    if topic.count < LEAST_MESSAGES:
        return f"it has only {topic.count} messages"
    if KINDS[topic.type] in ("pose", "twist") and _COMMAND.search(topic.name):
        return "by its name it is a command, not a measurement"
    if _TRUTH.search(topic.name):
        return f"by its name it is the truth; replay with `--truth {topic.name}`"
    return None


def _objection_to_data(source: Source) -> str | None:
    if source.kind == "navsatfix":
        return None  # a receiver without a fix today may have one tomorrow
    if not source.usable:
        return "none of its messages can be decoded"
    if source.kind == "imu" and not source.values[ANGULAR_RATE].any():
        return "its angular rates are all zero"
    if source.kind == "twist" and not (
        source.values[VELOCITY].any() or source.values[ANGULAR_RATE].any()
    ):
        return "its values are all zero"
    return None


def _dependence(source: Source, chosen: list[Source]) -> str | None:
    name = source.topic.name
    if _is_estimate(source) and any(
        other.kind != "imu" and not _is_estimate(other) for other in chosen
    ):
        return "by its name it is another estimator's output, made from the same sensors"
    for other in chosen:
        if is_copy(source, other):
            return f"it repeats the readings of {other.topic.name}"
        shorter, longer = sorted((name, other.topic.name), key=len)
        is_variant = re.fullmatch(rf"{re.escape(shorter)}[_/]\D+", longer)  # as data and data_raw
        if is_variant and (source.kind, source.frame) == (other.kind, other.frame):
            return f"by its name and frame it is the same device as {other.topic.name}"
        if (
            other.kind == "navsatfix"
            and other.usable
            and source.kind in ("odometry", "twist", "pose")
            and _RECEIVER.search(name)
        ):
            return f"by its name it comes from the receiver of {other.topic.name}"
    return None


def _is_estimate(source: Source) -> bool:
    return source.kind != "imu" and bool(_ESTIMATE.search(source.topic.name))
