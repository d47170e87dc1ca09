"""The result of a problem: on its written grid, or on grids that a study chooses."""

import math
from dataclasses import replace

import numpy as np
import xarray as xr

from grids.interpolation import regrid
from hjb.engine.chain.ends import cut_ends_of
from hjb.engine.chain.size import require_budget
from hjb.engine.results.dataset import read_policy
from hjb.engine.results.long_run import long_run_means
from hjb.engine.results.surfaces import Found, check_thresholds
from hjb.engine.solvers.options import Options
from hjb.engine.solvers.solution import Solution
from hjb.problem.checking import compile_process
from hjb.problem.definition import Problem
from hjb.studies.adaptive.planner import Hold
from hjb.studies.adaptive.resolution import settings
from hjb.studies.adaptive.study import Study
from hjb.studies.checks.counted import counted_accuracy
from hjb.studies.checks.cut_ends import EndCheck
from hjb.studies.checks.end_artefacts import value_correction, without_end_artefacts
from hjb.studies.checks.flatness import flatness
from hjb.studies.checks.long_run import check_long_run
from hjb.studies.checks.small_copy import SmallCopy
from hjb.studies.configured import MEANS, with_alerts
from hjb.studies.runner import Runner, add_means, describe, first_guess, require_limit_met


def solve_problem(
    problem: Problem,
    runner: Runner,
    memory: float | None = None,
    start: xr.Dataset | None = None,
    hold: Hold | None = None,
    flat_states: float = 0,
) -> xr.Dataset:
    """The best policy, or with `hold` the best that a rule leaves open.

    On a chain of at most `flat_states` states, the flatness of the optimum is measured too.
    """
    process, guess, before = compile_process(problem), first_guess(problem, start), runner.seconds
    check_thresholds(problem, process)
    if problem.automatic:
        study = begin_study(problem, runner, memory, hold).run(guess)
        outcome = study.levels[-1].outcome
    else:
        held = hold(process) if hold else process
        require_budget(held, problem.objective, memory)
        outcome = runner.optimise(problem, held, guess)
    seconds = runner.seconds - before
    if not hold:
        require_limit_met(problem, outcome)
    with runner.timed():
        add_means(problem, outcome)
    long_run_seconds = runner.seconds - before - seconds
    between_nodes = (problem.automatic or process.scheme == "midpoint") and not hold
    with runner.timed():
        optimum = without_end_artefacts(study) if problem.automatic else outcome.optimum
    policy, thresholds = read_policy(problem, optimum, between_nodes)
    with runner.timed():
        copy = SmallCopy(outcome.optimum, problem.objective, runner.options.threads)
        ends = EndCheck(problem, copy, thresholds).run()
        long_run_warnings = check_long_run(problem, outcome, copy, ends.warned)
    if problem.automatic:
        result = extrapolated(study, policy, ends.thresholds, best=not hold)
    else:
        result = describe(problem, outcome, policy, ends.thresholds)
        if accuracy := counted_accuracy(problem, outcome, Runner(Options(runner.options.threads)), hold):
            result.attrs["accuracy"] = accuracy
    if policy.chain.layout.states <= flat_states and (curves := flatness(result, policy)):
        result.attrs["flatness"] = curves
    resumed = bool(runner.options.checkpoint and runner.options.checkpoint.resumed)
    result.attrs.update(solve_seconds=seconds, compile_seconds=runner.compile_seconds, resumed=resumed)
    result.attrs |= {"long_run_seconds": long_run_seconds} if outcome.occupied else {}
    result = with_alerts(result, ends.warnings + long_run_warnings)
    result.encoding[MEANS] = {} if hold else outcome.means
    return result


def begin_study(problem: Problem, runner: Runner, memory: float | None, hold: Hold | None = None) -> Study:
    """Set up the study of a problem whose grid hjb chooses."""
    opened = cut_ends_of(compile_process(problem)) if problem.opens_cut_ends else []
    return Study(problem, runner, memory, opened, hold)


