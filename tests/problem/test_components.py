"""Problems made of components: against the same problems written out, and against closed forms."""

import math
from pathlib import Path

import numpy as np
import pytest

import hjb
from hjb import Axis, Component, Decision, Duration, Jump, Mode, Objective, Problem

WRITTEN_OUT = Path(__file__).parent / "written_out"
AVERAGE = Objective(criterion="average")
EXACT = {"solver.tolerance": 1e-9}
FAILURE_RATE = 0.5


def repairmen(machines=3, crews=1, **keys):
    """The machine-repairman model, at a cost of 1 for each machine that is not up."""
    modes = {
        "up": {"jumps": [{"name": "failure", "to": "waiting", "rate": FAILURE_RATE}]},
        "waiting": {"decisions": {"mend": {"to": "repair", "when": "sum(machine_repair) < crews"}}},
        "repair": {"jumps": [{"to": "up", "rate": 1}]},
    }
    return {
        "model": "custom",
        "parameters": {"machines": machines, "crews": crews},
        "objective": {"criterion": "average"},
        "solver": {"tolerance": 1e-9},
        "grid": {"x": {"min": 0, "max": 1, "step": 1}},
        "components": {"machine": {"copies": "machines", "modes": modes, "running_cost": "1 - machine_up"}},
        **keys,
    }


def mean_down(machines, crews):
    """The mean of the birth-and-death chain that counts the machines which are down."""
    weights = [1.0]
    for down in range(machines):
        weights.append(weights[-1] * (machines - down) * FAILURE_RATE / min(down + 1, crews))
    return np.average(range(machines + 1), weights=weights)


def composed(components, **keys):
    keys = {"grid": {"x": Axis(0, 1, 1)}, "objective": AVERAGE, "solver": hjb.Solver(tolerance=1e-9)} | keys
    return Problem(components=components, **keys)


def on_off(**keys):
    modes = {"up": Mode(jumps=[Jump("down", 1)]), "down": Mode(jumps=[Jump("up", 3)])}
    return Component(modes=modes, **keys)


def real_ends(*axes):
    """Edge costs of 0, which spare a solve its check of cut ends."""
    sides = ("min", "max")
    return {f"{axis}_{side}": {"axis": axis, "side": side, "cost": 0} for axis in axes for side in sides}


def test_two_machines_in_series_have_the_values_of_their_nine_written_modes():
    stock = {"min": -4, "max": 4, "step": 2}
    buffer = {"min": 0, "max": 5, "step": 2.5}
    age = {"min": 0, "max": 20, "step": 10}
    grid = {"x": stock, "buf": buffer, "a1": age, "a2": age}
    written = hjb.solve(
        hjb.load(WRITTEN_OUT / "tandem.yaml", {"grid": grid, "edge_costs": real_ends(*grid)} | EXACT)
    )
    shrunken = {"grid": {"stock": stock, "buffer": buffer}, "components.machine.grid.age": age}
    shrunken |= {
        "edge_costs": real_ends("stock", "buffer"),
        "components.machine.edge_costs": real_ends("age"),
    }
    result = hjb.solve(hjb.load("configs/tandem.yaml", shrunken | EXACT))

    letters = {"U": "up", "F": "down", "P": "service"}
    assert list(result["mode"].values) == [f"{letters[a]}-{letters[b]}" for a, b in written["mode"].values]
    np.testing.assert_allclose(result["value"].values, written["value"].values, rtol=1e-7)
    np.testing.assert_array_equal(result["service_age_1"].values, written["T1"].values)


def test_parts_that_share_a_stop_have_the_values_of_the_written_model():
    age = {"min": 0, "max": 0.75, "step": 0.25}
    grid = {f"a{part}": age for part in range(4)}
    written = hjb.solve(
        hjb.load(WRITTEN_OUT / "four_parts.yaml", {"grid": grid, "edge_costs": real_ends(*grid)} | EXACT)
    )
    shrunken = {"components.part.grid.age": age, "components.part.edge_costs": real_ends("age")}
    result = hjb.solve(hjb.load("configs/shared_stop.yaml", shrunken | EXACT))
    assert list(result["mode"].values) == ["run", "shop"]
    assert result.cost == pytest.approx(written.cost, rel=1e-8)
    np.testing.assert_allclose(result["value"].values, written["value"].values, atol=1e-6)


