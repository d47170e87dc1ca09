"""The attributes of a simulation. Each half-width is that of a 95% interval."""

from typing import NotRequired, TypedDict, cast

import xarray as xr

from policies.attrs.common import Criterion, Figures, ResultAttrs
from policies.attrs.rule import Decision


class Rival(TypedDict):
    """The second policy of a paired simulation."""

    cost: float
    half_width: float
    computed_cost: float


class SimulationAttrs(ResultAttrs):
    criterion: Criterion
    seed: int
    runs: int
    time: NotRequired[float]
    cost: float
    half_width: float
    kpis: Figures
    kpi_half_widths: Figures
    computed_cost: float
    computed_kpis: Figures
    off_grid: dict[str, float]
    """By axis: the share of time past its ends."""
    decision: NotRequired[Decision]
    """Only for a rule-based model."""
    against: NotRequired[Rival]
    difference: NotRequired[float]
    difference_half_width: NotRequired[float]


def simulation_attrs(dataset: xr.Dataset) -> SimulationAttrs:
    """A simulation's own `attrs`."""
    return cast(SimulationAttrs, dataset.attrs)
