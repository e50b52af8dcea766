"""Every number that the estimator assumes, with its meaning and its reason.

Nothing here is a length: lengths come from a sensor's noise, from gravity, or from the motion that
has been seen. Short times are counted in beats. On a vehicle a beat is `Priors.beat` seconds; under
`track` and `linear` it is three periods of the fastest sensor.
"""

from dataclasses import dataclass, replace
from math import inf


@dataclass(frozen=True)
class Priors:
    # Time
    beat: float = 0.3  # s by which drivers' stamps and filters disagree; misfits last this long
    manoeuvre: float = 7.0  # beats that a turn or a change of speed lasts
    memory: float = 100.0  # beats over which noise and agility are learnt
    calibration_time: float = 1e5  # s in which a scale or a bias changes by its own size
    samples: float = 25.0  # over which a white noise is learnt: they give a variance to 30 %
    next_reading: float = 1.5  # periods within which a source reports again
    missed: float = 3.5  # periods of silence, after which a source is no witness

    # A sound vehicle
    slip: float = 0.02  # share of travel and of turning that dead reckoning misses
    veer: float = 0.002  # rad by which the heading strays in a second of travel
    turn_agility: float = 0.3  # rad/s by which an unmeasured turn rate changes in a second
    askew: float = 0.05  # rad between a sensor's axes and the direction of travel, or the level
    pivot: float = 0.1  # from wheels' origin to where they turn about, in gravity × beat², or 0.9 m
    declination: float = 0.15  # rad between magnetic and true north, where none is stated
    misstatement: float = 30.0  # the most by which a stated standard deviation is off
    margin: float = 0.3  # share of a stated standard deviation that is never held against a sensor
    least_white: float = 0.2  # share of a sigma below which no white or motion noise is learnt
    least_wander: float = 0.3  # share of a stated variance below which no slow error is learnt
    jolt: float = 0.01  # share of gravity that an accelerometer misses in a beat
    zero_time: float = 3000.0  # s in which a heading's own zero drifts by a sixth of a half turn
    learning_gain: float = 0.1  # on the logarithm of a noise level, for each unit of its gradient

    # Faults
    false_alarm: float = 1e-3  # of every χ² gate; an alarm only starts a trial
    significant: float = 4.0  # χ² from which one number is taken not to be zero: two sigma
    overdue: float = 2.5  # usual waits after which a value that has not changed is a repeat
    onset: float = 3e-4  # chance in each beat that a fault of one mode begins
    telltale: float = 0.02  # chance that a jump, or a value that stops changing, is a fault
    bad_start: float = 0.1  # chance that a source is faulty from its first reading
    relocation: float = 0.1  # odds that a jump in position is the estimate's and not the source's
    drift_share: float = 0.3  # a drift's pace, as a share of the pace of the quantity itself
    outlier_persistence: float = 0.5  # chance of an outlier after an outlier
    conviction: float = 0.95  # probability of a fault at which a sensor is convicted
    dwell: float = 2.0  # beats for which a conviction must stand before it is announced or dropped
    noise_growth: float = 8.0  # times both its stated and its usual noise, to be called noisy
    hypotheses: int = 24  # the most that the bank keeps

    # Integrity
    shared_error: float = 0.5  # share of a stated variance that no averaging removes
    reach: float = 5.0  # growth of its error at which dead reckoning stops checking a position

    @property
    def spell(self) -> float:
        """Beats for which a slip lasts, and for which an accelerometer can be believed."""
        return self.reach * self.manoeuvre


@dataclass(frozen=True)
class Kind:
    """What one kind of source is known to do. Zero means that it does not.

    `rank` says which source the estimate follows where several measure one quantity, lowest first.
    `faults` names its modes, each with a factor on `Priors.onset`: that is how a tie is broken.
    """

    rank: int
    faults: dict[str, float]
    bias: float = 0.0  # rad/s, or a share of gravity
    bias_time: float = 0.0  # s; the default is `Priors.calibration_time`
    scale: float = 0.0
    delay: float = 0.0  # s of unknown latency
    slow_time: float = 0.0  # s for which its stated error persists
    hold: float = 0.0  # s for which a jump is disbelieved; the default is `fault_duration`
    slips: bool = False  # its error grows with its reading, and it reads exactly zero at rest
    jumps_on_purpose: bool = False
    blocked: float = 0.0  # chance that a reading came the long way round, and so is too large
    unknown_zero: bool = False  # its bias may be anything, and is no yardstick for a fault


