"""From the hypotheses to a state for each sensor, steady enough for a person to act on."""

from dataclasses import dataclass
from math import exp, inf, log, sqrt
from sys import float_info

from robust_estimation.config.settings import Settings
from robust_estimation.engine.hypothesis import Hypothesis
from robust_estimation.engine.source import ADAPTIVE, Layout, Source
from robust_estimation.faults.isolation import ISOLATION, STUCK
from robust_estimation.faults.mode import Finding, Mode
from robust_estimation.faults.offset import OFFSET
from robust_estimation.methods.belief import Belief
from robust_estimation.priors import PRIORS
from robust_estimation.quantities import NANOSECONDS
from robust_estimation.results import SensorState, Verdict

SUSPICION = 0.5  # the probability of a fault at which it is the likelier story
REJECTIONS = 4  # readings in a row that a paper's test must fail to be told as an isolation

SOUND = Mode("sound", SensorState.HEALTHY, lambda _: "agrees with the estimate")
OUTLYING = Mode(
    "outliers", SensorState.SUSPECT, lambda f: f"{f.subject} has outliers; they are set aside"
)
NOISY = Mode(
    "noise",
    SensorState.SUSPECT,
    lambda f: f"{f.subject} {f.noise:.0f} times as noisy as stated; trusted less",
)
DOUBTED = Mode(
    "doubt",
    SensorState.SUSPECT,
    lambda f: f"{f.subject} may be faulty ({f.probability:.0%} likely)",
)
LESSER = (SOUND, OUTLYING, NOISY, DOUBTED)


def gravity_of(mode: Mode) -> int:
    return (
        LESSER.index(mode) if mode in LESSER else len(LESSER) + (mode.state is SensorState.ISOLATED)
    )


@dataclass(slots=True)
class Watch:
    """What is held against one source. Times are in seconds."""

    source: Source
    finding: Mode = SOUND
    probability: float = 0.0
    accuser: Hypothesis | None = None  # the likeliest hypothesis that blames it
    likely_since: float = inf
    found_at: float = -inf
    outliers: float = 0.0
    outliers_since: float = inf
    outlier_at: float = -inf


