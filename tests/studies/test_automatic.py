"""Automatic grids: real plants, exact answers, changes of units, and what is said when the accuracy is out of reach."""

import json
import math
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import hjb
from tests import closed_forms as exact
from tests.exact_problems import exact_problem
from tests.random_plants import random_plant
from tests.studies.shortcuts import solve_without_room

PLANTS = {
    "filler": ("tests/cases/plants/filler.yaml", {}, 478.2, 0.1),
    "cnc_cell": ("tests/cases/plants/cnc_cell.yaml", {}, 8_400_400, 2_000),
    "long_life": ("tests/cases/plants/long_life.yaml", {}, 1.0233, 0.0005),
    "pump": ("tests/cases/plants/pump_custom.yaml", {}, 3.185626, 5e-7),
    "basic": ("configs/basic.yaml", {"grid": "auto"}, 1762.4, 0.5),
    "rectifying": ("configs/rectifying.yaml", {"grid": "auto"}, 1762.1, 0.5),
    "hybrid": ("configs/hybrid.yaml", {"grid": "auto", "solver.kpis": False}, 1783.3, 0.5),
    "two_mode": ("configs/two_mode.yaml", {"grid.stock": "auto"}, 3642.28, 0.005),
}
"""Each with its cost from an independent solver or a formula, and how well that is known."""


def plant(name, **overrides):
    path, own, _, _ = PLANTS[name]
    return hjb.load(path, own | overrides)


@cache
def solved(name):
    return solve_without_room(plant(name))


def error_of(result):
    return result.accuracy["error_estimate"]


@pytest.mark.parametrize("name", PLANTS)
def test_a_plant_with_no_grid_is_within_its_estimate(name):
    result, (_, _, cost, known_to) = solved(name), PLANTS[name]
    assert abs(result.cost - cost) <= error_of(result) + known_to
    assert error_of(result) <= (0.25 if name == "filler" else 0.005 * cost)
    assert result.warnings == []


@pytest.mark.parametrize("name", ["filler", "long_life", "pump"])
def test_simulating_the_stored_policy_confirms_its_cost(name, tmp_path):
    hjb.save(solved(name), tmp_path / "o")
    found = hjb.simulate(hjb.open(tmp_path / "o"))
    assert abs(found.cost - solved(name).cost) <= 1.5 * found.half_width + error_of(solved(name))
    assert found.half_width < 0.005 * found.cost


@pytest.mark.parametrize(
    ("name", "threshold", "state", "level", "known_to"),
    [
        ("pump", "overhaul_age", {"mode": "running", "age": 0}, 8914.1, 0.05),
        ("two_mode", "hedging_point", {"mode": "up", "stock": 0}, 11.5649, 5e-5),
        ("filler", "preventive_age", {"mode": "operational", "stock": 42_000, "age": 0}, 760_000, 5_000),
    ],
)
def test_a_threshold_is_within_its_estimate(name, threshold, state, level, known_to):
    found = hjb.lookup(solved(name), **state)
    error = found[f"{threshold}_error"].item()
    assert abs(found[threshold].item() - level) <= error + known_to and error < 0.02 * level


def test_the_value_and_the_figures_agree_with_the_cost():
    assert hjb.lookup(solved("two_mode"), mode="up", stock=0)["value"] == pytest.approx(
        solved("two_mode").cost
    )
    assert solved("filler").kpis["average_cost"] == pytest.approx(solved("filler").cost, rel=1e-6)


def test_the_default_accuracy_is_tighter_where_most_of_the_cost_is_unavoidable():
    assert solved("two_mode").accuracy["target"] == 0.005
    assert 0.0002 < solved("filler").accuracy["target"] < 0.25 / 478


@pytest.mark.usefixtures("no_room")
def test_the_estimate_covers_the_true_error_and_is_not_uselessly_wide():
    covered, thresholds_covered, widths = [], [], []
    for problem in map(exact_problem, range(54)):
        result = hjb.solve(problem.load())
        covered.append(abs(result.cost - problem.cost) <= error_of(result))
        widths.append(error_of(result) / abs(problem.cost))
        assert result.warnings == []
        if problem.threshold:
            name, level = problem.threshold
            thresholds_covered.append(
                abs(result[name].values.flat[0] - level) <= result[f"{name}_error"].values.flat[0]
            )
    assert sum(covered) >= 53 and sum(thresholds_covered) >= len(thresholds_covered) - 1 > 0
    assert max(widths) <= 0.005 and np.median(widths) < 0.0005


