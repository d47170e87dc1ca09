"""The policy over two axes: its thresholds as labelled lines and zones, with the usual cycle on top."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from policies.attrs.variables import axis_attrs, threshold_attrs
from policies.plots import style
from policies.plots.arrows import PATH_INK, draw_cycle, label_cycle
from policies.plots.boundaries import NamedLine, PlanePanel
from policies.plots.cycle import ends_cycle, event_shares, usual_path
from policies.plots.framing import frame_ends
from policies.plots.labels import Labels
from policies.plots.subject import Subject
from policies.plots.view import Slices, View, choose, counts_among, describe, is_open, main_axes
from policies.visits import Visits
from policies.wording.text import number, sentence
from policies.wording.units import units_of

# The room left of and below the frame, as shares of it, so that a path along an axis stays in sight.
_LEFT_MARGIN = 0.015
_BOTTOM_MARGIN = 0.03
_ROOM_OVER_CAPACITY = 0.16
"""The room above a real end, as a share of the frame, for its name and for what is done right on it."""
_CAPACITY_INK = "0.25"


def draw_plane(
    subject: Subject,
    names: Sequence[str],
    dims: Sequence[str],
    ax: style.Panels,
    slices: Slices,
    *,
    narrow: bool,
) -> tuple[list[Axes], dict[str, int]]:
    """Draw some thresholds over `dims`, which run across and up. Return the panels, and the slice they all share."""
    dataset = subject.dataset
    other_axes = [dim for dim in main_axes(dataset, "value") if dim not in dims]
    counts = counts_among(dataset, other_axes)
    count = counts[0] if counts else None
    ending = _ending_threshold(subject, names, x=dims[0])

    counts_asked = count in slices and not isinstance(ax, Axes)
    view = choose(subject, "value", dims, counts[:1] if counts_asked else [], slices)
    may_add_panel = ax is None and not counts_asked
    if may_add_panel and subject.visits and ending and count:
        view = _with_end_of_cycle(subject.visits, view, ending, count)
    is_single = len(view.series) == 1

    if ax is None:
        ax = new_panels(len(view.series), narrow=narrow, share_height=True)
    axes = style.panels(ax, len(view.series))
    named_inks: set[str] = set()
    for panel_axes, part in zip(axes, view.series, strict=True):
        _set_up(panel_axes, subject, dims)
        if not is_single:
            title = style.plain(sentence(describe(dataset, part)))
            panel_axes.set_title(title, fontsize=10, loc="right", y=1)
            panel_axes.label_outer()
        panel = PlanePanel(subject, panel_axes, Labels(panel_axes), view.held | part, dims)
        # The event's frequency is that of all counts together, so a panel for one of them does not state it.
        _draw_panel(panel, names, ending, count, named_inks, timed=is_single and not counts_asked)
    if is_single:
        return axes, view.held | view.series[0]
    return axes, view.held


def _ending_threshold(subject: Subject, names: Sequence[str], x: str) -> str | None:
    """The first threshold that sets off an event once `x` has risen to it, which gives the path its direction."""
    if subject.visits is None:
        return None
    for name in names:
        attrs = threshold_attrs(subject.dataset, name)
        if subject.visits.event_of(name) and attrs["along"] == x and attrs["side"] == "above":
            return name
    return None


def _with_end_of_cycle(visits: Visits, view: View, ending: str, count: str) -> View:
    """The view, with a panel for the count at which the cycle ends most, if it seldom ends at the one held."""
    if ends_cycle(visits, ending, view.held, count):
        return view
    events = event_shares(visits, ending, view.held, count).sum(0)
    nodes = sorted({view.held[count], int(events.argmax())})
    held = {dim: node for dim, node in view.held.items() if dim != count}
    return View(held, [{count: node} for node in nodes])


def new_panels(rows: int, *, narrow: bool, share_height: bool) -> list[Axes]:
    """A new figure's panels, one above the other. They share the axis across."""
    if narrow:
        # The words keep their size, so the panels make up in height for the width that they lack.
        figure = style.new_figure(width=style.NARROW_INCHES, height=2.0 + 3.8 * rows)
    else:
        panels_height = 3.3 if rows == 1 else 2.7 * rows
        figure = style.new_figure(width=8, height=1.6 + panels_height)
    return style.panels(figure.subplots(rows, sharex=True, sharey=share_height), rows)


