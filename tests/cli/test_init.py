"""Starting configs, and the schema for editors."""

import json
import re
from pathlib import Path

import pytest
from jsonschema import Draft7Validator
from ruamel.yaml import YAML

import hjb
from hjb.models.json_schema import schema_text
from hjb.models.loading import MODELS
from hjb.models.starters import SCHEMA

EXAMPLES = sorted((Path(__file__).parents[2] / "configs").glob("*.yaml"))
EDITOR = Draft7Validator(json.loads(SCHEMA.read_text()))


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda path: path.stem)
def test_a_starter_is_its_example_in_one_file_and_both_fit_the_schema(run, tmp_path, monkeypatch, example):
    monkeypatch.chdir(tmp_path)
    run("init", example.stem)
    text = Path(example.name).read_text(encoding="utf-8")
    assert text.startswith("# yaml-language-server: $schema=hjb.schema.json\n#")
    assert Path("hjb.schema.json").read_bytes() == SCHEMA.read_bytes()
    assert hjb.load(example.name).data == hjb.load(example).data
    EDITOR.validate(YAML(typ="safe").load(text))
    EDITOR.validate(YAML(typ="safe").load(example))


def test_the_optional_lines_of_the_machine_starter_are_valid(tmp_path):
    text = Path("configs/machine.yaml").read_text(encoding="utf-8")
    path = tmp_path / "plant.yaml"
    path.write_text(re.sub(r"(?m)^( *)# ( *[a-z_]+:)", r"\1\2", text), encoding="utf-8")
    spec = hjb.load(path).spec
    assert (spec.calendar.period, spec.stock.capacity, spec.policy.start_stock.number) == (7, 20, 2)
    assert spec.rule()


@pytest.mark.parametrize("name", ["machine", "custom"])
def test_the_explained_starters_solve_without_a_warning(name):
    assert hjb.solve(hjb.load(f"configs/{name}.yaml")).attrs["warnings"] == []


def test_the_list_has_each_example_and_each_model(run):
    names = [line.split()[0] for line in run("init").out.splitlines()[2:]]
    assert sorted(names) == sorted(path.stem for path in EXAMPLES)
    assert set(MODELS) <= set(names)


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("myplant", "hjb init machine -o myplant.yaml\n"),
        ("myplant.yaml", "-o myplant.yaml\n"),
        ("hybird", "mean 'hybrid'"),
    ],
)
def test_an_unknown_name_is_told_what_to_type(run, name, words):
    assert words in run("init", name, status=2).err


def test_a_file_is_replaced_only_by_force(run, tmp_path):
    (path := tmp_path / "plant.yaml").write_text("mine")
    assert "--force" in run("init", "machine", "-o", path, status=2).err
    assert path.read_text() == "mine"
    run("init", "machine", "-o", path, "--force")
    assert "model: machine" in path.read_text()


def test_the_published_schema_is_current():
    Draft7Validator.check_schema(EDITOR.schema)
    assert EDITOR.schema == json.loads(schema_text()), "Run python -m hjb.models.json_schema"


@pytest.mark.parametrize(
    ("config", "valid"),
    [
        ({"extends": ["a.yaml", "b.yaml"], "replacement": None, "repair": {"sd_time": None}}, True),
        ({"model": "machine", "stock": {"demand": {"levels": [1, "2 * pi"]}}}, True),
        *(({"model": model, "colour": 1}, False) for model in MODELS),
        ({"model": "machin"}, False),
        ({"model": "machine", "modes": {}}, False),
        ({"model": "custom", "modes": {"up": {"jumps": [{"rte": 1}]}}}, False),
        ({"extends": "basic.yaml", "stock": {"backlog_cots": 600}}, False),
        ({"extends": "basic.yaml", "repair": {"distribution": "normal"}}, False),
    ],
)
def test_the_schema_allows_layers_and_flags_unknown_keys(config, valid):
    assert EDITOR.is_valid(config) == valid