@pytest.mark.parametrize(("machines", "crews"), [(1, 1), (3, 1), (3, 2)])
def test_a_crew_gives_the_machine_repairman_formula_and_never_too_many_repairs(machines, crews):
    result = hjb.solve(repairmen(machines, crews, kpis={"busy": "sum(machine_repair)"}))
    down = mean_down(machines, crews)
    assert result.cost == pytest.approx(down, rel=1e-7)
    assert result.kpis["busy"] == pytest.approx(FAILURE_RATE * (machines - down), rel=1e-6)
    possible = sum(math.comb(machines, busy) * 2 ** (machines - busy) for busy in range(crews + 1))
    assert result.sizes["mode"] == possible


def test_a_crew_may_be_a_component_that_the_machines_move():
    take = Decision(["repair", "crew_busy"], when=lambda crew_idle: crew_idle)
    modes = {
        "up": Mode(jumps=[Jump("waiting", FAILURE_RATE)]),
        "waiting": Mode(decisions={"mend": take}, admissible=lambda crew_busy: crew_busy),
        "repair": Mode(jumps=[Jump(["up", "crew_idle"], 1)]),
    }
    crew = Component(modes={"idle": Mode(), "busy": Mode()})
    components = {"machine": Component(modes=modes, copies=2), "crew": crew}
    problem = composed(components, running_cost=lambda machine_up: np.sum(1 - machine_up))
    assert "waiting-waiting-idle" not in problem.modes
    assert hjb.solve(problem).cost == pytest.approx(mean_down(2, 1), rel=1e-7)


def test_a_duration_runs_on_while_another_component_changes_and_restarts_with_its_own_mode():
    modes = {
        "first": Mode(jumps=[Jump("second", duration=Duration(2, cv=0.5)), Jump("second", 0.7)]),
        "second": Mode(jumps=[Jump("first", duration=Duration(1, cv=0.6))], running_cost=1),
    }
    written = Problem(grid={"x": Axis(0, 1, 1)}, modes=modes, objective=AVERAGE)
    result = hjb.solve(composed({"press": Component(modes=modes, copies=2), "fan": on_off()}))
    assert {"press_1_phase", "press_2_phase"} <= set(result.dims)
    assert result.cost == pytest.approx(2 * hjb.solve(written).cost, rel=1e-5)


def test_drifts_and_variances_of_a_shared_axis_add_up():
    keys = {
        "grid": {"x": Axis(-3, 3, 0.5)},
        "running_cost": lambda x: x**2,
        "objective": Objective(discount_rate=1),
    }
    source = Component(modes={"on": Mode(drift={"x": 0.1}, noise={"x": 0.3})}, copies=4)
    written = Problem(modes={"on": Mode(drift={"x": 0.4}, noise={"x": 0.6})}, **keys)
    assert hjb.solve(composed({"source": source}, **keys)).cost == pytest.approx(
        hjb.solve(written).cost, rel=1e-5
    )


def test_figures_labels_and_the_start_are_given_for_each_copy():
    pump = on_off(copies=2, grid={"wear": Axis(0, 2, 1)}, kpis={"uptime": hjb.Kpi({"up": 1})}, running_cost=1)
    problem = composed(
        {"pump": pump},
        kpis={"both_down": lambda pump_1_down, pump_2_down: pump_1_down & pump_2_down},
        start={"mode": "down-up", "wear": 1, "wear_2": 2},
        labels={"wear": "erosion"},
    )
    assert problem.start == {"mode": "down-up", "wear_1": 1, "wear_2": 2}
    assert problem.labels == {"wear_1": "erosion 1", "wear_2": "erosion 2"}
    kpis = hjb.solve(problem).kpis
    assert [kpis["uptime_2"], kpis["both_down"], kpis["cost_pump"]] == pytest.approx([3 / 4, 1 / 16, 2])


def test_a_terminal_cost_may_ask_about_modes():
    objective = Objective(horizon=20, time_step=1, terminal_cost=lambda pump_down: np.sum(pump_down))
    assert hjb.solve(composed({"pump": on_off(copies=2)}, objective=objective)).cost == pytest.approx(0.5)


def test_a_rule_holds_each_copy_and_may_ask_about_modes():
    # The crew starts only once both machines are down, and then the other waits until both are down again.
    lazy = "sum(machine_up) == 0"
    config = hjb.load(repairmen(2, policy={"mend": lazy}))
    expected = 1 + FAILURE_RATE / (1 + FAILURE_RATE)
    assert hjb.evaluate(config).cost == pytest.approx(expected, rel=1e-6)
    for rule in (lazy, lambda machine_up: np.sum(machine_up) == 0):
        assert hjb.evaluate(config.spec.problem, {"mend": rule}).cost == pytest.approx(expected, rel=1e-6)


def test_a_simulation_agrees_with_the_formula():
    simulated = hjb.simulate(hjb.solve(repairmen()), runs=8, time=500, seed=1)
    assert simulated.cost == pytest.approx(mean_down(3, 1), rel=0.05)