def _set_up(axes: Axes, subject: Subject, dims: Sequence[str]) -> None:
    x, y = dims
    style.label_axes(axes, subject.dataset[x], subject.dataset[y], grid=False)
    left, right = frame_ends(subject, x).astype(np.float64)
    bottom, top = frame_ends(subject, y).astype(np.float64)
    axes.set_xlim(left - _LEFT_MARGIN * (right - left), right)
    if top == axis_attrs(subject.dataset, y).get("capacity"):
        top += _ROOM_OVER_CAPACITY * (top - bottom)
    axes.set_ylim(bottom - _BOTTOM_MARGIN * (top - bottom), top)
    axes.spines[:].set_zorder(4)  # Above the zones.


def _draw_capacity(panel: PlanePanel) -> list[NamedLine]:
    """Draw the real end of the axis that runs up, if it has one in view, and cover what lies above it."""
    y = panel.dims[1]
    capacity = axis_attrs(panel.dataset, y).get("capacity", np.inf)
    across, (_, top) = panel.labels.limits
    if capacity >= top:
        return []
    heights = np.full(2, capacity)
    panel.ax.fill_between(across, capacity, top, facecolor="white", linewidth=0, zorder=3.5)
    panel.ax.plot(across, heights, color=_CAPACITY_INK, linewidth=1.2, zorder=3.6, label="capacity")
    panel.labels.avoid(across, heights)
    text = f"Capacity: {units_of(panel.dataset).with_unit(y, number(capacity))}"
    return [NamedLine(across, heights, text, _CAPACITY_INK)]


def _draw_panel(
    panel: PlanePanel,
    names: Sequence[str],
    ending: str | None,
    count: str | None,
    named_inks: set[str],
    *,
    timed: bool,
) -> None:
    """Draw every line before any is named, so that words keep clear of them. The first words get the best places.

    A line is named in only one panel: `named_inks` holds the colours of those that are, and is added to.
    """
    visits = panel.subject.visits
    labels = panel.labels
    y = panel.dims[1]
    in_mode = [name for name in names if is_open(panel.dataset, name, panel.at)]
    in_other_modes = [name for name in names if name not in in_mode]
    closed = panel.draw_closed_times(in_mode)
    decisions = panel.draw_decisions(in_mode)
    decided = panel.union(decisions)
    lines, settings = panel.draw_lines(in_mode, decided, panel.union(closed))
    lines += [panel.draw_in_own_mode(name) for name in in_other_modes]
    lines += _draw_capacity(panel)
    path = None
    # A process that goes to and fro between two thresholds does not follow the median of its visits.
    if visits and ending and not in_other_modes:
        path = usual_path(visits, ending, y, panel.at, count)
    if path:
        draw_cycle(panel.ax, labels, path)
        lines.insert(0, NamedLine(path.x, path.y, "Usual path", PATH_INK))

    for decision in decisions:
        panel.name_decision(decision)
    if visits and ending and path:
        label_cycle(visits, labels, ending, y, path, timed=timed)
    for line in lines:
        if line.ink in named_inks:
            continue
        in_view = labels.beside(line.x, line.y, line.text, color=line.ink, weight="bold")
        if in_view:
            named_inks.add(line.ink)
    for zone in closed + settings:
        fitted = labels.inside(zone.cells, zone.text, color=zone.ink, style="italic")
        if not fitted and "\n" in zone.text:  # Without its own line breaks, it may be wrapped more narrowly.
            labels.inside(zone.cells, zone.text.replace("\n", " "), color=zone.ink, style="italic")
