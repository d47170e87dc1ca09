"""The dataset of a solved problem."""

import math
from collections.abc import Mapping
from functools import partial

import numpy as np
import xarray as xr

from grids.arrays import Array, along
from hjb.engine.chain.size import LAZY_STATES
from hjb.engine.results.fields import control_in, lazy_field, value_in
from hjb.engine.results.placing import place_between_nodes
from hjb.engine.results.sequences import has_sequences, landing_in, may_be_followed
from hjb.engine.results.surfaces import (
    Surface,
    ThresholdLevels,
    check_thresholds,
    edge_warning,
    find_surface,
)
from hjb.engine.solvers.solution import Solution
from hjb.problem.checking import start_state
from hjb.problem.clocks import rechosen_lengths, treatment
from hjb.problem.definition import Problem
from hjb.problem.expression import evaluate, names_in
from hjb.problem.mode_reader import read_formula
from hjb.problem.process import Process
from policies.attrs.policy import PhaseFit, PolicyAttrs, policy_attrs
from policies.attrs.variables import (
    AxisAttrs,
    ControlAttrs,
    CurveAttrs,
    LandingAttrs,
    ThresholdAttrs,
    VariableAttrs,
    control_attrs,
)
from policies.format import all_further_steps, error_name, stamp, status_name
from policies.thresholds import STATUS_ATTRS
from policies.wording.text import words


def read_policy(
    problem: Problem, solution: Solution, between_nodes: bool
) -> tuple[Solution, dict[str, ThresholdLevels]]:
    """The policy to store, and its thresholds: on nodes, or placed between them."""
    surfaces = check_thresholds(problem, solution.chain.process)
    if between_nodes:
        return place_between_nodes(surfaces, solution)
    return solution, {name: find_surface(surface, solution) for name, surface in surfaces.items()}


def make_dataset(
    problem: Problem, solution: Solution, policy: Solution, thresholds: Mapping[str, ThresholdLevels]
) -> xr.Dataset:
    """The result with the value and cost of `solution`, and the controls of `policy`.

    The time that the solve took and the long-run figures are left for the caller to add.
    """
    process = solution.chain.process
    surfaces = check_thresholds(problem, process)

    coords = {"mode": xr.Variable("mode", np.array(process.modes, dtype=object))}
    for name, nodes in solution.nodes.items():
        coords[name] = _axis(problem, process, name, nodes)
    sizes = {name: coord.size for name, coord in coords.items()}

    variables = {"value": _value(problem, solution, sizes)}
    for name in process.controls:
        variables[name] = _control(problem, process, policy, name, sizes)
    for name, surface in surfaces.items():
        variables |= _threshold_parts(problem, process, name, surface, thresholds[name], sizes)
    for name in problem.curves:
        variables[name] = _curve(problem, name, solution.nodes)

    dataset = xr.Dataset(variables, coords, stamp("policy"))
    if has_sequences(policy):
        _add_landings(dataset, problem, policy)
    states = math.prod(sizes.values())
    warnings = _warnings(problem, solution, surfaces, thresholds)
    _write_attrs(policy_attrs(dataset), problem, solution, states, warnings)
    return dataset.load() if states <= LAZY_STATES else dataset


def _long_name(problem: Problem, name: str) -> str:
    return problem.labels.get(name, words(name))


def _described(problem: Problem, name: str, role: str) -> VariableAttrs:
    return {"long_name": _long_name(problem, name), "role": role}


def _axis(problem: Problem, process: Process, name: str, nodes: Array) -> xr.Variable:
    """The coordinate of an axis of the grid, or of the times of a horizon."""
    attrs: AxisAttrs = {"long_name": _long_name(problem, name)}
    is_phase = name in process.grid and name not in problem.grid
    if is_phase:
        attrs["default"] = 0
    if name in process.laws[0].periodic:
        attrs["period"] = float(nodes[-1] - nodes[0])
    if any(edge.axis == name and edge.direction > 0 for law in process.laws for edge in law.edges):
        attrs["capacity"] = float(nodes[-1])
    if name in process.grid and process.grid[name].integer:
        nodes = nodes.astype(int)
    return xr.Variable(name, nodes, attrs)


def _value(problem: Problem, solution: Solution, sizes: Mapping[str, int]) -> xr.Variable:
    attrs: VariableAttrs = {"long_name": "expected cost", "role": "value"}
    if problem.objective.criterion == "average":
        attrs["long_name"] = "cost relative to the start"
    field = lazy_field(tuple(sizes.values()), float, partial(value_in, solution))
    return xr.Variable(list(sizes), field, attrs)


def _control(
    problem: Problem, process: Process, policy: Solution, name: str, sizes: Mapping[str, int]
) -> xr.Variable:
    attrs: ControlAttrs = {
        **_described(problem, name, "control"),
        "modes": [law.name for law in process.laws if name in law.controls],
    }
    field = lazy_field(tuple(sizes.values()), process.controls[name], partial(control_in, policy, name))
    return xr.Variable(list(sizes), field, attrs)


def _add_landings(dataset: xr.Dataset, problem: Problem, policy: Solution) -> None:
    """Say where each decision leads, so that the result alone tells which decision comes next."""
    process = policy.chain.process
    reset_axes: set[str] = set()
    for law in process.laws:
        for decision in law.decisions:
            attrs = control_attrs(dataset, decision.name)
            targets = attrs.setdefault("leads_to", [""] * len(attrs["modes"]))
            used_names = names_in([decision.cost, *decision.reset.values()]).union(attrs.get("amounts", []))
            attrs["amounts"] = [name for name in process.controls if name in used_names]
            if may_be_followed(process, decision):
                targets[attrs["modes"].index(law.name)] = process.laws[decision.target].name
                reset_axes.update(decision.reset)

    value = dataset["value"]
    for axis in sorted(reset_axes):
        name = f"{axis}_after"
        while name in dataset.variables:  # The model may use the name itself.
            name += "_"
        long_name = f"{_long_name(problem, axis)} after the decision"
        field = lazy_field(value.shape, float, partial(landing_in, policy, axis))
        dataset[name] = xr.Variable(
            value.dims, field, LandingAttrs(long_name=long_name, role="landing", axis=axis)
        )


