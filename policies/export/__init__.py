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
    """Do the work of `hjb.export`. A workbook is for people too, so it holds the result as `assessed`."""
    require_kind(dataset, *CONTENTS)
    write = WRITERS.get(Path(path).suffix.lower())
    if write is None:
        raise InputError(
            f"the suffix sets the format. End the name in {', '.join(WRITERS)}.", place=str(path)
        )
    with atomic(path) as draft:
        write(Job(assessed(dataset) if write is write_xlsx else dataset, thresholds), draft)
