"""Durations that are integrated over, against renewal formulas worked out with scipy."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize, special, stats
from scipy.integrate import quad

import hjb
from hjb.problem import sojourns

EXACT = hjb.Solver(durations="exact", tolerance=1e-9)
LAWS = {
    "fixed": (hjb.Duration(4, sd=0), None),
    "gamma": (hjb.Duration(4, sd=3), stats.gamma(16 / 9, scale=9 / 4)),
    "lognormal": (
        hjb.Duration(4, cv=1, distribution="lognormal"),
        stats.lognorm(np.sqrt(np.log(2)), scale=4 / np.sqrt(2)),
    ),
    "weibull": (
        hjb.Duration(4, cv=np.sqrt(4 / np.pi - 1), distribution="weibull"),
        stats.weibull_min(2, scale=4 / special.gamma(1.5)),
    ),
}


def objective(discount):
    return hjb.Objective(discount_rate=discount) if discount else hjb.Objective(criterion="average")


def while_lasting(law, function, discount=0):
    """The expected integral of a function of time over a duration."""
    lasting = law.sf if law else lambda t: t < 4
    parts = ((0, 3), (3, 4), (4, np.inf if law else 4))
    return sum(quad(lambda t: function(t) * lasting(t) * np.exp(-discount * t), *ends)[0] for ends in parts)


def outage(duration, discount, **more):
    """A stock of 6 runs out after 3 of an outage, and is filled again afterwards."""
    down = hjb.Mode(
        drift={"stock": -2}, jumps=[hjb.Jump("up", duration=duration, reset={"stock": 6}, cost=7)]
    )
    given = {
        "grid": {"stock": hjb.Axis(0, 6, 2)},
        "modes": {"up": hjb.Mode(jumps=[hjb.Jump("down", rate=0.1)]), "down": down},
        "running_cost": lambda stock: stock,
        "edge_costs": {"lost": hjb.EdgeCost("stock", "min", 10)},
        "kpis": {"mean_stock": lambda stock: stock},
        "start": {"stock": 6},
        "objective": objective(discount),
        "solver": EXACT,
    }
    return hjb.Problem(**given | more)


def outage_cost(law, discount):
    stay = while_lasting(law, np.ones_like, discount)
    ending = 1 - discount * stay
    down = while_lasting(law, lambda t: 6 - 2 * t if t < 3 else 20, discount) + 7 * ending
    return (6 + 0.1 * down) / (discount + 0.1 - 0.1 * ending) if discount else (60 + down) / (10 + stay)


@pytest.mark.parametrize("discount", [0, 0.2])
@pytest.mark.parametrize("name", LAWS)
def test_the_cost_and_the_long_run_figures_follow_the_true_law(name, discount):
    duration, law = LAWS[name]
    result = hjb.solve(outage(duration, discount))
    assert result.cost == pytest.approx(outage_cost(law, discount), rel=2e-4)
    assert list(result["value"].dims) == ["mode", "stock"] and result.sojourns == ["down"]
    figures = {
        "lost": while_lasting(law, lambda t: 2 * (t > 3)) / 14,
        "mean_stock": (60 + while_lasting(law, lambda t: max(6 - 2 * t, 0))) / 14,
        "average_cost": outage_cost(law, 0),
    }
    assert {key: result.kpis[key] for key in figures} == pytest.approx(figures, rel=5e-4)


@pytest.mark.parametrize("discount", [0, 0.2])
def test_a_simulation_agrees(discount):
    problem = outage(LAWS["lognormal"][0], discount)
    found = hjb.simulate(hjb.solve(problem), problem, runs=4000 if discount else 32, time=4000)
    assert (
        abs(found.cost - outage_cost(LAWS["lognormal"][1], discount))
        <= 1.5 * found.half_width
        < 0.02 * found.cost
    )


def test_a_written_grid_keeps_its_phases_unless_asked():
    problem = outage(LAWS["gamma"][0], 0, solver=hjb.Solver())
    result = hjb.solve(problem)
    assert result.sizes["phase"] == 2 and "sojourns" not in result.attrs
    refined = hjb.solve(problem, accuracy=0.001, start=result)
    assert "phase" not in refined.dims
    assert abs(refined.cost - outage_cost(LAWS["gamma"][1], 0)) <= refined.accuracy["error_estimate"]


@pytest.mark.parametrize("name", ["fixed", "lognormal", "weibull"])
def test_a_clock_beside_other_events_is_refined_to_the_true_law(name):
    """A jump that changes nothing makes the clock need phases, and leaves the cost as it is."""
    problem = outage(
        LAWS[name][0], 0, grid={"stock": hjb.Axis(0, 6, None)}, solver=hjb.Solver(accuracy=0.002)
    )
    down = replace(problem.modes["down"], jumps=[*problem.modes["down"].jumps, hjb.Jump(rate=1)])
    result = hjb.solve(replace(problem, modes={**problem.modes, "down": down}))
    assert "phase" in result.dims and result.warnings == []
    error = result.accuracy["error_estimate"]
    assert abs(result.cost - outage_cost(LAWS[name][1], 0)) <= error <= 0.002 * result.cost


@pytest.mark.parametrize("decay", [0.3, 40])
def test_a_drift_that_depends_on_the_state_is_followed(decay):
    """The level decays all the time and gains 1 after each wait, so the cost is linear in it."""
    duration, law = LAWS["gamma"]
    mode = hjb.Mode(
        drift={"level": lambda level: -decay * level},
        jumps=[hjb.Jump(duration=duration, reset={"level": lambda level: level / 2 + 1})],
        running_cost=lambda level: level,
    )
    solver = replace(EXACT, quadrature_points=64 if decay < 1 else 2048)
    problem = hjb.Problem(
        grid={"level": hjb.Axis(0, 2)}, modes={"on": mode}, objective=objective(0), solver=solver
    )
    left = law.expect(lambda t: np.exp(-decay * t))
    assert hjb.solve(problem).cost == pytest.approx((1 - left) / decay / (1 - left / 2) / 4, rel=1e-3)


def planned_replacement(solver):
    mode = hjb.Mode(
        controls={"interval": hjb.Range(1, 9, levels=81)},
        drift={"age": 1},
        jumps=[
            hjb.Jump(duration=hjb.Duration(lambda interval: interval, cv=0), reset={"age": 0}, cost=1),
            hjb.Jump("broken", rate=lambda age: 0.003 * age**2, reset={"age": 0}, cost=5, name="failure"),
        ],
    )
    modes = {"running": mode, "broken": hjb.Mode(jumps=[hjb.Jump("running", rate=2)])}
    return hjb.Problem(grid={"age": hjb.Axis(0, 20, 1)}, modes=modes, objective=objective(0), solver=solver)


def test_a_chosen_length_that_a_failure_may_cut_short_is_age_replacement():
    def cost(age):
        failing = -np.expm1(-((age / 10) ** 3))
        return (1 + 4 * failing) / (quad(lambda t: np.exp(-((t / 10) ** 3)), 0, age)[0] + failing / 2)

    best = optimize.minimize_scalar(cost, bounds=(1, 9))
    problem = planned_replacement(EXACT)
    result = hjb.solve(problem)
    assert result.cost == pytest.approx(best.fun, rel=1e-4)
    assert hjb.lookup(result, mode="running", age=0)["interval"] == pytest.approx(best.x, abs=0.06)
    assert hjb.evaluate(problem, {"interval": 3}).cost == pytest.approx(cost(3), rel=1e-4)
    found = hjb.simulate(result, problem, time=5000)
    assert abs(found.cost - best.fun) <= 1.5 * found.half_width < 0.01 * best.fun


def test_a_length_that_phases_let_change_is_named():
    result = hjb.solve(planned_replacement(hjb.Solver()))
    assert any(
        "chosen anew" in warning and "solver.durations: exact" in warning for warning in result.warnings
    )


def test_a_limit_is_met_across_a_sojourn():
    problem = outage(LAWS["gamma"][0], 0.2, limit=hjb.Limit("mean_stock", 10))
    assert hjb.solve(problem).kpis == pytest.approx(hjb.solve(replace(problem, limit=None)).kpis)
    with pytest.raises(hjb.InputError, match="no policy keeps mean_stock"):
        hjb.solve(replace(problem, limit=hjb.Limit("mean_stock", 1)))


def varied_outage(duration=LAWS["gamma"][0], discount=0.0, speed=-2.0, hazard=0.1, **more):
    jumps = [hjb.Jump("up", duration=duration, reset={"stock": 6}), hjb.Jump("up", rate=hazard)]
    down = hjb.Mode(drift={"stock": speed}, jumps=jumps)
    modes = {"up": hjb.Mode(jumps=[hjb.Jump("down", rate=0.1)]), "down": down}
    return outage(duration, discount, modes=modes, **more)


@pytest.mark.parametrize(
    "change",
    [
        {"duration": hjb.Duration(5, cv=0.75)},
        {"duration": hjb.Duration(4, sd=2)},
        {"duration": hjb.Duration(4, sd=3, distribution="lognormal")},
        {"discount": 0.2},
        {"speed": -3.0},
        {"hazard": 0.3},
        {"edge_costs": {"short": hjb.EdgeCost("stock", "min", 10)}},
        {"solver": replace(EXACT, quadrature_points=16)},
    ],
)
def test_a_stay_that_was_kept_is_not_used_for_a_mode_that_differs(change):
    sojourns._recent_stay.cache_clear()
    afresh = hjb.solve(varied_outage(**change)).cost
    sojourns._recent_stay.cache_clear()
    hjb.solve(varied_outage())
    assert hjb.solve(varied_outage(**change)).cost == afresh


def test_other_costs_need_no_new_stays():
    sojourns._recent_stay.cache_clear()
    cost = hjb.solve(varied_outage()).cost
    worked_out = sojourns._recent_stay.cache_info().misses
    assert hjb.solve(varied_outage(running_cost=lambda stock: 2 * stock)).cost > cost
    assert sojourns._recent_stay.cache_info().misses == worked_out > 0
