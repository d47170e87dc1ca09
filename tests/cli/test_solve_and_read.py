import json
import os
import signal
import subprocess
import sys

import pandas as pd
import pytest
import xarray as xr

import hjb
from tests.conftest import ROOT

STATE = ["mode=operational", "stock=3.4", "age=41", "failures=2"]


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    path = tmp_path_factory.mktemp("résultats 1") / "basic.zarr"
    hjb.save(hjb.solve(hjb.load(ROOT / "configs/basic.yaml")), path)
    return path


def test_solve_prints_a_summary_and_stores_the_result(run, tmp_path):
    out = run("solve", "configs/basic.yaml", "-o", tmp_path / "out.zarr").out
    assert "Cost 2,127.3" in out
    head, first = (line.split() for line in out.split("Hedging point")[1].splitlines()[1:3])
    levels = hjb.lookup(
        tmp_path / "out.zarr", mode="operational", stock=0, age=list(map(float, head[2:])), failures=0
    )
    assert first[:2] == ["failures", "0"]
    assert [float(cell.strip("()")) for cell in first[2:]] == levels["hedging_point"].values.tolist()
    for words in ("Hedging point", "maintain from this age", "replace instead", "inspect 20% or more"):
        assert words in out
    stored = xr.open_zarr(tmp_path / "out.zarr", chunks=None)
    assert stored.attrs["config"]["stock"]["demand"] == 0.6
    assert stored.attrs["format_version"] == 1


def test_json_goes_to_standard_output_and_warnings_to_standard_error(run):
    printed = run("solve", "configs/basic.yaml", "--set", "stock.demand=150%", "--json")
    assert {"cost", "error_bound", "states", "solve_seconds"} <= set(json.loads(printed.out))
    assert "cannot meet demand" in printed.err


def test_bad_input_names_file_line_key_and_remedy(run, tmp_path):
    config = tmp_path / "plant.yaml"
    config.write_text(f"extends: {ROOT / 'configs/basic.yaml'}\nfailure:\n  rate: 0.05 - age / 1000\n")
    message = run("solve", config, status=2).err
    assert "plant.yaml:3: failure.rate: must be finite and at least 0, but is -0.005 at age=55." in message


def test_an_unfinished_solve_exits_with_1_and_stores_nothing(run, tmp_path):
    run(
        "solve",
        "configs/basic.yaml",
        "--set",
        "solver.max_iterations=1",
        "-o",
        tmp_path / "out.zarr",
        status=1,
    )
    assert not list(tmp_path.iterdir())


def test_a_folder_that_is_no_result_is_left_alone(run, tmp_path):
    (tmp_path / "notes.txt").write_text("keep")
    assert "left alone" in run("solve", "configs/basic.yaml", "-o", tmp_path, status=2).err
    assert (tmp_path / "notes.txt").read_text() == "keep"


def test_lookup_between_nodes(run, stored):
    found = json.loads(run("lookup", stored, *STATE, "--json").out)
    around = hjb.open(stored)["value"].sel(mode="operational", failures=2)
    assert found["value"] == pytest.approx(around.interp(stock=3.4, age=41).item())
    assert (found["production_rate"], found["preventive"], found["hedging_point_status"]) == (1, False, "ok")
    assert "production_rate" in run("lookup", stored, *STATE).out


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ("stock=21", "-10 to 20"),
        ("mode=up", "operational"),
        ("stock", "NAME=VALUE"),
        ("clamp=1", "not an axis"),
    ],
)
def test_a_bad_lookup_gives_the_valid_range(run, stored, change, words):
    state = [item for item in STATE if not item.startswith(change.split("=")[0])]
    assert words in run("lookup", stored, *state, change, status=2).err


def test_export_and_plot(run, stored, tmp_path):
    run("export", stored, "-o", tmp_path / "table.csv")
    run("export", stored, "-o", tmp_path / "thresholds.csv", "--thresholds")
    assert len(pd.read_csv(tmp_path / "table.csv")) == 5 * 16 * 31 * 6
    assert "hedging_point" in set(pd.read_csv(tmp_path / "thresholds.csv")["surface"])
    run("plot", stored, "-o", tmp_path / "plots", "--format", "svg", "mode=failed", "failures=4")
    assert (tmp_path / "plots" / "replace_zones.svg").exists()


@pytest.mark.parametrize("command", ["--help", "lookup"])
def test_reading_never_imports_the_compiler(stored, command):
    script = "import sys; from hjb.cli import main; assert main(sys.argv[1:]) == 0; assert 'numba' not in sys.modules"
    arguments = [command, stored, *STATE] if command == "lookup" else [command]
    subprocess.run([sys.executable, "-c", script, *arguments], check=True, capture_output=True)


@pytest.mark.skipif(os.name == "nt", reason="sends SIGINT")
def test_a_long_solve_shows_progress_and_ctrl_c_keeps_the_old_result(run, tmp_path):
    out = tmp_path / "out.zarr"
    run("solve", "configs/basic.yaml", "-o", out)
    slow = ["--set", "solver.method=value_iteration", "--set", "objective.discount_rate=1e-5", "-o", out]
    with subprocess.Popen(
        [sys.executable, "-m", "hjb", "solve", "configs/hybrid.yaml", *slow],
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    ) as process:
        try:
            assert any("iteration" in line for line in iter(process.stderr.readline, ""))
            process.send_signal(signal.SIGINT)
            assert process.wait() == 1
        finally:
            process.kill()
        assert process.stderr.read().strip() == "Error: interrupted."
    assert hjb.open(out).cost == pytest.approx(2127.3151, rel=1e-6)


def test_a_solve_imports_nothing_slow_and_hides_no_module(tmp_path):
    script = (
        "import sys; from hjb.cli import run; assert run() == 0; "
        "assert not any(map(sys.modules.get, ['scipy.stats', 'matplotlib', 'distributed'])); "
        "import dask.array, pyarrow"
    )
    arguments = ["solve", "configs/filler.yaml", "-o", tmp_path / "out.zarr"]
    subprocess.run([sys.executable, "-c", script, *arguments], check=True, capture_output=True)


def test_a_first_run_says_what_it_waits_for_and_a_later_one_does_not(tmp_path):
    script = "import numpy as np; from hjb.engine.kernels.vectors import accumulate as add; "
    script += "add(np.ones((1, 16), np.float32), np.ones(1), total := np.ones(16), 0, 1); print(total.sum())"
    empty = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    first, later = (
        subprocess.run([sys.executable, "-c", script], check=True, capture_output=True, text=True, env=empty)
        for _ in range(2)
    )
    assert first.stderr.startswith("Compiling the solver") and later.stderr == ""
    assert first.stdout == later.stdout == "32.0\n"
