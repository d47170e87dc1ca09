"""What it takes to reach a true accuracy, on automatic grids and on even upwind ones.

python -m benchmarks.time_to_accuracy
"""

import time
from typing import Any

import hjb
from benchmarks.isolation import isolated, peak_megabytes

BASIC, HYBRID = 1762.4, 1783.3
"""The costs of the continuous problems, from an independent solver."""


def _measure(name: str, overrides: dict[str, Any], repeats: int) -> dict[str, Any]:
    for warming in ({}, {"grid": "auto"}):
        hjb.solve(hjb.load("configs/basic.yaml", warming))
    config, runs = hjb.load(f"configs/{name}.yaml", overrides), []
    for _ in range(repeats):
        began = time.perf_counter()
        runs.append(
            hjb.solve(config).attrs | {"whole": time.perf_counter() - began, "megabytes": peak_megabytes()}
        )
    return min(runs, key=lambda run: run["solve_seconds"]) | {"megabytes": runs[0]["megabytes"]}


def row(
    label: str, name: str, overrides: dict[str, Any], true_cost: float, repeats: int = 3
) -> dict[str, Any]:
    found = isolated(_measure, name, overrides, repeats)
    estimate = f"{found['accuracy']['error_estimate'] / true_cost:.3%}" if "accuracy" in found else ""
    print(
        f"| `{name}`, {label} | {found['distinct_states']:,} | {abs(found['cost'] / true_cost - 1):.3%} | {estimate} | "
        f"{found['solve_seconds']:.2g} | {found['whole']:.2g} | {found['megabytes']:,.0f} |",
        flush=True,
    )
    return found


def main() -> None:
    print("| Case | Distinct states | True error | Estimate | Solve seconds | Whole seconds | Peak MB |")
    print("|---|---|---|---|---|---|---|")
    row("published grid", "basic", {}, BASIC)
    # A range as narrow as the cost allows, and steps that share the error as the fewest states do.
    even = {
        "grid.stock": {"min": -30, "max": 12, "step": 1 / 256},
        "grid.age.step": 150 / 80,
        "solver.kpis": False,
    }
    upwind = row("even upwind grid for 0.1%", "basic", even, BASIC, repeats=1)
    automatic = row("automatic, to 0.1%", "basic", {"grid": "auto", "solver.accuracy": 0.001}, BASIC)
    published = row("published grid", "hybrid", {}, HYBRID)
    hybrid = row("automatic, to 0.25%", "hybrid", {"grid": "auto", "solver.accuracy": 0.0025}, HYBRID)
    print(f"\n`basic`: {upwind['distinct_states'] / automatic['distinct_states']:.0f} times fewer states")
    print(
        f"`hybrid`: {hybrid['solve_seconds'] / published['solve_seconds']:.1f} times the published grid's solve time"
    )


if __name__ == "__main__":
    main()
