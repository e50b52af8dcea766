"""The source reads the truth plus an error that grows, at a pace that may itself change."""

from robust_estimation.engine.hypothesis import Hypothesis
from robust_estimation.faults.mode import Finding, Mode, Scene
from robust_estimation.priors import PRIORS
from robust_estimation.results import SensorState


def _unnoticed(scene: Scene) -> Hypothesis | None:
    reading, beat, fault = scene.reading, scene.time_step.beat, scene.new_fault(DRIFT)
    manoeuvre = PRIORS.manoeuvre * max(beat, reading.interval)
    # It is the vehicle's pace in any direction that counts, and a parked one's sensor drifts too.
    pace = PRIORS.drift_share**2 * max(reading.pace)
    slopes = [
        (pace + scatter / manoeuvre**2) * (channel in scene.channels)
        for channel, scatter in enumerate(reading.scatter)
    ]
    fault.levels = fault.slopes = scene.source.width
    fault.slope_noise = [slope / (PRIORS.memory * manoeuvre) for slope in slopes]
    child = scene.with_fault(fault)
    for channel in scene.channels if child is not None else ():
        assert child is not None
        level = child.fault_state(reading.source) + channel
        child.add_variance(level, slopes[channel] * beat**2)
        child.add_variance(level + fault.levels, slopes[channel])
    return child


def _words(finding: Finding) -> str:
    size, pace = finding.size(finding.bias), finding.size(finding.drift, " a second")
    return f"{finding.subject} off by {size} and drifting {pace}; the drift is removed"


DRIFT = Mode("drift", SensorState.BIASED, _words, unnoticed=_unnoticed)
