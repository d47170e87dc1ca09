"""hjb beside QuantEcon and mdpsolver, on the same reduced chain and to the same verified error.

python -m benchmarks.compare [CASE]...
"""

import sys
import time
from dataclasses import replace
from typing import Any

import numpy as np

import hjb
from benchmarks import peers
from benchmarks.explicit import in_explicit_order, write_out
from benchmarks.isolation import isolated, peak_megabytes
from hjb.engine.chain.build import build_chain
from hjb.engine.kernels.threads import Team, thread_count
from hjb.engine.solvers.driver import THREADED_STATES, solve_chain
from hjb.engine.solvers.iterate import PENALTY_FACTOR, Iterate
from hjb.engine.solvers.solution import Solution
from hjb.problem.checking import compile_process
from hjb.support.memory import available_bytes

TOLERANCE = 1e-6
MOST_SECONDS, TRIAL_SECONDS = 240, 15
Case = tuple[str, dict[str, Any]]
CASES: dict[str, Case] = {
    "hybrid": ("configs/hybrid.yaml", {}),
    "hybrid-0.001": ("configs/hybrid.yaml", {"objective.discount_rate": 0.001}),
    "basic-fine": ("configs/basic.yaml", {"grid.stock.step": 0.25, "grid.age.step": 0.625}),
    "buffered-line": ("configs/buffered_line.yaml", {"parameters.step": 0.125}),
}
MDPSOLVER_BYTES_PER_PAIR = 1100
"""It takes its matrix as nested Python lists."""


def solution(case: Case, tolerance: float) -> Solution:
    problem = hjb.load(*case).spec.problem
    return solve_chain(
        build_chain(compile_process(problem)), problem.objective, replace(problem.solver, tolerance=tolerance)
    )


def run_hjb(case: Case) -> tuple[peers.Run, float, int]:
    """Also the seconds of one Bellman pass on the same threads, and the number of state-action pairs."""
    config = hjb.load(*case)
    hjb.solve(config)
    megabytes = peak_megabytes()
    seconds = min(hjb.solve(config).solve_seconds for _ in range(3))
    ours, exact = solution(case, TOLERANCE), solution(case, 1e-11)
    chain = ours.chain
    error = abs(in_explicit_order(chain, ours.value - exact.value)).max() / exact.cost
    with Team(thread_count(None, chain.layout.states // THREADED_STATES)) as team:
        iterate, passes = Iterate(chain, team, 1), []
        for _ in range(5):
            began = time.perf_counter()
            iterate.improve(TOLERANCE, PENALTY_FACTOR)
            passes.append(time.perf_counter() - began)
    actions = np.maximum(chain.tables.groups["size"], 1).prod(axis=1)
    pairs = int(actions[chain.tables.mode_of].sum()) * chain.layout.length
    return peers.Run({}, seconds, error, megabytes), min(passes), pairs


def run_peer(
    case: Case, peer: Any, most_seconds: float, only: peers.Setting | None = None
) -> peers.Run | None:
    exact = solution(case, 1e-11)
    problem = write_out(exact.chain, hjb.load(*case).spec.problem.objective.discount)
    solve, ladders = peer(problem, TOLERANCE * exact.cost)
    del problem
    values = in_explicit_order(exact.chain, exact.value)
    return peers.best_run(solve, [[only]] if only else ladders, values, exact.cost, TOLERANCE, most_seconds)


def coarser(case: Case, factor: int) -> Case:
    """With a longer step on the grid's longest axis."""
    name, axis = max(hjb.load(*case).spec.problem.grid.items(), key=lambda item: item[1].size)
    return case[0], case[1] | {f"grid.{name}.step": axis.refined(1 / factor).step}


def compare(name: str, case: Case, with_quantecon: bool = True) -> None:
    ours, one_pass, pairs = isolated(run_hjb, case)

    def report(solver: str, run: peers.Run | None) -> None:
        if run is None:
            print(f"| {name} | {solver} | | not finished in {MOST_SECONDS} s | | | |", flush=True)
            return
        setting = ", ".join(f"{key}={choice}" for key, choice in run.setting.items())
        cells = [
            name,
            solver,
            setting,
            f"{run.seconds:.3g}",
            f"{run.seconds / ours.seconds:.0f}",
            f"{run.error:.0e}",
        ]
        print(f"| {' | '.join(cells)} | {run.megabytes:,.0f} |", flush=True)

    report(f"hjb, {ours.seconds / one_pass:.0f} Bellman passes", ours)
    if with_quantecon:
        report("QuantEcon", isolated(run_peer, case, peers.quantecon, MOST_SECONDS))
    if pairs * MDPSOLVER_BYTES_PER_PAIR < 0.9 * available_bytes():
        # It is too slow to try every setting at full size.
        trial = isolated(
            run_peer, coarser(case, max(round(pairs / 500_000), 1)), peers.mdpsolver, TRIAL_SECONDS
        )
        setting = trial.setting if trial else {"algorithm": "mpi", "slack": 1}
        report("mdpsolver", isolated(run_peer, case, peers.mdpsolver, MOST_SECONDS, setting))
    else:
        compare(f"{name}, halved", coarser(case, 2), with_quantecon=False)


if __name__ == "__main__":
    isolated(lambda: hjb.solve(hjb.load("configs/basic.yaml")).cost)  # Compiles the kernels.
    print(
        "| Case | Solver | Best setting | Seconds | Times hjb | Error | Peak MB |\n|---|---|---|---|---|---|---|"
    )
    for chosen in sys.argv[1:] or CASES:
        compare(chosen, CASES[chosen])
