"""A *pack* of `LANES` floats that kernels hold in vector registers.

Lines are short, so the loops that a compiler vectorises by itself spend most of their time starting
and stopping. Packs do arithmetic like numbers; LLVM maps them onto whatever vector
unit the machine has. Loads and stores take a flat array and are not bounds-checked.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

from hjb.engine.chain.layout import LANES

_INDEX = ir.IntType(32)


class Pack(types.Type):
    """The numba type of `LANES` floats in vector registers."""

    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(f"Pack({dtype})")


@register_model(Pack)
class _PackModel(models.PrimitiveModel):
    def __init__(self, manager: Any, pack: Pack) -> None:
        super().__init__(manager, pack, ir.VectorType(manager.lookup(pack.dtype).get_value_type(), LANES))


def _shuffle(builder: Any, first: Any, second: Any, lanes: list[int]) -> Any:
    return builder.shuffle_vector(first, second, ir.Constant(ir.VectorType(_INDEX, LANES), lanes))


def _repeat(builder: Any, number: Any) -> Any:
    pack = builder.insert_element(ir.Constant(ir.VectorType(number.type, LANES), None), number, _INDEX(0))
    return _shuffle(builder, pack, pack, [0] * LANES)


def _call(builder: Any, name: str, result: Any, *args: Any) -> Any:
    suffix = f"v{LANES}f{32 if args[-1].type.element == ir.FloatType() else 64}"
    signature = ir.FunctionType(result, [arg.type for arg in args])
    return builder.call(
        cgutils.get_or_insert_function(builder.module, signature, f"llvm.{name}.{suffix}"), args
    )


def _fma(builder: Any, *args: Any) -> Any:
    return _call(builder, "fmuladd", args[0].type, *args)


def _address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    """The address of the pack at `args[1]` in the array `args[0]`."""
    data = context.make_array(signature.args[0])(context, builder, args[0]).data
    element = builder.gep(data, [context.cast(builder, args[1], signature.args[1], types.intp)])
    vector = ir.VectorType(context.get_value_type(signature.args[0].dtype), LANES)
    return builder.bitcast(element, vector.as_pointer()), vector


@intrinsic
def load(typing: Any, array: Any, at: Any) -> Any:
    """`array[at : at + LANES]`"""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address, vector = _address(context, builder, signature, args)
        return builder.load(address, typ=vector, align=1)

    return Pack(array.dtype)(array, at), generate


@intrinsic
def load_double(typing: Any, array: Any, at: Any) -> Any:
    """The same, in double precision."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address, vector = _address(context, builder, signature, args)
        pack = builder.load(address, typ=vector, align=1)
        return (
            pack
            if array.dtype == types.float64
            else builder.fpext(pack, ir.VectorType(ir.DoubleType(), LANES))
        )

    return Pack(types.float64)(array, at), generate


@intrinsic
def store(typing: Any, array: Any, at: Any, pack: Any) -> Any:
    """`array[at : at + LANES] = pack`, converted to the array's type."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        address, vector = _address(context, builder, signature, args)
        convert = builder.fptosi if isinstance(array.dtype, types.Integer) else builder.fptrunc
        builder.store(args[2] if array.dtype == pack.dtype else convert(args[2], vector), address, align=1)

    return types.void(array, at, pack), generate


@intrinsic
def prefetch(typing: Any, array: Any, at: Any) -> Any:
    """Begin to bring `array[at]` into the cache. Any address is harmless."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        data = context.make_array(signature.args[0])(context, builder, args[0]).data
        element = builder.gep(data, [context.cast(builder, args[1], signature.args[1], types.intp)])
        address = builder.bitcast(element, cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [address.type, _INDEX, _INDEX, _INDEX])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [address, _INDEX(0), _INDEX(3), _INDEX(1)])  # To read, to keep, as data.

    return types.void(array, at), generate


@intrinsic
def repeat(typing: Any, number: Any) -> Any:
    """A float in every lane."""
    return Pack(number)(number), lambda context, builder, signature, args: _repeat(builder, args[0])


@intrinsic
def fma(typing: Any, a: Any, b: Any, c: Any) -> Any:
    """`a * b + c`"""
    return a(a, a, a), lambda context, builder, signature, args: _fma(builder, *args)


@intrinsic
def if_less(typing: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    """`then` in the lanes where `a < b`, and `otherwise` in the rest."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", args[0], args[1]), args[2], args[3])

    return a(a, a, a, a), generate


def _reduction(combine: Callable[[Any, Any, Any], Any]) -> Any:
    """A function of a pack that combines its lanes into one number, by halving."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pack, half = args[0], LANES
        while half := half // 2:
            pack = combine(
                builder, pack, _shuffle(builder, pack, pack, [(i + half) % LANES for i in range(LANES)])
            )
        return builder.extract_element(pack, _INDEX(0))

    return intrinsic(lambda typing, pack: (pack.dtype(pack), generate))


total = _reduction(lambda builder, a, b: builder.fadd(a, b))
least_lane = _reduction(lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))
greatest_lane = _reduction(lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))


def _slide(direction: int) -> Any:
    """Each lane gets the value of the next one in a direction, and the last lane gets `number`."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        lanes = [i + direction if 0 <= i + direction < LANES else LANES for i in range(LANES)]
        return _shuffle(builder, args[0], _repeat(builder, args[1]), lanes)

    return intrinsic(lambda typing, pack, number: (pack(pack, pack.dtype), generate))


next_up, next_down = _slide(1), _slide(-1)


def _recurrence(direction: int) -> Any:
    """Solve y[i] = b[i] + a[i] * y[i - direction] by doubling, going on from the pack `before`."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        a, b, before = args
        zeros, ones = (_repeat(builder, a.type.element(number)) for number in (0, 1))
        reach = 1
        while reach < LANES:
            sources = [i - direction * reach for i in range(LANES)]
            lanes = [source if 0 <= source < LANES else LANES for source in sources]
            b = _fma(builder, a, _shuffle(builder, b, zeros, lanes), b)
            a = builder.fmul(a, _shuffle(builder, a, ones, lanes))
            reach *= 2
        return _fma(
            builder, a, _shuffle(builder, before, before, [LANES - 1 if direction > 0 else 0] * LANES), b
        )

    return intrinsic(lambda typing, a, b, before: (a(a, a, a), generate))


recur_up, recur_down = _recurrence(1), _recurrence(-1)


def _define(operation: Callable[..., Any], instruction: str) -> None:
    @intrinsic
    def lanewise(typing: Any, a: Any, b: Any) -> Any:
        return a(a, a), lambda context, builder, signature, args: getattr(builder, instruction)(*args)

    overload(operation)(
        lambda a, b: (lambda a, b: lanewise(a, b)) if isinstance(a, Pack) and a == b else None
    )


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")
