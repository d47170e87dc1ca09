"""Threads, warm starts, checkpoints and large results. None of them may change the answer."""

import itertools
import json
import multiprocessing
import subprocess
import sys
from functools import cache
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import hjb
from hjb.engine.chain.build import build_chain
from hjb.problem.checking import compile_process
from tests.conftest import ROOT

WIDE_LAYERS = {"grid.stock.step": 0.25, "grid.age.step": 30, "parameters.last_failure": 1}


def load(name="basic", **overrides):
    return hjb.load(ROOT / f"configs/{name}.yaml", overrides)


@pytest.mark.parametrize(
    "config",
    [
        load("hybrid", **WIDE_LAYERS),
        load("buffered_line", **{"parameters.step": 0.125}),
        load("two_products"),
    ],
)
@pytest.mark.usefixtures("chain_only", "figures_unchecked")
def test_any_number_of_threads_gives_the_same_bits(config):
    one = hjb.solve(config, threads=1)
    for threads in (2, 3):
        xr.testing.assert_equal(hjb.solve(config, threads=threads), one)


def test_tasks_that_run_together_never_read_each_others_lines():
    chain = build_chain(compile_process(load("buffered_line", **{"parameters.step": 0.125}).spec.problem))
    visits, tasks, stages = chain.schedule
    assert np.diff(stages).max() == 4
    for first, end in itertools.pairwise(stages):
        runs = [visits[tasks[task] : tasks[task + 1]] for task in range(first, end)]
        for number, run in enumerate(runs):
            read = np.concatenate(
                [
                    chain.tables.link[line, 3 : chain.tables.modes[chain.tables.mode_of[line]]["channels"]]
                    for line in run
                ]
            )
            assert not any(
                np.isin(read // chain.layout.width, other).any()
                for other in runs[:number] + runs[number + 1 :]
            )


def test_a_sweep_meets_the_oldest_lines_first():
    chain = build_chain(compile_process(load().spec.problem))
    operational = chain.schedule.visits[chain.tables.mode_of[chain.schedule.visits] == 0]
    assert (np.diff(operational) == -1).all()


def cost_of_basic(_):
    return hjb.solve(load(), threads=2).cost


@pytest.mark.usefixtures("chain_only", "figures_unchecked")
def test_worker_processes_can_follow_a_threaded_solve():
    cost = cost_of_basic(None)
    with multiprocessing.get_context("fork").Pool(2) as pool:
        assert pool.map_async(cost_of_basic, range(2)).get(60) == [cost, cost]


@cache
def solved(name):
    return hjb.solve(load(name))


def work(config, **options):
    """The result, and the states visited by all iterations on all grids."""
    visited = []
    return hjb.solve(config, progress=lambda states, *_: visited.append(states), **options), sum(visited)


@pytest.mark.parametrize("name", ["basic", "noisy_demand"])
@pytest.mark.usefixtures("chain_only", "figures_unchecked")
def test_a_start_from_the_same_result_needs_almost_no_work(name):
    first = solved(name)
    again = hjb.solve(load(name), start=first)
    assert again.iterations <= 3 < first.iterations
    assert again.cost == pytest.approx(first.cost, rel=1e-6)


@pytest.mark.parametrize(
    "change", [{"stock.backlog_cost": 450}, {"grid.stock.step": 1}, {"objective.discount_rate": 0.04}]
)
@pytest.mark.usefixtures("chain_only", "figures_unchecked")
def test_a_start_from_another_grid_or_other_parameters(change):
    (cold, cold_work), (warm, warm_work) = work(load(**change)), work(load(**change), start=solved("basic"))
    assert abs(warm["value"] - cold["value"]).max() <= warm.error_bound + cold.error_bound
    assert warm_work < cold_work


@pytest.mark.usefixtures("chain_only", "figures_unchecked")
def test_a_start_from_a_stored_coarse_result_or_from_another_model(run, tmp_path):
    run("solve", "configs/basic.yaml", "-o", tmp_path / "old.zarr")
    finer = [
        "--set",
        "grid.stock.step=0.25",
        "--set",
        "grid.age.step=0.625",
        "--start",
        tmp_path / "old.zarr",
        "--json",
    ]
    assert json.loads(run("solve", "configs/basic.yaml", *finer).out)["cost"] == pytest.approx(
        1793.3, abs=0.05
    )
    assert (
        "other modes or axes"
        in run("solve", "configs/two_mode.yaml", "--start", tmp_path / "old.zarr", status=2).err
    )


@pytest.mark.parametrize(
    "overrides", [{"solver.method": "value_iteration"}, {"objective.horizon": 20, "objective.time_step": 0.5}]
)
@pytest.mark.usefixtures("chain_only", "figures_unchecked")
def test_a_solve_goes_on_from_its_checkpoint(overrides, tmp_path, monkeypatch):
    # A slow save puts off the next one. With the clock stopped, every iteration is saved.
    monkeypatch.setattr("hjb.engine.solvers.checkpoint.time", SimpleNamespace(monotonic=lambda: 0.0))
    config, path = load(**overrides), tmp_path / "solve.checkpoint"
    whole = hjb.solve(config)

    def interrupt(states, iteration, error):
        if iteration > 0.7 * whole.iterations:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        hjb.solve(config, checkpoint=path, checkpoint_seconds=0, progress=interrupt)
    rest = hjb.solve(config, checkpoint=path)
    assert rest.resumed and rest.iterations < 0.8 * whole.iterations and not path.exists()
    assert abs(rest["value"] - whole["value"]).max() <= rest.error_bound + whole.error_bound


def test_a_fresh_run_of_many_solves_does_not_go_on_from_its_own_checkpoint(tmp_path, monkeypatch):
    monkeypatch.setattr("hjb.engine.solvers.checkpoint.time", SimpleNamespace(monotonic=lambda: 0.0))
    # The price of a limit is found by solving the same grid again and again.
    config = load(
        **{"quality.penalty": 0, "quality.incentive": 0, "quality.aoql": 0.03, "quality.enforce": "average"}
    )
    saved = hjb.solve(config, checkpoint=tmp_path / "solve.checkpoint", checkpoint_seconds=0)
    assert not saved.resumed
    xr.testing.assert_equal(saved, hjb.solve(config))


@pytest.mark.usefixtures("chain_only", "figures_unchecked")
def test_the_command_resumes_after_a_kill(run, tmp_path):
    command = [
        "solve",
        "configs/basic.yaml",
        "-o",
        tmp_path / "out.zarr",
        "--set",
        "objective.discount_rate=1e-6",
        "--json",
    ]
    slow = [
        "--set",
        "solver.method=value_iteration",
        "--set",
        "solver.tolerance=1e-17",
        "--set",
        "grid.age.step=0.05",
        "--checkpoint-seconds",
        "0.1",
    ]
    with subprocess.Popen([sys.executable, "-m", "hjb", *command, *slow], stderr=subprocess.PIPE) as process:
        try:
            while not (tmp_path / "out.zarr.checkpoint").exists():
                assert process.stderr.readline()
        finally:
            process.kill()
    assert json.loads(run(*command, "--set", "grid.age.step=0.05").out)["resumed"]
    assert [path.name for path in tmp_path.iterdir() if not path.name.startswith(".")] == ["out.zarr"]


@pytest.mark.usefixtures("chain_only", "figures_unchecked")
def test_a_checkpoint_that_does_not_fit_is_ignored_and_another_file_is_left_alone(tmp_path):
    path = tmp_path / "solve.checkpoint"
    with pytest.raises(hjb.ConvergenceError):
        hjb.solve(load(**{"solver.max_iterations": 2}), checkpoint=path, checkpoint_seconds=0)
    saved = path.read_bytes()
    assert not hjb.solve(load(**{"grid.stock.step": 1}), checkpoint=path).resumed
    path.write_bytes(saved[:5000])
    assert not hjb.solve(load(), checkpoint=path).resumed
    path.write_text("notes")
    with pytest.raises(hjb.InputError, match="left alone"):
        hjb.solve(load(), checkpoint=path)


@pytest.mark.usefixtures("chain_only", "figures_unchecked")
def test_a_large_result_is_expanded_only_as_it_is_read(monkeypatch, tmp_path):
    config = load("hybrid", **{"grid.age.step": 50, "grid.stock.step": 5})
    eager = hjb.solve(config)
    monkeypatch.setattr("hjb.engine.results.dataset.LAZY_STATES", 0)
    lazy = hjb.solve(config)
    picks = {"mode": [7, 0], "stock": slice(None, None, -2), "age": -1, "failures": [1, 4]}
    xr.testing.assert_equal(lazy.isel(picks), eager.isel(picks))
    hjb.save(lazy, tmp_path / "out.zarr")
    hjb.export(lazy, tmp_path / "table.csv")
    assert not lazy["value"].variable._in_memory
    xr.testing.assert_equal(hjb.open(tmp_path / "out.zarr"), eager)
    np.testing.assert_allclose(
        pd.read_csv(tmp_path / "table.csv")["value"], eager["value"].values.ravel(), rtol=1e-14
    )
