"""Optimising continuous controls between their levels, by a pattern search at every state.

Each round solves a chain whose candidates for a range are a coarse scan of it, its further values, and a few points
around each state's best setting so far. That setting is among them, so no round raises the cost. A state's points
close in while its best lies among the inner ones, and spread out when it moves further.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from grids.arrays import Array, Window, along
from hjb.engine.chain.build import Chain
from hjb.engine.chain.size import bytes_needed
from hjb.engine.fixed_controls import table_formula
from hjb.engine.kernels import bellman
from hjb.engine.results.fields import control_in, cut
from hjb.engine.solvers.guess import Guess
from hjb.engine.solvers.solution import Solution
from hjb.problem.expression import ZERO, Expr, clip, evaluate, symbol
from hjb.problem.process import ActionSet, Process, Transition
from hjb.problem.relevance import axes_that_matter
from hjb.problem.settings import Objective

SCAN = 8
"""The gaps of the scan, which lets a state leave a local minimum."""
OFFSETS, SHRINK = (0, -1, 1, -2, 2, -3, 3), 4
"""A state's points, in steps from its best setting, and how many times shorter the next step is."""
LONGEST_STEP = 1 / (SCAN * SHRINK)
RESOLVED = 0.01
"""A cost that stands still shows little until the usual step is below this share of a control's spread."""
AMOUNT_STEP = 1e-3
"""The usual step of a decision's amount ends below this share of the tolerance. See `amounts`."""
MOST_ROUNDS = 20

Key = tuple[int, str]
"""A mode and one of its controls."""


@dataclass(frozen=True)
class _Pattern:
    """By state: a control's best setting, the width of its range, and the step as a share of that."""

    best: Array
    width: Array
    step: Array

    def followed_by(self, found: "_Pattern") -> "_Pattern":
        """The pattern that was `found` next, with its steps set by how far each setting moved."""
        moved = abs(found.best - self.best) / np.where(found.width > 0, found.width, np.inf)
        is_far = moved > (max(OFFSETS) - 0.5) * self.step
        step = np.where(is_far, moved * 2 / max(OFFSETS), self.step / SHRINK)
        return replace(found, step=np.minimum(step, found.step))

    def is_resolved(self, most_step: float) -> bool:
        """Whether the usual step is short beside the spread of the settings, and at most a share of the range."""
        steps, spread = self.step * self.width, max(np.ptp(self.best), 1e-6 * self.width.max())
        most = min(RESOLVED * spread, most_step * self.width.max())
        return not steps.any() or bool(np.median(steps[steps > 0]) <= most)


def has_ranges(process: Process) -> bool:
    """Whether any continuous control is left to the solver."""
    return any(action_set.levels for law in process.laws for action_set in law.action_sets)


def amounts(chain: Chain) -> set[Key]:
    """The continuous controls that decisions use.

    These need finer steps than the cost alone asks for. Otherwise a state may wait only because a neighbour's
    amount lands better, and the zone in which a decision is taken becomes ragged.
    """
    return {
        (mode, action_set.names[0])
        for mode, law in enumerate(chain.source.laws)
        for action_set in law.action_sets
        if action_set.levels and _is_amount(chain, mode, action_set.names[0])
    }


def _is_amount(chain: Chain, mode: int, name: str) -> bool:
    return bool(chain.settings[mode][name][0] == chain.tables.modes[mode]["groups"])


def search_bytes(process: Process, objective: Objective) -> float:
    """The memory that a round of the search takes."""
    needed = axes_that_matter(process)

    def points(key: Key, _: Expr) -> list[Expr]:
        return [sum(map(symbol, needed[key[0]]), ZERO)] * len(OFFSETS)

    return bytes_needed(_with_points(process, points), objective)[1]


def search_controls(
    solution: Solution, solve: Callable[[Process, Guess], Solution], tolerance: float
) -> tuple[Solution, float]:
    """Improve on a solution over listed levels, until two rounds change its cost by under `tolerance` times itself.

    `solve` solves a process, starting from a guess. Returns the last solution and that change.
    """
    process = solution.chain.source
    patterns = _first_patterns(process, solution)
    costs = [solution.cost]

    def points(offsets: Sequence[int], key: Key, width: Expr) -> list[Expr]:
        best, step = (table_formula(process, table) for table in (patterns[key].best, patterns[key].step))
        return [best + offset * (step * width) for offset in offsets]

    most_steps = dict.fromkeys(amounts(solution.chain), AMOUNT_STEP * tolerance)
    for _ in range(MOST_ROUNDS):
        solution = solve(_with_points(process, partial(points, OFFSETS)), _guess(solution))
        patterns = {key: patterns[key].followed_by(own) for key, own in _patterns(process, solution).items()}
        costs.append(solution.cost)
        change = float(np.ptp(costs[-3:]))
        is_still = len(costs) > 2 and change <= max(tolerance * abs(solution.cost), 2 * solution.error_bound)
        if is_still and all(own.is_resolved(most_steps.get(key, 1)) for key, own in patterns.items()):
            break
    # With one point left, a change of action from node to node again means a switch of the policy.
    return solve(_with_points(process, partial(points, [0])), _guess(solution)), change


