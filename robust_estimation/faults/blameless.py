"""Explanations in which the source is right, and the estimate was wrong."""

from math import log, tau

from robust_estimation.engine.hypothesis import Hypothesis
from robust_estimation.engine.layout import SECTOR_STDDEV
from robust_estimation.engine.placing import carry_zeros
from robust_estimation.engine.start import SECTORS
from robust_estimation.faults.height import EVERY_CHANNEL, excuse_height
from robust_estimation.faults.mode import Scene
from robust_estimation.priors import PRIORS
from robust_estimation.quantities import QUANTITIES

ROLL, PITCH, YAW, SPEED = map(QUANTITIES.index, ("roll", "pitch", "yaw", "vel_x"))


def recovered(scene: Scene) -> Hypothesis:
    return scene.parent.with_fault(scene.reading.source, None)


def _unlearnt(scene: Scene, states: set[int]) -> Hypothesis:
    """Recovered, with those calibration states as they were at the start."""
    child, layout = recovered(scene), scene.kalman.layout
    for state in states - {-1}:
        child.set_state(state, 0.0, layout.calibration[state - layout.model.size].variance)
    return child


def recalibrated(scene: Scene) -> Hypothesis:
    """The source is sound, and what was learnt of its scale and bias was not."""
    return _unlearnt(scene, {scene.source.scale, scene.source.bias[scene.source.main]})


def regauged(scene: Scene) -> Hypothesis:
    """Like sources' scales are learnt against each other, so one that was wrong spoilt them all."""
    source = scene.source
    child = _unlearnt(scene, {each.scale for each in (source, *source.peers)})
    rate = source.state[source.main]
    child.add_variance(rate, child.value(rate) ** 2)
    return child


def rescaled(scene: Scene) -> Hypothesis | None:
    """A factor that brings the source nearer to one only undoes a scale that was learnt wrongly."""
    parent, source = scene.parent, scene.source
    factor = 1 + parent.value(parent.fault_state(source.index))
    if source.scale < 0 or factor <= 0.0:
        return None
    learnt = parent.value(source.scale)
    if abs(learnt + log(factor)) > abs(learnt) / 2:
        return None
    child = recovered(scene)
    child.shift(source.scale, log(factor))
    child.add_variance(source.scale, parent.variance(parent.fault_state(source.index)))
    return child


def adopted(scene: Scene) -> Hypothesis:
    """The offset of a position was the truth. Its size is known by now, so it costs nothing."""
    source, parent = scene.source, scene.parent
    child, first = relocated(scene), parent.fault_state(source.index)
    for channel in scene.channels if source.observation.subject == "position" else ():
        state = source.state[channel]
        variance = parent.variance(state) + parent.variance(first + channel)
        child.set_state(state, parent.value(state) + parent.value(first + channel), variance)
    return child


def _moved(scene: Scene) -> Hypothesis:
    """The edit that moves the estimate onto the source. If nothing had placed it for long, and the
    source does not jump on purpose, then its first readings were wrong, and so was the track."""
    child, source, parent = recovered(scene), scene.source, scene.parent
    if source.kind.jumps_on_purpose or source.floating or "pos_x" not in source.names:
        return child
    beat, reading = scene.time_step.beat, scene.reading
    places = [reading.source, *(peer.index for peer in source.peers)]
    believed_for = max(parent.heard_for(index) - parent.doubted_for(index) for index in places)
    # After a silence, or with no witness, it is the prediction that was wrong.
    unbroken = reading.gap <= PRIORS.manoeuvre * max(beat, reading.interval)
    if believed_for < PRIORS.memory * beat and unbroken and scene.witnessed:
        child.mend(recants=True)
    return child


def relocated(scene: Scene) -> Hypothesis:
    """The body is where the source says. A prior of unknown size, as an offset's is."""
    child, source = _moved(scene), scene.source
    comparison = scene.compare(child)
    factor = comparison.vagueness(source.outlier_scale)
    if source.state[0] < 0 or source.floating or not source.observation.direct:
        scene.kalman.realign(child, scene.reading, scene.time_step, -1, source.floating)
        return child
    for row, channel in enumerate(scene.channels):
        child.add_variance(source.state[channel], factor * comparison.variance(row))
    return child


