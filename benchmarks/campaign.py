"""Solve, verify and simulate against each other, on small problems that cover every pair of features.

    python -m benchmarks.campaign [SEED ...]

Each seed is one pass over all the pairs, with other problems. All three commands run at their default settings. The
exit status is 1 if one fails, or two differ by more than their errors and neither warns.
"""

import sys
import time
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations

import xarray as xr
import yaml

import hjb
from benchmarks.features import IMPOSSIBLE, POSSIBLE, covering, features_of, pairs_in
from hjb.models.loading import Config
from tests.random_configs import random_config

CROSSINGS = tuple(combinations(("solve", "verify", "simulate"), 2))
AGREE, DIFFER, SILENT, FAILED = OUTCOMES = ("Agree", "Differ, with a warning", "Differ, in silence", "Error")
HALF_WIDTHS = 2
"""A right 95% interval misses one time in twenty, which would be in every pass. One of twice the width does not."""
POLICY_SLACK = 0.001
"""The share by which a simulated policy may differ from its computed cost, since it acts only at its nodes."""


@dataclass(frozen=True)
class Answer:
    """A command's cost, how far off it may be, and the command's warnings."""

    cost: float
    error: float
    warnings: list[str]


def configs(seed: int) -> Iterator[Config]:
    """The problems of one pass."""
    for number, features in enumerate(covering(seed)):
        yield hjb.load(random_config(features, 100 * seed + number))


def answers_to(config: Config) -> dict[str, Answer]:
    """What each command says that the continuous problem costs."""
    result = hjb.solve(config)
    checked = hjb.verify(config)
    simulated = hjb.simulate(result)
    solve_error = result.attrs.get("accuracy", {}).get("error_estimate")
    simulate_error = HALF_WIDTHS * simulated.half_width + POLICY_SLACK * abs(simulated.cost)
    solve_cost = result.cost
    simulate_cost = simulated.cost
    if not config.spec.problem.automatic:
        # A written grid states no error. The errors that verify finds in it must account for its cost, and its
        # policy may lose about as much.
        solve_cost -= checked.step_error + checked.edge_error
        solve_error = result.error_bound + checked.error_bound
        simulate_cost += _saved_past_the_limit(config.spec.problem, result, simulated)
        if simulate_cost > checked.cost:
            simulate_error += abs(checked.step_error) + abs(checked.edge_error)
    return {
        "solve": Answer(solve_cost, solve_error, result.warnings),
        "verify": Answer(checked.cost, checked.error_estimate, checked.warnings),
        "simulate": Answer(simulate_cost, simulate_error, simulated.warnings),
    }


def _saved_past_the_limit(problem: hjb.Problem, result: xr.Dataset, simulated: xr.Dataset) -> float:
    """A written grid's policy keeps a limit on the chain. Off it, it may break the limit and save the price of that."""
    if problem.limit is None:
        return 0.0
    excess = max(simulated.kpis[problem.limit.kpi] - problem.limit.max, 0)
    return result.shadow_price * excess / (problem.objective.discount or 1)


def judged(first: Answer, second: Answer) -> str:
    if abs(first.cost - second.cost) <= first.error + second.error:
        return AGREE
    return DIFFER if first.warnings or second.warnings else SILENT


def outcomes_of(answers: dict[str, Answer]) -> list[str]:
    """The outcome of each of the `CROSSINGS`."""
    return [judged(answers[first], answers[second]) for first, second in CROSSINGS]


def trial(config: Config) -> tuple[list[str], list[str]]:
    """The outcomes on one problem, and the commands that warned. All that it finds goes to the standard error."""
    began = time.process_time()
    print(", ".join(sorted(features_of(config.spec.problem))), file=sys.stderr, flush=True)
    try:
        answers = answers_to(config)
    except (hjb.InputError, hjb.ConvergenceError) as error:
        print(f"  {error}", file=sys.stderr)
        answers = {}
    outcomes = outcomes_of(answers) if answers else [FAILED] * len(CROSSINGS)
    for command, answer in answers.items():
        print(f"  {command}: {answer.cost:.6g} +/- {answer.error:.2g}", *answer.warnings, file=sys.stderr)
    print(f"  {'; '.join(outcomes)}. {time.process_time() - began:.0f} s", file=sys.stderr)
    if set(outcomes) != {AGREE}:
        print(yaml.safe_dump(config.data, default_flow_style=None, sort_keys=False), file=sys.stderr)
    return outcomes, [command for command, answer in answers.items() if answer.warnings]


def main(seeds: list[int]) -> int:
    problems = [config for seed in seeds for config in configs(seed)]
    counts: Counter[tuple[tuple[str, str], str]] = Counter()
    warned: Counter[str] = Counter()
    covered = set()
    for config in problems:
        outcomes, commands = trial(config)
        counts.update(zip(CROSSINGS, outcomes, strict=True))
        warned.update(commands)
        if FAILED not in outcomes:
            covered |= pairs_in(features_of(config.spec.problem))

    print(f"{len(problems)} problems cover {len(covered)} of the {len(POSSIBLE)} pairs that can go together.")
    print(f"These {len(IMPOSSIBLE)} cannot:\n")
    for pair, reason in IMPOSSIBLE.items():
        print(f"- {' and '.join(sorted(pair))}: {reason}")
    print(f"\n| Commands | {' | '.join(OUTCOMES)} |\n|{'---|' * (1 + len(OUTCOMES))}")
    for crossing in CROSSINGS:
        row = " | ".join(str(counts[crossing, outcome]) for outcome in OUTCOMES)
        print(f"| `{crossing[0]}` and `{crossing[1]}` | {row} |")
    print(f"\nProblems with a warning: {dict(warned)}. CPU time: {time.process_time():.0f} s.")
    return int(any(outcome in (SILENT, FAILED) for _, outcome in counts))


if __name__ == "__main__":
    sys.exit(main([int(seed) for seed in sys.argv[1:]] or [0]))
