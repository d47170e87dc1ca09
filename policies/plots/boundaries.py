"""The thresholds in one panel of the policy's plane: a filled zone for each decision, and a line for any other."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from numpy.lib.stride_tricks import sliding_window_view

from grids.arrays import Array, Floats
from policies.attrs.variables import axis_attrs, threshold_attrs
from policies.format import status_name
from policies.plots import style
from policies.plots.labels import Labels, Mask
from policies.plots.levels import Statuses, has_level, is_decision, is_met, zone_start
from policies.plots.settings import action_text, control_slice, usual_setting
from policies.plots.subject import Nodes, Subject, visited_range
from policies.states import node_index
from policies.thresholds import Status
from policies.wording.text import sentence, words
from policies.wording.units import label

_LINE_INKS = [style.BLUE, "#007A5A", "#8E4A86", "#7A5C00"]
_DECISION_COLOURS = [
    (style.PALE_ORANGE, "#B34700"),
    (style.PALE_PURPLE, "#8E4A86"),
    (style.PALE_YELLOW, "#7A5C00"),
]
"""The fill and the ink of each decision's zone."""
_OTHER_MODE_INK = "#00664B"
_CLOSED_FILL = "0.92"
_CLOSED_INK = "0.35"
_SETTING_POINTS = 120
"""A control is read at as many points along an axis as the raster of the labels is wide."""
_EDGE_CELLS = 2
"""A line within this many cells of a decision's zone runs along its edge."""


class NamedLine(NamedTuple):
    """A line that is drawn, and the words to write beside it."""

    x: Array
    y: Array
    text: str
    ink: str


class NamedZone(NamedTuple):
    """Some cells of the labels' raster, and the words to write in them."""

    cells: Mask
    text: str
    ink: str


class _Boundary(NamedTuple):
    """A threshold in a panel. All but `zone` have an entry for each node of the axis that it does not lie along."""

    along_y: bool
    """Whether its levels are heights in the picture, and not distances across."""
    places: Array
    """Those nodes."""
    status: Statuses
    curve: Floats
    """The levels that are worth a line, and NaN for the others."""
    edge: Floats
    """Where the zone starts. If it is absent, or holds the whole axis, that is outside the picture."""
    zone: Mask
    """The zone on the labels' raster."""

    @property
    def points(self) -> tuple[Array, Array]:
        """Those of the curve, across and up."""
        if self.along_y:
            return self.places, self.curve
        return self.curve, self.places


def _carried_over(levels: Floats, is_missing: Mask) -> Floats:
    """The levels, with a neighbour's in place of each missing one that has such a neighbour."""
    carried = levels.copy()
    for node in np.flatnonzero(is_missing[:-1] & ~is_missing[1:]):
        carried[node] = levels[node + 1]
    for node in np.flatnonzero(~is_missing[:-1] & is_missing[1:]):
        carried[node + 1] = levels[node]
    return carried


