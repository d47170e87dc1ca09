"""hjb beside QuantEcon, mdpsolver and Storm, on the same reduced chain and to the same verified error.

python -m benchmarks.compare [CASE]...
"""

import sys
import time
from dataclasses import dataclass, replace
from importlib import metadata
from typing import Any

import hjb
from benchmarks.explicit import in_explicit_order, write_out
from benchmarks.isolation import isolated, peak_megabytes
from benchmarks.peers import MDPSOLVER, QUANTECON, STORM, Peer
from benchmarks.tuning import Ladders, Run, Search, finalists
from hjb.engine.chain.build import build_chain
from hjb.engine.kernels.threads import Team, thread_count
from hjb.engine.solvers.driver import THREADED_STATES, solve_chain
from hjb.engine.solvers.iterate import PENALTY_FACTOR, Iterate
from hjb.engine.solvers.solution import Solution
from hjb.models.loading import Config
from hjb.problem.checking import compile_process

TOLERANCE, EXACT = 1e-6, 1e-11
MOST_SECONDS, TRIAL_SECONDS = 90, 10
REPEATS = 5


@dataclass(frozen=True)
class Case:
    example: str
    overrides: dict[str, Any]
    small: dict[str, Any]
    """Further overrides, for the grid on which the peers' settings are searched."""
    peers: tuple[Peer, ...] = (QUANTECON,)

    def load(self, small: bool = False) -> Config:
        return hjb.load(f"configs/{self.example}.yaml", self.overrides | (self.small if small else {}))


SLOW_DISCOUNT, AGE_STEP_10 = {"objective.discount_rate": 0.001}, {"grid.age.step": 10}
SMALL = {"grid.age.step": 30, "grid.recovery.step": 5}
CASES = {
    "hybrid": Case("hybrid", {}, SMALL),
    "hybrid-0.001": Case("hybrid", SLOW_DISCOUNT, SMALL),
    "hybrid-age-10": Case("hybrid", AGE_STEP_10, SMALL, (STORM, MDPSOLVER)),
    "hybrid-age-10-0.001": Case("hybrid", AGE_STEP_10 | SLOW_DISCOUNT, SMALL, (STORM,)),
    "basic-fine": Case("basic", {"grid.stock.step": 0.25, "grid.age.step": 0.625}, {"grid.age.step": 1.25}),
    "buffered-line": Case("buffered_line", {"parameters.step": 0.125}, {"parameters.step": 0.25}),
}


def solution(config: Config, tolerance: float) -> Solution:
    problem = config.spec.problem
    return solve_chain(
        build_chain(compile_process(problem)), problem.objective, replace(problem.solver, tolerance=tolerance)
    )


def run_hjb(config: Config) -> tuple[Run, float, int]:
    """Also the seconds of one Bellman pass on the same threads, and the number of distinct states."""
    hjb.solve(config)
    megabytes = peak_megabytes()
    seconds = min(hjb.solve(config).solve_seconds for _ in range(REPEATS))
    ours, exact = solution(config, TOLERANCE), solution(config, EXACT)
    chain = ours.chain
    error = abs(in_explicit_order(chain, ours.value - exact.value)).max() / exact.cost
    with Team(thread_count(None, chain.layout.states // THREADED_STATES)) as team:
        iterate, passes = Iterate(chain, team, 1), []
        for _ in range(REPEATS):
            began = time.perf_counter()
            iterate.improve(TOLERANCE, PENALTY_FACTOR)
            passes.append(time.perf_counter() - began)
    return Run({}, seconds, error, megabytes), min(passes), chain.layout.states


def search_peer(config: Config, peer: Peer, ladders: Ladders, most_seconds: float) -> list[Run] | str:
    """The runs that met the tolerance, the quickest first; or why none did."""
    exact = solution(config, EXACT)
    discount = config.spec.problem.objective.discount
    solve = peer.prepare(write_out(exact.chain, discount), TOLERANCE * exact.cost)
    search = Search(solve, in_explicit_order(exact.chain, exact.value), exact.cost, TOLERANCE, most_seconds)
    for ladder in ladders:
        search.walk(ladder)
    return search.runs or search.failure


def run_peer(case: Case, peer: Peer) -> Run | str:
    """Its best run, after a search of its settings on the small grid; or why it gave none."""
    trials = isolated(search_peer, case.load(small=True), peer, peer.ladders, TRIAL_SECONDS) or "failed"
    if isinstance(trials, str):
        return f"on the small grid, {trials}"
    ladder = finalists(peer.ladders, trials[0].setting)
    runs = isolated(search_peer, case.load(), peer, [ladder], MOST_SECONDS) or "failed"
    return runs if isinstance(runs, str) else runs[0]


def compare(name: str, case: Case) -> None:
    ours, one_pass, states = isolated(run_hjb, case.load())

    def report(solver: str, run: Run | str) -> None:
        if isinstance(run, str):
            cells = ["", run, "", "", ""]
        else:
            setting = ", ".join(f"{key}={choice}" for key, choice in run.setting.items())
            times = f"{run.seconds / ours.seconds:.0f}"
            cells = [setting, f"{run.seconds:.3g}", times, f"{run.error:.0e}", f"{run.megabytes:,.0f}"]
        print(f"| `{name}` | {states:,} | {solver} | {' | '.join(cells)} |", flush=True)

    report(f"hjb, as long as {ours.seconds / one_pass:.0f} Bellman passes", ours)
    for peer in case.peers:
        try:
            version = metadata.version(peer.package)
        except metadata.PackageNotFoundError:
            report(peer.name, "not installed")
        else:
            report(f"{peer.name} {version}", run_peer(case, peer))


if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(CASES):
        sys.exit(f"No case is called {min(unknown)}. The cases are {', '.join(CASES)}.")
    print("| Case | Distinct states | Solver | Best setting | Seconds | Times hjb's | Error | Peak MB |")
    print("|---|---|---|---|---|---|---|---|", flush=True)
    for chosen in sys.argv[1:] or CASES:
        compare(chosen, CASES[chosen])
