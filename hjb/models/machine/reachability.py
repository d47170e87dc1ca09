"""Whether inspection can bring the AOQ down to its limit, and what to say where it cannot."""

from collections.abc import Mapping
from functools import reduce
from typing import NamedTuple

import numpy as np

from grids.arrays import Array
from grids.axis import Axis
from grids.errors import InputError
from hjb.models.machine.plant import Plant
from hjb.problem.expression import ONE, ZERO, Expr, evaluate, minimum
from policies.wording.text import number

_ANY_AGES = np.geomspace(1e-9, 1e15, 2401)
"""Where to look along an age axis that has no nodes yet: 100 ages to each power of ten, for any unit of age."""
_REMEDY = "Raise the limit, improve the inspection, or remove quality.enforce."


class _Shortfall(NamedTuple):
    """Where the limit is out of reach."""

    age: float
    """The first such age."""
    when_new: bool
    """Whether that is the first age of all."""
    always: bool
    """Whether it is out of reach at every age."""
    reason: str


def require_reachable_limit(plant: Plant) -> None:
    """Refuse a hard limit that leaves the machine no way to run.

    With a stock and flawless inspection, the policy is left to make nothing, and the result says so.
    """
    spec = plant.spec
    if not (spec.quality and spec.quality.enforce):
        return
    if spec.stock and not plant.inspection_errs:
        return
    shortfall = _shortfall(plant, _ages_to_check(plant.grid["age"]))
    if shortfall is None:
        return

    if shortfall.always:
        raise InputError(f"cannot be met at any age: {shortfall.reason}. {_REMEDY}", "quality.aoql")
    if spec.quality.enforce != "instant":
        # On average, the good ages may make up for the bad ones.
        return
    if shortfall.when_new:
        raise InputError(f"cannot be met by a new machine: {shortfall.reason}. {_REMEDY}", "quality.aoql")
    can_stop = spec.stock or any(map(plant.starts_at_once, spec.options))
    if not can_stop:
        raise InputError(
            f"cannot be met from an age of about {number(shortfall.age, 3)}: {shortfall.reason}, and nothing stops "
            f"the machine there. {_REMEDY} Maintenance that starts at once would also do.",
            "quality.aoql",
        )


def _ages_to_check(axis: Axis) -> Array:
    if not axis.automatic:
        return axis.nodes
    ages = axis.min + np.append(0, _ANY_AGES)
    return np.minimum(ages, axis.max)


def limit_warnings(plant: Plant, grid: Mapping[str, Axis], aoq: float | None) -> list[str]:
    """A warning, as a list of one, if imperfect inspection cannot reach the limit and that shows in the result.

    It shows if the limit holds at every instant, or if the long-run `aoq` is over it.
    """
    quality = plant.spec.quality
    if not (quality and plant.inspection_errs):
        return []
    shortfall = _shortfall(plant, grid["age"].nodes)
    if shortfall is None:
        return []

    ages = "at any age" if shortfall.always else f"from an age of about {number(shortfall.age, 3)}"
    warning = f"Inspection cannot meet quality.aoql {ages}: {shortfall.reason}."
    if quality.enforce == "instant":
        return [f"{warning} So the machine is not run there."]
    over_limit = aoq is not None and not quality.enforce and aoq > (plant.aoql.number or 1)
    if shortfall.when_new or over_limit:
        return [warning]
    return []


def _shortfall(plant: Plant, ages: Array) -> _Shortfall | None:
    """Where the least AOQ is over the limit, with the other axes at their start.

    None if it nowhere is, or if remanufactured parts may dilute the defects.
    """
    if plant.spec.remanufacturing:
        return None
    # The AOQ moves one way with the inspected share, so the least of a range is at one of its ends.
    shares = [ZERO]
    if plant.spec.inspection:
        shares = plant.levels("inspection.levels", ONE) or [ZERO, ONE]
    flows_by_share = [plant.flows(ONE, share, ZERO) for share in shares]
    start = {name: axis.node(axis.origin) for name, axis in plant.grid.items()}

    def by_age(formula: Expr) -> Array:
        values = evaluate(formula, {**start, "age": ages}, lenient=True)
        return np.broadcast_to(values, ages.shape)

    out_of_reach = by_age(reduce(minimum, map(plant.over_limit, flows_by_share)))
    least_aoq = by_age(reduce(minimum, [flows.aoq for flows in flows_by_share]))
    limit = by_age(plant.aoql)
    defect_share = by_age(plant.defect_share)
    if not out_of_reach.any():
        return None

    first = int(np.argmax(out_of_reach))
    always = bool(out_of_reach[np.isfinite(defect_share)].all())
    # Quote the figures of the first age that misses the limit or, if all do, of the age that comes nearest.
    quoted = first
    if always:
        quoted = int(np.argmin(np.where(out_of_reach, least_aoq, np.inf)))
    reason = (
        f"with {100 * defect_share[quoted]:.3g}% of the parts defective, "
        f"the least AOQ is {100 * least_aoq[quoted]:.4g}%, against a limit of {100 * limit[quoted]:.4g}%"
    )
    if plant.caught.number != 1:
        reason += ", since inspection.miss_share of the defects pass"
    return _Shortfall(age=float(ages[first]), when_new=first == 0, always=always, reason=reason)
