"""Local processes, and a real dask scheduler with two worker processes, all on loopback."""

import json
import socket
import subprocess
import sys
import time
from contextlib import ExitStack, suppress

import pandas as pd
import pytest

import spatialfuzzy as sf
from spatialfuzzy.analysis import cluster
from spatialfuzzy.analysis.workers import start_workers
from spatialfuzzy.cli import run
from spatialfuzzy.pipeline.solving import build_task
from tests.analysis import cases

VARY = {"fuzzy.alpha": [0, 0.3, 0.6, 1], "parameters.shelters": [1, 2, 3]}


@pytest.fixture(scope="module")
def alone():
    return sf.sweep(cases.riverside(), VARY).table


def test_two_workers_give_the_same_tables(alone):
    pd.testing.assert_frame_equal(sf.sweep(cases.riverside(), VARY, workers=2).table, alone)
    one, two = (sf.stress(cases.riverside(), draws=250, alphas=[0], workers=count) for count in (1, 2))
    pd.testing.assert_frame_equal(one.table, two.table)
    pd.testing.assert_frame_equal(one.alphas, two.alphas)


def test_workers_share_the_cores():
    import loky

    task = build_task(cases.riverside(solver={"threads": 999}).study)
    with start_workers(999, None) as workers:
        assert workers.count * workers.fitted(task).settings.threads <= max(loky.cpu_count(), 2)


def test_a_script_needs_no_main_guard(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        "import spatialfuzzy as sf\nprint('once')\n"
        f"scenario = sf.read_scenario({str(cases.starter('location', tmp_path))!r})\n"
        "print(len(sf.sweep(scenario, {'fuzzy.alpha': [0.1]}, workers=2).table))\n"
    )
    done = subprocess.run([sys.executable, script], capture_output=True, text=True, timeout=120, check=True)
    assert (done.stdout.split(), done.stderr) == (["once", "1"], "")


ORPHANING = """
import os, sys, time
from functools import partial
from spatialfuzzy.analysis.workers import start_workers

def work(port):
    import socket
    os.getppid = lambda parent=os.getppid(): parent  # as on Windows
    with socket.create_connection(("127.0.0.1", port)):
        time.sleep(200)

with start_workers(2, None) as workers:
    list(workers.each([partial(work, int(sys.argv[1]))]))
"""


def test_a_busy_worker_ends_when_its_parent_is_killed():
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.settimeout(120)
        command = [sys.executable, "-c", ORPHANING, str(server.getsockname()[1])]
        with subprocess.Popen(command, stderr=subprocess.DEVNULL) as parent:
            try:
                worker, _ = server.accept()
            finally:
                parent.kill()
        with worker, suppress(ConnectionResetError):
            worker.settimeout(60)
            assert worker.recv(1) == b""


def wait_for(ready):
    deadline = time.monotonic() + 120
    while not ready():
        assert time.monotonic() < deadline
        time.sleep(0.1)


@pytest.fixture
def dask(tmp_path):
    """Starts dask's own commands, each in an empty folder, and ends them."""
    with ExitStack() as stack:

        def start(name, *arguments):
            (folder := tmp_path / name).mkdir()
            command = [sys.executable, "-m", "dask", *arguments, "--host", "127.0.0.1", "--no-dashboard"]
            log = stack.enter_context((folder / "log").open("w"))
            process = subprocess.Popen([*command, "--dashboard-address", "127.0.0.1:0"], cwd=folder, stderr=log)
            stack.callback(process.wait)
            stack.callback(process.kill)
            return process

        yield start


def test_a_cluster_survives_the_death_of_a_worker(dask, tmp_path, alone, monkeypatch):
    note = tmp_path / "scheduler.json"
    scheduler = dask("scheduler", "scheduler", "--port", "0", "--scheduler-file", note)
    wait_for(lambda: note.exists() and note.read_text().rstrip().endswith("}"))
    address = json.loads(note.read_text())["address"]
    with monkeypatch.context() as patch, pytest.raises(sf.ServiceError, match="no worker"):
        patch.setattr(cluster, "PATIENCE_S", 0.2)
        sf.sweep(cases.riverside(), VARY, scheduler=address)
    workers = [
        dask(name, "worker", address, "--no-nanny", "--nthreads", "1", "--local-directory", ".") for name in "ab"
    ]
    wait_for(lambda: all("Registered to" in (tmp_path / name / "log").read_text() for name in "ab"))

    def killing(process):
        return lambda stage, *_: stage.startswith("5 of") and process.kill()

    table = sf.sweep(cases.riverside(), VARY, scheduler=address, progress=killing(workers[0])).table
    assert workers[0].poll() is not None and workers[1].poll() is None
    pd.testing.assert_frame_equal(table, alone)
    assert sf.front(cases.riverside(), scheduler=address).complete
    stress = sf.stress(cases.riverside(), draws=150, alphas=[], scheduler=address)
    pd.testing.assert_frame_equal(stress.table, sf.stress(cases.riverside(), draws=150, alphas=[]).table)
    monkeypatch.setattr(cluster, "CONNECT_S", 1.0)
    with pytest.raises(sf.ServiceError, match="did not finish"):
        sf.sweep(cases.riverside(), VARY, scheduler=address, progress=killing(scheduler))


def test_an_unreachable_scheduler_exits_5_and_a_missing_extra_says_how(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(cluster, "CONNECT_S", 0.3)
    command = ["sweep", str(cases.starter("location", tmp_path)), "--vary", "fuzzy.alpha=0", "-o", str(tmp_path / "o")]
    with socket.socket() as held:  # ours, and never listening
        held.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{held.getsockname()[1]}"
        assert run([*command, "--scheduler", address]) == 5 and address in capsys.readouterr().err
        assert run([*command, "--scheduler", address, "--workers", "2"]) == run([*command, "--scheduler", " "]) == 2
        monkeypatch.setitem(sys.modules, "distributed", None)
        assert run([*command, "--scheduler", address]) == 2 and "spatialfuzzy[cluster]" in capsys.readouterr().err
    assert not (tmp_path / "o").exists()
