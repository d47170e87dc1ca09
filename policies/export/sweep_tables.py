"""A sweep as tables."""

from collections.abc import Iterator

import pandas as pd
import xarray as xr

from grids.errors import InputError
from policies.cases import Cases
from policies.export.tables import ExportTable, threshold_columns, threshold_rows
from policies.format import with_role


def case_table(dataset: xr.Dataset) -> ExportTable:
    """One row per case that was run: its settings, status, cost or profit, decision and figures."""
    cases = Cases(dataset)
    names = ["status", *with_role(dataset, "goal", "figure", "decision", "kpi", "kpi_error"), "message"]
    rows = []
    for case in cases.all:
        entries = {name: cases.entry(name, case) for name in names}
        rows.append(cases.settings(case) | entries)
    return ExportTable.from_frame(pd.DataFrame(rows))


def sweep_threshold_table(dataset: xr.Dataset) -> ExportTable:
    """One row per case and point of each threshold surface. A rule's thresholds are its decision."""
    cases = Cases(dataset)
    names = with_role(dataset, "threshold")
    if with_role(dataset, "decision"):
        return case_table(dataset)
    if not names:
        raise InputError("This sweep has no thresholds. Export the table of its cases instead.")
    surface_dims = {dim for name in names for dim in dataset[name].dims} - {"case", *cases.keys}
    dims = [dim for dim in dataset.attrs["axes"] if dim in surface_dims]
    frames = (rows for name in names for rows in _rows_by_case(cases, name, dims))
    return ExportTable(threshold_columns(dataset, dims, list(cases.keys)), frames)


def _rows_by_case(cases: Cases, name: str, dims: list[str]) -> Iterator[pd.DataFrame]:
    """The rows of the threshold `name`, in a block for each case that has it."""
    for case in cases.all:
        surface = cases.surface(name, case)
        if surface is not None:
            points = surface.to_dataframe(surface[name].dims).reset_index()
            yield threshold_rows(cases.dataset, name, dims, points, cases.settings(case))
