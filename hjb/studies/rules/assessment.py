"""The slower findings about a best policy: the best simple rule, an operator's card, and how flat the optimum is.

Rules are tuned on a thinned copy of the result's grid. The rule that is found is then priced as `evaluate` would.
"""

import math
from collections.abc import Sequence
from typing import cast

import numpy as np
import xarray as xr

from grids.axis import Axis
from grids.errors import InputError
from hjb.engine.solvers.options import Options
from hjb.models.grid_spec import SimpleRule
from hjb.models.loading import Config, load
from hjb.problem.checking import compile_process
from hjb.problem.definition import Problem
from hjb.studies.adaptive.resolution import Resolution
from hjb.studies.configured import opened
from hjb.studies.pricing import thinned_grid
from hjb.studies.rules.evaluation import compare_with_rule
from hjb.studies.rules.flatness import flatness
from hjb.studies.rules.given_rules import with_policy
from hjb.studies.rules.lattice_search import Point, lattice_descent
from hjb.studies.rules.tuning import best_rule, trial_cost
from hjb.studies.runner import Runner
from hjb.studies.solve import solve_problem
from hjb.support.errors import ConvergenceError
from policies.attrs.common import result_attrs
from policies.attrs.policy import CARD, SIMPLE, CardPage, Comparison, Flatness, policy_attrs
from policies.states import is_single
from policies.visits import Visits, visits_of

TRIAL_STATES = 20_000
"""Thinning aims at this many states, so that a trial takes a few hundredths of a second."""
FEWEST_NODES = 18
"""Each axis keeps this many, since a rule's numbers are chosen among its nodes."""
MOST_TRIAL_STATES = 400_000
"""With more than this left, tuning would take minutes, and is not tried."""
TRIALS = 40
"""About how many rules are tried in tuning one."""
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
    grid = {}
    for name, axis in problem.grid.items():
        nodes = result[name].values
        grid[name] = Axis(nodes[0], nodes[-1], integer=True) if axis.integer else Axis(nodes=nodes)
    start = compile_process(problem).start
    grid, states = thinned_grid(
        grid, start, policy_attrs(result)["distinct_states"], TRIAL_STATES, FEWEST_NODES
    )
    if states > MOST_TRIAL_STATES:
        raise InputError("even thinned, the grid has too many states to solve many times.")
    return Resolution(grid, {})


class _Assessment:
    def __init__(self, visits: Visits, config: Config, runner: Runner) -> None:
        self.visits = visits
        self.result = visits.dataset
        self.config = config
        self.runner = runner
        self.grid = _trial_grid(config.spec.problem, self.result)

    def assessed(self) -> xr.Dataset:
        """A copy of the result, with the findings."""
        assessed = self.result.copy()
        attrs = policy_attrs(assessed)
        if "flatness" not in attrs:
            curves = self._flatness()
            if curves:
                attrs["flatness"] = curves

        spec = self.config.spec
        comparisons = dict(attrs.get("comparisons", {}))
        first_guesses = spec.simple_rules(self.visits)
        if first_guesses:
            simple = self._tuned(first_guesses)
            comparisons[SIMPLE] = self._priced(simple) | {"words": simple.words}
            card, comparisons[CARD] = self._card(simple, comparisons[SIMPLE])
            attrs["card"] = cast(CardPage, card.page)
        elif spec.search and spec.rule():
            tuned = best_rule(self.config, self.runner, self.grid)
            comparisons[SIMPLE] = compare_with_rule(tuned, self.result, self.runner)
        if comparisons:
            attrs["comparisons"] = comparisons
        return assessed

    def _card(self, simple: SimpleRule, simple_price: Comparison) -> tuple[SimpleRule, Comparison]:
        """A rule with tables, and its price, if it gains enough on the simple rule. Otherwise that rule."""
        if simple_price.get("saving", math.inf) <= simple_price.get("saving_error", 0):
            return simple, simple_price
        card = self._tuned(self.config.spec.simple_rules(self.visits, beyond=simple))
        if card.block == simple.block:
            return simple, simple_price
        card_price = self._priced(card)
        if _extra_cost(card_price) < (1 - WORTHWHILE) * _extra_cost(simple_price):
            return card, card_price
        return simple, simple_price

    def _flatness(self) -> dict[str, Flatness]:
        """The flatness is measured on the thinned grid, whose thresholds lie a little apart from the result's."""
        with opened(self.config) as problem:
            small = solve_problem(self.grid.applied(problem), self.runner)
            small_curves = flatness(small.result, small.policy)
        small_visits = visits_of(small.result)

        curves = {}
        for name, curve in small_curves.items():
            assert small_visits
            typical = self.visits.typical_level(name)
            small_typical = small_visits.typical_level(name)
            if not (typical and small_typical and typical[1] == small_typical[1]):
                continue
            if is_single(small.result, name):
                curves[name] = _moved(curve, 1, typical[0] - small_typical[0])
            elif typical[0] / small_typical[0] > 0:
                curves[name] = _moved(curve, typical[0] / small_typical[0], 0)
        return curves

    def _cost(self, rule: SimpleRule) -> float:
        return trial_cost(with_policy(self.config, rule.block), self.runner, self.grid)

    def _tuned(self, guesses: Sequence[SimpleRule]) -> SimpleRule:
        """The best rule near the best of some first guesses."""
        guess = guesses[0]
        if len(guesses) > 1:
            guess = min(guesses, key=lambda rule: self._cost(self._rule_at(rule, self._nearest_point(rule))))

        def cost(point: Point) -> float:
            return self._cost(self._rule_at(guess, point))

        sizes = [len(values) for values in guess.choices(self.grid.grid)]
        best = lattice_descent(cost, sizes, self._nearest_point(guess), TRIALS)
        return self._rule_at(guess, best).in_round_numbers()

    def _nearest_point(self, rule: SimpleRule) -> Point:
        """For each of a rule's numbers, the index of its nearest choice. "Never" is the last."""
        indices = []
        for values, number in zip(rule.choices(self.grid.grid), rule.numbers, strict=True):
            if math.isinf(number):
                indices.append(len(values) - 1)
            else:
                indices.append(int(abs(np.array(values) - number).argmin()))
        return tuple(indices)

    def _rule_at(self, rule: SimpleRule, point: Point) -> SimpleRule:
        choices = rule.choices(self.grid.grid)
        return rule.with_numbers([values[index] for values, index in zip(choices, point, strict=True)])

    def _priced(self, rule: SimpleRule) -> Comparison:
        return compare_with_rule(with_policy(self.config, rule.block), self.result, self.runner)


def _moved(curve: Flatness, scale: float, shift: float) -> Flatness:
    """A curve with its levels scaled and shifted."""
    levels = [scale * level + shift for level in curve["levels"]]
    ends = [None if end is None else scale * end + shift for end in curve["range"]]
    return curve | {"levels": levels, "range": ends}


def _extra_cost(comparison: Comparison) -> float:
    return comparison["saving"] if comparison.get("meets_limit") else math.inf
