"""The best sampling plan, by the paper's method: a response surface for each acceptance number."""

import math
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from grids.arrays import Array
from hjb.models.rule_based.batch_line import BatchLine, RandomInputs
from hjb.models.rule_based.decisions import STEP_ROUNDING, RuleNumbers, Span
from hjb.models.rule_based.response_surface import settle
from hjb.models.rule_based.spec import Best, Stream

DESIGN_SHARE = 0.4
"""A run of the design is this share of a full one. The fitted surface averages out some of the noise."""
COMPARISONS = 4
"""Acceptance numbers are compared over this many full runs, which are the same for each."""
PATIENCE = 3
"""The search ends once this many acceptance numbers in a row bring no gain."""
_SAMPLE_GROWTH_OFFSET = 1.5
"""The first guess for the sample size grows in proportion to the acceptance number plus this."""
_LEAST_BOX_SHARE = 0.25
"""A design's box is sized as if no number were below this share of its first guess, so it cannot shrink to nothing."""
_LOT_ROUNDING = 1e-6
"""A lot size that is this little below a whole number is not rounded down."""


class _Trial(NamedTuple):
    """The best decision with one acceptance number."""

    cost: float
    decision: RuleNumbers
    settled: bool


def best_plan(spec: BatchLine, threads: int) -> Best:
    """The cheapest decision that keeps the AOQL, with the best found for each acceptance number as `trials`."""
    with ThreadPoolExecutor(threads) as pool:
        trials = _try_acceptance_numbers(spec, pool)
    if not trials:
        return Best(None, ["No rule is feasible. Within the search, every plan's AOQL is above the limit."])

    best = min(trials, key=lambda trial: trial.cost)
    warnings = []
    if not best.settled:
        warnings.append(
            "The response surface did not settle, so a better rule may lie nearby. Lengthen simulation.time."
        )
    decision = {name: best.decision[name] for name in spec.spans()}
    return Best(decision, warnings, trials=[{"cost": trial.cost, **trial.decision} for trial in trials])


def _try_acceptance_numbers(spec: BatchLine, pool: ThreadPoolExecutor) -> list[_Trial]:
    """The feasible trials, by rising acceptance number. Each search starts from where the one before it ended."""
    spans = spec.searched()
    acceptance_numbers = _acceptance_numbers(spans.pop("acceptance_number", None))
    names = list(spans)
    low = np.array([span.low for span in spans.values()], float)
    high = np.array([span.high for span in spans.values()], float)
    centre = np.array([span.scale for span in spans.values()], float)
    design_inputs, *comparison_inputs = [
        spec.random_inputs(Stream.SEARCH.generator(spec.simulation.seed, run))
        for run in range(1 + COMPARISONS)
    ]

    trials: list[_Trial] = []
    for acceptance_number in acceptance_numbers:
        if trials and acceptance_number is not None:
            # To keep the same AOQL, a plan that accepts more defects needs a larger sample.
            previous = trials[-1].decision["acceptance_number"]
            growth = (acceptance_number + _SAMPLE_GROWTH_OFFSET) / (previous + _SAMPLE_GROWTH_OFFSET)
            centre[names.index("sample_size")] *= growth

        plans = _SamplingPlans(spec, names, acceptance_number, pool, design_inputs)
        start = centre.clip(low, high)
        centre, settled = settle(plans.costs, plans.slack, start, low, high, _LEAST_BOX_SHARE * centre)
        decision = plans.whole_decision(centre, high)
        if plans.is_feasible(decision):
            trials.append(_Trial(_mean_cost(spec, decision, comparison_inputs, pool), decision, settled))
        if _trials_since_best(trials) >= PATIENCE:
            break
    return trials


def _acceptance_numbers(span: Span | None) -> list[float | None]:
    """The acceptance numbers to try. Full inspection has no such span, and is the one case None."""
    if span is None:
        return [None]
    return span.multiples().tolist()


def _trials_since_best(trials: Sequence[_Trial]) -> int:
    if not trials:
        return 0
    best = int(np.argmin([trial.cost for trial in trials]))
    return len(trials) - 1 - best


def _mean_cost(
    spec: BatchLine, decision: RuleNumbers, runs: Sequence[RandomInputs], pool: ThreadPoolExecutor
) -> float:
    """A decision's mean cost over some full runs."""
    costs = pool.map(lambda inputs: spec.run_cost(decision, inputs, spec.run_time), runs)
    return float(np.mean(list(costs)))


@dataclass(frozen=True)
class _SamplingPlans:
    """The cost and constraints of the decisions with one acceptance number, as functions of a point."""

    spec: BatchLine
    names: list[str]
    """The key of `policy` that each entry of a point stands for."""
    acceptance_number: float | None
    """None under full inspection."""
    pool: ThreadPoolExecutor
    inputs: RandomInputs
    """All points of all designs are run on these."""

    def decision(self, point: Array) -> RuleNumbers:
        decision = dict(zip(self.names, map(float, point), strict=True))
        if self.acceptance_number is not None:
            decision["acceptance_number"] = self.acceptance_number
        return decision

    def costs(self, points: Array) -> Array:
        """The simulated cost of each row of `points`. Sample sizes stay fractional, which keeps the surface smooth."""
        time = DESIGN_SHARE * self.spec.run_time

        def cost(point: Array) -> float:
            return self.spec.run_cost(self.decision(point), self.inputs, time)

        return np.array(list(self.pool.map(cost, points)))

    def slack(self, point: Array) -> Array:
        """How far a point is inside each constraint; negative if it breaks it."""
        if self.acceptance_number is None:
            return np.ones(1)
        decision = self.decision(point)
        limit = self.spec.aoql
        sample_size = decision["sample_size"]
        under_limit = (limit - self.spec.plan_aoql(decision)) / (limit or 1)
        sample_under_lot = 1 - (sample_size + 1) / decision["lot_size"]
        sample_over_accepted = sample_size - self.acceptance_number - 1
        return np.array([under_limit, sample_under_lot, sample_over_accepted])

    def is_feasible(self, decision: RuleNumbers) -> bool:
        point = np.array([decision[name] for name in self.names])
        return self.slack(point).min() >= 0

    def whole_decision(self, point: Array, high: Array) -> RuleNumbers:
        """The decision at a point, with the sample rounded up and the lot down so that the AOQL still holds."""
        decision = self.decision(point)
        decision["lot_size"] = math.floor(decision["lot_size"] + _LOT_ROUNDING)
        if self.acceptance_number is not None:
            rounded_up = math.ceil(decision["sample_size"] - STEP_ROUNDING)
            largest_searched = high[self.names.index("sample_size")]
            decision["sample_size"] = min(rounded_up, largest_searched, decision["lot_size"] - 1)
        return decision
