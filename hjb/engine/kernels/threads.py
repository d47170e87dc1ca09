"""Running one kernel on several threads.

These are plain Python threads in kernels that release the GIL. They end with the solve, so the
process can fork afterwards, and they pass from stage to stage far quicker than a parallel loop can start.
"""

from __future__ import annotations

import math
import os
import sys
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TYPE_CHECKING, TypeVar

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic
from numpy.typing import NDArray

from grids.errors import InputError
from hjb.engine.kernels.jit import helper
from hjb.support.cgroups import cpu_quota

if TYPE_CHECKING:
    from numba.core.base import BaseContext
    from numba.core.typing import Context, Signature

    from hjb.engine.kernels.simd import Definition, Values

BLOCK = 4096
"""Threads take turns at runs of about this many states. Sums are kept by block, so it bears on their last bits."""
MOST_DEFAULT_THREADS = 8
"""A sweep cuts a layer into at most this many parts, so more threads would only wait."""
MOST_THREADS = 256
"""A larger count is taken for a mistake."""

_SPINS_BEFORE_YIELDING = 2000
"""A thread that has waited this many turns offers its core, in case the thread that it waits for has lost its own."""
_FINISHED = 8
"""The place of the count of finished tasks: a cache line away from that of claimed ones, which is at 0."""

_Result = TypeVar("_Result")
_yield_processor = types.ExternalFunction(
    "SwitchToThread" if sys.platform == "win32" else "sched_yield", types.int32()
)


def thread_count(asked: int | None, useful: int) -> int:
    """The threads asked for, or else one for each core within any CPU quota, up to the number that is `useful`."""
    if asked is None:
        threads = min(_usable_cores(), useful, MOST_DEFAULT_THREADS)
        return max(threads, 1)
    if not 1 <= asked <= MOST_THREADS:
        raise InputError(f"must be from 1 to {MOST_THREADS}, not {asked}.", "threads")
    return asked


def _usable_cores() -> int:
    """The cores that this process may run on, within any CPU quota of its container."""
    if hasattr(os, "sched_getaffinity"):
        cores = len(os.sched_getaffinity(0))
    else:
        cores = os.cpu_count() or 1
    quota = cpu_quota()
    if quota is None:
        return cores
    return min(cores, math.ceil(quota))


class Team:
    """Threads that run one kernel together.

    `run` calls a kernel once on each thread, with its `rank` and the team's `size` as last arguments.
    """

    def __init__(self, size: int) -> None:
        self.size = size
        self.arrivals = np.zeros(2 * _FINISHED, np.int64)
        """The counts of tasks claimed and finished, for the kernels that work in stages."""
        self._pool = ThreadPoolExecutor(size)

    def __enter__(self) -> Team:
        return self

    def __exit__(self, *error: object) -> None:
        self._pool.shutdown()

    def run(self, kernel: Callable[..., _Result], *args: object) -> list[_Result]:
        """Run a kernel on every thread, and return each one's result. The calling thread has rank 0."""
        self.arrivals.fill(0)
        others = [self._pool.submit(kernel, *args, rank, self.size) for rank in range(1, self.size)]
        results = [kernel(*args, 0, self.size)]
        for other in others:
            results.append(other.result())
        return results


@intrinsic
def _increase(typing: Context, counter: types.Array) -> Definition:
    """Add 1 to `counter[0]`, in one step that no other thread can come between."""

    def generate(context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Values) -> None:
        data = context.make_array(counter)(context, builder, args[0]).data
        builder.atomic_rmw("add", data, ir.IntType(64)(1), "acq_rel")

    return types.void(counter), generate


@intrinsic
def _increase_from(typing: Context, counter: types.Array, seen: types.Integer) -> Definition:
    """Add 1 to `counter[0]` if it is still what was `seen`, and return whether it was."""

    def generate(context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Values) -> ir.Value:
        data = context.make_array(counter)(context, builder, args[0]).data
        expected = args[1]
        increased = builder.add(expected, expected.type(1))
        old_and_success = builder.cmpxchg(data, expected, increased, "acq_rel", "acquire")
        return builder.extract_value(old_and_success, 1)

    return types.boolean(counter, types.int64), generate


@intrinsic
def read_shared(typing: Context, counter: types.Array) -> Definition:
    """`counter[0]`, which another thread may be changing."""

    def generate(context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Values) -> ir.Value:
        data = context.make_array(counter)(context, builder, args[0]).data
        return builder.load_atomic(data, "acquire", 8, typ=ir.IntType(64))

    return types.int64(counter), generate


@helper
def claim_task(counts: NDArray[np.int64], stages: NDArray[np.int64], stage: int) -> tuple[int, int]:
    """The next task once all earlier stages are finished, and its stage; or the number of tasks, if none is left.

    `counts` is a team's `arrivals`. `stages` has each stage's first task, and lastly the number of tasks. `stage` is
    that of this thread's last task.

    Any thread may take any task, so one that has lost its core to another process
    holds up the others only while it is in the middle of one.
    """
    spins = 0
    while True:
        task = read_shared(counts)
        if task >= stages[-1]:
            return task, stage
        while task >= stages[stage + 1]:
            stage += 1
        stage_is_open = read_shared(counts[_FINISHED:]) >= stages[stage]
        if stage_is_open and _increase_from(counts, task):
            return task, stage
        spins += 1
        if spins > _SPINS_BEFORE_YIELDING:
            _yield_processor()


@helper
def finish_task(counts: NDArray[np.int64]) -> None:
    """Count one more task as finished, which may open the next stage."""
    _increase(counts[_FINISHED:])
