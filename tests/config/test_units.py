"""Numbers with their unit of time, against conversions worked out by hand."""

import json
import pkgutil
import re
from fnmatch import fnmatchcase
from pathlib import Path

import pytest

import hjb
from hjb.config.clock import Clock
from hjb.config.formula import parse
from hjb.models.loading import MODELS
from hjb.models.starters import SCHEMA
from hjb.studies.sweeps.plan import SweepPlan

CONFIGS = Path(__file__).parents[2] / "configs"
HOURS = {"units.time": "hour"}
FAN = {
    "model": "machine",
    "units": {"time": "hour"},
    "objective": {"criterion": "average"},
    "failure": {"weibull": {"shape": 3, "scale": 600}},
    "repair": {"mean_time": 10, "fixed_cost": 8000},
    "preventive": {"mean_time": 6, "fixed_cost": 1500},
}
MAKES_PARTS = {"production.max_rate": 5}


@pytest.mark.parametrize(
    ("text", "hours"),
    [
        ("25 days", 600),
        ("600 minutes", 10),
        ("1 Week", 168),
        ("90min", 1.5),
        ("1 day + 6h", 30),
        ("-2 d", -48),
        ("1 month", 730),
        ("1200 per day", 50),
        ("1200 a day", 50),
        ("1200/day", 50),
        ("8% per year", 0.08 / 8760),
        ("8 % per annum", 0.08 / 8760),
        ("1 / (150 hours)", 1 / 150),
        ("3 per 2 days", 1 / 16),
        ("6 hours per day", 0.25),
        ("(1200 + 240) per day", 60),
        ("-(1200 + 240) per day", -60),
        ("(1/2) day", 12),
        ("max(1, 2) days", 48),
        ("min(2 min, 1 h)", 1 / 30),
        ("2 weeks / 1 day", 14),
        ("100 < 5 days <= 120", 1),
    ],
)
def test_a_number_is_converted(text, hours):
    assert parse(text, (), Clock("hours")).number == hours


@pytest.mark.parametrize(
    ("clock", "text", "number"),
    [
        (Clock("hour", 6000), "12% per year", 0.12 / 6000),
        (Clock("hour", 6000), "1 month", 500),
        (Clock("hour", 6000), "30 min", 0.5),
        (Clock("hour", 8736), "1 week", 168),
        (Clock("day", 365), "36 hours", 1.5),
        (Clock("month"), "2 years", 24),
        (Clock("year"), "73 days", 0.2),
        (Clock("shift", 500), "1 quarter", 125),
        (Clock("working day"), "3 days", 3),
    ],
)
def test_the_length_of_a_unit_follows_the_config(clock, text, number):
    assert parse(text, (), clock).number == number


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        ({"units": None, "repair.mean_time": "1 day"}, "Add units: {time: hour}"),
        ({"units.time": "1000 hours", "repair.mean_time": "1 day"}, "nothing can be converted"),
        ({"units.time": "cycle", "repair.mean_time": "1 day"}, "nothing can be converted"),
        ({"units.year": 6000, "repair.mean_time": "1 day"}, "Write it in hours"),
        ({"units.time": "working day", "repair.cost_rate": "1 per year"}, "as units.year"),
        ({"repair.mean_time": "1 shift"}, "no fixed length"),
        ({"repair.fixed_cost": "800 per day"}, "is no time or rate"),
        ({"failure.weibull.shape": "3 days"}, "is no time or rate"),
        ({"failure.max_count": "3 minutes"}, "is no time or rate"),
        ({"repair.mean_time": "2 per day"}, "is a time, but"),
        ({"repair.mean_time": "(1 + age) per day"}, "is a time, but"),
        ({"repair.cost_rate": "2 * 3 days"}, "is a rate, but"),
        ({"parameters.wait": "2 days", "repair.cost_rate": "wait"}, "is a rate, but"),
        ({"parameters.wait": "2 days", "repair.mean_time": "wait days"}, "to the power 2"),
        ({"repair.mean_time": "1 day + 2 per day"}, "cannot be added"),
        ({"repair.mean_time": "1/2 day"}, "two ways"),
        ({"repair.cost_rate": "age / 2 per day"}, "two ways"),
        ({"repair.cost_rate": "1200 + 300 per day"}, "Give each its unit"),
        ({"repair.cost_rate": "1200 + 3 * age per day"}, "how much of the formula"),
        ({"repair.cost_rate": "10^-3 per day"}, "as an exponent"),
        ({"repair.cost_rate": "1/d"}, "unknown name 'd'"),
        ({"repair.cost_rate": "5 EUR per day"}, "leave out units"),
        ({"repair.mean_time": "1 h 30 min"}, "Write + between"),
        ({"repair.mean_time": "1e308 years"}, "overflows"),
        ({"parameters.h": 4, "repair.mean_time": "2 h"}, "both a unit of time and a name"),
        ({**MAKES_PARTS, "failure.weibull.scale": "25 days"}, "failure.age_in: time"),
        ({**MAKES_PARTS, "policy.preventive_age": "25 days"}, "failure.age_in: time"),
        ({**MAKES_PARTS, "policy.preventive": "age > 25 days"}, "what the age counts"),
        ({**MAKES_PARTS, "repair.fixed_cost": "(age / 25 days)^(1 + failures)"}, "what the age counts"),
        ({"units.age": "days", "start.age": "25 days"}, "not counted in units.time"),
        (
            {"search.preventive_age": {"min": 1, "max": 9}, "search.preventive_age.step": "24 per day"},
            "is a time",
        ),
    ],
)
def test_a_unit_that_could_mislead_is_refused_at_its_key(overrides, words):
    with pytest.raises(hjb.InputError, match=re.escape(words)) as refusal:
        hjb.load(FAN, overrides)
    assert refusal.value.key == list(overrides)[-1]


