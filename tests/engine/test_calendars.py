"""Periodic axes, and `time` in the formulas of a finite horizon."""

from dataclasses import replace

import numpy as np
import pytest

import hjb
from tests.reference import Reference

DISCOUNTED = hjb.Objective(discount_rate=0.3)


def circling(axis, speed=1.0, noise=0.0):
    mode = hjb.Mode(
        drift={"angle": speed}, noise={"angle": noise}, running_cost=lambda angle: 2 + np.sin(np.pi * angle)
    )
    return hjb.Problem(grid={"angle": axis}, modes={"on": mode}, objective=DISCOUNTED)


@pytest.mark.parametrize(("speed", "noise"), [(1, 0), (-1, 0), (0, 0.5), (-0.4, 0.3)])
def test_motion_around_a_circle_has_its_closed_form(speed, noise):
    problem = replace(circling(hjb.Axis(0, 2, None, periodic=True), speed, noise), start={"angle": 0.25})
    cost = 2 / 0.3 + (np.exp(0.25j * np.pi) / (0.3 + (np.pi * noise) ** 2 / 2 - 1j * np.pi * speed)).imag
    result = hjb.solve(problem)
    assert (
        abs(result.cost - cost) <= result.accuracy["error_estimate"] < 1e-3 * cost and result.warnings == []
    )
    found = hjb.simulate(result, problem, runs=60, time=10)
    assert abs(found.cost - cost) <= 1.5 * found.half_width + 1e-3 * cost and found.off_grid == {}


@pytest.mark.parametrize("days", [hjb.Axis(0, 7, 1, periodic=True), hjb.Axis(0, 7, 0.25, periodic=True)])
def test_against_the_sparse_reference(days):
    """The finer calendar is the line, and the coarser is not."""
    mode = hjb.Mode(
        controls={"rate": [0, 2], "pace": [-0.5, 1]},
        drift={"stock": lambda rate, day: rate - 1 - np.cos(2 * np.pi * day / 7), "day": lambda pace: pace},
        noise={"day": 0.3},
        running_cost=lambda stock, pace: stock**2 + abs(pace - 1) / 5,
    )
    grid = {"stock": hjb.Axis(-3, 3, 0.5), "day": days}
    problem = hjb.Problem(
        grid=grid, modes={"on": mode}, objective=DISCOUNTED, solver=hjb.Solver(tolerance=1e-8)
    )
    result = hjb.solve(problem)
    assert abs(result["value"].values - Reference(problem).solve(0.3)[0]).max() <= result.error_bound


def test_resets_and_lookups_wrap_around_and_the_upper_end_is_the_lower():
    mode = hjb.Mode(
        jumps=[hjb.Jump(rate=1, reset={"day": lambda day: day + 3})], running_cost=lambda day: day >= 5
    )
    grid = {"day": hjb.Axis(0, 7, integer=True, periodic=True)}
    problem = hjb.Problem(grid=grid, modes={"on": mode}, objective=hjb.Objective(criterion="average"))
    result = hjb.solve(problem)
    assert result.cost == pytest.approx(2 / 7) and result.warnings == []
    assert result["value"].sel(day=7).item() == pytest.approx(0, abs=1e-5)
    assert hjb.lookup(result, mode="on", day=[-2, 12])["value"].values.tolist() == [result["value"][0, 5]] * 2


def test_a_periodic_axis_needs_two_ends_and_has_no_edges():
    with pytest.raises(hjb.InputError, match="max: is missing"):
        hjb.Axis(min=0, periodic=True)
    with pytest.raises(hjb.InputError, match="must be above min"):
        hjb.Axis(1, 1, periodic=True)
    problem = circling(hjb.Axis(0, 2, periodic=True))
    with pytest.raises(hjb.InputError, match="angle is periodic"):
        hjb.solve(replace(problem, edge_costs={"over": hjb.EdgeCost("angle", "max", 1)}))


def season(grid, step=None):
    """Nothing can be made before time 2. The price and the spoilage rise, and the demand falls."""
    mode = hjb.Mode(
        controls={"rate": [0, lambda time: 2 * (time >= 2)]},
        drift={"stock": lambda rate, time: rate - 1 + time / 8},
        jumps=[hjb.Jump(rate=lambda time: time / 4, reset={"stock": lambda stock: stock / 2}, cost=1)],
        running_cost=lambda stock, rate, time: stock**2 + rate * time / 4,
    )
    objective = hjb.Objective(horizon=4, time_step=step, terminal_cost=lambda stock, time: -stock * time / 8)
    return hjb.Problem(grid={"stock": grid}, modes={"on": mode}, objective=objective)


def test_each_step_of_a_horizon_agrees_with_the_sparse_reference_at_its_time():
    problem = season(hjb.Axis(-4, 4, 0.5), 0.5)
    result, own = hjb.solve(problem), problem.modes["on"]
    value = -result["stock"].values[None] / 2
    for t in result["time"].values[-2::-1]:
        mode = hjb.Mode(
            controls={"rate": [0, 2 * (t >= 2)]},
            drift={"stock": lambda rate, t=t: rate - 1 + t / 8},
            jumps=[replace(own.jumps[0], rate=t / 4)],
            running_cost=lambda stock, rate, t=t: stock**2 + rate * t / 4,
        )
        value = Reference(replace(problem, modes={"on": mode})).solve(2, 2 * value)[0]
        assert abs(result["value"].sel(time=t).values - value).max() <= result.error_bound
    assert result["rate"].sel(mode="on", stock=-2).values.tolist() == [0] * 4 + [2] * 5


def test_a_simulation_follows_the_time():
    problem = season(hjb.Axis())
    result = hjb.solve(problem, accuracy=0.02)
    found = hjb.simulate(result, problem, runs=2000)
    assert abs(found.cost - result.cost) <= 1.5 * found.half_width + result.accuracy["error_estimate"]


def test_a_config_and_its_rule_may_use_the_time_unless_a_parameter_has_the_name():
    data = {
        "model": "custom",
        "objective": {"horizon": 2},
        "grid": {"x": {"min": 0, "max": 1, "step": 1}},
        "modes": {"on": {"controls": {"u": [0, 1]}, "running_cost": "3 * time^2 + u"}},
    }
    result = hjb.solve(hjb.load(data), accuracy=0.005)
    assert abs(result.cost - 8) <= result.accuracy["error_estimate"] <= 0.04
    assert hjb.evaluate(hjb.load(data | {"policy": {"u": "time >= 1.5"}})).saving == pytest.approx(0.5)
    assert hjb.solve(hjb.load(data | {"parameters": {"time": 1}})).cost == pytest.approx(6)
    with pytest.raises(hjb.InputError, match="unknown name 'time'"):
        hjb.load(data | {"objective": {"discount_rate": 1}})
