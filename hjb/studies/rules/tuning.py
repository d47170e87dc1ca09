"""The best numbers for a config's own rule."""

import math
from collections.abc import Mapping
from functools import cache, partial

import numpy as np

from grids.errors import InputError, suggest
from hjb.config.timing import has_unit
from hjb.engine.solvers.guess import Guess
from hjb.models.loading import Config
from hjb.problem.definition import Problem
from hjb.studies.adaptive.resolution import Resolution
from hjb.studies.adaptive.survey import SURVEY_STATES
from hjb.studies.configured import opened
from hjb.studies.pricing import Price, limited_figure, price
from hjb.studies.rules.given_rules import held_to_own_rule
from hjb.studies.rules.lattice_search import Point, lattice_minimum
from hjb.studies.runner import Runner
from hjb.support.errors import NoChoiceError, UndefinedAverageError

MOST_RETUNINGS = 3
"""How often a rule that keeps a limit only on the small grid is tuned again. Once is mostly enough."""
RETUNING_MARGIN = 0.01
"""The limit on the small grid is then tightened by this share more than the two grids differ."""


def trial_price(
    config: Config, runner: Runner, grid: Resolution | None, guess: Guess | None = None
) -> Price | None:
    """The price of a config's rule on some grid, or on its own. None if it cannot be followed."""
    ruled, hold = held_to_own_rule(config)
    try:
        return price(ruled, runner, hold, on=grid, guess=guess)
    except (NoChoiceError, UndefinedAverageError):
        return None


def allowed_cost(priced: Price | None) -> float:
    """The cost of a trial. It is infinite if the rule cannot be followed, or breaks the limit."""
    return priced.cost if priced and priced.outcome.meets_limit else math.inf


def best_rule(config: Config, runner: Runner, grid: Resolution | None = None) -> Config:
    """The config with the numbers of its policy block, or the parameters that it searches, at their best.

    All rules are tried on one grid: by default the written one, or else that which suits the optimum.
    """
    with opened(config) as problem:
        grid = grid or _small_grid_of_optimum(problem, runner)
        values = config.spec.search_values(grid.grid if grid else problem.grid)
        keys = _dotted_keys(config, values)

    def config_at(point: Point) -> Config:
        return config.overridden(
            {keys[name]: values[name][index] for name, index in zip(values, point, strict=True)}
        )

    @cache
    def cost(point: Point) -> float:
        trial = config_at(point)
        with opened(trial):
            return allowed_cost(trial_price(trial, runner, grid))

    @cache
    def used_share(point: Point, *, on_small_grid: bool) -> float:
        return _used_share(config_at(point), runner, grid if on_small_grid else None)

    def cost_within(most_share: float, point: Point) -> float:
        is_allowed = math.isfinite(cost(point)) and used_share(point, on_small_grid=True) <= most_share
        return cost(point) if is_allowed else math.inf

    start = tuple(_index_of_given(config, keys[name], tried) for name, tried in values.items())
    sizes = [len(tried) for tried in values.values()]
    best = lattice_minimum(cost, sizes, start)
    if not (problem.limit and grid):
        return config_at(best)

    # The best rule only just keeps the limit on the small grid, and may break it on a finer one.
    for _ in range(MOST_RETUNINGS):
        if math.isinf(cost(best)) or used_share(best, on_small_grid=False) <= 1:
            break
        most_share = (
            (1 - RETUNING_MARGIN)
            * used_share(best, on_small_grid=True)
            / used_share(best, on_small_grid=False)
        )
        best = lattice_minimum(partial(cost_within, most_share), sizes, best)
    return config_at(best)


def _used_share(config: Config, runner: Runner, grid: Resolution | None) -> float:
    """The limited figure under a config's rule, as a share of its limit. It is 0 if free controls keep the limit."""
    with opened(config):
        ruled, hold = held_to_own_rule(config)
        priced = price(ruled, runner, hold, on=grid)
    if priced.outcome.shadow_price or not (ruled.limit and ruled.limit.max > 0):
        return 0.0
    return limited_figure(priced, ruled.limit) / ruled.limit.max


def _small_grid_of_optimum(problem: Problem, runner: Runner) -> Resolution | None:
    """The finest of a study's three grids that is small enough to solve on many times. A written grid needs none."""
    study = price(problem, runner).study if problem.automatic else None
    if not study:
        return None
    small = [level for level in study.levels if level.states <= SURVEY_STATES]
    level = small[-1] if small else study.levels[0]
    return Resolution(level.problem.grid, {}, level.problem.solver.scheme)


def _dotted_keys(config: Config, values: Mapping[str, list[float]]) -> dict[str, str]:
    """Where in the config each number to tune stands."""
    if not values:
        raise InputError("is missing, so there is nothing to tune. Add {NAME: {min, max, step}}.", "search")
    policy = config.data.get("policy", {})
    keys = {}
    for name in values:
        if name in policy:
            keys[name] = f"policy.{name}"
        elif name in config.spec.parameters:
            keys[name] = f"parameters.{name}"
        else:
            hint = suggest(name, [*policy, *config.spec.parameters])
            raise InputError(f"is neither a key of policy nor a parameter. {hint}", f"search.{name}")
    return keys


def _index_of_given(config: Config, dotted_key: str, tried: list[float]) -> int:
    """Where to start: at the value nearest the config's own, or if that is a formula, in the middle."""
    block, _, name = dotted_key.partition(".")
    given = config.data[block][name]
    if has_unit(given, config.data):
        given = dict(getattr(config.spec, block))[name].number
    if isinstance(given, int | float):
        return int(np.argmin(abs(np.array(tried) - given)))
    return len(tried) // 2
