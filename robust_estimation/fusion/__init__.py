"""Measurements in; estimates, bounds and verdicts out. `fuser.Fuser` is the way in.

A sensor is split into sources, one for each group of quantities, which fail independently. An
estimation step is cut into slices, and a source's samples in a slice are folded into one reading.
A judge, one for each method, takes a list of hypotheses through the slices.
"""

from importlib.util import find_spec

_fuser = find_spec(f"{__name__}.fuser")
if _fuser and str(_fuser.origin).endswith(".py"):
    raise ImportError(
        f"{_fuser.origin} has not been compiled: build with `pip install -e .` or colcon, "
        "or run from outside the source folder to use an installed copy"
    )
