"""What it takes to reach a true accuracy, on automatic grids, on even upwind ones and by a hand-written script.

python -m benchmarks.time_to_accuracy
"""

import itertools
import math
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import hjb
from benchmarks.by_hand import Model, TwoMode, TwoNoises, refinements
from benchmarks.isolation import isolated, peak_megabytes
from tests.closed_forms import FIRST_MACHINE, discounted_hedging

BASIC, HYBRID = 1762.4, 1783.3
"""The costs of the continuous problems, from an independent solver."""
PATHS = {"two_mode": "configs/two_mode.yaml", "two_noises": "tests/cases/traps/two_noises.yaml"}
ACCURACY = 0.001
MOST_STATES = 500_000
"""The script refines no further: on two axes, its next grid would take over a minute."""
REPEATS, REPEAT_SECONDS = 5, 3
Figures = dict[str, Any]


def _quickest(run: Callable[[], Figures]) -> Figures:
    """The figures of the quickest of two or more runs, since the first may compile. The memory is that of the first."""
    runs: list[Figures] = []
    while len(runs) < 2 or (len(runs) < REPEATS and sum(each["whole"] for each in runs) < REPEAT_SECONDS):
        began = time.perf_counter()
        runs.append(run() | {"whole": time.perf_counter() - began, "megabytes": peak_megabytes()})
    return min(runs, key=lambda each: each["whole"]) | {"megabytes": runs[0]["megabytes"]}


def _by_hjb(path: str, overrides: dict[str, Any], accuracy: float | None = None) -> Figures:
    for warming in ({}, {"grid": "auto"}):
        hjb.solve(hjb.load("configs/basic.yaml", warming))
    hjb.solve(PATHS["two_noises"])
    config = hjb.load(path, overrides)
    return _quickest(lambda: hjb.solve(config, accuracy=accuracy).attrs)


def _script_to_accuracy(model: Model, true_cost: float, extrapolated: bool) -> Figures:
    """Halves the step until the cost is close enough. Extrapolation removes the error that is linear in the step."""
    halvings = (0.5**number for number in itertools.count())
    steps = itertools.takewhile(lambda step: math.prod(model.shape(step)) <= MOST_STATES, halvings)
    for (_, coarse), (states, fine) in itertools.pairwise(refinements(model, steps)):
        found = {"distinct_states": states, "cost": 2 * fine - coarse if extrapolated else fine}
        if abs(found["cost"] / true_cost - 1) <= ACCURACY:
            break
    return found


def _script_at_step(model: Model, step: float) -> Figures:
    """By way of coarser grids, from a step of about 1."""
    halvings = range(round(-math.log2(step)), -1, -1)
    *_, (states, cost) = refinements(model, (step * 2**number for number in halvings))
    return {"distinct_states": states, "cost": cost}


def _print(*cells: str) -> None:
    print(f"| {' | '.join(cells)} |", flush=True)


def _head(*titles: str) -> None:
    _print(*titles)
    print("|---" * len(titles) + "|")


def row(label: str, name: str, overrides: dict[str, Any], true_cost: float) -> Figures:
    found = isolated(_by_hjb, f"configs/{name}.yaml", overrides)
    _print(
        f"`{name}`, {label}",
        f"{found['distinct_states']:,}",
        f"{abs(found['cost'] / true_cost - 1):.3%}",
        f"{found['accuracy']['error_estimate'] / true_cost:.3%}" if "accuracy" in found else "",
        f"{found['solve_seconds']:.2g}",
        f"{found['whole']:.2g}",
        f"{found['megabytes']:,.0f}",
    )
    return found


def automatic_against_even() -> None:
    _head("Case", "Distinct states", "True error", "Estimate", "Solve seconds", "Whole seconds", "Peak MB")
    row("published grid", "basic", {}, BASIC)
    # A range as narrow as the cost allows, and steps that share the error as the fewest states do.
    even = {
        "grid.stock": {"min": -30, "max": 12, "step": 1 / 256},
        "grid.age.step": 150 / 80,
        "solver.kpis": False,
    }
    upwind = row("even upwind grid for 0.1%", "basic", even, BASIC)
    automatic = row("automatic, to 0.1%", "basic", {"grid": "auto", "solver.accuracy": 0.001}, BASIC)
    published = row("published grid", "hybrid", {}, HYBRID)
    hybrid = row("automatic, to 0.25%", "hybrid", {"grid": "auto", "solver.accuracy": 0.0025}, HYBRID)
    print(f"\n`basic`: {upwind['distinct_states'] / automatic['distinct_states']:.0f} times fewer states")
    print(
        f"`hybrid`: {hybrid['solve_seconds'] / published['solve_seconds']:.1f} times the published grid's solve time"
    )
    for grid, found, target in (("automatic", hybrid, 1.6), ("published", published, 2.2)):
        ratio = found["whole"] / found["solve_seconds"]
        print(
            f"`hybrid`, {grid} grid: the whole takes {ratio:.1f} times the solve. The target is at most {target}."
        )


def script_to_accuracy() -> None:
    _head("Problem", f"Solver, to {ACCURACY:.1%}", "States", "True error", "Whole seconds", "Times hjb's")
    # The script gets ranges as narrow as the cost allows. The double integrator's cost is 2 sqrt(3) times the variance.
    for name, model, true_cost in (
        ("two_mode", TwoMode(low=-32, high=16), discounted_hedging(*FIRST_MACHINE)[1]),
        ("two_noises", TwoNoises(reach=2.5), 2 * math.sqrt(3) * 0.5**2),
    ):
        runs = {"hjb": isolated(_by_hjb, PATHS[name], {}, ACCURACY)}
        for solver, extrapolated in (("script", False), ("script, extrapolated", True)):
            runs[solver] = isolated(_quickest, partial(_script_to_accuracy, model, true_cost, extrapolated))
        for solver, found in runs.items():
            error = abs(found["cost"] / true_cost - 1)
            _print(
                f"`{name}`",
                solver if error <= ACCURACY else f"{solver}, not reached",
                f"{found['distinct_states']:,}",
                f"{error:.3%}",
                f"{found['whole']:.2g}",
                f"{found['whole'] / runs['hjb']['whole']:.2g}",
            )


def script_on_the_same_nodes() -> None:
    _head(
        "Problem",
        "States",
        "Costs differ by",
        "hjb, solve seconds",
        "hjb, whole",
        "Script",
        "Times hjb's whole",
    )
    for name, model, axes, step in (
        ("two_mode", TwoMode(), ["stock"], 0.02),
        ("two_noises", TwoNoises(control_step=0.3), ["x", "v"], 0.1),
        ("two_noises", TwoNoises(control_step=0.3), ["x", "v"], 0.025),
    ):
        ours = isolated(_by_hjb, PATHS[name], {f"grid.{axis}.step": step for axis in axes})
        script = isolated(_quickest, partial(_script_at_step, model, step))
        _print(
            f"`{name}`, step {step}",
            f"{script['distinct_states']:,}",
            f"{abs(script['cost'] / ours['cost'] - 1):.0e}",
            f"{ours['solve_seconds']:.2g}",
            f"{ours['whole']:.2g}",
            f"{script['whole']:.2g}",
            f"{script['whole'] / ours['whole']:.2g}",
        )


if __name__ == "__main__":
    for table in (automatic_against_even, script_to_accuracy, script_on_the_same_nodes):
        table()
        print(flush=True)
