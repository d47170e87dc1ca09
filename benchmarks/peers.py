"""QuantEcon's DiscreteDP and mdpsolver, each searched for its best setting on one chain."""

import gc
import itertools
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from benchmarks.explicit import Explicit
from benchmarks.isolation import isolated, peak_megabytes

Setting = dict[str, Any]
Solve = Callable[[Setting], tuple[float, NDArray[np.float64]]]
"""Gives the seconds spent solving, and the value."""

PARTIAL_EVALUATIONS = (100, 50, 20, 200, 500, 1000, 2000)


@dataclass(frozen=True)
class Run:
    setting: str
    seconds: float
    error: float
    """The largest error of any state, as a share of the cost."""
    megabytes: float


def quantecon(problem: Explicit, error: float) -> tuple[Solve, Iterator[Sequence[Setting]]]:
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
    return solve, iter([modified, [{"method": "pi"}]])


def mdpsolver(problem: Explicit, error: float) -> tuple[Solve, Iterator[Sequence[Setting]]]:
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
        model.solve(tolerance=2 * error, makeFinalCheck=False, **setting)
        return model.getRuntime() / 1000, -np.array(model.getValueVector())

    updates = [
        {"update": "standard", "parallel": True},
        {"update": "gs"},
        {"update": "sor", "SORrelaxation": 1.1},
    ]
    modified = [
        [{"algorithm": "mpi", "parIterLim": k, **update} for k in PARTIAL_EVALUATIONS] for update in updates
    ]
    return solve, iter([*modified, [{"algorithm": "pi", **update} for update in updates[:2]]])


def best_run(
    peer: Callable[..., Any], problem: Explicit, exact: NDArray[np.float64], cost: float, tolerance: float
) -> Run:
    """The quickest setting that meets the tolerance. A setting is stopped once it is clearly slower."""
    solve, families = peer(problem, tolerance * cost)

    def attempt(setting: Setting) -> Run:
        seconds, value = solve(setting)
        text = ", ".join(f"{key}={choice}" for key, choice in setting.items())
        return Run(text, seconds, float(abs(value - exact).max() / cost), peak_megabytes())

    runs: list[Run] = []
    for family in families:
        misses = 0
        for setting in family:
            best = min((run.seconds for run in runs), default=None)
            run = isolated(attempt, setting, seconds=best and 1.1 * best + 1)
            runs += [run] if run and run.error <= tolerance else []
            misses = 0 if run and (best is None or run.seconds < best) else misses + 1
            if misses == 3:
                break
    return min(runs, key=lambda run: run.seconds)
