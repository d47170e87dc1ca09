"""Cells and attributes in the plain forms that other programs accept."""

import json
import math
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from policies.export.tables import ExportTable

_ROWS_AT_ONCE = 2**16
"""A batch is held as Python objects. A larger one takes more memory, and converts repeated entries less often."""


def row_batches(
    table: ExportTable, convert: Callable[[Any], Any] = lambda entry: entry, missing: str | None = None
) -> Iterator[Iterator[tuple[Any, ...]]]:
    """The rows, some thousands at a time, with each entry passed through `convert`.

    Each distinct entry of a batch's column is converted only once. An empty one becomes `missing`.
    """

    def cells(column: pd.Series) -> list[Any]:
        codes, distinct = pd.factorize(column)
        # A missing entry has the code -1, which picks the last of these.
        converted = np.array([*map(convert, distinct.tolist()), missing], dtype=object)
        return converted[codes].tolist()

    for block in table.blocks:
        for start in range(0, len(block), _ROWS_AT_ONCE):
            batch = block.iloc[start : start + _ROWS_AT_ONCE]
            columns = [cells(column) for _, column in batch.items()]
            yield zip(*columns, strict=True)


def plain(item: Any, *, finite: bool = False) -> Any:
    """Convert numpy's types to Python's. If numbers must be `finite`, NaN and infinity become None."""
    if isinstance(item, np.generic | np.ndarray):
        item = item.tolist()
    if isinstance(item, Mapping):
        return {str(key): plain(value, finite=finite) for key, value in item.items()}
    if isinstance(item, list | tuple):
        return [plain(value, finite=finite) for value in item]
    if finite and isinstance(item, float) and not math.isfinite(item):
        return None
    return item


def json_text(item: Any) -> str:
    """An item as strict JSON, which has no NaN or infinity."""
    return json.dumps(plain(item, finite=True), default=str)


def flat_attributes(attributes: Mapping[Any, Any]) -> dict[str, str | float]:
    """The attributes, with all but numbers and text encoded as JSON text."""
    return {
        key: item if type(item) in (str, int, float) else json_text(item)
        for key, item in plain(attributes).items()
    }
