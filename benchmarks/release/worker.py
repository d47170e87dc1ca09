"""Runs commands with the hjb of one tree, all in one process, and records every answer that each gives.

It is started as a script, so that nothing but hjb comes from that tree, and it uses only hjb's public names, so that it
suits any revision. It reads one request to a line, and replies with the pickled fields of an `Outcome`.

The answers are a flat dict from a path, such as `out.zarr/attrs/cost`, to a number, a text or an array.
"""

import contextlib
import hashlib
import importlib
import io
import json
import logging
import os
import pickle
import pkgutil
import shlex
import sqlite3
import sys
import threading
import time
import timeit
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

CPU_LIMIT = 30
"""The seconds that a command may take, apart from compiling. The slowest case should stay under half of it."""
WALL_LIMIT = 900
"""This ends a command that waits for ever, and leaves room for compiling on a busy machine."""
MOST_ENTRIES = 200_000
"""Of a larger array, a digest shows whether it changed, and evenly spaced entries show by how much."""
VERBS = ("solve", "verify", "simulate", "evaluate", "compare", "sweep", "fit", "lookup")
"""The functions whose results are recorded as a command calls them. They hold what it prints, with every digit."""
LIBRARIES = (
    "matplotlib.pyplot",
    "openpyxl",
    "pyarrow.parquet",
    "scipy.io",
    "scipy.optimize",
    "scipy.stats",
    "zarr",
)
"""hjb imports these on first use, which would count against whichever command came first."""

Answers = Iterator[tuple[str, Any]]


def flattened(path: str, item: Any) -> Answers:
    """The numbers, texts and arrays within an item, each under its path."""
    import xarray as xr

    if isinstance(item, xr.Dataset):
        yield from flattened(f"{path}/attrs", item.attrs)
        for name, variable in item.variables.items():
            yield from flattened(f"{path}/{name}", variable.values)
            yield f"{path}/{name}/dims", ", ".join(map(str, variable.dims))
            yield from flattened(f"{path}/{name}/attrs", variable.attrs)
    elif isinstance(item, np.ndarray):
        yield f"{path}/type", f"{item.dtype} {item.shape}"
        yield from _entries(path, item)
    elif isinstance(item, Mapping) and item:
        for key, entry in item.items():
            yield from flattened(f"{path}/{key}", entry)
    elif isinstance(item, list | tuple) and item:
        for index, entry in enumerate(item):
            yield from flattened(f"{path}/{index}", entry)
    elif isinstance(item, np.generic):
        yield from flattened(path, item.item())
    elif isinstance(item, str | int | float):
        yield path, item
    else:
        yield path, repr(item)


def _entries(path: str, array: np.ndarray) -> Answers:
    entries = array.ravel()
    if array.dtype.kind not in "biuf":
        yield path, "\n".join(map(str, entries.tolist()))
    elif entries.size <= MOST_ENTRIES:
        yield path, entries.copy()
    else:
        yield path, entries[np.linspace(0, entries.size - 1, MOST_ENTRIES).astype(int)]
        yield f"{path}/digest", _digest(entries.tobytes())


def _digest(data: bytes) -> int:
    """A number, so that a change in it is not taken for one of wording. A float holds 48 bits exactly."""
    return int.from_bytes(hashlib.sha256(data).digest()[:6])


def contents(file: Path) -> Any:
    """What a file holds, without the dates and packing that differ from one writing to the next."""
    import openpyxl
    import pandas as pd
    import scipy.io
    import xarray as xr

    import hjb

    match file.suffix:
        case ".zarr":
            return hjb.open(file).load()
        case ".nc":
            return xr.load_dataset(file)
        case ".json":
            return json.loads(file.read_bytes())
        case ".parquet":
            return {name: column.to_numpy() for name, column in pd.read_parquet(file).items()}
        case ".mat":
            return scipy.io.loadmat(file, simplify_cells=True) | {"__header__": "has the date"}
        case ".sqlite":
            with contextlib.closing(sqlite3.connect(file)) as database:
                return "\n".join(database.iterdump())
        case ".xlsx":
            return {sheet.title: "\n".join(map(repr, sheet.values)) for sheet in openpyxl.load_workbook(file)}
        case ".png":
            return {"digest": _digest(file.read_bytes())}
        case _:
            return file.read_bytes().decode()


def written_files(folder: Path = Path()) -> dict[Path, int]:
    """When each file below a folder was written. A stored result counts as one file."""
    files = {}
    for entry in sorted(folder.iterdir()):
        if entry.is_dir() and entry.suffix != ".zarr":
            files |= written_files(entry)
        else:
            files[entry] = entry.stat().st_mtime_ns
    return files


