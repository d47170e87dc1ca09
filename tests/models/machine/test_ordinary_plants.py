"""A store, start-ups, a service level and a calendar, against closed forms, custom models and simulation."""

import re
from functools import cache

import numpy as np
import pytest

import hjb

CASES = "tests/cases/models/{}.yaml"
WEEKLY = {"calendar": {"period": 168}}
SMALL_GRID = {"grid": {"stock": {"min": -10, "max": 20, "step": 1}, "age": {"min": 0, "max": 60, "step": 5}}}
PLAIN = {
    "model": "machine",
    "objective": {"criterion": "average"},
    "stock": {"demand": 1, "holding_cost": 1, "backlog_cost": 10},
    "production": {"max_rate": 2},
    "failure": {"weibull": {"shape": 2, "scale": 40}},
    "repair": {"mean_time": 3, "fixed_cost": 50},
    "preventive": {"mean_time": 1, "fixed_cost": 10},
}


@cache
def solved(name):
    return hjb.solve(CASES.format(name))


def on_small_grid(changes):
    return hjb.solve(hjb.load(PLAIN | SMALL_GRID, changes))


def sentences(result):
    return " ".join(result.attrs["cycle"]["sentences"])


@pytest.mark.parametrize(
    ("name", "cost"),
    [("warehouse", 248.08), ("start_up", 200), ("service_level", 33.524), ("saturdays", 10.3452)],
)
def test_a_known_cost_is_within_its_estimate(name, cost):
    result = solved(name)
    assert result.cost == pytest.approx(cost, rel=0.005)
    assert abs(result.cost - cost) <= result.accuracy["error_estimate"]
    assert not result.warnings


def test_a_store_is_a_real_end():
    result = solved("warehouse")
    assert result["stock"].max() == 1500
    assert result.kpis["service_level"] == pytest.approx(0.9922, abs=2e-4)
    assert "build up to about 1,500 shots" in sentences(result)
    assert not any("private" in name for name in result.kpis)


@pytest.mark.parametrize(
    "changes", [{}, {"production.rates": [0, 2]}, {"production.min_rate": 1.5, "production.start_cost": 1000}]
)
@pytest.mark.usefixtures("chain_only")
def test_nothing_is_made_that_a_full_store_cannot_take(changes):
    result = on_small_grid({"stock.capacity": 4, "stock.holding_cost": 0, **changes})
    full = result.sel(mode="operational", stock=4)
    runs_on = ~full["preventive"] & ~full.get("shut_down", np.False_)
    assert result["stock"].max() == 4
    assert not (runs_on & (full["production_rate"] > 1 + 1e-9)).any()


def test_start_ups_follow_the_economic_production_quantity():
    result = solved("start_up")
    assert result["stop_stock"].sel(mode="operational").values.flat[0] == pytest.approx(400, abs=1)
    assert 1 / result.kpis["start_up_frequency"] == pytest.approx(30, rel=0.005)
    assert result.kpis["availability"] == pytest.approx(1)
    assert "Run at the lowest rate (60 parts per unit of time)" in sentences(result)
    assert "Switch off at a stock of about 400 parts; start again at a stock of 0" in sentences(result)


def test_a_rule_for_stopping_and_starting_costs_what_its_cycle_does():
    rule = {"hedging_point": "inf", "stop_stock": 700, "start_stock": 100}
    cycle = 600 / (100 - 40) + 600 / 40
    result = hjb.evaluate(CASES.format("start_up"), rule)
    assert result.cost == pytest.approx(3000 / cycle + 0.5 * 400, rel=1e-3)


def test_free_starts_leave_next_to_no_cost():
    result = hjb.solve(hjb.load(CASES.format("start_up"), {"production.start_cost": 0}))
    assert abs(result.cost) <= result.accuracy["error_estimate"] < 0.1


def test_runs_that_keep_in_step_with_the_age_get_a_wider_error_and_a_rough_room():
    config = PLAIN | {
        "stock": {"demand": 40, "holding_cost": 0.1, "lost_sale_cost": 100, "capacity": 900},
        "production": {"max_rate": 100, "min_rate": 60, "start_cost": 1000},
        "failure": {"weibull": {"shape": 3, "scale": 20000}},
        "repair": {"mean_time": 12, "fixed_cost": 8000},
        "preventive": {"mean_time": 4, "fixed_cost": 1500},
    }
    result = hjb.solve(config)
    simulated = hjb.simulate(result, runs=16, time=1e6)
    assert abs(simulated.cost - result.cost) <= result.accuracy["error_estimate"] + simulated.half_width
    assert "adds roughly" in " ".join(str(hjb.summary(result)).split())


