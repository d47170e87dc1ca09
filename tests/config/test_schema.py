import math
import time
from pathlib import Path

import pytest

from grids.axis import Axis
from grids.errors import InputError
from hjb.config.document import read_document
from hjb.config.schema import validate
from hjb.problem.expression import evaluate
from tests.config.plant import Plant

GRID = "grid: {age: {min: 0, max: 10, step: 5}}\n"


@pytest.fixture
def load(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def load(text, overrides=None):
        Path("a.yaml").write_text(text, encoding="utf-8")
        return validate(Plant, read_document("a.yaml", overrides))

    return load


@pytest.mark.parametrize(
    ("key", "text", "value"),
    [
        ("offset", "-2 * lambda", -6.0),
        ("demand", '"0.6"', 0.6),
        ("share", "5 %", 0.05),
        ("limit", ".inf", math.inf),
        ("count", "5e0", 5),
        ("count", "0.1 * lambda * 10", 3),
        ("cost", "pi", 4.0),
        ("title", "2024", "2024"),
        ("title", "=1+1", "=1+1"),
    ],
)
def test_constants(load, key, text, value):
    found = getattr(load(f"parameters: {{pi: lambda + 1, lambda: 3}}\n{key}: {text}"), key)
    assert (found, type(found)) == (value, type(value))


def test_formulas_keep_only_variables(load):
    plant = load(GRID + "parameters: {b: 2 * âgé, âgé: age + 1}\nrate: b^2\nlevels: [true, 1, b]")
    assert plant.rate.names == {"age"}
    assert evaluate(plant.rate, {"age": 2}) == 36
    assert plant.levels[0] is True
    assert plant.levels[1].number == 1
    assert load("rate: true").rate.number == 1


def test_a_long_chain_of_parameters(load):
    chain = {f"p{i}": f"p{i + 1} + 1" for i in range(1500)} | {"p1500": 0}
    assert load("count: p0", {"parameters": chain}).count == 1500


def test_thousands_of_unknown_names_are_answered_at_once(load):
    overrides = {"parameters": {f"p{i}": 1 for i in range(2000)}, "levels": [f"pp{i}" for i in range(2000)]}
    start = time.process_time()
    with pytest.raises(InputError, match=r"levels.0: unknown name 'pp0'. Did you mean 'p0'"):
        load("cost: 1", overrides)
    assert time.process_time() - start < 5


def test_axes(load):
    grid = load("grid: {a: {min: 0, max: 1, step: 25%}, n: {min: 0, max: 3, integer: true}}").grid
    assert [spec.axis() for spec in grid.values()] == [Axis(0, 1, 0.25), Axis(0, 3, 1, integer=True)]


@pytest.mark.parametrize(
    ("text", "error"),
    [
        ("cost: 1\ndemnd: 1", "2: demnd: unknown key. Did you mean 'demand'"),
        ("extend: b.yaml", "1: extend: unknown key. Did you mean 'extends'"),
        ("grid.age: 1", "1: grid.age: dotted keys are for --set"),
        ("cost: -1\nlevels:\n  low: 0\n  hihg: 1", "4: levels.hihg: unknown key. Did you mean 'high'"),
        ("either:\n- {lo: 0, high: 1}", "2: either.0.lo: unknown key. Did you mean 'low'"),
        ("either: [{low: 0}]", "1: either.0.high: is missing"),
        ("time: {law: gamma, shap: 1}", "1: time.shap: unknown key. Did you mean 'shape'"),
        ("time: {law: gama}", "1: time.law: cannot be 'gama'. Did you mean 'gamma'"),
        ("time: {mean: 1}", "1: time.law: is missing"),
        ("parameters: {a: age}\ngird: {}", "2: gird: unknown key. Did you mean 'grid'"),
        ("method: valeu", "1: method: cannot be 'valeu'. Did you mean 'value'"),
        ("levels: 3", "1: levels: must be a list or a mapping, not 3"),
        ("levels:\n- 1\n- 0,6", "3: levels.1: '0,6' looks like a decimal comma"),
        ("grid: 3", "1: grid: must be a mapping"),
        ("grid:\n  a:\n    min: 0\n    max: 1\n    step: 0.3", "5: grid.a.step: .*nearest step that does"),
        ("grid: {a: {min: 0, max: 1, step: 0}}", "1: grid.a.step: must be above 0"),
        ("grid: {a: {min: 2, max: 1, step: 1}}", "1: grid.a.min: .*Swap"),
        ("demand: 0", "1: demand: must be finite and above 0"),
        ("demand: true", "1: demand: must be a number, not true"),
        ("demand: [1]", "1: demand: must be a number or a formula, not a list"),
        ("cost: -1", "1: cost: must be finite and at least 0"),
        ("cost: .nan", "1: cost: is NaN"),
        ("offset: .inf", "1: offset: must be a finite number"),
        ("share: 5", "1: share: must be between 0 and 1, but is 5. Write a share as 0.05 or 5%"),
        ("limit: -1", "1: limit: must be at least 0"),
        ("count: 2.5", "1: count: must be a whole number"),
        ("count: 010", "1: count: '010' starts with a zero"),
        ("title: [a]", "1: title: must be text"),
        (GRID + "parameters: {a: age}\ncost: a", "3: cost: must be a constant, but depends on 'age'"),
        (GRID + "rate: agee", "2: rate: unknown name 'agee'. Did you mean 'age'"),
        (GRID + "parameters: {age: 1}", "2: parameters.age: 'age' is already a variable"),
        ("parameters: {wear: 1, idle: waer}", "1: parameters.idle: unknown name 'waer'. Did you mean 'wear'"),
        ("parameters: {a-b: 1}", "1: parameters.a-b: cannot be a name"),
        ("parameters: {a: -1}\nrate: sqrt(a)", "2: rate: comes out as NaN"),
        ("parameters: [a]", "1: parameters: must be 'name: value' lines"),
        ("parameters:\n  a: b\n  b: a", r"2: parameters.a: .*circle: a \(a.yaml:2\) -> b \(a.yaml:3\) -> a"),
    ],
)
def test_refusals_name_line_key_and_remedy(load, text, error):
    with pytest.raises(InputError, match=f"^a.yaml:{error}"):
        load(text)


def test_an_override_of_a_misspelt_parameter_is_refused(load):
    text = "parameters: {wear: 1, spare: 2}\ncost: wear"
    assert load(text, {"parameters.spare": 3, "parameters.new": 4, "cost": "new"}).cost == 4
    with pytest.raises(InputError, match=r"^--set: parameters.waer: .*Did you mean 'wear'"):
        load(text, {"parameters.waer": 3})


def test_json_schema_takes_numbers_or_formulas_and_has_descriptions():
    schema = Plant.model_json_schema()
    assert schema["properties"]["share"]["type"] == ["number", "string"]
    assert schema["$defs"]["Range"]["properties"]["low"]["description"] == "The least level."
    assert schema["additionalProperties"] is False
