"""The ages at which a rule maintains, in each situation in which the best policy's differ enough."""

import math
from dataclasses import replace

from hjb.models.machine.card import START_AT
from hjb.models.machine.keys import MachineKeys
from hjb.models.machine.names import RUNNING, age_name
from hjb.models.machine.plant import Plant
from hjb.models.machine.readings import (
    level_at_closing,
    level_over_time,
    level_when_used,
    maintains_while_off,
    mean_level_over,
    time_on_lines,
)
from hjb.models.machine.situations import at_each_demand, favoured_times, seasons, window_parts
from policies.attrs.policy import policy_attrs
from policies.visits import Visits
from policies.wording.rule import ALWAYS, Situation, Steps
from policies.wording.text import rounded

ALIKE_AGES = 1.1
"""Maintenance ages within this factor of each other are not worth a row each."""


def ages_by_situation(
    spec: MachineKeys, visits: Visits, option: str, mean_age: float, most_seasons: int
) -> list[Steps]:
    """An age for each window or season and each level of demand, or if they are alike, only the `mean_age`."""
    threshold = age_name(option)
    windows = window_parts(Plant(spec), option)
    if windows:
        times = _in_windows(windows, visits, threshold)
    else:
        times = favoured_times(spec, visits, threshold) or seasons(spec, visits, threshold, most_seasons)
    situations = at_each_demand(spec, times)
    if len(situations) == 1:
        return _in_place_of_a_start(spec, visits, option) or [Steps((mean_age,))]

    has_favoured_times = situations[-1].is_rest
    ages = [_age_in(situation, visits, threshold, has_favoured_times) for situation in situations]
    if max(ages) <= ALIKE_AGES * min(ages):
        return [Steps((mean_age,))]
    steps = []
    for age, situation in zip(ages, situations, strict=True):
        if len(windows) != 1:  # Each part is then told by its times.
            situation = replace(situation, is_last_chance=False)
        elif not situation.is_last_chance:  # The window itself is said apart.
            situation = replace(situation, spans=())
        steps.append(Steps((age,), situation=situation))
    return steps


def _in_place_of_a_start(spec: MachineKeys, visits: Visits, option: str) -> list[Steps]:
    """One age for when the stock has run down and one for other times, if the work mostly saves a start."""
    event = policy_attrs(visits.dataset)["events"].get(option)
    if not (event and maintains_while_off(spec, visits, [option])):
        return []
    # An event has no place on an axis that does not matter to it.
    if not {"stock", "age"} <= event["at"].keys():
        return []
    # The work must begin before the machine would be started.
    start_stock = level_when_used(visits, START_AT, ALWAYS, least_use=0)
    stock = max(event["at"]["stock"]["mean"], start_stock if math.isfinite(start_stock) else -math.inf)
    running = time_on_lines(visits, age_name(option))
    late_age = mean_level_over(visits, age_name(option), running * (running["mode"] == RUNNING))
    return [
        Steps((event["at"]["age"]["low"],), situation=Situation(most_stock=rounded(stock, 2))),
        Steps((late_age,), situation=Situation(is_rest=True)),
    ]


def _age_in(situation: Situation, visits: Visits, threshold: str, has_favoured_times: bool) -> float:
    if situation.is_last_chance:
        return level_at_closing(visits, threshold, situation)
    if situation.is_rest:  # The few uses there lie beside the favoured times, and say nothing of the others.
        return level_over_time(visits, threshold, situation)
    # A machine that misses a favoured time must wait long, so the least usual age is the one to give.
    return level_when_used(visits, threshold, situation, least=has_favoured_times)


def _in_windows(parts: list[tuple[Situation, Situation]], visits: Visits, threshold: str) -> list[Situation]:
    """The windows, with a last chance apart if work is then done markedly sooner."""
    situations = []
    for main, last_chance in parts:
        last_age = level_at_closing(visits, threshold, last_chance)
        main_age = level_when_used(visits, threshold, main)
        if math.isfinite(last_age) and main_age > ALIKE_AGES * last_age:
            situations += [main, last_chance]
        else:
            whole = [
                first._replace(end=last.end)
                for first, last in zip(main.spans, last_chance.spans, strict=True)
            ]
            situations.append(replace(main, spans=tuple(whole)))
    return situations if len(situations) > 1 else [ALWAYS]
