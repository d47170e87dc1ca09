"""The terms of all modes, packed into the flat arrays that kernels read.

Every term multiplies one *channel* of its line: the change in value along a move, or a cost's weight.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from grids.arrays import Array
from grids.schemes import inner_gaps
from hjb.engine.chain.groups import Group
from hjb.engine.chain.layout import LANES, Layout
from hjb.engine.chain.moves import Move
from hjb.engine.chain.spreads import EntryPool
from hjb.engine.chain.terms import Role, Term

UP, DOWN, COST = 0, 1, 2
"""The channels that every mode has: a step up or down the line, and a plain cost."""
ACROSS, SCATTERED, WEIGHTED = 3, 4, 5
"""The kinds of further channel: to the same node of another line, to any state, and a weighted cost."""
SPREAD, PACKED = 6, 7
"""The kinds that land at random, by entries for one state or for a pack. `hjb.engine.chain.spreads` describes those.

In `scattered` such a channel has three lines of numbers: each state's base, first entry, and the entry after its last.
"""
FIXED_CHANNELS = 3
LOWER, UPPER, PIVOT, FACTORS = 0, 1, 2, 3
"""The slots of a frozen line that hold its tridiagonal factors. Rates to other lines follow."""
TILT = 3
"""On a blended chain this slot comes first. It holds t, signed by the direction of the node ahead."""

MODE = np.dtype([("channels", "i4"), ("groups", "i4"), ("decides", "i4")])
CHANNEL = np.dtype([("kind", "i4"), ("slot", "i4"), ("term", "i4")])
"""`slot` holds the channel's rates once frozen. If it is -1, they are the one number of `term`.

On a blended chain every move has a slot, and the next slot holds the rates of landing beside the node ahead.
"""
GROUP = np.dtype(
    [(name, "i4") for name in ("size", "rest", "rest_varying", "first", "varying", "end", "own")]
)
"""Terms `first` to `varying` hold a number for each action; those up to `end` hold a whole line.

They are local. The terms of the rest come before them, split in the same way.

After `end`, each action in turn has `own` local terms that are 0 under any other, such as the landings of a reset
that uses a control. Each holds one line.
"""
DRIFT = np.dtype([("term", "i4"), ("varies", "i4"), ("tilt", "i4")])
"""The terms of a mode's drift along the line and of its most tilt, or -1 for none."""
NO_DRIFT = (-1, 0, -1)


class Blend(NamedTuple):
    """What the kernels need to work out the rates along the line, and to blend in the node ahead."""

    most_tilt: float
    """1/2 in the midpoint scheme, and 0 in the upwind scheme."""
    drifts: NDArray[Any]
    """By mode."""
    inverse_gaps: NDArray[np.float64]
    """By `UP` or `DOWN`, and node. It is 0 where there is no next node."""
    offsets: NDArray[np.int64]
    """By mode, term and `UP` or `DOWN`: how much further on in `data` the numbers of the next node lie."""


class Tables(NamedTuple):
    """A chain's rates and costs as flat arrays. Each line has `length` nodes, padded to `width`."""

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
    offsets: NDArray[np.int32]
    packs: NDArray[np.float64]
    """The entries of random landings, for packs. Those for single states follow."""
    singles: NDArray[np.int32]
    chances: NDArray[np.float64]

    def entries(self, kind: int, at: Array) -> tuple[Array, Array, Array]:
        """For some places of a random landing in `scattered`: each entry's place, number and first state."""
        firsts, ends = self.scattered[at + self.width], self.scattered[at + 2 * self.width]
        place = np.repeat(np.arange(len(at)), ends - firsts)
        entry = np.arange(len(place)) + (ends - np.cumsum(ends - firsts))[place]
        return (
            place,
            entry,
            self.scattered[at][place] + (self.offsets if kind == PACKED else self.singles)[entry],
        )


class _Pool:
    """Arrays laid end to end."""

    def __init__(self, layout: Layout) -> None:
        """A margin at each end lets the kernels read one node past any line."""
        self.layout, self.size = layout, LANES
        self.parts: list[Array] = []

    def add(self, mode: int, table: Array, whole_lines: bool) -> Array:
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

    def joined(self, dtype: type) -> Array:
        whole: Array = np.zeros(self.size + LANES, dtype)
        at = LANES
        for part in self.parts:
            whole[at : at + part.size].reshape(part.shape)[...] = part
            at += part.size
        return whole


