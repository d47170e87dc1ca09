import signal
import subprocess
import sys

import pytest

import hjb
from tests.studies.sweeps.separate import SMALL, assert_equals_separate_solves

PLANT = "configs/basic.yaml"
VARY = {"stock.backlog_cost": [200, 400, 600]}
KILLED = f"""
import os, signal, sys, hjb

def die(finished, total):
    if finished == 2:
        os.kill(os.getpid(), signal.SIGKILL)

hjb.sweep(hjb.load({PLANT!r}, {SMALL!r}), {VARY!r}, output=sys.argv[1], progress=die)
"""


def interrupted(output):
    """Leave two finished cases, as Ctrl-C does, and return their folder."""

    def stop(finished, total):
        if finished == 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        hjb.sweep(hjb.load(PLANT, SMALL), VARY, output=output, progress=stop)
    return output.with_name("out.zarr.cases")


def test_the_command_goes_on_after_a_kill(run, tmp_path):
    output = tmp_path / "out.zarr"
    assert subprocess.run([sys.executable, "-c", KILLED, output]).returncode == -signal.SIGKILL
    assert not output.exists()
    settings = [f"--set={key}={value}" for key, value in SMALL.items()]
    printed = run("sweep", PLANT, *settings, "--vary", "stock.backlog_cost=200,400,600", "-o", output)
    assert "2 came from an earlier run" in printed.out
    assert list(tmp_path.iterdir()) == [output]
    assert_equals_separate_solves(hjb.open(output), PLANT, SMALL)


@pytest.mark.usefixtures("chain_only")
def test_cases_of_another_config_are_not_reused(tmp_path):
    folder, edit = interrupted(tmp_path / "out.zarr"), SMALL | {"stock.holding_cost": 9}
    result = hjb.sweep(hjb.load(PLANT, edit), VARY, output=tmp_path / "out.zarr")
    assert result.attrs["resumed"] == 0
    assert not folder.exists()
    assert_equals_separate_solves(result, PLANT, edit)


@pytest.mark.usefixtures("chain_only")
def test_a_damaged_case_is_solved_again_and_other_files_are_left(tmp_path):
    folder = interrupted(tmp_path / "out.zarr")
    next(folder.glob("*.zarr/value/0*")).write_bytes(b"torn")
    (folder / "notes.txt").write_text("mine")
    result = hjb.sweep(hjb.load(PLANT, SMALL), VARY, output=tmp_path / "out.zarr")
    assert result.attrs["resumed"] == 1
    assert [path.name for path in folder.iterdir()] == ["notes.txt"]


@pytest.mark.parametrize("name", ["out.zarr", "out.zarr.cases"])
def test_a_file_in_the_way_is_refused_and_kept(run, tmp_path, name):
    (tmp_path / name).write_text("mine")
    run("sweep", PLANT, "--vary", "stock.demand=0.5", "-o", tmp_path / "out.zarr", status=2)
    assert (tmp_path / name).read_text() == "mine"
