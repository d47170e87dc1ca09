"""hjb beside QuantEcon and mdpsolver, on the same reduced chain and to the same verified error.

python -m benchmarks.compare [CASE]...
"""

import sys
from dataclasses import replace
from typing import Any

import hjb
from benchmarks import peers
from benchmarks.explicit import in_explicit_order, write_out
from benchmarks.isolation import isolated, peak_megabytes
from hjb.chain.build import build_chain
from hjb.compiling import compile_process
from hjb.solvers.driver import solve_chain

TOLERANCE = 1e-6
CASES: dict[str, tuple[str, dict[str, Any]]] = {
    "hybrid": ("configs/hybrid.yaml", {}),
}


def _solution(case: str, tolerance: float) -> Any:
    problem = hjb.load(*CASES[case])._spec.problem
    chain = build_chain(compile_process(problem))
    return solve_chain(chain, problem.objective, replace(problem.solver, tolerance=tolerance))


def run_hjb(case: str) -> peers.Run:
    config = hjb.load(*CASES[case])
    hjb.solve(config)  # Loads the kernels.
    megabytes = peak_megabytes()
    seconds = min(hjb.solve(config).solve_seconds for _ in range(3))
    ours, exact = _solution(case, TOLERANCE), _solution(case, 1e-11)
    error = abs(in_explicit_order(ours.chain, ours.value - exact.value)).max() / exact.cost
    return peers.Run("default", seconds, error, megabytes)


def run_peer(case: str, peer: Any) -> peers.Run:
    exact = _solution(case, 1e-11)
    problem = write_out(exact.chain, hjb.load(*CASES[case])._spec.objective.discount_rate)
    return peers.best_run(peer, problem, in_explicit_order(exact.chain, exact.value), exact.cost, TOLERANCE)


def main(cases: list[str]) -> None:
    print(
        "| Case | Solver | Best setting | Seconds | Times hjb | Error | Peak MB |\n|---|---|---|---|---|---|---|"
    )
    for case in cases:
        ours = isolated(run_hjb, case)
        runs = {"hjb": ours, "QuantEcon": isolated(run_peer, case, peers.quantecon)}
        for name, run in runs.items():
            print(
                f"| {case} | {name} | {run.setting} | {run.seconds:.3g} | {run.seconds / ours.seconds:.1f} "
                f"| {run.error:.0e} | {run.megabytes:,.0f} |",
                flush=True,
            )


if __name__ == "__main__":
    main(sys.argv[1:] or list(CASES))
