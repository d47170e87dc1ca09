"""The best rule of each variant of a rule-based model, side by side."""

import numpy as np
import xarray as xr

from grids.errors import InputError
from hjb.models.loading import Config
from hjb.models.rule_based.results import solve_rule
from hjb.models.rule_based.spec import RuleSpec
from hjb.problem.definition import Problem
from policies.format import stamp


def compare_variants(config: Config | Problem, threads: int | None) -> xr.Dataset:
    """Do the work of `hjb.compare`."""
    if not isinstance(config, Config) or not isinstance(spec := config.spec, RuleSpec):
        raise InputError(
            "only a rule-based model has variants. For any other, use hjb sweep or hjb evaluate.", "model"
        )
    rows = {}
    for name, overrides in spec.variants().items():
        variant = config.overridden(overrides)
        assert isinstance(variant.spec, RuleSpec)
        with variant.located():
            found = solve_rule(variant.spec, threads, plots=False).attrs
        rows[name] = {
            key: found[key]
            for key in (spec.goal, "half_width", "feasible", "decision", "kpis", "warnings")
            if key in found
        }
    attrs = {
        **stamp("comparison"),
        "title": spec.title,
        "goal": spec.goal,
        "variants": rows,
        "config": config.data,
        "units": spec.all_units,
    }
    attrs["warnings"] = [f"{name}: {warning}" for name, row in rows.items() for warning in row["warnings"]]
    keys = dict.fromkeys(key for row in rows.values() for key in row["decision"])
    columns = {spec.goal: [row[spec.goal] for row in rows.values()]}
    columns |= {
        key: [np.inf if (n := row["decision"].get(key, np.nan)) is None else n for row in rows.values()]
        for key in keys
    }
    variables = {name: ("variant", np.array(column, float)) for name, column in columns.items()}
    return xr.Dataset(variables, {"variant": list(rows)}, attrs)
