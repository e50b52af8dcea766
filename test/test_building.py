"""setup.py, on a package of one small module, with the tools that robots have."""

import os
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]


@pytest.fixture
def setup_py(tmp_path):
    pytest.importorskip("Cython", reason="needs Cython, as any build does")
    shutil.copy(ROOT / "setup.py", tmp_path)
    package = tmp_path / "robust_estimation"
    (package / "kernels").mkdir(parents=True)
    shutil.copy(ROOT / package.name / "kernels" / "loops.h", package / "kernels")
    (package / "__init__.py").touch()
    (package / "small.py").write_text("def twice(x):\n    return 2 * x\n")
    (package / "small.pxd").write_text("cpdef double twice(double x)\n")

    def run(*arguments, **environment):
        return subprocess.run(
            [sys.executable, "-W", "ignore", "setup.py", "--quiet", *arguments],
            cwd=tmp_path,
            env=os.environ | environment,
            capture_output=True,
            text=True,
        )

    return run


def test_humbles_cython_gives_one_line_with_the_command_and_only_when_building(setup_py, tmp_path):
    old = tmp_path / "apt" / "Cython"
    old.mkdir(parents=True)
    (old / "__init__.py").write_text('__version__ = "0.29.28"\n')
    assert setup_py("--name", PYTHONPATH=str(old.parent)).returncode == 0

    result = setup_py("build_ext", PYTHONPATH=str(old.parent))
    (line,) = result.stderr.splitlines()
    assert result.returncode == 1 and "found 0.29.28" in line
    assert line.partition("run: ")[2] in (ROOT / "docs" / "node.md").read_text(encoding="utf-8")


def test_a_compiler_that_refuses_gccs_own_flag_builds_without_it(setup_py, tmp_path):
    compiler = tmp_path / "picky-cc"
    compiler.write_text(
        '#!/bin/sh\ncase "$*" in *-fvect-cost-model*) exit 1;; esac\n'
        f'exec {sysconfig.get_config_var("CC")} "$@"\n'
    )
    compiler.chmod(0o755)
    result = setup_py("build_ext", "--inplace", CC=str(compiler))
    assert result.returncode == 0, result.stderr
    assert list(tmp_path.glob("robust_estimation/small*.so"))
