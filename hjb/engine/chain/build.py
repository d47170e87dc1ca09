"""Building the chain of a process."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from grids.arrays import Array
from hjb.engine.chain.ends import End, cut_ends
from hjb.engine.chain.groups import Group, group_terms
from hjb.engine.chain.layout import Layout, choose_layout, flow_directions
from hjb.engine.chain.moves import chance_of_leaving, moves_made
from hjb.engine.chain.schedule import Schedule, plan_sweep
from hjb.engine.chain.size import estimate_size
from hjb.engine.chain.tables import FACTORS, Blend, Tables, pack
from hjb.engine.chain.tabulator import Tabulator
from hjb.engine.chain.terms import Role, Term, mode_terms
from hjb.problem.probing import formulas
from hjb.problem.process import Process
from hjb.problem.relevance import axes_that_matter
from hjb.problem.sojourns import with_sojourns_integrated
from hjb.support.memory import require_memory

Settings: TypeAlias = Sequence[Mapping[str, tuple[int, Array]]]


@dataclass(frozen=True)
class Chain:
    """A controlled Markov chain, ready for the kernels.

    `settings` gives, by mode and control, the control's group and its value by state and action.
    `rates` bounds the total rate out of any state, by mode. `cost_scale` is the size of a large
    cost. `most_decisions` bounds the number of immediate decisions that can follow one another.
    """

    source: Process
    """The process as given. It is the one to put on another grid."""
    process: Process
    """The same with its sojourns integrated, which is what the chain follows."""
    layout: Layout
    tables: Tables
    blend: Blend | None
    """None on the plain chain: the upwind scheme, along an even line."""
    schedule: Schedule
    settings: Settings
    rates: Sequence[float]
    rarest: float
    """The lowest of the terms' greatest rates that is not 0."""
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
        slots = max(FACTORS, int(self.tables.channels["slot"].max()) + 1) + (self.blend is not None)
        return len(self.tables.mode_of), slots, self.layout.width

    @property
    def line(self) -> str:
        """The axis along which lines run."""
        return list(self.layout.grid)[self.layout.line]

    def at(self, time: float) -> "Chain":
        """The chain at a time of its horizon."""
        return build_chain(self.source.at(time), self.layout) if self.source.uses_time else self


def build_chain(source: Process, layout: Layout | None = None) -> Chain:
    """Build the Markov chain of a process on its grid, or refuse one that would not fit in memory.

    With the `layout` of a chain of the same process at another time or discount rate, the two can share a policy.
    """
    process = with_sojourns_integrated(source)
    needed = axes_that_matter(process)
    longest = max(process.grid, key=lambda name: process.grid[name].size)
    require_memory(
        *estimate_size(process, needed),
        remedy=f"Use a larger step, a narrower range, or fewer phases or control levels. "
        f"The longest axis is {longest}, with {process.grid[longest].size:,} nodes.",
    )
    tabulators = [Tabulator(law, process.grid) for law in source.laws]
    moves = (
        move for mode, tabulator in enumerate(tabulators) for move in moves_made(tabulator, mode, needed)
    )
    flow = flow_directions(process.grid, moves)
    layout = layout or choose_layout(source, needed, flow)
    name, line = list(process.grid.items())[layout.line]
    most_tilt = 0.5 if process.scheme == "midpoint" else 0.0 if line.listed else None
    modes, cut = list[list[Group]](), set[End]()
    while tabulators:  # Each is let go once used, with all the tables that it remembers.
        given = tabulator = tabulators.pop(0)
        _check_parameters(given)
        if given.law.sojourn:
            tabulator = Tabulator(process.laws[len(modes)], process.grid)
        own = mode_terms(tabulator, len(modes), needed, process.scheme, None if most_tilt is None else name)
        modes.append(group_terms(tabulator, own))
        cut |= cut_ends(given)
    tables, blend = pack(layout, modes, most_tilt)
    terms = [[term for group in groups for term in group.terms] for groups in modes]
    costs = [term.table for own in terms for term in own if term.is_cost]

    def fastest(term: Term) -> float:
        if term.role == Role.DRIFT:
            other_dimensions = tuple(d for d in range(term.table.ndim) if d != layout.line)
            shorter_gaps = np.minimum(line.gaps(-1), line.gaps(1))
            return (abs(term.table).max(other_dimensions) / shorter_gaps).max()
        return max(t.max() for t in (term.table, *term.beside)) if term.move and not term.immediate else 0

    return Chain(
        source=source,
        process=process,
        layout=layout,
        tables=tables,
        blend=blend,
        schedule=plan_sweep(layout, tables, flow),
        settings=[
            {name: (g, table) for g, group in enumerate(groups) for name, table in group.settings.items()}
            for groups in modes
        ],
        rates=[float(sum(map(fastest, own))) for own in terms],
        rarest=min((float(rate) for own in terms for rate in map(fastest, own) if rate), default=1.0),
        cost_scale=float(max((np.abs(c).max(where=np.isfinite(c), initial=0) for c in costs), default=0))
        or 1,
        most_decisions=_most_decisions(process, modes),
        flow=flow,
        cut=sorted(cut),
    )


def _check_parameters(tabulator: Tabulator) -> None:
    """Refuse what is out of range in the formulas that the chain reads only through a quadrature."""
    law = tabulator.law
    amounts = [amount for move in law.moves if move.drawn for amount in move.drawn.draws.values()]
    hidden = [parameter for amount in amounts for parameter in amount.parameters]
    for expr in (*hidden, *([law.sojourn.cv, *formulas(law)] if law.sojourn else [])):
        tabulator.table(expr)
    for name, drift in law.drift.items() if law.sojourn else ():
        tabulator.checked(drift, f"modes.{law.name}.drift.{name}")


def _most_decisions(process: Process, modes: Sequence[Sequence[Group]]) -> int:
    """A run of decisions lands on each state at most once, and changes only the axes that they reset.

    But a reset by less than a gap may land on its own state, and is then repeated until it leaves.
    """
    terms = [term for groups in modes if groups[-1].immediate for term in groups[-1].terms]
    moves = {term.move: term.actions is not None for term in terms if term.move}
    reset = {name for move in moves for name in (*move.index, *(move.scatter.axes if move.scatter else ()))}
    onward = [move for move in moves if modes[move.target][-1].immediate]
    # The levels of a control together may reach every node, but no more.
    anywhere = {move.target for move in onward if moves[move]}
    landings = len(anywhere) * math.prod(process.grid[a].size for a in reset) + sum(
        math.prod(len(np.unique(move.index[a])) if a in move.index else process.grid[a].size for a in reset)
        for move in onward
        if move.target not in anywhere
    )
    leaving = min(
        (_least_leaving(own, mode, process) for mode, own in enumerate(modes) if own[-1].immediate), default=1
    )
    return math.ceil((landings + 1) / leaving - 1e-9) if moves else 0


def _least_leaving(groups: Sequence[Group], mode: int, process: Process) -> float:
    """The least chance, other than 0, that a mode's decision leads to another state."""
    group, parts = groups[-1], []
    for term in group.terms:
        if term.move:
            leaves = chance_of_leaving(process.grid, mode, term.move)
            parts.append((term.actions, term.table * leaves.reshape((*leaves.shape[: len(process.grid)], 1))))
    total = np.zeros((*np.broadcast_shapes(*{table.shape[:-1] for _, table in parts}), group.size))
    for actions, table in parts:
        total[..., slice(None) if actions is None else actions] += table
    return float(total.min(where=total > 0, initial=1))
