"""Building the chain of a process."""

import itertools
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from grids.arrays import Array
from hjb.engine.chain.decision_runs import most_decisions
from hjb.engine.chain.ends import End, cut_ends
from hjb.engine.chain.groups import Group, group_terms
from hjb.engine.chain.layout import Layout, choose_layout, flow_directions
from hjb.engine.chain.moves import Move, moves_made
from hjb.engine.chain.packing import pack
from hjb.engine.chain.schedule import Schedule, plan_sweep
from hjb.engine.chain.size import estimate_size
from hjb.engine.chain.tables import FACTORS, Blend, Tables
from hjb.engine.chain.tabulator import Tabulator
from hjb.engine.chain.terms import Role, Term, mode_terms
from hjb.problem.path_steps import as_jumps
from hjb.problem.probing import formulas
from hjb.problem.process import Process
from hjb.problem.relevance import axes_that_matter
from hjb.support.memory import require_memory

MIDPOINT_TILT = 0.5
"""The weight of the node ahead in the trapezoid rule."""

Settings: TypeAlias = Sequence[Mapping[str, tuple[int, Array]]]


@dataclass(frozen=True)
class Chain:
    """A controlled Markov chain, ready for the kernels."""

    source: Process
    """The process as given. It is the one to put on another grid."""
    process: Process
    """The same with its sojourns and any steps along the path as jumps, which is what the chain follows."""
    layout: Layout
    tables: Tables
    blend: Blend | None
    """None on the plain chain: the upwind scheme, along an even line."""
    schedule: Schedule
    settings: Settings
    """By mode and control: the control's group, and its value by state and action."""
    rates: Sequence[float]
    """By mode: a bound on the total rate out of any state."""
    rarest: float
    """The lowest of the terms' greatest rates that is not 0."""
    cost_scale: float
    """The largest finite size of any term's cost, or 1 if all are 0."""
    most_decisions: int
    """A bound on the number of immediate decisions that can follow one another."""
    flow: Mapping[str, int]
    """1 or -1 for each axis that moves one way between resets, and 0 for the others."""
    cut: Sequence[End]
    """The ends that are only where the grid was cut off."""

    @property
    def slowest(self) -> float:
        """The lowest of the modes' rates that is not 0."""
        return _lowest_rate(self.rates)

    @property
    def has_choices(self) -> bool:
        """Whether there is more than one policy."""
        return bool(self.tables.groups["size"].max() > 1 or self.most_decisions)

    @property
    def frozen_shape(self) -> tuple[int, int, int]:
        """The lines, slots and nodes that a frozen policy takes."""
        last_slot = int(self.tables.channels["slot"].max())
        slots = max(FACTORS, last_slot + 1)
        if self.blend is not None:  # For the last move's second slot, or for the tilt if no move has a slot.
            slots += 1
        return self.layout.lines, slots, self.layout.width

    @property
    def line(self) -> str:
        """The axis along which lines run."""
        return self.layout.line_name

    def at(self, time: float) -> "Chain":
        """The chain at a time of its horizon."""
        if not self.source.uses_time:
            return self
        return build_chain(self.source.at(time), self.layout)


def build_chain(source: Process, layout: Layout | None = None) -> Chain:
    """Build the Markov chain of a process on its grid, or refuse one that would not fit in memory.

    With the `layout` of a chain of the same process at another time or discount rate, the two can share a policy.
    """
    process = as_jumps(source)
    needed = axes_that_matter(process)
    _require_room(process, needed)

    tabulators = [Tabulator(law, process.grid) for law in source.laws]
    flow = flow_directions(process.grid, _all_moves(tabulators, needed))
    layout = layout or choose_layout(source, needed, flow)
    most_tilt = _most_tilt(process, layout)
    blended_line = None if most_tilt is None else layout.line_name

    modes: list[list[Group]] = []
    cut: set[End] = set()
    for mode in range(len(tabulators)):
        # Each is let go once used, with all the tables that it remembers.
        tabulator = tabulators.pop(0)
        modes.append(_mode_groups(process, mode, tabulator, needed, blended_line))
        cut |= cut_ends(tabulator)
    tables, blend = pack(layout, modes, most_tilt)

    greatest_rates = [_greatest_rates(process, layout, groups) for groups in modes]
    return Chain(
        source=source,
        process=process,
        layout=layout,
        tables=tables,
        blend=blend,
        schedule=plan_sweep(layout, tables, flow),
        settings=[_settings(groups) for groups in modes],
        rates=[float(sum(of_mode)) for of_mode in greatest_rates],
        rarest=_lowest_rate(itertools.chain(*greatest_rates)),
        cost_scale=_cost_scale(modes),
        most_decisions=most_decisions(process.grid, modes),
        flow=flow,
        cut=sorted(cut),
    )


