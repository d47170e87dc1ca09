"""A control's settings: over a slice, finely enough to show that it switches between nodes, and in words."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from grids.arrays import Array
from policies.format import is_integer, state_dims
from policies.plots import style
from policies.plots.framing import framed
from policies.plots.subject import Nodes, Subject
from policies.switching import acting_nodes, placed_thresholds
from policies.wording.text import number, percent, sentence
from policies.wording.units import SHARE, label, singular

_FINE_POINTS = 500
"""The points added along a continuous axis. More place a switch more exactly, and cost their square on a map."""
_MOST_OF_A_ZONE = 0.8
"""A zone is named after a setting that holds over more than this share of it. Less would hide the exceptions."""
_ACTIVITY_RATES = ("ion rate", "ing rate")
"""The endings of names such as "production rate", of which "full" and "no" read well."""


def control_slice(
    subject: Subject, control: str, at: Nodes, dims: Sequence[str], points: int = _FINE_POINTS
) -> xr.DataArray:
    """A control's settings over the frames of `dims`, as `lookup` gives them, with the rest held `at` nodes."""
    dataset = subject.dataset
    shown = framed(subject, dims).dataset[control].isel(at)
    if not placed_thresholds(dataset) or "mode" in dims:
        return shown.load().transpose(*dims)

    fine_axes = {}
    for dim in dims:
        nodes = shown[dim].values
        if not is_integer(dataset, dim):
            nodes = np.union1d(nodes, np.linspace(nodes[0], nodes[-1], points))
        fine_axes[dim] = nodes
    coords = {dim: xr.Variable(dim, nodes, dataset[dim].attrs) for dim, nodes in fine_axes.items()}
    coords["mode"] = shown["mode"].variable
    return xr.DataArray(_settings_between_nodes(dataset, control, at, fine_axes), coords, dims)


def _settings_between_nodes(
    dataset: xr.Dataset, control: str, at: Nodes, fine_axes: dict[str, Array]
) -> Array:
    """A control's setting at each combination of the points on some axes."""
    state = {dim: dataset[dim].values[node] for dim, node in at.items()}
    mesh = np.ix_(*fine_axes.values())
    state.update(zip(fine_axes, mesh, strict=True))
    axes = state_dims(dataset)[1:]
    acting = acting_nodes(dataset, at["mode"], {dim: state[dim] for dim in axes})
    # Only the box that holds those nodes is read, since the result may be on disk.
    window = tuple(slice(index.min(), index.max() + 1) for index in acting)
    box = dataset[control].variable[window].values
    return box[tuple(index - index.min() for index in acting)]


def control_text(control: xr.DataArray, setting: float, *, with_unit: bool = False) -> str:
    """A control's setting in words, such as "Yes", "40%" or "12,000"."""
    if control.dtype == bool:
        return "Yes" if setting else "No"
    unit = style.unit(control)
    if unit == SHARE:
        return percent(setting, 3)
    text = number(setting, 4)
    if not (with_unit and unit and setting):
        return text
    if setting == 1:
        counted, *rest = unit.split()
        unit = " ".join([singular(counted), *rest])
    return f"{text} {unit}".strip()


def action_text(dataset: xr.Dataset, control: str, setting: float, most: float) -> str:
    """A setting as an action, such as "No production", or "Full production rate" if it is the `most`."""
    name = label(dataset, control)
    text = control_text(dataset[control], setting, with_unit=True)
    if name.endswith(_ACTIVITY_RATES):
        if setting == 0:
            return f"No {name.removesuffix(' rate')}"
        if setting == most:
            return f"Full {name}:\n{text}"
    return f"{sentence(name)}: {text}"


def usual_setting(settings: Array) -> float | None:
    """The setting that holds over most of a zone, if one does."""
    if not settings.size:
        return None
    distinct, counts = np.unique(settings, return_counts=True)
    if counts.max() <= _MOST_OF_A_ZONE * counts.sum():
        return None
    return float(distinct[counts.argmax()])
