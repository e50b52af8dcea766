"""Everything that is known after one step."""

from dataclasses import dataclass
from math import log
from typing import Any

from robust_estimation.engine.experience import Experience
from robust_estimation.engine.hypothesis import Hypothesis
from robust_estimation.priors import PRIORS

# The log odds against the leader at which a hypothesis no longer counts towards the estimate.
CREDIBLE = log(PRIORS.telltale)


@dataclass(slots=True)
class Belief:
    """A field is replaced and never changed, so that a copy for the next step is cheap."""

    hypotheses: list[Hypothesis]  # heaviest first
    leader: Hypothesis  # the one that is published
    experience: Experience
    oriented: bool = False  # the heading has been found
    tried: tuple[int, ...] = ()  # the bank's: when it last looked back, for each distance
    weighed: int = 1  # how many hypotheses the last step considered
    tuning: Any = None  # the tuner's filters
    monitoring: Any = None  # and the integrity monitor's

    def copied(self) -> "Belief":
        return Belief(
            self.hypotheses,
            self.leader,
            self.experience.copied(),
            self.oriented,
            self.tried,
            self.weighed,
            self.tuning,
            self.monitoring,
        )

    def credible(self) -> list[Hypothesis]:
        top, members = self.leader.log_weight, self.hypotheses
        if len(members) == 1:
            return members
        return [each for each in members if each.log_weight - top > CREDIBLE]
