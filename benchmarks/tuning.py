"""The search for a solver's quickest settings among those that meet a tolerance."""

import itertools
import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from benchmarks.isolation import isolated, peak_megabytes

Setting = dict[str, Any]
"""A solver's options. A `slack` multiplies the error that it is asked for, since few stop just at that error."""
Solve = Callable[[Setting], tuple[float, NDArray[np.float64]]]
"""Gives the seconds spent solving, and the value."""
Ladders = list[list[Setting]]
"""Families of settings, each in the order of one number, along which the time falls and then rises."""

TIGHTENINGS = 3


@dataclass(frozen=True)
class Run:
    setting: Setting
    seconds: float
    error: float
    """The largest error of any state, as a share of the cost."""
    megabytes: float


def finalists(ladders: Ladders, best: Setting) -> list[Setting]:
    """The best setting on a small grid, and the next on its ladder: a finer grid favours more passes."""
    for ladder in ladders:
        for setting, following in itertools.pairwise(ladder):
            if setting | {"slack": None} == best | {"slack": None}:
                return [best, following]
    return [best]


class Search:
    """Tries settings on one chain, each in a process of its own that is stopped once clearly slower than the best."""

    def __init__(
        self, solve: Solve, exact: NDArray[np.float64], cost: float, tolerance: float, most_seconds: float
    ) -> None:
        self._solve, self._exact, self._cost, self._tolerance = solve, exact, cost, tolerance
        self._limit = most_seconds
        self.runs: list[Run] = []
        """Those that met the tolerance, the quickest first."""
        self.failure = ""
        """Why the last setting that gave no run did not."""

    def walk(self, ladder: list[Setting]) -> None:
        """From the ladder's middle, each way for as long as the time falls."""
        middle = (len(ladder) - 1) // 2
        at_middle = self._seconds(ladder[middle])
        for way in (ladder[:middle][::-1], ladder[middle + 1 :]):
            last = at_middle
            for number, setting in enumerate(way):
                if (seconds := self._seconds(setting)) >= last and (number or last < math.inf):
                    break
                last = seconds

    def _seconds(self, setting: Setting) -> float:
        """Infinite if the setting gives no run. One that misses the tolerance is tried again with less slack."""
        for _ in range(1 + TIGHTENINGS):
            began = time.perf_counter()
            run = isolated(self._measure, setting, seconds=self._limit)
            waited = time.perf_counter() - began
            if run is None:
                self.failure = "failed" if waited < self._limit else f"not finished in {self._limit:.0f} s"
                break
            if run.error <= self._tolerance:
                self.runs = sorted([*self.runs, run], key=lambda run: run.seconds)
                self._limit = min(self._limit, 1.1 * waited + 0.1)
                return run.seconds
            self.failure = f"missed the tolerance, with an error of {run.error:.0e}"
            if "slack" not in setting:
                break
            setting = setting | {"slack": setting["slack"] / 4}
        return math.inf

    def _measure(self, setting: Setting) -> Run:
        seconds, value = self._solve(setting)
        return Run(setting, seconds, float(abs(value - self._exact).max() / self._cost), peak_megabytes())
