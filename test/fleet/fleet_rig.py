"""Short simulated bags, the command run on them, and Dask clusters in processes of their own."""

import csv
import json
import os
import signal
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from html.parser import HTMLParser
from pathlib import Path

from robust_estimation import simulate

LOOPBACK = "127.0.0.1"
PARAMETERS = simulate.ground_drive(4.0).parameters(method="centralized", lag=1.0)


def write_bag(path, seed=0, duration=4.0):
    path.parent.mkdir(parents=True, exist_ok=True)
    simulate.ground_drive(duration, seed=seed).write_bag(path)
    return path


def contents(folder):
    return {path.name: path.is_file() and path.read_bytes() for path in folder.iterdir()}


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.02)
    return result


@dataclass
class Outcome:
    code: int
    stdout: str
    stderr: str
    out: Path

    @property
    def rows(self):
        with (self.out / "fleet.csv").open(newline="", encoding="utf-8") as file:
            return list(csv.DictReader(file))

    @property
    def bags(self):
        """One row of each, by robot and name."""
        return {(row["robot"], row["bag"]): row for row in self.rows}

    @property
    def page(self):
        return Page((self.out / "fleet.html").read_text(encoding="utf-8"))

    @property
    def refusal(self):
        assert self.code == 2
        (line,) = self.stderr.splitlines()
        return line


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.links, self.text = [], [], ""
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.links += [value for name, value in attributes if name.endswith(("src", "href"))]

    def handle_data(self, data):
        self.text += data


@contextmanager
def process(*arguments, **options):
    """Python in a process group of its own, all of which is ended afterwards."""
    options = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL} | options
    command = [sys.executable, *map(str, arguments)]
    with subprocess.Popen(command, start_new_session=True, text=True, **options) as child:
        try:
            yield child
        finally:
            with suppress(ProcessLookupError):
                os.killpg(child.pid, signal.SIGKILL)


@contextmanager
def cluster(folder, workers=2, threads=1, preload=""):
    """Yields the address and the scheduler's process. Each worker first runs `preload`."""
    folder.mkdir(exist_ok=True)
    contact, script = folder / "scheduler.json", folder / "preload.py"
    script.write_text(preload)
    environment = os.environ | {
        "DASK_TEMPORARY_DIRECTORY": str(folder),
        "DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES": "1",  # fewer restarts to wait for
    }
    common = ["--host", LOOPBACK, "--no-dashboard", "--dashboard-address", f"{LOOPBACK}:0"]
    common += ["--scheduler-file", contact]
    own = ["--nworkers", workers, "--nthreads", threads, "--preload", script]

    def address():
        with suppress(OSError, ValueError):
            return json.loads(contact.read_text())["address"]

    with ExitStack() as stack:
        scheduler, _ = (
            stack.enter_context(process("-m", "dask", *arguments, *common, env=environment))
            for arguments in (["scheduler", "--port", 0], ["worker", *own])
        )
        yield wait_for(address), scheduler
