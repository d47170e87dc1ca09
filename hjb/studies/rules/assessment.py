"""The slower findings about a best policy: the best simple rule, an operator's card, and how flat the optimum is.

Rules are tuned on a thinned copy of the result's grid. The rule that is found is then priced as `evaluate` would.
"""

import math
from collections.abc import Sequence
from typing import cast

import numpy as np
import xarray as xr

from grids.arrays import Array
from grids.errors import InputError
from hjb.engine.solvers.guess import Guess
from hjb.engine.solvers.options import Options
from hjb.models.grid_spec import SimpleRule
from hjb.models.loading import Config, load
from hjb.problem.checking import compile_process
from hjb.problem.definition import Problem
from hjb.problem.totals import PER
from hjb.studies.adaptive.resolution import Resolution
from hjb.studies.configured import opened
from hjb.studies.pricing import thinned_grid
from hjb.studies.rules.evaluation import compare_with_rule
from hjb.studies.rules.flatness import flatness, single_level, tolerance_of
from hjb.studies.rules.given_rules import with_policy
from hjb.studies.rules.lattice_search import Point, lattice_descent
from hjb.studies.rules.room import price_sentences
from hjb.studies.rules.service import kept_rule
from hjb.studies.rules.trials import axis_of, is_along_path, nested_grid
from hjb.studies.rules.tuning import allowed_cost, best_rule, trial_price
from hjb.studies.runner import Runner
from hjb.studies.solve import solve_problem
from hjb.support.errors import ConvergenceError
from policies.attrs.common import result_attrs
from policies.attrs.policy import CARD, SIMPLE, CardPage, Comparison, Flatness, PolicyAttrs, policy_attrs
from policies.attrs.variables import threshold_attrs
from policies.visits import Visits, visits_of

TRIAL_STATES = 20_000
"""Thinning aims at this many states, so that a trial takes a few hundredths of a second."""
FEWEST_NODES = 18
"""Each axis keeps this many, since a rule's numbers are chosen among its nodes."""
MOST_TRIAL_STATES = 400_000
"""With more than this left, tuning would take minutes, and is not tried."""
TRIALS = 40
"""About how many rules are tried in tuning one, at the least."""
TRIALS_FOR_EACH_NUMBER = 6
"""A rule with many numbers gets this many for each, which is two or three rounds of steps."""
WORTHWHILE = 0.2
"""The share of the simple rule's extra cost that a card must save to be worth its rows."""


def assess(result: xr.Dataset, options: Options = Options()) -> xr.Dataset:
    """A best policy with its further findings. Any other result, or one that has them, is returned as it is."""
    if result_attrs(result).get("kind") != "policy":
        return result
    attrs = policy_attrs(result)
    is_best_of_a_config = "config" in attrs and "saving" not in attrs
    visits = visits_of(result)
    if not (is_best_of_a_config and visits and attrs["kpis"]) or attrs.get("assessed"):
        return result

    try:
        config = load(attrs["config"], {"solver.scheme": attrs.get("scheme", "upwind")})
        assessed = _Assessment(visits, config, Runner(options)).assessed()
    except (InputError, ConvergenceError) as error:
        assessed = result.copy()
        policy_attrs(assessed)["warnings"] = [
            *attrs["warnings"],
            f"Simpler rules could not be priced: {error}",
        ]
    policy_attrs(assessed)["assessed"] = True
    return assessed


def _trial_grid(problem: Problem, result: xr.Dataset) -> Resolution:
    """A result's own grid, thinned so that it can be solved on many times."""
    grid = {name: axis_of(problem, result, name) for name in problem.grid}
    states: float = policy_attrs(result)["distinct_states"]
    if is_along_path(problem, result):
        grid, states = nested_grid(grid, states, TRIAL_STATES)
    else:
        grid, states = thinned_grid(grid, compile_process(problem).start, states, TRIAL_STATES, FEWEST_NODES)
    if states > MOST_TRIAL_STATES:
        raise InputError("even thinned, the grid has too many states to solve many times.")
    return Resolution(grid, {})


