"""Desynchronized filtering: judge all of a step's readings together, then collapse the mixture.

Each set of faulty sources is a hypothesis, filtered through the whole step without them. That gives
the paper's batch estimate and likelihood, with no need to invert a transition.
"""

from functools import lru_cache, reduce
from itertools import combinations
from math import comb, exp, log, log1p, sqrt

from robust_estimation.config.settings import Settings
from robust_estimation.engine.hypothesis import Hypothesis
from robust_estimation.engine.source import Layout
from robust_estimation.engine.thinning import log_add
from robust_estimation.engine.time_step import TimeStep
from robust_estimation.methods.belief import Belief
from robust_estimation.methods.centralized import Centralized, loosened
from robust_estimation.observations.reading import Reading

MOST_HYPOTHESES = 256
# The default interval of a faulty reading, in standard deviations: of the sensor, and at least of
# the innovation. However uncertain the prediction, a fault must be the vaguer explanation.
FAULT_RANGE, LEAST_RANGE = 200.0, 20.0


@lru_cache(1024)
def fault_subsets(
    priors: tuple[tuple[int, float], ...], max_faults: int | None
) -> list[tuple[frozenset[int], float]]:
    """Sets of faulty sources with their log priors, from each source's probability."""
    count, most = len(priors), 1
    while most < count and sum(comb(count, k) for k in range(most + 2)) <= MOST_HYPOTHESES:
        most += 1
    all_sound = sum(log1p(-prior) for _, prior in priors)
    return [
        (frozenset(i for i, _ in faulty), all_sound + sum(log(p) - log1p(-p) for _, p in faulty))
        for size in range(1 + (most if max_faults is None else min(most, max_faults)))
        for faulty in combinations(priors, size)
    ]


class Desynchronized(Centralized):
    def __init__(self, layout: Layout, settings: Settings) -> None:
        super().__init__(layout, settings)
        self.kalman.tests_steps = True
        self._max_faults = settings.desynchronized.max_faults
        self._sensors = {
            s.index: settings.sensors[s.sensor] for s in layout.sources if not s.constraint
        }

    def step(self, belief: Belief, time_steps: list[TimeStep]) -> None:
        for time_step in time_steps:
            self.kalman.set_outlier_priors(time_step, belief.experience)
        outcomes = [self._judged(parent, time_steps) for parent in belief.hypotheses]
        self.thin(belief, [child for child, _ in outcomes], sum(each.dt for each in time_steps))
        belief.weighed = sum(count for _, count in outcomes)
        self.kalman.learn(belief.leader, belief.hypotheses, time_steps, belief.experience)

    def glanced(self, parent: Hypothesis, time_step: TimeStep) -> Hypothesis:
        return self._judged(parent, [time_step])[0]

    def _judged(self, parent: Hypothesis, time_steps: list[TimeStep]) -> tuple[Hypothesis, int]:
        """Equations (30) to (32), and the number of hypotheses in them."""
        heard = {r.source for each in time_steps for r in each.readings} & self._sensors.keys()
        priors = tuple((index, self._sensors[index].fault_probability) for index in sorted(heard))
        family = []
        for excluded, log_prior in fault_subsets(priors, self._max_faults):
            member = parent
            for time_step in time_steps:
                member = self._without(
                    excluded, loosened(self.kalman, member, time_step, self.duration), time_step
                )
            member.log_weight += log_prior
            family.append(member)
        total = reduce(log_add, (member.log_weight for member in family))
        child = self.mixer.collapsed(family, [exp(member.log_weight - total) for member in family])
        child.log_weight = total
        return child, len(family)

    def _without(
        self, excluded: frozenset[int], parent: Hypothesis, time_step: TimeStep
    ) -> Hypothesis:
        kalman = self.kalman
        child = kalman.predict(kalman.anchored(parent, time_step), time_step)
        for reading in time_step.readings:
            if reading.first or reading.source not in excluded:
                kalman.take(child, reading, time_step)
            else:
                kalman.comparison.compare(child, reading, time_step, reading.measured, False)
                child.log_weight += self._log_density(reading)
                kalman.set_aside(child, reading, kalman.comparison.surprise, True, True)
        return child

    def _log_density(self, reading: Reading) -> float:
        """Of the reading last compared, if it is faulty: uniform."""
        if width := self._sensors[reading.source].fault_range:
            return float(-reading.measured.bit_count() * log(width))
        comparison, stated = self.kalman.comparison, reading.stated
        return -sum(
            log(
                max(
                    FAULT_RANGE * sqrt(stated[channel]),
                    LEAST_RANGE * sqrt(comparison.variance(row)),
                )
            )
            for row, channel in enumerate(comparison.channel[: comparison.rows])
        )
