"""What the estimator hands to the node and replay. Stamps are nanoseconds on the sensors' clock."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import Enum

import numpy as np

Vector3 = tuple[float, float, float]
Quaternion = tuple[float, float, float, float]  # x y z w


OUT_OF_VIEW = "out of view, while other beacons are heard"  # a reason for being silent


class SensorState(str, Enum):
    WAITING = "waiting"
    HEALTHY = "healthy"
    SUSPECT = "suspect"
    BIASED = "biased"
    ISOLATED = "isolated"
    STALE = "stale"
    DISABLED = "disabled"  # switched off, which is no fault


@dataclass(slots=True)
class Estimate:
    """`values` and `stddev` follow `Settings.quantities`."""

    stamp: int
    values: tuple[float, ...]
    stddev: tuple[float, ...]
    packed_covariance: bytes
    orientation: Quaternion
    protection: Vector3  # horizontal or distance m, vertical m, speed m/s; NaN if there is none

    @property
    def covariance(self) -> np.ndarray:
        """Of `values`; for angles, of small rotations about the world's axes, as in ROS."""
        return np.frombuffer(self.packed_covariance).reshape(len(self.values), -1)


@dataclass(slots=True)
class Pose:
    position: Vector3
    orientation: Quaternion


@dataclass(slots=True)
class Verdict:
    """What the fuser makes of one sensor. Silence is for the pipeline to judge."""

    state: SensorState = SensorState.HEALTHY
    reason: str = "agrees with the estimate"
    fault_probability: float = 0.0
    bias: Mapping[str, float] = field(default_factory=dict)  # by quantity: reading less truth
    scale: Mapping[str, float] = field(default_factory=dict)  # by quantity: reading over truth
    innovation: float = 0.0  # the latest reading's distance from its prediction, in sigmas
    outliers: int = 0  # readings so far
    unused: int = 0  # readings so far that were set aside while the sensor was isolated
    outlier_rate: float | None = None  # learnt, under the adaptive policy


@dataclass(slots=True)
class Event:
    """A change of a sensor's state, or of the kind of reason for it."""

    stamp: int
    sensor: str
    state: SensorState
    reason: str


@dataclass(slots=True)
class Step:
    """Everything that one estimation time yields."""

    filtered: Estimate
    local: Pose  # in odom; never jumps
    smoothed: list[Estimate]  # newly due, oldest first: as a rule one, none at first
    events: list[Event]
    integrity_ok: bool
    located: bool = True  # False while the place in the map awaits a first fix


@dataclass(slots=True)
class SensorStatus:
    name: str
    topic: str
    state: SensorState
    reason: str
    verdict: Verdict
    seen: int
    fused: int
    dropped: Mapping[str, int]  # by cause
    advice: tuple[str, ...]  # warnings, and what to do about each cause of a drop
    rate: float  # Hz, lately
    delay: float  # seconds from stamp to arrival, lately; negative if its clock is ahead
    seconds_in_state: Mapping[str, float]
    remark: str = ""  # the one of `advice`, if any, that calls for nothing to be done
    idle: bool = False  # it is waiting or stale, and that is normal: a beacon is out of view


@dataclass(slots=True)
class Status:
    """The whole estimator's condition, for diagnostics and the replay summary."""

    sensors: tuple[SensorStatus, ...]
    warnings: tuple[str, ...]  # in words: a fix is awaited, the heading is unknown, load was shed
    figures: Mapping[str, float]  # hypotheses, sse, clock_offset, resets, skipped_steps
