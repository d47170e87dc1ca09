"""How far a config's cost is from the continuous problem's, and why.

A study with every cut end open gives the continuous problem's cost. The config's own grid is then widened to
the ends that the study found, which shows the error from the edges; the rest is from the steps. A simulation
of the study's policy, which shares nothing with the chain, checks the study itself.
"""

import math
from dataclasses import dataclass, field, replace

import xarray as xr

from grids.errors import InputError
from hjb.engine.chain.ends import End, cut_ends_of
from hjb.engine.chain.size import require_budget
from hjb.engine.results.dataset import read_policy
from hjb.engine.solvers.solution import Solution
from hjb.models.loading import Config
from hjb.problem.checking import compile_process, start_state
from hjb.problem.definition import Problem
from hjb.problem.settings import Solver
from hjb.studies.accuracy.cross_check import disagrees, simulated_cost, widened
from hjb.studies.accuracy.error_parts import error_parts
from hjb.studies.accuracy.threshold_shifts import threshold_shifts
from hjb.studies.adaptive.durations import shape_warnings
from hjb.studies.adaptive.study import Study, run_study
from hjb.studies.configured import add_findings, opened
from hjb.studies.extrapolating import extrapolated
from hjb.studies.pricing import price
from hjb.studies.runner import Runner
from policies.attrs.common import ConfigData, UnitsByName
from policies.attrs.verification import SimulatedCost, Verdict, VerificationAttrs
from policies.format import stamp
from policies.wording.text import number

STUDY_SHARPNESS = 3
"""The study is this many times as accurate as the config's grid need be, so that it can tell."""
LEAST_ORDER = 0.35
"""No scheme here converges more slowly than the root of the step. Well below that, there may be no limit at all."""


@dataclass(frozen=True)
class _OwnGrid:
    """A config on its own grid: the one that it writes, or that hjb would choose for it."""

    problem: Problem
    solution: Solution | None
    """None if the grid does not fit in memory."""
    cost: float
    warnings: list[str] = field(default_factory=list)
    accuracy: float = math.inf
    """What hjb aimed at, if it chose the grid."""


def verify_model(
    model: Config | Problem, runner: Runner, accuracy: float, memory: float | None
) -> xr.Dataset:
    """Do the work of `hjb.verify`, whose arguments these are."""
    with opened(model) as problem:
        verification, study = _verify(problem, runner, accuracy, memory)
        add_findings(verification, model, study.finest.problem.grid, {})
    return verification


def _verify(
    problem: Problem, runner: Runner, accuracy: float, memory: float | None
) -> tuple[xr.Dataset, Study]:
    tolerance = min(problem.solver.tolerance, Solver.tolerance)
    solver = replace(problem.solver, method="policy_iteration", tolerance=tolerance)
    problem = replace(problem, solver=solver, start=start_state(problem))
    own_grid = _solve_own_grid(problem, runner, memory)

    # The continuous problem, with every written end that is cut left open
    cut = cut_ends_of(compile_process(own_grid.problem))
    cut = [(name, way) for name, way in cut if math.isfinite(problem.grid[name].end(way))]
    study_accuracy = min(accuracy / STUDY_SHARPNESS, own_grid.accuracy / 2)
    continuous = replace(problem, solver=replace(solver, scheme="midpoint", accuracy=study_accuracy))
    study = run_study(continuous, runner, memory, cut)
    policy, thresholds = read_policy(problem, study.finest.outcome.optimum, between_nodes=True)
    result = extrapolated(study, study.finest.outcome, policy, thresholds)

    simulated = simulated_cost(study, result, runner.options.threads)
    estimate = widened(study.estimate, simulated) if disagrees(study, simulated) else study.estimate
    parts = error_parts(own_grid.problem, cut, study, runner, with_steps=not problem.automatic)
    edge_error = sum(parts.by_end.values())
    shifts = threshold_shifts(problem, own_grid.solution, study, thresholds) if own_grid.solution else {}
    verdict, doubts = _verdict(own_grid, study, simulated, accuracy)

    size = study.planner.size(study.finest.problem)
    withheld = [f"No verdict is given: {doubt}." for doubt in doubts]
    assert problem.objective.criterion
    attrs: VerificationAttrs = {
        **stamp("verification"),
        "title": problem.title,
        "criterion": problem.objective.criterion,
        "units": _units(problem),
        "cost": estimate.cost,
        "error_estimate": float(estimate.error),
        "grid_cost": own_grid.cost,
        "error_bound": max(level.outcome.solution.error_bound for level in study.levels),
        "step_error": own_grid.cost - edge_error - estimate.cost,
        "edge_error": edge_error,
        "step_errors": parts.by_step,
        "edge_errors": parts.by_end,
        "order": estimate.order,
        "threshold_shifts": shifts,
        "states": study.finest.states,
        "solve_seconds": runner.seconds,
        "advice": {
            "accuracy": accuracy,
            "settings": {} if verdict == "good" else _advice(problem, cut, accuracy),
            "states": round(size.states),
            "bytes": size.bytes,
        },
        "verdict": verdict,
        "simulation": simulated,
        "warnings": withheld + study.warnings + own_grid.warnings,
    }
    variables = {
        "level_cost": ("refinement", [level.cost for level in study.levels]),
        "level_states": ("refinement", [level.states for level in study.levels]),
    }
    return xr.Dataset(variables, {"refinement": [1.0, 2.0, 4.0]}, attrs), study


