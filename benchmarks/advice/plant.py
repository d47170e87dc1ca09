"""A machine's config, and a rule for it, as the simulator's numbers. The keys are read as docs/machine.md says."""

import math
import re
from typing import Any, NamedTuple

import numpy as np
from scipy import integrate, optimize, special, stats

from benchmarks.advice.machines import Config
from benchmarks.advice.rules import Rule

REPAIR, REPLACEMENT, FIRST_OPTION = range(3)
"""The places of the kinds of work."""
LIVES = 8
"""Formulas are tabulated up to this many usual lives, which a machine that wears out does not reach."""
NODES_PER_LIFE = 1024
AGE_CURVES = ("production.unit_cost", "production.ageing", "failure.rate", "quality.defect_share")
"""The keys that may be formulas: of the age, the failure count and, up to its square, the production rate."""
UNIT_COST, AGEING, FAILURE_RATE, DEFECT_SHARE = range(len(AGE_CURVES))

NUMBERS = {
    "stock.holding_cost": 0,
    "stock.backlog_cost": 0,
    "stock.lost_sale_cost": 0,
    "production.min_rate": 0,
    "production.start_cost": 0,
    "start.stock": 0,
    "failure.max_count": 0,
    "quality.aoql": 1,
    "quality.penalty": 0,
    "quality.incentive": 0,
    "quality.defect_cost": 0,
    "inspection.unit_cost": 0,
    "inspection.disposal_cost": 0,
    "inspection.miss_share": 0,
    "inspection.false_reject_share": 0,
    "rectification.unrectifiable_share": 1,
    "rectification.unit_cost": 0,
    "remanufacturing.max_rate": 0,
    "remanufacturing.return_share": 0,
    "remanufacturing.scrap_share": 0,
    "remanufacturing.unit_cost": 0,
    "remanufacturing.holding_cost": 0,
    "remanufacturing.failure_rate": 0,
    "remanufacturing.mean_repair_time": 1,
    "remanufacturing.repair_cost_rate": 0,
    "objective.discount_rate": 0,
}
"""The keys that are single numbers, with their defaults. The simulator has each with `_` in place of `.`."""
WORK_NUMBERS = {
    "fixed_cost": 0,
    "cost_rate": 0,
    "age_kept": 0,
    "start_rate": math.inf,
    "request_rate.min": 0,
    "request_rate.max": math.inf,
}
"""The same for each kind of work. An infinite rate starts it at once."""

CALENDAR_CELLS = 56
"""A formula of the calendar is constant in each of so many cells. The campaign's windows end where cells do."""

SCORES = np.linspace(-6, 6, 2049)
"""The normal scores at which the length of each kind of work is tabulated."""


class Plant(NamedTuple):
    """All that the simulator knows of a machine."""

    keys: np.void
    """The `NUMBERS`, and those that follow from several keys."""
    works: np.ndarray
    """The `WORK_NUMBERS` of each kind of work."""
    work_times: np.ndarray
    """By kind of work and normal score."""
    switch_rates: np.ndarray
    curves: np.ndarray
    """By failure count, node of the age, key of `AGE_CURVES`, and power of the share of the full rate."""
    hazard_sums: np.ndarray
    """By failure count and node of the age: the integral of the failures per unit of age."""


class Orders(NamedTuple):
    """A rule as arrays. A band is a range of ages in which the stock target and the inspected share stay.

    A phase is a stretch of the calendar in which neither the rule nor the plant changes.
    """

    phases: np.ndarray
    """For each its `end`, its `surcharge` on the unit cost, and whether the machine `may_run`."""
    demands: np.ndarray
    """By level of demand and phase."""
    band_ends: np.ndarray
    stock_targets: np.ndarray
    """By level of demand, phase and band."""
    inspected_shares: np.ndarray
    low_stock_ages: np.ndarray
    """By kind of maintenance: a stock, and the age that holds from there down."""
    maintenance_ages: np.ndarray
    """By kind of maintenance, level of demand, phase and failure count. It is infinite outside a window."""
    inspects_to_aoql: bool
    replace_after: float
    remanufacture_below: float
    stop_stock: float
    start_stock: float


def given(config: Config, key: str, default: Any = None) -> Any:
    """What a config has under a dotted key."""
    value: Any = config
    for name in key.split("."):
        if not isinstance(value, dict) or name not in value:
            return default
        value = value[name]
    return value


def in_plain_numbers(config: Config) -> Config:
    """A config with each number such as "90 minutes" or "4 per year" in its own unit of time."""
    lengths = {"year": given(config, "units.year")}
    if given(config, "units.time") == "hour":
        lengths["minute"] = 1 / 60

    def plain(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: plain(inner) for key, inner in value.items()}
        match = re.fullmatch(r"(\S+) (per )?(year|minute)s?", str(value))
        if match is None:
            return value
        number, is_rate, unit = match.groups()
        return float(number) / lengths[unit] if is_rate else float(number) * lengths[unit]

    return plain(config)


