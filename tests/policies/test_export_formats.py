"""Each format, read back by its usual library."""

import json
import os
import sqlite3
import sys
from contextlib import closing

import numpy as np
import openpyxl
import pandas as pd
import pytest
import scipy.io
import xarray as xr

import hjb
from policies.format import state_dims, with_role
from policies.names import unique_names
from policies.thresholds import Status
from tests.policies.solved import NASTY, solved, with_nasty_names

TABLES, ARRAYS = [".xlsx", ".parquet", ".json", ".sqlite"], [".nc", ".mat"]


def read_table(path, name):
    """The table, and the format version."""
    if path.suffix == ".xlsx":
        version = openpyxl.load_workbook(path).custom_doc_props["format_version"].value
        return pd.read_excel(path, sheet_name=name.capitalize()), int(version)
    if path.suffix == ".parquet":
        return (table := pd.read_parquet(path)), table.attrs["format_version"]
    if path.suffix == ".json":
        data = json.loads(path.read_text(), parse_constant=pytest.fail)
        return pd.DataFrame(data["rows"], columns=data["columns"]), data["attributes"]["format_version"]
    with closing(sqlite3.connect(path)) as database:
        return pd.read_sql(f"SELECT * FROM {name}", database), database.execute(
            "PRAGMA user_version"
        ).fetchone()[0]


def read_arrays(path):
    if path.suffix == ".nc":
        return xr.load_dataset(path, engine="h5netcdf")
    data = scipy.io.loadmat(path, simplify_cells=True)
    arrays = {
        name: (list(np.atleast_1d(about["dimensions"])), data[name])
        for name, about in data["variables"].items()
    }
    return xr.Dataset(arrays, attrs=data["attributes"])


@pytest.mark.parametrize("suffix", TABLES + ARRAYS)
def test_every_state_has_the_action_of_lookup(suffix, tmp_path, small_blocks):
    result, path = with_nasty_names(), tmp_path / f"état 1{suffix}"
    dims = state_dims(result)
    hjb.export(result, path)
    if suffix in TABLES:
        table, version = read_table(path, "states")
    else:
        arrays = read_arrays(path)
        table, version = (
            arrays[with_role(result, "value", "control")].to_dataframe().reset_index(),
            arrays.format_version,
        )
        assert arrays.title == NASTY[1]
    assert version == 1
    assert len(table.drop_duplicates(dims)) == len(table) == result["value"].size
    found = hjb.lookup(result, **{dim: table[dim].tolist() for dim in dims})
    for name in with_role(result, "control"):
        np.testing.assert_array_equal(table[name], found[name])
    np.testing.assert_allclose(table["value"], found["value"], rtol=1e-15 * (suffix == ".xlsx"))


KINDS = [
    ("basic", True, "thresholds"),
    ("rule", False, "rules"),
    ("rule", True, "decision"),
    ("comparison", False, "variants"),
    ("sweep", False, "cases"),
    ("sweep", True, "thresholds"),
]


@pytest.mark.parametrize(
    ("kind", "compact", "name", "suffix"),
    # In a workbook, a policy's thresholds have a sheet each instead.
    [(*kind, suffix) for kind in KINDS for suffix in TABLES if (kind[0], suffix) != ("basic", ".xlsx")],
)
def test_every_table_equals_its_csv(kind, compact, name, suffix, tmp_path):
    for ending in (".csv", suffix):
        hjb.export(solved(kind), tmp_path / f"table{ending}", thresholds=compact)
    expected = pd.read_csv(tmp_path / "table.csv", engine="pyarrow")  # The default of pandas 2 rounds.
    table, _ = read_table(tmp_path / f"table{suffix}", name)
    assert list(table) == list(expected) and len(table) > 0
    for column, cells in expected.items():
        if cells.dtype.kind in "fib" and column != "message":
            numbers = cells.replace(np.inf, np.nan) if suffix == ".json" else cells
            np.testing.assert_allclose(table[column].astype(float), numbers.astype(float), rtol=1e-15)
        else:
            assert list(table[column].astype("string").fillna("")) == list(cells.astype("string").fillna(""))


