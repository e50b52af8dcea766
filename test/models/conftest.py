import importlib
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import robust_estimation

BUILD = """
from Cython.Build import cythonize
from setuptools import Extension, setup
probe = Extension("probe", ["probe.pyx"], include_dirs=[{root!r} + "/robust_estimation/kernels"])
setup(ext_modules=cythonize([probe], include_path=[{root!r}]), script_args=["build_ext", "-i"])
"""


@pytest.fixture(scope="session")
def probe(tmp_path_factory):
    """probe.pyx, compiled against the package as it is built."""
    pytest.importorskip("Cython", reason="the compiled functions are reached through Cython")
    folder = tmp_path_factory.mktemp("probe")
    shutil.copy(Path(__file__).with_name("probe.pyx"), folder)
    script = BUILD.format(root=str(Path(robust_estimation.__file__).parent.parent))
    built = subprocess.run(
        [sys.executable, "-c", script], cwd=folder, capture_output=True, text=True
    )
    assert built.returncode == 0, built.stderr
    sys.path.insert(0, str(folder))
    try:
        return importlib.import_module("probe")
    finally:
        sys.path.remove(str(folder))