def test_a_sweep_may_change_the_crews():
    swept = hjb.sweep(repairmen(), {"parameters.crews": [1, 2]})
    np.testing.assert_allclose(swept["cost"], [mean_down(3, 1), mean_down(3, 2)], rtol=1e-6)


def test_the_settings_of_a_chosen_grid_can_be_written_into_the_config():
    mode = {"controls": {"effort": {"min": 0, "max": 2}}, "drift": {"wear": "1 - effort"}}
    part = {"copies": 1, "grid": {"wear": {"min": 0, "max": 2, "step": 0.5}}, "modes": {"on": mode}}
    part["running_cost"] = "(wear - 1)^2 + effort^2"
    config = {"model": "custom", "objective": {"discount_rate": 1}, "components": {"part": part}}
    result = hjb.solve(config, accuracy=0.05)
    stored = hjb.load(result.attrs["config"]).spec.problem
    np.testing.assert_allclose(stored.grid["wear_1"].nodes, result["wear_1"])


MACHINE = "components.machine"


@pytest.mark.parametrize(
    ("overrides", "key", "words"),
    [
        ({"parameters.machines": 12}, "components", "531,441 joint modes, and more than the limit of 1,024"),
        ({"parameters.machines": 0}, f"{MACHINE}.copies", "from 1 to 100"),
        ({f"{MACHINE}.modes.repair.jumps.0.to": "upp"}, f"{MACHINE}.modes.repair.jumps.0.to", "mean 'up'"),
        ({f"{MACHINE}.modes.up.jumps.0.to": ["up", "repair"]}, f"{MACHINE}.modes.up.jumps.0.to", "two modes"),
        ({f"{MACHINE}.modes.repair.jumps.0.rate": "x - 1"}, f"{MACHINE}.modes.repair.jumps.0.rate", "is -1"),
        ({f"{MACHINE}.modes.repair.drift.y": 1}, f"{MACHINE}.modes.repair.drift.y", "no axis 'y'"),
        ({f"{MACHINE}.modes.repair.drift.x": "1 / x"}, f"{MACHINE}.modes.repair.drift.x", "finite"),
        ({f"{MACHINE}.modes.up.jumps.0.to": []}, f"{MACHINE}.modes.up.jumps.0.to", "a list of modes"),
        ({f"{MACHINE}.grid.x": "auto"}, f"{MACHINE}.grid.x", "taken by grid.x"),
        (
            {f"{MACHINE}.thresholds.t": {"along": "y", "where": "mend"}},
            f"{MACHINE}.thresholds.t.along",
            "'y'",
        ),
        ({"thresholds.t": {"along": "x", "where": "machine_1_up"}}, "thresholds.t.where", "under modes"),
        ({"running_cost": "machine_up"}, "running_cost", "as in machine_1_up, or add them up"),
        ({"running_cost": "sum(x)"}, "running_cost", "copies of one component"),
        ({"running_cost": "1 / x"}, "running_cost", "finite"),
        ({"start.mode": "repair-repair-up"}, "start.mode", "there is no mode"),
        (
            {f"{MACHINE}.grid.n": {"min": 0, "max": 1, "integer": True}, "grid.n_1.max": 3},
            "grid.n_1",
            "same integer",
        ),
    ],
)
def test_a_fault_is_reported_under_the_key_that_was_written(overrides, key, words):
    with pytest.raises(hjb.InputError) as raised:
        hjb.solve(hjb.load(repairmen(), overrides))
    assert raised.value.key == key
    assert words in raised.value.message


def test_a_warning_names_the_axis_as_it_was_written():
    part = Component(modes={"on": Mode(drift={"age": 1})}, grid={"age": Axis(0, 2, 1)}, copies=1)
    problem = Problem(
        components={"part": part}, running_cost=lambda age_1: age_1, objective=Objective(discount_rate=0.1)
    )
    assert "components.part.grid.age.max" in hjb.solve(problem).warnings[0]


def test_a_sum_that_would_add_over_nodes_is_refused():
    with pytest.raises(hjb.InputError, match=r"Use np\.sum"):
        composed(
            {"pump": on_off(copies=2, grid={"wear": Axis(0, 1, 1)}, running_cost=lambda wear: sum(wear))}
        )


def test_a_list_of_next_modes_needs_components():
    problem = Problem(grid={"x": Axis(0, 1)}, modes={"on": Mode(jumps=[Jump(["on"], 1)])}, objective=AVERAGE)
    with pytest.raises(hjb.InputError, match="must be one mode"):
        hjb.solve(problem)
