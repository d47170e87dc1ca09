"""Cells and attributes in the plain forms that other programs accept."""

import json
import math
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from policies.export.tables import ExportTable

_ROWS_AT_ONCE = 2**16


def row_batches(
    table: ExportTable, convert: Callable[[Any], Any], missing: Any
) -> Iterator[Iterator[tuple[Any, ...]]]:
    """The rows, some thousands at a time. Each distinct entry of a column is converted only once."""

    def cells(column: pd.Series) -> list[Any]:
        codes, distinct = pd.factorize(column)
        # A missing entry has the code -1.
        return np.array([*map(convert, distinct.tolist()), missing], dtype=object)[codes].tolist()

    for block in table.blocks:
        for start in range(0, len(block), _ROWS_AT_ONCE):
            part = block.iloc[start : start + _ROWS_AT_ONCE]
            yield zip(*(cells(column) for _, column in part.items()), strict=True)


def strict(item: Any) -> Any:
    """Convert an item for strict JSON: numpy's types to Python's, and NaN and infinity to None."""
    if isinstance(item, np.generic | np.ndarray):
        item = item.tolist()
    if isinstance(item, Mapping):
        return {str(key): strict(value) for key, value in item.items()}
    if isinstance(item, list | tuple):
        return [strict(value) for value in item]
    return None if isinstance(item, float) and not math.isfinite(item) else item


def json_text(item: Any) -> str:
    return json.dumps(strict(item), default=str)


def flat_attributes(attributes: Mapping[Any, Any]) -> dict[str, str | float]:
    """The attributes, with all but numbers and text encoded as JSON text."""
    return {
        key: item if type(item) in (str, int, float) else json_text(item)
        for key, item in strict(attributes).items()
    }
