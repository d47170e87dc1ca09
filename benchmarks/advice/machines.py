"""Sound random machines in real units. Each is a plain machine with a few features, and each feature brings some keys.

To add a key, write a function that sets it, under `@feature`, and teach it to `plant` and `simulator`.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

Config = dict[str, Any]

FURTHER_FEATURES = 2
"""Beside the one that a machine is made for. More would make its grid slow to solve."""
STOCKED_SHARE = 0.4
"""Of the machines that are free to have a stock or none."""
CLOCKS = (("hour", 6000), ("hour", 8400), ("day", 365), ("shift", 750))
"""Units of time, each with its number in a working year."""
PARTS = ("bottle", "panel", "tonne", "casting", "pallet")


def short(value: float) -> float:
    """A number to three digits, as a plant would give it."""
    return float(f"{value:.3g}")


@dataclass
class Draft:
    """A config in the making, with the scales that keep its numbers in proportion."""

    random: np.random.Generator
    year: float
    life: float
    """The usual running time to a failure."""
    capacity: float
    part_value: float
    config: Config = field(default_factory=dict)

    def about(self, scale: float, low: float, high: float) -> float:
        """A number from `low` to `high` times a scale."""
        return short(scale * self.random.uniform(low, high))

    @property
    def life_in_age(self) -> float:
        counts_parts = "production" in self.config and self.config["failure"].get("age_in") != "time"
        return short(self.life * self.capacity if counts_parts else self.life)

    @property
    def repair_time(self) -> float:
        return self.config["repair"]["mean_time"]

    @property
    def repair_cost(self) -> float:
        return self.config["repair"]["fixed_cost"]


@dataclass(frozen=True)
class Feature:
    """A change to a draft. Two features that set the same one of their `subjects` do not go together."""

    apply: Callable[[Draft], None]
    subjects: frozenset[str]
    needs_stock: bool
    only_leads: bool
    """Whether it is never added to a machine that is made for another feature, since it is slow to solve."""


FEATURES: dict[str, Feature] = {}
"""By name, in the order in which they are applied."""


def feature(
    *subjects: str, needs_stock: bool = False, only_leads: bool = False
) -> Callable[[Callable[[Draft], None]], None]:
    def register(apply: Callable[[Draft], None]) -> None:
        FEATURES[apply.__name__] = Feature(
            apply, frozenset({apply.__name__, *subjects}), needs_stock, only_leads
        )

    return register


# The criterion


@feature("criterion")
def discounted(draft: Draft) -> None:
    rate = draft.about(1 / draft.year, 0.05, 0.15)
    draft.config["objective"] = {"criterion": "discounted", "discount_rate": rate}


@feature("criterion", "store", needs_stock=True)
def discounted_from_a_stock(draft: Draft) -> None:
    FEATURES["discounted"].apply(draft)
    draft.config["start"] = {"stock": draft.about(draft.capacity * draft.repair_time, 0.5, 2)}


# Age and failures


@feature("age", "rates")
def age_in_time(draft: Draft) -> None:
    draft.config["failure"]["age_in"] = "time"
    draft.config["failure"]["weibull"]["scale"] = draft.life_in_age


@feature("age", "quality", "unit cost", "law", "maintenance", "rule")
def runs_only(draft: Draft) -> None:
    """A pump or a fan, which makes no parts."""
    draft.config.pop("stock", None)
    del draft.config["production"]
    draft.config["failure"]["weibull"]["scale"] = draft.life_in_age


@feature("age")
def scaled_ageing(draft: Draft) -> None:
    draft.config["production"]["ageing"] = draft.about(1, 0.6, 1.5)


@feature("law")
def mean_life(draft: Draft) -> None:
    weibull = draft.config["failure"]["weibull"]
    weibull["mean"] = weibull.pop("scale")


@feature("law")
def hazard(draft: Draft) -> None:
    life = draft.life_in_age
    del draft.config["failure"]["weibull"]
    draft.config["failure"]["hazard"] = f"({draft.about(1, 0.05, 0.2)} + 3 * (age / {life})^2) / {life}"


@feature("law", "rates")
def failure_rate(draft: Draft) -> None:
    del draft.config["failure"]["weibull"]
    wear = f"3 * (age / {draft.life_in_age})^2 * production_rate / {draft.capacity}"
    draft.config["failure"]["rate"] = f"({draft.about(1, 0.05, 0.2)} + {wear}) / {draft.life}"


# Production and the stock


@feature("unit cost")
def unit_cost(draft: Draft) -> None:
    draft.config["production"]["unit_cost"] = draft.about(draft.part_value, 0.3, 0.8)


@feature("unit cost")
def unit_cost_rising_with_age(draft: Draft) -> None:
    new = draft.about(draft.part_value, 0.3, 0.8)
    rise = draft.about(new, 0.01, 0.05)
    draft.config["production"]["unit_cost"] = f"{new} + {rise} * age / {draft.life_in_age}"


@feature("rates", needs_stock=True)
def listed_rates(draft: Draft) -> None:
    draft.config["production"]["rates"] = [0, short(draft.capacity / 2), draft.capacity]


@feature("shortage", needs_stock=True)
def lost_sales(draft: Draft) -> None:
    del draft.config["stock"]["backlog_cost"]
    draft.config["stock"]["lost_sale_cost"] = draft.about(draft.part_value, 1, 1.5)


@feature("shortage", needs_stock=True)
def limited_backlog(draft: Draft) -> None:
    draft.config["stock"]["lost_sale_cost"] = draft.about(draft.part_value, 1, 1.5)
    draft.config["grid"] = {"stock": {"min": -draft.about(draft.capacity * draft.repair_time, 0.5, 1.5)}}


@feature("shortage", "store", needs_stock=True)
def small_store(draft: Draft) -> None:
    FEATURES["lost_sales"].apply(draft)
    draft.config["grid"] = {"stock": {"max": draft.about(draft.capacity * draft.repair_time, 1, 2)}}


@feature("further axis", needs_stock=True)
def switching_demand(draft: Draft) -> None:
    usual = draft.config["stock"]["demand"]
    rise = draft.about(1 / draft.life, 1, 4)
    fall = draft.about(1 / draft.life, 1, 4)
    levels = [draft.about(usual, 0.5, 0.8), draft.about(usual, 1, 1.1)]
    draft.config["stock"]["demand"] = {"levels": levels, "switch_rates": [[0, rise], [fall, 0]]}


# Repair, maintenance and replacement


@feature("durations")
def spread_times(draft: Draft) -> None:
    for name in ("repair", "preventive"):
        work = draft.config[name]
        work["sd_time"] = draft.about(work["mean_time"], 0.2, 0.7)
        work["distribution"] = str(draft.random.choice(["gamma", "lognormal", "weibull"]))
        work["max_phases"] = 30


@feature("durations", "options")
def fixed_maintenance_time(draft: Draft) -> None:
    draft.config["preventive"]["sd_time"] = 0


@feature("repair")
def wait_for_repair(draft: Draft) -> None:
    draft.config["repair"]["start_rate"] = draft.about(1 / draft.repair_time, 2, 5)


@feature("repair")
def imperfect_repair(draft: Draft) -> None:
    draft.config["repair"]["age_kept"] = draft.about(1, 0.1, 0.6)


@feature("maintenance", "options")
def imperfect_maintenance(draft: Draft) -> None:
    draft.config["preventive"]["age_kept"] = draft.about(1, 0.1, 0.3)


@feature("maintenance")
def requested_maintenance(draft: Draft) -> None:
    unasked = draft.about(1 / draft.life, 0, 0.1)
    draft.config["preventive"]["request_rate"] = {"min": unasked, "max": draft.about(1 / draft.life, 10, 40)}


@feature("maintenance", "options", "durations", "rule")
def maintenance_options(draft: Draft) -> None:
    preventive = draft.config["preventive"]
    overhaul = {"mean_time": preventive.pop("mean_time"), "fixed_cost": preventive.pop("fixed_cost")}
    clean = {key: draft.about(value, 0.2, 0.5) for key, value in overhaul.items()}
    clean["age_kept"] = draft.about(1, 0.3, 0.6)
    preventive["options"] = {"clean": clean, "overhaul": overhaul}


@feature("further axis", "law", "rule")
def replacement(draft: Draft) -> None:
    """Each repair shortens the life."""
    failure = draft.config["failure"]
    failure["max_count"] = int(draft.random.integers(2, 4))
    failure["weibull"]["scale"] = f"{draft.life_in_age} / (1 + {draft.about(1, 0.1, 0.3)} * failures)"
    draft.config["replacement"] = {
        "mean_time": draft.about(draft.repair_time, 1, 1.5),
        "fixed_cost": draft.about(draft.repair_cost, 1.5, 4),
        "cost_rate": draft.config["repair"]["cost_rate"],
    }


@feature("further axis", "law", "rule")
def awaited_replacement(draft: Draft) -> None:
    FEATURES["replacement"].apply(draft)
    work = draft.config["replacement"]
    work["start_rate"] = draft.about(1 / draft.repair_time, 1.5, 4)
    work["sd_time"] = draft.about(work["mean_time"], 0.3, 0.6)
    work["distribution"] = "lognormal"
    work["max_phases"] = 30


# Quality


@feature("quality")
def defects(draft: Draft) -> None:
    new = draft.about(0.01, 0.3, 1)
    rise = draft.about(0.01, 4, 8)
    draft.config["quality"] = {
        "defect_share": f"min({new} + {rise} * (age / {draft.life_in_age})^2, 0.2)",
        "defect_cost": draft.about(draft.part_value, 1, 2),
    }


@feature("quality")
def inspection(draft: Draft) -> None:
    FEATURES["defects"].apply(draft)
    draft.config["inspection"] = {
        "unit_cost": draft.about(draft.config["quality"]["defect_cost"], 0.007, 0.012),
        "disposal_cost": draft.about(draft.part_value, 0.05, 0.2),
    }


@feature("quality")
def erring_inspection(draft: Draft) -> None:
    FEATURES["inspection"].apply(draft)
    draft.config["inspection"] |= {
        "levels": [0, 0.25, 1],
        "miss_share": draft.about(1, 0.02, 0.1),
        "false_reject_share": draft.about(1, 0.002, 0.01),
    }


@feature("quality")
def rectification(draft: Draft) -> None:
    FEATURES["inspection"].apply(draft)
    draft.config["rectification"] = {
        "unrectifiable_share": draft.about(1, 0.1, 0.5),
        "unit_cost": draft.about(draft.part_value, 0.05, 0.2),
    }


@feature("quality")
def quality_charge(draft: Draft) -> None:
    FEATURES["inspection"].apply(draft)
    quality = draft.config["quality"]
    quality["penalty"] = short(2 * quality.pop("defect_cost"))
    quality["incentive"] = draft.about(quality["penalty"], 0.05, 0.15)
    quality["aoql"] = draft.about(0.01, 1.1, 1.5)


def _hard_limit(draft: Draft, enforce: str) -> None:
    FEATURES["inspection"].apply(draft)
    quality = draft.config["quality"]
    del quality["defect_cost"]
    quality |= {"aoql": draft.about(0.01, 1, 1.3), "enforce": enforce}


@feature("quality", "rule")
def instant_limit(draft: Draft) -> None:
    _hard_limit(draft, "instant")


@feature("quality", "rule", "criterion", "further axis")
def average_limit(draft: Draft) -> None:
    _hard_limit(draft, "average")


# The second machine, and the rule in use


@feature(
    *("further axis", "quality", "age", "law", "maintenance", "options", "durations", "rule", "unit cost"),
    *("repair", "store", "rates"),
    needs_stock=True,
)
def remanufacturing(draft: Draft) -> None:
    """The first machine does not age, which leaves the grid two axes."""
    config = draft.config
    del config["preventive"]
    config["failure"] = {"rate": short(3 / draft.life)}
    config["production"]["unit_cost"] = draft.about(draft.part_value, 0.05, 0.1)
    return_share = draft.about(1, 0.1, 0.25)
    capacity = draft.about(return_share * config["stock"]["demand"], 1.8, 3)
    config["remanufacturing"] = {
        "max_rate": capacity,
        "rates": [0, capacity],
        "return_share": return_share,
        "scrap_share": draft.about(1, 0.05, 0.15),
        "unit_cost": draft.about(config["production"]["unit_cost"], 0.4, 0.8),
        "holding_cost": draft.about(config["stock"]["holding_cost"], 0.3, 0.6),
        "failure_rate": draft.about(1 / draft.life, 1, 3),
        "mean_repair_time": draft.about(draft.repair_time, 0.5, 1),
        "repair_cost_rate": config["repair"]["cost_rate"],
    }


@feature("rule", "quality", "store")
def rule_in_use(draft: Draft) -> None:
    policy = {"preventive_age": draft.about(draft.life_in_age, 0.3, 1)}
    if "stock" in draft.config:
        policy["hedging_point"] = draft.about(draft.capacity * draft.repair_time, 0.5, 2)
    draft.config["policy"] = policy


# An ordinary plant: a warehouse, start-ups, a contract and a calendar

_ONE_MACHINE = ("further axis", "rule", "store", "rates", "age")
_ON_A_CALENDAR = (
    *_ONE_MACHINE,
    *("durations", "options", "maintenance", "quality", "repair", "criterion", "law", "unit cost"),
)


@feature("rule", "durations", "options", "further axis", only_leads=True)
def units_of_time(draft: Draft) -> None:
    config = draft.config
    repair = config["repair"]
    config["preventive"]["mean_time"] = f"{short(config['preventive']['mean_time'] / draft.year)} years"
    repair["cost_rate"] = f"{short(repair['cost_rate'] * draft.year)} per year"
    if config["units"]["time"] == "hour":
        repair["mean_time"] = f"{short(repair['mean_time'] * 60)} minutes"
    if "stock" in config:
        config["stock"]["holding_cost"] = f"{short(config['stock']['holding_cost'] * draft.year)} per year"


@feature(*_ONE_MACHINE, "durations", "options", needs_stock=True, only_leads=True)
def warehouse(draft: Draft) -> None:
    draft.config["stock"]["capacity"] = draft.about(draft.capacity * draft.repair_time, 0.4, 1)
    FEATURES["units_of_time"].apply(draft)


@feature(*_ONE_MACHINE, "criterion", "shortage", "quality", needs_stock=True, only_leads=True)
def service_level(draft: Draft) -> None:
    draft.config["stock"] |= {"backlog_cost": 0, "service_level": draft.about(1, 0.97, 0.99)}


@feature(*_ONE_MACHINE, "quality", needs_stock=True, only_leads=True)
def lowest_rate(draft: Draft) -> None:
    draft.config["production"]["min_rate"] = draft.about(draft.capacity, 0.82, 0.95)


@feature(*_ONE_MACHINE, "quality", "maintenance", "options", "durations", needs_stock=True, only_leads=True)
def start_ups(draft: Draft) -> None:
    """A start costs about as much as holding the output of a repair time for a few such times."""
    FEATURES["lowest_rate"].apply(draft)
    holding = draft.config["stock"]["holding_cost"] * draft.capacity * draft.repair_time**2
    draft.config["production"]["start_cost"] = draft.about(holding, 2, 6)


@feature(*FEATURES["start_ups"].subjects, needs_stock=True, only_leads=True)
def start_ups_with_a_warehouse(draft: Draft) -> None:
    FEATURES["start_ups"].apply(draft)
    FEATURES["warehouse"].apply(draft)


def _add_calendar(draft: Draft, lives: float) -> float:
    """Add a calendar of about so many lives. Return a seventh of its period, which is a round number."""
    day = float(f"{lives * draft.life / 7:.1g}")
    draft.config["calendar"] = {"period": round(7 * day, 9)}
    return day


def _without_ageing(draft: Draft) -> None:
    """Leave the grid two axes, the stock and the calendar."""
    del draft.config["preventive"]
    draft.config["failure"] = {"rate": short(3 / draft.life)}


@feature(*_ON_A_CALENDAR, "shortage", only_leads=True)
def maintenance_window(draft: Draft) -> None:
    FEATURES["runs_only"].apply(draft)
    day = _add_calendar(draft, lives=0.3)
    draft.config["preventive"]["when"] = f"{5 * day:g} <= calendar <= {6 * day:g}"


@feature(*_ON_A_CALENDAR, needs_stock=True, only_leads=True)
def seasonal_demand(draft: Draft) -> None:
    _without_ageing(draft)
    period = 7 * _add_calendar(draft, lives=1)
    stock = draft.config["stock"]
    swing = draft.about(stock["demand"], 0.2, 0.4)
    stock["demand"] = f"{stock['demand']} + {swing} * sin(2 * pi * calendar / {period:g})"


@feature(*_ON_A_CALENDAR, needs_stock=True, only_leads=True)
def peak_prices(draft: Draft) -> None:
    """The surcharge pays for making some parts ahead of the peak."""
    _without_ageing(draft)
    day = _add_calendar(draft, lives=0.3)
    surcharge = draft.about(draft.config["stock"]["holding_cost"] * day, 4, 8)
    draft.config["production"]["unit_cost"] = f"{surcharge} * ({2 * day:g} <= calendar < {4 * day:g})"


@feature(*_ON_A_CALENDAR, needs_stock=True, only_leads=True)
def closed_at_weekends(draft: Draft) -> None:
    _without_ageing(draft)
    day = _add_calendar(draft, lives=0.3)
    draft.config["production"]["when"] = f"calendar < {5 * day:g}"
    draft.config["stock"]["demand"] = short(draft.config["stock"]["demand"] * 5 / 7)


def random_machine(seed: int, number: int) -> Config:
    """One machine of a seed's series. The features take turns, so a series of their number has them all."""
    random = np.random.default_rng([seed, number])
    names = _feature_names(list(FEATURES)[number % len(FEATURES)], random)
    has_stock = any(FEATURES[name].needs_stock for name in names) or random.random() < STOCKED_SHARE
    draft = _plain_machine(random, has_stock)
    for name in names:
        FEATURES[name].apply(draft)
    return {"title": f"Machine {number}: {', '.join(names)}".replace("_", " "), **draft.config}


