"""Three-axis readings: their limits, what their covariances mean, and their change of axes."""

import struct
from collections.abc import Sequence
from math import inf, isfinite, sqrt
from typing import NamedTuple

from robust_estimation.config.settings import SensorSettings
from robust_estimation.quantities import (
    ACCELERATION,
    ANGULAR_RATE,
    ORIENTATION,
    POSITION,
    UNITS,
    VELOCITY,
)
from robust_estimation.results import Quaternion, Vector3
from robust_estimation.sensors.correlation import Correlation, bounded, correlations_along
from robust_estimation.sensors.drops import Drop
from robust_estimation.sensors.geometry import (
    AXES,
    NO_ROTATION,
    Transform,
    conjugate,
    normalized,
    rotate,
)
from robust_estimation.sensors.projection import Projection


class Kind(NamedTuple):
    """What is believable of a group of quantities. All but `limit` are standard deviations."""

    names: tuple[str, ...]
    limit: float  # a larger value is absurd
    default: float  # where the message states none
    floor: float  # a smaller claim is raised to this
    huge: float  # from here on, the driver means "not measured"


POSITIONS = Kind(POSITION, limit=1e8, default=0.1, floor=1e-3, huge=300.0)
ANGLES = Kind(ORIENTATION, limit=1e6, default=0.05, floor=1e-3, huge=9.9)
VELOCITIES = Kind(VELOCITY, limit=1000.0, default=0.1, floor=1e-3, huge=30.0)
RATES = Kind(ANGULAR_RATE, limit=70.0, default=0.02, floor=1e-4, huge=9.9)
ACCELERATIONS = Kind(ACCELERATION, limit=2000.0, default=0.3, floor=1e-3, huge=30.0)
LIMITS = {
    name: kind.limit
    for kind in (POSITIONS, ANGLES, VELOCITIES, RATES, ACCELERATIONS)
    for name in kind.names
}

# An axis that leans towards an unmeasured one by less than about 10° does without it. Otherwise a
# variance of 1e6 would spoil its neighbours through a slight tilt, or a mount of 3.14 for π.
NEGLIGIBLE_LEAN = 0.17

# Where a triad's 3×3 block lies in a message's covariance.
Block = struct.Struct
WHOLE = Block("<9d")
UPPER_LEFT = Block("<3d24x3d24x3d")
LOWER_RIGHT = Block("<168x3d24x3d24x3d")


class Reading:
    """A sensor's latest values and variances, in the order of `fuse`, and its warnings."""

    def __init__(self, settings: SensorSettings) -> None:
        self.names = settings.fuse
        self.values = [0.0] * len(settings.fuse)
        self.stated = settings.stddev is not None
        self.variances = [stddev**2 for stddev in settings.stddev or [inf] * len(settings.fuse)]
        self.correlations: list[Correlation] = []
        self.notes: dict[str, str] = {}  # by subject, so that one can be replaced or withdrawn
        self._defaults: dict[str, str] = {}

    def slots(self, names: Sequence[str]) -> list[tuple[int, int]]:
        """(place in `fuse`, place in `names`) for each of `names` that is fused."""
        return [(slot, names.index(name)) for slot, name in enumerate(self.names) if name in names]

    def note(self, subject: str, warning: str | None) -> None:
        if warning is None:
            self.notes.pop(subject, None)
        else:
            self.notes[subject] = warning

    def note_default(self, name: str, stddev: float) -> None:
        if name in self._defaults:
            return
        self._defaults[name] = f"{name} ±{stddev:g} {UNITS.get(name, '')}".rstrip()
        self.notes["covariance"] = (
            "a covariance that is zero or absent means unknown, so "
            f"{', '.join(self._defaults.values())} is assumed; set `stddev`"
        )


def refusal(name: str, value: float) -> Drop:
    return Drop("absurd" if isfinite(value) else "not_a_number", f"{name} was {value:.4g}")


def stated_variance(variance: float, kind: Kind, reading: Reading) -> float:
    """Of a message that holds one number."""
    if variance == 0.0:
        reading.note_default(kind.names[0], kind.default)
        return kind.default**2
    if not variance > 0.0:
        raise Drop("bad_covariance", f"the variance was {variance:.3g}")
    return max(variance, kind.floor**2) if variance < kind.huge**2 else inf


def checked_pose(position: Sequence[float], quaternion: Sequence[float]) -> Transform:
    """For a pose that others are counted from, where every part matters."""
    for name, value in zip(POSITION, position, strict=True):
        if not abs(value) < POSITIONS.limit:
            raise refusal(name, value)
    return Transform((position[0], position[1], position[2]), normalized(quaternion))


