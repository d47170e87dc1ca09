"""Plots, tables and exports of results on automatic and uneven axes."""

import math
import re

import numpy as np
import openpyxl
import pandas as pd
import pytest

import hjb
from policies.export import WRITERS
from policies.plots.framing import frame_ends
from policies.plots.subject import presented
from policies.summary import summarise
from policies.summary.outline import input_rows
from policies.summary.tables import threshold_tables
from policies.thresholds import Status
from policies.visits import visits_of
from policies.wording.digits import error_text, supported_digits
from tests.policies.solved import PUMP, UNEVEN, solved
from tests.policies.test_export_formats import TABLES, read_arrays, read_table
from tests.policies.test_plots import legend


@pytest.fixture
def tailed(make_result):
    """The process lives from 10 to 20 along `x`, which has long tails."""
    nodes = np.array([-1000, -100, 0, *range(5, 31), 100, 1000], float)
    result = make_result(["on"], y=[0.0, 1.0], x=nodes)
    result["x"].attrs["usual"] = [10.0, 20.0]
    return result


def with_threshold(result, level):
    attrs = {
        "role": "threshold",
        "along": "x",
        "side": "above",
        "modes": ["on"],
        "over": ["y"],
        "meaning": "",
        "long_name": "edge",
    }
    return result.assign(
        edge=(("mode", "y"), np.full((1, 2), level), attrs),
        edge_status=(("mode", "y"), np.full((1, 2), Status.OK, np.int8), {"role": "status"}),
    )


@pytest.mark.parametrize(("level", "ends"), [(15.0, [9, 21]), (22.5, [8, 24]), (500.0, [9, 21])])
def test_a_frame_holds_the_usual_range_and_the_thresholds_beside_it(tailed, level, ends):
    subject = presented(with_threshold(tailed, level), "policy")
    assert frame_ends(subject, "x").tolist() == ends


def test_the_default_slice_and_curves_lie_in_the_usual_range(tailed):
    assert "x = 10" in hjb.plot_value(tailed).get_title("left")
    assert legend(hjb.plot_value(tailed, over=["y", "x"])) == [f"x = {x}" for x in range(10, 21, 2)]


def test_a_threshold_in_a_tail_is_shown_against_the_usual_range(tailed):
    ax = hjb.plot_threshold(with_threshold(tailed, 500.0), "edge")
    assert ax.get_ylim()[0] < 10 < 500 < ax.get_ylim()[1]
    assert legend(ax) == ["the usual range"]


def test_every_plot_leaves_out_the_tails():
    result = solved("automatic")
    usual = visits_of(result).extent("age")[1]
    assert result["age"][-1] > 2 * usual
    for ax in [
        hjb.plot_threshold(result, "hedging_point"),
        hjb.plot_surface(result, "hedging_point"),
        hjb.plot_value(result, over=["age"]),
        *hjb.plot_zones(result, "preventive"),
        *hjb.plot_control(result, "inspection_rate"),
        *hjb.plot_curves(result, "failure_rate"),
    ]:
        assert usual <= ax.get_xlim()[1] < 1.8 * usual


def test_a_threshold_has_its_error_as_a_band_and_large_ticks_are_written_out():
    result = solved("filler")
    ax = hjb.plot_threshold(result, "hedging_point")
    line = (
        result.sel(mode="operational")
        .isel(failures=0)
        .sel(age=0.8 * result["age"].usual[1], method="nearest")
    )
    corners = np.concatenate([path.vertices for path in ax.collections[0].get_paths()])
    band = corners[corners[:, 0] == line["age"].item(), 1]
    assert np.ptp(band) == pytest.approx(2 * line["hedging_point_error"].item())
    assert "estimated error" in legend(ax)
    assert ax.xaxis.get_major_formatter().format_ticks([0, 5e5, 1.25e6]) == ["0", "500,000", "1,250,000"]
    assert "12,000" in legend(hjb.plot_zones(result, "production_rate")[0])


@pytest.mark.parametrize("model", ["automatic", "uneven"])
def test_a_map_shows_what_lookup_gives(model):
    result = solved(model)
    (ax,) = hjb.plot_zones(result, "production_rate", failures=1)
    corners = ax.collections[0].get_coordinates().data
    middles = (corners[1:, 1:] + corners[:-1, :-1]) / 2
    found = hjb.lookup(result, mode="operational", age=middles[..., 0], stock=middles[..., 1], failures=1)
    assert (found["production_rate"].values != ax.collections[0].get_array()).mean() < 0.002
    assert ax.get_ylim()[0] >= result["stock"][0]
    assert len(ax.lines) == (model == "automatic")


def test_a_control_switches_at_its_threshold():
    result = solved("pump")
    age, overhaul = hjb.plot_control(result, "overhaul")[0].lines[0].get_data()
    np.testing.assert_array_equal(overhaul, age >= result["overhaul_age"].sel(mode="running").item())
    assert " ± " in hjb.plot_threshold(result, "overhaul_age", over=["mode"]).texts[0].get_text()


