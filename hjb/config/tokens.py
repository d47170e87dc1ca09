"""Splitting a formula into numbers, names and operators, as people type or paste them."""

import math
import re
import unicodedata
from typing import Literal, NamedTuple

from grids.errors import InputError

MAX_LENGTH = 2000
"""The most characters in a formula. This bounds the time to read it."""
MAX_BRACKETS = 50
"""The deepest nesting of brackets. Python's parser, which reads the formula, stops at 200."""
WORDS = ("and", "or", "not", "if", "else")
"""The operators that are spelt as words."""
DECIMAL_COMMA = "looks like a decimal comma. Use a point, as in 0.5, and no thousands separator."

_SPELLINGS = {
    "-": "\N{MINUS SIGN}\N{EN DASH}\N{EM DASH}\N{HYPHEN}\N{NON-BREAKING HYPHEN}\N{FIGURE DASH}",
    "*": "\N{MULTIPLICATION SIGN}\N{MIDDLE DOT}\N{DOT OPERATOR}\N{ASTERISK OPERATOR}\N{BULLET OPERATOR}",
    "/": "\N{DIVISION SIGN}\N{DIVISION SLASH}\N{FRACTION SLASH}",
    "^": "\N{MODIFIER LETTER CIRCUMFLEX ACCENT}",
    "<=": "≤",
    ">=": "≥",
    "!=": "≠",
    " inf ": "∞",
    "": "\N{ZERO WIDTH SPACE}\N{WORD JOINER}\N{ZERO WIDTH NO-BREAK SPACE}",
}
"""Each plain spelling, and the signs that a word processor or a PDF puts in its place."""
_PLAIN = str.maketrans({sign: plain for plain, signs in _SPELLINGS.items() for sign in signs})
_SUPERSCRIPT = re.compile("[⁺⁻]?[⁰¹²³⁴⁵⁶⁷⁸⁹]+")
_LOWERED = str.maketrans("⁺⁻⁰¹²³⁴⁵⁶⁷⁸⁹", "+-0123456789")
_TOKEN = re.compile(
    r"""(?P<number>
          (?P<digits>[0-9]+(?:_[0-9]{3})*(?:\.[0-9]*)?|\.[0-9]+)
          (?:[eE](?P<exponent>[-+]?[0-9]+))?(?P<percent>\s*%)?)
      | (?P<name>[^\W\d]\w*)
      | (?P<operator>\*\*|[<>=!]=|[-+*/^<>(),])
      | \S""",
    re.VERBOSE,
)
_DECIMAL_COMMA = re.compile(
    r"""(?<![\w.])[0-9]+,[0-9]+(?![0-9.])    # 0,5 but not x1,5 or 1,5.2
      | (?<=\.)[0-9]{3},[0-9]+               # 1.000,5
      | ^\s*-?,[0-9]+                        # ,5""",
    re.VERBOSE,
)
_REMEDIES = {
    "%": "A percent sign follows a number, as in 5%. For a remainder write mod(a, b).",
    "=": "To compare write ==.",
    ".": "Write a number as 0.5, and a function by its bare name, as exp(x).",
    ":": "Write a time or a ratio as one number or a division, such as 90 or 1/30.",
    ";": "Separate items with commas, and write decimals with a point, as in 0.5.",
    "&": "Write 'and'.",
    "|": "Write 'or', or abs(x).",
    "[": "Use round brackets.",
}
"""The advice for each character that a formula cannot contain."""


class Token(NamedTuple):
    kind: Literal["number", "name", "operator"]
    text: str
    value: float = math.nan
    time_power: int | None = None
    """Of a number that was written with a unit of time: 1 for a time, and -1 for a rate."""
    is_bare_unit: bool = False
    """Whether it is the unit of a name or a bracket, as in `(a + b) per day`."""


def normalise(text: str) -> str:
    """The text with typographic signs in ASCII, and each accented letter as one character."""
    text = unicodedata.normalize("NFC", text).translate(_PLAIN)
    return _SUPERSCRIPT.sub(lambda match: f"^({match[0].translate(_LOWERED)})", text)


def is_name(text: str) -> bool:
    """Whether a formula would read `text` as one name."""
    match = _TOKEN.fullmatch(normalise(text))
    return bool(match and match["name"]) and text not in WORDS


