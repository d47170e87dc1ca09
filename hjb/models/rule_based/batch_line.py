"""A batch line with acceptance sampling: its config keys, and the score of a decision.

Bouslah, Gharbi and Pellerin (2016). There is no formula: a decision is scored by simulation.
docs/models/acceptance-sampling.md describes the line. A plan that samples n parts from a lot of N,
and accepts up to c defective ones, has

    AOQL = y(c) (1 / n - 1 / N)        y(c) = max over z of z P(Poisson(z) <= c)
"""

import math
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from functools import cache, cached_property
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
import xarray as xr
from pydantic import Field, model_validator
from scipy import optimize, special, stats

from grids.errors import InputError
from hjb.config.schema import Block, Count, NonNegative, Positive, Share
from hjb.engine.kernels.threads import thread_count
from hjb.models.rule_based.distributions import Array, Defects, Distribution, Wear
from hjb.models.rule_based.lots import TOTALS, Line, run_line
from hjb.models.rule_based.search import Score, Span
from hjb.models.rule_based.spec import Decision, Samples, StockSpec
from hjb.support.intervals import estimates
from policies.wording.units import SHARE

DURATIONS = 2**16
"""The repair and overhaul times drawn for a run to pick from."""
PLOT_SHARE, PLOT_POINTS = 0.1, 13


class Costs(Block):
    holding: NonNegative
    backlog: NonNegative
    setup: NonNegative
    overhaul: NonNegative
    repair: NonNegative
    inspection: NonNegative
    rejection: NonNegative
    defective_sold: NonNegative


class Simulation(Block):
    time: Positive | None = None
    """The length of a run; by default 500,000, or less if that holds over 200,000 lots."""
    runs: Annotated[Count, Field(ge=2, le=10_000)] = 20
    """The runs that score a decision."""
    seed: Count = 0


class Policy(Block):
    lot_size: Annotated[Count, Field(ge=2)] | None = None
    stock_threshold: NonNegative | None = None
    sample_size: Annotated[Count, Field(ge=1)] | None = None
    acceptance_number: Count | None = None
    overhaul_threshold: Share | None = None
    """A rejected lot with this defective share or more calls for an overhaul."""


@cache
def aoql_factor(acceptance_number: int) -> float:
    """Dodge and Romig's y(c): the maximum over z of z * P(Poisson(z) <= c)."""
    search = optimize.minimize_scalar(
        lambda z: -z * special.pdtr(acceptance_number, z), bounds=(0, acceptance_number + 2)
    )
    return -float(search.fun)


