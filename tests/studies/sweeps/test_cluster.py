"""Sweeps on a real Dask cluster: a scheduler and two workers on loopback, each in a folder of its own."""

import json
import os
import socket
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path

import pytest

import hjb
from tests.policies.solved import PUMP
from tests.studies.sweeps.separate import assert_equals_separate_solves

BASIC = "configs/basic.yaml"
ROOT = Path(__file__).parents[3]
HOLD = """
import pathlib, threading
import hjb.studies.sweeps.case

def hold(*arguments):
    pathlib.Path("holding").touch()
    threading.Event().wait()

hjb.studies.sweeps.case.solve_case = hold
"""
"""Loaded by the worker that will be killed, so that it is sure to be in the middle of a case."""


def wait_for(condition, processes):
    deadline = time.monotonic() + 1800  # Only so that a fault cannot hang the tests.
    while not (found := condition()):
        assert time.monotonic() < deadline
        assert all(process.poll() is None for process in processes)
        time.sleep(0.05)
    return found


@pytest.fixture
def cluster(tmp_path):
    """The scheduler's address, its process, and that of the worker which holds its case."""
    processes = []

    def start(name, *arguments):
        (folder := tmp_path / name).mkdir()
        command = [sys.executable, "-m", "dask", *arguments, "--host", "127.0.0.1", "--no-dashboard"]
        log = stack.enter_context((folder / "log").open("w"))
        environment = os.environ | {"PYTHONPATH": str(ROOT), "DASK_TEMPORARY_DIRECTORY": str(folder)}
        process = subprocess.Popen(
            [*command, "--dashboard-address", "127.0.0.1:0"], cwd=folder, env=environment, stderr=log
        )
        processes.append(stack.enter_context(process))
        stack.callback(process.kill)
        return process

    def address():
        try:
            return json.loads((tmp_path / "scheduler" / "address.json").read_text())["address"]
        except (OSError, ValueError):
            return None

    with ExitStack() as stack:
        scheduler = start("scheduler", "scheduler", "--port", "0", "--scheduler-file", "address.json")
        worker = ["worker", wait_for(address, processes), "--nthreads", "1", "--no-nanny"]
        (tmp_path / "hold.py").write_text(HOLD)
        doomed = start("doomed", *worker, "--preload", tmp_path / "hold.py")
        start("steady", *worker)
        for name in ("doomed", "steady"):
            wait_for(lambda name=name: "Registered to" in (tmp_path / name / "log").read_text(), processes)
        yield address(), scheduler, doomed


def test_a_sweep_survives_a_killed_worker_and_then_a_killed_scheduler(cluster, tmp_path, monkeypatch):
    address, scheduler, doomed = cluster
    config, output = hjb.load(BASIC), tmp_path / "out.zarr"

    def kill_worker(finished, total):
        if finished and (tmp_path / "doomed" / "holding").exists():
            doomed.kill()

    vary = {"stock.backlog_cost": [200, 400, -1, 600, 800]}
    hjb.sweep(config, vary, output=output, scheduler=address, progress=kill_worker)
    result = hjb.open(output)
    assert doomed.wait(60) < 0
    assert result["status"].values.tolist() == ["ok", "ok", "failed", "ok", "ok"]
    assert result.attrs["warm_starts"] > 0
    assert_equals_separate_solves(result.drop_sel({"stock.backlog_cost": -1}), BASIC)

    pumps = hjb.sweep(hjb.load(PUMP), {"parameters.scale": [2e4, 3e4]}, scheduler=address)
    assert pumps.attrs["warm_starts"] == 1 and (pumps["error_estimate"] < 0.005 * pumps["cost"]).all()

    def kill_scheduler(finished, total):
        if finished:
            scheduler.kill()

    monkeypatch.setattr(
        "hjb.studies.sweeps.cluster.CONNECT_SECONDS", 4
    )  # Also how long it tries to reconnect.
    vary = {"stock.holding_cost": [2, 3, 5]}
    with pytest.raises(ConnectionError, match="lost the Dask scheduler"):
        hjb.sweep(config, vary, output=output, scheduler=address, progress=kill_scheduler)
    assert hjb.sweep(config, vary, output=output).attrs["resumed"] > 0


def test_an_unreachable_scheduler_is_named(run, monkeypatch):
    monkeypatch.setattr("hjb.studies.sweeps.cluster.CONNECT_SECONDS", 0.3)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        printed = run("sweep", BASIC, "--vary", "stock.demand=0.5", "--scheduler", address, status=1)
    assert f"no Dask scheduler answered at {address}" in printed.err


@pytest.mark.parametrize("address", ["", "127.0.0.1", "tcp://127.0.0.1:port", "http://127.0.0.1:0"])
def test_a_malformed_address_is_refused(run, address):
    printed = run("sweep", BASIC, "--vary", "stock.demand=0.5", "--scheduler", address, status=2)
    assert "is not an address" in printed.err


def test_a_missing_extra_is_named(run, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    printed = run("sweep", BASIC, "--vary", "stock.demand=0.5", "--scheduler", "tcp://127.0.0.1:0", status=2)
    assert "pip install '.[dask]'" in printed.err
