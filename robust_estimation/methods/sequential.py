"""Sequential fault-tolerant fusion: test each source in turn, and estimate a failing one's bias.

The paper's forms I and II are equal (its Theorem 10), and both are this update with the correlation
between state and bias dropped afterwards. The exact form keeps it.
"""

from dataclasses import replace

from scipy.special import chdtri

from robust_estimation.config.settings import MAX_CHANNELS, Settings
from robust_estimation.engine.hypothesis import Fault, Hypothesis
from robust_estimation.engine.source import Layout
from robust_estimation.engine.time_step import TimeStep
from robust_estimation.faults.mode import Scene
from robust_estimation.faults.offset import OFFSET
from robust_estimation.methods.centralized import Centralized


class Sequential(Centralized):
    def __init__(self, layout: Layout, settings: Settings) -> None:
        super().__init__(layout, settings)
        self.kalman.tests_steps = True
        self._options = settings.sequential
        tail = 1 - self._options.confidence
        self._thresholds = [0.0, *chdtri(range(1, MAX_CHANNELS + 1), tail).tolist()]

    def advanced(self, parent: Hypothesis, time_step: TimeStep) -> Hypothesis:
        kalman = self.kalman
        child = kalman.predict(kalman.anchored(parent, time_step), time_step)
        for reading in time_step.readings:
            child = self._tested(Scene(kalman, child, reading, time_step, self.duration))
        return child

    def _fails(self, scene: Scene, hypothesis: Hypothesis) -> bool:
        """Equation (16)."""
        comparison, reading = self.kalman.comparison, scene.reading
        leads = bool(self.kalman.leading(hypothesis, reading, scene.time_step))
        comparison.compare(hypothesis, reading, scene.time_step, reading.measured, leads)
        return bool(comparison.surprise > self._thresholds[comparison.rows])

    def _tested(self, scene: Scene) -> Hypothesis:
        """Take in one reading. Returns the hypothesis, or the descendant that carries on."""
        hypothesis, reading, kalman = scene.parent, scene.reading, self.kalman
        fault = hypothesis.fault_of(reading.source)
        # The test is of the reading as it is, so that a recovery shows.
        sound = hypothesis.with_fault(reading.source, None).continued() if fault else hypothesis
        if reading.first or scene.source.constraint or not self._fails(scene, sound):
            kalman.take(sound, reading, scene.time_step)
            return sound

        # Failing costs what a reading at the threshold would, so a wrong heading still loses.
        weight = hypothesis.log_weight + kalman.comparison.log_peak
        surprise = kalman.comparison.surprise
        weight -= self._thresholds[kalman.comparison.rows] / 2
        biased = self._with_bias(replace(scene, parent=sound), hypothesis, fault)
        if biased is None:
            kalman.set_aside(hypothesis, reading, surprise, True, scene.witnessed)
        else:
            hypothesis = biased
            kalman.take(hypothesis, reading, scene.time_step)
            kalman.set_aside(hypothesis, reading, surprise, fault is None, False)
            if self._options.form != "exact":
                hypothesis.decouple(hypothesis.fault_state(reading.source), scene.source.width)
        hypothesis.log_weight = weight
        return hypothesis

    def _with_bias(
        self, scene: Scene, hypothesis: Hypothesis, old: Fault | None
    ) -> Hypothesis | None:
        """None if no bias is to be estimated: there is no room, or no witness to measure it by."""
        adapts, reading = self.layout.adapts, scene.reading
        if adapts and not scene.witnessed:
            return None
        # The paper's bias is constant for good. A vehicle's starts afresh when it no longer fits.
        if old and not (
            adapts and self._options.form == "exact" and self._fails(scene, hypothesis)
        ):
            return hypothesis
        fault = Fault(reading.source, OFFSET, scene.time_step.stamp)
        fault.levels = scene.source.width
        if old and (fault.since - old.since) * 1e-9 < 3 * max(
            reading.interval, scene.time_step.beat
        ):
            fault.restarts = old.restarts + 1
        child = scene.with_fault(fault)
        if child is None:
            return None
        self._fails(scene, child)
        comparison, first = self.kalman.comparison, child.fault_state(reading.source)
        if self._options.bias_stddev:
            for channel in range(fault.levels):
                child.add_variance(first + channel, self._options.bias_stddev**2)
        else:
            comparison.release(child, first, scene.source.outlier_scale**2 if adapts else 1.0)
        return child.continued()
