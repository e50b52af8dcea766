"""The source reads the truth plus a constant, which is estimated and removed."""

from robust_estimation.engine.hypothesis import Hypothesis
from robust_estimation.faults.mode import Finding, Mode, Scene
from robust_estimation.priors import PRIORS
from robust_estimation.results import SensorState


def _begin(scene: Scene, settling: float = 0.0) -> Hypothesis | None:
    fault, memory = scene.new_fault(OFFSET), PRIORS.memory * scene.time_step.beat
    fault.levels = scene.source.width
    fault.settles_until += round(settling * 1e9)
    fault.level_noise = [
        noise / memory * (c in scene.channels) for c, noise in enumerate(scene.reading.noise)
    ]
    if scene.source.follows and not scene.lastingly_witnessed:
        # Nothing could ever refute a constant, so this one fades unless it keeps being shown.
        fault.return_time = scene.spell
        comparison = scene.compare(scene.parent)
        sizes = dict(zip(scene.channels, comparison.innovation, strict=False))
        fault.level_noise = [
            2 * sizes.get(c, 0.0) ** 2 / fault.return_time for c in range(len(fault.level_noise))
        ]
    return scene.with_fault(fault)


def _abruptly(scene: Scene) -> Hypothesis | None:
    """A followed rate's jump is the offset, even if it is spread over two readings."""
    reading = scene.reading
    if scene.kalman.leading(scene.parent, reading, scene.time_step) & reading.varying:
        return (
            _begin(scene, settling=PRIORS.next_reading * reading.interval)
            if reading.jumped
            else None
        )
    child = _begin(scene)
    if child is not None:
        comparison = scene.compare(child)
        factor, first = (
            comparison.vagueness(scene.source.outlier_scale),
            child.fault_state(reading.source),
        )
        for row, channel in enumerate(scene.channels):
            child.add_variance(first + channel, factor * comparison.variance(row))
    return child


def _unnoticed(scene: Scene) -> Hypothesis | None:
    """The estimate has followed the offset, so only other sources can tell the two apart. For as
    long as it may have been building up, the source says nothing of the vehicle."""
    source, reading, parent = scene.source, scene.reading, scene.parent
    child = _begin(scene, scene.span) if source.follows else None
    if child is None:
        return None
    # A gross disagreement with a peer says how large the offset would have to be.
    gross = max([parent.surprise(peer.index) for peer in source.peers], default=0.0)
    first = child.fault_state(source.index)
    for channel in scene.channels:
        size = max(source.outlier_scale**2, gross) * reading.scatter[channel]
        child.add_variance(first + channel, size + reading.pace[channel] * scene.time_step.beat**2)
        child.shear(source.state[channel], first + channel, -1.0)
    return child


def settled(scene: Scene) -> Hypothesis | None:
    """A source that seemed erratic has come to a steady offset."""
    return _begin(scene, settling=scene.reading.interval / 2)


def _words(finding: Finding) -> str:
    return f"{finding.subject} off by {finding.size(finding.bias)}; the offset is removed"


OFFSET = Mode("offset", SensorState.BIASED, _words, _abruptly, _unnoticed)
