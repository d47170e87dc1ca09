"""A result as a table that is made block by block, for any format to write."""

import itertools
import math
from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from grids.errors import InputError
from policies.attrs.variables import threshold_attrs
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
    """The names of the result's thresholds. Raises `InputError` if it has none."""
    names = with_role(dataset, "threshold")
    if not names:
        raise InputError("This result has no thresholds. Export the full table instead.")
    return names


def threshold_table(dataset: xr.Dataset) -> ExportTable:
    """One row per point of each threshold surface, where its control is open."""
    names = threshold_names(dataset)
    dims = [dim for dim in state_dims(dataset) if any(dim in dataset[name].dims for name in names)]
    frames = (
        threshold_rows(dataset, name, dims, block, settings={})
        for name in names
        for block in _rows(dataset, threshold_parts(dataset, name))
    )
    return ExportTable(threshold_columns(dataset, dims, keys=[]), frames)


def threshold_columns(dataset: xr.Dataset, dims: list[str], keys: list[str]) -> list[str]:
    """The column names of a threshold table, starting with the `keys` that a sweep varies.

    A fixed column gets a trailing underscore if a key or an axis has its name.
    """
    trailing = ["along", "side", "threshold"]
    if with_role(dataset, "threshold_error"):
        trailing.append("error")
    trailing.append("status")

    def unshared(column: str) -> str:
        return f"{column}_" if column in (*dims, *keys) else column

    return [*keys, unshared("surface"), *dims, *map(unshared, trailing)]


def threshold_rows(
    dataset: xr.Dataset, name: str, dims: list[str], points: pd.DataFrame, settings: dict[str, Any]
) -> pd.DataFrame:
    """The table's rows for the `points` at which a threshold's control is open, led by a case's `settings`."""
    is_open = points[status_name(name)].between(Status.OK, Status.IRREGULAR)
    rows = points[is_open]
    attrs = threshold_attrs(dataset, name)
    # The table has the axes of all the surfaces. Those that this one lacks stay empty.
    coordinates = [rows.get(dim, np.nan) for dim in dims]
    cells = [*settings.values(), name, *coordinates, attrs["along"], attrs["side"], _finite(rows[name])]
    if with_role(dataset, "threshold_error"):
        no_errors = np.nan * rows[name]
        cells.append(_finite(rows.get(error_name(name), no_errors)))
    status_words = [status.name.lower() for status in Status]
    cells.append(pd.Categorical.from_codes(rows[status_name(name)], status_words))

    columns = threshold_columns(dataset, dims, list(settings))
    frame = pd.DataFrame(dict(zip(columns, cells, strict=True)))
    # Pandas' Int64, unlike numpy's, can be empty.
    return frame.astype({dim: "Int64" for dim in dims if is_integer(dataset, dim)})


def _finite(column: pd.Series) -> pd.Series:
    """The column with its infinite entries left empty."""
    return column.where(np.isfinite(column))


def _rows(dataset: xr.Dataset, names: list[str]) -> Iterator[pd.DataFrame]:
    """The coordinates and values of variables that share their dimensions, in row order."""
    dims = dataset[names[0]].dims
    for block in blocks(dataset[names[0]].shape):
        columns: dict[Hashable, np.ndarray | pd.Categorical] = {}
        for position, dim in enumerate(dims):
            nodes = dataset[dim].values
            indices = _node_indices(block, position)
            columns[dim] = pd.Categorical.from_codes(indices, nodes) if dim == "mode" else nodes[indices]
        selection = dict(zip(dims, block, strict=True))
        for name in names:
            part = dataset.variables[name].isel(selection).load()
            columns[name] = part.transpose(*dims).values.ravel()
        yield pd.DataFrame(columns, copy=False)


def _node_indices(block: tuple[slice, ...], position: int) -> np.ndarray:
    """For each row of a block, its node along the dimension at `position`. The last dimension varies fastest."""
    lengths = [cut.stop - cut.start for cut in block]
    rows_per_node = math.prod(lengths[position + 1 :])
    passes = math.prod(lengths[:position])
    cut = block[position]
    one_pass = np.arange(cut.start, cut.stop).repeat(rows_per_node)
    return np.tile(one_pass, passes)
