"""From a log to a config that solves."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import hjb
from hjb.problem.expression import evaluate
from hjb.records.reading.log import read_log
from hjb.records.reading.options import LogOptions
from policies.plots.fit import plot_fit

SAMPLE = "configs/sample_log.csv"


def over_basic(found, folder):
    (folder / "fitted.yaml").write_text(found.attrs["fragment"])
    return hjb.load({"extends": ["configs/basic.yaml", str(folder / "fitted.yaml")]})


@pytest.mark.parametrize(
    "rows",
    [
        "event,age,duration failure,50,4 maintenance,70,2 running,20, failure,30,",
        "Type,Parts,Downtime Breakdown,30, PM,70,2 Suspended,20, Failed,50,4",
        "age,failed,duration 50,1,4 70,0,2 20,no, 30,yes,",
        "age,censored,repair_time,pm_time 50,0,4, 70,1,,2 20,1,, 30,0,,",
        "event,age,duration failure,50, repair,50,4 pm,70,2 running,20, failure,30,",
        "event,age,duration repair,50,4 pm,70,2 running,20, repair,30, running,0,",
    ],
)
def test_layouts_of_the_same_log(log, rows):
    read = read_log(log(*rows.split()), LogOptions())
    ages = [read.lives.lower[rows] for rows in (read.lives.failed, ~read.lives.failed)]
    parts = (*ages, read.times["repair"], read.times["preventive"])
    assert [part.tolist() for part in parts] == [[30, 50], [20, 70], [4], [2]]
    assert not read.warnings


@pytest.mark.parametrize(
    ("row", "words"),
    [
        ("lunch,5,,,", "event: 'lunch' is not an event"),
        (",5,,,", "event: is missing"),
        ("failure,-5,,,", "age: cannot be negative"),
        ("failure,0,,,", "age: must be above 0"),
        ("failure,5,0,,", "duration: must be above 0"),
        ("failure,12,5,,,", "has more cells"),
        ("running,5,1,,", "duration: is given for a run"),
        ("inspection,5,,10,11", "defective: is more than"),
        ("inspection,5,,10,5%", "defective: counts parts"),
        ("inspection,5,,10,", "defective: is missing"),
        ("inspection,,,10,1", "age: is missing"),
    ],
)
def test_a_bad_row_is_refused_by_line(run, log, row, words):
    path = log("# Line 1", "event,age,duration,inspected,defective", "failure,9,1,,", row)
    assert f"log.csv:4: {words}" in run("fit", path, status=2).err


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ("event,age", "no ages, durations or samples"),
        ("event,age failure,3 failure,4 pm,5", "needs 3 failures with an age, and the log has 2"),
        ("age 7 7 7 7 7", "at different ages"),
        ("age,inspected,defective 5,10,1", "needs 30 inspected parts"),
        ("age,failed,censored 5,1,1", "log.csv:2: censored: contradicts"),
    ],
)
def test_a_log_that_cannot_be_fitted_says_why(run, log, rows, words):
    assert words in run("fit", log(*rows.split()), status=2).err


def test_a_thin_log_gives_what_it_can(log, tmp_path):
    found = hjb.fit(log("event,age,duration,inspected,defective", "failure,9,3,50,0", *["pm,20,2,,"] * 5))
    assert {"failure", "repair", "preventive", "defects"} & set(found.attrs) == {"preventive", "defects"}
    assert "The repair time needs 5 durations, and the log has 1. It is left out." in found.attrs["warnings"]
    assert over_basic(found, tmp_path).data["preventive"]["sd_time"] == 0
    assert [ax.get_title("left") for ax in plot_fit(found)] == ["Maintenance time", "Defects"]


@pytest.mark.parametrize(
    ("truth", "law", "warning"),
    [
        (stats.expon(scale=50), "exponential", "every age is taken as a failure"),
        (stats.weibull_min(0.5, scale=50), "weibull", "falls with age"),
        (stats.weibull_min(60, scale=50), "weibull", "every age is taken as a failure"),
        (stats.lognorm(0.5, scale=50), "lognormal", "every age is taken as a failure"),
        (stats.gamma(9, scale=50), "gamma", "every age is taken as a failure"),
    ],
)
def test_the_written_rate_is_the_fitted_hazard_per_part(log, tmp_path, truth, law, warning):
    found = hjb.fit(log("age", *(f"{age:.9e}" for age in truth.ppf(np.arange(0.5, 200) / 200))))
    assert found.attrs["failure"]["law"] == law
    assert warning in " ".join(found.attrs["warnings"])
    fitted = {name: interval["estimate"] for name, interval in found.attrs["failure"]["estimates"].items()}
    life = truth.dist(*[fitted.get("shape")][: truth.dist.numargs], scale=fitted["scale"])
    rate, ages = over_basic(found, tmp_path).spec.failure.rate, life.ppf([0.001, 0.5, 0.999])
    rates = evaluate(rate, {"age": ages, "production_rate": np.full(3, 7.0)})
    assert rates == pytest.approx(7 * life.pdf(ages) / life.sf(ages), rel=1e-3)
    assert np.isfinite(evaluate(rate, {"age": np.array([1e-300, 1e100]), "production_rate": 7})).all()


@pytest.mark.parametrize(
    ("truth", "header", "plant"),
    [
        (stats.weibull_min(0.6, scale=3e4), "hours", "tests/cases/models/pump.yaml"),
        (stats.lognorm(0.5, scale=3e4), "hours", "tests/cases/models/pump.yaml"),
        (stats.gamma(9, scale=40), "hours", "configs/filler.yaml"),
        (stats.weibull_min(0.6, scale=3e6), "parts", "configs/filler.yaml"),
    ],
)
@pytest.mark.usefixtures("chain_only")
def test_the_fragment_solves_with_no_grid_and_lasts_the_fitted_life(log, tmp_path, truth, header, plant):
    ages = np.random.default_rng(0).permutation(truth.ppf(np.arange(0.5, 200) / 200))
    found = hjb.fit(log(f"{header},failed", *(f"{age:.9e},1" for age in ages)))
    (tmp_path / "fitted.yaml").write_text(found.fragment)
    steady = {"production.rates": [12_000], "stock.demand": 13_000} if "filler" in plant else {}
    kpis = hjb.solve(
        hjb.load({"extends": [plant, str(tmp_path / "fitted.yaml")]}, {"preventive": None, **steady})
    ).kpis
    life = kpis["availability"] / kpis["repair_frequency"] * (12_000 if header == "parts" else 1)
    assert life == pytest.approx(found.failure["estimates"]["mean"]["estimate"], rel=0.01)


@pytest.mark.usefixtures("chain_only")
def test_a_machine_run_to_failure_lasts_the_fitted_life(tmp_path):
    found = hjb.fit(SAMPLE)
    (tmp_path / "fitted.yaml").write_text(found.attrs["fragment"])
    changes = {"preventive": None, "inspection": None, "production.max_rate": 5, "stock.demand": 2}
    changes |= {
        "production.rates": [5],
        "grid.age": {"min": 0, "max": 300, "step": 0.25},
        "grid.stock": {"min": -30, "max": 20, "step": 10},
    }
    kpis = hjb.solve(
        hjb.load({"extends": ["configs/machine.yaml", str(tmp_path / "fitted.yaml")]}, changes)
    ).kpis
    life, repair = (found.attrs[part]["estimates"]["mean"]["estimate"] for part in ("failure", "repair"))
    assert 1 / kpis["repair_frequency"] == pytest.approx(life / 5 + repair, rel=0.005)


@pytest.mark.usefixtures("chain_only")
def test_the_command_writes_a_fragment_that_solves(run, tmp_path):
    shutil.copy("configs/basic.yaml", tmp_path)
    (tmp_path / "plant.yaml").write_text("extends: [basic.yaml, fitted.yaml]")
    printed = run("fit", SAMPLE, "-o", tmp_path / "fitted.yaml", "--plot", tmp_path / "fit.svg").out
    assert "Age at failure: weibull" in printed
    assert all(words in (tmp_path / "fit.svg").read_text() for words in ("Kaplan-Meier", "Weibull paper"))
    solved = json.loads(run("solve", tmp_path / "plant.yaml", "--json").out)
    assert 0 < solved["error_bound"] < 1e-5 * solved["cost"]
    run("fit", SAMPLE, "-o", tmp_path / "fitted.yaml")
    assert "left alone" in run("fit", SAMPLE, "-o", tmp_path / "basic.yaml", status=2).err
    assert (tmp_path / "basic.yaml").read_text() == Path("configs/basic.yaml").read_text()


def test_a_shuffled_workbook_gives_the_same_fit_which_can_be_stored(run, tmp_path):
    pd.read_csv(SAMPLE, comment="#").sample(frac=1, random_state=0).to_excel(tmp_path / "log.xlsx")
    assert run("fit", tmp_path / "log.xlsx", "--json").out == run("fit", SAMPLE, "--json").out
    hjb.save(found := hjb.fit(SAMPLE), tmp_path / "fit.zarr")
    assert hjb.open(tmp_path / "fit.zarr").identical(found)
