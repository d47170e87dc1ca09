"""Long-run figures as rows of text, in the plant's units."""

from collections.abc import Mapping

from policies.wording.text import number, words
from policies.wording.units import SHARE, Units

Figures = Mapping[str, float | None]
LEVELS, EVENTS, COSTS = "levels", "events", "costs"
_NOISE = 1e-6
"""A share below this, or a cost or frequency this many times the largest of its kind, counts as 0."""


def figure_group(name: str) -> tuple[str, str]:
    """A figure's group (`LEVELS`, `EVENTS` or `COSTS`), and its words within that group."""
    if name.startswith("cost_") or name == "average_cost":
        return COSTS, "in all" if name == "average_cost" else words(name.removeprefix("cost_"))
    if name.endswith("_frequency"):
        return EVENTS, words(name.removesuffix("_frequency"))
    return LEVELS, "defective share sold (AOQ)" if name == "aoq" else words(name)


def figure_text(units: Units, name: str, figure: float | None) -> str:
    """A figure with its unit, such as "97.3%", "every 92 hours" or "9.782 EUR per hour"."""
    group = figure_group(name)[0]
    if figure is None or group == LEVELS:
        return units.figure(name, figure)
    if group == EVENTS:
        return units.every(figure, 3) if figure > 0 else "never"
    return units.money_rate(number(figure, 4))


def without_noise(units: Units, figures: Figures) -> dict[str, float | None]:
    """The figures, with 0 for those that are too small to mean anything."""
    groups = {name: figure_group(name)[0] for name in figures}

    def scale(name: str) -> float:
        if groups[name] == LEVELS:
            return 1 if units.of(name) == SHARE else 1e-3
        return max(abs(figures[other] or 0) for other in figures if groups[other] == groups[name])

    return {name: x if x is None or abs(x) > _NOISE * scale(name) else 0.0 for name, x in figures.items()}


def shown_figures(units: Units, *sets: Figures) -> dict[str, list[float | None]]:
    """Each figure that is more than noise in some set, with its value in each set."""
    sets = tuple(without_noise(units, figures) for figures in sets)
    names = dict.fromkeys(name for figures in sets for name in figures)
    return {name: row for name in names if any(row := [figures.get(name) for figures in sets])}


def figure_rows(units: Units, *sets: Figures) -> list[list[str]]:
    """A table row for each of those: its name, then its text in each set."""
    return [
        [words(name) if figure_group(name)[0] == COSTS else figure_group(name)[1]]
        + [figure_text(units, name, figure) for figure in row]
        for name, row in shown_figures(units, *sets).items()
    ]
