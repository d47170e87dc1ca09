"""Stopping and the total cost, against closed forms."""

from dataclasses import replace

import numpy as np
import pytest

import hjb

TOTAL = hjb.Objective(criterion="total")


def wandering(grid, objective=TOTAL, **mode):
    given = {
        "noise": {"x": 1},
        "running_cost": 1,
        "decisions": {"leave": hjb.Decision(stop=True, when=lambda x: abs(x) >= 2)},
    }
    return hjb.Problem(grid={"x": grid}, modes={"on": hjb.Mode(**given | mode)}, objective=objective)


@pytest.mark.parametrize("method", ["policy_iteration", "value_iteration"])
def test_the_time_to_leave_an_interval(method):
    problem = replace(wandering(hjb.Axis(-2, 2, 0.25)), solver=hjb.Solver(method=method))
    result = hjb.solve(problem)
    np.testing.assert_allclose(result["value"].sel(mode="on"), 4 - result["x"] ** 2, atol=1e-5)
    assert abs(result.cost - 4) <= result.error_bound < 1e-4
    assert result["mode"].values.tolist() == ["on"] and result.kpis == {} and result.warnings == []


def test_a_simulation_stops_too():
    problem = wandering(hjb.Axis(-2, 2, 0.25))
    found = hjb.simulate(hjb.solve(problem), problem, runs=4000)
    assert abs(found.cost - 4) <= 1.5 * found.half_width < 0.2 and found.kpis == {}


@pytest.mark.parametrize("unit", [1e-6, 1, 1e7])
def test_a_jump_that_stops_in_any_unit_of_time(unit):
    mode = hjb.Mode(
        drift={"age": 1},
        running_cost=lambda age: age / unit**2,
        jumps=[hjb.Jump(rate=0.5 / unit, stop=True, cost=3)],
    )
    result = hjb.solve(hjb.Problem(grid={"age": hjb.Axis(min=0)}, modes={"on": mode}, objective=TOTAL))
    assert abs(result.cost - 7) <= result.accuracy["error_estimate"] < 0.035


@pytest.mark.parametrize(
    ("objective", "cost"),
    [
        (hjb.Objective(discount_rate=0.5), 2 - 2 / np.cosh(2)),
        (hjb.Objective(horizon=400, time_step=4), 4),
    ],
)
def test_stopping_under_the_other_criteria(objective, cost):
    assert hjb.solve(wandering(hjb.Axis(-2, 2, 0.02), objective)).cost == pytest.approx(cost, rel=1e-4)


def test_waiting_for_ever_at_no_cost_beats_a_stop_that_costs():
    """A fair game that ends at 0, with a prize of 1 at 4."""
    stop = {"quit": hjb.Decision(stop=True, cost=lambda x: np.where(x >= 4, -1, 5))}
    result = hjb.solve(
        wandering(hjb.Axis(0, 4, 0.5), noise={"x": lambda x: x > 0}, running_cost=0, decisions=stop)
    )
    np.testing.assert_allclose(result["value"].sel(mode="on"), -result["x"] / 4, atol=1e-5)


def test_selling_to_the_first_good_offer_sees_the_draw():
    """With offers uniform on 0 to 1 and a cost c for each, accept from 1 - sqrt(2 c) up."""
    offer = hjb.Jump(
        rate=1, draw={"u": hjb.Draw("uniform", min=0, max=1)}, reset={"x": lambda u: u}, cost=0.02
    )
    sell = {"sell": hjb.Decision(stop=True, cost=lambda x: -x)}
    result = hjb.solve(
        wandering(hjb.Axis(0, 1, None), noise={}, running_cost=0, jumps=[offer], decisions=sell)
    )
    assert abs(result.cost + 0.8) <= result.accuracy["error_estimate"] < 0.004


@pytest.mark.parametrize(
    ("problem", "message"),
    [
        (wandering(hjb.Axis(-2, 2), decisions={}), "a total cost needs an end"),
        (wandering(hjb.Axis(-1, 1)), "the total cost is not finite: from mode 'on'"),
        (wandering(hjb.Axis(-2, 2), running_cost=-1), "the total cost is not finite"),
        (wandering(hjb.Axis(-2, 2), hjb.Objective(criterion="average")), "no long-run average"),
        (
            wandering(hjb.Axis(-2, 2), decisions={"go": hjb.Decision("on", stop=True)}),
            r"go\.to: cannot go with stop",
        ),
    ],
)
def test_refusals(problem, message):
    with pytest.raises(hjb.InputError, match=message):
        hjb.solve(problem)
