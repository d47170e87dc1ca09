"""What else must hold, past a boundary, for a decision to be taken there."""

from collections.abc import Sequence

import numpy as np

from grids.arrays import Array
from hjb.problem.process import Transition
from hjb.studies.actions.usage import ModeUsage
from policies.attrs.actions import Bound, Estimate
from policies.visits import RARE, quantiles

MOST_BOUNDS = 2
"""A sentence with more conditions than this beside its boundary is harder to follow than a lookup."""
OFTEN = 0.03
"""A boundary that is wrong for more than this share of the time misleads, even with a caveat.

The two sides of a corner, which must both be passed, would read as "either or".
"""


def further_bounds(
    usage: ModeUsage, decision: Transition, boundary: Bound, is_set_off: Array
) -> list[Bound] | None:
    """The bounds that part the states which a boundary sets off from the other visited states past it.

    There are none if the boundary says it all. None means that a few bounds cannot part them.
    """
    if boundary["level"]["low"] != boundary["level"]["high"]:
        return None
    exceptions = _exceptions(usage, decision) * _holds(usage, boundary)
    candidates = _bounds_around(usage, is_set_off)
    bounds: list[Bound] = []
    while exceptions.sum() > RARE:
        if len(bounds) == MOST_BOUNDS:
            return None
        exceptions_left = [exceptions.sum(where=_holds(usage, bound)) for bound in candidates]
        bounds.append(candidates[int(np.argmin(exceptions_left))])
        exceptions = exceptions * _holds(usage, bounds[-1])
    return bounds


def is_often_passed_over(usage: ModeUsage, decision: Transition, boundary: Bound) -> bool:
    """Whether a decision is often not taken even past the whole range of a boundary's levels."""
    level = boundary["level"]
    points = usage.table(boundary["axis"])
    is_past = points >= level["high"] if boundary["side"] == "above" else points <= level["low"]
    return bool(_exceptions(usage, decision).sum(where=is_past) > OFTEN)


def is_covered(usage: ModeUsage, states: Array, boundaries: Sequence[Bound]) -> bool:
    """Whether nearly all the visits to some states lie within or past the range of one of some boundaries."""
    is_left = states.copy()
    for boundary in boundaries:
        level = boundary["level"]
        points = usage.table(boundary["axis"])
        is_left &= points < level["low"] if boundary["side"] == "above" else points > level["high"]
    return bool(usage.shares[is_left].sum() <= RARE * usage.shares[states].sum())


def is_always_taken(usage: ModeUsage, decision: Transition) -> bool:
    """Whether a decision is taken, first or after others, in nearly every visit to a state that allows it."""
    return bool(_exceptions(usage, decision).sum() <= RARE)


def _exceptions(usage: ModeUsage, decision: Transition) -> Array:
    """By state: how much it counts that a decision is open there and not taken, not even straight after another.

    Waiting counts as a share of the time. Another decision takes no time, so it counts against this one's uses.
    """
    is_first = usage.table(decision.name) != 0
    is_passed_over = usage.is_open(decision) & ~is_first & ~usage.follows_another(decision)
    scale = np.where(usage.waits, usage.shares.sum(), usage.shares[is_first].sum())
    return np.where(is_passed_over, usage.shares / scale, 0)


def _bounds_around(usage: ModeUsage, states: Array) -> list[Bound]:
    """The two tightest bounds on each axis that hold in nearly all the visits to some states."""
    bounds = []
    for axis in usage.axes:
        low, high = quantiles(usage.table(axis)[states], usage.shares[states], (RARE, 1 - RARE)).tolist()
        bounds.append(Bound(axis=axis, side="above", level=_node_estimate(usage, axis, low)))
        bounds.append(Bound(axis=axis, side="below", level=_node_estimate(usage, axis, high)))
    return bounds


def _node_estimate(usage: ModeUsage, axis: str, node: float) -> Estimate:
    return Estimate(low=float(node), high=float(node), error=usage.gap(axis, node))


def _holds(usage: ModeUsage, bound: Bound) -> Array:
    points = usage.table(bound["axis"])
    level = bound["level"]["low"]
    return points >= level if bound["side"] == "above" else points <= level
