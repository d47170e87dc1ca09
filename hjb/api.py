"""The verbs: each takes a config from `hjb.load` or a `Problem`, and returns a dataset.

`threads` defaults to all cores on a large problem, and no result depends on it. `progress` is called
after each iteration with the number of states, the iteration and the relative error bound.
"""

import os
from collections.abc import Mapping

import xarray as xr

from grids.errors import InputError
from hjb.engine.solvers.checkpoint import Checkpoint
from hjb.engine.solvers.options import Options, Progress
from hjb.models.loading import Config, load
from hjb.problem.definition import Problem, check_accuracy
from hjb.problem.expression import Formula
from hjb.simulation.experiment import simulate_policy
from hjb.studies.any_model import solve_model
from hjb.studies.configured import opened, with_findings
from hjb.studies.evaluation import evaluate_on_grid, evaluate_without_grid
from hjb.studies.runner import Runner
from hjb.studies.verification import verify_problem
from policies.format import require_kind


def solve(
    model: Config | Problem,
    *,
    accuracy: float | None = None,
    memory: float | None = None,
    start: xr.Dataset | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    checkpoint_seconds: float = 30,
    threads: int | None = None,
    progress: Progress | None = None,
) -> xr.Dataset:
    """The best policy.

    With an `accuracy`, such as 0.01, or any automatic axis, the grid is chosen so that the cost is within that
    share of the continuous problem's, using at most `memory` bytes. `start` is an earlier result of the same model, on
    any grid and with any parameters. A long solve is saved to the file `checkpoint` every
    `checkpoint_seconds`, goes on from there if run again, and removes it once done.
    """
    saver = None if checkpoint is None else Checkpoint(checkpoint, checkpoint_seconds)
    return solve_model(model, Options(threads, progress, saver), accuracy, memory, start)


def verify(
    model: Config | Problem,
    *,
    accuracy: float = 0.01,
    memory: float | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> xr.Dataset:
    """How far the grid's cost is from the continuous problem's, and the grid that would reach `accuracy`."""
    check_accuracy(accuracy, "accuracy")
    runner = Runner(Options(threads, progress))
    with opened(model) as problem:
        return with_findings(verify_problem(problem, runner, accuracy, memory), model)


def evaluate(
    model: Config | Problem,
    policy: Mapping[str, Formula | str] | xr.Dataset | str | os.PathLike[str] | None = None,
    *,
    best: bool = False,
    threads: int | None = None,
    progress: Progress | None = None,
) -> xr.Dataset:
    """The result of following a rule, with the optimum's cost and the saving beside it.

    The rule is the config's `policy` block, or else `policy`: the keys of such a block, a
    result, or the path of an exported table. With `best`, the block's numbers are tuned first.
    """
    if isinstance(model, Config) and not model.has_grid and policy is None:
        return evaluate_without_grid(model, best, threads)
    return evaluate_on_grid(model, policy, best, Runner(Options(threads, progress)))


def simulate(
    result: xr.Dataset,
    model: Config | Problem | None = None,
    *,
    seed: int = 0,
    runs: int | None = None,
    time: float | None = None,
    threads: int | None = None,
) -> xr.Dataset:
    """Run a result's policy on the continuous process: its cost and figures with 95% intervals, and one path.

    `model` defaults to the result's own config. `runs` paths from the start estimate a discounted or
    finite-horizon cost, and paths of length `time` the long-run figures. Both default to a few seconds' work.
    """
    require_kind(result, "policy", "rule")
    if model is None and "config" not in result.attrs:
        raise InputError(
            "this result was solved from a Problem in Python. Call hjb.simulate(result, problem)."
        )
    model = model or load(result.attrs["config"])
    if result.attrs["kind"] == "rule":
        from hjb.models.rule_based.results import simulate_rule

        if not (result.attrs["decision"] and isinstance(model, Config) and not model.has_grid):
            raise InputError("there is no feasible rule of this model to simulate.")
        return simulate_rule(result, model.spec, seed, runs, time, threads)
    with opened(model) as problem:
        return simulate_policy(result, problem, seed, runs, time, threads)


def compare(model: Config, *, threads: int | None = None) -> xr.Dataset:
    """The best rule of each variant of a rule-based model."""
    from hjb.studies.comparison import compare_variants

    return compare_variants(model, threads)
