"""Formula text to `Expr`. Python's parser supplies the precedence, and nothing is ever executed.

The parser sees only operators and numbered placeholders, so any word can be a name, even `lambda`.
"""

import ast
import math
from collections.abc import Callable, Collection
from functools import partial, reduce
from itertools import pairwise

from grids.errors import InputError, suggest
from hjb.config.clock import Clock
from hjb.config.quantities import with_units_converted
from hjb.config.tokens import Token, check_neighbours, decimal_comma, tokenize
from hjb.problem.expression import SUM, Expr, apply, clip, constant, sum_over_copies, symbol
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
_NAMED_AS_OPERATIONS = (
    *("exp", "log", "log10", "sqrt", "floor", "ceil", "sign"),
    *("sin", "cos", "tan", "sinh", "cosh", "tanh", "gamma", "erf", "erfc"),
)
"""The functions of one argument that have the same name in a formula as in an `Expr`."""
_MALFORMED = "Check that each operator has a value on both sides, and that each 'if' has an 'else'."


def _apply(op: str, *args: Expr) -> Expr:
    """`apply`, refusing arithmetic on finite numbers that has no finite answer."""
    result = apply(op, *args)
    if result.number is None or math.isfinite(result.number):
        return result
    numbers = [arg.number for arg in args if arg.number is not None and math.isfinite(arg.number)]
    if len(numbers) < len(args):
        # An infinity that was written, as in 2 * inf, is meant.
        return result
    if op in ("divide", "remainder", "power") and 0 in numbers:
        raise InputError("the formula divides by zero. Correct it; for no limit write inf.")
    if math.isnan(result.number) or 0 in numbers:
        shown = ", ".join(f"{number:g}" for number in numbers)
        raise InputError(f"{op}({shown}) is not a real number. Correct the formula.")
    raise InputError("the formula overflows: the limit is 1.8e308. Use smaller numbers or powers.")


def _fold(op: str, *args: Expr) -> Expr:
    """An operation on two formulas, applied from left to right to any number."""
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
    **{name: (partial(_apply, name), (1,)) for name in _NAMED_AS_OPERATIONS},
    **DISTRIBUTION_FUNCTIONS,
}
"""How to build each function, and its possible numbers of arguments: none listed for two or more."""


class Syntax:
    """A formula's structure. With a `clock`, its numbers may have units of time, and are converted."""

    def __init__(self, text: str, known: Collection[str] | None, clock: Clock | None) -> None:
        tokens = tokenize(text)
        if clock:
            tokens = with_units_converted(tokens, known or (), clock)
        for left, right in pairwise(tokens):
            check_neighbours(left, right)
        self.text = text
        self.tokens = tokens
        self.root = _syntax_tree(tokens, text)
        self.nodes = [node for node in ast.walk(self.root) if isinstance(node, ast.expr)][::-1]
        """Children before parents, so that no reader needs recursion."""
        self._by_placeholder = {_placeholder(index): token for index, token in enumerate(tokens)}

    def token(self, node: ast.Name) -> Token:
        """The number or name that a leaf stands for."""
        return self._by_placeholder[node.id]


def parse(text: str, known: Collection[str] | None = None, clock: Clock | None = None) -> Expr:
    """The formula as a tree whose names are symbols. With `known`, any other name is refused."""
    return expression(Syntax(text, known, clock), known)


def expression(syntax: Syntax, known: Collection[str] | None) -> Expr:
    """The second half of `parse`, for a caller that needs the syntax too."""
    called = {node.func for node in syntax.nodes if isinstance(node, ast.Call)}
    built: dict[ast.expr, Expr] = {}
    for node in syntax.nodes:
        match node:
            case ast.Name():
                if node not in called:
                    built[node] = _leaf(syntax.token(node), known)
            case ast.Call(func=ast.Name() as name, args=args, keywords=[]):
                function = syntax.token(name).text
                operands = [built[arg] for arg in args]
                if function == "sum" and known is not None and SUM in known:
                    built[node] = _sum(operands)
                else:
                    built[node] = _call(function, operands, syntax.text)
            case _:
                built[node] = _operation(node, built)
    return built[syntax.root]


