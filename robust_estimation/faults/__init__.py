"""The ways in which a source can fail, one module a mode, and the ways in which blame can end.

A mode says how it starts, how its states move, and how it is told. `priors.KINDS` says which kinds
of source have it, and how often.
"""

from robust_estimation.faults.degradation import DEGRADATION
from robust_estimation.faults.drift import DRIFT, WANDER
from robust_estimation.faults.freeze import FREEZE
from robust_estimation.faults.isolation import ISOLATION
from robust_estimation.faults.offset import OFFSET
from robust_estimation.faults.scale import SCALE, SIGN
from robust_estimation.faults.slip import SLIP

MODES = {
    mode.name: mode
    for mode in (OFFSET, DRIFT, WANDER, DEGRADATION, SCALE, SIGN, SLIP, FREEZE, ISOLATION)
}
