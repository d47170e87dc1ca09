"""The example configs: against the independent solver, and what docs/gallery.md says of their policies."""

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.optimize import brentq, minimize_scalar

import hjb
from policies.summary.tables import threshold_tables
from policies.thresholds import Status
from tests.reference import Reference
from tests.test_doc_figures import check, solved

PAGE = "docs/gallery.md"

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


@pytest.mark.parametrize("name", SHRUNKEN)
@pytest.mark.usefixtures("chain_only")
def test_against_sparse_solves(name):
    config = hjb.load(f"configs/{name}.yaml", SHRUNKEN[name] | {"solver.tolerance": 1e-8})
    problem, result = config.spec.problem, hjb.solve(config)
    value, gain, _ = Reference(problem).solve(problem.objective.discount)
    if result.criterion == "average":
        assert abs(result.cost - gain) <= result.error_bound
        np.testing.assert_allclose(result["value"], value, atol=1e-4)
    else:
        assert abs(result["value"].values - value).max() <= result.error_bound


@pytest.mark.parametrize("name", [*SHRUNKEN, "shocks", "gamma_wear", "spare_part", "weekend_service"])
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


def cost_of(name, rule):
    return hjb.evaluate(hjb.load(f"configs/{name}.yaml", {"policy": rule})).cost


def test_shocks_match_the_renewal_formula():
    """A limit x is passed after 1 + x shocks, by an exponential amount."""

    def cost(limit):
        return (1 + 9 * np.exp(limit - 10)) / (1 + limit)

    best = brentq(lambda limit: 9 * limit * np.exp(limit - 10) - 1, 1, 10)
    result = solved("shocks")
    assert abs(result.cost - cost(best)) <= result.accuracy["error_estimate"]
    assert abs(result.damage_limit.item() - best) <= result.damage_limit_error.item()
    check(PAGE, "the damage reaches #, for an average cost of #.", result.damage_limit.item(), result.cost)
    check(PAGE, "a damage of 8 would cost #.", cost(8))


def test_inspections_come_sooner_as_the_wear_grows():
    result = solved("gamma_wear")
    assert (result.interval.sel(wear=slice(0, 7.1)).diff("wear") <= 0).all()
    intervals = hjb.lookup(result, wear=[0, 4, 6.5]).interval.values
    check(PAGE, "after # for a new part, # at a wear of 4, and # at 6.5.", *intervals)
    check(
        PAGE, "wear of # the part is replaced. The average cost is #.", result.wear_limit.item(), result.cost
    )


def test_the_spare_arrives_well_before_it_is_fitted():
    result = solved("spare_part")
    ages = result.order_age.max(), result.replacement_age.max()
    check(PAGE, "ordered at an age of # and fitted at #,", *ages)
    check(PAGE, "fails early. The average cost is #.", result.cost)
    check(PAGE, "the last spare is fitted costs #.", cost_of("spare_part", {"order": True}))


@pytest.mark.usefixtures("chain_only")
def test_the_fan_is_serviced_only_at_weekends_and_sooner_at_the_last_chance():
    result = hjb.solve(hjb.load("configs/weekend_service.yaml"), accuracy=0.0005)
    hours = result.hour[result.service.any(["mode", "vibration"])]
    assert (hours.min(), hours.max()) == (120, 162)
    found = result.sel(mode="running", hour=hours)
    np.testing.assert_allclose(found.vibration_limit.sel(hour=slice(156)), 3.25, atol=0.01)
    check(PAGE, "drops to #.", found.vibration_limit[-1])
    weeks = 1 / (168 * result.kpis["service_frequency"])
    check(PAGE, "costs # euros an hour, with a service every # weeks.", result.cost, weeks)
    any_day = hjb.load("configs/weekend_service.yaml", {"modes.running.decisions.service.when": None})
    one_limit = cost_of("weekend_service", {"service": "vibration >= 3.25"})
    check(PAGE, "too would cost #, and", one_limit)
    check(PAGE, "bring the cost down to #.", hjb.solve(any_day).cost)


def test_the_fan_is_verified_and_simulated():
    result = solved("weekend_service")
    verified = hjb.verify(hjb.load("configs/weekend_service.yaml"))
    assert verified.verdict == "good"
    simulated = verified.simulation
    allowed = simulated["half_width"] + result.accuracy["error_estimate"]
    assert abs(simulated["cost"] - result.cost) <= allowed < 0.01 * result.cost


def test_the_table_of_a_threshold_shows_both_ends_of_its_window_in_a_period():
    hours, limits = threshold_tables(solved("weekend_service"), "vibration_limit")[0].rows
    assert limits[1] == limits[-1] == "never" and "never" not in limits[2:-1]
    assert float(hours[2]) < 121 and 2.5 < float(limits[-2]) < 2.6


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


@pytest.mark.usefixtures("chain_only")
def test_the_press_costs_more_with_only_one_kind_of_maintenance():
    for left_out, cost in (("major", 151.5), ("minor", 161.8)):
        alone = hjb.load("configs/minor_major.yaml", {f"preventive.options.{left_out}": None})
        assert hjb.solve(alone).cost == pytest.approx(cost, abs=0.15)


def test_shared_stop_and_crew():
    check(PAGE, "worth renewing too. The average cost is #.", solved("shared_stop").cost)
    modes = hjb.load("configs/shared_crew.yaml").spec.problem.modes
    check(PAGE, "one crew can reach #.", len(modes))


def test_plots_compare_the_open_modes_and_hold_the_phase():
    panels = hjb.plot_zones(solved("buffered_line"), "second_rate")
    assert [panel.get_title() for panel in panels] == ["mode = both_up", "mode = first_down"]
    ax = hjb.plot_threshold(solved("perishable_stock"), "stock_target")
    assert ax.get_xlabel() == "Time" and "phase" not in ax.get_title("left")
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["mode = quiet", "mode = busy"]
    ax = hjb.plot_threshold(solved("perishable_stock"), "stock_target", over=["time", "phase"])
    assert ax.get_legend().get_texts()[0].get_text() == "phase = 0"
    ax = hjb.plot_threshold(solved("parallel_machines"), "hedging_point")
    assert [text.get_text() for text in ax.get_xticklabels()] == ["both_up", "spare_down"]
    assert [text.get_text() for text in ax.texts] == ["1.9", "4.5"]


@pytest.mark.usefixtures("chain_only")
def test_a_horizon_adds_a_plot_over_time_where_other_axes_fill_the_first(tmp_path):
    result = hjb.solve(hjb.load("configs/basic.yaml", {"objective": {"horizon": 10, "time_step": 5}}))
    paths = hjb.plot_all(result, tmp_path, format="svg", mode="failed")
    assert "replacement_stock_over_time" in [path.stem for path in paths]
