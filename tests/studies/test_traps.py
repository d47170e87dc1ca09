"""Inputs that invite a wrong answer in silence. Each must get the right one, or a warning."""

import json
import math
import tracemalloc

import pytest
from scipy.special import gamma

import hjb
from policies.summary import summarise
from tests import closed_forms as exact

AVERAGE = hjb.Objective(criterion="average")


def trap(name, **overrides):
    return hjb.load(f"tests/cases/traps/{name}.yaml", overrides)


def replacement(**overrides):
    return hjb.load("configs/age_replacement.yaml", overrides)


def custom(grid, mode, objective=None, **more):
    objective = objective or {"criterion": "average"}
    return hjb.load({"model": "custom", "objective": objective, "grid": grid, "modes": {"run": mode}, **more})


def cut_ends(result):
    return sorted(
        w.split(" of its time at ")[1].split()[0] for w in result.warnings if "is cut too short" in w
    )


NOISE = {"drift": {"x": "-x"}, "noise": {"x": 1}, "running_cost": "x^2"}
QUEUE = {
    "jumps": [{"rate": 0.9, "reset": {"n": "n + 1"}}, {"rate": "n > 0", "reset": {"n": "n - 1"}}],
    "running_cost": "n",
}
WEAR = {"drift": {"x": 1}, "running_cost": "x"}
UNIT = {"x": {"min": -1, "max": 1, "step": 0.05}}


@pytest.mark.parametrize(
    ("config", "ends"),
    [
        (trap("short_age_axis"), ["grid.age.max"]),
        (trap("shuts_the_plant"), ["grid.stock.min"]),
        (trap("free_lunch"), ["grid.x.min"]),
        (trap("calendar_parks"), ["grid.t.max"]),
        (trap("two_queues"), ["grid.a.max", "grid.b.max"]),
        (replacement(**{"parameters.scale": 10_000}), ["grid.age.max"]),
        (hjb.load("configs/basic.yaml"), ["grid.stock.min"]),
        (custom(UNIT, NOISE), ["grid.x.max", "grid.x.min"]),
        (custom(UNIT, NOISE, {"discount_rate": 0.3}), ["grid.x.max", "grid.x.min"]),
        (custom(UNIT, WEAR, {"horizon": 3}), ["grid.x.max"]),
        (custom({"n": {"min": 0, "max": 15, "integer": True}}, QUEUE), ["grid.n.max"]),
    ],
)
def test_a_cut_end_that_matters_is_named(config, ends):
    assert cut_ends(hjb.solve(config)) == ends


@pytest.mark.parametrize(
    "config",
    [
        replacement(),
        replacement(**{"parameters.shape": 1}),
        replacement(
            **{"parameters.hazard": "0.01 + 0.01 * min(age / 50, 1)", "parameters.planned_cost": 499}
        ),
        replacement(**{"parameters.hazard": "0.01 + 1e-9 * age"}),
        custom({"x": {"min": -4, "max": 4, "step": 0.05}}, NOISE),
        custom(UNIT, WEAR, {"horizon": 0.3}),
        custom(UNIT, NOISE, edge_costs={s: {"axis": "x", "side": s, "cost": 0} for s in ("min", "max")}),
        custom({"n": {"min": 0, "max": 150, "integer": True}}, QUEUE),
        trap("first_passage"),
        trap("order_size"),
        hjb.load("configs/two_mode.yaml"),
    ],
)
def test_no_wolf_is_cried(config):
    assert hjb.solve(config).warnings == []


def test_the_summary_and_the_report_name_the_axis_and_the_remedy(run, tmp_path):
    printed = run("solve", "tests/cases/traps/short_age_axis.yaml", "-o", tmp_path / "o")
    hjb.report(hjb.open(tmp_path / "o"), tmp_path / "report.html")
    for text in (
        " ".join(printed.out.split()),
        printed.err,
        (tmp_path / "report.html").read_text(encoding="utf-8"),
    ):
        assert "grid.age.max" in text and "write grid.age: auto" in text


