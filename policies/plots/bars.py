"""A policy along one axis, as a bar for each mode or count that is cut at its thresholds."""

import itertools
import textwrap
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes

from policies.attrs.variables import threshold_attrs
from policies.format import status_name
from policies.plots import style
from policies.plots.framing import frame_ends, frame_nodes
from policies.plots.levels import has_level, is_decision, is_met
from policies.plots.settings import action_text, control_slice, usual_setting
from policies.plots.subject import Nodes, Subject
from policies.plots.view import Slices, View, choose, counts_among, describe, is_open, main_axes, open_modes
from policies.wording.text import sentence
from policies.wording.units import label, units_of

_ZONE_FILLS = [style.PALE_ORANGE, style.PALE_PURPLE, style.PALE_YELLOW, style.PALE_GREEN]
_LETTERS_ACROSS = 95
"""About how many letters fit across the whole bar."""
_NARROW_LETTERS = 10
"""A stretch with room for fewer letters gets smaller type."""
_NARROWEST_WRAP = 12
"""Words are wrapped to no fewer letters, even if they spill over their stretch."""
_PHONE_LETTERS_ACROSS = 54
"""About how many letters fit across a bar for a phone, which has its name above it."""
_PHONE_LINES = 3
"""The lines of words that fit in the height of a bar for a phone."""
_FIGURE_WIDENING = 1.2
"""The width of a bold digit, in letters."""


class _Stretch(NamedTuple):
    """A part of a bar between two cuts."""

    start: float
    end: float
    zones: tuple[str, ...]
    """The thresholds in whose zones it lies."""


def draw_bars(
    subject: Subject, names: Sequence[str], ax: style.Panels, slices: Slices, *, narrow: bool
) -> tuple[list[Axes], View, list[str]]:
    """Draw thresholds that share an axis. Return the one panel, the slice of each bar, and any footnotes.

    In a `narrow` picture, words that do not fit their stretch become a footnote, since type cannot be smaller.
    """
    dataset = subject.dataset
    x = threshold_attrs(dataset, names[0])["along"]
    view = _choose_bars(subject, names, x, slices)
    rows = len(view.series)
    if ax is None and narrow:
        ax = style.new_figure(width=style.NARROW_INCHES, height=1.8 + 1.3 * rows).add_subplot()
    elif ax is None:
        ax = style.new_figure(width=8, height=1.6 + 0.8 * rows).add_subplot()
    (axes,) = style.panels(ax, 1)
    left, right = frame_ends(subject, x)

    # Each combination of zones has one colour in all the bars.
    unused_fills = itertools.cycle(_ZONE_FILLS)
    fills: dict[tuple[str, ...], str] = defaultdict(lambda: next(unused_fills))
    fills[()] = style.PALE_BLUE
    footnotes: list[str] = []
    for row, bar in enumerate(view.series):
        at = view.held | bar
        open_names = [name for name in names if is_open(dataset, name, at)]
        levels = {name: _level(subject, name, at) for name in open_names}
        cuts = sorted({level for level in levels.values() if left < level < right})
        for start, end in itertools.pairwise([left, *cuts, right]):
            stretch = _Stretch(start, end, _zones_at(subject, levels, (start + end) / 2))
            text = _stretch_text(subject, open_names, at, stretch)
            if narrow:
                _draw_narrow_stretch(axes, row, stretch, text, fills[stretch.zones], right - left, footnotes)
            else:
                _draw_stretch(axes, row, stretch, text, fills[stretch.zones], bar_length=right - left)
        cut_texts = {cut: style.plain(units_of(dataset).figure(x, cut)) for cut in cuts}
        for name, level in levels.items():
            if _is_taken_at_end(subject, name, level, left, right):
                action = threshold_attrs(dataset, name)["meaning"] or label(dataset, name)
                figure = units_of(dataset).figure(x, level)
                _mark_end(axes, row, level, f"At {figure}: {action}", is_left=level == left, narrow=narrow)
        if narrow:
            _write_narrow_cuts(axes, row, cut_texts, left, right)
        else:
            for cut, text in cut_texts.items():
                axes.text(x=cut, y=row - 0.32, s=text, ha="center", va="bottom", size=9, weight="bold")

    bar_names = [describe(dataset, bar).removeprefix("mode = ") for bar in view.series]
    style.label_bars(axes, dataset[x], [style.plain(name, width=22) for name in bar_names])
    axes.set(xlim=(left, right), ylim=(rows - 0.55, -0.65))
    if narrow:
        _put_names_above(axes, bar_names)
    notes = [f"[{number}] {text}." for number, text in enumerate(footnotes, 1)]
    return [axes], view, notes


def _choose_bars(subject: Subject, names: Sequence[str], x: str, slices: Slices) -> View:
    """A bar for each node of the first threshold's count, or else for each mode in which a threshold is open."""
    dataset = subject.dataset
    modes = [mode for name in names for mode in open_modes(dataset, name)]
    counts = counts_among(dataset, main_axes(dataset, names[0]))
    if counts:
        return choose(subject, "value", [x], counts[:1], {"mode": modes[0], **slices})
    distinct_modes = list(dict.fromkeys(modes))
    return choose(subject, "value", [x], ["mode"], {"mode": distinct_modes, **slices})


def _level(subject: Subject, name: str, at: Nodes) -> float:
    """A threshold's level, which is infinite if its zone is absent or holds every state that matters."""
    dataset = subject.dataset
    attrs = threshold_attrs(dataset, name)
    level = dataset[name].isel(at).item()
    status = dataset[status_name(name)].isel(at).item()
    if not has_level(status):
        return np.inf if attrs["side"] == "above" else -np.inf
    if is_met(subject, name, np.array(level)):
        return level
    is_above_frame = level > frame_nodes(subject, attrs["along"]).mean()
    return np.inf if is_above_frame else -np.inf


