"""Faulty input and a faulty system, met as a user meets them: through the command and the real models."""

import json
import os
import re
import shlex
import shutil
import subprocess
import sys
from itertools import product
from pathlib import Path

import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import hjb
from policies.summary import summarise

ROOT = Path(__file__).parent.parent
BASIC = "configs/basic.yaml"
linux_only = pytest.mark.skipif(sys.platform != "linux", reason="relies on Linux's limits and paths")

LIMITED = """
import contextlib, io, json, resource, sys
import psutil
import hjb.api
from hjb.cli import main

limit, commands = json.loads(sys.argv[1])
resource.setrlimit(resource.RLIMIT_CPU, (120, 120))
if limit == "memory":
    resource.setrlimit(resource.RLIMIT_AS, (psutil.Process().memory_info().vms + 2**30,) * 2)
else:
    resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000))
for command in commands:
    with contextlib.redirect_stderr(io.StringIO()) as said, contextlib.redirect_stdout(io.StringIO()):
        status = main(command)
    print(json.dumps([status, said.getvalue()]))
"""


def run_limited(limit, commands):
    """The status and complaint of each command, in a process that is short of memory or of disk."""
    arguments = json.dumps([limit, [shlex.split(command) for command in commands]])
    done = subprocess.run(
        [sys.executable, "-c", LIMITED, arguments], cwd=ROOT, capture_output=True, text=True
    )
    assert (done.returncode, done.stderr) == (0, "")
    return dict(zip(commands, map(json.loads, done.stdout.splitlines()), strict=True))


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    """A folder with a result of each kind, some of them with failures inside."""
    folder = tmp_path_factory.mktemp("stored")
    basic = hjb.load(ROOT / BASIC, {"grid.age.step": 50, "grid.stock.step": 10})
    never_inspected = {"inspection.plan": "none", "search.preventive_age": "inf"}
    half_failing = {"solver.max_iterations": [1, 500], "stock.backlog_cost": [200, 300]}
    results = {
        "policy": hjb.solve(basic),
        "infeasible": hjb.solve(hjb.load(ROOT / "configs/dynamic_inspection.yaml", never_inspected)),
        "grid_sweep": hjb.sweep(basic, half_failing),
        "single_sweep": hjb.sweep(basic, half_failing, one_at_a_time=True),
        "fit": hjb.fit(ROOT / "configs/sample_log.csv"),
    }
    for name, result in results.items():
        hjb.save(result, folder / name)
    (folder / "empty").mkdir()
    shutil.copy(ROOT / BASIC, folder / "config.yaml")
    return folder


TOO_LARGE = {
    f"{BASIC} --set grid.stock.step=1e-4": "bytes",
    f"{BASIC} --set grid.stock.step=1e-9": "bytes",
    f"{BASIC} --set grid.age.max=1e12": "bytes",
    f"{BASIC} --set grid.age.step=1e-300": "beyond any memory",
    f"{BASIC} --set failure.max_count=1e9": "longest axis is failures",
    f"{BASIC} --set failure.max_count=1e30": "failure.max_count",
    f"{BASIC} --set objective.horizon=1e9 --set objective.time_step=1": "time_step",
    f"{BASIC} --set objective.horizon=1e300 --set objective.time_step=1": "time_step",
    f"{BASIC} --set repair.sd_time=0 --set repair.max_phases=1e9": "longest axis is phase",
    f"{BASIC} --set repair.sd_time=0 --set repair.max_phases=1e300": "max_phases",
    f"{BASIC} --set stock.demand=9^9^9": "stock.demand",
    "configs/custom.yaml --set 'modes.up.controls.production_rate={min: 0, max: 1, levels: 1e9}'": "32767",
    "configs/custom.yaml --set 'grid.stock={min: -60, max: 20, step: 1e-3}'"
    " --set 'modes.up.running_cost=(production_rate - stock)^2 * a'"
    " --set 'modes.up.controls.a={min: 0, max: 1, levels: 5000}'": "bytes",
}


@linux_only
def test_what_is_too_large_is_refused_before_it_is_allocated(tmp_path):
    bomb = tmp_path / "bomb.yaml"
    bomb.write_text("a0: &a0 1\n" + "".join(f"a{i + 1}: &a{i + 1} [{f'*a{i}, ' * 9}]\n" for i in range(30)))
    cases = TOO_LARGE | {shlex.quote(str(bomb)): "20,000 values"}
    expected = {f"{verb} {case}": words for verb in ("solve", "verify") for case, words in cases.items()}
    said = run_limited("memory", list(expected))
    assert {c: said[c] for c, words in expected.items() if said[c][0] != 2 or words not in said[c][1]} == {}


