"""Packing the terms of all modes into the flat arrays that `hjb.engine.chain.tables` describes."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from grids.arrays import Array, Floats
from grids.schemes import inner_gaps
from hjb.engine.chain.groups import UNCONTROLLED, Group
from hjb.engine.chain.layout import LANES, Layout
from hjb.engine.chain.moves import Move
from hjb.engine.chain.spreads import EntryPool
from hjb.engine.chain.tables import (
    ABSENT,
    ACROSS,
    CHANNEL,
    COST,
    DOWN,
    DRIFT,
    FACTORS,
    FIXED_CHANNELS,
    GROUP,
    LOWER,
    MODE,
    NO_DRIFT,
    PACKED,
    SCATTERED,
    SPREAD,
    TILT,
    UP,
    UPPER,
    WEIGHTED,
    Blend,
    Tables,
)
from hjb.engine.chain.terms import Role, Term

DIRECTIONS = {UP: 1, DOWN: -1}
"""The direction along the line of each of the two channels that step along it."""


def pack(
    layout: Layout, modes: Sequence[Sequence[Group]], most_tilt: float | None
) -> tuple[Tables, Blend | None]:
    """The tables of the groups of all modes, and a `Blend` unless `most_tilt` is None, as on the plain chain."""
    packer = _Packer(layout, modes, is_blended=most_tilt is not None)
    for mode, groups in enumerate(modes):
        packer.add_mode(mode, groups)
    if most_tilt is None:
        return packer.tables(), None
    return packer.tables(), Blend(most_tilt, packer.drifts, _inverse_gaps(layout), packer.offsets)


def _inverse_gaps(layout: Layout) -> Floats:
    axis = layout.grid[layout.line_name]
    inverse_gaps = np.zeros((len(DIRECTIONS), layout.width))
    for channel, direction in DIRECTIONS.items():
        gaps = inner_gaps(axis, direction)
        np.divide(1, gaps, out=inverse_gaps[channel, : axis.size], where=gaps > 0)
    return inverse_gaps


class _Pool:
    """Tables laid end to end, with a margin at each end that lets the kernels read one node past any line."""

    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self.size = LANES
        self.parts: list[Array] = []

    def add(self, mode: int, table: Array, *, whole_lines: bool) -> Array:
        """Store a table of states by actions, and give its start for each line of the mode.

        With `whole_lines` each action takes a padded line, and otherwise one number.
        """
        layout = self.layout
        action_dimension = table.ndim - 1
        stored = table.transpose(*layout.order[:-1], action_dimension, layout.line)
        *line_shape, actions, _ = stored.shape
        if whole_lines:
            padded = np.zeros((*line_shape, actions, layout.width), table.dtype)
            padded[..., : layout.length] = stored
            stored = padded

        numbers_per_line = actions * stored.shape[-1]
        starts = np.arange(self.size, self.size + stored.size, numbers_per_line).reshape(*line_shape, 1)
        self.parts.append(stored)
        self.size += stored.size
        starts_on_grid = starts.transpose(np.argsort(layout.order))
        return layout.by_line(mode, starts_on_grid)

    def joined(self, dtype: type) -> Array:
        whole: Array = np.zeros(self.size + LANES, dtype)
        start = LANES
        for part in self.parts:
            whole[start : start + part.size].reshape(part.shape)[...] = part
            start += part.size
        return whole


class _Channel(NamedTuple):
    """A channel past the fixed ones, with its link for each line of its mode."""

    kind: int
    links: Array


class _Packer:
    """The arrays of `Tables` and `Blend`, under the same names, while they are filled in mode by mode."""

    def __init__(self, layout: Layout, modes: Sequence[Sequence[Group]], is_blended: bool) -> None:
        self.layout = layout
        self.is_blended = is_blended
        most_terms = max(sum(map(_most_terms, groups)) for groups in modes)
        most_groups = max(map(len, modes))

        self.modes = np.zeros(len(modes), MODE)
        self.channels = np.zeros((len(modes), FIXED_CHANNELS + most_terms), CHANNEL)
        self.groups = np.zeros((len(modes), most_groups), GROUP)
        self.channel_of = np.zeros((len(modes), most_terms), np.int32)
        self.start = np.zeros((layout.lines, most_terms), np.int64)
        self.data = _Pool(layout)
        self.scattered = _Pool(layout)
        self.entries = EntryPool(layout)
        self.drifts = np.array([NO_DRIFT] * len(modes), DRIFT)
        # Unless a term has tables beside it, the next node's numbers are simply the adjacent ones.
        self.offsets = np.tile([DIRECTIONS[UP], DIRECTIONS[DOWN]], (len(modes), most_terms, 1))

        self._further_channels: list[list[_Channel]] = [[] for _ in modes]
        self._channel_of_move: list[dict[Move, int]] = [{} for _ in modes]

    def add_mode(self, mode: int, groups: Sequence[Group]) -> None:
        term_count = 0
        for number, group in enumerate(groups):
            term_count = self._add_group(mode, number, group, term_count)

        decides = int(groups[-1].immediate)
        channel_count = FIXED_CHANNELS + len(self._further_channels[mode])
        self.modes[mode] = (channel_count, len(groups) - decides, decides)
        self._assign_slots(mode, term_count)

    def tables(self) -> Tables:
        """The finished tables, once all modes are added."""
        layout = self.layout
        link = np.zeros((layout.lines, self.modes["channels"].max()), np.int64)
        for mode, channels in enumerate(self._further_channels):
            for number, channel in enumerate(channels, FIXED_CHANNELS):
                link[layout.lines_of(mode), number] = channel.links
        mode_numbers = np.arange(len(self.modes), dtype=np.int32)
        offsets, packs = self.entries.joined(packed=True)
        singles, chances = self.entries.joined(packed=False)
        return Tables(
            length=layout.length,
            width=layout.width,
            modes=self.modes,
            channels=self.channels,
            groups=self.groups,
            channel_of=self.channel_of,
            mode_of=np.repeat(mode_numbers, np.diff(layout.first_line)),
            start=self.start,
            link=link,
            data=self.data.joined(np.float64),
            scattered=self.scattered.joined(np.int32),
            offsets=offsets,
            packs=packs,
            singles=singles,
            chances=chances,
        )

    def _add_group(self, mode: int, number: int, group: Group, first_term: int) -> int:
        """Store a group's terms in the order that `GROUP` describes, and give the number after its last term."""
        common_terms = [_weigh(self.layout, term) for term in group.terms if term.actions is None]
        common_terms = _merge_costs(common_terms)

        next_term = first_term
        run_starts = []
        for role in (Role.REST, Role.LOCAL):
            for varies in (False, True):
                run_starts.append(next_term)
                for term in common_terms:
                    if term.role == role and self._varies_along_line(term.table) == varies:
                        self._add_term(mode, next_term, term)
                        next_term += 1
        end = next_term
        terms_per_action = _terms_per_action(group)
        self.groups[mode, number] = (group.size, *run_starts, end, terms_per_action)

        # The drift and the tilt are numbered after the terms that actions have to themselves.
        next_term += group.size * terms_per_action
        for term in common_terms:
            if term.steers:
                self._add_steering_term(mode, next_term, term)
                next_term += 1
        if terms_per_action:
            self._add_terms_of_single_actions(mode, group, end, terms_per_action)
        return next_term

    def _varies_along_line(self, table: Array) -> bool:
        return table.shape[self.layout.line] > 1

    def _add_term(self, mode: int, number: int, term: Term) -> None:
        """Store a term that all actions of its group have, and note the channel that it multiplies."""
        self._store_tables(mode, number, term, whole_lines=self._varies_along_line(term.table))
        if term.move:
            channel = self._channel_for(mode, term.move, term.role)
        elif term.weight is None:
            channel = COST
        else:
            weights = self.data.add(mode, term.weight, whole_lines=True)
            channel = self._add_channel(mode, _Channel(WEIGHTED, weights))
        self.channel_of[mode, number] = channel

    def _add_steering_term(self, mode: int, number: int, term: Term) -> None:
        if term.role == Role.DRIFT:
            varies = self._varies_along_line(term.table)
            self._store_tables(mode, number, term, whole_lines=varies)
            self.drifts["term"][mode] = number
            self.drifts["varies"][mode] = varies
        else:
            self._store_tables(mode, number, term, whole_lines=True)
            self.drifts["tilt"][mode] = number

    def _store_tables(self, mode: int, number: int, term: Term, *, whole_lines: bool) -> None:
        starts = self.data.add(mode, term.table, whole_lines=whole_lines)
        self.start[self.layout.lines_of(mode), number] = starts
        for channel, table in zip((UP, DOWN), term.beside, strict=False):
            starts_beside = self.data.add(mode, table, whole_lines=True)
            # Both tables have one shape, so the offset is the same for every line.
            self.offsets[mode, number, channel] = starts_beside[0] - starts[0]

    def _add_terms_of_single_actions(self, mode: int, group: Group, first_term: int, per_action: int) -> None:
        """Store the terms that hold only some actions. Each action has `per_action` term numbers for those."""
        layout = self.layout
        lines = layout.lines_of(mode)
        numbers = first_term + np.arange(group.size * per_action)

        # An action with fewer terms than the others is left with costs of 0.
        no_cost = np.zeros((1,) * (len(layout.grid) + 1))
        self.start[lines, numbers] = self.data.add(mode, no_cost, whole_lines=True)[:, None]
        self.channel_of[mode, numbers] = COST

        next_free = numbers[::per_action].copy()
        for term in group.terms:
            if term.actions is None:
                continue
            assert term.move, "only a landing belongs to single actions"
            taken = next_free[term.actions]
            starts = self.data.add(mode, term.table, whole_lines=True)
            self.start[lines, taken] = starts[:, None] + layout.width * np.arange(len(taken))
            self.channel_of[mode, taken] = self._channel_for(mode, term.move, term.role)
            next_free[term.actions] += 1

    def _channel_for(self, mode: int, move: Move, role: Role) -> int:
        """The number of a move's channel, which is added when the move is first met."""
        known = self._channel_of_move[mode]
        if move not in known:
            # Only a local term may use a fixed channel, since those have no slot for the node ahead.
            channel = _step_along_line(self.layout, mode, move) if role == Role.LOCAL else None
            if channel is None:
                channel = self._add_channel(mode, self._link_move(mode, move))
            known[move] = channel
        return known[move]

    def _add_channel(self, mode: int, channel: _Channel) -> int:
        number = FIXED_CHANNELS + len(self._further_channels[mode])
        self._further_channels[mode].append(channel)
        return number

    def _link_move(self, mode: int, move: Move) -> _Channel:
        """Store where a move lands, as the simplest kind of channel that can hold it."""
        layout = self.layout
        changed = {name: layout.by_state(table) for name, table in move.index.items()}
        nodes = {name: layout.position(dimension, mode) for dimension, name in enumerate(layout.grid)}
        nodes |= changed
        first_node = np.array(0)

        if move.scatter:
            bases = layout.number(move.target, nodes | dict.fromkeys(move.scatter.axes, first_node))
            packed, first_entries, end_entries = self.entries.runs(move.scatter, move.target)
            rows = np.stack(np.broadcast_arrays(bases, first_entries, end_entries), axis=-1)
            kind = PACKED if packed else SPREAD
            return _Channel(kind, self.scattered.add(mode, rows, whole_lines=True))

        if layout.line_name in changed or any(map(self._varies_along_line, changed.values())):
            states = layout.number(move.target, nodes)
            return _Channel(SCATTERED, self.scattered.add(mode, states[..., None], whole_lines=True))

        first_states = layout.number(move.target, nodes | {layout.line_name: first_node})
        return _Channel(ACROSS, layout.by_line(mode, first_states))

    def _assign_slots(self, mode: int, term_count: int) -> None:
        """Give a slot to each channel whose rates can differ along a line, and note the term of the others."""
        records = self.channels[mode]
        records[UP] = (UP, UPPER, ABSENT)
        records[DOWN] = (DOWN, LOWER, ABSENT)
        records[COST] = (COST, ABSENT, ABSENT)

        next_slot = TILT + 1 if self.is_blended else FACTORS
        slots_per_move = 2 if self.is_blended else 1
        for number, channel in enumerate(self._further_channels[mode], FIXED_CHANNELS):
            terms = np.flatnonzero(self.channel_of[mode, :term_count] == number)
            if channel.kind == WEIGHTED or (channel.kind == ACROSS and self._is_one_rate(mode, terms)):
                records[number] = (channel.kind, ABSENT, terms[0])
            else:
                records[number] = (channel.kind, next_slot, ABSENT)
                next_slot += slots_per_move

    def _is_one_rate(self, mode: int, terms: Array) -> bool:
        """Whether a channel with these terms has one rate all along a line, whatever the policy."""
        if self.is_blended:  # The tilt weighs each node's rate differently.
            return False
        return len(terms) == 1 and terms[0] < self.groups[mode, UNCONTROLLED]["varying"]