@pytest.mark.parametrize("seed", [0, 1, 2, 3, 5, 6, 7, 8, 17, 35])
@pytest.mark.usefixtures("chain_only")
def test_other_units_give_the_same_cost_and_policy(seed):
    part, time, money = (10.0 ** np.random.default_rng(seed).integers(-6, 10, 3)).tolist()
    own, other = hjb.solve(random_plant(seed)), hjb.solve(random_plant(seed, part, time, money))
    assert (
        abs(other.cost / money * (time if own.criterion == "average" else 1) - own.cost) <= error_of(own) / 5
    )
    points = {axis: np.linspace(*own[axis].attrs["usual"], 41)[1:-1] for axis in ("stock", "age")}
    state = dict(zip(points, np.ix_(*points.values()), strict=True))
    here = hjb.lookup(own, mode="operational", failures=0, **state)
    there = hjb.lookup(other, mode="operational", failures=0, **{axis: part * x for axis, x in state.items()})
    same = np.isclose(there["production_rate"].values * time / part, here["production_rate"].values)
    if "preventive" in here:  # Where maintenance starts at once, the production rate means nothing.
        same = (same | here["preventive"].values) & (here["preventive"].values == there["preventive"].values)
    assert same.mean() > 0.97


@pytest.mark.parametrize("life", [0.3, 3e9])
def test_the_length_of_a_life_does_not_matter(life):
    result = hjb.solve(
        hjb.load("configs/age_replacement.yaml", {"grid.age": "auto", "parameters.scale": life})
    )
    assert result.cost * life == pytest.approx(346.204, rel=1e-5)
    assert result["replacement_age"].item() / life == pytest.approx(0.49305, rel=1e-4)


def test_lookup_and_simulation_switch_at_the_threshold():
    result = hjb.solve(exact.two_mode(exact.FIRST_MACHINE, 0.5, **{"solver.scheme": "midpoint"}))
    point = result["hedging_point"].sel(mode="up").item()
    assert 11.5 < point < 11.6
    rates = hjb.lookup(result, mode="up", stock=[point - 1e-6, point + 1e-6])["production_rate"]
    assert rates.values.tolist() == [1, 0.6]
    assert ((result["production_rate"].sel(mode="up") < 1) == (result["stock"] >= point)).all()
    assert hjb.simulate(result, runs=2, time=10)["stock"].max() == pytest.approx(point, abs=1e-6)


def test_a_decision_is_simulated_at_its_threshold():
    problem = replace(exact.age_replacement(0.1), solver=hjb.Solver(scheme="midpoint"))
    result = hjb.solve(problem)
    age = result["replacement_age"].item()
    assert abs(age - exact.weibull_replacement()[0]) <= result["replacement_age_error"].item() < 0.03
    assert hjb.simulate(result, problem, runs=2, time=10)["age"].max() == pytest.approx(age, abs=1e-6)


def test_python_takes_the_same_axes():
    written = exact.age_replacement(0.1)
    for axis in ("auto", hjb.Axis(), hjb.Axis(min=0), hjb.Axis(0, 3, None)):
        result = hjb.solve(replace(written, grid={"age": axis}))
        assert abs(result.cost - exact.weibull_replacement()[1]) <= error_of(result) < 1e-4


def test_a_written_end_stays_and_is_named_if_it_matters():
    result = hjb.solve(plant("two_mode", **{"grid.stock": {"min": -10}}))
    assert result["stock"][0] == -10 and result.cost < 3600
    assert "grid.stock.min (-10)" in result.alerts[0]


def test_a_counted_axis_may_have_an_open_end():
    problem = exact_problem(7)
    result = hjb.solve(problem.load())
    assert result["n"].dtype.kind == "i" and result.cost == pytest.approx(problem.cost, rel=1e-4)


