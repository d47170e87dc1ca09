"""Evaluating, optimising and simulating rule-based models, each as a dataset."""

import math
import time
from concurrent.futures import ThreadPoolExecutor
from typing import cast

import numpy as np
import xarray as xr

from grids.arrays import Array
from hjb.engine.kernels.threads import thread_count
from hjb.models.rule_based.decisions import RuleNumbers, Score
from hjb.models.rule_based.spec import Best, RuleSpec, Stream
from hjb.support.intervals import check_effort, estimates
from policies.attrs.rule import Decision, RuleAttrs, rule_attrs
from policies.attrs.simulation import SimulationAttrs
from policies.attrs.variables import FeasibleAttrs, ObjectiveAttrs
from policies.format import stamp

ROUNDED = 1e-4
"""A constraint broken by a smaller share than this counts as kept, since decisions are written rounded."""
RUNS = 20
"""The independent runs of a simulation, unless the user gives their number."""


def evaluate_rule(spec: RuleSpec, threads: int | None) -> xr.Dataset:
    """The result of the rule in the config's `policy` block."""
    began = time.perf_counter()
    decision, warnings = spec.admit(spec.given())
    result = _dataset(spec, Best(decision, warnings), threads, began, plots=True)
    rule_attrs(result)["optimised"] = False
    return result


def solve_rule(spec: RuleSpec, threads: int | None, plots: bool = True) -> xr.Dataset:
    """The result of the best rule. Without `plots`, it holds no variables."""
    began = time.perf_counter()
    result = _dataset(spec, spec.optimise(threads), threads, began, plots)
    rule_attrs(result)["optimised"] = True
    return result


def simulate_rule(
    result: xr.Dataset, spec: RuleSpec, seed: int, runs: int | None, length: float | None, threads: int | None
) -> xr.Dataset:
    """A simulation of a result's rule, beside the figures that were computed for it."""
    check_effort(seed, runs, length)
    computed = rule_attrs(result)
    decision = {name: math.inf if number is None else number for name, number in computed["decision"].items()}
    generators = [Stream.SIMULATION.generator(seed, run) for run in range(runs or RUNS)]
    with ThreadPoolExecutor(thread_count(threads, len(generators))) as pool:
        samples = list(pool.map(lambda random: spec.sample(decision, random, length), generators))

    figures, half_widths = estimates(samples)
    cost = figures.pop("cost")
    half_width = half_widths.pop("cost")
    # The cost is a total over the length of a run.
    run_lengths = [sample["cost"][1] for sample in samples]
    attrs: SimulationAttrs = {
        **stamp("simulation"),
        "title": spec.title,
        "criterion": "average",
        "seed": seed,
        "runs": len(samples),
        "units": spec.all_units,
        "time": float(np.mean(run_lengths)),
        "decision": computed["decision"],
        "cost": cost,
        "half_width": half_width,
        "kpis": figures,
        "kpi_half_widths": half_widths,
        # Only a result with no feasible rule lacks a cost, and that has no decision to simulate.
        "computed_cost": cast(float, computed["cost"]),
        "computed_kpis": computed["kpis"],
        "off_grid": {},
        "warnings": [],
    }
    return xr.Dataset(attrs=attrs)


def _dataset(spec: RuleSpec, best: Best, threads: int | None, began: float, plots: bool) -> xr.Dataset:
    attrs = _attrs_without_rule(spec, best)
    if best.decision is not None:
        _add_rule(attrs, spec, best.decision, threads)
    # The time to make the plots' variables does not count as solving.
    attrs["solve_seconds"] = time.perf_counter() - began

    variables = {}
    if plots and best.decision is not None:
        variables = _pictures(spec, best.decision)
    return xr.Dataset(variables, attrs=attrs)


def _attrs_without_rule(spec: RuleSpec, best: Best) -> RuleAttrs:
    """The attributes of a result for which no rule is feasible."""
    # They are filled one by one, since the name of the goal varies and the order of the keys is stored.
    attrs = cast(RuleAttrs, stamp("rule"))
    attrs["title"] = spec.title
    attrs["goal"] = spec.goal
    attrs[spec.goal] = None
    attrs["feasible"] = False
    attrs["decision"] = {}
    attrs["kpis"] = {}
    attrs["warnings"] = list(best.warnings)
    if best.trials:
        attrs["trials"] = best.trials
    attrs["units"] = spec.all_units
    return attrs


def _add_rule(attrs: RuleAttrs, spec: RuleSpec, decision: RuleNumbers, threads: int | None) -> None:
    """Score a decision, and write it and its figures into `attrs`."""
    with np.errstate(all="ignore"):
        score, precision = spec.assess(decision, threads)
    goal = _plain(score.goal)
    faults = [fault for fault, share in score.excess.items() if not np.all(share <= ROUNDED)]

    attrs[spec.goal] = goal
    attrs["feasible"] = goal is not None and not faults
    attrs["decision"] = _stored_decision(spec, decision)
    attrs["kpis"] = {name: _plain(figure) for name, figure in score.kpis.items()}
    attrs["warnings"] += [f"The rule is not feasible: {fault}." for fault in faults]
    if precision is not None:
        attrs["half_width"] = precision.half_width
        attrs["kpi_half_widths"] = precision.kpi_half_widths
        attrs["runs"] = precision.runs
        attrs["time"] = precision.time


def _stored_decision(spec: RuleSpec, decision: RuleNumbers) -> Decision:
    """A decision with its counts as integers, and None for never."""
    spans = spec.spans()
    stored: Decision = {}
    for name, number in decision.items():
        stored[name] = int(number) if spans[name].step else _plain(number)
    return stored


def _pictures(spec: RuleSpec, decision: RuleNumbers) -> dict[str, xr.DataArray]:
    """The variables to plot: the model's curves, and the goal and feasibility over each of its views."""
    variables = dict(spec.curves(decision))
    for view in spec.views(decision):
        axes = list(view.items())
        shape = tuple(len(values) for values in view.values())
        score = _score_view(spec, decision, view)
        is_feasible = score.worst <= ROUNDED

        suffix = "_and_".join(view)
        feasible_name = f"feasible_by_{suffix}"
        goal_attrs = ObjectiveAttrs(role="objective", long_name=spec.goal, feasible=feasible_name)
        feasible_attrs = FeasibleAttrs(role="feasible")
        variables[f"{spec.goal}_by_{suffix}"] = xr.DataArray(
            score.goal.reshape(shape), axes, attrs=goal_attrs
        )
        variables[feasible_name] = xr.DataArray(is_feasible.reshape(shape), axes, attrs=feasible_attrs)
    return variables


def _score_view(spec: RuleSpec, decision: RuleNumbers, view: dict[str, Array]) -> Score:
    """Score each combination of a view's values, with the other numbers as in the decision."""
    grids = np.meshgrid(*view.values(), indexing="ij")
    count = math.prod(len(values) for values in view.values())
    decisions = {name: np.full(count, number, float) for name, number in decision.items()}
    for name, grid in zip(view, grids, strict=True):
        decisions[name] = grid.astype(float).ravel()
    with np.errstate(all="ignore"):
        return spec.score(decisions)


def _plain(figure: Array | float) -> float | None:
    """A single number for strict JSON: None if it is infinite ("never") or NaN."""
    number = np.asarray(figure, float).item()
    return number if math.isfinite(number) else None