@pytest.mark.parametrize("suffix", ARRAYS)
@pytest.mark.parametrize(
    ("kind", "compact"),
    [("basic", True), ("rule", False), ("comparison", False), ("sweep", False), ("sweep", True)],
)
def test_arrays_read_back_exactly(kind, compact, suffix, tmp_path):
    result = solved(kind)
    hjb.export(result, tmp_path / f"arrays{suffix}", thresholds=compact)
    arrays = read_arrays(tmp_path / f"arrays{suffix}")
    names = with_role(result, "threshold", "status") if compact else list(result.data_vars)
    assert set(arrays.data_vars) == set(names) and arrays.kind == result.kind
    for name in [*names, *result.coords]:
        stored = arrays[name.replace(".", "_") if suffix == ".mat" else name].values
        if stored.dtype.kind in "OU":  # MATLAB's empty text is an empty array.
            stored = np.reshape([text if len(text) else "" for text in stored.flat], stored.shape)
        np.testing.assert_array_equal(stored, result[name])


@pytest.mark.parametrize("model", ["basic", "two_mode", "perishable_stock"])
def test_the_sheet_of_a_threshold_agrees_with_lookup(model, tmp_path):
    result = solved(model)
    hjb.export(result, tmp_path / "book.xlsx", thresholds=True, quick=True)
    book = openpyxl.load_workbook(tmp_path / "book.xlsx")
    axes = {result[dim].attrs.get("long_name", dim): dim for dim in state_dims(result)}
    for name, sheet in zip(with_role(result, "threshold"), book.worksheets[2:-1], strict=True):
        (head, *rows), along = list(sheet.values)[3:], result[name].along
        down = [axes[title] for title in head[: sheet[sheet.freeze_panes].column - 1]]
        cells = []
        for column, title in list(enumerate(head))[len(down) :]:
            state = {along: result[along].values[0]} | {
                dim: [row[n] for row in rows] for n, dim in enumerate(down)
            }
            axis, _, node = title.rpartition(" ")
            found = hjb.lookup(result, **state, **({axes[axis]: float(node)} if axis in axes else {}))
            numbers = [np.nan if isinstance(row[column], str) else row[column] for row in rows]
            np.testing.assert_array_equal(numbers, found[name].where(found[f"{name}_status"] == Status.OK))
            cells += [row[column] for row in rows if row[column] != "-"]
        status = result[f"{name}_status"].isel(phase=0, missing_dims="ignore")
        assert len(cells) == (status != Status.NOT_APPLICABLE).sum()
    assert dict(book["Inputs"].values)["grid.stock.step"] == result.config["grid"]["stock"]["step"]
    assert book["Summary"]["B2"].value == pytest.approx(result.cost, rel=1e-5)


def test_an_alert_leaves_the_cost_in_its_cell_and_the_title_points_to_it(tmp_path):
    result = solved("two_mode").assign_attrs(alerts=["Is it so?"], warnings=["Is it so?"])
    hjb.export(result, tmp_path / "book.xlsx", thresholds=True, quick=True)
    sheet = openpyxl.load_workbook(tmp_path / "book.xlsx")["Summary"]
    assert sheet["A1"].value.endswith("read the warnings below first")
    assert sheet["B2"].value == pytest.approx(result.cost, rel=1e-5)
    assert sheet["A4"].value == "Warning: Is it so?"


def test_a_workbook_has_valid_names_and_no_formulas(tmp_path):
    hjb.export(with_nasty_names(), tmp_path / "book.xlsx", thresholds=True)
    book = openpyxl.load_workbook(tmp_path / "book.xlsx")
    assert len(set(book.sheetnames)) == 11 and max(map(len, book.sheetnames)) == 31
    cells = [cell for sheet in book for row in sheet for cell in row if cell.value == "=1+1"]
    assert {cell.parent.title for cell in cells} > {"Summary", "Inputs"}
    assert {cell.data_type for cell in cells} == {"s"}


def test_names_are_made_valid_and_unique(tmp_path):
    assert unique_names(["Abc", "abc", "abcd", "abcde", "x"], 4, taken=["X"]) == [
        "Abc",
        "ab_2",
        "abcd",
        "ab_3",
        "x_2",
    ]
    result = solved("basic").rename(
        preventive="end", replace="_a/ê", inspection_rate="attributes", age="Stock"
    )
    for suffix in (".mat", ".nc", ".db"):
        hjb.export(result, tmp_path / f"out{suffix}")
    assert {"x_end", "x__a_e", "attributes_2"} < set(read_arrays(tmp_path / "out.mat"))
    assert read_arrays(tmp_path / "out.nc")["_a_ê"].dtype == bool
    assert list(read_table(tmp_path / "out.db", "states")[0])[1:3] == ["stock", "Stock_2"]