def _zones_at(subject: Subject, levels: Mapping[str, float], point: float) -> tuple[str, ...]:
    """The thresholds in whose zones a point lies."""
    zones = []
    for name, level in levels.items():
        side = "above" if point >= level else "below"
        if side == threshold_attrs(subject.dataset, name)["side"]:
            zones.append(name)
    return tuple(zones)


def _is_taken_at_end(subject: Subject, name: str, level: float, left: float, right: float) -> bool:
    """Whether a decision's zone is only an end of the bar, as when a machine starts once the stock has run out."""
    end = right if threshold_attrs(subject.dataset, name)["side"] == "above" else left
    return is_decision(subject.dataset, name) and level == end


def _mark_end(axes: Axes, row: int, end: float, text: str, *, is_left: bool, narrow: bool) -> None:
    axes.vlines(end, row - 0.2, row + 0.2, color=style.VERMILLION, linewidth=5, zorder=4, clip_on=False)
    height, align = (row + 0.24, "top") if narrow else (row - 0.32, "bottom")
    side = "left" if is_left else "right"
    axes.text(end, height, style.plain(f" {text} "), ha=side, va=align, size=9, weight="bold")


def _draw_stretch(axes: Axes, row: int, stretch: _Stretch, text: str, fill: str, bar_length: float) -> None:
    length = stretch.end - stretch.start
    axes.barh(row, length, height=0.6, left=stretch.start, color=fill, edgecolor="0.4", linewidth=0.8)
    letters = int(_LETTERS_ACROSS * length / bar_length)
    wrapped = style.plain(text, max(letters, _NARROWEST_WRAP))
    size = 7 if letters < _NARROW_LETTERS else 9
    middle = (stretch.start + stretch.end) / 2
    axes.text(middle, row, wrapped, ha="center", va="center", size=size, in_layout=False)


def _draw_narrow_stretch(
    axes: Axes, row: int, stretch: _Stretch, text: str, fill: str, bar_length: float, footnotes: list[str]
) -> None:
    """Draw a stretch with its words, or else with the number that they have in `footnotes`, which is added to."""
    length = stretch.end - stretch.start
    axes.barh(row, length, height=0.42, left=stretch.start, color=fill, edgecolor="0.4", linewidth=0.8)
    letters = max(int(_PHONE_LETTERS_ACROSS * length / bar_length), 1)
    lines = []
    for action in text.split("\n"):
        lines += textwrap.wrap(action, letters, break_long_words=False)
    if len(lines) > _PHONE_LINES or max(map(len, lines)) > letters:
        footnote = text.replace("\n", ". ")
        if footnote not in footnotes:
            footnotes.append(footnote)
        lines = [f"[{footnotes.index(footnote) + 1}]"]
    middle = (stretch.start + stretch.end) / 2
    axes.text(middle, row, style.plain("\n".join(lines)), ha="center", va="center", size=9, in_layout=False)


def _write_narrow_cuts(axes: Axes, row: int, texts: Mapping[float, str], left: float, right: float) -> None:
    """Write the level of each cut under a bar, on a second line where the first is taken."""
    letter_width = _FIGURE_WIDENING * (right - left) / _PHONE_LETTERS_ACROSS
    taken_until = -np.inf
    for cut, text in texts.items():
        half_width = len(text) * letter_width / 2
        middle = float(np.clip(cut, left + half_width, right - half_width))
        if middle - half_width < taken_until:
            text = "\n" + text
        else:
            taken_until = middle + half_width
        axes.text(middle, row + 0.24, text, ha="center", va="top", size=9, weight="bold")


def _put_names_above(axes: Axes, bar_names: Sequence[str]) -> None:
    """Name each bar above it instead of beside it, which leaves it the picture's whole width."""
    axes.set_yticks([])
    axes.set_ylabel("")
    axes.spines["left"].set_visible(False)
    axes.set_ylim(len(bar_names) - 0.45, -0.45)
    left, _ = axes.get_xlim()
    for row, name in enumerate(bar_names):
        axes.text(left, row - 0.24, style.plain(name, _PHONE_LETTERS_ACROSS), va="bottom", size=9)


def _stretch_text(subject: Subject, names: Sequence[str], at: Nodes, stretch: _Stretch) -> str:
    """What to do over a stretch of a bar. A decision is all there is to do in its zone."""
    decisions = [name for name in stretch.zones if is_decision(subject.dataset, name)]
    actions = []
    for name in decisions or names:
        action = _usual_action(subject, name, at, stretch)
        if action is not None:
            actions.append(action)
        elif name in stretch.zones:
            actions.append(threshold_attrs(subject.dataset, name)["meaning"] or label(subject.dataset, name))
    lines = [sentence(action) for action in dict.fromkeys(actions)]
    return "\n".join(lines) or "Carry on"


def _usual_action(subject: Subject, name: str, at: Nodes, stretch: _Stretch) -> str | None:
    """The setting of a threshold's control over most of a stretch, in words. None if it has none, or is a decision."""
    attrs = threshold_attrs(subject.dataset, name)
    if not attrs["controls"] or is_decision(subject.dataset, name):
        return None
    control = attrs["controls"][0]
    settings = control_slice(subject, control, at, [attrs["along"]])
    points = settings[attrs["along"]].values
    within = (points > stretch.start) & (points < stretch.end)
    setting = usual_setting(settings.values[within])
    if setting is None:
        return None
    return action_text(subject.dataset, control, setting, most=np.inf)
