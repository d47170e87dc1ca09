"""The slower findings about a best policy: the best simple rule, an operator's card, and how flat the optimum is.

Rules are tuned on a thinned copy of the result's grid. The rule that is found is then priced as `evaluate` would.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from grids.axis import Axis
from grids.errors import InputError
from grids.grading import halved
from hjb.engine.solvers.options import Options
from hjb.models.grid_spec import SimpleRule
from hjb.models.loading import Config, load
from hjb.problem.checking import start_state
from hjb.studies.adaptive.resolution import Resolution
from hjb.studies.configured import opened
from hjb.studies.rules.evaluation import best_rule, cost_on, rival
from hjb.studies.rules.given_rules import with_policy
from hjb.studies.rules.lattice_search import Point, lattice_descent
from hjb.studies.runner import Runner
from hjb.studies.solve import solve_problem
from hjb.support.errors import ConvergenceError
from policies.attrs.policy import CARD, SIMPLE
from policies.states import is_single
from policies.visits import Visits, visits_of

QUICK_STATES, MOST_STATES, FEWEST_NODES = 20_000, 400_000, 18
"""Thinning aims at the first, but leaves each axis the third. With more states than the second, nothing is tried."""
TRIALS = 40
"""About how many rules are tried in tuning one."""
WORTHWHILE = 0.2
"""The share of the simple rule's extra cost that a card must save to be worth its rows."""


def assess(result: xr.Dataset, options: Options = Options()) -> xr.Dataset:
    """A best policy with its further findings. Any other result, or one that has them, is returned as it is."""
    attrs = result.attrs
    if attrs.get("kind") != "policy" or "saving" in attrs or "config" not in attrs or attrs.get("assessed"):
        return result
    if not ((visits := visits_of(result)) and attrs["kpis"]):
        return result
    try:
        config = load(attrs["config"], {"solver.scheme": attrs.get("scheme", "upwind")})
        found = _Assessment(visits, config, Runner(options)).findings()
    except (InputError, ConvergenceError) as error:
        found = {"warnings": [*attrs["warnings"], f"Simpler rules could not be priced: {error}"]}
    return result.assign_attrs(found, assessed=True)


class _Assessment:
    def __init__(self, visits: Visits, config: Config, runner: Runner) -> None:
        self.visits, self.result, self.config, self.runner = visits, visits.dataset, config, runner
        self.quick, self.states = self._thinned()

    def findings(self) -> dict[str, Any]:
        if self.states > MOST_STATES:
            raise InputError("even thinned, the grid has too many states to solve many times.")
        found = {} if "flatness" in self.result.attrs else self._flatness()
        comparisons = dict(self.result.attrs.get("comparisons", {}))
        if simple := self.config.spec.simple_rules(self.visits):
            rule = self._tuned(simple)
            priced = comparisons[SIMPLE] = self._priced(rule) | {"words": rule.words}
            if priced.get("saving", math.inf) > priced.get("saving_error", 0):
                card = self._tuned(self.config.spec.simple_rules(self.visits, beyond=rule))
                own = self._priced(card) if card.block != rule.block else priced
                if _extra(own) < (1 - WORTHWHILE) * _extra(priced):
                    rule, priced = card, own
            comparisons[CARD] = priced
            found["card"] = rule.page
        elif self.config.spec.search and self.config.spec.rule():
            comparisons[SIMPLE] = rival(
                best_rule(self.config, self.runner, self.quick), self.result, self.runner
            )
        return found | {"comparisons": comparisons} if comparisons else found

    def _thinned(self) -> tuple[Resolution, float]:
        """The grid with its longest axis halved again and again, and about how many states that leaves."""
        problem, states = self.config.spec.problem, self.result.attrs["distinct_states"]
        nodes = {name: self.result[name].values for name in problem.grid}
        grid = {
            name: Axis(x[0], x[-1], integer=True) if problem.grid[name].integer else Axis(nodes=x)
            for name, x in nodes.items()
        }
        while states > QUICK_STATES:
            name = max(grid, key=lambda name: 0 if grid[name].integer else grid[name].size)
            if grid[name].integer or grid[name].size < 2 * FEWEST_NODES:
                break
            grid[name], states = halved(grid[name], float(start_state(problem)[name])), states / 2
        return Resolution(grid, {}), states

    def _flatness(self) -> dict[str, Any]:
        """That of the thinned copy, moved to the result's own levels."""
        with opened(self.config) as problem:
            small = solve_problem(self.quick.applied(problem), self.runner, flat_states=math.inf)
        curves, visits = dict[str, Any](), visits_of(small)
        for name, curve in small.attrs.get("flatness", {}).items():
            here, there = self.visits.typical_level(name), visits.typical_level(name) if visits else None
            if here and there and here[1] == there[1]:
                scale, shift = (1, here[0] - there[0]) if is_single(small, name) else (here[0] / there[0], 0)
                moved = {
                    key: [x if x is None else scale * x + shift for x in curve[key]]
                    for key in ("levels", "range")
                }
                curves |= {name: curve | moved} if scale > 0 else {}
        return {"flatness": curves} if curves else {}

    def _cost(self, rule: SimpleRule) -> float:
        return cost_on(self.quick, with_policy(self.config, rule.block), self.runner)

    def _tuned(self, starts: Sequence[SimpleRule]) -> SimpleRule:
        """The best rule near the best of some starts."""
        start = min(starts, key=lambda rule: self._cost(self._on_nodes(rule)[0])) if starts[1:] else starts[0]
        choices, first = start.choices(self.quick.grid), self._on_nodes(start)[1]

        def at(point: Point) -> SimpleRule:
            return start.with_numbers([own[index] for own, index in zip(choices, point, strict=True)])

        best = lattice_descent(lambda point: self._cost(at(point)), list(map(len, choices)), first, TRIALS)
        return at(best).in_round_numbers()

    def _on_nodes(self, rule: SimpleRule) -> tuple[SimpleRule, Point]:
        """A rule with each number at its nearest choice, and the indices of those."""
        choices = rule.choices(self.quick.grid)
        point = tuple(
            len(own) - 1 if math.isinf(x) else int(abs(np.array(own) - x).argmin())
            for own, x in zip(choices, rule.numbers, strict=True)
        )
        return rule.with_numbers([own[index] for own, index in zip(choices, point, strict=True)]), point

    def _priced(self, rule: SimpleRule) -> dict[str, Any]:
        return rival(with_policy(self.config, rule.block), self.result, self.runner)


def _extra(priced: dict[str, Any]) -> float:
    return priced["saving"] if priced.get("meets_limit") else math.inf
