"""The outcomes of a sweep's cases as one dataset."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from typing import Any

import numpy as np
import xarray as xr

from grids.errors import InputError
from hjb.studies.sweeps.case import Failure, Outcome
from hjb.studies.sweeps.ledger import MOST_CELLS
from hjb.studies.sweeps.plan import Plan
from hjb.studies.sweeps.resampling import on_common_nodes
from hjb.studies.sweeps.stacking import Union
from hjb.studies.sweeps.values import MOST_CASES
from hjb.support.errors import ConvergenceError
from hjb.support.memory import available_bytes
from policies.cases import Case, Cases
from policies.format import error_name, stamp, status_name, with_role

_FIGURES = ("error_bound", "error_estimate", "half_width", "shadow_price", "states", "solve_seconds")
_MOST_WARNINGS = 5


def sweep_dataset(plan: Plan, outcomes: Mapping[Case, Outcome]) -> xr.Dataset:
    outcomes = {case: outcomes[case] for case in plan.cases}
    results = {case: outcome for case, outcome in outcomes.items() if not isinstance(outcome, Failure)}
    answered = [case for case, outcome in outcomes.items() if _status(outcome) == "ok"]
    base = plan.base if plan.one_at_a_time or plan.base in answered or not answered else answered[0]
    dataset = _frame(plan, base)
    cases = Cases(dataset)
    if isinstance(first := outcomes[base], Failure) and not results:
        kind = InputError if first.bad_input else ConvergenceError
        raise kind(f"every case failed. With {cases.name(base)}: {first.message}")

    reserved = {*cases.keys, cases.goal, *_FIGURES, "case", "status", "message"}
    union = Union({case: _renamed(result, reserved) for case, result in on_common_nodes(results).items()})
    arrays, warnings = _arrays(plan, union)
    taken = reserved | {str(name) for result in union.results.values() for name in result.variables}
    variables = dict(_scalars(plan, outcomes, cases.goal, taken)) | arrays
    if any("case" in variable.dims for variable in variables.values()):
        dataset = dataset.assign_coords(case=np.array(list(map(cases.name, plan.cases)), object))
    own = _attributes(outcomes[base])
    attrs = {
        name: own.get(name) for name in (cases.goal, "error_bound", "error_estimate") if name in variables
    } | {
        "axes": list(union.axes),
        "solve_seconds": sum(result.attrs["solve_seconds"] for result in results.values()),
        "failed": len(outcomes) - len(results),
        "warm_starts": sum(result.attrs.get("warm", False) for result in results.values()),
        "warnings": [*_case_warnings(cases, outcomes), *warnings],
    }
    attrs |= {name: own[name] for name in ("units", "criterion") if name in own}
    return dataset.assign_coords(union.axes).assign(variables).assign_attrs(attrs)


def _frame(plan: Plan, base: Case) -> xr.Dataset:
    """The keys' coordinates, and the attributes that say which cases there are."""
    spec, coords, settings = plan.config.spec, {}, {}
    for factor, index in zip(plan.factors, base, strict=True):
        label = factor.labels[index]
        labels = np.array(factor.labels, object if isinstance(label, str) else None)
        coords[factor.key] = (factor.key, labels, {"long_name": factor.key})
        settings[factor.key] = str(label) if label in (math.inf, -math.inf) else label
    attrs = {
        **stamp("sweep"),
        "title": spec.title,
        "config": plan.config.data,
        "goal": getattr(spec, "goal", "cost"),
    }
    return xr.Dataset(coords=coords, attrs=attrs | {"one_at_a_time": plan.one_at_a_time, "base": settings})


def _layout(plan: Plan, cells: int, most: int) -> tuple[dict[str, int], dict[Case, Case]]:
    """The sizes of the dimensions that hold the cases, and each case's index along them.

    The dimensions are the keys. If some combinations are not run, and all would take over `most` cells,
    there is one dimension `case` instead.
    """
    if math.prod(plan.sizes) == len(plan.cases) or math.prod(plan.sizes) * cells <= most:
        return {f.key: len(f.values) for f in plan.factors}, {case: case for case in plan.cases}
    return {"case": len(plan.cases)}, {case: (number,) for number, case in enumerate(plan.cases)}


def _status(outcome: Outcome) -> str:
    return (
        "failed"
        if isinstance(outcome, Failure)
        else "ok"
        if outcome.attrs.get("feasible", True)
        else "infeasible"
    )


def _attributes(outcome: Outcome) -> dict[str, Any]:
    """The attributes of a case's result, with `error_estimate` among them; empty if the case failed."""
    if isinstance(outcome, Failure):
        return {}
    return outcome.attrs | {"error_estimate": outcome.attrs.get("accuracy", {}).get("error_estimate")}


def _message(outcome: Outcome) -> str:
    return outcome.message if isinstance(outcome, Failure) else " ".join(_remarks(outcome))


