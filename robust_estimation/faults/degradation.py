"""The source's slow error is for a while several times as large, and as restless, as it states."""

from robust_estimation.engine.hypothesis import Hypothesis
from robust_estimation.faults.mode import Finding, Mode, Scene
from robust_estimation.priors import PRIORS
from robust_estimation.results import SensorState


def _begin(scene: Scene) -> Hypothesis | None:
    if not scene.reckoned:
        return None  # an IMU alone could not show it
    fault = scene.new_fault(DEGRADATION)
    fault.levels, fault.return_time = scene.source.width, scene.source.kind.slow_time / 3
    variances = [PRIORS.reach**2 * scatter for scatter in scene.reading.scatter]
    fault.level_noise = [2 * variance / fault.return_time for variance in variances]
    return scene.with_fault(fault)


def _words(finding: Finding) -> str:
    return f"{finding.subject} off by {finding.size(finding.bias)} and erratic; trusted less"


DEGRADATION = Mode("degradation", SensorState.BIASED, _words, unnoticed=_begin)
