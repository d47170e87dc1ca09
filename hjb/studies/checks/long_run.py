"""Whether a solved process has a long run, and whether its grid holds it.

Every finite chain has a stationary distribution, also where the process that it stands for has none. The chain then
spends its time at a cut end, or at a point that absorbs it, and its means describe the grid.

Where hjb chose the grid, such figures are left out. A written grid keeps its numbers, and gets a warning.
"""

import contextlib
import math
from collections.abc import Collection, Mapping
from dataclasses import replace

from grids.arrays import Array
from hjb.engine.chain.ends import End
from hjb.engine.results.long_run import long_run_means
from hjb.engine.results.resting import absorbing_point, final_mode, time_by_node, time_pushing_past
from hjb.engine.results.visits import least_frequency
from hjb.engine.solvers.solution import Solution
from hjb.engine.solvers.stationary import RESTART, Occupation, occupation
from hjb.problem.definition import Problem
from hjb.problem.probing import stops_changing
from hjb.problem.totals import COST, name_figures
from hjb.studies.checks.cut_ends import LIVES_AT_END, OFTEN_AT_END, cut_warning, is_written
from hjb.studies.checks.small_copy import CHEAP_STATES, FAILURES, SmallCopy
from hjb.studies.runner import Solved
from hjb.support.errors import ConvergenceError
from policies.wording.text import number, words
from policies.wording.units import quantity

RIM = 0.1
"""This share of the way from the start to an end counts as being at that end."""
COST_TOLERANCE = 0.02
"""How far moving an end may change the long-run cost: a few times the default accuracy."""
FIGURE_TOLERANCE = 0.1
"""The same for the other figures, which move with a threshold even where the cost does not."""
SOONER = 10
"""To see whether the process has settled, it is restarted this many times as often."""
UNSETTLED = 0.05
"""If that moves this share of the time, the usual restarts move about a tenth as much."""
NEGLIGIBLE = 1e-6
"""A change in a figure that the summary would not show."""


def check_long_run(
    problem: Problem, outcome: Solved, copy: SmallCopy, warned: Collection[End]
) -> tuple[Solved, list[str]]:
    """An outcome with `no_long_run` set if its means describe only an automatic grid, and a written grid's warnings.

    The ends that are `warned` of already need no second warning.
    """
    solution = outcome.solution
    if not outcome.means:
        return outcome, []
    chain = solution.long_run_chain
    try:
        shares = (outcome.occupied or occupation(chain, solution.policy)).shares
    except ConvergenceError:
        return outcome, []
    if not problem.automatic:
        return outcome, _warnings(problem, solution, shares, copy, warned)

    reason = _reason_for_none(problem, solution, shares, copy)
    # On a large chain a second distribution takes seconds, and only noise gives rates high enough to need it.
    has_noise = any(law.noise for law in chain.process.laws)
    if not reason and (has_noise or chain.layout.states <= CHEAP_STATES):
        # The stationary distribution's solver restarts the process very rarely. What depends on that is not lasting.
        with contextlib.suppress(ConvergenceError):
            sooner = occupation(chain, solution.policy, SOONER * RESTART * chain.slowest)
            reason = _still_spreading(problem, solution, shares - sooner.shares)
            passing = _passing_events(solution, outcome.means, sooner)
            outcome = replace(outcome, means=outcome.means | dict.fromkeys(passing, 0.0))
    if reason:
        outcome = replace(outcome, no_long_run=f"No long-run figures are given, since {reason}.")
    return outcome, []


def _reason_for_none(problem: Problem, solution: Solution, shares: Array, copy: SmallCopy) -> str | None:
    """Why an automatic grid has no figures, as a clause, or None if it has some."""
    mode = final_mode(solution, shares)
    if mode:
        return f"the process ends for good in mode {mode}"
    for end, share in _crowded_ends(problem, solution, shares).items():
        name, way = end
        # Spread out to an end that hjb moved far, an axis that moves both ways has no distribution to settle in.
        wanders_off = share > LIVES_AT_END and not solution.chain.flow[name] and not is_written(problem, end)
        if wanders_off or _figures_depend_on(end, share, copy):
            last = number(solution.chain.process.grid[name].end(way))
            return (
                f"in time the {_label(problem, name)} {'rises' if way > 0 else 'falls'} past the end of the grid "
                f"at {last}, and the process may never settle"
            )
    for name in problem.grid:
        point = absorbing_point(solution, shares, name)
        if point is not None:
            return (
                f"the {_label(problem, name)} has no lasting pattern on the grid: "
                f"once at {number(point)}, it stays there for good"
            )
    return None


def _still_spreading(problem: Problem, solution: Solution, change: Array) -> str | None:
    """A clause that names an axis along which restarting the process sooner makes a large `change` in the shares.

    Where short gaps make the chain's rates high, the restarts can be all that keeps a wandering process from the ends.
    """
    for name in problem.grid:
        moved = abs(time_by_node(solution, change, name)).sum() / 2
        if moved > UNSETTLED:
            return f"the {_label(problem, name)} is still on the move after the longest time that can be followed"
    return None


