"""What a path pays where it ends: at a horizon, at a stop, or where it is cut short."""

import math

import pytest

import hjb
from hjb.simulation.model import Simulator
from hjb.simulation.sampling import Design, sample_paths

SALVAGE = "tests/cases/traps/salvage.yaml"


def simulate(config, **options):
    return hjb.simulate(hjb.solve(config), **options)


def one_axis(objective, axis, **mode):
    return hjb.load({"model": "custom", "objective": objective, "grid": {"x": axis}, "modes": {"on": mode}})


@pytest.mark.parametrize("runs", [1500, 1600])
@pytest.mark.parametrize("rate", [0.05, 1.2])
def test_only_paths_that_reach_the_horizon_pay_its_terminal_cost(rate, runs):
    """At the higher rate, most of 1,600 paths end early. Ten shocks are expected, which leave a worth of 80."""
    found = simulate(hjb.load(SALVAGE, {"objective.discount_rate": rate}), runs=runs)
    cost = -80 * math.exp(-10 * rate)
    assert abs(found.cost - cost) <= 1.5 * found.half_width <= 0.03 * abs(cost)


def test_a_near_horizon_keeps_all_its_paths():
    found = simulate(SALVAGE, runs=1601)
    assert found.runs == 1601
    assert found.cost == pytest.approx(-48.5225, abs=0.02)


def test_a_path_that_runs_out_of_steps_pays_no_terminal_cost():
    config = hjb.load(SALVAGE)
    simulator = Simulator(hjb.solve(config), config.spec.problem)
    sample = sample_paths(simulator, Design(0, 0, 4, 10, most_steps=1))
    assert sample.unfinished == 4
    assert not sample.totals["average_cost"].any()


def test_a_path_that_stops_pays_for_the_stop_and_not_for_the_horizon():
    objective = {"horizon": 2, "discount_rate": 0.3, "terminal_cost": 10}
    config = one_axis(objective, {"nodes": [0]}, jumps=[{"rate": 0.5, "stop": True, "cost": 4}])
    found = simulate(config, runs=1600)
    lasts = math.exp(-0.8 * 2)
    assert abs(found.cost - (10 * lasts + 4 * 0.5 / 0.8 * (1 - lasts))) <= 1.5 * found.half_width <= 0.1


def test_the_value_after_a_stop_is_zero():
    """The kernel checks no bounds, so without a row for the stopped mode it reads whatever lies past the table."""
    jumps = [{"rate": 1, "stop": True, "cost": 4}]
    config = one_axis({"criterion": "total"}, {"nodes": [0]}, jumps=jumps)
    simulator = Simulator(hjb.solve(config), config.spec.problem)
    *strides, first = simulator.value.strides[len(simulator.process.laws) - 1]
    assert simulator.process.stops
    assert not any(strides)
    assert simulator.value.table[first] == 0


def test_a_terminal_cost_that_is_not_finite_past_an_end_is_refused():
    objective = {"horizon": 2, "terminal_cost": "sqrt(1 - x)"}
    config = one_axis(objective, {"min": 0, "max": 1, "step": 0.5}, drift={"x": 1})
    with pytest.raises(hjb.InputError, match=r"at x=2, .*terminal cost is not finite"):
        simulate(config)


@pytest.mark.parametrize(("running_cost", "cost"), [("x^2", 2), ("exp(0.8 * x)", 5)])
def test_discounted_paths_go_on_until_growing_costs_have_faded(running_cost, cost):
    axis = {"min": 0, "max": 20, "step": 1}
    config = one_axis({"discount_rate": 1}, axis, drift={"x": 1}, running_cost=running_cost)
    assert simulate(config).cost == pytest.approx(cost, rel=1e-4)


def test_costs_that_outgrow_the_discount_get_a_warning():
    axis = {"min": 0, "max": 20, "step": 1}
    config = one_axis({"discount_rate": 1}, axis, drift={"x": 1}, running_cost="exp(x)")
    assert any("may be infinite" in warning for warning in simulate(config).warnings)
