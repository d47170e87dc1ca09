"""A policy packed small enough for a web page. assets/fields.js unpacks it.

Each variable is held by mode, without the axes that it does not vary along there, as whole numbers:
indices into its distinct levels, which is exact, or for the value multiples of a small unit.
"""

import base64
import math
import zlib
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from policies.attrs.variables import axis_attrs, threshold_attrs, variable_attrs
from policies.format import error_name, is_integer, state_dims, status_name, with_role
from policies.states import is_even, is_hidden, node_index, usual_node
from policies.summary.thresholds import threshold_heading
from policies.switching import placed_thresholds
from policies.wording.digits import rounded_up
from policies.wording.text import sentence, words
from policies.wording.units import label

if TYPE_CHECKING:
    from policies.plots.subject import Subject

MOST_STATES = 16_000_000
"""The states that a page holds at most. More would show a finer grid, and take more of the browser's memory."""
MOST_BYTES = 4_000_000
"""The packed data that a page holds at most. More would show a finer grid, and make a larger file to send."""
_SHRINK_MARGIN = 0.8
"""Bytes do not fall in proportion to states, so each try at a smaller page aims this far under the limit."""
VALUE_DIGITS = 9
"""The significant digits kept of the largest value in a mode: the most that 32 bits hold."""
_ROLES = ("control", "value", "threshold", "status", "threshold_error")

JsonObject: TypeAlias = dict[str, Any]


def explorer_data(subject: "Subject") -> JsonObject:
    """The policy as the explorer reads it, with each automatic axis cut to the range that plots show.

    Of a grid that is too large, it holds every second node, or third, and so on.
    """
    # Only here, since they load matplotlib.
    from policies.plots.framing import framed
    from policies.plots.view import choose

    whole = subject.dataset
    axes = state_dims(whole)[1:]
    cropped = framed(subject, [axis for axis in axes if _is_automatic(whole, axis)]).dataset
    start = choose(subject, "value", [], [], {}).held
    shown, fields, strides = _packed_to_fit(cropped, axes)
    return {
        "modes": [{"name": mode, "label": words(mode)} for mode in cropped["mode"].values.tolist()],
        "start": start["mode"],
        "axes": [_axis(shown, whole, axis, start[axis]) | _visited(subject, axis) for axis in axes],
        "fields": fields,
        "thinned": any(stride > 1 for stride in strides.values()),
        "note": _omission_note(whole, cropped, strides),
    }


def _is_automatic(dataset: xr.Dataset, axis: str) -> bool:
    return "usual" in axis_attrs(dataset, axis)


def _packed_to_fit(
    dataset: xr.Dataset, axes: list[str]
) -> tuple[xr.Dataset, list[JsonObject], dict[str, int]]:
    """Thin the grid until it fits in a page. Returns what is left, its packed variables and each axis's stride."""
    strides = dict.fromkeys(axes, 1)
    most_states = MOST_STATES
    while True:
        shown, strides = _thinned(dataset, strides, most_states)
        fields = [_field(shown, name) for name in with_role(dataset, *_ROLES)]
        size = sum(map(_packed_bytes, fields))
        states = shown["value"].size
        # With one state to a mode, there is nothing left to thin.
        if size <= MOST_BYTES or states == shown.sizes["mode"]:
            return shown, fields, strides
        most_states = int(_SHRINK_MARGIN * states * MOST_BYTES / size)


def _packed_bytes(field: JsonObject) -> int:
    return sum(len(part["codes"]) + len(part.get("levels", "")) for part in field["parts"] if part)


