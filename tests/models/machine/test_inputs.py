"""Odd machines that must solve, and bad ones that must be refused."""

from functools import cache

import numpy as np
import pytest

import hjb
from policies.format import with_role
from policies.thresholds import Status

COSTS = {
    "stock.holding_cost": 4, "stock.backlog_cost": 400, "production.unit_cost": 60, "repair.cost_rate": 50,
    "preventive.cost_rate": 100, "replacement.cost_rate": 2000, "quality.penalty": 1000, "quality.incentive": 100,
    "inspection.unit_cost": 3, "inspection.disposal_cost": 2,
}  # fmt: skip


def solve(overrides, name="basic", **options):
    return hjb.solve(hjb.load(f"configs/{name}.yaml", overrides), **options)


@cache
def basic():
    return solve({})


def assert_same_policy(first, second):
    for name in with_role(first, "control"):
        np.testing.assert_array_equal(first[name], second[name])


@pytest.mark.parametrize(
    "overrides",
    [
        dict.fromkeys(COSTS, 0),
        {"failure.rate": 0},
        {"grid.age": {"min": 0, "max": 0, "step": 1}},
        {"grid.stock": {"min": 0, "max": 0, "step": 1}},
        {"production.rates": [0, 0, 0.6, 1, 0.6], "inspection.levels": [1, 1, 0]},
        {"preventive.cost_rate": 0, "preventive.age_kept": 1, "preventive.mean_time": 1e-6},
        {"stock.demand": 0},
        {"production.ageing": 0},
    ],
)
def test_degenerate_plants_solve_alike_on_one_thread_and_two(overrides, request):
    # The first solve is whole, since the check of cut ends and the room must cope with such plants too.
    one = solve(overrides, threads=1)
    request.getfixturevalue("chain_only")
    two = solve(overrides, threads=2)
    assert one.error_bound <= 1e-6 * one["value"].max()
    np.testing.assert_array_equal(one["value"], two["value"])
    assert_same_policy(one, two)


@pytest.mark.parametrize("factor", [1e-6, 1e9])
@pytest.mark.usefixtures("chain_only")
def test_the_unit_of_money_does_not_matter(factor):
    base, scaled = basic(), solve({key: cost * factor for key, cost in COSTS.items()})
    assert scaled.cost == pytest.approx(base.cost * factor, rel=2e-6)
    assert_same_policy(base, scaled)


@pytest.mark.parametrize("factor", [1 / 3600, 8760])
@pytest.mark.usefixtures("chain_only")
def test_the_unit_of_time_does_not_matter(factor):
    data = hjb.load("configs/basic.yaml").data
    per_time = [
        "objective.discount_rate", "stock.demand", "stock.holding_cost", "stock.backlog_cost", "production.max_rate",
        "failure.rate", "repair.start_rate", "replacement.start_rate",
        *(f"{work}.cost_rate" for work in ("repair", "preventive", "replacement")),
    ]  # fmt: skip
    overrides = {key: f"({data[key.split('.')[0]][key.split('.')[1]]}) * {factor}" for key in per_time}
    for work in ("repair", "preventive", "replacement"):
        overrides[f"{work}.mean_time"] = f"({data[work]['mean_time']}) / {factor}"
    overrides["production.rates"] = [0, 0.6 * factor, factor]
    overrides["preventive.request_rate"] = {"min": 1e-4 * factor, "max": 0.1 * factor}
    base, scaled = basic(), solve(overrides)
    assert scaled.cost == pytest.approx(base.cost, rel=2e-6)
    np.testing.assert_allclose(scaled.production_rate, base.production_rate * factor)
    assert_same_policy(base.drop_vars("production_rate"), scaled)


@pytest.mark.usefixtures("chain_only")
def test_the_feasibility_margin_matches_its_closed_form():
    plain = {"failure.rate": 0.05, "repair.mean_time": 4, "preventive": None, "replacement": None}
    share = 1 / (1 + 0.05 * (1 / 0.9 + 4))
    assert solve(plain).facts["feasibility_margin"] == pytest.approx(share - 0.6, abs=1e-4)
    short = solve(plain | {"stock.demand": 0.9})
    assert short.facts["feasibility_margin"] == pytest.approx(share - 0.9, abs=1e-4)
    assert "cannot meet demand" in short.warnings[0]


