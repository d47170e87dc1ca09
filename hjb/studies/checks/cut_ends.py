"""What the cut ends of a grid do to a result, measured by solving a small copy of it with those ends moved out.

An end is moved only if the process reaches it and the model still changes past it, or if a threshold is said never to
occur on the way to it. All move together, since a policy that gains from one end may as well gain from another.
"""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np

from grids.arrays import Array
from grids.interpolation import nearest
from hjb.engine.chain.ends import End, end_key
from hjb.engine.results.surfaces import Surface, ThresholdLevels, check_thresholds, find_surface
from hjb.engine.solvers.solution import Solution
from hjb.engine.solvers.stationary import occupation
from hjb.problem.definition import Problem
from hjb.problem.probing import stops_changing
from hjb.studies.adaptive.indicators import ROUGH_SLACK, profiles
from hjb.studies.adaptive.tails import RARE_AT_END
from hjb.studies.adaptive.target import DEFAULT_ACCURACY, TIGHTEST, default_accuracy
from hjb.studies.checks.small_copy import FAILURES, SmallCopy
from policies.format import all_further_steps
from policies.thresholds import Status
from policies.wording.text import percent

OFTEN_AT_END = 1e-3
"""With this share of the time at an end, a short move would not show its whole effect."""
LIVES_AT_END = 0.02
"""With this share, the process piles up there, instead of only straying so far."""
CLEAR_NODES = 3
"""A zone that begins within so many nodes of a moved end may be an artefact of that end."""


@dataclass(frozen=True)
class EndFindings:
    thresholds: Mapping[str, ThresholdLevels]
    """With "never" turned into "beyond the grid" wherever the zone begins past an end."""
    warnings: list[str]
    warned: Collection[End]
    runs_away: bool = False
    """Whether the process piles up at an end even once that is moved out, and then costs more."""


def check_cut_ends(
    problem: Problem, copy: SmallCopy, thresholds: Mapping[str, ThresholdLevels]
) -> EndFindings:
    """Check the written ends of a solution's grid, and its thresholds that are said never to occur."""
    solution = copy.solution
    cut = [end for end in solution.chain.cut if end[0] in problem.grid]
    unproved = _unproved_nevers(problem, solution, cut, thresholds)

    reached: dict[End, float] = {}
    effects: dict[End, str] = {}
    lies_beyond: dict[str, Array] = {}
    runs_away = False
    try:
        reached = _reached_ends(copy, [end for end in cut if is_written(problem, end)])
        to_move = {*reached, *((surface.along, surface.direction) for surface in unproved.values())}
        if to_move:
            moved = {end: copy.further(end, reached.get(end, 0) > OFTEN_AT_END) for end in sorted(to_move)}
            wide = copy.widened(moved)
            crowded = _still_crowded(copy, list(reached), wide)
            effects = _effects(copy, list(reached), moved, crowded)
            # More room for what the policy wants, such as a larger warehouse, lowers the cost instead.
            runs_away = bool(crowded) and wide.cost > copy.near.cost and _costs_differ(copy.near, wide)
            for name, surface in unproved.items():
                lies_beyond[name] = _occurs_past_the_end(surface, copy, wide)
    except FAILURES:
        unknown = "The model fails on a wider grid, so the effect on the cost is not known"
        effects = {end: unknown for end, share in reached.items() if share > OFTEN_AT_END}
        lies_beyond = dict.fromkeys(unproved, np.array(True))

    warnings = [cut_warning(problem, solution, end, reached[end], effect) for end, effect in effects.items()]
    thresholds = dict(thresholds)
    for name, surface in unproved.items():
        status = thresholds[name].status
        is_beyond = lies_beyond[name] & (status == Status.NEVER)
        is_mostly_beyond = is_beyond.sum() > (status != Status.NOT_APPLICABLE).sum() / 2
        if is_mostly_beyond and not problem.automatic and name not in all_further_steps(thresholds):
            key = end_key((surface.along, surface.direction))
            warnings.append(f"{name} lies beyond the grid, past {key}. Move that end out to find it.")
        thresholds[name] = _marked_beyond(problem, thresholds[name], surface, is_beyond)
    return EndFindings(thresholds, warnings, effects.keys(), runs_away)


def is_written(problem: Problem, end: End) -> bool:
    """Whether an end is where the user put it."""
    name, way = end
    return math.isfinite(problem.grid[name].end(way)) and not problem.opens_cut_ends


def cut_warning(problem: Problem, solution: Solution, end: End, share: float, effect: str) -> str:
    """The warning that the process spends a `share` of its time at a written end, with the `effect` of that."""
    name, way = end
    remedy = "Leave that end out" if problem.automatic else f"Move that end out, or write grid.{name}: auto,"
    return (
        f"The {name} axis is cut too short: the process spends {percent(share)} of its time at "
        f"{end_key(end)} ({solution.chain.process.grid[name].end(way):g}), where its motion is dropped. "
        f"{effect}. {remedy} so that hjb finds it. If the end is real, give it an edge cost; 0 will do."
    )