def tokenize(text: str) -> list[Token]:
    """The tokens of a formula whose brackets balance and whose commas all separate arguments."""
    if len(text) > MAX_LENGTH:
        raise InputError(
            f"the formula has {len(text):,} characters, over the limit of {MAX_LENGTH:,}. "
            "Move parts of it into parameters."
        )
    text = normalise(text)
    tokens = [_token(match) for match in _TOKEN.finditer(text)]
    if not tokens:
        raise InputError("is empty. Write a number or a formula.")
    _check_brackets(tokens, text)
    _check_comma_spacing(text)
    return tokens


def decimal_comma(text: str) -> InputError | None:
    """The error for a comma between two digits, if `text` has one."""
    match = _DECIMAL_COMMA.search(text)
    return InputError(f"'{match[0]}' {DECIMAL_COMMA}") if match else None


def _token(match: re.Match[str]) -> Token:
    text = match[0]
    if match["name"]:
        return Token("operator" if text in WORDS else "name", text)
    if match["operator"]:
        return Token("operator", "**" if text == "^" else text)
    if match["number"]:
        return Token("number", text, _number(match))
    remedy = _REMEDIES.get(text, "Use only numbers, names, + - * / ^, comparisons and functions.")
    raise InputError(f"a number or formula cannot contain {text!r}. {remedy}")


def _number(match: re.Match[str]) -> float:
    text = match[0]
    if re.match("0[0-9_]", text):
        raise decimal_comma(match.string) or InputError(
            f"'{text}' starts with a zero, so it could be octal, a date or a group of thousands. "
            "Write the number in one piece, without leading zeros."
        )
    exponent = int(match["exponent"] or 0)
    if match["percent"]:
        # Shifting the exponent makes 1.996% the very same float as 0.01996.
        exponent -= 2
    value = float(f"{match['digits']}e{exponent}")
    if math.isinf(value):
        raise InputError(f"'{text:.40}' overflows: the limit is 1.8e308. Use a smaller number.")
    return value


def _check_brackets(tokens: list[Token], text: str) -> None:
    """Refuse brackets that do not balance, and a comma outside the brackets of a call."""
    # For each open bracket: whether it follows a function's name.
    calls: list[bool] = []
    for index, token in enumerate(tokens):
        if token.text == "(":
            calls.append(index > 0 and tokens[index - 1].kind == "name")
            if len(calls) > MAX_BRACKETS:
                raise InputError(
                    f"brackets are nested over the limit of {MAX_BRACKETS}. Move parts into parameters."
                )
        elif token.text == ")":
            if not calls:
                raise InputError("a ')' closes nothing. Remove it, or add its '('.")
            calls.pop()
        elif token.text == "," and not (calls and calls[-1]):
            raise decimal_comma(text) or InputError(
                "a comma belongs only between a function's arguments. Write a list as [1, 2], "
                "and a decimal with a point, as 0.5."
            )
    if calls:
        raise InputError("a '(' is never closed. Add the ')'.")


def _check_comma_spacing(text: str) -> None:
    """Refuse max(x, 0,5), whose writer puts a space after real commas. max(0,5) has two arguments."""
    error = decimal_comma(text) if re.search(r",\s", text) else None
    if error:
        raise InputError(f"{error.message} Between arguments, put a space after the comma.")


def check_neighbours(left: Token, right: Token) -> None:
    """Refuse two values with no operator between them, as in 2 x or 5 kg."""
    ends_value = left.kind != "operator" or left.text == ")"
    starts_value = right.kind != "operator" or (right.text == "(" and left.kind != "name")
    if not (ends_value and starts_value):
        return
    if left.text.endswith("%") and right.kind == "number":
        remedy = _REMEDIES["%"]
    elif left.time_power and right.kind == "number":
        remedy = "Write + between the parts of a time, as in 1 hour + 30 minutes."
    elif left.kind == right.kind == "number":
        remedy = "Write a number in one piece, with no thousands separator, as 1000.5."
    else:
        remedy = (
            "Write * to multiply, and leave out units other than those of time, as in 25 days or 40 per hour."
        )
    raise InputError(f"there is no operator between '{left.text}' and '{right.text}'. {remedy}")
