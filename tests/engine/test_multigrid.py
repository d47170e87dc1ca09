"""Chains that diffuse on several axes: multigrid's answers, and how its work grows with the grid."""

import numpy as np
import pytest
from scipy.sparse import csr_array, diags_array, kronsum

import hjb
from hjb.engine.solvers import gmres, multigrid, multilevel, policy_iteration, stationary
from hjb.engine.solvers.multigrid import Multigrid
from hjb.problem.settings import Objective
from tests.random_problems import random_problem
from tests.reference import MidpointReference, Reference

pytestmark = pytest.mark.usefixtures("chain_only", "figures_unchecked")


def two_noises(step, **overrides):
    return hjb.load(
        "tests/cases/traps/two_noises.yaml", {"grid.x.step": step, "grid.v.step": step} | overrides
    )


def record(monkeypatch, module, name):
    """The list of what a function returns from now on."""
    results, function = [], getattr(module, name)
    monkeypatch.setattr(module, name, lambda *args: results.append(function(*args)) or results[-1])
    return results


@pytest.fixture
def force(monkeypatch):
    """A function that sends every chain to multigrid, and gives the lists of its values and occupations."""

    def apply():
        monkeypatch.setattr(multigrid, "COARSEST", 30)
        monkeypatch.setattr(gmres.Evaluator, "correct", lambda *_: False)
        monkeypatch.setattr(stationary, "gmres", lambda *_, **__: (None, 1))
        for module in (policy_iteration, stationary):
            monkeypatch.setattr(module, "suits_multigrid", lambda _: True)
        values = record(monkeypatch, policy_iteration, "multigrid_value")
        return values, record(monkeypatch, stationary, "multigrid_occupation")

    return apply


def reverting(nodes, variance, pull):
    """The rates of a diffusion on [-1, 1] that is pulled toward 0."""
    drift, spread = -pull * np.linspace(-1, 1, nodes) * nodes / 2, variance * nodes**2 / 8
    return diags_array([spread + drift[:-1].clip(0), spread + (-drift[1:]).clip(0)], offsets=[1, -1])


@pytest.mark.parametrize("transposed", [False, True])
@pytest.mark.parametrize(
    ("axes", "sizes"),
    [
        ([(1, 1), (1, 2)], (50, 200)),
        ([(1, 1), (0.02, 0.02)], (50, 200)),
        ([(0.002, 1), (1, 0)], (50, 200)),
        ([(1, 1), (1, 0), (0.5, 2)], (14, 35)),
    ],
)
def test_sixteen_times_the_states_take_few_cycles(axes, sizes, transposed):
    for nodes in sizes:
        rates = csr_array((1, 1))
        for variance, pull in axes:
            rates = kronsum(rates, reverting(nodes, variance, pull), format="csr")
        matrix = diags_array(0.01 + rates.sum(axis=1)) - rates
        exact = np.linspace(-1, 1, rates.shape[0]) ** 2
        solver = Multigrid(csr_array(rates), np.full(len(exact), 0.01), transposed)
        found, solved = solver.solve((matrix.T if transposed else matrix) @ exact, 1e-8, 30)
        assert solved
        np.testing.assert_allclose(found, exact, atol=1e-4)


def two_axes(nodes, pull=1):
    return csr_array(kronsum(reverting(nodes, 1, pull), reverting(nodes, 1, pull)))


def test_a_slight_drift_leaves_the_aggregates_square():
    nodes = 100
    rates = two_axes(nodes, pull=15)  # At the ends the moves inward are 1.6 times as fast as those outward.
    groups = Multigrid(rates, np.full(nodes**2, 0.01)).below.groups.reshape(nodes, nodes)
    np.testing.assert_array_equal(groups, groups[::2, ::2].repeat(2, axis=0).repeat(2, axis=1))


def test_a_strong_drift_is_followed():
    nodes = 100
    one_way = diags_array(np.ones(nodes - 1), offsets=1)
    rates = csr_array(kronsum(one_way, 2.5 * one_way))
    groups = Multigrid(rates, np.full(nodes**2, 0.01)).below.groups.reshape(nodes, nodes)
    np.testing.assert_array_equal(groups[::2], groups[1::2])
    np.testing.assert_array_equal(groups[::4], groups[2::4])


@pytest.mark.parametrize(
    ("nodes", "pull", "leak", "is_kept"),
    [(60, 3, 0.011, True), (60, 20, 0.01, False), (60, 1, 0.001, False), (61, 1, 0.01, False)],
)
def test_coarse_levels_are_kept_only_for_a_like_chain_and_leave_its_answer(nodes, pull, leak, is_kept):
    earlier = Multigrid(two_axes(60), np.full(60**2, 0.01))
    rates = two_axes(nodes, pull)
    solver = Multigrid(rates, np.full(nodes**2, leak), earlier=earlier)
    assert (solver.below is earlier.below) == is_kept
    exact = np.linspace(-1, 1, nodes**2) ** 2
    found, solved = solver.solve((leak + rates.sum(axis=1)) * exact - rates @ exact, 1e-10, 30)
    assert solved
    np.testing.assert_allclose(found, exact, atol=1e-6)


def test_slight_changes_do_not_add_up_under_the_same_coarse_levels():
    leaks = np.full(60**2, 0.01)
    first = Multigrid(two_axes(60), leaks)
    second = Multigrid(1.2 * two_axes(60), leaks, earlier=first)
    third = Multigrid(1.4 * two_axes(60), leaks, earlier=second)
    assert second.below is first.below
    assert third.below is not first.below


