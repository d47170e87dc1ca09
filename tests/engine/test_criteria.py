import numpy as np
import pytest

import hjb
from tests.closed_forms import FIRST_MACHINE, average_hedging, two_mode
from tests.random_problems import random_problem
from tests.reference import Reference

pytestmark = pytest.mark.usefixtures("chain_only")


@pytest.mark.parametrize("method", ["policy_iteration", "value_iteration"])
@pytest.mark.parametrize("seed", range(50, 56))
def test_a_finite_horizon_against_sparse_solves(seed, method):
    discount, terminal = 0.3 * (seed % 3), {"a": lambda x, n: x**2 + n}
    objective = hjb.Objective(horizon=2, time_step=0.5, discount_rate=discount, terminal_cost=terminal)
    problem = random_problem(seed, objective, decisions=seed % 2, method=method)
    result, reference = hjb.solve(problem), Reference(problem)
    value = (
        (result.x**2 + result.n).where(result["mode"] == "a", 0).broadcast_like(result["value"].sel(time=2))
    )
    value = value.transpose(*result["value"].dims[:-1]).values
    for time in (2, 1.5, 1, 0.5, 0):
        assert abs(result["value"].sel(time=time).values - value).max() <= result.error_bound
        value, _, _ = reference.solve(discount + 2, source=2 * value)
    assert result.error_bound <= 1e-6 * abs(result.cost)


def test_a_long_horizon_approaches_the_discounted_policy_and_runs_down_at_its_end():
    forever = hjb.solve(two_mode(FIRST_MACHINE, 1))
    result = hjb.solve(two_mode(FIRST_MACHINE, 1, criterion="finite_horizon", **{"objective.horizon": 500}))
    points = result.hedging_point.sel(mode="up")
    assert result.cost == pytest.approx(forever.cost, rel=2e-6)
    assert points.sel(time=0) == forever.hedging_point.sel(mode="up") > points.sel(time=495)
    assert hjb.lookup(result, mode="up", stock=11.2, time=3).production_rate == 1


@pytest.mark.parametrize("method", ["policy_iteration", "value_iteration"])
@pytest.mark.parametrize("step", [10, 0.1])
def test_an_average_that_depends_on_the_start_is_refused(step, method):
    apart = {"parameters.failure_rate": 0, "parameters.repair_rate": 0, "solver.method": method}
    with pytest.raises(hjb.InputError, match="not well defined"):
        hjb.solve(two_mode(FIRST_MACHINE, step, criterion="average", **apart))


def test_closed_classes_with_the_same_average_are_no_fault():
    plain = {
        "objective.criterion": "average",
        "failure.rate": 0,
        "preventive": None,
        "quality": None,
        "inspection": None,
    }
    assert hjb.solve(hjb.load("configs/basic.yaml", plain | {"replacement": None})).cost == pytest.approx(
        60 * 0.6
    )


def test_a_vanishing_discount_gives_the_average():
    average = hjb.solve(hjb.load("configs/basic.yaml", {"objective.criterion": "average"}))
    patient = hjb.solve(hjb.load("configs/basic.yaml", {"objective.discount_rate": 1e-9}))
    assert patient.cost * 1e-9 == pytest.approx(average.cost, rel=3e-6)


def test_free_decisions_that_undo_each_other_do_not_cycle():
    modes = {
        name: hjb.Mode(drift={"x": way}, noise={"x": 0.3}, decisions={"turn": hjb.Decision(other)})
        for name, other, way in (("left", "right", -1), ("right", "left", 1))
    }
    steered = {"both": hjb.Mode(controls={"u": [-1, 1]}, drift={"x": lambda u: u}, noise={"x": 0.3})}
    shared = {
        "grid": {"x": hjb.Axis(-2, 2, 0.1)},
        "running_cost": lambda x: x**2,
        "objective": hjb.Objective(discount_rate=0.1),
    }
    turned, direct = (hjb.solve(hjb.Problem(modes=m, **shared)) for m in (modes, steered))
    np.testing.assert_allclose(turned["value"], np.tile(direct["value"], (2, 1)), rtol=2e-6)
    assert not turned.turn.all("mode").any()


@pytest.mark.parametrize("when", [True, lambda x: x > 0])
def test_decisions_that_earn_money_without_end_are_refused(when):
    modes = {
        name: hjb.Mode(decisions={"turn": hjb.Decision(other, cost=-1, when=when)})
        for name, other in ("ab", "ba")
    }
    with pytest.raises(hjb.InputError, match="without end"):
        hjb.solve(
            hjb.Problem(grid={"x": hjb.Axis(0, 1)}, modes=modes, objective=hjb.Objective(discount_rate=1))
        )


def test_a_decision_that_is_the_only_way_out_is_taken():
    mode = hjb.Mode(
        drift={"age": 1},
        admissible=lambda age: age < 2,
        decisions={"renew": hjb.Decision(reset={"age": 0}, cost=3)},
    )
    problem = hjb.Problem(
        grid={"age": hjb.Axis(0, 2, 0.1)}, modes={"up": mode}, objective=hjb.Objective(criterion="average")
    )
    result = hjb.solve(problem)
    assert (result.cost, result.kpis["renew_frequency"]) == pytest.approx((1.5, 0.5), rel=1e-6)


def test_a_decision_boundary_on_a_fine_grid_starts_from_the_coarse_one():
    assert hjb.solve(hjb.load("configs/noisy_demand.yaml", {"grid.stock.step": 0.002})).iterations < 30


def test_heavy_traffic_where_sweeps_alone_would_stall():
    machine = (0.785, *FIRST_MACHINE[1:])
    grid = {"grid.stock": {"min": -4000, "max": 2500, "step": 0.25}}
    result = hjb.solve(two_mode(machine, 1, criterion="average", **grid))
    assert result.cost == pytest.approx(average_hedging(*machine)[1], rel=0.1)
    assert result.kpis["average_cost"] == pytest.approx(result.cost, rel=1e-5)
