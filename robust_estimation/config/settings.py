"""The frozen settings that every other layer reads. A field's name is its parameter's name."""

from dataclasses import dataclass

from robust_estimation.quantities import IN_WORLD, MODEL_QUANTITIES, NANOSECONDS, RATE_OF

MODELS = ("planar", "inertial", "track", "linear")
METHODS = ("hypothesis_bank", "sequential", "desynchronized", "centralized")
SMOOTHERS = ("robust", "continuous")
SEQUENTIAL_FORMS = ("exact", "augmented", "alternating")
SENSOR_TYPES: tuple[str, ...] = ("imu", "odometry", "navsatfix", "pose", "twist", "range", "scalar")
SENSOR_TYPES += ("beacon", "barometer", "magnetometer")
OUTLIER_POLICIES = ("none", "pseudo_bayesian", "adaptive", "shortened", "selector", "linear")

# Nav2 waits on each transform, and is tuned for robot_localization's rate.
VEHICLE_MODELS, VEHICLE_RATE = ("planar", "inertial"), 30.0

MAX_SENSORS = 64
MAX_LINEAR_STATES = 32
MAX_CHANNELS = 6  # values in one reading of a linear model's sensor, and in a control input
MAX_THREAT_FAULTS = 5  # at once; the integrity monitor's filters multiply with it
MAX_RATE = 1000.0
MAX_LAG_STEPS = 20_000  # lag times rate
MAX_HISTORY_STEPS = 2_000  # history times rate

Vector = tuple[float, ...]
Matrix = tuple[Vector, ...]


@dataclass(frozen=True)
class SensorSettings:
    name: str
    topic: str
    type: str
    fuse: tuple[str, ...]  # quantities; for a linear model, state names or labels of `observation`
    stddev: Vector | None = None  # one for each of `fuse`; replaces the message's covariance
    mount: Vector | None = None  # x y z roll pitch yaw in the base frame; None: /tf_static

    enabled: bool = True  # at start-up; the node can switch it later
    message_type: str | None = None  # None: whatever the topic carries
    reliable: bool = False
    stamps: str = "header"  # or "received"
    time_offset: float = 0.0  # seconds added to each stamp
    timeout: float | None = None  # silence before `stale`; None: from the sensor's own rate

    differential: bool = False  # poses are turned into velocities
    relative: bool = False  # poses count from the first one, and their jumps are never followed
    orientation_frame: str = "enu"  # or "ned": the world frame of an IMU's orientation
    yaw_offset: float = 0.0  # added to an IMU's heading, e.g. for magnetic declination
    includes_gravity: bool = True  # an IMU at rest reads +g upwards
    accept_unknown_status: bool = False  # a fix whose driver never set the status is valid

    velocity_frame: str = "body"  # or "enu" or "ned": the axes of a twist
    frame_id: str | None = None  # beacon: which of its topic's messages are its own; None: all
    position: Vector | None = None  # beacon: x y z in the map

    field: tuple[str, ...] = ()  # scalar: one path such as "data[2]" for each of `fuse`
    scale: float = 1.0  # scalar and range: value = offset + scale * reading
    offset: float = 0.0
    observation: Matrix | None = None  # linear model: H; None: `fuse` names the states seen
    feedthrough: Matrix | None = None  # linear model: how the control input enters the reading

    # The sound sensor's imperfections. None: a default for the model and the type. 0: none.
    bias_stddev: float | None = None
    scale_stddev: float | None = None
    delay_stddev: float | None = None
    correlation_time: float | None = None  # of the stated error; 0: it is white

    outliers: str | None = None  # None: pseudo_bayesian under hypothesis_bank, else none
    outlier_probability: float = 0.01  # after a sound sample
    outlier_persistence: float | None = None  # after an outlier; None: the method's default
    outlier_scale: float = 10.0  # an outlier's standard deviation over a sound sample's
    fault_probability: float = 1e-3  # desynchronized: prior, at each step
    fault_range: float | None = None  # desynchronized: a faulty reading's interval; None: 200 sigma
    threat_probability: float | None = None  # None: the threat model's; 0: it is trusted
    fails_with: str | None = None  # another sensor, whose faults may be this one's too

    @property
    def measured(self) -> tuple[str, ...]:
        """What the fuser receives for each of `fuse`."""
        if self.differential:
            return tuple(RATE_OF.get(name, name) for name in self.fuse)
        if self.velocity_frame != "body":
            return tuple(IN_WORLD.get(name, name) for name in self.fuse)
        return self.fuse

    @property
    def locates(self) -> bool:
        """Whether it says where the robot is."""
        return "pos_x" in self.measured or self.type == "beacon"