@pytest.mark.parametrize("average", [False, True])
@pytest.mark.parametrize("seed", [81, 83])
def test_values_and_long_run_figures_with_modes_and_decisions(seed, average, force):
    objective = Objective(criterion="average") if average else Objective(discount_rate=0.05)
    problem = random_problem(seed, objective, decisions=True, tolerance=1e-8)
    by_sweeps = hjb.solve(problem)
    values, occupations = force()
    result = hjb.solve(problem)
    exact, gain, _ = Reference(problem).solve(objective.discount)
    assert abs(result.cost - gain if average else result["value"].values - exact).max() <= result.error_bound
    assert result.kpis == pytest.approx(by_sweeps.kpis, rel=1e-6, abs=1e-8)
    assert values and all(value is not None for value in values)
    assert any(times is not None for times in occupations)


@pytest.mark.parametrize("scheme", ["upwind", "midpoint"])
def test_noise_on_two_axes(scheme, force):
    config = two_noises(0.5, **{"solver.scheme": scheme, "modes.run.controls.u.levels": 5})
    values, occupations = force()
    result, problem = hjb.solve(config), config.spec.problem
    reference = Reference(problem) if scheme == "upwind" else MidpointReference(problem, "x", 0)
    assert abs(result.cost - reference.solve(0)[1]) <= result.error_bound
    assert values and all(value is not None for value in values)
    assert occupations and all(times is not None for times in occupations)


def test_chance_that_picks_the_closed_class_is_left_to_the_other_solvers(force):
    modes = {
        "undecided": hjb.Mode(jumps=[hjb.Jump(rate=1, to="cheap"), hjb.Jump(rate=3, to="dear")]),
        "cheap": hjb.Mode(noise={"x": 1, "y": 1}, running_cost=lambda x, y: x * y),
        "dear": hjb.Mode(noise={"x": 1, "y": 1}, running_cost=lambda x, y: 2 * x * y),
    }
    grid = {name: hjb.Axis(0, 1, 0.125) for name in "xy"}
    problem = hjb.Problem(grid=grid, modes=modes, objective=Objective(discount_rate=0.1))
    by_sweeps = hjb.solve(problem)
    _, occupations = force()
    assert hjb.solve(problem).kpis == pytest.approx(by_sweeps.kpis, rel=1e-3, abs=1e-6)
    assert occupations[0] is None


@pytest.mark.parametrize("objective", [Objective(discount_rate=0.1), Objective(criterion="total")])
def test_a_process_that_stops(objective, force):
    out = hjb.Decision(when=lambda x, y: x**2 + y**2 > 0.9, stop=True, cost=lambda x: 0.3 * (x + 1))
    problem = hjb.Problem(
        grid={name: hjb.Axis(-1, 1, 0.1) for name in "xy"},
        modes={"run": hjb.Mode(noise={"x": 1, "y": 1}, running_cost=1, decisions={"out": out})},
        objective=objective,
    )
    by_sweeps = hjb.solve(problem)
    values, occupations = force()
    result = hjb.solve(problem)
    assert abs(result["value"] - by_sweeps["value"]).max() <= result.error_bound + by_sweeps.error_bound
    visits = list(result.filter_by_attrs(role="visits"))
    assert visits
    for name in visits:
        np.testing.assert_allclose(result[name], by_sweeps[name], atol=1e-6)
    assert occupations and all(found is not None for found in (*values, *occupations))


def test_a_fine_grid_turns_to_multigrid_by_itself_on_any_threads(monkeypatch):
    values = record(monkeypatch, policy_iteration, "multigrid_value")
    one, two = (hjb.solve(two_noises(0.03125, **{"solver.kpis": False}), threads=n) for n in (1, 2))
    assert values and all(value is not None for value in values)
    assert one.iterations <= 10
    np.testing.assert_array_equal(one["value"], two["value"])


def test_sweeps_that_were_slow_on_a_coarser_grid_only_smooth_the_start(monkeypatch):
    config = two_noises(0.08, **{"solver.kpis": False})
    by_sweeps = hjb.solve(config)
    monkeypatch.setattr(multilevel, "MULTIGRID_STATES", 1000)
    monkeypatch.setattr(policy_iteration, "SWEEPS_BEFORE_MULTIGRID", 5)
    asked, correct = [], gmres.Evaluator.correct

    def note_and_correct(evaluator, scale, reduction, discount):
        asked.append((evaluator.iterate.chain.layout.states, reduction))
        return correct(evaluator, scale, reduction, discount)

    monkeypatch.setattr(gmres.Evaluator, "correct", note_and_correct)
    result = hjb.solve(config)
    on_finest = [reduction for states, reduction in asked if states == result.distinct_states]
    assert on_finest == [policy_iteration.SMOOTHING_REDUCTION]
    assert abs(result.cost - by_sweeps.cost) <= result.error_bound + by_sweeps.error_bound


def test_a_chain_that_does_not_fit_as_a_matrix_keeps_to_sweeps(monkeypatch):
    monkeypatch.setattr(multilevel, "available_bytes", lambda: 0)
    suits = record(monkeypatch, policy_iteration, "suits_multigrid")
    hjb.solve(two_noises(0.0625, **{"solver.kpis": False}))
    assert suits and not any(suits)


@pytest.mark.parametrize("length", [100, 150])
def test_longer_queues_take_no_more_iterations(length):
    result = hjb.solve(
        hjb.load("tests/cases/traps/two_queues.yaml", {"grid.a.max": length, "grid.b.max": length})
    )
    assert result.iterations < 25
    # Serving a first, by the c-mu rule, gives mean queues of 1/4 and 61/8. The cut ends lose a few arrivals.
    assert result.cost == pytest.approx(1 / 4 + 2 * 61 / 8, rel=0.005)
