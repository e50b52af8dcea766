"""From the hypotheses to a state for each sensor, steady enough for a person to act on."""

from __future__ import annotations

import cython
from cython.cimports.libc.math import INFINITY, exp, fmax, fmin, sqrt
from cython.cimports.robust_estimation.fusion.health import (
    DOUBTED,
    DRIFT_MODE,
    NOISY_MODE,
    OFFSET_MODE,
    OUTLYING,
    REJECTED,
    SCATTERED,
    SOUND,
    STUCK_MODE,
)
from cython.cimports.robust_estimation.fusion.hypothesis import (
    DRIFT,
    NOISY,
    OFFSET,
    STUCK,
    Hypothesis,
)
from cython.cimports.robust_estimation.fusion.judge import Belief
from cython.cimports.robust_estimation.fusion.kalman import Kalman
from cython.cimports.robust_estimation.fusion.source import ADAPTIVE, Source
from cython.cimports.robust_estimation.models.model import POSITION

from robust_estimation.fusion.reasons import FINDINGS, Finding, reason
from robust_estimation.results import Verdict

CONVICTION = cython.declare(cython.double, 0.95)  # probabilities of a fault
SUSPICION = cython.declare(cython.double, 0.5)
ACQUITTAL = cython.declare(cython.double, 0.2)
DWELL = cython.declare(
    cython.double, 0.5
)  # seconds before a finding changes, other than to suspect
OUTLIER_MEMORY = cython.declare(cython.double, 3.0)
SCATTER = cython.declare(cython.double, 4.0)  # times the stated noise, for a mention


class Watch:
    """What is held against one source. `accuser` is the likeliest hypothesis that blames it."""

    def __init__(self, source: Source) -> None:
        self.source = source
        self.likely_since = self.outliers_since = INFINITY
        self.found_at = self.outlier_at = -INFINITY


