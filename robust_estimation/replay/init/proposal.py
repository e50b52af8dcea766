"""Puts the proposed configuration together, with its comments and warnings."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from robust_estimation.config import from_parameters
from robust_estimation.config.render import render
from robust_estimation.config.settings import (
    MAX_SENSORS,
    VEHICLE_MODELS,
    VEHICLE_RATE,
    FrameSettings,
    Settings,
)
from robust_estimation.errors import BagError, ConfigError
from robust_estimation.quantities import ANGULAR_RATE, NANOSECONDS, VELOCITY
from robust_estimation.replay.bags.reader import Bag
from robust_estimation.replay.init import directions, mounts, timing
from robust_estimation.replay.init.channels import choose_channels
from robust_estimation.replay.init.draft import Draft
from robust_estimation.replay.init.selection import select
from robust_estimation.replay.init.signals import climbs, pressure_climbs, tumbles
from robust_estimation.replay.init.survey import Source, fixed_transforms, words
from robust_estimation.sensors.frames import FrameTree

_USUAL_NAMES = {"navsatfix": "gnss", "imu": "imu", "odometry": "odom"}
_USUAL_NAMES |= {"barometer": "barometer", "magnetometer": "compass"}
_BEACON = words("uwb", "anchors?", "beacons?", "lbl")
_KEY_ORDER = (
    *("topic", "type", "frame_id", "position", "velocity_frame", "orientation_frame", "fuse"),
    *("stddev", "differential", "mount", "stamps", "time_offset"),
)


@dataclass
class Proposal:
    title: str
    parameters: dict[str, Any]
    comments: dict[str, str]
    warnings: list[str]
    left_out: dict[str, str]  # by topic, why

    def text(self) -> str:
        header = [self.title]
        for heading, lines in (
            ("Warnings:", self.warnings),
            ("Left out:", [f"{topic}: {why}" for topic, why in self.left_out.items()]),
        ):
            header += ["", heading, *(f"- {line}" for line in lines)] if lines else []
        return render(self.parameters, self.comments, header)


def propose(path: Path) -> Proposal:
    """Raises BagError where the bag has no sensor to fuse."""
    with Bag(path) as bag:
        sources, left_out = select(bag)
        tree = fixed_transforms(bag, [source.topic.name for source in sources])
    duration = (bag.end_time - bag.start_time) / NANOSECONDS
    base = mounts.base_frame(sources, tree)
    drafts = _drafts(sources, base, tree, left_out)
    model, why = _choose_model(drafts)
    for draft in list(drafts):
        if objection := _misfit(draft, model):
            left_out[draft.source.topic.name] = objection
            drafts.remove(draft)
    if not any(draft.source.usable for draft in drafts):
        raise BagError(_nothing_to_fuse(bag, drafts, left_out))

    rate = VEHICLE_RATE if model in VEHICLE_MODELS else Settings.rate
    parameters: dict[str, Any] = {"model": model, "rate": rate}
    comments = {"model": why, "rate": "estimates a second"}
    if base != FrameSettings.base:
        parameters["frames"] = {"base": base}
    warnings = [*bag.notes, *timing.check_clocks(drafts)]
    parameters["sensors"] = {}
    for draft in drafts:
        choose_channels(draft, model, drafts)
        own, source = draft.parameters, draft.source
        if source.kind != "beacon":  # which is often out of view
            timing.check_gaps(draft, duration)
        parameters["sensors"][draft.name] = {key: own[key] for key in _KEY_ORDER if key in own}
        count = source.usable if source.kind == "beacon" else source.topic.count
        draft.comments["topic"] = f"{count} messages" + f" at {source.rate:.3g} Hz" * bool(
            source.rate
        )
        comments |= {f"sensors.{draft.name}.{key}": text for key, text in draft.comments.items()}
        warnings += draft.warnings
    if not any(draft.source.shows_travel for draft in drafts if draft.source.usable):
        warnings.append("nothing measures position or speed, so only the turning can be estimated")

    from_parameters(parameters)  # what is printed must be valid
    title = f"Written by `robust-estimation init` for {path.resolve().name} ({duration:.0f} s)."
    return Proposal(title, parameters, comments, warnings, left_out)


def _drafts(
    sources: Sequence[Source], base: str, tree: FrameTree, left_out: dict[str, str]
) -> list[Draft]:
    """The sources whose place and axes make sense. Adds the others to `left_out`."""
    turning = [s for s in sources if s.usable and s.kind in ("navsatfix", "odometry", "twist")]
    fixes = [source for source in turning if source.kind == "navsatfix"]
    drafts: list[Draft] = []
    unplaced: dict[str, list[str]] = {}
    for name, source in zip(_names(sources), sources, strict=True):
        draft = Draft(name, source, parameters={"topic": source.topic.name, "type": source.kind})
        if source.kind != "beacon":
            mounts.place(draft, base, tree)
        elif not mounts.place_beacon(draft, base, tree):
            if not tree.lookup(base, source.frame):  # else it is a rangefinder on the robot
                unplaced.setdefault(source.topic.name, []).append(source.frame)
            continue
        objection = _refusal(draft)
        if len(drafts) == MAX_SENSORS:
            objection = f"the limit is {MAX_SENSORS} sensors"
        elif source.is_heading and not objection:
            objection = directions.check_heading(draft, fixes)
        elif source.kind == "imu" and not objection:
            mounts.level_imu(draft)
            objection = mounts.check_turning(draft, turning)
        elif source.kind == "magnetometer" and not objection:
            objection = directions.check_field(draft, [each for each in drafts if each.is_gyro])
        if objection:
            left_out[source.topic.name] = objection
        else:
            drafts.append(draft)
    for topic, frames in unplaced.items():
        placed = any(draft.source.topic.name == topic for draft in drafts)
        if placed or len(frames) > 1 or _BEACON.search(f"{topic} {frames[0]}"):
            left_out[topic] = (
                f"/tf_static does not place {', '.join(sorted(frames))} in the map; "
                "add each as a `beacon` with its `frame_id` and `position`"
            )
    return drafts


def _misfit(draft: Draft, model: str) -> str | None:
    if draft.source.kind == "barometer" and model != "inertial":
        return "only the inertial model has a height; use that, and add it as a `barometer`"
    return None


def _choose_model(drafts: Sequence[Draft]) -> tuple[str, str]:
    fixes = [d.source for d in drafts if d.source.kind == "navsatfix" and d.source.usable]
    for draft in drafts:
        source = draft.source
        if source.kind == "barometer" and any(pressure_climbs(source, fix) for fix in fixes):
            return "inertial", f"{source.topic.name} shows vertical motion"
        if draft.is_gyro and tumbles(source, draft.up):
            return "inertial", f"{source.topic.name} shows steep rolling or pitching"
        if VELOCITY in source.values and climbs(draft.in_base_axes(VELOCITY)):
            return "inertial", f"{source.topic.name} shows vertical motion"
    if all(_is_speed_only(d.source) for d in drafts if d.source.kind != "barometer"):
        return "track", "the sensors measure only speed along a line"
    return "planar", "for the ground; use inertial for steep slopes, water or air"


def _is_speed_only(source: Source) -> bool:
    if source.kind != "twist" or source.in_world_axes:
        return False
    return not (source.values[VELOCITY][:, 1:].any() or source.values[ANGULAR_RATE].any())


def _refusal(draft: Draft) -> str | None:
    """ROS 1 allows topic names that a configuration does not."""
    try:
        from_parameters({"model": "inertial", "sensors": {draft.name: draft.parameters}})
    except ConfigError as error:
        return str(error)
    return None


def _names(sources: Sequence[Source]) -> list[str]:
    kinds = Counter((source.kind, source.is_heading) for source in sources)
    names: list[str] = []
    for source in sources:
        name = source.frame if source.kind == "beacon" else source.topic.name
        name = re.sub(r"\W+", "_", name, flags=re.ASCII).strip("_")[-56:] or "sensor"
        if kinds[source.kind, source.is_heading] == 1:
            name = "heading" if source.is_heading else _USUAL_NAMES.get(source.kind, name)
        names.append(f"{name}_{len(names)}" if name in names else name)
    return names


def _nothing_to_fuse(bag: Bag, drafts: Sequence[Draft], left_out: dict[str, str]) -> str:
    causes = [f"{draft.source.topic.name}: it has no fix" for draft in drafts]
    causes += [f"{topic}: {why}" for topic, why in left_out.items()]
    if causes:
        return f"{bag.path} has no topic to fuse; {'; '.join(causes[:4])}"
    topics = ", ".join(list(bag.topics)[:6]) + ", ..." * (len(bag.topics) > 6)
    return (
        f"{bag.path} has no Imu, Odometry, NavSatFix, or stamped pose or twist, only {topics}; "
        "configure other messages by hand, as `scalar` or `range` sensors"
    )
