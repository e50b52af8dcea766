"""Generates ROS message packages inside a virtual environment that holds the rclpy wheels.

The wheels lack tf2_msgs, bond, and the types of robot_localization's services. A robot has the real
packages and never needs this. Each argument is a folder named for a package, holding msg/ and srv/
definitions; a package must come after those it uses.

    python tools/generate_interfaces.py tools/interfaces/tf2_msgs
"""

import os
import re
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path

import numpy

PREFIX = Path(sys.prefix)

CMAKE_LISTS = """\
cmake_minimum_required(VERSION 3.20)
project({name})
foreach(package ament_cmake rosidl_default_generators {dependencies})
  find_package(${{package}} REQUIRED)
endforeach()
rosidl_generate_interfaces({name} {definitions} DEPENDENCIES {dependencies})
ament_export_dependencies(rosidl_default_runtime {dependencies})
ament_package()
"""

MANIFEST = """\
<package format="3">
  <name>{name}</name>
  <version>0.0.0</version>
  <description>A stand-in for tests</description>
  <maintainer email="nobody@example.org">nobody</maintainer>
  <license>Apache-2.0</license>
  <member_of_group>rosidl_interface_packages</member_of_group>
  <export><build_type>ament_cmake</build_type></export>
</package>
"""


def repair_include_paths() -> None:
    """The wheels' CMake files name the Python and NumPy headers of the machine that built them."""
    for path in PREFIX.glob("share/*/cmake/*_pyExport.cmake"):
        text = path.read_text()
        text = re.sub(r'/opt/python/[^";]*/numpy/_?core/include', numpy.get_include(), text)
        text = re.sub(
            r'/opt/python/[^";]*/include/python[\d.]+', sysconfig.get_path("include"), text
        )
        path.write_text(text)


def generate(package: Path) -> None:
    """Builds one package and installs it into the environment."""
    definitions = sorted([*package.glob("msg/*.msg"), *package.glob("srv/*.srv")])
    if not definitions:
        sys.exit(f"{package} holds no msg/*.msg or srv/*.srv")
    used = {name for path in definitions for name in re.findall(r"^(\w+)/", path.read_text(), re.M)}
    fields = {
        "name": package.name,
        "dependencies": " ".join(sorted(used - {package.name})),
        "definitions": " ".join(str(path.relative_to(package)) for path in definitions),
    }
    with tempfile.TemporaryDirectory() as scratch:
        source, build = Path(scratch, "source"), Path(scratch, "build")
        shutil.copytree(package, source)
        (source / "CMakeLists.txt").write_text(CMAKE_LISTS.format(**fields))
        (source / "package.xml").write_text(MANIFEST.format(**fields))
        cmake(
            f"-S{source}",
            f"-B{build}",
            f"-DCMAKE_INSTALL_PREFIX={PREFIX}",
            f"-DPython3_EXECUTABLE={sys.executable}",
            "-DBUILD_TESTING=OFF",
        )
        cmake("--build", str(build), "--target", "install", "--parallel", str(os.cpu_count()))
    print(f"Generated {package.name}")


def cmake(*arguments: str) -> None:
    """Runs CMake, showing its output only if it fails."""
    environment = os.environ | {
        "AMENT_PREFIX_PATH": str(PREFIX),
        "CMAKE_PREFIX_PATH": str(PREFIX),
        "PATH": f"{PREFIX / 'bin'}{os.pathsep}{os.environ['PATH']}",
    }
    result = subprocess.run(["cmake", *arguments], env=environment, capture_output=True, text=True)
    if result.returncode:
        sys.exit(result.stdout + result.stderr)


def main() -> None:
    if sys.prefix == sys.base_prefix:
        sys.exit("Run this with a virtual environment's Python: it installs into that environment")
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    repair_include_paths()
    for folder in sys.argv[1:]:
        generate(Path(folder).resolve())


if __name__ == "__main__":
    main()
