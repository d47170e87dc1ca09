"""Continuous controls: the size of their tables, and the search between their levels on automatic grids."""

from dataclasses import replace

import numpy as np
import pytest

import hjb
from hjb.engine.chain.build import build_chain
from hjb.problem.checking import compile_process
from tests.closed_forms import discounted_linear_quadratic

AVERAGE = hjb.Objective(criterion="average")
REORDER, ORDER_UP_TO, ORDERING_COST = -0.727569, 2.714964, 3.214964
"""The (s, S) policy of `orders`, from value matching and smooth pasting."""


def regulator(controls, drift=lambda u: u, effort=lambda u: u**2, objective=AVERAGE, accuracy=1e-4):
    mode = hjb.Mode(controls=controls, drift={"x": drift}, noise={"x": 0.5}, running_cost=effort)
    return hjb.Problem(
        grid={"x": hjb.Axis()},
        modes={"run": mode},
        running_cost=lambda x: x**2,
        objective=objective,
        solver=hjb.Solver(accuracy=accuracy),
    )


def orders(axis, amounts, **more):
    order = hjb.Decision(reset={"x": lambda x, q: x + q}, cost=5)
    mode = hjb.Mode(controls={"q": amounts}, drift={"x": -1}, noise={"x": 1}, decisions={"order": order})
    return hjb.Problem(
        grid={"x": axis},
        modes={"run": replace(mode, **more)},
        running_cost=lambda x: np.maximum(x, -9 * x),
        objective=AVERAGE,
        thresholds={"s": hjb.Threshold(along="x", where=lambda order: order, side="below")},
    )


def assert_covered(result, exact):
    assert not result.warnings
    assert abs(result.cost - exact) <= result.accuracy["error_estimate"]
    assert result.accuracy["error_estimate"] <= result.accuracy["target"] * abs(exact)


@pytest.mark.parametrize("by_jump", [False, True])
def test_the_tables_of_a_reset_grow_only_in_step_with_the_levels(by_jump):
    def table_bytes(levels):
        jump = hjb.Jump(rate=lambda x: 1 + abs(x), reset={"x": lambda x, q: x + q})
        more = {"decisions": {}, "jumps": [jump]} if by_jump else {}
        problem = replace(orders(hjb.Axis(-4, 10, 0.1), hjb.Range(0, 7.77, levels), **more), thresholds={})
        return sum(np.asarray(part).nbytes for part in build_chain(compile_process(problem)).tables)

    assert table_bytes(81) < 4.2 * table_bytes(21)


def test_a_written_grid_keeps_to_the_levels():
    result = hjb.solve(orders(hjb.Axis(-4, 10, 0.25), hjb.Range(0, 8, 3)))
    assert set(np.unique(result["q"])) <= {0, 4, 8}


@pytest.mark.parametrize(("levels", "most"), [(2, 9), (101, 9), (5, 1000)])
def test_few_levels_limit_neither_the_cost_nor_the_control(levels, most):
    result = hjb.solve(regulator({"u": hjb.Range(-most, most, levels)}))
    assert_covered(result, 0.25)
    usual = result.sel(mode="run", x=slice(-1, 1))
    assert usual["u"].values == pytest.approx(-usual["x"].values, abs=1e-3)
    assert result.kpis["average_cost"] == pytest.approx(0.25, rel=1e-4)


def test_a_range_may_depend_on_the_state():
    controls = {"u": hjb.Range(lambda x: -2 - 2 * abs(x), lambda x: 3 + x**2, 3)}
    result = hjb.solve(regulator(controls, objective=hjb.Objective(discount_rate=0.5)))
    assert_covered(result, discounted_linear_quadratic(0.5)[1])


def test_controls_that_act_together_are_searched_together():
    """Each takes half of the drift, which then costs its square."""
    controls = {"u": hjb.Range(-5, 5, 3), "v": hjb.Range(-4, 6, 4)}
    problem = regulator(controls, lambda u, v: u + v, lambda u, v: 2 * (u**2 + v**2), accuracy=1e-3)
    assert_covered(hjb.solve(problem), 0.25)


def test_the_amount_of_a_decision_is_searched():
    result = hjb.solve(orders(hjb.Axis(), hjb.Range(0, 8, 3)))
    assert_covered(result, ORDERING_COST)
    assert abs(result["s"].item() - REORDER) <= result["s_error"].item() < 0.01
    ordering = result.sel(mode="run", x=slice(None, REORDER - 0.01))
    assert ordering["order"].all()
    assert (ordering["x"] + ordering["q"]).values == pytest.approx(ORDER_UP_TO, abs=0.03)


def test_the_length_of_a_sojourn_is_searched():
    """Wear costs t^2 by the end of an interval t, and each renewal 2, so the least cost is 2 sqrt(2)."""
    renewal = hjb.Jump(duration=hjb.Duration(lambda t: t, cv=0), reset={"age": 0}, cost=2)
    mode = hjb.Mode(controls={"t": hjb.Range(0.5, 9, 3)}, drift={"age": 1}, jumps=[renewal])
    problem = hjb.Problem(
        grid={"age": hjb.Axis(0)}, modes={"run": mode}, running_cost=lambda age: 2 * age, objective=AVERAGE
    )
    assert_covered(hjb.solve(problem, accuracy=1e-4), 2 * np.sqrt(2))


def test_a_control_that_holds_only_at_its_levels_keeps_to_them():
    batch = hjb.Decision(reset={"n": lambda n, q: n - q}, cost=3, when=lambda n, q: q <= n)
    arrival = hjb.Jump(rate=1, reset={"n": lambda n: n + 1})
    mode = hjb.Mode(controls={"q": hjb.Range(1, 5, 5)}, jumps=[arrival], decisions={"ship": batch})
    problem = hjb.Problem(
        grid={"n": hjb.Axis(0, integer=True)},
        modes={"run": mode},
        running_cost=lambda n: n,
        objective=AVERAGE,
    )
    assert hjb.solve(problem).cost == pytest.approx(2)  # Batches of 2 or of 3.


def test_a_searched_policy_can_be_evaluated_and_simulated():
    problem = regulator({"u": hjb.Range(-9, 9, 3)}, accuracy=1e-3)
    assert hjb.evaluate(problem, {"u": lambda x: np.clip(-2 * x, -9, 9)}).cost == pytest.approx(
        5 / 16, rel=1e-3
    )
    simulated = hjb.simulate(hjb.solve(problem), problem, seed=1, time=200, runs=8)
    assert abs(simulated.cost - 0.25) <= 2 * simulated.half_width + 0.003
