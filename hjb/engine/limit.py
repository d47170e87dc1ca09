"""A limit on a long-run figure, met through a Lagrange multiplier.

For a limit mean / per <= most, each unit of (mean - most * per) is charged a price. The least price
whose best policy keeps the limit is its shadow price. The result is that policy, at its cost without the charge.

For the long-run average, the cost with the charge is at every price a lower bound on that of any policy that keeps the
limit. If no price meets the limit exactly, a gap is left between the two.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial

from hjb.engine.fixed_controls import follow, rule_from_tables
from hjb.engine.results.fields import controls_in, whole_grid
from hjb.engine.results.long_run import long_run_means
from hjb.engine.solvers.solution import Solution
from hjb.problem.process import Process, RunningCost
from hjb.problem.reporting import Limit
from hjb.problem.totals import COST, PER

Solve = Callable[[Process, Solution | None], Solution]
"""Solves a process, starting from an earlier solution."""

PRICE_TOLERANCE = 2e-3
"""The shadow price is found to this share of itself. Each halving of it takes one more solve."""
RAISE_FACTOR = 4
"""A price that is too low is multiplied by this. More would need fewer raises, and more bisections after them."""
FIRST_PRICE_SHARE = 1 / 16
"""The first price is this share of the cost per unit of the limited figure: two raises below it."""
MOST_RAISES = 10
"""After these the charge outweighs the cost thousands of times, and the limit is taken to be out of reach."""
FIRST_CORRECTION = 0.05
"""From one grid to the next, a price mostly moves by less than this share."""
MOST_CORRECTION = 4
"""A price that is still not bracketed after a step of this share is sought afresh, since it may be 0."""
LEAST_CUT = 0.25
"""Each trial of a correction takes at least this share off the bracket."""
WASTE_IN_TOLERANCES = 5
"""A corrected price may waste this many times the solver's tolerance: a twentieth of a study's accuracy."""
MOST_UNUSED = 0.03
"""It may also leave only this share of the limit unused, so that the price itself is about right."""
LIMIT_SLACK = 1e-6
"""A policy that meets the limit exactly may seem to pass it by this share, through the error of its means."""
SAME_FIGURE = 1e-3
"""A price that moves the limited figure by less than this share of the limit has no effect on it."""
NOTABLE_GAP = 0.005
"""A policy that may cost this share more than the best one under the limit gets a warning."""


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
    """The best policy at one price."""

    price: float
    solution: Solution
    """Its cost includes the charge."""
    means: dict[str, float]
    excess: float
    """By how much the limited total passes what is allowed, per unit of time."""
    allowed: float
    lower_bound: float
    """The least that a policy which keeps the limit can cost, as far as this trial shows."""

    @property
    def keeps_limit(self) -> bool:
        return self.excess <= 0


_TryPrice = Callable[[float, Solution | None], _Trial]


def solve_limited(
    process: Process, limit: Limit, solve: Solve, likely_price: float = 0, tolerance: float = 0
) -> Limited:
    """The best policy found that keeps the limit, or else the one that comes closest.

    A `likely_price`, as from a coarser grid, is only corrected. With the solver's `tolerance`, the search ends
    once it has no more than a few times that to gain.
    """
    try_price = partial(_try_price, process, limit, solve)
    corrected = _correct_price(try_price, likely_price, tolerance) if likely_price else None
    best, lower_bound = corrected or _search_price(try_price, limit, tolerance)
    shadow_price = best.price if best.keeps_limit else None
    if best.price == 0:
        return Limited(best.solution, best.solution, best.means, shadow_price)

    whole = whole_grid(len(process.grid))
    settings = [controls_in(best.solution, mode, whole) for mode in range(len(process.laws))]
    uncharged = solve(follow(process, rule_from_tables(process, settings)), best.solution)
    if not best.keeps_limit:
        return Limited(uncharged, best.solution, best.means, shadow_price)
    warnings = _gap_warnings(limit, best, uncharged, lower_bound)
    return Limited(uncharged, best.solution, best.means, shadow_price, lower_bound, warnings)


def _correct_price(try_price: _TryPrice, price: float, tolerance: float) -> tuple[_Trial, float] | None:
    """The same as `_search_price` gives, from a price that is nearly right. None if it proves far off."""
    latest = try_price(price, None)
    trials = [latest]
    step = FIRST_CORRECTION
    while True:
        high = min((trial for trial in trials if trial.keeps_limit), key=_price_of, default=None)
        low = max((trial for trial in trials if not trial.keeps_limit), key=_price_of, default=None)
        if high and (_wastes_little(high, tolerance) or (low and _are_close(low, high))):
            return high, max(trial.lower_bound for trial in trials)

        if high and low:
            price = _price_between(low, high)
        elif step > MOST_CORRECTION:
            return None
        else:
            price = latest.price / (1 + step) if high else latest.price * (1 + step)
            step *= RAISE_FACTOR
        latest = try_price(price, latest.solution)
        trials.append(latest)


def _price_of(trial: _Trial) -> float:
    return trial.price


def _wastes_little(trial: _Trial, tolerance: float) -> bool:
    """Whether the part of the limit that a policy leaves unused is small, and worth next to nothing at its price.

    A limit that is far from reached may have a price of 0, however little the wrong one costs.
    """
    if -trial.excess > MOST_UNUSED * abs(trial.allowed):
        return False
    unused_worth = -trial.price * trial.excess / (trial.solution.discount or 1)
    return unused_worth <= WASTE_IN_TOLERANCES * tolerance * abs(trial.solution.cost)


def _are_close(low: _Trial, high: _Trial) -> bool:
    return high.price - low.price <= PRICE_TOLERANCE * high.price


def _price_between(low: _Trial, high: _Trial) -> float:
    """Where the excess would be 0 if it were linear. It may have steps, so a trial keeps clear of both ends."""
    share = low.excess / (low.excess - high.excess)
    share = min(max(share, LEAST_CUT), 1 - LEAST_CUT)
    return low.price + share * (high.price - low.price)


def _search_price(try_price: _TryPrice, limit: Limit, tolerance: float) -> tuple[_Trial, float]:
    """The trial at the least price that keeps the limit, or else the last one, and the best lower bound of any."""
    free = low = high = try_price(0.0, None)
    lower_bound = high.lower_bound
    if high.keeps_limit or not high.solution.chain.has_choices:
        return high, lower_bound

    # Raise the price until the limit is kept.
    cost_scale = abs(high.means[COST]) or 1
    figure_scale = max(abs(high.means[limit.kpi]), high.excess)
    price = FIRST_PRICE_SHARE * (cost_scale / figure_scale)
    for raises in range(MOST_RAISES):
        low = high
        high = try_price(price, low.solution)
        lower_bound = max(lower_bound, high.lower_bound)
        if high.keeps_limit:
            break
        # The choices that a rule leaves may not bear on the figure. A huge charge would then mislead a study.
        if raises == 0 and _has_same_figure(high, free):
            dearest = try_price(price * RAISE_FACTOR ** (MOST_RAISES - 1), high.solution)
            if _has_same_figure(dearest, free):
                return free, free.lower_bound
        price *= RAISE_FACTOR
    if not high.keeps_limit:
        return high, lower_bound

    # Bisect. If every price above 0 keeps the limit, the relative tolerance alone would never be met.
    least_width = high.price * PRICE_TOLERANCE**2
    while high.price - low.price > max(PRICE_TOLERANCE * high.price, least_width):
        if tolerance and _wastes_little(high, tolerance):
            break
        middle = try_price((low.price + high.price) / 2, high.solution)
        lower_bound = max(lower_bound, middle.lower_bound)
        if middle.keeps_limit:
            high = middle
        else:
            low = middle
    return high, lower_bound


def _has_same_figure(trial: _Trial, other: _Trial) -> bool:
    return not trial.keeps_limit and abs(trial.excess - other.excess) <= SAME_FIGURE * abs(other.allowed)


def _try_price(process: Process, limit: Limit, solve: Solve, price: float, start: Solution | None) -> _Trial:
    solution = solve(_with_charge(process, limit, price), start)
    means = long_run_means(solution, source=process)
    allowed = limit.max * means.get(PER + limit.kpi, 1)
    excess = means[limit.kpi] - allowed - LIMIT_SLACK * abs(allowed)

    # With discounting the charge falls on other times than the limit does, so only a price of 0 gives a bound.
    if solution.discount and price:
        lower_bound = -math.inf
    else:
        lower_bound = solution.cost - solution.error_bound
    return _Trial(price, solution, means, excess, allowed, lower_bound)


def _with_charge(process: Process, limit: Limit, price: float) -> Process:
    """The process with the further running cost price * (mean - most * per)."""
    laws = []
    for law in process.laws:
        mean, per = law.kpis[limit.kpi]
        allowed = limit.max if per is None else limit.max * per
        charge = price * (mean - allowed)
        laws.append(replace(law, costs=[*law.costs, RunningCost("limit", "limit", charge)]))
    return replace(process, laws=laws)


def _gap_warnings(limit: Limit, best: _Trial, uncharged: Solution, lower_bound: float) -> list[str]:
    """A warning if a notably cheaper policy may keep the limit too."""
    gap = uncharged.cost - lower_bound
    possible_saving = gap
    if uncharged.discount:
        # The bound is then loose, so the unused part of the limit must be worth something at its price too.
        unused_worth = -best.price * best.excess / uncharged.discount
        possible_saving = min(unused_worth, gap)
    if possible_saving <= NOTABLE_GAP * abs(uncharged.cost):
        return []
    return [
        f"No price meets the limit on {limit.kpi} exactly. This policy keeps it with room to spare, at a cost of "
        f"{uncharged.cost:.6g}, and a cheaper one may keep it too. The lower bound is {lower_bound:.6g}, a gap of "
        f"{gap:.3g}. Finer steps of the controls or the grid may close it."
    ]