@dataclass(frozen=True)
class ControlSettings:
    """The known input of a linear model, held until its next message."""

    topic: str
    matrix: Matrix  # states by inputs
    field: tuple[str, ...]  # one path for each input
    message_type: str | None = None


@dataclass(frozen=True)
class LinearSettings:
    """x' = A x + B u + w when continuous; else x <- A x + B u + w at each estimation time."""

    states: tuple[str, ...]
    transition: Matrix
    process_noise: Matrix  # a spectral density when continuous; positive semi-definite
    initial_state: Vector
    initial_covariance: Matrix  # positive definite
    continuous: bool = False
    control: ControlSettings | None = None


@dataclass(frozen=True)
class MotionSettings:
    """How the vehicle can move. Noise is the change in one second; None: the model's default."""

    acceleration_noise: float | None = None  # m/s²
    angular_rate_noise: float | None = None  # rad/s
    no_side_slip: bool | None = None  # None: planar, unless a sensor can see sideways motion
    standstill: bool | None = None  # None: planar only
    gravity: float = 9.80665


@dataclass(frozen=True)
class SequentialSettings:
    form: str = "exact"  # the paper's I is "augmented", its II "alternating"
    confidence: float = 0.999  # of the chi-squared test, which `centralized` uses too
    bias_stddev: float | None = None  # a new bias's prior; None: wide enough for the reading


@dataclass(frozen=True)
class DesynchronizedSettings:
    max_faults: int | None = None  # None: as many as 256 hypotheses allow


@dataclass(frozen=True)
class FrameSettings:
    """The names are whole: `tf_prefix` is already in them."""

    map: str = "map"
    odom: str = "odom"
    base: str = "base_link"
    world: str = "auto"  # "map", "odom", or "auto": map if a sensor measures position


@dataclass(frozen=True)
class ThreatSettings:
    """The faults that the protection level covers."""

    probability: float = 1e-3  # that a given sensor is faulty at a given moment
    horizon: float = 30.0  # seconds for which a fault that the estimate follows stays covered
    max_faults: int | None = None  # at once; None: as the risk demands


@dataclass(frozen=True)
class AlertLimits:
    horizontal: float | None = None  # m
    vertical: float | None = None  # m
    distance: float | None = None  # m
    speed: float | None = None  # m/s


@dataclass(frozen=True)
class Settings:
    sensors: tuple[SensorSettings, ...]  # sorted by name, as ROS parameters have no order
    model: str = "planar"
    method: str = "hypothesis_bank"
    smoother: str = "robust"  # "continuous" needs a continuous linear model
    rate: float = 10.0  # the validator gives vehicles VEHICLE_RATE instead
    lag: float = 10.0  # 0 turns the smoother off
    history: float = 2.0  # how late a measurement may be, in seconds
    integrity_risk: float = 1e-5
    fault_duration: float = 30.0  # hypothesis_bank: a fault's mean duration in seconds
    datum: Vector | None = None
    wait_for_datum: bool = False  # without `datum`: from the node's service, not the first fix
    initial_state: Vector | None = None  # robot models: all fifteen quantities; track: its three
    publish_map_tf: bool = True
    publish_odom_tf: bool = True
    transform_time_offset: float = 0.0  # seconds added to the stamps on /tf
    tf_prefix: str | None = None
    lifecycle: bool = False  # the node waits to be configured and activated
    disabled_at_startup: bool = False  # the node waits for its `enable` service
    threat: ThreatSettings = ThreatSettings()
    alert_limit: AlertLimits = AlertLimits()
    frames: FrameSettings = FrameSettings()
    motion: MotionSettings = MotionSettings()
    sequential: SequentialSettings = SequentialSettings()
    desynchronized: DesynchronizedSettings = DesynchronizedSettings()
    linear: LinearSettings | None = None

    @property
    def quantities(self) -> tuple[str, ...]:
        """The names of an estimate's values, in order."""
        return self.linear.states if self.linear else MODEL_QUANTITIES[self.model]

    @property
    def period(self) -> int:
        """Nanoseconds between estimation times, which are its multiples on the stamps' clock."""
        return round(NANOSECONDS / self.rate)

    @property
    def in_map(self) -> bool:
        """Whether the estimate is in the map frame rather than in odom."""
        if self.frames.world != "auto":
            return self.frames.world == "map"
        return any(sensor.locates or "pos_y" in sensor.measured for sensor in self.sensors)

    def partner_of(self, sensor: SensorSettings) -> str | None:
        """The sensor that it fails with. A twist in the world's axes is the only receiver's."""
        receivers = [each.name for each in self.sensors if each.type == "navsatfix"]
        of_receiver = sensor.type == "twist" and sensor.velocity_frame != "body"
        return sensor.fails_with or (receivers[0] if of_receiver and len(receivers) == 1 else None)
