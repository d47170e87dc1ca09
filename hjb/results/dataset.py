"""The dataset of a solved problem."""

import math
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from hjb.chain.scope import Table, along
from hjb.expression import evaluate
from hjb.law_reader import read_formula
from hjb.problem import Problem
from hjb.results.fields import control_in, lazy_field, value_in
from hjb.results.surfaces import check_thresholds, edge_warning, find_surface
from hjb.solvers.solution import Solution
from policies.format import stamp, status_name
from policies.thresholds import STATUS_ATTRS

LAZY_STATES = 20_000_000
"""In a larger result, the value and controls are expanded to the full grid only as they are read."""


def make_dataset(problem: Problem, solution: Solution) -> xr.Dataset:
    process = solution.chain.process
    nodes = solution.nodes
    dims, shape = ("mode", *nodes), (len(process.laws), *map(len, nodes.values()))

    def described(name: str, role: str, **attrs: Any) -> dict[str, Any]:
        return {"long_name": problem.labels.get(name, name.replace("_", " ")), "role": role, **attrs}

    coords: dict[str, Any] = {"mode": ("mode", np.array([law.name for law in process.laws], dtype=object))}
    for name, points in nodes.items():
        label: dict[str, Any] = {"long_name": described(name, "")["long_name"]}
        if name not in problem.grid and name in process.grid:
            label["default"] = 0
        counts = name in process.grid and process.grid[name].integer
        coords[name] = (name, points.astype(int) if counts else points, label)

    value_name = "cost relative to the start" if problem.objective.criterion == "average" else "expected cost"
    variables: dict[str, Any] = {
        "value": (
            dims,
            lazy_field(shape, float, partial(value_in, solution)),
            described("value", "value") | {"long_name": value_name},
        )
    }
    for name, kind in process.controls.items():
        modes = [law.name for law in process.laws if name in law.controls]
        field = lazy_field(shape, kind, partial(control_in, solution, name))
        variables[name] = (dims, field, described(name, "control", modes=modes))

    warnings = [_rounding_warning(problem, solution)]
    warnings += [
        f"The duration in mode '{mode}' has a spread of {fit['cv']:.0%} of its mean, but its {fit['phases']} phases "
        f"give {fit['fitted_cv']:.0%}. Raise max_phases for a closer fit."
        for mode, fit in process.fits.items()
        if fit["fitted_cv"] > fit["cv"]
    ]
    for name, surface in check_thresholds(problem, process).items():
        levels, status = find_surface(surface, solution)
        over = [dim for dim in dims if dim != surface.along]
        variables[name] = (over, levels, described(name, "threshold", **surface.attrs))
        variables[status_name(name)] = (over, status, described(status_name(name), "status", **STATUS_ATTRS))
        warnings.append(edge_warning(name, surface, levels, status))
    for name, curve in problem.curves.items():
        reference = {"reference_for": curve.reference_for} if curve.reference_for else {}
        variables[name] = (*_tabulate(name, problem, nodes), described(name, "curve", **reference))

    attrs = {
        **stamp("policy"),
        "title": problem.title,
        "criterion": problem.objective.criterion,
        "cost": solution.cost,
        "error_bound": solution.error_bound,
        "states": math.prod(shape),
        "distinct_states": solution.chain.layout.states,
        "method": problem.solver.method,
        "iterations": solution.iterations,
        "durations": process.fits,
        "facts": {},
        "warnings": [warning for warning in warnings if warning],
    }
    dataset = xr.Dataset(variables, coords, attrs)
    return dataset.load() if math.prod(shape) <= LAZY_STATES else dataset


def _rounding_warning(problem: Problem, solution: Solution) -> str | None:
    """A cost of about 0 has no relative error, so the bound is compared with the largest value."""
    if solution.error_bound <= problem.solver.tolerance * abs(solution.cost):
        return None
    if solution.error_bound <= problem.solver.tolerance * max(solution.value.max(), -solution.value.min()):
        return None
    return f"Rounding limits the error bound to {solution.error_bound:.2g}, which is above solver.tolerance."


def _tabulate(name: str, problem: Problem, nodes: Mapping[str, Table]) -> tuple[list[str], Table]:
    expr = read_formula(problem.curves[name].formula, f"curves.{name}", problem.grid)
    dims = [axis for axis in nodes if axis in expr.names]
    table = evaluate(expr, {axis: along(nodes[axis], d, len(dims)) for d, axis in enumerate(dims)})
    return dims, np.broadcast_to(table, [len(nodes[axis]) for axis in dims]).copy()
