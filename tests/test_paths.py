"""The verbs take a config or a stored result by its path, and say so when one is given for the other."""

import shutil

import pytest

import hjb
from tests.conftest import ROOT

PLANT = """
model: machine
objective: {discount_rate: 0.05}
stock: {demand: 0.6, holding_cost: 1, backlog_cost: 20}
production: {max_rate: 1}
failure: {rate: 0.1}
repair: {mean_time: 2}
grid: {stock: {min: -20, max: 10, step: 1}, age: {nodes: [0]}}
policy: {hedging_point: 0}
"""
SHIFT = ROOT / "configs/quality_shift.yaml"
SHORT = {"runs": 20, "time": 200}


@pytest.fixture(scope="module")
def config(tmp_path_factory):
    path = tmp_path_factory.mktemp("usine à gaz") / "plant.yaml"
    path.write_text(PLANT)
    return path


@pytest.fixture(scope="module")
def result(config):
    return hjb.solve(hjb.load(config))


@pytest.fixture(scope="module")
def stored(config, result):
    hjb.save(result, path := config.with_name("best"))
    return path


@pytest.mark.parametrize("form", [str, lambda path: path, lambda path: hjb.load(path).data])
def test_a_config_is_a_path_or_a_mapping(form, config, result):
    assert hjb.solve(form(config)).equals(result)
    assert hjb.evaluate(form(config)).attrs["optimal_cost"] == result.cost
    assert hjb.sweep(form(config), {"stock.backlog_cost": [20]})["cost"].item() == result.cost


def test_verify_and_compare_take_paths(config, result):
    assert hjb.verify(config, accuracy=0.1).attrs["grid_cost"] == pytest.approx(result.cost)
    assert hjb.compare(SHIFT).attrs["variants"]["any stock"]["cost"] == hjb.solve(SHIFT).cost


def test_a_result_is_a_path(config, result, stored, tmp_path):
    state = {"mode": "operational", "stock": 1.5}
    assert hjb.lookup(str(stored), **state).equals(hjb.lookup(result, **state))
    assert hjb.simulate(stored, **SHORT).cost == hjb.simulate(result, **SHORT).cost
    assert hjb.solve(config, start=stored).iterations < result.iterations
    hjb.save(stored, copy := tmp_path / "copy.zarr")
    hjb.save(copy, copy)
    assert hjb.open(copy).equals(result)


def test_a_stored_policy_runs_on_another_config(config, stored):
    (dearer := config.with_name("dearer.yaml")).write_text("extends: plant.yaml\nstock: {holding_cost: 50}")
    assert hjb.simulate(stored, dearer, **SHORT).cost > 2 * hjb.simulate(stored, **SHORT).cost
    assert hjb.evaluate(dearer, stored).saving_share > 0.1


def test_the_policy_to_evaluate_is_a_stored_result_or_a_table(config, result, stored, tmp_path):
    hjb.export(result, table := tmp_path / "table.csv")
    for policy in (stored, table):
        assert hjb.evaluate(config, policy).cost == pytest.approx(result.cost)


@pytest.mark.parametrize("age", [0.3, "inf"])
def test_a_stored_rule_is_evaluated_in_place_of_the_policy_block(age, tmp_path):
    best = hjb.solve(hjb.load(SHIFT, {"search.preventive_age": age}))
    hjb.save(best, tmp_path / "rule.zarr")
    assert hjb.evaluate(SHIFT, tmp_path / "rule.zarr").cost == pytest.approx(best.cost)


@pytest.mark.parametrize(
    "verb", [hjb.load, hjb.solve, hjb.verify, hjb.evaluate, hjb.compare, lambda model: hjb.sweep(model, {})]
)
def test_a_result_is_refused_as_a_config(verb, result, stored):
    with pytest.raises(hjb.InputError, match="expected a config, not a result"):
        verb(result)
    with pytest.raises(hjb.InputError, match="best: is a stored result, not a config"):
        verb(stored)


