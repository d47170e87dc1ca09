"""Random amounts, against the sparse reference, scipy's distributions and simulation."""

import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from scipy import special, stats

import hjb
from hjb.engine.solvers import gmres, stationary
from tests.reference import MidpointReference, Reference

pytestmark = pytest.mark.usefixtures("chain_only")

AVERAGE = hjb.Objective(criterion="average")
LAWS = {
    "exponential": (hjb.Draw("exponential", mean=2), stats.expon(scale=2)),
    "gamma": (hjb.Draw("gamma", mean=2, sd=1), stats.gamma(4, scale=0.5)),
    "skewed gamma": (hjb.Draw("gamma", shape=0.3, scale=5), stats.gamma(0.3, scale=5)),
    "weibull": (hjb.Draw("weibull", shape=1.7, scale=3), stats.weibull_min(1.7, scale=3)),
    "weibull by mean": (
        hjb.Draw("weibull", shape=0.8, mean=2),
        stats.weibull_min(0.8, scale=2 / special.gamma(2.25)),
    ),
    "lognormal": (hjb.Draw("lognormal", mean=2, cv=0.75), stats.lognorm(np.sqrt(np.log(25 / 16)), scale=1.6)),
    "normal": (hjb.Draw("normal", mean=-1, sd=3), stats.norm(-1, 3)),
    "uniform": (hjb.Draw("uniform", min=-1, max=5), stats.uniform(-1, 6)),
    "poisson": (hjb.Draw("poisson", mean=2.5), stats.poisson(2.5)),
    "listed": (hjb.Draw(values=[1, 4], chances=[0.7, 0.3]), stats.rv_discrete(values=([1, 4], [0.7, 0.3]))),
}


def charged(draws, cost):
    """A jump at the rate 1 with a random cost, whose mean is then the average cost."""
    mode = hjb.Mode(jumps=[hjb.Jump(rate=1, draw=draws, cost=cost)])
    return hjb.Problem(grid={"x": hjb.Axis(0, 1)}, modes={"on": mode}, objective=AVERAGE)


@pytest.mark.parametrize("name", LAWS)
def test_the_solver_and_the_simulator_both_follow_the_law(name):
    draw, law = LAWS[name]
    problem = charged({"size": draw}, lambda size: size**2 + 20 * (size > 3.5))
    result, mean = hjb.solve(problem), law.moment(2) + 20 * law.sf(3.5)
    assert result.cost == pytest.approx(mean, rel=1e-4)
    found = hjb.simulate(result, problem, time=2500)
    assert abs(found.cost - mean) <= 1.7 * found.half_width < 0.05 * mean


def test_a_rare_event_keeps_its_exact_chance():
    problem = charged({"size": LAWS["exponential"][0]}, lambda size: 1e9 * (size > 40))
    assert hjb.solve(problem).cost == pytest.approx(1e9 * np.exp(-20), rel=1e-5)


def test_amounts_are_independent():
    problem = charged({"a": LAWS["gamma"][0], "b": LAWS["uniform"][0]}, lambda a, b: (a + b) ** 2)
    assert hjb.solve(problem).cost == pytest.approx(1 + 3 + 16, rel=1e-4)


@pytest.mark.parametrize("draw", [hjb.Draw("poisson", mean=1e6), hjb.Draw("gamma", mean=1e6, sd=1e3)])
def test_a_large_count_has_its_spread(draw):
    assert hjb.solve(charged({"n": draw}, lambda n: (n - 1e6) ** 2)).cost == pytest.approx(1e6, rel=1e-3)


