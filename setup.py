"""Builds the package with pip or colcon, compiling every module that has a .pxd beside it."""

import os
import shutil
import subprocess
import sys
from glob import glob
from pathlib import Path

from setuptools import Extension, find_packages, setup
from setuptools.command.build_ext import build_ext

try:
    from Cython import __version__ as cython_version
except ImportError:
    cython_version = None

PACKAGE = "robust_estimation"
LOOPS = Path(PACKAGE, "kernels", "loops.h")
HAS_CYTHON_3 = cython_version is not None and not cython_version.startswith("0.")

# No -ffast-math or -march: infinities must work, and a result must not depend on the build machine.
COMPILER_FLAGS = ["-O2", "-ftree-vectorize", "-ffp-contract=off", "-fno-math-errno", "-g0"]
GCC_FLAG = "-fvect-cost-model=dynamic"  # clang refuses it, and vectorises at -O2 without
DIRECTIVES = {
    "language_level": 3,
    "annotation_typing": False,  # C types come from the .pxd; annotations are for readers and mypy
    "boundscheck": False,
    "cdivision": True,
    "cpow": True,
    "infer_types": True,
    "auto_pickle": False,
}


class BuildExtensions(build_ext):
    def run(self) -> None:
        # Not sooner: colcon first reads this script, and buries any exit there in a traceback.
        if not HAS_CYTHON_3:
            sys.exit(
                f"{PACKAGE} needs Cython 3 but found {cython_version or 'none'}; "
                "run: python3 -m pip install --user 'Cython>=3'"
            )
        super().run()

    def build_extensions(self) -> None:
        probe = [*self.compiler.compiler_so, GCC_FLAG, "-fsyntax-only", "-x", "c", os.devnull]
        if shutil.which(probe[0]) and subprocess.run(probe, capture_output=True).returncode == 0:
            for extension in self.extensions:
                extension.extra_compile_args = [*COMPILER_FLAGS, GCC_FLAG]
        super().build_extensions()


compiled = [
    Extension(
        ".".join(header.with_suffix("").parts),
        [str(header.with_suffix(".py"))],
        include_dirs=[str(LOOPS.parent)],
        depends=[str(LOOPS)],
        extra_compile_args=COMPILER_FLAGS,
    )
    for header in sorted(Path(PACKAGE).rglob("*.pxd"))
    if header.with_suffix(".py").exists()
]
if HAS_CYTHON_3:
    from Cython.Build import cythonize

    # colcon parses what this script prints, hence quiet.
    compiled = cythonize(
        compiled, build_dir="build/cython", compiler_directives=DIRECTIVES, quiet=True
    )

setup(
    name=PACKAGE,
    version="0.1.0",
    description="A ROS 2 state estimator that keeps working when sensors lie",
    license="Apache-2.0",
    python_requires=">=3.10",
    packages=find_packages(include=[PACKAGE, f"{PACKAGE}.*"]),
    package_data={"": ["*.pxd", "*.h", "py.typed"]},
    ext_modules=compiled,
    cmdclass={"build_ext": BuildExtensions},
    options={"build_ext": {"parallel": os.cpu_count()}},
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{PACKAGE}"]),
        (f"share/{PACKAGE}", ["package.xml"]),
        (f"lib/{PACKAGE}", ["scripts/fuser", "scripts/simulator"]),
        (f"share/{PACKAGE}/launch", glob("launch/*.py")),
        (f"share/{PACKAGE}/config", glob("config/*.*")),
    ],
    install_requires=[
        # As old as Humble's, so that pip leaves those of a robot alone.
        "numpy>=1.21",
        "scipy>=1.8",
        "pyproj",
        "transforms3d",
        "PyYAML",
        "rosbags>=0.11.9",
        "lz4",
        "backports.zstd; python_version<'3.14'",
        "tqdm",
        "matplotlib",
    ],
    extras_require={
        "fleet": ["dask[distributed]"],
        "test": ["pytest", "pytest-xdist", "hypothesis", "dask[distributed]"],
    },
    entry_points={
        "console_scripts": [
            f"robust-estimation = {PACKAGE}.cli:main",
            f"robust-estimation-fuser = {PACKAGE}.node.main:fuser",
            f"robust-estimation-simulator = {PACKAGE}.node.main:simulator",
        ]
    },
    zip_safe=False,
)
