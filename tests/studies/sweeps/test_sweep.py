import json
from types import SimpleNamespace

import numpy as np
import pytest
import xarray as xr

import hjb
from hjb.cli.progress import StatusLine
from hjb.studies.sweeps import dataset, ledger
from hjb.studies.sweeps.values import parse_variation
from policies.format import with_role
from tests.studies.sweeps.separate import SMALL, assert_equals_separate_solves

BASIC, TWO_MODE = "configs/basic.yaml", "configs/two_mode.yaml"
COARSE = {"grid.stock": {"min": -40, "max": 20, "step": 0.5}}


def small(vary, **options):
    return hjb.sweep(hjb.load(TWO_MODE, COARSE), vary, **options)


@pytest.mark.usefixtures("no_room")
def test_a_grid_of_cases_equals_the_separate_solves_and_is_stored(tmp_path):
    vary = {"stock.backlog_cost": np.array([200, 400]), "quality.aoql": ["3%", 0.05]}
    result = hjb.sweep(hjb.load(BASIC, SMALL), vary, output=tmp_path / "out.zarr")
    assert result["cost"].dims == tuple(vary)
    assert result["quality.aoql"].values.tolist() == [0.03, 0.05]
    assert result.attrs["base"] == {"stock.backlog_cost": 400, "quality.aoql": 0.05}
    assert result.attrs["warm_starts"] == 3
    assert [path.name for path in tmp_path.iterdir()] == ["out.zarr"]
    xr.testing.assert_equal(hjb.open(tmp_path / "out.zarr"), result)
    assert_equals_separate_solves(result, BASIC, SMALL)
    figures = hjb.solve(hjb.load(BASIC, SMALL)).attrs["kpis"]
    own = result.sel(result.attrs["base"])
    assert [own[name].item() for name in with_role(own, "kpi")] == pytest.approx(list(figures.values()))


@pytest.mark.parametrize(
    ("path", "overrides", "vary"),
    [
        (BASIC, {"grid.age.step": 25}, {"grid.stock.step": [2, 3], "parameters.last_failure": [2, 3]}),
        (TWO_MODE, COARSE, {"grid.stock.step": [0.1, 0.3]}),
        (TWO_MODE, COARSE | {"objective.horizon": 8}, {"objective.time_step": [4, 2]}),
    ],
)
def test_cases_with_different_grids(path, overrides, vary):
    result = hjb.sweep(hjb.load(path, overrides), vary)
    assert np.diff(result["stock"]).min() > 0.09
    assert_equals_separate_solves(result, path, overrides)


@pytest.mark.usefixtures("chain_only")
def test_cases_with_different_modes_and_controls():
    config = hjb.load(BASIC, SMALL)
    result = hjb.sweep(config, {"preventive": [None, config.data["preventive"]]})
    without, alone = result.sel(preventive="null"), hjb.solve(hjb.load(BASIC, SMALL | {"preventive": None}))
    assert result.attrs["warm_starts"] == 0
    assert result.sizes["mode"] > alone.sizes["mode"]
    np.testing.assert_array_equal(without["value"].sel(mode=alone["mode"]), alone["value"])
    assert (without["preventive_age_status"] == -1).all()
    assert result["preventive_age"].count()


@pytest.mark.parametrize("name", ["quality_shift", "imperfect_pm"])
def test_a_rule_model_equals_the_separate_solves(name):
    key, values = ("costs.holding", [20, 60]) if name == "quality_shift" else ("costs.repair", [1000, 3000])
    result = hjb.sweep(hjb.load(f"configs/{name}.yaml"), {key: values})
    for value in values:
        alone, own = hjb.solve(hjb.load(f"configs/{name}.yaml", {key: value})).attrs, result.sel({key: value})
        assert own[alone["goal"]] == alone[alone["goal"]]
        assert {number: own[number].item() for number in with_role(own, "decision")} == alone["decision"]


def test_one_at_a_time_adds_the_own_values_and_marks_the_rest():
    result = small({"parameters.backlog": [600, 200], "solver.tolerance": [1e-7]}, one_at_a_time=True)
    assert result["parameters.backlog"].values.tolist() == [200, 400, 600]
    assert result["solver.tolerance"].values.tolist() == [1e-7, 1e-6]
    assert result["status"].values.tolist() == [["not_run", "ok"], ["ok", "ok"], ["not_run", "ok"]]
    assert (result["cost"].isnull() == (result["status"] == "not_run")).all()
    assert_equals_separate_solves(result, TWO_MODE, COARSE)


@pytest.mark.usefixtures("chain_only")
def test_many_keys_one_at_a_time_take_little_memory(tmp_path, run):
    names = [f"parameters.p{number}" for number in range(30)]
    cost = "holding * abs(stock) + " + " + ".join(name.partition(".")[2] for name in names)
    config = hjb.load(TWO_MODE, COARSE | dict.fromkeys(names, 0) | {"running_cost": cost})
    result = hjb.sweep(config, {name: [1] for name in names}, one_at_a_time=True)
    assert result.nbytes < 1e6
    change = result["cost"].sel(case="parameters.p7=1") - result["cost"].sel(case="base")
    assert abs(change - 1 / 0.05) <= 2 * result["error_bound"].max()
    hjb.save(result, tmp_path / "many.zarr")
    run("export", tmp_path / "many.zarr", "-o", tmp_path / "many.csv")
    assert len((tmp_path / "many.csv").read_text().splitlines()) == 32