@pytest.mark.parametrize(
    ("level", "error", "text"),
    [
        (1262034.5, 2300, "1,262,000 3,000"),
        (8914.12, 0.96, "8,914 1"),
        (4.3393, 0.052, "4.34 0.06"),
        (-0.001, 0.3, "0.0 0.3"),
        (3.21e-7, 2e-8, "0.00000032 0.00000002"),
    ],
)
def test_a_level_has_the_digits_that_its_error_supports(level, error, text):
    assert f"{supported_digits(level, error)} {error_text(error)}" == text


@pytest.mark.parametrize("error", [0, math.nan, math.inf])
def test_a_level_with_no_error_has_its_thousands_marked(error):
    assert supported_digits(1262034.5001, error) == "1,262,035"


def test_threshold_tables_stay_in_the_usual_range_and_state_their_error():
    result = solved("filler")
    heading, (ages, levels), _ = threshold_tables(result, "hedging_point")[0]
    assert "typical error +/- " in heading
    assert 0.5 < float(ages[-1].replace(",", "")) / result["age"].usual[1] <= 1
    assert re.fullmatch(r"\d+,\d\d0", levels[-1])
    assert "error" not in threshold_tables(solved("uneven"), "hedging_point")[0].caption


def test_the_summary_and_the_lookup_command_give_a_single_thresholds_error(run, tmp_path):
    hjb.save(solved("pump"), tmp_path / "out.zarr")
    (text,) = re.findall(r"\d,[\d.]+ \+/- [\d.]+$", summarise(solved("pump")), re.MULTILINE)
    assert text in run("lookup", tmp_path / "out.zarr", "mode=running", "age=5").out


@pytest.mark.parametrize("suffix", [".csv", *TABLES[1:]])
def test_a_threshold_table_has_errors_only_if_the_result_has(suffix, tmp_path):
    def exported(model):
        hjb.export(solved(model), path := tmp_path / f"{model}{suffix}", thresholds=True, quick=True)
        return pd.read_csv(path) if suffix == ".csv" else read_table(path, "thresholds")[0]

    table, result = exported("filler"), solved("filler").sel(mode="operational").isel(failures=0)
    assert list(table.columns[-3:]) == ["threshold", "error", "status"]
    for name in ("hedging_point", "preventive_age"):
        errors = result[f"{name}_error"].values
        np.testing.assert_allclose(
            table["error"][table["surface"] == name], np.where(np.isinf(errors), np.nan, errors)
        )
    plain = exported("uneven")
    assert list(plain.columns[-3:]) == ["side", "threshold", "status"]
    assert sorted(set(plain["stock"].dropna())) == UNEVEN


@pytest.mark.parametrize("suffix", [".nc", ".mat"])
def test_arrays_of_thresholds_keep_their_errors(suffix, tmp_path):
    hjb.export(result := solved("automatic"), path := tmp_path / f"out{suffix}", thresholds=True)
    for name in ("stock", "hedging_point_error"):
        np.testing.assert_array_equal(read_arrays(path)[name], result[name])


def test_a_workbook_has_a_sheet_of_errors_and_whole_nodes(tmp_path):
    hjb.export(result := solved("pump"), tmp_path / "pump.xlsx", thresholds=True)
    *_, row = openpyxl.load_workbook(tmp_path / "pump.xlsx")["Overhaul age error"].values
    assert row == ("running", pytest.approx(result["overhaul_age_error"][0].item()))
    written = solved("uneven").copy()
    written["preventive_age"].attrs["over"] = ["failures", "stock"]
    hjb.export(written, tmp_path / "uneven.xlsx", thresholds=True, quick=True)
    book = openpyxl.load_workbook(tmp_path / "uneven.xlsx")
    assert "stock 1.2345678901" in [cell.value for cell in book["Maintenance age"][4]]
    assert not [name for name in book.sheetnames if "error" in name]


@pytest.mark.parametrize("suffix", WRITERS)
def test_an_unknown_error_and_listed_nodes_break_no_export(suffix, tmp_path):
    result = solved("pump")
    settings = {"grid.age": {"nodes": np.linspace(0, 1, 9000).tolist()}}
    accuracy = result.accuracy | {"error_estimate": math.inf, "settings": settings}
    hjb.export(result.assign_attrs(accuracy=accuracy), path := tmp_path / f"out{suffix}")
    if suffix in TABLES:
        np.testing.assert_allclose(read_table(path, "states")[0]["value"], result["value"].values.ravel())
    elif suffix in (".nc", ".mat"):
        np.testing.assert_array_equal(read_arrays(path)["value"], result["value"])


def test_a_long_list_of_nodes_is_cut_short_among_the_inputs():
    config = {"grid": {"stock": {"nodes": UNEVEN}, "age": {"nodes": [0, 1, 5]}}}
    assert [text for _, text in input_rows(config)] == ["15 nodes from -40 to 20", "[0, 1, 5]"]


def test_an_exported_table_can_be_evaluated(tmp_path):
    hjb.export(result := solved("pump"), tmp_path / "policy.csv")
    assert hjb.evaluate(hjb.load(PUMP), tmp_path / "policy.csv").cost == pytest.approx(result.cost, rel=0.005)
