"""A barometer's zero is all that remembers the height while a receiver's is wrong.

So a hypothesis that gives in to the receiver takes its place on the map, but not its height.
"""

from math import sqrt

from robust_estimation.engine.hypothesis import Hypothesis
from robust_estimation.engine.source import Layout, Source
from robust_estimation.faults.mode import Scene
from robust_estimation.priors import PRIORS

EVERY_CHANNEL = -1


def barometers(layout: Layout) -> list[Source]:
    return [source for source in layout.sources if source.floating and source.names == ("pos_z",)]


def with_zeros_of(leader: Hypothesis, hypothesis: Hypothesis, sources: list[Source]) -> Hypothesis:
    """One that believes every sensor has its barometers' calibration spoilt by any that lies."""
    child = hypothesis.edited(hypothesis.faults)
    for source in sources:
        for state in source.bias[0], source.scale:
            if state >= 0 and not leader.fault_of(source.index):
                child.shift(state, leader.value(state) - child.value(state))
    return child


def excuse_height(scene: Scene, child: Hypothesis) -> int:
    """If a barometer holds the height, put a settled source's disagreement with it down to that
    source's slow error, which fades. Returns a bit for each channel still to be believed."""
    source, time_step = scene.source, scene.time_step
    channel = source.names.index("pos_z") if "pos_z" in source.names else -1
    if channel not in scene.channels or source.slow[channel] < 0 or source.floating:
        return EVERY_CHANNEL
    settled = child.heard_for(source.index) >= PRIORS.memory * time_step.beat
    held = any(
        time_step.live(each.index) and not child.fault_of(each.index)
        for each in barometers(scene.kalman.layout)
    )
    if source.kind.jumps_on_purpose or not (settled and held):
        return EVERY_CHANNEL
    miss = scene.compare(child).innovation[scene.channels.index(channel)]
    miss /= source.slow_share * sqrt(scene.reading.stated[channel])
    child.shift(source.slow[channel], miss)
    child.add_variance(source.slow[channel], miss**2)
    return ~(1 << channel)