def pack(
    layout: Layout, modes: Sequence[Sequence[Group]], most_tilt: float | None
) -> tuple[Tables, Blend | None]:
    """The tables, with a `Blend` if the line's rates are left to the kernels, as a `most_tilt` says."""
    most_terms = max(
        sum(sum(t.actions is None for t in group.terms) + group.size * _own_terms(group) for group in groups)
        for groups in modes
    )
    lines = layout.first_line[-1]
    data, scattered, entries = _Pool(layout), _Pool(layout), EntryPool(layout)
    mode_records = np.zeros(len(modes), MODE)
    channel_records = np.zeros((len(modes), FIXED_CHANNELS + most_terms), CHANNEL)
    group_records = np.zeros((len(modes), max(map(len, modes))), GROUP)
    channel_of = np.zeros((len(modes), most_terms), np.int32)
    start = np.zeros((lines, most_terms), np.int64)
    links: list[list[tuple[int, Array]]] = [[] for _ in modes]
    drifts = np.array([NO_DRIFT] * len(modes), DRIFT)
    offsets = np.tile(np.array([1, -1]), (len(modes), most_terms, 1))

    for mode, groups in enumerate(modes):
        rows = slice(layout.first_line[mode], layout.first_line[mode + 1])
        moves: dict[Move, int] = {}
        count = 0

        def channel_for(term: Term, mode: int = mode, moves: dict[Move, int] = moves) -> int:
            assert term.move
            if term.move not in moves:
                moves[term.move] = _channel(layout, mode, term, scattered, entries, links[mode])
            return moves[term.move]

        for number, group in enumerate(groups):
            terms = _merge_costs([_weigh(layout, term) for term in group.terms if term.actions is None])
            ranks = [2 * term.role + (term.table.shape[layout.line] > 1) for term in terms]
            bounds, each = count + np.searchsorted(sorted(ranks), range(5)), _own_terms(group)
            group_records[mode, number] = (group.size, *bounds, each)
            for rank, term in sorted(zip(ranks, terms, strict=True), key=lambda pair: pair[0]):
                if count == bounds[-1]:  # The drift and the tilt follow the actions' own terms.
                    count += group.size * each
                varies = bool(rank % 2) or term.role == Role.TILT
                start[rows, count] = data.add(mode, term.table, varies)
                for way, table in enumerate(term.beside):
                    offsets[mode, count, way] = data.add(mode, table, True)[0] - start[rows.start, count]
                if term.role == Role.DRIFT:
                    drifts["term"][mode], drifts["varies"][mode] = count, varies
                elif term.role == Role.TILT:
                    drifts["tilt"][mode] = count
                elif term.move:
                    channel_of[mode, count] = channel_for(term)
                elif term.weight is None:
                    channel_of[mode, count] = COST
                else:
                    channel_of[mode, count] = FIXED_CHANNELS + len(links[mode])
                    links[mode].append((WEIGHTED, data.add(mode, term.weight, True)))
                count += 1
            if each:
                count = bounds[0] + len(terms) + group.size * each
                places = bounds[-1] + np.arange(group.size * each)
                # An action with fewer terms than the others is left with costs of 0.
                zeros = data.add(mode, np.zeros((1,) * (len(layout.grid) + 1)), True)
                start[rows, places], channel_of[mode, places] = zeros[:, None], COST
                free = places[::each].copy()
                for term in (term for term in group.terms if term.actions is not None):
                    own, first = free[term.actions], data.add(mode, term.table, True)
                    start[rows, own] = first[:, None] + layout.width * np.arange(len(own))
                    channel_of[mode, own] = channel_for(term)
                    free[term.actions] += 1
        decides = groups[-1].immediate
        mode_records[mode] = (FIXED_CHANNELS + len(links[mode]), len(groups) - decides, decides)
        kinds = [kind for kind, _ in links[mode]]
        uncontrolled = group_records[mode, 0]["varying"] if most_tilt is None else None
        _assign_slots(channel_records[mode], kinds, channel_of[mode, :count], uncontrolled)

    link = np.zeros((lines, mode_records["channels"].max()), np.int64)
    for mode, own in enumerate(links):
        for channel, (_, targets) in enumerate(own, FIXED_CHANNELS):
            link[layout.first_line[mode] : layout.first_line[mode + 1], channel] = targets
    mode_of = np.repeat(np.arange(len(modes), dtype=np.int32), np.diff(layout.first_line))
    tables = Tables(
        layout.length, layout.width, mode_records, channel_records, group_records, channel_of, mode_of,
        start, link, data.joined(np.float64), scattered.joined(np.int32), *entries.joined(),
    )  # fmt: skip
    if most_tilt is None:
        return tables, None
    axis, inverse_gaps = list(layout.grid.values())[layout.line], np.zeros((2, layout.width))
    for way, direction in ((UP, 1), (DOWN, -1)):
        gaps = inner_gaps(axis, direction)
        np.divide(1, gaps, out=inverse_gaps[way, : axis.size], where=gaps > 0)
    return tables, Blend(most_tilt, drifts, inverse_gaps, offsets)


