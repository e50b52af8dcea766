"""Moves an estimate onto a reading that is believed outright: a first one, or one that insists."""

from __future__ import annotations

import cython
from cython.cimports.libc.math import M_PI, fmin
from cython.cimports.robust_estimation.engine.hypothesis import Hypothesis
from cython.cimports.robust_estimation.engine.predictor import Predictor
from cython.cimports.robust_estimation.engine.source import Source
from cython.cimports.robust_estimation.engine.time_step import TimeStep
from cython.cimports.robust_estimation.kernels.linalg import add_scaled, clear, dot
from cython.cimports.robust_estimation.models.model import ANGLE, PLACE, PUSH, SPEED
from cython.cimports.robust_estimation.observations.reading import Reading

from robust_estimation.engine.placing import carry_zeros, reacquire
from robust_estimation.kernels import guards
from robust_estimation.priors import PRIORS

VAGUE = cython.declare(cython.double, guards.VAGUE)
GROSS = cython.declare(cython.double, PRIORS.reach)  # gates from which a surprise is a jump
RELINEARISATIONS = cython.declare(cython.int, 4)  # enough for a half turn


class Anchoring(Predictor):
    def anchored(self, hypothesis: Hypothesis, time_step: TimeStep) -> Hypothesis:
        """Start from the readings that must be believed, since nothing has measured the like."""
        reading, source, model = cython.declare(Reading), cython.declare(Source), self.model
        if not time_step.anchors:
            return hypothesis
        hypothesis = hypothesis.edited(hypothesis.faults)
        hypothesis.mend()
        for reading in time_step.readings:
            source, fault = self.layout.sources[reading.source], hypothesis.fault_of(reading.source)
            if fault is not None and fault.ignored:
                continue
            if reading.first or reading.opens:
                source.observation.prepare(hypothesis, reading)
            if not source.observation.direct:
                continue
            if reading.first and source.observation.group != PUSH:
                self.realign(hypothesis, reading, time_step, reading.first, source.floating)
            elif reading.first and reading.gap > 0.0 and model.axes == 3:  # levelled afresh
                for state in model.state_of[ANGLE], model.state_of[ANGLE + 1]:
                    hypothesis.set_state(state, 0.0, (2 * self.layout.numbers.askew) ** 2)
            # Nothing is known of a speed until it has been measured, or two positions have.
            for channel in range(
                source.width if source.observation.group == PLACE and self.layout.adapts else 0
            ):
                quantity = SPEED + source.observation.axis[channel]
                if reading.gap == 0.0 and not time_step.coverage[quantity]:
                    unknown = (
                        reading.stated[channel]
                        * (self.layout.numbers.misstatement / time_step.beat) ** 2
                    )
                    hypothesis.add_variance(model.state_of[quantity], unknown)
        return hypothesis

    def realign(
        self,
        hypothesis: Hypothesis,
        reading: Reading,
        time_step: TimeStep,
        channels: int,
        floats: bool,
    ) -> None:
        """Move the estimate onto the reading and release it there; or the source's own zero."""
        source, other = (
            cython.cast(Source, self.layout.sources[reading.source]),
            cython.declare(Source),
        )
        comparison, size, group = self.comparison, hypothesis.size, source.observation.group
        along = comparison.weighted
        if not source.observation.direct:
            reacquire(self.layout, hypothesis, source, time_step)
            standing = hypothesis.standings + reading.source
            standing.doubt = standing.doubted_for = standing.agreed_for = 0.0
            return
        height = hypothesis.mean[self.model.state_of[PLACE + 2]] if self.model.axes == 3 else 0.0
        comparison.compare(hypothesis, reading, time_step, channels, True)
        far = comparison.surprise > GROSS * self.layout.gate[comparison.rows]
        for attempt in range(RELINEARISATIONS if source.observation.angular else 1, -1, -1):
            comparison.compare(hypothesis, reading, time_step, channels, True)
            clear(comparison.correction, size)
            for row in range(comparison.rows):
                channel, jacobian = comparison.channel[row], comparison.jacobian + row * size
                clear(along, size)
                for i in range(self.model.size if group < 0 else 3):
                    state = i if group < 0 else self.model.state_of[group + i]
                    if state >= 0:
                        along[state] = jacobian[state]
                if floats and source.bias[channel] >= 0:
                    clear(along, size)
                    along[source.bias[channel]] = 1.0
                length = dot(along, along, size)
                if length > 0.0 and attempt:
                    add_scaled(
                        comparison.correction, along, comparison.innovation[row] / length, size
                    )
                elif length > 0.0:
                    variance = VAGUE * comparison.variance(row)
                    if source.follows:
                        variance += VAGUE * reading.value[channel] ** 2 * self.layout.numbers.slip
                    variance = fmin(variance, M_PI) if source.observation.angular else variance
                    for i in range(size):
                        if along[i] != 0.0:
                            add_scaled(
                                hypothesis.covariance + i * size,
                                along,
                                along[i] * variance / length**2,
                                size,
                            )
            self.model.retract(hypothesis, comparison.correction)
        standing = hypothesis.standings + reading.source
        standing.doubt = standing.doubted_for = 0.0
        standing.agreed_for *= not far  # a small move gives no reason to expect a jump back
        for other in source.peers:  # a zero that was found against the old estimate is void
            for channel in range(other.width if other.floating and not floats else 0):
                if other.bias[channel] >= 0:
                    hypothesis.add_variance(other.bias[channel], M_PI * (group != PLACE))
        # Once a receiver has settled, a barometer is a witness against a jump of its height.
        unsettled = standing.heard_for < self.layout.numbers.memory * time_step.beat
        moves_map = source.kind.jumps_on_purpose or (unsettled and not source.floating)
        if group == PLACE and self.model.axes == 3 and moves_map:
            climb = hypothesis.mean[self.model.state_of[PLACE + 2]] - height
            carry_zeros(self.layout, hypothesis, climb)
