"""From a plant's log to the laws of a machine. docs/records.md describes the log and the result."""

import os
from collections.abc import Callable

import numpy as np
import xarray as xr

from grids.errors import InputError
from hjb.records.log import read_log
from hjb.records.parts import Part, TooLittle, defect_part, duration_part, failure_part
from policies.format import stamp


def fit(path: str | os.PathLike[str]) -> xr.Dataset:
    """Estimate a machine's failure law, work times and defect curve from a plant's log.

    Candidate laws are fitted by maximum likelihood and ranked by AIC. Every run is taken to start at age 0,
    so this is a poor choice where repairs leave the machine partly worn. Keep the runs that did not fail in
    the log: without them the life comes out too short.

    Parameters
    ----------
    path : str or path
        A CSV or xlsx table, with a row for each run of the machine or sample of inspected parts. Its
        columns, all optional, are:

        - `event`: "failure", "repair", "maintenance", "running" or "inspection".
        - `age`: the parts made since the last repair or maintenance.
        - `duration`: the time of the work that followed.
        - `inspected`, `defective`: counts of parts made at that age.

    Returns
    -------
    xarray.Dataset
        Its attributes `failure`, `repair`, `preventive` and `defects` each hold the chosen `law`, its
        `estimates` with approximate 95% intervals, and all `candidates`. One with too few records (5
        failures, 5 durations or 30 inspected parts are needed) is left out, with a sentence in `warnings`.
        `fragment` is the fit as YAML, for a machine's config to extend. The variables are curves to plot.

    Raises
    ------
    InputError
        If the table cannot be read, has a bad row, or has too little data to fit anything.

    Examples
    --------
    >>> from pathlib import Path
    >>> import hjb
    >>> rows = [f"failure,{age}" for age in (31, 48, 55, 62, 70, 74, 86, 103)]
    >>> with Path("log.csv").open("w") as log:
    ...     print("event,age", *rows, "maintenance,90", "running,35", sep="\\n", file=log)
    >>> failure = hjb.fit("log.csv").attrs["failure"]
    >>> failure["law"], round(failure["estimates"]["shape"]["estimate"], 1)
    ('weibull', 3.4)
    """
    log = read_log(path)
    fitters: dict[str, tuple[int, Callable[[], Part]]] = {
        "failure": (len(log.failures) + len(log.censored), lambda: failure_part(log.failures, log.censored)),
        "repair": (len(log.repair), lambda: duration_part("repair", log.repair)),
        "preventive": (len(log.preventive), lambda: duration_part("preventive", log.preventive)),
        "defects": (len(log.samples), lambda: defect_part(log.samples)),
    }
    parts: dict[str, Part] = {}
    lacks = []
    for name, (records, fitter) in fitters.items():
        try:
            with np.errstate(all="ignore"):
                parts |= {name: fitter()} if records else {}
        except TooLittle as lack:
            lacks.append(str(lack))
    if not parts:
        reasons = " ".join([*(lacks or ["It has no ages, durations or samples."]), *log.warnings])
        raise InputError(f"has too little data to fit. {reasons} Add more records.", place=str(path))
    notes = [*log.warnings, *(f"{lack} It is left out." for lack in lacks)]
    return xr.Dataset(
        {key: variable for part in parts.values() for key, variable in part.variables.items()},
        {"bound": ["estimate", "low", "high"]},
        {
            **stamp("fit"),
            "title": "",
            **{name: part.findings for name, part in parts.items()},
            "fragment": "".join(f"{line}\n" for part in parts.values() for line in part.lines),
            "warnings": notes + [note for part in parts.values() for note in part.warnings],
        },
    )
