"""Compiling side by side: the right kernels, and no failure of a worker that costs more than time."""

import pickle
import subprocess
import sys
from collections import deque

import numba
import pytest

import hjb
from hjb.engine.kernels import jit, side_by_side, threads, vectors
from hjb.engine.solvers import driver, first_run
from tests.conftest import ROOT
from tests.engine.test_compiling import LOADED, SMALL_KERNEL, python

ACCUMULATE = (numba.float32[:, ::1], numba.float64[::1], numba.float64[::1], numba.int64, numba.int64)
WAITS_FOR_EVER = ["-c", "import threading; threading.Event().wait()"]


@pytest.fixture
def workers(monkeypatch):
    """The processes that a test starts."""
    started = []

    class Noted(subprocess.Popen):
        def __init__(self, *args, **kwargs):
            super().__init__(*args, **kwargs)
            started.append(self)

    monkeypatch.setattr(subprocess, "Popen", Noted)
    return started


class Interrupted:
    def compile(self):
        raise KeyboardInterrupt


class Counted:
    """A job that counts how often it was done in this process."""

    def __init__(self):
        self.times = 0

    def compile(self):
        self.times += 1


@pytest.mark.parametrize("scheme", ["upwind", "midpoint"])
def test_the_kernels_that_a_solve_calls_are_foreseen_with_their_types(scheme, monkeypatch):
    foreseen = set()
    called = set()

    def foresee(chain, objective, solver, threads):
        for kernel in first_run.needed_kernels(chain, objective, solver):
            foreseen.add((kernel.py_func, first_run.signature_for(kernel, chain)))

    def noting_calls(kernel):
        def call(*arguments):
            called.add((kernel.py_func, tuple(map(numba.typeof, arguments))))
            return kernel(*arguments)

        call.py_func = kernel.py_func
        return call

    monkeypatch.setattr(driver, "compile_ahead", foresee)
    for kernel in jit._cached_kernels:
        if kernel.__module__.startswith("hjb.engine.kernels"):
            monkeypatch.setattr(sys.modules[kernel.__module__], kernel.__name__, noting_calls(kernel))
    hjb.solve(hjb.load(ROOT / "configs/two_mode.yaml", {"solver.scheme": scheme}))
    assert called == foreseen


def test_a_worker_fills_the_cache_that_this_process_uses(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    waiting = deque([side_by_side.Job(vectors.__name__, "accumulate", ACCUMULATE)])
    with side_by_side._worker(waiting) as feeder:
        feeder.join()
    assert python(SMALL_KERNEL, cache=tmp_path).stdout == LOADED


def test_only_a_kernel_that_is_missing_from_a_cache_is_worth_a_worker(tmp_path, monkeypatch):
    def double(x):
        return 2 * x

    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(jit, "_cached_kernels", {})
    cached = jit.kernel(double)
    cached(1.0)
    assert not jit.would_be_compiled_and_kept(cached, (numba.float64,))
    assert jit.would_be_compiled_and_kept(cached, (numba.int64,))
    assert not jit.would_be_compiled_and_kept(numba.njit(double), (numba.int64,))


@pytest.mark.parametrize("arguments", [["-c", "raise SystemExit(1)"], WAITS_FOR_EVER], ids=["dies", "hangs"])
def test_a_worker_that_fails_loses_at_most_its_one_job(arguments, workers, monkeypatch):
    monkeypatch.setattr(side_by_side, "_WORKER_ARGUMENTS", arguments)
    monkeypatch.setattr(side_by_side, "LONGEST_WAIT", 0)
    jobs = [Counted() for _ in range(4)]
    side_by_side.compile_side_by_side(jobs, workers=1)
    assert [job.times for job in jobs] in ([1, 1, 1, 1], [1, 0, 1, 1], [1, 1, 0, 1], [1, 1, 1, 0])
    assert [worker.returncode is None for worker in workers] == [False]


def test_all_is_compiled_here_if_no_worker_can_start(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "executable", str(tmp_path / "python"))
    jobs = [Counted() for _ in range(3)]
    side_by_side.compile_side_by_side(jobs, workers=2)
    assert [job.times for job in jobs] == [1, 1, 1]


def test_ctrl_c_ends_the_workers(workers, monkeypatch):
    monkeypatch.setattr(side_by_side, "_WORKER_ARGUMENTS", WAITS_FOR_EVER)
    with pytest.raises(KeyboardInterrupt):
        side_by_side.compile_side_by_side([Interrupted(), Counted(), Counted()], workers=2)
    assert [worker.returncode is None for worker in workers] == [False, False]


def test_a_worker_ends_when_its_owner_is_killed():
    with subprocess.Popen([sys.executable, *WAITS_FOR_EVER]) as owner:
        command = [sys.executable, "-m", side_by_side.__name__, str(owner.pid)]
        worker = subprocess.Popen(command, cwd=ROOT, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        try:
            # Its answer shows that it is under way. Its input stays open, so only the owner's end can end it.
            pickle.dump(side_by_side.Job(vectors.__name__, "accumulate", ACCUMULATE), worker.stdin)
            worker.stdin.flush()
            worker.stdout.readline()
        finally:
            owner.kill()
    with worker:
        assert worker.wait(timeout=side_by_side.LONGEST_WAIT) == 0


@pytest.mark.parametrize(
    ("cores", "asked", "gigabytes", "executable", "expected"),
    [
        (16, None, 8, "python3", 2),
        (2, None, 8, "Python.exe", 1),
        (1, 4, 8, "python3", 0),
        (16, 1, 8, "python3", 0),
        (16, None, 0.5, "python3", 0),
        (16, None, 8, "matlab", 0),
        (16, None, 8, None, 0),
    ],
)
def test_workers_start_only_where_they_fit(cores, asked, gigabytes, executable, expected, monkeypatch):
    monkeypatch.setattr(threads, "_usable_cores", lambda: cores)
    monkeypatch.setattr(side_by_side, "available_bytes", lambda: gigabytes * 1e9)
    monkeypatch.setattr(sys, "executable", executable)
    assert side_by_side.worker_count(asked) == expected
