"""A sweep as tables."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr

from grids.errors import InputError
from policies.cases import Cases
from policies.export.tables import Table
from policies.format import is_integer, status_name, with_role
from policies.thresholds import Status


def case_table(dataset: xr.Dataset) -> Table:
    """One row per case that was run: its settings, status, cost or profit, decision and figures."""
    cases = Cases(dataset)
    names = ["status", *with_role(dataset, "goal", "figure", "decision", "kpi"), "message"]
    frame = pd.DataFrame(
        [cases.settings(case) | {name: cases.entry(name, case) for name in names} for case in cases.all]
    )
    return Table(list(frame.columns), iter([frame]))


def sweep_threshold_table(dataset: xr.Dataset) -> Table:
    """One row per case and point of each threshold surface. A rule's thresholds are its decision."""
    cases, names = Cases(dataset), with_role(dataset, "threshold")
    if with_role(dataset, "decision"):
        return case_table(dataset)
    if not names:
        raise InputError("This sweep has no thresholds. Export the table of its cases instead.")
    used = {dim for name in names for dim in dataset[name].dims} - {"case", *cases.keys}
    dims = [dim for dim in dataset.attrs["axes"] if dim in used]
    surface, *rest = (
        f"{column}_" if column in (*dims, *cases.keys) else column
        for column in ("surface", "along", "side", "threshold", "status")
    )
    columns = [*cases.keys, surface, *dims, *rest]
    return Table(columns, (rows for name in names for rows in _threshold_rows(cases, name, dims, columns)))


def _threshold_rows(cases: Cases, name: str, dims: list[str], columns: list[str]) -> Iterator[pd.DataFrame]:
    attrs = cases.dataset[name].attrs
    words = [status.name.lower() for status in Status]
    counts = {dim: "Int64" for dim in dims if is_integer(cases.dataset, dim)}
    for case in cases.all:
        if (surface := cases.surface(name, case)) is None:
            continue
        rows = surface.to_dataframe(surface[name].dims).reset_index()
        rows = rows[rows[status_name(name)].between(Status.OK, Status.IRREGULAR)]
        cells = [
            *cases.settings(case).values(),
            name,
            *(rows.get(dim, np.nan) for dim in dims),
            attrs["along"],
            attrs["side"],
            rows[name].where(np.isfinite(rows[name])),
            pd.Categorical.from_codes(rows[status_name(name)], words),
        ]
        yield pd.DataFrame(dict(zip(columns, cells, strict=True))).astype(counts)