class Triad:
    """Writes the fused axes of one vector into a reading."""

    def __init__(
        self, kind: Kind, reading: Reading, block: Block = WHOLE, imu: bool = False
    ) -> None:
        self._kind = kind
        self._limit = kind.limit
        self._reading = reading
        self._values = reading.values
        self._block = block
        self._imu = imu  # where a first element of -1 marks all three axes as absent
        self.slots = reading.slots(kind.names)
        self.measured = True  # whether any fused axis is
        self._withheld: tuple[int, float] | None = None  # a slot, and the variance to give it back
        self.turn(NO_ROTATION)

    def turn(self, rotation: Quaternion) -> None:
        """Sets the rotation from the message's axes to the ones that are fused."""
        back = conjugate(rotation)
        self._rotation = [(slot, *rotate(back, AXES[axis])) for slot, axis in self.slots]
        self._whole = self._projection = Projection(self._rotation, self._values, self._limit)
        leans = [[abs(part) > NEGLIGIBLE_LEAN for part in row[1:]] for row in self._rotation]
        self._used = [axis for axis in range(3) if any(row[axis] for row in leans)]
        self._skew = any(sum(row) > 1 for row in leans)  # then even a diagonal gives correlations
        self._covariance: bytes | None = None

    def read(self, x: float, y: float, z: float, covariance: bytes) -> None:
        if self._withheld:
            (slot, self._reading.variances[slot]), self._withheld = self._withheld, None
        if covariance != self._covariance:
            self.weigh(covariance)
        if self._projection.write(x, y, z):
            return
        for slot, a, b, c in self._projection.rows:
            if not abs(self._values[slot]) < self._limit:
                self._values[slot] = self._salvage(slot, (a, b, c), (x, y, z))

    def read_level(self, x: float, y: float, covariance: bytes) -> None:
        """For a message whose vertical part is missing."""
        self.read(x, y, 0.0, covariance)
        for slot, _ in self._reading.slots(self._kind.names[2:]):
            self._withheld = slot, self._reading.variances[slot]
            self._reading.variances[slot] = inf

    def weigh(self, covariance: bytes) -> None:
        """Sets the variances, and takes unmeasured axes out of the rotation."""
        if covariance == self._covariance:
            return
        if not self._reading.stated:
            self._covariance = None  # until it has been accepted
            self._weigh(self._block.unpack_from(covariance) if covariance else (0.0,) * 9)
        self._covariance = covariance

    def _weigh(self, block: Sequence[float]) -> None:
        xx, xy, xz, _, yy, yz, _, _, zz = block
        least, huge = self._kind.floor**2, self._kind.huge**2
        variances, aligned = self._reading.variances, xy == xz == yz == 0.0
        if self._reading.correlations:
            own = dict(self.slots)
            self._reading.correlations = [c for c in self._reading.correlations if c[0] not in own]
        if 0.0 < xx < huge and 0.0 < yy < huge and 0.0 < zz < huge and aligned and not self._skew:
            self._projection, self.measured = self._whole, True
            for slot, a, b, c in self._rotation:
                variances[slot] = max(a * a * xx + b * b * yy + c * c * zz, least)
            return
        if self._imu and xx == -1.0:
            block, aligned = (-1.0,) * 9, True
        if not aligned:
            block = bounded(block, self._used, least, huge)
        rows = []
        for slot, *row in self._rotation:
            variance, (a, b, c) = self._project(slot, row, block)
            variances[slot] = max(variance, least)
            rows.append((slot, a, b, c))
        self._projection = Projection(rows, self._values, self._limit)
        self.measured = any(variances[slot] < inf for slot, _ in self.slots)
        # Angles are compared about other axes than they are stated about.
        if (self._skew or not aligned) and self._kind is not ANGLES:
            self._reading.correlations += correlations_along(rows, block, variances)

    def _project(
        self, slot: int, row: list[float], block: Sequence[float]
    ) -> tuple[float, list[float]]:
        """The variance along `row`, and the row without its unmeasured axes."""
        stated = list(block[::4])
        for axis, variance in enumerate(stated):
            matters = abs(row[axis]) > NEGLIGIBLE_LEAN
            if not 0.0 <= variance < self._kind.huge**2:
                if matters:
                    return inf, [0.0, 0.0, 0.0]
                row[axis] = stated[axis] = 0.0
            elif variance == 0.0:
                stated[axis] = self._kind.default**2
                if matters:
                    self._reading.note_default(self._reading.names[slot], self._kind.default)
        total = sum(
            weight * weight * variance for weight, variance in zip(row, stated, strict=True)
        )
        for i, j in ((0, 1), (0, 2), (1, 2)):
            shared = block[3 * i + j]
            if abs(shared) <= sqrt(stated[i] * stated[j]):  # else it is no covariance
                total += 2.0 * row[i] * row[j] * shared
        return total, row

    def _salvage(self, slot: int, row: Vector3, vector: Vector3) -> float:
        """Nonsense on an axis that is not fused is no reason to drop a message."""
        value = sum(
            weight * part
            for weight, part in zip(row, vector, strict=True)
            if abs(weight) > NEGLIGIBLE_LEAN or abs(part) < self._limit
        )
        if not abs(value) < self._limit:
            raise refusal(self._reading.names[slot], value)
        return value
