import ast
from pathlib import Path

import numpy as np
import pytest
from scipy import special

import hjb
from hjb.models.loading import MODELS
from tests.reference import Reference

TIGHT = {"solver.tolerance": 1e-12}


def test_basic_written_as_a_custom_model_gives_the_same_values():
    built_in, custom = (
        hjb.solve(hjb.load(f"configs/{name}.yaml", TIGHT)) for name in ("basic", "basic_custom")
    )
    np.testing.assert_allclose(custom["value"], built_in["value"], rtol=1e-9)
    np.testing.assert_array_equal(custom.hedging_point, built_in.hedging_point)


@pytest.mark.usefixtures("chain_only")
def test_yaml_and_python_describe_the_same_problem():
    config = {
        "model": "custom",
        "objective": {"discount_rate": 0.1},
        "grid": {"x": {"min": 0, "max": 4, "step": 0.5}, "n": {"min": 0, "max": 2, "integer": True}},
        "running_cost": {"holding": "x + n", "effort": "u^2"},
        "edge_costs": {"short": {"axis": "x", "side": "min", "cost": 9}},
        "modes": {
            "on": {
                "controls": {"u": {"min": 0, "max": "2 - n / 2", "levels": 4, "include": [0.7]}},
                "admissible": "u < 1 or x < 3",
                "drift": {"x": "u - 0.7"},
                "noise": {"x": 0.3},
                "jumps": [{"to": "off", "rate": "u / 4", "reset": {"n": "n + 1"}, "cost": 2}],
                "decisions": {"renew": {"reset": {"n": 0}, "cost": 3, "when": "x >= 1"}},
            },
            "off": {"drift": {"x": -0.7}, "jumps": [{"to": "on", "rate": 2}]},
        },
    }
    on = hjb.Mode(
        controls={"u": hjb.Range(0, lambda n: 2 - n / 2, levels=4, include=[0.7])},
        admissible=[lambda u, x: u < 1 or x < 3],
        drift={"x": lambda u: u - 0.7},
        noise={"x": 0.3},
        jumps=[hjb.Jump("off", lambda u: u / 4, reset={"n": lambda n: n + 1}, cost=2)],
        decisions={"renew": hjb.Decision(reset={"n": 0}, cost=3, when=lambda x: x >= 1)},
    )
    problem = hjb.Problem(
        grid={"x": hjb.Axis(0, 4, 0.5), "n": hjb.Axis(0, 2, integer=True)},
        modes={"on": on, "off": hjb.Mode(drift={"x": -0.7}, jumps=[hjb.Jump("on", 2)])},
        running_cost=lambda x, n, u: x + n + u**2,
        edge_costs={"short": hjb.EdgeCost("x", "min", 9)},
        objective=hjb.Objective(discount_rate=0.1),
    )
    result = hjb.solve(hjb.load(config))
    assert abs(result["value"].values - Reference(problem).solve(0.1)[0]).max() <= result.error_bound
    assert result.renew.dtype == bool and result.renew.any()


def one_mode(**mode):
    return hjb.Problem(
        grid={"x": hjb.Axis(0, 4)}, modes={"run": hjb.Mode(**mode)}, objective=hjb.Objective(discount_rate=1)
    )


def test_any_numpy_function_is_a_formula():
    table = np.array([3.0, 1, 4, 1, 5])
    costs = {"table": lambda x: table[x.astype(int)], "special": lambda x, power=2: special.erf(x) ** power}
    result = hjb.solve(one_mode(running_cost=costs))
    np.testing.assert_allclose(result["value"][0], table + special.erf(np.arange(5)) ** 2, rtol=1e-5)


def test_a_formula_may_be_undefined_where_its_control_is_not_admissible():
    mode = {
        "controls": {"u": [0, 1, 2]},
        "admissible": lambda u, x: u <= x,
        "running_cost": lambda u, x: np.sqrt(x - u),
    }
    np.testing.assert_allclose(hjb.solve(one_mode(**mode))["value"][0], np.sqrt([0, 0, 0, 1, 2]), atol=1e-9)


@pytest.mark.parametrize(
    ("mode", "key", "words"),
    [
        ({"drift": {"y": 1}}, "modes.run.drift.y", "no axis 'y'"),
        ({"drift": {"x": lambda speed: speed}}, "modes.run.drift.x", "cannot use 'speed'"),
        ({"drift": {"x": "fast"}}, "modes.run.drift.x", "a number or a function"),
        ({"running_cost": lambda x: max(x, 1)}, "modes.run.running_cost", "np.maximum"),
        ({"jumps": [hjb.Jump("ran", 1)]}, "modes.run.jumps.0.to", "Did you mean 'run'"),
        ({"jumps": [hjb.Jump("run")]}, "modes.run.jumps.0", "a rate or a duration"),
        ({"jumps": [hjb.Jump(rate=lambda x: 2 - x)]}, "modes.run.jumps.0.rate", "is -1 at x=3"),
        ({"controls": {"u": [1, 2]}, "admissible": lambda u, x: u + x < 4}, "modes.run.admissible", "at x=3"),
        ({"controls": {"x": [1]}}, "modes.x", "taken by an axis"),
        ({"controls": {"u": hjb.Range(2, 1)}}, "modes.run.controls.u", "min at most max"),
        ({"controls": {"u": [lambda v: v], "v": [1]}}, "modes.run.controls.u.0", "cannot use 'v'"),
    ],
)
def test_a_faulty_problem_names_its_key(mode, key, words):
    with pytest.raises(hjb.InputError) as caught:
        hjb.solve(one_mode(**mode))
    assert caught.value.key == key
    assert words in caught.value.message


def test_a_fault_in_a_custom_config_names_its_line():
    with pytest.raises(
        hjb.InputError, match=r"two_mode.yaml:27: modes.up.jumps.0.rate: must be finite and at least 0"
    ):
        hjb.solve(hjb.load("configs/two_mode.yaml", {"parameters.failure_rate": -1}))


@pytest.mark.parametrize("room", ["hjb/engine", "hjb/problem", "hjb/simulation", "grids", "policies/plots"])
def test_no_solver_code_names_a_model(room):
    """No text in the code is the name of a model, or of the machine's axes or first mode. Docstrings may use them."""
    names = {*MODELS, "stock", "age", "failures", "operational"}
    files = sorted(Path(room).rglob("*.py"))
    assert files, f"{room} has moved"
    named = [
        f"{file}:{node.lineno}: {node.value}"
        for file in files
        for node in ast.walk(ast.parse(file.read_bytes()))
        if isinstance(node, ast.Constant) and node.value in names
    ]
    assert named == []
