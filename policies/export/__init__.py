"""Writing a result for other programs, in the format that the file's suffix names. See docs/exports.md."""

from collections.abc import Callable
from pathlib import Path

import xarray as xr

from grids.errors import InputError
from policies.atomic import PathLike, atomic
from policies.export.csv import write_csv
from policies.export.job import CONTENTS, Job
from policies.export.json import write_json
from policies.export.matlab import write_matlab
from policies.export.netcdf import write_netcdf
from policies.export.parquet import write_parquet
from policies.export.sqlite import write_sqlite
from policies.export.xlsx import write_xlsx
from policies.format import require_kind

WRITERS: dict[str, Callable[[Job, Path], None]] = {
    ".csv": write_csv,
    ".xlsx": write_xlsx,
    ".parquet": write_parquet,
    ".json": write_json,
    ".nc": write_netcdf,
    ".sqlite": write_sqlite,
    ".db": write_sqlite,
    ".mat": write_matlab,
}


def export(
    dataset: xr.Dataset,
    path: PathLike,
    thresholds: bool = False,
    assessed: Callable[[xr.Dataset], xr.Dataset] = lambda dataset: dataset,
) -> None:
    """Write a result to `path`, for `hjb.export`. A failure leaves an older file whole.

    People read a workbook, so that format alone gets the result through `assessed`, which adds what
    the summary and the card need.
    """
    require_kind(dataset, *CONTENTS)
    write = WRITERS.get(Path(path).suffix.lower())
    if write is None:
        raise InputError(
            f"the suffix sets the format. End the name in {', '.join(WRITERS)}.", place=str(path)
        )
    with atomic(path) as draft:
        if write is write_xlsx:
            dataset = assessed(dataset)
        write(Job(dataset, compact=thresholds), draft)
