"""The outcomes of a sweep's cases as one dataset."""

import math
from collections import defaultdict
from collections.abc import Collection, Mapping

import numpy as np
import xarray as xr

from grids.errors import InputError
from hjb.studies.sweeps.case import Failure, Outcome, remarks, status_of
from hjb.studies.sweeps.ledger import MOST_CELLS
from hjb.studies.sweeps.plan import SweepPlan
from hjb.studies.sweeps.resampling import on_common_nodes
from hjb.studies.sweeps.scalars import scalar_variables, standard_figures
from hjb.studies.sweeps.stacking import UnionGrid
from hjb.support.errors import ConvergenceError
from hjb.support.memory import available_bytes
from policies.attrs.sweep import CaseAttrs, case_attrs, sweep_attrs
from policies.attrs.variables import AxisAttrs, threshold_attrs
from policies.cases import Case, Cases
from policies.format import error_name, stamp, status_name, with_role

MOST_WARNINGS = 5
"""More would crowd the summary. The variable `message` has them all."""
LEVEL_BYTES = 9
"""A cell of a threshold has a level of 8 bytes and a status of 1."""
ERROR_BYTES = 8
MEMORY_SHARE = 0.5
"""The thresholds may take this share of the free memory, which leaves room for a copy."""


def sweep_dataset(plan: SweepPlan, outcomes: Mapping[Case, Outcome]) -> xr.Dataset:
    """The result of a sweep in which every case has its outcome."""
    outcomes = {case: outcomes[case] for case in plan.cases}  # They may have finished in any order.
    results = {case: outcome for case, outcome in outcomes.items() if not isinstance(outcome, Failure)}
    base = _base_case(plan, outcomes)
    dataset = _frame(plan, base)
    cases = Cases(dataset)
    base_outcome = outcomes[base]
    if isinstance(base_outcome, Failure) and not results:
        error_type = InputError if base_outcome.bad_input else ConvergenceError
        raise error_type(f"every case failed. With {cases.name(base)}: {base_outcome.message}")

    reserved_names = {*cases.keys, cases.goal, *standard_figures({}), "case", "status", "message"}
    resampled = on_common_nodes(results)
    grid = UnionGrid({case: _renamed(result, reserved_names) for case, result in resampled.items()})
    thresholds, threshold_warnings = _thresholds(plan, grid)
    fields, field_warnings = _fields(plan, grid)
    model_names = {str(name) for result in grid.results.values() for name in result.variables}
    variables = (
        scalar_variables(plan, outcomes, cases.goal, reserved_names | model_names) | thresholds | fields
    )

    if any("case" in variable.dims for variable in variables.values()):
        dataset = dataset.assign_coords(case=np.array([cases.name(case) for case in plan.cases], object))
    dataset = dataset.assign_coords(grid.axes).assign(variables)

    base_attrs: CaseAttrs = {} if isinstance(base_outcome, Failure) else case_attrs(base_outcome)
    _write_base_figures(dataset, base_attrs)
    attrs = sweep_attrs(dataset)
    attrs["axes"] = list(grid.axes)
    attrs["solve_seconds"] = sum(case_attrs(result)["solve_seconds"] for result in results.values())
    attrs["failed"] = len(outcomes) - len(results)
    attrs["warm_starts"] = sum(1 for result in results.values() if case_attrs(result).get("warm"))
    attrs["warnings"] = [
        *_case_warnings(cases, outcomes),
        *_key_warnings(cases),
        *threshold_warnings,
        *field_warnings,
    ]
    if "units" in base_attrs:
        attrs["units"] = base_attrs["units"]
    if "criterion" in base_attrs:
        attrs["criterion"] = base_attrs["criterion"]
    return dataset


def _base_case(plan: SweepPlan, outcomes: Mapping[Case, Outcome]) -> Case:
    """The case to compare the others with: the planned one, or if that has no answer, the first that has."""
    if plan.one_at_a_time:  # The other cases are laid out around it.
        return plan.base
    answered = [case for case, outcome in outcomes.items() if status_of(outcome) == "ok"]
    if answered and plan.base not in answered:
        return answered[0]
    return plan.base


def _frame(plan: SweepPlan, base: Case) -> xr.Dataset:
    """The keys' coordinates, and the attributes that say which cases there are."""
    coords = {}
    base_settings = {}
    for factor, index in zip(plan.factors, base, strict=True):
        label = factor.labels[index]
        labels = np.array(factor.labels, object if isinstance(label, str) else None)
        coords[factor.key] = xr.Variable(factor.key, labels, AxisAttrs(long_name=factor.key))
        # Attributes are stored as JSON, which has no infinity.
        base_settings[factor.key] = str(label) if label in (math.inf, -math.inf) else label

    dataset = xr.Dataset(coords=coords, attrs=stamp("sweep"))
    attrs = sweep_attrs(dataset)
    attrs["title"] = plan.config.spec.title
    attrs["config"] = plan.config.data
    attrs["goal"] = getattr(plan.config.spec, "goal", "cost")
    attrs["one_at_a_time"] = plan.one_at_a_time
    attrs["base"] = base_settings
    return dataset


