"""Repair and replacement that start at once."""

from dataclasses import replace

import numpy as np
import pytest

import hjb
from hjb import Axis, Decision, Jump, Mode
from tests.models.machine.plants import (
    BARE,
    PUMP,
    assert_simulates,
    assert_solves,
    solved,
    written_out,
)

pytestmark = pytest.mark.usefixtures("chain_only")

PLANT = {
    "failure": {"rate": "0.02 + age / 200 + failures / 20", "max_count": 2},
    "repair.fixed_cost": 20,
    "replacement": {"mean_time": 2, "fixed_cost": 350, "cost_rate": 10},
}


@pytest.mark.parametrize("rates", [{}, {"repair": 2}, {"replacement": 0.7}])
def test_against_the_plant_written_out(rates):
    result = solved(PLANT | {f"{work}.start_rate": rate for work, rate in rates.items()})
    problem = written_out(
        more={
            "repair": (
                30,
                Jump("operational", 1 / 4, reset={"age": 0, "failures": lambda failures: failures + 1}),
            ),
            "replacement": (10, Jump("operational", 1 / 2, reset={"age": 0, "failures": 0})),
        }
    )
    modes, decisions = dict(problem.modes), {}
    for work, cost, when in (("repair", 20, lambda failures: failures < 2), ("replacement", 350, True)):
        decisions[work] = Decision(work, cost=cost, when=when)
        if work in rates:
            decisions[work] = Decision("waiting", when=when)
            modes["waiting"] = Mode(drift={"stock": -0.6}, jumps=[Jump(work, rates[work], cost=cost)])
    failure = Jump("failed", lambda age, failures: 0.02 + age / 200 + failures / 20)
    modes["operational"] = replace(modes["operational"], jumps=[failure])
    modes["failed"] = Mode(admissible=[False], decisions=decisions)
    assert_solves(
        result, replace(problem, modes=modes, grid=problem.grid | {"failures": Axis(0, 2, integer=True)})
    )

    replaced, figures = result["replace"].sel(mode="failed"), result.kpis
    assert replaced.sel(failures=2).all() and replaced.sel(failures=[0, 1]).any() and not replaced.all()
    assert figures["failure_frequency"] == pytest.approx(
        figures.get("repair_frequency", 0) + figures["replacement_frequency"]
    )
    assert figures["cost_replacement"] == pytest.approx(figures["replacement_frequency"] * (350 + 2 * 10))


@pytest.mark.parametrize("name", ["basic", "hybrid"])
def test_starting_at_once_is_the_limit_of_high_start_rates(name):
    small = {"objective.discount_rate": 0.005, "grid.stock.step": 5, "grid.age.step": 50}
    small |= {"grid.recovery.step": 10, "parameters.last_failure": 2} if name == "hybrid" else {}
    at_once, soon = (
        solved(small | {"repair.start_rate": rate, "replacement.start_rate": rate}, f"configs/{name}.yaml")
        for rate in (None, 1e5)
    )
    np.testing.assert_allclose(at_once["value"], soon["value"], rtol=2e-5)
    np.testing.assert_array_equal(at_once["replace"], soon["replace"])
    np.testing.assert_array_equal(at_once.replacement_stock, soon.replacement_stock)
    assert at_once.kpis == pytest.approx(soon.kpis, rel=1e-3)
    assert at_once.facts == pytest.approx(soon.facts, abs=1e-4)


@pytest.mark.parametrize("rates", [{}, {"repair.start_rate": 2}, {"replacement.start_rate": 2}])
def test_a_rule_replaces_after_a_count_of_repairs(rates):
    result = hjb.evaluate(hjb.load(BARE, PLANT | rates), {"replacement_failures": 1})
    assert (result["replace"].sel(mode="failed") == (result.failures >= 1)).all()
    assert result.kpis["repair_frequency"] == pytest.approx(result.kpis["replacement_frequency"])


def test_without_a_stock_the_best_count_is_that_of_the_renewal_formula():
    plant = {
        "preventive": None,
        "failure": {"weibull": {"shape": 2, "mean": "20000 * 0.8^failures"}, "max_count": 8},
        "replacement": {"mean_time": 100, "fixed_cost": 300000, "start_rate": 0.02},
    }
    costs = [
        (count * (45000 + 72 * 800) + 300000) / (20000 * sum(0.8 ** np.arange(count + 1)) + count * 72 + 150)
        for count in range(9)
    ]
    result = solved(plant, PUMP)
    assert abs(result.cost - min(costs)) <= result.accuracy["error_estimate"]
    assert (result.replacement_failures.sel(mode="failed") == np.argmin(costs)).all()
    assert_simulates(result, "repair_frequency", "cost_replacement", time=5e7)
