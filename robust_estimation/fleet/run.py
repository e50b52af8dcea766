"""A whole fleet run: from folders of bags to each bag's results, fleet.csv and fleet.html."""

import os
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path

from tqdm import tqdm

from robust_estimation.config import Loaded
from robust_estimation.errors import InputError
from robust_estimation.fleet import fingerprints, page
from robust_estimation.fleet.attention import Concern, concerns
from robust_estimation.fleet.discovery import find_bags
from robust_estimation.fleet.history import histories
from robust_estimation.fleet.job import Job, Outcome, Recipe
from robust_estimation.fleet.ledger import Ledger, open_ledger
from robust_estimation.fleet.records import BagRecord, read_record
from robust_estimation.fleet.table import FIRST_COLUMNS, write_table
from robust_estimation.quantities import NANOSECONDS
from robust_estimation.replay.namespace import Namespace
from robust_estimation.replay.staging import Signature, check_replaceable, staged

LINES_TOLD = 10  # of each kind, in the terminal
OVERVIEWS = {
    "fleet.csv": Signature(",".join(FIRST_COLUMNS)),
    "fleet.html": Signature(page.GENERATOR),
}


@dataclass
class FleetSummary:
    records: list[BagRecord]
    concerns: list[Concern]
    unchanged: int  # bags that an earlier run had dealt with

    @property
    def failed(self) -> list[BagRecord]:
        return [record for record in self.records if record.cause]

    def lines(self) -> Iterator[str]:
        bags, robots = len(self.records), len({record.robot for record in self.records})
        yield (
            f"{bags} bag{'s' * (bags != 1)} of {robots} robot{'s' * (robots != 1)}: "
            f"{bags - self.unchanged} new or changed, {self.unchanged} as before."
        )
        yield from _first([f"{each.robot} {each.sensor} {each.text}" for each in self.concerns])
        if not self.concerns and len(self.failed) < bags:
            yield "  No sensor needs attention."
        yield from _first([f"failed: {b.robot} {b.path.name}: {b.cause}" for b in self.failed])


def run_fleet(
    sources: Sequence[Path],
    config: Loaded,
    out: Path,
    *,
    namespace: Namespace,
    report: bool = True,
    whole_bag: bool = False,
    scheduler: str | None = None,
    workers: int | None = None,
) -> FleetSummary:
    """Raises InputError for bad input. Whatever stops it, the bags that were finished are kept."""
    if find_spec("distributed") is None:
        raise InputError("fleet needs Dask: pip install 'dask[distributed]', or the extra [fleet]")
    check_replaceable(out, OVERVIEWS)
    bags, out = find_bags(sources), Path(os.path.abspath(out))
    recipe = Recipe(config, namespace, report, whole_bag, fingerprints.program())
    recipe_digest = fingerprints.digest(recipe)
    files = [fingerprints.bag_files(bag.path) for bag in bags]
    digests = [fingerprints.digest(b.path.name, own) for b, own in zip(bags, files, strict=True)]

    with open_ledger(out) as ledger:
        names = ledger.assign(bags, digests, list(OVERVIEWS))
        digest_of = dict(zip(names, digests, strict=True))
        outcomes: dict[str, Outcome] = {}
        jobs = []
        for bag, name, own in zip(bags, names, files, strict=True):
            if earlier := ledger.earlier(name, digest_of[name], recipe_digest):
                outcomes[name] = earlier
            else:
                size = sum(size for _, size, _ in own)
                jobs.append(Job(bag.path, out / name, size, recipe, ledger.witness))
        if jobs:
            outcomes |= _replay_all(jobs, ledger, digest_of, recipe_digest, scheduler, workers)

        records = []
        for bag, name, own in zip(bags, names, files, strict=True):
            modified = max((time for *_, time in own), default=0) / NANOSECONDS
            records.append(read_record(bag, out / name, outcomes[name].cause, modified))
        records.sort(key=lambda bag: (_natural(bag.robot), bag.time, _natural(str(bag.path))))
        return FleetSummary(records, _write_overviews(out, records), len(bags) - len(jobs))


def _replay_all(
    jobs: Sequence[Job],
    ledger: Ledger,
    digest_of: Mapping[str, str],
    recipe_digest: str,
    scheduler: str | None,
    workers: int | None,
) -> dict[str, Outcome]:
    from robust_estimation.fleet import cluster  # Dask loads slowly

    outcomes: dict[str, Outcome] = {}
    try:
        with (
            cluster.connect(scheduler, workers, len(jobs)) as client,
            tqdm(total=len(jobs), unit=" bags", leave=False, disable=None) as bar,
        ):
            for job in jobs:
                ledger.begin(job.out.name)
            for job, outcome in cluster.run_all(client, jobs):
                name = job.out.name
                ledger.record(name, digest_of[name], recipe_digest, outcome)
                outcomes[name] = outcome
                bar.update()
    finally:
        if scheduler is None:  # another cluster's workers may still be at work
            for job in jobs:
                ledger.sweep(job.out.name)
    return outcomes


def _write_overviews(out: Path, records: Sequence[BagRecord]) -> list[Concern]:
    fleet = histories(records)
    found = concerns(fleet)
    with staged(out, OVERVIEWS, list(OVERVIEWS)) as folder:
        with (folder / "fleet.csv").open("w", encoding="utf-8", newline="") as file:
            write_table(file, records)
        (folder / "fleet.html").write_text(page.render(fleet, found), encoding="utf-8")
    return found


def _first(lines: Sequence[str]) -> Iterator[str]:
    yield from (f"  {line}" for line in lines[:LINES_TOLD])
    if len(lines) > LINES_TOLD:
        yield f"  and {len(lines) - LINES_TOLD} more"


def _natural(name: str) -> tuple[str, str]:
    """So that robot2 comes before robot10."""
    return re.sub(r"\d+", lambda number: number[0].zfill(20), name), name
