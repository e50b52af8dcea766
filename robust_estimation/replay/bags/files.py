"""Finds the storage files of a bag, and says which are missing."""

import re
import sys
from pathlib import Path, PurePath

from robust_estimation.errors import BagError

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"
STORAGE_NAME = re.compile(r"(.*?)(?:_(\d+))?\.(?:mcap|db3|bag)(?:\.active|\.zstd)?")
_MAX_METADATA = 2**22  # bytes that are searched for file names


def storage_files(path: Path) -> tuple[list[Path], list[str]]:
    """The files to read, in order, and notes on what is missing."""
    if not path.exists():
        raise BagError(f"{path} does not exist")
    if path.name == "metadata.yaml":
        path = path.parent
    if not path.is_dir():
        if not path.is_file():
            raise BagError(f"{path} is not a regular file or a folder")
        return [path], []

    found = {
        file.name: (match[1], int(match[2] or 0))
        for file in path.iterdir()
        if not file.name.startswith(".") and (match := STORAGE_NAME.fullmatch(file.name))
    }
    # Compression that was interrupted leaves the whole original beside a part of its copy.
    found = {name: key for name, key in found.items() if _packed_from(name) not in found}
    if not found:
        raise BagError(f"{path} holds no .mcap, .db3 or .bag file; name the bag's own folder")
    names = sorted(found, key=lambda name: (found[name], name))

    notes = []
    listed = _listed_files(path / "metadata.yaml")
    if not listed and not names[0].endswith((".bag", ".active")):
        notes.append("metadata.yaml is missing or unreadable; the storage files were read directly")
    notes += [
        f"{name} is listed in metadata.yaml but is not there; its messages are missing"
        for name in listed
        if name not in found and _packed_from(name) not in found
    ]
    if not listed and len({stem for stem, _ in found.values()}) > 1 and not _split_ros1(names):
        raise BagError(f"{path} holds several bags ({', '.join(names[:3])}); name one of them")
    return [path / name for name in names], notes


def unpack(file: Path, target: Path) -> bool:
    """Decompresses as much of a .zstd file as is there. False if that was not all of it."""
    with zstd.open(file, "rb") as packed, target.open("wb") as plain:
        try:
            while block := packed.read1(2**16):
                plain.write(block)
        except (EOFError, zstd.ZstdError):
            return False
    return True


def _packed_from(name: str) -> str | None:
    return name.removesuffix(".zstd") if name.endswith(".zstd") else None


def _split_ros1(names: list[str]) -> bool:
    """`rosbag record --split` gives each part its own date, and a number."""
    return all(re.search(r"\d_\d+\.bag(\.active)?$", name) for name in names)


def _listed_files(metadata: Path) -> list[str]:
    """Nothing else in metadata.yaml is needed, so a damaged one does no harm."""
    if not metadata.is_file():
        return []
    with metadata.open(errors="replace") as file:
        lines = file.read(_MAX_METADATA).splitlines()
    entries = (line.strip()[2:].strip("'\" ") for line in lines if line.lstrip().startswith("- "))
    names = (PurePath(entry.removeprefix("path:").strip("'\" ")).name for entry in entries)
    return list(dict.fromkeys(name for name in names if STORAGE_NAME.fullmatch(name)))