@dataclass(frozen=True)
class PlanePanel:
    """A panel that shows the slice `at` over `dims`, which run across and up."""

    subject: Subject
    ax: Axes
    labels: Labels
    at: Nodes
    dims: Sequence[str]

    @property
    def dataset(self) -> xr.Dataset:
        return self.subject.dataset

    def draw_decisions(self, names: Sequence[str]) -> list[NamedZone]:
        """Fill the zones of those of some thresholds that are decisions."""
        decisions = [name for name in names if is_decision(self.dataset, name)]
        colours = itertools.cycle(_DECISION_COLOURS)
        return [self._draw_decision(name, *next(colours)) for name in decisions]

    def draw_closed_times(self, names: Sequence[str]) -> list[NamedZone]:
        """Shade the parts of a periodic axis across in which none of some thresholds' choices arises."""
        x, y = self.dims
        upright = [name for name in names if threshold_attrs(self.dataset, name)["along"] == y]
        if "period" not in axis_attrs(self.dataset, x) or not upright:
            return []
        statuses = [self.dataset[status_name(name)].isel(self.at).values for name in upright]
        is_closed = np.all(np.equal(statuses, Status.NOT_APPLICABLE), axis=0)
        if not is_closed.any():
            return []

        nodes = self.dataset[x].values
        first = upright[0]
        closed_gaps = is_closed[:-1]  # A setting holds from its node to the next.
        if is_decision(self.dataset, first):
            # A decision is taken in an instant, so a window ends on its last node.
            closed_gaps = closed_gaps | is_closed[1:]
        changes = np.flatnonzero(np.diff(closed_gaps, prepend=False, append=False))
        cells = self.union([])
        for start, end in nodes[changes].reshape(-1, 2):
            self.ax.axvspan(start, end, facecolor=_CLOSED_FILL, linewidth=0, zorder=3.2, label="closed")
            cells[(self.labels.x >= start) & (self.labels.x < end)] = True
        return [NamedZone(cells, self._closed_text(first, cells), _CLOSED_INK)]

    def _closed_text(self, name: str, cells: Mask) -> str:
        """What holds where a threshold's choice does not arise."""
        attrs = threshold_attrs(self.dataset, name)
        if is_decision(self.dataset, name) and attrs["meaning"]:
            return f"Closed: cannot {attrs['meaning']}"
        for control in attrs["controls"][:1]:
            setting = usual_setting(self._on_raster(self._settings(control))[cells])
            if setting is not None:
                return f"Closed. {action_text(self.dataset, control, setting, most=np.inf)}"
        return "Closed"

    def draw_in_own_mode(self, name: str) -> NamedLine:
        """Draw a threshold of another mode than the panel's, as a broken line that names that mode."""
        mode = threshold_attrs(self.dataset, name)["modes"][0]
        in_mode = replace(self, at={**self.at, "mode": int(node_index(self.dataset, "mode", mode))})
        boundary = in_mode._read(name)
        visits = self.subject.visits
        if visits:
            # The process may come into that mode in only a part of the picture.
            other_dim = self.dims[0] if boundary.along_y else self.dims[1]
            first, last = visited_range(visits, in_mode.at, other_dim) or (-np.inf, np.inf)
            is_visited = (boundary.places >= first) & (boundary.places <= last)
            boundary = boundary._replace(curve=np.where(is_visited, boundary.curve, np.nan))
        x, y = boundary.points
        look: style.Look = {"color": _OTHER_MODE_INK, "linewidth": 2, "linestyle": "--", "zorder": 3.4}
        self.ax.plot(x, y, label=style.plain(label(self.dataset, name)), **look)
        self.labels.avoid(x, y)
        return NamedLine(x, y, f"{self._line_text(name, boundary)} (if {words(mode)})", _OTHER_MODE_INK)

    def union(self, zones: Sequence[NamedZone]) -> Mask:
        """The cells that are in any of some zones."""
        cells = np.zeros((len(self.labels.x), len(self.labels.y)), bool)
        for zone in zones:
            cells |= zone.cells
        return cells

    def draw_lines(
        self, names: Sequence[str], decided: Mask, closed: Mask
    ) -> tuple[list[NamedLine], list[NamedZone]]:
        """Draw the thresholds that are no decisions, outside the cells where one is `decided`.

        The first is drawn in bold. Return the lines, and the zones on each side of the first with its control's
        setting there, which leave out the `closed` times.
        """
        others = [name for name in names if not is_decision(self.dataset, name)]
        lines = []
        zones: list[NamedZone] = []
        for name, ink in zip(others, itertools.cycle(_LINE_INKS)):
            is_first = name == others[0]
            boundary = self._read(name)
            x, y = self._draw_line(name, boundary, decided, ink, bold=is_first)
            if is_first and threshold_attrs(self.dataset, name)["controls"]:
                self._tint_before(name, boundary)
                text, zones = self._describe_sides(name, boundary, decided | closed, ink)
            else:
                text = self._line_text(name, boundary)
            lines.append(NamedLine(x, y, text, ink))
        return lines, zones

    def name_decision(self, zone: NamedZone) -> None:
        """Write a decision's name in its zone, or beside it if the zone is too small."""
        if not zone.cells.any():
            return
        fitted = self.labels.inside(zone.cells, zone.text, color=zone.ink, weight="bold", size=12)
        if not fitted:
            cells = np.argwhere(zone.cells)
            column, row = cells[len(cells) // 2]
            self.labels.beside(
                [self.labels.x[column]], [self.labels.y[row]], zone.text, color=zone.ink, weight="bold"
            )

    def _read(self, name: str) -> _Boundary:
        dataset = self.dataset
        attrs = threshold_attrs(dataset, name)
        along_y = attrs["along"] == self.dims[1]
        other_dim = self.dims[0] if along_y else self.dims[1]
        places = dataset[other_dim].values
        level = dataset[name].isel(self.at).values
        status = dataset[status_name(name)].isel(self.at).values

        has_zone = has_level(status)
        if "period" not in axis_attrs(dataset, other_dim) and is_decision(dataset, name):
            # A zone on an end line alone comes from cutting the grid there.
            has_zone[0] &= has_zone[1]
            if "capacity" not in axis_attrs(dataset, other_dim):
                has_zone[-1] &= has_zone[-2]
        curve = np.where(has_zone & is_met(self.subject, name, level), level, np.nan)

        towards_zone = 1 if attrs["side"] == "above" else -1
        fills_axis = np.isnan(curve) & (level == zone_start(dataset, name))
        edge = np.where(fills_axis, -towards_zone * np.inf, level)
        edge = np.where(has_zone, edge, towards_zone * np.inf)
        edge = edge.clip(*self._far_outside(along_y))
        if "period" in axis_attrs(dataset, other_dim) and along_y:
            # The zone runs level up to the closed times, whose shade covers the rest.
            is_closed = status == Status.NOT_APPLICABLE
            edge = _carried_over(edge, is_closed)
            curve = _carried_over(curve, is_closed)

        if along_y:
            past_edge = self.labels.y - np.interp(self.labels.x, places, edge)[:, None]
        else:
            past_edge = self.labels.x[:, None] - np.interp(self.labels.y, places, edge)
        zone = towards_zone * past_edge >= 0
        return _Boundary(along_y, places, status, curve, edge, zone)

    def _far_outside(self, along_y: bool) -> tuple[float, float]:
        x_limits, y_limits = self.labels.limits
        low, high = y_limits if along_y else x_limits
        return style.far_outside(low, high)

    def _fill(self, boundary: _Boundary, *, above: bool, **look: Any) -> None:
        """Fill the picture on one side of a boundary's edge. The outline closes outside the picture."""
        far_below, far_above = self._far_outside(boundary.along_y)
        places = boundary.places
        span = np.ptp(places)
        places = np.concatenate([places[:1] - span, places, places[-1:] + span])
        edge = np.pad(boundary.edge, 1, "edge")
        fill = self.ax.fill_between if boundary.along_y else self.ax.fill_betweenx
        fill(places, edge, far_above if above else far_below, **look)

    def _draw_decision(self, name: str, fill: str, ink: str) -> NamedZone:
        """Fill a decision's zone. Where one level for each line does not describe it, the control itself does."""
        attrs = threshold_attrs(self.dataset, name)
        boundary = self._read(name)
        if Status.IRREGULAR in boundary.status[np.isfinite(boundary.curve)]:
            zone = self._draw_where_taken(attrs["controls"][0], fill, ink)
        else:
            zone = boundary.zone
            above = attrs["side"] == "above"
            self._fill(boundary, above=above, facecolor=fill, edgecolor=ink, linewidth=1.8, zorder=3)
        self.labels.avoid_outline(zone)
        return NamedZone(zone, sentence(attrs["meaning"] or label(self.dataset, name)), ink)

    def _draw_where_taken(self, control: str, fill: str, ink: str) -> Mask:
        """Fill where a yes-or-no control is on, and return those cells."""
        taken = self._settings(control)
        x, y = (taken[dim].values for dim in self.dims)
        zeros_and_ones = taken.values.T.astype(float)
        self.ax.contourf(x, y, zeros_and_ones, levels=[0.5, 1.5], colors=[fill], zorder=3)
        self.ax.contour(x, y, zeros_and_ones, levels=[0.5], colors=[ink], linewidths=1.8, zorder=3)
        return self._on_raster(taken).astype(bool)

    def _draw_line(
        self, name: str, boundary: _Boundary, decided: Mask, ink: str, *, bold: bool
    ) -> tuple[Array, Array]:
        """Draw a threshold as a line, and return its points."""
        x, y = boundary.points
        x = np.where(self._is_overruled(x, y, decided), np.nan, x)
        look: style.Look = {"linewidth": 4.5, "alpha": 0.75} if bold else {"linewidth": 1.6}
        self.ax.plot(x, y, color=ink, zorder=2, label=style.plain(label(self.dataset, name)), **look)
        self.labels.avoid(x, y)
        return x, y

    def _is_overruled(self, x: Array, y: Array, decided: Mask) -> Mask:
        """Which points of a line are in a decision's zone or along its edge, where that is all there is to do."""
        columns = np.searchsorted(self.labels.x, x).clip(max=len(self.labels.x) - 1)
        rows = np.searchsorted(self.labels.y, y).clip(max=len(self.labels.y) - 1)
        window = 2 * _EDGE_CELLS + 1
        surroundings = sliding_window_view(np.pad(decided, _EDGE_CELLS), (window, window))
        covered = surroundings[columns, rows].any((1, 2))
        # The first point that is covered stays, so that the line runs right up to the zone.
        padded = np.pad(covered, 1, constant_values=True)
        return padded[:-2] & covered & padded[2:]

    def _tint_before(self, name: str, boundary: _Boundary) -> None:
        """Tint the side of a threshold that is not its zone, on the lines where it has one."""
        has_no_zone = np.isin(boundary.status, [Status.NEVER, Status.NOT_APPLICABLE])
        # Beside a zone, the tint goes on to the next node, or a white strip would lie between the two.
        is_gap = sliding_window_view(np.pad(has_no_zone, 1, "edge"), 3).all(1)
        edge = _carried_over(boundary.edge, has_no_zone)
        with_gaps = boundary._replace(edge=np.where(is_gap, np.nan, edge))
        above = threshold_attrs(self.dataset, name)["side"] != "above"
        self._fill(with_gaps, above=above, facecolor=style.PALE_BLUE, linewidth=0, zorder=0)

    def _describe_sides(
        self, name: str, boundary: _Boundary, decided: Mask, ink: str
    ) -> tuple[str, list[NamedZone]]:
        """The words for a line, and for each side of it on which its control has a usual setting."""
        dataset = self.dataset
        attrs = threshold_attrs(dataset, name)
        control = attrs["controls"][0]
        settings = self._on_raster(self._settings(control))
        before = ~boundary.zone & ~decided
        past = boundary.zone & ~decided
        setting_before = usual_setting(settings[before])
        setting_past = usual_setting(settings[past])
        # A setting that is the only one in sight need not be the most that there is.
        most = settings.max() if np.unique(settings[~decided]).size > 1 else np.inf
        zones = []
        for cells, setting in ((before, setting_before), (past, setting_past)):
            if setting is not None:
                zones.append(NamedZone(cells, action_text(dataset, control, setting, most), ink))

        text = sentence(label(dataset, name))
        # A control that runs below a level and stops above it keeps the process at that level.
        is_target = setting_before and not setting_past and attrs["side"] == "above"
        if is_target and "target" not in text:
            text = f"{sentence(label(dataset, attrs['along']))} target\n({label(dataset, name)})"
        return text, zones

    def _line_text(self, name: str, boundary: _Boundary) -> str:
        attrs = threshold_attrs(self.dataset, name)
        if not attrs["meaning"]:
            return sentence(label(self.dataset, name))
        if boundary.along_y:
            side_words = {"above": "Above", "below": "Below"}
        else:
            side_words = {"above": "Right of", "below": "Left of"}
        return f"{side_words[attrs['side']]} this line: {attrs['meaning']}"

    def _settings(self, control: str) -> xr.DataArray:
        return control_slice(self.subject, control, self.at, self.dims, points=_SETTING_POINTS)

    def _on_raster(self, settings: xr.DataArray) -> Array:
        x, y = self.dims
        return settings.sel({x: self.labels.x, y: self.labels.y}, method="nearest").values
