"""Any input gives a result or an `InputError`, and well-formed input means what it says."""

import json
import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from grids.errors import InputError
from hjb.config.document import parse_setting, read_document
from hjb.config.formula import parse
from hjb.config.schema import validate
from hjb.problem.expression import evaluate
from tests.config.plant import Plant

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=150)


def soup(pieces):
    return st.lists(st.sampled_from([*pieces.split(), " ", "\n", "\n  ", ": "]), max_size=14).map("".join)


FORMULAS = soup("0 1 9 .5 e 1e308 % x pi inf + - * / ^ ** ( ) , < == if else not and min( exp( clip( ² . _")
YAML = soup("rate grid levels extends title << &a *a !!str ! - ? [ ] { } , 0 5 .inf ~ ' \" \\ | > # --- %")
KEYS = st.sampled_from([*Plant.model_fields, "min", "max", "step", "low", "high", "law", "x", "0", ""])
VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | FORMULAS,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(KEYS, inner, max_size=3),
    max_leaves=6,
)
ARITHMETIC = st.recursive(
    st.integers(0, 9).map(lambda n: (str(n), n)) | st.just(("x", 3)),
    lambda inner: st.tuples(inner, inner).flatmap(
        lambda pair: st.sampled_from(
            [
                (f"({pair[0][0]} - {pair[1][0]})", pair[0][1] - pair[1][1]),
                (f"{pair[0][0]} * {pair[1][0]}", pair[0][1] * pair[1][1]),
                (f"max({pair[0][0]}, {pair[1][0]})", max(pair[0][1], pair[1][1])),
                (f"({pair[0][0]} < {pair[1][0]})", int(pair[0][1] < pair[1][1])),
            ]
        )
    ),
    max_leaves=8,
)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("properties") / "a.yaml"


@seeded
@given(FORMULAS | st.text(max_size=20))
def test_any_text_is_a_formula_or_refused(text):
    try:
        assert evaluate(parse(text, known={"x"}), {"x": 2.0}).shape == ()
    except InputError as error:
        assert error.message


@seeded
@given(ARITHMETIC)
def test_formulas_agree_with_arithmetic(case):
    text, value = case
    assert evaluate(parse(text), {"x": 3}) == value


@seeded
@given(st.floats(allow_nan=False), st.sampled_from(["{!r}", "{:.17E}", "'{!r}'"]))
def test_every_float_survives_a_file(path, number, spelling):
    path.write_text(f"rate: {spelling.format(number)}")
    assert math.isclose(validate(Plant, read_document(path)).rate.number, number, rel_tol=0)


@seeded
@given(st.binary(max_size=30) | YAML.map(str.encode) | YAML.map(lambda text: f"levels: {text}".encode()))
def test_any_file_is_a_config_or_refused_with_its_place(path, content):
    path.write_bytes(content)
    try:
        assert validate(Plant, read_document(path)).model
    except InputError as error:
        assert error.place.startswith(str(path))


@seeded
@given(st.dictionaries(KEYS, VALUES, max_size=2), st.lists(KEYS, min_size=1, max_size=3), VALUES)
def test_any_data_and_override_are_strict_json_or_refused(data, keys, value):
    try:
        document = read_document(data, {".".join(keys): value})
        assert json.loads(json.dumps(document.data, allow_nan=False)) == document.data
        validate(Plant, document)
    except InputError as error:
        assert error.message


@seeded
@given(YAML)
def test_any_setting_is_read_or_refused(text):
    try:
        assert parse_setting(f"a={text}")[0] == "a"
    except InputError as error:
        assert error.place == "--set"
