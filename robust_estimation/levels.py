"""The protection levels that each model has, and what they are called wherever they are shown."""

from typing import NamedTuple


class Level(NamedTuple):
    name: str  # as under `alert_limit`
    slot: int  # in `Estimate.protection`
    unit: str
    error: str  # the name of the error that it bounds


_HORIZONTAL = Level("horizontal", 0, "m", "horizontal")
_VERTICAL = Level("vertical", 1, "m", "vertical")
_DISTANCE = Level("distance", 0, "m", "pos_x")
_SPEED = Level("speed", 2, "m/s", "vel_x")

# A model's main level comes first.
PROTECTION_LEVELS: dict[str, tuple[Level, ...]] = {
    "planar": (_HORIZONTAL, _SPEED),
    "inertial": (_HORIZONTAL, _VERTICAL, _SPEED),
    "track": (_SPEED, _DISTANCE),
    "linear": (),
}
