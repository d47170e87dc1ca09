"""A small random config with just the features asked for, named as in benchmarks/features.py.

A unit wears, which costs, and effort slows the wear. Shocks add to it, and a breakdown ends in a repair that clears it.
"""

import numpy as np


def random_config(features, seed):
    rng = np.random.default_rng([19, seed])

    def about(number):
        return round(number * rng.uniform(0.7, 1.3), 2)

    shock = {"name": "shock", "rate": about(0.5), "reset": {"wear": f"wear + {about(0.4)}"}}
    breakdown = {"to": "down", "rate": f"{about(0.1)} + {about(0.15)} * wear", "cost": about(1)}
    repair = {"to": "up", "rate": about(1.5), "reset": {"wear": 0}}
    up = {
        "controls": {"effort": [0, 1]},
        "drift": {"wear": f"{about(0.8)} - ({about(0.3)} + effort) * wear"},
        "jumps": [shock, breakdown],
        "running_cost": f"{about(1)} * wear^2 + {about(0.8)} * effort^2",
    }
    down = {"jumps": [repair], "running_cost": about(3)}
    config = {
        "model": "custom",
        "objective": _objective(features, about),
        "grid": _grid(features),
        "modes": {"up": up, "down": down},
        "edge_costs": {"new": {"axis": "wear", "side": "min", "cost": 0}},
    }
    if "max" in config["grid"]["wear"]:
        config["edge_costs"]["worn"] = {"axis": "wear", "side": "max", "cost": about(1)}

    if "noise" in features:
        up["noise"] = {"wear": about(0.4)}
    if "draws" in features:
        law = str(rng.choice(["gamma", "lognormal", "weibull", "uniform"]))
        shock["draw"] = {"size": {"distribution": law, "mean": about(0.5), "sd": about(0.15)}}
        shock["reset"]["wear"] = "wear + size"
    if "durations" in features:
        law = str(rng.choice(["gamma", "lognormal", "weibull"]))
        del repair["rate"]
        repair["duration"] = {"distribution": law, "mean": about(0.7), "cv": about(0.6)}
    if "continuous control" in features:
        up["controls"]["effort"] = {"min": 0, "max": 1.5}
    if "decisions" in features:
        # A cheap renewal would leave no use for effort, and so nothing for the limit to hold back.
        cost = about(3 if "limit" in features else 1.2)
        up["decisions"] = {"renew": {"reset": {"wear": 0}, "cost": cost}}
    if "stopping" in features:
        up["jumps"].append({"rate": about(0.3), "stop": True, "cost": f"{about(1)} * wear"})
    if {"stopping", "decisions"} <= features:
        down["decisions"] = {"scrap": {"stop": True, "cost": f"{about(1)} + {about(4)} * wear"}}
    if "limit" in features:
        config["kpis"] = {"mean_effort": "effort"}
        config["limit"] = {"kpi": "mean_effort", "max": about(0.15)}
    if "integer axis" in features:
        shock["reset"]["dents"] = "dents + 1" if "open axis" in features else "min(dents + 1, 2)"
        up["jumps"].append({"rate": f"{about(2)} * dents", "reset": {"dents": "max(dents - 1, 0)"}})
        up["running_cost"] += f" + {about(0.5)} * dents * wear"
    if "periodic axis" in features:
        for mode in (up, down):
            mode.setdefault("drift", {})["season"] = 1
        up["running_cost"] += f" + {about(0.5)} * wear * (1 + cos(pi * season / 2))"
    return config


def _objective(features, about):
    (criterion,) = features & {"discounted", "average", "finite_horizon", "total"}
    objective = {"criterion": criterion}
    if "discounting" in features:
        objective["discount_rate"] = about(0.25)
    if criterion == "finite_horizon":
        objective["horizon"] = about(3)
    if "terminal cost" in features:
        objective["terminal_cost"] = {"up": f"{about(2)} * wear + {about(1)}", "down": about(4)}
    return objective


def _grid(features):
    """Beside an open axis, the wear is written if there are dents to leave open. Otherwise the season is."""
    is_open = "open axis" in features
    is_written = "written axis" in features
    grid = {"wear": {"min": 0, "max": 3}}
    if is_written and (not is_open or "integer axis" in features):
        grid["wear"]["step"] = 0.05
    elif is_open:
        del grid["wear"]["max"]
    if "integer axis" in features:
        grid["dents"] = {"min": 0, "integer": True}
        if not is_open:
            grid["dents"]["max"] = 2
    if "periodic axis" in features:
        grid["season"] = {"min": 0, "max": 4, "periodic": True}
        if is_written:
            grid["season"]["step"] = 0.25
    return grid
