"""Formulas as data: a tree of numpy operations on named variables.

Config formulas are parsed into this tree and Python callables are traced into it. Because the tree
says which variables it uses, it can be tabulated over those alone, and split into its terms.
Comparisons and logic give 1 and 0.
"""

import inspect
import math
import operator
from collections.abc import Callable, Container, Iterable, Iterator, Mapping, Sequence
from functools import partial
from numbers import Real
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import special

from grids.arrays import Floats
from grids.errors import InputError
from hjb.problem.distributions import gamma_hazard

_NUMBER_TYPES = (float, int, Real, np.bool_)
"""The plain types come first, since the check for an abstract one is slow."""

Values: TypeAlias = Mapping[str, ArrayLike]
"""The value of each variable, as numbers or arrays that broadcast."""
Operand: TypeAlias = "Expr | float"

COMPARISONS = ("less", "less_equal", "greater", "greater_equal", "equal", "not_equal")
_FROM_NUMPY = (
    *("add", "subtract", "multiply", "divide", "power", "remainder", "minimum", "maximum"),
    *("negative", "absolute", "sign", "floor", "ceil", "sqrt", "exp", "expm1", "log", "log1p"),
    *("log10", "sin", "cos", "tan", "sinh", "cosh", "tanh"),
    *COMPARISONS,
    *("logical_and", "logical_or", "logical_not", "where"),
)
_FROM_SCIPY = ("gamma", "gammaln", "gammainc", "gammaincc", "erf", "erfc", "erfcx", "ndtr")

OPERATIONS: dict[str, Callable[..., Any]] = {name: getattr(np, name) for name in _FROM_NUMPY}
OPERATIONS |= {name: getattr(special, name) for name in _FROM_SCIPY}
OPERATIONS["gamma_hazard"] = gamma_hazard


SUM = "sum()"
"""A name that each sum over copies uses. Nothing defines it, so a sum that is not written out is refused."""


class Bounds(NamedTuple):
    """The range in which a formula must lie, and the config key under which it is refused if it does not."""

    low: float
    high: float
    strict: bool
    """Whether `low` itself is barred."""
    key: str

    def contain(self, table: Floats) -> NDArray[np.bool_]:
        """Where a table is finite and in range."""
        above_low = table > self.low if self.strict else table >= self.low
        return np.isfinite(table) & above_low & (table <= self.high)

    def in_words(self) -> str:
        """The range, to follow "must be"."""
        if math.isfinite(self.high):
            return f"between {self.low:g} and {self.high:g}"
        if not math.isfinite(self.low):
            return "a finite number"
        if self.strict:
            return f"finite and above {self.low:g}"
        return f"finite and at least {self.low:g}"


def _operator(op: str) -> Callable[["Expr", Operand], "Expr"]:
    """The method for `formula op other`."""
    return lambda self, other: apply(op, self, other)


def _reflected(op: str) -> Callable[["Expr", Operand], "Expr"]:
    """The method for `number op formula`."""
    return lambda self, other: apply(op, other, self)


class Expr:
    """A node of the tree. Build one with `constant`, `symbol`, `apply` or ordinary arithmetic.

    `op` is a key of `OPERATIONS`, or one of
      "constant"  `payload` is the number;
      "symbol"    `payload` is the name;
      "within"    its one argument, checked against the `Bounds` in `payload`;
      "sum"       its first argument, added over the copies of a component;
      "call"      `payload` is a numpy function of the arguments that could not be traced.

    `names` holds all the variables that the node uses. Since `==` builds a formula, nodes are hashed by identity.
    """

    __slots__ = ("args", "names", "op", "payload")

    def __init__(self, op: str, args: tuple["Expr", ...] = (), payload: Any = None) -> None:
        self.op = op
        self.args = args
        self.payload = payload
        if op == "symbol":
            self.names: frozenset[str] = frozenset([payload])
        else:
            self.names = frozenset().union(*(arg.names for arg in args))

    @property
    def number(self) -> float | None:
        """The value, if this is a constant."""
        return self.payload if self.op == "constant" else None

    def within(
        self, key: str, low: float = -math.inf, high: float = math.inf, strict: bool = False
    ) -> "Expr":
        """This formula, refused under `key` wherever it is not finite and in range. `strict` bars `low`."""
        checked = Expr("within", (self,), Bounds(low, high, strict, key))
        if self.names:
            return checked
        # A number can be checked at once.
        return constant(float(evaluate(checked, {})))

    __add__ = _operator("add")
    __radd__ = _reflected("add")
    __sub__ = _operator("subtract")
    __rsub__ = _reflected("subtract")
    __mul__ = _operator("multiply")
    __rmul__ = _reflected("multiply")
    __truediv__ = _operator("divide")
    __rtruediv__ = _reflected("divide")
    __pow__ = _operator("power")
    __rpow__ = _reflected("power")
    __mod__ = _operator("remainder")
    __rmod__ = _reflected("remainder")
    __and__ = __rand__ = _operator("logical_and")
    __or__ = __ror__ = _operator("logical_or")
    __lt__ = _operator("less")
    __le__ = _operator("less_equal")
    __gt__ = _operator("greater")
    __ge__ = _operator("greater_equal")
    __eq__ = _operator("equal")  # type: ignore[assignment]
    __ne__ = _operator("not_equal")  # type: ignore[assignment]
    __hash__ = object.__hash__

    def __neg__(self) -> "Expr":
        return apply("negative", self)

    def __abs__(self) -> "Expr":
        return apply("absolute", self)

    def __invert__(self) -> "Expr":
        return apply("logical_not", self)

    # Tracing calls a user's function on formulas. What a tree cannot hold raises TypeError, here or in numpy after
    # NotImplemented, and `as_expr` then keeps the function whole.

    def __bool__(self) -> bool:
        raise TypeError("a formula has no single truth value")

    def __array__(self, *args: object, **options: object) -> Floats:
        raise TypeError("a formula is not an array")

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *args: Operand, **options: object) -> object:
        if method != "__call__" or options:
            return NotImplemented
        if ufunc is np.square:
            return self * self
        if ufunc.__name__ in OPERATIONS:
            return apply(ufunc.__name__, *args)
        return NotImplemented

    def __array_function__(
        self, function: object, types: object, args: Sequence[Operand], options: Mapping[str, object]
    ) -> object:
        if function is np.sum and len(args) == 1 and not options:
            return sum_over_copies(self)
        if options or len(args) != 3:
            return NotImplemented
        if function is np.clip:
            return clip(*args)
        if function is np.where:
            return where(*args)
        return NotImplemented


