"""The thresholds that a machine's result holds: where its policy starts to do each thing."""

import math
from collections.abc import Sequence

from hjb.models.machine.names import age_name
from hjb.models.machine.plant import ROUNDING, Plant
from hjb.problem.expression import Expr, constant, substitute, symbol
from hjb.problem.reporting import Threshold
from policies.wording.text import words

STILL_WEARING = 0.05
"""A wear curve that changes by this share over the last tenth of the age axis has not levelled off."""


def thresholds(plant: Plant, states: Sequence[str]) -> dict[str, Threshold]:
    """A machine's thresholds, given the `states` of the first machine in which time passes."""
    spec = plant.spec
    # While the machine still wears at the end of the age axis, a threshold that is absent may lie beyond it.
    quality_worsens = _still_wearing(plant, plant.defect_share)
    surfaces = {}
    if spec.stock:
        surfaces["hedging_point"] = _hedging_point(plant)
    if spec.remanufacturing:
        surfaces["remanufacturing_threshold"] = _remanufacturing_threshold(plant, states)
    wears = quality_worsens | _still_wearing(plant, plant.failure_rate_at_full_rate())
    for option in spec.options:
        surfaces[age_name(option)] = _maintenance_age(plant, option, wears)
    if spec.replacement:
        surfaces |= _replacement_thresholds(plant)
    if spec.inspection:
        surfaces["inspection_age"] = _inspection_age(plant, quality_worsens)
    return surfaces


def _hedging_point(plant: Plant) -> Threshold:
    return Threshold(
        "stock",
        plant.running_rate < plant.full_rate("production") * (1 - ROUNDING),
        expected=True,
        over=("age", "failures"),
        meaning="produce below the full rate",
    )


def _remanufacturing_threshold(plant: Plant, states: Sequence[str]) -> Threshold:
    full_rate = plant.full_rate("remanufacturing")
    most = plant.cut_to_inflow(plant.running_rate, plant.running_share, full_rate)
    return Threshold(
        "stock",
        symbol("remanufacturing_rate") < most * (1 - ROUNDING),
        among=most > 0,
        expected=True,
        modes=states,
        over=("recovery", "failures"),
        meaning="remanufacture below the full rate",
    )


def _maintenance_age(plant: Plant, option: str, wears: Expr) -> Threshold:
    chosen = symbol(option)
    over = _axes_besides_age(plant)
    meaning = "maintain" if option == "preventive" else f"choose {words(option)}"
    rivals = [other for other in plant.spec.options if other != option]
    if not rivals:
        return Threshold("age", chosen, among=True, expected=wears, over=over, meaning=meaning)
    # Ages at which another option is chosen are ignored, so that a band below another's has a plain threshold.
    # A rival may also be the reason that an option is never chosen, however worn the machine.
    among = chosen | _none_chosen(rivals)
    return Threshold("age", chosen, among=among, expected=False, over=over, meaning=meaning)


def _replacement_thresholds(plant: Plant) -> dict[str, Threshold]:
    """The threshold of replacement: along the stock if there is one, and otherwise along any failure count."""
    replacing = symbol("replace")
    meaning = "replace instead of repairing"
    if plant.spec.stock:
        by_stock = Threshold("stock", replacing, side="below", over=("age", "failures"), meaning=meaning)
        return {"replacement_stock": by_stock}
    if plant.spec.failure.max_count:
        return {"replacement_failures": Threshold("failures", replacing, over=("age",), meaning=meaning)}
    return {}


def _inspection_age(plant: Plant, quality_worsens: Expr) -> Threshold:
    if plant.spec.stock:
        making_parts = plant.running_rate > 0
    else:
        # Without a stock, the machine makes parts wherever no maintenance starts at once.
        immediate = [option for option in plant.spec.options if plant.starts_at_once(option)]
        making_parts = _none_chosen(immediate)
    return Threshold(
        "age",
        plant.running_share > 0,
        among=making_parts,
        expected=quality_worsens,
        over=_axes_besides_age(plant),
        meaning="inspect",
    )


def _axes_besides_age(plant: Plant) -> tuple[str, ...]:
    if plant.spec.stock:
        return ("stock", "failures")
    return ("failures",)


def _none_chosen(options: Sequence[str]) -> Expr:
    return sum(map(symbol, options), constant(0)) == 0


def _still_wearing(plant: Plant, curve: Expr) -> Expr:
    """Whether a curve still changes at the end of the age axis. False on an automatic grid, which goes far enough."""
    if plant.automatic:
        return constant(0)
    axis = plant.grid["age"]
    last_node = axis.size - 1
    earlier_age = axis.node(last_node - math.ceil(last_node / 10))
    at_end = substitute(curve, {"age": constant(axis.max)})
    earlier = substitute(curve, {"age": constant(earlier_age)})
    return abs(at_end - earlier) > STILL_WEARING * at_end
