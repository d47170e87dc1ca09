"""The tables and plots of a sweep."""

import numpy as np
import pandas as pd
import pytest

import hjb
from policies.export.sweep_tables import case_table, sweep_threshold_table
from policies.export.tables import threshold_table
from policies.format import with_role
from policies.plots.overlay import plot_overlay
from policies.plots.sweep import plot_response, plot_tornado
from policies.summary import summarise
from policies.summary.sweep import change_rows
from tests.conftest import ROOT
from tests.studies.shortcuts import solve_without_room

BASIC = ROOT / "configs/basic.yaml"


@pytest.fixture(scope="module")
def swept():
    vary = {"grid.age.step": [10], "stock.backlog_cost": [-1, 100, 900]}
    return hjb.sweep(hjb.load(BASIC), vary, one_at_a_time=True)


@pytest.fixture(scope="module")
def alone():
    changes = {"base": {}, "coarse": {"grid.age.step": 10}, "dear": {"stock.backlog_cost": 900}}
    return {name: solve_without_room(hjb.load(BASIC, change)) for name, change in changes.items()}


def test_the_table_of_changes(swept, alone):
    header, *rows = change_rows(swept)
    table = {row[0]: dict(zip(header, row, strict=True)) for row in rows}
    base, dear = alone["base"], alone["dear"]
    in_use = [
        own["hedging_point"]
        .sel(mode="operational")
        .weighted(own["time_share"].sel(mode="operational").sum("stock"))
        .mean()
        for own in (base, dear)
    ]
    assert table["base"]["change"] == "base"
    assert table["stock.backlog_cost=900"]["change"] == f"{dear.cost / base.cost - 1:+.2%}"
    assert (
        table["stock.backlog_cost=900"]["hedging point (parts)"] == f"{(in_use[1] - in_use[0]).item():+.2g}"
    )
    assert table["stock.backlog_cost=-1"]["cost"] == "failed"
    assert "stock.backlog_cost=-1: stock.backlog_cost: must be" in summarise(swept)


def test_without_the_visits_a_shift_is_the_mean_over_the_grid(swept, alone):
    header, *rows = change_rows(swept.drop_vars(with_role(swept, "in_use", "in_use_error")))
    dear = dict(zip(header, rows[-1], strict=True))
    shift = (alone["dear"]["hedging_point"] - alone["base"]["hedging_point"]).mean().item()
    assert dear["hedging point (parts)"] == f"{shift:+.3g}"
    assert dear["replacement stock (parts)"].endswith("*")


def test_the_tables_have_the_cases_that_ran_on_their_own_grids(swept, alone):
    (cases,) = case_table(swept).blocks
    assert cases["status"].tolist() == ["ok", "ok", "failed", "ok", "ok"]
    rows = pd.concat(sweep_threshold_table(swept).blocks)
    coarse = rows[rows["grid.age.step"] == 10].drop(columns=list(swept.attrs["base"]))
    assert coarse.to_csv(index=False) == pd.concat(threshold_table(alone["coarse"]).blocks).to_csv(
        index=False
    )


def test_the_tornado_spans_each_keys_costs_with_the_widest_on_top(swept):
    axes = plot_tornado(swept)
    assert [label.get_text() for label in axes.get_yticklabels()] == ["grid.age.step", "stock.backlog_cost"]
    ends = [bar.get_x() + bar.get_width() for bar in axes.patches[-2:]]
    assert ends == pytest.approx(
        swept["cost"].sel({"grid.age.step": 5, "stock.backlog_cost": [100, 900]}).values
    )


def test_the_cost_is_drawn_against_each_key(swept):
    _, axes = plot_response(swept, "cost")
    np.testing.assert_array_equal(axes.lines[0].get_ydata(), swept["cost"].sel({"grid.age.step": 5}))
    assert [text.get_text() for text in axes.texts] == ["failed"]


def test_an_overlay_draws_each_case_on_its_own_nodes(swept, alone):
    (axes,) = plot_overlay(swept, "hedging_point", "grid.age.step", failures=2)
    curves = {line.get_label(): line for line in axes.lines}
    for label, name in (("5", "base"), ("10", "coarse")):
        expected = alone[name]["hedging_point"].sel(mode="operational", failures=2)
        np.testing.assert_array_equal(curves[label].get_xydata(), np.c_[expected["age"], expected])


def test_the_plot_command(run, tmp_path):
    store, folder = tmp_path / "out.zarr", tmp_path / "plots"
    vary = "modes.up.controls.production_rate=[0, 1],[0, 0.6, 1]"
    run(
        "sweep",
        "configs/two_mode.yaml",
        "--set",
        "grid.stock.step=1",
        "--set",
        "title=$x_{$",
        "--vary",
        vary,
        "-o",
        store,
    )
    run("plot", store, "-o", folder, "--format", "svg")
    names = {"tornado", "cost", "hedging_point_by_modes_up_controls_production_rate"}
    assert {path.stem for path in folder.iterdir()} == names
    assert "is not an axis" in run("plot", store, "-o", folder, "stok=1", status=2).err


def test_the_plots_of_a_rule_models_sweep(run, tmp_path):
    run("sweep", "configs/imperfect_pm.yaml", "--vary", "costs.repair=1000,3000", "-o", tmp_path / "out.zarr")
    run("plot", tmp_path / "out.zarr", "-o", tmp_path / "plots", "--format", "svg")
    assert {path.stem for path in (tmp_path / "plots").iterdir()} == {
        "tornado",
        "profit",
        "batches",
        "subcycles",
    }