def test_never_is_said_only_if_it_holds_past_the_end(run):
    assert (
        "beyond the grid"
        in run("solve", "configs/age_replacement.yaml", "--set", "parameters.scale=10000").out
    )
    right = hjb.solve(replacement(**{"parameters.scale": 10_000}), accuracy=0.001)
    assert right.cost == pytest.approx(0.0346204, rel=1e-4)
    assert right["replacement_age"].item() == pytest.approx(4930.5, abs=1)
    # The part hardly ever gets this old, so only the threshold is at stake.
    late = replacement(**{"parameters.shape": 1.5, "parameters.planned_cost": 400, "grid.age.max": 600})
    assert hjb.solve(late)["replacement_age_status"].item() == 2


@pytest.mark.parametrize("shape", [0.7, 0.4])
def test_a_hazard_that_is_infinite_at_first_is_solved(shape):
    cost = 500 / (100 * gamma(1 + 1 / shape))
    result = hjb.solve(replacement(**{"parameters.shape": shape, "grid.age": "auto"}))
    assert abs(result.cost - cost) <= result.accuracy["error_estimate"] <= 0.005 * cost
    assert result["replacement_age_status"].item() == 1 and result.warnings == []


@pytest.mark.usefixtures("chain_only")
def test_such_a_hazard_on_a_written_grid_in_a_machine_and_in_simulation():
    result = hjb.solve(replacement(**{"parameters.shape": 0.7, "grid.age.max": 3000, "grid.age.step": 0.02}))
    assert result.cost == pytest.approx(500 / (100 * gamma(1 + 1 / 0.7)), rel=0.002)
    assert result["replacement_age_status"].item() == 1
    plant = hjb.solve(hjb.load("configs/filler.yaml", {"parameters.wear": 0.7}))
    found = hjb.simulate(plant)
    assert abs(found.cost - plant.cost) <= 1.5 * found.half_width + plant.accuracy["error_estimate"]
    with pytest.raises(hjb.InputError, match="must be finite"):
        hjb.solve(replacement(**{"parameters.hazard": "1 / age"}))


@pytest.mark.parametrize(
    ("config", "cause"),
    [
        (trap("shuts_the_plant"), "The backlog is cut at grid.stock.min"),
        (
            hjb.load("configs/filler.yaml", {"production.unit_cost": 0.2}),
            "A lost sale costs less than making the part",
        ),
        (
            hjb.load("tests/cases/plants/cnc_cell.yaml", {"objective.discount_rate": 0.15}),
            "rate is for a year",
        ),
        (hjb.load("configs/filler.yaml", {"quality.defect_cost": 100}), "running the machine costs more"),
    ],
)
def test_a_policy_that_makes_nothing_is_announced_first(config, cause):
    result = hjb.solve(config)
    assert "makes nothing" in result.warnings[0] and cause in result.warnings[0]
    assert (
        summarise(result).splitlines()[2].startswith("Warning: In the long run the best policy makes nothing")
    )


@pytest.mark.usefixtures("no_room")
def test_making_to_order_is_not_absurd():
    result = hjb.solve(hjb.load("tests/cases/plants/long_life.yaml", {"stock.holding_cost": 100}))
    assert result.warnings == []


@pytest.mark.parametrize(
    ("config", "cost", "known_to", "verdict"),
    [
        (trap("short_age_axis"), 478.2, 0.1, "not good"),
        (trap("shuts_the_plant"), 8_400_400, 2_000, "not good"),
        (trap("start_moves"), 26.16, 0.005, "good"),
        (trap("stopping"), -0.25, 0, "good"),
        (trap("two_noises"), 0.866025, 1e-6, "not good"),
    ],
)
def test_verify_covers_the_true_cost(config, cost, known_to, verdict):
    found = hjb.verify(config)
    assert abs(found.cost - cost) <= found.error_estimate + known_to <= 0.005 * abs(cost)
    assert found.verdict == verdict and "cost" in found.simulation


def test_verify_moves_ends_together():
    found = hjb.verify(trap("two_queues"))
    assert abs(found.cost - 15.5) <= found.error_estimate < 0.01


def test_verify_takes_a_low_order_as_it_is():
    found = hjb.verify(trap("least_time"), accuracy=0.06)
    assert abs(found.cost - 1.8024) <= found.error_estimate < 0.04


