"""The sentence that ties a threshold's table to the usual cycle, which passes through only some of its cells."""

import numpy as np
import xarray as xr

from policies.attrs.policy import Event, Place
from policies.attrs.variables import threshold_attrs
from policies.format import is_integer, main_thresholds
from policies.summary.slices import Slice
from policies.thresholds import Status
from policies.visits import Visits
from policies.wording.units import label, units_of

_DIFFERENT = 0.1
"""A level that is off from the usual cycle's by this share looks like a contradiction of it."""
_DIGITS = 3
"""Enough to find a figure's place among the columns."""


def cycle_note(table: Slice) -> str:
    """Why a table's levels differ from those of the usual cycle, or nothing if they hardly do."""
    if not table.visits or table.over[-1] == "mode" or is_integer(table.dataset, table.over[-1]):
        return ""
    event = table.visits.event_of(table.name)
    if event:
        return _where_crossed(table, event)
    return _cut_short(table, table.visits)


def _where_crossed(table: Slice, event: Event) -> str:
    """For a threshold that sets off an event: the columns in which it does, if there are others that differ."""
    along = table.attrs["along"]
    column_dim = table.over[-1]
    if not {along, column_dim} <= event["at"].keys():
        return ""
    usual_level = event["at"][along]["mean"]
    place = event["at"][column_dim]
    columns = table.points[column_dim]
    is_elsewhere = (columns < place["low"]) | (columns > place["high"])
    levels, _, _ = table.figures()
    is_alike = np.isclose(levels[:, is_elsewhere], usual_level, rtol=_DIFFERENT)
    if is_alike.all() or is_elsewhere.mean() <= 0.5:
        return ""

    column_span = _span_text(table.dataset, column_dim, place)
    level_span = _span_text(table.dataset, along, event["at"][along])
    return (
        f"In the usual cycle this mostly comes at {column_span} and {level_span}. "
        "The other columns are for the rarer cases."
    )


def _span_text(dataset: xr.Dataset, dim: str, place: Place) -> str:
    units = units_of(dataset)
    if place["low"] < place["high"]:
        return f"{label(dataset, dim)} {units.between(dim, place['low'], place['high'], 'to')}"
    return f"{label(dataset, dim)} {units.about(dim, place['low'], _DIGITS)}"


def _cut_short(table: Slice, visits: Visits) -> str:
    """For a level that the process heads for: the event of another threshold that comes before it is reached."""
    dataset = table.dataset
    along = table.attrs["along"]
    column_dim = table.over[-1]
    levels, status, _ = table.figures()
    row = table.cell_weights().sum(axis=1).argmax()
    for name in main_thresholds(dataset):
        event = visits.event_of(name)
        attrs = threshold_attrs(dataset, name)
        if not (event and attrs["along"] == column_dim and {along, column_dim} <= event["at"].keys()):
            continue
        usual_point = event["at"][column_dim]["mean"]
        column = abs(table.points[column_dim] - usual_point).argmin()
        place = event["at"][along]
        if table.attrs["side"] == "above":
            shortfall = levels[row, column] - place["high"]
        else:
            shortfall = place["low"] - levels[row, column]
        if shortfall > _DIFFERENT * abs(place["mean"]) or status[row, column] == Status.NEVER:
            units = units_of(dataset)
            return (
                f"Near {label(dataset, column_dim)} {units.about(column_dim, usual_point, _DIGITS)} "
                f"the usual cycle stops short of the table's level: {label(dataset, attrs['controls'][0])} comes "
                f"first, with {label(dataset, along)} at about {units.about(along, place['mean'])}."
            )
    return ""