def test_maintenance_is_advised_in_place_of_a_start():
    config = PLAIN | {
        "stock": {"demand": 40, "holding_cost": 0.1, "backlog_cost": 3, "capacity": 900},
        "production": {"max_rate": 100, "min_rate": 60, "start_cost": 3000},
        "failure": {"weibull": {"shape": 2.5, "scale": 30000}},
        "repair": {"mean_time": 10, "fixed_cost": 20000},
        "preventive": {"mean_time": 3, "fixed_cost": 5000},
    }
    result = hjb.solve(config)
    assert "once off and down to a stock of" in sentences(result)
    rule = result.sentences_price["rule"]
    at_one_age = rule | {"preventive_age": result.cycle["preventive_age"]}
    costs = [hjb.simulate(hjb.evaluate(config, block), runs=8, time=3e5).cost for block in (rule, at_one_age)]
    assert costs[0] < costs[1]


@pytest.mark.usefixtures("chain_only")
@pytest.mark.parametrize("start", [{}, {"request_rate": {"min": 0, "max": 10}}])
def test_a_rule_can_keep_maintenance_for_when_the_machine_is_off(start):
    work = {"mean_time": 3, "fixed_cost": 5000}
    config = PLAIN | {
        "stock": {"demand": 40, "holding_cost": 0.1, "lost_sale_cost": 30},
        "production": {"max_rate": 100, "min_rate": 60, "start_cost": 3000},
        "failure": {"weibull": {"shape": 2.5, "scale": 30000}},
        "repair": {"mean_time": 10, "fixed_cost": 20000},
        "preventive": {"options": {"minor": work | start, "major": work | {"fixed_cost": 1e6}}},
        "grid": {"stock": {"min": 0, "max": 900, "step": 50}, "age": {"min": 0, "max": 30000, "step": 1000}},
    }
    rule = {
        "stop_stock": 800,
        "start_stock": 0,
        "minor_age": "10000 if is_off and stock <= 100 else 20000",
    }
    maintains = hjb.evaluate(config, rule)["minor"].sel(stock=50, age=15000, failures=0)
    assert maintains.sel(mode="off")
    assert not maintains.sel(mode="operational")
    with pytest.raises(hjb.InputError, match=r"policy\.stop_stock: cannot use is_off"):
        hjb.evaluate(config, rule | {"stop_stock": "800 + is_off"})
    with pytest.raises(hjb.InputError, match=r"stock\.holding_cost: cannot use is_off"):
        hjb.solve(hjb.load(config, {"stock.holding_cost": "is_off"}))


def test_a_free_backlog_does_not_spare_the_cost_of_making_the_parts():
    config = hjb.load(CASES.format("service_level"), {"production.unit_cost": 50})
    result = hjb.solve(config)
    assert result.cost == pytest.approx(33.524 + 50 * 500, abs=result.accuracy["error_estimate"])
    assert not any("private" in name for name in result.kpis)


@pytest.mark.usefixtures("chain_only")
def test_a_lowest_rate_leaves_none_between_it_and_0():
    rates = on_small_grid({"production.min_rate": 1.5})["production_rate"].sel(mode="operational")
    assert set(np.unique(rates)) <= {0, 1.5, 2}


def test_a_service_level_sets_the_hedging_point():
    result = solved("service_level")
    assert result["hedging_point"].sel(mode="operational").values.flat[0] == pytest.approx(9171, rel=0.005)
    assert result.kpis["service_level"] == pytest.approx(0.98, abs=2e-4)


def test_maintenance_keeps_to_its_window_and_takes_the_last_chance_sooner():
    result = solved("saturdays")
    starts = result["preventive"].sel(mode="operational").any(["age", "failures"])
    assert starts["calendar"][starts].values[[0, -1]].tolist() == [120, 144]
    assert "only at 120 to 144 hours on the calendar" in sentences(result)
    assert "in the last 3 hours of a window" in sentences(result)


def test_with_a_window_that_never_shuts_the_calendar_changes_nothing():
    result = hjb.solve(hjb.load(CASES.format("saturdays"), {"preventive.when": True}))
    assert abs(result.cost - 9.9413) <= result.accuracy["error_estimate"] + 5e-5


@pytest.mark.parametrize("when", ["calendar < 4", "calendar <= 4", "0 < calendar < 4"])
@pytest.mark.usefixtures("chain_only")
def test_a_machine_ages_only_while_it_may_run_however_the_edges_are_written(when):
    config = {
        "model": "machine",
        "objective": {"criterion": "average"},
        "calendar": {"period": 10},
        "production": {"max_rate": 3, "unit_cost": 2, "when": when},
        "failure": {"rate": 0},
        "repair": {"mean_time": 1},
        "grid": {"age": {"min": 0, "max": 1, "step": 1}, "calendar": {"step": 1}},
    }
    assert hjb.solve(hjb.load(config)).cost == pytest.approx(2 * 3 * 0.4, rel=1e-5)


@pytest.mark.usefixtures("chain_only")
def test_each_shift_pays_for_its_start():
    changes = {"calendar.period": 10, "grid.calendar": {"step": 1}, "production.when": "calendar <= 8"}
    changes |= {"production.start_cost": 0.01, "failure": {"rate": 0}, "preventive": None}
    rule = {"hedging_point": 5, "stop_stock": "inf", "start_stock": "inf"}
    result = hjb.evaluate(hjb.load(PLAIN | SMALL_GRID | {"failure": {"rate": 0}}, changes), rule)
    assert result.kpis["start_up_frequency"] == pytest.approx(1 / 10, rel=1e-3)


