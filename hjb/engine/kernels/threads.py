"""Running one kernel on several threads.

These are plain Python threads in kernels that release the GIL. They end with the solve, so the
process can fork afterwards, and they meet at a barrier far quicker than a parallel loop can start.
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
        """The barrier's counter, for the kernels that need it."""
        self._pool = ThreadPoolExecutor(size)

    def __enter__(self) -> "Team":
        return self

    def __exit__(self, *error: object) -> None:
        self.arrivals[0] = 2**62  # After Ctrl-C, no thread may be left waiting for another.
        self._pool.shutdown()

    def run(self, kernel: Callable[..., Any], *args: Any) -> list[Any]:
        self.arrivals[0] = 0
        others = [self._pool.submit(kernel, *args, rank, self.size) for rank in range(1, self.size)]
        return [kernel(*args, 0, self.size), *(other.result() for other in others)]


@intrinsic
def _arrive(typing: Any, counter: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        data = context.make_array(counter)(context, builder, args[0]).data
        builder.atomic_rmw("add", data, ir.IntType(64)(1), "acq_rel")

    return types.void(counter), generate


@intrinsic
def read_shared(typing: Any, counter: Any) -> Any:
    """`counter[0]`, which another thread may be changing."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data = context.make_array(counter)(context, builder, args[0]).data
        return builder.load_atomic(data, "acquire", 8, typ=ir.IntType(64))

    return types.int64(counter), generate


@helper
def wait_for_all(arrivals: NDArray[np.int64], meeting: int, size: int) -> None:
    """Return once all `size` threads have reached their `meeting`-th barrier, counted from 1."""
    _arrive(arrivals)
    spins = 0
    while read_shared(arrivals) < meeting * size:
        spins += 1
        if spins > _SPINS:
            _yield_processor()
