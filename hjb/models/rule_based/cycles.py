"""Simulations of the two renewal models. They follow each cycle as the plant lives it, and use no expectation."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from grids.errors import InputError
from hjb.models.rule_based.distributions import Array
from hjb.models.rule_based.spec import Decision, Samples

if TYPE_CHECKING:
    from hjb.models.rule_based.dynamic_inspection import DynamicInspection
    from hjb.models.rule_based.quality_shift import QualityShift

CYCLES, AGE_STEPS, MOST_ACTIONS = 50_000, 20_000, 20_000
Totals = dict[str, Array]


def _summed(cycles: Callable[[int], Totals], time: float | None) -> Totals:
    """The totals of `CYCLES` cycles, or of the cycles that start before `time`."""
    sums: Totals = {"length": 0.0}
    while not sums["length"] or (time and sums["length"] < time):
        batch = cycles(CYCLES) | {"cycles": np.ones(CYCLES)}
        count = np.searchsorted(sums["length"] + np.cumsum(batch["length"]), time) + 1 if time else CYCLES
        sums = {name: sums.get(name, 0) + values[:count].sum() for name, values in batch.items()}
    return sums


def inspection_cycles(
    spec: "DynamicInspection", decision: Decision, random: np.random.Generator, time: float | None
) -> Samples:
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

    total = _summed(cycles, time)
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


def shift_cycles(
    spec: "QualityShift", decision: Decision, random: np.random.Generator, time: float | None
) -> Samples:
    demand, costs, bad = spec.demand, spec.costs, spec.defect_share
    target, age = decision["safety_stock"], decision["preventive_age"]
    if spec.in_control_time.frozen.cdf(age) < 20 / MOST_ACTIONS:
        raise InputError("makes a shift too rare to simulate. Raise it.", "policy.preventive_age")

    def cycles(count: int) -> Totals:
        shift, actions, running = np.zeros(count), np.zeros(count), np.arange(count)
        while len(running):
            lasted = spec.in_control_time.draw(random, len(running))
            shift[running] += np.minimum(lasted, age)
            running = running[lasted > age]
            actions[running] += 1
        filling = np.minimum(shift, target / (spec.max_rate - demand))
        stock = filling * (spec.max_rate - demand)
        building = (target - stock) / spec.rise_out_of_control
        waiting = np.maximum(spec.logistic_delay - building, 0)
        restoring = spec.restoration_time.draw(random, count)
        phases = [
            (filling, stock / 2),
            (shift - filling, target),
            (building, (stock + target) / 2),
            (waiting, target),
        ]
        return {
            "length": shift + building + waiting + np.maximum(restoring, target / demand),
            "held": sum(duration * level for duration, level in phases) + target**2 / (2 * demand),
            "lost": np.maximum(demand * restoring - target, 0),
            "defects": bad * (spec.max_rate * building + demand * waiting),
            "wasted": bad * building + bad / (1 + bad) * waiting,
            "actions": actions,
        }

    total = _summed(cycles, time)
    cost = (
        (costs.setup + costs.restoration) * total["cycles"]
        + costs.holding * total["held"]
        + costs.lost_sale * total["lost"]
    )
    cost += (
        costs.preventive * total["actions"]
        + costs.raw_material * total["defects"]
        + costs.operating * total["wasted"]
    )
    return {
        "cost": (cost, total["length"]),
        "cycle_length": (total["length"], total["cycles"]),
        "mean_stock": (total["held"], total["length"]),
        "lost_per_cycle": (total["lost"], total["cycles"]),
        "defects_per_cycle": (total["defects"], total["cycles"]),
        "preventive_per_cycle": (total["actions"], total["cycles"]),
    }
