"""Formula text to `Expr`. Python's parser supplies the precedence, and nothing is ever executed.

The parser sees only operators and numbered placeholders, so any word can be a name, even `lambda`.
"""

import ast
import math
from collections.abc import Callable, Collection
from functools import partial, reduce
from itertools import pairwise

from grids.errors import InputError, suggest
from hjb.config.tokens import Token, decimal_comma, tokenize
from hjb.problem.expression import Expr, apply, clip, constant, symbol
from hjb.problem.special import DISTRIBUTION_FUNCTIONS

LITERALS = {"true": 1.0, "false": 0.0, "inf": math.inf, "infinity": math.inf, "nan": math.nan}
"""Words that are numbers in any letter case, and so cannot be names."""

CONSTANTS = {"pi": math.pi, "π": math.pi}
"""Numbers whose names a parameter or variable may take over."""

_OPERATORS: dict[type[ast.AST], str] = {
    ast.Add: "add",
    ast.Sub: "subtract",
    ast.Mult: "multiply",
    ast.Div: "divide",
    ast.Pow: "power",
    ast.USub: "negative",
    ast.Not: "logical_not",
    ast.And: "logical_and",
    ast.Or: "logical_or",
    ast.Lt: "less",
    ast.LtE: "less_equal",
    ast.Gt: "greater",
    ast.GtE: "greater_equal",
    ast.Eq: "equal",
    ast.NotEq: "not_equal",
}
_MALFORMED = "Check that each operator has a value on both sides, and that each 'if' has an 'else'."


def _apply(op: str, *args: Expr) -> Expr:
    """`apply`, refusing arithmetic on finite numbers that has no finite answer."""
    result = apply(op, *args)
    numbers = [arg.number for arg in args if arg.number is not None and math.isfinite(arg.number)]
    if result.number is None or math.isfinite(result.number) or len(numbers) < len(args):
        return result
    if op in ("divide", "remainder", "power") and 0 in numbers:
        raise InputError("the formula divides by zero. Correct it; for no limit write inf.")
    if math.isnan(result.number) or 0 in numbers:
        shown = ", ".join(f"{number:g}" for number in numbers)
        raise InputError(f"{op}({shown}) is not a real number. Correct the formula.")
    raise InputError("the formula overflows: the limit is 1.8e308. Use smaller numbers or powers.")


def _fold(op: str, *args: Expr) -> Expr:
    return reduce(partial(_apply, op), args)


FUNCTIONS: dict[str, tuple[Callable[..., Expr], tuple[int, ...]]] = {
    "min": (partial(_fold, "minimum"), ()),
    "max": (partial(_fold, "maximum"), ()),
    "abs": (partial(_apply, "absolute"), (1,)),
    "ln": (partial(_apply, "log"), (1,)),
    "lgamma": (partial(_apply, "gammaln"), (1,)),
    "mod": (partial(_apply, "remainder"), (2,)),
    "where": (partial(_apply, "where"), (3,)),
    "clip": (clip, (3,)),
    **{
        name: (partial(_apply, name), (1,))
        for names in (
            ("exp", "log", "log10", "sqrt", "floor", "ceil", "sign"),
            ("sin", "cos", "tan", "sinh", "cosh", "tanh", "gamma", "erf", "erfc"),
        )
        for name in names
    },
    **DISTRIBUTION_FUNCTIONS,
}
"""How to build each function, and its possible numbers of arguments: none listed for two or more."""


def parse(text: str, known: Collection[str] | None = None) -> Expr:
    """The formula as a tree whose names are symbols. With `known`, any other name is refused."""
    tokens = tokenize(text)
    source = " ".join(token.text if token.kind == "operator" else f"_{i}" for i, token in enumerate(tokens))
    try:
        root = ast.parse(source, mode="eval").body
    except SyntaxError:
        raise InputError(f"cannot read the formula '{text.strip():.80}'. {_MALFORMED}") from None
    except (RecursionError, MemoryError):
        raise InputError("the formula is nested too deeply. Move parts of it into parameters.") from None
    nodes = [node for node in ast.walk(root) if isinstance(node, ast.expr)]
    called = {node.func for node in nodes if isinstance(node, ast.Call)}
    built: dict[ast.expr, Expr] = {}
    for node in reversed(nodes):  # children before parents, without recursion
        match node:
            case ast.Name(id=name):
                if node not in called:
                    built[node] = _leaf(tokens[int(name[1:])], known)
            case ast.Call(func=ast.Name(id=name), args=args, keywords=[]):
                built[node] = _call(tokens[int(name[1:])].text, [built[arg] for arg in args], text)
            case _:
                built[node] = _operation(node, built)
    return built[root]


def _leaf(token: Token, known: Collection[str] | None) -> Expr:
    name = token.text
    if token.kind == "number":
        return constant(token.value)
    if name.lower() == "nan":
        raise InputError("is NaN, which is not a number. Write a number.")
    if name.lower() in LITERALS:
        return constant(LITERALS[name.lower()])
    if known is not None and name in known:
        return symbol(name)
    if name in CONSTANTS:
        return constant(CONSTANTS[name])
    if known is None:
        return symbol(name)
    if name in FUNCTIONS and name != "gamma":  # That is as often a parameter.
        raise InputError(f"'{name}' is a function. Give its arguments in brackets: {name}(...).")
    if name == "e":
        raise InputError("unknown name 'e'. Write exp(x) for e^x, or define it under parameters.")
    remedy = suggest(name, [*known, "pi"])
    if not remedy.startswith("Did you mean"):
        remedy = "Define it under parameters." + (f" {suggest(name, sorted(known))}" if known else "")
    raise InputError(f"unknown name '{name}'. {remedy}")


def _call(name: str, args: list[Expr], text: str) -> Expr:
    if name not in FUNCTIONS:
        raise InputError(f"unknown function '{name}'. {suggest(name, FUNCTIONS)} To multiply, write *.")
    build, counts = FUNCTIONS[name]
    # Nobody means max(x,0,5) as three arguments: one of the two constants would be idle.
    idle = not counts and len(args) > 2 and 2 <= sum(arg.number is not None for arg in args) < len(args)
    if (idle or (counts and len(args) > max(counts))) and (error := decimal_comma(text)):
        raise error
    if len(args) in counts or (not counts and len(args) >= 2):
        return build(*args)
    wanted = "1 argument" if counts == (1,) else f"{' or '.join(map(str, counts)) or '2 or more'} arguments"
    raise InputError(f"{name} takes {wanted}, not {len(args)}. Check its commas and brackets.")


def _operation(node: ast.expr, built: dict[ast.expr, Expr]) -> Expr:
    match node:
        case ast.UnaryOp(op=ast.UAdd(), operand=operand):
            return built[operand]
        case ast.UnaryOp(op=op, operand=operand):
            return _apply(_OPERATORS[type(op)], built[operand])
        case ast.BinOp(left=left, op=op, right=right):
            return _apply(_OPERATORS[type(op)], built[left], built[right])
        case ast.BoolOp(op=op, values=values):
            return _fold(_OPERATORS[type(op)], *(built[value] for value in values))
        case ast.Compare(left=left, ops=ops, comparators=others):
            pairs = zip(ops, pairwise(built[side] for side in (left, *others)), strict=True)
            return _fold("logical_and", *(_apply(_OPERATORS[type(op)], *sides) for op, sides in pairs))
        case ast.IfExp(test=test, body=body, orelse=orelse):
            return _apply("where", built[test], built[body], built[orelse])
    raise InputError(f"cannot read the formula. {_MALFORMED}")
