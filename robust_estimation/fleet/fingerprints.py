"""Digests that tell whether a bag, or the way it is replayed, has changed."""

import hashlib
from contextlib import suppress
from functools import cache
from pathlib import Path

from robust_estimation.replay.bags.files import STORAGE_NAME

_PACKAGE = Path(__file__).resolve().parents[1]


def digest(*parts: object) -> str:
    return hashlib.sha256(ascii(parts).encode()).hexdigest()


def bag_files(bag: Path) -> list[tuple[str, int, int]]:
    """Names, sizes and times of change. A month of bags is too much to read for a digest."""
    try:
        paths = sorted(bag.iterdir()) if bag.is_dir() else [bag, bag.with_name(f"{bag.name}-wal")]
    except OSError:
        return []
    files = []
    for path in paths:
        is_storage = STORAGE_NAME.fullmatch(path.name.removesuffix("-wal"))
        if is_storage or path.name == "metadata.yaml" or path == bag:
            with suppress(OSError):
                status = path.stat()
                files.append((path.name, status.st_size, status.st_mtime_ns))
    return files


@cache
def program() -> str:
    """Of the source, since two builds with one version number may estimate differently."""
    sources = sorted(path for path in _PACKAGE.rglob("*.*") if path.suffix in (".py", ".pxd", ".h"))
    return digest(*(hashlib.sha256(path.read_bytes()).digest() for path in sources))
