"""What a result says of its usual cycle, against simulation and closed forms."""

import re
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.optimize import brentq

import hjb
from policies.summary import summarise
from policies.visits import visits_of
from tests.studies.shortcuts import rule_cost

PLANTS = {
    "filler": "configs/filler.yaml",
    "cnc_cell": "tests/cases/plants/cnc_cell.yaml",
    "pump": "tests/cases/models/pump.yaml",
    "hybrid": "configs/hybrid.yaml",
}


@cache
def solved(name):
    return hjb.solve(PLANTS[name])


def simulated(name, time, **kpis):
    problem = hjb.load(solved(name).attrs["config"]).spec.problem
    problem = replace(problem, kpis={**problem.kpis, **kpis})
    return hjb.simulate(solved(name), problem, runs=16, time=time).attrs["kpis"]


def during_maintenance(formula):
    return hjb.Kpi({"preventive": formula}, per={"preventive": 1})


def stated(result, pattern):
    """The number that the summary prints at a pattern's #."""
    text = " ".join(summarise(result).split())
    return float(re.search(pattern.replace("#", r"([\d,.]*\d)"), text)[1].replace(",", ""))


@pytest.mark.parametrize(
    ("name", "time", "used_meanwhile"), [("filler", 4e4, 9000 * 1), ("cnc_cell", 1e5, 30 * 1)]
)
def test_a_build_up_before_maintenance_agrees_with_simulation(name, time, used_meanwhile):
    result = solved(name)
    start = stated(result, "Hold no stock until an age of about #")
    near = {
        when: lambda age, at=at: abs(age - at * start) < 0.03 * start
        for when, at in (("before", 0.8), ("after", 1.15))
    }
    found = simulated(
        name,
        time,
        age_then=during_maintenance(lambda age: age),
        stock_then=during_maintenance(lambda stock: stock),
        **{
            when: hjb.Kpi(
                {"operational": lambda stock, age, own=own: stock * own(age)}, per={"operational": own}
            )
            for when, own in near.items()
        },
    )
    top = stated(result, "build up to about #")
    assert top == pytest.approx(found["stock_then"] + used_meanwhile, rel=0.05)
    assert found["before"] < 0.05 * top < 0.15 * top < found["after"]
    assert stated(result, "Maintain near an age of #") == pytest.approx(found["age_then"], rel=0.03)
    assert stated(result, r"Maintain near .*? every #") == pytest.approx(
        1 / found["preventive_frequency"], rel=0.03
    )
    failing = found.get("failure_frequency", found["repair_frequency"])
    assert stated(result, "breakdown about every #") == pytest.approx(1 / failing, rel=0.1)


def test_the_pumps_cycle_agrees_with_simulation():
    result, found = solved("pump"), simulated("pump", 2e7, age_then=during_maintenance(lambda age: age))
    assert stated(result, "Maintain near an age of #") == pytest.approx(found["age_then"], rel=0.01)
    assert stated(result, r"Maintain near .*? every #") == pytest.approx(
        1 / found["preventive_frequency"], rel=0.02
    )
    assert stated(result, "breakdown about every #") == pytest.approx(1 / found["repair_frequency"], rel=0.05)


def test_hybrids_cycle_agrees_with_simulation():
    result = solved("hybrid")
    low, high = (
        stated(result, "maintenance age depends.*? mostly #"),
        stated(result, r"maintenance age depends.*? to #"),
    )
    starts = {"preventive": 1, "preventive_reman_down": 1}
    found = simulated(
        "hybrid",
        4e4,
        inside=hjb.Kpi(dict.fromkeys(starts, lambda age: (age >= low) & (age <= high)), per=starts),
    )
    assert 0.65 < found["inside"] < 0.92
    assert stated(result, "Maintain near .*? every #") == pytest.approx(
        1 / found["preventive_frequency"], rel=0.1
    )
    assert stated(result, "breakdown about every #") == pytest.approx(
        1 / found["failure_frequency"], rel=0.05
    )
    assert stated(result, r"repairs, about every #") == pytest.approx(
        1 / found["replacement_frequency"], rel=0.05
    )
    assert stated(result, "#% of all parts") == pytest.approx(100 * found["inspected_share"], rel=0.15)
    assert stated(result, "stock target depends.*? mostly #") <= found["mean_stock"]
    assert found["mean_stock"] <= stated(result, "stock target depends.*? to #")


def survival(age):
    return np.exp(-((age / 20000) ** 2.5))


