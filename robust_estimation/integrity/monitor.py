"""The integrity monitor. Its levels hold whether or not the method's verdicts are right.

Beside the estimator run filters that each leave out one threat's sensors. At least one of them has
no faulty sensor, so the error is at most the largest, over the filters, of the distance from the
published estimate plus that filter's own bound.

A filter that lacks a sensor drifts, so each starts afresh from the estimate now and then. Two that
take turns keep a horizon. A level is a statistical bound under that model, not a safety
certification.
"""

from dataclasses import dataclass, replace
from functools import partial
from math import inf, log, nan, sqrt

from robust_estimation.config.settings import Settings
from robust_estimation.engine.hypothesis import Fault, Hypothesis
from robust_estimation.engine.kalman import Kalman
from robust_estimation.engine.layout import SECTOR_STDDEV
from robust_estimation.engine.mixture import Mixer
from robust_estimation.engine.source import Layout, Source
from robust_estimation.engine.time_step import TimeStep
from robust_estimation.integrity.bounds import Bounds
from robust_estimation.integrity.threats import Threat, threats_of
from robust_estimation.kernels import quantiles
from robust_estimation.kernels.gaussian import Gaussian
from robust_estimation.methods.belief import Belief
from robust_estimation.methods.centralized import given_in
from robust_estimation.priors import KINDS, PRIORS
from robust_estimation.quantities import NANOSECONDS, QUANTITIES


@dataclass(slots=True)
class Watch:
    """The filters for one threat, youngest first."""

    filters: list[Hypothesis]
    renewed: int  # when the youngest began
    since: int  # and the oldest
    alarmed: bool = False  # one has been far from the estimate, though it may be vague by now
    held: bool = False  # the oldest has been kept past its turn


@dataclass(slots=True)
class Monitoring:
    watches: list[Watch]
    oriented: bool


def _channels(sources: list[Source], name: str) -> list[tuple[int, int]]:
    return [(s.index, s.names.index(name)) for s in sources if name in s.names and not s.constraint]


class Subset:
    """What is fixed about one threat's filters."""

    def __init__(self, layout: Layout, threat: Threat) -> None:
        self.faults = tuple(
            Fault(s.index, None, 0) for s in layout.sources if s.sensor in threat.sensors
        )
        for fault in self.faults:
            fault.ignored = fault.unseen = True
        kept = [s for s in layout.sources if s.sensor not in threat.sensors and not s.constraint]
        self.coasts = not any("pos_x" in source.names for source in kept)
        self.speeds = _channels(kept, "vel_x")
        self.on_a_line = quantiles.normal(threat.risk)
        self.in_a_plane = sqrt(-2 * log(threat.risk))


