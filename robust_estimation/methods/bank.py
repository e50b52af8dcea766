"""The hypothesis bank: keep a few explanations alive until the data decides.

While the sensors agree it is one Kalman filter. `triggers.py` and `hindsight.py` say what else is
tried when they do not.
"""

from math import log

from robust_estimation.config.settings import Settings
from robust_estimation.engine.hypothesis import Fault, Hypothesis
from robust_estimation.engine.source import Layout
from robust_estimation.engine.thinning import NEGLIGIBLE
from robust_estimation.engine.time_step import TimeStep
from robust_estimation.faults import blameless
from robust_estimation.faults.height import barometers, with_zeros_of
from robust_estimation.faults.isolation import STUCK, stuck
from robust_estimation.faults.mode import Scene
from robust_estimation.methods import triggers
from robust_estimation.methods.belief import CREDIBLE, Belief
from robust_estimation.methods.centralized import Centralized, given_in
from robust_estimation.methods.hindsight import Hindsight
from robust_estimation.observations.reading import Reading
from robust_estimation.priors import PRIORS
from robust_estimation.quantities import NANOSECONDS


def _is_stuck(scene: Scene, fault: Fault) -> bool:
    """A coarse sensor repeats itself now and then, which is no reason to forget its offset."""
    least = PRIORS.manoeuvre * scene.time_step.beat if fault.levels else 0.0
    if fault.scales:  # it has come to a stop; but a speed with a factor of zero is a dead wheel
        factor = 1 + scene.parent.value(scene.parent.fault_state(fault.source))
        if abs(factor) > 1 / 3 or scene.source.observation.subject != "speed":
            return False
    return bool(scene.reading.repeats * scene.reading.interval > least)


def _is_young_ramp(hypothesis: Hypothesis, fault: Fault, beat: float) -> bool:
    """A ramp starts at nothing. But at first it would only take up an unsettled heading."""
    age = (hypothesis.stamp - fault.since) / NANOSECONDS
    settled = hypothesis.heard_for(fault.source) > PRIORS.memory * beat
    return bool(fault.slopes and settled and age < PRIORS.spell * beat)


