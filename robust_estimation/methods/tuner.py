"""Learns the noise levels that only a filter can judge, upwards and downwards, under every method.

Beside the estimator runs a copy of its leader, and for each level a twin that takes it to be e
times higher. The difference of their log-likelihoods is the gradient, which each level climbs
slowly: a recursive prediction-error method.
"""

from dataclasses import dataclass
from math import exp, isfinite

from robust_estimation.engine.hypothesis import Hypothesis
from robust_estimation.engine.kalman import Kalman
from robust_estimation.engine.mixture import Mixer
from robust_estimation.engine.source import Layout
from robust_estimation.engine.time_step import TimeStep
from robust_estimation.methods.belief import Belief
from robust_estimation.priors import PRIORS
from robust_estimation.quantities import NANOSECONDS

MOST_TWINS = 4  # more levels than this take turns
WIDEST = PRIORS.misstatement**2
EAGER = 10  # times the gain at first, and the manoeuvres in which that halves


@dataclass(slots=True)
class Tuning:
    filters: list[Hypothesis]  # the copy, then the twins
    faults: tuple[object, ...]  # the leader's, when they were made
    beats: float  # of learning so far
    turn: int


class Tuner:
    def __init__(self, layout: Layout) -> None:
        self._kalman, self._mixer = Kalman(layout), Mixer(layout)
        checked = [
            s
            for s in layout.sources
            if not s.constraint and (s.observation.absolute or s.witnesses)
        ]
        subjects = {source.observation.subject for source in checked}
        knobs = [0] if subjects & {"position", "acceleration"} else []
        knobs += [1] if subjects & {"position", "orientation"} and layout.model.axes > 1 else []
        knobs += [2 + s.index for s in checked if s.slow_time and not s.follows]
        self._knobs = knobs if layout.adapts else []

    def step(self, belief: Belief, time_steps: list[TimeStep]) -> None:
        if not self._knobs:
            return
        tuning, leader = belief.tuning, self._pupil(belief)
        beats = tuning.beats if tuning else 0.0
        turn = int(beats / PRIORS.memory) if len(self._knobs) > MOST_TWINS else 0
        if (
            not tuning
            or (tuning.faults, tuning.turn) != (leader.faults, turn)
            or any(time_step.anchors for time_step in time_steps)
        ):
            belief.tuning = self._restarted(leader, beats, turn)
            return
        filters = tuning.filters
        for time_step in time_steps:
            filters = [self._stepped(each, time_step) for each in filters]
            self._climb(belief, filters, time_step, beats)
            beats += time_step.dt / time_step.beat * bool(belief.experience.speed or beats)
        astray = not self._mixer.clustered(filters[0], leader) or not isfinite(
            filters[0].log_weight
        )
        belief.tuning = (
            self._restarted(leader, beats, turn)
            if astray
            else Tuning(filters, leader.faults, beats, turn)
        )

    def _pupil(self, belief: Belief) -> Hypothesis:
        """The leader; but an error that keeps coming and going is a habit, which has to be learnt
        by a hypothesis that does not blame it."""
        sources, faults = self._kalman.layout.sources, belief.leader.faults
        long_ago = belief.leader.stamp - PRIORS.memory * belief.experience.beat * NANOSECONDS
        if faults and all(
            (f.return_time or f.slopes) and f.since < long_ago and not sources[f.source].follows
            for f in faults
        ):
            return next(each for each in belief.hypotheses if not each.faults)
        return belief.leader

    def _restarted(self, leader: Hypothesis, beats: float, turn: int) -> Tuning:
        count = len(self._knobs)
        filters = []
        for knob in [-1] + [
            self._knobs[(turn * MOST_TWINS + i) % count] for i in range(min(count, MOST_TWINS))
        ]:
            twin = leader.continued()
            twin.parent, twin.knob, twin.robust = None, knob, True
            filters.append(twin)
        return Tuning(filters, leader.faults, beats, turn)

    def _stepped(self, twin: Hypothesis, time_step: TimeStep) -> Hypothesis:
        child = self._kalman.step(twin, time_step)
        child.parent = None
        return child

    def _climb(
        self, belief: Belief, filters: list[Hypothesis], time_step: TimeStep, beats: float
    ) -> None:
        """Readily at first. Outliers teach nothing, and a fault not yet found only so much."""
        experience, (copy, *twins) = belief.experience, filters
        stuck = time_step.eventful and any(r.repeats and not r.at_rest for r in time_step.eventful)
        if copy.longest_doubt or stuck:
            return
        gain = PRIORS.learning_gain * (
            1 + EAGER * PRIORS.manoeuvre / (PRIORS.manoeuvre + beats / EAGER)
        )
        intervals = [r.interval for r in time_step.readings if copy.surprise(r.source)]
        share = min(max(intervals, default=0.0) / time_step.beat, 1.0)
        # A misstatement shows from the start. What shows later is more often a fault, and to learn
        # that as a position's slow error would be to ignore the position.
        wary = PRIORS.learning_gain**2 + exp(-3 * beats / PRIORS.memory)
        for twin in twins:
            gradient = (twin.log_fit - copy.log_fit) * share
            if not (gradient and isfinite(gradient)):
                continue
            level, of_a_source = experience.level(twin.knob), twin.knob >= 2
            pace = wary if of_a_source and gradient > 0 and level >= 1 else gain
            level *= exp(pace * max(-1.0, min(gradient, 1.0)))
            least = PRIORS.least_wander if of_a_source else PRIORS.least_white**2
            experience.set_level(twin.knob, max(least, min(level, WIDEST)))
