"""Formulas as data: a tree of numpy operations on named variables.

Config formulas are parsed into this tree and Python callables are traced into it. Because the tree
says which variables it uses, it can be tabulated over those alone, and split into its terms.
Comparisons and logic give 1 and 0.
"""

import inspect
import math
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from numbers import Real
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import special

from grids.errors import InputError
from hjb.problem.distributions import gamma_hazard

Values: TypeAlias = Mapping[str, Any]

OPERATIONS: dict[str, Callable[..., Any]] = {
    name: getattr(np, name)
    for names in (
        ("add", "subtract", "multiply", "divide", "power", "remainder", "minimum", "maximum"),
        ("negative", "absolute", "sign", "floor", "ceil", "sqrt", "exp", "expm1", "log", "log1p"),
        ("log10", "sin", "cos", "tan", "sinh", "cosh", "tanh"),
        ("less", "less_equal", "greater", "greater_equal", "equal", "not_equal"),
        ("logical_and", "logical_or", "logical_not", "where"),
    )
    for name in names
}
OPERATIONS |= {
    name: getattr(special, name)
    for name in ("gamma", "gammaln", "gammainc", "gammaincc", "erf", "erfc", "erfcx", "ndtr")
}
OPERATIONS["gamma_hazard"] = gamma_hazard
COMPARISONS = ("less", "less_equal", "greater", "greater_equal", "equal", "not_equal")


def _operator(op: str, reflected: bool = False) -> Callable[["Expr", Any], "Expr"]:
    return lambda self, other: apply(op, other, self) if reflected else apply(op, self, other)


class Expr:
    """A node of the tree. Build one with `constant`, `symbol`, `apply` or ordinary arithmetic.

    `op` is a key of `OPERATIONS`, or one of
      "constant"  `payload` is the number;
      "symbol"    `payload` is the name;
      "within"    its one argument, checked against `payload` = (low, high, strict, key);
      "call"      `payload` is a numpy function of the arguments that could not be traced.
    """

    __slots__ = ("args", "names", "op", "payload")

    def __init__(self, op: str, args: tuple["Expr", ...] = (), payload: Any = None) -> None:
        self.op, self.args, self.payload = op, args, payload
        own = [payload] if op == "symbol" else []
        self.names: frozenset[str] = frozenset(own).union(*(arg.names for arg in args))

    @property
    def number(self) -> float | None:
        """The value, if this is a constant."""
        return self.payload if self.op == "constant" else None

    def within(
        self, key: str, low: float = -math.inf, high: float = math.inf, strict: bool = False
    ) -> "Expr":
        """This formula, refused under `key` wherever it is not finite and in range. `strict` bars `low`."""
        checked = Expr("within", (self,), (low, high, strict, key))
        return checked if self.names else constant(float(evaluate(checked, {})))

    __add__, __radd__ = _operator("add"), _operator("add", True)
    __sub__, __rsub__ = _operator("subtract"), _operator("subtract", True)
    __mul__, __rmul__ = _operator("multiply"), _operator("multiply", True)
    __truediv__, __rtruediv__ = _operator("divide"), _operator("divide", True)
    __pow__, __rpow__ = _operator("power"), _operator("power", True)
    __mod__, __rmod__ = _operator("remainder"), _operator("remainder", True)
    __and__ = __rand__ = _operator("logical_and")
    __or__ = __ror__ = _operator("logical_or")
    __lt__, __le__ = _operator("less"), _operator("less_equal")
    __gt__, __ge__ = _operator("greater"), _operator("greater_equal")
    __eq__, __ne__ = _operator("equal"), _operator("not_equal")  # type: ignore[assignment]
    __hash__ = object.__hash__

    def __neg__(self) -> "Expr":
        return apply("negative", self)

    def __abs__(self) -> "Expr":
        return apply("absolute", self)

    def __invert__(self) -> "Expr":
        return apply("logical_not", self)

    def __bool__(self) -> bool:
        raise TypeError("a formula has no single truth value")

    def __array__(self, *args: Any, **options: Any) -> NDArray[Any]:
        raise TypeError("a formula is not an array")

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *args: Any, **options: Any) -> Any:
        if method != "__call__" or options:
            return NotImplemented
        if ufunc is np.square:
            return self * self
        return apply(ufunc.__name__, *args) if ufunc.__name__ in OPERATIONS else NotImplemented

    def __array_function__(self, function: Any, types: Any, args: Any, options: Any) -> Any:
        if options or len(args) != 3:
            return NotImplemented
        if function is np.clip:
            return clip(*args)
        return where(*args) if function is np.where else NotImplemented


Formula: TypeAlias = float | Expr | Callable[..., Any]
"""A number, or a numpy function whose arguments are named after axes and controls."""


def constant(number: float) -> Expr:
    """A number as a formula."""
    return Expr("constant", payload=float(number))


def symbol(name: str) -> Expr:
    """A variable as a formula."""
    return Expr("symbol", payload=name)


def apply(op: str, *operands: Any) -> Expr:
    """An operation on formulas and numbers. Constants fold, and `0 * x` no longer depends on x."""
    if not all(isinstance(operand, Expr | Real | np.bool_) for operand in operands):
        raise TypeError("a formula takes only numbers and other formulas")
    args = tuple(arg if isinstance(arg, Expr) else constant(arg) for arg in operands)
    numbers = [arg.number for arg in args]
    if None not in numbers:
        with np.errstate(all="ignore"):
            return constant(OPERATIONS[op](*numbers))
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


