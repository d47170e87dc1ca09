"""Safety stock, maintenance age and an inspected share that grows with age, under an AOQL.

Ait-El-Cadi, Gharbi, Dhouib and Artiba (2021). At an age a, where H is the defects' cumulative hazard,

    p(a) = initial + rise (1 - exp(-H))    the defective share
    f(a) = 1 - exp(-severity H)            the inspected share
    cost = E[cost of a cycle] / E[length of a cycle]

The expectations are integrals over age, by quadrature. docs/models/dynamic-inspection.md gives them all.
"""

from collections.abc import Mapping
from functools import cached_property
from typing import Any, ClassVar, Literal

import numpy as np
from scipy import special

from hjb.config.schema import Block, NonNegative, Share
from hjb.models.rule_based.cycles import Totals, sum_cycles
from hjb.models.rule_based.distributions import Array, Defects, Distribution, gauss_points
from hjb.models.rule_based.search import Score, Span
from hjb.models.rule_based.spec import Decision, Samples, StockAndAge, StockSpec
from policies.wording.units import SHARE

AGE_STEPS = 20_000
"""The steps of age in which a simulation traces a cycle."""
_SURVIVING = np.array([1 - 1e-6, 0.999, 0.98, 0.85, 0.6, 0.35, 0.12, 0.02, 1e-3, 1e-5, 1e-8, 1e-12])
_HAZARDS = np.array([0.01, 0.1, 0.5, 1.5, 4, 10])
"""Integrals over age are split where the life, the defects and the inspected share pass these."""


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
        return self.life.frozen.isf(_SURVIVING)

    def spans(self) -> dict[str, Span]:
        life, downtimes = self.life.average, (self.repair_time, self.preventive_time)
        most = self.demand * max(time.frozen.isf(1e-5) for time in downtimes)
        plans = {
            "dynamic": {"severity": Span(0, 1e4, 0.5)},
            "static": {"inspected_share": Span(0, 1, 1, open=False)},
        }
        return {
            "safety_stock": Span(0, 1.01 * most, most / 40),
            "preventive_age": Span(
                1e-4 * life, self.life.frozen.isf(1e-9), life / 10, never=True, open=False
            ),
            **plans.get(self.inspection.plan, {}),
        }

    def variants(self) -> dict[str, dict[str, Any]]:
        return {
            f"{name} inspection{label}": {"inspection.plan": plan, **more}
            for label, more in (("", {}), (", no maintenance", {"search.preventive_age": "inf"}))
            for name, plan in (("dynamic", "dynamic"), ("static", "static"), ("full", "full"), ("no", "none"))
        }

    def inspection_law(self, decision: Mapping[str, Array]) -> tuple[Array, Array]:
        """(k, severity), where the share inspected at an age is 1 - k * exp(-severity * the defects' hazard)."""
        plan, zero = self.inspection.plan, 0 * decision["safety_stock"]
        if plan == "dynamic":
            return 1 + zero, decision["severity"]
        return (1 - decision["inspected_share"] if plan == "static" else zero + (plan == "none")), zero

    def admit(self, decision: Decision) -> tuple[Decision, list[str]]:
        most = _Cycle(self, {name: np.array([number]) for name, number in decision.items()}).most_stock.item()
        if not 0 <= most < decision["safety_stock"]:
            return decision, []
        warning = f"The safety stock cannot be reached before maintenance, so it is taken as {most:.6g}."
        return decision | {"safety_stock": most}, [warning]

    def score(self, decision: Mapping[str, Array]) -> Score:
        return _Cycle(self, decision).score()

    def sample(self, decision: Decision, random: np.random.Generator, time: float | None) -> Samples:
        return _simulate_cycles(self, decision, random, time)