def release_motion(scene: Scene, child: Hypothesis, seconds: float) -> None:
    """Let whatever no sensor gives have changed by enough to make this innovation in that time."""
    model, source = scene.kalman.model, scene.source
    comparison = scene.compare(child)
    square = sum(value**2 for value in comparison.innovation[: comparison.rows]) / seconds**2
    if source.observation.absolute:
        group = source.observation.group + SPEED
        for state in model.state_of[group : group + 3]:
            if state >= 0 and child.variance(state):
                child.add_variance(state, square)
    if source.observation.subject in ("position", "speed"):
        turn_rate = model.state_of[QUANTITIES.index("yaw_rate")]
        if turn_rate >= 0:
            child.add_variance(turn_rate, PRIORS.turn_agility**2)


def slipped(scene: Scene) -> Hypothesis:
    """Dead reckoning has heavier tails than a Gaussian: it missed several times what it should."""
    child = scene.parent.edited(scene.parent.faults)
    comparison, source = scene.compare(child), scene.source
    sizes = [comparison.variance(row) * PRIORS.reach**2 / 2 for row in range(comparison.rows)]
    for channel, size in zip(scene.channels, sizes, strict=True):
        child.add_variance(source.state[channel], max(size, 2 * scene.reading.scatter[channel]))
    for axis in range(1, scene.kalman.model.axes if source.observation.ranging else 0):
        child.add_variance(scene.kalman.model.state_of[axis], sizes[0])
    if source.observation.subject == "position" and not scene.reckoned:  # a jolt went unfelt
        for state in scene.kalman.model.state_of[SPEED : SPEED + 3]:
            if state >= 0:
                child.add_variance(state, PRIORS.reach**2 / 2 * child.variance(state))
    return child


def lost(scene: Scene, sector: int = 0) -> Hypothesis:
    """Not only the place was wrong, but also the heading, tilt and speed that led there."""
    child, kalman, source = _moved(scene), scene.kalman, scene.source
    state_of = kalman.model.state_of
    seconds = max(scene.parent.doubted_for(source.index), scene.reading.gap, scene.time_step.beat)
    release_motion(scene, child, seconds)
    # A barometer's zero is all that remembers the height, so it is not given up in haste.
    floats = source.floating and bool(scene.duration or not source.kind.unknown_zero)
    kalman.realign(child, scene.reading, scene.time_step, excuse_height(scene, child), floats)
    if source.observation.subject == "position" and state_of[YAW] >= 0 and not source.floating:
        kalman.model.turn(child, tau * sector / SECTORS)
        child.add_variance(state_of[YAW], SECTOR_STDDEV**2)
    for state in state_of[ROLL], state_of[PITCH]:
        if state >= 0 and child.variance(state):
            child.add_variance(state, PRIORS.askew**2)
    return child


def pardoned(scene: Scene) -> Hypothesis:
    """An offset that has lasted so long may be the estimate's, and that includes the height."""
    child, kalman = recovered(scene), scene.kalman
    if scene.source.floating:  # or it is the source's new zero
        kalman.realign(child, scene.reading, scene.time_step, EVERY_CHANNEL, True)
        return child
    if (fault := scene.parent.fault_of(scene.reading.source)) and fault.slopes:
        release_motion(scene, child, scene.spell)
    height = kalman.model.state_of[2] if kalman.model.axes == 3 else 0
    before = child.value(height)
    kalman.realign(child, scene.reading, scene.time_step, EVERY_CHANNEL, False)
    for state in {state for peer in scene.source.peers for state in peer.slow[: peer.width]} - {-1}:
        child.set_state(state, 0.0, 1.0)  # it had taken up the estimate's error
    if "pos_z" in scene.source.names:
        carry_zeros(kalman.layout, child, child.value(height) - before)
    return child


def turned_about(scene: Scene) -> Hypothesis:
    """Reversing with the wheels' sign wrong makes the same track as driving the other way round."""
    child, model = recovered(scene), scene.kalman.model
    model.turn(child, tau / 2)
    for name in "vel_x", "vel_y", "acc_x", "acc_y":
        state = model.state_of[QUANTITIES.index(name)]
        child.shift(state, -2 * child.value(state))
        child.shear(state, state, -2.0)
    return child


def strayed(scene: Scene) -> Hypothesis:
    """Dead reckoning through an outage was several times worse than it claims."""
    child = scene.parent.edited(scene.parent.faults)
    child.stretch(scene.kalman.model.state_of[SPEED], PRIORS.reach**2)
    return child
