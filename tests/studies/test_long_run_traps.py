"""Long-run figures only where there is a long run, and no artefacts of an end that hjb chose."""

from pathlib import Path

import numpy as np
import pytest

import hjb
from hjb.models.interest import interest_query

CASES = Path(__file__).parents[1] / "cases"
DISCOUNTED, AVERAGE = {"discount_rate": 0.1}, {"criterion": "average"}
COUNT = {"n": {"min": 0, "integer": True}}


def custom(grid, run, objective=DISCOUNTED, other_modes=None, **keys):
    modes = {"run": run, **(other_modes or {})}
    return {"model": "custom", "objective": objective, "grid": grid, "modes": modes, **keys}


def diffusion(drift, noise, cost, axis="auto", start=0):
    run = {"drift": {"x": drift}, "noise": {"x": noise}, "running_cost": cost}
    return custom({"x": axis}, run, start={"x": start})


def queue(arrivals, services, **keys):
    jumps = [
        {"rate": arrivals, "reset": {"n": "n + 1"}},
        {"rate": f"{services} * (n > 0)", "reset": {"n": "n - 1"}},
    ]
    return custom(COUNT, {"running_cost": "n", "jumps": jumps}, **keys)


def assert_no_figures(result, reason):
    assert result.kpis == {}
    assert not result.attrs.get("events")
    assert "cycle" not in result.attrs
    assert reason in result.no_long_run
    text = " ".join(str(hjb.summary(result)).split())
    assert result.no_long_run in text
    assert "In the long run" not in text
    assert "tenths of the time" not in text


@pytest.fixture(scope="module")
def yearly_rate():
    return hjb.solve(CASES / "traps/yearly_rate.yaml")


def test_a_price_that_sinks_to_zero_has_no_long_run():
    assert_no_figures(hjb.solve(CASES / "traps/entry_exit.yaml"), "once at 0")


def test_a_machine_that_fails_ever_more_often_has_no_long_run(yearly_rate):
    assert_no_figures(yearly_rate, "the age rises past the end")


def test_a_yearly_interest_in_a_model_of_hours_is_queried_first(yearly_rate):
    assert yearly_rate.warnings[0] == yearly_rate.alerts[0]
    assert "8% per hour" in yearly_rate.alerts[0]
    setting = yearly_rate.alerts[0].rpartition("objective.discount_rate: ")[2].rstrip(".")
    assert setting == "8% per year"
    mended = hjb.solve(hjb.load(CASES / "traps/yearly_rate.yaml", {"objective.discount_rate": setting}))
    assert not mended.warnings
    assert mended.kpis["overhaul_frequency"] > 0


@pytest.mark.parametrize(
    ("rate", "units", "setting"),
    [
        (0.05, {"time": "days"}, "5% per year"),
        (0.05, {"time": "working day"}, "5% / 365"),
        (0.06, {"time": "month"}, "6% per year"),
        (8, {"time": "year"}, "8%"),
        (8 / 6000, {"time": "hour", "year": 6000}, "8% per year"),
        (0.08 / 250, {"time": "day"}, None),
        (0.02, {"time": "month"}, None),
        (0.6, {"time": "year"}, None),
        (0.01, {"time": "1000 hours"}, None),
        (0.05, {}, None),
    ],
)
def test_only_an_absurd_interest_is_queried(rate, units, setting):
    settings = [query.rpartition(": ")[2] for query in interest_query(rate, units)]
    assert settings == ([f"{setting}."] if setting else [])


def test_a_discount_that_is_no_interest_is_not_queried():
    assert not hjb.solve(queue(0.5, 1, units={"time": "second"})).warnings


def test_every_handout_copes_without_figures(yearly_rate, tmp_path):
    hjb.save(yearly_rate, tmp_path / "result.zarr")
    stored = hjb.open(tmp_path / "result.zarr")
    hjb.report(stored, tmp_path / "report.html")
    hjb.card(stored, tmp_path / "card.html")
    hjb.export(stored, tmp_path / "result.json")
    for name in ("report.html", "card.html", "result.json"):
        text = (tmp_path / name).read_text(encoding="utf-8")
        assert ("not fit to follow" if name == "card.html" else "Is the interest really 8% per hour?") in text
        assert "expect a breakdown" not in text


def test_a_simulation_gives_no_figures_where_there_is_no_long_run():
    assert hjb.simulate(hjb.solve(queue(1.2, 1)), runs=16).kpis == {}


def test_a_sweep_has_figures_only_for_the_cases_with_a_long_run():
    swept = hjb.sweep(queue("load", 1, parameters={"load": 0.5}), {"parameters.load": [1.2, 0.5]})
    costs = dict(zip(swept["parameters.load"].values, swept["average_cost"].values, strict=True))
    assert np.isnan(costs[1.2])
    assert "No long-run figures are given" in swept.warnings[0]
    assert costs[0.5] == pytest.approx(1, rel=1e-3)


