"""One case: its best cost, and the loss from keeping today's advice in it.

The best cost is that of a solve of the case alone. The loss is a small difference of two costs, so both are priced
on one grid, where most of the grid's error cancels, and again on every second node of it, which shows what is left.
"""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple

import xarray as xr

from grids.axis import Axis
from grids.errors import InputError
from grids.grading import thinned
from hjb.engine.solvers.guess import Guess
from hjb.engine.solvers.options import Options
from hjb.models.loading import Config
from hjb.problem.checking import compile_process
from hjb.problem.definition import Problem
from hjb.problem.totals import name_figures
from hjb.studies.adaptive.resolution import CONTROLS, Resolution
from hjb.studies.adaptive.study import discretised
from hjb.studies.configured import add_findings, opened
from hjb.studies.describing import with_means
from hjb.studies.pricing import Price, price
from hjb.studies.rules.evaluation import evaluate_without_grid
from hjb.studies.rules.given_rules import as_policy, is_formulas, with_policy
from hjb.studies.rules.trials import Difference, difference, is_along_path
from hjb.studies.runner import Hold, Runner
from hjb.studies.sensitivities.advice import common_levels, kept_advice, levels_in_use
from hjb.studies.sensitivities.covering import (
    MOST_TIME_AT_END,
    Nodes,
    covering_grid,
    nodes_of,
    time_at_open_ends,
)
from hjb.studies.solve import solve_problem
from hjb.support.errors import ConvergenceError, NoChoiceError
from policies.attrs.common import result_attrs
from policies.attrs.policy import policy_attrs
from policies.attrs.rule import rule_attrs
from policies.attrs.sensitivity import CaseLoss

MOST_POINTS = 10_000
"""Combinations of nodes on the common grid. With more, its four solves would take longer than the case's own."""
LIMIT_SLACK = 0.03
"""A limited figure may rise by this share before the limit counts as broken. Two grids differ by about as much."""
DISAGREEMENT = 3
"""Two estimates of a loss contradict each other if they differ by this many times their errors."""
_ALWAYS_RUNS_AWAY = "the process runs away under any policy: the cost grows without bound"
_RUNS_AWAY = "the process runs away under today's advice: the cost grows without bound"


def solve_best(config: Config, options: Options) -> xr.Dataset:
    """A config's best policy or rule, without the room and the comparisons that `hjb.solve` adds."""
    if not config.has_grid:
        from hjb.models.rule_based.results import solve_rule  # It is slow to load.

        with config.located():
            return solve_rule(config.spec, options.threads, plots=False)
    with opened(config) as problem:
        answer = solve_problem(problem, Runner(options))
        add_findings(answer.result, config, answer.policy.chain.process.grid, answer.means)
    return answer.result


def foreseen_fault(config: Config, advice: xr.Dataset) -> CaseLoss | None:
    """The fault of a case that its model knows to have no average cost. A solve would be slow to find that out."""
    if not config.has_grid:
        return None
    with opened(config) as problem:
        has_backlog = any(axis.min == -math.inf for axis in problem.grid.values())
        if not has_backlog or problem.objective.criterion != "average":
            return None
        grid = {name: Axis(nodes=nodes) for name, nodes in nodes_of(problem, advice).items()}
        doubts = config.spec.findings(grid, {}, config.data).doubts
    if any(doubt.flaw == "runs_away" for doubt in doubts):
        return {"fault": _ALWAYS_RUNS_AWAY}
    return None


def case_loss(
    config: Config, best: xr.Dataset, today: Config, advice: xr.Dataset, options: Options
) -> CaseLoss:
    """The figures of a case, given its `best` result. `advice` is that of `today`."""
    if not config.has_grid:
        return _loss_of_rule(config, best, advice, options.threads)
    attrs = policy_attrs(best)
    if "runs_away" in attrs["flaws"]:
        return {"fault": _ALWAYS_RUNS_AWAY}

    error = attrs["accuracy"]["error_estimate"] if config.spec.problem.automatic else attrs["error_bound"]
    figures: CaseLoss = {
        "best_cost": attrs["cost"],
        "best_cost_error": error,
        "rule": dict(levels_in_use(best)),
        "alerts": attrs.get("alerts", []),
    }
    try:
        with opened(config):
            return figures | _Comparison(config, best, today, advice, Runner(options)).loss(error)
    except NoChoiceError:
        return figures | {"fault": "today's advice cannot be kept: it asks for what is not allowed there"}
    except (InputError, ConvergenceError) as fault:
        return figures | {"fault": f"today's advice could not be priced: {fault}"}