def _passing_events(solution: Solution, means: Mapping[str, float], sooner: Occupation) -> list[str]:
    """The frequencies of events that happen only at first, and so rise in step with that of the restarts."""
    least = least_frequency(solution)
    rare = [name for name, mean in means.items() if name.endswith("_frequency") and 0 < mean < least]
    if not rare:
        return []
    sooner_means = long_run_means(solution, sooner)
    return [name for name in rare if sooner_means[name] > SOONER / 2 * means[name]]


def _warnings(
    problem: Problem, solution: Solution, shares: Array, copy: SmallCopy, warned: Collection[End]
) -> list[str]:
    """What is wrong with the figures of a written grid."""
    warnings = []
    for end, share in _crowded_ends(problem, solution, shares).items():
        if end not in warned and _figures_depend_on(end, share, copy):
            effect = "That is in the long run, so the long-run figures are wrong, though the cost holds"
            warnings.append(cut_warning(problem, solution, end, share, effect))
    # An axis that counts is not discretised, so it is absorbed just as its chain is.
    for name in (name for name, axis in problem.grid.items() if not axis.integer):
        point = absorbing_point(solution, shares, name)
        if point is not None:
            warnings.append(
                f"The long-run figures describe only {name}={point:g}, where the process stays for good once a step "
                "of the grid takes it there. Without a grid it may never get there, and may have no long run."
            )
    return warnings


def _label(problem: Problem, name: str) -> str:
    """An axis in the model's words, or else as "value of x"."""
    label = problem.labels.get(name, words(name))
    return quantity(label) if len(label) > 2 else f"value of {label}"


def _crowded_ends(problem: Problem, solution: Solution, shares: Array) -> dict[End, float]:
    """The cut ends at which the process spends enough of the long run to matter, each with its share."""
    crowded = {}
    for end in solution.chain.cut:
        if end[0] not in problem.grid:
            continue
        share = _share_at(solution, shares, end)
        # A policy that keeps to a written end by itself, as to a full warehouse, loses no motion there.
        if is_written(problem, end) and time_pushing_past(solution, shares, *end) < NEGLIGIBLE:
            continue
        # hjb aims far below either share, whereas a written end is often a little short on purpose.
        if share > (LIVES_AT_END if is_written(problem, end) else OFTEN_AT_END):
            crowded[end] = share
    return crowded


def _share_at(solution: Solution, shares: Array, end: End) -> float:
    """The share of time at an end, and as far as the end's own density accounts for it, on the rim before it.

    A process that wanders without a drift spreads evenly, so that the last node alone has little of its time.
    """
    name, way = end
    axis = solution.chain.process.grid[name]
    times = time_by_node(solution, shares, name)
    at_end = float(times[-1 if way > 0 else 0])
    if solution.chain.flow[name]:
        return at_end  # All that would lie past the end gathers on it.
    rim = RIM * abs(axis.end(way) - solution.chain.process.start[name])
    on_rim = float(times[abs(axis.nodes - axis.end(way)) <= rim].sum())
    return min(on_rim, at_end * math.ceil(max(rim / axis.end_gap(way), 1)))


def _figures_depend_on(end: End, share: float, copy: SmallCopy) -> bool:
    """Whether moving an end out changes the figures. If the model fails out there, they cannot be vouched for."""
    chain = copy.solution.chain
    name, way = end
    if chain.flow[name] and stops_changing(chain.source, name, way, figures=True):
        return False
    try:
        wide = copy.widened({end: copy.further(end, crowded=share > LIVES_AT_END)})
        if wide.chain.process.grid[name].end(way) == chain.process.grid[name].end(way):
            return share > LIVES_AT_END  # A formula leaves its range there, so the end cannot move.
        return _differ(long_run_means(copy.near), long_run_means(wide))
    except FAILURES:
        return True


def _differ(near_means: Mapping[str, float], wide_means: Mapping[str, float]) -> bool:
    """Whether two sets of means give other figures. A cost or a frequency is compared with the largest of its kind."""
    near = {name: figure or 0.0 for name, figure in name_figures(near_means).items()}
    wide = {name: figure or 0.0 for name, figure in name_figures(wide_means).items()}
    sizes = {name: max(abs(near[name]), abs(wide.get(name, 0))) for name in near}
    costs = [name for name in near if name == COST or name.startswith("cost_")]
    frequencies = [name for name in near if name.endswith("_frequency")]
    for name in near:
        if name in costs:
            allowed = COST_TOLERANCE * max(sizes[other] for other in costs)
        elif name in frequencies:
            allowed = FIGURE_TOLERANCE * max(sizes[other] for other in frequencies)
        else:
            allowed = max(FIGURE_TOLERANCE * sizes[name], NEGLIGIBLE)
        if abs(near[name] - wide.get(name, 0)) > allowed:
            return True
    return False