def pump_cost(age):
    kept = survival(age)
    return ((1 - kept) * (45000 + 72 * 800) + kept * (12000 + 24 * 200)) / (
        quad(survival, 0, age)[0] + (1 - kept) * 72 + kept * 24
    )


def test_the_pumps_time_by_age_is_its_survival_curve():
    visits = visits_of(solved("pump"))
    ages, shares = solved("pump")["age"].values, visits.shares("age", modes=["operational"])
    assert visits.shares("mode").sum() == pytest.approx(1)
    below = [quad(survival, 0, age)[0] / quad(survival, 0, 8914.1)[0] for age in (2000, 5000, 8000)]
    assert np.interp([2000, 5000, 8000], ages, shares.cumsum() / shares.sum()) == pytest.approx(
        below, abs=0.01
    )
    assert visits.in_use("preventive_age")[0].mean == pytest.approx(8914.1, abs=1)


def test_the_pumps_flatness_is_that_of_its_closed_form():
    result = solved("pump")
    curve, least = result.attrs["flatness"]["preventive_age"], pump_cost(8914.1)
    assert curve["extra_costs"] == pytest.approx(
        [pump_cost(a) - least for a in curve["levels"]], rel=0.02, abs=1e-4
    )
    ends = [
        brentq(lambda a: pump_cost(a) - least - curve["tolerance"], *span)
        for span in ((5e3, 8914), (8914, 2e4))
    ]
    assert curve["range"] == pytest.approx(ends, rel=0.002)
    # The printed ends are the nearest hundreds inside the range.
    assert stated(result, "any maintenance age from #") == np.ceil(ends[0] / 100) * 100
    assert stated(result, r"any maintenance age from \S+ to #") == np.floor(ends[1] / 100) * 100


def test_the_fillers_room_is_what_evaluating_such_ages_costs():
    result = solved("filler")
    curve = result.attrs["flatness"]["preventive_age"]
    for age in curve["range"]:
        saving = rule_cost(PLANTS["filler"], {"preventive_age": age}) - result.cost
        assert 0.4 * curve["tolerance"] < saving < 1.2 * curve["tolerance"]


@pytest.mark.parametrize("name", PLANTS)
def test_a_summary_has_no_power_of_ten_phase_or_jargon(name):
    text = summarise(solved(name))
    assert not re.search(r"\de[-+]\d|phase|always|easibility|off grid", text), text


def test_a_cut_end_is_not_advice():
    result = solved("cnc_cell")
    levels = result["replacement_stock"].values
    assert not (levels[np.isfinite(levels)] < -1000).any()
    table = summarise(result).split("Replacement stock")[1].split("Inspection age")[0]
    assert "never" in table
    assert not re.search(r"-\d", table)


@pytest.mark.parametrize(
    ("config", "key", "values"),
    [
        ("configs/filler.yaml", "preventive.fixed_cost", [600, 200, 1500]),
        ("configs/filler.yaml", "stock.lost_sale_cost", [0.15, 0.08, 1.5]),
        ("tests/cases/models/pump.yaml", "repair.fixed_cost", [45000, 20000, 200000]),
    ],
)
def test_a_sweeps_direction_agrees_with_the_long_run_figures(config, key, values):
    found = hjb.sweep(config, {key: values})
    rows = {
        line.split()[0]: re.split(r"\s{2,}", line)
        for line in summarise(found).splitlines()
        if "every " in line
    }
    intervals = 1 / found["preventive_frequency"].squeeze()
    for value in values[1:]:
        change = float(intervals.sel({key: value}) / intervals.sel({key: values[0]})) - 1
        *_, shift, often = rows[f"{value:g}"]
        assert shift[0] == ("+" if change > 0 else "-") if abs(change) > 0.05 else shift == "within error"
        assert float(often.split()[1].replace(",", "")) == pytest.approx(
            intervals.sel({key: value}).item(), rel=0.03
        )
    if key.startswith("stock"):
        assert [rows[f"{value:g}"][-3][0] for value in values[1:]] == ["-", "+"]
        assert found["mean_stock"].sortby(key).diff(key).min() > 0


def test_a_custom_model_gets_a_cycle_in_its_own_names_and_units():
    config = hjb.load("tests/cases/plants/pump_custom.yaml", {"units": {"time": "hours", "age": "hours"}})
    assert re.search(
        r"when age reaches 8,91[\d.]+ \+/- [\d.]+ hours.* comes about every 9,\d00 hours",
        " ".join(summarise(hjb.solve(config)).split()),
    )