def workshop(scheme, objective):
    """Batch demand along the line, shocks across it, both at once, and a repair of unsure quality."""
    batch = hjb.Draw(values=[0.4, 2.5], chances=[0.6, 0.4])
    shock = hjb.Draw(
        values=[0.3, lambda speed: speed + 0.2], chances=[lambda wear: wear / 8, lambda wear: 1 - wear / 8]
    )
    kept = hjb.Draw(values=[0, 0.9], chances=[lambda effort: effort, lambda effort: 1 - effort])
    both = {"stock": lambda stock, n: stock - n / 2, "wear": lambda wear, hit: wear + hit}
    mode = hjb.Mode(
        controls={"speed": [0, 1, 2], "effort": [0.3, 0.8]},
        drift={"stock": lambda speed: speed - 0.4},
        jumps=[
            hjb.Jump(rate=0.5, draw={"n": batch}, reset={"stock": lambda stock, n: stock - n}, name="demand"),
            hjb.Jump(rate=0.3, draw={"hit": shock}, reset={"wear": lambda wear, hit: wear + hit}),
            hjb.Jump(rate=0.1, draw={"n": batch, "hit": shock}, reset=both, cost=lambda n, hit: n * hit),
        ],
        decisions={
            "repair": hjb.Decision(
                draw={"kept": kept},
                reset={"wear": lambda wear, kept: wear * kept},
                cost=lambda effort: 1 + 4 * effort**2,
            )
        },
        running_cost=lambda stock, wear: 0.3 * stock + wear**2 / 3,
    )
    return hjb.Problem(
        grid={"stock": hjb.Axis(0, 10, 0.5), "wear": hjb.Axis(0, 6, 1)},
        modes={"on": mode},
        edge_costs={"lost": hjb.EdgeCost("stock", "min", 8), "full": hjb.EdgeCost("stock", "max", 0)},
        objective=objective,
        solver=hjb.Solver(scheme=scheme, tolerance=1e-8),
    )


@pytest.mark.parametrize("how", ["sweeps", "sparse LU", "value iteration"])
@pytest.mark.parametrize("discount", [0, 0.1])
@pytest.mark.parametrize("scheme", ["upwind", "midpoint"])
def test_against_the_sparse_reference(scheme, discount, how, monkeypatch):
    problem = workshop(scheme, hjb.Objective(discount_rate=discount) if discount else AVERAGE)
    reference = Reference(problem) if scheme == "upwind" else MidpointReference(problem, "stock", discount)
    value, gain, _ = reference.solve(discount)
    if how == "sparse LU":
        monkeypatch.setattr(gmres, "MOST_VECTORS", 1)
        monkeypatch.setattr(stationary, "gmres", lambda *args, **options: (0, True))
    if how == "value iteration":
        problem = replace(problem, solver=replace(problem.solver, method="value_iteration"))
    result = hjb.solve(problem)
    assert result["repair"].any() and not result["repair"].all()
    if discount:
        assert abs(result["value"].values - value).max() <= result.error_bound
    else:
        assert abs(result.cost - gain) <= result.error_bound
        assert result.kpis["average_cost"] == pytest.approx(gain, rel=1e-5)


def test_a_simulation_confirms_a_random_repair_on_an_automatic_grid():
    kept = hjb.Draw("uniform", min=0, max=lambda age: np.minimum(0.2 + age / 20, 1))
    mode = hjb.Mode(
        drift={"age": 1},
        running_cost=lambda age: age,
        decisions={
            "repair": hjb.Decision(draw={"kept": kept}, reset={"age": lambda age, kept: age * kept}, cost=20)
        },
    )
    problem = hjb.Problem(grid={"age": hjb.Axis(min=0)}, modes={"on": mode}, objective=AVERAGE)
    result = hjb.solve(problem)
    # Repairing at the age a leaves it uniform up to m, which gives a renewal formula.
    a = np.linspace(2, 15, 10_000)
    m = a * (0.2 + a / 20)
    assert (
        abs(result.cost - ((20 + a**2 / 2 - m**2 / 6) / (a - m / 2)).min())
        <= result.accuracy["error_estimate"]
    )
    found = hjb.simulate(result, problem, time=5000)
    assert abs(found.cost - result.cost) <= 1.5 * found.half_width + 1e-3 * result.cost


