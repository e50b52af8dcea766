"""The source's position has stopped following the vehicle, though it still jitters."""

from robust_estimation.engine.hypothesis import Hypothesis
from robust_estimation.faults.blameless import SPEED
from robust_estimation.faults.mode import Finding, Mode, Scene
from robust_estimation.results import SensorState


def _begin(scene: Scene) -> Hypothesis | None:
    fault, reading, model = scene.new_fault(FREEZE), scene.reading, scene.kalman.model
    doubt = scene.parent.variance(model.state_of[SPEED]) + max(reading.scatter) / scene.spell**2
    if model.speed(scene.parent) ** 2 < scene.kalman.layout.gate[1] * doubt:
        return None  # at a standstill it would be the sound story under another name
    fault.levels, fault.blind = scene.source.width, True
    fault.level_noise = [2 * scatter / scene.source.kind.slow_time for scatter in reading.scatter]
    child = scene.with_fault(fault)
    if child is not None:
        for channel in scene.channels:
            level = child.fault_state(fault.source) + channel
            child.set_state(level, reading.value[channel], reading.scatter[channel])
    return child


def _words(finding: Finding) -> str:
    return f"{finding.subject} frozen while the vehicle moves; not used"


FREEZE = Mode("freeze", SensorState.ISOLATED, _words, unnoticed=_begin)
