"""What the rule-based models share: distributions, simulation against the formulas, search and the verbs."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import integrate

import hjb
from hjb.models.rule_based.decisions import Score, Span
from hjb.models.rule_based.distributions import Distribution
from hjb.models.rule_based.search import global_search

FAMILIES = ["exponential", "weibull", "gamma", "lognormal", "fixed"]


def law(family, mean, cv=0.6):
    return {"distribution": family, "mean": mean} | (
        {} if family in ("exponential", "fixed") else {"sd": cv * mean}
    )


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("cv", [0.3, 1.5])
def test_a_distribution_has_the_moments_asked_for(family, cv):
    found = Distribution.model_validate(law(family, 3, cv))
    assert (found.frozen.mean(), found.frozen.std()) == pytest.approx(
        (3, {"exponential": 3, "fixed": 0}.get(family, 3 * cv)), abs=1e-8
    )
    for power in (1, 2):
        direct = integrate.quad(lambda t, p=power: p * t ** (p - 1) * found.frozen.sf(t), 0, 4, points=[3])[0]
        assert found.limited(4, power) == pytest.approx(direct, rel=1e-7)


def assert_simulation_agrees(config):
    """With a dozen figures, each within twice its 95% half-width, and the cost within a small share."""
    computed = hjb.evaluate(config)
    found = hjb.simulate(computed)
    assert abs(found.cost - computed.cost) <= 2 * found.half_width + 1e-7 * found.cost <= 0.03 * found.cost
    for name, figure in found.kpis.items():
        assert (
            abs(figure - computed.kpis[name]) <= 2 * found.kpi_half_widths[name] + 1e-6 * abs(figure) + 1e-12
        ), name


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("age", [300, "inf"])
@pytest.mark.usefixtures("no_pictures")
def test_dynamic_inspection_simulated(family, age):
    laws = {"life": law(family, 400), "repair_time": law(family, 4), "preventive_time": law(family, 2)}
    assert_simulation_agrees(
        hjb.load(
            "configs/dynamic_inspection.yaml",
            laws | {"policy.safety_stock": 60, "policy.preventive_age": age, "repair_time.mean": 5},
        )
    )


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize(("stock", "age"), [(0, 0.3), (800, "inf"), (6000, 0.21)])
def test_quality_shift_simulated(family, stock, age):
    laws = {"in_control_time": law(family, 0.2), "restoration_time": law(family, 0.15), "defect_share": 0.15}
    assert_simulation_agrees(
        hjb.load(
            "configs/quality_shift.yaml", laws | {"policy": {"safety_stock": stock, "preventive_age": age}}
        )
    )


def test_the_search_finds_a_narrow_deep_basin_and_respects_steps():
    def score(at):
        x, y = at["x"], at["y"]
        return Score(
            np.minimum((x - 2) ** 2 + (y - 2) ** 2, 20 * ((x - 8.3) ** 2 + (y - 7.3) ** 2) - 9),
            excess={"too far": y / 7 - 1},
        )

    wide = Span(0, 10, 100)
    assert global_search(score, {"x": wide, "y": wide}, False)[0] == pytest.approx(
        {"x": 8.3, "y": 7}, abs=1e-5
    )
    assert global_search(score, {"x": Span(0, 10, 100, step=0.5), "y": wide}, False)[0] == pytest.approx(
        {"x": 8.5, "y": 7}
    )


@pytest.mark.parametrize(
    ("name", "goal"), [("dynamic_inspection", "cost"), ("quality_shift", "cost"), ("imperfect_pm", "profit")]
)
def test_the_verbs(name, goal, run, tmp_path, request):
    config, out = f"configs/{name}.yaml", tmp_path / "out.zarr"
    best, given = (
        json.loads(run(*command, config, "--json").out) for command in (["solve", "-o", out], ["evaluate"])
    )
    request.getfixturevalue("no_pictures")  # Only those of the stored result are read.
    assert list(best["decision"]) == list(hjb.load(config).data["policy"]) and best["kpis"]
    assert best[goal] == pytest.approx(given[goal], rel=1e-4)
    assert hjb.evaluate(hjb.load(config, {"policy": best["decision"]})).attrs[goal] == pytest.approx(
        best[goal], rel=1e-9
    )
    run("export", out, "-o", tmp_path / "table.csv")
    table = pd.read_csv(tmp_path / "table.csv")
    feasible = table[goal][table.feasible]
    assert (feasible.max() if goal == "profit" else feasible.min()) == pytest.approx(best[goal], rel=1e-4)
    assert f"{goal}_by_" in run("plot", out, "-o", tmp_path / "plots").out
    assert "against the best" in run("compare", config).out
    assert "The best rule" in run("solve", config).out
    run("simulate", out, "--runs", 2, status=2 if name == "imperfect_pm" else 0)


@pytest.mark.parametrize(
    ("name", "overrides", "words"),
    [
        (
            "quality_shift",
            {"in_control_time.mean": 1},
            "in_control_time: for the weibull distribution, give shape and scale",
        ),
        ("quality_shift", {"max_rate": 20200}, "max_rate: must be above 20363.6"),
        ("quality_shift", {"search.safety_stok": 3}, "Did you mean 'safety_stock'"),
        ("quality_shift", {"search.safety_stock": {"min": 9, "max": 3}}, "leaves no value"),
        ("quality_shift", {"search.safety_stock": "inf"}, "must be a finite number"),
        ("quality_shift", {"policy": None}, "policy.safety_stock: is missing"),
        ("imperfect_pm", {"life.shape": 1}, "life: must wear out"),
        ("imperfect_pm", {"search.batches": 2.5}, "whole numbers"),
        ("dynamic_inspection", {"inspection.plan": "static"}, "policy.inspected_share: is missing"),
        ("acceptance_sampling", {"policy.sample_size": 2000}, "policy.sample_size: must lie between"),
    ],
)
def test_bad_input(name, overrides, words):
    with pytest.raises(hjb.InputError) as caught:
        hjb.evaluate(hjb.load(f"configs/{name}.yaml", overrides))
    assert words in str(caught.value)


def test_a_verb_that_needs_a_grid_says_so(run):
    assert "has no grid" in run("verify", "configs/imperfect_pm.yaml", status=2).err
