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
    """The failure law, the repair and maintenance times and the defect curve of a CSV or xlsx log.

    The attributes `failure`, `repair`, `preventive` and `defects` hold the findings of each part that
    the log has, and `fragment` the text of a config for `extends`.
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
