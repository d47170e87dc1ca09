"""The midpoint scheme and uneven axes, against explicit sparse solves, recorded figures and closed forms."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import hjb
from tests import closed_forms as exact
from tests.closed_forms import FIRST_MACHINE
from tests.random_problems import random_problem, with_uneven_axes
from tests.reference import MidpointReference, Reference

pytestmark = pytest.mark.usefixtures("chain_only", "figures_unchecked")

AVERAGE = hjb.Objective(criterion="average")
MIDPOINT = {"solver.scheme": "midpoint"}


def uneven_problem(seed, scheme, objective=None, **solver):
    problem = with_uneven_axes(random_problem(seed, objective, seed % 2, scheme=scheme, **solver), seed)
    # The reference keeps every axis in every mode, so every axis must matter.
    return replace(problem, kpis={"level": lambda x, y, n: x + y + n})


def reference_of(problem, discount):
    if problem.solver.scheme == "upwind":
        return Reference(problem)
    return MidpointReference(problem, "x", discount)


@pytest.mark.parametrize("scheme", ["midpoint", "upwind"])
@pytest.mark.parametrize("seed", range(100, 116))
def test_discounted_values_lie_within_the_bound(seed, scheme):
    problem = uneven_problem(seed, scheme)
    values, _, _ = reference_of(problem, problem.objective.discount).solve(problem.objective.discount)
    for method, tolerance in (
        ("policy_iteration", 1e-2),
        ("policy_iteration", 1e-8),
        ("value_iteration", 1e-6),
    ):
        result = hjb.solve(uneven_problem(seed, scheme, method=method, tolerance=tolerance))
        assert (
            abs(result["value"].values - values).max() <= result.error_bound <= tolerance * abs(result.cost)
        )


@pytest.mark.parametrize("scheme", ["midpoint", "upwind"])
@pytest.mark.parametrize("seed", range(120, 130))
def test_the_average_and_its_long_run_figures(seed, scheme):
    problem = uneven_problem(seed, scheme, AVERAGE, tolerance=1e-8)
    result, (_, gain, _) = hjb.solve(problem), reference_of(problem, 0).solve(0)
    assert abs(result.cost - gain) <= result.error_bound
    assert result.kpis["average_cost"] == pytest.approx(gain, rel=1e-5)


@pytest.mark.parametrize("seed", range(130, 134))
def test_the_direct_way_out_gives_the_same_answers(seed, monkeypatch):
    problem = uneven_problem(seed, "midpoint", AVERAGE)
    swept = hjb.solve(problem)
    monkeypatch.setattr("hjb.engine.solvers.gmres.Evaluator.correct", lambda *_: False)
    monkeypatch.setattr("hjb.engine.solvers.stationary.gmres", lambda *_, **__: (None, 1))
    direct = hjb.solve(problem)
    assert abs(direct.cost - swept.cost) <= direct.error_bound + swept.error_bound
    assert direct.kpis == pytest.approx(swept.kpis, abs=1e-5)


def test_one_thread_and_two_give_the_same_result():
    config = hjb.load("configs/hybrid.yaml", MIDPOINT | {"grid.age.step": 15, "solver.kpis": False})
    one, two = (hjb.solve(config, threads=threads) for threads in (1, 2))
    assert one.equals(two)


def graded_stock():
    """Step 1 from -2 to 10, and each further step 40% longer than the last, out to -60 and 20."""
    tail = np.cumsum(1.4 ** np.arange(1, 10))
    return {
        "nodes": [
            *(-2 - 58 * tail[::-1] / tail[8]).tolist(),
            *range(-2, 11),
            *(10 + 10 * tail[:5] / tail[4]).tolist(),
        ]
    }


@pytest.mark.parametrize(
    ("stock", "upwind", "midpoint"),
    [
        ({"min": -60, "max": 20, "step": 2}, "2228.2", "1781.9"),
        ({"min": -60, "max": 20, "step": 1}, "2008.0", "1763.2"),
        ({"min": -60, "max": 20, "step": 0.5}, "1889.9", "1764.38"),
        ({"min": -60, "max": 20, "step": 0.25}, "1827.9", "1764.50"),
        (graded_stock(), "2034.1", "1763.6"),
    ],
)
def test_the_prototypes_costs_of_basic(stock, upwind, midpoint):
    for scheme, printed in (("upwind", upwind), ("midpoint", midpoint)):
        overrides = {"grid.stock": stock, "solver.scheme": scheme, "solver.kpis": False}
        cost = hjb.solve(hjb.load("configs/basic.yaml", overrides)).cost
        assert f"{cost:.{len(printed) - 5}f}" == printed


@pytest.mark.parametrize(
    ("step", "point", "cost"), [(2, 11.46, 3641.66), (1, 11.52, 3642.30), (0.5, 11.56, 3642.20)]
)
def test_the_prototypes_hedging_points(step, point, cost):
    result = hjb.solve(exact.two_mode(FIRST_MACHINE, step, **MIDPOINT))
    found, error = (result[name].sel(mode="up").item() for name in ("hedging_point", "hedging_point_error"))
    assert (round(found, 2), round(result.cost, 2)) == (point, cost)
    assert abs(found - exact.discounted_hedging(*FIRST_MACHINE)[0]) <= error


def with_midpoint(problem):
    return replace(problem, solver=hjb.Solver(scheme="midpoint", tolerance=1e-10))


def fixed_hedging(step, **objective):
    """The up-or-down machine held to a hedging point that is a node of every grid."""
    config = exact.two_mode(FIRST_MACHINE, step, floor=-250, **objective, **MIDPOINT)
    rule = {"production_rate": lambda stock: np.where(stock < 12, 1, np.where(stock == 12, 0.6, 0))}
    return hjb.evaluate(config, rule).cost


def decay(step):
    """A drift that varies along the line: x' = -x from 2, at a cost of x^2, discounted at 1."""
    mode = hjb.Mode(drift={"x": lambda x: -x}, running_cost=lambda x: x**2)
    objective = hjb.Objective(discount_rate=1)
    return hjb.Problem(
        grid={"x": hjb.Axis(0, 2, step)}, modes={"run": mode}, objective=objective, start={"x": 2}
    )


