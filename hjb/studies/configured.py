"""Working on a config and a `Problem` alike: errors get their place in the config, and results what its model says."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import cast

import numpy as np
import xarray as xr

from grids.axis import Axis
from grids.errors import InputError
from hjb.config.timing import has_unit
from hjb.models.doubts import Doubt
from hjb.models.grid_spec import StatedLimit
from hjb.models.interest import interest_query
from hjb.models.loading import Config
from hjb.problem.composition import composition_of, keys_as_written
from hjb.problem.definition import Problem
from hjb.problem.totals import PER
from hjb.studies.describing import add_alerts
from hjb.studies.limit_price import POINT
from hjb.support.errors import UnmetLimitError
from policies.attrs.common import result_attrs
from policies.attrs.policy import Cycle, policy_attrs
from policies.visits import visits_of


@contextmanager
def opened(model: Config | Problem) -> Iterator[Problem]:
    """A model's problem. Errors raised meanwhile get their place in its config."""
    if isinstance(model, Problem):
        with keys_as_written(model.modes), _refusing_overflow():
            yield model
    else:
        with model.located(), _refusing_overflow():
            if not model.has_grid:
                raise InputError("is rule-based, and has no grid for this to work on.", "model")
            with keys_as_written(model.spec.problem.modes), _refusing_as_stated(model.spec.stated_limit()):
                yield model.spec.problem


@contextmanager
def _refusing_as_stated(limit: StatedLimit | None) -> Iterator[None]:
    """Refuse a limit that cannot be met under the key that sets it."""
    try:
        yield
    except UnmetLimitError as error:
        if limit is None:
            raise
        raise InputError(limit.refusal(error.least), limit.key) from None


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


def add_findings(
    result: xr.Dataset, model: Config | Problem, grid: Mapping[str, Axis], means: Mapping[str, float]
) -> None:
    """Give a result its config, and what the config's model says of itself.

    `grid` is the one that it was solved on, and `means` are the long-run means of a best policy, if there are any.
    """
    _reword_warnings(result, model)
    if isinstance(model, Problem):
        _add_doubts(result, _interest_doubts(model, None))
        return
    with opened(model) as problem:
        if problem.automatic:
            grid = {name: Axis(nodes=grid[name].nodes) for name in problem.grid}
        else:
            grid = problem.grid
        findings = model.spec.findings(grid, means, model.data)

    attrs = result_attrs(result)
    attrs["config"] = model.data
    attrs["facts"] = findings.facts
    attrs["warnings"] = findings.warnings + attrs["warnings"]
    stated_limit = model.spec.stated_limit()
    if stated_limit:
        _state_limit(result, stated_limit, means)
    node_meanings = model.spec.node_meanings()
    if node_meanings:
        policy_attrs(result)["node_meanings"] = node_meanings
    visits = visits_of(result)
    if visits and policy_attrs(result)["kpis"]:
        cycle = model.spec.cycle(visits, findings)
        if cycle:
            policy_attrs(result)["cycle"] = cast(Cycle, cycle)
    _add_doubts(result, _interest_doubts(problem, model) + findings.doubts)


def _state_limit(result: xr.Dataset, stated: StatedLimit, means: Mapping[str, float]) -> None:
    """Put a result's limit into the words of its config."""
    attrs = policy_attrs(result)
    limit = attrs["limit"]
    limit["words"] = stated.words
    unstated = f"the limit on {limit['kpi']}"
    attrs["warnings"] = [warning.replace(unstated, stated.words) for warning in attrs["warnings"]]
    if stated.service_level is None:
        return
    limit["service_level"] = stated.service_level
    # The shadow price is for each part that is missed. With discounting it gives no slope of the cost.
    demand = means.get(PER + limit["kpi"])
    shadow_price = attrs["shadow_price"]
    if attrs["criterion"] == "average" and "saving" not in attrs and demand and shadow_price is not None:
        limit["cost_per_point"] = POINT * shadow_price * demand


def _reword_warnings(result: xr.Dataset, model: Config | Problem) -> None:
    """Make the warnings about a component's axes name the keys that the user wrote."""
    with opened(model) as problem:
        composition = composition_of(problem.modes)
    if not composition:
        return
    attrs = result_attrs(result)
    attrs["warnings"] = [composition.reworded(warning) for warning in attrs["warnings"]]
    if "alerts" in attrs:
        attrs["alerts"] = [composition.reworded(alert) for alert in attrs["alerts"]]


def _add_doubts(result: xr.Dataset, doubts: list[Doubt]) -> None:
    """Put some doubts before all of a result's other warnings, and keep their flaws."""
    add_alerts(result, [doubt.text for doubt in doubts])
    attrs = result_attrs(result)
    flaws = {doubt.flaw for doubt in doubts if doubt.flaw}
    attrs["flaws"] = sorted(flaws.union(attrs.get("flaws", [])))


def _interest_doubts(problem: Problem, config: Config | None) -> list[Doubt]:
    """A question about an absurd interest, as a list of one.

    A discount is an interest only where costs are money: a regulator may well look only seconds ahead.
    """
    if config and has_unit(config.data["objective"].get("discount_rate"), config.data):
        return []
    is_plant = config is not None and config.spec.is_plant
    counts_money = is_plant or "money" in problem.units or "year" in problem.units
    if not counts_money:
        return []
    queries = interest_query(problem.objective.discount, problem.units, in_config=config is not None)
    return [Doubt(text, "absurd_input") for text in queries]