class Stopwatch:
    """The CPU time of this process, less the time in which numba compiles or loads kernels."""

    def __init__(self) -> None:
        from numba.core import event

        self.compiling = 0.0
        self.depth = 0
        self.paused_at = 0.0

        class Listener(event.Listener):
            on_start = staticmethod(self._pause)
            on_end = staticmethod(self._resume)

        event.register("numba:compiler_lock", Listener())

    def read(self) -> float:
        now = self.paused_at if self.depth else time.process_time()
        return now - self.compiling

    def _pause(self, _: object) -> None:
        if not self.depth:
            self.paused_at = time.process_time()
        self.depth += 1

    def _resume(self, _: object) -> None:
        if self.depth == 1:
            self.compiling += time.process_time() - self.paused_at
        self.depth -= 1


class Worker:
    def __init__(self, replies: BinaryIO) -> None:
        import hjb

        self.replies = replies
        self.stopwatch = Stopwatch()
        self.returned: dict[str, Any] = {}
        for verb in VERBS:
            setattr(hjb, verb, self._recording(verb, getattr(hjb, verb)))

    def run(self, command: str) -> None:
        """Run a command in the current folder, and reply with its outcome."""
        self.returned.clear()
        files_before = written_files()
        stdout = io.StringIO()
        stderr = io.StringIO()
        began = self.stopwatch.read()
        with self._time_limit(), contextlib.redirect_stdout(stdout), contextlib.redirect_stderr(stderr):
            status = _exit_status(command)
        seconds = self.stopwatch.read() - began

        complaints = stderr.getvalue().replace(os.getcwd(), ".")
        given = {"status": status, "stdout": stdout.getvalue(), "stderr": complaints, **self.returned}
        if "--json" in command and not status:
            given["stdout"] = json.loads(stdout.getvalue())
        for file, written in written_files().items():
            if files_before.get(file) != written:
                given[str(file)] = contents(file)
        answers = dict(answer for name, item in given.items() for answer in flattened(name, item))
        error = f"status {status}: {' '.join(complaints.split())}" if status else None
        self._reply(answers=answers, seconds=seconds, error=error)

    def _recording(self, verb: str, function: Callable[..., Any]) -> Callable[..., Any]:
        def recorded(*arguments: Any, **options: Any) -> Any:
            result = function(*arguments, **options)
            if "compile_seconds" in result.attrs:
                # It is the integer 0 unless a kernel was loaded, and that depends on the commands before.
                result.attrs["compile_seconds"] = 0.0
            self.returned[f"{verb}()"] = result
            return result

        return recorded

    @contextlib.contextmanager
    def _time_limit(self) -> Iterator[None]:
        """A kernel cannot be interrupted, so a command that takes too long ends the whole process."""
        finished = threading.Event()
        began = self.stopwatch.read()
        deadline = time.monotonic() + WALL_LIMIT

        def watch() -> None:
            while not finished.wait(0.5):
                seconds = self.stopwatch.read() - began
                if seconds > CPU_LIMIT or time.monotonic() > deadline:
                    self._reply(seconds=seconds, error="stopped at the time limit", stopped=True)
                    os._exit(1)

        watcher = threading.Thread(target=watch)
        watcher.start()
        try:
            yield
        finally:
            finished.set()
            watcher.join()

    def _reply(self, **outcome: Any) -> None:
        pickle.dump(outcome, self.replies)
        self.replies.flush()


def _exit_status(command: str) -> int:
    from hjb.cli import main

    try:
        return main(shlex.split(command))
    except Exception as error:
        print(f"Crash: {error!r}", file=sys.stderr)
        return 1


def make_repeatable() -> None:
    """Take the clock and the cores out of the answers. This comes before hjb and numba are imported."""
    # Every timing that hjb prints or stores is then 0, in whatever sentence or format it stands.
    time.perf_counter = timeit.default_timer = lambda: 0.0
    # One thread gives the same answers as many, and spends no CPU time on waiting.
    os.sched_getaffinity = lambda _: {0}
    # Whether a kernel has to be compiled depends on earlier runs.
    logging.getLogger("hjb").addFilter(lambda record: "compil" not in record.getMessage().lower())


def import_everything(tree: Path) -> None:
    for name in LIBRARIES:
        importlib.import_module(name)
    for package in map(importlib.import_module, ("grids", "policies", "hjb")):
        if not Path(package.__path__[0]).is_relative_to(tree):
            raise SystemExit(f"{package.__name__} was imported from {package.__path__[0]}, not from {tree}.")
        for module in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
            if not module.name.endswith("__main__"):
                importlib.import_module(module.name)
    for module in [module for name, module in sys.modules.items() if name.startswith("hjb.cli")]:
        if hasattr(module, "QUIET_SECONDS"):
            module.QUIET_SECONDS = WALL_LIMIT  # Lines of progress come by the clock.


def serve(tree: Path) -> None:
    # Replies have the pipe to themselves, whatever a library prints.
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    make_repeatable()
    import_everything(tree)
    worker = Worker(replies)
    replies.write(b"ready\n")
    replies.flush()
    for request in sys.stdin:
        command, folder = json.loads(request)
        os.chdir(folder)
        worker.run(command)


if __name__ == "__main__":
    serve(Path(sys.argv[1]))