def test_a_plant_that_cannot_meet_demand_is_told_so(run):
    printed = run("solve", PLANTS["long_life"][0], "--set", "stock.demand=1.2", "--json")
    assert "cannot meet demand" in printed.err and "runs away along stock" in printed.err
    assert json.loads(printed.out)["accuracy"]["error_estimate"] is None


def test_a_plant_that_is_far_from_meeting_demand_is_told_so_too():
    """The starting config with real demand, but still with a life of 100 parts. Ever wider grids fail to converge."""
    real = {"stock": {"demand": 8000, "holding_cost": 2e-4, "backlog_cost": 0.01}, "repair.fixed_cost": 3000}
    real |= {"production": {"max_rate": 11_000, "unit_cost": 0.04}, "preventive.fixed_cost": 700}
    result = hjb.solve(hjb.load("configs/machine.yaml", real))
    assert "cannot meet demand" in result.warnings[0] and math.isinf(error_of(result))


def test_a_process_that_stays_at_one_point_is_solved():
    """Short of capacity, the filler never has any stock."""
    result = hjb.solve(plant("filler", **{"stock.demand": 13_000}))
    assert 0.15 * 1_000 + 0.05 * 12_000 < result.cost < 0.15 * 13_000 and error_of(result) < 0.5


@pytest.mark.usefixtures("no_room")
def test_an_axis_ends_where_the_model_stops_changing():
    """Repairs keep the whole age, so it grows for ever, but the failure rate levels off at 0.02."""
    wear = {"failure.rate": "0.01 * (2 - exp(-age / 100))", "repair.age_kept": 1, "preventive": None}
    old = hjb.solve(plant("long_life", **wear))
    steady = hjb.solve(plant("long_life", **wear | {"failure.rate": 0.02}))
    assert old.warnings == [] and abs(old.cost - steady.cost) <= error_of(old) + error_of(steady)


def test_an_axis_stops_where_a_formula_leaves_its_range_and_says_so():
    result = hjb.solve(plant("filler", quality={"defect_share": "age / 1e5", "defect_cost": 1e-4}))
    assert result["age"][-1] == 1e5 and "leaves its range" in result.warnings[0]
    assert math.isinf(error_of(result))


def test_a_budget_too_small_for_any_grid_is_refused():
    with pytest.raises(hjb.InputError, match="even a rough grid"):
        hjb.solve(plant("cnc_cell"), memory=1e5)


def test_progress_and_solve_seconds_cover_every_solve(monkeypatch):
    ticks = iter(range(10**6))
    monkeypatch.setattr("hjb.studies.runner.time", type("Clock", (), {"perf_counter": lambda: next(ticks)}))
    sizes = []
    result = hjb.solve(plant("two_mode"), progress=lambda states, *_: sizes.append(states))
    assert len(set(sizes)) >= 5 and sizes[-1] == result.distinct_states
    assert result.solve_seconds + result.compile_seconds >= len(set(sizes))


def test_a_finite_horizon_with_no_grid():
    problem = replace(exact.linear_quadratic(0.1, horizon=1), grid={"x": "auto"})
    result = hjb.solve(problem)
    assert abs(result.cost - 0.25 * np.log(np.cosh(1))) <= error_of(result) <= 0.005 * result.cost


@pytest.mark.usefixtures("chain_only")
def test_a_limit_with_no_grid():
    result = hjb.solve(hjb.load("configs/feedback_inspection.yaml", {"grid": "auto"}))
    assert result.kpis["aoq"] == pytest.approx(0.025, rel=0.005)
    assert result.cost == pytest.approx(181.1, abs=0.3 + error_of(result))  # As a long simulation gives it.


def test_a_rule_is_evaluated_and_tuned_with_no_grid():
    config = plant("pump", policy={"overhaul": "age >= limit"}, **{"parameters.limit": 5000})

    def renewal_cost(age):
        from scipy.integrate import quad

        survival = math.exp(-((age / 20_000) ** 2.5))
        running = quad(lambda t: math.exp(-((t / 20_000) ** 2.5)), 0, age)[0]
        return (survival * 16_800 + (1 - survival) * 102_600) / (
            running + 24 * survival + 72 * (1 - survival)
        )

    found = hjb.evaluate(config)
    assert abs(found.cost - renewal_cost(5000)) <= error_of(found)
    assert abs(found.saving - (renewal_cost(5000) - 3.185626)) <= found.saving_error
    filler = plant("filler", policy={"hedging_point": 10_000, "preventive_age": 400_000})
    assert 0 < hjb.evaluate(filler, best=True).saving < hjb.evaluate(filler).saving / 5


