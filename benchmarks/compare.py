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
from hjb.chain.build import build_chain
from hjb.compiling import compile_process
from hjb.kernels.threads import Team, thread_count
from hjb.memory import available_bytes
from hjb.solvers.driver import THREADED_STATES, solve_chain
from hjb.solvers.iterate import HASTE, Iterate
from hjb.solvers.solution import Solution

TOLERANCE = 1e-6
Case = tuple[str, dict[str, Any]]
CASES: dict[str, Case] = {
    "hybrid": ("configs/hybrid.yaml", {}),
    "hybrid-0.001": ("configs/hybrid.yaml", {"objective.discount_rate": 0.001}),
    "basic-fine": ("configs/basic.yaml", {"grid.stock.step": 0.25, "grid.age.step": 0.625}),
    "buffered-line": ("configs/buffered_line.yaml", {"parameters.step": 0.125}),
}
MDPSOLVER_BYTES_PER_PAIR = 1000
"""It takes its matrix as nested Python lists."""


def solution(case: Case, tolerance: float) -> Solution:
    problem = hjb.load(*case)._spec.problem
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
            iterate.improve(TOLERANCE, HASTE)
            passes.append(time.perf_counter() - began)
    actions = np.maximum(chain.tables.groups["size"], 1).prod(axis=1)
    pairs = int(actions[chain.tables.mode_of].sum()) * chain.layout.length
    return peers.Run("default", seconds, error, megabytes), min(passes), pairs


def run_peer(case: Case, peer: Any) -> peers.Run:
    exact = solution(case, 1e-11)
    problem = write_out(exact.chain, hjb.load(*case)._spec.problem.objective.discount)
    return peers.best_run(peer, problem, in_explicit_order(exact.chain, exact.value), exact.cost, TOLERANCE)


def compare(name: str, case: Case, with_quantecon: bool = True) -> None:
    ours, one_pass, pairs = isolated(run_hjb, case)

    def report(solver: str, run: peers.Run, setting: str) -> None:
        cells = [
            name,
            solver,
            setting,
            f"{run.seconds:.3g}",
            f"{run.seconds / ours.seconds:.0f}",
            f"{run.error:.0e}",
        ]
        print(f"| {' | '.join(cells)} | {run.megabytes:,.0f} |", flush=True)

    report("hjb", ours, f"{ours.seconds / one_pass:.0f} Bellman passes' time")
    if with_quantecon:
        run = isolated(run_peer, case, peers.quantecon)
        report("QuantEcon", run, run.setting)
    if pairs * MDPSOLVER_BYTES_PER_PAIR < 0.9 * available_bytes():
        run = isolated(run_peer, case, peers.mdpsolver)
        report("mdpsolver", run, run.setting)
    else:
        step = 2 * hjb.load(*case).data["grid"]["age"]["step"]
        compare(
            f"{name}, age step {step}", (case[0], case[1] | {"grid.age.step": step}), with_quantecon=False
        )


if __name__ == "__main__":
    isolated(lambda: hjb.solve(hjb.load("configs/basic.yaml")).cost)  # Compiles the kernels.
    print(
        "| Case | Solver | Best setting | Seconds | Times hjb | Error | Peak MB |\n|---|---|---|---|---|---|---|"
    )
    for chosen in sys.argv[1:] or CASES:
        compare(chosen, CASES[chosen])