class _TrialCosts:
    """What rules cost on one grid. Each is solved from the cheapest so far, since a search stays near that one.

    With a `limit_price`, a rule may pass its limit. It pays that price for the excess, or earns it for the room.
    """

    def __init__(self, config: Config, runner: Runner, grid: Resolution, limit_price: float | None) -> None:
        self.config = config
        self.runner = runner
        self.grid = grid
        self.limit_price = limit_price
        self.least_cost = math.inf
        self.guess: Guess | None = None

    def of(self, rule: SimpleRule) -> float:
        """A rule's cost. It is infinite if the rule is not allowed."""
        with opened(self.config) as problem:
            priced = trial_price(with_policy(self.config, rule.block), self.runner, self.grid, self.guess)
        if priced is None:
            return math.inf

        cost = allowed_cost(priced)
        if problem.limit and self.limit_price is not None:
            means = priced.outcome.means
            excess = means[problem.limit.kpi] - problem.limit.max * means.get(PER + problem.limit.kpi, 1)
            cost = priced.cost + self.limit_price * excess / (problem.objective.discount or 1)

        if cost < self.least_cost:
            self.least_cost = cost
            self.guess = Guess.from_solution(priced.outcome.solution)
        return cost


class _Assessment:
    def __init__(self, visits: Visits, config: Config, runner: Runner) -> None:
        self.visits = visits
        self.result = visits.dataset
        self.config = config
        self.runner = runner
        self.grid = _trial_grid(config.spec.problem, self.result)
        self.stated = config.spec.stated_rule(visits)
        attrs = policy_attrs(self.result)
        self.has_service_level = "service_level" in attrs.get("limit", {})
        # A search cannot slide along a limit. So it pays for missed demand, and the stock is set afterwards.
        limit_price = attrs["shadow_price"] if self.has_service_level else None
        self.costs = _TrialCosts(config, runner, self.grid, limit_price)

    def assessed(self) -> xr.Dataset:
        """A copy of the result, with the findings."""
        assessed = self.result.copy()
        attrs = policy_attrs(assessed)
        self._add_room(attrs)

        spec = self.config.spec
        comparisons = dict(attrs.get("comparisons", {}))
        first_guesses = spec.simple_rules(self.visits)
        if first_guesses:
            simple, simple_price = self._settled(self._tuned(first_guesses))
            comparisons[SIMPLE] = simple_price | {"words": simple.words}
            card, comparisons[CARD] = self._card(simple, comparisons[SIMPLE], attrs)
            attrs["card"] = cast(CardPage, card.page)
        elif spec.search and spec.rule():
            tuned = best_rule(self.config, self.runner, self.grid)
            comparisons[SIMPLE] = compare_with_rule(tuned, self.result, self.runner)
        if comparisons:
            attrs["comparisons"] = comparisons
        return assessed

    def _card(
        self, simple: SimpleRule, simple_price: Comparison, attrs: PolicyAttrs
    ) -> tuple[SimpleRule, Comparison]:
        """A rule with tables, and its price, if it gains enough on the simple rule. Otherwise that rule."""
        if _extra_cost(simple_price) <= simple_price.get("saving_error", 0):
            return simple, simple_price
        card = self._tuned(self.config.spec.simple_rules(self.visits, beyond=simple))
        card_price = simple_price
        if card.block != simple.block:
            card, card_price = self._settled(card)

        least_gain = WORTHWHILE
        if self.stated:
            # Tuning sees only a thinned grid. The sentences point to the card, so it must not come out worse.
            rough_extra_cost = attrs.get("sentences_price", {}).get("extra_cost", -math.inf)
            if rough_extra_cost < _extra_cost(card_price):
                stated_rule, stated_price = self._settled(self.stated.rule)
                if _extra_cost(stated_price) < _extra_cost(card_price):
                    card, card_price = stated_rule, stated_price
            # Where the sentences tell steps or levels of demand apart, the card should too.
            if len(self.stated.rule.numbers) > len(simple.numbers):
                least_gain = 0

        if _extra_cost(card_price) < (1 - least_gain) * _extra_cost(simple_price):
            return card, card_price
        return simple, simple_price

    def _add_room(self, attrs: PolicyAttrs) -> None:
        """Add the price of the sentences and their room, if the chain was too large for that when it was solved."""
        if self.has_service_level:  # The level ties the numbers to each other.
            return
        stated = self.stated
        has_own_rule = stated is not None and not stated.is_whole_policy
        if "flatness" in attrs and (not has_own_rule or "sentences_price" in attrs):
            return
        with opened(self.config) as problem:
            small = solve_problem(self.grid.applied(problem), self.runner)
            if stated and has_own_rule:
                attrs["sentences_price"], curves = price_sentences(
                    self.visits,
                    self.config,
                    stated,
                    self.runner,
                    tolerance_of(small.policy),
                    MOST_TRIAL_STATES,
                )
            else:
                curves = self._moved_to_own_levels(flatness(small), small.result)
        attrs.pop("flatness", None)
        if curves:
            attrs["flatness"] = curves

    def _moved_to_own_levels(self, curves: dict[str, Flatness], small: xr.Dataset) -> dict[str, Flatness]:
        """Curves from the thinned grid, whose thresholds lie a little apart from the result's."""
        small_visits = visits_of(small)
        moved = {}
        for name, curve in curves.items():
            assert small_visits
            level = single_level(self.visits, name)
            small_level = single_level(small_visits, name)
            if level is not None and small_level is not None:
                moved[name] = _shifted(
                    curve, level - small_level, small[threshold_attrs(small, name)["along"]].values
                )
        return moved

    def _tuned(self, guesses: Sequence[SimpleRule]) -> SimpleRule:
        """The best rule near the best of some first guesses."""
        guess = guesses[0]
        if len(guesses) > 1:
            guess = min(
                guesses, key=lambda rule: self.costs.of(self._rule_at(rule, self._nearest_point(rule)))
            )

        def cost(point: Point) -> float:
            return self.costs.of(self._rule_at(guess, point))

        sizes = [len(values) for values in guess.choices(self.grid.grid)]
        trials = max(TRIALS, TRIALS_FOR_EACH_NUMBER * len(sizes))
        best = lattice_descent(cost, sizes, self._nearest_point(guess), trials)
        return self._rule_at(guess, best).in_round_numbers()

    def _nearest_point(self, rule: SimpleRule) -> Point:
        """For each of a rule's numbers, the index of its nearest choice. "Never" is the last."""
        indices = []
        for values, number in zip(rule.choices(self.grid.grid), rule.numbers, strict=True):
            if math.isinf(number):
                indices.append(len(values) - 1 if number > 0 else 0)
            else:
                indices.append(int(abs(np.array(values) - number).argmin()))
        return tuple(indices)

    def _rule_at(self, rule: SimpleRule, point: Point) -> SimpleRule:
        choices = rule.choices(self.grid.grid)
        return rule.with_numbers([values[index] for values, index in zip(choices, point, strict=True)])

    def _settled(self, rule: SimpleRule) -> tuple[SimpleRule, Comparison]:
        """A rule as it is to be printed, with its price."""
        if self.has_service_level:
            return kept_rule(self.config, self.visits, rule, self.runner)
        return rule, compare_with_rule(with_policy(self.config, rule.block), self.result, self.runner)


def _shifted(curve: Flatness, shift: float, nodes: Array) -> Flatness:
    """A curve moved along its axis, but not past the ends of its `nodes`."""

    def moved(level: float) -> float:
        return float(min(max(level + shift, nodes[0]), nodes[-1]))

    levels = [moved(level) for level in curve["levels"]]
    ends = [None if end is None else moved(end) for end in curve["range"]]
    return curve | {"levels": levels, "range": ends}


def _extra_cost(comparison: Comparison) -> float:
    return comparison["saving"] if comparison.get("meets_limit") else math.inf