class _GridLoss(NamedTuple):
    figures: CaseLoss
    is_trusted: bool
    """Whether the grid reaches far enough, and holds every setting of the controls."""


@dataclass(frozen=True)
class _Comparison:
    """Today's advice beside the best policy, in one case on a grid."""

    config: Config
    best: xr.Dataset
    today: Config
    advice: xr.Dataset
    runner: Runner

    def loss(self, best_error: float) -> CaseLoss:
        problem = self.config.spec.problem
        ruled, hold = kept_advice(self.config, self.today, self.advice)
        if not problem.automatic:
            return self._loss_on(ruled, hold, None).figures

        # Mostly, the grids of the two best policies reach far enough.
        grids: list[Nodes] = [nodes_of(problem, self.best), nodes_of(problem, self.advice)]
        is_on_path = is_along_path(problem, self.best)
        if not is_on_path:
            with suppress(InputError, ConvergenceError):  # A formula may not hold on another case's grid.
                first = self._loss_on(ruled, hold, self._covering(grids))
                if first.is_trusted:
                    return first.figures

        # A search of its own finds how far the process goes under the advice.
        kept = price(ruled, self.runner, hold)
        assert kept.study
        if math.isinf(kept.error):
            return {"fault": _RUNS_AWAY}
        kept_grid = kept.study.finest.problem.grid
        if is_on_path:  # Its clocks must keep in step, so no nodes can be added.
            fine = Resolution(kept_grid, {}, "path")
        else:
            fine = self._covering([grids[0], _nodes(kept_grid)])
        figures = self._loss_on(ruled, hold, fine).figures
        if problem.limit:
            return figures

        # Only the searches refine a continuous control. Where the one grid is far from them, they stand.
        apart = kept.cost - policy_attrs(self.best)["cost"]
        error_apart = kept.error + best_error
        if abs(figures["loss"] - apart) > DISAGREEMENT * (error_apart + figures["loss_error"]):
            return figures | settled(apart, DISAGREEMENT * error_apart)
        return figures

    def _covering(self, grids: Sequence[Nodes]) -> Resolution:
        levels = [common_levels(self.advice), common_levels(self.best)]
        return Resolution(covering_grid(self.config.spec.problem, grids, levels, MOST_POINTS), {})

    def _loss_on(self, ruled: Problem, hold: Hold, fine: Resolution | None) -> _GridLoss:
        """The loss on a grid and on every second node of it, or with None on the written grid."""
        problem = self.config.spec.problem
        figures: CaseLoss = {}
        grids: list[Resolution | None] = [None]
        if fine:
            coarse = replace(fine, grid={name: thinned(axis, 2) for name, axis in fine.grid.items()})
            grids = [coarse, fine]
            figures["nodes"] = _nodes(fine.grid)
        optima = self._optima(problem, grids, self.best)
        prices = self._prices(ruled, hold, grids, optima)
        loss = difference(prices, optima)
        if problem.limit:
            figures |= self._under_limit(ruled, grids, prices, loss)
        else:
            figures |= settled(loss.cost, loss.error)
        if fine is None:
            return _GridLoss(figures, is_trusted=True)

        # Time at an end does no harm if the best policy has it too, since its search accepted that end.
        time_at_ends = time_at_open_ends(ruled, prices[0])
        if MOST_TIME_AT_END < time_at_ends < math.inf:
            time_at_ends -= 2 * time_at_open_ends(problem, optima[0])
        reaches = math.isfinite(time_at_ends) and time_at_ends <= MOST_TIME_AT_END
        chooses_from_range = CONTROLS in discretised(problem)
        return _GridLoss(figures, is_trusted=reaches and not chooses_from_range)

    def _optima(self, problem: Problem, grids: list[Resolution | None], near: xr.Dataset) -> list[Price]:
        guess = Guess.from_result(near, compile_process(problem), problem.objective.discount)
        return [price(problem, self.runner, on=grid, guess=guess) for grid in grids]

    def _prices(
        self, ruled: Problem, hold: Hold, grids: list[Resolution | None], near: list[Price]
    ) -> list[Price]:
        return [
            price(ruled, self.runner, hold, on=grid, guess=Guess.from_solution(priced.outcome.solution))
            for grid, priced in zip(grids, near, strict=True)
        ]

    def _under_limit(
        self, ruled: Problem, grids: list[Resolution | None], prices: list[Price], loss: Difference
    ) -> CaseLoss:
        """The loss where a figure is limited.

        On another grid than its own, the advice misses or overshoots the limit a little even in today's case. So
        both the figure and the loss are measured from what today's case has on the same grid.
        """
        problem = self.config.spec.problem
        today_ruled, today_hold = kept_advice(self.today, self.today, self.advice)
        today_prices = self._prices(today_ruled, today_hold, grids, prices)

        kpi = problem.limit.kpi
        rise = _figure(ruled, prices[-1], kpi) - _figure(today_ruled, today_prices[-1], kpi)
        today_attrs = policy_attrs(self.advice)
        today_most = self.today.spec.problem.limit.max if self.today.spec.problem.limit else math.inf
        today_figure = _figure(today_ruled, today_prices[-1], kpi)
        if today_attrs.get("shadow_price") or today_figure > today_most:
            today_figure = today_most
        if today_figure + rise > problem.limit.max * (1 + LIMIT_SLACK):
            stated = self.config.spec.stated_limit()
            return {"fault": f"today's advice breaks {stated.words if stated else f'the limit on {kpi}'}"}

        today_loss = difference(today_prices, self._optima(self.today.spec.problem, grids, self.advice))
        return settled(loss.cost - today_loss.cost, max(loss.error, today_loss.error, abs(today_loss.cost)))


