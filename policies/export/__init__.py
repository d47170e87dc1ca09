"""Writing a result as a table for other programs, in the format that the file's suffix names."""

from collections.abc import Callable
from pathlib import Path

import xarray as xr

from grids.errors import InputError
from policies.atomic import PathLike, atomic
from policies.export.csv import write_csv
from policies.export.tables import Table, state_table, threshold_table
from policies.format import require_kind

WRITERS: dict[str, Callable[[Table, Path], None]] = {".csv": write_csv}


def export(dataset: xr.Dataset, path: PathLike, *, thresholds: bool = False) -> None:
    """Write one row per state, or with `thresholds` one row per point of each threshold surface."""
    require_kind(dataset, "policy")
    write = WRITERS.get(Path(path).suffix.lower())
    if write is None:
        raise InputError(
            f"the suffix sets the format. End the name in {', '.join(WRITERS)}.", place=str(path)
        )
    table = threshold_table(dataset) if thresholds else state_table(dataset)
    with atomic(path) as draft:
        write(table, draft)