def _threshold_parts(
    problem: Problem,
    process: Process,
    name: str,
    surface: Surface,
    threshold: ThresholdLevels,
    sizes: Mapping[str, int],
) -> dict[str, xr.Variable]:
    """The variables of a threshold: its levels, its status, and its errors if it has any."""
    dims = [dim for dim in sizes if dim != surface.along]
    stored_modes = slice(sizes["mode"])  # A process that stops has one more, which a result does not show.
    level_attrs: ThresholdAttrs = {
        **_described(problem, name, "threshold"),
        "along": surface.along,
        "side": surface.side,
        "modes": [process.modes[mode] for mode in surface.modes],
        "controls": surface.controls,
        "meaning": surface.meaning,
        "over": surface.over,
    }
    status_attrs = {**_described(problem, status_name(name), "status"), **STATUS_ATTRS}
    parts = {
        name: xr.Variable(dims, threshold.levels[stored_modes], level_attrs),
        status_name(name): xr.Variable(dims, threshold.status[stored_modes], status_attrs),
    }
    if threshold.errors is not None:
        error_attrs = _described(problem, error_name(name), "threshold_error")
        parts[error_name(name)] = xr.Variable(dims, threshold.errors[stored_modes], error_attrs)
    return parts


def _curve(problem: Problem, name: str, nodes: Mapping[str, Array]) -> xr.Variable:
    """A curve's formula, worked out on the axes that it uses."""
    curve = problem.curves[name]
    formula = read_formula(curve.formula, f"curves.{name}", problem.grid)
    dims = [axis for axis in nodes if axis in formula.names]
    axes = {axis: along(nodes[axis], dimension, len(dims)) for dimension, axis in enumerate(dims)}
    shape = [len(nodes[axis]) for axis in dims]
    table = np.broadcast_to(evaluate(formula, axes, lenient=True), shape)

    attrs: CurveAttrs = {**_described(problem, name, "curve")}
    if curve.reference_for:
        attrs["reference_for"] = curve.reference_for
    return xr.Variable(dims, table.copy(), attrs)


def _write_attrs(
    attrs: PolicyAttrs, problem: Problem, solution: Solution, states: int, warnings: list[str]
) -> None:
    chain = solution.chain
    assert problem.objective.criterion is not None  # An objective fills in its own default.
    attrs["title"] = problem.title
    attrs["criterion"] = problem.objective.criterion
    attrs["cost"] = solution.cost
    attrs["error_bound"] = solution.error_bound
    attrs["states"] = states
    attrs["distinct_states"] = chain.layout.states
    attrs["method"] = problem.solver.method
    attrs["iterations"] = solution.iterations
    attrs["durations"] = _phase_fits(chain.process)
    attrs["facts"] = {}
    attrs["warnings"] = warnings

    if problem.objective.discount:
        attrs["discount_rate"] = problem.objective.discount
    if problem.units:
        attrs["units"] = dict(problem.units)
    if chain.source.sojourns:
        attrs["sojourns"] = chain.source.sojourns
    if problem.start or problem.automatic:
        attrs["start"] = start_state(problem)
    if problem.solver.scheme or problem.automatic:
        attrs["scheme"] = chain.process.scheme_name


def _phase_fits(process: Process) -> dict[str, PhaseFit]:
    return {
        mode: PhaseFit(phases=int(fit["phases"]), cv=fit["cv"], fitted_cv=fit["fitted_cv"])
        for mode, fit in process.fits.items()
    }


def _warnings(
    problem: Problem,
    solution: Solution,
    surfaces: Mapping[str, Surface],
    thresholds: Mapping[str, ThresholdLevels],
) -> list[str]:
    process = solution.chain.process
    length_warnings = rechosen_lengths(process, treatment(problem))
    if problem.automatic:
        # The other warnings are about settings that hjb chooses itself here.
        return list(length_warnings)

    # A control need not reach its highest settings, so a further step may well leave the grid.
    steps = all_further_steps(surfaces)
    warnings = [
        _rounding_warning(problem, solution),
        *(_phase_warning(mode, fit) for mode, fit in _phase_fits(process).items()),
        *length_warnings,
        *(
            edge_warning(name, surface, thresholds[name])
            for name, surface in surfaces.items()
            if name not in steps
        ),
    ]
    return [warning for warning in warnings if warning]


def _phase_warning(mode: str, fit: PhaseFit) -> str | None:
    if fit["fitted_cv"] <= fit["cv"]:
        return None
    return (
        f"The duration in mode '{mode}' has a spread of {fit['cv']:.0%} of its mean, but its {fit['phases']} phases "
        f"give {fit['fitted_cv']:.0%}. Raise max_phases for a closer fit."
    )


def _rounding_warning(problem: Problem, solution: Solution) -> str | None:
    """Warn if the error bound misses the solver's tolerance."""
    tolerance = problem.solver.tolerance
    if problem.objective.criterion == "total" or solution.error_bound <= tolerance * abs(solution.cost):
        return None
    # A cost of about 0 has no relative error, so the bound is also compared with the largest value.
    largest_value = max(solution.value.max(), -solution.value.min())
    if solution.error_bound <= tolerance * largest_value:
        return None
    return f"Rounding limits the error bound to {solution.error_bound:.2g}, which is above solver.tolerance."
