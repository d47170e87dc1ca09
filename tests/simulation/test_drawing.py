"""The simulator's random numbers against their distributions."""

import numba
import numpy as np
import pytest
from scipy import stats

from hjb.simulation.kernels.drawing import DISTRIBUTIONS, FIRST_AXIS, brownian, draw

COUNT = 50_000


def streams():
    return np.random.SeedSequence(0).generate_state(FIRST_AXIS + 1, np.uint64)


@numba.njit
def fill(streams, law, mean, sd, draws):
    for number in range(len(draws)):
        draws[number] = draw(streams, FIRST_AXIS, law, mean, sd)


@numba.njit
def walk(streams, state, dt, mesh, draws):
    for step in range(len(draws)):
        draws[step] = brownian(streams, FIRST_AXIS, state, step * dt, dt, mesh)


@pytest.mark.parametrize(
    ("name", "law"),
    [
        ("gamma", stats.gamma(4, scale=3)),
        ("gamma", stats.gamma(0.3)),
        ("lognormal", stats.lognorm(0.8, scale=2)),
        ("weibull", stats.weibull_min(0.7, scale=5)),
        ("normal", stats.norm(-2, 3)),
        ("uniform", stats.uniform(-1, 4)),
        ("poisson", stats.poisson(0.4)),
        ("poisson", stats.poisson(7)),
        ("poisson", stats.poisson(1234.5)),
    ],
)
def test_draws_follow_their_distribution(name, law):
    fill(streams(), DISTRIBUTIONS.index(name), law.mean(), law.std(), draws := np.zeros(COUNT))
    points = law.ppf(np.linspace(0.01, 0.99, 50))
    assert np.searchsorted(np.sort(draws), points, "right") / COUNT == pytest.approx(
        law.cdf(points), abs=0.008
    )


def test_brownian_increments_are_independent_and_add_up_alike_on_any_steps():
    ends = []
    for dt in (0.3, 2.5):
        walk(streams(), np.array([-1.0, 0]), dt, 1.0, draws := np.zeros(round(15_000 / dt)))
        assert stats.kstest(draws, "norm").pvalue > 0.001
        assert abs(np.corrcoef(draws[1:], draws[:-1])[0, 1]) < 3 / len(draws) ** 0.5
        ends.append(draws.sum() * dt**0.5)
    assert ends[0] == pytest.approx(ends[1], abs=1e-3)
