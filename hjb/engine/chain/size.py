"""The states and the memory that a process's chain will take, known before anything is allocated."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from grids.errors import InputError
from grids.interpolation import bracket
from hjb.engine.chain.layout import padded
from hjb.engine.chain.moves import axes_at_random
from hjb.engine.chain.terms import summands
from hjb.problem.expression import Expr, evaluate
from hjb.problem.path_steps import as_jumps
from hjb.problem.process import Process, Transition
from hjb.problem.relevance import axes_that_matter, variables_used
from hjb.problem.settings import Objective

BYTES_PER_STATE = 48
"""The value, the policy, a line's factors and the fewest Krylov vectors."""
BYTES_PER_SLOT = 4
"""For each state and each rate of a frozen policy, which is in single precision."""
BYTES_PER_NODE = 80
"""For each node of the longest axis: the arrays that are as long as an axis."""
BYTES_PER_TIME = 20
"""For each state and each time of a finite horizon: what is kept of that time while solving."""
BYTES_PER_NUMBER = 8
"""For each value and each control in a result."""
BYTES_FOR_THE_REST = 200
"""For each state: more Krylov vectors, and the stationary distribution."""
BYTES_FOR_DIFFUSION = 800
"""For each state, with noise on several axes: the sweeps then converge slowly, and keep many more vectors."""
LAZY_STATES = 20_000_000
"""In a larger result, the value and controls are expanded to the full grid only as they are read."""
BYTES_PER_CELL = 80
"""For each state and action that a formula uses: its table, its parts, and its packed copies."""
BYTES_PER_LANDING = 48
"""For each state and action, and each landing of that action alone: the node, the rate and their packed copies."""
BYTES_PER_RATE = 12
"""For each state and action, and each landing that is tabulated under all actions: the rate and its packed copies."""
BYTES_PER_CHANCE = 100
"""For each node that a state reaches by a random landing: its chance and its packed copies."""


def estimate_size(process: Process, needed: Sequence[set[str]]) -> tuple[int, float]:
    """The number of distinct states, and the bytes that building and solving will take."""
    modes = [_ModeSize(process, mode, needed) for mode in range(len(process.laws))]
    states = sum(_node_count(process, axes) for axes in needed)
    table_bytes = sum(mode.table_bytes() for mode in modes)

    slots = max(mode.frozen_rates() for mode in modes)
    if _is_blended(process):  # Each rate has a second one for the node ahead, and the tilt takes a slot.
        slots = 2 * slots + 1
    # The line is not chosen yet, so the longest axis stands in for it.
    longest = max(axis.size for axis in process.grid.values())
    padded_states = states * padded(longest) / longest
    vector_bytes = padded_states * (BYTES_PER_STATE + BYTES_PER_SLOT * slots)
    return states, vector_bytes + table_bytes + BYTES_PER_NODE * longest


def bytes_needed(process: Process, objective: Objective) -> tuple[int, float]:
    """The distinct states, and the bytes for a whole solve: its result and its long-run figures too."""
    process = as_jumps(process)
    states, chain_bytes = estimate_size(process, axes_that_matter(process))
    times = objective.time.size if objective.criterion == "finite_horizon" else 0

    result_states = len(process.laws) * _node_count(process, process.grid) * max(times, 1)
    result_bytes = 0
    if result_states <= LAZY_STATES:
        variables = 1 + len(process.controls)
        result_bytes = BYTES_PER_NUMBER * variables * result_states

    more_per_state = BYTES_PER_TIME * times + BYTES_FOR_THE_REST
    noisy_axes = {name for law in process.laws for name in law.noise}
    if len(noisy_axes) > 1:
        more_per_state += BYTES_FOR_DIFFUSION
    return states, chain_bytes + result_bytes + states * more_per_state


def require_budget(process: Process, objective: Objective, budget: float | None) -> None:
    """Refuse a grid that would take more than `budget` bytes."""
    if budget is None:
        return
    states, needed = bytes_needed(process, objective)
    if needed > budget:
        raise InputError(
            f"the grid's {states:,} states need about {needed:,.0f} bytes, and the budget is {budget:,.0f}. Raise "
            "it, or add an accuracy so that hjb chooses a grid that fits.",
            "memory",
        )


def _is_blended(process: Process) -> bool:
    return process.scheme == "midpoint" or any(axis.listed for axis in process.grid.values())


def _node_count(process: Process, axes: Iterable[str]) -> int:
    """The number of combinations of the nodes of some axes."""
    return math.prod(process.grid[name].size for name in axes)