def test_a_hedging_point_at_the_edge_is_flagged():
    result = solve({"grid.stock.max": 4})
    assert (result.hedging_point_status.sel(mode="operational", failures=4) == Status.BEYOND_GRID).all()
    assert any("hedging_point" in warning and "grid.stock.max" in warning for warning in result.warnings)


def test_never_is_told_from_beyond_the_grid():
    where = {"mode": "operational", "stock": 0, "failures": 1}
    assert solve({"grid.age.max": 20}).inspection_age_status.sel(where) == Status.BEYOND_GRID
    assert (
        solve({"inspection.unit_cost": 1e4}).inspection_age_status.sel(where | {"stock": -8}) == Status.NEVER
    )


@pytest.mark.parametrize(
    "free",
    [
        ["production.rates"],
        ["inspection.levels"],
        ["remanufacturing.rates"],
        ["production.rates", "inspection.levels", "remanufacturing.rates"],
    ],
)
@pytest.mark.usefixtures("chain_only")
def test_continuous_controls_are_the_limit_of_ever_more_levels(free):
    tops = {"production.rates": 1, "inspection.levels": 1, "remanufacturing.rates": 0.2}
    tiny = {"grid.stock.step": 5, "grid.recovery.step": 5, "grid.age.step": 75, "parameters.last_failure": 1}
    tiny["solver.kpis"] = False
    count = 201 if len(free) == 1 else 16
    continuous = solve(tiny | dict.fromkeys(free), "hybrid")
    listed = solve(tiny | {key: np.linspace(0, tops[key], count).tolist() for key in free}, "hybrid")
    saving = (listed["value"] - continuous["value"]) / listed["value"]
    assert -1e-5 < saving.min() <= saving.max() < 1 / count


@pytest.mark.usefixtures("chain_only")
def test_continuous_controls_hold_the_stock_and_meet_the_limit_exactly():
    result = solve({"production.rates": None, "inspection.levels": None, "quality.incentive": 0}).sel(
        mode="operational"
    )
    rate, share, bad = result.production_rate, result.inspection_rate, result.defect_share
    out = rate * (1 - share * bad)
    partly = (share > 0) & (share < 1)
    assert (np.isclose(out, 0.6) & partly & (rate > 0.6)).any()
    assert np.isclose(((1 - share) * bad * rate / out).where(partly, 0.05), 0.05).all()


@pytest.mark.parametrize(
    ("overrides", "key", "words"),
    [
        ({"failure.rate": "0.05 - age / 1000"}, "failure.rate", "age=55"),
        ({"failure.rate": "1 / failures"}, "failure.rate", "failures=0"),
        ({"quality.defect_share": "age / 100"}, "quality.defect_share", "age=105"),
        ({"repair.mean_time": 0}, "repair.mean_time", "above 0"),
        ({"production.rates": [0, 1.5]}, "production.rates.1", "between 0 and 1"),
        (
            {"quality.defect_share": "production_rate / 10"},
            "quality.defect_share",
            "cannot use production_rate",
        ),
        ({"objective.discount_rate": 0}, "objective.discount_rate", "criterion: average"),
        ({"grid.stock.step": 7}, "grid.stock.step", "7.5"),
        ({"grid.stock.step": 1e-6, "grid.age.step": 1e-3}, "grid", "bytes"),
        ({"grid.age.step": 1e-10}, "grid", "bytes"),
        ({"grid.age.periodic": True}, "grid.age.periodic", "two ends"),
        ({"quality": None}, "inspection", "needs the quality block"),
        ({"model": "Machine"}, "model", "'machine'"),
        ({"solver.tolerance": 2}, "solver.tolerance", "between 0 and 1"),
    ],
)
def test_bad_input_names_its_key_and_place(overrides, key, words):
    with pytest.raises(hjb.InputError) as caught:
        solve(overrides)
    assert caught.value.key == key
    assert words in caught.value.message
    assert caught.value.place


@pytest.mark.parametrize("method", ["policy_iteration", "value_iteration"])
def test_too_few_iterations_are_an_error(method):
    with pytest.raises(hjb.ConvergenceError, match=r"solver\.max_iterations"):
        solve({"solver.max_iterations": 2, "solver.method": method})


def test_a_tolerance_below_rounding_is_reported():
    result = solve({"solver.tolerance": 1e-17})
    assert result.error_bound < 1e-9 * result.cost
    assert "Rounding limits" in result.warnings[-1]
