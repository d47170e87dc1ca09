"""The terms of all modes, packed into the flat arrays that kernels read.

Every term multiplies one *channel* of its line: the change in value along a move, or a cost's weight.
"""

from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hjb.chain.groups import Group
from hjb.chain.layout import Layout
from hjb.chain.scope import Table
from hjb.chain.terms import Move, Term

UP, DOWN, COST = 0, 1, 2
"""The channels that every mode has: a step up or down the line, and a plain cost."""
ACROSS, SCATTERED, WEIGHTED = 3, 4, 5
"""The kinds of further channel: to the same node of another line, to any state, and a weighted cost."""
FIXED_CHANNELS = 3
LOWER, UPPER, PIVOT, FACTORS = 0, 1, 2, 3
"""The slots of a frozen line that hold its tridiagonal factors. Rates to other lines follow."""

MODE = np.dtype([("channels", "i4"), ("groups", "i4"), ("decides", "i4")])
CHANNEL = np.dtype([("kind", "i4"), ("slot", "i4"), ("term", "i4")])
"""`slot` holds the channel's rates once frozen. If it is -1, they are the one number of `term`."""
GROUP = np.dtype([("size", "i4"), ("first", "i4"), ("varying", "i4"), ("end", "i4")])
"""Terms `first` to `varying` hold a number for each action; those up to `end` hold a whole line."""


class Tables(NamedTuple):
    length: int
    width: int
    modes: NDArray[Any]
    """By mode. `groups` leaves out the group of immediate decisions, which follows if it `decides`."""
    channels: NDArray[Any]
    """By mode and channel."""
    groups: NDArray[Any]
    """By mode and group. Group 0 has one action; the policy's row g - 1 holds the action of group g."""
    channel_of: NDArray[np.int32]
    """By mode and term."""
    mode_of: NDArray[np.int32]
    """By line."""
    start: NDArray[np.int64]
    """By line and term: where its numbers start in `data`."""
    link: NDArray[np.int64]
    """By line and channel: the first state of the other line, or a start in `scattered` or `data`."""
    data: NDArray[np.float64]
    scattered: NDArray[np.int32]


class _Pool:
    """Arrays laid end to end."""

    def __init__(self, layout: Layout) -> None:
        self.layout, self.size = layout, 0
        self.parts: list[Table] = []

    def add(self, mode: int, table: Table, whole_lines: bool) -> Table:
        """Store a table of states by actions, and give its start for each line of the mode."""
        layout = self.layout
        stored = table.transpose(*layout.order[:-1], table.ndim - 1, layout.line)
        if whole_lines:
            lines = np.zeros((*stored.shape[:-1], layout.width), table.dtype)
            lines[..., : layout.length] = stored
            stored = lines
        step = stored.shape[-2] * stored.shape[-1]
        starts = np.arange(self.size, self.size + stored.size, step).reshape(*stored.shape[:-2], 1)
        self.parts.append(stored)
        self.size += stored.size
        return layout.by_line(mode, starts.transpose(np.argsort(layout.order)))

    def joined(self, dtype: type) -> Table:
        whole: Table = np.empty(self.size, dtype)
        at = 0
        for part in self.parts:
            whole[at : at + part.size].reshape(part.shape)[...] = part
            at += part.size
        return whole


