"""Where each decision of a mode is taken, and with what amounts."""

from typing import NamedTuple

import numpy as np

from grids.arrays import Array, along
from hjb.problem.process import Transition
from hjb.studies.actions.conditions import further_bounds, is_always_taken, is_covered, is_often_passed_over
from hjb.studies.actions.usage import ModeUsage, estimate_of
from policies.attrs.actions import Bound, DecisionUse, Estimate, Trigger
from policies.attrs.variables import Side
from policies.visits import RARE

NOTABLE_TRIGGER = 0.05
"""A boundary that sets off a smaller share of a decision is left out, to keep the sentence short."""
_NUDGE = 1e-6
"""An amount is changed by this share of itself to see how far that moves its landing."""


class _Boundary(NamedTuple):
    """For each state that takes a decision: the edge of its zone along one axis, on one side."""

    axis: str
    side: Side
    levels: Array
    distances: Array
    """How far back the nearest state that waits is, in standard deviations. It is infinite if there is none."""


def decision_use(usage: ModeUsage, decision: Transition) -> DecisionUse:
    """A decision that the process takes in a mode. Its errors are those from the gaps of this grid alone."""
    is_used = (usage.table(decision.name) != 0) & (usage.shares > 0)
    weights = usage.shares[is_used]
    is_at_once = not usage.waits.any() and is_always_taken(usage, decision)
    triggers = [] if is_at_once else _triggers(usage, decision, is_used)
    is_joint = len(usage.axes) > 1 and any(
        not trigger["is_enough"] and is_often_passed_over(usage, decision, trigger) for trigger in triggers
    )

    used_names = decision.cost.names.union(*(reset.names for reset in decision.reset.values()))
    amounts: dict[str, Estimate] = {}
    landings: dict[str, Estimate] = {}
    for control in usage.amounts:
        if control not in used_names:
            continue
        settings = usage.table(control)
        amount = amounts[control] = estimate_of(settings[is_used], weights)
        landing_error = 0.0  # In the control's own unit.
        for axis, reset in decision.reset.items():
            if control not in reset.names:
                continue
            points = usage.evaluated(reset)[is_used]
            landing = landings[axis] = estimate_of(points, weights)
            landing["error"] = 0.0
            if control not in usage.ranges:
                continue
            # The value is linear between nodes, so the best amount lands on one, up to half a gap from the true best.
            nudge = _NUDGE * (abs(amount["high"]) or 1)
            nudged_points = usage.evaluated(reset, **{control: settings + nudge})[is_used]
            slope = float(np.average(abs(nudged_points - points), weights=weights)) / nudge
            landing["error"] = usage.gap(axis, landing["high"]) / 2 + slope * usage.level_step(control)
            if slope > 0:
                landing_error = max(landing_error, usage.gap(axis, landing["high"]) / 2 / slope)
        amount["error"] = landing_error + usage.level_step(control)

    return DecisionUse(
        name=decision.name,
        mode=usage.law.name,
        triggers=triggers,
        joint_axes=list(usage.axes) if is_joint else [],
        is_at_once=is_at_once,
        is_last=is_at_once and _leaves_after_others(usage, decision),
        is_restricted=bool(usage.shares[~usage.is_open(decision)].sum() > RARE * usage.shares.sum()),
        amounts=amounts,
        landings=landings,
    )


def _leaves_after_others(usage: ModeUsage, decision: Transition) -> bool:
    """Whether a decision ends the mode, and other decisions there often come before it."""
    later_share = usage.shares[usage.follows_another(decision)].sum() / usage.shares.sum()
    return decision.target != usage.mode and bool(later_share > RARE)


def _triggers(usage: ModeUsage, decision: Transition, is_used: Array) -> list[Trigger]:
    """The boundaries that set off a decision. Each state that takes it counts for the nearest."""
    sides: tuple[Side, Side] = ("above", "below")
    # Where two decisions follow one another, either may come first, and would seem set off by the other's axis.
    others_axes = {axis for other in usage.law.decisions for axis in other.reset} - set(decision.reset)
    axes = [axis for axis in usage.axes if not (decision.reset and axis in others_axes)]
    boundaries = [_boundary(usage, decision, is_used, axis, side) for axis in axes for side in sides]
    # A clock never runs back into a zone.
    boundaries = [edge for edge in boundaries if edge.side == "above" or edge.axis not in usage.law.periodic]
    if not boundaries:
        return []
    distances = np.array([boundary.distances for boundary in boundaries])
    nearest_boundary = distances.argmin(axis=0)
    # A state with no boundary in sight follows from another decision.
    weights = np.where(np.isfinite(distances.min(axis=0)), usage.shares[is_used], 0)
    totals = np.bincount(nearest_boundary, weights, len(boundaries))

    triggers: list[Trigger] = []
    for number in np.argsort(-totals):
        if totals[number] <= NOTABLE_TRIGGER * usage.shares[is_used].sum():
            break
        boundary = boundaries[number]
        is_its_own = (nearest_boundary == number) & (weights > 0)
        level = estimate_of(boundary.levels[is_its_own], weights[is_its_own])
        level["error"] = usage.gap(boundary.axis, level["high"])
        is_set_off = np.zeros_like(is_used)
        is_set_off[is_used] = is_its_own
        bound = Bound(axis=boundary.axis, side=boundary.side, level=level)
        if is_often_passed_over(usage, decision, bound) and is_covered(usage, is_set_off, triggers):
            continue  # It is only a bend in the commoner boundaries.
        provided = further_bounds(usage, decision, bound, is_set_off)
        triggers.append(Trigger(**bound, provided=provided or [], is_enough=provided is not None))
    return triggers


def _boundary(usage: ModeUsage, decision: Transition, is_used: Array, axis: str, side: Side) -> _Boundary:
    dimension = usage.axes[axis]
    order = slice(None, None, 1 if side == "above" else -1)

    def towards_zone(table: Array) -> Array:
        """A table with the axis running towards the zone. Doing that twice undoes it."""
        return table[(slice(None),) * dimension + (order,)]

    is_taken = usage.table(decision.name) != 0
    waits = usage.waits
    if not waits.any():  # In a mode that takes no time, to leave a decision out is to put it off.
        is_taken = is_taken | usage.follows_another(decision)
        waits = ~is_taken

    nodes = usage.nodes[axis][order]
    indices = along(np.arange(len(nodes), dtype=np.int32), dimension, is_used.ndim)
    last_waiting = np.maximum.accumulate(np.where(towards_zone(waits), indices, -1), dimension)
    first_deciding = np.minimum(last_waiting + 1, len(nodes) - 1)
    is_taken_first = np.take_along_axis(towards_zone(is_taken), first_deciding, dimension)
    # Where the model itself forbids the decision, waiting is no choice of the policy. On a single axis, though, the
    # point from which it is allowed says all there is to say.
    waits_by_choice = np.take_along_axis(towards_zone(usage.is_open(decision)), last_waiting, dimension)
    is_boundary = (last_waiting >= 0) & is_taken_first & (waits_by_choice | (len(usage.axes) == 1))

    last_waiting = towards_zone(last_waiting)[is_used]
    has_boundary = towards_zone(is_boundary)[is_used]
    distances = abs(usage.table(axis)[is_used] - nodes[last_waiting])
    scale = max(usage.deviation(axis), np.diff(usage.nodes[axis]).min())
    return _Boundary(axis, side, nodes[last_waiting + 1], np.where(has_boundary, distances / scale, np.inf))
