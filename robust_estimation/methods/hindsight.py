"""Trials of faults that began unnoticed.

When the leader's innovations raise an alarm, each suspect's modes are begun in the leader's own
past, and the time steps since are run again. A fault is so removed from about its first sample, and
nothing is spent on it while the sensors agree.
"""

from collections.abc import Callable
from math import isclose, log

from robust_estimation.engine.experience import Experience
from robust_estimation.engine.hypothesis import Hypothesis
from robust_estimation.engine.kalman import Kalman
from robust_estimation.engine.source import MOST_FAULTS, Source
from robust_estimation.engine.time_step import TimeStep
from robust_estimation.faults import MODES
from robust_estimation.faults.drift import DRIFT
from robust_estimation.faults.isolation import wholly_isolated
from robust_estimation.faults.mode import Scene
from robust_estimation.faults.slip import SLIP
from robust_estimation.methods.belief import Belief
from robust_estimation.priors import PRIORS

DISTANCES = (2, 8, 32)  # beats: each four times the last, up to a third of the memory
MOST_SUSPECTS = 8  # bounds the work, however many sensors there are
SAME_NOISE, SAME_PERIOD = 0.1, 0.25  # by which two sensors of one make may differ

Advance = Callable[[Hypothesis, TimeStep], Hypothesis]


class Hindsight:
    def __init__(self, kalman: Kalman, duration: float, advance: Advance) -> None:
        self._kalman, self._duration, self._advance = kalman, duration, advance

    def trials(self, belief: Belief, leader: Hypothesis) -> list[Hypothesis]:
        """Each distance is tried again when half of it has passed."""
        beat, found = leader.time_step.beat, []
        tried = list(
            belief.tried or [leader.stamp - round(DISTANCES[-1] * beat * 1e9)] * len(DISTANCES)
        )
        for place, beats in enumerate(DISTANCES):
            span = round(beats * beat * 1e9)
            if leader.stamp - tried[place] >= span // 2:
                tried[place], path = leader.stamp, _lineage(leader, leader.stamp - span)
                for suspect in self._suspects(leader):
                    found += self._replayed(suspect, path, beats / 2)
                if self._kalman.layout.votes and path:
                    found += self._all_at_once(belief.experience, path, beats / 2)
        belief.tried = tuple(tried)
        return found

    def _suspects(self, leader: Hypothesis) -> list[Source]:
        """The sources that raised the alarm, and whatever predicted them."""
        alarmed = [self._kalman.layout.sources[reading.source] for reading in leader.alarms]
        if all(_stands_alone(source, leader) for source in alarmed):
            return alarmed[:MOST_SUSPECTS]
        # A beacon that raised no alarm is no suspect, or a hall of them would crowd out the rest.
        possible = [
            each
            for each in self._kalman.layout.sources
            if not each.observation.ranging or (each in alarmed)
        ]
        near = [e for source in alarmed for e in (source, *source.witnesses) if e in possible]
        # A position is also predicted by the heading, and a speed by the turn rate and the tilt.
        far = [each for each in possible if any(s in each.witnesses for s in near)]
        if all(source.observation.subject == "angular rate" for source in alarmed):
            near, far = [each for source in alarmed for each in (source, *source.peers)], []
        return list(dict.fromkeys(near + far))[:MOST_SUSPECTS]

    def _replayed(self, suspect: Source, path: list[Hypothesis], beats: float) -> list[Hypothesis]:
        for place, node in enumerate(path):
            for reading in node.time_step.readings:
                if reading.source == suspect.index and not reading.first:
                    assert node.parent is not None
                    scene = Scene(
                        self._kalman, node.parent, reading, node.time_step, self._duration
                    )
                    scene.span = min(beats, PRIORS.manoeuvre) * node.time_step.beat
                    return self._from(scene, path[place:], PRIORS.onset * beats)
        return []

    def _from(self, scene: Scene, path: list[Hypothesis], onset: float) -> list[Hypothesis]:
        index = scene.reading.source
        old = scene.parent.fault_of(index)
        # A checked source's fault that no longer fits may have become another.
        moves = old and old.levels and not scene.source.follows
        if (old and not moves) or not scene.about(path[-1]).lastingly_witnessed:
            return []
        sources, source = self._kalman.layout.sources, scene.source
        if source.observation.absolute and any(
            sources[f.source].slips for f in scene.parent.faults
        ):
            return []  # wheels that are at fault already are no witness
        if all(scene.parent.fault_of(witness.index) for witness in source.witnesses):
            return []  # nor is anything else; only the motion model would be left to judge
        unsettled = scene.parent.heard_for(index) < PRIORS.memory * scene.time_step.beat / 2
        if source.observation.subject == "position" and unsettled and not scene.reckoned:
            return []  # an IMU that has yet to learn its tilt and biases is no witness
        if source.observation.absolute and self._a_rate_is_frozen(path[-1].time_step):
            onset *= PRIORS.telltale  # and that one is a poor witness
        if scene.parent.heard_for(index) <= 2 * scene.reading.interval:
            onset = PRIORS.bad_start
        elif scene.ailing or moves:
            onset = max(onset, PRIORS.telltale)
        found = []
        for name, share in scene.source.kind.faults.items():
            begin = MODES[name].unnoticed
            if begin and not (old and old.mode.name == name) and (child := begin(scene)):
                _keep_levels(scene.parent, child, index)
                prior = onset * (min(share, 1.0) if onset >= PRIORS.telltale else share)
                found.append(self._caught_up(child, prior, path))
        if source.slips and source.siblings and source.index < source.siblings[0].index:
            found.append(self._caught_up(wholly_isolated(scene), onset, path))
        return found

    def _a_rate_is_frozen(self, time_step: TimeStep) -> bool:
        sources = self._kalman.layout.sources
        return any(
            reading.repeats * reading.interval > time_step.beat
            and sources[reading.source].follows
            and not sources[reading.source].slips
            for reading in time_step.readings
        )

    def _caught_up(self, child: Hypothesis, prior: float, path: list[Hypothesis]) -> Hypothesis:
        """The faults that it has from the leader end when the leader's did."""
        child.log_weight += log(prior)
        child.leads = False
        inherited = [fault for fault in child.faults if fault in path[0].faults]
        for node in path:
            for fault in inherited:
                if node.fault_of(fault.source) is None and fault in child.faults:
                    child = child.with_fault(fault.source, None)
            child = self._advance(child, node.time_step)
        return child

    def _all_at_once(
        self, experience: Experience, path: list[Hypothesis], beats: float
    ) -> list[Hypothesis]:
        """Slip takes every axle, so among equals that vote, sources of one make fail together."""
        sources, first, found = self._kalman.layout.sources, path[0], []
        latest = {r.source: r for node in reversed(path) for r in node.time_step.readings}
        voters = [source for source in sources if source.follows and source.index in latest]
        for source in voters:
            like = [each for each in voters if _of_one_make(each, source, experience)]
            if like[0] is not source or not 1 < len(like) <= min(len(source.peers), MOST_FAULTS):
                continue
            # Without the steady build-up, two drifts of the sound sources would fit that better.
            for mode in SLIP, DRIFT:
                child = first.parent
                assert child is not None and mode.unnoticed
                for each in like:
                    scene = Scene(
                        self._kalman, child, latest[each.index], first.time_step, self._duration
                    )
                    child = mode.unnoticed(scene) or child
                if child is not first.parent:
                    found.append(self._caught_up(child, PRIORS.onset * beats, path))
        return found


