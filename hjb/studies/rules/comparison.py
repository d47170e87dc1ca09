"""The best rule of each variant of a rule-based model, side by side."""

from collections.abc import Mapping
from typing import cast

import numpy as np
import xarray as xr

from grids.errors import InputError
from hjb.models.loading import Config
from hjb.models.rule_based.results import solve_rule
from hjb.models.rule_based.spec import RuleSpec
from hjb.problem.definition import Problem
from policies.attrs.rule import ComparisonAttrs, Goal, Variant
from policies.format import stamp


def compare_variants(config: Config | Problem, threads: int | None) -> xr.Dataset:
    """Do the work of `hjb.compare`."""
    if not (isinstance(config, Config) and isinstance(config.spec, RuleSpec)):
        raise InputError(
            "only a rule-based model has variants. For any other, use hjb sweep or hjb evaluate.", "model"
        )
    spec = config.spec
    goal = cast(Goal, spec.goal)
    variants = {
        name: _best_rule(config.overridden(changes), threads) for name, changes in spec.variants().items()
    }

    warnings = []
    for name, variant in variants.items():
        warnings += [f"{name}: {warning}" for warning in variant["warnings"]]
    attrs: ComparisonAttrs = {
        **stamp("comparison"),
        "title": spec.title,
        "goal": goal,
        "variants": variants,
        "config": config.data,
        "units": spec.all_units,
        "warnings": warnings,
    }
    variables = {
        name: ("variant", np.array(column, float)) for name, column in _columns(variants, goal).items()
    }
    return xr.Dataset(variables, {"variant": list(variants)}, attrs)


def _best_rule(config: Config, threads: int | None) -> Variant:
    assert isinstance(config.spec, RuleSpec)
    with config.located():
        attrs = solve_rule(config.spec, threads, plots=False).attrs
    keys = (config.spec.goal, "half_width", "feasible", "decision", "kpis", "warnings")
    return cast(Variant, {key: attrs[key] for key in keys if key in attrs})


def _columns(variants: Mapping[str, Variant], goal: Goal) -> dict[str, list[float | None]]:
    """The goal and each number of the rule, by variant. "Never" is infinite, and a number that a variant lacks NaN."""
    columns: dict[str, list[float | None]] = {goal: [variant[goal] for variant in variants.values()]}
    decisions = [variant["decision"] for variant in variants.values()]
    for key in dict.fromkeys(key for decision in decisions for key in decision):
        numbers = [decision.get(key, np.nan) for decision in decisions]
        columns[key] = [np.inf if number is None else number for number in numbers]
    return columns
