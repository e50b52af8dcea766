"""What the bank tries at the moment when something happens, and how likely each thing is.

| Trigger | Tried |
|---|---|
| A checked reading is beyond the gate | Its kind's abrupt modes; a relocation; a slip |
| A followed rate jumps | Its kind's abrupt modes |
| A value stops changing | That it is stuck |
| A position returns after a silence | That dead reckoning strayed; that the robot was carried |
| A faulty source reports | That it has recovered, settled at an offset, or been right all along |

No fault is tried on a source that nothing could contradict.
"""

from collections.abc import Iterator
from math import exp, hypot, log

from robust_estimation.engine.hypothesis import Fault, Hypothesis
from robust_estimation.engine.layout import SECTOR_STDDEV
from robust_estimation.engine.start import SECTORS
from robust_estimation.engine.time_step import TimeStep
from robust_estimation.faults import MODES, blameless, offset
from robust_estimation.faults.isolation import stuck
from robust_estimation.faults.mode import Begin, Scene
from robust_estimation.observations.reading import Reading
from robust_estimation.priors import PRIORS

Branches = Iterator[tuple[Hypothesis | None, float]]  # each with its probability


def eventful(child: Hypothesis, time_step: TimeStep) -> list[Reading]:
    """A quick test that spares most readings the rest of this module."""
    if child.surprises:
        return time_step.readings
    if not child.faults:
        return time_step.eventful
    return [r for r in time_step.readings if child.fault_of(r.source) or r in time_step.eventful]


def branches(scene: Scene, child: Hypothesis, credible: bool) -> Branches:
    """`child` is what became of the scene's parent in this time step with no change of mind."""
    reading = scene.reading
    fault, surprised = scene.parent.fault_of(reading.source), reading in (child.surprises or ())
    if fault:
        yield from _on_faulty_reading(scene, child, fault, surprised)
    if not credible or reading.first:
        return
    if surprised and not reading.repeats:
        yield from _on_surprise(scene, child)
    if reading.jumped and not fault and scene.witnessed:
        # An accelerometer misses some of every jolt, so it takes a jump out of the ordinary.
        telling = reading.wild or scene.lastingly_witnessed
        yield from _abrupt_faults(scene, [], PRIORS.telltale if telling else _onset(scene))
    may_be_stuck = reading.repeats and not fault and scene.witnessed
    if may_be_stuck and (reading.repeats == 1 or surprised or _is_due(scene, PRIORS.manoeuvre)):
        yield stuck(scene), _chance_of_being_stuck(scene)
    if scene.source.observation.subject == "position" and reading.returns:
        yield from _on_return(scene, surprised)


def _chance_of_being_stuck(scene: Scene) -> float:
    """Wheels read zero at every stop, and hold a speed. Noise that stops says more."""
    source, reading, main = scene.source, scene.reading, scene.source.main
    if source.slips and reading.value[main] ** 2 < reading.scatter[main]:
        return float(PRIORS.onset * PRIORS.manoeuvre)
    was_noisy = reading.noise[main] * reading.samples > PRIORS.margin**2 * reading.stated[main]
    return float(
        PRIORS.telltale**0.5
        if source.follows and was_noisy and not source.slips
        else PRIORS.telltale
    )


def _is_due(scene: Scene, beats: float) -> bool:
    """Once in that many beats, counted from when the hypothesis last heard the source."""
    period, interval = beats * scene.time_step.beat, scene.reading.interval
    return bool(scene.parent.heard_for(scene.reading.source) % period < interval)


def _onset(scene: Scene) -> float:
    """The chance that a fault begins at this reading, or began unseen and has not ended."""
    if scene.parent.heard_for(scene.reading.source) == 0.0 or scene.ailing:
        return PRIORS.bad_start
    window = min(scene.reading.gap, scene.lifetime)
    return float(PRIORS.onset * max(window, scene.reading.interval) / scene.time_step.beat)


def _together(begin: Begin, scene: Scene, others: list[Reading]) -> Hypothesis | None:
    """One event in several sources of a sensor."""
    child = begin(scene)
    for reading in others:
        child = child and (begin(scene.about(child, reading)) or child)
    return child


def _abrupt_faults(scene: Scene, others: list[Reading], probability: float) -> Branches:
    for name, share in scene.source.kind.faults.items():
        if begin := MODES[name].abruptly:
            yield _together(begin, scene, others), probability * share


def _on_surprise(scene: Scene, child: Hypothesis) -> Branches:
    source, onset = scene.source, _onset(scene)
    siblings = {sibling.index for sibling in source.siblings if not source.follows}
    others = [reading for reading in child.surprises if reading.source in siblings]
    if any(reading.source < source.index for reading in others):
        return  # the first of them has tried it all
    if scene.witnessed:
        yield from _abrupt_faults(scene, others, onset)
    if source.follows or scene.outvoted or (scene.ailing and not source.observation.absolute):
        return

    # It may be the earlier readings that were wrong: at first that is likely, later seldom.
    gap = max(scene.reading.gap, scene.reading.interval)
    settling = max(scene.lifetime, PRIORS.manoeuvre * scene.reading.interval) / PRIORS.reach
    bad_start = PRIORS.bad_start * exp(-scene.parent.agreed_for(source.index) / settling)
    moved = PRIORS.relocation * onset + bad_start * scene.reading.interval / settling
    if source.kind.jumps_on_purpose:
        moved = max(moved, PRIORS.relocation * PRIORS.onset * gap / scene.time_step.beat)
    if not source.relative:
        yield _together(blameless.relocated, scene, others), moved
    yield _together(blameless.lost, scene, others), moved * PRIORS.relocation
    # A slip is rarer than an outlier, so it takes a second reading. Several do not make a jump.
    if source.observation.absolute and not scene.leapt:
        yield blameless.slipped(scene), source.outlier_probability / PRIORS.reach