class Health:
    def __init__(self, kalman: Kalman, banked: bool) -> None:
        self.kalman, self.banked = kalman, banked
        layout = self.layout = self.kalman.layout
        self.watches = [Watch(source) for source in layout.sources]
        self.states = (FINDINGS[SOUND].state,) * len(layout.by_sensor)

    def review(self, belief: Belief, stamp: int) -> None:
        watch, member = cython.declare(Watch), cython.declare(Hypothesis)
        if self.belief is None:
            self.start = stamp
        self.belief, now, changed = belief, (stamp - self.start) * 1e-9, False
        for watch in self.watches:
            watch.probability, watch.accuser = 0.0, None
        for member in belief.hypotheses:
            for i in range(member.fault_count):
                if member.faults[i].idle:
                    continue
                watch = cython.cast(Watch, self.watches[member.faults[i].source])
                watch.probability += exp(member.log_weight)
                if watch.accuser is None or member.leads:
                    watch.accuser = member
        for watch in self.watches:
            finding = self.examine(watch, now)
            if finding == watch.finding:
                watch.found_at = now
            elif finding > watch.finding or now - watch.found_at > DWELL:
                watch.finding, watch.found_at, changed = finding, now, True
        if changed:
            sensors = range(len(self.states))
            self.states = tuple([FINDINGS[self.worst(i).finding].state for i in sensors])

    def examine(self, watch: Watch, now: float) -> int:
        source, leader = watch.source, self.belief.leader
        standing = leader.standings + source.index
        self.count_outliers(watch, now)
        convicted = watch.finding >= NOISY_MODE
        if watch.probability > (SUSPICION if convicted else CONVICTION):
            watch.likely_since = fmin(watch.likely_since, now)
            if now - watch.likely_since >= DWELL:
                fault = watch.accuser.fault_of(source.index)
                if fault.restarts >= 3:
                    return REJECTED
                return (
                    STUCK_MODE if fault.mode == STUCK
                    else DRIFT_MODE if fault.mode == DRIFT
                    else OFFSET_MODE if fault.mode == OFFSET
                    else NOISY_MODE
                )  # fmt: skip
        else:
            watch.likely_since = INFINITY
        if not self.banked:
            watch.probability = fmax(watch.probability, standing.doubt)
            if standing.doubted_for > 2.0 and watch.accuser is None:
                return REJECTED
        enough = ACQUITTAL if watch.finding >= DOUBTED else SUSPICION
        if watch.accuser is not None and watch.probability > enough:
            return DOUBTED
        if now - watch.outlier_at < OUTLIER_MEMORY:
            return OUTLYING
        if self.scatter(source) > SCATTER * (0.5 if watch.finding == SCATTERED else 1.0):
            return SCATTERED
        return SOUND

    def count_outliers(self, watch: Watch, now: float) -> None:
        """An outlier counts once the next readings have not shown it to be a real manoeuvre."""
        index = watch.source.index
        total = self.belief.leader.standings[index].outliers
        total += self.belief.experience.habits[index].spikes
        if total <= watch.outliers:
            watch.outliers, watch.outliers_since = total, INFINITY
            return
        watch.outliers_since = fmin(watch.outliers_since, now)
        if now - watch.outliers_since >= 0.25 or not self.banked or watch.source.group == POSITION:
            watch.outliers, watch.outlier_at, watch.outliers_since = total, now, INFINITY

    def scatter(self, source: Source) -> float:
        """The noise in use, in stated standard deviations."""
        white, habits = 0.0, self.belief.experience.habits + source.index
        for channel in range(source.width if habits.samples > 20 else 0):
            white = fmax(white, fmin(habits.white[channel], source.most_white))
        return sqrt(white)

    def worst(self, sensor: int) -> Watch:
        worst = cython.declare(Watch, None)
        for source in self.layout.by_sensor[sensor]:
            watch = cython.cast(Watch, self.watches[source.index])
            if worst is None or watch.finding > worst.finding:
                worst = watch
        return worst

    def verdict(self, sensor: int) -> Verdict:
        if self.belief is None:
            return Verdict()
        source, leader = cython.declare(Source), self.belief.leader
        bias, scale, drift = {}, {}, {}
        verdict = Verdict(bias=bias, scale=scale)
        for source in self.layout.by_sensor[sensor]:
            watch = cython.cast(Watch, self.watches[source.index])
            standing = leader.standings + source.index
            habits = self.belief.experience.habits + source.index
            self.calibration(watch, bias, scale, drift)
            verdict.fault_probability = max(verdict.fault_probability, fmin(watch.probability, 1.0))
            verdict.innovation = max(verdict.innovation, sqrt(fmax(standing.surprise, 0.0)))
            verdict.outliers = max(verdict.outliers, int(standing.outliers) + habits.spikes)
            verdict.unused = max(verdict.unused, int(standing.unused))
            if source.policy == ADAPTIVE:
                verdict.outlier_rate = max(verdict.outlier_rate or 0.0, habits.outlier_rate)

        watch = self.worst(sensor)
        source, noise = watch.source, self.scatter(watch.source)
        habits = self.belief.experience.habits + source.index
        fault = (leader if watch.accuser is None else watch.accuser).fault_of(source.index)
        if fault != cython.NULL and fault.mode == NOISY:
            noise = fmax(noise, sqrt(source.least_white)) * sqrt(fault.noise)
        last = []
        for channel in range(source.width):
            last.append(habits.last_reading[channel])
        finding = Finding(
            names=source.names,
            probability=watch.probability,
            noise=noise,
            bias=verdict.bias,
            scale=verdict.scale,
            drift=drift,
            reading=last,
        )
        verdict.state, verdict.reason = (
            FINDINGS[watch.finding].state,
            reason(watch.finding, finding),
        )
        return verdict

    def calibration(
        self, watch: Watch, bias: dict[str, float], scale: dict[str, float], drift: dict[str, float]
    ) -> None:
        """Add a source's estimated offsets, scales and drifts, by quantity."""
        source, state = watch.source, self.belief.leader
        if watch.finding >= DOUBTED and watch.accuser is not None:
            state = watch.accuser
        fault = state.fault_of(source.index)
        removed = fault != cython.NULL and (fault.mode == OFFSET or fault.mode == DRIFT)
        for channel in range(source.width):
            name = source.names[channel]
            if source.bias[channel] >= 0 and not source.drives_bias:
                bias[name] = state.mean[source.bias[channel]]
            if source.gain >= 0 and channel == source.gain_channel:
                scale[name] = 1 + state.mean[source.gain]
            if removed and fault.level_of[channel] >= 0:
                level = fault.first + fault.level_of[channel]
                bias[name] = bias.get(name, 0.0) + state.mean[level]
                if fault.has_gain and channel == source.gain_channel:
                    # At a steady speed only the sum of the two is known, so that is the offset.
                    gain = fault.first + fault.levels
                    bias[name] += state.mean[gain] * state.mean[self.kalman.scaled_state(source)]
                    if state.mean[gain] ** 2 > 16 * state.variance(gain):
                        scale[name] = scale.get(name, 1.0) + state.mean[gain]
                elif fault.mode == DRIFT:
                    drift[name] = state.mean[level + fault.levels]
