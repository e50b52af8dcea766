"""The source reads the truth plus an error that builds up: steadily, or coming and going as
multipath does."""

from robust_estimation.engine.hypothesis import Fault, Hypothesis
from robust_estimation.faults.mode import Finding, Mode, Scene
from robust_estimation.priors import PRIORS
from robust_estimation.results import SensorState


def _slopes(scene: Scene) -> list[float]:
    """The variance of the error's pace. It is the vehicle's pace in any direction that counts, and
    a parked one's sensor drifts too."""
    reading = scene.reading
    manoeuvre = PRIORS.manoeuvre * max(scene.time_step.beat, reading.interval)
    pace = PRIORS.drift_share**2 * max(reading.pace)
    return [
        (pace + scatter / manoeuvre**2) * (channel in scene.channels)
        for channel, scatter in enumerate(reading.scatter)
    ]


def _begin(scene: Scene, fault: Fault, slopes: list[float]) -> Hypothesis | None:
    """A source that drifts already keeps its error, and changes its pace."""
    fault.levels = fault.slopes = scene.source.width
    fault.hazard = min(fault.hazard, 2 / scene.spell)  # a jump may be brief, but a ramp takes time
    if not scene.reckoned:  # an IMU alone drifts too, and cannot hold out for long
        fault.hazard = max(fault.hazard, 1 / scene.spell)
    parent, old = scene.parent, scene.parent.fault_of(fault.source)
    child = parent.edited(parent.faults) if old and old.slopes else scene.with_fault(fault)
    if child is None:
        return None
    for channel in scene.channels:
        level = child.fault_state(fault.source) + channel
        child.add_variance(level, slopes[channel] * scene.time_step.beat**2)
        child.add_variance(level + fault.levels, slopes[channel])
    return child


def _ramp(scene: Scene) -> Hypothesis | None:
    fault, slopes = scene.new_fault(DRIFT), _slopes(scene)
    fault.slope_noise = [slope / (PRIORS.memory * scene.lifetime) for slope in slopes]
    return _begin(scene, fault, slopes)


def _wander(scene: Scene) -> Hypothesis | None:
    if not scene.reckoned:
        return None  # an IMU alone wanders more
    fault, lasts = scene.new_fault(WANDER), scene.source.kind.slow_time
    fault.return_time = lasts / 3
    # It is quicker in a quick vehicle. But one far beyond the sensor's error would fit any misfit.
    least = [scatter * (2 * PRIORS.reach / lasts) ** 2 for scatter in scene.reading.scatter]
    slopes = [
        slope and min(max(slope / 2**2, floor), 2**2 * floor)
        for slope, floor in zip(_slopes(scene), least, strict=True)
    ]
    fault.slope_noise = [2 * 2**0.5 * slope / fault.return_time for slope in slopes]
    return _begin(scene, fault, slopes)


def _words(finding: Finding) -> str:
    size, pace = finding.size(finding.bias), finding.size(finding.drift, " a second")
    return f"{finding.subject} off by {size} and drifting {pace}; the drift is removed"


DRIFT = Mode("drift", SensorState.BIASED, _words, unnoticed=_ramp)
WANDER = Mode("wander", SensorState.BIASED, _words, unnoticed=_wander)
