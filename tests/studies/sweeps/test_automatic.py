"""Sweeps in which each case has nodes of its own."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import hjb
from hjb.studies.sweeps.resampling import common_nodes, on_common_nodes
from policies.cases import ABSENT
from policies.export.sweep_tables import case_table, sweep_threshold_table
from policies.format import stamp, with_role
from policies.plots.overlay import plot_overlay
from policies.plots.sweep import plot_tornado
from policies.summary.costs import UNMEASURED
from policies.summary.outline import outline
from policies.summary.sweep import WITHIN_ERROR, change_rows
from policies.thresholds import Status
from tests.policies.solved import FILLER, PUMP
from tests.studies.shortcuts import solve_without_room

LIFE, LIVES = "parameters.life", [2e6, 2.00001e6, 1e6]


@cache
def filler(life):
    return solve_without_room(hjb.load(FILLER, {LIFE: life}))


@pytest.fixture(scope="module")
def swept():
    return hjb.sweep(hjb.load(FILLER), {LIFE: LIVES})


@pytest.mark.parametrize("seed", range(5))
def test_common_nodes_are_few_and_serve_axes_of_any_scale(seed):
    random = np.random.default_rng(seed)
    axes = [scale * np.sort(random.normal(size=60)) for scale in (1e-3, 1, 1.1, 1e6)]
    nodes = common_nodes(axes)
    assert len(nodes) == 60 and 0 in nodes and (np.diff(nodes) > 0).all()
    assert (nodes[0], nodes[-1]) == (axes[-1][0], axes[-1][-1])
    assert all(((nodes >= axis[0]) & (nodes <= axis[-1])).sum() >= 12 for axis in axes)


def test_no_axis_is_left_without_nodes():
    axes = [np.array([1.0, 2, 3]) * 10**power for power in range(6)]
    nodes = common_nodes(axes)
    assert all(((nodes >= axis[0]) & (nodes <= axis[-1])).sum() >= 2 for axis in axes)


def test_resampling_gives_what_lookup_gives():
    own = filler(2e6)
    moved = on_common_nodes({(0,): own, (1,): filler(1e6)})[0,]
    assert not np.isin(moved["age"], own["age"]).all()
    found = hjb.lookup(own, **{dim: moved[dim] for dim in moved["value"].dims})
    np.testing.assert_allclose(moved["value"], found["value"], atol=1e-6)
    for name in with_role(own, "control"):
        np.testing.assert_array_equal(moved[name], found[name])


def test_thresholds_are_interpolated_only_between_plain_ones(monkeypatch):
    def result(x, y):
        attrs = {"role": "threshold", "along": "y", "side": "above"}
        variables = {
            "t": ("x", [2, 4, np.inf, y[0], 3], attrs),
            "t_status": ("x", np.array([0, 0, Status.BEYOND_GRID, 0, 0], np.int8)),
            "t_error": ("x", [1, 3, np.inf, 0, 1]),
        }
        return xr.Dataset(variables, {"x": x, "y": y}, stamp("policy") | {"accuracy": {}})

    common = {5: np.array([0.25, 1.25, 1.75, 3.25, 9]), 2: np.array([-9.0, 0, 9])}
    monkeypatch.setattr("hjb.studies.sweeps.resampling.common_nodes", lambda axes: common[len(axes[0])])
    (moved,) = on_common_nodes({(0,): result(np.arange(5.0), [-5.0, 9])}).values()
    assert moved["t"].values.tolist() == [2.5, 4, np.inf, -9]
    assert moved["t_error"].values.tolist() == [1.5, 3, np.inf, 0]
    assert moved["t_status"].values.tolist() == [0, 0, Status.BEYOND_GRID, 0]


def test_a_sweep_is_compact_and_agrees_with_separate_solves(swept):
    alone = {life: filler(life) for life in LIVES[::2]}
    assert swept.sizes["age"] < 1.6 * max(result.sizes["age"] for result in alone.values())
    assert swept.warm_starts == 2 and swept["error_estimate"].role == "figure"
    for life, result in alone.items():
        case = swept.sel({LIFE: life}).sel(mode="operational").isel(failures=0)
        assert abs(case["cost"] - result.cost) <= case["error_estimate"] + result.accuracy["error_estimate"]
        case = case.sel(age=0.8 * result["age"].usual[1], method="nearest")
        found = hjb.lookup(result, mode="operational", stock=0, age=case["age"].item())
        error = case["hedging_point_error"] + found["hedging_point_error"]
        assert abs(case["hedging_point"] - found["hedging_point"]) < error < 0.3 * found["hedging_point"]
    last = swept.sel({LIFE: 1e6}).isel(age=-1)
    assert last["value"].isnull().all() and (last["hedging_point_status"] == ABSENT).all()


def test_a_difference_within_the_errors_is_not_called_a_change(swept):
    header, _, same, shorter = change_rows(swept)
    same, shorter = (dict(zip(header, row, strict=True)) for row in (same, shorter))
    assert same["change"] == same["hedging point (parts)"] == WITHIN_ERROR
    assert (
        shorter["change"][0] == shorter["hedging point (parts)"][0] == "+"
        and shorter["maintenance age (parts)"][0] == "-"
    )
    assert float(same["+/-"]) > 0
    assert UNMEASURED not in outline(swept).sections["Accuracy"]
    close = swept.isel({LIFE: [0, 1]})
    assert "within the estimated errors" in [
        text.get_text() for text in plot_tornado(close).figure.legends[0].texts
    ]


def test_the_tables_and_plots_carry_the_errors(swept):
    (cases,) = case_table(swept).blocks
    np.testing.assert_array_equal(cases["error_estimate"], swept["error_estimate"])
    rows = pd.concat(sweep_threshold_table(swept).blocks)
    assert (rows.groupby(LIFE)["error"].max() > 0).tolist() == [True] * 3
    (axes,) = plot_overlay(swept, "hedging_point", LIFE)
    assert len(axes.collections) == 3
    assert swept["age"].usual[1] < axes.get_xlim()[1] < swept["age"][-1]


def test_a_sweep_of_the_accuracy_goes_on_after_an_interruption(tmp_path):
    def stop(finished, total):
        if finished == 2:
            raise KeyboardInterrupt

    config, output = hjb.load(PUMP), tmp_path / "out.zarr"
    vary = {"parameters.scale": [2e3, 2e5], "solver.accuracy": ["1%", "0.01%"]}
    with pytest.raises(KeyboardInterrupt):
        hjb.sweep(config, vary, output=output, progress=stop)
    hjb.sweep(config, vary, output=output)
    result = hjb.open(output)
    assert result.resumed == 2
    assert (result["error_estimate"] < result["solver.accuracy"] * result["cost"]).all()
    assert (result["value"].count("age") > result.sizes["age"] / 3).all()
    assert len(hjb.plot_all(result, tmp_path / "plots", format="svg")) == 4


def test_written_and_automatic_cases_share_a_sweep():
    result = hjb.sweep(hjb.load(PUMP), {"grid.age": [{"min": 0}, {"min": 0, "max": 20000, "step": 500}]})
    assert result["error_estimate"].isnull().values.tolist() == [False, True]
    levels = result["overhaul_age"].sel(mode="running").values
    assert levels[1] % 500 == 0 < abs(levels[0] - levels[1]) < 1000
    assert [row[2] for row in change_rows(result)][2] == "-"