def test_a_plant_with_shifts_costs_the_same_as_its_custom_model():
    grid = {
        "grid.stock": {"min": 0, "max": 4000, "step": 500},
        "grid.age": {"min": 0, "max": 120_000, "step": 20_000},
    }
    machine = hjb.solve(
        hjb.load("tests/cases/slow/shifts_machine.yaml", grid | {"grid.calendar": {"step": 8}})
    )
    hours = {"grid.hour": {"min": 0, "max": 168, "step": 8, "periodic": True}}
    custom = hjb.solve(hjb.load("tests/cases/slow/shifts.yaml", grid | hours))
    assert machine.cost == pytest.approx(custom.cost, rel=1e-4)
    assert machine.kpis["service_level"] == pytest.approx(1 - custom.kpis["missed"], abs=1e-5)
    assert not any("Does it really cost" in warning for warning in machine.warnings)


@pytest.mark.usefixtures("chain_only")
def test_a_simulation_confirms_the_seasonal_kiln_which_is_maintained_in_the_slack_season():
    result = hjb.solve(CASES.format("seasonal_kiln"), accuracy=0.02)
    simulated = hjb.simulate(result, runs=16, time=100_000)
    assert abs(simulated.cost - result.cost) <= result.accuracy["error_estimate"] + simulated.half_width
    # The demand is lowest on day 274, and the stock is built up before the stop.
    (first_day,) = re.findall(r"Maintain from an age of about \S+ days at (\d+) to", sentences(result))
    assert 240 < int(first_day) < 365


@pytest.mark.usefixtures("chain_only")
def test_each_key_at_its_neutral_value_changes_nothing():
    neutral = {"stock.capacity": "inf", "stock.service_level": 0, "production.min_rate": 0}
    neutral |= {"production.start_cost": 0, "production.when": True, "preventive.when": True}
    plain = on_small_grid({})
    result = on_small_grid(neutral)
    assert result.cost == plain.cost
    assert result.equals(plain)
    with_calendar = on_small_grid(WEEKLY | {"grid.calendar": {"step": 84}})
    assert with_calendar.cost == pytest.approx(plain.cost, rel=2e-6)


@pytest.mark.parametrize(
    ("changes", "key", "words"),
    [
        ({"stock.capacity": -1}, "stock.capacity", "at least 0"),
        ({"stock.capacity": 4.5}, "stock.capacity", "no node"),
        ({"stock.service_level": 98}, "stock.service_level", "between 0 and 1"),
        ({"stock.service_level": "100%"}, "stock.service_level", "cannot be met"),
        (
            {"stock.service_level": 0.9, "quality": {"defect_share": 0.1, "aoql": 0.2, "enforce": "average"}},
            "stock.service_level",
            "only one long-run limit",
        ),
        ({"production.min_rate": 3}, "production.min_rate", "2"),
        (
            {"production.min_rate": 1, "production.rates": [0, 2]},
            "production.min_rate",
            "cannot go with rates",
        ),
        ({"production.start_cost": -5}, "production.start_cost", "0"),
        (
            {"stock": None, "grid": "auto", "production.start_cost": 5},
            "production.start_cost",
            "needs the stock",
        ),
        ({"calendar": {"period": 0}}, "calendar.period", "above 0"),
        ({"grid.calendar": {"step": 1}}, "grid.calendar", "needs the calendar block"),
        (WEEKLY | {"grid.calendar": {"max": 100}}, "grid.calendar", "from 0 to calendar.period"),
        (WEEKLY | {"preventive.when": "200 <= calendar <= 224"}, "preventive.when", "never opens"),
        (WEEKLY | {"preventive.when": "144 <= calendar <= 120"}, "preventive.when", "never opens"),
        (WEEKLY | {"production.when": "calendar == 5"}, "production.when", "never opens"),
        ({"preventive.when": False}, "preventive.when", "never holds"),
        (
            WEEKLY | {"grid.calendar": {"step": 24}, "preventive.when": "1 < calendar < 5"},
            "preventive.when",
            "no node",
        ),
        ({"preventive.when": "calendar < 5"}, "preventive.when", "period: 1 week"),
        (WEEKLY | {"preventive.when": "160 <= calendar < 6"}, "preventive.when", "takes or"),
        ({"production.min_rate": "75%"}, "production.min_rate", "no share of max_rate"),
    ],
)
def test_a_bad_value_is_refused_under_its_key(changes, key, words):
    with pytest.raises(hjb.InputError) as refusal:
        on_small_grid(changes)
    assert key in str(refusal.value)
    assert words in str(refusal.value)


def test_a_rule_cannot_stop_a_machine_that_starts_for_nothing():
    with pytest.raises(hjb.InputError, match=r"needs production\.start_cost"):
        hjb.evaluate(hjb.load(PLAIN | SMALL_GRID), {"stop_stock": 5})
