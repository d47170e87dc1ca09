"""Safety stock, maintenance age and an inspected share that grows with age, under an AOQL.

Ait-El-Cadi, Gharbi, Dhouib and Artiba (2021). At an age a, where H is the defects' cumulative hazard,

    p(a) = initial + rise (1 - exp(-H))    the defective share
    f(a) = 1 - exp(-severity H)            the inspected share
    cost = E[cost of a cycle] / E[length of a cycle]

The expectations are integrals over age, by quadrature. docs/models/dynamic-inspection.md gives them all.
"""

from collections.abc import Mapping
from functools import cached_property
from typing import ClassVar, Literal, NamedTuple

import numpy as np
from scipy import special

from grids.arrays import Array
from hjb.config.dimensions import times
from hjb.config.schema import Block, NonNegative, Share
from hjb.models.rule_based.cycles import sum_cycles
from hjb.models.rule_based.decisions import RuleNumbers, Score, Span, as_vectors
from hjb.models.rule_based.distributions import Distribution, random_times
from hjb.models.rule_based.quadrature import gauss_points
from hjb.models.rule_based.spec import (
    STOCK_HEADROOM,
    STOCK_TAIL,
    Samples,
    StockAndAge,
    StockSpec,
    maintenance_age_span,
)
from hjb.models.rule_based.wear import Defects
from policies.attrs.common import ConfigData
from policies.wording.units import SHARE

AGE_STEPS = 20_000
"""The steps of age in which a simulation traces a cycle."""
_LAST_SURVIVING = 1e-12
"""Ages that a smaller share of the machines reach are left out."""
_SURVIVING = np.array([1 - 1e-6, 0.999, 0.98, 0.85, 0.6, 0.35, 0.12, 0.02, 1e-3, 1e-5, 1e-8, _LAST_SURVIVING])
"""Integrals over age are split where these shares of the machines survive, so that each piece is smooth."""
_HAZARDS = np.array([0.01, 0.1, 0.5, 1.5, 4, 10])
"""They are also split where the exponents of the defective share and of the inspected share pass these."""
_MOST_SEVERITY = 1e4
"""The end of the search. At this severity, nearly all is inspected as soon as the defective share starts to rise."""
_LEAST_EXPONENT = 1e-12
"""Stands for an exponent of 0, at which the formula for a mean decay is 0 / 0."""
_NEWTON_STEPS = 30
"""The most steps of Newton's method."""
_NEWTON_TOLERANCE = 1e-9
"""It stops once no age moves by more than this share."""
_LEAST_SLOPE = 1e-9
"""Where the stock no longer rises, this slope sends Newton's method to the last age."""


class Inspection(Block):
    plan: Literal["dynamic", "static", "full", "none"] = "dynamic"
    time: NonNegative = 0
    """Per part inspected, during which it is held."""


class Costs(Block):
    holding: NonNegative
    lost_sale: NonNegative
    preventive: NonNegative
    repair: NonNegative
    inspection: NonNegative
    rejection: NonNegative
    defective_sold: NonNegative


class Policy(StockAndAge):
    severity: NonNegative | None = None
    """For the dynamic plan."""
    inspected_share: Share | None = None
    """For the static plan."""


