"""How a solve is run. None of it changes what is proved."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

from hjb.solvers.checkpoint import Checkpoint

Progress: TypeAlias = Callable[[int, int, float], None]
"""Told the number of states, the iteration and the relative error bound, after every iteration."""


@dataclass(frozen=True)
class Options:
    threads: int | None = None
    progress: Progress | None = None
    checkpoint: Checkpoint | None = None
