"""How a command shows that it is still at work."""

import math
import os
import signal
import sys
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

QUIET_SECONDS = 2
"""Progress shows once work has taken this long."""
_TERMINAL_SECONDS = 0.1
"""The least time between two updates on a terminal, where each replaces the last."""
_LOG_SECONDS = 5
"""The least time between two updates in a log, which keeps them all."""
_ERASE_REST_OF_LINE = "\x1b[K"


class Milestone(NamedTuple):
    """How many cases were finished at some moment, in seconds."""

    finished: int
    moment: float


def seconds_left(milestones: Sequence[Milestone], total: int) -> float | None:
    """How long the remaining cases take, or None until there is a pace to go by.

    The pace is that of the later half of the milestones. The first cases are often slower, since they compile the
    kernels or need grids of their own. Cases from an earlier run come before the first milestone, and do not count.
    """
    if len(milestones) < 2:
        return None
    middle = milestones[(len(milestones) - 1) // 2]
    last = milestones[-1]
    seconds_per_case = (last.moment - middle.moment) / (last.finished - middle.finished)
    return seconds_per_case * (total - last.finished)


class StatusLine:
    """A progress display: one changing line on a terminal, or a line every few seconds in a log."""

    def __init__(self) -> None:
        self._on_terminal = sys.stderr.isatty()
        self._next_update = time.monotonic() + QUIET_SECONDS
        self._milestones: list[Milestone] = []

    def sweeping(self, finished: int, total: int) -> None:
        if not self._milestones or finished > self._milestones[-1].finished:
            self._milestones.append(Milestone(finished, time.monotonic()))
        text = f"Sweeping: {finished:,} of {total:,} cases finished"
        seconds = seconds_left(self._milestones, total)
        if seconds:
            text += f", about {_duration(seconds)} left at this pace"
        self.show(text)

    def clear(self) -> None:
        if self._on_terminal:
            _overwrite_line("")

    def show(self, text: str) -> None:
        now = time.monotonic()
        if now < self._next_update:
            return
        if self._on_terminal:
            self._next_update = now + _TERMINAL_SECONDS
            _overwrite_line(text)
        else:
            self._next_update = now + _LOG_SECONDS
            print(text, file=sys.stderr, flush=True)


class SolverProgress:
    """A solver's `progress`. It shows the best cost so far, and until there is one, the work in hand."""

    def __init__(self, status: StatusLine) -> None:
        self._status = status
        self._best_so_far = ""
        self._round_ends = 0.0
        self.is_interrupted = False
        self.is_refining = False
        """Whether an estimate is to come. The iterations on its first, rough grids would say nothing."""

    def __call__(self, states: int, iteration: int, error: float) -> None:
        if self.is_interrupted:
            raise StopIteration
        if self._best_so_far:
            seconds = self._round_ends - time.monotonic()
            left = f"about {_duration(seconds)} more" if seconds > 0 else "longer than expected"
            self._status.show(f"{self._best_so_far} The next round takes {left}.")
        elif self.is_refining:
            self._status.show("Looking for a grid, on a few rough ones")
        else:
            bound = f", relative error < {error:.2g}" if error < math.inf else ""
            self._status.show(f"Solving on {states:,} distinct states: iteration {iteration:,}{bound}")

    def estimate(self, cost: float, error: float, seconds: float) -> None:
        from policies.summary.costs import with_error

        self._best_so_far = f"Best cost so far: {with_error(cost, error)}."
        self._round_ends = time.monotonic() + seconds


def _duration(seconds: float) -> str:
    if seconds < 90:
        return f"{math.ceil(seconds)} s"
    return f"{round(seconds / 60)} minutes"


@contextmanager
def refining(progress: SolverProgress) -> Iterator[None]:
    """While a grid is refined, the first Ctrl-C asks for the best answer so far. A second one interrupts as usual."""
    progress.is_refining = True
    usual_handler = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or not callable(usual_handler):
        yield
        return

    def ask_for_the_answer(*_: object) -> None:
        signal.signal(signal.SIGINT, usual_handler)
        progress.is_interrupted = True
        # The interrupt may have come in the middle of a print, whose buffer cannot be entered again.
        os.write(2, b"\nFinishing with the best answer so far. Press Ctrl-C again to abort.\n")

    signal.signal(signal.SIGINT, ask_for_the_answer)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, usual_handler)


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
def solver_progress() -> Iterator[SolverProgress]:
    """A solver's `progress`, on a display that is cleared when the work ends."""
    with status_line() as status:
        yield SolverProgress(status)


@contextmanager
def waiting(text: str) -> Iterator[None]:
    """Say what is being done, if it takes long."""
    timer = threading.Timer(QUIET_SECONDS, lambda: print(f"{text}...", file=sys.stderr, flush=True))
    timer.start()
    try:
        yield
    finally:
        timer.cancel()