def _scalars(
    plan: Plan, outcomes: Mapping[Case, Outcome], goal: str, taken: set[str]
) -> Iterator[tuple[str, xr.Variable]]:
    sizes, places = _layout(plan, 1, 2 * MOST_CASES)

    def variable(name: str, role: str, entries: Mapping[Case, Any], fill: Any = np.nan) -> xr.Variable:
        array = np.full(list(sizes.values()), fill, object if isinstance(fill, str) else float)
        for case, entry in entries.items():
            array[places[case]] = entry
        return xr.Variable(list(sizes), array, {"long_name": name.replace("_", " "), "role": role})

    found: dict[tuple[str, str], dict[Case, Any]] = defaultdict(dict, {("goal", goal): {}})
    for case, outcome in outcomes.items():
        attrs = _attributes(outcome)
        for name in (goal, *_FIGURES):
            if attrs.get(name) is not None:
                found["goal" if name == goal else "figure", name][case] = attrs[name]
        for name, setting in attrs.get("decision", {}).items():
            found["decision", name][case] = math.inf if setting is None else setting
        for name, figure in attrs.get("kpis", {}).items():
            found["kpi", name][case] = math.nan if figure is None else figure
        for name, own in attrs.get("in_use", {}).items():
            for role, figure in zip(("in_use", "in_use_error"), own or (math.nan, math.nan), strict=True):
                found[role, name][case] = figure
    for (role, name), entries in found.items():
        free = f"{name}_{role}" if role.startswith("in_use") else name
        while role not in ("goal", "figure") and free in taken:
            free = f"{role}_{free}"
        taken.add(free)
        made = variable(name, role, entries)
        made.attrs |= {"threshold": name} if role.startswith("in_use") else {}
        yield free, made
    yield "status", variable("status", "outcome", {c: _status(o) for c, o in outcomes.items()}, "not_run")
    yield "message", variable("message", "outcome", {c: _message(o) for c, o in outcomes.items()}, "")


def _arrays(plan: Plan, union: Union) -> tuple[dict[str, xr.Variable], list[str]]:
    """The thresholds, value and controls, and a warning for those that are left out."""
    results, warnings = union.results.values(), []
    thresholds, fields = (
        list(dict.fromkeys(name for result in results for name in with_role(result, *roles)))
        for roles in (["threshold"], ["value", "control"])
    )
    for name in thresholds.copy():
        if len({(part.attrs["along"], part.attrs["side"]) for part in union.parts(name).values()}) > 1:
            thresholds.remove(name)
            warnings.append(
                f"The threshold {name} is left out, since its axis or side differs between cases."
            )
    surfaces = [
        part
        for name in thresholds
        for part in (name, status_name(name), error_name(name))
        if union.parts(part)
    ]
    errors = [name for name in map(error_name, thresholds) if name in surfaces]
    if len(plan.cases) * (9 * union.cells(thresholds) + 8 * union.cells(errors)) > available_bytes() / 2:
        surfaces = []
        warnings.append("The thresholds are left out, since they do not fit in memory. Sweep fewer cases.")
    dropped = any("field_cells" in result.attrs and "value" not in result for result in results)
    if dropped or len(plan.cases) * union.cells(fields) > MOST_CELLS:
        fields = []
        warnings.append(
            f"The value and controls are left out, since they would pass {MOST_CELLS:,} cells. "
            "For those of one case, run hjb solve with its settings."
        )
    arrays: dict[str, xr.Variable] = {}
    for names in (surfaces, fields):
        sizes, places = _layout(plan, union.cells(names), MOST_CELLS)
        arrays |= {name: union.stack(name, sizes, places) for name in names}
    return arrays, warnings


def _renamed(result: xr.Dataset, reserved: Collection[str]) -> xr.Dataset:
    """The result with an underscore after each of its names that the sweep has `reserved`."""
    names = {str(name): f"{name}_" for name in result.variables if name in reserved}
    names |= {
        part(old): part(new)
        for old, new in names.items()
        for part in (status_name, error_name)
        if part(old) in result
    }
    result = result.rename(names) if names else result
    for name in with_role(result, "threshold"):
        attrs = result.variables[name].attrs
        attrs["along"] = names.get(attrs["along"], attrs["along"])
    return result


def _remarks(result: xr.Dataset) -> list[str]:
    """A case's warnings, and why it has no long-run figures if that is so."""
    if "no_long_run" in result.attrs:
        return [*result.attrs["warnings"], result.attrs["no_long_run"]]
    return result.attrs["warnings"]


def _case_warnings(cases: Cases, outcomes: Mapping[Case, Outcome]) -> list[str]:
    """Each warning once, with the cases that gave it."""
    given = defaultdict(list)
    for case, outcome in outcomes.items():
        if isinstance(outcome, Failure):
            given[f"Failed: {outcome.message}"].append(case)
        else:
            for warning in _remarks(outcome):
                given[warning].append(case)
    warnings = [
        f"In {len(some)} of {len(outcomes)} cases: {text}"
        if some[1:]
        else f"With {cases.name(some[0])}: {text}"
        for text, some in sorted(given.items(), key=lambda pair: not pair[0].startswith("Failed"))
    ]
    if more := len(warnings[_MOST_WARNINGS:]):
        warnings[_MOST_WARNINGS:] = [f"The variable 'message' has {more} more, by case."]
    return warnings + [
        f"{key} changes nothing, since a sweep finds the best policy. To fix a number of a rule, vary it under search."
        for key in cases.keys
        if key.partition(".")[0] == "policy"
    ]
