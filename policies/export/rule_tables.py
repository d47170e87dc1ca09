"""The results of rule-based models as tables."""

import math

import pandas as pd
import xarray as xr

from grids.errors import InputError
from policies.export.tables import ExportTable
from policies.format import with_role


def decision_table(dataset: xr.Dataset) -> ExportTable:
    """One row: the decision, its cost or profit, whether it is feasible, and its long-run figures."""
    attrs = dataset.attrs
    row = _decision(dataset) | {attrs["goal"]: attrs[attrs["goal"]], "feasible": attrs["feasible"]}
    return ExportTable.from_frame(
        pd.DataFrame([row | {name: figure for name, figure in attrs["kpis"].items() if name not in row}])
    )


def surface_table(dataset: xr.Dataset) -> ExportTable:
    """The decision, and then one row for each point of each surface around it."""
    decision, goal = _decision(dataset), dataset.attrs["goal"]
    frames = [pd.DataFrame([decision | {goal: dataset.attrs[goal], "feasible": dataset.attrs["feasible"]}])]
    for name in with_role(dataset, "objective"):
        columns = {name: goal, dataset[name].attrs["feasible"]: "feasible"}
        frame = dataset[list(columns)].to_dataframe().reset_index().rename(columns=columns)
        frames.append(frame.assign(**{key: setting for key, setting in decision.items() if key not in frame}))
    return ExportTable.from_frame(pd.concat(frames, ignore_index=True))


def variant_table(dataset: xr.Dataset) -> ExportTable:
    return ExportTable.from_frame(dataset.to_dataframe().reset_index())


def _decision(dataset: xr.Dataset) -> dict[str, float]:
    if not dataset.attrs["decision"]:
        raise InputError("This result has no feasible rule, so there is nothing to export.")
    return {
        key: math.inf if setting is None else setting for key, setting in dataset.attrs["decision"].items()
    }
