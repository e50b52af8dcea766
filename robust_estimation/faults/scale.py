"""The source reads a multiple of the truth, as wheels do that skid or have lost one side."""

from robust_estimation.engine.hypothesis import Hypothesis
from robust_estimation.faults.mode import Finding, Mode, Scene
from robust_estimation.priors import KINDS, PRIORS
from robust_estimation.results import SensorState


def _unnoticed(scene: Scene) -> Hypothesis | None:
    """The estimate has followed the wrong scale, so only other sources can tell the two apart."""
    source, fault = scene.source, scene.new_fault(SCALE)
    fault.scales = True
    child = scene.with_fault(fault)
    if child is not None:
        factor, state = child.fault_state(source.index), source.state[source.main]
        child.add_variance(factor, KINDS["wheel turn"].scale ** 2)
        if scene.kalman.leading(child, scene.reading, scene.time_step):
            child.shear(state, factor, -child.value(state))
    return child


def _abruptly(scene: Scene) -> Hypothesis | None:
    """A jump in motion is the change of scale, even if it is spread over two readings."""
    reading, main = scene.reading, scene.source.main
    before = scene.parent.value(scene.source.state[main])
    moving = before**2 > scene.kalman.layout.gate[1] * reading.scatter[main]
    moving &= reading.value[main] ** 2 > reading.scatter[main]  # or else it is dead
    if not (reading.jumped and moving and scene.lastingly_witnessed):
        return None
    fault = scene.new_fault(SCALE)
    fault.scales = True
    fault.settles_until = fault.since + round(PRIORS.next_reading * 1e9 * reading.interval)
    leads = scene.kalman.leading(scene.parent, reading, scene.time_step) >> main & 1
    return scene.with_fault(fault) if leads else _unnoticed(scene)


def _reversed(scene: Scene) -> Hypothesis | None:
    """Some drivers report a speed without its sign, which shows from a standstill on."""
    reading, main = scene.reading, scene.source.main
    if reading.value[main] ** 2 > scene.kalman.layout.gate[1] * reading.scatter[main]:
        return None
    fault = scene.new_fault(SIGN)
    fault.scales = True
    child = scene.with_fault(fault)
    if child is not None:
        child.set_state(child.fault_state(fault.source), -2.0, 0.0)
    return child


def _words(finding: Finding) -> str:
    scale = next((finding.scale[name] for name in finding.names if name in finding.scale), 1.0)
    return f"{finding.subject} off by a factor of {scale:.2f}; the scale is corrected"


SCALE = Mode("scale", SensorState.BIASED, _words, _abruptly, _unnoticed)
SIGN = Mode("sign", SensorState.BIASED, _words, unnoticed=_reversed)
