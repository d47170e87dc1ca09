"""Long-run figures against an explicit stationary distribution, and limits against a linear programme."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize, sparse

import hjb
from tests.random_problems import random_problem
from tests.reference import Reference

pytestmark = pytest.mark.usefixtures("chain_only")

AVERAGE = hjb.Objective(criterion="average")


def reference_mean(reference, rows, rates):
    """The long-run mean of something that accrues by row, under the policy that takes `rows`."""
    reference.cost = rates
    return reference.evaluate(rows, 0)[1]


@pytest.mark.parametrize("seed", range(60, 70))
@pytest.mark.usefixtures("figures_unchecked")
def test_figures_match_an_explicit_solve(seed):
    kpis = {"mean_x": lambda x: x, "ratio": hjb.Kpi({"a": lambda y: 1 + y}, per=lambda n: 1 + n)}
    problem = replace(random_problem(seed, AVERAGE, decisions=seed % 2, tolerance=1e-10), kpis=kpis)
    found, reference = hjb.solve(problem).kpis, Reference(problem)
    _, gain, rows = reference.solve(0)
    x, y, n = (np.array([values[name] for values in reference.settings]) for name in "xyn")
    first_mode = reference.owner < np.prod(reference.shape[1:])
    mean_x, top, bottom = (
        reference_mean(reference, rows, f * reference.timed) for f in (x, (1 + y) * first_mode, 1 + n)
    )
    assert (found["mean_x"], found["ratio"], found["average_cost"]) == pytest.approx(
        (mean_x, top / bottom, gain), abs=1e-5
    )
    assert sum(cost for name, cost in found.items() if name.startswith("cost_")) == pytest.approx(
        gain, abs=1e-5
    )


def test_a_machine_balances_its_flows():
    lost = {
        "stock.lost_sale_cost": 900,
        "grid.stock.min": 0,
        "objective.criterion": "average",
        "preventive.request_rate": None,
    }
    result = hjb.solve(hjb.load("configs/basic.yaml", lost))
    found = result.kpis
    assert found["average_cost"] == pytest.approx(result.cost, rel=1e-5)
    assert found["lost_sales"] == pytest.approx(0.6 * (1 - found["service_level"]), rel=1e-5)
    assert found["cost_production"] / 60 - found["cost_disposal"] / 2 == pytest.approx(
        0.6 - found["lost_sales"], rel=1e-5
    )
    assert found["repair_frequency"] + found["replacement_frequency"] == pytest.approx(
        found["failure_frequency"], rel=1e-5
    )
    down = (
        found["failure_frequency"] / 0.9
        + found["cost_repair"] / 50
        + found["preventive_frequency"] / 0.3
        + 5 * found["replacement_frequency"]
    )
    assert found["availability"] == pytest.approx(1 - down, rel=1e-5)


def queue(most):
    """Serving faster costs more, and the mean queue is limited."""
    arrival, service = (
        hjb.Jump(rate=1, reset={"n": lambda n: n + 1}),
        hjb.Jump(rate=lambda u: u, reset={"n": lambda n: n - 1}),
    )
    return hjb.Problem(
        grid={"n": hjb.Axis(0, 12, integer=True)},
        modes={"open": hjb.Mode(controls={"u": hjb.Range(0.5, 4, levels=141)}, jumps=[arrival, service])},
        running_cost=lambda u: u**2,
        objective=AVERAGE,
        kpis={"queue": lambda n: n},
        limit=hjb.Limit("queue", most),
    )


def test_a_limit_and_its_shadow_price_match_a_linear_programme():
    result, reference = hjb.solve(queue(1.5)), Reference(queue(1.5))
    balance = sparse.vstack([reference.generator.T, np.ones((1, len(reference.cost)))])
    best = optimize.linprog(reference.cost, [reference.owner], [1.5], balance, np.append(np.zeros(13), 1))
    assert result.kpis["queue"] <= 1.5 * (1 + 1e-6)
    assert best.fun - 1e-6 <= result.cost <= best.fun * 1.005
    assert result.shadow_price == pytest.approx(-best.ineqlin.marginals[0], rel=0.01)


def test_a_limit_that_does_not_bind_is_free_and_one_out_of_reach_is_refused():
    assert hjb.solve(queue(12)).shadow_price == 0
    with pytest.raises(hjb.InputError, match=r"least is about 0\.333"):
        hjb.solve(queue(0.1))


def test_the_aoql_as_a_limit_at_every_instant():
    free = {"quality.penalty": 0, "quality.incentive": 0}
    for enforce, kept in ((None, False), ("instant", True)):
        result = hjb.solve(hjb.load("configs/basic.yaml", free | {"quality.enforce": enforce}))
        share, bad = result.inspection_rate, result.defect_share
        aoq = ((1 - share) * bad / (1 - share * bad)).where(result.production_rate > 0)
        assert (aoq.max() <= 0.05) == kept


def test_the_aoql_on_average_under_discounting_reports_the_cost_without_the_multiplier():
    limited = {"quality.penalty": 0, "quality.incentive": 0, "quality.aoql": 0.03}
    result = hjb.solve(hjb.load("configs/basic.yaml", limited | {"quality.enforce": "average"}))
    assert 0.028 < result.kpis["aoq"] <= 0.03 and result.shadow_price > 0
    assert hjb.evaluate(hjb.load("configs/basic.yaml", limited), result).cost == pytest.approx(
        result.cost, rel=2e-6
    )


def test_the_feedback_plant_on_the_reference_grid():
    result = hjb.solve(
        hjb.load("configs/feedback_inspection.yaml", {"grid.stock.step": 1, "grid.age.step": 4})
    )
    unused = result.shadow_price * (0.025 - result.kpis["aoq"]) * (10 - result.kpis["lost_sales"])
    assert result.cost - unused == pytest.approx(181.14, abs=0.01)
    assert result.shadow_price == pytest.approx(97, abs=1)
    assert result.inspection_age.sel(mode="operational", stock=0).item() == 196
