"""The simulator against closed forms. A correct 95% interval misses one time in twenty, so seeds are fixed."""

import json
from dataclasses import replace

import numba
import numpy as np
import pytest
from scipy import integrate, stats

import hjb
from hjb.problem.expression import OPERATIONS, apply, symbol
from hjb.simulation.kernels.formulas import execute
from hjb.simulation.program import Assembler
from tests import closed_forms as exact
from tests.closed_forms import FIRST_MACHINE

pytestmark = pytest.mark.usefixtures("chain_only")

AVERAGE = hjb.Objective(criterion="average")


def simulate(model, **options):
    return hjb.simulate(hjb.solve(model), model, **options)


@pytest.mark.parametrize(
    ("model", "cost", "options", "precision"),
    [
        (
            exact.two_mode(FIRST_MACHINE, 0.1),
            exact.discounted_hedging(*FIRST_MACHINE)[1],
            {"runs": 4000, "time": 10},
            0.004,
        ),
        (
            exact.two_mode(FIRST_MACHINE, 0.1, criterion="average"),
            lambda result: exact.hedging_cost(result.hedging_point.sel(mode="up").item(), *FIRST_MACHINE),
            {"time": 4e4, "seed": 1},
            0.003,
        ),
        (
            exact.age_replacement(0.01),
            lambda result: exact.replacement_cost(result.replacement_age.item()),
            {"time": 200},
            0.001,
        ),
        (
            exact.linear_quadratic(0.05, discount_rate=0.5),
            exact.discounted_linear_quadratic()[1],
            {"runs": 300, "time": 1},
            0.08,
        ),
        (exact.linear_quadratic(0.05, horizon=1), 0.25 * np.log(np.cosh(1)), {"runs": 3000}, 0.05),
    ],
)
def test_intervals_cover_the_closed_forms(model, cost, options, precision):
    """An interval can be narrow enough to tell the grid's policy from the best, so some costs are that policy's."""
    found = hjb.simulate(result := hjb.solve(model), model, **options)
    cost = cost(result) if callable(cost) else cost
    assert abs(found.cost - cost) <= found.half_width <= precision * cost


@pytest.mark.usefixtures("short_pilot")
def test_intervals_cover_about_nineteen_times_in_twenty():
    """The value is another model's, so that the error of sampling outweighs the allowance for steps."""
    problem, result = exact.age_replacement(0.01), hjb.solve(exact.age_replacement(0.01, shape=2))
    cost = exact.replacement_cost(result.replacement_age.item())
    found = [hjb.simulate(result, problem, seed=seed, runs=8, time=50) for seed in range(40)]
    assert 34 <= sum(abs(run.cost - cost) <= run.half_width for run in found) < 40


def test_figures_approach_the_chains_as_the_grid_is_refined():
    gaps = []
    for step in (2, 0.25):
        grid = {"grid.stock": {"min": -50, "max": 20, "step": step}, "grid.age.step": 2.5 * step}
        found = simulate(hjb.load("configs/basic.yaml", grid), runs=2, time=1e5)
        names = ("service_level", "mean_backlog", "aoq", "preventive_frequency")
        gaps.append(np.array([abs(found.kpis[name] / found.computed_kpis[name] - 1) for name in names]))
    assert (gaps[1] < gaps[0] / 2).all()


def test_the_feedback_policy_beats_the_published_rule(run, tmp_path):
    run("solve", "configs/feedback_inspection.yaml", "-o", tmp_path / "f.zarr")
    found = json.loads(
        run("simulate", tmp_path / "f.zarr", "--time", 5e4, "--json", "--plot", tmp_path / "path.png").out
    )
    assert found["cost"] + found["half_width"] <= 183
    assert found["kpis"]["aoq"] + found["kpi_half_widths"]["aoq"] <= 0.0251
    assert (tmp_path / "path.png").stat().st_size > 10_000


def test_sliding_between_two_rates_gives_their_mix():
    mode = hjb.Mode(controls={"u": [0, 1]}, drift={"x": lambda u: u - 0.3})
    problem = hjb.Problem(
        grid={"x": hjb.Axis(-1, 3, 0.01)}, modes={"run": mode}, running_cost=lambda x: abs(x - 2), objective=AVERAGE,
        kpis={"rate": lambda u: u, "level": lambda x: x},
    )  # fmt: skip
    found = simulate(problem, runs=2, time=200).kpis
    assert (found["rate"], found["level"]) == pytest.approx((0.3, 2), abs=0.006)


