"""The source says nothing of the truth, and is not used: it is erratic, or it is stuck."""

from robust_estimation.engine.hypothesis import Fault, Hypothesis
from robust_estimation.engine.source import Source
from robust_estimation.faults.mode import Finding, Mode, Scene
from robust_estimation.results import SensorState


def _isolated(scene: Scene) -> Hypothesis | None:
    fault = scene.new_fault(ISOLATION)
    fault.ignored = True
    return scene.with_fault(fault)


def wholly_isolated(scene: Scene) -> Hypothesis:
    """A wheel that dies on one side spoils both the speed and the turn."""
    child = scene.parent
    sources: list[Source] = [scene.source, *scene.source.siblings]
    for source in sources:
        fault = Fault(source.index, ISOLATION, scene.time_step.stamp)
        fault.ignored, fault.hazard = True, 1 / scene.lifetime
        child = child.with_fault(source.index, fault)
    return child


def stuck(scene: Scene, former: Fault | None = None) -> Hypothesis | None:
    """For as long as it repeats itself exactly, it is scored as a sound reading that fits a little
    poorly. So being steady is no evidence, and only a witness can make this the better story."""
    fault = Fault(scene.reading.source, STUCK, former.since if former else scene.time_step.stamp)
    fault.former = former if former and former.ignored else None
    sound, reading = scene.parent.with_fault(fault.source, None), scene.reading
    # Channels that the estimate follows score nothing when sound, so they must not when stuck.
    checked = reading.varying & ~scene.kalman.leading(sound, reading, scene.time_step)
    comparison = scene.kalman.comparison
    comparison.compare(sound, reading, scene.time_step, checked or reading.varying, False)
    fault.ignored = True
    fault.log_density = comparison.log_peak - comparison.rows
    return scene.with_fault(fault)


def _words(finding: Finding) -> str:
    if not finding.repeating:
        return f"{finding.subject} contradicts the estimate; not used"
    if finding.subject == "position":
        return "position frozen while the vehicle moves; not used"
    if not any(finding.reading.values()):
        return f"{finding.subject} dead at zero; not used"
    return (
        f"{finding.subject} stuck or saturated, reading {finding.size(finding.reading)}; not used"
    )


ISOLATION = Mode("isolation", SensorState.ISOLATED, _words, _isolated, _isolated)
STUCK = Mode("stuck", SensorState.ISOLATED, _words)
