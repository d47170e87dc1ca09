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


def export(dataset: xr.Dataset, path: PathLike, *, thresholds: bool = False) -> None:
    """Write a result for other programs, in the format that the file's suffix names.

    A failure leaves an older file at `path` whole. `hjb.open` cannot read an export: to keep a result for
    hjb itself, use `hjb.save`.

    Parameters
    ----------
    dataset : xarray.Dataset
        A policy, a rule-based model's result, a comparison or a sweep.
    path : str or path-like
        The file to write. The suffixes .csv, .xlsx, .parquet, .json, .sqlite and .db give a table, and .nc
        (netCDF) and .mat (MATLAB) give arrays. .xlsx, .parquet and .nc need the extras `xlsx`, `parquet`
        and `netcdf`.
    thresholds : bool
        Whether to write only the threshold surfaces of a policy or sweep, instead of every state or case.
        A rule's table then holds only its decision.

    Raises
    ------
    InputError
        If the result is of another kind, lacks the thresholds or feasible rule to export, or is too large
        for the format; if the suffix is unknown or its extra is not installed; or if `path` cannot be
        written.

    Examples
    --------
    >>> import hjb
    >>> plant = {
    ...     "model": "machine",
    ...     "objective": {"discount_rate": 0.05},
    ...     "stock": {"demand": 0.6, "holding_cost": 4, "backlog_cost": 100},
    ...     "production": {"max_rate": 1},
    ...     "failure": {"rate": "0.002 * age"},
    ...     "repair": {"mean_time": 4},
    ...     "grid": {"stock": {"min": -30, "max": 10, "step": 2}, "age": {"min": 0, "max": 60, "step": 20}},
    ... }
    >>> result = hjb.solve(hjb.load(plant))
    >>> hjb.export(result, "thresholds.csv", thresholds=True)
    >>> from pathlib import Path
    >>> for line in Path("thresholds.csv").read_text().splitlines()[:3]:
    ...     print(line)
    surface,mode,age,failures,along,side,threshold,status
    hedging_point,operational,0.0,0,stock,above,0.0,ok
    hedging_point,operational,20.0,0,stock,above,6.0,ok
    """
    require_kind(dataset, *CONTENTS)
    write = WRITERS.get(Path(path).suffix.lower())
    if write is None:
        raise InputError(
            f"the suffix sets the format. End the name in {', '.join(WRITERS)}.", place=str(path)
        )
    with atomic(path) as draft:
        write(Job(dataset, thresholds), draft)