def test_verify_includes_the_error_of_phases():
    """A fixed wait of 1 before a payment of 1, discounted at 2. Four phases give 1 / 1.5^4."""
    wait = {"to": "done", "duration": {"mean": 1, "sd": 0, "max_phases": 4}, "cost": 1}
    modes = {"run": {"jumps": [wait]}, "done": {}}
    grid = {"x": {"min": 0, "max": 0, "step": 1}}
    found = hjb.verify(
        hjb.load({"model": "custom", "objective": {"discount_rate": 2}, "grid": grid, "modes": modes})
    )
    assert found.grid_cost == pytest.approx(1.5**-4)
    assert abs(found.cost - math.exp(-2)) <= found.error_estimate < 0.001


def test_verify_withholds_its_verdict_and_says_why(run, monkeypatch):
    printed = run("verify", "tests/cases/traps/free_lunch.yaml")
    assert "not good enough for a verdict" in printed.out and "cannot be moved far enough" in printed.err
    # A fault in the simulator stands in for one in the chain: either way the two disagree.
    simulate = hjb.studies.accuracy.cross_check.simulate_policy
    monkeypatch.setattr(
        "hjb.studies.accuracy.cross_check.simulate_policy",
        lambda *a, **k: simulate(*a, **k).assign_attrs(cost=4.0),
    )
    found = hjb.verify(replacement())
    assert found.verdict == "withheld" and "disagrees" in found.warnings[0] and found.error_estimate > 0.5


def test_verify_reports_the_true_shift_of_a_threshold():
    shift = hjb.verify(exact.two_mode(exact.FIRST_MACHINE, 1)).threshold_shifts["hedging_point"]
    assert shift["mean"] == shift["largest"] == pytest.approx(11.5649 - 13, abs=0.01)


@pytest.mark.usefixtures("chain_only")
def test_the_remedies_give_the_right_costs():
    kept = trap("free_lunch", **{"modes.run.admissible": "k > 0 or c == 0", "grid.x": {"min": -10}})
    assert hjb.solve(kept).cost == pytest.approx(-67.970, rel=0.005)
    forced = trap("calendar_parks", **{"modes.run.admissible": "t < 12", "modes.run.controls.u.levels": 161})
    # The estimate is cautious here: an accuracy of 0.5% takes millions of states, and gives the same cost.
    result = hjb.solve(forced, accuracy=0.02)
    assert abs(result.cost - 0.238479) <= min(result.accuracy["error_estimate"], 0.005 * 0.238479)


def test_an_accuracy_does_not_move_the_start():
    result = hjb.solve(trap("start_moves"), accuracy=0.005)
    assert result.start["T"] == 15 and result.cost == pytest.approx(26.16, rel=0.005)


@pytest.mark.parametrize("level", [3, 1])
def test_simulation_sees_a_first_passage(level):
    """At 3 the failure is at an end of the axis, and at 1 inside it."""
    moved = {"modes.run.admissible": f"x < {level}", "modes.run.decisions.fail.when": f"x >= {level}"}
    found = hjb.simulate(hjb.solve(trap("first_passage", **moved)))
    assert abs(found.cost - 100 / level) <= found.half_width + 0.005 * 100 / level


def test_simulation_does_not_step_over_a_switching_curve():
    result = hjb.solve(trap("least_time"))
    x = v = time = 0.0
    pushes = result["u"].sel(mode="go").values
    while abs(x + 1) > 0.1001 or abs(v) > 0.1001:
        push = pushes[round((x + 2.5) / 0.02), round((v + 2) / 0.02)]
        x, v, time = x + 1e-4 * v, v + 1e-4 * push, time + 1e-4
    assert hjb.simulate(result).cost == pytest.approx(time, rel=0.01)


def test_a_process_that_stops_has_no_long_run_figures():
    found = hjb.simulate(hjb.solve(trap("stopping")), runs=20_000)
    assert abs(found.cost + 0.25) <= found.half_width and found.kpis == {} and "time" not in found.attrs


