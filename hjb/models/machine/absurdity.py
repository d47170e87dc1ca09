"""Whether a machine's best policy gives up on its demand, or on running at all, and the likely cause."""

from hjb.models.doubts import Doubt
from hjb.models.machine.downtime import lost_output_remedy
from hjb.models.machine.plant import Plant
from policies.wording.text import percent

ALMOST_NONE = 0.2
"""A policy that makes less than this share of what is demanded, and of what it could make, has given up."""
_NOTHING = 1e-6
"""A smaller share of the demand is called nothing."""
_OWING_MARGIN = 1.5
"""Discounting is blamed if owing a part for ever costs under this many times its unit cost.

It is above 1 because making a part also wears the machine.
"""


def giving_up(plant: Plant, lowest_stock: float, made: float, demanded: float, margin: float) -> list[Doubt]:
    """A warning, as a list of one, if the long-run output `made` is far below demand; otherwise an empty list.

    `margin` is how much more than `demanded` the plant could make.
    """
    if not made < ALMOST_NONE * min(demanded, demanded + margin):
        return []
    if made < _NOTHING * demanded:
        what = "makes nothing"
    else:
        what = f"makes only {percent(made / demanded)} of what is demanded"
    return [
        Doubt(f"In the long run the best policy {what}. {_cause(plant, lowest_stock, demanded)}", "gives_up")
    ]


def standing_still(plant: Plant, availability: float) -> list[Doubt]:
    """A warning, as a list of one, if a machine without a stock hardly runs; otherwise an empty list."""
    if availability >= ALMOST_NONE:
        return []
    cause = lost_output_remedy(plant) or (
        "Without a stock, a stop costs only its fixed_cost and cost_rate, and may be cheaper than running. "
        "Count the lost output in each cost_rate, and check the units of the times."
    )
    return [
        Doubt(
            f"In the long run the machine is stopped {percent(1 - availability)} of the time. {cause}",
            "gives_up",
        )
    ]


def _cause(plant: Plant, lowest_stock: float, demanded: float) -> str:
    """The likely reason for giving up, judged by the costs of a new machine at its full rate."""
    unit_cost = plant.when_new(plant.cost("production.unit_cost"))
    backlog_cost = plant.when_new(plant.cost("stock.backlog_cost"))
    lost_sale_cost = plant.when_new(plant.cost("stock.lost_sale_cost"))
    discount = plant.spec.objective.build().discount
    if discount and backlog_cost and backlog_cost / discount < _OWING_MARGIN * unit_cost:
        return (
            f"At a discount rate of {discount:g}, owing a part for ever costs {backlog_cost / discount:.3g}, and "
            f"making it {unit_cost:.3g}. If that rate is for a year and the model's unit of time is shorter, divide "
            "objective.discount_rate by the units in a year."
        )
    if plant.loses_sales and lost_sale_cost < unit_cost:
        return (
            f"A lost sale costs less than making the part: {lost_sale_cost:g} against {unit_cost:g}. "
            "stock.lost_sale_cost should hold the whole price that is lost, not only the margin."
        )
    if not plant.loses_sales and not plant.grid["stock"].automatic:
        return (
            f"The backlog is cut at grid.stock.min ({lowest_stock:g}), so owing never costs more than "
            f"{-backlog_cost * lowest_stock:.4g} per unit of time, while making the parts costs "
            f"{unit_cost * demanded:.4g} and more. Leave the grid out, or move that end far out."
        )
    return (
        "With its failures and defects, running the machine costs more than the shortage does. "
        "Check the units of those costs, and of the discount rate."
    )
