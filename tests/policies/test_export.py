import csv
import os

import numpy as np
import pandas as pd
import pytest

from grids.errors import InputError
from policies.export import WRITERS, export
from policies.thresholds import Status


def test_the_full_table_reads_back_exactly(plant, tmp_path, small_blocks):
    random = np.random.default_rng(0)
    plant["value"].values[:] = random.lognormal(sigma=30, size=plant["value"].shape)
    export(plant, tmp_path / "table.CSV")
    table = pd.read_csv(tmp_path / "table.CSV", engine="pyarrow")
    expected = plant[["value", "speed", "check", "renew"]].to_dataframe(plant["value"].dims).reset_index()
    pd.testing.assert_frame_equal(table, expected, check_exact=True)


def test_the_threshold_table(plant, tmp_path, small_blocks):
    plant["target"][0, 0, 0, 1], plant["target_status"][0, 0, 0, 1] = np.inf, Status.BEYOND_GRID
    export(plant, tmp_path / "table.csv", thresholds=True)
    lines = (tmp_path / "table.csv").read_text().splitlines()
    assert lines[:3] == [
        "surface,mode,spare,wear,faults,along,side,threshold,status",
        "target,up,0.0,0.0,0,level,above,0.0,ok",
        "target,up,0.0,0.0,1,level,above,,beyond_grid",
    ]
    assert lines[31] == "renewal,down,0.0,0.0,0,level,below,,never"
    assert len(lines) == 61


def test_surfaces_along_different_axes_share_one_table(plant, tmp_path):
    plant = plant.rename(faults="status")
    plant["limit"] = plant["check"].isel(status=0, drop=True)
    plant["limit"].attrs = {"role": "threshold", "along": "status", "side": "above"}
    plant["limit_status"] = (plant["limit"] * 0).astype(np.int8).drop_attrs(deep=False)
    export(plant, tmp_path / "table.csv", thresholds=True)
    lines = (tmp_path / "table.csv").read_text().splitlines()
    assert lines[0] == "surface,mode,level,spare,wear,status,along,side,threshold,status_"
    assert lines[1] == "target,up,,0.0,0.0,0,level,above,0.0,ok"
    assert lines[61] == "limit,up,-2.0,0.0,0.0,,status,above,0.0,ok"


def test_text_stays_text(make_result, tmp_path):
    export(make_result(["=1+1", "@x", 'a,"b"\n', "arrêt"], x=[-1.0]), tmp_path / "table.csv")
    with (tmp_path / "table.csv").open(encoding="utf-8-sig", newline="") as file:
        rows = list(csv.reader(file))
    assert [row[0] for row in rows] == ["mode", "'=1+1", "'@x", 'a,"b"\n', "arrêt"]
    assert rows[1][1] == "-1.0"


def test_an_interrupted_export_leaves_the_old_file(simple, tmp_path, monkeypatch):
    def interrupted(job, path):
        path.write_text("half")
        raise KeyboardInterrupt

    (tmp_path / "table.csv").write_text("old")
    monkeypatch.setitem(WRITERS, ".csv", interrupted)
    with pytest.raises(KeyboardInterrupt):
        export(simple, tmp_path / "table.csv")
    assert os.listdir(tmp_path) == ["table.csv"]
    assert (tmp_path / "table.csv").read_text() == "old"


def test_refusals(make_result, tmp_path):
    result = make_result(["on"], x=[0.0])
    (tmp_path / "folder.csv").mkdir()
    with pytest.raises(InputError, match=r"End the name in \.csv"):
        export(result, tmp_path / "table.doc")
    with pytest.raises(InputError, match="is a folder"):
        export(result, tmp_path / "folder.csv")
    with pytest.raises(InputError, match="no thresholds"):
        export(result, tmp_path / "table.csv", thresholds=True)