Formula: TypeAlias = float | Expr | Callable[..., Any]
"""A number, or a numpy function whose arguments are named after axes and controls."""


def constant(number: float) -> Expr:
    """A number as a formula."""
    return Expr("constant", payload=float(number))


def symbol(name: str) -> Expr:
    """A variable as a formula."""
    return Expr("symbol", payload=name)


def apply(op: str, *operands: Operand) -> Expr:
    """An operation on formulas and numbers. Constants fold, and `0 * x` does not depend on x."""
    args = tuple(map(_as_argument, operands))
    numbers = [arg.number for arg in args]
    if None not in numbers:
        with np.errstate(all="ignore"):
            return constant(OPERATIONS[op](*numbers))

    # Drop what a constant makes needless. In these patterns an argument that is no constant is None.
    match op, numbers:
        case ("multiply" | "logical_and", [0, _] | [_, 0]) | ("divide", [0, _]):
            return constant(0)
        case ("add", [0, _]) | ("multiply", [1, _]):
            return args[1]
        case ("add" | "subtract", [_, 0]) | ("multiply" | "divide" | "power", [_, 1]):
            return args[0]
        case "where", [float(condition), _, _]:
            return args[1] if condition else args[2]
        case "where", [_, float(then), otherwise] if then == otherwise:
            return args[1]
    return Expr(op, args)


def _as_argument(operand: Operand) -> Expr:
    if isinstance(operand, Expr):
        return operand
    if not isinstance(operand, _NUMBER_TYPES):
        raise TypeError("a formula takes only numbers and other formulas")
    return constant(operand)


def where(condition: Operand, then: Operand, otherwise: Operand) -> Expr:
    return apply("where", condition, then, otherwise)


def minimum(first: Operand, second: Operand) -> Expr:
    return apply("minimum", first, second)


def maximum(first: Operand, second: Operand) -> Expr:
    return apply("maximum", first, second)


def clip(value: Operand, low: Operand, high: Operand) -> Expr:
    return minimum(maximum(value, low), high)


def sum_over_copies(term: Expr) -> Expr:
    return Expr("sum", (term, symbol(SUM)))


def as_expr(formula: Formula, key: str = "") -> Expr:
    """A number or callable as a tree. A callable that cannot be traced is kept whole."""
    if isinstance(formula, Expr):
        return formula
    if isinstance(formula, Real | np.bool_):
        return constant(float(formula))
    if not callable(formula):
        raise InputError(f"must be a number or a function, not {formula!r}.", key)

    parameters = inspect.signature(formula).parameters.values()
    names = [parameter.name for parameter in parameters if parameter.default is parameter.empty]
    symbols = tuple(symbol(name) for name in names)

    def call(*args: object) -> Any:
        return formula(**dict(zip(names, args, strict=True)))

    try:
        # Adding 0 turns a plain number into a formula, and raises TypeError for anything else.
        return apply("add", call(*symbols), 0)
    except (TypeError, AttributeError, IndexError, ValueError):
        return Expr("call", symbols, partial(_call_on_arrays, call, key))


def _call_on_arrays(function: Callable[..., ArrayLike], key: str, *args: Floats) -> ArrayLike:
    """Call a function that could not be traced, and report its failure under `key`."""
    try:
        return function(*args)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"failed on arrays: {error} Use np.maximum, np.where, & and | in place of max, if, and and or.",
            key,
        ) from error


def names_in(exprs: Iterable[Expr]) -> frozenset[str]:
    """The variables that any of some formulas uses."""
    return frozenset[str]().union(*(expr.names for expr in exprs))


