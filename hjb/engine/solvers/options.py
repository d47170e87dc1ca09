"""How a solve is run. None of it changes what is proved."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

from hjb.engine.kernels.threads import thread_count
from hjb.engine.solvers.checkpoint import Checkpoint

THREADED_STATES = 200_000
"""Each thread needs this many states to gain more than it costs."""

Progress: TypeAlias = Callable[[int, int, float], None]
"""Told the number of states, the iteration and the relative error bound, after every iteration."""


@dataclass(frozen=True)
class Options:
    """The number of threads, the callback for progress, and the checkpoint of a solve."""

    threads: int | None = None
    progress: Progress | None = None
    checkpoint: Checkpoint | None = None

    def __post_init__(self) -> None:
        thread_count(self.threads, 1)  # Refuses a bad count before any config could be blamed for it.