def _feature_names(first: str, random: np.random.Generator) -> list[str]:
    """A feature and a few that go with it, in the order in which they are applied."""
    names = {first}
    for name in random.permutation([name for name in FEATURES if not FEATURES[name].only_leads]):
        if len(names) <= FURTHER_FEATURES and all(_go_together(name, other) for other in names):
            names.add(name)
    return [name for name in FEATURES if name in names]


def _go_together(first: str, second: str) -> bool:
    if "runs_only" in (first, second) and (FEATURES[first].needs_stock or FEATURES[second].needs_stock):
        return False
    return not FEATURES[first].subjects & FEATURES[second].subjects


def _plain_machine(random: np.random.Generator, has_stock: bool) -> Draft:
    """A machine with a Weibull life, that is worth maintaining and has capacity to spare."""
    time, year = CLOCKS[random.integers(len(CLOCKS))]
    yearly_output = 10 ** random.uniform(4.5, 7)
    draft = Draft(
        random,
        year,
        life=short(year * random.uniform(0.08, 0.4)),
        capacity=short(yearly_output / year),
        part_value=short(10 ** random.uniform(6.3, 7.3) / yearly_output),
    )
    output_value = draft.capacity * draft.part_value
    repair = {
        "mean_time": draft.about(draft.life, 0.015, 0.04),
        "fixed_cost": draft.about(output_value * draft.life, 0.005, 0.03),
        # Without a stock, this is what stands for the output that is lost.
        "cost_rate": draft.about(output_value, 0.02, 0.1)
        if has_stock
        else draft.about(output_value, 0.9, 1.2),
    }
    draft.config = {
        "model": "machine",
        "units": {"time": time, "part": str(random.choice(PARTS)), "money": "EUR", "year": year},
        "objective": {"criterion": "average"},
        "production": {"max_rate": draft.capacity},
        "failure": {
            "weibull": {"shape": draft.about(1, 2, 3.5), "scale": short(draft.life * draft.capacity)}
        },
        "repair": repair,
        "preventive": {
            "mean_time": draft.about(repair["mean_time"], 0.2, 0.5),
            "fixed_cost": draft.about(repair["fixed_cost"], 0.15, 0.4),
            "cost_rate": repair["cost_rate"],
        },
    }
    if has_stock:
        holding_cost = draft.about(draft.part_value / year, 0.25, 0.6)
        draft.config["stock"] = {
            "demand": draft.about(draft.capacity, 0.55, 0.78),
            "holding_cost": holding_cost,
            "backlog_cost": draft.about(holding_cost, 8, 40),
        }
    return draft
