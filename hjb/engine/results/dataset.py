"""The dataset of a solved problem."""

import math
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from grids.arrays import Array, along
from hjb.engine.chain.size import LAZY_STATES
from hjb.engine.results.fields import control_in, lazy_field, value_in
from hjb.engine.results.surfaces import (
    Found,
    check_thresholds,
    edge_warning,
    find_surface,
    place_between_nodes,
)
from hjb.engine.solvers.solution import Solution
from hjb.problem.checking import start_state
from hjb.problem.clocks import rechosen_lengths, treatment
from hjb.problem.definition import Problem
from hjb.problem.expression import evaluate
from hjb.problem.mode_reader import read_formula
from policies.format import error_name, stamp, status_name
from policies.thresholds import STATUS_ATTRS


def read_policy(
    problem: Problem, solution: Solution, between_nodes: bool
) -> tuple[Solution, dict[str, Found]]:
    """The policy to store, and its thresholds: on nodes, or placed between them."""
    surfaces = check_thresholds(problem, solution.chain.process)
    if between_nodes:
        return place_between_nodes(surfaces, solution)
    return solution, {name: find_surface(surface, solution) for name, surface in surfaces.items()}


def make_dataset(
    problem: Problem, solution: Solution, policy: Solution, found: Mapping[str, Found]
) -> xr.Dataset:
    """The value and cost are those of `solution`, and the controls those of `policy`."""
    process = solution.chain.process
    nodes = solution.nodes
    dims, shape = ("mode", *nodes), (len(process.modes), *map(len, nodes.values()))

    def described(name: str, role: str, **attrs: Any) -> dict[str, Any]:
        return {"long_name": problem.labels.get(name, name.replace("_", " ")), "role": role, **attrs}

    coords: dict[str, Any] = {"mode": ("mode", np.array(process.modes, dtype=object))}
    for name, points in nodes.items():
        label: dict[str, Any] = {"long_name": described(name, "")["long_name"]}
        if name not in problem.grid and name in process.grid:
            label["default"] = 0
        if name in process.laws[0].periodic:
            label["period"] = float(points[-1] - points[0])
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
        field = lazy_field(shape, kind, partial(control_in, policy, name))
        variables[name] = (dims, field, described(name, "control", modes=modes))

    warnings = [_rounding_warning(problem, solution)]
    warnings += [
        f"The duration in mode '{mode}' has a spread of {fit['cv']:.0%} of its mean, but its {fit['phases']} phases "
        f"give {fit['fitted_cv']:.0%}. Raise max_phases for a closer fit."
        for mode, fit in process.fits.items()
        if fit["fitted_cv"] > fit["cv"] and not problem.automatic
    ]
    warnings += rechosen_lengths(process, treatment(problem))
    for name, surface in check_thresholds(problem, process).items():
        levels, status, errors = (part if part is None else part[: shape[0]] for part in found[name])
        over = [dim for dim in dims if dim != surface.along]
        variables[name] = (over, levels, described(name, "threshold", **surface.attrs))
        variables[status_name(name)] = (over, status, described(status_name(name), "status", **STATUS_ATTRS))
        if errors is not None:
            variables[error_name(name)] = (over, errors, described(error_name(name), "threshold_error"))
        if not problem.automatic:
            warnings.append(edge_warning(name, surface, found[name]))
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
    if problem.objective.discount:
        attrs["discount_rate"] = problem.objective.discount
    if problem.units:
        attrs["units"] = dict(problem.units)
    if sojourns := solution.chain.source.sojourns:
        attrs["sojourns"] = sojourns
    if problem.start or problem.automatic:
        attrs["start"] = start_state(problem)
    if problem.solver.scheme or problem.automatic:
        attrs["scheme"] = process.scheme
    dataset = xr.Dataset(variables, coords, attrs)
    return dataset.load() if math.prod(shape) <= LAZY_STATES else dataset


def _rounding_warning(problem: Problem, solution: Solution) -> str | None:
    """A cost of about 0 has no relative error, so the bound is compared with the largest value."""
    if (
        problem.automatic
        or problem.objective.criterion == "total"
        or solution.error_bound <= problem.solver.tolerance * abs(solution.cost)
    ):
        return None
    if solution.error_bound <= problem.solver.tolerance * max(solution.value.max(), -solution.value.min()):
        return None
    return f"Rounding limits the error bound to {solution.error_bound:.2g}, which is above solver.tolerance."


def _tabulate(name: str, problem: Problem, nodes: Mapping[str, Array]) -> tuple[list[str], Array]:
    expr = read_formula(problem.curves[name].formula, f"curves.{name}", problem.grid)
    dims = [axis for axis in nodes if axis in expr.names]
    table = evaluate(
        expr, {axis: along(nodes[axis], d, len(dims)) for d, axis in enumerate(dims)}, lenient=True
    )
    return dims, np.broadcast_to(table, [len(nodes[axis]) for axis in dims]).copy()