def where(condition: Any, then: Any, otherwise: Any) -> Expr:
    return apply("where", condition, then, otherwise)


def minimum(first: Any, second: Any) -> Expr:
    return apply("minimum", first, second)


def maximum(first: Any, second: Any) -> Expr:
    return apply("maximum", first, second)


def clip(value: Any, low: Any, high: Any) -> Expr:
    return minimum(maximum(value, low), high)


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

    def call(*args: Any) -> Any:
        return formula(**dict(zip(names, args, strict=True)))

    try:
        return apply("add", call(*symbols), 0)
    except (TypeError, AttributeError, IndexError, ValueError):
        return Expr("call", symbols, partial(_call_on_arrays, call, key))


def _call_on_arrays(function: Callable[..., Any], key: str, *args: Any) -> Any:
    try:
        return function(*args)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"failed on arrays: {error} Use np.maximum, np.where, & and | in place of max, if, and and or.",
            key,
        ) from error


def walk(*roots: Expr, known: Mapping[Expr, Any] | None = None) -> Iterator[Expr]:
    """Each node once, after its arguments, leaving out what is `known`."""
    seen: set[Expr] = set()
    stack = [(root, False) for root in reversed(roots)]
    while stack:
        node, ready = stack.pop()
        if ready:
            yield node
        elif node not in seen and not (known and node in known):
            seen.add(node)
            stack.append((node, True))
            stack.extend((arg, False) for arg in reversed(node.args))


def is_linear(expr: Expr, name: str) -> bool:
    """Whether a formula is plainly a + b * variable, where neither a nor b uses the variable."""
    uses = [name in arg.names for arg in expr.args]
    if expr.op == "multiply":
        plain = not all(uses)
    elif expr.op in ("divide", "where"):
        plain = not uses[expr.op == "divide"]
    else:
        plain = expr.op in ("add", "subtract", "negative", "within")
    return not any(uses) or (plain and all(is_linear(arg, name) for arg in expr.args))


def bend_of(node: Expr) -> Expr | None:
    """If a node jumps or bends, the formula at whose zeros it does."""
    if node.op not in (*COMPARISONS, "absolute", "sign", "minimum", "maximum"):
        return None
    return node.args[0] - node.args[1] if len(node.args) > 1 else node.args[0]


def substitute(expr: Expr, replacements: Mapping[str, Expr]) -> Expr:
    """The formula with some of its variables replaced."""
    new: dict[Expr, Expr] = {}
    for node in walk(expr):
        args = tuple(new[arg] for arg in node.args)
        if node.names.isdisjoint(replacements):
            new[node] = node
        elif node.op == "symbol":
            new[node] = replacements[node.payload]
        else:
            new[node] = apply(node.op, *args) if node.op in OPERATIONS else Expr(node.op, args, node.payload)
    return new[expr]


def evaluate(
    expr: Expr, values: Values, memo: dict[Expr, Any] | None = None, lenient: bool = False
) -> NDArray[np.float64]:
    """The formula at `values`, which broadcast. Calls with the same values may share a `memo`.

    A part that leaves its range is refused, or with `lenient` is NaN there.
    """
    memo = {} if memo is None else memo
    with np.errstate(all="ignore"):
        for node in walk(expr, known=memo):
            args = [memo[arg] for arg in node.args]
            if node.op == "constant":
                result = node.payload
            elif node.op == "symbol":
                result = values[node.payload]
            elif node.op == "within" and lenient:
                result = np.where(_in_range(args[0], *node.payload[:3]), args[0], np.nan)
            elif node.op == "within":
                result = args[0]
                require(result, {name: values[name] for name in values if name in node.names}, *node.payload)
            else:
                result = (node.payload if node.op == "call" else OPERATIONS[node.op])(*args)
            memo[node] = np.asarray(result, dtype=np.float64)
    return memo[expr]


def _in_range(table: NDArray[np.float64], low: float, high: float, strict: bool) -> NDArray[np.bool_]:
    return np.isfinite(table) & ((table > low) if strict else (table >= low)) & (table <= high)


def require(
    table: NDArray[np.float64], state: Values, low: float, high: float, strict: bool, key: str
) -> None:
    """Refuse a table that leaves its range, naming the first state at which it does."""
    good = _in_range(table, low, high, strict)
    if good.all():
        return
    if math.isfinite(high):
        wanted = f"between {low:g} and {high:g}"
    elif math.isfinite(low):
        wanted = f"finite and above {low:g}" if strict else f"finite and at least {low:g}"
    else:
        wanted = "a finite number"
    at = first_state(~good, state)
    remedy = "Correct the formula, or keep the grid clear of that state." if at else "Correct the number."
    raise InputError(f"must be {wanted}, but is {table[~good].flat[0]:g}{at and ' at ' + at}. {remedy}", key)


def first_state(mask: NDArray[np.bool_], state: Values) -> str:
    """The first state at which `mask` holds, as "stock=2, age=5"."""
    mask, *columns = np.broadcast_arrays(mask, *state.values())
    index = np.unravel_index(np.argmax(mask), mask.shape)
    return ", ".join(f"{name}={column[index]:g}" for name, column in zip(state, columns, strict=True))


ZERO, ONE = constant(0), constant(1)
