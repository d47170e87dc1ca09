"""QuantEcon's DiscreteDP and mdpsolver, each searched for its best setting on one chain."""

import gc
import itertools
import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from benchmarks.explicit import Explicit
from benchmarks.isolation import isolated, peak_megabytes

Setting = dict[str, Any]
Solve = Callable[[Setting], tuple[float, NDArray[np.float64]]]
"""Gives the seconds spent solving, and the value."""
Ladders = list[list[Setting]]
"""Families of settings, each in the order of one number, along which the time falls and then rises."""

PARTIAL_EVALUATIONS = (10, 20, 50, 100, 200, 500, 1000)


@dataclass(frozen=True)
class Run:
    setting: Setting
    seconds: float
    error: float
    """The largest error of any state, as a share of the cost."""
    megabytes: float


def quantecon(problem: Explicit, error: float) -> tuple[Solve, Ladders]:
    from quantecon.markov import DiscreteDP

    actions = np.arange(len(problem.states)) - np.searchsorted(problem.states, problem.states)
    process = DiscreteDP(
        problem.rewards, problem.transitions, problem.discount_factor, problem.states, actions
    )
    zeros = np.zeros(process.num_states)
    process.solve("mpi", k=1, max_iter=1)  # Compiles its kernels.

    def solve(setting: Setting) -> tuple[float, NDArray[np.float64]]:
        began = time.perf_counter()
        # Its guarantee is half of epsilon.
        value = process.solve(v_init=zeros, epsilon=2 * error, max_iter=10**7, **setting).v
        return time.perf_counter() - began, -value

    modified = [{"method": "mpi", "k": k} for k in PARTIAL_EVALUATIONS]
    return solve, [modified, [{"method": "pi"}]]


def mdpsolver(problem: Explicit, error: float) -> tuple[Solve, Ladders]:
    import mdpsolver

    gc.disable()
    matrix, firsts = (
        problem.transitions,
        np.flatnonzero(np.diff(problem.states, prepend=-1, append=-1)).tolist(),
    )

    def split(items: list[Any], starts: list[int]) -> list[list[Any]]:
        return [items[a:b] for a, b in itertools.pairwise(starts)]

    model = mdpsolver.model()
    model.mdp(
        discount=problem.discount_factor,
        rewards=split(problem.rewards.tolist(), firsts),
        tranMatProbs=split(split(matrix.data.tolist(), matrix.indptr.tolist()), firsts),
        tranMatColumns=split(split(matrix.indices.tolist(), matrix.indptr.tolist()), firsts),
    )

    def solve(setting: Setting) -> tuple[float, NDArray[np.float64]]:
        options = {key: choice for key, choice in setting.items() if key != "slack"}
        model.solve(tolerance=setting["slack"] * error, makeFinalCheck=False, **options)
        return model.getRuntime() / 1000, -np.array(model.getValueVector())

    # Its Gauss-Seidel sweeps stop far inside their tolerance, so they are given a looser one. The error is checked.
    updates: list[Setting] = [
        {"update": "standard", "slack": 1},
        {"update": "gs", "slack": 10},
        {"update": "sor", "SORrelaxation": 1.1, "slack": 10},
    ]
    return solve, [
        [{"algorithm": "mpi", "parIterLim": k, **update} for k in PARTIAL_EVALUATIONS] for update in updates
    ]


def best_run(
    solve: Solve,
    ladders: Ladders,
    exact: NDArray[np.float64],
    cost: float,
    tolerance: float,
    most_seconds: float,
) -> Run | None:
    """The quickest setting that meets the tolerance within `most_seconds`, if any does.

    Each ladder is walked from its middle, each way for as long as the time falls. A setting is stopped
    once it is clearly slower than the best so far.
    """
    runs: list[Run] = []

    def measure(setting: Setting) -> Run:
        seconds, value = solve(setting)
        return Run(setting, seconds, float(abs(value - exact).max() / cost), peak_megabytes())

    def seconds_of(setting: Setting) -> float:
        run = isolated(
            measure, setting, seconds=min((1.1 * run.seconds + 0.5 for run in runs), default=most_seconds)
        )
        if run is None or run.error > tolerance:
            return math.inf
        runs.append(run)
        return run.seconds

    for ladder in ladders:
        middle = (len(ladder) - 1) // 2
        at_middle = seconds_of(ladder[middle])
        for way in (ladder[:middle][::-1], ladder[middle + 1 :]):
            last = at_middle
            for number, setting in enumerate(way):
                if (seconds := seconds_of(setting)) >= last and (number or last < math.inf):
                    break
                last = seconds
    return min(runs, key=lambda run: run.seconds, default=None)