def pack(layout: Layout, modes: Sequence[Sequence[Group]]) -> Tables:
    most_terms = max(sum(len(group.terms) for group in groups) for groups in modes)
    lines = layout.first_line[-1]
    data, scattered = _Pool(layout), _Pool(layout)
    mode_records = np.zeros(len(modes), MODE)
    channel_records = np.zeros((len(modes), FIXED_CHANNELS + most_terms), CHANNEL)
    group_records = np.zeros((len(modes), max(map(len, modes))), GROUP)
    channel_of = np.zeros((len(modes), most_terms), np.int32)
    start = np.zeros((lines, most_terms), np.int64)
    links: list[list[tuple[int, Table]]] = [[] for _ in modes]

    for mode, groups in enumerate(modes):
        rows = slice(layout.first_line[mode], layout.first_line[mode + 1])
        moves: dict[Move, int] = {}
        count = 0
        for number, group in enumerate(groups):
            terms = _merge_costs([_weigh(layout, term) for term in group.terms])
            flat = sum(term.table.shape[layout.line] == 1 for term in terms)
            group_records[mode, number] = (group.size, count, count + flat, count + len(terms))
            for term in sorted(terms, key=lambda term: term.table.shape[layout.line] > 1):
                start[rows, count] = data.add(mode, term.table, term.table.shape[layout.line] > 1)
                if term.move:
                    if term.move not in moves:
                        moves[term.move] = _channel(layout, mode, term.move, scattered, links[mode])
                    channel_of[mode, count] = moves[term.move]
                elif term.weight is None:
                    channel_of[mode, count] = COST
                else:
                    channel_of[mode, count] = FIXED_CHANNELS + len(links[mode])
                    links[mode].append((WEIGHTED, data.add(mode, term.weight, True)))
                count += 1
        decides = groups[-1].immediate
        mode_records[mode] = (FIXED_CHANNELS + len(links[mode]), len(groups) - decides, decides)
        kinds = [kind for kind, _ in links[mode]]
        _assign_slots(
            channel_records[mode], kinds, channel_of[mode, :count], group_records[mode, 0]["varying"]
        )

    link = np.zeros((lines, mode_records["channels"].max()), np.int64)
    for mode, own in enumerate(links):
        for channel, (_, targets) in enumerate(own, FIXED_CHANNELS):
            link[layout.first_line[mode] : layout.first_line[mode + 1], channel] = targets
    mode_of = np.repeat(np.arange(len(modes), dtype=np.int32), np.diff(layout.first_line))
    return Tables(
        layout.length, layout.width, mode_records, channel_records, group_records, channel_of, mode_of,
        start, link, data.joined(np.float64), scattered.joined(np.int32),
    )  # fmt: skip


def _weigh(layout: Layout, term: Term) -> Term:
    """Multiply out a cost's weight, unless that would spread its table along the line."""
    if term.weight is None:
        return term
    weight = term.weight.reshape(term.weight.shape[: term.table.ndim])
    return Term(term.table, weight=weight) if weight.shape[layout.line] > 1 else Term(term.table * weight)


def _merge_costs(terms: Sequence[Term]) -> list[Term]:
    """Add up plain costs wherever the sum is no larger than its largest part."""
    plain = [term.table for term in terms if term.move is None and term.weight is None]
    sums: list[Table] = []
    for table in sorted(plain, key=np.size, reverse=True):
        for number, total in enumerate(sums):
            if np.broadcast_shapes(total.shape, table.shape) == total.shape:
                sums[number] = total + table
                break
        else:
            sums.append(table)
    return [*map(Term, sums), *(term for term in terms if term.move or term.weight is not None)]


def _channel(layout: Layout, mode: int, move: Move, scattered: _Pool, links: list[tuple[int, Table]]) -> int:
    """The channel of a move, which is added to `links` unless it is a step along the line."""
    names = list(layout.grid)
    line, node = names[layout.line], layout.position(layout.line, mode)
    index = {name: table.reshape(table.shape[: len(names)]) for name, table in move.index.items()}
    if move.target == mode and list(index) == [line]:
        for channel, step in ((UP, 1), (DOWN, -1)):
            if np.array_equal(index[line], np.clip(node + step, 0, layout.length - 1)):
                return channel
    nodes = {name: layout.position(d, mode) for d, name in enumerate(names)} | index
    if line in index or any(table.shape[layout.line] > 1 for table in index.values()):
        links.append((SCATTERED, scattered.add(mode, layout.number(move.target, nodes)[..., None], True)))
    else:
        links.append((ACROSS, layout.by_line(mode, layout.number(move.target, nodes | {line: np.array(0)}))))
    return FIXED_CHANNELS + len(links) - 1


def _assign_slots(records: Table, kinds: Sequence[int], channel_of: Table, uncontrolled: int) -> None:
    """Give a slot to each channel whose rates can differ along a line, and note the term of the others."""
    uses, slot = Counter(channel_of.tolist()), FACTORS
    records[:FIXED_CHANNELS] = [(UP, UPPER, -1), (DOWN, LOWER, -1), (COST, -1, -1)]
    for channel, kind in enumerate(kinds, FIXED_CHANNELS):
        term = int(np.argmax(channel_of == channel))
        if kind == WEIGHTED or (kind == ACROSS and uses[channel] == 1 and term < uncontrolled):
            records[channel] = (kind, -1, term)
        else:
            records[channel] = (kind, slot, -1)
            slot += 1