class DynamicInspection(StockSpec):
    """A safety stock, a maintenance age and an inspected share that grows with age."""

    unit_patterns: ClassVar = {
        **dict.fromkeys(("safety_stock", "preventive_age", "mean_stock"), "{parts}"),
        **dict.fromkeys(("lost_sales", "inspections", "rejections", "defects_sold"), "{parts} per {time}"),
        **dict.fromkeys(("inspected_share", "defect_share", "aoq", "availability"), SHARE),
        "cycle_length": "{times}",
        "severity": "",
    }
    timed_keys: ClassVar = random_times("repair_time", "preventive_time") | times("inspection.time")
    life: Distribution
    """In parts made."""
    repair_time: Distribution
    preventive_time: Distribution
    defects: Defects
    aoql: Share
    inspection: Inspection = Inspection()
    costs: Costs
    reading: Literal["exact", "published"] = "exact"
    """`published` ignores rejects when it finds where the stock is full, as the paper's tables do."""
    policy: Policy | None = None

    @cached_property
    def life_marks(self) -> Array:
        """The ages at which integrals are split for the sake of the life, in rising order."""
        return self.life.frozen.isf(_SURVIVING)

    def spans(self) -> dict[str, Span]:
        stops = (self.repair_time, self.preventive_time)
        most = self.demand * max(stop.frozen.isf(STOCK_TAIL) for stop in stops)
        spans = {
            "safety_stock": Span(0, STOCK_HEADROOM * most, scale=most / 40),
            "preventive_age": maintenance_age_span(self.life, scale=self.life.average / 10),
        }
        if self.inspection.plan == "dynamic":
            spans["severity"] = Span(0, _MOST_SEVERITY, scale=0.5)
        elif self.inspection.plan == "static":
            spans["inspected_share"] = Span(0, 1, scale=1, open=False)
        return spans

    def variants(self) -> dict[str, ConfigData]:
        plans = {
            "dynamic inspection": "dynamic",
            "static inspection": "static",
            "full inspection": "full",
            "no inspection": "none",
        }
        variants = {name: {"inspection.plan": plan} for name, plan in plans.items()}
        for name, plan in plans.items():
            variants[f"{name}, no maintenance"] = {"inspection.plan": plan, "search.preventive_age": "inf"}
        return variants

    def inspection_law(self, decision: Mapping[str, Array]) -> tuple[Array, Array]:
        """The share of a new machine's parts that is not inspected, and the severity, for each decision.

        At any age, the share not inspected is the first times exp(-severity * the defects' cumulative hazard).
        """
        zeros = np.zeros_like(decision["safety_stock"])
        ones = np.ones_like(zeros)
        if self.inspection.plan == "dynamic":
            return ones, decision["severity"]
        if self.inspection.plan == "static":
            return 1 - decision["inspected_share"], zeros
        if self.inspection.plan == "none":
            return ones, zeros
        return zeros, zeros

    def admit(self, decision: RuleNumbers) -> tuple[RuleNumbers, list[str]]:
        most = _RenewalCycle(self, as_vectors(decision)).most_stock.item()
        if not 0 <= most < decision["safety_stock"]:
            return decision, []
        warning = f"The safety stock cannot be reached before maintenance, so it is taken as {most:.6g}."
        return decision | {"safety_stock": most}, [warning]

    def score(self, decision: Mapping[str, Array]) -> Score:
        return _RenewalCycle(self, decision).score()

    def sample(self, decision: RuleNumbers, random: np.random.Generator, time: float | None) -> Samples:
        return _simulate_cycles(self, decision, random, time)


class _Parts(NamedTuple):
    """The expected parts of each kind in a cycle."""

    made: Array
    inspected: Array
    defective: Array
    rejected: Array

    @property
    def sold(self) -> Array:
        return self.made - self.rejected

    @property
    def defects_sold(self) -> Array:
        return self.defective - self.rejected


