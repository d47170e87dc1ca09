"""The policy over two axes: its thresholds as labelled lines and zones, with the usual cycle on top."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from policies.format import is_integer, status_name
from policies.plots import style
from policies.plots.cycle import INK, draw_cycle, ends_cycle, event_shares, label_cycle, usual_cycle
from policies.plots.framing import frame
from policies.plots.labels import Labels
from policies.plots.settings import action_text, control_slice, usual_setting
from policies.plots.subject import is_met, visits_in
from policies.plots.view import Slices, View, choose, describe, main_axes
from policies.thresholds import Status
from policies.wording.text import sentence
from policies.wording.units import label

_LINES = ["#0072B2", "#007A5A", "#8E4A86", "#7A5C00"]
_ZONES = [("#FBDDC7", "#B34700"), ("#EBD9EA", "#8E4A86"), ("#F6EDBE", "#7A5C00")]
"""The fill and the ink of each decision's zone."""
_WASH = "#E3F0F9"


def draw_plane(
    dataset: xr.Dataset, names: Sequence[str], dims: Sequence[str], ax: style.Panels, slices: Slices
) -> tuple[list[Axes], View]:
    """Draw some thresholds over `dims`, which run across and up. Return the panels and their slices."""
    visits, (x, y) = visits_in(dataset), dims
    counts = [dim for dim in main_axes(dataset["value"]) if dim not in dims and is_integer(dataset, dim)]
    count = counts[0] if counts else None
    ending = next((name for name in names if _ends_path(dataset, name, x)), None)
    several = count in slices and not isinstance(ax, Axes)
    view = choose(dataset, "value", dims, counts[:1] if several else [], slices)
    free = ax is None and not several
    if visits and ending and count and free and not ends_cycle(visits, ending, view.held, count):
        busiest = int(event_shares(visits, ending, view.held, count).sum(0).argmax())
        nodes = sorted({view.held.pop(count), busiest})
        view = View(view.held, [{count: node} for node in nodes])

    rows = len(view.series)
    if ax is None:
        figure = style.new_figure(8, 1.6 + (3.3 if rows == 1 else 2.7 * rows))
        ax = figure.subplots(rows, sharex=True, sharey=True)
    axes = style.panels(ax, rows)
    named: set[str] = set()
    for panel, part in zip(axes, view.series, strict=True):
        at = view.held | part
        style.label_axes(panel, dataset[x], dataset[y], grid=False)
        across, up = (dataset[dim].values[frame(dataset, dim)][[0, -1]] for dim in dims)
        panel.set(
            xlim=across + np.ptp(across) * np.array([-0.015, 0]), ylim=up + np.ptp(up) * np.array([-0.03, 0])
        )
        if rows > 1:
            panel.set_title(style.plain(sentence(describe(dataset, part))), fontsize=10, loc="right", y=1)
            panel.label_outer()
        panel.spines[:].set_zorder(4)
        labels = Labels(panel)
        drawing = _Drawing(dataset, panel, labels, at, dims)
        drawing.draw(names)
        cycle = usual_cycle(visits, ending, y, at, count) if visits and ending else None
        back = draw_cycle(panel, labels, cycle) if cycle else None
        drawing.name_decisions()
        if visits and ending and cycle and back:
            label_cycle(visits, labels, ending, y, cycle, back, timed=rows == 1 and not several)
            drawing.lines.insert(0, (cycle.x, cycle.y, "Usual path", INK))
        drawing.name_the_rest(named)
    return axes, View(view.held | view.series[0], [{}]) if rows == 1 else view


def is_decision(dataset: xr.Dataset, name: str) -> bool:
    """Whether a threshold switches a yes-or-no control."""
    return any(dataset[control].dtype == bool for control in dataset[name].attrs["controls"][:1])


def _ends_path(dataset: xr.Dataset, name: str, x: str) -> bool:
    """Whether a threshold sets off an event once `x` has risen to it, which gives the path its direction."""
    visits, attrs = visits_in(dataset), dataset[name].attrs
    return bool(visits and visits.event_of(name) and (attrs["along"], attrs["side"]) == (x, "above"))