@linux_only
def test_a_full_disk_leaves_every_old_output_whole(stored, tmp_path):
    policy, folder = shlex.quote(str(stored / "policy")), shlex.quote(str(tmp_path))
    shutil.copytree(stored / "policy", tmp_path / "old.zarr")
    commands = [f"solve {BASIC} -o {folder}/old.zarr", f"report {policy} --quick -o {folder}/old.html"]
    for suffix in ("csv", "xlsx", "parquet", "json", "nc", "sqlite", "mat"):
        (tmp_path / f"old.{suffix}").write_text("old")
        commands.append(f"export {policy} --quick -o {folder}/old.{suffix}")
    (tmp_path / "old.html").write_text("old")
    before = contents(tmp_path)
    for command, (status, said) in run_limited("disk", commands).items():
        assert status == 1, command
        assert said.splitlines()[-1].startswith("Error: "), command
    assert contents(tmp_path) == before


@linux_only
def test_an_install_with_nowhere_to_cache_still_compiles_and_plots(stored, tmp_path):
    # A file in the place of each cache folder stops even root, whom permissions do not.
    for package in ("grids", "hjb", "policies"):
        shutil.copytree(ROOT / package, tmp_path / package, ignore=shutil.ignore_patterns("__pycache__"))
    for module in list(tmp_path.rglob("__init__.py")):
        module.with_name("__pycache__").touch()
    (tmp_path / "hjb/engine/kernels/probe.py").write_text(
        "from hjb.engine.kernels.jit import kernel\n\n@kernel\ndef twice(x):\n    return 2 * x\n"
    )
    script = (
        "import sys, hjb.api; from hjb.engine.kernels.probe import twice\n"
        "print(twice(2), twice.stats.cache_path)\n"
        "hjb.plot_all(hjb.open(sys.argv[1]), 'plots')"
    )
    done = subprocess.run(
        [sys.executable, "-c", script, stored / "fit"],
        cwd=tmp_path,
        env={"HOME": os.devnull, "PATH": os.environ["PATH"]},
        capture_output=True,
        text=True,
    )
    assert (done.returncode, done.stdout) == (0, "4 None\n"), done.stderr
    assert done.stderr.count("nowhere to keep the compiled code") == 1
    assert list(tmp_path.glob("plots/*.png"))


def test_paths_with_spaces_and_accents_in_folders_that_are_not_there_yet(run, tmp_path):
    folder = tmp_path / "Usine à Montréal [1]"
    run("init", "custom", "-o", folder / "modèle de base.yaml")
    (folder / "année 2").mkdir()
    (folder / "année 2/été.yml").write_text("extends: ../modèle de base.yaml", encoding="utf-8")
    result = folder / "résultats #1/été 100%.zarr"
    run("solve", folder / "année 2/été.yml", "-o", result)
    xr.testing.assert_equal(hjb.open(result), hjb.solve(hjb.load("configs/custom.yaml")))
    for suffix in ("csv", "nc", "sqlite"):
        run("export", result, "-o", folder / f"où ? {suffix}/clé.{suffix}")
        assert (folder / f"où ? {suffix}/clé.{suffix}").stat().st_size


def reading(verb, folder):
    """The arguments that a verb needs after its result."""
    return {
        "lookup": ["stock=0"],
        "export": ["-o", folder / "table.csv"],
        "plot": ["-o", folder / "plots"],
        "report": ["-o", folder / "page.html"],
        "simulate": [],
    }[verb]


@pytest.mark.parametrize(
    ("verb", "name"),
    [
        *product(("lookup", "export", "plot", "report"), ("config.yaml", "empty", "absent")),
        *product(("lookup", "simulate"), ("infeasible", "grid_sweep", "fit")),
        *product(("export", "plot"), ("infeasible",)),
        ("simulate", "empty"),
        ("simulate", "absent"),
    ],
)
def test_a_verb_refuses_what_it_cannot_read_and_writes_nothing(run, stored, tmp_path, verb, name):
    assert run(verb, stored / name, *reading(verb, tmp_path), status=2).err.startswith("Error: ")
    assert not contents(tmp_path)


@pytest.mark.parametrize("name", ["policy", "empty", "absent"])
@pytest.mark.parametrize("verb", ["solve", "verify", "evaluate", "compare", "fit", "sweep --vary title=a,b"])
def test_a_verb_that_reads_a_file_names_what_is_not_one(run, stored, verb, name):
    assert str(stored / name) in run(*verb.split(), stored / name, status=2).err


