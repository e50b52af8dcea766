"""From a frame's hypotheses to the one estimate that is published, with its levels."""

from math import hypot
from typing import NamedTuple

from robust_estimation.engine.mixture import Mixer
from robust_estimation.engine.source import Layout
from robust_estimation.integrity.monitor import Levels, Monitor
from robust_estimation.kernels.gaussian import Gaussian
from robust_estimation.methods.belief import Belief
from robust_estimation.quantities import NANOSECONDS, QUANTITIES
from robust_estimation.results import Estimate
from robust_estimation.timeline.timeline import Frame


class Summary(NamedTuple):
    state: Gaussian
    levels: Levels


class Publisher:
    def __init__(self, layout: Layout, monitor: Monitor) -> None:
        self._model, self._mixer, self._monitor = layout.model, Mixer(layout), monitor
        self._speed = layout.model.state_of[QUANTITIES.index("vel_x")]
        # Along a track, distance counts from the start until a fix says otherwise.
        self._awaited = (
            layout.measured & 0b111 if layout.model.axes > 1 or layout.measured == 1 else 0
        )
        heights = [source for source in layout.sources if {"pos_z", "range"} & {*source.names}]
        if all(source.floating for source in heights):  # then height counts from the start
            self._awaited &= 0b011

    def state(self, belief: Belief) -> Gaussian:
        return self._mixer.summary(belief.leader, *belief.credible())

    def summary(self, frame: Frame) -> Summary:
        if frame.summary is None:
            belief, state = frame.belief, self.state(frame.belief)
            unknown = self._awaited & ~belief.experience.anchored
            frame.summary = Summary(state, self._monitor.levels(belief, state, unknown))
        return frame.summary

    def carried_to(self, state: Gaussian, known: Summary) -> Levels:
        """The levels of another estimate of the same time, by the triangle inequality."""
        (horizontal, vertical, speed), axes = known.levels, self._model.axes
        if not axes:
            return known.levels
        separation, flat = self._mixer.separation, min(axes, 2)
        sped = separation(state, known.state, self._speed, flat)[0]
        if axes == 3:
            vertical += separation(state, known.state, 2, 1)[0]
            sped = hypot(sped, separation(state, known.state, self._speed + 2, 1)[0])
        return horizontal + separation(state, known.state, 0, flat)[0], vertical, speed + sped

    def ahead(self, preview: Frame, judged: Frame) -> Summary:
        """The monitor has not seen a preview. Its levels are the last ones, widened by all that the
        estimate has done since but travel, and by how far off the speed could have taken it."""
        state, known, belief = self.state(preview.belief), self.summary(judged).state, judged.belief
        seconds = (preview.stamp - judged.stamp) / NANOSECONDS
        unknown = self._awaited & ~belief.experience.anchored
        levels = self._monitor.levels(belief, known, unknown, seconds)
        moved = Summary(self._mixer.extrapolated(known, seconds), levels)
        return Summary(state, self.carried_to(state, moved))

    def package(self, state: Gaussian, stamp: int, belief: Belief, levels: Levels) -> Estimate:
        return self._mixer.package(
            state, stamp, self._awaited & ~belief.experience.anchored, levels
        )
