"""What following a result's opening sentences costs, and how far each of their numbers may move at almost no cost.

Each end of a range is priced as the sentences with that one number changed. Between two priced levels the extra cost
is taken along the chord, which near an optimum lies above the curve, so an end errs inward.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import xarray as xr

from grids.arrays import Array
from grids.errors import InputError
from hjb.engine.solvers.guess import Guess
from hjb.models.grid_spec import Dial, StatedRule
from hjb.models.loading import Config
from hjb.problem.checking import compile_process
from hjb.studies.pricing import Price
from hjb.studies.rules.trials import Difference, RuleTrials, difference, rule_trials
from hjb.studies.runner import Runner
from hjb.support.errors import ConvergenceError
from policies.attrs.policy import Flatness, SentencesPrice, policy_attrs
from policies.visits import Visits

FIRST_MOVE = 0.2
"""A number is first moved by this share of its scale, which is about where the tolerance is mostly reached."""
FURTHEST_MOVE = 0.7
"""A range ends here even if the cost has not risen. Further out it is no longer the same advice."""
MOST_LEAP = 4
"""Where the cost has hardly risen, the next trial goes this many times as far."""
CLOSE_ENOUGH = 0.12
"""An end is settled once at most this share of its distance could still be gained."""
MOST_TRIALS = 5
"""For one end. Two or three are the rule."""
ERROR_SHARE = 0.5
"""The sentences' extra cost counts with this share of its error, which takes it to the reading of first order."""
AIMED_SHARE = 0.93
"""An end aims at this share of the tolerance. On full grids, ends came out up to a twentieth dearer than here."""
MOST_HIDDEN_SHARE = 0.5
"""At most this share of the tolerance is set aside for what a grid hides of the cost of a lower top stock."""
UNSEEN_ERROR = 0.1
"""Two grids may agree by chance, so the sentences' extra cost has at least this share of itself as its error."""


def price_sentences(
    visits: Visits, config: Config, stated: StatedRule, runner: Runner, tolerance: float, most_states: float
) -> tuple[SentencesPrice, dict[str, Flatness]]:
    """The price of the stated rule, and the room of its numbers. Neither is given if it cannot be worked out.

    `tolerance` is the extra cost that counts as almost none.
    """
    result = visits.dataset
    unpriced: SentencesPrice = {"rule": stated.rule.block, "is_enough": False}
    # A limit ties the numbers to each other, and rounding any of them may break it.
    if "limit" in policy_attrs(result):
        return unpriced, {}
    try:
        trials = rule_trials(config, visits, stated.rule, runner, most_states)
        if trials is None:
            return unpriced, {}
        optimum = trials.of_optimum(_guess_from(result, config))
        prices = trials.of_rule(stated.rule, near=optimum)
        if prices is None:
            return unpriced, {}
        room = {dial.name: _room(dial, visits, trials, prices, tolerance) for dial in stated.dials}
    except (InputError, ConvergenceError):  # A formula may hold only on the result's own nodes.
        return unpriced, {}

    if stated.has_ripples:
        room = {name: curve | {"rough": True} for name, curve in room.items()}

    extra = difference(prices, optimum)
    error = extra.error + UNSEEN_ERROR * abs(extra.cost)
    sentences: SentencesPrice = {
        "rule": stated.rule.block,
        "is_enough": extra.cost + ERROR_SHARE * error <= tolerance,
        "extra_cost": extra.cost,
        "extra_cost_error": error,
    }
    return sentences, {name: curve for name, curve in room.items() if len(curve["levels"]) > 1}


def _guess_from(result: xr.Dataset, config: Config) -> Guess:
    problem = config.spec.problem
    return Guess.from_result(result, compile_process(problem), problem.objective.discount)


