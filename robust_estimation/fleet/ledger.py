"""What earlier runs did: which bag owns each results folder, and whether it is up to date."""

import errno
import fcntl
import json
import os
import shutil
import uuid
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path

from robust_estimation.errors import InputError
from robust_estimation.fleet import fingerprints
from robust_estimation.fleet.discovery import FoundBag
from robust_estimation.fleet.job import Outcome
from robust_estimation.replay.run import RESULTS
from robust_estimation.replay.staging import UNFINISHED

FOLDER = ".fleet"
MAX_NAME = 200  # bytes; a file system allows 255


@dataclass
class Entry:
    source: str  # the bag's real path
    bag: str = ""  # the digests of the last run that ended for good
    recipe: str = ""
    cause: str = ""
    sizes: dict[str, int] = field(default_factory=dict)  # of the result files


class Ledger:
    """One small file for each bag, so that a run may be cut short at any moment."""

    def __init__(self, out: Path, witness: Path) -> None:
        self.witness = witness
        self._out = out
        self._entries: dict[str, Entry] = {}
        for file in (out / FOLDER).glob("*.json"):
            with suppress(ValueError, TypeError):  # a damaged entry only costs a replay
                self._entries[file.stem] = Entry(**json.loads(file.read_bytes()))

    def assign(
        self, bags: Sequence[FoundBag], digests: Sequence[str], reserved: Sequence[str]
    ) -> list[str]:
        """Each bag's folder. A bag keeps the one it has, and never gets another's."""
        owned = {entry.source: name for name, entry in self._entries.items()}
        orphans = {e.bag: name for name, e in self._entries.items() if not os.path.exists(e.source)}
        names = [
            owned.get(os.path.realpath(bag.path)) or orphans.pop(digest, "")  # it was moved
            for bag, digest in zip(bags, digests, strict=True)
        ]
        # Compared without case, for file systems that ignore it.
        taken = {name.casefold() for name in (*self._entries, *reserved, FOLDER)}
        taken |= {name.casefold() for name in self._inputs_in_the_way(bags)}
        wanted = Counter(bag.path.name.casefold() for bag in bags)
        for index, bag in enumerate(bags):
            if not names[index]:
                is_shared = wanted[bag.path.name.casefold()] > 1
                names[index] = next(n for n in _names(bag, is_shared) if n.casefold() not in taken)
                taken.add(names[index].casefold())
            source = os.path.realpath(bag.path)
            entry = self._entries.setdefault(names[index], Entry(source=""))
            if entry.source != source:
                entry.source = source
                self._save(names[index])
        return names

    def earlier(self, name: str, bag: str, recipe: str) -> Outcome | None:
        """None if the bag has to be replayed."""
        entry = self._entries[name]
        if (entry.bag, entry.recipe) != (bag, recipe):
            return None
        return Outcome(entry.cause) if entry.cause or entry.sizes == self._sizes(name) else None

    def begin(self, name: str) -> None:
        """Its results may be replaced from now on, even if this process never learns of it."""
        if self._entries[name].recipe:
            self._entries[name].recipe = ""
            self._save(name)

    def record(self, name: str, bag: str, recipe: str, outcome: Outcome) -> None:
        self.sweep(name)
        if outcome.lasting:
            source = self._entries[name].source
            self._entries[name] = Entry(source, bag, recipe, outcome.cause, self._sizes(name))
            self._save(name)

    def sweep(self, name: str) -> None:
        """Removes what a killed worker has left."""
        for folder in (self._out / name).glob(f"{UNFINISHED}*"):
            shutil.rmtree(folder, ignore_errors=True)
        with suppress(OSError):
            (self._out / name).rmdir()

    def _inputs_in_the_way(self, bags: Sequence[FoundBag]) -> Iterator[str]:
        out = Path(os.path.realpath(self._out))
        for bag in bags:
            path = Path(os.path.realpath(bag.path))
            if path.is_relative_to(out):
                yield from path.relative_to(out).parts[:1]

    def _sizes(self, name: str) -> dict[str, int]:
        files = (self._out / name / result for result in RESULTS)
        return {file.name: file.stat().st_size for file in files if file.is_file()}

    def _save(self, name: str) -> None:
        draft = self._out / FOLDER / "draft"
        draft.write_text(json.dumps(asdict(self._entries[name])))
        draft.replace(draft.with_name(f"{name}.json"))


@contextmanager
def open_ledger(out: Path) -> Iterator[Ledger]:
    """One run at a time may have it."""
    folder = out / FOLDER
    folder.mkdir(parents=True, exist_ok=True)
    with (folder / "lock").open("w") as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:  # some shared file systems have no locks
            if error.errno in (errno.EAGAIN, errno.EACCES):
                raise InputError(f"another fleet run is writing to {out}; wait for it") from None
        for stale in folder.glob("*.run"):
            stale.unlink()
        witness = folder / f"{uuid.uuid4().hex}.run"
        witness.touch()
        try:
            yield Ledger(out, witness)
        finally:
            witness.unlink(missing_ok=True)


def _names(bag: FoundBag, is_shared: bool) -> Iterator[str]:
    """The bag's name; failing that, with its robot's before it; failing that, with a digest."""
    if not is_shared:
        yield _cut(bag.path.name)
    name = _cut(f"{bag.robot.replace('/', '_')}_{bag.path.name}")
    yield name
    code = fingerprints.digest(str(bag.path))
    yield from (f"{name}_{code[:length]}" for length in range(6, 40))


def _cut(name: str) -> str:
    while len(os.fsencode(name)) > MAX_NAME:
        name = name[:-1]
    return name