def _solve_own_grid(problem: Problem, runner: Runner, memory: float | None) -> _OwnGrid:
    if not problem.automatic:
        try:
            require_budget(compile_process(problem), problem.objective, memory)
        except InputError as error:
            warning = f"The config's own grid is not solved, since {error.message.split('. ')[0]}."
            return _OwnGrid(problem, None, math.nan, [warning])

    priced = price(problem, runner, memory=memory)
    if priced.study:
        chosen = priced.study.finest.problem
        return _OwnGrid(chosen, priced.outcome.optimum, priced.cost, accuracy=priced.study.accuracy)
    return _OwnGrid(problem, priced.outcome.optimum, priced.cost, priced.outcome.warnings)


def _verdict(
    own_grid: _OwnGrid, study: Study, simulated: SimulatedCost, accuracy: float
) -> tuple[Verdict, list[str]]:
    """Whether a config's grid reaches the accuracy, and all the reasons to withhold that."""
    estimate = study.estimate
    distance = abs(own_grid.cost - estimate.cost)
    allowed = accuracy * abs(estimate.cost)

    doubts = _doubts(study, simulated)
    if not doubts and distance - estimate.error <= allowed < distance + estimate.error:
        doubts.append(
            "the estimate is too wide to tell. Ask for a smaller accuracy, or raise the memory budget"
        )
    if own_grid.solution is None:
        doubts.append("the config's own grid does not fit in the memory budget")

    if doubts:
        return "withheld", doubts
    return ("good" if distance <= allowed else "not good"), []


def _doubts(study: Study, simulated: SimulatedCost) -> list[str]:
    """The reasons not to trust a study's estimate."""
    doubts = []
    order = study.estimate.order
    if study.planner.runs_away:
        doubts.append("the process reaches an end that cannot be moved far enough")
    if shape_warnings(study.finest.outcome.solution.chain.process):
        doubts.append("the estimate leaves out the shape of a duration")
    if order is not None and order < LEAST_ORDER and not study.is_accurate:
        doubts.append(f"the costs hardly settle as the grid is refined, at an order of {order:.2f}")
    if disagrees(study, simulated):
        interval = f"{number(simulated['cost'])} +/- {number(simulated['half_width'], 2)}"
        doubts.append(f"a simulation of the policy gives {interval}, which disagrees")
    return doubts


def _units(problem: Problem) -> UnitsByName:
    """A problem's units, with those of its thresholds: a verification has no variables that name their axes."""
    units = {}
    for name, threshold in problem.thresholds.items():
        if threshold.along in problem.units:
            units[name] = problem.units[threshold.along]
    return units | dict(problem.units)


def _advice(problem: Problem, cut: list[End], accuracy: float) -> ConfigData:
    """The config keys that reach an accuracy."""
    advice: ConfigData = {"solver.accuracy": accuracy}
    if not any(axis.automatic for axis in problem.grid.values()):
        return advice

    # Where any axis is automatic, written ends stay, so the cut ones must be left out.
    for name in dict.fromkeys(name for name, _ in cut):
        axis = problem.grid[name]
        kept: ConfigData = {}
        for key, way in (("min", -1), ("max", 1)):
            if (name, way) not in cut and math.isfinite(axis.end(way)):
                kept[key] = axis.end(way)
        if axis.integer:
            kept["integer"] = True
        advice[f"grid.{name}"] = kept or "auto"
    return advice
