"""A user's wait for a study: what they are told meanwhile, and when they have waited long enough."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager

from grids.errors import InputError
from hjb.engine.solvers.options import Progress


class WaitOver(Exception):
    """The solve in hand is abandoned, since there is an answer already and the user wants it."""


class Wait:
    """Stands between the solver and a user's `progress`, which may raise StopIteration to end the wait."""

    def __init__(self, progress: Progress | None = None, time_limit: float | None = None) -> None:
        if time_limit is not None and not time_limit >= 0:
            raise InputError(f"must be a number of seconds from 0 up, not {time_limit:g}.", "time_limit")
        self._progress = progress
        self._deadline = math.inf if time_limit is None else time.monotonic() + time_limit
        self._is_ended = False
        self._may_abandon = False
        self.has_told = False
        """Whether the user has been told of any cost."""

    def is_over(self, in_seconds: float = 0) -> bool:
        """Whether the wait is over, or will be before something that takes so long is done."""
        return self._is_ended or time.monotonic() + in_seconds >= self._deadline

    def __call__(self, states: int, iteration: int, error: float) -> None:
        """Pass on an iteration of the solver."""
        if self._progress:
            try:
                self._progress(states, iteration, error)
            except StopIteration:
                self._is_ended = True
        if self._may_abandon and self.is_over():
            raise WaitOver

    def tell(self, cost: float, error: float, seconds: float) -> None:
        """Pass on the best cost so far, its error, and about how long the next round will take."""
        listener = getattr(self._progress, "estimate", None)
        self.has_told = True
        if listener:
            listener(cost, error, seconds)

    @contextmanager
    def abandonable(self) -> Iterator[None]:
        """Meanwhile, a solve raises `WaitOver` once the wait is over."""
        self._may_abandon = True
        try:
            yield
        finally:
            self._may_abandon = False
