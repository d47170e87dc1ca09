"""The states and the memory that a process's chain will take, known before anything is allocated."""

import math
from collections.abc import Iterable, Sequence

from grids.errors import InputError
from hjb.engine.chain.layout import padded
from hjb.engine.chain.terms import summands
from hjb.problem.expression import Expr
from hjb.problem.process import ModeLaw, Process, Transition
from hjb.problem.relevance import axes_that_matter, variables_used
from hjb.problem.settings import Objective
from hjb.problem.sojourns import with_sojourns_integrated

BYTES_PER_STATE = 48
"""The value, the policy, a line's factors and the fewest Krylov vectors. Each rate adds 4 more."""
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
    sizes = {name: axis.size for name, axis in process.grid.items()}
    states = sum(math.prod(sizes[name] for name in axes) for axes in needed)
    table_bytes, rates = 0.0, 0
    for law, axes in zip(process.laws, needed, strict=True):
        own = _Mode(process, law, axes)
        motions = [*law.drift.values(), *law.noise.values()]
        # Costs of the same variables share a table, and one that uses no control is small beside the states.
        costs = [part for _, _, cost in law.costs for _, part in summands(cost)] + [j.cost for j in law.jumps]
        chosen = {frozenset(cost.names): cost for cost in costs if not cost.names.isdisjoint(law.controls)}
        formulas = (
            *(jump.rate for jump in law.jumps),
            *(c for c in law.admissible if c.names),
            *chosen.values(),
        )
        cells = sum(own.cells([expr]) for expr in formulas) + sum(
            map(own.motion_cells, {*law.drift, *law.noise})
        )
        landings = [own.landings(move, needed[move.target]) for move in (*law.jumps, *law.decisions)]
        table_bytes += BYTES_PER_CELL * cells + sum(size for _, size in landings)
        table_bytes += sum(own.scatter_bytes(move, needed[move.target]) for move in law.moves)
        rates = max(rates, len(motions) + sum(2 * count if count > 1 else 1 for count, _ in landings))
    longest, slots = max(sizes.values()), 2 * rates + 1 if _is_blended(process) else rates
    return states, states * padded(longest) / longest * (
        BYTES_PER_STATE + 4 * slots
    ) + table_bytes + 80 * longest


def bytes_needed(process: Process, objective: Objective) -> tuple[int, float]:
    """The distinct states, and the bytes for a whole solve: its result and its long-run figures too."""
    process = with_sojourns_integrated(process)
    states, needed = estimate_size(process, axes_that_matter(process))
    times = objective.time.size if objective.criterion == "finite_horizon" else 0
    cells = len(process.laws) * math.prod(axis.size for axis in process.grid.values()) * max(times, 1)
    result = 8 * (1 + len(process.controls)) * cells * (cells <= LAZY_STATES)
    diffuses = len({name for law in process.laws for name in law.noise}) > 1
    return states, needed + result + states * (
        20 * times + BYTES_FOR_THE_REST + diffuses * BYTES_FOR_DIFFUSION
    )


def require_budget(process: Process, objective: Objective, budget: float | None) -> None:
    """Refuse a grid that would take more than `budget` bytes."""
    if budget is not None and (size := bytes_needed(process, objective))[1] > budget:
        raise InputError(
            f"the grid's {size[0]:,} states need about {size[1]:,.0f} bytes, and the budget is {budget:,.0f}. Raise "
            "it, or add an accuracy so that hjb chooses a grid that fits.",
            "memory",
        )


def _is_blended(process: Process) -> bool:
    return process.scheme == "midpoint" or any(axis.listed for axis in process.grid.values())


class _Mode:
    def __init__(self, process: Process, law: ModeLaw, axes: set[str]) -> None:
        self.process, self.law, self.axes = process, law, axes

    def actions(self, exprs: Iterable[Expr]) -> int:
        used = variables_used(self.law, exprs)
        return math.prod(
            len(action_set.rows) for action_set in self.law.action_sets if used.intersection(action_set.names)
        )

    def cells(self, exprs: Sequence[Expr], more_axes: Iterable[str] = ()) -> int:
        """The states and actions over which some formulas are tabulated together."""
        axes = variables_used(self.law, exprs).union(more_axes) & self.axes
        return self.actions(exprs) * math.prod(self.process.grid[name].size for name in axes)

    def motion_cells(self, name: str) -> int:
        """The cells of the tables for the drift and noise along one axis.

        Rates vary along an uneven axis, except where the kernels work them out: for the drift along the line.
        """
        exprs = [motion[name] for motion in (self.law.drift, self.law.noise) if name in motion]
        if not _is_blended(self.process):
            return sum(self.cells([expr]) for expr in exprs)
        first = next(axis for axis in self.process.grid if axis in self.law.drift or axis in self.law.noise)
        return len(exprs) * self.cells(exprs, [name] if name != first or name in self.law.noise else [])

    def landings(self, move: Transition, needed: set[str]) -> tuple[int, int]:
        """The separate moves that make up a jump or decision, and the bytes of their tables."""
        resets = {name: expr for name, expr in move.reset.items() if name in needed}
        random = move.spread.needs if move.spread else {}
        split = [
            name
            for name, expr in resets.items()
            if expr.names and name not in random and not self.process.grid[name].integer
        ]
        count = self.actions(resets.values()) * 2 ** len(split)
        sure = [expr for name, expr in resets.items() if name not in random]
        cells = self.cells([move.rate, *resets.values()] if len(sure) == len(resets) else [move.rate, *sure])
        is_jump = any(move is jump for jump in self.law.jumps)
        blended = is_jump and self.process.scheme == "midpoint" and bool(self.law.drift)
        if self.actions(resets.values()) > 1:
            return count, cells * (BYTES_PER_LANDING * 2 ** len(split) + blended * BYTES_PER_RATE * count)
        choices = 1 if is_jump else len(self.law.decisions)
        return count, BYTES_PER_RATE * count * choices * cells if count > 1 else 0

    def scatter_bytes(self, move: Transition, needed: set[str]) -> int:
        """The memory for the chances of a landing, if it is random."""
        if not (random := needed.intersection(move.spread.needs if move.spread else ())):
            return 0
        nodes = math.prod(self.process.grid[name].size for name in random)
        each = BYTES_PER_CHANCE * min(self.process.points * len(random) ** 2 * 2 ** len(random), nodes)
        return each * self.cells([move.reset[name] for name in random])
