"""Both methods against explicit sparse solves, with the bound that they report as the tolerance."""

import numpy as np
import pandas as pd
import pytest

import hjb
from hjb.problem.settings import Objective
from tests.random_problems import random_problem
from tests.reference import Reference

pytestmark = pytest.mark.usefixtures("chain_only", "figures_unchecked")

METHODS = ["policy_iteration", "value_iteration"]


@pytest.mark.parametrize("decisions", [False, True])
@pytest.mark.parametrize("seed", range(20))
def test_discounted_values(seed, decisions):
    problem = random_problem(seed, decisions=decisions)
    exact, _, _ = Reference(problem).solve(problem.objective.discount_rate)
    for method in METHODS:
        for tolerance in (1e-2, 1e-7):
            result = hjb.solve(random_problem(seed, decisions=decisions, method=method, tolerance=tolerance))
            assert (
                abs(result["value"].values - exact).max()
                <= result.error_bound
                <= tolerance * abs(result.cost)
            )


@pytest.mark.parametrize("decisions", [False, True])
@pytest.mark.parametrize("seed", range(20, 32))
def test_long_run_average(seed, decisions):
    average = Objective(criterion="average")
    bias, gain, _ = Reference(random_problem(seed, average, decisions)).solve(0)
    for method in METHODS:
        result = hjb.solve(random_problem(seed, average, decisions, method=method, tolerance=1e-8))
        assert abs(result.cost - gain) <= result.error_bound <= 1e-8 * abs(result.cost)
        np.testing.assert_allclose(result["value"], bias, atol=1e-5)


@pytest.mark.parametrize("seed", range(40, 46))
def test_the_exported_table_costs_what_was_reported(seed, tmp_path):
    problem = random_problem(seed, tolerance=1e-4)
    result = hjb.solve(problem)
    hjb.export(result, tmp_path / "table.csv")
    table = pd.read_csv(tmp_path / "table.csv")
    reference = Reference(problem)
    value, _ = reference.evaluate(reference.rows_of(table[["u", "v"]]), problem.objective.discount_rate)
    assert abs(value - table["value"]).max() <= result.error_bound


def test_the_exported_table_of_a_machine_costs_what_was_reported(tmp_path):
    config = hjb.load(
        "configs/hybrid.yaml",
        {
            "grid": {
                "stock": {"min": -4, "max": 8, "step": 4},
                "recovery": {"min": 0, "max": 2, "step": 2},
                "age": {"min": 0, "max": 100, "step": 100},
            },
            "parameters.last_failure": 1,
            "inspection.levels": [0, 1],
        },
    )
    result = hjb.solve(config)
    hjb.export(result, tmp_path / "table.csv")
    table = pd.read_csv(tmp_path / "table.csv")
    reference = Reference(config.spec.problem)
    value, _ = reference.evaluate(reference.rows_of(table.iloc[:, 6:]), 0.05)
    assert abs(value - table["value"]).max() <= result.error_bound


@pytest.mark.parametrize("seed", range(70, 74))
def test_the_direct_way_out_gives_the_same_answers(seed, monkeypatch):
    problem = random_problem(seed, Objective(criterion="average"), decisions=True)
    swept = hjb.solve(problem)
    monkeypatch.setattr("hjb.engine.solvers.gmres.Evaluator.correct", lambda *_: False)
    monkeypatch.setattr("hjb.engine.solvers.stationary.gmres", lambda *_, **__: (None, 1))
    direct = hjb.solve(problem)
    assert abs(direct.cost - Reference(problem).solve(0)[1]) <= direct.error_bound
    assert direct.kpis == pytest.approx(swept.kpis, abs=1e-5)
