"""Results are written beside the earlier ones, and replace them only once they are complete."""

import os
import shutil
import tempfile
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from robust_estimation.errors import InputError

UNFINISHED = ".unfinished-"  # begins the name of a folder that is being written
_HEAD = 2**16  # bytes in which a marker is sought


@dataclass(frozen=True)
class Signature:
    """How a file or folder of ours is told from someone else's of the same name."""

    marker: str
    files: tuple[str, ...] = ()  # of a folder: all that it holds, the one with the marker first

    def matches(self, path: Path) -> bool:
        if path.is_symlink():
            return False
        if self.files:
            if not path.is_dir() or not set(os.listdir(path)) <= set(self.files):
                return False
            path = path / self.files[0]
        if not path.is_file():
            return False
        with path.open("rb") as file:
            return self.marker.encode() in file.read(_HEAD)


@contextmanager
def staged(
    out: Path,
    signatures: Mapping[str, Signature],
    names: Collection[str],
    inputs: Collection[Path] = (),
) -> Iterator[Path]:
    """Yields a folder to write `names` in, and moves them to `out` if no exception ends the block.

    The other `signatures` are removed then, as they would belong to an earlier run.
    Nothing else in `out` is touched, nor any of `inputs`.
    """
    _earlier_results(out, signatures, names, inputs)  # refuse before the work, not after it
    created = [folder for folder in (out, *out.parents) if not folder.exists()]
    out.mkdir(parents=True, exist_ok=True)
    stage = Path(tempfile.mkdtemp(prefix=UNFINISHED, dir=out))
    try:
        yield stage
        _sync(stage)
        replaced = stage / ".replaced"
        replaced.mkdir()
        earlier = _earlier_results(out, signatures, names, inputs)
        moves = [(path, replaced / path.name) for path in earlier]
        _move_all(moves + [(stage / name, out / name) for name in names])
    finally:
        shutil.rmtree(stage, ignore_errors=True)
        with suppress(OSError):  # they are not empty unless the run failed
            for folder in created:
                folder.rmdir()


def check_replaceable(out: Path, signatures: Mapping[str, Signature]) -> None:
    """Raises what `staged` would, for a caller that has long work to do first."""
    _earlier_results(out, signatures, signatures, ())


def _earlier_results(
    out: Path, signatures: Mapping[str, Signature], names: Collection[str], inputs: Collection[Path]
) -> list[Path]:
    if out.exists() and not out.is_dir():
        raise InputError(f"{out} is a file; --out names a folder")
    earlier = []
    for name, signature in signatures.items():
        path = out / name
        if not os.path.lexists(path):
            continue
        is_input = any(source.resolve().is_relative_to(path.resolve()) for source in inputs)
        if not is_input and signature.matches(path):
            earlier.append(path)
        elif name in names:
            cause = "is an input of this run" if is_input else "is not an earlier result"
            raise InputError(f"{path} {cause} and is not replaced; move it or choose another --out")
    return earlier


def _sync(folder: Path) -> None:
    """Some file systems report a full disk only now."""
    for path in filter(Path.is_file, folder.rglob("*")):
        with path.open("r+b") as file:
            os.fsync(file.fileno())


def _move_all(moves: list[tuple[Path, Path]]) -> None:
    """All or none."""
    begun = []
    try:
        for source, target in moves:
            begun.append((source, target))
            source.rename(target)
    except BaseException:
        for source, target in reversed(begun):
            if target.exists() and not source.exists():
                target.rename(source)
        raise
