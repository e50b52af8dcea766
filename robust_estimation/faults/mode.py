"""What every fault mode is made of."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from robust_estimation.engine.comparison import Comparison
from robust_estimation.engine.hypothesis import Fault, Hypothesis
from robust_estimation.engine.kalman import Kalman
from robust_estimation.engine.source import MOST_FAULTS, Source
from robust_estimation.engine.time_step import TimeStep
from robust_estimation.observations.reading import Reading
from robust_estimation.priors import PRIORS
from robust_estimation.quantities import UNITS
from robust_estimation.results import SensorState


@dataclass(slots=True)
class Scene:
    """A hypothesis from just before a time step, and the reading that may change its mind."""

    kalman: Kalman
    parent: Hypothesis
    reading: Reading
    time_step: TimeStep
    duration: float  # of a fault, in seconds, on average
    span: float = 0.0  # in hindsight, the seconds within which the fault may have begun

    @property
    def source(self) -> Source:
        return self.kalman.layout.sources[self.reading.source]

    @property
    def channels(self) -> list[int]:
        """Those that can go wrong."""
        bits = self.reading.measured & self.reading.varying
        if self.source.slips and self.source.names[0] == "vel_x":
            bits &= 1  # a sideways offset would be the same story as a wrong heading
        return [channel for channel in range(self.source.width) if bits >> channel & 1]

    @property
    def lifetime(self) -> float:
        """Of a fault of this source. No fault is expected to end between two readings."""
        source, interval = self.source, self.reading.interval
        if source.kind.hold and not self.outvoted:
            return float(max(source.kind.hold, 2 * interval))
        return float(max(self.duration, PRIORS.manoeuvre * interval))

    @property
    def witnessed(self) -> bool:
        """Whether any believed source could contradict this one now."""
        return any(map(self._believed, self.source.witnesses))

    @property
    def lastingly_witnessed(self) -> bool:
        """An accelerometer catches a sudden change of speed, but cannot hold out against a slow.
        Where gravity leaks into it unmodelled, it cannot against a position either."""
        subject, level = self.source.observation.subject, self.kalman.model.axes < 3
        if subject == "speed" or (subject == "position" and level):
            return self.reckoned
        return self.witnessed

    @property
    def reckoned(self) -> bool:
        """Whether it has a witness other than an accelerometer."""
        return any(
            self._believed(witness) and witness.observation.subject != "acceleration"
            for witness in self.source.witnesses
        )

    @property
    def spell(self) -> float:
        """In seconds."""
        return float(PRIORS.spell * self.time_step.beat)

    @property
    def outvoted(self) -> bool:
        """Whether another source of the same quantity agrees with the hypothesis."""
        parent = self.parent
        votes = [
            parent.fault_of(peer.index) is None and not parent.doubted_for(peer.index)
            for peer in self.source.peers
            if self.time_step.live(peer.index) and self._has_a_vote(peer)
        ]
        if self.source.observation.ranging:  # one range fits a whole circle of places
            return 2 * sum(votes) > len(votes) + 1
        return any(votes)

    @property
    def leapt(self) -> bool:
        """Whether the source is doubted since a jump, rather than a disagreement that crept up."""
        parent, index = self.parent, self.reading.source
        gross = PRIORS.reach * self.kalman.layout.gate[self.source.width]
        return bool(parent.doubted_for(index) and parent.first_surprise(index) >= gross)

    @property
    def ailing(self) -> bool:
        """Whether another sensor in the same device is at fault already."""
        source = self.source
        partners = [each for each in source.siblings if each.sensor != source.sensor]
        return any(self.parent.fault_of(partner.index) for partner in partners)

    def _has_a_vote(self, peer: Source) -> bool:
        """A receiver that is good to a metre cannot speak against a jump of half that."""
        if peer.relative or peer.floating:
            return False
        own, other = (self.time_step.stated_variance(each.index) for each in (self.source, peer))
        if "pos_x" not in peer.names or peer.names != self.source.names or other <= 2 * own:
            return True
        comparison = self.compare(self.parent)
        misses = zip(comparison.innovation[: comparison.rows], comparison.effect, strict=False)
        return bool(sum((a + b) ** 2 for a, b in misses) > PRIORS.significant * other)

    def _believed(self, source: Source) -> bool:
        """One that drifts could be made to agree with anything, and an accelerometer's offset is a
        drift of the speed."""
        fault = self.parent.fault_of(source.index)
        felt = source.observation.subject == "acceleration"
        useless = fault and (fault.ignored or felt or (fault.slopes and not fault.return_time))
        return self.time_step.live(source.index) and not useless

    def about(self, parent: Hypothesis, reading: Reading | None = None) -> "Scene":
        return Scene(self.kalman, parent, reading or self.reading, self.time_step, self.duration)

    def compare(self, hypothesis: Hypothesis) -> Comparison:
        reading = self.reading
        self.kalman.comparison.compare(hypothesis, reading, self.time_step, reading.varying, False)
        return self.kalman.comparison

    def new_fault(self, mode: "Mode") -> Fault:
        fault = Fault(self.reading.source, mode, self.time_step.stamp)
        fault.hazard = 1 / self.lifetime
        return fault

    def with_fault(self, fault: Fault) -> Hypothesis | None:
        """None if there is no room for its states."""
        others = [each for each in self.parent.faults if each.source != fault.source]
        if not fault.ignored and sum(not each.ignored for each in others) >= MOST_FAULTS:
            return None
        return self.parent.with_fault(fault.source, fault)


@dataclass(frozen=True)
class Finding:
    """What is known of an accused source, by quantity, for putting into words."""

    subject: str
    names: Sequence[str]
    probability: float
    noise: float  # in stated standard deviations
    bias: Mapping[str, float]
    scale: Mapping[str, float]
    drift: Mapping[str, float]
    reading: Mapping[str, float]
    repeating: bool

    def size(self, values: Mapping[str, float], per: str = "") -> str:
        """Signed for one number, else the length."""
        numbers = [values[name] for name in self.names if values.get(name)]
        size = numbers[0] if len(numbers) == 1 else math.hypot(*numbers)
        digits = f"{size:.0f}" if abs(size) >= THREE_DIGITS else f"{size:.3g}"
        return f"{digits} {UNITS.get(self.names[0], '')}".strip() + per


THREE_DIGITS = 100
SUBJECTS = ("position", "orientation", "speed", "angular rate", "acceleration")

Begin = Callable[[Scene], Hypothesis | None]


@dataclass(frozen=True, eq=False)
class Mode:
    """Each way of beginning gives an edited child of the scene's parent, or None.

    abruptly: at a reading that surprises the parent, or in which a followed rate jumps.
    unnoticed: at an earlier reading, in hindsight, when a misfit has built up.
    """

    name: str
    state: SensorState
    words: Callable[[Finding], str]
    abruptly: Begin | None = None
    unnoticed: Begin | None = None