def _reached_ends(copy: SmallCopy, ends: list[End]) -> dict[End, float]:
    """Those of some ends that the process reaches and past which the model still changes, each with its share."""
    if not ends:
        return {}
    reached = {}
    for end, share in _shares_at(ends, copy.near, copy).items():
        if share > RARE_AT_END and not stops_changing(copy.solution.chain.source, *end):
            reached[end] = share
    return reached


def _shares_at(ends: list[End], solution: Solution, copy: SmallCopy) -> dict[End, float]:
    """At each of some ends: the share of the time that the cost counts, in one of a copy's solutions."""
    if not ends:
        return {}
    long_run = None
    if copy.objective.criterion == "average":
        long_run = occupation(solution.chain, solution.policy, slack=ROUGH_SLACK)
    by_axis = profiles(solution, list({name for name, _ in ends}), long_run, with_errors=False)
    return {(name, way): float(by_axis[name].presence[-1 if way > 0 else 0]) for name, way in ends}


def _still_crowded(copy: SmallCopy, reached: list[End], wide: Solution) -> list[End]:
    """Those of some ends at which the process piles up even in a `wide` solution, where they are moved out."""
    shares = _shares_at(reached, wide, copy)
    return [
        end for end in shares if shares[end] > LIVES_AT_END and not stops_changing(wide.chain.source, *end)
    ]


def _effects(
    copy: SmallCopy, reached: list[End], moved: Mapping[End, float], crowded: list[End]
) -> dict[End, str]:
    """A clause for each end that is still `crowded` once it is moved, or that changes the cost."""
    wide = copy.widened(moved)
    effects = {}
    for name, way in crowded:
        effects[name, way] = (
            f"It still does with that end at {wide.chain.process.grid[name].end(way):.3g}, so the policy may "
            "gain from the cut, and without it the cost may not be defined at all"
        )
    if not _costs_differ(copy.near, wide):
        return effects

    # An end is to blame if putting it back alone changes the cost. If none is, they act together.
    suspects = [end for end in reached if end not in effects]
    to_blame = []
    for end in suspects:
        others = {other: point for other, point in moved.items() if other != end}
        if len(reached) == 1 or _costs_differ(copy.widened(others), wide):
            to_blame.append(end)
    if not to_blame and not effects:
        to_blame = suspects

    # The copy's own cost is rough, but the change in it holds for the result too.
    wider_cost = copy.solution.cost + wide.cost - copy.near.cost
    outcome = f"about {wider_cost:.5g}" if copy.near.cost else "higher"
    return effects | dict.fromkeys(to_blame, f"On a wider grid the cost is {outcome}")


def _costs_differ(one: Solution, other: Solution) -> bool:
    """Whether two costs differ by more than twice the default accuracy."""
    change = abs(one.cost - other.cost) - 2 * (one.error_bound + other.error_bound)
    twice_the_cost = 2 * max(abs(one.cost), abs(other.cost))
    # Working out the default accuracy takes time, and mostly its two extremes decide.
    if change > DEFAULT_ACCURACY * twice_the_cost:
        return True
    if change <= TIGHTEST * DEFAULT_ACCURACY * twice_the_cost:
        return False
    return change > default_accuracy(one) * twice_the_cost


def _unproved_nevers(
    problem: Problem, solution: Solution, cut: list[End], thresholds: Mapping[str, ThresholdLevels]
) -> dict[str, Surface]:
    """The thresholds that are "never" somewhere, but whose zone might begin past a cut end."""
    unproved = {}
    for name, surface in check_thresholds(problem, solution.chain.process).items():
        end = (surface.along, surface.direction)
        says_never = (thresholds[name].status == Status.NEVER).any()
        if end in cut and says_never and not stops_changing(solution.chain.source, *end):
            unproved[name] = surface
    return unproved


def _occurs_past_the_end(surface: Surface, copy: SmallCopy, wide: Solution) -> Array:
    """For each of a threshold's lines: whether widening brings out its zone, clear of the new end."""
    outward_nodes = wide.nodes[surface.along][:: surface.direction]
    last_clear_node = outward_nodes[-CLEAR_NODES:][0]

    def occurs_in(solution: Solution) -> Array:
        threshold = find_surface(surface, solution)
        has_level = np.isin(threshold.status, (Status.OK, Status.IRREGULAR))
        occurs = has_level & (surface.direction * (last_clear_node - threshold.levels) > 0)
        # Each of the result's own lines takes the copy's nearest.
        lines = [np.arange(len(occurs))]
        for name, nodes in copy.solution.nodes.items():
            if name != surface.along:
                lines.append(nearest(solution.nodes[name], nodes))
        return occurs[np.ix_(*lines)]

    return occurs_in(wide) & ~occurs_in(copy.near)


def _marked_beyond(
    problem: Problem, threshold: ThresholdLevels, surface: Surface, is_beyond: Array
) -> ThresholdLevels:
    """A threshold that is "beyond the grid" on some more lines. A written grid keeps its numbers, which are NaN."""
    levels = threshold.levels
    if problem.automatic:
        levels = np.where(is_beyond, surface.direction * np.inf, levels)
    status = np.where(is_beyond, Status.BEYOND_GRID, threshold.status).astype(np.int8)
    return ThresholdLevels(levels, status, threshold.errors)
