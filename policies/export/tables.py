"""A result as a table that is made block by block, for any format to write."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from grids.errors import InputError
from policies.blocks import blocks
from policies.format import error_name, is_integer, state_dims, status_name, threshold_parts, with_role
from policies.thresholds import Status


@dataclass(frozen=True)
class ExportTable:
    """The column names, and the rows in blocks that have those columns. It can be read once."""

    columns: list[str]
    blocks: Iterator[pd.DataFrame]

    @classmethod
    def from_frame(cls, frame: pd.DataFrame) -> "ExportTable":
        """A table of one block."""
        return cls(list(frame.columns), iter([frame]))

    def peek(self) -> tuple[pd.DataFrame, "ExportTable"]:
        """The first block, which shows the columns' types, and the table to read in this one's place."""
        first = next(self.blocks, pd.DataFrame(columns=self.columns))
        return first, ExportTable(self.columns, itertools.chain([first], self.blocks))


def state_table(dataset: xr.Dataset) -> ExportTable:
    """One row per state: the state, its value and its controls."""
    names = with_role(dataset, "value", "control")
    return ExportTable(state_dims(dataset) + names, _rows(dataset, names))


def threshold_names(dataset: xr.Dataset) -> list[str]:
    if not (names := with_role(dataset, "threshold")):
        raise InputError("This result has no thresholds. Export the full table instead.")
    return names


def threshold_table(dataset: xr.Dataset) -> ExportTable:
    """One row per point of each threshold surface, where its control is open."""
    names = threshold_names(dataset)
    dims = [dim for dim in state_dims(dataset) if any(dim in dataset[name].dims for name in names)]
    frames = (
        threshold_rows(dataset, name, dims, block, {})
        for name in names
        for block in _rows(dataset, threshold_parts(dataset, name))
    )
    return ExportTable(threshold_columns(dataset, dims, []), frames)


def threshold_columns(dataset: xr.Dataset, dims: list[str], keys: list[str]) -> list[str]:
    """The column names of a threshold table, starting with the `keys` that a sweep varies.

    A fixed column gets a trailing underscore if a key or an axis has its name.
    """
    error = ["error"] if with_role(dataset, "threshold_error") else []
    surface, *rest = (
        f"{column}_" if column in (*dims, *keys) else column
        for column in ("surface", "along", "side", "threshold", *error, "status")
    )
    return [*keys, surface, *dims, *rest]


def threshold_rows(
    dataset: xr.Dataset, name: str, dims: list[str], points: pd.DataFrame, settings: dict[str, Any]
) -> pd.DataFrame:
    """The table's rows for the `points` at which a threshold's control is open, led by a case's `settings`."""
    rows = points[points[status_name(name)].between(Status.OK, Status.IRREGULAR)]
    error = rows.get(error_name(name), np.nan * rows[name])
    cells = [
        *settings.values(),
        name,
        *(rows.get(dim, np.nan) for dim in dims),
        dataset[name].attrs["along"],
        dataset[name].attrs["side"],
        rows[name].where(np.isfinite(rows[name])),
        *([error.where(np.isfinite(error))] if with_role(dataset, "threshold_error") else []),
        pd.Categorical.from_codes(rows[status_name(name)], [status.name.lower() for status in Status]),
    ]
    frame = pd.DataFrame(dict(zip(threshold_columns(dataset, dims, list(settings)), cells, strict=True)))
    return frame.astype({dim: "Int64" for dim in dims if is_integer(dataset, dim)})


def _rows(dataset: xr.Dataset, names: list[str]) -> Iterator[pd.DataFrame]:
    """The coordinates and values of variables that share their dimensions, in row order."""
    dims, shape = dataset[names[0]].dims, dataset[names[0]].shape
    for block in blocks(shape):
        lengths = [cut.stop - cut.start for cut in block]
        columns: dict[Any, Any] = {}
        for n, (dim, cut) in enumerate(zip(dims, block, strict=True)):
            nodes = dataset[dim].values
            run = np.arange(cut.start, cut.stop).repeat(math.prod(lengths[n + 1 :]))
            index = np.tile(run, math.prod(lengths[:n]))
            columns[dim] = pd.Categorical.from_codes(index, nodes) if dim == "mode" else nodes[index]
        for name in names:
            part = dataset.variables[name].isel(dict(zip(dims, block, strict=True)))
            columns[name] = part.load().transpose(*dims).values.ravel()
        yield pd.DataFrame(columns, copy=False)