def test_an_axis_on_which_nothing_depends_is_not_shown():
    plant = hjb.load("tests/cases/models/pump.yaml", {"failure.max_count": 3})
    assert "failure count" not in summarise(hjb.solve(plant))


def test_a_model_may_keep_the_name_time_share():
    problem = hjb.Problem(
        grid={"x": hjb.Axis(0, 3, integer=True)},
        modes={
            "on": hjb.Mode(
                jumps=[hjb.Jump(rate=1, reset={"x": lambda x: (x + 1) * (x < 3)})], running_cost=lambda x: x
            )
        },
        curves={"time_share": hjb.Curve(lambda x: x)},
        objective=hjb.Objective(criterion="average"),
    )
    result = hjb.solve(problem)
    assert result["time_share"].values.tolist() == [0, 1, 2, 3]
    assert visits_of(result).shares("x") == pytest.approx([0.25] * 4)


@pytest.mark.parametrize(
    "more",
    [
        {
            "production.max_rate": 1,
            "quality": {"defect_share": "age / 1e5", "defect_cost": 50},
            "inspection.unit_cost": 2,
        },
        {
            "failure.max_count": 3,
            "repair.age_kept": 0.6,
            "replacement": {"mean_time": 100, "fixed_cost": 60000},
        },
        *({"preventive.fixed_cost": cost} for cost in (5000, 9000, 20000)),
    ],
    ids=str,
)
@pytest.mark.usefixtures("no_room")
def test_the_cycle_holds_on_whichever_side_of_a_node_the_threshold_lies(more):
    result = hjb.solve(hjb.load(PLANTS["pump"], more))
    age = result["preventive_age"].sel(mode="operational").values[0]
    assert stated(result, "Maintain near an age of #") == pytest.approx(age, rel=0.05)
    each = result.attrs["config"]["preventive"]["fixed_cost"] + 24 * 200
    assert result.attrs["kpis"]["preventive_frequency"] * each == pytest.approx(
        result.attrs["kpis"]["cost_preventive"], rel=0.01
    )


@pytest.mark.parametrize(
    ("config", "more"),
    [("configs/filler.yaml", {"stock.lost_sale_cost": 0.01}), ("configs/basic.yaml", {"stock.demand": 1.5})],
)
def test_a_policy_that_gives_up_has_no_cycle_to_follow(config, more):
    result = hjb.solve(hjb.load(config, more))
    assert result.attrs["warnings"]
    assert "no usual cycle" in summarise(result)
    assert "Hold" not in summarise(result)


def test_a_process_that_ends_has_no_cycle():
    text = summarise(hjb.solve("tests/cases/traps/stopping.yaml"))
    assert "usual" not in text and re.search(r"Trigger.*: 1\b", text)


def test_a_slice_is_summarised_without_the_visits_of_the_whole():
    text = summarise(solved("cnc_cell").sel(mode=["operational"]))
    assert "Hedging point" in text and "in no mode" in text and "not reached" not in text


@pytest.mark.parametrize("in_config", [True, False])
def test_an_evaluated_cycle_states_only_what_the_rule_leaves_open(in_config):
    plant = {
        "model": "machine",
        "units": {"time": "hour", "money": "EUR"},
        "objective": {"criterion": "average"},
        "stock": {"demand": 0.6, "holding_cost": 1, "backlog_cost": 20},
        "production": {"max_rate": 1},
        "failure": {"rate": "0.002 * age"},
        "repair": {"mean_time": 4, "fixed_cost": 300},
        "preventive": {"mean_time": 1, "fixed_cost": 20},
        "grid": {"stock": {"min": -30, "max": 10, "step": 2}, "age": {"min": 0, "max": 60, "step": 4}},
    }

    def evaluated(rule):
        return hjb.evaluate(plant | {"policy": rule}) if in_config else hjb.evaluate(plant, rule)

    result = evaluated({"hedging_point": "2 if age < 9 else inf"})
    assert result.attrs["cycle"]["sentences"][0].startswith("Maintain near an age of")
    assert stated(result, "The optimum costs # EUR per hour") == pytest.approx(
        result.attrs["optimal_cost"], 1e-4
    )

    result = evaluated({"preventive_age": 13})
    assert result.attrs["cycle"]["sentences"][0].startswith("Hold")
    interval = 1 / result.attrs["kpis"]["preventive_frequency"]
    assert stated(result, "Maintain about every #") == pytest.approx(interval, rel=0.05)
