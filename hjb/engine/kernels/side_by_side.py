"""Compiling several kernels at once, on as many cores.

numba compiles one function at a time in a process. So worker processes compile some of the kernels into the cache on
disk, from where this process loads them on first use. A kernel that a worker fails to deliver is simply not there,
and is compiled on first use like any other.

A worker runs this file. It reads a job from its standard input, compiles it, and answers with an empty line.
"""

import gc
import importlib
import os
import pickle
import subprocess
import sys
import threading
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

import numba
import psutil
from numba.core import event

from hjb.engine.kernels.threads import thread_count
from hjb.support.memory import available_bytes

MOST_PROCESSES = 3
"""The largest kernel takes over a third of the time, so more processes would only wait for it."""
PROCESS_BYTES = 400e6
"""The memory that a process needs for compiling."""
LONGEST_WAIT = 60
"""A worker that is still busy this many seconds after this process has done its share is taken to hang."""

# With -P, no file in the current folder can stand in for a module.
_WORKER_ARGUMENTS = ["-P", "-m", __name__]


class Job(NamedTuple):
    """A kernel to compile, named so that another process can find it, and the numba types of its arguments."""

    module: str
    name: str
    signature: tuple[Any, ...]

    def compile(self) -> None:
        """Compile the kernel into the cache, unless it is there."""
        kernel = getattr(importlib.import_module(self.module), self.name)
        with suppress(
            numba.NumbaError
        ):  # If the fault is in the kernel itself, its first use raises it again.
            kernel.compile(self.signature)


def worker_count(threads: int | None) -> int:
    """The workers that fit beside this process: in the cores, in the memory, and in any number of `threads`."""
    # In a frozen or embedded Python, the executable is some other program.
    if getattr(sys, "frozen", False) or not Path(sys.executable or "").name.lower().startswith("python"):
        return 0
    cores = thread_count(None, useful=MOST_PROCESSES)
    processes = min(cores, threads or cores, int(available_bytes() / PROCESS_BYTES))
    return max(processes - 1, 0)


def compile_side_by_side(jobs: Sequence[Job], workers: int) -> None:
    """Compile the first job here, and each other in whichever process is free first. No worker outlives the call."""
    waiting = deque(jobs[1:])
    # The event has the wait for the workers counted as compiling.
    with event.trigger_event("numba:compiler_lock"), ExitStack() as running:
        feeders = []
        with suppress(OSError, RuntimeError):  # The system may refuse a new process or thread.
            for _ in range(workers):
                feeders.append(running.enter_context(_worker(waiting)))

        jobs[0].compile()
        for job in _taken_from(waiting):
            job.compile()
        for feeder in feeders:
            feeder.join(LONGEST_WAIT)


def _taken_from(waiting: deque[Job]) -> Iterator[Job]:
    """Take jobs one at a time, while other threads do the same."""
    with suppress(IndexError):
        while True:
            yield waiting.popleft()


@contextmanager
def _worker(waiting: deque[Job]) -> Iterator[threading.Thread]:
    """Keep a worker alive. The thread hands it jobs, and ends when none is left or the worker has died."""
    same_code_and_cache = {
        "PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path)),
        "NUMBA_CACHE_DIR": str(numba.config.CACHE_DIR),
    }
    process = subprocess.Popen(
        [sys.executable, *_WORKER_ARGUMENTS, str(os.getpid())],
        env=os.environ | same_code_and_cache,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
    )
    try:
        feeder = threading.Thread(target=_feed, args=(process, waiting), daemon=True)
        feeder.start()
        yield feeder
    finally:
        process.kill()
        process.wait()


def _feed(process: subprocess.Popen[bytes], waiting: deque[Job]) -> None:
    """Hand a worker one job after another."""
    assert process.stdin and process.stdout
    with suppress(OSError), process.stdin as questions, process.stdout as answers:
        for job in _taken_from(waiting):
            pickle.dump(job, questions)
            questions.flush()
            if not answers.readline():
                return


def _work(owner: psutil.Process) -> None:
    """The life of a worker."""

    def end_with_owner() -> None:
        """An owner that is killed has no chance to end its workers."""
        owner.wait()
        os._exit(0)

    threading.Thread(target=end_with_owner, daemon=True).start()
    gc.disable()  # It does not live long enough for its garbage to matter.
    with suppress(EOFError):
        while True:
            pickle.load(sys.stdin.buffer).compile()
            print(flush=True)


if __name__ == "__main__":
    _work(psutil.Process(int(sys.argv[1])))
