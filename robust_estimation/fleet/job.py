"""One bag's replay, as a worker runs it."""

import socket
from dataclasses import dataclass
from pathlib import Path
from threading import Lock

from robust_estimation.config import Loaded
from robust_estimation.errors import BagError, InputError
from robust_estimation.fleet import fingerprints
from robust_estimation.replay.namespace import Namespace
from robust_estimation.replay.run import replay

# matplotlib's settings are global, so a worker with several threads must take turns.
_ONE_AT_A_TIME = Lock()


@dataclass(frozen=True)
class Recipe:
    """All that decides a bag's results, but for the bag."""

    config: Loaded
    namespace: Namespace
    report: bool
    whole_bag: bool
    program: str


@dataclass(frozen=True)
class Job:
    bag: Path
    out: Path
    size: int  # bytes
    recipe: Recipe
    witness: Path  # a file that only this run has, by which a worker knows the storage is shared


@dataclass(frozen=True)
class Outcome:
    cause: str = ""  # of a failure
    lasting: bool = True  # another try would end the same way


def run_job(job: Job) -> Outcome:
    """Raises nothing, and may be run again after it was cut short."""
    try:
        if objection := _objection(job):
            return Outcome(f"the worker on {socket.gethostname()} {objection}", lasting=False)
        recipe = job.recipe
        with _ONE_AT_A_TIME:
            replay(
                job.bag,
                recipe.config,
                job.out,
                report=recipe.report,
                whole_bag=recipe.whole_bag,
                namespace=recipe.namespace,
                progress=False,
            )
    except InputError as error:
        return Outcome(str(error), lasting=isinstance(error, BagError))
    except OSError as error:
        where = f"{error.filename}: " if error.filename else ""
        return Outcome(f"{where}{error.strerror or error}", lasting=False)
    except Exception as error:  # one bag stops nothing, even through a fault of ours
        return Outcome(f"a bug in robust_estimation, please report it: {error!r}", lasting=False)
    return Outcome()


def _objection(job: Job) -> str:
    if fingerprints.program() != job.recipe.program:
        return "has another version of robust_estimation; install the same one and restart it"
    for path, shown in (job.witness, job.out.parent), (job.bag, job.bag):
        if not path.exists():
            return f"cannot see {shown}; bags and results must have the same paths on every machine"
    return ""
