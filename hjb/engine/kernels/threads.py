"""Running one kernel on several threads.

These are plain Python threads in kernels that release the GIL. They end with the solve, so the
process can fork afterwards, and they pass from stage to stage far quicker than a parallel loop can start.
"""

import math
import os
import sys
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic
from numpy.typing import NDArray

from grids.errors import InputError
from hjb.engine.kernels.jit import helper
from hjb.support.cgroups import cpu_quota

_SPINS = 2000
_FINISHED = 8
"""The count of finished tasks has a cache line of its own."""
_yield_processor = types.ExternalFunction(
    "SwitchToThread" if sys.platform == "win32" else "sched_yield", types.int32()
)


def thread_count(asked: int | None, useful: int) -> int:
    """The threads asked for, or else one for each core within any CPU quota, up to the number that is `useful`."""
    if asked is None:
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
        if (quota := cpu_quota()) is not None:
            cores = min(cores, math.ceil(quota))
        return max(min(cores, useful, 8), 1)
    if not 1 <= asked <= 256:
        raise InputError(f"must be from 1 to 256, not {asked}.", "threads")
    return asked


class Team:
    """Threads that run one kernel together.

    `run` calls a kernel once on each thread, with its `rank` and the team's `size` as last arguments.
    """

    def __init__(self, size: int) -> None:
        self.size = size
        self.arrivals = np.zeros(16, np.int64)
        """The counts of tasks claimed and finished, for the kernels that work in stages."""
        self._pool = ThreadPoolExecutor(size)

    def __enter__(self) -> "Team":
        return self

    def __exit__(self, *error: object) -> None:
        self._pool.shutdown()

    def run(self, kernel: Callable[..., Any], *args: Any) -> list[Any]:
        self.arrivals.fill(0)
        others = [self._pool.submit(kernel, *args, rank, self.size) for rank in range(1, self.size)]
        return [kernel(*args, 0, self.size), *(other.result() for other in others)]


@intrinsic
def _increase(typing: Any, counter: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        data = context.make_array(counter)(context, builder, args[0]).data
        builder.atomic_rmw("add", data, ir.IntType(64)(1), "acq_rel")

    return types.void(counter), generate


@intrinsic
def _increase_from(typing: Any, counter: Any, seen: Any) -> Any:
    """Add 1 to `counter[0]` if it is still what was `seen`, and return whether it was."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data = context.make_array(counter)(context, builder, args[0]).data
        swapped = builder.cmpxchg(data, args[1], builder.add(args[1], args[1].type(1)), "acq_rel", "acquire")
        return builder.extract_value(swapped, 1)

    return types.boolean(counter, types.int64), generate


@intrinsic
def read_shared(typing: Any, counter: Any) -> Any:
    """`counter[0]`, which another thread may be changing."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data = context.make_array(counter)(context, builder, args[0]).data
        return builder.load_atomic(data, "acquire", 8, typ=ir.IntType(64))

    return types.int64(counter), generate


@helper
def claim_task(counts: NDArray[np.int64], stages: Any, stage: int) -> tuple[int, int]:
    """The next task once all earlier stages are finished, and its stage; or the number of tasks, if none is left.

    `stages` has each stage's first task. Any thread may take any task, so one that has lost its core to another
    process holds up the others only while it is in the middle of one.
    """
    spins = 0
    while True:
        task = read_shared(counts)
        if task >= stages[-1]:
            return task, stage
        while task >= stages[stage + 1]:
            stage += 1
        if read_shared(counts[_FINISHED:]) >= stages[stage] and _increase_from(counts, task):
            return task, stage
        spins += 1
        if spins > _SPINS:
            _yield_processor()


@helper
def finish_task(counts: NDArray[np.int64]) -> None:
    _increase(counts[_FINISHED:])
