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
from typing import Annotated, ClassVar, Literal, NamedTuple, Self

import numpy as np
import xarray as xr
from pydantic import Field, model_validator
from scipy import optimize, special, stats

from grids.arrays import Array
from grids.errors import InputError
from hjb.config.dimensions import rates, times
from hjb.config.schema import Block, Count, NonNegative, Positive, Share
from hjb.engine.kernels.threads import thread_count
from hjb.models.rule_based.decisions import RuleNumbers, Score, Span
from hjb.models.rule_based.distributions import Distribution, random_times
from hjb.models.rule_based.lots import TOTALS, Line, run_line
from hjb.models.rule_based.spec import Precision, Samples, StockSpec, Stream
from hjb.models.rule_based.wear import Defects, Wear
from hjb.support.intervals import estimates
from policies.attrs.common import ConfigData
from policies.attrs.variables import AxisAttrs, CurveAttrs
from policies.wording.units import SHARE

DURATIONS = 2**16
"""The repair and overhaul times drawn for a run to pick from."""
LONGEST_RUN = 500_000
"""The default length of a run, in units of time."""
MOST_LOTS = 200_000
"""The work of a run grows with its lots, so a default run is cut to about this many."""
MOST_IN_INSPECTION = 1000
"""More lots under inspection than this point to a wrong unit, and each event would have to look through them."""
SMALLEST_TYPICAL_LOT = 50
"""The scale of the lot size where neither the cost nor the time of a set-up gives a larger one."""
SEARCH_RANGE = 100
"""The lot, the sample and the stock are sought up to this many times their scale."""
MOST_ACCEPTED = 30
"""The highest acceptance number that is tried by default."""
_LEAST_AOQL = 1e-4
"""The sample size has the scale 1 / AOQL. This keeps that finite at a limit of 0."""
_LEAST_OVERHAUL_THRESHOLD = 1e-6
"""A design's box is a share of its centre, so the overhaul threshold is kept above 0."""
LEAST_DEMAND_MET = 0.99
"""A line that meets less of its demand is falling behind. One that keeps up may still end a run a little short."""
PLOT_SHARE = 0.1
"""Each point of a plot is a run of its own, of this share of the full length."""
_PLOT_FACTORS = np.linspace(0.5, 1.7, 13)
"""A plot shows these multiples of each number. The sixth is the decision itself."""
_CURVE_POINTS = 101
"""The defective shares at which a plan's curves are worked out."""