def no_blend(tables: Tables) -> Blend:
    """A `Blend` that leaves the plain chain's residual as it is: no mode has a drift for the kernel to work out."""
    modes = len(tables.modes)
    drifts = np.array([NO_DRIFT] * modes, DRIFT)
    return Blend(0.0, drifts, np.zeros((2, tables.width)), np.zeros((modes, 0, 2), np.int64))


def _own_terms(group: Group) -> int:
    """The most terms that any one action of a group has to itself."""
    actions = [term.actions for term in group.terms if term.actions is not None]
    return int(np.bincount(np.concatenate(actions)).max()) if actions else 0


def _weigh(layout: Layout, term: Term) -> Term:
    """Multiply out a cost's weight, unless that would spread its table along the line."""
    if term.weight is None:
        return term
    weight = term.weight.reshape(term.weight.shape[: term.table.ndim])
    if weight.shape[layout.line] > 1:
        return replace(term, weight=weight)
    return Term(term.table * weight, role=term.role, beside=tuple(table * weight for table in term.beside))


def _merge_costs(terms: Sequence[Term]) -> list[Term]:
    """Add up plain costs of the same role, wherever the sum is no larger than its largest part."""

    def is_plain(term: Term) -> bool:
        return term.is_cost and term.weight is None and not term.beside

    sums: list[Term] = []
    for term in sorted(filter(is_plain, terms), key=lambda term: term.table.size, reverse=True):
        for number, total in enumerate(sums):
            shape = total.table.shape
            if total.role == term.role and np.broadcast_shapes(shape, term.table.shape) == shape:
                sums[number] = replace(total, table=total.table + term.table)
                break
        else:
            sums.append(term)
    return [*sums, *(term for term in terms if not is_plain(term))]


def _channel(
    layout: Layout,
    mode: int,
    term: Term,
    scattered: _Pool,
    entries: EntryPool,
    links: list[tuple[int, Array]],
) -> int:
    """The channel of a term's move, which is added to `links` unless it is a local step along the line."""
    assert term.move
    names, move = list(layout.grid), term.move
    line, node = names[layout.line], layout.position(layout.line, mode)
    index = {name: table.reshape(table.shape[: len(names)]) for name, table in move.index.items()}
    if move.target == mode and list(index) == [line] and term.role == Role.LOCAL and not move.scatter:
        for channel, step in ((UP, 1), (DOWN, -1)):
            if np.array_equal(index[line], np.clip(node + step, 0, layout.length - 1)):
                return channel
    nodes = {name: layout.position(d, mode) for d, name in enumerate(names)} | index
    if move.scatter:
        base = layout.number(move.target, nodes | dict.fromkeys(move.scatter.axes, np.array(0)))
        packed, *runs = entries.runs(move.scatter, move.target)
        table = np.stack(np.broadcast_arrays(base, *runs), axis=-1)
        links.append((PACKED if packed else SPREAD, scattered.add(mode, table, True)))
    elif line in index or any(table.shape[layout.line] > 1 for table in index.values()):
        links.append((SCATTERED, scattered.add(mode, layout.number(move.target, nodes)[..., None], True)))
    else:
        links.append((ACROSS, layout.by_line(mode, layout.number(move.target, nodes | {line: np.array(0)}))))
    return FIXED_CHANNELS + len(links) - 1


def _assign_slots(records: Array, kinds: Sequence[int], channel_of: Array, uncontrolled: int | None) -> None:
    """Give a slot to each channel whose rates can differ along a line, and note the term of the others.

    Terms below `uncontrolled` hold one number for a line. It is None on a blended chain, where all rates differ.
    """
    uses, slot = Counter(channel_of.tolist()), FACTORS + (uncontrolled is None)
    records[:FIXED_CHANNELS] = [(UP, UPPER, -1), (DOWN, LOWER, -1), (COST, -1, -1)]
    for channel, kind in enumerate(kinds, FIXED_CHANNELS):
        term = int(np.argmax(channel_of == channel))
        if kind == WEIGHTED or (kind == ACROSS and uses[channel] == 1 and term < (uncontrolled or 0)):
            records[channel] = (kind, -1, term)
        else:
            records[channel] = (kind, slot, -1)
            slot += 1 + (uncontrolled is None)
