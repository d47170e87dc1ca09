"""Whether a machine's best policy gives up on its demand, or on running at all, and the likely cause."""

from collections.abc import Mapping

from hjb.models.machine.plant import Plant
from hjb.problem.expression import Expr, evaluate
from policies.wording.text import percent

ALMOST_NONE = 0.2
"""A policy that makes less than this share of what is demanded, and of what it could make, has given up."""


def giving_up(plant: Plant, lowest_stock: float, made: float, demanded: float, margin: float) -> list[str]:
    """A warning, as a list of one, if the long-run output `made` is far below demand; otherwise an empty list.

    `margin` is how much more than `demanded` the plant could make.
    """
    if not made < ALMOST_NONE * min(demanded, demanded + margin):
        return []
    what = (
        "makes nothing"
        if made < 1e-6 * demanded
        else f"makes only {percent(made / demanded)} of what is demanded"
    )
    return [f"In the long run the best policy {what}. {_cause(plant, lowest_stock, demanded)}"]


def standing_still(availability: float) -> list[str]:
    """A warning, as a list of one, if a machine without a stock hardly runs; otherwise an empty list."""
    if availability >= ALMOST_NONE:
        return []
    return [
        f"In the long run the machine is stopped {percent(1 - availability)} of the time. Without a stock, a stop "
        "costs only its fixed_cost and cost_rate, and may be cheaper than running. Count the lost output in each "
        "cost_rate, and check the units of the times."
    ]


def _cause(plant: Plant, lowest_stock: float, demanded: float) -> str:
    """The likely reason for giving up, judged by the costs of a new machine at its full rate."""
    new: Mapping[str, float] = dict.fromkeys(plant.grid, 0.0)

    def value(expr: Expr) -> float:
        rate = evaluate(plant.full_rate("production"), new, lenient=True)
        return float(evaluate(expr, {**new, "production_rate": rate}, lenient=True))

    making, owing, losing = (
        value(plant.cost(key))
        for key in ("production.unit_cost", "stock.backlog_cost", "stock.lost_sale_cost")
    )
    discount = plant.spec.objective.build().discount
    if discount and owing and owing / discount < 1.5 * making:
        return (
            f"At a discount rate of {discount:g}, owing a part for ever costs {owing / discount:.3g}, and making it "
            f"{making:.3g}. If that rate is for a year and the model's unit of time is shorter, divide "
            "objective.discount_rate by the units in a year."
        )
    if plant.loses_sales and losing < making:
        return (
            f"A lost sale costs less than making the part: {losing:g} against {making:g}. "
            "stock.lost_sale_cost should hold the whole price that is lost, not only the margin."
        )
    if not plant.loses_sales and not plant.grid["stock"].automatic:
        return (
            f"The backlog is cut at grid.stock.min ({lowest_stock:g}), so owing never costs more than "
            f"{-owing * lowest_stock:.4g} per unit of time, while making the parts costs {making * demanded:.4g} "
            "and more. Leave the grid out, or move that end far out."
        )
    return (
        "With its failures and defects, running the machine costs more than the shortage does. "
        "Check the units of those costs, and of the discount rate."
    )