class _Drawing:
    """The thresholds of one panel. All lines are drawn before any is named, so that words keep clear of them."""

    def __init__(
        self, dataset: xr.Dataset, ax: Axes, labels: Labels, at: dict[str, int], dims: Sequence[str]
    ) -> None:
        self.dataset, self.ax, self.labels, self.at, self.dims = dataset, ax, labels, at, dims
        self.decided = np.zeros((len(labels.x), len(labels.y)), bool)
        self.decisions: list[tuple[NDArray[np.bool_], str, str]] = []
        self.zones: list[tuple[NDArray[np.bool_], str, str]] = []
        self.lines: list[tuple[NDArray[Any], NDArray[Any], str, str]] = []

    def draw(self, names: Sequence[str]) -> None:
        decisions = [name for name in names if is_decision(self.dataset, name)]
        for number, name in enumerate(decisions):
            self._decision(name, *_ZONES[number % len(_ZONES)])
        for number, name in enumerate(name for name in names if name not in decisions):
            self._line(name, _LINES[number % len(_LINES)], first=number == 0)

    def name_decisions(self) -> None:
        for zone, text, ink in self.decisions:
            if zone.any() and not self.labels.inside(zone, text, color=ink, weight="bold", size=12):
                column, row = np.argwhere(zone)[zone.sum() // 2]
                self.labels.beside(
                    [self.labels.x[column]], [self.labels.y[row]], text, color=ink, weight="bold"
                )

    def name_the_rest(self, named: set[str]) -> None:
        """Name the zones, and the lines whose colours an earlier panel has not `named`."""
        for x, y, text, ink in self.lines:
            if ink not in named and self.labels.beside(x, y, text, color=ink, weight="bold"):
                named.add(ink)
        for zone, text, ink in self.zones:
            self.labels.inside(zone & ~self.decided, text, color=ink, style="italic")

    def _read(self, name: str) -> tuple[NDArray[Any], NDArray[Any], NDArray[Any], NDArray[np.bool_]]:
        """A threshold's lines: their places, their levels, the levels worth a line, and the zone as a raster.

        A zone that is absent, or fills its line, has its level outside the picture.
        """
        dataset, attrs = self.dataset, self.dataset[name].attrs
        upright = attrs["along"] == self.dims[1]
        places, nodes = dataset[self.dims[not upright]].values, dataset[attrs["along"]].values
        level, status = (dataset[part].isel(self.at).values for part in (name, status_name(name)))
        way, (low, high) = 1 if attrs["side"] == "above" else -1, self.labels.limits[int(upright)]
        plain = np.isin(status, [Status.OK, Status.IRREGULAR])
        if "period" not in dataset[self.dims[not upright]].attrs and is_decision(dataset, name):
            plain[[0, -1]] &= plain[[1, -2]]  # A zone on an end line alone comes from cutting the grid there.
        curve = np.where(plain & is_met(dataset, name, level), level, np.nan)
        edge = np.where(np.isnan(curve) & (level == nodes[0 if way > 0 else -1]), -way * np.inf, level)
        edge = np.where(plain, edge, way * np.inf).clip(2 * low - high, 2 * high - low)
        along, across = (self.labels.y, self.labels.x)[:: 1 if upright else -1]
        zone = way * (along - np.interp(across, places, edge)[:, None]) >= 0
        return places, edge, curve, zone if upright else zone.T

    def _fill(self, name: str, places: NDArray[Any], edge: NDArray[Any], *, past: bool, **look: Any) -> None:
        attrs = self.dataset[name].attrs
        upright = attrs["along"] == self.dims[1]
        low, high = self.labels.limits[int(upright)]
        far = 2 * high - low if (attrs["side"] == "above") == past else 2 * low - high
        # The outline closes outside the picture.
        places = np.concatenate([places[:1] - np.ptp(places), places, places[-1:] + np.ptp(places)])
        fill = self.ax.fill_between if upright else self.ax.fill_betweenx
        fill(places, np.pad(edge, 1, "edge"), far, **look)

    def _decision(self, name: str, fill: str, ink: str) -> None:
        """Fill a decision's zone. Where one level for each line does not describe it, the control itself does."""
        attrs = self.dataset[name].attrs
        places, edge, curve, zone = self._read(name)
        if Status.IRREGULAR in self.dataset[status_name(name)].isel(self.at).values[np.isfinite(curve)]:
            taken = self._settings(attrs["controls"][0])
            zone = self._raster(taken).astype(bool)
            mesh = (*(taken[dim].values for dim in self.dims), taken.values.T.astype(float))
            self.ax.contourf(*mesh, [0.5, 1.5], colors=[fill], zorder=3)
            self.ax.contour(*mesh, [0.5], colors=[ink], linewidths=1.8, zorder=3)
        else:
            self._fill(name, places, edge, past=True, facecolor=fill, edgecolor=ink, linewidth=1.8, zorder=3)
        self.labels.avoid_outline(zone)
        self.decisions.append((zone, sentence(attrs["meaning"] or label(self.dataset, name)), ink))
        self.decided |= zone

    def _line(self, name: str, ink: str, *, first: bool) -> None:
        """Draw a threshold as a line. The `first` one also says what its control is on each side."""
        dataset, attrs = self.dataset, self.dataset[name].attrs
        places, edge, curve, zone = self._read(name)
        x, y = (places, curve) if attrs["along"] == self.dims[1] else (curve, places)
        look: dict[str, Any] = {"linewidth": 4.5, "alpha": 0.75} if first else {"linewidth": 1.6}
        column, row = (
            np.searchsorted(cells, part).clip(max=len(cells) - 1)
            for cells, part in ((self.labels.x, x), (self.labels.y, y))
        )
        # In a decision's zone and along its edge, that decision is all there is to do.
        covered = sliding_window_view(np.pad(self.decided, 2), (5, 5))[column, row].any((1, 2))
        around = np.pad(covered, 1, constant_values=True)
        x = np.where(covered & around[:-2] & around[2:], np.nan, x)
        self.ax.plot(x, y, color=ink, zorder=2, label=style.plain(label(dataset, name)), **look)
        self.labels.avoid(x, y)
        text = sentence(label(dataset, name))
        if first and attrs["controls"]:
            status = dataset[status_name(name)].isel(self.at).values
            edge = np.where(np.isin(status, [Status.NEVER, Status.NOT_APPLICABLE]), np.nan, edge)
            self._fill(name, places, edge, past=False, facecolor=_WASH, linewidth=0, zorder=0)
            control = dataset[attrs["controls"][0]]
            settings = self._raster(self._settings(str(control.name)))
            usual = [usual_setting(settings[side & ~self.decided]) for side in (~zone, zone)]
            for side, setting in zip((~zone, zone), usual, strict=True):
                if setting is not None:
                    self.zones.append((side, action_text(control, setting, settings.max()), ink))
            if usual[0] and not usual[1] and attrs["side"] == "above" and "target" not in text:
                text = f"{sentence(label(dataset, attrs['along']))} target\n({label(dataset, name)})"
        elif attrs["meaning"]:
            ways = ("Above", "Below") if attrs["along"] == self.dims[1] else ("Right of", "Left of")
            text = f"{ways[attrs['side'] != 'above']} this line: {attrs['meaning']}"
        self.lines.append((x, y, text, ink))

    def _settings(self, control: str) -> xr.DataArray:
        return control_slice(self.dataset, control, self.at, self.dims, points=120)

    def _raster(self, settings: xr.DataArray) -> NDArray[Any]:
        cells = dict(zip(self.dims, (self.labels.x, self.labels.y), strict=True))
        return settings.sel(cells, method="nearest").values
