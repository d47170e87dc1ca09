"""A machine without a stock, against the renewal formula."""

import math

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.optimize import minimize_scalar

import hjb
from tests.models.machine.plants import PUMP, assert_refused, assert_simulates, solved


def renewal(age, running=lambda age: 0, speed=1):
    """The pump's average cost if it is overhauled at `age`. It ages at `speed`, and an hour costs `running`."""

    def survival(age):
        return math.exp(-((age / 20000) ** 2.5))

    failed = 1 - survival(age)
    cost = failed * (45000 + 72 * 800) + (1 - failed) * (12000 + 24 * 200)
    cost += quad(lambda a: running(a) * survival(a), 0, age)[0] / speed
    return cost / (quad(survival, 0, age)[0] / speed + failed * 72 + (1 - failed) * 24)


def assert_best_renewal(result, **options):
    best = minimize_scalar(lambda age: renewal(age, **options), bounds=(100, 30000))
    assert abs(result.cost - best.fun) <= result.accuracy["error_estimate"] < 0.005 * best.fun
    found = result.sel(mode="operational")
    assert abs(found.preventive_age.item() - best.x) <= found.preventive_age_error.item() < 0.005 * best.x


def test_the_pump_is_overhauled_when_the_renewal_formula_says():
    result = solved({}, PUMP)
    assert_best_renewal(result)
    assert renewal(8914.1) == pytest.approx(3.185626, abs=1e-6)
    assert set(result.dims) == {"mode", "age", "failures"}
    assert {name for name in result.kpis if "cost" not in name and "frequency" not in name} == {
        "availability"
    }
    assert "production_rate" not in result and not result.facts and not result.warnings
    assert_simulates(result, "availability", "preventive_frequency", time=2e7)


def test_a_rule_for_the_pump_and_the_best_one():
    rule = hjb.evaluate(hjb.load(PUMP), {"preventive_age": 6000})
    assert abs(rule.cost - renewal(6000)) <= rule.accuracy["error_estimate"]
    best = hjb.evaluate(hjb.load(PUMP), {"preventive_age": 6000}, best=True)
    assert best.decision["preventive_age"] == pytest.approx(8914.1, rel=0.005)


def test_the_pump_goes_through_every_command(run, tmp_path):
    store = tmp_path / "pump.zarr"
    printed = run("solve", PUMP, "-o", store).out + run("verify", PUMP).out
    assert "8,914" in printed and "stock" not in printed and "margin" not in printed
    run("export", store, "-o", tmp_path / "pump.xlsx")
    run("report", store, "-o", tmp_path / "pump.html")
    assert "preventive_age" in run("plot", store, "-o", tmp_path / "plots", "--format", "svg").out


@pytest.mark.parametrize(("age_in", "speed"), [("parts", 4), ("time", 1)])
def test_with_production_it_runs_at_its_full_rate(age_in, speed):
    overrides = {
        "production": {"max_rate": 4, "unit_cost": "0.1 * production_rate"},
        "failure.age_in": age_in,
        "quality": {"defect_share": "0.3 * (1 - exp(-age / 20000))", "defect_cost": 5},
        "inspection": {"unit_cost": 0.2, "miss_share": 0.2},
    }

    def running(age):
        bad = 0.3 * (1 - math.exp(-age / 20000))
        return 4 * (0.4 + min(5 * bad, 0.2 + 5 * 0.2 * bad))

    result = solved(overrides, PUMP)
    assert_best_renewal(result, running=running, speed=speed)
    found = result.sel(mode="operational")
    assert abs(found.inspection_age + 20000 * np.log(1 - 0.05 / 0.3)) <= found.inspection_age_error


def test_a_machine_that_is_cheaper_stopped_says_so():
    result = solved({"production": {"max_rate": 1, "unit_cost": 5000}}, PUMP)
    assert "is stopped 100% of the time" in result.alerts[0]


@pytest.mark.parametrize(
    ("overrides", "key", "words"),
    [
        ({"remanufacturing": {"max_rate": 1, "failure_rate": 0, "mean_repair_time": 1}},
         "remanufacturing", "needs the stock block"),
        ({"grid": {"stock": {"min": 0}}}, "grid.stock", "needs the stock block"),
        ({"quality": {"defect_share": 0.1}}, "quality", "needs the production block"),
        ({"policy": {"hedging_point": 1}}, "policy.hedging_point", "needs the stock block"),
        ({"policy": {"production_rate": 1}}, "policy.production_rate", "needs the stock block"),
        ({"repair.mean_time": "1 + stock"}, "repair.mean_time", "unknown name 'stock'"),
        ({"failure.age_in": "parts"}, "failure.age_in", "without a production block"),
        ({"start": {"stock": 1}}, "start.stock", "no axis 'stock'"),
    ],
)  # fmt: skip
def test_what_needs_a_stock_or_parts_is_refused(overrides, key, words):
    assert_refused(overrides, key, words)
