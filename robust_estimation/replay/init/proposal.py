"""Puts the proposed configuration together, with its comments and warnings."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from robust_estimation.config import from_parameters
from robust_estimation.config.render import render
from robust_estimation.config.settings import VEHICLE_MODELS, VEHICLE_RATE, FrameSettings, Settings
from robust_estimation.errors import BagError, ConfigError
from robust_estimation.quantities import ANGULAR_RATE, NANOSECONDS, VELOCITY
from robust_estimation.replay.bags.reader import Bag
from robust_estimation.replay.init import mounts, timing
from robust_estimation.replay.init.channels import choose_channels
from robust_estimation.replay.init.draft import Draft
from robust_estimation.replay.init.selection import select
from robust_estimation.replay.init.signals import climbs, tumbles
from robust_estimation.replay.init.survey import Source, fixed_transforms

_USUAL_NAMES = {"navsatfix": "gnss", "imu": "imu", "odometry": "odom"}
_KEY_ORDER = ("topic", "type", "fuse", "stddev", "differential", "mount", "stamps", "time_offset")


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
    turning = [s for s in sources if s.usable and s.kind in ("navsatfix", "odometry", "twist")]

    drafts = []
    for name, source in zip(_names(sources), sources, strict=True):
        draft = Draft(name, source, parameters={"topic": source.topic.name, "type": source.kind})
        mounts.place(draft, base, tree)
        objection = _refusal(draft)
        if source.kind == "imu" and not objection:
            mounts.level_imu(draft)
            objection = mounts.check_turning(draft, turning)
        if objection:
            left_out[source.topic.name] = objection
        else:
            drafts.append(draft)
    if not any(draft.source.usable for draft in drafts):
        raise BagError(_nothing_to_fuse(bag, drafts, left_out))

    model, why = _choose_model(drafts)
    rate = VEHICLE_RATE if model in VEHICLE_MODELS else Settings.rate
    parameters: dict[str, Any] = {"model": model, "rate": rate}
    comments = {"model": why, "rate": "estimates a second"}
    if base != FrameSettings.base:
        parameters["frames"] = {"base": base}
    warnings = [*bag.notes, *timing.check_clocks(drafts)]
    parameters["sensors"] = {}
    for draft in drafts:
        choose_channels(draft, model, drafts)
        timing.check_gaps(draft, duration)
        own, source = draft.parameters, draft.source
        parameters["sensors"][draft.name] = {key: own[key] for key in _KEY_ORDER if key in own}
        draft.comments["topic"] = (
            f"{source.topic.count} messages" + f" at {source.rate:.3g} Hz" * bool(source.rate)
        )
        comments |= {f"sensors.{draft.name}.{key}": text for key, text in draft.comments.items()}
        warnings += draft.warnings
    if all(draft.source.kind == "imu" for draft in drafts if draft.source.usable):
        warnings.append("nothing measures position or speed, so only the turning can be estimated")

    from_parameters(parameters)  # what is printed must be valid
    title = f"Written by `robust-estimation init` for {path.resolve().name} ({duration:.0f} s)."
    return Proposal(title, parameters, comments, warnings, left_out)


def _choose_model(drafts: Sequence[Draft]) -> tuple[str, str]:
    for draft in drafts:
        source = draft.source
        if source.kind == "imu" and tumbles(source, draft.up):
            return "inertial", f"{source.topic.name} shows steep rolling or pitching"
        if VELOCITY in source.values and climbs(draft.in_base_axes(VELOCITY)):
            return "inertial", f"{source.topic.name} shows vertical motion"
    if all(_is_speed_only(draft.source) for draft in drafts):
        return "track", "the sensors measure only speed along a line"
    return "planar", "for the ground; use inertial for steep slopes, water or air"


def _is_speed_only(source: Source) -> bool:
    if source.kind != "twist":
        return False
    return not (source.values[VELOCITY][:, 1:].any() or source.values[ANGULAR_RATE].any())


def _refusal(draft: Draft) -> str | None:
    """ROS 1 allows topic names that a configuration does not."""
    try:
        from_parameters({"sensors": {draft.name: draft.parameters}})
    except ConfigError as error:
        return str(error)
    return None


def _names(sources: Sequence[Source]) -> list[str]:
    kinds = Counter(source.kind for source in sources)
    names: list[str] = []
    for source in sources:
        name = re.sub(r"\W+", "_", source.topic.name, flags=re.ASCII).strip("_")[-56:] or "sensor"
        if kinds[source.kind] == 1:
            name = _USUAL_NAMES.get(source.kind, name)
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