@pytest.mark.parametrize("suffix", ARRAYS)
def test_arrays_and_their_attributes_keep_infinities(suffix, simple, tmp_path):
    simple["stop"].values[:] = [np.inf, -np.inf]
    hjb.save(simple.assign_attrs(bound=np.inf, room={"ends": [-np.inf, 2]}), tmp_path / "out.zarr")
    hjb.export(tmp_path / "out.zarr", tmp_path / f"out{suffix}")
    arrays = read_arrays(tmp_path / f"out{suffix}")
    assert arrays["stop"].values.tolist() == [np.inf, -np.inf]
    assert arrays.attrs["bound"] == np.inf
    if suffix == ".mat":
        assert arrays.attrs["room"]["ends"].tolist() == [-np.inf, 2]


def test_sqlite_finds_a_state_by_its_index(tmp_path):
    hjb.export(solved("basic"), tmp_path / "policy.db")
    state = "mode = 'operational' AND stock = 5 AND age = 30 AND failures = 1"
    with closing(sqlite3.connect(tmp_path / "policy.db")) as database:
        ((*_, plan),) = database.execute(f"EXPLAIN QUERY PLAN SELECT * FROM states WHERE {state}")
        attributes = dict(database.execute("SELECT * FROM attributes"))
    assert "by_state (mode=? AND stock=? AND age=? AND failures=?)" in plan
    assert json.loads(attributes["config"])["model"] == "machine"


def test_what_is_too_large_is_refused_with_the_way_out(tmp_path):
    def with_ages(count):
        result = solved("basic").isel(age=0, drop=True)
        wide = result[with_role(result, "value", "control")].expand_dims(age=np.arange(count), axis=2)
        return result.merge(wide.rename(value="wide")["wide"]).assign(wide.data_vars)

    with pytest.raises(hjb.InputError, match=r"more than the 1,048,576 rows.*--thresholds.*\.parquet"):
        hjb.export(with_ages(10**4), tmp_path / "book.xlsx")
    with pytest.raises(hjb.InputError, match=r"'value' takes 2\.\d GB.*at most 2 GB.*\.nc"):
        hjb.export(with_ages(3 * 10**6), tmp_path / "arrays.mat")
    assert not os.listdir(tmp_path)


def test_the_compact_workbook_of_a_rule_based_sweep_holds_its_cases(tmp_path):
    result = hjb.sweep("configs/imperfect_pm.yaml", {"preventive.cost": [100, 400]})
    hjb.export(result, tmp_path / "book.xlsx", thresholds=True)
    table, _ = read_table(tmp_path / "book.xlsx", "thresholds")
    np.testing.assert_allclose(table["profit"], result["profit"])


def test_a_threshold_too_long_for_its_sheet_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr("policies.export.sheets.MOST_ROWS", 8)
    with pytest.raises(hjb.InputError, match=r"The sheet of hedging_point has more than the 8 rows.*\.csv"):
        hjb.export(solved("basic"), tmp_path / "book.xlsx", thresholds=True, quick=True)


@pytest.mark.parametrize(
    ("module", "extra", "suffix"),
    [
        ("openpyxl", "xlsx", "xlsx"),
        ("pyarrow", "parquet", "parquet"),
        ("h5netcdf", "netcdf", "nc"),
        ("h5py", "netcdf", "nc"),
    ],
)
def test_a_missing_extra_is_named_with_its_install_command(module, extra, suffix, run, tmp_path, monkeypatch):
    hjb.save(solved("two_mode"), tmp_path / "out.zarr")
    monkeypatch.setitem(sys.modules, module, None)
    printed = run("export", tmp_path / "out.zarr", "-o", tmp_path / f"table.{suffix}", status=2)
    assert f"pip install '.[{extra}]'" in printed.err
    assert os.listdir(tmp_path) == ["out.zarr"]
