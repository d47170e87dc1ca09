"""Solve, verify and simulate against each other on random small problems, some on bad grids.

    python -m benchmarks.poor_grids [COUNT]

A *disagreement* is a number further from the truth than its stated error. The truth is a closed form where there is
one, and otherwise a solve to a tighter accuracy.
"""

import sys
from collections import Counter

import numpy as np
import xarray as xr

import hjb
from hjb.models.loading import Config
from hjb.simulation.experiment import simulate_policy
from tests.exact_problems import exact_problem
from tests.random_plants import random_plant

GRIDS = ("automatic", "fair", "cut short", "coarse")
MATTERS, NEGLIGIBLE = 0.02, 0.002
"""An error from the edges above the first share of the cost needs a warning, and one below the second must get none."""
POLICY_SLACK = 0.003
"""The share by which a simulated policy may cost more than the optimum: its thresholds and steps are not exact."""
OUTCOMES = ("right", "warned", "false alarm", "silent")


def written(config: Config, result: xr.Dataset, kind: str, rng: np.random.Generator) -> Config:
    """The config on an even grid over the range of its automatic result, or over too little of it."""
    grid = {}
    axes = [name for name in result["value"].dims if name in ("stock", "age", "x", "v", "n")]
    spoilt = rng.choice(axes)
    for name in axes:
        nodes, start = result[name].values, result.attrs["start"][name]
        low, high = float(nodes[0]), float(nodes[-1])
        if kind == "cut short" and name == spoilt:
            usual = result[name].attrs.get("usual", (low, high / 3))
            share = rng.uniform(0.1, 0.9)
            low, high = (
                max(low, min(start + share * (usual[0] - start), start)),
                max(start + share * (usual[1] - start), start),
            )
            high = high if high > low else float(nodes[-1])
        if name == "n":
            grid[name] = {"min": 0, "max": int(high) + 1, "integer": True}
            continue
        step = float(f"{(high - low) / (8 if kind == 'coarse' else 60):.3g}")
        below, above = int(np.floor((start - low) / step + 1e-9)), max(int((high - start) / step), 1)
        grid[name] = {"min": start - below * step, "max": start + above * step, "step": step}
    return hjb.load(config.data, {"grid": grid})


def judged(is_off: bool, warned: bool, is_clearly_right: bool | None = None) -> str:
    if is_off:
        return "warned" if warned else "silent"
    return "false alarm" if warned and is_clearly_right is not False else "right"


def trial(seed: int) -> dict[str, str]:
    """The outcome of each command on one problem."""
    rng, kind = np.random.default_rng([13, seed]), GRIDS[seed // 2 % len(GRIDS)]
    config = random_plant(seed) if seed % 2 else exact_problem(seed).load()
    result = hjb.solve(config)
    truth, known_to = (0.0, 0.0) if seed % 2 else (exact_problem(seed).cost, 0.0)
    if seed % 2:
        tight = hjb.solve(config, accuracy=result.accuracy["error_estimate"] / result.cost / 2)
        truth, known_to = tight.cost, tight.accuracy["error_estimate"]
    if kind != "automatic":
        config = written(config, result, kind, rng)
        result = hjb.solve(config)
    checked = hjb.verify(config)
    simulated = simulate_policy(result, config.spec.problem, seed, None, None, None, cost_only=True)

    gap, slack = simulated.cost - truth, 2 * simulated.half_width + known_to + POLICY_SLACK * abs(truth)
    if kind == "automatic":
        error = result.accuracy["error_estimate"]
        solve = judged(abs(result.cost - truth) > error + known_to, bool(result.warnings))
        simulate = judged(abs(gap) > slack + error, bool(simulated.warnings))
    else:  # A written grid states no error from its steps, and its policy may cost more, but never less.
        edges = abs(checked.edge_error) / max(
            abs(checked.grid_cost), abs(checked.grid_cost - checked.edge_error)
        )
        solve = judged(
            edges > MATTERS, any("cut too short" in w for w in result.warnings), edges < NEGLIGIBLE
        )
        simulate = judged(gap < -slack, bool(simulated.warnings), not any(simulated.off_grid.values()))
    verify = judged(
        abs(checked.cost - truth) > checked.error_estimate + known_to, checked.verdict == "withheld"
    )
    return {"grid": kind, "solve": solve, "verify": verify, "simulate": simulate}


def main(count: int) -> None:
    counts: Counter[tuple[str, str]] = Counter()
    for seed in range(count):
        outcomes = trial(seed)
        counts.update(outcomes.items())
        if {"silent", "false alarm"} & set(outcomes.values()):
            print(f"Seed {seed}: {outcomes}", file=sys.stderr, flush=True)
    print("| Command | Right | Off, with a warning | False alarm | Off, in silence |\n|---|---|---|---|---|")
    for command in ("solve", "verify", "simulate"):
        print(f"| `{command}` | {' | '.join(str(counts[command, outcome]) for outcome in OUTCOMES)} |")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 200)
