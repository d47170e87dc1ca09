"""A *pack* of `LANES` floats that kernels hold in vector registers.

Lines are short, so the loops that a compiler vectorises by itself spend most of their time starting
and stopping. Packs do arithmetic like numbers; LLVM maps them onto whatever vector
unit the machine has. Loads and stores take a flat array and are not bounds-checked.

Each operation is a numba *intrinsic*. A kernel calls it without its first argument. numba calls it while compiling,
with the types of the other arguments, and gets back a signature and a function that generates the instructions.
"""

from __future__ import annotations

import operator
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from hjb.engine.chain.layout import LANES

if TYPE_CHECKING:
    from numba.core.base import BaseContext
    from numba.core.datamodel import DataModelManager
    from numba.core.typing import Context, Signature

Values: TypeAlias = Sequence[ir.Value]
Definition: TypeAlias = "tuple[Signature, Callable[..., ir.Value | None]]"
"""What an intrinsic gives to numba: its signature, and the function that generates its instructions."""

_INT32 = ir.IntType(32)
_FROM_SECOND = LANES
"""In a shuffle of two packs, this lane number stands for the first lane of the second."""


class PackType(types.Type):
    """The numba type of `LANES` floats in vector registers."""

    def __init__(self, dtype: types.Float) -> None:
        self.dtype = dtype
        super().__init__(f"Pack({dtype})")


@register_model(PackType)
class _PackModel(models.PrimitiveModel):
    """Tells numba that a pack is an LLVM vector."""

    def __init__(self, manager: DataModelManager, pack: PackType) -> None:
        element = manager.lookup(pack.dtype).get_value_type()
        super().__init__(manager, pack, ir.VectorType(element, LANES))


def _shuffle(builder: ir.IRBuilder, first: ir.Value, second: ir.Value, lanes: list[int]) -> ir.Value:
    """A pack of the listed lanes. Those of the second pack are numbered after those of the first."""
    mask = ir.Constant(ir.VectorType(_INT32, LANES), lanes)
    return builder.shuffle_vector(first, second, mask)


def _repeat(builder: ir.IRBuilder, number: ir.Value) -> ir.Value:
    blank = ir.Constant(ir.VectorType(number.type, LANES), None)
    pack = builder.insert_element(blank, number, _INT32(0))
    return _shuffle(builder, pack, pack, [0] * LANES)


def _fma(builder: ir.IRBuilder, a: ir.Value, b: ir.Value, c: ir.Value) -> ir.Value:
    bits = 32 if a.type.element == ir.FloatType() else 64
    function_type = ir.FunctionType(a.type, [a.type, b.type, c.type])
    function = cgutils.get_or_insert_function(builder.module, function_type, f"llvm.fmuladd.v{LANES}f{bits}")
    return builder.call(function, (a, b, c))


def _element_address(
    context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Values
) -> ir.Value:
    """The address of `array[at]`, for a call whose first two arguments are `array` and `at`."""
    array_type, index_type = signature.args[:2]
    array = context.make_array(array_type)(context, builder, args[0])
    index = context.cast(builder, args[1], index_type, types.intp)
    return builder.gep(array.data, [index])


def _pack_address(
    context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Values
) -> tuple[ir.Value, ir.VectorType]:
    """The same address as that of a pack, and the LLVM type of that pack."""
    element = _element_address(context, builder, signature, args)
    vector_type = ir.VectorType(context.get_value_type(signature.args[0].dtype), LANES)
    return builder.bitcast(element, vector_type.as_pointer()), vector_type


@intrinsic
def load(typing: Context, array: types.Array, at: types.Integer) -> Definition:
    """`array[at : at + LANES]`"""

    def generate(context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Values) -> ir.Value:
        address, vector_type = _pack_address(context, builder, signature, args)
        return builder.load(address, typ=vector_type, align=1)

    return PackType(array.dtype)(array, at), generate


@intrinsic
def load_double(typing: Context, array: types.Array, at: types.Integer) -> Definition:
    """`array[at : at + LANES]`, converted to double precision."""

    def generate(context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Values) -> ir.Value:
        address, vector_type = _pack_address(context, builder, signature, args)
        pack = builder.load(address, typ=vector_type, align=1)
        if array.dtype == types.float64:
            return pack
        return builder.fpext(pack, ir.VectorType(ir.DoubleType(), LANES))

    return PackType(types.float64)(array, at), generate


@intrinsic
def store(typing: Context, array: types.Array, at: types.Integer, pack: PackType) -> Definition:
    """`array[at : at + LANES] = pack`, converted to the array's type."""

    def generate(context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Values) -> None:
        address, vector_type = _pack_address(context, builder, signature, args)
        numbers = args[2]
        if isinstance(array.dtype, types.Integer):
            numbers = builder.fptosi(numbers, vector_type)
        elif array.dtype != pack.dtype:
            numbers = builder.fptrunc(numbers, vector_type)
        builder.store(numbers, address, align=1)

    return types.void(array, at, pack), generate


