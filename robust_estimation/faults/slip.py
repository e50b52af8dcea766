"""The source reads the truth plus an error that keeps changing, as wheels do that spin or slide."""

from robust_estimation.engine.hypothesis import Hypothesis
from robust_estimation.faults.mode import Finding, Mode, Scene
from robust_estimation.priors import PRIORS
from robust_estimation.results import SensorState


def _begin(scene: Scene) -> Hypothesis | None:
    fault, beat = scene.new_fault(SLIP), scene.time_step.beat
    fault.levels, fault.return_time = scene.source.width, scene.spell
    fault.level_noise = [
        PRIORS.reach**2 * scatter / beat * (channel in scene.channels)
        for channel, scatter in enumerate(scene.reading.scatter)
    ]
    return scene.with_fault(fault)


def _words(finding: Finding) -> str:
    size = finding.size(finding.bias)
    return f"{finding.subject} off by {size} and changing, as in a slip; trusted less"


SLIP = Mode("slip", SensorState.BIASED, _words, unnoticed=_begin)