class Bank(Centralized):
    def __init__(self, layout: Layout, settings: Settings) -> None:
        super().__init__(layout, settings)
        self._hindsight = Hindsight(self.kalman, self.duration, self.glanced)
        self._barometers = barometers(layout)
        self._felt = {  # the speeds that an accelerometer may overrule
            source.index
            for source in layout.sources
            if source.slips
            and any(w.observation.subject == "acceleration" for w in source.witnesses)
        }

    def children(self, belief: Belief, time_step: TimeStep) -> list[Hypothesis]:
        children, top = [], belief.leader.log_weight
        for hypothesis in self._worth_keeping(belief, time_step):
            parent, odds = self._unstuck(hypothesis, time_step), hypothesis.log_weight - top
            if not parent.faults and odds < NEGLIGIBLE / 2:
                # Having nothing to lose, it follows every sensor, and so ends any lock-out.
                if self._barometers:
                    parent = with_zeros_of(belief.leader, parent, self._barometers)
                parent = given_in(self.kalman, parent, time_step, 0.0)
            child = self.kalman.step(parent, time_step)
            children.append(child)
            if odds > 2 * CREDIBLE or parent.faults:
                children += self._branches(parent, child, time_step, odds)
            if hypothesis is belief.leader and child.alarms:
                children += self._hindsight.trials(belief, child)
        return children

    def _worth_keeping(self, belief: Belief, time_step: TimeStep) -> list[Hypothesis]:
        """Once a beat, drop the unlikely ones that have come to say nothing of their own. Should
        they be right after all, an alarm will bring them back in hindsight."""
        leader, beat = belief.leader, round(time_step.beat * NANOSECONDS)
        if time_step.stamp // beat == leader.stamp // beat or leader.alarms:
            return belief.hypotheses
        kept, has_sound = [], False
        recent = leader.stamp - PRIORS.manoeuvre * beat
        for each in belief.hypotheses:
            own = [fault for fault in each.faults if fault not in leader.faults]
            if (
                each.log_weight - leader.log_weight > CREDIBLE
                or not (each.faults or has_sound)
                or any(max(f.since, each.contradicted_at(f.source)) > recent for f in own)
                or any(_is_young_ramp(each, fault, time_step.beat) for fault in own)
                or any(fault.mode is STUCK for fault in own)  # only it knows since when
                or not self.mixer.clustered(each, leader)
                or any(not each.fault_of(fault.source) for fault in leader.faults)
            ):
                kept.append(each)
                has_sound |= not each.faults
        return kept

    def glanced(self, parent: Hypothesis, time_step: TimeStep) -> Hypothesis:
        return self.kalman.step(self._unstuck(parent, time_step), time_step)

    def _unstuck(self, hypothesis: Hypothesis, time_step: TimeStep) -> Hypothesis:
        """A faulty source that repeats itself exactly is stuck, whatever its fault began as. Once
        its value changes it is no longer stuck, though that does not show it to be sound."""
        if not hypothesis.faults:
            return hypothesis
        for reading in time_step.readings:
            fault = hypothesis.fault_of(reading.source)
            if reading.repeats or (fault and (fault.ignored or fault.source in self._felt)):
                scene = Scene(self.kalman, hypothesis, reading, time_step, self.duration)
                hypothesis = self._revised(scene, fault) or hypothesis
        for fault in hypothesis.faults if self.layout.beacons else ():
            out_of_view = not time_step.live(fault.source)
            if out_of_view and self.layout.sources[fault.source].observation.ranging:
                hypothesis = hypothesis.with_fault(fault.source, None)  # its fault was of the place
        return hypothesis

    def _revised(self, scene: Scene, fault: Fault | None) -> Hypothesis | None:
        hypothesis, reading, time_step = scene.parent, scene.reading, scene.time_step
        if not fault:
            return stuck(scene) if self._has_stuck_sibling(scene) else None
        if fault.ignored and reading.at_rest and self._all_asleep(reading, time_step):
            hypothesis = blameless.recovered(scene)
            hypothesis.log_weight += NEGLIGIBLE
            return hypothesis
        if fault.mode is STUCK and not reading.repeats:
            return hypothesis.with_fault(fault.source, fault.former)
        if fault.mode is not STUCK and reading.repeats and _is_stuck(scene, fault):
            return stuck(scene, fault)
        if fault.source in self._felt:
            overdue = time_step.stamp - fault.since > scene.spell / 2 * NANOSECONDS
            if overdue and scene.witnessed and not scene.lastingly_witnessed:
                return blameless.lost(scene)  # an accelerometer cannot hold out
        return None

    def _all_asleep(self, reading: Reading, time_step: TimeStep) -> bool:
        """A localiser falls silent at rest, so its silence bears out wheels that read zero."""
        witnesses = self.layout.sources[reading.source].witnesses
        return any(witness.kind.jumps_on_purpose for witness in witnesses) and not any(
            time_step.live(witness.index) and witness.observation.subject != "acceleration"
            for witness in witnesses
        )

    def _has_stuck_sibling(self, scene: Scene) -> bool:
        """A pose that freezes takes its position and its heading together. So does an odometry its
        speed and its turn rate, which matters where no better source outweighs it."""
        source = scene.source
        faults = (scene.parent.fault_of(sibling.index) for sibling in source.siblings)
        if not any(fault and fault.mode is STUCK for fault in faults):
            return False
        among_equals = source.follows and any(peer.rank == source.rank for peer in source.peers)
        return bool(source.observation.absolute or (among_equals and scene.outvoted))

    def _branches(
        self, parent: Hypothesis, child: Hypothesis, time_step: TimeStep, odds: float
    ) -> list[Hypothesis]:
        branches = []
        for reading in triggers.eventful(child, time_step):
            scene = Scene(self.kalman, parent, reading, time_step, self.duration)
            for branch, probability in triggers.branches(scene, child, odds > 2 * CREDIBLE):
                if branch is not None:
                    branch.log_weight += log(min(probability, 0.5))
                    branch.leads = False
                    branches.append(self.kalman.step(branch, time_step))
            if child.leads and triggers.deserves_pardon(scene):
                # It pays nothing for the move, so that what follows decides.
                pardon = self.kalman.step(blameless.pardoned(scene), time_step)
                pardon.log_weight = child.log_weight + CREDIBLE * scene.outvoted
                pardon.leads = False
                branches.append(pardon)
        return branches