def test_a_refusal_names_the_line_and_units_may_come_from_another_file(tmp_path):
    (tmp_path / "base.yaml").write_text(json.dumps(FAN))
    path = tmp_path / "fan.yaml"
    path.write_text("extends: base.yaml\nrepair:\n  mean_time: 1 day\n  fixed_cost: 2 days\n")
    with pytest.raises(hjb.InputError, match=r"fan\.yaml:4: repair\.fixed_cost"):
        hjb.load(path)
    assert hjb.load(path, {"repair.fixed_cost": 1}).spec.repair.mean_time.number == 24


def test_names_and_titles_that_read_like_units_keep_their_meaning():
    overrides = {
        "title": "1 week",
        "parameters": {"day": 8, "per": 2},
        "repair": {"mean_time": "1 week", "fixed_cost": "80/day * per", "cost_rate": "48 per day"},
    }
    repair = hjb.load(FAN, overrides).spec.repair
    assert (repair.mean_time.number, repair.fixed_cost.number, repair.cost_rate.number) == (168, 20, 2)


def test_the_year_may_be_a_formula_while_other_parameters_need_it():
    overrides = {
        "parameters": {"interest": "10% per year", "weeks": 50},
        "units.year": "weeks * 80 hours",
        "objective": {"discount_rate": "interest"},
    }
    assert hjb.load(FAN, overrides).spec.objective.discount_rate == 0.1 / 4000


def test_a_custom_axis_takes_a_time_unless_it_has_another_unit():
    overrides = {"grid.stock": {"min": -7, "max": "2 weeks", "step": 1}}
    assert hjb.load(CONFIGS / "custom.yaml", overrides).spec.grid["stock"].max == 14
    with pytest.raises(hjb.InputError, match=r"grid\.stock\.max: is no time"):
        hjb.load(CONFIGS / "custom.yaml", {**overrides, "units.stock": "kg"})