class _RenewalCycle:
    """The expectations over one renewal cycle. Each array has a row per decision, and a column per age."""

    def __init__(self, spec: DynamicInspection, decision: Mapping[str, Array]) -> None:
        self.spec = spec
        self.safety_stock = decision["safety_stock"][:, None]
        self.preventive_age = decision["preventive_age"][:, None]
        uninspected_when_new, severity = spec.inspection_law(decision)
        self.uninspected_when_new = uninspected_when_new[:, None]
        self.severity = severity[:, None]

        self.last_age = np.minimum(self.preventive_age, spec.life_marks[-1])
        # At the full rate, this share of the parts made is beyond the demand.
        self.spare = 1 - spec.demand / spec.max_rate
        if spec.reading == "published":
            self.most_stock = self.last_age * self.spare
        else:
            self.most_stock = self.stock_at(self.last_age)

        # The ages at which integrals are split.
        with np.errstate(all="ignore"):
            shared_marks = np.concatenate([[0], spec.life_marks, spec.defects.age_at(_HAZARDS)])
            inspection_marks = spec.defects.age_at(_HAZARDS / self.severity)
        self.marks = np.hstack([np.tile(shared_marks, (len(self.safety_stock), 1)), inspection_marks])

    def inspected_share(self, age: Array) -> Array:
        hazard = self.spec.defects.cumulative_hazard(age)
        return 1 - self.uninspected_when_new * np.exp(-self.severity * hazard)

    def kept_share(self, age: Array) -> Array:
        """The share of the parts made at an age that are not rejected."""
        return 1 - self.spec.defects.share(age) * self.inspected_share(age)

    def stock_at(self, age: Array) -> Array:
        """The stock at an age, at the full rate. The rejects are a sum of exponentials, integrated exactly."""
        defects = self.spec.defects
        hazard = defects.cumulative_hazard(age)
        order = 1 / defects.shape

        def mean_decay(factor: Array | float) -> Array:
            """The mean of exp(-factor * cumulative hazard) over the ages so far."""
            exponent = np.maximum(factor * hazard, _LEAST_EXPONENT)
            return special.gamma(1 + order) * special.gammainc(order, exponent) / exponent**order

        # The rejects of a machine that is fully worn from the start, less those that it is spared while younger.
        mean_inspected = 1 - self.uninspected_when_new * mean_decay(self.severity)
        rejected_if_worn = (defects.initial + defects.rise) * mean_inspected
        spared = defects.rise * (mean_decay(1) - self.uninspected_when_new * mean_decay(1 + self.severity))
        return age * (self.spare - rejected_if_worn + spared)

    def age_with(self, stock: Array) -> Array:
        """The age at which the stock reaches a level, by Newton's method from below, since `stock_at` is concave."""
        age = np.minimum(stock / self.spare, self.last_age)
        for _ in range(_NEWTON_STEPS):
            previous = age
            slope = np.maximum(self.kept_share(age) - 1 + self.spare, _LEAST_SLOPE)
            age = np.clip(age + (stock - self.stock_at(age)) / slope, 0, self.last_age)
            if (abs(age - previous) <= _NEWTON_TOLERANCE * age).all():
                break
        return age

    def quadrature(self, last: Array, *more_marks: Array) -> tuple[Array, Array]:
        """Quadrature nodes up to the age `last`, and their weights times the chance of surviving to each."""
        marks = np.hstack([self.marks, last, *more_marks])
        ages, weights = gauss_points(np.sort(np.minimum(marks, last)))
        return ages, weights * self.spec.life.frozen.sf(ages)

    def parts(self) -> _Parts:
        ages, weights = self.quadrature(self.last_age)
        defect_share = self.spec.defects.share(ages)
        inspected_share = self.inspected_share(ages)
        return _Parts(
            made=_over_ages(weights),
            inspected=_over_ages(weights * inspected_share),
            defective=_over_ages(weights * defect_share),
            rejected=_over_ages(weights * defect_share * inspected_share),
        )

    def lost_in(self, stop: Distribution, stock: Array) -> Array:
        """The expected lost sales in a stop that starts with some stock."""
        return self.spec.demand * stop.excess(stock / self.spec.demand)

    def held_running_down(self, stock: Array) -> Array:
        """The integral over time of a stock that the demand empties."""
        return stock**2 / (2 * self.spec.demand)

    def lost_and_held(self, parts: _Parts, maintained: Array) -> tuple[Array, Array]:
        """The expected lost sales, and integral of the stock, given the chance that a cycle ends in maintenance."""
        spec = self.spec
        demand = spec.demand
        repair = spec.repair_time
        target = self.safety_stock
        full_age = target / self.spare if spec.reading == "published" else self.age_with(target)
        filled = spec.life.frozen.sf(full_age)
        # This differs from the target if that cannot be reached, and in the published reading.
        stock_when_full = self.stock_at(full_age)

        # Failures while the stock builds are integrated by parts, which needs no density.
        # With a fixed repair time, the integrand jumps where the stock just covers a repair.
        jump_age = full_age
        if repair.distribution == "fixed":
            jump_age = self.age_with(np.full_like(target, demand * repair.average))
        ages, weights = self.quadrature(full_age, jump_age)
        stock = self.stock_at(ages)
        kept_share = self.kept_share(ages)
        stock_gains = weights * (kept_share - 1 + self.spare)

        # Lost sales: after a failure while the stock builds, after a later one, and in maintenance.
        saved_by_stock = _over_ages(stock_gains * repair.frozen.sf(stock / demand))
        lost_early = demand * repair.average - saved_by_stock - filled * self.lost_in(repair, stock_when_full)
        lost_later = (filled - maintained) * self.lost_in(repair, target)
        lost_in_maintenance = maintained * demand * spec.preventive_time.excess(target / demand)
        lost = lost_early + (lost_later + lost_in_maintenance)

        # Stock held: at the target, while it builds and runs down, and in inspection.
        sold_at_target = parts.sold - _over_ages(weights * kept_share)
        held_at_target = sold_at_target * target / demand
        held_on_slopes = _over_ages(stock * (weights / spec.max_rate + stock_gains / demand))
        held_on_slopes += filled * (self.held_running_down(target) - self.held_running_down(stock_when_full))
        held = held_at_target + held_on_slopes + spec.inspection.time * parts.inspected
        return np.maximum(lost, 0), held

    def score(self) -> Score:
        spec = self.spec
        costs = spec.costs
        parts = self.parts()
        maintained = spec.life.frozen.sf(self.preventive_age)
        failed = 1 - maintained
        lost, held = self.lost_and_held(parts, maintained)
        # All demand is either met or lost.
        length = (parts.sold + lost) / spec.demand
        down = spec.repair_time.average * failed + spec.preventive_time.average * maintained

        cost = costs.holding * held + costs.lost_sale * lost
        cost += costs.inspection * parts.inspected
        cost += costs.rejection * parts.rejected
        stops_cost = costs.preventive * maintained + costs.repair * failed
        cost += stops_cost + costs.defective_sold * parts.defects_sold
        kpis = {
            "cycle_length": length,
            "mean_stock": held / length,
            "lost_sales": lost / length,
            "preventive_frequency": maintained / length,
            "repair_frequency": failed / length,
            "inspections": parts.inspected / length,
            "rejections": parts.rejected / length,
            "defects_sold": parts.defects_sold / length,
            "aoq": parts.defects_sold / parts.sold,
            "defect_share": parts.defective / parts.made,
            "inspected_share": parts.inspected / parts.made,
            "availability": 1 - down / length,
        }
        excess = self.excess(kpis["aoq"])
        return Score((cost / length)[:, 0], _columns_as_vectors(kpis), _columns_as_vectors(excess))

    def excess(self, aoq: Array) -> dict[str, Array]:
        """The relative size of each violation."""
        aoql = self.spec.aoql
        stock_out_of_reach = (self.safety_stock - self.most_stock) / (self.last_age * self.spare)
        short_of_demand = 1 - self.kept_share(self.last_age) / (1 - self.spare)
        return {
            "the AOQ is above the AOQL": (aoq - aoql) / (aoql or 1),
            "the safety stock cannot be reached before maintenance": stock_out_of_reach,
            "rejects leave too few good parts to meet demand": short_of_demand,
        }