@pytest.mark.parametrize(
    ("name", "sd", "law"),
    [
        ("gamma", 1.5, stats.gamma(4, scale=0.75)),
        ("lognormal", 3 * (np.e - 1) ** 0.5, stats.lognorm(1, scale=3 / np.e**0.5)),
        ("weibull", 3 * (4 / np.pi - 1) ** 0.5, stats.weibull_min(2, scale=6 / np.pi**0.5)),
        ("gamma", 0, stats.uniform(3, 1e-9)),
    ],
)
def test_durations_are_drawn_from_their_true_distribution(name, sd, law):
    finish = hjb.Jump(
        "done", duration=hjb.Duration(3, sd, distribution=name, max_phases=4, clock="work"), cost=1
    )
    modes = {name: hjb.Mode(jumps=[finish, hjb.Jump(other, 0.7)]) for name, other in ("ab", "ba")} | {
        "done": hjb.Mode()
    }
    problem = hjb.Problem(grid={"x": hjb.Axis(0, 0)}, modes=modes, objective=hjb.Objective(discount_rate=1))
    found = simulate(problem, runs=20_000, time=1)
    transform = integrate.quad(lambda share: np.exp(-law.ppf(share)), 0, 1)[0]
    assert abs(found.cost - transform) <= 1.5 * found.half_width + 1e-6


def test_a_jump_that_is_just_beaten_does_not_stall_where_its_rate_is_zero():
    """Both jumps renew the part, and now and then both fall due in one step."""
    jumps = [
        hjb.Jump(None, lambda age: 3 * age**2, reset={"age": 0}, cost=1),
        hjb.Jump(None, 1, reset={"age": 0}),
    ]
    problem = hjb.Problem(
        grid={"age": hjb.Axis(0, 3, 0.5)},
        modes={"run": hjb.Mode(drift={"age": 1}, jumps=jumps)},
        objective=AVERAGE,
    )
    found = simulate(problem, runs=32, time=2000)
    life = integrate.quad(lambda age: np.exp(-age - age**3), 0, np.inf)[0]
    assert abs(found.cost - (1 - life) / life) <= 1.5 * found.half_width < 0.01


def test_noise_is_reflected_at_a_real_end_and_charged():
    """A reflected Brownian motion with drift -1 has mean sd^2 / 2, and is pushed back at rate 1."""
    problem = hjb.Problem(
        grid={"x": hjb.Axis(0, 4, 0.02)}, modes={"run": hjb.Mode(drift={"x": -1}, noise={"x": 1})}, objective=AVERAGE,
        edge_costs={"short": hjb.EdgeCost("x", "min", 3)}, kpis={"level": lambda x: x},
    )  # fmt: skip
    found = simulate(problem, runs=8, time=100)
    for name, expected in (("level", 0.5), ("short", 1), ("average_cost", 3)):
        assert abs(found.kpis[name] - expected) <= found.kpi_half_widths[name]


def test_a_hard_limit_holds_between_nodes():
    config = hjb.load("configs/basic.yaml", {"quality.enforce": "instant", "quality.incentive": 0})
    assert simulate(config, runs=2, time=2e4).kpis["cost_quality"] < 0.05


def test_a_seed_gives_the_same_figures_on_any_threads():
    result = hjb.solve(hjb.load("configs/basic.yaml"))
    one, two, other = (
        hjb.simulate(result, seed=s, threads=t, runs=64, time=1e3) for s, t in ((1, 1), (1, 2), (2, 2))
    )
    assert one.identical(two) and one.cost != other.cost


def test_the_path_plot_has_a_panel_for_each_axis_and_the_mode():
    found = simulate(hjb.load("configs/basic.yaml"), runs=2, time=10)
    axes = hjb.plot_path(found)
    assert [ax.get_ylabel() for ax in axes] == ["Stock (parts)", "Age (parts)", "Failures", ""]
    assert "failure" in [line.get_label() for line in axes[0].lines]


def test_what_cannot_be_simulated_is_refused():
    problem = replace(exact.age_replacement(0.1), running_cost=lambda age: np.interp(age, [0, 1], [0, 1]))
    with pytest.raises(hjb.InputError, match="cannot be simulated"):
        simulate(problem)
    with pytest.raises(hjb.InputError, match=r"hjb\.simulate\(result, problem\)"):
        hjb.simulate(hjb.solve(problem))


compiled_execute = numba.njit(lambda code, first, end, registers: execute(code, first, end, registers))


@pytest.mark.parametrize("op", OPERATIONS)
def test_each_instruction_matches_numpy(op):
    arity = {"where": 3, "gamma_hazard": 2}.get(op) or OPERATIONS[op].nin
    assembler = Assembler("abc", reserved=1)
    program = assembler.add({3: apply(op, *map(symbol, "abc"[:arity]))})
    for values in ([0.7, 2, 5], [0, 0, 1], [-1.5, 3, 0], [2, 2, 2], [1.5, -0.4, 0]):
        registers = np.array([*values, *assembler.registers[3:]], float)
        compiled_execute(assembler.code(), *program, registers)
        with np.errstate(all="ignore"):
            np.testing.assert_allclose(
                registers[3], OPERATIONS[op](*np.array(values[:arity], float)), rtol=1e-14
            )