def _write_base_figures(dataset: xr.Dataset, base: CaseAttrs) -> None:
    """Give a sweep the goal of its base case, and that case's errors of the kinds that any case has."""
    attrs = sweep_attrs(dataset)
    goal = attrs["goal"]
    attrs[goal] = base.get(goal)
    figures = standard_figures(base)
    if "error_bound" in dataset:
        attrs["error_bound"] = figures["error_bound"]
    if "error_estimate" in dataset:
        attrs["error_estimate"] = figures["error_estimate"]


def _thresholds(plan: SweepPlan, grid: UnionGrid) -> tuple[dict[str, xr.Variable], list[str]]:
    """The variables of the thresholds, and warnings for those that are left out."""
    names = []
    warnings = []
    for name in grid.with_role("threshold"):
        if _is_alike_in_all_cases(grid, name):
            names.append(name)
        else:
            warnings.append(
                f"The threshold {name} is left out, since its axis or side differs between cases."
            )

    errors = [error_name(name) for name in names if grid.parts(error_name(name))]
    bytes_per_case = LEVEL_BYTES * grid.cells(names) + ERROR_BYTES * grid.cells(errors)
    if len(plan.cases) * bytes_per_case > MEMORY_SHARE * available_bytes():
        warnings.append("The thresholds are left out, since they do not fit in memory. Sweep fewer cases.")
        return {}, warnings

    parts = []
    for name in names:
        parts += [part for part in (name, status_name(name), error_name(name)) if grid.parts(part)]
    return _stacked(plan, grid, parts), warnings


def _is_alike_in_all_cases(grid: UnionGrid, threshold: str) -> bool:
    """Whether a threshold lies along the same axis, with its zone on the same side, wherever it occurs."""
    descriptions = [threshold_attrs(grid.results[case], threshold) for case in grid.parts(threshold)]
    return len({(attrs["along"], attrs["side"]) for attrs in descriptions}) == 1


def _fields(plan: SweepPlan, grid: UnionGrid) -> tuple[dict[str, xr.Variable], list[str]]:
    """The value and the controls, or else a warning that they are left out."""
    names = grid.with_role("value", "control")
    results = grid.results.values()
    is_any_trimmed = any("field_cells" in case_attrs(result) and "value" not in result for result in results)
    if is_any_trimmed or len(plan.cases) * grid.cells(names) > MOST_CELLS:
        warning = (
            f"The value and controls are left out, since they would pass {MOST_CELLS:,} cells. "
            "For those of one case, run hjb solve with its settings."
        )
        return {}, [warning]
    return _stacked(plan, grid, names), []


def _stacked(plan: SweepPlan, grid: UnionGrid, names: list[str]) -> dict[str, xr.Variable]:
    layout = plan.layout(grid.cells(names), MOST_CELLS)
    return {name: grid.stack(name, layout) for name in names}


def _renamed(result: xr.Dataset, reserved: Collection[str]) -> xr.Dataset:
    """The result with an underscore after each of its names that the sweep has `reserved`."""
    new_names = {str(name): f"{name}_" for name in result.variables if name in reserved}
    if not new_names:
        return result
    # A threshold's status and error are found by its name, so they follow it.
    for old, new in list(new_names.items()):
        for part_name in (status_name, error_name):
            if part_name(old) in result:
                new_names[part_name(old)] = part_name(new)

    result = result.rename(new_names)
    for name in with_role(result, "threshold"):
        attrs = threshold_attrs(result, name)
        attrs["along"] = new_names.get(attrs["along"], attrs["along"])
    return result


def _case_warnings(cases: Cases, outcomes: Mapping[Case, Outcome]) -> list[str]:
    """Each failure and then each warning once, with the cases that gave it."""
    failures = defaultdict(list)
    other_remarks = defaultdict(list)
    for case, outcome in outcomes.items():
        if isinstance(outcome, Failure):
            failures[f"Failed: {outcome.message}"].append(case)
        else:
            for remark in remarks(outcome):
                other_remarks[remark].append(case)

    warnings = []
    for text, affected in (failures | other_remarks).items():
        if len(affected) == 1:
            warnings.append(f"With {cases.name(affected[0])}: {text}")
        else:
            warnings.append(f"In {len(affected)} of {len(outcomes)} cases: {text}")
    left_out = len(warnings) - MOST_WARNINGS
    if left_out > 0:
        return [*warnings[:MOST_WARNINGS], f"The variable 'message' has {left_out} more, by case."]
    return warnings


def _key_warnings(cases: Cases) -> list[str]:
    """A warning for each varied key that a solve does not read."""
    return [
        f"{key} changes nothing, since a sweep finds the best policy. To fix a number of a rule, vary it under search."
        for key in cases.keys
        if key.partition(".")[0] == "policy"
    ]