@intrinsic
def prefetch(typing: Context, array: types.Array, at: types.Integer) -> Definition:
    """Begin to bring `array[at]` into the cache. Any address is harmless."""

    def generate(context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Values) -> None:
        element = _element_address(context, builder, signature, args)
        address = builder.bitcast(element, cgutils.voidptr_t)
        function_type = ir.FunctionType(ir.VoidType(), [address.type, _INT32, _INT32, _INT32])
        function = cgutils.get_or_insert_function(builder.module, function_type, "llvm.prefetch.p0")
        builder.call(function, [address, _INT32(0), _INT32(3), _INT32(1)])  # To read, to keep, as data.

    return types.void(array, at), generate


@intrinsic
def repeat(typing: Context, number: types.Float) -> Definition:
    """A pack with one float in every lane."""

    def generate(context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Values) -> ir.Value:
        return _repeat(builder, args[0])

    return PackType(number)(number), generate


@intrinsic
def fma(typing: Context, a: PackType, b: PackType, c: PackType) -> Definition:
    """`a * b + c`, with one rounding where the processor can do that."""

    def generate(context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Values) -> ir.Value:
        return _fma(builder, *args)

    return a(a, a, a), generate


@intrinsic
def if_less(typing: Context, a: PackType, b: PackType, then: PackType, otherwise: PackType) -> Definition:
    """`then` in the lanes where `a < b`, and `otherwise` in the rest."""

    def generate(context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Values) -> ir.Value:
        is_less = builder.fcmp_ordered("<", args[0], args[1])
        return builder.select(is_less, args[2], args[3])

    return a(a, a, a, a), generate


def _reduction(combine: Callable[[ir.IRBuilder, ir.Value, ir.Value], ir.Value]) -> Callable[..., float]:
    """Make a function of a pack that combines its lanes into one number, by folding it in half again and again."""

    def generate(context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Values) -> ir.Value:
        pack = args[0]
        half = LANES // 2
        while half:
            rotated = _shuffle(builder, pack, pack, [(i + half) % LANES for i in range(LANES)])
            pack = combine(builder, pack, rotated)
            half //= 2
        return builder.extract_element(pack, _INT32(0))

    @intrinsic
    def reduce_lanes(typing: Context, pack: PackType) -> Definition:
        return pack.dtype(pack), generate

    return reduce_lanes


def _lesser(builder: ir.IRBuilder, a: ir.Value, b: ir.Value) -> ir.Value:
    return builder.select(builder.fcmp_ordered("<", a, b), a, b)


def _greater(builder: ir.IRBuilder, a: ir.Value, b: ir.Value) -> ir.Value:
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


total = _reduction(ir.IRBuilder.fadd)
least_lane = _reduction(_lesser)
greatest_lane = _reduction(_greater)


def _shifted(builder: ir.IRBuilder, pack: ir.Value, shift: int, filler: ir.Value) -> ir.Value:
    """A pack whose lane i holds `pack[i + shift]`, or the first lane of `filler` where that lies outside."""
    lanes = [i + shift if 0 <= i + shift < LANES else _FROM_SECOND for i in range(LANES)]
    return _shuffle(builder, pack, filler, lanes)


def _slide(direction: int) -> Callable[..., Any]:
    """Make a function of a pack and a number. Each lane gets the next one in a direction, and the last the number."""

    def generate(context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Values) -> ir.Value:
        pack, number = args
        return _shifted(builder, pack, direction, _repeat(builder, number))

    @intrinsic
    def slide(typing: Context, pack: PackType, number: types.Float) -> Definition:
        return pack(pack, pack.dtype), generate

    return slide


next_up = _slide(1)
next_down = _slide(-1)


def _recurrence(direction: int) -> Callable[..., Any]:
    """Make a function of packs a, b and `before` that solves y[i] = b[i] + a[i] * y[i - direction].

    `before` is the y of the previous pack, from which this one goes on.
    """

    def generate(context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Values) -> ir.Value:
        a, b, before = args
        zeros = _repeat(builder, a.type.element(0))
        ones = _repeat(builder, a.type.element(1))

        # Recursive doubling: put each lane's equation into that `reach` lanes on, until all reach back past the pack.
        reach = 1
        while reach < LANES:
            earlier_b = _shifted(builder, b, -direction * reach, zeros)
            b = _fma(builder, a, earlier_b, b)
            earlier_a = _shifted(builder, a, -direction * reach, ones)
            a = builder.fmul(a, earlier_a)
            reach *= 2

        adjoining_lane = LANES - 1 if direction > 0 else 0
        carried = _shuffle(builder, before, before, [adjoining_lane] * LANES)
        return _fma(builder, a, carried, b)

    @intrinsic
    def recur(typing: Context, a: PackType, b: PackType, before: PackType) -> Definition:
        return a(a, a, a), generate

    return recur


recur_up = _recurrence(1)
recur_down = _recurrence(-1)


def _define_operator(operation: Callable[..., Any], instruction: str) -> None:
    """Let a Python operator work on two packs of one type, by an LLVM instruction."""

    def generate(context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Values) -> ir.Value:
        return getattr(builder, instruction)(*args)

    def result_type(a: types.Type, b: types.Type) -> PackType | None:
        if isinstance(a, PackType) and a == b:
            return a
        return None

    # An overload would be shorter, but numba compiles each as a function of its own.
    type_callable(operation)(lambda typing: result_type)
    lower_builtin(operation, PackType, PackType)(generate)


_define_operator(operator.add, "fadd")
_define_operator(operator.sub, "fsub")
_define_operator(operator.mul, "fmul")
_define_operator(operator.truediv, "fdiv")