@pytest.mark.parametrize(
    ("verb", "name"),
    [*product(("export", "report"), ("grid_sweep", "single_sweep")), ("report", "infeasible")],
)
def test_a_result_with_failures_in_it_can_be_handed_on(run, stored, tmp_path, verb, name):
    flag, path = reading(verb, tmp_path)
    run(verb, stored / name, flag, path)
    assert ("feasible" if name == "infeasible" else "max_iterations") in path.read_text(encoding="utf-8")


@pytest.mark.parametrize("value", ["nan", "-1"])
@pytest.mark.parametrize(
    ("verb", "option"),
    [
        *(("solve", option) for option in ("accuracy", "memory", "threads", "checkpoint-seconds")),
        *(("verify", option) for option in ("accuracy", "memory", "threads")),
        *(("simulate", option) for option in ("seed", "runs", "time", "threads")),
    ],
)
def test_an_option_that_is_negative_or_no_number_is_named(run, stored, tmp_path, verb, option, value):
    given = {"solve": [BASIC, "-o", tmp_path], "verify": [BASIC], "simulate": [stored / "policy"]}[verb]
    said = run(verb, *given, f"--{option}={value}", status=2).err
    assert re.search(f"{option}'?:", said.replace("_", "-"))


@pytest.mark.parametrize(
    "left_out",
    ["quality.aoql", "quality.penalty", "quality.defect_cost", "inspection", "preventive", "repair.age_kept"],
)
@pytest.mark.usefixtures("chain_only")
def test_a_machine_with_continuous_controls_does_without_its_optional_keys(run, left_out):
    coarse = ["--set", "grid.stock.step=5", "--set", "grid.age.step=25"]
    found = json.loads(
        run("solve", "configs/machine.yaml", *coarse, "--set", f"{left_out}=null", "--json").out
    )
    assert 0 <= found["error_bound"] <= 1e-6 * found["cost"]


@pytest.mark.parametrize(
    ("name", "change"),
    [
        ("machine", {"production.max_rate": 1e30}),
        ("basic", {"repair.cost_rate": 1e308}),
        ("hybrid", {"repair.mean_time": 1e15}),
        ("hybrid", {"repair.mean_time": 1e30}),
        ("age_replacement", {"modes.working.jumps.0.rate": 1e308}),
    ],
)
def test_numbers_beyond_the_arithmetic_are_an_error_or_a_warning(name, change):
    try:
        said = hjb.solve(hjb.load(small(name), change)).warnings
    except (hjb.InputError, hjb.ConvergenceError) as error:
        said = [str(error)]
    assert re.search("too far apart|overflow|error bound|rounding", " ".join(said))


def small(name):
    """An example's data, on five nodes an axis."""
    data = hjb.load(ROOT / f"configs/{name}.yaml").data
    if "grid" in data:
        for axis in (axis for axis in data["grid"].values() if axis != "auto"):
            axis["step"] = 1 if axis.get("integer") else f"(({axis['max']}) - ({axis['min']})) / 4"
        data["solver"] = {"max_iterations": 100}
    return data


def keys(data, prefix=""):
    for key, value in data.items() if isinstance(data, dict) else enumerate(data):
        yield f"{prefix}{key}"
        if isinstance(value, dict | list):
            yield from keys(value, f"{prefix}{key}.")


ODD_NUMBERS = [0, -1, 0.5, 2, 1e-300, 1e12, 1e300, -1e308, "inf", "0/0", "stock", "1/stock", "-age"]
ODD_SHAPES = [None, True, "", "x", [], [0], [[]], {}, {"min": 1, "max": 0}]


@pytest.mark.parametrize(
    "name",
    [
        *("machine", "hybrid", "custom", "age_replacement"),
        *("dynamic_inspection", "quality_shift", "acceptance_sampling", "imperfect_pm"),
    ],
)
def test_any_change_to_an_example_gives_a_result_or_a_message(name):
    data = small(name)
    assert hjb.load(data).data == data  # Otherwise every change would be refused, whatever it was.

    @settings(derandomize=True, database=None, deadline=None, max_examples=30)
    @given(st.sampled_from(list(keys(data))), st.sampled_from(ODD_NUMBERS + ODD_SHAPES))
    def check(key, value):
        try:
            config = hjb.load(data, {key: value})
            assert summarise(hjb.solve(config)) if "grid" in data else config.data["model"] == name
        except (hjb.InputError, hjb.ConvergenceError) as error:
            assert str(error)

    check()
