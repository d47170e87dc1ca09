"""The example configs: against the independent solver, and what docs/gallery.md says of their policies."""

from functools import cache

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.optimize import minimize_scalar

import hjb
from policies.thresholds import Status
from tests.reference import Reference

SHRUNKEN = {
    "parallel_machines": {"grid.stock.step": 2},
    "buffered_line": {"parameters.step": 2, "parameters.room": 4, "grid.stock.min": -10},
    "two_products": {"grid.stock_a.step": 1, "grid.stock_b.step": 2},
    "perishable_stock": {
        "grid.stock.step": 2,
        "objective": {"discount_rate": 0.05},
        "modes.busy.jumps": [{"to": "quiet", "rate": 1 / 3}],
    },
    "noisy_demand": {"grid.stock.step": 1, "modes.running.controls.production_rate.levels": 9},
    "age_replacement": {"grid.age.step": 5},
}


@cache
def solved(name):
    return hjb.solve(hjb.load(f"configs/{name}.yaml"))


@pytest.mark.parametrize("name", SHRUNKEN)
def test_against_sparse_solves(name):
    config = hjb.load(f"configs/{name}.yaml", SHRUNKEN[name] | {"solver.tolerance": 1e-8})
    problem, result = config.spec.problem, hjb.solve(config)
    value, gain, _ = Reference(problem).solve(problem.objective.discount)
    if result.criterion == "average":
        assert abs(result.cost - gain) <= result.error_bound
        np.testing.assert_allclose(result["value"], value, atol=1e-4)
    else:
        assert abs(result["value"].values - value).max() <= result.error_bound


@pytest.mark.parametrize("name", SHRUNKEN)
def test_no_warnings(name):
    assert solved(name).warnings == []


def test_parallel_machines_cover_for_each_other():
    result = solved("parallel_machines")
    main, spare = result.hedging_point, result.spare_level
    assert main.sel(mode="spare_down") > main.sel(mode="both_up") > 0
    assert spare.sel(mode="main_down") > 0 > spare.sel(mode="both_up")


def test_the_first_machine_of_a_line_watches_all_its_stock_and_the_buffer_stays_in_bounds():
    result = solved("buffered_line")
    total = (result.first_level + result.buffer).sel(mode="both_up").dropna("buffer")
    np.testing.assert_allclose(total, 13.5, atol=0.25)
    inflow = result.first_rate - result.second_rate
    assert (inflow.sel(buffer=0) >= 0).all() and (inflow.sel(buffer=12) <= 0).all()


def test_a_set_up_costs_its_fee_and_comes_sooner_when_the_other_product_is_short():
    result = solved("two_products")
    making, setting_up = (result.sel(mode=mode) for mode in ("making_a", "setup_b"))
    fees = (making["value"] - setting_up["value"]).values
    np.testing.assert_allclose(fees[making.switch_to_b], 15)
    assert fees.max() == pytest.approx(15)
    assert making.change_to_b.sel(stock_b=0) < making.change_to_b.sel(stock_b=1)
    assert making.change_to_b_status.sel(stock_b=5) == Status.NEVER


def test_perishable_stock_runs_down_as_a_busy_spell_and_the_season_end():
    target = solved("perishable_stock").stock_target
    assert (target.sel(mode="busy", time=0).diff("phase") < 0).all()
    assert (target.diff("time") <= 0).all() and target.sel(mode="quiet", time=30, phase=0) == 0


def test_noisy_demand_is_met_at_a_rate_that_eases_with_the_stock():
    result = solved("noisy_demand").squeeze()
    rates = result.production_rate.where(~result.rush_order, drop=True).sel(stock=slice(-2, None))
    assert (rates.diff("stock") <= 0).all() and len(np.unique(rates)) > 50
    ordering = result["value"].sel(stock=slice(None, result.order_level))
    np.testing.assert_allclose(ordering.differentiate("stock"), -6)


def test_age_replacement_matches_the_renewal_formula():
    def survival(age):
        return np.exp(-((age / 100) ** 2.5))

    best = minimize_scalar(
        lambda age: (500 - 400 * survival(age)) / quad(survival, 0, age)[0], bounds=(1, 150)
    )
    result = solved("age_replacement")
    assert result.cost == pytest.approx(best.fun, rel=2e-3)
    assert result.replacement_age.item() == pytest.approx(best.x, abs=0.2)


def test_the_press_gets_major_maintenance_in_slack_spells_and_minor_in_busy_ones():
    result = solved("minor_major")
    assert result.warnings == [] and result.cost == pytest.approx(149.9, abs=0.15)
    slack, busy = (
        hjb.lookup(result, mode="operational", stock=[0, 2000], age=20000, demand_level=n) for n in (0, 1)
    )
    assert slack.major.values.tolist() == [False, True] and not slack.minor.any()
    assert busy.minor.values.tolist() == [True, False] and not busy.major.any()
    figures = {"minor_frequency": 1 / 90, "major_frequency": 1 / 640, "inspected_share": 0.16}
    for own in (result, hjb.simulate(result, runs=8, seed=1)):
        assert {name: own.kpis[name] for name in figures} == pytest.approx(figures, rel=0.05)
    for left_out, cost in (("major", 151.5), ("minor", 161.8)):
        alone = hjb.load("configs/minor_major.yaml", {f"preventive.options.{left_out}": None})
        assert hjb.solve(alone).cost == pytest.approx(cost, abs=0.15)


def test_plots_compare_the_open_modes_and_hold_the_phase():
    panels = hjb.plot_zones(solved("buffered_line"), "second_rate")
    assert [panel.get_title() for panel in panels] == ["mode = both_up", "mode = first_down"]
    ax = hjb.plot_threshold(solved("perishable_stock"), "stock_target")
    assert ax.get_xlabel() == "Time" and "phase = 0" in ax.get_title("left")
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["mode = quiet", "mode = busy"]
    ax = hjb.plot_threshold(solved("parallel_machines"), "hedging_point")
    assert [text.get_text() for text in ax.get_xticklabels()] == ["both_up", "spare_down"]
    assert [text.get_text() for text in ax.texts] == ["1.9", "4.5"]


def test_a_horizon_adds_a_plot_over_time_where_other_axes_fill_the_first(tmp_path):
    result = hjb.solve(hjb.load("configs/basic.yaml", {"objective": {"horizon": 10, "time_step": 5}}))
    paths = hjb.plot_all(result, tmp_path, format="svg", mode="failed")
    assert "replacement_stock_over_time" in [path.stem for path in paths]