def test_a_component_has_the_times_and_rates_of_a_problem():
    def crew(jump):
        modes = {"up": {"jumps": [{"to": "down", **jump}]}, "down": {"jumps": [{"to": "up", "rate": 1}]}}
        return hjb.load(CONFIGS / "custom.yaml", {"components.pump.modes": modes})

    assert crew({"rate": "14 per week"}).spec.components["pump"].modes["up"].jumps[0].rate.number == 2
    with pytest.raises(hjb.InputError, match="cost: is no time or rate"):
        crew({"rate": 1, "cost": "14 per week"})


def test_a_rule_based_model_knows_whether_its_age_is_a_time():
    search = {**HOURS, "search.preventive_age": {"max": "2 days"}}
    assert hjb.load(CONFIGS / "quality_shift.yaml", search).spec.searched()["preventive_age"].high == 48
    with pytest.raises(hjb.InputError, match="is no time or rate"):
        hjb.load(CONFIGS / "dynamic_inspection.yaml", search)


def keys_of(node, definitions, prefix=""):
    """Every dotted key of a JSON Schema, with `name` for each that the user chooses."""
    node = definitions.get(node.get("$ref", "").rpartition("/")[2], node)
    for choice in node.get("anyOf", []):
        yield from keys_of(choice, definitions, prefix)
    children = dict(node.get("properties", {}))
    for kind in ("additionalProperties", "items"):
        if isinstance(node.get(kind), dict):
            children["name"] = node[kind]
    for name, child in children.items():
        yield prefix + name
        yield from keys_of(child, definitions, f"{prefix}{name}.")


@pytest.mark.parametrize("model", MODELS)
def test_each_key_that_is_named_as_a_time_or_a_rate_is_listed_as_one(model):
    definitions = json.loads(SCHEMA.read_text(encoding="utf-8"))["definitions"]
    spec = pkgutil.resolve_name(MODELS[model])
    keys = set(keys_of(definitions[spec.__name__], definitions))
    shares = {"policy.inspection_rate"}
    named = {key for key in keys - shares if re.search(r"(_time|_rate|period|holding_cost)$", key)}
    patterns = [
        end for pattern in spec.key_dimensions({}) for end in (pattern, pattern.removesuffix(".mean"))
    ]
    assert named
    assert [key for key in named if not any(fnmatchcase(key, pattern) for pattern in patterns)] == []


def test_a_sweep_is_labelled_in_the_configs_unit_unless_that_varies_too():
    config = hjb.load(FAN)
    vary = {"failure.weibull.scale": ["4 weeks", "25 days", 480]}
    (factor,) = SweepPlan(config, vary, one_at_a_time=True).factors
    assert (factor.labels, factor.config_index) == ([480, 600, 672], 1)
    plan = SweepPlan(config, {**vary, "units.time": ["hour", "day"]}, one_at_a_time=False)
    assert plan.factors[0].labels == ["4 weeks", "25 days", "480"]


def test_the_cost_is_the_same_in_any_unit_and_a_rate_with_its_unit_is_not_queried():
    written = {
        "objective": {"discount_rate": "90% per year"},
        "failure.weibull.scale": "25 days",
        "repair.mean_time": "600 minutes",
        "preventive.mean_time": "6 hours",
        "grid.age": {"min": 0, "max": "10 weeks", "step": "12 hours"},
    }
    in_hours = hjb.solve(hjb.load(FAN, written))
    in_days = hjb.solve(hjb.load(in_hours.attrs["config"], {"units.time": "day"}))
    plain = {"objective": {"discount_rate": 0.9 / 8760}, "grid.age": {"min": 0, "max": 1680, "step": 12}}
    by_hand = hjb.solve(hjb.load(FAN, plain))
    assert in_hours.attrs["cost"] == by_hand.attrs["cost"] == pytest.approx(in_days.attrs["cost"], rel=1e-5)
    assert "Is the interest really" in by_hand.attrs["warnings"][0]
    assert in_hours.attrs["warnings"] == by_hand.attrs["warnings"][1:]