def _on_return(scene: Scene, surprised: bool) -> Branches:
    yield blameless.strayed(scene), PRIORS.relocation
    yaw = scene.kalman.model.state_of[blameless.YAW]
    if yaw >= 0 and scene.parent.variance(yaw) > (SECTOR_STDDEV / 2) ** 2:
        # One Gaussian cannot hold a heading that has grown so vague.
        yield from _facing_any_way(scene, PRIORS.relocation)
    if surprised and scene.source.kind.jumps_on_purpose and not scene.source.siblings:
        # A robot that was carried may have been put down facing any way.
        carried = PRIORS.relocation * PRIORS.onset * scene.reading.gap / scene.time_step.beat
        yield from _facing_any_way(scene, carried)


def _facing_any_way(scene: Scene, probability: float) -> Branches:
    for sector in range(SECTORS):
        yield blameless.lost(scene, sector), probability / SECTORS


def _on_faulty_reading(scene: Scene, child: Hypothesis, fault: Fault, surprised: bool) -> Branches:
    reading, beat = scene.reading, scene.time_step.beat
    if reading.repeats:
        return  # a dead wheel at a red light looks sound, but has not shown that it is
    ending = max(reading.interval, beat) / scene.lifetime
    may_be_right = fault.levels and scene.source.kind.jumps_on_purpose
    if may_be_right and _is_due(scene, 1.0) and not scene.outvoted:
        # Its offset may end by having been the truth all along.
        yield blameless.adopted(scene), PRIORS.relocation * ending
    overdue = scene.time_step.stamp - fault.since > scene.lifetime * 1e9
    drifts = fault.slopes and scene.source.observation.subject == "position"
    if drifts and overdue and child.leads and _is_due(scene, PRIORS.memory / 2):
        yield from _facing_any_way(scene, PRIORS.telltale)  # a wrong heading looks like a drift
    if overdue and _runs_backwards(scene) and _is_due(scene, PRIORS.manoeuvre):
        yield blameless.turned_about(scene), 0.5
    if fault.scales and _is_due(scene, PRIORS.manoeuvre):
        yield blameless.rescaled(scene), 0.5
    agrees = child.contradicted_at(reading.source) < scene.time_step.stamp
    if reading.jumped and (agrees if fault.ignored else _jumps_back(scene, fault)):
        yield blameless.recovered(scene), 0.5
    elif surprised:
        yield blameless.recovered(scene), ending
        ramps = fault.slopes and not fault.return_time
        if ramps and scene.source.observation.absolute and _snaps_back(scene):
            yield blameless.relocated(scene), ending  # the estimate had followed part of it
    elif _is_due(scene, 1.0) and agrees:
        # A fault that has made no difference for a whole manoeuvre is as good as over.
        idle = scene.time_step.stamp - max(child.contradicted_at(reading.source), fault.since)
        over = fault.levels and idle * 1e-9 > PRIORS.manoeuvre * beat
        yield blameless.recovered(scene), 0.5 if over else ending
    elif _is_due(scene, PRIORS.manoeuvre):
        yield blameless.recovered(scene), PRIORS.onset * PRIORS.manoeuvre
    if (
        fault.ignored
        and child.leads
        and scene.source.follows
        and _is_due(scene, PRIORS.manoeuvre / 2)
    ):
        yield offset.settled(scene), PRIORS.relocation
        if scene.time_step.stamp - fault.since > scene.spell * 1e9:
            yield blameless.recalibrated(scene), PRIORS.relocation


def deserves_pardon(scene: Scene) -> bool:
    """Whether a source has been accused for as long as a jump is held."""
    source, fault = scene.source, scene.parent.fault_of(scene.reading.source)
    if not (fault and fault.levels and source.observation.absolute and source.observation.direct):
        return False
    if source.kind.jumps_on_purpose or fault.blind or scene.reading.repeats:
        return False
    age = (scene.time_step.stamp - fault.since) * 1e-9
    overdue = age > -log(PRIORS.relocation) * scene.lifetime and not fault.return_time
    return overdue and _is_due(scene, PRIORS.spell)


def _runs_backwards(scene: Scene) -> bool:
    """Whether a level vehicle is taken to move the opposite way to what its wheels say."""
    source, reading = scene.source, scene.reading
    if source.names[0] != "vel_x" or scene.kalman.model.axes != 2:
        return False
    against = -reading.value[0] * scene.parent.value(source.state[0])
    return bool(against > scene.kalman.layout.gate[1] * reading.scatter[0])


def _snaps_back(scene: Scene) -> bool:
    """Whether the reading has moved against the fault, by more than all of it."""
    comparison = scene.compare(scene.parent)
    effects, moves = comparison.effect[: comparison.rows], comparison.innovation[: comparison.rows]
    along = sum(effect * move for effect, move in zip(effects, moves, strict=True))
    return bool(-along > max(sum(e**2 for e in effects), hypot(*effects) * hypot(*moves) / 2))


def _jumps_back(scene: Scene, fault: Fault) -> bool:
    comparison, step = scene.compare(scene.parent), scene.reading.step
    effects = dict(zip(scene.channels, comparison.effect, strict=False))
    left = sum((effect + step[channel]) ** 2 for channel, effect in effects.items())
    return scene.time_step.stamp > fault.settles_until and left < sum(
        (e / 2) ** 2 for e in effects.values()
    )
