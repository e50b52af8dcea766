"""Chooses the topics that are independent sensors. The fuser counts each as a separate witness."""

import re

import numpy as np

from robust_estimation.config.settings import MAX_SENSORS
from robust_estimation.quantities import ANGULAR_RATE, FIELD, VELOCITY
from robust_estimation.replay.bags.reader import Bag, Topic
from robust_estimation.replay.init.directions import RECEIVER, velocity_frame
from robust_estimation.replay.init.signals import ever_turns, is_copy
from robust_estimation.replay.init.survey import KINDS, PRESSURE, Source, survey, words
from robust_estimation.sensors.barometer import LEAST_PRESSURE

LEAST_MESSAGES = 5


_COMMAND = words(
    "cmd", "command", "goal", "setpoint", "target", "desired", "initialpose", "set_pose", "teleop"
)
_TRUTH = words("truth", "groundtruth", "gt")
_ESTIMATE = words(
    "filtered", "fused", "smoothed", "ekf", "ukf", "combined", "odometry/(local|global|gps)"
)
# Of two topics with the same readings, the earlier type here says more.
_PREFERENCE = (
    "navsatfix",
    "imu",
    "odometry",
    "twist",
    "beacon",
    "pose",
    "barometer",
    "magnetometer",
)


def select(bag: Bag) -> tuple[list[Source], dict[str, str]]:
    """The sources to fuse, and why each other topic of a sensor's type is left out."""
    left_out: dict[str, str] = {}
    topics: list[Topic] = []
    known = [topic for topic in bag.topics.values() if topic.type in KINDS]
    for topic in sorted(known, key=lambda topic: KINDS[topic.type] == "beacon"):  # mostly sonars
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
    sources = sorted(survey(bag, topics), key=rank)
    fixes = [source for source in sources if source.kind == "navsatfix" and source.usable]
    for source in sources:
        if source.kind == "twist" and source.usable:
            source.velocity_frame = velocity_frame(source, fixes)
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
    if source.is_heading and not ever_turns(source):
        return "its angular rates are all zero, and its orientation never changes"
    if source.kind == "magnetometer" and not np.ptp(source.values[FIELD], axis=0).any():
        return "its field never changes"
    if source.kind == "barometer" and not np.median(source.values[PRESSURE]) > LEAST_PRESSURE:
        return "its pressure is not in pascals"
    if source.kind == "twist" and not (
        source.values[VELOCITY].any() or source.values[ANGULAR_RATE].any()
    ):
        return "its values are all zero"
    return None


def _dependence(source: Source, chosen: list[Source]) -> str | None:
    name = source.topic.name
    if _is_estimate(source) and any(
        other.shows_travel and not _is_estimate(other) for other in chosen
    ):
        return "by its name it is another estimator's output, made from the same sensors"
    for other in chosen:
        if is_copy(source, other):
            return f"it repeats the readings of {other.topic.name}"
        shorter, longer = sorted((name, other.topic.name), key=len)
        is_variant = re.fullmatch(rf"{re.escape(shorter)}[_/]\D+", longer)  # as data and data_raw
        if source.in_world_axes and other.in_world_axes and source.frame == other.frame:
            return f"by its frame it is the same velocity as {other.topic.name}"
        if is_variant and (source.kind, source.frame) == (other.kind, other.frame):
            return f"by its name and frame it is the same device as {other.topic.name}"
        if (
            other.kind == "navsatfix"
            and other.usable
            and source.kind in ("odometry", "twist", "pose")
            and RECEIVER.search(name)
            and not source.in_world_axes
        ):
            return f"by its name it comes from the receiver of {other.topic.name}"
    return None


def _is_estimate(source: Source) -> bool:
    return source.shows_travel and bool(_ESTIMATE.search(source.topic.name))