class Monitor:
    def __init__(self, layout: Layout, settings: Settings) -> None:
        self._layout, self._kalman, self._mixer = layout, Kalman(layout), Mixer(layout)
        self._axes = layout.model.axes
        self._subsets = [Subset(layout, threat) for threat in threats_of(settings) if self._axes]
        self._horizon = round(settings.threat.horizon * NANOSECONDS)
        self._shortest = round(PRIORS.manoeuvre * PRIORS.beat * NANOSECONDS)
        self._gate = layout.gate[2]
        self._yaw = layout.model.state_of[QUANTITIES.index("yaw")]
        self._speed = layout.model.state_of[QUANTITIES.index("vel_x")]
        # Errors that last are passed on at a restart, so a position counts even if it is left out.
        self._places, self._heights = (_channels(layout.sources, n) for n in ("pos_x", "pos_z"))
        # Only how late a receiver is beside other sensors can be learnt, and that not always.
        placing = [layout.sources[index] for index, _ in self._places]
        unstated = [s for s in placing if settings.sensors[s.sensor].delay_stddev is None]
        self._latency = max((source.kind.delay for source in unstated), default=0.0)
        self._placed = bool(self._subsets) and not self._subsets[0].coasts and self._axes > 1

    @property
    def overwhelmed(self) -> bool:
        return bool(self._axes and not self._subsets)

    def step(self, belief: Belief, time_steps: list[TimeStep]) -> None:
        if not self._subsets:
            return
        before, leader = belief.monitoring, belief.leader
        # Until the estimate has a place and a heading, there is nothing to separate from.
        if not before or any(each.anchors for each in time_steps):
            watches = [
                Watch([self._seed(leader, subset)], leader.stamp, leader.stamp)
                for subset in self._subsets
            ]
        else:
            watches = [self._stepped(watch, time_steps) for watch in before.watches]
            if before.oriented != belief.oriented:
                watches = [*map(partial(self._reoriented, leader), watches, self._subsets)]
            finest = _spread(watches[0].filters[0])
            watches = [
                self._renewed(watch, subset, belief, finest)
                for watch, subset in zip(watches, self._subsets, strict=True)
            ]
        belief.monitoring = Monitoring(watches, belief.oriented)

    def _reoriented(self, leader: Hypothesis, watch: Watch, subset: Subset) -> Watch:
        """The old filters may have had the wrong heading. But one that is fresh from the estimate
        checks nothing yet, so the younger stays for a manoeuvre."""
        renewed = leader.stamp - self._horizon + self._shortest
        expired = leader.stamp - round(PRIORS.reach * self._horizon)
        return Watch([self._seed(leader, subset), watch.filters[0]], renewed, expired)

    def _seed(self, leader: Hypothesis, subset: Subset) -> Hypothesis:
        seed = leader.edited(subset.faults)
        seed.parent, seed.robust = None, True
        return seed

    def _stepped(self, watch: Watch, time_steps: list[TimeStep]) -> Watch:
        """A filter sets outliers aside, but believes any sensor that insists."""
        kalman, filters = self._kalman, []
        for member in watch.filters:
            for time_step in time_steps:
                if member.longest_doubt or self._layout.votes:
                    member = given_in(kalman, member, time_step, 0.0)
                member = kalman.step(member, time_step)
                member.parent = None
            filters.append(member)
        return Watch(filters, watch.renewed, watch.since, watch.alarmed, watch.held)

    def _renewed(self, watch: Watch, subset: Subset, belief: Belief, finest: float) -> Watch:
        """When the younger filter has had its turn, a new one starts and one of the two goes."""
        youngest, oldest, leader = watch.filters[0], watch.filters[-1], belief.leader
        age = leader.stamp - watch.renewed
        limit = PRIORS.reach**2 * finest if subset.coasts and self._placed else inf
        # One that is held must not hurry the younger, or it would leave no horizon when it goes.
        spent = not _spread(youngest) < limit / 2 or (
            not (watch.held or _spread(oldest) < 2 * limit) and age > self._shortest
        )
        for each in watch.filters if subset.coasts and not watch.alarmed else ():
            if self._contradicts(each, leader, self._gate):
                watch = replace(watch, alarmed=True)
        if not (spent or age >= self._horizon):
            return watch
        seed = self._seed(leader, subset)
        if self._predates_a_fault(watch, belief):
            return replace(watch, filters=[seed, oldest], renewed=leader.stamp, held=True)
        return Watch([seed, youngest], leader.stamp, watch.renewed)

    def _contradicts(self, member: Hypothesis, leader: Hypothesis, gate: float) -> bool:
        distance, variance = self._mixer.separation(member, leader, 0, min(self._axes, 2))
        return bool(distance**2 > gate * variance)

    def _predates_a_fault(self, watch: Watch, belief: Belief) -> bool:
        """Whether the older filter may be the only one from before a fault, and so must stay."""
        oldest, leader = watch.filters[-1], belief.leader
        horizons = (leader.stamp - watch.since) / self._horizon
        if horizons < 1.0 and watch.alarmed:
            return True
        # A position that lied so long in a way that turned the whole track would be a spoofer.
        turn = self._mixer.apart_in(oldest, leader, self._yaw) if self._yaw >= 0 else 0.0
        if horizons >= PRIORS.reach or (horizons >= 1.0 and abs(turn) > SECTOR_STDDEV):
            return False
        return self._contradicts(oldest, leader, PRIORS.significant) or any(
            watch.since <= fault.since < watch.renewed
            and fault.slopes
            and not fault.return_time
            and oldest.fault_of(fault.source)
            for rival in belief.credible()
            for fault in rival.faults
        )

    def bounds(self, belief: Belief, estimate: Gaussian, unknown: int) -> Bounds:
        """`unknown` has a bit for each position that still awaits its first fix."""
        axes, bound, experience = self._axes, self._mixer.bound, belief.experience
        if not axes:
            return Bounds((nan, nan, nan), [])
        if not belief.monitoring:
            return Bounds((inf, inf if axes == 3 else nan, inf), [])
        flat, shared, stated = min(axes, 2), PRIORS.shared_error, experience.least_stated
        pace = self._layout.model.speed(estimate)
        scale = (KINDS["speedometer"].scale * pace) ** 2
        place, height = shared * stated(self._places), shared * stated(self._heights)
        margin = self._latency * pace
        if not belief.oriented:  # the base may be on any side of the antenna
            margin += 2 * experience.longest_arm(self._places)
        by_threat = []
        for watch, subset in zip(belief.monitoring.watches, self._subsets, strict=True):
            filters, sigmas = watch.filters, subset.in_a_plane if flat == 2 else subset.on_a_line
            floor = shared * stated(subset.speeds) + scale
            horizontal = bound(filters, estimate, 0, flat, sigmas, place) + margin
            vertical = bound(filters, estimate, 2, 1, subset.on_a_line, height) if axes == 3 else 0
            speed = bound(filters, estimate, self._speed, axes, sigmas, floor)
            by_threat.append((horizontal, vertical, speed))
        blind = not experience.anchored & _SEES_SPEED and self._layout.adapts
        least = (
            inf if unknown & 0b11 else 0.0,
            nan if axes < 3 else inf if unknown & 0b100 else 0.0,
            inf if blind else 0.0,
        )
        return Bounds(least, by_threat)


_SEES_SPEED = 1 << QUANTITIES.index("pos_x") | 1 << QUANTITIES.index("vel_x")


def _spread(state: Gaussian) -> float:
    return float(state.variance(0) + state.variance(1))