def _over_ages(terms: Array) -> Array:
    """The sum of each row, as a column."""
    return terms.sum(axis=1, keepdims=True)


def _columns_as_vectors(columns: Mapping[str, Array]) -> dict[str, Array]:
    return {name: column[:, 0] for name, column in columns.items()}


class _Course(NamedTuple):
    """How a cycle goes for as long as the machine does not stop."""

    ages: Array
    stock: Array
    amounts: dict[str, Array]
    """By name: the total up to each age."""


def _trace_course(spec: DynamicInspection, decision: RuleNumbers) -> _Course:
    """Follow a cycle by small batches of parts. They are smallest at first, while the stock builds."""
    last_age = min(decision["preventive_age"], spec.life.frozen.isf(_LAST_SURVIVING))
    ages = np.linspace(0, 1, AGE_STEPS + 1) ** 2 * last_age
    made = np.diff(ages)
    middle_ages = (ages[1:] + ages[:-1]) / 2
    defect_share = spec.defects.share(middle_ages)
    uninspected_when_new, severity = spec.inspection_law(as_vectors(decision))
    hazard = spec.defects.cumulative_hazard(middle_ages)
    inspected = made * (1 - uninspected_when_new * np.exp(-severity * hazard))
    rejected = inspected * defect_share

    # The stock at the full rate, less all that would have taken it above its target, and never below 0.
    at_full_rate = _running_total(made - rejected - spec.demand * made / spec.max_rate)
    over_target = np.maximum(at_full_rate - decision["safety_stock"], 0)
    stock = at_full_rate - np.maximum.accumulate(over_target)
    stock -= np.minimum.accumulate(np.minimum(stock, 0))

    # The good parts that do not go into the stock are sold, which tells how long a batch takes.
    elapsed = (made - rejected - np.diff(stock)) / spec.demand
    by_batch = {
        "made": made,
        "inspected": inspected,
        "rejected": rejected,
        "defective": made * defect_share,
        "length": elapsed,
        "held": elapsed * (stock[1:] + stock[:-1]) / 2 + spec.inspection.time * inspected,
    }
    return _Course(ages, stock, {name: _running_total(amounts) for name, amounts in by_batch.items()})


