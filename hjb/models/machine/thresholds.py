"""The thresholds that a machine's result holds: where its policy starts to do each thing."""

import math
from collections.abc import Sequence

from hjb.models.machine.names import SHUT_DOWN, START_UP, age_name
from hjb.models.machine.plant import ROUNDING, Plant
from hjb.problem.expression import ONE, ZERO, Expr, constant, maximum, minimum, substitute, symbol
from hjb.problem.reporting import Threshold
from policies.format import step_name
from policies.wording.text import percent, words

STILL_WEARING = 0.05
"""A wear curve that changes by this share over the last tenth of the age axis has not levelled off."""
_SHARE_DIGITS = 3
"""Enough for a listed share such as 12.5%."""


def thresholds(plant: Plant, states: Sequence[str]) -> dict[str, Threshold]:
    """A machine's thresholds, given the `states` of the first machine in which time passes."""
    spec = plant.spec
    # While the machine still wears at the end of the age axis, a threshold that is absent may lie beyond it.
    quality_worsens = _still_wearing(plant, plant.defect_share)
    surfaces = {}
    if spec.stock:
        surfaces["hedging_point"] = _hedging_point(plant)
    if spec.switches_off:
        surfaces |= _stop_and_start_stocks(plant)
    if spec.remanufacturing:
        surfaces["remanufacturing_threshold"] = _remanufacturing_threshold(plant, states)
    wears = quality_worsens | _still_wearing(plant, plant.failure_rate_at_full_rate())
    for option in spec.options:
        surfaces[age_name(option)] = _maintenance_age(plant, option, wears)
    if spec.replacement:
        surfaces |= _replacement_thresholds(plant)
    if spec.inspection:
        surfaces |= _inspection_ages(plant, quality_worsens)
    return surfaces


def _hedging_point(plant: Plant) -> Threshold:
    return Threshold(
        "stock",
        plant.running_rate < plant.full_rate("production") * (1 - ROUNDING),
        among=plant.may_run,
        expected=True,
        over=_axes_besides_stock(plant),
        meaning="produce below the full rate",
    )


def _stop_and_start_stocks(plant: Plant) -> dict[str, Threshold]:
    immediate = [option for option in plant.spec.options if plant.starts_at_once(option)]
    among = plant.may_run * _none_chosen(immediate)
    over = _axes_besides_stock(plant)
    return {
        "stop_stock": Threshold("stock", symbol(SHUT_DOWN), among=among, over=over, meaning="switch off"),
        "start_stock": Threshold(
            "stock", symbol(START_UP), side="below", among=among, over=over, meaning="start again"
        ),
    }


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
    may_start = plant.may_start(option)
    if not rivals:
        return Threshold("age", chosen, among=may_start, expected=wears, over=over, meaning=meaning)
    # Ages at which another option is chosen are ignored, so that a band below another's has a plain threshold.
    # A rival may also be the reason that an option is never chosen, however worn the machine.
    among = may_start * (chosen | _none_chosen(rivals))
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


def _inspection_ages(plant: Plant, quality_worsens: Expr) -> dict[str, Threshold]:
    """The age at which the inspected share rises from its lowest level, and that of each further step."""
    levels = _rising(plant.levels("inspection.levels", ONE) or [])
    if len(levels) < 2 or plant.policy.inspection_rate is not None:
        levels = [ZERO, ONE]  # The one step is from no inspection to some.

    making_parts = plant.may_run
    if plant.spec.stock:
        making_parts = plant.running_rate > 0
    elif levels[0].number == 0:
        # Without a stock, the machine makes parts wherever no maintenance starts at once. One that always
        # inspects some is also told the share for the ages at which its maintenance is overdue.
        immediate = [option for option in plant.spec.options if plant.starts_at_once(option)]
        making_parts *= _none_chosen(immediate)

    ages = {}
    for step in range(1, len(levels)):
        name = "inspection_age" if step == 1 else step_name("inspection_age", step)
        ages[name] = Threshold(
            "age",
            plant.running_share > levels[step - 1] * (1 + ROUNDING),
            among=making_parts,
            expected=quality_worsens,
            over=_axes_besides_age(plant),
            meaning=_inspection_meaning(levels, step),
        )
    return ages


def _rising(levels: Sequence[Expr]) -> list[Expr]:
    """Levels in rising order at every state, though some may be formulas."""
    ordered: list[Expr] = []
    for level in levels:
        # Each place keeps the lower of two levels, and passes the higher on.
        highest = level
        for place, other in enumerate(ordered):
            ordered[place] = minimum(other, highest)
            highest = maximum(other, highest)
        ordered.append(highest)
    return ordered


def _inspection_meaning(levels: Sequence[Expr], step: int) -> str:
    """What to do once the share has risen to one of its `levels`."""
    before = levels[step - 1].number
    share = levels[step].number
    if before is None or share is None:
        return f"inspect at level {step + 1} of {len(levels)} or above"
    if before == 0 and share == 1:
        return "inspect"
    meaning = f"inspect {percent(share, _SHARE_DIGITS)}"
    if step < len(levels) - 1:
        meaning += " or more"
    if step == 1 and before > 0:
        meaning += f", instead of {percent(before, _SHARE_DIGITS)},"
    return meaning


def _axes_besides_age(plant: Plant) -> tuple[str, ...]:
    if plant.spec.stock:
        return ("calendar", "stock") if plant.calendar else ("stock", "failures")
    return ("calendar", "failures") if plant.calendar else ("failures",)


def _axes_besides_stock(plant: Plant) -> tuple[str, ...]:
    return ("calendar", "age") if plant.calendar else ("age", "failures")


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