PRIORS = Priors()

_SELDOM, _USUAL, _OFTEN = 0.3, 1.0, 3.0
_OF_WHEELS = {"offset": _USUAL, "scale": _OFTEN, "isolation": _OFTEN}
_OF_POSES = {"offset": _USUAL, "drift": _SELDOM, "isolation": _SELDOM}
_WANDERS = {"wander": _OFTEN, "degradation": _OFTEN}

_WHEEL_SPEED = Kind(2, _OF_WHEELS, scale=0.03, slips=True)
_ACCELEROMETER = Kind(0, {"offset": _OFTEN}, bias=0.03)

KINDS = {
    "gyro": Kind(
        0, {"offset": _USUAL, "drift": _SELDOM, "isolation": _SELDOM}, bias=0.02, scale=0.02
    ),
    "accelerometer": _ACCELEROMETER,
    # A model without roll and pitch sees gravity leak in on every slope.
    "level accelerometer": replace(_ACCELEROMETER, bias=PRIORS.askew, bias_time=20.0),
    "wheel speed": replace(
        _WHEEL_SPEED, faults=_OF_WHEELS | {"sign": _OFTEN}, slow_time=PRIORS.calibration_time
    ),
    # Skid steering overstates turns up to twofold, and unequal wheels make a steady turn.
    "wheel turn": replace(
        _WHEEL_SPEED,
        faults=_OF_WHEELS | {"drift": _USUAL},
        scale=0.5,
        bias=0.02,
        bias_time=100.0,
    ),
    "visual odometry": Kind(1, {"offset": _SELDOM**2, "isolation": _USUAL}, scale=0.03, slips=True),
    "gnss": Kind(
        1,
        _OF_POSES | {"drift": _OFTEN, "freeze": _SELDOM} | _WANDERS,
        delay=PRIORS.beat,
        slow_time=30.0,
    ),
    "localiser": Kind(0, _OF_POSES, slow_time=10.0, hold=2.0, jumps_on_purpose=True),
    "heading": Kind(0, _OF_POSES | _WANDERS, slow_time=10.0),
    "meter": Kind(2, {"offset": _USUAL, "drift": _USUAL, "isolation": _USUAL}),
}
KINDS["visual turn"] = replace(
    KINDS["wheel turn"], rank=1, bias=0.0, faults=KINDS["visual odometry"].faults
)
KINDS |= {
    # A receiver smooths its Doppler speeds, so they lag its fixes.
    "gnss velocity": Kind(1, _OF_POSES | _WANDERS, delay=2 * PRIORS.beat, slow_time=3.0),
    # All beacons share the bias, which is in stated standard deviations, and the scale: the tag's
    # delay, and the speed of the signal.
    "beacon": Kind(
        0,
        {"offset": _OFTEN, "isolation": _OFTEN},
        bias=2.0,
        bias_time=inf,
        scale=0.03,
        blocked=0.1,
        unknown_zero=True,
    ),
    # The weather moves its zero by 3 hPa in a day, which is 25 m. The air's temperature sets its
    # scale, and gusts are a slow error that swells. A door or a propeller's wash gives it a step.
    "barometer": Kind(
        2,
        {"offset": _USUAL, "isolation": _SELDOM, "degradation": _OFTEN**2},
        bias=25.0,
        scale=0.03,
        slow_time=3.0,
        unknown_zero=True,
    ),
    # The bias is hard iron, as a share of the field. Steel and currents nearby come and go.
    "magnetometer": Kind(
        1,
        {"offset": _OFTEN, "isolation": _USUAL} | _WANDERS,
        bias=0.5,
        slow_time=10.0,
        unknown_zero=True,
    ),
}
KINDS["speedometer"] = Kind(
    2, KINDS["meter"].faults | {"scale": _USUAL, "slip": _USUAL}, scale=0.01
)
