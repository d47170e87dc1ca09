"""The flat arrays in which kernels read a chain. `hjb.engine.chain.packing` fills them.

Every term multiplies one *channel* of its line: the change in value along a move, or a cost's weight. So at a node,
an action of a group adds to the Bellman equation

    sum over its terms of   (the term's number) * (the channel of the term, at that node)

and the term's number, with `start` that of the line and term, is

    data[start + action]                  for a term that is the same all along the line,
    data[start + action * width + node]   for one that varies along it,
    data[start + node]                    for one that an action has to itself.

State `line * width + node` is that node of that line. A *frozen* policy keeps, for each line, some *slots*: rows with
a number for each node.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from grids.arrays import Array, Floats

# The kinds of channel. Every mode has the first three, and their kind is also their number.
UP = 0
"""A step up the line."""
DOWN = 1
"""A step down the line."""
COST = 2
"""A plain cost. The channel is 1 at every node."""
FIXED_CHANNELS = 3
"""The number of the channels above. A mode's further channels are each of one of the kinds below."""
ACROSS = 3
"""A move to the same node of another line. Its link is that line's first state."""
SCATTERED = 4
"""A move to any state. Its link is where `scattered` holds the state that each node lands on."""
WEIGHTED = 5
"""A cost with a weight that varies along the line. Its link is where `data` holds each node's weight."""
SPREAD = 6
"""A move that lands at random, with an entry for each state reached. `hjb.engine.chain.spreads` describes entries.

Its link is where `scattered` holds three rows: each node's base, its first entry, and the entry after its last.
"""
PACKED = 7
"""The same, with an entry for each pack of adjacent states. Kernels know both kinds by `kind >= SPREAD`."""

# The slots of a frozen line. Those of the rates to other lines follow these.
LOWER = 0
"""The rate down the line, which factoring multiplies by `PIVOT`."""
UPPER = 1
"""The same for the rate up the line."""
PIVOT = 2
"""The reciprocal of the pivot of the line's tridiagonal equations."""
FACTORS = 3
"""The number of the slots above."""
TILT = 3
"""Only on a blended chain: the weight t of the node ahead, signed by the direction in which that lies."""

ABSENT = -1
"""In a field for a slot or a term: there is none."""

MODE = np.dtype(
    [
        ("channels", "i4"),  # How many channels it has, with the fixed ones.
        ("groups", "i4"),  # How many groups act while time passes.
        ("decides", "i4"),  # 1 if a group of immediate decisions follows those, and else 0.
    ]
)
CHANNEL = np.dtype(
    [
        ("kind", "i4"),
        # The slot of its rates once frozen. On a blended chain every move has one, and the next slot holds
        # the rates of landing beside the node ahead.
        ("slot", "i4"),
        ("term", "i4"),  # For a move without a slot: the term whose one number is its rate all along a line.
    ]
)
GROUP = np.dtype(
    [
        ("size", "i4"),  # The number of actions.
        # The next five are term numbers. Each starts a run of terms, and ends the run before.
        ("rest", "i4"),  # Terms that are blended with the node ahead, and are the same all along a line.
        ("rest_varying", "i4"),  # Blended terms that vary along a line.
        ("first", "i4"),  # Local terms that are the same all along a line.
        ("varying", "i4"),  # Local terms that vary along a line.
        ("end", "i4"),  # For each action in turn, the local terms that are 0 under any other.
        (
            "own",
            "i4",
        ),  # How many of those each action has, such as the landings of a reset that uses a control.
    ]
)
DRIFT = np.dtype(
    [
        ("term", "i4"),  # The term of the mode's drift along the line.
        ("varies", "i4"),  # 1 if that varies along a line, and else 0.
        ("tilt", "i4"),  # The term that bounds t at each node, where there is noise along the line.
    ]
)
NO_DRIFT = (ABSENT, 0, ABSENT)


class Blend(NamedTuple):
    """What the kernels need to work out the rates along the line, and to blend in the node ahead."""

    most_tilt: float
    """1/2 in the midpoint scheme, and 0 in the upwind scheme."""
    drifts: NDArray[Any]
    """A `DRIFT` record for each mode."""
    inverse_gaps: Floats
    """By `UP` or `DOWN`, and node: 1 over the gap to the next node, or 0 where there is none."""
    offsets: NDArray[np.int64]
    """By mode, term and `UP` or `DOWN`: how much further on in `data` the numbers of the next node lie."""


class Tables(NamedTuple):
    """A chain's rates and costs as flat arrays. Terms, channels and groups are numbered within their mode."""

    length: int
    """The number of nodes on a line."""
    width: int
    """The same, padded to whole vector packs."""
    modes: NDArray[Any]
    """A `MODE` record for each mode."""
    channels: NDArray[Any]
    """A `CHANNEL` record by mode and channel."""
    groups: NDArray[Any]
    """A `GROUP` record by mode and group. Group 0 has one action; the policy's row g - 1 holds that of group g."""
    channel_of: NDArray[np.int32]
    """By mode and term: the channel that the term multiplies."""
    mode_of: NDArray[np.int32]
    """By line: its mode."""
    start: NDArray[np.int64]
    """By line and term: where the term's numbers start in `data`. Lines with the same numbers may share them."""
    link: NDArray[np.int64]
    """By line and channel: a state, or a start in `scattered` or `data`, as the kind of the channel says."""
    data: Floats
    """All rates, costs and weights, with a margin at each end so that a kernel may read one node past any line."""
    scattered: NDArray[np.int32]
    """The rows that channels of the kinds `SCATTERED`, `SPREAD` and `PACKED` link to, with the same margins."""
    offsets: NDArray[np.int32]
    """By entry of the kind `PACKED`: how far the first state of its pack lies past the base."""
    packs: Floats
    """For each of those entries in turn: the chance of each state of its pack."""
    singles: NDArray[np.int32]
    """By entry of the kind `SPREAD`: how far its state lies past the base."""
    chances: Floats
    """By the same entry: the chance of landing there."""

    def entries(self, kind: int, at: Array) -> tuple[Array, Array, Array]:
        """All entries of some states' random landings, given where `scattered` holds the states' bases.

        Returns, for each entry, the index in `at` of the state that it belongs to, its own number, and the first
        state that it lands on.
        """
        bases = self.scattered[at]
        firsts = self.scattered[at + self.width]
        ends = self.scattered[at + 2 * self.width]
        counts = ends - firsts
        owner = np.repeat(np.arange(len(at)), counts)
        # The runs of entries are laid end to end, and each is then shifted to end where it should.
        run_shifts = ends - np.cumsum(counts)
        entry = np.arange(len(owner)) + run_shifts[owner]
        offsets = self.offsets if kind == PACKED else self.singles
        return owner, entry, bases[owner] + offsets[entry]


def no_blend(tables: Tables) -> Blend:
    """A `Blend` that leaves the plain chain's residual as it is: no mode has a drift for the kernel to work out."""
    modes = len(tables.modes)
    return Blend(
        most_tilt=0.0,
        drifts=np.array([NO_DRIFT] * modes, DRIFT),
        inverse_gaps=np.zeros((2, tables.width)),
        offsets=np.zeros((modes, 0, 2), np.int64),
    )