def at_time(formula: str | float, time: float) -> float:
    """A formula of the calendar alone."""
    names = {"calendar": time, "sin": math.sin, "pi": math.pi}
    return float(eval(str(formula), {"__builtins__": {}}, names))


def window_ends(config: Config) -> list[float]:
    """The times of the calendar at which a maintenance window closes."""
    edges = np.linspace(0, config["calendar"]["period"], CALENDAR_CELLS + 1)
    is_open = np.array([at_time(config["preventive"]["when"], time) for time in (edges[:-1] + edges[1:]) / 2])
    return edges[1:][is_open > np.roll(is_open, -1)].tolist()


def demands_of(config: Config) -> list[float]:
    """The demand at each level. Without a stock it is 0."""
    return given(config, "stock.demand.levels") or [given(config, "stock.demand", 0)]


def options_of(config: Config) -> dict[str, Config]:
    """The keys of each kind of maintenance, by name."""
    if "preventive" not in config:
        return {}
    preventive = config["preventive"]
    return {name: preventive | keys for name, keys in preventive.get("options", {"preventive": {}}).items()}


def plant_of(config: Config) -> Plant:
    if "remanufacturing" in config and "quality" in config:
        raise ValueError("The simulator does not follow defective parts into remanufacturing.")
    full_rate = max(given(config, "production.rates") or [given(config, "production.max_rate", 1)])
    age_in_time = "production" not in config or given(config, "failure.age_in") == "time"
    life = _usual_life(config, full_rate, 1 if age_in_time else full_rate)
    ages = np.linspace(0, LIVES * life, LIVES * NODES_PER_LIFE + 1)
    counts = range(given(config, "failure.max_count", 0) + 1)
    curves = np.array([_curves(config, ages, count, full_rate) for count in counts])

    lowest_stock = 0 if given(config, "stock.backlog_cost") is None else -math.inf
    keys = {key: given(config, key, default) for key, default in NUMBERS.items()} | {
        "full_rate": full_rate,
        "has_stock": "stock" in config,
        "has_replacement": "replacement" in config,
        "age_in_time": age_in_time,
        "lowest_stock": given(config, "grid.stock.min", lowest_stock),
        "age_gap": ages[1],
        "varies_with_age": np.ptp(curves, axis=1).any(),
    }
    works = [config["repair"], config.get("replacement", config["repair"]), *options_of(config).values()]
    work_numbers = [
        {key: given(work, key, default) for key, default in WORK_NUMBERS.items()} for work in works
    ]
    switch_rates = np.array(given(config, "stock.demand.switch_rates", [[0]]), dtype=float)
    np.fill_diagonal(switch_rates, 0)
    return Plant(
        keys=_records([keys])[0],
        works=_records(work_numbers),
        work_times=np.array([_work_times(work) for work in works]),
        switch_rates=switch_rates,
        curves=curves,
        hazard_sums=np.array([_hazard_sums(config, ages, count) for count in counts]),
    )


def orders_of(rule: Rule, config: Config) -> Orders:
    levels = range(len(demands_of(config)))
    counts = range(given(config, "failure.max_count", 0) + 1)
    options = options_of(config)
    ends, middles = _phases(rule, config)
    rules = [rule.at(time) for time in middles]
    by_age = [steps for in_force in rules for steps in in_force.stock_targets.values()]
    edges = {edge for steps in (rule.inspected_shares, *by_age) for edge in steps.edges}
    band_starts = [0, *sorted(edges)]

    targets = np.zeros((len(levels), len(ends), len(band_starts)))
    ages = np.full((len(options), len(levels), len(ends), len(counts)), math.inf)
    for level, phase in np.ndindex(len(levels), len(ends)):
        if "stock" in config:
            targets[level, phase] = [rules[phase].stock_targets[level].at(age) for age in band_starts]
        for index, (option, keys) in enumerate(options.items()):
            steps = rules[phase].maintenance_ages.get((option, level))
            if steps and at_time(keys.get("when", 1), middles[phase]):
                ages[index, level, phase] = [steps.at(count) for count in counts]

    capacity = given(config, "stock.capacity", given(config, "grid.stock.max", math.inf))
    stop_stock = math.inf if rule.stop_stock is None else rule.stop_stock
    if given(config, "production.start_cost"):
        stop_stock = min(stop_stock, capacity)  # The campaign's lowest rates are all above the demand.
    low_stock_ages = [rule.low_stock_ages.get(option, (-math.inf, math.inf)) for option in options_of(config)]
    return Orders(
        phases=_records([_phase(config, end, middle) for end, middle in zip(ends, middles, strict=True)]),
        demands=np.array([[at_time(demand, time) for time in middles] for demand in demands_of(config)]),
        stop_stock=float(stop_stock),
        start_stock=math.inf if rule.start_stock is None else float(rule.start_stock),
        band_ends=np.array([*band_starts[1:], math.inf]),
        stock_targets=np.minimum(targets, capacity),
        inspected_shares=np.array([rule.inspected_shares.at(age) for age in band_starts], dtype=float),
        low_stock_ages=np.array(low_stock_ages, float).reshape(-1, 2),
        maintenance_ages=ages,
        inspects_to_aoql=rule.inspects_to_aoql,
        replace_after=float(rule.replace_after),
        remanufacture_below=float(rule.remanufacture_below),
    )


