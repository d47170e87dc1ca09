"""What the control variates and common random numbers gain, and whether the intervals still cover.

python -m benchmarks.simulation
"""

import math
import time
from typing import Any

import xarray as xr

import hjb
from hjb.simulation.experiment import simulate_policy
from tests import closed_forms as exact

SEEDS = 60
AUTOMATIC = {"grid.stock": "auto"}


def _load(name: str, overrides: dict[str, Any] | None = None) -> Any:
    return hjb.load(f"configs/{name}.yaml", overrides or {})


def _simulate(
    result: xr.Dataset,
    model: Any,
    seed: int = 0,
    runs: int | None = None,
    length: float | None = None,
    **options: Any,
) -> tuple[xr.Dataset, float]:
    """The cost alone, and the processor time that it took on one thread."""
    problem, began = model if isinstance(model, hjb.Problem) else model.spec.problem, time.process_time()
    found = simulate_policy(result, problem, seed, runs, length, 1, cost_only=True, **options)
    return found, time.process_time() - began


def _widths() -> None:
    print("| Model | Plain half-width | Seconds | Controlled | Seconds | Times narrower in equal time |")
    print("|---|---|---|---|---|---|")
    for label, model, plain, controlled in (
        ("`basic`", _load("basic"), {"runs": 25_000}, {"runs": 64_000}),
        ("`basic`, `grid: auto`", _load("basic", {"grid": "auto"}), {"runs": 2000}, {"runs": 3200}),
        ("`filler`", _load("filler"), {"length": 2e4}, {"length": 2e4}),
        ("`two_mode`", _load("two_mode"), {"runs": 10_000}, {"runs": 8000}),
        (
            "Regulator with noise",
            exact.linear_quadratic(0.05, discount_rate=0.5),
            {"runs": 1600},
            {"runs": 1600},
        ),
    ):
        result = hjb.solve(model, threads=1)
        _simulate(result, model, runs=2, length=1)
        wide, slow = _simulate(result, model, controlled=False, **plain)
        narrow, quick = _simulate(result, model, **controlled)
        gain = wide.half_width / narrow.half_width * math.sqrt(slow / quick)
        print(
            f"| {label} | {wide.half_width / wide.cost:.2%} | {slow:.1f} | {narrow.half_width / narrow.cost:.3%} "
            f"| {quick:.1f} | {gain:.0f} |"
        )


def _coverage() -> None:
    print(f"\n| Closed form | Intervals that cover, of {SEEDS} | Mean half-width |\n|---|---|---|")
    machine, part = exact.FIRST_MACHINE, exact.age_replacement(0.05)
    for label, model, cost, effort in (
        (
            "Machine, discounted",
            exact.two_mode(machine, 1, **AUTOMATIC),
            exact.discounted_hedging(*machine)[1],
            {"runs": 1600},
        ),
        (
            "Machine, average",
            exact.two_mode(machine, 1, criterion="average", **AUTOMATIC),
            exact.average_hedging(*machine)[1],
            {"length": 1e4},
        ),
        (
            "Wearing part, on a coarse grid",
            part,
            exact.replacement_cost(hjb.solve(part).replacement_age.item()),
            {"length": 50},
        ),
        (
            "Regulator with noise, finite horizon",
            exact.linear_quadratic(0.05, horizon=1),
            math.log(math.cosh(1)) / 4,
            {"runs": 400},
        ),
    ):
        result = hjb.solve(model, threads=1)
        found = [_simulate(result, model, seed, **effort)[0] for seed in range(SEEDS)]
        covered = sum(abs(run.cost - cost) <= run.half_width for run in found)
        print(f"| {label} | {covered} | {sum(run.half_width for run in found) / SEEDS / cost:.3%} |")


def _pairing() -> None:
    print("\n| Policies | Difference | Half-width, paired | Times narrower | The same, uncontrolled |")
    print("|---|---|---|---|---|")
    regulator = exact.linear_quadratic(0.05, discount_rate=0.5)
    for label, model, other, effort in (
        (
            "`basic`, against that for a backlog cost of 300",
            _load("basic"),
            _load("basic", {"stock.backlog_cost": 300}),
            {"runs": 8000},
        ),
        (
            "`filler`, against that for a repair cost of 3500",
            _load("filler"),
            _load("filler", {"repair.fixed_cost": 3500}),
            {"length": 1e4},
        ),
        (
            "Regulator, against that for a discount rate of 1",
            regulator,
            exact.linear_quadratic(0.05, discount_rate=1),
            {"runs": 400},
        ),
    ):
        result, against = hjb.solve(model, threads=1), hjb.solve(other, threads=1)
        both = [_simulate(result, model, against=against, controlled=on, **effort)[0] for on in (True, False)]
        gains = (
            math.hypot(run.half_width, run.against["half_width"]) / run.difference_half_width for run in both
        )
        cells = (
            f"{both[0].difference:.3g}",
            f"{both[0].difference_half_width:.2g}",
            *(f"{g:.1f}" for g in gains),
        )
        print(f"| {label} | {' | '.join(cells)} |")


def main() -> None:
    _widths()
    _coverage()
    _pairing()


if __name__ == "__main__":
    main()
