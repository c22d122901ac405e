"""Named tuples by reference, for kernels with much state.

numba passes a tuple to a function word by word. With dozens of arrays in it, that makes compiling
take minutes. A reference is one pointer, and its fields read just like the tuple's.
"""

from typing import Any, TypeVar

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.core.typing import templates

_Tuple = TypeVar("_Tuple")


def by_reference(fields: _Tuple) -> _Tuple:
    """In a kernel: a reference to a named tuple, valid until that kernel returns."""
    return fields


class Reference(types.Type):  # type: ignore[misc]
    def __init__(self, target: Any) -> None:
        self.target = target
        super().__init__(f"&{target.name}")

    @property
    def key(self) -> Any:
        return self.target

    @property
    def mangling_args(self) -> Any:
        return "Reference", (self.target,)


class _Model(extending.models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, reference: Reference) -> None:
        pointer = manager[reference.target].get_value_type().as_pointer()
        super().__init__(manager, reference, pointer)


class _Fields(templates.AttributeTemplate):  # type: ignore[misc]
    key = Reference

    def generic_resolve(self, reference: Reference, name: str) -> Any:
        if name not in reference.target.fields:
            return None
        field = reference.target[reference.target.fields.index(name)]
        return Reference(field) if isinstance(field, types.BaseNamedTuple) else field


def _read_field(context: Any, builder: Any, reference: Reference, pointer: Any, name: str) -> Any:
    index = reference.target.fields.index(name)
    field, address = reference.target[index], cgutils.gep_inbounds(builder, pointer, 0, index)
    if isinstance(field, types.BaseNamedTuple):
        return address
    value = builder.load(address)
    # A tuple never changes, so loops need not read the field again after every store.
    value.set_metadata("invariant.load", builder.module.add_metadata([]))
    if context.enable_nrt:
        context.nrt.incref(builder, field, value)
    return value


def _place_on_stack(_: Any, fields: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer = cgutils.alloca_once_value(builder, arguments[0])
        # An empty barrier, which keeps the invariant loads after the store above.
        same = ir.FunctionType(pointer.type, [pointer.type])
        return builder.asm(same, "", "=r,0,~{memory}", [pointer], side_effect=True)

    return Reference(fields)(fields), generate


extending.register_model(Reference)(_Model)
templates.infer_getattr(_Fields)
extending.lower_getattr_generic(Reference)(_read_field)
_on_stack = extending.intrinsic(_place_on_stack)
extending.overload(by_reference, inline="always")(lambda fields: lambda fields: _on_stack(fields))
