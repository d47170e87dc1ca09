"""Random problems with no grid, in random units, whose costs and thresholds are known exactly."""

from typing import NamedTuple

import numpy as np
from scipy import integrate, linalg, optimize

import hjb
from tests.closed_forms import average_hedging, discounted_hedging


class Exact(NamedTuple):
    config: dict
    cost: float
    threshold: tuple[str, float] | None = None

    def load(self):
        return hjb.load(_plain(self.config))


def _plain(data):
    if isinstance(data, dict):
        return {key: _plain(item) for key, item in data.items()}
    if isinstance(data, list):
        return list(map(_plain, data))
    return data.item() if isinstance(data, np.generic) else data


def exact_problem(seed):
    rng = np.random.default_rng([11, seed])
    return FAMILIES[seed % len(FAMILIES)](rng, *10 ** rng.uniform(-4, 7, 3).round(2))


def _between(rng, low, high):
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def _up_or_down(rng, part, time, money):
    """Capacity, demand, failure rate, repair rate, discount rate, holding cost and backlog cost."""
    repair, failure, holding = 1 / time, _between(rng, 0.03, 0.5) / time, money / part / time
    demand = part / time * repair / (repair + failure) * rng.uniform(0.4, 0.93)
    return (
        part / time,
        demand,
        failure,
        repair,
        _between(rng, 0.003, 0.3) / time,
        holding,
        holding * _between(rng, 3, 200),
    )


def _machine(capacity, demand, failure, repair, _, holding, backlog):
    return {
        "model": "machine",
        "stock": {"demand": demand, "holding_cost": holding, "backlog_cost": backlog},
        "production": {"max_rate": capacity},
        "failure": {"rate": failure},
        "repair": {"mean_time": 1 / repair},
    }


def average_machine(rng, *units):
    numbers = _up_or_down(rng, *units)
    point, cost = average_hedging(*numbers)
    return Exact(_machine(*numbers) | {"objective": {"criterion": "average"}}, cost, ("hedging_point", point))


def discounted_machine(rng, *units):
    point = 0
    while not point:  # The closed form of the cost needs a hedging point above 0.
        numbers = _up_or_down(rng, *units)
        point, cost = discounted_hedging(*numbers)
    return Exact(
        _machine(*numbers) | {"objective": {"discount_rate": numbers[4]}}, cost, ("hedging_point", point)
    )


def _wearing_part(rng, life, money, discount=0.0):
    """The mode of a part with a Weibull life, its best replacement age, and its cost per unit of time."""
    shape, planned, failed = rng.uniform(1.6, 5), money, money * _between(rng, 3, 30)

    def cost_rate(age):
        def survival(t):
            return np.exp(-(t**shape) - discount * life * t)

        time = integrate.quad(survival, 0, age, epsabs=0, epsrel=1e-12)[0]
        return (planned * survival(age) + failed * (1 - survival(age) - discount * life * time)) / (
            life * time
        )

    best = optimize.minimize_scalar(
        lambda a: cost_rate(a) * life / money, bounds=(0.02, 3), options={"xatol": 1e-9}
    )
    mode = {
        "drift": {"age": 1},
        "jumps": [
            {"rate": f"{shape / life} * (age / {life})^{shape - 1}", "reset": {"age": 0}, "cost": failed}
        ],
        "decisions": {"replace": {"reset": {"age": 0}, "cost": planned}},
    }
    return mode, best.x * life, cost_rate(best.x)


def _custom(objective, grid, modes, **more):
    return {"model": "custom", "objective": objective, "grid": grid, "modes": modes, **more}


def age_replacement(rng, _, life, money):
    discount = rng.choice([0, _between(rng, 0.05, 1) / life])
    mode, age, rate = _wearing_part(rng, life, money, discount)
    objective = {"discount_rate": discount} if discount else {"criterion": "average"}
    thresholds = {"limit": {"along": "age", "where": "replace"}}
    config = _custom(objective, {"age": "auto"}, {"up": mode}, thresholds=thresholds)
    return Exact(config, rate / (discount or 1), ("limit", age))


def stock_beside_wear(rng, part, time, money):
    """Two problems side by side, so that the second axis is first order. Their costs add up."""
    numbers = capacity, demand, failure, repair, _, holding, backlog = _up_or_down(rng, part, time, money)
    stock_cost, life = average_hedging(*numbers)[1], time * _between(rng, 3, 300)
    wear, _, wear_cost = _wearing_part(rng, life, stock_cost * life * _between(rng, 0.05, 1))
    modes = {
        "up": wear
        | {"controls": {"u": [0, demand, capacity]}, "drift": {"stock": f"u - {demand}", "age": 1}},
        "down": wear | {"drift": {"stock": -demand, "age": 1}},
    }
    modes["up"]["jumps"] = [*wear["jumps"], {"to": "down", "rate": failure}]
    modes["down"]["jumps"] = [*wear["jumps"], {"to": "up", "rate": repair}]
    running = f"{holding} * max(stock, 0) + {backlog} * max(-stock, 0)"
    config = _custom(
        {"criterion": "average"}, {"stock": "auto", "age": {"min": 0}}, modes, running_cost=running
    )
    return Exact(config, stock_cost + wear_cost)


