"""The long-run figures of a process, as formulas to add up over time and over events.

The chain's stationary distribution and the simulator both total these, so their figures compare.
"""

from collections import defaultdict
from collections.abc import Mapping

from hjb.problem.expression import Expr, constant, maximum, symbol
from hjb.problem.process import Edge, ModeLaw, Process, Transition

COST = "average_cost"
"""The total of all costs."""
COST_PREFIX = "cost_"
"""Marks the total of the costs of one cause."""
FREQUENCY_SUFFIX = "_frequency"
"""Marks the count of a named jump or decision."""
PER = "per "
"""Marks the total by which a figure is divided."""
PRIVATE = "private "
"""Marks a total that is only for hjb's own checks."""

Totals = dict[str, Expr]


def running_totals(process: Process, law: ModeLaw) -> Totals:
    """What accrues in a mode for each unit of time, drift past an edge included."""
    totals = new_totals()
    for name, (mean, per) in law.kpis.items():
        totals[name] = mean
        if per is not None:
            totals[PER + name] = per
    for cause, _, cost in law.costs:
        add(totals, _charge(cause, cost))
    for edge in law.edges:
        drift = law.drift.get(edge.axis, constant(0))
        outward_drift = maximum(edge.direction * drift, 0)
        push = at_end(process, edge.axis, edge.direction) * outward_drift
        add(totals, edge_totals(edge), push)
    return totals


def event_totals(move: Transition) -> Totals:
    """What accrues each time that a jump or decision happens."""
    totals = new_totals()
    add(totals, move.spills)
    if move.name:
        totals[move.name + FREQUENCY_SUFFIX] = constant(1)
    for cause, cost in move.charges.items():
        add(totals, _charge(cause, cost))
    return totals


def edge_totals(edge: Edge) -> Totals:
    """What accrues for each unit pushed past an edge."""
    return {edge.name: constant(1), **_charge(edge.name, edge.cost)}


def at_end(process: Process, axis: str, direction: int) -> Expr:
    """A formula that holds at the lower (-1) or upper (1) end of an axis, and past it."""
    return direction * (symbol(axis) - process.grid[axis].end(direction)) >= 0


def new_totals() -> Totals:
    """Totals that are all 0."""
    return defaultdict(lambda: constant(0), {COST: constant(0)})


def add(totals: Totals, more: Mapping[str, Expr], times: Expr | float = 1) -> None:
    """Add `times` each formula of `more` to the total of the same name."""
    for name, expr in more.items():
        totals[name] += times * expr


def name_figures(means: Mapping[str, float]) -> dict[str, float | None]:
    """The figures, given the mean of each total: the model's own, then events, then costs. 0 / 0 is None."""

    def place(name: str) -> tuple[bool, bool, bool]:
        # False sorts first, so the whole cost comes last.
        return name == COST, name.startswith(COST_PREFIX), name.endswith(FREQUENCY_SUFFIX)

    reported = [name for name in means if not name.startswith((PER, PRIVATE))]
    figures: dict[str, float | None] = {}
    for name in sorted(reported, key=place):
        divisor = means.get(PER + name, 1)
        figures[name] = means[name] / divisor if divisor else None
    return figures


def _charge(cause: str, cost: Expr) -> Totals:
    """A cost counts toward the whole, and toward its cause."""
    if cost.number == 0:
        return {}
    if cause.startswith(PRIVATE):
        return {COST: cost}
    return {COST: cost, f"{COST_PREFIX}{cause}": cost}
