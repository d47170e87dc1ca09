"""The best way to run a machine that wears out, or any other controlled process with a few state variables.

hjb solves the Hamilton-Jacobi-Bellman equation of a model, and returns its least-cost policy as an
`xarray.Dataset`. Start with `help(hjb.solve)`, or with the command `hjb init machine -o plant.yaml`.

Describe a model
    `load` reads a config, and `fit` estimates its laws from a plant's log. In Python, build a `Problem` from
    `Axis`, `Mode`, `Range`, `Jump`, `Duration`, `Decision`, `EdgeCost`, `Objective` and `Solver`, with
    `Threshold`, `Curve`, `Kpi` and `Limit` for what to report or to bound.
Solve it
    `solve` finds the best policy, `evaluate` prices a given rule, `sweep` varies the inputs, and `compare`
    ranks the variants of a rule-based model.
Check the answer
    `verify` measures the error of a grid, and `simulate` runs a policy on the continuous process.
    `sensitivity` says whether the advice holds if the inputs are wrong.
Use the result
    `summary`, `lookup`, `save`, `open`, `export`, `report`, `card`, `plot_all` and the other `plot_*` functions.

A config or a stored result may be given by its path.

Bad input raises `InputError`, and a solve that does not settle raises `ConvergenceError`. Each name is
imported when first used, so that reading a result never loads the compiler.

Examples
--------
>>> import hjb
>>> config = hjb.load({
...     "model": "machine",
...     "objective": {"discount_rate": 0.05},
...     "stock": {"demand": 0.6, "holding_cost": 1, "backlog_cost": 20},
...     "production": {"max_rate": 1},
...     "failure": {"rate": 0.1},
...     "repair": {"mean_time": 2},
... })
>>> result = hjb.solve(config)
>>> float(hjb.lookup(result, mode="operational", stock=-2, age=0, failures=0)["production_rate"])
1.0
"""

import lazy_loader as _lazy_loader

__getattr__, __dir__, __all__ = _lazy_loader.attach_stub(__name__, __file__)
