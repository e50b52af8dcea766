"""What all methods share: taking hypotheses through time steps, and keeping their number small.

On its own it is `centralized`: a Kalman filter that blames nobody, beyond what each sensor's
outlier policy does. It still holds several hypotheses until the heading is known.
"""

from math import log

from robust_estimation.config.settings import Settings
from robust_estimation.engine.hypothesis import Hypothesis
from robust_estimation.engine.kalman import Kalman
from robust_estimation.engine.mixture import Mixer
from robust_estimation.engine.source import Layout
from robust_estimation.engine.start import SECTORS
from robust_estimation.engine.thinning import distinct, elect
from robust_estimation.engine.time_step import TimeStep
from robust_estimation.faults import blameless
from robust_estimation.faults.mode import Scene
from robust_estimation.methods.belief import Belief
from robust_estimation.priors import PRIORS


def _at_landmarks(kalman: Kalman, hypothesis: Hypothesis, time_step: TimeStep) -> Hypothesis:
    """A balise speaks too seldom to insist, and the distance reckoned since the last is the first
    suspect. So a lone position that comes so seldom is believed at once."""
    for reading in time_step.readings:
        if reading.gap > PRIORS.manoeuvre * time_step.beat and not reading.first:
            scene = Scene(kalman, hypothesis, reading, time_step, 0.0)
            if not scene.source.observation.absolute or scene.source.peers:
                continue
            fault = hypothesis.fault_of(reading.source)
            if not fault and scene.compare(hypothesis).surprise > kalman.layout.gate[1]:
                hypothesis = blameless.relocated(scene)
    return hypothesis


def _patience(scene: Scene) -> float:
    """The seconds for which a source may be overruled by dead reckoning."""
    layout, hypothesis, index = scene.kalman.layout, scene.parent, scene.reading.source
    longest = -log(PRIORS.relocation) * scene.lifetime
    if not layout.adapts:
        return longest
    if not scene.witnessed:
        return 0.0
    if scene.reading.repeats or not scene.source.observation.absolute:
        return longest
    # A jump is the source's own. A disagreement that crept up is as likely dead reckoning's.
    if not scene.leapt:
        return 0.0
    return min(longest if scene.reckoned else 2 * scene.spell, hypothesis.agreed_for(index))


def _is_miscalibrated(scene: Scene) -> bool:
    """A scale that was learnt from a slip would lock the source out once that slip is over."""
    source = scene.source
    if source.scale < 0 or not source.follows:
        return False
    usual = scene.kalman.layout.calibration[source.scale - scene.kalman.model.size].variance
    return bool(scene.parent.value(source.scale) ** 2 > PRIORS.significant * usual)


def given_in(
    kalman: Kalman, hypothesis: Hypothesis, time_step: TimeStep, duration: float
) -> Hypothesis:
    """A single Gaussian cannot find out that it blamed the wrong sensor, so it must give in: after
    about twice `duration`, or after three readings if that is zero or nothing else can tell."""
    if kalman.layout.votes:
        hypothesis = _at_landmarks(kalman, hypothesis, time_step)
    if hypothesis.longest_doubt < time_step.beat:
        return hypothesis
    for reading in time_step.readings:
        doubted_for = hypothesis.doubted_for(reading.source)
        insistent = max(time_step.beat, PRIORS.overdue * reading.interval)
        if doubted_for < insistent:
            continue
        scene, fault = (
            Scene(kalman, hypothesis, reading, time_step, duration),
            hypothesis.fault_of(reading.source),
        )
        if not fault and doubted_for > scene.spell and _is_miscalibrated(scene):
            hypothesis = blameless.regauged(scene)
            continue
        if (fault and fault.unseen) or scene.outvoted:
            continue
        # A peer that has only just failed a test, as any does by chance, still has its vote.
        stumbled = any(
            time_step.live(peer.index) and 0.0 < hypothesis.doubted_for(peer.index) < insistent
            for peer in scene.source.peers
        )
        if not duration or (doubted_for > _patience(scene) and not stumbled):
            hypothesis = blameless.lost(scene)
    return hypothesis


def loosened(
    kalman: Kalman, hypothesis: Hypothesis, time_step: TimeStep, duration: float
) -> Hypothesis:
    """Where a position keeps pulling one way, nothing says who is right. So dead reckoning is
    trusted less, or that position's slow error would take up any amount."""
    hypothesis = given_in(kalman, hypothesis, time_step, duration)
    for reading in time_step.readings if kalman.layout.adapts else ():
        source = kalman.layout.sources[reading.source]
        leans = hypothesis.lean(source.index) > kalman.layout.gate[source.width]
        if leans and source.observation.absolute and source.observation.direct:
            scene = Scene(kalman, hypothesis, reading, time_step, duration)
            if not (hypothesis.doubted_for(source.index) or scene.outvoted or reading.repeats):
                hypothesis = blameless.slipped(scene)
    return hypothesis


class Centralized:
    def __init__(self, layout: Layout, settings: Settings) -> None:
        self.layout, self.kalman, self.mixer = layout, Kalman(layout), Mixer(layout)
        self.duration = settings.fault_duration
        self._most_sound = 2 * SECTORS * (1 + bool(layout.beacons))  # ranges may fit two places

    def step(self, belief: Belief, time_steps: list[TimeStep]) -> None:
        for time_step in time_steps:
            self.kalman.set_outlier_priors(time_step, belief.experience)
            self.thin(belief, self.children(belief, time_step), time_step.dt)
            self.kalman.learn(belief.leader, belief.hypotheses, [time_step], belief.experience)

    def children(self, belief: Belief, time_step: TimeStep) -> list[Hypothesis]:
        return [
            self.advanced(loosened(self.kalman, parent, time_step, self.duration), time_step)
            for parent in belief.hypotheses
        ]

    def advanced(self, parent: Hypothesis, time_step: TimeStep) -> Hypothesis:
        return self.kalman.step(parent, time_step)

    def preview(self, belief: Belief, time_steps: list[TimeStep]) -> None:
        """A quick look ahead: the credible hypotheses go on at their weights, and none branches."""
        for time_step in time_steps:
            self.kalman.set_outlier_priors(time_step, belief.experience)
        ahead = []
        for member in belief.credible():
            weight, leads = member.log_weight, member is belief.leader
            for time_step in time_steps:
                member = self.glanced(member, time_step)
            member.log_weight = weight
            ahead.append(member)
            if leads:
                leader = member
        belief.hypotheses, belief.leader = ahead, leader

    def glanced(self, parent: Hypothesis, time_step: TimeStep) -> Hypothesis:
        return self.advanced(parent, time_step)

    def thin(self, belief: Belief, children: list[Hypothesis], seconds: float) -> None:
        """Merge, prune and choose the leader."""
        belief.weighed = len(children)
        if len(children) > 1 and self.layout.prefers_forwards:
            self._doubt_reversing(children, seconds / (PRIORS.manoeuvre * PRIORS.beat))
        ranked = distinct(self.mixer, children, self._most_sound)
        leader = elect(ranked)
        belief.hypotheses, belief.leader = ranked, leader

    def _doubt_reversing(self, hypotheses: list[Hypothesis], hazard: float) -> None:
        """Positions alone cannot tell driving forwards from reversing the other way round."""
        forward = self.layout.model.state_of[blameless.SPEED]
        for hypothesis in hypotheses:
            speed = hypothesis.value(forward)
            if speed < 0.0 and speed * speed > hypothesis.variance(forward):
                hypothesis.log_weight -= hazard
