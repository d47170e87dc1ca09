import json

import numpy as np
import pytest

import hjb
from hjb.simulation import horizons
from tests import closed_forms as exact
from tests.closed_forms import FIRST_MACHINE, SECOND_MACHINE

CLOSED_FORMS = {
    "discounted": (exact.two_mode(FIRST_MACHINE, 1, floor=-10), exact.discounted_hedging(*FIRST_MACHINE)[1]),
    "discounted, fine": (exact.two_mode(FIRST_MACHINE, 0.1), exact.discounted_hedging(*FIRST_MACHINE)[1]),
    "second machine": (
        exact.two_mode(SECOND_MACHINE, 2, floor=-20),
        exact.discounted_hedging(*SECOND_MACHINE)[1],
    ),
    "average": (
        exact.two_mode(FIRST_MACHINE, 0.5, floor=-20, criterion="average"),
        exact.average_hedging(*FIRST_MACHINE)[1],
    ),
    "age replacement": (exact.age_replacement(0.05), exact.weibull_replacement()[1]),
    "constant hazard": (exact.age_replacement(0.05, shape=1), 5),
    "linear-quadratic": (
        exact.linear_quadratic(0.2, discount_rate=0.5),
        exact.discounted_linear_quadratic()[1],
    ),
    "finite horizon": (exact.linear_quadratic(0.2, horizon=1, time_step=0.1), 0.25 * np.log(np.cosh(1))),
}


@pytest.mark.parametrize("case", CLOSED_FORMS)
def test_the_estimate_covers_the_true_error(case):
    model, cost = CLOSED_FORMS[case]
    found = hjb.verify(model)
    assert abs(found.cost - cost) <= found.error_estimate <= 0.03 * cost
    assert found.warnings == []


def test_the_limit_of_the_basic_machine(run):
    found = json.loads(run("verify", "configs/basic.yaml", "--json").out)
    assert found["cost"] == pytest.approx(1763, rel=0.002)
    assert found["step_error"] + found["cost"] == pytest.approx(2228.2, abs=0.1)
    assert found["edge_error"] == pytest.approx(2127.3 - 2228.2, abs=0.2)
    assert 1 < found["order"] < 2, "the stock is second order, and the age first"
    assert found["threshold_shifts"]["hedging_point"]["mean"] < -1


@pytest.mark.usefixtures("no_room")
def test_the_advised_settings_reach_the_accuracy(run):
    advice = [
        line.strip().removeprefix("--set ").strip('"')
        for line in run("verify", "configs/basic.yaml", "--accuracy", "3%").out.splitlines()
        if "--set" in line
    ]
    solved = json.loads(
        run("solve", "configs/basic.yaml", "--json", *(f"--set={setting}" for setting in advice)).out
    )
    assert solved["cost"] == pytest.approx(1763, rel=0.03)


@pytest.mark.usefixtures("no_room")
def test_solving_to_an_accuracy(run, tmp_path):
    found = json.loads(
        run("solve", "configs/basic.yaml", "--accuracy", "1%", "--json", "-o", tmp_path / "o").out
    )
    assert abs(found["cost"] - 1763) <= found["accuracy"]["error_estimate"] <= 17.7
    stored = hjb.open(tmp_path / "o")
    assert stored.config["grid"]["stock"]["min"] == stored.stock[0] < -10


@pytest.mark.parametrize("case", ["average", "age replacement", "linear-quadratic", "finite horizon"])
@pytest.mark.usefixtures("no_room")
def test_solving_a_closed_form_to_an_accuracy(case):
    model, cost = CLOSED_FORMS[case]
    assert hjb.solve(model, accuracy=0.02).cost == pytest.approx(cost, rel=0.02)


@pytest.mark.usefixtures("no_room")
def test_a_memory_budget_is_kept_and_a_missed_accuracy_is_said(run):
    printed = run("solve", "configs/basic.yaml", "--accuracy", "0.01%", "--memory", "10MB", "--json")
    assert json.loads(printed.out)["distinct_states"] * 48 < 10e6
    assert "was not reached" in printed.err


def test_real_ends_stay_where_they_are():
    found = hjb.verify(hjb.load("configs/basic.yaml", {"stock.lost_sale_cost": 900, "grid.stock.min": 0}))
    assert set(found.edge_errors) == {"grid.stock.max", "grid.age.max"}


def test_an_average_that_grows_with_the_grid_is_flagged():
    short = exact.two_mode((0.7, *FIRST_MACHINE[1:]), 1, criterion="average")
    assert "may not be defined" in " ".join(hjb.solve(short).warnings)
    checked = hjb.verify(short)
    assert checked.verdict == "withheld" and "grid.stock.min" in " ".join(checked.warnings)


def steps_simulated(monkeypatch):
    """The list that gets the steps of each batch of paths from now on."""
    steps, sample_paths = [], horizons.sample_paths

    def counted(*arguments):
        sample = sample_paths(*arguments)
        steps.append(sample.steps.sum())
        return sample

    monkeypatch.setattr(horizons, "sample_paths", counted)
    return steps


def test_long_paths_do_not_multiply_the_work_of_the_check(monkeypatch):
    steps = steps_simulated(monkeypatch)
    found = hjb.verify("tests/cases/models/many_levels.yaml")
    assert found.verdict != "withheld" and found.simulation["half_width"] < 0.001 * found.cost
    assert 0 < sum(steps) < 1.5e6  # A hundred paths with the usual steps take 8 million.


def test_a_rough_look_that_leaves_a_doubt_is_followed_by_the_whole_simulation(monkeypatch):
    """With no allowance for the simulator's steps, no rough interval is narrow enough."""
    monkeypatch.setattr("hjb.studies.accuracy.cross_check.SIMULATOR_BIAS", 0)
    steps = steps_simulated(monkeypatch)
    hjb.verify(hjb.load("tests/cases/models/many_levels.yaml", {"objective.discount_rate": 0.5}))
    *earlier, whole, _with_longer_steps = steps
    assert whole > 2 * max(earlier)