@pytest.mark.usefixtures("chain_only")
def test_a_large_sweep_leaves_out_the_values_and_still_starts_warm(monkeypatch):
    monkeypatch.setattr(ledger, "MOST_CELLS", 10)
    monkeypatch.setattr(dataset, "MOST_CELLS", 7)
    result = small({"parameters.backlog": [200], "parameters.holding": [8]}, one_at_a_time=True)
    assert "value" not in result
    assert "value and controls are left out" in result.attrs["warnings"][-1]
    assert result["hedging_point"].dims == ("case", "mode")
    assert result.attrs["warm_starts"] == 2
    assert_equals_separate_solves(result, TWO_MODE, COARSE)


@pytest.mark.usefixtures("chain_only")
def test_a_failed_case_is_recorded_and_the_others_are_kept(run):
    printed = run(
        "sweep", BASIC, "--vary", "stock.demand=-1,0.5", "--vary", "solver.max_iterations=1,99", "--json"
    )
    cases = json.loads(printed.out)["cases"]
    assert [case["status"] for case in cases] == ["failed", "failed", "failed", "ok"]
    assert "stock.demand" in cases[0]["message"]
    assert "max_iterations" in cases[2]["message"]
    assert cases[0]["cost"] is None
    assert cases[3]["cost"] == json.loads(printed.out)["cost"] > 0
    assert "Failed" in printed.err


@pytest.mark.parametrize(("variation", "status"), [("stock.demand=-1,-2", 2), ("solver.max_iterations=1", 1)])
def test_all_cases_failing_is_an_error(run, tmp_path, variation, status):
    assert (
        "every case failed"
        in run("sweep", BASIC, "--vary", variation, "-o", tmp_path / "o", status=status).err
    )
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("design", [[], ["--one-at-a-time"]])
@pytest.mark.parametrize(
    ("variation", "words"),
    [
        ("stock.backlog_cots=1,2", "--vary: stock.backlog_cots: unknown key. Did you mean 'backlog_cost'?"),
        ("stok.demand=1,2", "Did you mean 'stock'?"),
        ("parameters.last_failur=3", "Did you mean 'last_failure'?"),
        ("production.rates.7=1", "0 to 2"),
        ("stock.demand", "KEY=VALUE"),
        ("stock.demand=0.5,,0.6", "KEY=VALUE"),
        ("stock.demand=0,5, 0,6", "decimal comma"),
        ("stock.demand=0,05", "decimal comma"),
        ("stock.demand=0.5,50%", "0.5 twice"),
        ("stock.holding_cost=3", "given twice"),
        ("model=custom", "cannot be varied"),
    ],
)
def test_bad_input_is_refused_before_any_solve(run, monkeypatch, design, variation, words):
    monkeypatch.setattr("hjb.studies.sweeps.running.solve_case", lambda *_: pytest.fail("a case was solved"))
    printed = run("sweep", BASIC, "--vary", "stock.holding_cost=2,5", "--vary", variation, *design, status=2)
    assert words in printed.err


@pytest.mark.parametrize("vary", [{}, {"stock.demand": []}, {"stock.demand": 0.5}, {"stock.demand": "0.5"}])
def test_values_must_be_listed(vary):
    with pytest.raises(hjb.InputError, match="values"):
        hjb.sweep(hjb.load(BASIC), vary)


def test_commas_split_values_only_outside_brackets_and_quotes():
    found = parse_variation("a.b=1,2.5, 5%,min(age, 3),[0, 1],{x: 1, y: 2},'p,q',null")
    assert found == ("a.b", [1, 2.5, "5%", "min(age, 3)", [0, 1], {"x": 1, "y": 2}, "p,q", None])


def test_a_models_names_give_way_to_the_sweeps():
    renamed = {"thresholds": {"status": {"along": "stock", "where": "production_rate < capacity"}}}
    result = hjb.sweep(hjb.load(TWO_MODE, COARSE | renamed), {"parameters.backlog": [200]})
    assert result["status"] == "ok"
    assert result["status_"].count() == 1
    assert result["status__status"].attrs["role"] == "status"


@pytest.mark.usefixtures("chain_only")
def test_progress_is_shown(run, monkeypatch):
    monkeypatch.setattr("hjb.cli.progress.QUIET_SECONDS", 0)
    assert "Sweeping: 0 of 2 cases" in run("sweep", TWO_MODE, "--vary", "parameters.backlog=200,400").err


def test_the_time_left_follows_the_latest_cases_of_this_run(monkeypatch, capsys):
    clock = SimpleNamespace(now=0)
    monkeypatch.setattr("hjb.cli.progress.time", SimpleNamespace(monotonic=lambda: clock.now))
    status = StatusLine()
    # An earlier run finished 50 cases. The next takes 10 minutes, and each after that takes one.
    for clock.now, finished in [(10, 50), (610, 51), (670, 52), (700, 52), (730, 53), (790, 60)]:
        status.sweeping(finished, 60)
    endings = [line.partition("finished")[2] for line in capsys.readouterr().err.splitlines()]
    assert endings == ["", *(f", about {minutes} minutes left at this pace" for minutes in (90, 8, 8, 7)), ""]
