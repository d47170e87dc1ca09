"""Passing a named tuple to the parts of a kernel by its address.

numba passes one field by field, which for a `Model` is over a hundred words at each call. That makes the code slow to
compile, and to run wherever a part is not inlined.
"""

from typing import Any

from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import intrinsic, lower_getattr_generic, models, register_model


class _Reference(types.Type):
    """The type of a reference. Its `target` is the type of the named tuple."""

    def __init__(self, target: Any) -> None:
        self.target = target
        super().__init__(f"reference({target})")


@register_model(_Reference)
class _Address(models.PrimitiveModel):
    """In machine code, a reference is a pointer to the tuple."""

    def __init__(self, manager: Any, reference_type: _Reference) -> None:
        super().__init__(
            manager, reference_type, manager.lookup(reference_type.target).get_value_type().as_pointer()
        )


@infer_getattr
class _Fields(AttributeTemplate):
    """A field of a reference has the type of the tuple's field."""

    key = _Reference

    def generic_resolve(self, reference_type: _Reference, name: str) -> Any:
        return reference_type.target[reference_type.target.fields.index(name)]


@lower_getattr_generic(_Reference)
def _field(context: Any, builder: Any, reference_type: _Reference, address: Any, name: str) -> Any:
    """The code that reads a field through the pointer."""
    position = reference_type.target.fields.index(name)
    field = builder.load(cgutils.gep_inbounds(builder, address, 0, position))
    # Compiled plainly, the caller counts references and will release this one.
    if context.enable_nrt:
        context.nrt.incref(builder, reference_type.target[position], field)
    return field


@intrinsic
def reference(typing: Any, target: Any) -> Any:
    """A stand-in for a named tuple, with the same fields. It lasts until the caller returns."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return cgutils.alloca_once_value(builder, args[0])

    return _Reference(target)(target), generate
