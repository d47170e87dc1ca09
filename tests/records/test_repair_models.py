"""The model of repair is chosen with the law, its intervals agree with it, and the fragment means the same process."""

from dataclasses import replace

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import optimize

import hjb
from hjb.records.fitting.repair_models import NestedFits
from policies.plots.fit import plot_fit
from policies.summary.fit import fit_lines
from tests.records.repair_logs import GROWTH, REPAIR, Truth, agrees, holds, model_found, repair_log

LOGS = "tests/cases/logs"


def law_of(failure):
    return [failure["estimates"][name]["estimate"] for name in ("shape", "scale")]


def crow(events):
    """The shape and scale of a power-law process in closed form, for machines that are watched equally long."""
    end = events["hour meter"].max()
    times = events["hour meter"][events.event == "failure"]
    shape = len(times) / np.log(end / times).sum()
    return [shape, end / (len(times) / events.machine.nunique()) ** (1 / shape)]


@pytest.fixture(scope="module")
def minimal():
    return hjb.fit(f"{LOGS}/minimal_repair.csv")


def test_minimal_repair_is_a_weibull_law_with_all_age_kept(minimal):
    assert (minimal.failure["law"], model_found(minimal.failure)) == ("weibull", "old")
    assert law_of(minimal.failure) == pytest.approx([2.4801, 878.47], rel=5e-5)
    assert minimal.warnings == [] and "as bad as old, written" in "\n".join(fit_lines(minimal))
    models = minimal.failure["repair_models"]
    assert min(model["aic"] for model in models if model["law"] == "lognormal") > models[0]["aic"] + 14


def test_a_share_a_hair_above_0_keeps_its_interval(tmp_path, monkeypatch):
    path = tmp_path / "log.csv"
    repair_log(2, Truth(shape=2, kept=0), 40).to_csv(path, index=False)  # Its best share is 0.
    on_the_bound = hjb.fit(path).failure["effects"][REPAIR]
    search = NestedFits._searched

    def a_hair_off(family, model):
        fit = search(family, model)
        return replace(fit, peak=np.where(fit.peak == 0, 1e-18, fit.peak))

    monkeypatch.setattr(NestedFits, "_searched", a_hair_off)
    off_the_bound = hjb.fit(path).failure["effects"][REPAIR]
    assert on_the_bound["estimate"] == off_the_bound["estimate"] == 0
    assert off_the_bound["high"] == pytest.approx(on_the_bound["high"], rel=0.05)


def test_the_plot_of_one_machine_counts_its_failures(minimal):
    assert minimal["count_observed"].values[0] == pytest.approx(np.arange(1, 173))
    (panel,) = plot_fit(minimal, ax=Figure().subplots())
    assert panel.get_ylabel() == "Failures of a machine"


def test_an_unknown_age_at_the_start_is_named_where_it_matters():
    found = hjb.fit(f"{LOGS}/minimal_repair.csv", first_run="skip")
    assert "does not show every machine from new" in " ".join(found.warnings)


def test_a_larger_model_never_scores_worse_than_one_inside_it(minimal):
    models = minimal.failure["repair_models"]
    pairs = [
        (outer, inner)
        for outer in models
        for inner in models
        if outer["law"] == inner["law"]
        and set(inner["free"]) < set(outer["free"])
        and all(
            name in outer["free"] or inner["effects"][name] == at for name, at in outer["effects"].items()
        )
    ]
    assert len(pairs) > 20
    assert all(outer["log_likelihood"] >= inner["log_likelihood"] - 1e-9 for outer, inner in pairs)


def test_growth_that_is_not_shown_has_an_interval_that_holds_1():
    failure = hjb.fit(f"{LOGS}/false_growth.csv").failure
    assert model_found(failure) == "old" and holds(failure["effects"][GROWTH], 1)


@pytest.mark.parametrize(
    ("seed", "shape", "machines", "until"),
    [*((seed, 2.5, 1, np.inf) for seed in range(6)), (0, 0.6, 1, 5e6), (0, 1.6, 5, 8000)],
)
@pytest.mark.usefixtures("unsampled_ranges")
def test_a_power_law_process_gets_its_closed_form(log, seed, shape, machines, until):
    events = repair_log(seed, Truth(shape, 1), 200 if until == np.inf else np.inf, machines, until)
    failure = hjb.fit(log(events), first_run="from-zero").failure
    assert (failure["law"], model_found(failure)) == ("weibull", "old")
    assert law_of(failure) == pytest.approx(crow(events), rel=1e-3)


@pytest.mark.parametrize(
    ("model", "truth"),
    [
        ("new", Truth(2.5, 0)),
        ("old", Truth(2.5, 1, due=2000)),
        ("share", Truth(2.5, 0.6)),
        ("growth", Truth(2.5, 0, 1.4, replace_at=5)),
        ("both", Truth(3, 0.5, 1.5, replace_at=8)),
    ],
)
def test_each_model_is_recovered_and_its_intervals_agree(log, model, truth):
    failure = hjb.fit(log(repair_log(1, truth, 200, machines=2)), first_run="from-zero").failure
    assert model_found(failure) == model and holds(failure["effects"][REPAIR], truth.kept)
    assert all(agrees(name, effect) for name, effect in failure["effects"].items())


def test_a_trend_in_a_history_too_short_for_effects_is_named(log):
    events = repair_log(1, Truth(2.5, 1), 15)
    warnings = hjb.fit(log(events), first_run="from-zero").warnings
    assert f"repair.age_kept: 1 and a Weibull law of shape {crow(events)[0]:.4g}" in " ".join(warnings)
    renewed = hjb.fit(log(repair_log(0, Truth(2.5, 0), 15)), first_run="from-zero")
    assert "trend" not in " ".join(renewed.warnings)


def test_a_search_that_stops_short_is_reported(log, monkeypatch):
    minimize = optimize.minimize

    def hurried(*args, method, **options):
        if method == "SLSQP":
            options["options"] = {"maxiter": 1}
        return minimize(*args, method=method, **options)

    monkeypatch.setattr(optimize, "minimize", hurried)
    found = hjb.fit(log(repair_log(0, Truth(2.5, 1), 40)), first_run="from-zero")
    assert "did not converge" in " ".join(found.warnings)
    assert "did not converge for" in "\n".join(fit_lines(found))


@pytest.mark.usefixtures("chain_only")
def test_the_fragment_is_the_same_process_past_the_oldest_age_in_the_log(minimal, tmp_path):
    """With brief work, overhauls at T cost (overhaul + repair * (T / scale)^shape) / T, least at a known T."""
    shape, scale = law_of(minimal.failure)
    best_age = 12_000
    overhaul = (shape - 1) * (best_age / scale) ** shape
    (tmp_path / "fitted.yaml").write_text(minimal.fragment)
    config = {
        "extends": [str(tmp_path / "fitted.yaml")],
        "model": "machine",
        "objective": {"criterion": "average"},
        "repair": {"mean_time": 1e-3, "fixed_cost": 1},
        "preventive": {"mean_time": 1e-3, "fixed_cost": overhaul},
    }
    policy = hjb.solve(hjb.load(config))
    assert policy["preventive_age"].values.flat[0] == pytest.approx(best_age, rel=0.02)
