"""The distributions' functions in formulas, on the chain and in the simulator, against scipy.stats."""

import numpy as np
import pytest
from scipy import special, stats

import hjb
from hjb.config.formula import parse
from hjb.problem.expression import evaluate
from hjb.simulation.kernels.formulas import execute
from hjb.simulation.program import Assembler

LAWS = {
    "normal_{}(x, 3, 2)": stats.norm(3, 2),
    "normal_{}(x)": stats.norm(),
    "lognormal_{}(x, 1, 0.4)": stats.lognorm(0.4, scale=np.e),
    "gamma_{}(x, 2.5, 3)": stats.gamma(2.5, scale=3),
    "gamma_{}(x, 0.4)": stats.gamma(0.4),
    "gamma_{}(x, 300, 0.01)": stats.gamma(300, scale=0.01),
    "weibull_{}(x, 1.5, 4)": stats.weibull_min(1.5, scale=4),
}


def both_ways(text, points):
    """A formula's values as the chain and as the simulator work them out."""
    expr, assembler = parse(text), Assembler("x", reserved=1)
    program, simulated = assembler.add({1: expr}), []
    for x in points:
        registers = np.array([x, *assembler.registers[1:]], float)
        execute(assembler.code(), *program, registers)
        simulated.append(registers[1])
    return evaluate(expr, {"x": np.array(points, float)}), simulated


@pytest.mark.parametrize("kind", ["cdf", "sf", "pdf", "hazard"])
@pytest.mark.parametrize("pattern", LAWS)
def test_a_function_is_that_of_its_distribution(pattern, kind):
    law, points = LAWS[pattern], [-1, 0.01, 1, 2.9, 3.2, 7]
    true = law.pdf(points) / law.sf(points) if kind == "hazard" else getattr(law, kind)(points)
    for found in both_ways(pattern.format(kind), points):
        np.testing.assert_allclose(found, true, rtol=1e-10, atol=1e-300)


@pytest.mark.parametrize(
    ("text", "x", "true"),
    [
        ("gamma_hazard(x, 2, 1)", 1e4, 1e4 / (1 + 1e4)),
        ("normal_hazard(x)", 1e3, 1e3 + 1e-3 - 2e-9),
        ("lognormal_hazard(x, 0, 1)", 0, 0),
        ("gamma(x) + lgamma(x) + erf(x) + erfc(x)", 5, 25 + np.log(24)),
    ],
)
def test_far_tails_and_ends(text, x, true):
    np.testing.assert_allclose(np.ravel(both_ways(text, [x])), true, rtol=1e-11)


@pytest.mark.parametrize(
    ("rate", "life"),
    [("gamma_hazard(age, 3, 4000)", 12_000), ("lognormal_hazard(age, 9, 0.5)", np.exp(9.125))],
)
def test_a_hazard_gives_its_mean_life(rate, life):
    jump = {"rate": rate, "reset": {"age": 0}, "cost": 1}
    config = hjb.load(
        {
            "model": "custom",
            "objective": {"criterion": "average"},
            "grid": {"age": {"min": 0}},
            "modes": {"on": {"drift": {"age": 1}, "jumps": [jump]}},
        }
    )
    result = hjb.solve(config)
    assert abs(result.cost - 1 / life) <= result.accuracy["error_estimate"]
    found = hjb.simulate(result, config, time=100 * life)
    assert abs(found.cost - 1 / life) <= 1.5 * found.half_width < 0.03 / life


def test_scipys_functions_can_be_simulated():
    mode = hjb.Mode(drift={"x": 1}, running_cost=lambda x: special.ndtr(x) + special.gammainc(2, x))
    problem = hjb.Problem(
        grid={"x": hjb.Axis(0, 30)}, modes={"on": mode}, objective=hjb.Objective(discount_rate=1)
    )
    true = 0.5 + np.exp(0.5) * special.ndtr(-1) + 0.25
    assert hjb.simulate(hjb.solve(problem), problem, time=1).cost == pytest.approx(true, rel=1e-3)


def test_a_wrong_number_of_arguments_is_refused():
    with pytest.raises(hjb.InputError, match="normal_cdf takes 1 or 3 arguments, not 2"):
        parse("normal_cdf(x, y)")
