"""From a plant's log to the laws of a machine. docs/records.md describes the log, and docs/fitting.md the fit.

tabular/    Which cells does this file hold?
reading/    What do those cells say? It gives the runs, work times and samples.
fitting/    Which laws do those records follow?

`events`, `runs` and `lives` are the records that reading hands to fitting. `fit`, below, puts the result together.
"""

import os
from collections.abc import Mapping

import numpy as np
import xarray as xr

from grids.arrays import Floats
from grids.errors import InputError
from hjb.records.fitting.fragment import age_blocks, as_yaml, mark_blocks
from hjb.records.fitting.parts import PartResult, TooLittle, Unfit, defect_part, duration_part, failure_part
from hjb.records.reading.log import Log, columns_in_words, read_log
from hjb.records.reading.options import Decimal, FirstRun, LogOptions, Pairs
from hjb.records.tabular.dates import Order
from policies.attrs.fit import FitAttrs, FittedPart, FittedParts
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
    sheet: str | None = None,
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
        `entry`, `lower`, `upper`, `installed`, `meter`, `cycle`, `start`, `end`, `start_time`, `end_time`, `machine`,
        `component`, `mode`, `duration`, `repair_time`, `maintenance_time`, `inspected`, `defective` and `ignore`.
    codes : mapping, optional
        What the events' codes mean, as `{"failure": ["ZM01", "ZM03"]}`. The meanings are `failure`, `left`
        (failed by then), `repair`, `maintenance`, `replacement`, `running`, `inspection`, `start` and `ignore`.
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
    sheet : str, optional
        The sheet of a workbook. By default, the visible one with most columns that are known.

    Returns
    -------
    xarray.Dataset
        Its attributes `failure`, `repair`, `preventive`, `replacement` and `defects` each hold the chosen `law`,
        its `estimates` with approximate 95% intervals, and all `candidates`. One with too few records (3
        failures, 5 durations or 30 inspected parts are needed) is left out, with a sentence in `warnings`.
        `fragment` is the fit as YAML, for a machine's config to extend, with the ranges of its numbers under
        `uncertain`. The variables are curves to plot.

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
    options = LogOptions(
        columns=columns or {},
        codes=codes or {},
        units=units or {},
        skip=skip or {},
        machine=machine,
        component=component,
        mode=mode,
        dates=dates,
        until=until,
        first_run=first_run,
        decimal=decimal,
        sheet=sheet,
    )
    # Empty cells are NaN, and a search tries parameters at which a likelihood overflows.
    with np.errstate(all="ignore"):
        log = read_log(path, options)
        findings, parts, refusals = _fit_parts(log)
    if not parts:
        raise InputError(_why_nothing(log, refusals), place=str(path))

    blocks = [part.blocks for part in parts]
    if "failure" in findings:
        blocks.insert(0, age_blocks(log.reading["age_in"], log.reading["age_unit"]))
    blocks.insert(0, mark_blocks(log.reading["time_unit"]))
    attrs: FitAttrs = {
        **stamp("fit"),
        "title": "",
        "reading": log.reading,
        **findings,
        "fragment": as_yaml(blocks),
        "warnings": _warnings(log, parts, refusals),
    }
    variables = {name: variable for part in parts for name, variable in part.variables.items()}
    return xr.Dataset(variables, {"bound": ["estimate", "low", "high"]}, attrs)


def _fit_parts(log: Log) -> tuple[FittedParts, list[PartResult[FittedPart]], list[Unfit]]:
    """Fit each part of which the log has records. Return their findings by name, the parts, and why any failed."""
    findings: FittedParts = {}
    parts: list[PartResult[FittedPart]] = []
    refusals: list[Unfit] = []
    entry_ages = None

    if len(log.lives):
        try:
            failure, entry_ages = failure_part(log.lives, log.runs, log.reading["age_in"])
            findings["failure"] = failure.findings
            parts.append(failure)
        except Unfit as refusal:
            refusals.append(refusal)

    for block, times in log.times.items():
        if len(times):
            try:
                work = duration_part(block, times)
                findings[block] = work.findings
                parts.append(work)
            except Unfit as refusal:
                refusals.append(refusal)

    if len(log.samples):
        try:
            defects = defect_part(_samples_by_age(log, entry_ages))
            findings["defects"] = defects.findings
            parts.append(defects)
        except Unfit as refusal:
            refusals.append(refusal)
    return findings, parts, refusals


def _samples_by_age(log: Log, entry_ages: Floats | None) -> Floats:
    """The samples by rising age. Where work keeps some age, a sample's age counts on from its run's entry age."""
    samples = log.samples.copy()
    if entry_ages is not None:
        samples[:, 0] += entry_ages[log.sample_runs]
    return samples[np.argsort(samples[:, 0], kind="stable")]


def _warnings(log: Log, parts: list[PartResult[FittedPart]], refusals: list[Unfit]) -> list[str]:
    """The warnings from reading, then what was left out, then the warnings of each part."""
    warnings = list(log.warnings)
    warnings += [f"{refusal} It is left out." for refusal in refusals]
    if not len(log.lives):
        warnings.append(
            "No failure law is fitted, since no column gives an age. To name one, say --column age=NAME."
        )
    for part in parts:
        warnings += part.warnings
    return warnings


def _why_nothing(log: Log, refusals: list[Unfit]) -> str:
    """The error for a log of which no part could be fitted. It says how the log was read, as that may be why."""
    sentences = [str(refusal) for refusal in refusals]
    if log.reading["columns"]:
        sentences.append(f"It was read with {columns_in_words(log.reading)}.")
    sentences += log.warnings

    if not refusals:
        advice = "Say what its columns hold, as in --column age=NAME."
        return " ".join(["has no ages, durations or samples.", *sentences, advice])
    if all(isinstance(refusal, TooLittle) for refusal in refusals):
        return " ".join(["has too little data to fit.", *sentences, "Add more records."])
    return " ".join(["cannot be fitted.", *sentences])