def _follows_calendar(formula: str | float) -> bool:
    return "calendar" in str(formula)


def _phases(rule: Rule, config: Config) -> tuple[list[float], list[float]]:
    """The end and the middle of each phase. Without a calendar there is one, which never ends."""
    if "calendar" not in config:
        return [math.inf], [0.0]
    period = config["calendar"]["period"]
    edges = np.linspace(0, period, CALENDAR_CELLS + 1)
    keys = ("stock.demand", "production.unit_cost", "production.when", "preventive.when")
    formulas = [given(config, key) for key in keys if _follows_calendar(given(config, key))]
    cells = np.array(
        [[at_time(formula, time) for formula in formulas] for time in (edges[:-1] + edges[1:]) / 2]
    )
    changes = edges[1:-1][np.diff(cells, axis=0).any(axis=1)]
    stated = [time for spans in rule.seasons for span in spans for time in span if 0 < time < period]
    cuts = np.unique(np.round([0, *changes, *stated, period], 9))
    return cuts[1:].tolist(), ((cuts[:-1] + cuts[1:]) / 2).tolist()


def _phase(config: Config, end: float, middle: float) -> dict[str, float]:
    unit_cost = given(config, "production.unit_cost")
    return {
        "end": end,
        "surcharge": at_time(unit_cost, middle) if _follows_calendar(unit_cost) else 0,
        "may_run": at_time(given(config, "production.when", 1), middle),
    }


def _records(rows: list[dict[str, float]]) -> np.ndarray:
    fields = [(key.replace(".", "_"), float) for key in rows[0]]
    return np.array([tuple(row.values()) for row in rows], dtype=fields)


def _formula(text: str | float, ages: np.ndarray, failures: int, rate: float = 0) -> np.ndarray:
    """A formula of one of the campaign's own configs, at some ages."""
    names = {"age": ages, "failures": failures, "production_rate": rate, "min": np.minimum, "max": np.maximum}
    return eval(str(text).replace("^", "**"), {"__builtins__": {}}, names) + np.zeros_like(ages)


def _curves(config: Config, ages: np.ndarray, failures: int, full_rate: float) -> np.ndarray:
    """Each of the `AGE_CURVES` at each age, as the parabola through its values at no, half and the full rate."""
    curves = []
    for key in AGE_CURVES:
        text = given(config, key, 1 if key == "production.ageing" else 0)
        if _follows_calendar(text):
            text = 0  # It is a phase's surcharge.
        idle, half, full = (_formula(text, ages, failures, share * full_rate) for share in (0, 0.5, 1))
        bend = 2 * (full - 2 * half + idle)
        curves.append([idle, full - idle - bend, bend])
    return np.moveaxis(curves, -1, 0)


def _hazard_sums(config: Config, ages: np.ndarray, failures: int) -> np.ndarray:
    weibull = given(config, "failure.weibull")
    if weibull is None:
        hazards = _formula(given(config, "failure.hazard", 0), ages, failures)
        return integrate.cumulative_trapezoid(hazards, ages, initial=0)
    if "scale" in weibull:
        scale = _formula(weibull["scale"], ages, failures)
    else:
        scale = _formula(weibull["mean"], ages, failures) / math.gamma(1 + 1 / weibull["shape"])
    return (ages / scale) ** weibull["shape"]


def _usual_life(config: Config, full_rate: float, ageing_speed: float) -> float:
    """About the age by which a new machine at its full rate has had one failure on average."""
    ages = np.geomspace(1e-3, 1e12, 1000)
    rates = _formula(given(config, "failure.rate", 0), ages, 0, full_rate)
    failures = _hazard_sums(config, ages, 0) + integrate.cumulative_trapezoid(
        rates / ageing_speed, ages, initial=0
    )
    return float(np.interp(1, failures, ages))


def _work_times(work: Config) -> np.ndarray:
    """The length of a kind of work at each of the `SCORES`."""
    mean = work["mean_time"]
    chances_of_longer = special.ndtr(-SCORES)
    if "sd_time" not in work:
        return -mean * np.log(chances_of_longer)
    if work["sd_time"] == 0:
        return np.full(len(SCORES), float(mean))

    squared_cv = (work["sd_time"] / mean) ** 2
    distribution = work.get("distribution", "gamma")
    if distribution == "gamma":
        law = stats.gamma(1 / squared_cv)
    elif distribution == "lognormal":
        law = stats.lognorm(math.sqrt(math.log1p(squared_cv)))
    else:

        def excess_spread(shape: float) -> float:
            return math.gamma(1 + 2 / shape) / math.gamma(1 + 1 / shape) ** 2 - 1 - squared_cv

        law = stats.weibull_min(optimize.brentq(excess_spread, 0.2, 100))
    return law.isf(chances_of_longer) * mean / law.mean()
