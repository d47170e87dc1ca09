"""From a plant's log to the laws of a machine. docs/records.md describes the log, and docs/fitting.md the fit."""

import os
from collections.abc import Callable, Mapping
from functools import partial

import numpy as np
import xarray as xr

from grids.errors import InputError
from hjb.records.fitting.fragment import age_blocks, as_yaml
from hjb.records.fitting.parts import Part, TooLittle, Unfit, defect_part, duration_part, failure_part
from hjb.records.reading.log import Log, read_log
from hjb.records.reading.options import Decimal, FirstRun, Options, Pairs
from hjb.records.tabular.dates import Order
from policies.format import stamp


def fit(
    path: str | os.PathLike[str],
    *,
    columns: Pairs | None = None,
    codes: Pairs | None = None,
    units: Mapping[str, str] | None = None,
    skip: Pairs | None = None,
    machine: str | None = None,
    component: str | None = None,
    mode: str | None = None,
    dates: Order | None = None,
    until: str | None = None,
    first_run: FirstRun | None = None,
    decimal: Decimal | None = None,
) -> xr.Dataset:
    """Estimate a machine's failure law, work times and defect curve from a plant's log.

    Candidate laws are fitted by maximum likelihood and ranked by AIC. From a history, so are the share of its
    age that a machine keeps through work, and the growth of the hazard with each failure. Keep the runs that
    did not fail in the log: without them the life comes out too short. Check the result's `reading`, which
    says how the file was understood.

    Parameters
    ----------
    path : str or path
        A text or xlsx table: life data with an age in each row, an event history on a running meter, or work
        orders with dates. Columns and codes with their usual names need no further argument.
    columns : mapping, optional
        What columns hold, as `{"age": "Hours"}`. The roles are `age`, `event`, `failed`, `censored`, `count`,
        `entry`, `lower`, `upper`, `installed`, `meter`, `start`, `end`, `start_time`, `end_time`, `machine`,
        `component`, `mode`, `duration`, `repair_time`, `maintenance_time`, `inspected`, `defective` and `ignore`.
    codes : mapping, optional
        What the events' codes mean, as `{"failure": ["ZM01", "ZM03"]}`. The meanings are `failure`, `left`
        (failed by then), `repair`, `maintenance`, `replacement`, `running`, `inspection` and `ignore`.
    units : mapping, optional
        The unit of the log's `age` and `duration`, as `{"age": "hours"}`, and the unit of `time` to convert to.
    skip : mapping, optional
        Leave out the rows that have a text in a column, as `{"Status": "Cancelled"}`.
    machine, component : str, optional
        Fit only the rows of this one.
    mode : str, optional
        Fit only this failure mode. The others count as censoring.
    dates : {"day-first", "month-first", "year-first"}, optional
        How to read a date such as 03/04/24, where the file does not settle it.
    until : str, optional
        The date up to which the machines were watched; by default the log's last.
    first_run : {"from-zero", "skip"}, optional
        Whether a meter was 0 on a new machine. By default it was, unless its first reading is far too high.
    decimal : {"point", "comma"}, optional
        The decimal mark, where a number such as 1.234 leaves it open.

    Returns
    -------
    xarray.Dataset
        Its attributes `failure`, `repair`, `preventive`, `replacement` and `defects` each hold the chosen `law`,
        its `estimates` with approximate 95% intervals, and all `candidates`. One with too few records (3
        failures, 5 durations or 30 inspected parts are needed) is left out, with a sentence in `warnings`.
        `fragment` is the fit as YAML, for a machine's config to extend. The variables are curves to plot.

    Raises
    ------
    InputError
        If the table cannot be read, has a bad row, could be read in two ways, or has too little data to fit.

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
    options = Options(
        columns or {},
        codes or {},
        units or {},
        skip or {},
        machine,
        component,
        mode,
        dates,
        until,
        first_run,
        decimal,
    )
    with np.errstate(all="ignore"):
        log = read_log(path, options)
        parts, lacks = _fit_parts(log)
    if not parts:
        raise InputError(_why_nothing(log, lacks), place=str(path))
    notes = [*log.warnings, *(f"{lack} It is left out." for lack in lacks)]
    if "failure" not in parts and not len(log.lives):
        notes.append(
            "No failure law is fitted, since no column gives an age. To name one, say --column age=NAME."
        )
    aged = [age_blocks(log.reading["age_in"], log.reading["age_unit"])] * ("failure" in parts)
    return xr.Dataset(
        {key: variable for part in parts.values() for key, variable in part.variables.items()},
        {"bound": ["estimate", "low", "high"]},
        {
            **stamp("fit"),
            "title": "",
            "reading": log.reading,
            **{name: part.findings for name, part in parts.items()},
            "fragment": as_yaml([*aged, *(part.blocks for part in parts.values())]),
            "warnings": notes + [note for part in parts.values() for note in part.warnings],
        },
    )


def _fit_parts(log: Log) -> tuple[dict[str, Part], list[Unfit]]:
    """Each part of which the log has records, and the reasons why any could not be fitted."""

    def defects() -> Part:
        samples, entry = log.samples.copy(), parts["failure"].entry if "failure" in parts else None
        if entry is not None:
            samples[:, 0] += entry[log.sample_runs]
        return defect_part(samples[np.argsort(samples[:, 0], kind="stable")])

    fitters: dict[str, tuple[int, Callable[[], Part]]] = {
        "failure": (len(log.lives), partial(failure_part, log.lives, log.runs, log.reading["age_in"])),
        **{block: (len(times), partial(duration_part, block, times)) for block, times in log.times.items()},
        "defects": (len(log.samples), defects),
    }
    parts: dict[str, Part] = {}
    lacks = []
    for name, (records, fitter) in fitters.items():
        try:
            parts |= {name: fitter()} if records else {}
        except Unfit as lack:
            lacks.append(lack)
    return parts, lacks


def _why_nothing(log: Log, lacks: list[Unfit]) -> str:
    reading = log.reading
    taken = "; ".join(f"'{name}' as {meaning}" for name, meaning in reading["columns"].items())
    said = [*map(str, lacks), *([f"It was read with {taken}."] if taken else []), *log.warnings]
    if lacks:
        few = all(isinstance(lack, TooLittle) for lack in lacks)
        return " ".join(
            [
                "has too little data to fit." if few else "cannot be fitted.",
                *said,
                *["Add more records."] * few,
            ]
        )
    return " ".join(
        ["has no ages, durations or samples.", *said, "Say what its columns hold, as in --column age=NAME."]
    )
