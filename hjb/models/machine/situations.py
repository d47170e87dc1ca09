"""The situations that a rule tells apart: levels of demand, seasons, and maintenance windows with their last chance."""

import itertools
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from grids.grading import round_within
from hjb.models.machine.card import STOCK_TARGET, STOP_AT, demand_levels
from hjb.models.machine.keys import MachineKeys
from hjb.models.machine.plant import Plant
from hjb.models.machine.readings import levels_within_reach, mean_along, time_on_lines, total_along
from hjb.models.machine.steps import step_edges, step_means
from policies.visits import Visits
from policies.wording.rule import ALWAYS, Situation, Span
from policies.wording.text import equal_runs, rounded

LEAST_SWING = 0.2
"""A threshold has seasons if its levels in them differ by this share of the largest."""
EDGE_PRECISION = 1 / 50
"""A season's edge is rounded to at most this share of the period: a day of a year, or an hour of a week."""
FAVOURED_USES = 0.85
MOST_FAVOURED_TIME = 0.4
"""Maintenance favours some times if the first share of it begins in at most the second share of the period."""
SHORTEST_BREAK = 1 / 20
"""Favoured stretches that are closer than this share of the period are one: 18 days of a year, or 8 hours of a week."""
MOST_FAVOURED_SPANS = 8
"""Enough for each night of a week, one of which may be cut in two by its end."""
MOST_OWN_WINDOWS = 2
"""Up to this many maintenance windows each get their own ages. More share them, so that the rule stays short."""
LAST_CHANCE = 1 / 8
"""The share of a window that counts as its last chance: three hours of a day. Less is hard to keep to."""


def at_each_demand(spec: MachineKeys, situations: Sequence[Situation]) -> list[Situation]:
    """Some situations at each level of demand, or as they are if it does not switch."""
    levels = range(len(demand_levels(spec)))
    if not levels:
        return list(situations)
    return [replace(situation, demand_level=level) for level in levels for situation in situations]


def stock_situations(spec: MachineKeys, visits: Visits, most_seasons: int) -> list[Situation]:
    """The situations in which a rule gives its stocks: each season at each level of demand."""
    follows_stops = spec.switches_off and visits.in_use(STOP_AT) is not None
    return at_each_demand(
        spec, seasons(spec, visits, STOP_AT if follows_stops else STOCK_TARGET, most_seasons)
    )


def seasons(spec: MachineKeys, visits: Visits, threshold: str, most: int) -> list[Situation]:
    """The stretches of the calendar in which a threshold is about level, or `ALWAYS` if it hardly changes."""
    if not spec.calendar:
        return [ALWAYS]
    time = time_on_lines(visits, threshold)
    curve = mean_along(levels_within_reach(visits, threshold), time, "calendar")
    weights = total_along(time, "calendar")
    weights[-1] = 0  # That node is the first one again.
    first_nodes = step_edges([curve], weights, most)
    levels = step_means(curve, weights, first_nodes)
    swing = np.ptp(levels)
    if swing <= LEAST_SWING * max(map(abs, levels)):
        return [ALWAYS]

    period = spec.calendar.period
    times = visits.dataset["calendar"].values
    edges = {round_within(times[node], EDGE_PRECISION * period) for node in first_nodes}
    spans = [Span(*ends) for ends in itertools.pairwise(sorted({0.0, period, *edges}))]
    # The last season may go on into the first.
    if len(spans) > 2 and abs(levels[0] - levels[-1]) <= LEAST_SWING * swing:
        return [Situation(spans=(spans[0], spans[-1])), *(Situation(spans=(span,)) for span in spans[1:-1])]
    return [Situation(spans=(span,)) for span in spans]


def favoured_times(spec: MachineKeys, visits: Visits, threshold: str) -> list[Situation]:
    """The few stretches of the calendar in which a threshold is mostly passed, and the rest. Or nothing."""
    if not spec.calendar:
        return []
    period = spec.calendar.period
    uses = visits.dataset[threshold].copy(data=visits.uses(threshold))
    by_node = total_along(uses, "calendar")
    by_gap = by_node[:-1].copy()
    by_gap[0] += by_node[-1]  # The two ends are one moment.
    times = visits.dataset["calendar"].values
    gaps = np.diff(times)

    busiest_first = np.argsort(-by_gap / gaps, kind="stable")
    count = np.searchsorted(np.cumsum(by_gap[busiest_first]), FAVOURED_USES * by_gap.sum()) + 1
    is_favoured = np.isin(np.arange(len(gaps)), busiest_first[:count])
    for first, last in equal_runs(is_favoured.tolist())[1:-1]:
        if gaps[first : last + 1].sum() < SHORTEST_BREAK * period:
            is_favoured[first : last + 1] = True
    if gaps[is_favoured].sum() > MOST_FAVOURED_TIME * period:
        return []

    edges = [*(round_within(time, EDGE_PRECISION * period) for time in times[:-1]), period]
    favoured: list[Span] = []
    rest: list[Span] = []
    for first, last in equal_runs(is_favoured.tolist()):
        if edges[first] < edges[last + 1]:
            (favoured if is_favoured[first] else rest).append(Span(edges[first], edges[last + 1]))
    if not 0 < len(favoured) <= MOST_FAVOURED_SPANS:
        return []
    return [Situation(spans=tuple(favoured)), Situation(spans=tuple(rest), is_rest=True)]


def window_parts(plant: Plant, option: str) -> list[tuple[Situation, Situation]]:
    """For each window of a maintenance option, or for all together: its main part, and its last chance."""
    windows = plant.maintenance_windows(option)
    if not windows:
        return []
    groups = [[window] for window in windows] if len(windows) <= MOST_OWN_WINDOWS else [windows]

    parts = []
    for group in groups:
        main_spans = []
        last_spans = []
        for start, end in group:
            last_chance_begins = rounded(end - rounded(LAST_CHANCE * (end - start), 1), 12)
            main_spans.append(Span(start, last_chance_begins))
            last_spans.append(Span(last_chance_begins, end))
        parts.append(
            (Situation(spans=tuple(main_spans)), Situation(spans=tuple(last_spans), is_last_chance=True))
        )
    return parts
