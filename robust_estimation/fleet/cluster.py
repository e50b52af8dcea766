"""Runs jobs on Dask distributed. No other module knows of Dask."""

import logging
import signal
import sys
from collections.abc import Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager
from multiprocessing import resource_tracker
from tempfile import TemporaryDirectory

import dask
from dask.system import CPU_COUNT
from distributed import Client, KilledWorker, LocalCluster, as_completed

from robust_estimation.errors import InputError
from robust_estimation.fleet.job import Job, Outcome, run_job

LOOPBACK = "127.0.0.1"
CONNECT_TIMEOUT = 10  # s

_LOCAL_SETTINGS = {
    # Each process has an HTTP server even without a dashboard; these leave it nothing to serve.
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
    "distributed.worker.profile.enabled": False,  # it samples for the dashboard
}


@contextmanager
def connect(scheduler: str | None, workers: int | None, jobs: int) -> Iterator[Client]:
    """To that scheduler, or else to a cluster of our own on loopback."""
    with ExitStack() as stack:
        # Dask logs tracebacks for what is told in one line here.
        stack.callback(logging.disable, logging.root.manager.disable)
        logging.disable(logging.CRITICAL)
        if scheduler is None:
            with _deaf_to_ctrl_c():
                cluster = _start_cluster(stack, min(workers or CPU_COUNT, jobs))
            client = Client(cluster, set_as_default=False)
        else:
            client = _reach(scheduler)
        stack.callback(client.close)
        if scheduler is not None and not client.nthreads():
            print(f"Waiting for a worker to join {scheduler}", file=sys.stderr, flush=True)
        yield client


def run_all(client: Client, jobs: Sequence[Job]) -> Iterator[tuple[Job, Outcome]]:
    """In the order in which they end. Dask gives a dead worker's jobs to another."""
    suspects = []
    for job, outcome in _run(client, jobs):
        if outcome is None:
            suspects.append(job)
        else:
            yield job, outcome
    # Dask gives up on every job that was on a worker at each of its deaths, guilty or not.
    deadly = Outcome("each worker that took it died, as from a lack of memory", lasting=False)
    for suspect in suspects:
        yield from ((job, outcome or deadly) for job, outcome in _run(client, [suspect]))


def _run(client: Client, jobs: Sequence[Job]) -> Iterator[tuple[Job, Outcome | None]]:
    """The outcome is None for a job that outlived too many workers."""
    # The largest go first, so that no worker is left with a long one at the end.
    waiting = {
        client.submit(run_job, job, pure=False, priority=job.size): job
        for job in sorted(jobs, key=lambda job: -job.size)
    }
    for future in as_completed(waiting, loop=client.loop):
        job = waiting.pop(future)
        try:
            outcome = future.result()
        except KilledWorker:
            outcome = None
        except Exception as error:
            if isinstance(error, CancelledError | OSError) or client.status != "running":
                raise InputError(
                    "the scheduler was lost; the finished bags are kept, so run the command again"
                ) from None
            cause = " ".join(str(error.__cause__ or error).split())
            advice = "the scheduler and each worker need this version of robust_estimation"
            outcome = Outcome(f"the cluster could not run it ({cause}); {advice}", lasting=False)
        future.release()  # or else it would be run again when its worker dies
        yield job, outcome


@contextmanager
def _deaf_to_ctrl_c() -> Iterator[None]:
    """Threads and processes that start meanwhile stay so; we stop the workers, in good order."""
    resource_tracker.ensure_running()  # its own start would lift the mask
    earlier = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, earlier)


def _start_cluster(stack: ExitStack, workers: int) -> LocalCluster:
    stack.enter_context(dask.config.set(_LOCAL_SETTINGS))
    scratch = stack.enter_context(TemporaryDirectory(prefix="robust-estimation-"))
    cluster = LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        processes=True,
        host=LOOPBACK,
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": f"{LOOPBACK}:0"},  # else it takes port 8787
        local_directory=scratch,
        memory_limit=0,  # a share of the memory would refuse a bag that `replay` can take
        silence_logs=logging.CRITICAL,
    )
    stack.callback(cluster.close)
    return cluster


def _reach(scheduler: str) -> Client:
    try:
        return Client(scheduler, timeout=CONNECT_TIMEOUT, set_as_default=False)
    except OSError:
        raise InputError(f"no Dask scheduler answers at {scheduler}") from None
    except (ValueError, TypeError, RuntimeError) as error:
        example = "a scheduler's address is like tcp://127.0.0.1:8786"
        raise InputError(f"--scheduler {scheduler}: {error}; {example}") from None
