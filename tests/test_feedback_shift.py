"""The quality-shift plant with its policy freed, against the paper's formulas and what its page says."""

from functools import cache

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.optimize import minimize

import hjb
from tests.test_doc_figures import check, parsed, quoted

PAGE = "docs/models/quality-shift.md"


@cache
def result_of(row):
    study = {"Published rule": hjb.evaluate, "Feedback": hjb.solve}[row]
    return study(hjb.load("configs/feedback_shift.yaml"))


@cache
def best_late_build():
    """The least cost, stock and age of the rule that holds nothing until the shift, by renewal."""

    def cost(numbers):
        stock, age = numbers * (1000, 1)
        kept = np.exp(-(age**1.5))
        in_control = quad(lambda time: np.exp(-(time**1.5)), 0, age)[0] / (1 - kept)
        building, draining = stock / (0.99 * 32400 - 20160), stock / 20160
        assert building > 0.1
        short = (0.05 + draining) * np.exp(-draining / 0.025)
        cycle = 15000 + 2000 * kept / (1 - kept) + 40 * stock * (building + draining) / 2
        cycle += 400 * 20160 * short + 0.01 * (500 * 32400 + 150000) * building
        return cycle / (in_control + building + draining + short)

    best = minimize(cost, [2, 0.2], method="Nelder-Mead", options={"xatol": 1e-6})
    return best.fun, 1000 * best.x[0], best.x[1]


@pytest.mark.parametrize("row", ["Published rule", "Feedback"])
def test_solving_and_simulating_give_the_cost_by_formula(row):
    """The paths are a twentieth as long as the page's, so the two simulations agree within their intervals."""
    result = result_of(row)
    paper = hjb.evaluate(hjb.load("configs/quality_shift.yaml"))
    exact = best_late_build()[0] if row == "Feedback" else paper.cost
    assert result.warnings == [] and abs(result.cost - exact) <= result.accuracy["error_estimate"]
    simulated = hjb.simulate(result, time=1000)
    assert abs(simulated.cost - exact) <= simulated.half_width < 0.025 * exact

    cost, half_width, solved, error, formula = (
        parsed(figure)[0] for figure in quoted(PAGE, f"| {row} | # ± # | # ± # | # |")
    )
    assert formula == pytest.approx(exact, abs=0.05) and abs(cost - exact) <= half_width
    assert abs(cost - simulated.cost) <= half_width + simulated.half_width
    assert abs(solved - result.cost) <= error


def test_under_the_published_rule_each_cause_costs_what_the_paper_says():
    """Its cycle length, mean stock and counts per cycle, with the operating cost by its formula."""
    kpis = result_of("Published rule").kpis
    cycle = 1 / kpis["setup_frequency"]
    counts = kpis["lost_sales"], kpis["cost_raw_material"] / 500, kpis["preventive_frequency"]
    found = cycle, kpis["mean_stock"], *(cycle * count for count in counts)
    assert found == pytest.approx((2.8603, 1270.46, 171.24, 20.35, 18.595), rel=2e-3)
    assert cycle * kpis["cost_operating"] == pytest.approx(150000 * 0.01 * 0.1 / 1.01, rel=2e-3)


def test_the_policy_builds_its_stock_after_the_shift_and_waits_for_the_delay():
    result, (_, stock, age) = result_of("Feedback"), best_late_build()
    assert not result.restore.where(result.age < 0.1, False).any()
    empty = hjb.lookup(result, mode="in_control", stock=0, age=[0, 0.08, 0.16])
    assert (empty.production_rate == 20160).all()
    assert abs(empty.preventive_age[0] - age) <= empty.preventive_age_error[0]
    shifted = hjb.lookup(result, mode="shifted", stock=[0, 1000, 2000], age=0.15)
    assert shifted.build.all() and not shifted.restore.any()
    check(PAGE, "maintains at an age of #.", age)
    check(PAGE, "a stop at a stock of #.", stock)
    assert abs(shifted.stop_stock[0] - stock) <= shifted.stop_stock_error[0] < 0.005 * stock


def test_where_the_saving_comes_from():
    rule, free = result_of("Published rule"), result_of("Feedback")
    check(PAGE, "Feedback costs # less.", 1 - free.cost / rule.cost)
    for row, causes in {
        "Holding": ["holding"],
        "Lost sales": ["lost_sales"],
        "Maintenance": ["preventive"],
        "Bad parts, with their operating cost": ["raw_material", "operating"],
        "Restoration and set-up": ["restore", "setup"],
    }.items():
        costs = (sum(result.kpis[f"cost_{cause}"] for cause in causes) for result in (rule, free))
        check(PAGE, f"| {row} | # | # |", *costs, slack=50)  # The page rounds to hundreds.


def test_a_map_shows_a_rate_that_holds_only_at_an_empty_stock():
    (ax,) = hjb.plot_zones(result_of("Feedback"), "production_rate")
    mesh, band = ax.collections
    assert (np.concatenate(band.get_segments())[:, 1] == 0).all()
    assert (band.get_colors() == mesh.to_rgba(20160)).all()
