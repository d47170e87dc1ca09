"""Chains whose rates lie far apart, on which policy iteration could wander or go round in a circle."""

import math

import pytest
from scipy.integrate import quad
from scipy.optimize import minimize_scalar

import hjb
from hjb.engine.solvers.policy_iteration import PolicyIteration
from tests.reference import Reference

FEW_ITERATIONS = 150
"""A stalled solve uses up any number, and a sound one here needs far fewer."""


def dear_stock(overrides=None):
    return hjb.load("tests/cases/traps/dear_stock.yaml", overrides)


def renewal_cost(maintenance_age, discount=0.0):
    """The cost of `dear_stock` with no stock: per year, or as discounted from new.

    The machine ages only while it runs. In short bursts at its full rate of 1.2, a year of age lasts 1.2 years.
    """

    def survival(age):
        return math.exp(-((age / 80) ** 3.5) - discount * 1.2 * age)

    def hazard(age):
        return 3.5 / 80 * (age / 80) ** 2.5

    failing = quad(lambda age: hazard(age) * survival(age), 0, maintenance_age)[0]
    maintaining = survival(maintenance_age)
    time_up = 1.2 * quad(survival, 0, maintenance_age)[0]
    time_down = failing / (1 / 0.05 + discount) + maintaining / (1 / 0.01 + discount)
    cycle_cost = 1000 * failing + 200 * maintaining + 100 * time_down
    return cycle_cost / (time_up + time_down) / (discount or 1)


def least_renewal_cost(discount=0.0):
    return minimize_scalar(renewal_cost, bounds=(20, 70), args=(discount,))


def test_stock_too_dear_to_hold_costs_what_the_renewal_formula_says():
    result = hjb.solve(dear_stock())
    exact = least_renewal_cost()
    assert result.cost == pytest.approx(exact.fun, rel=0.005)
    ages_maintained = result["age"].where(result["preventive"].sel(mode="operational") != 0)
    assert float(ages_maintained.min()) == pytest.approx(exact.x, abs=3)


@pytest.mark.usefixtures("chain_only")
@pytest.mark.parametrize("discount", [0, 1e-4, 0.02])
@pytest.mark.parametrize("spacing", ["even", "uneven"])
def test_stock_that_moves_millions_of_times_faster_than_age(spacing, discount):
    if spacing == "even":
        stock = {"min": 0, "max": 4e-6, "step": 1e-7}
    else:
        stock = {"nodes": [0, *(3e-8 * 1.3**power for power in range(48))]}
    config = dear_stock(
        {
            "objective": {"discount_rate": discount} if discount else {"criterion": "average"},
            "grid": {"stock": stock, "age": {"min": 0, "max": 70, "step": 0.5}},
            "solver": {"max_iterations": FEW_ITERATIONS, "kpis": False},
        }
    )
    result = hjb.solve(config)
    # A step of half a year in age is itself worth about 1%.
    assert result.cost == pytest.approx(least_renewal_cost(discount).fun, rel=0.02)
    assert result.error_bound < 1e-4 * result.cost


def small_line(deepest_backlog, buffer_step):
    """Two machines in a line. The stock's nodes crowd around the hedging point, where the actions tie."""
    backlogs = [-deepest_backlog, -80_000, -40_000, -20_000, -10_000]
    crowded = [13_000, 13_001, 14_000, 14_000.01, 16_000, 25_000]
    grid = {
        "stock": {"nodes": [*backlogs, *range(-4000, 12_001, 1000), *crowded]},
        "buffer": {"min": 0, "max": 2400, "step": buffer_step},
    }
    settings = {"max_iterations": FEW_ITERATIONS, "kpis": False}
    return hjb.load("tests/cases/slow/line.yaml", {"grid": grid, "solver": settings})


@pytest.mark.usefixtures("chain_only")
@pytest.mark.parametrize(("deepest_backlog", "buffer_step"), [(2.4e5, 1200), (2.4e6, 600), (2.4e7, 1200)])
def test_a_line_whose_actions_tie_reaches_the_cost_of_sparse_solves(deepest_backlog, buffer_step):
    config = small_line(deepest_backlog, buffer_step)
    result = hjb.solve(config)
    _, exact, _ = Reference(config.spec.problem).solve(0)
    assert abs(result.cost - exact) <= result.error_bound


@pytest.mark.usefixtures("chain_only")
def test_a_solve_that_goes_round_in_a_circle_ends_early_and_says_so(monkeypatch):
    monkeypatch.setattr(PolicyIteration, "_correct_by_sweeps", lambda *_: True)
    config = small_line(2.4e5, 1200)
    with pytest.raises(hjb.ConvergenceError, match="more iterations would not help"):
        hjb.solve(config)
