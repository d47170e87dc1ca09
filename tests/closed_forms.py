"""Problems with exact answers, and those answers."""

import numpy as np
from scipy import integrate, linalg, optimize

import hjb

# Capacity, demand, failure rate, repair rate, discount rate, holding cost, backlog cost.
FIRST_MACHINE = (1, 0.6, 0.05, 0.17, 0.05, 4, 400)
SECOND_MACHINE = (2, 1.5, 0.01, 0.1, 0.01, 1, 20)


def two_mode(machine, step, floor=-150, criterion="discounted", **overrides):
    names = ("capacity", "demand", "failure_rate", "repair_rate", "discount", "holding", "backlog")
    parameters = dict(zip(names, machine, strict=True))
    objective = {"discount_rate": parameters.pop("discount"), "criterion": criterion}
    grid = {"min": floor, "max": 60, "step": step}
    return hjb.load(
        "configs/two_mode.yaml",
        {"parameters": parameters, "objective": objective, "grid.stock": grid} | overrides,
    )


def discounted_hedging(capacity, demand, p, r, k, h, b):
    """Akella and Kumar (1986): the hedging point, and the value when up with no stock.

    Below the hedging point the values (up, down) solve V' = A V - cost / speed. They grow at most linearly
    in backlog, and holding the stock at the hedging point makes the slope of the first 0 there.
    """
    speed = np.array([capacity - demand, -demand])
    matrix = np.array([[k + p, -p], [-r, k + r]]) / speed[:, None]
    roots, vectors = np.linalg.eig(matrix)
    m = roots.min()
    point = max(
        0, np.log(h / (h + b) * (1 + k * demand / (p * demand - (k + r + m * demand) * speed[0]))) / m
    )
    offset, rising, flow = (
        np.linalg.solve(matrix, np.ones(2) / k),
        vectors[:, roots.argmax()],
        linalg.expm(matrix * point),
    )
    # At no stock V = -b * offset + c * rising; above it, V = h * (stock / k + offset) + flow(stock) @ the rest.
    slope = (matrix @ flow)[0]
    c = (slope @ ((h + b) * offset) - h / k) / (slope @ rising)
    return point, -b * offset[0] + c * rising[0]


def average_hedging(capacity, demand, p, r, _, h, b):
    """Bielecki and Kumar (1988): the hedging point and the long-run average cost."""
    decay = r / demand - p / (capacity - demand)
    share = capacity * p / ((p + r) * (capacity - demand))
    point = max(0, np.log(share * (1 + b / h)) / decay)
    return point, h * demand / (p + r) + h * point if point else b * share / decay


def hedging_cost(point, capacity, demand, p, r, _, h, b):
    """The long-run average cost of any hedging point from 0 up."""
    decay = r / demand - p / (capacity - demand)
    share = capacity * p / ((p + r) * (capacity - demand))
    return h * (point - share / decay) + (h + b) * share * np.exp(-decay * point) / decay


def age_replacement(step, shape=3):
    """A Weibull life of scale 1. A planned replacement costs 1, and a failure 5."""
    failure = hjb.Jump(rate=lambda age: shape * age ** (shape - 1), reset={"age": 0}, cost=5)
    return hjb.Problem(
        grid={"age": hjb.Axis(0, 3, step)},
        modes={
            "up": hjb.Mode(
                drift={"age": 1},
                jumps=[failure],
                decisions={"replace": hjb.Decision(reset={"age": 0}, cost=1)},
            )
        },
        objective=hjb.Objective(criterion="average"),
        thresholds={"replacement_age": hjb.Threshold("age", lambda replace: replace)},
    )


def replacement_cost(age):
    survival = np.exp(-(age**3))
    return (survival + 5 * (1 - survival)) / integrate.quad(lambda t: np.exp(-(t**3)), 0, age)[0]


def weibull_replacement():
    best = optimize.minimize_scalar(replacement_cost, bounds=(0.1, 2), options={"xatol": 1e-9})
    return best.x, best.fun


def linear_quadratic(step, **objective):
    """dx = u dt + 0.5 dW, at a running cost of x^2 + u^2."""
    mode = hjb.Mode(
        controls={"u": hjb.Range(-3, 3, levels=round(12 / step) + 1)},
        drift={"x": lambda u: u},
        noise={"x": 0.5},
    )
    return hjb.Problem(
        grid={"x": hjb.Axis(-3, 3, step)},
        modes={"run": mode},
        running_cost=lambda x, u: x**2 + u**2,
        objective=hjb.Objective(**objective),
    )


def discounted_linear_quadratic(k=0.5):
    """The feedback gain, and the value at x = 0."""
    gain = (np.sqrt(k**2 + 4) - k) / 2
    return gain, 0.25 * gain / k