def walk(*roots: Expr, known: Container[Expr] = frozenset()) -> Iterator[Expr]:
    """Each node once, after its arguments, leaving out what is `known`."""
    # A long sum is a deep tree, so this keeps a stack of its own instead of recursing.
    seen: set[Expr] = set()
    stack = [(root, False) for root in reversed(roots)]
    while stack:
        node, arguments_done = stack.pop()
        if arguments_done:
            yield node
        elif node not in seen and node not in known:
            seen.add(node)
            stack.append((node, True))
            stack.extend((arg, False) for arg in reversed(node.args))


def is_linear(expr: Expr, name: str) -> bool:
    """Whether a formula is plainly a + b * variable, where neither a nor b uses the variable."""
    uses_variable = [name in arg.names for arg in expr.args]
    if not any(uses_variable):
        return True
    match expr.op, uses_variable:
        case "add" | "subtract" | "negative" | "within", _:
            keeps_linearity = True
        case "multiply", [in_first, in_second]:
            keeps_linearity = not (in_first and in_second)
        case "divide", [_, in_divisor]:
            keeps_linearity = not in_divisor
        case "where", [in_condition, _, _]:
            keeps_linearity = not in_condition
        case _:
            keeps_linearity = False
    return keeps_linearity and all(is_linear(arg, name) for arg in expr.args)


def bend_of(node: Expr) -> Expr | None:
    """If a node jumps or bends, the formula at whose zeros it does."""
    if node.op in ("absolute", "sign"):
        return node.args[0]
    if node.op in (*COMPARISONS, "minimum", "maximum"):
        return node.args[0] - node.args[1]
    return None


def substitute(expr: Expr, replacements: Mapping[str, Expr]) -> Expr:
    """The formula with some of its variables replaced."""
    if expr.names.isdisjoint(replacements):
        return expr
    return rewritten(expr, lambda node: replacements.get(node.payload) if node.op == "symbol" else None)


def rewritten(expr: Expr, replacement_of: Callable[[Expr], Expr | None]) -> Expr:
    """The formula with each node replaced that has a replacement."""
    new_nodes: dict[Expr, Expr] = {}
    for node in walk(expr):
        args = tuple(new_nodes[arg] for arg in node.args)
        replacement = replacement_of(node)
        if replacement is not None:
            new_nodes[node] = replacement
        elif all(map(operator.is_, args, node.args)):
            new_nodes[node] = node
        elif node.op in OPERATIONS:
            new_nodes[node] = apply(node.op, *args)
        else:
            new_nodes[node] = Expr(node.op, args, node.payload)
    return new_nodes[expr]


def evaluate(
    expr: Expr, values: Values, memo: dict[Expr, Floats] | None = None, lenient: bool = False
) -> Floats:
    """The formula at `values`, which broadcast. Calls with the same values may share a `memo`.

    A part that leaves its range is refused, or with `lenient` is NaN there.
    """
    if memo is None:
        memo = {}
    # Both branches of a `where` are worked out everywhere, so numpy's warnings would mean nothing.
    with np.errstate(all="ignore"):
        for node in walk(expr, known=memo):
            args = [memo[arg] for arg in node.args]
            result = _evaluate_node(node, args, values, lenient)
            memo[node] = np.asarray(result, dtype=np.float64)
    return memo[expr]


def _evaluate_node(node: Expr, args: Sequence[Floats], values: Values, lenient: bool) -> ArrayLike:
    """One node's value, given those of its arguments."""
    match node.op:
        case "constant":
            return node.payload
        case "symbol":
            return values[node.payload]
        case "call":
            return node.payload(*args)
        case "within" if lenient:
            return np.where(node.payload.contain(args[0]), args[0], np.nan)
        case "within":
            state = {name: values[name] for name in values if name in node.names}
            require(args[0], state, *node.payload)
            return args[0]
        case _:
            return OPERATIONS[node.op](*args)


def require(table: Floats, state: Values, low: float, high: float, strict: bool, key: str) -> None:
    """Refuse a table that leaves its range, naming the first state at which it does."""
    bounds = Bounds(low, high, strict, key)
    is_inside = bounds.contain(table)
    if is_inside.all():
        return
    is_outside = ~is_inside
    fault = f"must be {bounds.in_words()}, but is {table[is_outside].flat[0]:g}"
    place = first_state(is_outside, state)
    if not place:
        raise InputError(f"{fault}. Correct the number.", key)
    raise InputError(f"{fault} at {place}. Correct the formula, or keep the grid clear of that state.", key)


def first_state(mask: NDArray[np.bool_], state: Values) -> str:
    """The first state at which `mask` holds, as "stock=2, age=5"."""
    mask, *columns = np.broadcast_arrays(mask, *state.values())
    index = np.unravel_index(np.argmax(mask), mask.shape)
    return ", ".join(f"{name}={column[index]:g}" for name, column in zip(state, columns, strict=True))


ZERO = constant(0)
ONE = constant(1)