def _running_total(amounts: Array) -> Array:
    return np.append(0, np.cumsum(amounts))


def _draw_cycles(
    spec: DynamicInspection, course: _Course, preventive_age: float, random: np.random.Generator, count: int
) -> dict[str, Array]:
    """The length of each of some random cycles, and the amounts in it."""
    # Interpolation is faster at sorted points. A life past the course's last age gets the values at that age.
    lives = np.sort(spec.life.draw(random, count))
    amounts = {name: np.interp(lives, course.ages, totals) for name, totals in course.amounts.items()}
    stock_left = np.interp(lives, course.ages, course.stock)

    maintained = lives > preventive_age
    preventive_times = spec.preventive_time.draw(random, count)
    repair_times = spec.repair_time.draw(random, count)
    down = np.where(maintained, preventive_times, repair_times)

    # The next cycle starts once the machine is up and the stock is empty.
    amounts["length"] += np.maximum(down, stock_left / spec.demand)
    amounts["held"] += stock_left**2 / (2 * spec.demand)
    amounts["down"] = down
    amounts["lost"] = np.maximum(spec.demand * down - stock_left, 0)
    amounts["maintained"] = maintained

    # A run may take only the first cycles, which must not be the shortest.
    order = random.permutation(count)
    return {name: values[order] for name, values in amounts.items()}


def _simulate_cycles(
    spec: DynamicInspection, decision: RuleNumbers, random: np.random.Generator, time: float | None
) -> Samples:
    """Simulate one run, cycle by cycle, with none of the expectations that `score` uses."""
    course = _trace_course(spec, decision)
    preventive_age = decision["preventive_age"]
    total = sum_cycles(lambda count: _draw_cycles(spec, course, preventive_age, random, count), time)
    length = total["length"]
    defects_sold = total["defective"] - total["rejected"]
    failed = total["cycles"] - total["maintained"]

    costs = spec.costs
    cost = costs.holding * total["held"] + costs.lost_sale * total["lost"]
    cost += costs.preventive * total["maintained"]
    cost += (
        costs.repair * failed + costs.inspection * total["inspected"] + costs.rejection * total["rejected"]
    )
    cost += costs.defective_sold * defects_sold
    return {
        "cost": (cost, length),
        "cycle_length": (length, total["cycles"]),
        "mean_stock": (total["held"], length),
        "lost_sales": (total["lost"], length),
        "preventive_frequency": (total["maintained"], length),
        "repair_frequency": (failed, length),
        "inspections": (total["inspected"], length),
        "rejections": (total["rejected"], length),
        "defects_sold": (defects_sold, length),
        "aoq": (defects_sold, total["made"] - total["rejected"]),
        "defect_share": (total["defective"], total["made"]),
        "inspected_share": (total["inspected"], total["made"]),
        "availability": (length - total["down"], length),
    }