def regulator(rng, length, time, money):
    """dx = u dt + s dW at a cost of (x - target)^2 + u^2, in units of the length and time, under each criterion."""
    noise, start, target = rng.uniform(0.2, 1.5), rng.uniform(-2, 2), rng.choice([0, rng.uniform(-30, 30)])
    discount, horizon = _between(rng, 0.05, 2), rng.uniform(0.5, 3)
    gain = (np.sqrt(discount**2 + 4) - discount) / 2
    objective, cost = [
        ({"criterion": "average"}, noise**2 / time),
        ({"discount_rate": discount / time}, gain * (start**2 + noise**2 / discount)),
        ({"horizon": horizon * time}, np.tanh(horizon) * start**2 + noise**2 * np.log(np.cosh(horizon))),
    ][rng.integers(3)]
    mode = {
        "controls": {"u": {"min": -9, "max": 9}},
        "drift": {"x": f"u * {length / time}"},
        "noise": {"x": noise * length / np.sqrt(time)},
        "running_cost": f"{money / time} * ((x / {length} - {target})^2 + u^2)",
    }
    return Exact(
        _custom(objective, {"x": "auto"}, {"run": mode}, start={"x": (target + start) * length}), money * cost
    )


def investment(rng, worth, time, _):
    """McDonald and Siegel (1986): when to pay for a project whose worth follows a geometric Brownian motion."""
    discount, noise = _between(rng, 0.03, 0.2), rng.uniform(0.1, 0.4)
    growth, start = discount * rng.uniform(-0.5, 0.5), rng.uniform(0.6, 1)
    power = max(np.roots([noise**2 / 2, growth - noise**2 / 2, -discount]))
    trigger = power / (power - 1)
    waiting = {
        "drift": {"v": f"{growth / time} * v"},
        "noise": {"v": f"{noise / np.sqrt(time)} * v"},
        "decisions": {"invest": {"to": "done", "cost": f"{worth} - v"}},
    }
    config = _custom(
        {"discount_rate": discount / time},
        {"v": {"min": 0}},
        {"waiting": waiting, "done": {}},
        start={"v": start * worth},
        thresholds={"trigger": {"along": "v", "where": "invest"}},
    )
    return Exact(config, -worth * (trigger - 1) * (start / trigger) ** power, ("trigger", trigger * worth))


def order_quantity(rng, part, time, money):
    """The economic order quantity with backlog. Each order brings a fixed lot, so only the reorder point is chosen."""
    lot, holding = part * _between(rng, 0.3, 3), money / part / time
    backlog = holding * _between(rng, 1, 10)
    mode = {
        "drift": {"stock": -part / time},
        "decisions": {"order": {"reset": {"stock": f"stock + {lot}"}, "cost": money}},
        "running_cost": f"{holding} * max(stock, 0) + {backlog} * max(-stock, 0)",
    }
    thresholds = {"reorder": {"along": "stock", "where": "order", "side": "below"}}
    cost = money * part / time / lot + lot / 2 * holding * backlog / (holding + backlog)
    config = _custom({"criterion": "average"}, {"stock": "auto"}, {"run": mode}, thresholds=thresholds)
    return Exact(config, cost, ("reorder", -lot * holding / (holding + backlog)))


def queue(rng, _, time, money):
    """An M/M/1 queue on a counting axis with an open end."""
    load = rng.uniform(0.3, 0.97)
    jumps = [
        {"rate": load / time, "reset": {"n": "n + 1"}},
        {"rate": f"(n > 0) / {time}", "reset": {"n": "n - 1"}},
    ]
    mode = {"jumps": jumps, "running_cost": f"{money} * n"}
    config = _custom({"criterion": "average"}, {"n": {"min": 0, "integer": True}}, {"run": mode})
    return Exact(config, money * load / (1 - load))


def damped_mass(rng, length, time, money):
    """Position and speed under noise and no control. The Lyapunov equation gives their variances."""
    damping, noises = rng.uniform(0.7, 2), rng.uniform(0.4, 1, 2)
    variances = linalg.solve_continuous_lyapunov(np.array([[0, 1], [-1, -damping]]), -np.diag(noises**2))
    mode = {
        "drift": {"x": f"v * {length / time}", "v": f"-(x / {length} + {damping} * v) / {time}"},
        "noise": {"x": noises[0] * length / np.sqrt(time), "v": noises[1] / np.sqrt(time)},
        "running_cost": f"{money} * ((x / {length})^2 + v^2)",
    }
    config = _custom({"criterion": "average"}, {"x": "auto", "v": "auto"}, {"run": mode})
    return Exact(config, money * np.trace(variances))


FAMILIES = (
    average_machine,
    discounted_machine,
    age_replacement,
    stock_beside_wear,
    regulator,
    investment,
    order_quantity,
    queue,
    damped_mass,
)