@pytest.mark.usefixtures("no_room")
def test_a_duration_whose_shape_the_phases_miss_is_named():
    asked = {"repair.distribution": "lognormal", "solver.durations": "phases"}
    assert "third moment" in hjb.solve(plant("filler", **asked)).warnings[0]


@pytest.mark.usefixtures("no_room")
def test_a_lost_sale_cost_that_changes_nothing_is_named():
    assert "changes nothing" in hjb.solve(plant("long_life", **{"stock.lost_sale_cost": 5})).warnings[0]


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        ({"grid.stock": {"nodes": [0, 2, 1]}}, "grid.stock.nodes: must rise, but 1 follows 2"),
        ({"grid.stock": {"nodes": []}}, "grid.stock.nodes: must be a list of finite numbers"),
        ({"grid.stock": {"nodes": [0, 1], "step": 1}}, "grid.stock.step: cannot go with nodes"),
        ({"grid.stock": {"nodes": [0, 1], "max": 2}}, "grid.stock.max: is 2, but the nodes end at 1"),
        ({"grid.stock": {"min": 0, "step": -1}}, "grid.stock.step: must be above 0"),
        ({"grid.stock": "atuo"}, "grid.stock: .*auto"),
        ({"grid": "fine"}, "grid: .*auto"),
        (
            {"stock.backlog_cost": None},
            "stock.backlog_cost: is missing. Add it, or give stock.lost_sale_cost",
        ),
        ({"solver.scheme": "central"}, "solver.scheme: .*midpoint"),
        ({"solver.accuracy": 5}, "solver.accuracy: must be a share"),
        ({"start": {"stok": 1}}, "start.stok: .*Did you mean 'stock'"),
        ({"start": {"mode": "broken"}}, "start.mode: there is no mode"),
        ({"start": {"age": -1}}, "start.age: must be a number from 0"),
        ({"start": {"failures": 0.5}, "failure.max_count": 2}, "start.failures: must be a whole number"),
    ],
)
def test_bad_axes_and_starts_are_refused(overrides, words):
    with pytest.raises(hjb.InputError, match=words):
        plant("long_life", **overrides)


START = {"mode": "failed", "stock": 4.5, "age": 33}


@pytest.mark.usefixtures("chain_only")
def test_a_start_between_nodes_is_interpolated():
    result = hjb.solve(hjb.load("configs/basic.yaml", {"start": START}))
    assert result.cost == pytest.approx(hjb.lookup(result, failures=0, **START)["value"].item(), rel=1e-12)


@pytest.mark.usefixtures("chain_only")
def test_a_start_may_name_the_axis_and_the_modes_of_remanufacturing():
    coarse = {"grid.stock.step": 5, "grid.recovery.step": 2.5, "grid.age.step": 25}
    start = {"mode": "repair_reman_down", "stock": 5, "recovery": 2.5, "age": 50, "failures": 2}
    plain = hjb.solve(hjb.load("configs/hybrid.yaml", coarse))
    moved = hjb.solve(hjb.load("configs/hybrid.yaml", coarse | {"start": start}))
    assert moved.cost == pytest.approx(plain["value"].sel(start).item(), rel=1e-6)
    assert moved.facts == plain.facts


@pytest.mark.usefixtures("no_room")
def test_no_change_of_grid_moves_the_start():
    automatic = hjb.solve(plant("basic", start=START))
    checked = hjb.verify(hjb.load("configs/basic.yaml", {"start": START}))
    assert abs(automatic.cost - checked.cost) <= error_of(automatic) + checked.error_estimate
    assert automatic.cost > 1.5 * solved("basic").cost
    path = hjb.simulate(automatic, runs=2, time=1).isel(point=0)
    assert (path["mode"], path["stock"], path["age"]) == ("failed", 4.5, 33)