def _stands_alone(source: Source, leader: Hypothesis) -> bool:
    """Whether its like outvote it. A fault in what predicts them all would show in most of them."""
    if not source.observation.direct or source.observation.group < 0:
        return False  # ranges, or a linear model's rows, may share a name and see different things
    step = leader.time_step
    like = [peer for peer in source.peers if peer.names == source.names and step.live(peer.index)]
    finest = 2 * step.stated_variance(source.index)
    content = sum(
        leader.lean(peer.index) < PRIORS.significant * peer.width
        and not (leader.fault_of(peer.index) or leader.doubted_for(peer.index))
        and step.stated_variance(peer.index) <= finest
        for peer in like
    )
    return 2 * content > len(like) + 1


def _keep_levels(parent: Hypothesis, child: Hypothesis, source: int) -> None:
    """A fault that takes the place of another starts from its size."""
    old, new = parent.fault_of(source), child.fault_of(source)
    for channel in range(min(old.levels, new.levels) if old and new else 0):
        before, after = parent.fault_state(source) + channel, child.fault_state(source) + channel
        child.shift(after, parent.value(before))
        child.add_variance(after, parent.variance(before))


def _of_one_make(a: Source, b: Source, experience: Experience) -> bool:
    """As far as can be told: they state the same noise, and report as often."""
    stated = (experience.habits_of(source.index)["stated"][0] for source in (a, b))
    periods = experience.period(a.index), experience.period(b.index)
    alike = isclose(*stated, rel_tol=SAME_NOISE) and isclose(*periods, rel_tol=SAME_PERIOD)
    return a.names == b.names and alike


def _lineage(node: Hypothesis, since: int) -> list[Hypothesis]:
    """The nodes after that stamp that took a time step, oldest first. None is from before the first
    ranges, since a time step that is run again does not find its place again."""
    path = []
    while node.parent is not None and node.stamp > since:
        if node.time_step is not None:
            if node.time_step.places:
                break
            path.append(node)
        node = node.parent
    return path[::-1]
