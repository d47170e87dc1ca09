"""All the keys that a config lacks are reported in one error."""

import re

import pytest

import hjb

INCOMPLETE = """\
model: machine
objective: {}
stock: {demand: 3}
failure:
  weibull: {}
preventive:
  options:
    minor: {fixed_cost: 3}
    major: {mean_time: 1, request_rate: {max: 2}}
inspection: {}
"""


def keys_named(overrides, name):
    with pytest.raises(hjb.InputError) as caught:
        hjb.evaluate(hjb.load(f"configs/{name}.yaml", overrides))
    return set(re.findall(r"[\w.]+(?=: is missing)|policy\.\w+", str(caught.value)))


def test_each_gets_a_line_with_its_place_and_remedy(run, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a.yaml").write_text(INCOMPLETE)
    lines = run("solve", "a.yaml", status=2).err.removeprefix("Error: ").splitlines()
    assert [tuple(line.split(": ")[:2]) for line in lines] == [
        ("a.yaml:2", "objective.discount_rate"),
        ("a.yaml:3", "stock.holding_cost"),
        ("a.yaml:3", "stock.backlog_cost"),
        ("a.yaml:1", "production"),
        ("a.yaml:5", "failure.weibull.shape"),
        ("a.yaml:5", "failure.weibull.scale"),
        ("a.yaml:1", "repair"),
        ("a.yaml:9", "preventive.options.major.request_rate.min"),
        ("a.yaml:8", "preventive.options.minor.mean_time"),
        ("a.yaml:10", "inspection"),
    ]
    assert all(". Add " in line for line in lines) and lines[6].endswith("with mean_time.")


@pytest.mark.parametrize(
    ("name", "keys"),
    [
        ("basic", {"stock.backlog_cost", "failure.rate", "preventive.mean_time", "replacement.mean_time"}),
        ("two_mode", {"objective", "thresholds.hedging_point.along"}),
    ],
)
def test_for_any_model(name, keys):
    assert keys_named(dict.fromkeys(keys), name) == keys


def test_for_the_rule_of_a_rule_based_model():
    assert keys_named({"policy": None}, "quality_shift") > {"policy.safety_stock"}


def test_a_misspelling_comes_before_the_key_that_it_leaves_missing():
    with pytest.raises(hjb.InputError, match=r"failure.rat: unknown key. Did you mean 'rate'\?$"):
        hjb.load("configs/basic.yaml", {"failure": {"rat": 1}, "repair.mean_time": None})


def test_a_long_list_is_cut_short():
    with pytest.raises(hjb.InputError, match=r"\nAnd 70 more.$"):
        hjb.load("configs/basic.yaml", {"preventive": {"options": {f"o{i}": {} for i in range(100)}}})
