"""Seeded histories under each model of repair, and what a fit makes of them."""

from typing import NamedTuple

import numpy as np
import pandas as pd

REPAIR, MAINTENANCE, GROWTH = "repair_age_kept", "preventive_age_kept", "hazard_factor_per_failure"
SCALE = 1000


class Truth(NamedTuple):
    """A Weibull life, and what work does to it. Maintenance, which renews, is due about `due` after the last."""

    shape: float
    kept: float
    growth: float = 1
    due: float = np.inf
    replace_at: float = np.inf


def repair_log(seed, truth, failures, machines=1, until=np.inf):
    """A log in which each machine is watched for its share of the `failures`, or `until` a reading of its meter."""
    random = np.random.default_rng(seed)
    rows = []
    for machine in range(machines):
        name = f"M{machine + 1}"
        age = meter = repairs = seen = 0
        next_due = truth.due
        while seen < failures / machines:
            hazard = random.exponential() / truth.growth**repairs
            life = SCALE * ((age / SCALE) ** truth.shape + hazard) ** (1 / truth.shape) - age
            if min(meter + life, next_due) > until:
                rows.append((name, until, "end"))
                break
            if meter + life > next_due:
                age, meter = 0, next_due
                next_due += truth.due * random.uniform(0.6, 1.4)
                rows.append((name, meter, "preventive"))
                continue
            age, meter = truth.kept * (age + life), meter + life
            repairs, seen = repairs + 1, seen + 1
            rows.append((name, meter, "failure"))
            if repairs > truth.replace_at:
                age = repairs = 0
                rows.append((name, meter, "replacement"))
    return pd.DataFrame(rows, columns=["machine", "hour meter", "event"])


def model_found(failure):
    """The name of the model of repair that a fit chose."""
    effects = failure["effects"]
    kept = effects[REPAIR]
    if effects[GROWTH]["supported"]:
        return "both" if kept["supported"] else "growth"
    if not kept["supported"]:
        return "new"
    return "old" if kept["estimate"] == 1 else "share"


def holds(interval, value):
    return interval["low"] <= value <= interval["high"]


def agrees(name, effect):
    """Whether an effect's interval says what its verdict does."""
    if name == GROWTH:
        return effect["supported"] == (effect["low"] > 1)
    if not effect["supported"]:
        return holds(effect, 0)
    return not holds(effect, 0) and holds(effect, 1) == (effect["estimate"] == 1)
