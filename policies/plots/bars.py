"""A policy along one axis, as a bar for each mode or count that is cut at its thresholds."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from policies.format import is_integer, status_name
from policies.plots import style
from policies.plots.framing import frame
from policies.plots.plane import is_decision
from policies.plots.settings import action_text, control_slice, usual_setting
from policies.plots.subject import is_met
from policies.plots.view import Slices, View, choose, describe, main_axes, open_modes
from policies.thresholds import Status
from policies.wording.text import sentence
from policies.wording.units import label, units_of

_FILLS = ["#E3F0F9", "#FBDDC7", "#EBD9EA", "#F6EDBE", "#D5EEE3"]


def draw_bars(
    dataset: xr.Dataset, names: Sequence[str], ax: style.Panels, slices: Slices
) -> tuple[list[Axes], View]:
    """Draw thresholds that share an axis. Return the one panel, and the slice of each bar."""
    x = dataset[names[0]].attrs["along"]
    counts = [dim for dim in main_axes(dataset[names[0]]) if is_integer(dataset, dim)]
    modes = list(dict.fromkeys(mode for name in names for mode in open_modes(dataset[name])))
    default = {"mode": modes[0] if counts else modes}
    view = choose(dataset, "value", [x], counts[:1] or ["mode"], {**default, **slices})
    rows = len(view.series)
    axes = style.new_figure(8, 1.6 + 0.8 * rows).add_subplot() if ax is None else style.panels(ax, 1)[0]
    left, right = dataset[x].values[frame(dataset, x)][[0, -1]]
    fills: dict[tuple[str, ...], str] = {(): _FILLS[0]}
    for row, part in enumerate(view.series):
        at = view.held | part
        own = [name for name in names if dataset["mode"].values[at["mode"]] in open_modes(dataset[name])]
        levels = {name: _level(dataset, name, at) for name in own}
        cuts = sorted({level for level in levels.values() if left < level < right})
        for start, end in pairwise([left, *cuts, right]):
            middle = (start + end) / 2
            inside = tuple(
                name for name in own if (middle >= levels[name]) == (dataset[name].attrs["side"] == "above")
            )
            fill = fills.setdefault(inside, _FILLS[1 + (len(fills) - 1) % (len(_FILLS) - 1)])
            axes.barh(row, end - start, 0.6, left=start, color=fill, edgecolor="0.4", linewidth=0.8)
            words = _action(dataset, own, inside, at, (start, end))
            letters = int(95 * (end - start) / (right - left))
            text, size = style.plain(words, max(letters, 12)), 9 if letters >= 10 else 7
            axes.text(middle, row, text, ha="center", va="center", size=size).set_in_layout(False)
        for cut in cuts:
            text = style.plain(units_of(dataset).figure(x, cut))
            axes.text(cut, row - 0.32, text, ha="center", va="bottom", size=9, weight="bold")
    style.label_axes(axes, dataset[x], xr.DataArray(0, name=" "))
    axes.set_yticks(
        range(rows),
        [style.plain(describe(dataset, part).removeprefix("mode = "), 22) for part in view.series],
    )
    axes.set(xlim=(left, right), ylim=(rows - 0.55, -0.65))
    axes.grid(False, axis="y")
    return [axes], view


def _level(dataset: xr.Dataset, name: str, at: dict[str, int]) -> float:
    """A threshold's level, which is infinite if its zone is absent or holds every state that matters."""
    level, status = (dataset[part].isel(at).item() for part in (name, status_name(name)))
    if status not in (Status.OK, Status.IRREGULAR):
        return np.inf if dataset[name].attrs["side"] == "above" else -np.inf
    if is_met(dataset, name, np.array(level)):
        return level
    nodes = dataset[dataset[name].attrs["along"]].values[frame(dataset, dataset[name].attrs["along"])]
    return np.inf if level > nodes.mean() else -np.inf


def _action(
    dataset: xr.Dataset,
    names: Sequence[str],
    inside: Sequence[str],
    at: dict[str, int],
    span: tuple[float, float],
) -> str:
    """What to do over a stretch of a bar, which lies in the zones of the thresholds `inside`."""
    decisions = [name for name in inside if is_decision(dataset, name)]
    said = [dataset[name].attrs["meaning"] or label(dataset, name) for name in decisions]
    for name in [] if decisions else names:
        attrs = dataset[name].attrs
        if attrs["controls"] and not is_decision(dataset, name):
            control, x = dataset[attrs["controls"][0]], attrs["along"]
            settings = control_slice(dataset, str(control.name), at, [x])
            found = settings.values[(settings[x].values > span[0]) & (settings[x].values < span[1])]
            if (setting := usual_setting(found)) is not None:
                said.append(action_text(control, setting, np.inf))
                continue
        if name in inside:
            said.append(attrs["meaning"] or label(dataset, name))
    return "\n".join(map(sentence, dict.fromkeys(said))) or "Carry on"