def _room(dial: Dial, visits: Visits, trials: RuleTrials, prices: list[Price], tolerance: float) -> Flatness:
    """The range of one number within which the rule costs at most `tolerance` more."""
    extra_costs: dict[float, Difference] = {dial.value: Difference(0.0, 0.0, 0.0)}

    def share_of_tolerance(level: float) -> float:
        extra = difference(trials.of_rule(dial.turned_to(level), near=prices), prices)
        extra_costs[level] = extra
        aim = AIMED_SHARE * tolerance
        if dial.is_top and level < dial.value:
            # A grid blurs how far the stock gets before maintenance. So a higher top seems to gain even if it is
            # never reached, and a lower one then seems to lose that much too little.
            gain = -min(tried.cost for top, tried in extra_costs.items() if top >= dial.value)
            aim -= min(gain, MOST_HIDDEN_SHARE * tolerance)
        return extra.most / aim

    # A level near 0 is no scale to move by, so half the visited range stands in.
    scale = max(abs(dial.value), float(np.ptp(visits.extent(dial.axis))) / 2)
    nodes = trials.nodes(dial.axis)
    nodes = nodes[(nodes > dial.above) & (nodes < dial.below)]

    ends: list[float | None] = []
    for way in (1, -1):  # The lower end of a top stock depends on the trials above it.
        levels = _levels_to_try(nodes, dial.value, way, scale)
        end = _end_of_range(levels, dial.value, scale, share_of_tolerance, not trials.is_on_own_grid)
        ends.insert(0, end)

    levels_tried = sorted(level for level, extra in extra_costs.items() if math.isfinite(extra.cost))
    return {
        "levels": levels_tried,
        "extra_costs": [extra_costs[level].cost for level in levels_tried],
        "tolerance": tolerance,
        "range": ends,
        "top": dial.is_top,
        "stated": dial.value,
        "subject": dial.subject,
        "condition": dial.condition,
    }


def _levels_to_try(nodes: Array, value: float, way: int, scale: float) -> Array:
    """The nodes on one side of a value, from the nearest outward."""
    outward = nodes[::way]
    distances = way * (outward - value)
    # The value's own node may differ from it by rounding.
    is_beyond = distances > 1e-6 * scale
    count = max(np.count_nonzero(distances[is_beyond] <= FURTHEST_MOVE * scale), 1)
    return outward[is_beyond][:count]


class _Point(NamedTuple):
    """A level that has been priced: its place among those to try, how far out it is, and its share of the tolerance."""

    place: int
    distance: float
    share: float


def _end_of_range(
    levels: Array, value: float, scale: float, share_at: Callable[[float], float], between_nodes: bool
) -> float:
    """The furthest level from a value at which the extra cost is within the tolerance."""
    if not len(levels):
        return value
    distances = abs(levels - value)
    inside = _Point(-1, 0.0, 0.0)
    outside = None
    aim = FIRST_MOVE * scale
    for _ in range(MOST_TRIALS):
        first = inside.place + 1
        stop = outside.place if outside else len(levels)
        if first == stop:
            break
        index = first + int(abs(distances[first:stop] - aim).argmin())
        point = _Point(index, distances[index], share_at(float(levels[index])))
        if point.share <= 1:
            inside = point
        else:
            outside = point

        aim = _likely_distance(inside, outside)
        if aim - _safe_distance(inside, outside, between_nodes) <= CLOSE_ENOUGH * aim:
            break

    distance = _safe_distance(inside, outside, between_nodes)
    return float(value + math.copysign(distance, levels[0] - value))


def _likely_distance(inside: _Point, outside: _Point | None) -> float:
    """Where the tolerance is reached, if the extra cost grows with the square of the distance."""
    inner_root = math.sqrt(max(inside.share, 0))
    if outside is None:
        return inside.distance / max(inner_root, 1 / MOST_LEAP)
    if math.isinf(outside.share):
        return (inside.distance + outside.distance) / 2
    return float(np.interp(1, [inner_root, math.sqrt(outside.share)], [inside.distance, outside.distance]))


def _safe_distance(inside: _Point, outside: _Point | None, between_nodes: bool) -> float:
    """How far the tolerance is sure to hold."""
    if outside is None or math.isinf(outside.share) or not between_nodes:
        return inside.distance
    return float(np.interp(1, [inside.share, outside.share], [inside.distance, outside.distance]))
