"""Long-run figures lie within their stated errors, and are printed to the digits that those support."""

import math
import re
from functools import cache

import pytest

import hjb
from policies.summary import summarise
from policies.summary.outline import outline
from policies.wording.digits import NOT_MEASURED, supported, supported_percent
from policies.wording.units import Units
from tests.exact_figures import FAMILIES, exact_figures, pump, queue, stated_figures


@cache
def solved(family, seed=0):
    model, truths = exact_figures(family, seed)
    return hjb.solve(model), truths


def text_of(result):
    return " ".join(summarise(result).split())


@pytest.mark.parametrize("seed", [0, 1])
@pytest.mark.parametrize("family", FAMILIES)
def test_each_exact_figure_lies_within_an_error_that_is_small(family, seed):
    result, truths = solved(family, seed)
    stated = stated_figures(result)
    for name, truth in truths.items():
        figure, error = stated[name]
        assert abs(figure - truth) <= error <= 0.03 * truth, name


def test_the_cycle_lies_within_its_errors():
    result, truths = solved(pump)
    expected = {
        "preventive_age": truths["preventive", "age"],
        "preventive_interval": 1 / truths["preventive_frequency"],
        "failure_interval": 1 / truths["repair_frequency"],
    }
    assert set(result.cycle["errors"]) == set(expected)
    for name, truth in expected.items():
        assert abs(result.cycle[name] - truth) <= result.cycle["errors"][name] <= 0.01 * truth


@pytest.mark.parametrize(
    ("figure", "error", "text"),
    [
        (17809.3, 0, "17,809"),
        (17809.3, 0.1, "17,810"),
        (17809.3, 150, "17,800"),
        (17809.3, 1500, "18,000"),
        (17809.3, 2500, "18,000 +/- 3,000"),
        (17809.3, NOT_MEASURED, "17,800"),
        (17809.3, math.inf, "17,800"),
        (-0.04567, 0.0001, "-0.0457"),
        (0.002, 0.03, "0.00 +/- 0.03"),
    ],
)
def test_a_figure_has_the_digits_that_its_error_supports(figure, error, text):
    assert supported(figure, error, 4) == text


@pytest.mark.parametrize(
    ("share", "error", "text"),
    [
        (0.97312, 1e-4, "97.3%"),
        (0.97312, 0.01, "97%"),
        (0.97312, 0.04, "97 +/- 4%"),
        (0.99972, 1e-5, "99.972%"),
        (0.99972, 1e-3, "100.0 +/- 0.1%"),
        (1, 1e-4, "100%"),
        (3e-6, 1e-6, "under 0.001%"),
        (3e-6, 1e-4, "0.00 +/- 0.01%"),
    ],
)
def test_so_has_a_share(share, error, text):
    assert supported_percent(share, error, 3) == text


@pytest.mark.parametrize(
    ("share", "text"),
    [
        (0.001, "every 234 hours"),
        (0.03, "every 230 hours"),
        (0.1, "every 230 +/- 30 hours"),
        (1.5, "every 90 hours or more"),
    ],
)
def test_and_the_time_between_events(share, text):
    assert Units({"time": "hour"}).every(1 / 234, 3, share / 234) == text


def test_a_doubtful_figure_shows_its_error_in_the_summary_and_the_report():
    result = solved(pump)[0].copy()
    result.attrs["kpis"] = result.kpis | {"cost_repair": 123.456}
    result.attrs["kpi_errors"] = result.kpi_errors | {"cost_repair": 25}
    assert "repair 120 +/- 30," in text_of(result)
    costs, *_ = outline(result).sections["Costs and long-run figures"]
    assert ["repair", "120 +/- 30"] in costs.rows


def test_figures_without_errors_say_so_and_have_three_digits():
    result = solved(pump)[0].copy()
    assert "(each good to about its last digit)" in text_of(result)
    del result.attrs["kpi_errors"]
    result.attrs["kpis"] = result.kpis | {"cost_repair": 12345.6}
    assert re.search(r"\(errors not measured\) .* repair 12,300,", text_of(result))


def test_an_exact_chain_has_no_errors():
    model, truths = exact_figures(queue, 0)
    result = hjb.solve(hjb.load(model.data, {"grid.n": {"min": 0, "max": 1000, "step": 1, "integer": True}}))
    assert result.kpi_errors == dict.fromkeys(result.kpis, 0)
    assert result.kpis["idle"] == pytest.approx(truths["idle"], rel=1e-6)


def test_a_sweep_keeps_the_errors_of_each_case():
    model, truths = exact_figures(pump, 0)
    sweep = hjb.sweep(model, {"preventive.fixed_cost": [1000]})
    error = sweep["preventive_frequency_kpi_error"].item()
    assert abs(sweep["preventive_frequency"].item() - truths["preventive_frequency"]) <= error
    assert error < 0.01 * truths["preventive_frequency"]