def extrapolated(
    study: Study, policy: Solution, thresholds: dict[str, Found], best: bool = True
) -> xr.Dataset:
    """The finest grid's policy. Its value and long-run figures are extrapolated just as its cost is.

    How often the `best` policy chooses something jumps with its threshold's node, so that is not extrapolated.
    """
    problem, estimate, (coarse, middle, fine) = study.problem, study.estimate, study.levels
    outcome, means = fine.outcome, fine.outcome.means
    if means and (middle.outcome.means or middle.long_run):
        rougher = middle.outcome.means or long_run_means(middle.outcome.solution, middle.long_run)
        means = {
            name: _further(mean, rougher[name], estimate.reach)
            for name, mean in means.items()
            if name in rougher
        }
    if any(found.errors is not None for found in thresholds.values()):
        rougher_ones = [read_policy(problem, level.outcome.optimum, True) for level in (middle, coarse)]
        for name, found in thresholds.items():
            along = problem.thresholds[name].along
            earlier = [_on_nodes_of(policy, own[name], solution, along) for solution, own in rougher_ones]
            thresholds[name] = _with_error(found, *earlier)
    value = _extrapolated_value(outcome.solution, middle.outcome.solution, estimate.reach, problem)
    if not problem.limit:  # Under a limit, the policy's value holds the price of breaking it.
        value += value_correction(policy, outcome.optimum)
    solution = replace(outcome.solution, value=value, cost=estimate.cost)
    result = describe(problem, replace(outcome, solution=solution, means=means), policy, thresholds)
    for name, event in result.attrs.get("events", {}).items():
        if best and name in policy.chain.process.controls and f"{name}_frequency" in result.kpis:
            result.kpis[f"{name}_frequency"] = event["frequency"]
    for name, own in study.planner.spacings.items():
        axis = problem.grid[name]
        result[name].attrs["usual"] = [float(axis.min), float(axis.max)] if axis.periodic else own.usual
    accuracy = {
        "target": study.accuracy,
        "exact": False,
        "error_estimate": float(estimate.error),
        "extrapolated_cost": estimate.cost,
        "grid_cost": fine.cost,
        "settings": settings(problem, fine.problem),
    }
    return result.assign_attrs(accuracy=accuracy, warnings=study.warnings + result.warnings)


def _further(fine: float, middle: float, reach: float) -> float:
    """A figure so small that extrapolating would change its sign stays as it is."""
    further = fine + reach * (fine - middle)
    return further if further * fine > 0 else fine


def _extrapolated_value(fine: Solution, middle: Solution, reach: float, problem: Problem) -> np.ndarray:
    """The grids differ in their phases, so the change at a duration's first phase stands for all."""
    value = fine.value.copy()
    own, rough = (list(solution.nodes.values()) for solution in (fine, middle))
    first_phase = tuple(slice(None if name in (*problem.grid, "time") else 1) for name in fine.nodes)
    for mode in range(len(fine.chain.process.laws)):
        view = fine.chain.layout.view(mode, value)
        change = (
            regrid(view[first_phase], own, rough) - middle.chain.layout.view(mode, middle.value)[first_phase]
        )
        view += reach * regrid(change, rough, own)
    return value


def _on_nodes_of(fine: Solution, found: Found, rough: Solution, along: str) -> np.ndarray:
    """A rougher grid's threshold at the finest grid's nodes. NaN where it has none."""

    def others(solution: Solution) -> list[np.ndarray]:
        modes = np.arange(len(found.levels), dtype=float)
        return [modes, *(points.astype(float) for name, points in solution.nodes.items() if name != along)]

    return regrid(np.where(np.isfinite(found.levels), found.levels, math.nan), others(rough), others(fine))


def _with_error(found: Found, middle: np.ndarray, coarse: np.ndarray) -> Found:
    """A threshold's error, with its moves from grid to grid added. Where they lack it, four times as much."""
    assert found.errors is not None
    moves = np.fmax(1.5 * abs(found.levels - middle), 0.25 * abs(middle - coarse))
    return found._replace(errors=np.where(np.isfinite(moves), found.errors + moves, 4 * found.errors))
