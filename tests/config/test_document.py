"""Several layers: `extends`, overrides, and the place of each key."""

import json
import pickle
from pathlib import Path

import numpy as np
import pytest

from grids.errors import InputError
from hjb.config.document import parse_setting, read_document

BASE = "stock:\n  demand: 1\n  cost: 2\nrates:\n  - 0\n  - 1\npreventive: {time: 3}\n"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write("base.yaml", BASE)


def write(name, text):
    Path(name).parent.mkdir(exist_ok=True)
    Path(name).write_text(text, encoding="utf-8")
    return name


def test_extends_merges_mappings_relative_to_each_file():
    write("usine à gaz/mid.yaml", "extends: ../base.yaml\nrates: [5]\npreventive: null")
    document = read_document(write("top.yaml", "extends: usine à gaz/mid.yaml\nstock: {cost: 4}"))
    assert document.data == {"stock": {"demand": 1, "cost": 4}, "rates": [5]}
    assert document.place("stock.cost") == "top.yaml:2"
    assert document.place("stock.demand").endswith("base.yaml:2")
    assert document.place("rates.0.missing") == f"{Path('usine à gaz/mid.yaml')}:2"


def test_later_parents_win_and_a_shared_base_undoes_nothing():
    write("a.yaml", "extends: base.yaml\nstock: {demand: 7, cost: 7}")
    write("b.yaml", "extends: base.yaml\nstock: {cost: 8}\npreventive: ~")
    data = read_document({"extends": ["a.yaml", Path("b.yaml")]}).data
    assert data == {"stock": {"demand": 7, "cost": 8}, "rates": [0, 1]}


@pytest.mark.parametrize(
    ("text", "error"),
    [
        ("extends: loop.yaml", "circle: a.yaml:1 -> loop.yaml:2 -> a.yaml"),
        ("extends: bse.yaml", "a.yaml:1: extends: there is no file bse.yaml. Did you mean 'base.yaml'"),
        ("extends: {a: 1}", "a.yaml:1: extends: must be the path"),
        ("extends: base.yaml\npreventiv: null", "a.yaml:2: preventiv: .*Did you mean 'preventive'"),
    ],
)
def test_bad_extends(text, error):
    write("loop.yaml", "\nextends: a.yaml")
    with pytest.raises(InputError, match=error):
        read_document(write("a.yaml", text))


def test_the_chain_of_files_is_limited():
    for index in range(60):
        write(f"{index}.yaml", f"extends: {index + 1}.yaml")
    with pytest.raises(InputError, match="limit of 50 files"):
        read_document("0.yaml")


def test_overrides_give_strict_json_and_leave_the_original():
    base = read_document("base.yaml")
    changes = {"stock": {"cost": np.inf}, "rates.1": np.int64(4), "a.b": (np.float32(0.5), np.True_)}
    document = base.override(changes | {"preventive": None, "absent.too": None})
    expected = '{"stock": {"cost": "inf"}, "rates": [0, 4], "a": {"b": [0.5, true]}}'
    assert json.dumps(document.data, allow_nan=False) == expected
    assert [document.place(key) for key in ("rates.0", "rates.1", "a")] == ["base.yaml:5", "--set", "--set"]
    assert base.data == read_document("base.yaml").data


def test_an_override_changes_one_alias_only():
    document = read_document(write("a.yaml", "a: &a {x: 1}\nv1.5: *a"), {"v1.5.x": 2})
    assert document.data == {"a": {"x": 1}, "v1.5": {"x": 2}}


@pytest.mark.parametrize(
    ("key", "value", "error"),
    [
        ("rates.2", 1, "items are 0 to 1"),
        ("stock.cost.min", 1, "stock.cost is a single value"),
        ("stock..cost", 1, "not a dotted key"),
        ("extends", "a.yaml", "cannot be overridden"),
        ("stock.demnd", None, "Did you mean 'demand'"),
        ("stock.cost", abs, "Write a formula as text"),
        pytest.param("stock.cost", 10**400, "overflows", id="huge"),
    ],
)
def test_bad_overrides(key, value, error):
    with pytest.raises(InputError, match=f"^--set: .*{error}"):
        read_document("base.yaml", {key: value})


def test_a_mapping_that_holds_itself_is_refused():
    data = {}
    data["a"] = data
    with pytest.raises(InputError, match="limit of 50"):
        read_document(data)


@pytest.mark.parametrize(
    ("text", "value"),
    [("600", 600), (" [0, .5]", [0, 0.5]), ("{min: 1}", {"min": 1}), ("null", None), ("x >= 1", "x >= 1")],
)
def test_settings_take_yaml_values(text, value):
    assert parse_setting(f"a.b={text}") == ("a.b", value)


@pytest.mark.parametrize(
    ("setting", "error"),
    [
        ("a=0,6", "a: '0,6' looks like"),
        ("a", "write KEY=VALUE"),
        ("a=", "a: is empty"),
        ("a=[1", "a: is not"),
    ],
)
def test_bad_settings(setting, error):
    with pytest.raises(InputError, match=f"^--set: {error}"):
        parse_setting(setting)


def test_a_pickled_document_still_locates_errors():
    document = pickle.loads(pickle.dumps(read_document("base.yaml")))
    with pytest.raises(InputError, match=r"^base.yaml:3: stock.cost: too high$"), document.located():
        raise InputError("too high", "stock.cost")
    with pytest.raises(InputError, match=r"^elsewhere: stock: bad$"), document.located():
        raise InputError("bad", "stock", "elsewhere")
