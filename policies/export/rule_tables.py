"""The results of rule-based models as tables."""

import math

import pandas as pd
import xarray as xr

from grids.errors import InputError
from policies.attrs.rule import rule_attrs
from policies.export.tables import ExportTable
from policies.format import with_role


def decision_table(dataset: xr.Dataset) -> ExportTable:
    """One row: the decision, its cost or profit, whether it is feasible, and its long-run figures."""
    row = _decision(dataset) | _outcome(dataset)
    figures = {name: figure for name, figure in rule_attrs(dataset)["kpis"].items() if name not in row}
    return ExportTable.from_frame(pd.DataFrame([row | figures]))


def surface_table(dataset: xr.Dataset) -> ExportTable:
    """The decision, and then one row for each point of each surface around it."""
    decision = _decision(dataset)
    goal = rule_attrs(dataset)["goal"]
    frames = [pd.DataFrame([decision | _outcome(dataset)])]
    for name in with_role(dataset, "objective"):
        columns = {name: goal, dataset[name].attrs["feasible"]: "feasible"}
        frame = dataset[list(columns)].to_dataframe().reset_index().rename(columns=columns)
        # A surface varies some of the rule's numbers, and holds the rest at the decision.
        held = {key: setting for key, setting in decision.items() if key not in frame}
        frames.append(frame.assign(**held))
    return ExportTable.from_frame(pd.concat(frames, ignore_index=True))


def variant_table(dataset: xr.Dataset) -> ExportTable:
    """One row for each variant of a comparison."""
    return ExportTable.from_frame(dataset.to_dataframe().reset_index())


def _decision(dataset: xr.Dataset) -> dict[str, float]:
    """The rule's numbers by name, with infinity for never."""
    decision = rule_attrs(dataset)["decision"]
    if not decision:
        raise InputError("This result has no feasible rule, so there is nothing to export.")
    return {key: math.inf if setting is None else setting for key, setting in decision.items()}


def _outcome(dataset: xr.Dataset) -> dict[str, float | None]:
    """The decision's cost or profit, and whether it is feasible."""
    attrs = rule_attrs(dataset)
    goal = attrs["goal"]
    return {goal: attrs[goal], "feasible": attrs["feasible"]}
