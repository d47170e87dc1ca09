"""A small register machine, so that one compiled simulator can work out any model's formulas."""

import math

import numpy as np
from numpy.typing import NDArray

from hjb.simulation.kernels.jit import called, inlined, kernel
from hjb.simulation.kernels.special import erfcx, incomplete_gamma

INSTRUCTIONS = (
    "multiply", "add", "subtract", "copy", "divide", "where", "minimum", "maximum", "power", "exp",
    "less", "less_equal", "greater", "greater_equal", "equal", "not_equal",
    "logical_and", "logical_or", "logical_not", "negative", "absolute", "sign", "floor", "ceil", "remainder",
    "sqrt", "expm1", "log", "log1p", "log10", "sin", "cos", "tan", "sinh", "cosh", "tanh",
    "gamma", "gammaln", "erf", "erfc", "erfcx", "ndtr", "gammainc", "gammaincc", "gamma_hazard",
)  # fmt: skip
"""The operations of `hjb.problem.expression`, and a copy. Their numbers follow, line for line."""
(
    MULTIPLY, ADD, SUBTRACT, COPY, DIVIDE, WHERE, MINIMUM, MAXIMUM, POWER, EXP,
    LESS, LESS_EQUAL, GREATER, GREATER_EQUAL, EQUAL, NOT_EQUAL,
    AND, OR, NOT, NEGATIVE, ABSOLUTE, SIGN, FLOOR, CEIL, REMAINDER,
    SQRT, EXPM1, LOG, LOG1P, LOG10, SIN, COS, TAN, SINH, COSH, TANH,
    GAMMA, GAMMALN, ERF, ERFC, ERFCX, NDTR, GAMMAINC, GAMMAINCC, GAMMA_HAZARD,
) = range(len(INSTRUCTIONS))  # fmt: skip


@kernel
def execute(code: NDArray[np.uint32], first: int, end: int, registers: NDArray[np.float64]) -> None:
    """Run rows of (instruction, result, up to three arguments), all but the first being registers."""
    # Unsigned rows spare numba its check for a negative index.
    for row in range(np.uint64(first), np.uint64(end)):
        op = code[row, 0]
        result = code[row, 1]
        a, b = registers[code[row, 2]], registers[code[row, 3]]
        if op == WHERE:
            registers[result] = b if a != 0 else registers[code[row, 4]]
        else:
            registers[result] = _apply(op, a, b)


@inlined
def _apply(op: int, a: float, b: float) -> float:
    """The result of one instruction. A truth is 1 or 0, and an instruction of one argument ignores `b`."""
    # fmt: off
    if op == MULTIPLY: return a * b
    if op == ADD: return a + b
    if op == SUBTRACT: return a - b
    if op == COPY: return a
    if op == DIVIDE: return a / b
    if op == MINIMUM: return min(a, b)
    if op == MAXIMUM: return max(a, b)
    if op == POWER:
        if b == 2: return a * a
        if b == 3: return a * a * a
        return a**b
    if op == EXP: return math.exp(a)
    if op == LESS: return np.float64(a < b)
    if op == LESS_EQUAL: return np.float64(a <= b)
    if op == GREATER: return np.float64(a > b)
    if op == GREATER_EQUAL: return np.float64(a >= b)
    if op == EQUAL: return np.float64(a == b)
    if op == NOT_EQUAL: return np.float64(a != b)
    if op == AND: return np.float64(a != 0 and b != 0)
    if op == OR: return np.float64(a != 0 or b != 0)
    if op == NOT: return np.float64(a == 0)
    if op == NEGATIVE: return -a
    if op == ABSOLUTE: return abs(a)
    if op == SIGN: return np.sign(a)
    if op == FLOOR: return np.floor(a)
    if op == CEIL: return np.ceil(a)
    if op == REMAINDER: return a % b
    if op == SQRT: return math.sqrt(a)
    return _apply_rare(op, a, b)
    # fmt: on


@called
def _apply_rare(op: int, a: float, b: float) -> float:
    """The slow functions, compiled once instead of at every use."""
    # fmt: off
    if op == EXPM1: return math.expm1(a)
    if op == LOG: return math.log(a)
    if op == LOG1P: return math.log1p(a)
    if op == LOG10: return math.log10(a)
    if op == SIN: return math.sin(a)
    if op == COS: return math.cos(a)
    if op == TAN: return math.tan(a)
    if op == SINH: return math.sinh(a)
    if op == COSH: return math.cosh(a)
    if op == TANH: return math.tanh(a)
    if op == GAMMA: return math.gamma(a)
    if op == GAMMALN: return math.lgamma(a)
    if op == ERF: return math.erf(a)
    if op == ERFC: return math.erfc(a)
    if op == ERFCX: return erfcx(a)
    if op == NDTR: return math.erfc(-a / math.sqrt(2)) / 2
    # The last three instructions are in the order of its three results.
    return incomplete_gamma(a, b)[np.int64(op) - GAMMAINC]
    # fmt: on
