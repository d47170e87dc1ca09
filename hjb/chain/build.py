"""Building the chain of a process."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from hjb.chain.ends import End, cut_ends
from hjb.chain.groups import Group, group_terms
from hjb.chain.layout import Layout, choose_layout, flow_directions, padded
from hjb.chain.reach import axes_that_matter, variables_used
from hjb.chain.schedule import Schedule, plan_sweep
from hjb.chain.scope import Scope, Table
from hjb.chain.tables import FACTORS, Tables, pack
from hjb.chain.terms import mode_terms, summands
from hjb.memory import require_memory
from hjb.process import Process

BYTES_PER_STATE = 48
"""The value, the policy, a line's factors and the fewest Krylov vectors. Each rate adds 4 more."""


@dataclass(frozen=True)
class Chain:
    """A controlled Markov chain, ready for the kernels.

    `settings` gives, by mode and control, the control's group and its value by state and action.
    `rates` bounds the total rate out of any state, by mode. `cost_scale` is the size of a large
    cost. `most_decisions` bounds the number of immediate decisions that can follow one another.
    """

    process: Process
    layout: Layout
    tables: Tables
    schedule: Schedule
    settings: Sequence[Mapping[str, tuple[int, Table]]]
    rates: Sequence[float]
    cost_scale: float
    most_decisions: int
    flow: Mapping[str, int]
    """1 or -1 for each axis that moves one way between resets, and 0 for the others."""
    cut: Sequence[End]

    @property
    def slowest(self) -> float:
        """The lowest of the modes' rates that is not 0."""
        return min((rate for rate in self.rates if rate), default=1.0)

    @property
    def has_choices(self) -> bool:
        return bool(self.tables.groups["size"].max() > 1 or self.most_decisions)

    @property
    def frozen_shape(self) -> tuple[int, int, int]:
        """The lines, slots and nodes that a frozen policy takes."""
        return (
            len(self.tables.mode_of),
            max(FACTORS, int(self.tables.channels["slot"].max()) + 1),
            self.layout.width,
        )


def build_chain(process: Process) -> Chain:
    needed = axes_that_matter(process)
    longest = max(process.grid, key=lambda name: process.grid[name].size)
    require_memory(
        *estimate_size(process, needed),
        remedy=f"Use a larger step, a narrower range, or fewer phases or control levels. "
        f"The longest axis is {longest}, with {process.grid[longest].size:,} nodes.",
    )
    modes, cut = [], set()
    for mode, law in enumerate(process.laws):
        scope = Scope(law, process.grid)
        modes.append(group_terms(scope, mode_terms(scope, mode, needed)))
        cut |= cut_ends(scope)
    flow = flow_directions(process.grid, modes)
    layout = choose_layout(process.grid, needed, flow)
    tables = pack(layout, modes)
    terms = [[term for group in groups for term in group.terms] for groups in modes]
    costs = [term.table for own in terms for term in own if not term.move]
    return Chain(
        process=process,
        layout=layout,
        tables=tables,
        schedule=plan_sweep(layout, tables, flow),
        settings=[
            {name: (g, table) for g, group in enumerate(groups) for name, table in group.settings.items()}
            for groups in modes
        ],
        rates=[float(sum(t.table.max() for t in own if t.move and not t.immediate)) for own in terms],
        cost_scale=float(max((np.abs(c).max(where=np.isfinite(c), initial=0) for c in costs), default=0))
        or 1,
        most_decisions=_most_decisions(process, modes),
        flow=flow,
        cut=sorted(cut),
    )


def estimate_size(process: Process, needed: Sequence[set[str]]) -> tuple[int, float]:
    """The number of distinct states, and the bytes that building and solving will take."""
    sizes = {name: axis.size for name, axis in process.grid.items()}
    states = sum(math.prod(sizes[name] for name in axes) for axes in needed)
    cells, moves = 0, 0
    for law, axes in zip(process.laws, needed, strict=True):
        formulas = [*law.drift.values(), *law.noise.values(), *(jump.rate for jump in law.jumps)]
        tables = [
            variables_used(law, [expr]) for expr in (*formulas, *(c for c in law.admissible if c.names))
        ]
        # Costs of the same variables share a table, and one that uses no control is small beside the states.
        costs = [part for _, _, cost in law.costs for _, part in summands(cost)] + [j.cost for j in law.jumps]
        chosen = {frozenset(cost.names): cost for cost in costs if not cost.names.isdisjoint(law.controls)}
        for used in tables + [variables_used(law, [cost]) for cost in chosen.values()]:
            actions = math.prod(len(menu.rows) for menu in law.menus if used.intersection(menu.names))
            cells += actions * math.prod(sizes[name] for name in used & axes)
        moves = max(moves, len(formulas))
    longest = max(sizes.values())
    return states, states * padded(longest) / longest * (
        BYTES_PER_STATE + 4 * moves
    ) + 80 * cells + 80 * longest


def _most_decisions(process: Process, modes: Sequence[Sequence[Group]]) -> int:
    """A run of decisions lands on each state at most once, and changes only the axes that they reset."""
    moves = [term.move for groups in modes if groups[-1].immediate for term in groups[-1].terms if term.move]
    reset = {name for move in moves for name in move.index}
    landings = sum(
        math.prod(len(np.unique(move.index[a])) if a in move.index else process.grid[a].size for a in reset)
        for move in moves
        if modes[move.target][-1].immediate
    )
    return landings + 1 if moves else 0