def test_a_config_is_refused_as_a_result(config, tmp_path):
    verbs = [hjb.simulate, hjb.lookup, hjb.summary, lambda given: hjb.save(given, tmp_path / "out.zarr")]
    for verb in (*verbs, lambda given: hjb.solve(config, start=given)):
        for given in (config, hjb.load(config), hjb.load(config).data):
            with pytest.raises(hjb.InputError, match=r"a config.*[Ss]olve it first"):
                verb(given)
    with pytest.raises(hjb.InputError, match="is a config, not a policy"):
        hjb.evaluate(config, config)


def test_the_commands_tell_the_two_apart(run, config, stored):
    assert "is a stored result, not a config" in run("solve", stored, status=2).err
    assert "looks like a config" in run("summary", config, status=2).err


def test_what_is_neither_is_refused(config):
    with pytest.raises(hjb.InputError, match="expected a config, the path of one, or a Problem, not 3"):
        hjb.solve(3)
    with pytest.raises(hjb.InputError, match="there is no such result"):
        hjb.evaluate(config, "missing.zarr")


@pytest.fixture
def home(tmp_path, monkeypatch):
    """A home folder with a config in it. The working folder is another, and must stay empty."""
    folder, elsewhere = tmp_path / "home", tmp_path / "elsewhere"
    folder.mkdir()
    elsewhere.mkdir()
    (folder / "plant.yaml").write_text(PLANT)
    monkeypatch.setenv("HOME", str(folder))
    monkeypatch.setenv("USERPROFILE", str(folder))
    monkeypatch.chdir(elsewhere)
    yield folder
    assert not list(elsewhere.iterdir())


def test_a_tilde_is_the_home_folder_in_every_command(run, home):
    shutil.copy(ROOT / "configs/sample_log.csv", home / "log.csv")
    (home / "child.yaml").write_text("extends: ~/plant.yaml")
    for command in (
        "init basic -o ~/basic.yaml",
        "solve ~/child.yaml -o ~/best --checkpoint-seconds 0",
        "solve ~/plant.yaml --start ~/best",
        "summary ~/best",
        "export ~/best -o ~/table.csv",
        "evaluate ~/plant.yaml --table ~/table.csv -o ~/rule",
        "simulate ~/plant.yaml --against ~/best --runs 20 --time 200 --plot ~/path.svg",
        "sweep ~/plant.yaml --vary stock.backlog_cost=20 -o ~/sweep",
        "report ~/best -o ~/report.html --quick",
        "fit ~/log.csv -o ~/fitted.yaml",
    ):
        words = command.split()
        run(*words)
        assert all((home / word[2:]).exists() for word in words if word.startswith("~/"))
    assert not list(home.glob("*.checkpoint"))


def test_a_tilde_is_the_home_folder_in_python(home, result):
    assert hjb.load("~/plant.yaml").data == hjb.load(home / "plant.yaml").data
    hjb.save(result, "~/best")
    assert hjb.evaluate("~/plant.yaml", "~/best").cost == pytest.approx(result.cost)
    assert set(hjb.plot_all("~/best", "~/plots", format="svg")) == set((home / "plots").iterdir())
    with pytest.raises(hjb.InputError, match="is a stored result, not a config"):
        hjb.load("~/best")
    with pytest.raises(hjb.InputError, match="is a config, not a policy"):
        hjb.evaluate("~/plant.yaml", "~/plant.yaml")
    with pytest.raises(hjb.InputError, match="cannot be read"):
        hjb.fit("~no such user.csv")


def test_a_checkpoint_never_overwrites_a_file_in_the_home_folder(home):
    (home / "notes.txt").write_text("mine")
    with pytest.raises(hjb.InputError, match="left alone"):
        hjb.solve("~/plant.yaml", checkpoint="~/notes.txt", checkpoint_seconds=0)
    assert (home / "notes.txt").read_text() == "mine"
