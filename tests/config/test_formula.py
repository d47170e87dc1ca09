import math

import numpy as np
import pytest

from grids.errors import InputError
from hjb.config.formula import parse
from hjb.problem.expression import evaluate

MINUS, TIMES = "\N{MINUS SIGN}", "\N{MULTIPLICATION SIGN}"


@pytest.mark.parametrize(
    ("text", "number"),
    [
        ("1e-6", 1e-6),
        ("1E5", 1e5),
        ("1.0E-06", 1e-6),
        (".5", 0.5),
        (" +5. ", 5),
        ("1_000", 1000),
        ("5%", 0.05),
        ("5 %", 0.05),
        ("5\N{NARROW NO-BREAK SPACE}%", 0.05),
        ("1.996%", 0.01996),
        ("200 * (1 - 50%)", 100),
        ("1/0.3", 1 / 0.3),
        (f"{MINUS}2 {TIMES} 1e{MINUS}1", -0.2),
        ("6 ÷ 4", 1.5),
        ("10²", 100),
        (f"5 {TIMES} 10⁻¹", 0.5),
        ("2^3^2", 512),
        ("-2^2", -4),
        ("2 * 3**2 + 2^-1", 18.5),
        ("1 +\n 2", 3),
        ("1 < 2 ≤ 2", 1),
        ("3 > 2 > 2", 0),
        ("true and not False", 1),
        ("0 or 1 != 1", 0),
        ("4 if 1 == 2 else 5", 5),
        ("min(3, 1, 2) + max(0, 5)", 6),
        ("max(0,5)", 5),
        ("clip(7, 0, 1) + mod(7, 4) + where(0, 10, 20)", 24),
        ("abs(-1) + floor(1.5) + ceil(1.5) + sign(-3) + sqrt(4) + log10(100)", 7),
        ("ln(1) + log(1) + exp(0) + sin(0) + cos(0) + tan(0) + sinh(0) + cosh(0) + tanh(0)", 3),
        ("2 * pi", math.tau),
        ("-inf", -math.inf),
        ("+".join(["1"] * 1000), 1000),
    ],
    ids=lambda value: str(value)[:30],
)
def test_numbers_as_people_type_them(text, number):
    assert parse(text).number == number


@pytest.mark.parametrize("name", ["lambda", "e", "in", "yield", "None", "âge", "λ", "max", "_0", "pi"])
def test_any_word_can_be_a_variable(name):
    expr = parse(f"max({name}, 1)^2", known={name})
    assert evaluate(expr, {name: np.array([0, 3])}).tolist() == [1, 9]


def test_names_are_symbols_however_their_accents_are_stored():
    assert parse("a\N{COMBINING CIRCUMFLEX ACCENT}ge * rate + pi").names == {"âge", "rate"}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        *[(text, "decimal comma") for text in ("0,6", "2,5%", "1,000", "1.000,5", "age * 0,05", ",5")],
        *[(text, "decimal comma") for text in ("exp(0,5)", "(1,5)", "max(age, 0,5)", "max(age,0,5)")],
        ("010", "starts with a zero"),
        ("2024-01-05", "starts with a zero"),
        ("1 000", "in one piece"),
        ("1 500", "thousands"),
        ("1.000.500", "thousands"),
        ("1:30", "time or a ratio"),
        ("0x10", "no operator"),
        ("1½", "no operator"),
        ("2 age", r"Write \* to multiply"),
        ("2(3)", "no operator"),
        ("7 % 4", r"mod\(a, b\)"),
        ("age % 4", r"mod\(a, b\)"),
        ("age = 4", "=="),
        ("1 +", "both sides"),
        ("(1", "never closed"),
        ("1)", "closes nothing"),
        ("NaN", "not a number"),
        ("1/0", "divides by zero"),
        ("sqrt(-1)", "not a real number"),
        ("log(0)", "not a real number"),
        ("9^9^9", "limit is 1.8e308"),
        ("1 / 9^9^9", "overflows"),
        ("1e999", "overflows"),
        ("1+" * 1000 + "1", "limit of 2,000"),
        ("(" * 51 + "1" + ")" * 51, "limit of 50"),
        ("exp(1, 2)", "takes 1 argument"),
        ("min(1)", "2 or more"),
        ("exq(1)", "Did you mean 'exp'"),
        ("agee", "Did you mean 'age'"),
        ("0 * agee", "Did you mean 'age'"),
        ("wear", "Define it under parameters. Choose from: age"),
        ("exp", "is a function"),
        ("e^2", r"exp\(x\)"),
        ("age.real", "cannot contain '.'"),
        ("age[0]", "round brackets"),
        ("__import__('os')", "cannot contain"),
        ("eval(age)", "unknown function"),
        ("exp(*age)", "cannot read"),
        ("exp(**age)", "cannot read"),
        ("()", "cannot read"),
    ],
    ids=lambda value: value[:30],
)
def test_refusals_name_the_cause(text, message):
    with pytest.raises(InputError, match=message):
        parse(text, known={"age"})


@pytest.mark.parametrize("text", ["-" * 1998 + "x", "x^" * 999 + "x", "not " * 498 + "x"], ids=len)
def test_long_chains_do_not_exhaust_the_stack(text):
    try:
        assert evaluate(parse(text), {"x": 1.0}) == 1
    except InputError as error:
        assert "nested too deeply" in error.message