class Health:
    def __init__(self, layout: Layout, settings: Settings) -> None:
        self._banked = settings.method == "hypothesis_bank"
        self._watches = {s.index: Watch(s) for s in layout.sources if not s.constraint}
        self._by_sensor = [[self._watches[s.index] for s in own] for own in layout.by_sensor]
        self._belief: Belief | None = None
        self._start = 0
        self.states = (SOUND.state,) * len(self._by_sensor)
        self.findings = (SOUND.name,) * len(self._by_sensor)

    def review(self, belief: Belief, stamp: int) -> None:
        if self._belief is None:
            self._start = stamp
        self._belief, now, changed = belief, (stamp - self._start) / NANOSECONDS, False
        self._weigh_accusations(belief)
        for watch in self._watches.values():
            finding = self._examine(watch, belief, now)
            if finding is watch.finding:
                watch.found_at = now
            elif (
                gravity_of(finding) > gravity_of(watch.finding)
                or now - watch.found_at > PRIORS.dwell * belief.experience.beat
            ):
                watch.finding, watch.found_at, changed = finding, now, True
        if changed:
            worst = [self._worst(sensor).finding for sensor in range(len(self.states))]
            self.states = tuple(finding.state for finding in worst)
            self.findings = tuple(finding.name for finding in worst)

    def _weigh_accusations(self, belief: Belief) -> None:
        """A fault counts once it has made a difference: until then it is only a name."""
        for watch in self._watches.values():
            watch.probability, watch.accuser = 0.0, None
        top, manoeuvre = belief.leader.log_weight, PRIORS.manoeuvre * belief.experience.beat
        weights = [exp(member.log_weight - top) for member in belief.hypotheses]
        total = sum(weights)
        for member, weight in zip(belief.hypotheses, weights, strict=True):
            for fault in member.faults:
                lasts = (member.stamp - fault.since) / NANOSECONDS > manoeuvre
                # One that comes and goes must have made its difference lately.
                lately = member.stamp - manoeuvre * NANOSECONDS if fault.return_time else -inf
                matters = member.contradicted_at(fault.source) >= max(fault.since, lately)
                if matters or (lasts and fault.mode is STUCK):
                    watch = self._watches[fault.source]
                    watch.probability = min(watch.probability + weight / total, 1.0)
                    if watch.accuser is None or member.leads:
                        watch.accuser = member

    def _examine(self, watch: Watch, belief: Belief, now: float) -> Mode:
        index, leader, experience = watch.source.index, belief.leader, belief.experience
        manoeuvre = PRIORS.manoeuvre * experience.beat
        self._count_outliers(
            watch, leader.outliers(index) + experience.spikes(index), now, experience.beat
        )
        convicted = watch.finding not in LESSER
        # Nothing ever shows that a jump was not the vehicle's, so that doubt alone acquits nobody.
        fault = leader.fault_of(index)
        jumped = fault and fault.mode is OFFSET and watch.source.observation.absolute
        convicted |= bool(jumped) and not watch.source.kind.jumps_on_purpose
        if watch.accuser and watch.probability > (SUSPICION if convicted else PRIORS.conviction):
            watch.likely_since = min(watch.likely_since, now)
            # A paper's test fails now and then by chance, so one slow reading convicts nobody.
            least = 0.0 if self._banked else PRIORS.next_reading * experience.period(index)
            if now - watch.likely_since >= max(PRIORS.dwell * experience.beat, least):
                fault = watch.accuser.fault_of(index)
                assert fault is not None
                return ISOLATION if fault.restarts >= 3 else fault.mode
        else:
            watch.likely_since = inf
        if not self._banked:
            watch.probability = max(watch.probability, leader.doubt(index))
            rejected = leader.doubted_for(index) > max(
                manoeuvre, REJECTIONS * experience.period(index)
            )
            if rejected and not watch.accuser:
                return ISOLATION
            if leader.doubted_for(index) <= PRIORS.next_reading * experience.period(index):
                watch.accuser = None
        if watch.accuser and watch.probability > SUSPICION / (
            1 + (gravity_of(watch.finding) >= gravity_of(DOUBTED))
        ):
            return DOUBTED
        if (
            experience.noise_growth(index)
            > (PRIORS.noise_growth / (1 + (watch.finding is NOISY))) ** 2
        ):
            return NOISY
        return OUTLYING if now - watch.outlier_at < manoeuvre else SOUND

    def _count_outliers(self, watch: Watch, total: float, now: float, beat: float) -> None:
        """An outlier counts once the next readings have not shown it to be a real manoeuvre."""
        if total <= watch.outliers:
            watch.outliers, watch.outliers_since = total, inf
            return
        watch.outliers_since = min(watch.outliers_since, now)
        subject = watch.source.observation.subject
        # Wheels may show a turn some beats after a heading has.
        wait = {"position": 0.0, "orientation": PRIORS.dwell}.get(subject, 1.0) * beat
        if now - watch.outliers_since >= wait * self._banked:
            watch.outliers, watch.outlier_at, watch.outliers_since = total, now, inf

    def _worst(self, sensor: int) -> Watch:
        return max(self._by_sensor[sensor], key=lambda watch: gravity_of(watch.finding))

    def verdict(self, sensor: int) -> Verdict:
        if self._belief is None:
            return Verdict()
        leader, experience = self._belief.leader, self._belief.experience
        bias: dict[str, float] = {}
        scale: dict[str, float] = {}
        drift: dict[str, float] = {}
        verdict = Verdict(bias=bias, scale=scale)
        for watch in self._by_sensor[sensor]:
            source, index = watch.source, watch.source.index
            accused = watch.accuser if gravity_of(watch.finding) >= gravity_of(DOUBTED) else None
            _calibration(source, accused or leader, bias, scale, drift)
            verdict.fault_probability = max(verdict.fault_probability, watch.probability)
            verdict.innovation = max(
                verdict.innovation, sqrt(max((accused or leader).surprise(index), 0.0))
            )
            verdict.outliers = max(
                verdict.outliers, int(leader.outliers(index)) + experience.spikes(index)
            )
            verdict.unused = max(verdict.unused, leader.unused(index))
            if source.policy == ADAPTIVE:
                rate = experience.habits_of(index)["outlier_rate"]
                verdict.outlier_rate = max(verdict.outlier_rate or 0.0, rate)

        watch = self._worst(sensor)
        names, habits = watch.source.names, experience.habits_of(watch.source.index)
        finding = Finding(
            subject=watch.source.observation.label or watch.source.observation.subject,
            names=names,
            probability=watch.probability,
            noise=sqrt(max(habits["white"][: len(names)])),
            bias=bias,
            scale=scale,
            drift=drift,
            reading=dict(zip(names, habits["values"][0], strict=False)),
            repeating=habits["repeats"] > 0,
        )
        verdict.state, verdict.reason = watch.finding.state, watch.finding.words(finding)
        return verdict


def _calibration(
    source: Source,
    state: Hypothesis,
    bias: dict[str, float],
    scale: dict[str, float],
    drift: dict[str, float],
) -> None:
    """Add a source's estimated offsets, scales and drifts, by quantity."""
    fault, first = state.fault_of(source.index), state.fault_state(source.index)
    main = source.names[source.main]
    if source.scale >= 0:
        scale[main] = exp(min(state.value(source.scale), log(float_info.max) / 2))
    if fault and fault.scales:
        scale[main] = scale.get(main, 1.0) * (1 + state.value(first))
    for channel, name in enumerate(source.names):
        if source.bias[channel] >= 0 and not (fault and fault.levels and source.kind.unknown_zero):
            bias[name] = state.value(source.bias[channel])
        if fault and fault.levels and not fault.blind:
            bias[name] = bias.get(name, 0.0) + state.value(first + channel)
        if fault and fault.slopes:
            drift[name] = state.value(first + fault.levels + channel)