def reflected(step):
    """Brownian motion with drift -1, pushed back at 0 for a price of 3. The mean of x^3 is 3/4."""
    mode = hjb.Mode(drift={"x": -1}, noise={"x": 1}, running_cost=lambda x: x**3)
    edges = {"short": hjb.EdgeCost("x", "min", 3)}
    return hjb.Problem(
        grid={"x": hjb.Axis(0, 12, step)}, modes={"run": mode}, objective=AVERAGE, edge_costs=edges
    )


def run_to_failure(step):
    problem = exact.age_replacement(step)
    return replace(
        problem, modes={"up": replace(problem.modes["up"], decisions={})}, thresholds={}, objective=AVERAGE
    )


def average_of_hedging_at(point, capacity, demand, p, r, _, h, b):
    """Bielecki and Kumar's stationary law: an exponential tail below the point."""
    decay, share = r / demand - p / (capacity - demand), capacity * p / ((p + r) * (capacity - demand))
    return h * (point - share / decay) + (h + b) * share / decay * np.exp(-decay * point)


@pytest.mark.parametrize(
    ("cost_at", "step", "cost"),
    [
        (lambda step: hjb.solve(with_midpoint(decay(step))).cost, 0.05, 4 / 3),
        (lambda step: hjb.solve(with_midpoint(reflected(step))).cost, 0.2, 3.75),
        (lambda step: hjb.solve(with_midpoint(run_to_failure(step))).cost, 0.05, exact.replacement_cost(9)),
        (lambda step: fixed_hedging(step, criterion="average"), 1, average_of_hedging_at(12, *FIRST_MACHINE)),
    ],
    ids=["varying drift", "noise at a wall", "ageing", "hedging"],
)
def test_the_error_is_of_second_order(cost_at, step, cost):
    errors = [cost_at(step / factor) - cost for factor in (1, 2, 4)]
    assert np.log2(np.divide(errors[:-1], errors[1:])) == pytest.approx([2, 2], abs=0.15)


def test_a_finite_horizon_gains_too():
    cost = 0.25 * np.log(np.cosh(1))
    upwind = exact.linear_quadratic(0.1, horizon=1, time_step=0.001)
    errors = [abs(hjb.solve(problem).cost / cost - 1) for problem in (upwind, with_midpoint(upwind))]
    assert errors[1] < 0.003 < errors[0] / 2


@cache
def feedback_plant():
    coarse = {"grid.stock.step": 5, "grid.age.step": 10}
    return hjb.solve(hjb.load("configs/feedback_inspection.yaml", coarse | MIDPOINT))


def test_a_limit_is_kept_at_the_cost_of_the_policy_that_keeps_it():
    result = feedback_plant()
    assert 0.024 < result.kpis["aoq"] <= 0.025 * (1 + 1e-5)
    assert result.kpis["average_cost"] == pytest.approx(result.cost, rel=1e-5)
    assert result.cost == pytest.approx(181.1, rel=0.02)


def test_a_figure_that_jumps_at_a_node_is_still_of_second_order():
    """The share of demand that is served and the lost sales are two counts of one thing."""
    figures = feedback_plant().kpis
    assert 10 * (1 - figures["service_level"]) == pytest.approx(figures["lost_sales"], rel=1e-6)
