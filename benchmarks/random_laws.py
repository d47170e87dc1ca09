"""Exact sojourns against phases on the same nodes, and the memory that a random amount takes.

python -m benchmarks.random_laws
"""

import time
from typing import Any

import hjb
from benchmarks.isolation import isolated, peak_megabytes


def _measure(name: str, overrides: dict[str, Any]) -> dict[str, Any]:
    config, runs = hjb.load(f"configs/{name}.yaml", overrides), []
    for _ in range(4):
        began = time.perf_counter()
        runs.append(hjb.solve(config).attrs | {"whole": time.perf_counter() - began})
    return min(runs, key=lambda run: run["whole"]) | {"megabytes": peak_megabytes()}


def main() -> None:
    print("| Nodes | Seconds, in phases | Exact | Times faster | Iterations, in phases | Exact |")
    print("|---|---|---|---|---|---|")
    for gaps in (80, 160, 320, 640):
        grid = {
            "stock": {"min": 0, "max": 80_000, "step": 80_000 / gaps},
            "age": {"min": 0, "max": 1.6e6, "step": 1.6e6 / (2 * gaps)},
        }
        phases, exact = (
            isolated(_measure, "filler", {"grid": grid, "solver.scheme": "midpoint", "solver.durations": how})
            for how in ("phases", "exact")
        )
        print(
            f"| {gaps + 1} by {2 * gaps + 1} | {phases['whole']:.2g} | {exact['whole']:.2g} | "
            f"{phases['whole'] / exact['whole']:.1f} | {phases['iterations']} | {exact['iterations']} |",
            flush=True,
        )
    isolated(_measure, "shocks", {"grid.damage.step": 1})  # So that compiling is not counted.
    shocks = isolated(_measure, "shocks", {"grid.damage.step": 0.001})
    print(
        f"\n`shocks` on {shocks['states']:,} nodes: {shocks['whole']:.2g} s, in {shocks['megabytes']:,.0f} MB"
    )


if __name__ == "__main__":
    main()
