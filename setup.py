"""Builds the package with pip or colcon, compiling every module that has a .pxd beside it."""

import os
from glob import glob
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, find_packages, setup

PACKAGE = "robust_estimation"

# No -ffast-math or -march: infinities must work, and a result must not depend on the build machine.
COMPILER_FLAGS = [
    "-O2",
    "-ftree-vectorize",
    "-fvect-cost-model=dynamic",
    "-ffp-contract=off",
    "-g0",
]
DIRECTIVES = {
    "language_level": 3,
    "annotation_typing": False,  # C types come from the .pxd; annotations are for readers and mypy
    "boundscheck": False,
    "cdivision": True,
    "cpow": True,
    "infer_types": True,
    "auto_pickle": False,
}

compiled = [
    Extension(
        ".".join(header.with_suffix("").parts),
        [str(header.with_suffix(".py"))],
        extra_compile_args=COMPILER_FLAGS,
    )
    for header in sorted(Path(PACKAGE).rglob("*.pxd"))
    if header.with_suffix(".py").exists()
]

setup(
    name=PACKAGE,
    version="0.1.0",
    description="A ROS 2 state estimator that keeps working when sensors lie",
    license="Apache-2.0",
    python_requires=">=3.10",
    packages=find_packages(include=[PACKAGE, f"{PACKAGE}.*"]),
    package_data={"": ["*.pxd", "py.typed"]},
    # colcon parses what this script prints, hence quiet.
    ext_modules=cythonize(
        compiled, build_dir="build/cython", compiler_directives=DIRECTIVES, quiet=True
    ),
    options={"build_ext": {"parallel": os.cpu_count()}},
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{PACKAGE}"]),
        (f"share/{PACKAGE}", ["package.xml"]),
        (f"lib/{PACKAGE}", ["scripts/fuser", "scripts/simulator"]),
        (f"share/{PACKAGE}/launch", glob("launch/*.py")),
        (f"share/{PACKAGE}/config", glob("config/*.*")),
    ],
    install_requires=[
        "numpy>=1.26",
        "scipy>=1.11",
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