def _nodes(grid: Mapping[str, Axis]) -> dict[str, list[float]]:
    return {name: axis.nodes.tolist() for name, axis in grid.items()}


def _figure(problem: Problem, priced: Price, kpi: str) -> float:
    with_figures = replace(problem, solver=replace(problem.solver, kpis=True))
    return name_figures(with_means(with_figures, priced.outcome).means)[kpi] or 0.0


def settled(loss: float, error: float) -> CaseLoss:
    """A loss with its error. None is below 0, so one that comes out there is off by at least that much."""
    return {"loss": max(float(loss), 0.0), "loss_error": max(float(error), -float(loss))}


def _loss_of_rule(config: Config, best: xr.Dataset, advice: xr.Dataset, threads: int | None) -> CaseLoss:
    """The figures of a case of a rule-based model. Its `best_cost` is a profit if that is the model's goal."""
    best_attrs = rule_attrs(best)
    goal = best_attrs["goal"]
    best_goal = best_attrs[goal]
    if best_goal is None or not best_attrs["feasible"]:
        return {"fault": "no rule is feasible"}
    best_error = best_attrs.get("half_width", 0.0)
    decision: Mapping[str, float | None] = best_attrs["decision"]
    figures: CaseLoss = {"best_cost": best_goal, "best_cost_error": best_error, "rule": dict(decision)}

    rule = as_policy(advice)
    assert is_formulas(rule)
    try:
        kept = evaluate_without_grid(with_policy(config, rule), best=False, threads=threads)
    except InputError as fault:
        return figures | {"fault": f"today's rule cannot be kept: {fault.message}"}
    kept_attrs = rule_attrs(kept)
    kept_goal = kept_attrs[goal]
    if kept_goal is None or not kept_attrs["feasible"]:
        reasons = " ".join(result_attrs(kept)["warnings"])
        return figures | {"fault": f"today's rule cannot be kept. {reasons}".strip()}
    loss = kept_goal - best_goal if goal == "cost" else best_goal - kept_goal
    return figures | settled(loss, math.hypot(best_error, kept_attrs.get("half_width", 0.0)))