def _step_along_line(layout: Layout, mode: int, move: Move) -> int | None:
    """`UP` or `DOWN` if a move is a step to the next node of the same line, and else None."""
    if move.target != mode or move.scatter or list(move.index) != [layout.line_name]:
        return None
    nodes = layout.position(layout.line, mode)
    landed = layout.by_state(move.index[layout.line_name])
    for channel, direction in DIRECTIONS.items():
        if np.array_equal(landed, np.clip(nodes + direction, 0, layout.length - 1)):
            return channel
    return None


def _most_terms(group: Group) -> int:
    """The term numbers that a group takes if none of its costs are merged."""
    common_terms = [term for term in group.terms if term.actions is None]
    return len(common_terms) + group.size * _terms_per_action(group)


def _terms_per_action(group: Group) -> int:
    """The most terms that any one action of a group has to itself."""
    actions = [term.actions for term in group.terms if term.actions is not None]
    if not actions:
        return 0
    return int(np.bincount(np.concatenate(actions)).max())


def _weigh(layout: Layout, term: Term) -> Term:
    """Multiply out a cost's weight, unless that varies along the line and so would enlarge the table."""
    if term.weight is None:
        return term
    # The weight has not been flattened with the table, but all its action dimensions have length 1.
    weight = term.weight.reshape(term.weight.shape[: term.table.ndim])
    if weight.shape[layout.line] > 1:
        return replace(term, weight=weight)
    beside = tuple(table * weight for table in term.beside)
    return Term(term.table * weight, role=term.role, beside=beside)


def _merge_costs(terms: Sequence[Term]) -> list[Term]:
    """Add up plain costs of the same role, wherever the sum is no larger than its largest part."""
    plain_costs = [term for term in terms if _is_plain_cost(term)]
    others = [term for term in terms if not _is_plain_cost(term)]

    sums: list[Term] = []
    for cost in sorted(plain_costs, key=lambda term: term.table.size, reverse=True):
        for number, total in enumerate(sums):
            fits = np.broadcast_shapes(total.table.shape, cost.table.shape) == total.table.shape
            if fits and total.role == cost.role:
                sums[number] = replace(total, table=total.table + cost.table)
                break
        else:
            sums.append(cost)
    return sums + others


def _is_plain_cost(term: Term) -> bool:
    return term.is_cost and term.weight is None and not term.beside
