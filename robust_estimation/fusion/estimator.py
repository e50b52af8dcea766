"""One method, with the tuner and the integrity monitor that run beside it."""

from robust_estimation.config.settings import Settings
from robust_estimation.engine.experience import Experience
from robust_estimation.engine.layout import SECTOR_STDDEV
from robust_estimation.engine.placing import placed
from robust_estimation.engine.slicer import READINGS_A_BEAT
from robust_estimation.engine.source import Layout
from robust_estimation.engine.start import Start, first_hypotheses
from robust_estimation.engine.time_step import TimeStep
from robust_estimation.integrity.monitor import Monitor
from robust_estimation.methods.bank import Bank
from robust_estimation.methods.belief import Belief
from robust_estimation.methods.centralized import Centralized
from robust_estimation.methods.desynchronized import Desynchronized
from robust_estimation.methods.tuner import Tuner
from robust_estimation.priors import PRIORS
from robust_estimation.quantities import QUANTITIES


def method_for(layout: Layout, settings: Settings) -> Centralized:
    if settings.method == "sequential":
        from robust_estimation.methods.sequential import (
            Sequential,  # it needs SciPy, which is large
        )

        return Sequential(layout, settings)
    methods = {
        "hypothesis_bank": Bank,
        "desynchronized": Desynchronized,
        "centralized": Centralized,
    }
    return methods[settings.method](layout, settings)


class Estimator:
    def __init__(self, layout: Layout, settings: Settings) -> None:
        self._layout, self._settings = layout, settings
        self.method, self.monitor = method_for(layout, settings), Monitor(layout, settings)
        self._tuner = Tuner(layout)
        self.start = Start({}, {})
        self._yaw = layout.model.state_of[QUANTITIES.index("yaw")]

    def first_belief(self, stamp: int) -> Belief:
        layout, settings = self._layout, self._settings
        hypotheses = first_hypotheses(settings, layout, self.start, stamp)
        hypotheses[0].leads = True
        experience = Experience(
            layout, READINGS_A_BEAT / settings.rate if layout.exact_timing else PRIORS.beat
        )
        experience.anchored = self.start.anchored(settings)
        return Belief(hypotheses, hypotheses[0], experience, oriented=len(hypotheses) == 1)

    def preview(self, belief: Belief, time_steps: list[TimeStep]) -> None:
        self._place(belief, time_steps)
        self.method.preview(belief, time_steps)

    def _place(self, belief: Belief, time_steps: list[TimeStep]) -> None:
        for time_step in time_steps:
            if time_step.places:
                found = placed(self._layout, self._settings, belief.hypotheses, time_step)
                belief.hypotheses = sorted(found, key=lambda each: -each.log_weight)
                belief.leader = belief.hypotheses[0]

    def step(self, belief: Belief, time_steps: list[TimeStep]) -> None:
        self._place(belief, time_steps)
        self.method.step(belief, time_steps)
        if not belief.oriented:
            state = self.method.mixer.summary(belief.leader, belief.credible())
            belief.oriented = state.variance(self._yaw) < (SECTOR_STDDEV / 2) ** 2
        self._tuner.step(belief, time_steps)
        self.monitor.step(belief, time_steps)
