"""Random problems with no grid whose long-run figures, and the places of whose events, are known exactly."""

import numpy as np
from scipy import integrate, optimize

import hjb
from tests.closed_forms import average_hedging, discounted_hedging


def pump(rng):
    """A machine with no stock and a Weibull life. Renewal theory gives its best overhaul age and its figures."""
    shape, scale = rng.uniform(1.8, 4), 10 ** rng.uniform(1, 5)
    repair_time, overhaul_time = scale * rng.uniform(0.01, 0.05), scale * rng.uniform(0.002, 0.01)
    repair_cost, overhaul_cost = 1000 * rng.uniform(3, 15), 1000

    def survival(age):
        return np.exp(-((age / scale) ** shape))

    def figures(age):
        running, kept = integrate.quad(survival, 0, age, epsrel=1e-12)[0], survival(age)
        cycle = running + kept * overhaul_time + (1 - kept) * repair_time
        return {
            "availability": running / cycle,
            "preventive_frequency": kept / cycle,
            "repair_frequency": (1 - kept) / cycle,
            "cost_preventive": kept * overhaul_cost / cycle,
            "cost_repair": (1 - kept) * repair_cost / cycle,
            "average_cost": (kept * overhaul_cost + (1 - kept) * repair_cost) / cycle,
            ("preventive", "age"): age,
            ("repair", "age"): (running - age * kept) / (1 - kept),
        }

    best = optimize.minimize_scalar(
        lambda share: figures(share * scale)["average_cost"], bounds=(0.05, 2), options={"xatol": 1e-9}
    )
    config = {
        "model": "machine",
        "objective": {"criterion": "average"},
        "failure": {"weibull": {"shape": shape, "scale": scale}},
        "repair": {"mean_time": repair_time, "fixed_cost": repair_cost},
        "preventive": {"mean_time": overhaul_time, "fixed_cost": overhaul_cost},
    }
    return hjb.load(config), figures(best.x * scale)


def two_mode(rng):
    """A machine that is up or down, under either criterion. Below its hedging point the stock is exponential."""
    failure, backlog, discount = rng.uniform(0.03, 0.4), rng.uniform(10, 100), rng.uniform(0.003, 0.05)
    availability = 1 / (1 + failure)
    demand = availability * rng.uniform(0.5, 0.9)
    numbers = (1, demand, failure, 1, discount, 1, backlog)
    if rng.random() < 0.5:
        objective, point = {"criterion": "average"}, average_hedging(*numbers)[0]
    else:
        objective, point = {"discount_rate": discount}, discounted_hedging(*numbers)[0]

    decay = 1 / demand - failure / (1 - demand)
    share_below = failure * availability / (1 - demand)
    mean_backlog = share_below * np.exp(-decay * point) / decay
    mean_stock = point - share_below / decay + mean_backlog
    config = {
        "model": "machine",
        "objective": objective,
        "stock": {"demand": demand, "holding_cost": 1, "backlog_cost": backlog},
        "production": {"max_rate": 1},
        "failure": {"rate": failure},
        "repair": {"mean_time": 1},
    }
    return hjb.load(config), {
        "availability": availability,
        "repair_frequency": failure * availability,
        "mean_stock": mean_stock,
        "mean_backlog": mean_backlog,
        "average_cost": mean_stock + backlog * mean_backlog,
    }


def queue(rng):
    """An M/M/1 queue on a counting axis with an open end."""
    load = rng.uniform(0.3, 0.97)
    jumps = [
        {"name": "arrival", "rate": load, "reset": {"n": "n + 1"}},
        {"name": "service", "rate": "n > 0", "reset": {"n": "n - 1"}},
    ]
    config = {
        "model": "custom",
        "objective": {"criterion": "average"},
        "grid": {"n": {"min": 0, "integer": True}},
        "modes": {"run": {"jumps": jumps, "running_cost": "n"}},
        "kpis": {"idle": "n == 0", "long": "n > 3"},
    }
    length = load / (1 - load)
    return hjb.load(config), {
        "idle": 1 - load,
        "long": load**4,
        "service_frequency": load,
        "average_cost": length,
        ("arrival", "n"): length,
    }


FAMILIES = (pump, two_mode, queue)


def exact_figures(family, seed):
    """A problem of a family, and its figures: by name, and an event's mean place by the event and the axis."""
    return family(np.random.default_rng([13, seed]))


def stated_figures(result):
    """A result's figures under the same keys, each with its error."""
    figures = {name: (result.kpis[name], error) for name, error in result.kpi_errors.items()}
    for name, event in result.events.items():
        for axis, error in event["at_errors"].items():
            figures[name, axis] = (event["at"][axis]["mean"], error)
    return figures
