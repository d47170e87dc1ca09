"""Optimising continuous controls between their levels, by a pattern search at every state.

Each round solves a chain whose candidates for a range are a coarse scan of it, its further values, and a few points
around each state's best setting so far. That setting is among them, so no round raises the cost. A state's points
close in while its best lies among the inner ones, and spread out when it moves further.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TypeAlias

import numpy as np

from grids.arrays import Array, Window
from hjb.engine.chain.build import Chain, build_chain
from hjb.engine.chain.size import bytes_needed
from hjb.engine.fixed_controls import table_formula
from hjb.engine.kernels import bellman
from hjb.engine.results.fields import control_in, cut, variables_in, whole_grid
from hjb.engine.solvers.guess import Guess
from hjb.engine.solvers.solution import Solution
from hjb.problem.expression import ZERO, Expr, clip, evaluate, symbol
from hjb.problem.process import ActionSet, Process, Transition
from hjb.problem.relevance import axes_that_matter
from hjb.problem.settings import Objective

SCAN = 8
"""The gaps of the scan, which lets a state leave a local minimum."""
OFFSETS = (0, -1, 1, -2, 2, -3, 3)
"""A state's points, in steps from its best setting. The nearer come first, so that they win a tie."""
SHRINK = 4
"""How many times shorter the next step is. The points then just fill the gaps on each side of the best setting."""
LONGEST_STEP = 1 / (SCAN * SHRINK)
"""As a share of the range: the step whose points fill the gaps of the scan."""
RESOLVED = 0.01
"""A cost that stands still shows little until the usual step is below this share of a control's spread."""
LEAST_SPREAD = 1e-6
"""A control with the same setting in every state counts as spread over this share of its range."""
AMOUNT_STEP = 1e-3
"""The usual step of a decision's amount ends below this share of the tolerance. See `amounts`."""
STILL_ROUNDS = 2
"""The cost must stand still for this many rounds, since the points of a single one may all miss."""
MOST_ROUNDS = 20
"""By then a step that shrank in every round is about 1e-14 of its range, so more rounds would add nothing."""

ModeControl: TypeAlias = tuple[int, str]
"""A mode and one of its controls."""
Points: TypeAlias = Callable[[ModeControl, Expr], list[Expr]]
"""Gives the formulas of each state's own candidates for a control, from the width of its range."""


@dataclass(frozen=True)
class _Pattern:
    """By state: a control's best setting, the width of its range, and the step as a share of that."""

    best: Array
    width: Array
    step: Array

    def followed_by(self, widest: "_Pattern") -> "_Pattern":
        """The next pattern: the `widest` around the new settings, with steps set by how far each one moved."""
        reach = max(OFFSETS)
        share_moved = abs(widest.best - self.best) / np.where(widest.width > 0, widest.width, np.inf)
        # A setting that went to an outermost point or beyond may have further to go, so the points reach twice as far.
        is_far = share_moved > (reach - 0.5) * self.step
        step = np.where(is_far, share_moved * 2 / reach, self.step / SHRINK)
        return replace(widest, step=np.minimum(step, widest.step))

    def is_resolved(self, most_step: float) -> bool:
        """Whether the usual step is short beside the spread of the settings, and at most a share of the range."""
        steps = self.step * self.width
        if not steps.any():
            return True
        widest_range = self.width.max()
        spread = max(np.ptp(self.best), LEAST_SPREAD * widest_range)
        usual_step = np.median(steps[steps > 0])
        return bool(usual_step <= min(RESOLVED * spread, most_step * widest_range))


Patterns: TypeAlias = Mapping[ModeControl, _Pattern]


def has_ranges(process: Process) -> bool:
    """Whether any continuous control is left to the solver."""
    return any(_ranges(process))


def _ranges(process: Process) -> Iterator[tuple[ModeControl, ActionSet]]:
    """Each continuous control of each mode."""
    for mode, law in enumerate(process.laws):
        for action_set in law.action_sets:
            if action_set.levels:
                yield (mode, action_set.names[0]), action_set


def amounts(chain: Chain) -> set[ModeControl]:
    """The continuous controls that decisions use.

    These need finer steps than the cost alone asks for. Otherwise a state may wait only because a neighbour's
    amount lands better, and the zone in which a decision is taken becomes ragged.
    """
    return {control for control, _ in _ranges(chain.source) if _is_amount(chain, control)}


def _is_amount(chain: Chain, control: ModeControl) -> bool:
    """Whether a control is chosen in its mode's last group, which is that of the decisions."""
    mode, name = control
    group, _ = chain.settings[mode][name]
    return bool(group == chain.tables.modes[mode]["groups"])


