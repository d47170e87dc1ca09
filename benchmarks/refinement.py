"""How the solver's time and iterations grow with the grid, on chains that move both ways on two axes.

python -m benchmarks.refinement
"""

import time
from typing import Any

import hjb
from hjb.models.loading import Config

STEPS = (0.05, 0.0125)
TARGET_RATIO = 30
"""The solver should take at most this many times as long on the finer grid."""
QUEUE_LENGTHS = (80, 160, 320)


def _case(name: str, overrides: dict[str, Any]) -> Config:
    return hjb.load(f"tests/cases/traps/{name}.yaml", overrides)


def _two_noises(step: float, repeats: int) -> tuple[int, float, float]:
    """The states, and the least seconds on one thread: of the solver alone, and of all of `hjb.solve`."""
    config, solves, wholes = _case("two_noises", {"grid.x.step": step, "grid.v.step": step}), [], []
    for _ in range(repeats):
        began = time.perf_counter()
        result = hjb.solve(config, threads=1)
        wholes.append(time.perf_counter() - began)
        solves.append(result.solve_seconds)
    return result.distinct_states, min(solves), min(wholes)


def _two_queues(length: int) -> str:
    counts: dict[int, int] = {}
    config = _case("two_queues", {"grid.a.max": length, "grid.b.max": length})
    result = hjb.solve(config, threads=1, progress=lambda states, count, _: counts.update({states: count}))
    coarse = sum(count for states, count in counts.items() if states < result.distinct_states)
    return f"{result.iterations} iterations | {coarse} more on coarser grids, {result.solve_seconds:.2f} s in all"


def main() -> None:
    (few, *small), (many, *large) = _two_noises(STEPS[0], repeats=7), _two_noises(STEPS[1], repeats=3)
    print("| Case | Result | Detail |\n|---|---|---|")
    notes = {"the solver": f" (target: at most {TARGET_RATIO})", "with its long-run figures": ""}
    for (label, note), short, long in zip(notes.items(), small, large, strict=True):
        print(
            f"| `two_noises`, {many / few:.0f} times the states, {label} "
            f"| {long / short:.1f} times the time{note} "
            f"| {short:.2f} s for {few:,} states, {long:.2f} s for {many:,} |"
        )
    for length in QUEUE_LENGTHS:
        print(f"| `two_queues`, {length} by {length} | {_two_queues(length)} |")


if __name__ == "__main__":
    main()