def _guess(solution: Solution) -> Guess:
    """A start for a chain with other candidates, in which each state takes those nearest its settings."""

    def actions(chain: Chain, mode: int, group: int, window: Window) -> Array:
        decisions = {decision.name for decision in chain.process.laws[mode].decisions}
        distance, decided = np.zeros((1,) * (len(window) + 1)), np.array(False)
        tables = {name: table for name, (own, table) in chain.settings[mode].items() if own == group}
        for name, table in tables.items():
            setting = control_in(solution, name, mode, window)
            distance = distance + abs(cut(table, window) - setting[..., None])
            if name in decisions:
                decided = decided | (setting != 0)
        return np.where(decided | decisions.isdisjoint(tables), distance.argmin(-1), bellman.NO_DECISION)

    return replace(Guess.from_solution(solution), actions=actions)


def _with_points(process: Process, points: Callable[[Key, Expr], list[Expr]]) -> Process:
    """The process with the levels of each range replaced by a scan, and the `points` for a control and its width.

    They come last, so that a state keeps to an end or a further value if that does as well.
    """

    def candidates(mode: int, action_set: ActionSet) -> ActionSet:
        if not action_set.levels:
            return action_set
        low, high = action_set.ends
        scan = [low, *(low + (high - low) * (k / SCAN) for k in range(1, SCAN)), high]
        own = [clip(point, low, high) for point in points((mode, action_set.names[0]), high - low)]
        rows = [*zip(scan), *action_set.rows[action_set.levels :], *zip(own)]
        return ActionSet(action_set.names, rows)

    laws = [
        replace(law, action_sets=[candidates(mode, action_set) for action_set in law.action_sets])
        for mode, law in enumerate(process.laws)
    ]
    return replace(process, laws=laws)


def _first_patterns(process: Process, solution: Solution) -> Mapping[Key, _Pattern]:
    """Patterns whose points lie between the best level and its neighbours.

    Points further out are no better than levels that have been tried, and the cost would stand still for no reason.
    """
    patterns = dict(_patterns(process, solution))
    for mode, law in enumerate(process.laws):
        for action_set in (own for own in law.action_sets if own.levels):
            key = (mode, action_set.names[0])
            between_levels = 1 / ((action_set.levels - 1) * SHRINK)
            patterns[key] = replace(patterns[key], step=np.minimum(patterns[key].step, between_levels))
    return patterns


def _patterns(process: Process, solution: Solution) -> Mapping[Key, _Pattern]:
    """The widest pattern around a solution's settings, for each range of a process.

    Where a state waits and its best decision is to do next to nothing, the search for the amount is given up. Ever
    smaller amounts would allow ever longer runs of decisions, and those widen the error bound.
    """
    forced, whole, patterns = _with_best_decisions(solution), (slice(None),) * len(process.grid), {}
    for mode, law in enumerate(process.laws):
        shape = solution.chain.layout.shapes[mode]
        values = {
            name: along(axis.nodes[: shape[d]], d, len(shape))
            for d, (name, axis) in enumerate(process.grid.items())
        } | {name: control_in(forced, name, mode, whole) for name in law.controls}
        futile = np.zeros((1,) * len(shape), bool)
        for decision in (own for own in law.decisions if own.target == mode):
            is_left = (values[decision.name] != 0) & (control_in(solution, decision.name, mode, whole) == 0)
            futile = futile | (is_left & _lands_within_a_gap(process, decision, values))
        for action_set in (own for own in law.action_sets if own.levels):
            name, (low, high) = action_set.names[0], (evaluate(end, values) for end in action_set.ends)
            given_up = futile & _is_amount(solution.chain, mode, name)
            best, step = np.where(given_up, low, values[name]), np.where(given_up, 0, LONGEST_STEP)
            patterns[mode, name] = _Pattern(best, high - low, step)
    return patterns


def _lands_within_a_gap(process: Process, move: Transition, values: Mapping[str, Array]) -> Array:
    """By state: whether a reset falls short of the next node on every axis."""
    short = np.array(True)
    for name, reset in move.reset.items():
        axis, point = process.grid[name], values[name]
        shift, nodes = evaluate(reset, values, lenient=True) - point, np.searchsorted(axis.nodes, point)
        below, above = (np.broadcast_to(axis.gaps(way), axis.size)[nodes] for way in (-1, 1))
        short = short & (-below < shift) & (shift < above)
    return short


def _with_best_decisions(solution: Solution) -> Solution:
    """The solution with the decision that each state would take if waiting cost infinitely much.

    A state that waits may do so only because its amounts are too coarse, so they must be searched there too.
    """
    chain, layout = solution.chain, solution.chain.layout
    if not chain.most_decisions:
        return solution
    forced, policy = np.full_like(solution.policy, bellman.NO_DECISION), solution.policy.copy()
    bellman.improve(
        chain.tables, chain.blend, bellman.Terms(0.0, 0.0, 0.0, 0.0, 0.0, 1.0, False, False), solution.value,
        np.full(layout.size, np.inf), forced.ravel(), np.empty(layout.size, np.float32),
        np.empty(len(chain.tables.mode_of), bool), 0, 1,
    )  # fmt: skip
    for mode, record in enumerate(chain.tables.modes):
        if record["decides"]:
            row = record["groups"] - 1
            layout.view(mode, policy[row])[...] = layout.view(mode, forced[row])
    return replace(solution, policy=policy)
