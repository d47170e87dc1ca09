"""Long-run figures as rows of text, in the plant's units."""

from policies.attrs.common import Figures
from policies.wording.text import number, words
from policies.wording.units import SHARE, Units

LEVELS = "levels"
EVENTS = "events"
COSTS = "costs"
"""The three groups of figures: means and shares, how often things happen, and costs for each unit of time."""
_NOISE = 1e-6
"""A share below this, or a cost or frequency this many times the largest of its kind, counts as 0."""
_LEVEL_SCALE = 1e-3
"""Levels have units of their own and cannot be compared, so each is judged against this small size."""


def figure_group(name: str) -> tuple[str, str]:
    """A figure's group (`LEVELS`, `EVENTS` or `COSTS`), and its words within that group."""
    if name == "average_cost":
        return COSTS, "in all"
    if name.startswith("cost_"):
        return COSTS, words(name.removeprefix("cost_"))
    if name.endswith("_frequency"):
        return EVENTS, words(name.removesuffix("_frequency"))
    if name == "aoq":
        return LEVELS, "defective share sold (AOQ)"
    return LEVELS, words(name)


def figure_text(units: Units, name: str, figure: float | None) -> str:
    """A figure with its unit, such as "97.3%", "every 92 hours" or "9.782 EUR per hour"."""
    group = figure_group(name)[0]
    if figure is None or group == LEVELS:
        return units.figure(name, figure)
    if group == EVENTS:
        return units.every(figure, 3) if figure > 0 else "never"
    return units.money_rate(number(figure, 4))


def without_noise(units: Units, figures: Figures) -> Figures:
    """The figures, with 0 for those that are too small to mean anything."""
    groups = {name: figure_group(name)[0] for name in figures}

    def scale(name: str) -> float:
        if groups[name] == LEVELS:
            return 1 if units.of(name) == SHARE else _LEVEL_SCALE
        same_group = [figures[other] for other in figures if groups[other] == groups[name]]
        return max(abs(figure or 0) for figure in same_group)

    cleaned: Figures = {}
    for name, figure in figures.items():
        is_kept = figure is None or abs(figure) > _NOISE * scale(name)
        cleaned[name] = figure if is_kept else 0.0
    return cleaned


def shown_figures(units: Units, *sets: Figures) -> dict[str, list[float | None]]:
    """Each figure that is more than noise in some set, with its value in each set."""
    cleaned_sets = [without_noise(units, figures) for figures in sets]
    names = dict.fromkeys(name for figures in cleaned_sets for name in figures)
    shown = {}
    for name in names:
        row = [figures.get(name) for figures in cleaned_sets]
        if any(row):
            shown[name] = row
    return shown


def figure_rows(units: Units, *sets: Figures) -> list[list[str]]:
    """A table row for each figure that is more than noise: its name, then its text in each set."""
    rows = []
    for name, figures in shown_figures(units, *sets).items():
        group, title = figure_group(name)
        if group == COSTS:
            title = words(name)  # The groups share one table, so a cost must say that it is one.
        cells = [figure_text(units, name, figure) for figure in figures]
        rows.append([title, *cells])
    return rows