class RandomInputs(NamedTuple):
    """All that is random in one run. Decisions that are run on the same inputs share their random numbers."""

    seed: int
    repair_times: Array
    overhaul_times: Array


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
    timed_keys: ClassVar = {
        **random_times("repair_time", "overhaul_time"),
        **times("setup_time", "inspection_time", "simulation.time"),
        **rates("costs.backlog"),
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
        if self.inspection_time * self.max_rate > MOST_IN_INSPECTION:
            raise InputError(
                f"would keep over {MOST_IN_INSPECTION:,} lots under inspection. Check its unit.",
                "inspection_time",
            )
        return self

    @cached_property
    def typical_lot(self) -> float:
        """A scale for the lot size: the economic lot, or if larger one whose set-up takes a tenth of the spare time."""
        economic_lot = 0.0
        if self.costs.holding:
            economic_lot = math.sqrt(self.costs.setup * self.demand / self.costs.holding)
        spare_share = 1 - self.demand / self.max_rate
        lot_for_setups = 10 * self.setup_time * self.demand / spare_share
        return max(economic_lot, lot_for_setups, SMALLEST_TYPICAL_LOT)

    @property
    def run_time(self) -> float:
        """The length of a full run."""
        return self.simulation.time or min(LONGEST_RUN, MOST_LOTS * self.typical_lot / self.demand)

    def spans(self) -> dict[str, Span]:
        # The search by response surfaces takes each span's scale as its first guess.
        largest_lot = round(SEARCH_RANGE * self.typical_lot)
        demand_in_a_stop = self.demand * max(self.overhaul_time.average, self.repair_time.average)
        spans = {
            "lot_size": Span(2, largest_lot, scale=self.typical_lot, step=1),
            "stock_threshold": Span(0, SEARCH_RANGE * demand_in_a_stop, scale=1.5 * demand_in_a_stop),
        }
        if self.inspection == "sampling":
            typical_sample = 1 / max(self.aoql, _LEAST_AOQL)
            spans["sample_size"] = Span(1, largest_lot, scale=typical_sample, step=1, open=False)
            spans["acceptance_number"] = Span(0, MOST_ACCEPTED, scale=1, step=1)
        quarter_worn = self.defects.initial + self.defects.rise / 4 + _LEAST_OVERHAUL_THRESHOLD
        spans["overhaul_threshold"] = Span(_LEAST_OVERHAUL_THRESHOLD, 1, scale=quarter_worn, open=False)
        return spans

    def variants(self) -> dict[str, ConfigData]:
        return {"sampling": {"inspection": "sampling"}, "full inspection": {"inspection": "full"}}

    def admit(self, decision: RuleNumbers) -> tuple[RuleNumbers, list[str]]:
        if (
            self.inspection == "sampling"
            and not decision["acceptance_number"] < decision["sample_size"] < decision["lot_size"]
        ):
            raise InputError("must lie between the acceptance number and the lot size.", "policy.sample_size")
        return decision, []

    def plan_aoql(self, decision: Mapping[str, Array | float]) -> Array:
        """The AOQL of one sampling plan, or of many: the worst AOQ over all defective shares of a lot."""
        lot_size = np.asarray(decision["lot_size"])
        if self.inspection == "full":
            return 0 * lot_size
        factor = np.vectorize(aoql_factor)(np.asarray(decision["acceptance_number"], int))
        return factor * (1 / decision["sample_size"] - 1 / lot_size)

    def random_inputs(self, random: np.random.Generator) -> RandomInputs:
        """Draw all that one run needs."""
        return RandomInputs(
            seed=int(random.integers(2**62)),
            repair_times=self.repair_time.draw(random, DURATIONS),
            overhaul_times=self.overhaul_time.draw(random, DURATIONS),
        )

    def _line(self, decision: RuleNumbers) -> Line:
        """The line under a decision, as the kernel takes it. All are floats, so that it is compiled only once."""
        return Line(
            demand=self.demand,
            max_rate=self.max_rate,
            setup_time=self.setup_time,
            inspection_time=self.inspection_time,
            setup_wear=(self.setup_wear.rate, self.setup_wear.shape),
            failures=(self.failures.rate, self.failures.shape),
            defects=(self.defects.rate, self.defects.shape),
            initial_defects=self.defects.initial,
            defect_rise=self.defects.rise,
            lot_size=float(decision["lot_size"]),
            stock_threshold=float(decision["stock_threshold"]),
            sample_size=float(decision.get("sample_size", 0)),
            acceptance_number=float(decision.get("acceptance_number", 0)),
            overhaul_threshold=float(decision["overhaul_threshold"]),
        )

    def run(self, decision: RuleNumbers, inputs: RandomInputs, time: float) -> Samples:
        """Simulate a decision for some time."""
        line = self._line(decision)
        totals = run_line(line, inputs.seed, float(time), inputs.repair_times, inputs.overhaul_times)
        total = dict(zip(TOTALS, totals, strict=True))
        # The run starts with the stock at its threshold, which meets demand too.
        supplied = total["released"] + decision["stock_threshold"]
        return {
            "cost": (self._total_cost(total), time),
            "accepted_share": (total["accepted"], total["lots"]),
            "aoq": (total["defects_sold"], total["released"]),
            "repair_frequency": (total["repairs"], time),
            "overhaul_frequency": (total["overhauls"], time),
            "availability": (time - total["down"], time),
            "mean_in_inspection": (total["inspecting"], time),
            "mean_stock": (total["stock"], time),
            "mean_backlog": (total["backlog"], time),
            "demand_met": (supplied, self.demand * time),
        }

    def _total_cost(self, total: Mapping[str, float]) -> float:
        costs = self.costs
        held = total["unfinished"] + total["inspecting"] + total["stock"]
        inventory = costs.holding * held + costs.backlog * total["backlog"]
        stops = costs.setup * total["setups"]
        stops += costs.repair * total["repairs"]
        stops += costs.overhaul * total["overhauls"]
        inspection = costs.inspection * total["inspected"] + costs.rejection * total["rejected"]
        return inventory + stops + inspection + costs.defective_sold * total["defects_sold"]

    def run_cost(self, decision: RuleNumbers, inputs: RandomInputs, time: float) -> float:
        """The cost per unit of time in one run."""
        total_cost, _ = self.run(decision, inputs, time)["cost"]
        return float(total_cost / time)

    def sample(self, decision: RuleNumbers, random: np.random.Generator, time: float | None) -> Samples:
        return self.run(decision, self.random_inputs(random), time or self.run_time)

    def _excess(self, decision: Mapping[str, Array | float]) -> dict[str, Array]:
        """The violations of the constraints that need no simulation."""
        over_limit = (self.plan_aoql(decision) - self.aoql) / (self.aoql or 1)
        excess = {"the plan's AOQL is above the limit": over_limit}
        if self.inspection == "sampling":
            smallest_lot = np.add(decision["sample_size"], 1)
            excess["the sample is not smaller than the lot"] = smallest_lot / decision["lot_size"] - 1
        return excess

    def score(self, decision: Mapping[str, Array]) -> Score:
        """Score each decision from one short run, with common random numbers. That is precise enough for a plot."""
        inputs = self.random_inputs(Stream.PLOT.generator(self.simulation.seed))
        costs = []
        for numbers in zip(*decision.values(), strict=True):
            one_decision = dict(zip(decision, numbers, strict=True))
            costs.append(self.run_cost(one_decision, inputs, PLOT_SHARE * self.run_time))
        return Score(np.array(costs), excess=self._excess(decision))

    def assess(self, decision: RuleNumbers, threads: int | None) -> tuple[Score, Precision]:
        """Score one decision from full runs, with 95% half-widths. No search uses their seeds, so none biases them."""
        runs = self.simulation.runs
        generators = [Stream.ASSESSMENT.generator(self.simulation.seed, run) for run in range(runs)]
        with ThreadPoolExecutor(thread_count(threads, runs)) as pool:
            samples = list(pool.map(lambda random: self.sample(decision, random, None), generators))
        figures, half_widths = estimates(samples)
        cost = figures.pop("cost")
        half_width = half_widths.pop("cost")

        excess = self._excess(decision)
        shortfall = LEAST_DEMAND_MET - (figures["demand_met"] or 0)
        excess["the line cannot meet demand, so its cost grows with the run"] = np.array(shortfall)
        # A figure that has no value becomes NaN.
        kpis = {name: np.array(figure, float) for name, figure in figures.items()}
        kpis["aoql"] = self.plan_aoql(decision)
        return Score(np.array(cost), kpis, excess), Precision(half_width, half_widths, runs, self.run_time)

    def views(self, decision: RuleNumbers) -> list[dict[str, Array]]:
        """Two pairs of numbers only, since each point of a plot takes a run."""
        spans = self.spans()

        def around(name: str) -> Array:
            span = spans[name]
            points = _PLOT_FACTORS * (decision[name] or span.scale)
            if span.step:
                points = points.round()
            return np.unique(points.clip(span.low, span.high))

        inspected = "sample_size" if self.inspection == "sampling" else "lot_size"
        pairs = [("lot_size", "stock_threshold"), (inspected, "overhaul_threshold")]
        return [{first: around(first), second: around(second)} for first, second in pairs]

    def curves(self, decision: RuleNumbers) -> dict[str, xr.DataArray]:
        """The chance that the plan accepts a lot, and the AOQ, by the lot's defective share."""
        if self.inspection == "full":
            return {}
        sample_size = decision["sample_size"]
        acceptance_number = decision["acceptance_number"]
        # Some four standard deviations past the acceptance number, a lot is hardly ever accepted.
        most_in_sample = acceptance_number + 4 + 4 * math.sqrt(acceptance_number + 1)
        shares = np.linspace(0, min(most_in_sample / sample_size, 1), _CURVE_POINTS)
        accepted = stats.binom.cdf(acceptance_number, sample_size, shares)
        # Defects are sold only from accepted lots, and only from their part that was not sampled.
        outgoing = accepted * shares * (1 - sample_size / decision["lot_size"])

        axis_attrs = AxisAttrs(long_name="defective share of the lot")
        axis = {"lot_defect_share": ("lot_defect_share", shares, axis_attrs)}
        accepted_attrs = CurveAttrs(long_name="chance of acceptance", role="curve")
        outgoing_attrs = CurveAttrs(long_name="average outgoing quality", limit=self.aoql, role="curve")
        return {
            "operating_curve": xr.DataArray(accepted, axis, attrs=accepted_attrs),
            "aoq_curve": xr.DataArray(outgoing, axis, attrs=outgoing_attrs),
        }
