"""Rules about the source that no compiler or linter checks."""

import re
from pathlib import Path

from robust_estimation.config.settings import MAX_CHANNELS
from robust_estimation.fusion.fuser import Fuser
from robust_estimation.quantities import QUANTITIES


def sources(*patterns):
    package = Path(__file__).resolve().parents[1] / "robust_estimation"
    return {path: path.read_text("utf-8") for each in patterns for path in package.rglob(each)}


def test_no_compiled_array_spells_a_limit_as_a_number():
    """Only vectors, quaternions, rotation matrices and the like have a size of their own."""
    declared = re.compile(r"cython\.\w+\[(\d+)\]|^\s*(?:cdef [\w ]+|double|int) \w+\[(\d+)\]", re.M)
    sizes = {
        (path.name, int(first or second))
        for path, text in sources("*.py", "*.pxd").items()
        for first, second in declared.findall(text)
    }
    assert sizes and not {each for each in sizes if each[1] not in (2, 3, 4, 9, 27)}


def test_the_compiled_limits_are_those_that_the_validator_checks():
    (limits,) = sources("limits.pxd").values()
    assert f"MAX_CHANNELS = {MAX_CHANNELS} " in limits
    assert f"QUANTITIES = {len(QUANTITIES)}\n" in limits


def test_the_fuser_offers_nothing_that_the_package_does_not_use():
    rest = "".join(text for path, text in sources("*.py").items() if path.parent.name != "fusion")
    public = [name for name in vars(Fuser) if not name.startswith("_")]
    assert [name for name in public if not re.search(rf"fuser\.{name}\b", rest)] == []


def test_no_local_array_is_sized_by_a_name_which_ubuntus_cython_refuses():
    named = re.compile(r"cython\.\w+\[[A-Za-z]")
    assert [path.name for path, text in sources("*.py").items() if named.search(text)] == []