def test_batches_on_an_open_integer_axis_queue_as_the_formula_says():
    batch = hjb.Jump(
        rate=0.2, draw={"n": hjb.Draw("poisson", mean=3)}, reset={"queue": lambda queue, n: queue + n}
    )
    service = hjb.Jump(rate=lambda queue: queue > 0, reset={"queue": lambda queue: queue - 1})
    mode = hjb.Mode(jumps=[batch, service], running_cost=lambda queue: queue)
    result = hjb.solve(
        hjb.Problem(grid={"queue": hjb.Axis(min=0, integer=True)}, modes={"on": mode}, objective=AVERAGE)
    )
    assert abs(result.cost - 0.2 * (12 + 3) / (2 * 0.4)) <= result.accuracy["error_estimate"]


def test_steps_with_a_mean_of_0_find_their_own_ends():
    step = hjb.Jump(rate=2, draw={"z": hjb.Draw("normal", mean=0, sd=300)}, reset={"x": lambda x, z: x + z})
    mode = hjb.Mode(jumps=[step], running_cost=lambda x: x**2)
    result = hjb.solve(
        hjb.Problem(grid={"x": "auto"}, modes={"on": mode}, objective=hjb.Objective(discount_rate=0.5))
    )
    assert abs(result.cost - 2 * 300**2 / 0.5**2) <= result.accuracy["error_estimate"] <= 0.005 * result.cost


def test_ten_thousand_nodes_take_little_memory():
    config = hjb.load("tests/cases/models/shocks.yaml", {"grid.damage.step": 0.001})
    hjb.solve(config.overridden({"grid.damage.step": 1}))
    tracemalloc.start()
    try:
        cost, peak = hjb.solve(config).cost, tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert cost == pytest.approx(0.166405, rel=1e-4) and peak < 250e6


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        ({"distribution": "gama", "mean": 1, "sd": 1}, r"size\.distribution.*gamma"),
        ({"mean": 1}, r"size\.distribution: is missing"),
        ({"distribution": "gamma", "mean": 1}, r"size: has mean\. For a gamma amount give mean and sd"),
        ({"distribution": "exponential", "mean": -1}, r"size\.mean: must be finite and at least 0"),
        ({"distribution": "gamma", "mean": 1, "sd": "5 - damage"}, r"size\.sd: .* at damage=6"),
        ({"distribution": "lognormal", "mean": 0, "sd": 1}, r"size\.mean: must be finite and above 0"),
        ({"distribution": "uniform", "min": 2, "max": 1}, r"size\.max: .*at least min"),
        ({"distribution": "normal", "mean": "size", "sd": 1}, r"size\.mean: cannot use 'size'"),
        ({"values": [1, 2], "chances": [0.5, 0.4]}, r"chances: add up to 0\.9"),
        ({"values": [1, 2], "chances": [1]}, "has 1 entries for 2 values"),
        ({"values": []}, "is empty"),
    ],
)
def test_a_bad_amount_is_refused(draw, message):
    jumps = [{"rate": 1, "draw": {"size": draw}, "reset": {"damage": "damage + size"}}]
    with pytest.raises(hjb.InputError, match=message):
        hjb.solve(
            hjb.load("tests/cases/models/shocks.yaml", {"grid.damage.step": 1, "modes.running.jumps": jumps})
        )


def test_an_amount_is_refused_where_it_cannot_be():
    size = {"size": LAWS["gamma"][0]}
    jumps = {
        "cannot use 'size'": hjb.Jump(rate=lambda size: size, draw=size),
        "needs a name of its own": hjb.Jump(rate=1, draw={"n": size["size"]}),
        "must be a whole number": hjb.Jump(rate=1, draw=size, reset={"n": lambda size: size}),
    }
    for message, jump in jumps.items():
        modes = {"on": hjb.Mode(jumps=[jump], running_cost=lambda n: n)}
        with pytest.raises(hjb.InputError, match=message):
            hjb.solve(hjb.Problem(grid={"n": hjb.Axis(0, 9, integer=True)}, modes=modes, objective=AVERAGE))
