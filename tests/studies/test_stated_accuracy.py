"""Each cost says truly how accurate it is: exact, estimated, or short of its target for a stated cause."""

import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import hjb
from policies.summary import summarise


def trap(name, **overrides):
    return hjb.load(f"tests/cases/traps/{name}.yaml", overrides)


def error_of(result):
    return result.accuracy["error_estimate"]


def text_of(result):
    return " ".join(summarise(result).split())


def queue(service, grid, objective=None, arrivals=1, effort_cost=0.5):
    jumps = [{"rate": arrivals, "reset": {"n": "n + 1"}}, {"rate": "mu * (n > 0)", "reset": {"n": "n - 1"}}]
    mode = {"controls": {"mu": service}, "running_cost": f"n + {effort_cost} * mu^2", "jumps": jumps}
    return hjb.load(
        {
            "model": "custom",
            "objective": objective or {"criterion": "average"},
            "grid": {"n": {"min": 0, "integer": True, **grid}},
            "modes": {"run": mode},
        }
    )


def test_a_chain_that_is_the_process_itself_is_called_exact():
    result = hjb.solve(trap("one_crew"))
    assert result.cost == pytest.approx(893.282, abs=5e-4)
    assert result.accuracy["exact"] and error_of(result) < 1e-6
    assert "That is exact" in text_of(result) and "not measured" not in text_of(result)


@pytest.mark.parametrize(("room", "is_exact"), [(80, True), (6, False)])
def test_a_cut_end_spoils_that_only_if_it_is_reached(room, is_exact):
    """The M/M/1 queue at a load of a half holds one customer on average."""
    result = hjb.solve(queue([2], {"max": room}, effort_cost=0))
    assert ("That is exact" in text_of(result)) == is_exact
    assert (result.cost == pytest.approx(1, rel=1e-6)) == is_exact


def test_a_time_step_that_was_left_out_is_refined_though_all_axes_count():
    result = hjb.solve(trap("counted_wear"))
    assert abs(result.cost - -9.43999) <= error_of(result) <= 0.005 * 9.44


def test_a_grid_with_every_step_written_keeps_its_cost_and_gains_an_estimate():
    result = hjb.solve(trap("counted_wear", **{"grid.wear.step": 1}))
    assert result.cost == pytest.approx(-9.33283, abs=1e-5) and result.sizes["time"] == 101
    assert abs(result.cost - -9.43999) <= error_of(result) < 0.15


def test_levels_and_a_time_step_that_are_written_are_kept():
    result = hjb.solve(
        trap("counted_wear", **{"objective.time_step": 0.2, "modes.run.controls.u.levels": 101})
    )
    assert result.cost == pytest.approx(-9.33283, abs=1e-5)
    assert "not measured" in text_of(result)


def best_average(effort_cost):
    """With d the rise of the bias from n - 1 to n: gain = n + d(n + 1) - d(n)^2 / (4 effort_cost)."""

    def excess(gain):
        rise = 0.0
        for n in range(400, 0, -1):
            rise = 2 * math.sqrt(effort_cost * max(n + rise - gain, 0))
        return rise - gain

    return brentq(excess, 0.1, 100, xtol=1e-12)


@pytest.mark.parametrize(("effort_cost", "accuracy"), [(0.5, 1e-3), (2, 1e-3), (0.5, None)])
def test_the_error_from_a_continuous_service_rate_is_stated_truly(effort_cost, accuracy):
    result = hjb.solve(queue({"min": 0, "max": 10}, {"max": 50}, effort_cost=effort_cost), accuracy=accuracy)
    assert abs(result.cost - best_average(effort_cost)) <= error_of(result) < 1e-3 * result.cost


def test_a_range_that_is_far_too_wide_does_not_hide_its_error_under_a_horizon():
    lengths = np.arange(41)

    def backward(_, value):
        fall = np.append(0, np.diff(value))
        return lengths - fall**2 / 8 + 3 * np.append(np.diff(value), 0)

    truth = solve_ivp(backward, (0, 3), np.zeros(41), rtol=1e-9).y[0, -1]
    config = queue({"min": 0, "max": 300, "levels": 21}, {}, {"horizon": 3}, arrivals=3, effort_cost=2)
    result = hjb.solve(config, accuracy=0.03)
    assert abs(result.cost - truth) <= error_of(result) <= 0.03 * truth


def test_a_price_with_a_heavy_tail_reaches_the_accuracy():
    result = hjb.solve(trap("entry_exit"))
    assert abs(result.cost - -12.4414) <= error_of(result) <= 0.005 * 12.4414


def test_an_accuracy_that_an_end_prevents_is_blamed_on_that_end():
    result = hjb.solve(trap("entry_exit"), accuracy=1e-5)
    assert abs(result.cost - -12.4414) <= error_of(result)
    assert error_of(result) < 0.1
    assert any("was not reached" in warning and "along P" in warning for warning in result.warnings)


def test_memory_is_blamed_only_when_it_is_short():
    result = hjb.solve(hjb.load("tests/cases/plants/filler.yaml"), accuracy=1e-7, memory=3e6)
    assert "does not fit in the memory budget" in result.warnings[0]


def test_a_sweep_of_exact_chains_gives_each_its_own_cost():
    swept = hjb.sweep(
        trap("one_crew"), {"modes.station.running_cost.overtime_pay": ["2500 * overtime", "1e9 * overtime"]}
    )
    assert swept["cost"].values[0] == pytest.approx(893.282, abs=5e-4)
    assert swept["cost"].values[1] > 1000 and (swept["error_estimate"] < 1e-3).all()