DYING = {"drift": {"x": 1}, "running_cost": "x", "jumps": [{"name": "die", "rate": 1, "to": "dead"}]}
WITHOUT_LONG_RUN = {
    "a random walk": (queue(1, 1), "rises past the end"),
    "an overloaded queue": (queue(1.05, 1), "rises past the end"),
    "a drift down": (diffusion(-1, 0, "abs(x)"), "falls past the end"),
    "a Brownian motion": (diffusion(0, 1, "x^2"), "past the end"),
    "a Brownian motion with a bounded cost": (diffusion(0, 1, "x > 0"), "value of x"),
    "a population that dies out": (queue("0.9 * n", "n", start={"n": 3}), "once at 0"),
    "a part that is never repaired": (
        custom({"x": {"min": 0}}, DYING, other_modes={"dead": {"running_cost": 1}}),
        "mode dead",
    ),
}


@pytest.mark.parametrize("name", WITHOUT_LONG_RUN)
def test_a_process_without_a_long_run_gets_no_figures(name):
    config, reason = WITHOUT_LONG_RUN[name]
    assert_no_figures(hjb.solve(config), reason)


WITH_LONG_RUN = {
    "a queue in heavy traffic": (queue(0.97, 1), 0.97 / 0.03),
    "mean reversion": (diffusion("-x", 1, "x^2"), 0.5),
    "logistic growth": (diffusion("x * (1 - x)", "0.5 * x", "x", {"min": 0}, 1), 1 - 0.5**2 / 2),
    "a set point": (diffusion("-x", 0, "1 + x", {"min": 0}, 1), 1),
    "wear that levels off": (diffusion(1, 0, "min(x, 3)", {"min": 0}), 3),
}


@pytest.mark.parametrize("name", WITH_LONG_RUN)
def test_a_process_with_a_long_run_keeps_its_figures(name):
    config, average = WITH_LONG_RUN[name]
    assert hjb.solve(config).kpis["average_cost"] == pytest.approx(average, rel=2e-3)


def test_a_figure_that_grows_for_ever_is_left_out_though_the_cost_levels_off():
    config = diffusion(1, 0, "min(x, 3)", {"min": 0}) | {"kpis": {"mean_wear": "x"}}
    assert_no_figures(hjb.solve(config), "rises past the end")


def test_an_event_that_happens_only_at_first_has_no_frequency():
    run = {"running_cost": "min(n, 3)", "jumps": [{"name": "hit", "rate": "n < 3", "reset": {"n": "n + 1"}}]}
    figures = hjb.solve(custom(COUNT, run)).kpis
    assert figures["hit_frequency"] == 0
    assert figures["average_cost"] == pytest.approx(3)


@pytest.mark.parametrize(
    ("config", "warning"),
    [
        (diffusion(0, 1, "x^2", {"min": -40, "max": 40, "step": 0.5}), "long-run figures are wrong"),
        (diffusion("-0.04 * x", "0.2 * x", "x", {"min": 0, "max": 50, "step": 0.1}, 1), "only x=0"),
    ],
)
def test_a_written_grid_keeps_its_figures_with_a_warning(config, warning):
    result = hjb.solve(config)
    assert "average_cost" in result.kpis
    assert warning in result.alerts[0]


def test_a_full_queue_does_not_admit_again():
    result = hjb.solve(CASES / "traps/admission.yaml")
    lengths = result["n"].values
    assert (result["admit"].values.ravel() == (lengths < 7)).all()
    assert not hjb.lookup(result, mode="run", n=lengths[-1])["admit"]
    assert "N: 7\n" in str(hjb.summary(result))


@pytest.mark.parametrize("objective", [AVERAGE, DISCOUNTED, {"horizon": 20, "time_step": 2}])
@pytest.mark.parametrize("way", [1, -1])
def test_a_paid_inflow_stays_shut_up_to_either_end(objective, way):
    run = {
        "controls": {"inflow": [0, 2]},
        "drift": {"x": f"{way} * (inflow - 1)"},
        "noise": {"x": 0.5},
        "running_cost": "x^2 - 5 * inflow",
    }
    result = hjb.solve(custom({"x": "auto"}, run, objective), accuracy=0.02)
    inflow = result["inflow"].isel(mode=0, time=0, missing_dims="ignore").values[::way]
    assert (inflow[0], inflow[-1]) == (2, 0)
    assert (np.diff(inflow) <= 0).all()


def test_a_regulator_is_linear_up_to_both_ends():
    run = {
        "controls": {"u": {"min": -30, "max": 30}},
        "drift": {"x": "u"},
        "noise": {"x": 1},
        "running_cost": "x^2 + u^2",
    }
    ends = hjb.solve(custom({"x": "auto"}, run)).isel(mode=0, x=[0, 1, -2, -1])
    gain = (np.sqrt(0.1**2 + 4) - 0.1) / 2  # The root of the Riccati equation
    assert ends["u"].values == pytest.approx(-gain * ends["x"].values, rel=5e-3)
    assert ends["value"].values == pytest.approx(gain * (ends["x"].values ** 2 + 1 / 0.1), rel=1e-3)


def test_a_written_end_that_the_policy_keeps_to_leaves_the_figures():
    """The stock is held at a full warehouse, so no motion is dropped there."""
    result = hjb.solve(hjb.load("tests/cases/plants/filler.yaml", {"grid.stock": {"max": 10_000}}))
    assert "no_long_run" not in result.attrs
    assert result.kpis["average_cost"] == pytest.approx(result.cost, rel=1e-5)
    assert 0 < result.kpis["mean_stock"] < 10_000