class BatchLine(StockSpec):
    """The keys of `model: acceptance_sampling`, and the simulation that scores a decision."""

    unit_patterns: ClassVar = {
        **dict.fromkeys(("lot_size", "stock_threshold", "sample_size", "acceptance_number"), "{parts}"),
        **dict.fromkeys(("mean_in_inspection", "mean_stock", "mean_backlog"), "{parts}"),
        **dict.fromkeys(("overhaul_threshold", "accepted_share", "aoq", "aoql"), SHARE),
        **dict.fromkeys(("availability", "demand_met"), SHARE),
    }
    setup_time: NonNegative
    inspection_time: NonNegative
    """Per part."""
    repair_time: Distribution
    overhaul_time: Distribution
    setup_wear: Wear
    """A set-up multiplies the virtual age by 1 - exp(-rate * real age ^ shape)."""
    failures: Wear
    defects: Defects
    aoql: Share
    inspection: Literal["sampling", "full"] = "sampling"
    costs: Costs
    simulation: Simulation = Simulation()
    policy: Policy | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.inspection_time * self.max_rate > 1000:
            raise InputError(
                "would keep over 1,000 lots under inspection. Check its unit.", "inspection_time"
            )
        return self

    @cached_property
    def typical_lot(self) -> float:
        """A scale for the lot size: the economic lot, or if larger one whose set-up takes a tenth of the spare time."""
        spare, costs = 1 - self.demand / self.max_rate, self.costs
        economic = math.sqrt(costs.setup * self.demand / costs.holding) if costs.holding else 0
        return max(economic, 10 * self.setup_time * self.demand / spare, 50)

    @property
    def run_time(self) -> float:
        return self.simulation.time or min(500_000, 200_000 * self.typical_lot / self.demand)

    def spans(self) -> dict[str, Span]:
        lot, stock = self.typical_lot, self.demand * max(self.overhaul_time.average, self.repair_time.average)
        spans = {
            "lot_size": Span(2, round(100 * lot), lot, step=1),
            "stock_threshold": Span(0, 100 * stock, 1.5 * stock),
        }
        if self.inspection == "sampling":
            spans["sample_size"] = Span(1, round(100 * lot), 1 / max(self.aoql, 1e-4), step=1, open=False)
            spans["acceptance_number"] = Span(0, 30, 1, step=1)
        return spans | {
            "overhaul_threshold": Span(
                1e-6, 1, self.defects.initial + self.defects.rise / 4 + 1e-6, open=False
            )
        }

    def variants(self) -> dict[str, dict[str, Any]]:
        return {"sampling": {"inspection": "sampling"}, "full inspection": {"inspection": "full"}}

    def admit(self, decision: Decision) -> tuple[Decision, list[str]]:
        if (
            self.inspection == "sampling"
            and not decision["acceptance_number"] < decision["sample_size"] < decision["lot_size"]
        ):
            raise InputError("must lie between the acceptance number and the lot size.", "policy.sample_size")
        return decision, []

    def plan_aoql(self, decision: Mapping[str, Array]) -> Array:
        if self.inspection == "full":
            return 0 * decision["lot_size"]
        factor = np.vectorize(aoql_factor)(np.asarray(decision["acceptance_number"], int))
        return factor * (1 / decision["sample_size"] - 1 / decision["lot_size"])

    def luck(self, random: np.random.Generator) -> tuple[int, Array, Array]:
        return (
            int(random.integers(2**62)),
            self.repair_time.draw(random, DURATIONS),
            self.overhaul_time.draw(random, DURATIONS),
        )

    def run(self, decision: Mapping[str, float], luck: tuple[int, Array, Array], time: float) -> Samples:
        laws = ((law.rate, law.shape) for law in (self.setup_wear, self.failures, self.defects))
        numbers = (float(decision.get(name, 0)) for name in Line._fields[-5:])
        line = Line._make(
            [
                self.demand,
                self.max_rate,
                self.setup_time,
                self.inspection_time,
                *laws,
                self.defects.initial,
                self.defects.rise,
                *numbers,
            ]
        )
        total, costs = (
            dict(zip(TOTALS, run_line(line, luck[0], float(time), *luck[1:]), strict=True)),
            self.costs,
        )
        cost = (
            costs.holding * (total["unfinished"] + total["inspecting"] + total["stock"])
            + costs.backlog * total["backlog"]
        )
        cost += (
            costs.setup * total["setups"]
            + costs.repair * total["repairs"]
            + costs.overhaul * total["overhauls"]
        )
        cost += costs.inspection * total["inspected"] + costs.rejection * total["rejected"]
        return {
            "cost": (cost + costs.defective_sold * total["defects_sold"], time),
            "accepted_share": (total["accepted"], total["lots"]),
            "aoq": (total["defects_sold"], total["released"]),
            "repair_frequency": (total["repairs"], time),
            "overhaul_frequency": (total["overhauls"], time),
            "availability": (time - total["down"], time),
            "mean_in_inspection": (total["inspecting"], time),
            "mean_stock": (total["stock"], time),
            "mean_backlog": (total["backlog"], time),
            "demand_met": (total["released"] + decision["stock_threshold"], self.demand * time),
        }

    def sample(self, decision: Decision, random: np.random.Generator, time: float | None) -> Samples:
        return self.run(decision, self.luck(random), time or self.run_time)

    def _excess(self, decision: Mapping[str, Array]) -> dict[str, Array]:
        excess = {
            "the plan's AOQL is above the limit": (self.plan_aoql(decision) - self.aoql) / (self.aoql or 1)
        }
        if self.inspection == "sampling":
            excess["the sample is not smaller than the lot"] = (decision["sample_size"] + 1) / decision[
                "lot_size"
            ] - 1
        return excess

    def score(self, decision: Mapping[str, Array]) -> Score:
        """Score each decision from one short run, with common random numbers. That is precise enough for a plot."""
        luck = self.luck(np.random.default_rng([self.simulation.seed, 0]))
        rows = (dict(zip(decision, row, strict=True)) for row in zip(*decision.values(), strict=True))
        costs = [np.divide(*self.run(row, luck, PLOT_SHARE * self.run_time)["cost"]) for row in rows]
        return Score(np.array(costs), excess=self._excess(decision))

    def assess(self, decision: Decision, threads: int | None) -> tuple[Score, dict[str, Any]]:
        """Score one decision from full runs, with 95% half-widths. No search uses their seeds, so none biases them."""
        seeds = [np.random.default_rng([self.simulation.seed, 1, run]) for run in range(self.simulation.runs)]
        with ThreadPoolExecutor(thread_count(threads, len(seeds))) as pool:
            means, widths = estimates(
                list(pool.map(lambda random: self.sample(decision, random, None), seeds))
            )
        excess = self._excess(decision) | {
            "the line cannot meet demand, so its cost grows with the run": 0.99 - (means["demand_met"] or 0)
        }
        score = Score(means.pop("cost"), means | {"aoql": self.plan_aoql(decision)}, excess)
        return score, {
            "half_width": widths.pop("cost"),
            "kpi_half_widths": widths,
            "runs": len(seeds),
            "time": self.run_time,
        }

    def views(self, decision: Decision) -> list[dict[str, Array]]:
        spans = self.spans()

        def around(name: str) -> Array:
            points = np.linspace(0.5, 1.7, PLOT_POINTS) * (decision[name] or spans[name].scale)
            return np.unique(
                (points.round() if spans[name].step else points).clip(spans[name].low, spans[name].high)
            )

        second = "sample_size" if self.inspection == "sampling" else "lot_size"
        return [
            {name: around(name) for name in pair}
            for pair in (("lot_size", "stock_threshold"), (second, "overhaul_threshold"))
        ]

    def curves(self, decision: Decision) -> dict[str, xr.DataArray]:
        if self.inspection == "full":
            return {}
        size, number = decision["sample_size"], decision["acceptance_number"]
        shares = np.linspace(0, min((number + 4 + 4 * math.sqrt(number + 1)) / size, 1), 101)
        accepted = stats.binom.cdf(number, size, shares)
        axis = {"lot_defect_share": ("lot_defect_share", shares, {"long_name": "defective share of the lot"})}
        outgoing = accepted * shares * (1 - size / decision["lot_size"])
        return {
            "operating_curve": xr.DataArray(accepted, axis, attrs={"long_name": "chance of acceptance"}),
            "aoq_curve": xr.DataArray(
                outgoing, axis, attrs={"long_name": "average outgoing quality", "limit": self.aoql}
            ),
        }
