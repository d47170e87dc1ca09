"""Small random problems that use the whole of `Problem`."""

from dataclasses import replace

import numpy as np

from grids.axis import Axis
from hjb.problem.definition import Problem
from hjb.problem.dynamics import Decision, EdgeCost, Jump, Mode, Range
from hjb.problem.settings import Objective, Solver


def random_problem(seed, objective=None, decisions=False, **solver):
    """Every state may jump to the start, so that the average is defined for every policy."""
    rng = np.random.default_rng(seed)
    grid = {
        "x": Axis(-2, -2 + 0.5 * rng.integers(2, 19), 0.5),
        "y": Axis(0, rng.integers(0, 4), 1),
        "n": Axis(0, rng.integers(0, 3), integer=True),
    }
    grid = {str(name): grid[name] for name in rng.permutation(list(grid))}
    names = ["a", "b", "c"][: rng.integers(1, 4)]
    return Problem(
        grid=grid,
        modes={name: _mode(rng, names, decisions and name != "b") for name in names},
        running_cost=lambda x, u: 3 * np.maximum(x, 0) + 8 * np.maximum(-x, 0) + u**2,
        edge_costs=_some(rng, low=EdgeCost("x", "min", 9), high=EdgeCost("y", "max", lambda n: 2 + n)),
        objective=objective or Objective(discount_rate=10 ** rng.uniform(-2, 0)),
        solver=Solver(**solver),
    )


def with_uneven_axes(problem, seed):
    """The same problem with x first, so that it is the midpoint scheme's line, and with its inner nodes shifted."""
    rng = np.random.default_rng([5, seed])
    grid = {"x": None} | dict(problem.grid)
    for name in ("x", "y"):
        nodes = grid[name].nodes
        nodes[1:-1] += (nodes[1:-1] != 0) * rng.uniform(-0.2, 0.2, nodes[1:-1].shape).round(2)
        grid[name] = Axis(nodes=nodes)
    return replace(problem, grid=grid)


def _some(rng, **options):
    return {name: option for name, option in options.items() if rng.random() < 0.6}


def _one(rng, *options):
    return options[rng.integers(len(options))]


def _mode(rng, names, decides):
    p, q, r, s = rng.uniform(0.2, 1.5, 4)
    controls = {
        "u": _one(rng, [0, p, 2], [1], Range(0, lambda y: 1 + y / 2, levels=3, include=[p])),
        "v": _one(rng, [False, True], [0, lambda u: u / 2], [0.5, lambda x: abs(x) / 3]),
    }
    jumps = _some(
        rng,
        wear=Jump(_one(rng, *names), lambda y, n: q / 4 * (1 + y + n), reset={"n": lambda n: n + 1}),
        mend=Jump(
            _one(rng, *names), lambda v: r * v, reset={"y": lambda y: 0.3 * y}, cost=lambda x: s + abs(x)
        ),
        order=Jump(rate=p / 3, reset={"x": lambda x, u: x + 0.7 * u}, cost=lambda u: u),
        swap=Jump(_one(rng, *names), lambda x, u: s * u / (3 + x), reset={"y": lambda x: abs(x) / 2}),
        fall=Jump(rate=r, reset={"n": lambda n: n - 1}),
    )
    restart = Jump(names[0], 0.2 * q, reset={"x": 0, "y": 0, "n": 0})
    choices = _some(
        rng,
        renew=Decision(_one(rng, *names), reset={"y": 0, "n": 0}, cost=4 * p, when=lambda y, n: y + n > 0),
        halve=Decision(reset={"x": lambda x: x / 2}, cost=lambda x: q + abs(x)),
        refill=Decision(reset={"x": lambda x, lot: x + lot}, cost=lambda lot: 3 * r + lot),
    )
    if decides and "refill" in choices:
        controls["lot"] = [0.5, 1.25, 3]
    return Mode(
        controls=controls,
        admissible=list(_some(rng, only=lambda u, x: (u <= 1) | (x < 1)).values()),
        drift={
            "x": _one(rng, lambda u: u - q, lambda u, x, y: u - q - 0.1 * x * y),
            **_some(rng, y=_one(rng, lambda u: u / 2, lambda v, x: 0.2 * x - v)),
        },
        noise=_some(rng, x=_one(rng, r / 2, lambda u: u / 3)),
        jumps=[*jumps.values(), restart],
        decisions=choices if decides else {},
        running_cost=_some(
            rng, wear=lambda y, n: p * y * (1 + n), effort=lambda v: s * v, mixed=lambda x, v: np.cos(x * v)
        ),
    )
