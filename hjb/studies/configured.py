"""Working on a config and a `Problem` alike: errors get their place in the config, and results what its model says."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import xarray as xr

from grids.axis import Axis
from grids.errors import InputError
from hjb.models.interest import interest_query
from hjb.models.loading import Config
from hjb.problem.definition import Problem
from policies.visits import visits_of

MEANS, NODES = "long-run means", "nodes"
"""Keys of a result's `encoding` that carry what `with_findings` needs, and no user does."""


@contextmanager
def opened(model: Config | Problem) -> Iterator[Problem]:
    """A model's problem. Errors raised meanwhile get their place in its config."""
    if isinstance(model, Problem):
        with _refusing_overflow():
            yield model
    else:
        with model.located(), _refusing_overflow():
            if not model.has_grid:
                raise InputError("is rule-based, and has no grid for this to work on.", "model")
            yield model.spec.problem


@contextmanager
def _refusing_overflow() -> Iterator[None]:
    """Turn floating-point overflow into an `InputError`.

    Numbers that are each finite can still overflow together, and nothing that follows could be trusted.
    """
    try:
        with np.errstate(over="raise", invalid="raise", divide="raise"):
            yield
    except FloatingPointError:
        raise InputError(
            "the rates or costs are too large, or too far apart, to compute with. "
            "Look for a mistyped power of ten, or use other units."
        ) from None


def with_findings(result: xr.Dataset, model: Config | Problem) -> xr.Dataset:
    """A result with its config, and what the config's model says of itself."""
    means = result.encoding.pop(MEANS, {})
    if isinstance(model, Problem):
        return with_alerts(result, _queries(model, is_plant=False))
    with opened(model) as problem:
        grid = {name: Axis(nodes=result[name].values) for name in problem.grid if name in result.coords}
        if not grid:
            grid = {name: Axis(nodes=nodes) for name, nodes in result.encoding.pop(NODES).items()}
        findings = model.spec.findings(grid if problem.automatic else problem.grid, means)
    more: dict[str, Any] = {"config": model.data, "facts": findings.facts}
    if (visits := visits_of(result)) and result.kpis and (cycle := model.spec.cycle(visits, findings)):
        more["cycle"] = cycle
    result = result.assign_attrs(more, warnings=findings.warnings + result.warnings)
    return with_alerts(result, _queries(problem, model.spec.is_plant) + findings.alerts)


def _queries(problem: Problem, is_plant: bool) -> list[str]:
    """Questions about the inputs, which come before all else.

    A discount is an interest only where costs are money: a regulator may well look only seconds ahead.
    """
    counts_money = is_plant or "money" in problem.units or "year" in problem.units
    return interest_query(problem.objective.discount, problem.units) if counts_money else []


def with_alerts(result: xr.Dataset, alerts: list[str]) -> xr.Dataset:
    """A result with some more warnings, which come first and head its summary."""
    if not alerts:
        return result
    return result.assign_attrs(
        alerts=alerts + result.attrs.get("alerts", []), warnings=alerts + result.warnings
    )