class _Cycle:
    """The expectations over one renewal cycle. Each array has a row per decision, and a column per age."""

    def __init__(self, spec: DynamicInspection, decision: Mapping[str, Array]) -> None:
        self.spec, self.stock, self.age = (
            spec,
            decision["safety_stock"][:, None],
            decision["preventive_age"][:, None],
        )
        self.missed, self.severity = (column[:, None] for column in spec.inspection_law(decision))
        self.end = np.minimum(self.age, spec.life_marks[-1])
        self.spare = 1 - spec.demand / spec.max_rate
        self.most_stock = self.end * self.spare if spec.reading == "published" else self.built(self.end)

    def inspected(self, age: Array) -> Array:
        return 1 - self.missed * np.exp(-self.severity * self.spec.defects.hazard(age))

    def kept(self, age: Array) -> Array:
        return 1 - self.spec.defects.share(age) * self.inspected(age)

    def built(self, age: Array) -> Array:
        """The stock at an age, at the full rate. The rejects are a sum of exponentials, integrated exactly."""
        defects = self.spec.defects
        hazard, order = defects.hazard(age), 1 / defects.shape

        def mean_decay(factor: Array) -> Array:
            z = np.maximum(factor * hazard, 1e-12)
            return special.gamma(1 + order) * special.gammainc(order, z) / z**order

        worst = (defects.initial + defects.rise) * (1 - self.missed * mean_decay(self.severity))
        return age * (
            self.spare - worst + defects.rise * (mean_decay(1) - self.missed * mean_decay(1 + self.severity))
        )

    def age_with(self, stock: Array) -> Array:
        """The age at which the stock reaches `stock`, by Newton's method from below, since `built` is concave."""
        age = np.minimum(stock / self.spare, self.end)
        for _ in range(30):
            slope = np.maximum(self.kept(age) - 1 + self.spare, 1e-9)
            age, last = np.clip(age + (stock - self.built(age)) / slope, 0, self.end), age
            if (abs(age - last) <= 1e-9 * age).all():
                break
        return age

    def score(self) -> Score:
        spec, stock, life = self.spec, self.stock, self.spec.life.frozen
        demand, costs, defects, repair = spec.demand, spec.costs, spec.defects, spec.repair_time
        full = stock / self.spare if spec.reading == "published" else self.age_with(stock)
        with np.errstate(all="ignore"):
            fixed = np.concatenate([[0], spec.life_marks, defects.age_at(_HAZARDS)])
            marks = np.hstack([np.tile(fixed, (len(stock), 1)), defects.age_at(_HAZARDS / self.severity)])

        def ages(last: Array, *more: Array) -> tuple[Array, Array]:
            """Quadrature nodes up to the age `last`, and their weights times the chance of surviving to each."""
            nodes, weights = gauss_points(np.sort(np.minimum(np.hstack([marks, last, *more]), last)))
            return nodes, weights * life.sf(nodes)

        def total(terms: Array) -> Array:
            return terms.sum(axis=1, keepdims=True)

        age, reached = ages(self.end)
        bad, inspected = defects.share(age), self.inspected(age)
        made, checked, defective = total(reached), total(reached * inspected), total(reached * bad)
        rejected = total(reached * bad * inspected)
        sold = made - rejected

        def after_failure(stock: Array) -> tuple[Array, Array]:
            """The expected lost sales after a failure with this stock, and the stock held while it runs down."""
            return demand * repair.excess(stock / demand), stock**2 / (2 * demand)

        # Failures while the stock builds are integrated by parts, which needs no density.
        age, reached = ages(
            full,
            self.age_with(demand * repair.average + 0 * stock) if repair.distribution == "fixed" else full,
        )
        level, kept = self.built(age), self.kept(age)
        rise, held = reached * (kept - 1 + self.spare), (sold - total(reached * kept)) * stock / demand
        filled, maintained = life.sf(full), life.sf(self.age)
        (lost_full, tail_full), (lost_top, tail_top) = after_failure(stock), after_failure(self.built(full))
        lost = demand * repair.average - total(rise * repair.frozen.sf(level / demand)) - filled * lost_top
        lost += (filled - maintained) * lost_full + maintained * demand * spec.preventive_time.excess(
            stock / demand
        )
        held += total(level * (reached / spec.max_rate + rise / demand)) + filled * (tail_full - tail_top)
        held += spec.inspection.time * checked

        lost = np.maximum(lost, 0)
        length = (sold + lost) / demand
        cost = (
            costs.holding * held
            + costs.lost_sale * lost
            + costs.inspection * checked
            + costs.rejection * rejected
        )
        cost += (
            costs.preventive * maintained
            + costs.repair * (1 - maintained)
            + costs.defective_sold * (defective - rejected)
        )
        down = repair.average * (1 - maintained) + spec.preventive_time.average * maintained
        kpis = {
            "cycle_length": length,
            "mean_stock": held / length,
            "lost_sales": lost / length,
            "preventive_frequency": maintained / length,
            "repair_frequency": (1 - maintained) / length,
            "inspections": checked / length,
            "rejections": rejected / length,
            "defects_sold": (defective - rejected) / length,
            "aoq": (defective - rejected) / sold,
            "defect_share": defective / made,
            "inspected_share": checked / made,
            "availability": 1 - down / length,
        }
        excess = {
            "the AOQ is above the AOQL": (kpis["aoq"] - spec.aoql) / (spec.aoql or 1),
            "the safety stock cannot be reached before maintenance": (stock - self.most_stock)
            / (self.end * self.spare),
            "rejects leave too few good parts to meet demand": 1 - self.kept(self.end) / (1 - self.spare),
        }
        return Score(
            (cost / length)[:, 0],
            *({name: column[:, 0] for name, column in table.items()} for table in (kpis, excess)),
        )