def _placeholder(index: int) -> str:
    return f"_{index}"


def _syntax_tree(tokens: list[Token], text: str) -> ast.expr:
    """Python's tree of the formula, with a placeholder for each number and name."""
    words = [token.text if token.kind == "operator" else _placeholder(i) for i, token in enumerate(tokens)]
    try:
        return ast.parse(" ".join(words), mode="eval").body
    except SyntaxError:
        raise InputError(f"cannot read the formula '{text.strip():.80}'. {_MALFORMED}") from None
    except (RecursionError, MemoryError):
        raise InputError("the formula is nested too deeply. Move parts of it into parameters.") from None


def _leaf(token: Token, known: Collection[str] | None) -> Expr:
    """A number or a name. A known name takes over from a constant such as pi."""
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
    raise _unknown_name(name, known)


def _unknown_name(name: str, known: Collection[str]) -> InputError:
    if name in FUNCTIONS and name != "gamma":  # That is as often a parameter.
        return InputError(f"'{name}' is a function. Give its arguments in brackets: {name}(...).")
    if name == "e":
        return InputError("unknown name 'e'. Write exp(x) for e^x, or define it under parameters.")
    remedy = suggest(name, [*known, "pi"])
    if not remedy.startswith("Did you mean"):
        remedy = "Define it under parameters."
        if known:
            remedy += f" {suggest(name, sorted(known))}"
    return InputError(f"unknown name '{name}'. {remedy}")


def _call(name: str, args: list[Expr], text: str) -> Expr:
    """A call of one of the `FUNCTIONS`, in the formula `text`."""
    if name not in FUNCTIONS:
        raise InputError(f"unknown function '{name}'. {suggest(name, FUNCTIONS)} To multiply, write *.")
    build, counts = FUNCTIONS[name]
    comma_error = decimal_comma(text) if _has_spare_argument(args, counts) else None
    if comma_error:
        raise comma_error
    count_fits = len(args) in counts if counts else len(args) >= 2
    if not count_fits:
        wanted = _arguments_in_words(counts)
        raise InputError(f"{name} takes {wanted}, not {len(args)}. Check its commas and brackets.")
    return build(*args)


def _sum(args: list[Expr]) -> Expr:
    """A sum over the copies of a component, which only a model with components has."""
    if len(args) != 1:
        raise InputError(
            f"sum takes 1 argument, not {len(args)}. It adds that over the copies of a component."
        )
    return sum_over_copies(args[0])


def _has_spare_argument(args: list[Expr], counts: tuple[int, ...]) -> bool:
    """Whether a call has an argument too many, as a decimal comma would give it."""
    if counts:
        return len(args) > max(counts)
    # Nobody means max(x,0,5) as three arguments: one of the two constants would be idle.
    constants = [arg for arg in args if arg.number is not None]
    return 2 <= len(constants) < len(args)


def _arguments_in_words(counts: tuple[int, ...]) -> str:
    if not counts:
        return "2 or more arguments"
    if counts == (1,):
        return "1 argument"
    return f"{' or '.join(map(str, counts))} arguments"


def _operation(node: ast.expr, built: dict[ast.expr, Expr]) -> Expr:
    """An operator, on operands that are `built` already."""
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
            # As in Python, a < b < c means a < b and b < c.
            sides = [built[side] for side in (left, *others)]
            links = zip(ops, pairwise(sides), strict=True)
            comparisons = [_apply(_OPERATORS[type(op)], *pair) for op, pair in links]
            return _fold("logical_and", *comparisons)
        case ast.IfExp(test=test, body=body, orelse=orelse):
            return _apply("where", built[test], built[body], built[orelse])
    raise InputError(f"cannot read the formula. {_MALFORMED}")
