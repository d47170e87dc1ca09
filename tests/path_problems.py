"""Random problems in which several axes move with no noise, whose costs are known without any of hjb's schemes."""

import numpy as np
from scipy import integrate, optimize, special

from tests.exact_problems import Exact, _between


def path_problem(seed):
    rng = np.random.default_rng([24, seed])
    return PATH_FAMILIES[seed % len(PATH_FAMILIES)](rng, *10 ** rng.uniform(-2, 4, 2).round(2))


def seasons(rng, time, money):
    """Production follows a sine of demand, with quadratic costs. The best response is a sine too."""
    swing, stock_cost = rng.uniform(0.3, 1), _between(rng, 0.05, 1)
    frequency = 2 * np.pi / 12
    config = {
        "model": "custom",
        "objective": {"criterion": "average"},
        "grid": {"stock": "auto", "month": {"min": 0, "max": 12 * time, "periodic": True}},
        "running_cost": f"{money} * ({stock_cost} * stock^2 + (rate - 2)^2)",
        "modes": {
            "running": {
                "controls": {"rate": {"min": 0, "max": 4}},
                "drift": {
                    "stock": f"(rate - 2 - {swing} * sin({frequency / time} * month)) / {time}",
                    "month": 1,
                },
            }
        },
    }
    return Exact(config, money * swing**2 / 2 * stock_cost / (stock_cost + frequency**2))


def two_parts(rng, time, money):
    """Two parts that have nothing to do with each other, so that their costs by renewal theory add up."""
    grid, drift, jumps, decisions = {}, {}, [], {}
    cost = 0
    for name, speed in (("a", 1), ("b", _between(rng, 0.2, 5))):
        shape, life, failure_cost = rng.uniform(2, 4), time * _between(rng, 0.6, 1.7), _between(rng, 3, 20)
        grid[name] = {"min": 0}
        drift[name] = speed
        hazard = f"{speed} * weibull_hazard({name}, {shape}, {speed * life})"
        jumps.append({"rate": hazard, "cost": money * failure_cost, "reset": {name: 0}})
        decisions[f"renew_{name}"] = {"cost": money, "reset": {name: 0}}
        cost += money * _least_renewal_cost(shape, failure_cost) / life
    modes = {"run": {"drift": drift, "jumps": jumps, "decisions": decisions}}
    return Exact(
        {"model": "custom", "objective": {"criterion": "average"}, "grid": grid, "modes": modes}, cost
    )


def _least_renewal_cost(shape, failure_cost):
    def survival(age):
        return np.exp(-(age**shape))

    def cost(age):
        return (survival(age) + failure_cost * (1 - survival(age))) / integrate.quad(survival, 0, age)[0]

    return optimize.minimize_scalar(cost, bounds=(0.05, 3), method="bounded", options={"xatol": 1e-8}).fun


def window(rng, time, money):
    """Maintenance may start only in one window of each week."""
    opens = int(rng.integers(10, 130))
    closes = opens + int(rng.integers(6, 36))
    shape, life, failure_cost = rng.uniform(2, 4), _between(rng, 300, 900), _between(rng, 4000, 20000)
    when = f"{opens * time} <= calendar <= {closes * time}"

    def stop(hours):
        return {"drift": {"calendar": 1}, "jumps": [{"to": "up", "rate": 1 / (hours * time)}]}

    failure = {"to": "repair", "rate": f"weibull_hazard(age, {shape}, {life * time})", "reset": {"age": 0}}
    config = {
        "model": "custom",
        "objective": {"criterion": "average"},
        "grid": {"age": {"min": 0}, "calendar": {"min": 0, "max": 168 * time, "periodic": True}},
        "modes": {
            "up": {
                "drift": {"age": 1, "calendar": 1},
                "jumps": [failure | {"cost": money * failure_cost}],
                "decisions": {
                    "maintain": {"to": "work", "when": when, "cost": money * 1500, "reset": {"age": 0}}
                },
            },
            "repair": stop(10),
            "work": stop(6),
        },
    }
    return Exact(config, money / time * window_cost(opens, closes, shape, life, failure_cost, 1500))


def window_cost(opens, closes, shape, life, failure_cost, work_cost, step=0.25):
    """The least cost per hour, by value iteration over the hour of the week at which a new machine starts.

    From each, every age in a window is tried. Repair takes 10 hours on average, and maintenance 6.
    """
    hours = round(168 / step)
    ages = np.arange(0, 1.5 * life + 168, step)
    survival = np.exp(-((ages / life) ** shape))
    uptime = life * special.gamma(1 + 1 / shape) * special.gammainc(1 / shape, (ages / life) ** shape)
    hour_then = (np.arange(hours)[:, None] + np.arange(len(ages))) % hours
    is_open = (hour_then * step >= opens) & (hour_then * step <= closes) & (ages > 0)

    def after_a_stop(value, mean):
        """The mean value after an exponential time, with the value linear between the hours."""
        ratio = step / mean
        chances = np.exp(-ratio * np.arange(10 * hours)) * (2 * np.cosh(ratio) - 2) / ratio
        chances[0] = 1 + np.expm1(-ratio) / ratio
        return np.fft.ifft(np.fft.fft(value) * np.fft.fft(chances.reshape(-1, hours).sum(0)).conj()).real

    value, cost, change = np.zeros(hours), 0.0, np.inf
    while np.max(abs(change)) > 1e-6 * work_cost:
        failed = (after_a_stop(value, 10) + failure_cost - 10 * cost)[hour_then]
        maintained = (after_a_stop(value, 6) + work_cost - 6 * cost)[hour_then]
        by_failures = np.cumsum(-np.diff(survival) * (failed[:, 1:] + failed[:, :-1]) / 2, axis=1)
        totals = np.pad(by_failures, ((0, 0), (1, 0))) + survival * maintained - cost * uptime
        totals = np.where(is_open, totals, np.inf)
        change = totals.min(1) - value
        cost += change.mean() / (uptime[totals.argmin(1)].mean() + 10)
        value += (change - change.mean()) / 2
    return cost


PATH_FAMILIES = (seasons, two_parts, window)
