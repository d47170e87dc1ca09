"""Names that differ only in letter case, and names with accents."""

import codecs
import json
import sqlite3
from contextlib import closing

import openpyxl
import pandas as pd
import pytest
import xarray as xr

import hjb
from policies.names import file_names


def twins(up="On", down="on", first="X", second="x"):
    return hjb.load(
        {
            "model": "custom",
            "parameters": {"C": 1, "c": 2},
            "objective": {"discount_rate": 0.1},
            "grid": {first: {"min": 0, "max": 4, "step": 1}, second: {"min": 0, "max": 3, "step": 1}},
            "running_cost": f"C * ({first} - 3)^2 + c * ({second} - 1)^2",
            "modes": {
                up: {
                    "controls": {"U": [0, 1], "u": [0, 2]},
                    "drift": {first: "U - 0.5", second: "u - 0.5"},
                    "jumps": [{"to": down, "rate": 0.1}],
                },
                down: {"jumps": [{"to": up, "rate": 1}]},
            },
            "thresholds": {
                "T": {"along": first, "where": "U == 0"},
                "t": {"along": second, "where": "u == 0"},
            },
        }
    )


@pytest.fixture(scope="module", params=["policy", "sweep"])
def result(request):
    if request.param == "policy":
        return hjb.solve(twins())
    return hjb.sweep(twins(), {"parameters.C": [1, 3], "parameters.c": [2, 5]})


def clashes(folder):
    paths = [str(path).casefold() for path in folder.rglob("*")]
    return len(paths) - len(set(paths))


def test_a_number_never_takes_another_name():
    assert file_names(["T", "t", "t_2", "T"], avoid=["t_3"]) == ["T", "t_4", "t_2", "T_5"]
    assert file_names(["\xe9", "e\u0301"]) == ["\xe9", "e\u0301_2"]


def test_a_stored_result_comes_back_whole(result, tmp_path):
    before = result.copy(deep=True)
    hjb.save(result, tmp_path / "out.zarr")
    assert not clashes(tmp_path)
    xr.testing.assert_identical(result, before)
    opened = hjb.open(tmp_path / "out.zarr")
    xr.testing.assert_equal(opened, result)
    assert list(opened.data_vars) == list(result.data_vars)
    assert all(opened[name].attrs.keys() == result[name].attrs.keys() for name in result.variables)
    plain = xr.open_zarr(tmp_path / "out.zarr", chunks=None)
    assert plain["t_2"].attrs["hjb_name"] == "t" and "x_2" in plain["value"].dims


def test_a_result_stored_under_clashing_names_still_opens(result, tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr("policies.store.file_names", lambda names, avoid: names)
        hjb.save(result, tmp_path / "old.zarr")
    assert clashes(tmp_path)
    xr.testing.assert_equal(hjb.open(tmp_path / "old.zarr"), result)


def test_other_results_keep_their_names(plant, tmp_path):
    hjb.save(plant, tmp_path / "out.zarr")
    xr.testing.assert_equal(xr.open_zarr(tmp_path / "out.zarr", chunks=None), plant)
    assert "hjb_name" not in json.dumps(json.loads((tmp_path / "out.zarr/.zmetadata").read_text()))


def test_each_plot_has_a_file_of_its_own(result, tmp_path, monkeypatch):
    monkeypatch.setattr("policies.plots.gallery.drawn", lambda axes, path: lambda: path.touch(exist_ok=False))
    stems = {path.stem for path in hjb.plot_all(result, tmp_path, mode=result["mode"].values[0])}
    assert not clashes(tmp_path)
    by_key = {"T_by_parameters_C", "T_by_parameters_c_2", "t_by_parameters_C_3", "t_by_parameters_c_4"}
    assert stems >= (by_key if result.kind == "sweep" else {"T", "t_2", "U_zones", "u_zones_2"})


@pytest.mark.parametrize("compact", [False, True])
def test_a_database_holds_every_column(result, compact, tmp_path):
    for name in ("out.csv", "out.db"):
        hjb.export(result, tmp_path / name, thresholds=compact)
    table = "thresholds" if compact else "states" if result.kind == "policy" else "cases"
    with closing(sqlite3.connect(tmp_path / "out.db")) as database:
        rows = pd.read_sql(f"SELECT * FROM {table}", database)
    expected = pd.read_csv(tmp_path / "out.csv").rename(
        columns={name: f"{name}_2" for name in ("x", "u", "parameters.c")}
    )
    assert list(rows) == list(expected)
    numbers = list(expected.dropna(axis=1, how="all").select_dtypes("number"))
    pd.testing.assert_frame_equal(rows[numbers], expected[numbers], check_dtype=False)


def test_a_workbook_says_which_threshold_is_which(tmp_path):
    hjb.export(hjb.solve(twins()), tmp_path / "out.xlsx")
    book = openpyxl.load_workbook(tmp_path / "out.xlsx")
    assert [book[name]["A1"].value.split(":")[0] for name in ("T", "t_2")] == ["T", "t"]
    assert next(book["States"].values) == ("mode", "X", "x", "value", "U", "u")


@pytest.mark.parametrize(
    ("names", "marked"),
    [
        ({}, False),
        ({"down": "arrêt"}, True),
        ({"first": "Âge", "second": "âge"}, True),
        ({"up": "運転"}, True),
    ],
)
def test_a_csv_is_marked_only_if_it_has_accents_and_reads_back(names, marked, tmp_path, monkeypatch):
    monkeypatch.setattr("policies.export.plain._ROWS_AT_ONCE", 4)  # So that an accent can come late.
    hjb.export(solved := hjb.solve(twins(**names)), path := tmp_path / "table.csv")
    assert path.read_bytes().startswith(codecs.BOM_UTF8 * marked + b"mode,")
    assert len(pd.read_csv(path)) == 40
    assert hjb.evaluate(twins(**names), path).cost == pytest.approx(solved.cost, rel=2e-6)
