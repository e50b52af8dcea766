"""The local cluster, and processes that die or are interrupted."""

import io
import os
import signal
import socket
import subprocess
import sys

import pytest
from fleet_rig import LOOPBACK, cluster, contents, process, wait_for, write_bag

pytest.importorskip("distributed", reason="the extra `fleet` is not installed")

import psutil

from robust_estimation.fleet import cluster as dask_cluster

# The worker is killed with a bag's results half written: always by `poison`, and once by `unlucky`.
DEADLY = """
import os, signal
from pathlib import Path
from robust_estimation.replay import run

def summary(self, bag, notes, original=run._Results.summary):
    mark = Path({mark!r})
    if bag.path.name == "poison" or (bag.path.name == "unlucky" and not mark.exists()):
        if bag.path.name == "unlucky":
            mark.touch()
        os.kill(os.getpid(), signal.SIGKILL)
    return original(self, bag, notes)

run._Results.summary = summary
"""


def command(bags, config, out, *flags):
    arguments = ["fleet", bags, "--config", config, "--out", out, *flags]
    return process("-m", "robust_estimation.cli", *arguments, stderr=subprocess.PIPE)


def finished(out):
    return [path for path in out.glob(".fleet/*.json") if b"filtered.csv" in path.read_bytes()]


def test_the_local_cluster_listens_on_loopback_only_and_has_no_dashboard():
    with dask_cluster.connect(None, workers=2, jobs=5) as client:
        workers = [psutil.Process(pid) for pid in client.run(os.getpid).values()]
        sockets = [s for each in (psutil.Process(), *workers) for s in each.net_connections("tcp")]
        listening = [each.laddr for each in sockets if each.status == psutil.CONN_LISTEN]
        routes = client.run_on_scheduler(
            lambda dask_scheduler: len(dask_scheduler.http_application.applications)
        )
    assert len(workers) == 2
    assert {address.ip for address in listening} == {LOOPBACK}
    assert 8787 not in {address.port for address in listening}
    assert routes == 0
    assert not psutil.wait_procs(workers, timeout=30)[1]


def test_with_no_flag_it_runs_locally_with_a_progress_bar(fleet, tmp_path, monkeypatch):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    monkeypatch.setattr(sys, "stderr", terminal := Terminal())
    outcome = fleet(write_bag(tmp_path / "ada" / "monday"))
    assert (outcome.code, outcome.bags["ada", "monday"]["status"]) == (0, "ok")
    assert "0/1" in terminal.getvalue()

    monkeypatch.setattr(dask_cluster, "connect", pytest.fail)  # nothing is left to do
    assert fleet(tmp_path / "ada").code == 0


def test_a_worker_that_dies_loses_nothing(fleet, tmp_path):
    for name in "first", "unlucky", "poison", "last":
        write_bag(tmp_path / "ada" / name)
    preload = DEADLY.format(mark=str(tmp_path / "died"))
    with cluster(tmp_path / "cluster", preload=preload) as (address, _):
        outcome = fleet(tmp_path / "ada", "--scheduler", address)
    assert (outcome.code, (tmp_path / "died").exists()) == (0, True)
    causes = {name: row["cause"] for (_, name), row in outcome.bags.items() if row["cause"]}
    assert list(causes) == ["poison"]
    assert "died" in causes["poison"]
    survivor, sound = (contents(outcome.out / name) for name in ("unlucky", "first"))
    assert (survivor.keys(), survivor["filtered.csv"]) == (sound.keys(), sound["filtered.csv"])
    assert not list(outcome.out.rglob(".unfinished-*"))


def test_ctrl_c_keeps_the_finished_bags_and_leaves_nothing_behind(fleet, config, tmp_path):
    out, total = tmp_path / "out", 3
    for index in range(total):
        write_bag(tmp_path / "ada" / f"run{index}")
    with command(tmp_path / "ada", config, out, "--workers", 1) as child:
        wait_for(lambda: finished(out))
        started = psutil.Process(child.pid).children(recursive=True)
        os.killpg(child.pid, signal.SIGINT)  # as a terminal does
        _, errors = child.communicate(timeout=60)
        assert not psutil.wait_procs(started, timeout=30)[1]
    assert (child.returncode, errors) == (130, "robust-estimation: interrupted\n")
    assert not list(out.rglob(".unfinished-*"))
    done = len(finished(out))
    resumed = fleet(tmp_path / "ada", report=True)
    assert f"{total - done} new or changed, {done} as before" in resumed.stdout


def test_a_lost_scheduler_is_an_error_that_says_to_run_again(config, tmp_path):
    bag, out = write_bag(tmp_path / "ada" / "monday"), tmp_path / "out"
    preload = (
        "import time; from pathlib import Path; from robust_estimation.fleet import job\n"
        f"job.replay = lambda *_, **__: (Path({str(tmp_path / 'busy')!r}).touch(), time.sleep(600))"
    )
    with (
        cluster(tmp_path / "cluster", workers=1, preload=preload) as (address, scheduler),
        command(bag, config, out, "--scheduler", address) as child,
    ):
        wait_for((tmp_path / "busy").exists)
        scheduler.kill()
        _, errors = child.communicate(timeout=90)
    assert child.returncode == 2
    assert "the scheduler was lost" in errors.splitlines()[-1]
    assert "Traceback" not in errors


def test_a_scheduler_that_is_not_there_is_named(fleet, tmp_path, monkeypatch):
    monkeypatch.setattr(dask_cluster, "CONNECT_TIMEOUT", 0.3)
    with socket.socket() as reserved:
        reserved.bind((LOOPBACK, 0))
        address = f"tcp://{LOOPBACK}:{reserved.getsockname()[1]}"
        outcome = fleet(write_bag(tmp_path / "ada" / "monday"), "--scheduler", address)
    assert f"no Dask scheduler answers at {address}" in outcome.refusal
