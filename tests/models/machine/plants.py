"""A small machine, as a config and written out as a `Problem`, and checks that the tests of its keys share."""

from dataclasses import replace

import numpy as np
import pytest

import hjb
from hjb import Axis, Jump, Mode
from tests.reference import Reference

PUMP = "tests/cases/models/pump.yaml"
BARE = {
    "model": "machine",
    "objective": {"discount_rate": 0.05},
    "stock": {"demand": 0.6, "holding_cost": 4, "backlog_cost": 40},
    "production": {"max_rate": 1, "rates": [0, 0.6, 1], "unit_cost": 5},
    "failure": {"rate": "0.02 + age / 200"},
    "repair": {"mean_time": 4, "cost_rate": 30},
    "grid": {"stock": {"min": -4, "max": 8, "step": 2}, "age": {"min": 0, "max": 20, "step": 5}},
}


def written_out(
    demand=0.6,
    hazard=lambda age: 0.02 + age / 200,
    fixed=0,
    switches=(),
    decisions=None,
    more=None,
    **problem,
):
    def drift(made):
        if callable(demand):
            return lambda production_rate, demand_level: made * production_rate - demand(demand_level)
        return lambda production_rate: made * production_rate - demand

    def stopped(cost, jump):
        return Mode(drift={"stock": drift(0)}, running_cost=cost, jumps=[jump, *switches])

    modes = {
        "operational": Mode(
            controls={"production_rate": [0, 0.6, 1]},
            drift={"stock": drift(1), "age": lambda production_rate: production_rate},
            jumps=[Jump("repair", hazard, cost=fixed), *switches],
            decisions=decisions or {},
            running_cost=lambda production_rate: 5 * production_rate,
        )
    }
    for name, (cost, jump) in (
        {"repair": (30, Jump("operational", 1 / 4, reset={"age": 0}))} | (more or {})
    ).items():
        modes[name] = stopped(cost, jump)
    grid = {"stock": Axis(-4, 8, 2), "age": Axis(0, 20, 5)}
    if callable(demand):
        grid["demand_level"] = Axis(0, 1, integer=True)
    holding = lambda stock: 4 * max(stock, 0) + 40 * max(-stock, 0)  # noqa: E731
    return hjb.Problem(
        grid=grid, modes=modes, running_cost=holding, objective=hjb.Objective(discount_rate=0.05), **problem
    )


def solved(overrides, base=BARE):
    return hjb.solve(hjb.load(base, overrides))


def while_operational(problem, **changes):
    operational = replace(problem.modes["operational"], **changes)
    return replace(problem, modes={**problem.modes, "operational": operational})


def assert_solves(result, problem):
    """The value while operational is that of the independent solver."""
    exact = Reference(problem).solve(problem.objective.discount)[0][0]
    assert abs(result["value"].sel(mode="operational").squeeze().values - exact).max() <= result.error_bound


def assert_identical(first, second):
    assert first.drop_attrs(deep=False).identical(second.drop_attrs(deep=False))
    assert (first.cost, first.kpis, first.facts) == (second.cost, second.kpis, second.facts)


def assert_simulates(result, *figures, time):
    """The cost and some long-run figures are within two 95% half-widths of a simulation's, or the stated error."""
    found = hjb.simulate(result, runs=16, time=time, seed=1)
    assert abs(found.cost - result.cost) <= 2 * found.half_width + result.accuracy["error_estimate"]
    np.testing.assert_allclose(*([own.kpis[name] for name in figures] for own in (found, result)), rtol=0.03)


def assert_refused(overrides, key, words, base=PUMP):
    with pytest.raises(hjb.InputError) as caught:
        hjb.evaluate(hjb.load(base, overrides)) if key.startswith("policy") else solved(overrides, base)
    assert caught.value.key == key
    assert words in caught.value.message
    assert caught.value.place