def _thinned(
    dataset: xr.Dataset, strides: dict[str, int], most_states: int
) -> tuple[xr.Dataset, dict[str, int]]:
    """Raise the stride of the longest axis until the states fit. Returns the thinned result and the new strides.

    The usual node nearest 0 is always kept.
    """
    strides = dict(strides)
    origins = {axis: usual_node(dataset[axis], 0) for axis in strides}
    most_per_mode = max(most_states // dataset.sizes["mode"], 1)
    while True:
        cuts = {axis: slice(origins[axis] % stride, None, stride) for axis, stride in strides.items()}
        sizes = {axis: len(range(dataset.sizes[axis])[cut]) for axis, cut in cuts.items()}
        if math.prod(sizes.values()) <= most_per_mode:
            return dataset.isel(cuts), strides
        longest = max(sizes, key=lambda axis: sizes[axis])
        strides[longest] += 1


def _omission_note(whole: xr.Dataset, cropped: xr.Dataset, strides: dict[str, int]) -> str:
    """Sentences that say which nodes the page leaves out. Empty if it has them all."""
    cut_axes = []
    thinned_axes = []
    for axis, stride in strides.items():
        if cropped.sizes[axis] < whole.sizes[axis]:
            cut_axes.append(label(cropped, axis))
        if stride > 1:
            thinned_axes.append(f"one node in {stride} of {label(cropped, axis)}")
    notes = []
    if cut_axes:
        notes.append(f"This shows {', '.join(cut_axes)} only around the range in which the process lives.")
    if thinned_axes:
        notes.append(f"To keep this page small, it shows {', '.join(thinned_axes)}.")
    if notes:
        notes.append("hjb lookup reads every node.")
    return " ".join(notes)


def _visited(subject: "Subject", axis: str) -> JsonObject:
    """The ranges of an axis in which the process spends its time. Empty if the result does not record that."""
    from policies.plots.subject import visited_range  # Only here, since it loads matplotlib.

    visits = subject.visits
    if not visits:
        return {}
    by_mode = [visited_range(visits, {"mode": mode}, axis) for mode in range(subject.dataset.sizes["mode"])]
    return {"visited": by_mode, "extent": visits.extent(axis), "reach": visits.reach(axis)}


def _axis(dataset: xr.Dataset, whole: xr.Dataset, name: str, start: int) -> JsonObject:
    """An axis of the thinned `dataset`. `start` is the node of the `whole` result at which the explorer opens."""
    return {
        "name": name,
        "label": label(dataset, name),
        "title": sentence(label(dataset, name)),
        "nodes": dataset[name].values.tolist(),
        "unit": dataset[name].attrs["units"],
        "hidden": is_hidden(whole, name),
        "start": int(node_index(dataset, name, whole[name].values[start])),
        "ends": whole[name].values[[0, -1]].tolist(),
        "automatic": _is_automatic(whole, name),
        # Whether the map shows the states between nodes, rather than a cell for each node.
        "continuous": not is_integer(whole, name)
        and (bool(placed_thresholds(whole)) or not is_even(whole[name])),
        "count": is_integer(dataset, name),
    }


def _field(dataset: xr.Dataset, name: str) -> JsonObject:
    """A variable, with a part for each mode in which it is open."""
    array = dataset[name]
    role = variable_attrs(dataset, name)["role"]
    field = {
        "name": name,
        "role": role,
        "label": sentence(label(dataset, name)),
        "unit": array.attrs["units"],
        "boolean": array.dtype == bool,
    }
    if role == "threshold":
        field |= _threshold_description(dataset, name)
    if role == "threshold_error":
        array = array.copy(data=_shown_errors(array.values))

    axes = state_dims(dataset)[1:]
    modes = dataset["mode"].values.tolist()
    open_modes = array.attrs.get("modes", modes)
    parts: list[JsonObject | None] = []
    for index, mode in enumerate(modes):
        if mode in open_modes:
            values = array.variable.isel(mode=index).compute().set_dims(axes).values
            parts.append(_part(values, exact=role != "value"))
        else:
            parts.append(None)
    return field | {"parts": parts}


def _threshold_description(dataset: xr.Dataset, name: str) -> JsonObject:
    attrs = threshold_attrs(dataset, name)
    return {
        "along": attrs["along"],
        "side": attrs["side"],
        "over": attrs["over"],
        "controls": attrs["controls"],
        "status": status_name(name),
        "heading": threshold_heading(dataset, name),
        "error": error_name(name),
        "switches": name in placed_thresholds(dataset),
    }


def _shown_errors(errors: NDArray[np.float64]) -> NDArray[np.float64]:
    """The errors at the one digit that the page shows, which packs far smaller; NaN where there is none."""
    return rounded_up(np.where((errors > 0) & np.isfinite(errors), errors, np.nan))


def _part(values: np.ndarray, exact: bool) -> JsonObject:
    """One mode's values as integer codes: value = levels[code], or else code * 10 ** exponent."""
    values = _without_constant_axes(values)
    scale: JsonObject
    if exact or not np.isfinite(values).all():
        levels = np.unique(values)
        codes = np.searchsorted(levels, values)
        scale = {"levels": _deflated(levels.astype("<f8"))}
    else:
        largest = abs(values).max() or 1
        whole_digits = math.floor(math.log10(largest)) + 1
        exponent = whole_digits - VALUE_DIGITS
        codes = np.rint(values / 10.0**exponent)
        scale = {"exponent": exponent}
    planes = _byte_planes(codes.astype(np.int32))
    return {"shape": values.shape, "codes": _deflated(planes), **scale}


def _without_constant_axes(values: np.ndarray) -> np.ndarray:
    """The array with a length of one along each axis on which it does not vary."""
    for axis in range(values.ndim):
        first = values.take([0], axis)
        both_missing = np.isnan(values) & np.isnan(first)
        if np.all((values == first) | both_missing):
            values = first
    return values


def _byte_planes(codes: NDArray[np.int32]) -> NDArray[np.uint8]:
    """Encode integers to compress well. Returns four rows of bytes, the least significant first."""
    # Neighbours are alike, so their differences are small.
    for axis in range(codes.ndim):
        codes = np.diff(codes, axis=axis, prepend=np.int32(0))
    # Zigzag coding maps 0, -1, 1, -2 to 0, 1, 2, 3, so the high bytes of a small negative number are zero too.
    zigzag = ((codes << 1) ^ (codes >> 31)).astype("<i4")
    return zigzag.ravel().view(np.uint8).reshape(-1, 4).T


def _deflated(array: np.ndarray) -> str:
    """An array's bytes, compressed, as base64 text."""
    return base64.b64encode(zlib.compress(array.tobytes())).decode()
