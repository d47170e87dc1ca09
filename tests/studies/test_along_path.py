"""Stepping along the path, against closed forms, a direct recursion and simulation; and stopping a study early."""

import json
import os
import signal
from functools import cache

import numpy as np
import pytest

import hjb
from hjb.studies.runner import Runner
from tests.path_problems import path_problem
from tests.studies.shortcuts import solve_without_room

WINDOW = "tests/cases/slow/window.yaml"
WINDOW_COST = 10.3452


@cache
def solved(path):
    return solve_without_room(path)


def is_covered(result, cost):
    return abs(result.cost - cost) <= result.accuracy["error_estimate"]


def test_a_window_is_within_a_thousandth_on_few_states():
    result = solved(WINDOW)
    assert result.scheme == "path"
    assert result.distinct_states < 100_000
    assert result.cost == pytest.approx(WINDOW_COST, rel=1e-3)
    assert is_covered(result, WINDOW_COST)
    assert {120, 144} <= set(result["calendar"].values)
    assert not result.warnings


def test_a_simulation_finds_its_figures_within_their_stated_errors():
    result = solved(WINDOW)
    simulated = hjb.simulate(result, runs=16, time=1e6).attrs
    # The stored policy cannot beat the true optimum, and must be as good as is stated.
    assert (
        WINDOW_COST - simulated["half_width"]
        < simulated["cost"]
        < result.cost + result.accuracy["error_estimate"]
    )
    for name, figure in result.kpis.items():
        allowed = result.kpi_errors[name] + simulated["kpi_half_widths"][name]
        assert figure == pytest.approx(simulated["kpis"][name], abs=allowed), name


@pytest.mark.usefixtures("no_room")
def test_its_settings_give_its_finest_grid():
    result = solved(WINDOW)
    written = hjb.solve(hjb.load(WINDOW, result.accuracy["settings"]))
    assert written.cost == pytest.approx(result.accuracy["grid_cost"], rel=1e-4)


@pytest.mark.usefixtures("chain_only")
def test_two_parts_that_age_at_different_speeds_cost_what_renewal_theory_says():
    problem = path_problem(1)
    result = hjb.solve(problem.load())
    assert result.scheme == "path"
    assert is_covered(result, problem.cost)


def two_clocks(objective, **mode):
    axis = hjb.Axis(0, 4, 0.125)
    return hjb.Problem(
        grid={"a": axis, "b": axis},
        modes={"run": hjb.Mode(drift={"a": 1, "b": 1}, **mode)},
        start={"a": 1, "b": 0},
        objective=objective,
        solver=hjb.Solver(scheme="path"),
    )


def test_clocks_keep_their_distance_until_a_process_stops():
    problem = two_clocks(
        hjb.Objective(criterion="total"),
        running_cost=lambda a, b: (a - b) ** 2 * b**2,
        admissible=lambda a: a < 3,
        decisions={"end": hjb.Decision(stop=True, when=lambda a: a >= 3)},
    )
    assert hjb.solve(problem).cost == pytest.approx(8 / 3, rel=1e-5)


def test_a_step_is_discounted_and_cut_short_by_a_jump_as_its_path_is():
    problem = two_clocks(
        hjb.Objective(discount_rate=2),
        running_cost=lambda a, b: (a - b) * b,
        jumps=[hjb.Jump(rate=3, stop=True, cost=lambda b: b)],
    )
    assert hjb.solve(problem).cost == pytest.approx((1 + 3) / 5**2, rel=1e-4)


def test_a_step_ends_at_a_real_end_and_pays_for_what_is_pushed_past_it():
    # The store is empty after 0.3 days, and demand comes only in the first 16 hours of each day.
    problem = hjb.Problem(
        grid={"stock": hjb.Axis(0, 2, 0.1), "hour": hjb.Axis(0, 24, 4, periodic=True)},
        modes={"run": hjb.Mode(drift={"stock": lambda hour: -0.1 * (hour < 16), "hour": 1})},
        edge_costs={"lost": hjb.EdgeCost("stock", "min", 5)},
        objective=hjb.Objective(criterion="average"),
        solver=hjb.Solver(scheme="path"),
    )
    result = hjb.solve(problem)
    assert result.kpis["lost"] == pytest.approx(0.1 * 16 / 24)
    assert result.cost == pytest.approx(5 * 0.1 * 16 / 24)


def test_each_edge_of_a_shift_is_a_node():
    problem = hjb.Problem(
        grid={"hour": hjb.Axis(0, 168, periodic=True)},
        modes={"run": hjb.Mode(drift={"hour": 1}, running_cost=lambda hour: 1 + (hour % 24 < 7))},
        objective=hjb.Objective(criterion="average"),
    )
    nodes = hjb.solve(problem)["hour"].values
    edges = np.add.outer(24 * np.arange(7), [0, 7]).ravel()
    assert np.abs(nodes[:, None] - edges).min(axis=0).max() < 1e-9