def _simulate_cycles(
    spec: DynamicInspection, decision: Decision, random: np.random.Generator, time: float | None
) -> Samples:
    """Simulate one run, cycle by cycle, with none of the expectations that `score` uses."""
    demand, costs, target = spec.demand, spec.costs, decision["safety_stock"]
    # The course of a cycle up to each age, by small batches of parts.
    ages = np.linspace(0, 1, AGE_STEPS + 1) ** 2 * min(
        decision["preventive_age"], spec.life.frozen.isf(1e-12)
    )
    parts, middle = np.diff(ages), (ages[1:] + ages[:-1]) / 2
    missed, severity = spec.inspection_law(decision)
    inspected = parts * (1 - missed * np.exp(-severity * spec.defects.hazard(middle)))
    rejected = inspected * spec.defects.share(middle)
    unchecked = np.append(0, np.cumsum(parts - rejected - demand * parts / spec.max_rate))
    stock = unchecked - np.maximum.accumulate(np.maximum(unchecked - target, 0))
    stock -= np.minimum.accumulate(np.minimum(stock, 0))
    elapsed = (parts - rejected - np.diff(stock)) / demand
    steps = {
        "made": parts,
        "inspected": inspected,
        "rejected": rejected,
        "defective": parts * spec.defects.share(middle),
    }
    steps |= {
        "length": elapsed,
        "held": elapsed * (stock[1:] + stock[:-1]) / 2 + spec.inspection.time * inspected,
    }

    def cycles(count: int) -> Totals:
        life = np.sort(spec.life.draw(random, count))
        maintained = life > decision["preventive_age"]
        found = {name: np.interp(life, ages, np.append(0, np.cumsum(step))) for name, step in steps.items()}
        left: Array = np.interp(life, ages, stock)
        down: Array = np.where(
            maintained, spec.preventive_time.draw(random, count), spec.repair_time.draw(random, count)
        )
        found["length"] += np.maximum(down, left / demand)
        found["held"] += left**2 / (2 * demand)
        found |= {"down": down, "lost": np.maximum(demand * down - left, 0), "maintained": maintained}
        order = random.permutation(count)
        return {name: values[order] for name, values in found.items()}

    total = sum_cycles(cycles, time)
    length, bad_sold, failed = (
        total["length"],
        total["defective"] - total["rejected"],
        total["cycles"] - total["maintained"],
    )
    cost = (
        costs.holding * total["held"]
        + costs.lost_sale * total["lost"]
        + costs.preventive * total["maintained"]
    )
    cost += (
        costs.repair * failed + costs.inspection * total["inspected"] + costs.rejection * total["rejected"]
    )
    return {
        "cost": (cost + costs.defective_sold * bad_sold, length),
        "cycle_length": (length, total["cycles"]),
        "mean_stock": (total["held"], length),
        "lost_sales": (total["lost"], length),
        "preventive_frequency": (total["maintained"], length),
        "repair_frequency": (failed, length),
        "inspections": (total["inspected"], length),
        "rejections": (total["rejected"], length),
        "defects_sold": (bad_sold, length),
        "aoq": (bad_sold, total["made"] - total["rejected"]),
        "defect_share": (total["defective"], total["made"]),
        "inspected_share": (total["inspected"], total["made"]),
        "availability": (length - total["down"], length),
    }
