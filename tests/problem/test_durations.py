"""Durations carried as phases, against the Laplace transform of what they stand for."""

import numpy as np
import pytest

import hjb


def discount_factor(duration, rate):
    """E[exp(-rate * T)], as the value of being paid 1 when the duration ends."""
    modes = {"wait": hjb.Mode(jumps=[hjb.Jump("done", duration=duration, cost=1)]), "done": hjb.Mode()}
    objective, solver = hjb.Objective(discount_rate=rate), hjb.Solver(tolerance=1e-12)
    return hjb.solve(hjb.Problem(grid={"x": hjb.Axis(0, 0)}, modes=modes, objective=objective, solver=solver))


@pytest.mark.parametrize("phases", [1, 2, 4, 9])
def test_an_erlang_duration_is_exact(phases):
    result = discount_factor(hjb.Duration(mean=3, sd=3 / phases**0.5), 0.2)
    assert result.cost == pytest.approx((1 + 0.2 * 3 / phases) ** -phases, rel=1e-10)
    assert result.sizes["phase"] == result.durations["wait"]["phases"] == phases


@pytest.mark.parametrize("cv", [0.3, 0.45, 0.8, 1, 1.5, 3])
def test_any_spread_keeps_its_mean_and_variance(cv):
    rates = np.array([1, 2, 3, 4]) * 2e-4
    logs = [np.log(discount_factor(hjb.Duration(mean=3, cv=cv), rate).cost) for rate in rates]
    cumulants = np.linalg.solve(np.vander(-rates, 5, increasing=True)[:, 1:], logs)
    assert (cumulants[0], 2 * cumulants[1]) == pytest.approx((3, (3 * cv) ** 2), rel=1e-3)


def test_a_spread_too_small_for_its_phases_is_reported():
    result = discount_factor(hjb.Duration(mean=3, sd=0, max_phases=25), 0.2)
    assert result.durations["wait"] == {"phases": 25, "cv": 0, "fitted_cv": 0.2}
    assert "max_phases" in result.warnings[0]


@pytest.mark.parametrize(("clock", "runs_on"), [("work", True), (None, False)])
def test_a_named_clock_keeps_running_between_modes(clock, runs_on):
    finish = hjb.Jump("done", duration=hjb.Duration(mean=3, sd=1.5, clock=clock), cost=1)
    modes = {name: hjb.Mode(jumps=[finish, hjb.Jump(other, 0.7)]) for name, other in ("ab", "ba")} | {
        "done": hjb.Mode()
    }
    result = hjb.solve(
        hjb.Problem(grid={"x": hjb.Axis(0, 0)}, modes=modes, objective=hjb.Objective(discount_rate=0.2))
    )
    before_a_switch = (1 + 0.9 * 3 / 4) ** -4
    restarted = before_a_switch / (1 - 0.7 / 0.9 * (1 - before_a_switch))
    assert result.cost == pytest.approx((1 + 0.2 * 3 / 4) ** -4 if runs_on else restarted, rel=1e-6)