def test_a_time_limit_gives_a_rough_answer_with_its_error_and_a_warning(run, tmp_path):
    printed = run(
        "solve", WINDOW, "--time-limit", 0, "--accuracy", "0.01%", "-o", tmp_path / "w.zarr", "--json"
    )
    stored = hjb.open(tmp_path / "w.zarr")
    assert json.loads(printed.out)["cost"] == stored.cost
    assert stored.distinct_states < solved(WINDOW).distinct_states
    assert is_covered(stored, WINDOW_COST)
    assert "stopped early" in printed.err
    assert "time_limit" in run("solve", WINDOW, "--time-limit", -1, status=2).err


def test_a_study_tells_its_best_cost_and_keeps_it_when_stopped():
    class Impatient:
        def __init__(self):
            self.estimates = []

        def __call__(self, *_):
            if len(self.estimates) > 1:
                raise StopIteration

        def estimate(self, cost, error, seconds):
            self.estimates.append((cost, error))

    progress = Impatient()
    result = hjb.solve(WINDOW, accuracy=1e-5, progress=progress)
    assert progress.estimates[-1] == (result.cost, result.accuracy["error_estimate"])
    assert "stopped early" in result.warnings[0]


@pytest.mark.skipif(os.name == "nt", reason="sends SIGINT")
def test_ctrl_c_stores_the_best_answer_so_far(run, tmp_path, monkeypatch):
    monkeypatch.setattr(
        "hjb.cli.progress.SolverProgress.estimate", lambda *_: signal.raise_signal(signal.SIGINT)
    )
    usual = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        printed = run("solve", WINDOW, "--accuracy", "0.001%", "-o", tmp_path / "w.zarr")
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, usual)
    assert "stopped early" in printed.err
    assert is_covered(hjb.open(tmp_path / "w.zarr"), WINDOW_COST)


def test_a_rate_that_meets_a_seasonal_demand_follows_it_through_each_step():
    config = {
        "model": "custom",
        "objective": {"criterion": "average"},
        "parameters": {"demand": "2 + sin(2 * pi * month / 12)"},
        "grid": {
            "stock": {"min": 0, "max": 4, "step": 0.5},
            "month": {"min": 0, "max": 12, "step": 1, "periodic": True},
        },
        "solver": {"scheme": "path"},
        "running_cost": "stock",
        "edge_costs": {"lost": {"axis": "stock", "side": "min", "cost": 100}},
        "modes": {
            "run": {
                "controls": {"rate": [0, "demand", 4]},
                "drift": {"stock": "rate - demand", "month": 1},
                "jumps": [{"name": "jam", "rate": "rate / 10", "cost": 5}],
            }
        },
    }
    result = hjb.solve(config)
    assert result.cost == pytest.approx(5 * 2 / 10)
    assert result.kpis["jam_frequency"] == pytest.approx(2 / 10)
    assert "stepping" not in str(hjb.summary(result)) + str(result)


def test_a_limit_that_a_finer_grid_leaves_slack_has_no_price():
    problem = hjb.load(
        "configs/two_mode.yaml",
        {"grid.stock.step": 0.5, "kpis": {"short": "stock < 0"}, "limit": {"kpi": "short", "max": 0.9}},
    ).spec.problem
    assert Runner().optimise(problem, likely_price=1e-9).shadow_price == 0


def test_a_jump_with_a_random_amount_takes_no_motion_from_a_step():
    # The stock is refilled only by its drift, so in the long run that must equal what is taken and what spills.
    config = {
        "model": "custom",
        "objective": {"criterion": "average"},
        "grid": {
            "stock": {"min": 0, "max": 60, "step": 1},
            "day": {"min": 0, "max": 8, "step": 2, "periodic": True},
        },
        "solver": {"scheme": "path"},
        "edge_costs": {"spilled": {"axis": "stock", "side": "max", "cost": 1}},
        "running_cost": "day",
        "modes": {
            "run": {
                "drift": {"stock": 1, "day": 1},
                "jumps": [
                    {
                        "rate": 0.2,
                        "draw": {"load": {"distribution": "exponential", "mean": 2}},
                        "reset": {"stock": "stock - load"},
                    }
                ],
            }
        },
    }
    assert hjb.solve(config).kpis["spilled"] == pytest.approx(1 - 0.2 * 2, rel=1e-3)


@pytest.mark.usefixtures("no_room")
def test_a_smooth_problem_without_noise_takes_one_round():
    result = hjb.solve("tests/cases/slow/regulator.yaml")
    assert is_covered(result, 1.590348)  # By the Riccati equation.
    assert result.distinct_states < 20_000
    assert not result.warnings


@pytest.mark.usefixtures("chain_only")
def test_a_path_that_follows_a_kink_keeps_its_wider_estimate():
    grid = {"x": {"min": -2.5, "max": 1, "step": None}, "v": {"min": -2, "max": 2, "step": None}}
    config = hjb.load("tests/cases/traps/least_time.yaml", {"grid": grid, "solver.scheme": "midpoint"})
    assert is_covered(hjb.solve(config, accuracy=0.03), 1.8024)
