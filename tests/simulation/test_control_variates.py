"""The control variates narrow the interval where the value is good, and bring no bias where it is not."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from scipy import integrate, stats

import hjb
from hjb.simulation.control_variates import corrected_sample
from hjb.simulation.experiment import simulate_policy
from hjb.simulation.model import Simulator
from hjb.simulation.pieces import pieces
from hjb.simulation.sampling import Design, sample_paths
from tests import closed_forms as exact

pytestmark = pytest.mark.usefixtures("chain_only")

MACHINE = exact.FIRST_MACHINE


def cost_of(result, problem, runs=None, time=None, **options):
    return simulate_policy(result, problem, 0, runs, time, 1, cost_only=True, **options)


def scrambled(result, scale=1.0):
    noise = np.random.default_rng(0).random(result["value"].shape)
    return result.assign(value=result["value"].copy(data=scale * noise))


@pytest.fixture(scope="module")
def machine():
    config = exact.two_mode(MACHINE, 1, **{"grid.stock": "auto"})
    return hjb.solve(config), config.spec.problem


def test_a_good_value_gives_a_narrow_interval_that_covers(machine):
    found, cost = cost_of(*machine, runs=3200), exact.discounted_hedging(*MACHINE)[1]
    assert abs(found.cost - cost) <= found.half_width <= 2e-4 * cost


@pytest.mark.parametrize("scale", [1, 1e4, 1e9])
def test_a_wrong_value_neither_shifts_nor_widens_the_interval(machine, scale):
    result, problem = machine
    found, plain = (
        cost_of(scrambled(result, scale), problem, 4000),
        cost_of(result, problem, 4000, controlled=False),
    )
    assert abs(found.cost - exact.discounted_hedging(*MACHINE)[1]) <= 1.5 * found.half_width
    assert found.half_width <= 1.25 * plain.half_width


def test_the_value_of_another_model_brings_no_bias():
    part = exact.age_replacement(0.05)
    result = hjb.solve(exact.age_replacement(0.05, shape=2))
    found = cost_of(result, part, time=500)
    assert abs(found.cost - exact.replacement_cost(result.replacement_age.item())) <= 1.5 * found.half_width
    assert found.half_width < cost_of(result, part, time=500, controlled=False).half_width / 3


def test_every_variate_has_mean_zero_for_any_value():
    size = {"size": hjb.Draw("gamma", mean=0.5, sd=0.3), "count": hjb.Draw("poisson", mean=1.5)}
    order = hjb.Jump(
        "b", lambda x: 1 + x**2, reset={"x": lambda x, size, count: x - size * count}, draw=size, cost=1
    )
    back = hjb.Jump("a", duration=hjb.Duration(0.5, 0.3, distribution="lognormal"))
    modes = {
        "a": hjb.Mode(drift={"x": lambda x: 1 - x}, noise={"x": 0.3}, jumps=[order]),
        "b": hjb.Mode(drift={"x": 1}, jumps=[back, hjb.Jump("a", lambda x: abs(x))]),
    }
    problem = hjb.Problem(
        grid={"x": hjb.Axis(-1, 1, 0.25)},
        modes=modes,
        running_cost=lambda x: x**2,
        objective=hjb.Objective(discount_rate=1),
    )
    simulator = Simulator(scrambled(hjb.solve(problem), 10), problem).for_cost()
    variates = sample_paths(simulator, Design(0, 0, 40_000, 2, discount=1, controlled=True)).variates
    by_source = variates.reshape(len(variates), simulator.assembly.variate_sources, -1).sum(axis=2)
    by_source = by_source[:, by_source.any(axis=0)]
    assert by_source.shape[1] == 4
    assert (abs(by_source.mean(axis=0)) < 3 * stats.sem(by_source)).all()


def test_durations_and_the_average_criterion_gain_too():
    config = hjb.load("configs/filler.yaml")
    result, problem = hjb.solve(config), config.spec.problem
    found, plain = (cost_of(result, problem, time=5000, controlled=on) for on in (True, False))
    assert found.half_width < plain.half_width / 5
    assert abs(found.cost - result.cost) <= found.half_width + result.accuracy["error_estimate"]


def test_the_interval_allows_for_the_steps_of_noise():
    problem = exact.linear_quadratic(0.1, horizon=1)
    problem = replace(problem, solver=hjb.Solver(scheme="midpoint"))
    found = cost_of(hjb.solve(problem), problem, runs=10_000)
    assert abs(found.cost - np.log(np.cosh(1)) / 4) <= found.half_width


def test_the_interval_allows_for_steps_of_noise_that_cannot_stretch():
    """Longer steps would pass the threshold. `verify` puts the least cost at 1.61858."""
    config = hjb.load("tests/cases/traps/held_back_steps.yaml")
    found = hjb.simulate(hjb.solve(config), time=300)
    assert abs(found.cost - 1.61858) <= found.half_width <= 0.01


@pytest.mark.parametrize(
    ("name", "law"),
    [
        ("gamma", stats.gamma(0.5, scale=2)),
        ("lognormal", stats.lognorm(0.5, scale=np.exp(-0.125))),
        ("weibull", stats.weibull_min(2, scale=2 / np.pi**0.5)),
    ],
)
def test_the_pieces_of_a_duration_have_the_stated_means(name, law):
    _, knots, means = pieces(name, law.std())
    ends = [0, *knots[1:-1], np.inf]
    expected = [low + integrate.quad(law.sf, low, high)[0] for low, high in pairwise(ends)]
    assert means == pytest.approx(expected, rel=1e-7)


def test_variates_that_explain_nothing_do_not_narrow_the_interval():
    random = np.random.default_rng(0)
    sample = random.standard_normal(2000)
    assert 1 <= corrected_sample(sample, random.standard_normal((2000, 40))).std() / sample.std() < 1.05
