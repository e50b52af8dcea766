"""Finds the bags beneath folders, and tells from the folders which robot each belongs to."""

import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from robust_estimation.errors import InputError
from robust_estimation.replay.bags.files import STORAGE_NAME
from robust_estimation.replay.run import RESULTS

MAX_BAGS = 20_000
MAX_FOLDERS = 100_000

_METADATA = "metadata.yaml"
_YEAR, _MONTH, _DAY = r"20\d\d", r"(0[1-9]|1[0-2])", r"(0[1-9]|[12]\d|3[01])"
_DATE = re.compile(
    rf"/{_YEAR}(([-_./]){_MONTH}(\2{_DAY})?|{_MONTH}{_DAY})([-_T ][\d_:.-]+Z?)?(?=/|$)", re.ASCII
)


@dataclass(frozen=True)
class FoundBag:
    path: Path  # absolute, so that it means the same to a worker
    robot: str


def find_bags(sources: Sequence[Path]) -> list[FoundBag]:
    """Each bag once, in order of path. A source that holds none is listed, to fail with a cause."""
    search = _Search()
    paths: list[Path] = []
    for source in sources:
        if not source.exists():
            raise InputError(f"{source} does not exist")
        path = Path(os.path.abspath(source.parent if source.name == _METADATA else source))
        if not search.has_seen(path):
            found = list(search.beneath(path) if path.is_dir() else search.admit([path]))
            paths += found if found or search.holds_bags(path) else [path]
    if not search.bags:
        where = sources[0] if len(sources) == 1 else "any of the folders"
        raise InputError(f"there is no .mcap, .db3 or .bag file in {where}")
    paths.sort()
    return [FoundBag(path, robot) for path, robot in zip(paths, _robots(paths), strict=True)]


class _Search:
    def __init__(self) -> None:
        self._folders: set[Path] = set()  # both by real path, since links may lead in circles
        self._bags: set[Path] = set()

    @property
    def bags(self) -> int:
        return len(self._bags)

    def has_seen(self, path: Path) -> bool:
        return _real(path) in self._folders or _real(path) in self._bags

    def holds_bags(self, folder: Path) -> bool:
        return any(bag.is_relative_to(_real(folder)) for bag in self._bags)

    def admit(self, paths: Sequence[Path]) -> Iterator[Path]:
        for path in paths:
            if _real(path) not in self._bags:
                self._bags.add(_real(path))
                if self.bags > MAX_BAGS:
                    raise InputError(f"there are over {MAX_BAGS:,} bags, the limit; name fewer")
                yield path

    def beneath(self, root: Path) -> Iterator[Path]:
        waiting = [root]
        while waiting:
            folder = waiting.pop()
            if _real(folder) in self._folders:
                continue
            self._folders.add(_real(folder))
            if len(self._folders) > MAX_FOLDERS:
                raise InputError(f"{root} has over {MAX_FOLDERS:,} folders, the limit; name fewer")
            try:
                entries = sorted(p for p in folder.iterdir() if not p.name.startswith("."))
                folders = [entry for entry in entries if entry.is_dir()]
                files = sorted({*entries} - {*folders})
                is_output = folder != root and RESULTS["bag"].matches(folder)
            except OSError:  # it may be a bag, so it is listed
                yield from self.admit([folder])
                continue
            if not is_output:
                yield from self.admit(_bags_in(folder, files, bool(folders)))
            waiting += reversed(folders)


def _real(path: Path) -> Path:
    return Path(os.path.realpath(path))


def _bags_in(folder: Path, files: Sequence[Path], has_folders: bool) -> list[Path]:
    """The folder itself if it is a ROS 2 bag, and otherwise each storage file."""
    storage = {file: match for file in files if (match := STORAGE_NAME.fullmatch(file.name))}
    has_ros2 = any(not file.name.endswith((".bag", ".active")) for file in storage)
    if folder / _METADATA in files and (has_ros2 or not (storage or has_folders)):
        return [folder]
    # A recorder that lost its power has left numbered parts and no metadata.
    stems = {match[1] for match in storage.values()}
    numbers = {match[2] for match in storage.values()}
    is_numbered = "0" in numbers and None not in numbers
    if (
        has_ros2
        and len(stems) == 1
        and (is_numbered or (stems, numbers) == ({folder.name}, {None}))
    ):
        return [folder]
    return list(storage)


def _robots(paths: Sequence[Path]) -> list[str]:
    """The folder that holds each bag, less dates and less what all have in common."""
    folders = [Path(_DATE.sub("", str(path.parent)) or "/") for path in paths]
    common = Path(os.path.commonpath(folders))
    return [
        (common.name or "/") if folder == common else str(folder.relative_to(common))
        for folder in folders
    ]
