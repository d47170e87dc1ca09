"""A limit on a long-run figure, met through a Lagrange multiplier.

For a limit mean / per <= most, each unit of (mean - most * per) is charged a price. The least price
whose best policy keeps the limit is its shadow price. The result is that policy, at its cost without the charge.

For the long-run average, the cost with the charge is at every price a lower bound on that of any policy that keeps the
limit. If no price meets the limit exactly, a gap is left between the two.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

from hjb.engine.fixed_controls import follow, rule_from_tables
from hjb.engine.results.fields import control_in
from hjb.engine.results.long_run import long_run_means
from hjb.engine.solvers.solution import Solution
from hjb.problem.process import Process, RunningCost
from hjb.problem.reporting import Limit
from hjb.problem.totals import COST, PER

Solve = Callable[[Process, Solution | None], Solution]
"""Solves a process, starting from an earlier solution."""

PRICE_TOLERANCE = 2e-3
MOST_RAISES = 10
NOTABLE_GAP = 0.005


@dataclass(frozen=True)
class Limited:
    """The best policy found under a limit.

    `priced` has the same policy, as the optimum at the shadow `price`. That is None if the limit is broken.
    """

    solution: Solution
    priced: Solution
    means: dict[str, float]
    price: float | None
    lower_bound: float | None = None
    warnings: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class _Trial:
    price: float
    solution: Solution
    means: dict[str, float]
    excess: float


def solve_limited(process: Process, limit: Limit, solve: Solve) -> Limited:
    """The best policy found that keeps the limit, or else the one that comes closest."""
    bounds: list[tuple[float, float]] = []

    def attempt(price: float, start: _Trial | None) -> _Trial:
        laws = []
        for law in process.laws:
            mean, per = law.kpis[limit.kpi]
            charge = price * (mean - limit.max * (1 if per is None else per))
            laws.append(replace(law, costs=[*law.costs, RunningCost("limit", "limit", charge)]))
        solution = solve(replace(process, laws=laws), start.solution if start else None)
        means = long_run_means(solution, source=process)
        allowed = limit.max * means.get(PER + limit.kpi, 1)
        bounds.append((price, solution.cost - solution.error_bound))
        return _Trial(price, solution, means, means[limit.kpi] - allowed - 1e-6 * abs(allowed))

    low = high = attempt(0, None)
    if low.excess <= 0 or not low.solution.chain.has_choices:
        return Limited(low.solution, low.solution, low.means, 0.0 if low.excess <= 0 else None)
    price = (abs(low.means[COST]) or 1) / max(abs(low.means[limit.kpi]), low.excess) / 16
    for _ in range(MOST_RAISES):
        low, high = high, attempt(price, high)
        price *= 4
        if high.excess <= 0:
            break
    least = high.price * PRICE_TOLERANCE**2
    while high.excess <= 0 and high.price - low.price > max(PRICE_TOLERANCE * high.price, least):
        middle = attempt((low.price + high.price) / 2, high)
        low, high = (low, middle) if middle.excess <= 0 else (middle, high)

    whole = (slice(None),) * len(process.grid)
    settings = [
        {name: control_in(high.solution, name, mode, whole) for name in law.controls}
        for mode, law in enumerate(process.laws)
    ]
    uncharged = solve(follow(process, rule_from_tables(process, settings)), high.solution)
    if high.excess > 0:
        return Limited(uncharged, high.solution, high.means, None)
    # With discounting the charge falls on other times than the limit does, so only a price of 0 gives a bound.
    discount = uncharged.discount
    bound = max(cost for price, cost in bounds if not (discount and price))
    unused = -high.price * high.excess / discount if discount else uncharged.cost - bound
    warning = (
        f"No price meets the limit on {limit.kpi} exactly. This policy keeps it with room to spare, at a cost of "
        f"{uncharged.cost:.6g}, and a cheaper one may keep it too. The lower bound is {bound:.6g}, a gap of "
        f"{uncharged.cost - bound:.3g}. Finer steps of the controls or the grid may close it."
    )
    notable = min(unused, uncharged.cost - bound) > NOTABLE_GAP * abs(uncharged.cost)
    return Limited(uncharged, high.solution, high.means, high.price, bound, [warning] * notable)
