"""Whether inspection can bring the AOQ down to its limit, and what to say where it cannot."""

from collections.abc import Mapping
from functools import reduce
from typing import NamedTuple

import numpy as np

from grids.arrays import Array
from grids.axis import Axis
from grids.errors import InputError
from hjb.models.machine.plant import Plant
from hjb.problem.expression import ONE, ZERO, evaluate, minimum
from policies.wording.text import number

_ANY_AGES = np.geomspace(1e-9, 1e15, 2401)
"""Where to look along an age axis that has no nodes yet."""


class _Shortfall(NamedTuple):
    """The first age at which the limit is out of reach, and whether that is the first age of all, and every age."""

    age: float
    when_new: bool
    always: bool
    reason: str


def require_reachable_limit(plant: Plant) -> None:
    """Refuse a hard limit that leaves the machine no way to run.

    With a stock and flawless inspection, the policy is left to make nothing, and the result says so.
    """
    spec, axis = plant.spec, plant.grid["age"]
    if not (spec.quality and spec.quality.enforce) or (spec.stock and not plant.inspection_errs):
        return
    ages = np.minimum(axis.min + np.append(0, _ANY_AGES), axis.max) if axis.automatic else axis.nodes
    if not (found := _shortfall(plant, ages)):
        return
    remedy = "Raise the limit, improve the inspection, or remove quality.enforce."
    instant = spec.quality.enforce == "instant"
    if found.always or (instant and found.when_new):
        where = "at any age" if found.always else "by a new machine"
        raise InputError(f"cannot be met {where}: {found.reason}. {remedy}", "quality.aoql")
    can_stop = spec.stock or any(map(plant.starts_at_once, spec.options))
    if instant and not can_stop:
        raise InputError(
            f"cannot be met from an age of about {number(found.age, 3)}: {found.reason}, and nothing stops the machine "
            f"there. {remedy} Maintenance that starts at once would also do.",
            "quality.aoql",
        )


def limit_warnings(plant: Plant, grid: Mapping[str, Axis], aoq: float | None) -> list[str]:
    """A warning, as a list of one, if imperfect inspection cannot reach the limit and that shows in the result.

    It shows if the limit holds at every instant, or if the long-run `aoq` is over it.
    """
    quality = plant.spec.quality
    if not (quality and plant.inspection_errs and (found := _shortfall(plant, grid["age"].nodes))):
        return []
    where = "at any age" if found.always else f"from an age of about {number(found.age, 3)}"
    fact = f"Inspection cannot meet quality.aoql {where}: {found.reason}."
    if quality.enforce == "instant":
        return [f"{fact} So the machine is not run there."]
    over = aoq is not None and not quality.enforce and aoq > (plant.aoql.number or 1)
    return [fact] if found.when_new or over else []


def _shortfall(plant: Plant, ages: Array) -> _Shortfall | None:
    """Where the least AOQ is over the limit, with the other axes at their start.

    None if it nowhere is, or if remanufactured parts may dilute the defects.
    """
    if plant.spec.remanufacturing:
        return None
    shares = (plant.levels("inspection.levels", ONE) or [ZERO, ONE]) if plant.spec.inspection else [ZERO]
    settings = [plant.flows(ONE, share, ZERO) for share in shares]
    formulas = (
        reduce(minimum, map(plant.over_limit, settings)),
        reduce(minimum, (flows.aoq for flows in settings)),
        plant.aoql,
        plant.defect_share,
    )
    state = {name: axis.node(axis.origin) for name, axis in plant.grid.items()} | {"age": ages}
    over, least, limit, bad = (
        np.broadcast_to(evaluate(f, state, lenient=True), ages.shape) for f in formulas
    )
    if not over.any():
        return None
    first, always = int(np.argmax(over)), bool(over[np.isfinite(bad)].all())
    at = int(np.argmin(np.where(over, least, np.inf))) if always else first
    reason = (
        f"with {100 * bad[at]:.3g}% of the parts defective, the least AOQ is {100 * least[at]:.4g}%, "
        f"against a limit of {100 * limit[at]:.4g}%"
    )
    if plant.caught.number != 1:
        reason += ", since inspection.miss_share of the defects pass"
    return _Shortfall(float(ages[first]), first == 0, always, reason)
