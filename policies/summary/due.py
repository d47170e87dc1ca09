"""A due list for people: its headings, and its first rows as text."""

import math

import numpy as np
import pandas as pd
import xarray as xr

from policies.attrs.due import due_attrs
from policies.summary.policy import wrapped
from policies.wording.text import columns, number, percent, rounded, sentence, words
from policies.wording.units import Units

MOST_ROWS = 40
"""A longer list is cut, so that it fits a screen or two."""
_COST_DIGITS = 3
"""The cost of a delay is a small difference of large values, and has no more good digits."""
_TIME_DIGITS = 3


def due_title(listing: xr.Dataset) -> str:
    title = due_attrs(listing)["title"]
    return f"{title}: due list" if title else "Due list"


def due_headings(listing: xr.Dataset) -> dict[str, str]:
    """The heading of each column, with its unit."""
    units = Units(due_attrs(listing)["units"])
    headings = {str(name): sentence(units.titled(words(str(name)), str(name))) for name in listing.data_vars}
    headings["due_in"] = units.titled("Due in", "time")
    headings["delay_cost"] = units.titled("Delay cost", "money")
    headings["failure_rate"] = f"Failure rate (per {units.time})"
    return {"machine": "Machine", **headings}


def due_legend(listing: xr.Dataset) -> list[str]:
    """What the columns mean, and then the list's notes."""
    attrs = due_attrs(listing)
    delay = Units(attrs["units"]).duration(attrs["delay"], digits=6)
    legend = ["The failure chance is that of a failure before the work is due."]
    if listing["delay_cost"].notnull().any():
        legend.append(
            f"The delay cost is what it adds on average if the work, once due, is put off by {delay} (--delay), "
            "and then until the policy next chooses it."
        )
    return [*legend, *attrs["notes"]]


def due_lines(listing: xr.Dataset) -> list[str]:
    """The count of machines, the table of the most urgent, and the notes."""
    count = listing.sizes["machine"]
    overdue = int((listing["due_in"] == 0).sum())
    headings = due_headings(listing)
    del headings["failure_rate"]
    first = listing.isel(machine=slice(MOST_ROWS))
    cells = [[_cell(name, entry) for entry in first[name].values] for name in headings]

    lines = [due_title(listing), f"Overdue: {overdue:,} of {count:,}", ""]
    lines += columns([list(headings.values()), *zip(*cells, strict=True)])
    if count > MOST_ROWS:
        lines.append(
            f"  ... and {count - MOST_ROWS:,} more. For all {count:,}, add -o due.xlsx or -o due.csv."
        )
    lines.append("")
    for note in due_legend(listing):
        lines += wrapped(note)
    return lines


def _cell(name: str, entry: str | float | np.datetime64) -> str:
    if isinstance(entry, str):
        return " ".join(entry.split())
    if isinstance(entry, np.datetime64):
        return "-" if np.isnat(entry) else f"{pd.Timestamp(entry):%Y-%m-%d}"
    if not math.isfinite(entry):
        return "-"
    if name == "due_in":
        return number(entry, _TIME_DIGITS) if entry else "overdue"
    if name == "failure_chance":
        return percent(entry, 3 if entry >= 0.1 else 2)
    if name == "delay_cost":
        return number(rounded(entry, _COST_DIGITS))
    return number(entry, 4)
