"""How a command shows that it is still at work."""

import math
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from hjb.engine.solvers.options import Progress

QUIET_SECONDS = 2
"""Progress shows once work has taken this long."""
_TERMINAL_SECONDS = 0.1
"""The least time between two updates on a terminal, where each replaces the last."""
_LOG_SECONDS = 5
"""The least time between two updates in a log, which keeps them all."""
_ERASE_REST_OF_LINE = "\x1b[K"


class StatusLine:
    """A progress display: one changing line on a terminal, or a line every few seconds in a log."""

    def __init__(self) -> None:
        self._on_terminal = sys.stderr.isatty()
        self._next_update = time.monotonic() + QUIET_SECONDS

    def solving(self, states: int, iteration: int, error: float) -> None:
        bound = f", relative error < {error:.2g}" if error < math.inf else ""
        self._show(f"Solving on {states:,} distinct states: iteration {iteration:,}{bound}")

    def sweeping(self, finished: int, total: int) -> None:
        self._show(f"Sweeping: {finished:,} of {total:,} cases finished")

    def clear(self) -> None:
        if self._on_terminal:
            _overwrite_line("")

    def _show(self, text: str) -> None:
        now = time.monotonic()
        if now < self._next_update:
            return
        if self._on_terminal:
            self._next_update = now + _TERMINAL_SECONDS
            _overwrite_line(text)
        else:
            self._next_update = now + _LOG_SECONDS
            print(text, file=sys.stderr, flush=True)


def _overwrite_line(text: str) -> None:
    print(f"\r{text}{_ERASE_REST_OF_LINE}", end="", file=sys.stderr, flush=True)


@contextmanager
def status_line() -> Iterator[StatusLine]:
    """A progress display that is cleared when the work ends."""
    status = StatusLine()
    try:
        yield status
    finally:
        status.clear()


@contextmanager
def solver_progress() -> Iterator["Progress"]:
    """A function for a solver's `progress`, which shows its iterations."""
    with status_line() as status:
        yield status.solving


@contextmanager
def waiting(text: str) -> Iterator[None]:
    """Say what is being done, if it takes long."""
    timer = threading.Timer(QUIET_SECONDS, lambda: print(f"{text}...", file=sys.stderr, flush=True))
    timer.start()
    try:
        yield
    finally:
        timer.cancel()
