"""What a simulation reports besides its cost: the long-run figures, the time off the grid, and a path to plot."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import xarray as xr

from grids.arrays import Floats
from hjb.problem.totals import COST, PER, name_figures
from hjb.simulation.estimates import Costs
from hjb.simulation.kernels.layout import NO_EVENT
from hjb.simulation.kernels.workspace import TRACE_EVENT, TRACE_MODE, TRACE_STATE, TRACE_TIME
from hjb.simulation.model import OUTSIDE, Simulator
from hjb.simulation.sampling import FOR_EVER, Design, Sample
from hjb.support.intervals import ratio_half_width
from policies.attrs.common import Figures

TRACE_EVENTS = 40
"""The path to plot ends after so many events. More would show more of the process, and crowd the plot."""


class LongRunFigures(NamedTuple):
    kpis: Figures
    half_widths: Figures
    off_grid: dict[str, float]
    """By cut end: the share of the time that is spent past it."""


def long_run_figures(costs: Costs) -> LongRunFigures:
    """The figures of some long runs, from the plain means of their totals."""
    rates = {name: totals / costs.per for name, totals in costs.usual.totals.items()}
    means = {name: float(by_path.mean()) for name, by_path in rates.items() if not name.startswith(OUTSIDE)}
    kpis = name_figures(means)
    half_widths: Figures = dict.fromkeys(kpis)
    for name, figure in kpis.items():
        if figure is not None:
            divisors = rates.get(PER + name, np.ones_like(rates[COST]))
            half_widths[name] = ratio_half_width(rates[name], divisors)
    return LongRunFigures(kpis, half_widths, _shares_outside(rates))


def time_off_grid(sample: Sample, design: Design) -> dict[str, float]:
    """The share of the time that counts, as discounted, which the paths spend past each cut end."""
    if design.discount:
        span = -math.expm1(-design.discount * design.end) / design.discount
    elif design.end < FOR_EVER:
        span = design.end - design.warm_up
    else:
        span = sample.times.mean() or 1
    return _shares_outside({name: totals / span for name, totals in sample.totals.items()})


def _shares_outside(rates: Mapping[str, Floats]) -> dict[str, float]:
    """The mean share of the time past each cut end that was passed, given each path's totals per unit of time."""
    shares = {}
    for name, by_path in rates.items():
        if name.startswith(OUTSIDE) and by_path.mean():
            shares[name.removeprefix(OUTSIDE)] = float(by_path.mean())
    return shares


def path_dataset(simulator: Simulator, result: xr.Dataset, trace: Floats) -> xr.Dataset:
    """The start of a traced path, up to `TRACE_EVENTS` events."""
    events_so_far = np.cumsum(trace[:, TRACE_EVENT] != NO_EVENT)
    trace = trace[events_so_far <= TRACE_EVENTS]
    mode_names = [law.name for law in simulator.process.laws]
    modes = np.array(mode_names)[trace[:, TRACE_MODE].astype(int)]
    # NO_EVENT is -1, and so picks the empty name.
    events = np.array([*simulator.assembly.events, ""])[trace[:, TRACE_EVENT].astype(int)]

    variables = {
        "mode": xr.Variable("point", modes, {"order": mode_names}),
        "event": xr.Variable("point", events),
    }
    for name, column in zip(simulator.nodes, trace[:, TRACE_STATE:].T, strict=True):
        if _is_plotted(simulator, name):
            axis = result[name]
            variables[name] = xr.Variable("point", column.astype(axis.dtype), {**axis.attrs, "role": "path"})
    return xr.Dataset(variables, {"elapsed": ("point", trace[:, TRACE_TIME], {"long_name": "time"})})


def _is_plotted(simulator: Simulator, axis: str) -> bool:
    """Whether an axis has several nodes, and is neither the time nor a timer."""
    process = simulator.process
    is_timer = any(axis in law.timers for law in process.laws)
    return axis in process.grid and len(simulator.nodes[axis]) > 1 and not is_timer
