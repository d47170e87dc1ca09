"""The best sampling plan, by the paper's method: a response surface for each acceptance number."""

import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from hjb.models.rule_based.batch_line import BatchLine
from hjb.models.rule_based.distributions import Array
from hjb.models.rule_based.response_surface import settle
from hjb.models.rule_based.spec import Best, Decision

DESIGN_SHARE = 0.4
"""A run of the design is this share of a full one."""
COMPARISONS, PATIENCE = 4, 3
"""Acceptance numbers are compared over this many full runs, until this many in a row bring no gain."""


def best_plan(spec: BatchLine, threads: int) -> Best:
    spans = spec.searched()
    numbers = spans.pop("acceptance_number", None)
    names, sampling = list(spans), numbers is not None
    low, high, centre = (
        np.array([getattr(span, end) for span in spans.values()], float) for end in ("low", "high", "scale")
    )
    design_luck, *lucks = (
        spec.luck(np.random.default_rng([spec.simulation.seed, 2, run])) for run in range(1 + COMPARISONS)
    )
    tried: list[tuple[float, Decision, bool]] = []

    with ThreadPoolExecutor(threads) as pool:
        for number in (np.array(numbers.steps()) * numbers.step).tolist() if numbers else [0]:
            plan = _Plan(spec, names, number if sampling else None, pool, design_luck)
            if sampling and tried:
                centre[names.index("sample_size")] *= (number + 1.5) / (
                    tried[-1][1]["acceptance_number"] + 1.5
                )
            centre, settled = settle(plan.costs, plan.slack, centre.clip(low, high), low, high, centre / 4)
            decision = plan.rounded(centre, high)
            if plan.slack(np.array([decision[name] for name in names])).min() >= 0:
                runs = pool.map(lambda luck, decision=decision: plan.cost(decision, luck, 1), lucks)  # noqa: B023
                tried.append((float(np.mean(list(runs))), decision, settled))
            if tried and len(tried) - 1 - int(np.argmin([cost for cost, _, _ in tried])) >= PATIENCE:
                break
    if not tried:
        return Best(None, ["No rule is feasible. Within the search, every plan's AOQL is above the limit."])
    _, decision, settled = min(tried, key=lambda trial: trial[0])
    warnings = (
        []
        if settled
        else [
            "The response surface did not settle, so a better rule may lie nearby. Lengthen simulation.time."
        ]
    )
    trials = [{"cost": cost, **trial} for cost, trial, _ in tried]
    return Best({name: decision[name] for name in spec.spans()}, warnings, {"trials": trials})


class _Plan:
    """The cost and constraints of the decisions with one acceptance number, as functions of a point."""

    def __init__(
        self,
        spec: BatchLine,
        names: list[str],
        number: float | None,
        pool: ThreadPoolExecutor,
        luck: tuple,
    ) -> None:
        self.spec, self.names, self.pool, self.luck = spec, names, pool, luck
        self.fixed = {} if number is None else {"acceptance_number": number}

    def decision(self, point: Array) -> Decision:
        return dict(zip(self.names, map(float, point), strict=True)) | self.fixed

    def cost(self, decision: Decision, luck: tuple, share: float) -> float:
        return float(np.divide(*self.spec.run(decision, luck, share * self.spec.run_time)["cost"]))

    def costs(self, points: Array) -> Array:
        """The simulated cost of each row of `points`. Sample sizes stay fractional, which keeps the surface smooth."""
        return np.array(
            list(
                self.pool.map(lambda point: self.cost(self.decision(point), self.luck, DESIGN_SHARE), points)
            )
        )

    def slack(self, point: Array) -> Array:
        if not self.fixed:
            return np.ones(1)
        decision, limit = self.decision(point), self.spec.aoql
        size = decision["sample_size"]
        return np.array(
            [
                (limit - self.spec.plan_aoql(decision)) / (limit or 1),
                1 - (size + 1) / decision["lot_size"],
                size - decision["acceptance_number"] - 1,
            ]
        )

    def rounded(self, point: Array, high: Array) -> Decision:
        """The decision at a point, with the sample rounded up and the lot down so that the AOQL still holds."""
        decision = self.decision(point)
        decision["lot_size"] = math.floor(decision["lot_size"] + 1e-6)
        if self.fixed:
            size = min(math.ceil(decision["sample_size"] - 1e-9), high[self.names.index("sample_size")])
            decision["sample_size"] = min(size, decision["lot_size"] - 1)
        return decision