def test_a_path_at_rest_accrues_the_rest_at_once():
    mode = hjb.Mode(controls={"u": [0, -1]}, drift={"x": lambda u: u}, running_cost=lambda x: 1 + abs(x))
    objective = hjb.Objective(discount_rate=1e-9)
    problem = hjb.Problem(
        grid={"x": hjb.Axis(-1, 2, 0.5)}, modes={"run": mode}, objective=objective, start={"x": 2}
    )
    assert hjb.simulate(hjb.solve(problem), problem).cost == pytest.approx(1e9, rel=2e-5)


@pytest.mark.parametrize("objective", [{"criterion": "average"}, {"horizon": 5}])
def test_simulation_warns_of_much_time_off_the_grid(objective):
    found = hjb.simulate(hjb.solve(custom(UNIT, NOISE, objective)), runs=100, time=20)
    assert "past grid.x.max" in found.warnings[1]


def test_a_noise_that_grows_past_an_end_takes_few_steps():
    """A geometric Brownian motion grows by many powers of ten before it is discounted away."""
    growing = {"drift": {"x": "0.5 * x"}, "noise": {"x": "0.3 * x"}, "running_cost": "x"}
    config = custom({"x": {"min": 0, "max": 2, "step": 0.1}}, growing, {"discount_rate": 1}, start={"x": 1})
    found = hjb.simulate(hjb.solve(config), runs=2000, time=1)
    assert abs(found.cost - 2) <= found.half_width + 0.01


def test_simulation_warns_of_paths_too_short_to_change_mode():
    assert "too short" in hjb.simulate(hjb.solve(trap("stiff")), time=10).warnings[0]


@pytest.mark.parametrize("method", ["value_iteration", "policy_iteration"])
@pytest.mark.parametrize(("shift", "cost"), [(0.001, 1.5), (0.0007, 1 + 5 / 7)])
def test_the_bound_holds_when_a_decision_lands_on_its_own_state(method, shift, cost):
    result = hjb.solve(
        trap("tiny_reset", **{"solver.method": method, "modes.run.decisions.push.reset.x": f"x + {shift}"})
    )
    assert abs(result.cost - cost) <= result.error_bound + 1e-12


@pytest.mark.parametrize("rate", [1e-4, 1e-6])
def test_a_stiff_model_is_solved(rate):
    rates = {"modes.calm.jumps.0.rate": rate, "modes.rough.jumps.0.rate": 3 * rate}
    assert hjb.solve(trap("stiff", **rates)).cost == pytest.approx(0.75, abs=0.001)


@pytest.mark.parametrize("most", [0.6, 0.8])
def test_a_limit_that_no_price_meets_has_a_lower_bound_and_a_gap(most):
    result = hjb.solve(trap("limit_gap", **{"limit.max": most}))
    bound = 100 - 99 * most  # The best mix of the two outer settings.
    assert bound - 0.1 <= result.limit_gap["lower_bound"] <= bound + 1e-6
    assert result.limit_gap["gap"] == pytest.approx(result.cost - result.limit_gap["lower_bound"])
    assert "lower bound" in result.warnings[0]


def test_tables_of_actions_and_resets_count_toward_the_budget(run):
    many = ["--set", "grid.x.step=0.02", "--set", "modes.run.controls.q.levels=401", "--memory"]
    refusal = run("solve", "tests/cases/traps/order_size.yaml", *many, "10MB", status=2).err
    assert "the budget is 10,000,000" in refusal
    found = json.loads(run("verify", "tests/cases/traps/order_size.yaml", *many, "100MB", "--json").out)
    assert abs(found["cost"] - 3.21496) <= found["error_estimate"] < 0.02
    assert found["grid_cost"] == pytest.approx(3.22105, abs=2e-5) and found["verdict"] == "good"


def test_no_verdict_is_given_on_a_grid_that_does_not_fit():
    config = trap("order_size", **{"grid.x.step": 0.0005, "modes.run.controls.q.levels": 9})
    hjb.verify(config, memory=20e6)  # So that compiling is not counted.
    tracemalloc.start()
    found = hjb.verify(config, memory=20e6)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20e6 and math.isnan(found.grid_cost) and found.verdict == "withheld"