def with_amounts_filled(solution: Solution, fill: Callable[[Array], Array]) -> Solution:
    """A solution in which any state can take a decision with a sensible amount.

    Where an amount is of no use, the search leaves the state's own point at the low end of the range. `fill` turns a
    mode's table of points into the table that stands in there.
    """
    chain = solution.chain
    process = chain.source
    laws = []
    has_changed = False
    for mode, law in enumerate(process.laws):
        action_sets = list(law.action_sets)
        for number, action_set in enumerate(action_sets):
            name, *other_names = action_set.names
            if other_names or not (law.decisions and _is_amount(chain, (mode, name))):
                continue
            variables = variables_in(solution, mode, whole_grid(len(process.grid)))
            low = evaluate(action_set.rows[0][0], variables, lenient=True)
            points = evaluate(action_set.rows[-1][0], variables, lenient=True)
            points = np.broadcast_to(points, chain.layout.shapes[mode])
            filled = np.where(points == low, fill(points), points)
            if not np.array_equal(filled, points, equal_nan=True):
                rows = [*action_set.rows[:-1], (table_formula(process, filled),)]
                action_sets[number] = replace(action_set, rows=rows)
                has_changed = True
        laws.append(replace(law, action_sets=action_sets))
    if not has_changed:
        return solution
    return replace(solution, chain=build_chain(replace(process, laws=laws), chain.layout))


def search_bytes(process: Process, objective: Objective) -> float:
    """The memory that a round of the search takes."""
    needed_axes = axes_that_matter(process)

    def largest_points(control: ModeControl, _width: Expr) -> list[Expr]:
        """Points that vary along every axis of their mode, as those of a search may."""
        mode, _ = control
        return [sum(map(symbol, needed_axes[mode]), ZERO)] * len(OFFSETS)

    _, needed_bytes = bytes_needed(_with_points(process, largest_points), objective)
    return needed_bytes


def search_controls(
    solution: Solution, solve: Callable[[Process, Guess], Solution], tolerance: float
) -> tuple[Solution, float]:
    """Improve on a solution over listed levels, until two rounds change its cost by under `tolerance` times itself.

    `solve` solves a process, starting from a guess. Returns the last solution and that change.
    """
    process = solution.chain.source
    patterns = _first_patterns(process, solution)
    most_steps = dict.fromkeys(patterns, 1.0) | dict.fromkeys(
        amounts(solution.chain), AMOUNT_STEP * tolerance
    )
    costs = [solution.cost]
    for _ in range(MOST_ROUNDS):
        points = partial(_pattern_points, process, patterns, OFFSETS)
        solution = solve(_with_points(process, points), _guess(solution))
        widest = _widest_patterns(process, solution)
        patterns = {control: pattern.followed_by(widest[control]) for control, pattern in patterns.items()}

        costs.append(solution.cost)
        change = float(np.ptp(costs[-STILL_ROUNDS - 1 :]))
        # Two costs may differ by the error bound of each.
        negligible_change = max(tolerance * abs(solution.cost), 2 * solution.error_bound)
        is_still = len(costs) > STILL_ROUNDS and change <= negligible_change
        if is_still and all(patterns[control].is_resolved(most_steps[control]) for control in patterns):
            break

    # With one point left, a change of action from node to node again means a switch of the policy.
    best_point = partial(_pattern_points, process, patterns, [0])
    return solve(_with_points(process, best_point), _guess(solution)), change


def _pattern_points(
    process: Process, patterns: Patterns, offsets: Sequence[int], control: ModeControl, width: Expr
) -> list[Expr]:
    best = table_formula(process, patterns[control].best)
    step = table_formula(process, patterns[control].step)
    return [best + offset * (step * width) for offset in offsets]


def _guess(solution: Solution) -> Guess:
    """A start for a chain with other candidates, in which each state takes those nearest its settings."""
    return replace(Guess.from_solution(solution), actions=partial(_nearest_actions, solution))


def _nearest_actions(solution: Solution, chain: Chain, mode: int, group: int, window: Window) -> Array:
    """By state: the action of a group of `chain` whose settings are nearest those of `solution`."""
    decisions = {decision.name for decision in chain.process.laws[mode].decisions}
    tables = {name: table for name, (its_group, table) in chain.settings[mode].items() if its_group == group}

    distance = np.zeros((1,) * (len(window) + 1))  # By state, and lastly by action.
    decides = np.array(False)
    for name, table in tables.items():
        setting = control_in(solution, name, mode, window)
        distance = distance + abs(cut(table, window) - setting[..., None])
        if name in decisions:
            decides = decides | (setting != 0)

    nearest = distance.argmin(-1)
    if decisions.isdisjoint(tables):
        return nearest
    return np.where(decides, nearest, bellman.NO_DECISION)


def _with_points(process: Process, points: Points) -> Process:
    """The process with the levels of each range replaced by a scan and some `points`."""
    laws = []
    for mode, law in enumerate(process.laws):
        action_sets = [_candidates(mode, action_set, points) for action_set in law.action_sets]
        laws.append(replace(law, action_sets=action_sets))
    return replace(process, laws=laws)