def _require_room(process: Process, needed: Sequence[set[str]]) -> None:
    states, needed_bytes = estimate_size(process, needed)
    longest = max(process.grid, key=lambda name: process.grid[name].size)
    remedy = (
        "Use a larger step, a narrower range, or fewer phases or control levels. "
        f"The longest axis is {longest}, with {process.grid[longest].size:,} nodes."
    )
    require_memory(states, needed_bytes, remedy=remedy)


def _all_moves(tabulators: Sequence[Tabulator], needed: Sequence[set[str]]) -> Iterator[Move]:
    for mode, tabulator in enumerate(tabulators):
        yield from moves_made(tabulator, mode, needed)


def _most_tilt(process: Process, layout: Layout) -> float | None:
    """The most weight that the node ahead may have, or None if the rates along the line are tabulated."""
    if process.scheme == "midpoint":
        return MIDPOINT_TILT
    if process.grid[layout.line_name].listed:
        return 0.0
    return None


def _mode_groups(
    process: Process, mode: int, as_given: Tabulator, needed: Sequence[set[str]], blended_line: str | None
) -> list[Group]:
    """The groups of terms of one mode. `as_given` tabulates its law from before that became jumps."""
    is_integrated = as_given.law is not process.laws[mode]
    _check_parameters(as_given, is_integrated)
    tabulator = as_given
    if is_integrated:
        tabulator = Tabulator(process.laws[mode], process.grid)
    terms = mode_terms(tabulator, mode, needed, process.scheme, blended_line)
    return group_terms(tabulator, terms)


def _check_parameters(tabulator: Tabulator, is_integrated: bool) -> None:
    """Refuse what is out of range in the formulas that the chain reads only through a quadrature.

    A formula that has a range of its own raises an error as soon as it is tabulated.
    """
    law = tabulator.law
    amounts = [amount for move in law.moves if move.drawn for amount in move.drawn.draws.values()]
    for amount in amounts:
        for parameter in amount.parameters:
            tabulator.table(parameter)
    if not is_integrated:
        return
    if law.sojourn:
        tabulator.table(law.sojourn.cv)
    for expr in formulas(law):
        tabulator.table(expr)
    for name, drift in law.drift.items():
        tabulator.checked(drift, f"modes.{law.name}.drift.{name}")


def _settings(groups: Sequence[Group]) -> dict[str, tuple[int, Array]]:
    settings = {}
    for number, group in enumerate(groups):
        for name, table in group.settings.items():
            settings[name] = (number, table)
    return settings


def _greatest_rates(process: Process, layout: Layout, groups: Sequence[Group]) -> list[float]:
    """For each term of a mode that moves the state while time passes: its greatest rate."""
    line = process.grid[layout.line_name]
    rates = []
    for term in _terms_of(groups):
        if term.role == Role.DRIFT:
            other_dimensions = tuple(d for d in range(term.table.ndim) if d != layout.line)
            speeds = abs(term.table).max(other_dimensions)
            shorter_gaps = np.minimum(line.gaps(-1), line.gaps(1))
            rates.append((speeds / shorter_gaps).max())
        elif term.move and not term.immediate:
            rates.append(max(table.max() for table in (term.table, *term.beside)))
    return rates


def _lowest_rate(rates: Iterable[float]) -> float:
    """The lowest of some rates that is not 0, or 1 if nothing moves."""
    return min((float(rate) for rate in rates if rate), default=1.0)


def _cost_scale(modes: Sequence[Sequence[Group]]) -> float:
    largest = 0.0
    for groups in modes:
        for term in _terms_of(groups):
            if term.is_cost:
                size = np.abs(term.table).max(where=np.isfinite(term.table), initial=0)
                largest = max(largest, float(size))
    return largest or 1


def _terms_of(groups: Sequence[Group]) -> list[Term]:
    return [term for group in groups for term in group.terms]
