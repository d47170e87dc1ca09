"""Small real results of each kind, solved once."""

from functools import cache
from pathlib import Path

import hjb

CONFIGS = Path(__file__).parents[2] / "configs"
COARSE = {
    "basic": {"grid.stock.step": 5, "grid.age.step": 30, "parameters.last_failure": 2},
    "hybrid": {
        "grid.stock.step": 3,
        "grid.recovery.step": 5,
        "grid.age.step": 30,
        "parameters.last_failure": 2,
    },
    "two_mode": {"grid.stock.step": 2},
    "two_products": {"grid.stock_a.step": 1, "grid.stock_b.step": 1},
    "perishable_stock": {"grid.stock.step": 5, "objective.time_step": 3},
    "feedback_inspection": {"grid.stock.step": 10, "grid.age.step": 30},
}
NASTY = ["=1+1", "</script><script>document.title = 'ran'</script><!--", "arrêt $x$"]

FILLER = {
    "model": "machine",
    "parameters": {"life": 2e6},
    "objective": {"criterion": "average"},
    "stock": {"demand": 9000, "holding_cost": 0.0001, "lost_sale_cost": 0.15},
    "production": {"max_rate": 12000, "unit_cost": 0.05},
    "failure": {"rate": "production_rate * 2.2 / life * (age / life)^1.2"},
    "repair": {"mean_time": 4, "fixed_cost": 2500},
    "preventive": {"mean_time": 2, "fixed_cost": 600},
}
PUMP = {
    "model": "custom",
    "parameters": {"scale": 20000},
    "objective": {"criterion": "average"},
    "grid": {"age": {"min": 0}},
    "modes": {
        "running": {
            "drift": {"age": 1},
            "jumps": [
                {"to": "shop", "rate": "2.5 / scale * (age / scale)^1.5", "reset": {"age": 0}, "cost": 90000}
            ],
            "decisions": {"overhaul": {"to": "shop", "reset": {"age": 0}, "cost": 12000}},
        },
        "shop": {"running_cost": 200, "jumps": [{"to": "running", "rate": "1 / 24"}]},
    },
    "thresholds": {"overhaul_age": {"along": "age", "where": "overhaul"}},
}
UNEVEN = [-40, -20, -9, -4, -1, 0, 0.5, 1.2345678901, 2, 3, 4, 5, 7, 10, 20]


def load(name, **more):
    return hjb.load(CONFIGS / f"{name}.yaml", COARSE.get(name, {}) | more)


@cache
def solved(name):
    if name == "evaluated":
        return hjb.evaluate(load("basic", policy={"hedging_point": 10, "preventive_age": 90}))
    if name in ("filler", "pump"):
        return hjb.solve(hjb.load(FILLER if name == "filler" else PUMP))
    if name == "automatic":
        return hjb.solve(hjb.load(CONFIGS / "basic.yaml", {"grid": "auto", "parameters.last_failure": 2}))
    if name == "uneven":
        written = load("basic").data
        return hjb.solve(hjb.load(written | {"grid": written["grid"] | {"stock": {"nodes": UNEVEN}}}))
    if name == "rule":
        return hjb.evaluate(load("quality_shift"))
    if name == "comparison":
        return hjb.compare(load("quality_shift"))
    if name == "sweep":
        return hjb.sweep(load("basic"), {"stock.backlog_cost": [200, 400], "stock.holding_cost": [4, 8]})
    return hjb.solve(load(name))


def with_nasty_names():
    """A policy whose title, first modes, labels, warning and config all look like code."""
    result = solved("basic").copy(deep=True)
    modes = result["mode"].values.tolist()
    names = dict(zip(modes, NASTY + modes[len(NASTY) :], strict=True))
    result = result.assign_coords(mode=list(names.values()))
    for variable in result.variables.values():
        if "modes" in variable.attrs:
            variable.attrs["modes"] = [names[mode] for mode in variable.attrs["modes"]]
            variable.attrs["long_name"] = f"'[a/b]: {NASTY[1]}"
    return result.assign_attrs(
        title=NASTY[1], warnings=NASTY, alerts=[], config={"title": NASTY[0], "2 ê": {NASTY[1]: "\x07"}}
    )
