"""Compiled arithmetic on raw arrays.

Every module with a .pxd beside it, here and elsewhere, is compiled by Cython. The .pxd declares
what other compiled modules may call; the .py file is the implementation. Only the innermost loops
are in C, in loops.h.
"""

from importlib.util import find_spec

_linalg = find_spec(f"{__name__}.linalg")
if _linalg and str(_linalg.origin).endswith(".py"):
    raise ImportError(
        f"{_linalg.origin} has not been compiled: build with `pip install -e .` or colcon, "
        "or run from outside the source folder to use an installed copy"
    )