def _candidates(mode: int, action_set: ActionSet, points: Points) -> ActionSet:
    if not action_set.levels:
        return action_set
    low, high = action_set.ends
    width = high - low
    inner_scan = [low + width * (gaps / SCAN) for gaps in range(1, SCAN)]
    scan_rows = [(setting,) for setting in (low, *inner_scan, high)]
    further_rows = action_set.rows[action_set.levels :]
    point_rows = [(clip(point, low, high),) for point in points((mode, action_set.names[0]), width)]
    # The points come last, so that a state keeps to an end or a further value if that does as well.
    return ActionSet(action_set.names, [*scan_rows, *further_rows, *point_rows])


def _first_patterns(process: Process, solution: Solution) -> Patterns:
    """Patterns whose points lie between the best level and its neighbours.

    Points further out are no better than levels that have been tried, and the cost would stand still for no reason.
    """
    widest = _widest_patterns(process, solution)
    patterns = {}
    for control, action_set in _ranges(process):
        step_between_levels = 1 / ((action_set.levels - 1) * SHRINK)
        step = np.minimum(widest[control].step, step_between_levels)
        patterns[control] = replace(widest[control], step=step)
    return patterns


def _widest_patterns(process: Process, solution: Solution) -> Patterns:
    """The pattern with the longest steps around a solution's settings, for each range of a process."""
    deciding = _with_best_decisions(solution)
    whole = whole_grid(len(process.grid))
    patterns = {}
    for mode, law in enumerate(process.laws):
        variables = variables_in(deciding, mode, whole)
        is_futile = _is_futile(process, solution, mode, variables)
        for action_set in law.action_sets:
            if not action_set.levels:
                continue
            name = action_set.names[0]
            low, high = (evaluate(end, variables) for end in action_set.ends)
            is_given_up = is_futile & _is_amount(solution.chain, (mode, name))
            patterns[mode, name] = _Pattern(
                best=np.where(is_given_up, low, variables[name]),
                width=high - low,
                step=np.where(is_given_up, 0, LONGEST_STEP),
            )
    return patterns


def _is_futile(process: Process, solution: Solution, mode: int, variables: Mapping[str, Array]) -> Array:
    """By state: whether it waits, and its best decision, which `variables` holds, is to do next to nothing.

    The search for the amount is given up there. Ever smaller amounts would allow ever longer runs of decisions, and
    those widen the error bound.
    """
    whole = whole_grid(len(process.grid))
    is_futile = np.zeros((1,) * len(process.grid), bool)
    for decision in process.laws[mode].decisions:
        if decision.target == mode:
            is_best = variables[decision.name] != 0
            is_not_taken = control_in(solution, decision.name, mode, whole) == 0
            is_futile = is_futile | (
                is_best & is_not_taken & _lands_within_a_gap(process, decision, variables)
            )
    return is_futile


def _lands_within_a_gap(process: Process, move: Transition, variables: Mapping[str, Array]) -> Array:
    """By state: whether a reset falls short of the next node on every axis."""
    falls_short = np.array(True)
    for name, reset in move.reset.items():
        axis = process.grid[name]
        shift = evaluate(reset, variables, lenient=True) - variables[name]
        nodes = np.searchsorted(axis.nodes, variables[name])
        gap_below = np.broadcast_to(axis.gaps(-1), axis.size)[nodes]
        gap_above = np.broadcast_to(axis.gaps(1), axis.size)[nodes]
        falls_short = falls_short & (-gap_below < shift) & (shift < gap_above)
    return falls_short


def _with_best_decisions(solution: Solution) -> Solution:
    """The solution with the decision that each state would take if waiting cost infinitely much.

    A state that waits may do so only because its amounts are too coarse, so they must be searched there too.
    """
    chain = solution.chain
    layout = chain.layout
    if not chain.most_decisions:
        return solution

    terms = bellman.Terms(
        gain=0.0,
        discount=0.0,
        tie=0.0,
        decision_tie=0.0,
        penalty_rate=0.0,
        unit=1.0,
        cautious=False,
        keeps=False,
    )
    waiting_cost = np.full(layout.size, np.inf)
    forced_policy = np.full_like(solution.policy, bellman.NO_DECISION)
    unused_residual = np.empty(layout.size, np.float32)
    unused_changes = np.empty(len(chain.tables.mode_of), bool)
    bellman.improve(
        chain.tables,
        chain.blend,
        terms,
        solution.value,
        waiting_cost,
        forced_policy.ravel(),
        unused_residual,
        unused_changes,
        0,  # This is thread 0
        1,  # of 1.
    )

    # Only the decisions are taken over. The other actions mean nothing at an infinite cost.
    policy = solution.policy.copy()
    for mode, record in enumerate(chain.tables.modes):
        if record["decides"]:
            decision_row = record["groups"] - 1
            layout.view(mode, policy[decision_row])[...] = layout.view(mode, forced_policy[decision_row])
    return replace(solution, policy=policy)
