"""From a frame's hypotheses to the one estimate that is published, with its levels."""

from dataclasses import dataclass

from robust_estimation.engine.mixture import Mixer
from robust_estimation.engine.source import Layout
from robust_estimation.integrity.bounds import Bounds, Levels
from robust_estimation.integrity.monitor import Monitor
from robust_estimation.kernels.gaussian import Gaussian
from robust_estimation.methods.belief import Belief
from robust_estimation.quantities import NANOSECONDS
from robust_estimation.results import Estimate
from robust_estimation.timeline.timeline import Frame


@dataclass(slots=True)
class Summary:
    state: Gaussian
    bounds: Bounds


class Publisher:
    def __init__(self, layout: Layout, monitor: Monitor) -> None:
        self._mixer, self._monitor = Mixer(layout), monitor
        # Along a track, distance counts from the start until a fix says otherwise.
        self._awaited = (
            layout.measured & 0b111 if layout.model.axes > 1 or layout.measured == 1 else 0
        )
        heights = [source for source in layout.sources if {"pos_z", "range"} & {*source.names}]
        if all(source.floating for source in heights):  # then height counts from the start
            self._awaited &= 0b011

    def state(self, belief: Belief) -> Gaussian:
        return self._mixer.summary(belief.leader, belief.credible())

    def summary(self, frame: Frame) -> Summary:
        if frame.summary is None:
            belief, state = frame.belief, self.state(frame.belief)
            unknown = self._awaited & ~belief.experience.anchored
            frame.summary = Summary(state, self._monitor.bounds(belief, state, unknown))
        return frame.summary

    def levels(self, state: Gaussian, stamp: int, judged: Frame) -> Levels:
        """Of an estimate that the monitor has not seen: a smoothed one, or a preview. They are the
        frame's, widened by all that sets the two apart but travel, and by how far off the speed
        could have taken it since."""
        known, seconds = self.summary(judged), (stamp - judged.stamp) / NANOSECONDS
        return self._mixer.widened(known.bounds.levels(seconds), known.state, seconds, state)

    def package(self, state: Gaussian, stamp: int, belief: Belief, levels: Levels) -> Estimate:
        return self._mixer.package(
            state, stamp, self._awaited & ~belief.experience.anchored, levels
        )
