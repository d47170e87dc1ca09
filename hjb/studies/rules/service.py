"""A rule's stock, set so that the rule keeps a service level when it is followed as printed.

A simple rule serves less well than the best policy with the same stock, and a thinned grid misjudges both. So each
trial here is priced as `evaluate` would. The missed demand falls about exponentially with the stock, so the search
takes secant steps on its logarithm.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from grids.errors import InputError
from hjb.models.grid_spec import Findings, SimpleRule
from hjb.models.loading import Config
from hjb.studies.pricing import Price, limited_figure, price
from hjb.studies.rules.evaluation import comparison
from hjb.studies.rules.given_rules import held_to_own_rule, with_policy
from hjb.studies.runner import Runner
from hjb.support.errors import ConvergenceError
from policies.attrs.policy import Comparison, SentencesPrice, policy_attrs
from policies.visits import Visits

MOST_TRIALS = 6
"""Three are the rule. More are needed only if the first stock is far off."""
FIRST_STEP = 0.1
"""The first change of the stock, as a share of its usual range."""
MOST_LEAP = 8
"""A secant step is at most this many times the distance between its two trials."""
MOST_UNUSED = 0.03
"""The search ends once a rule leaves at most this share of the allowed misses unused."""
MOST_QUICK_STATES = 100_000
"""Up to this many states, a whole solve lasts some seconds."""
MOST_UNUSED_IF_SLOW = 0.2
"""With more, the search ends this far inside the limit, since a further trial would gain little for the wait."""
AIMED_UNUSED = 0.005
"""It aims this far inside the limit, so that a trial seldom just fails."""
NO_MISSES = 1e-9
"""A smaller share of the allowed misses counts as this, which has a logarithm."""


@dataclass(frozen=True)
class StockTrial:
    """A rule with some stock added to each of its targets, in round numbers."""

    extra_stock: float
    rule: SimpleRule
    price: Price
    used_share: float
    """The demand that it misses, as a share of what may be missed."""

    @property
    def keeps_level(self) -> bool:
        return self.price.outcome.meets_limit and self.used_share <= 1


def stock_trials(config: Config, visits: Visits, rule: SimpleRule, runner: Runner) -> list[StockTrial]:
    """A rule with more or less stock, until one only just keeps the service level. Empty if none can be priced."""
    attrs = policy_attrs(visits.dataset)
    is_binding = bool(attrs.get("shadow_price"))
    is_slow = attrs["distinct_states"] > MOST_QUICK_STATES
    first_step = FIRST_STEP * float(np.ptp(visits.extent("stock")) or np.ptp(visits.dataset["stock"].values))
    trials: list[StockTrial] = []
    extra_stock = 0.0
    for _ in range(MOST_TRIALS):
        changed = rule.with_more_stock(extra_stock).in_round_numbers()
        if any(trial.rule.block == changed.block for trial in trials):  # The store is full, or the step tiny.
            break
        try:
            trials.append(_trial(config, changed, extra_stock, runner))
        except (InputError, ConvergenceError):
            break

        best = chosen(trials)
        if best.keeps_level and not is_binding and len(trials) == 1:  # Its stock was not set by the level.
            break
        if best.keeps_level and best.used_share >= 1 - MOST_UNUSED and len(trials) > 1:
            break
        if best.keeps_level and best.used_share >= 1 - MOST_UNUSED_IF_SLOW and is_slow:
            break
        extra_stock = _next_stock(trials, first_step)
    return trials


def _trial(config: Config, rule: SimpleRule, extra_stock: float, runner: Runner) -> StockTrial:
    ruled, hold = held_to_own_rule(with_policy(config, rule.block))
    assert ruled.limit
    priced = price(ruled, runner, hold)
    return StockTrial(extra_stock, rule, priced, limited_figure(priced, ruled.limit) / ruled.limit.max)


def _distance_from_aim(trial: StockTrial) -> float:
    return math.log(max(trial.used_share, NO_MISSES) / (1 - AIMED_UNUSED))


def _next_stock(trials: Sequence[StockTrial], first_step: float) -> float:
    """Where the line through the two trials nearest the limit reaches it."""
    if len(trials) == 1:
        (only,) = trials
        is_far_inside = only.keeps_level and only.used_share < 1 - MOST_UNUSED
        return -first_step if is_far_inside else first_step
    nearest, second, *_ = sorted(trials, key=lambda trial: abs(_distance_from_aim(trial)))
    apart = nearest.extra_stock - second.extra_stock
    slope = (_distance_from_aim(nearest) - _distance_from_aim(second)) / apart
    longest = MOST_LEAP * abs(apart)
    if slope >= 0:  # The stock has made no difference so far.
        return nearest.extra_stock + math.copysign(longest, _distance_from_aim(nearest))
    return nearest.extra_stock + float(np.clip(-_distance_from_aim(nearest) / slope, -longest, longest))


def chosen(trials: Sequence[StockTrial]) -> StockTrial:
    """The cheapest trial that keeps the service level, or else the one that comes closest."""
    keeping = [trial for trial in trials if trial.keeps_level]
    if keeping:
        return min(keeping, key=lambda trial: trial.price.cost)
    return min(trials, key=lambda trial: trial.used_share)


def kept_rule(
    config: Config, visits: Visits, rule: SimpleRule, runner: Runner
) -> tuple[SimpleRule, Comparison]:
    """A rule with the least stock that keeps the service level, and its price."""
    trials = stock_trials(config, visits, rule, runner)
    if not trials:
        return rule, {"rule": rule.block, "fault": "its service level could not be worked out."}
    best = chosen(trials)
    return best.rule, _compared(best, visits.dataset)


def _compared(trial: StockTrial, result: xr.Dataset) -> Comparison:
    compared = comparison(trial.rule.block, trial.price, result)
    if "cost" in compared:
        compared["meets_limit"] = trial.keeps_level
    return compared


def settle_sentences(
    config: Config, visits: Visits, rule: SimpleRule, runner: Runner, tolerance: float
) -> None:
    """Make a result's opening sentences state a stock that keeps its service level, and add their price.

    `rule` is what they state so far, and `tolerance` is the extra cost that counts as almost none.
    """
    attrs = policy_attrs(visits.dataset)
    trials = stock_trials(config, visits, rule, runner)
    if not trials:
        attrs["sentences_price"] = {"rule": rule.block, "is_enough": False}
        return
    best = chosen(trials)
    if best.extra_stock:
        attrs["limit"]["extra_stock"] = best.extra_stock
        attrs["cycle"] = config.spec.cycle(visits, Findings())

    sentences: SentencesPrice = {
        "rule": best.rule.block,
        "is_enough": False,
        "meets_limit": best.keeps_level,
        "service_level": 1 - best.used_share * attrs["limit"]["max"],
    }
    compared = _compared(best, visits.dataset)
    if "cost" in compared:
        sentences["extra_cost"] = compared["saving"]
        sentences["extra_cost_error"] = compared["saving_error"]
        is_cheap = compared["saving"] <= max(tolerance, compared["saving_error"])
        sentences["is_enough"] = best.keeps_level and is_cheap
    if best.keeps_level and best.used_share >= 1 - MOST_UNUSED and len(trials) > 1:
        # The furthest trial gives the slope that rounding and the grids' errors disturb least.
        other = max(trials, key=lambda trial: abs(trial.extra_stock - best.extra_stock))
        sentences["stock_cost"] = (other.price.cost - best.price.cost) / (
            other.extra_stock - best.extra_stock
        )
    attrs["sentences_price"] = sentences