class _ModeSize:
    """The sizes of one mode's tables. A *cell* is one state and action of a table."""

    def __init__(self, process: Process, mode: int, needed: Sequence[set[str]]) -> None:
        self.process = process
        self.law = process.laws[mode]
        self.axes = needed[mode]
        self.needed = needed

    def table_bytes(self) -> int:
        """The memory for all tables of the mode."""
        law = self.law
        cells = sum(self._cells([expr]) for expr in self._large_formulas())
        cells += sum(self._motion_cells(name) for name in {*law.drift, *law.noise})
        total = BYTES_PER_CELL * cells
        total += sum(self._landing_bytes(jump, is_jump=True) for jump in law.jumps)
        total += sum(self._landing_bytes(decision, is_jump=False) for decision in law.decisions)
        total += sum(self._scatter_bytes(move) for move in law.moves)
        return total

    def frozen_rates(self) -> int:
        """About how many rates a frozen policy holds for each state of the mode."""
        rates = len(self.law.drift) + len(self.law.noise)
        for move in self.law.moves:
            landings = self._landing_count(move)
            rates += 2 * landings if landings > 1 else 1
        return rates

    def _large_formulas(self) -> list[Expr]:
        """The rates, conditions and costs whose tables count."""
        law = self.law
        costs = [summand for _, _, cost in law.costs for _, summand in summands(cost)]
        costs += [jump.cost for jump in law.jumps]
        # Costs of the same variables share a table, and one that uses no control is small beside the states.
        controlled_costs = {
            frozenset(cost.names): cost for cost in costs if not cost.names.isdisjoint(law.controls)
        }
        rates = [jump.rate for jump in law.jumps]
        conditions = [condition for condition in law.admissible if condition.names]
        return [*rates, *conditions, *controlled_costs.values()]

    def _actions(self, exprs: Iterable[Expr]) -> int:
        """The number of joint actions of the controls that some formulas use."""
        used = variables_used(self.law, exprs)
        action_sets = [
            action_set for action_set in self.law.action_sets if used.intersection(action_set.names)
        ]
        return math.prod(len(action_set.rows) for action_set in action_sets)

    def _cells(self, exprs: Sequence[Expr], more_axes: Iterable[str] = ()) -> int:
        """The states and actions over which some formulas are tabulated together."""
        axes = variables_used(self.law, exprs).union(more_axes) & self.axes
        return self._actions(exprs) * _node_count(self.process, axes)

    def _motion_cells(self, name: str) -> int:
        """The cells of the tables for the drift and noise along one axis."""
        law = self.law
        exprs = [motion[name] for motion in (law.drift, law.noise) if name in motion]
        if not _is_blended(self.process):
            return sum(self._cells([expr]) for expr in exprs)
        # Rates vary along an uneven axis, except where the kernels work them out: for the drift along the line.
        likely_line = next(axis for axis in self.process.grid if axis in law.drift or axis in law.noise)
        if name == likely_line and name not in law.noise:
            return self._cells(exprs)
        return len(exprs) * self._cells(exprs, [name])

    def _resets(self, move: Transition) -> dict[str, Expr]:
        """A move's resets of the axes that matter where it lands."""
        return {name: expr for name, expr in move.reset.items() if name in self.needed[move.target]}

    def _sure_resets(self, move: Transition) -> dict[str, Expr]:
        """Those of them that are not random."""
        random_axes = axes_at_random(move)
        return {name: expr for name, expr in self._resets(move).items() if name not in random_axes}

    def _corners(self, move: Transition) -> int:
        """The number of nodes between which one landing of a move may be split."""
        corners = 1
        for name, expr in self._sure_resets(move).items():
            if expr.names and not self.process.grid[name].integer and not self._ticks(name, expr):
                corners *= 2
        return corners

    def _ticks(self, name: str, reset: Expr) -> bool:
        """Whether a reset is a step along the path that takes each node of a clock onto another."""
        if not (self.process.steps_along_path and reset.names == {name}):
            return False
        nodes = self.process.grid[name].nodes
        _, _, between = bracket(nodes, np.nan_to_num(evaluate(reset, {name: nodes}, lenient=True)))
        return not between.any()

    def _landing_count(self, move: Transition) -> int:
        """The separate moves that make up a jump or decision."""
        return self._actions(self._resets(move).values()) * self._corners(move)

    def _landing_bytes(self, move: Transition, *, is_jump: bool) -> int:
        """The memory for the tables of those moves."""
        landings = self._landing_count(move)
        if landings == 1:
            return 0
        cells = self._cells([move.rate, *self._sure_resets(move).values()])
        uses_a_control = self._actions(self._resets(move).values()) > 1
        if not uses_a_control:
            # The table of a decision has a column for each decision of the mode.
            columns = 1 if is_jump else len(self.law.decisions)
            return BYTES_PER_RATE * landings * columns * cells

        bytes_per_cell = BYTES_PER_LANDING * self._corners(move)
        if is_jump and self.process.scheme == "midpoint" and self.law.drift:
            # A blended landing is tabulated under all actions.
            bytes_per_cell += BYTES_PER_RATE * landings
        return cells * bytes_per_cell

    def _scatter_bytes(self, move: Transition) -> int:
        """The memory for the chances of a landing, if it is random."""
        random_axes = axes_at_random(move) & self.needed[move.target]
        if not random_axes:
            return 0
        outcomes = self.process.points * len(random_axes) ** 2
        if move.spread and move.spread.is_sure:
            outcomes = 1
        corners = 2 ** len(random_axes)
        nodes_reached = min(outcomes * corners, _node_count(self.process, random_axes))
        rows = self._cells([move.reset[name] for name in random_axes])
        return BYTES_PER_CHANCE * nodes_reached * rows
