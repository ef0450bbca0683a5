"""Let compiled code pass a named tuple by its address.

Numba passes a tuple field by field, and an array as seven or more words. A kernel's routines may
share some fifty arrays, and copying those at every call is slow to compile and slow to run.

`by_address(fields)` has the same fields, and is valid until the kernel that calls it returns.
"""

from typing import Any

from llvmlite import ir
from numba import extending, types

from epifactor.kernels.jit import inlined


class _Pointer(types.Type):
    def __init__(self, target: Any) -> None:
        self.target = target
        super().__init__(f"Pointer({target.instance_class.__name__})")

    @property
    def key(self) -> Any:
        return self.target

    @property
    def mangling_args(self) -> tuple[str, tuple[()]]:
        return self.target.instance_class.__name__, ()  # each has only one set of field types


def _define_pointers() -> Any:
    from numba.core.cgutils import alloca_once_value
    from numba.core.typing.templates import AttributeTemplate

    @extending.register_model(_Pointer)
    class Model(extending.models.PrimitiveModel):
        def __init__(self, manager: Any, pointer: _Pointer) -> None:
            fields = manager[pointer.target].get_value_type()
            super().__init__(manager, pointer, fields.as_pointer())

    @extending.infer_getattr
    class FieldTypes(AttributeTemplate):
        key = _Pointer

        def generic_resolve(self, pointer: _Pointer, name: str) -> Any:
            field = pointer.target[pointer.target.fields.index(name)]
            return _Pointer(field) if isinstance(field, types.BaseNamedTuple) else field

    @extending.lower_getattr_generic(_Pointer)
    def read_field(context: Any, builder: Any, pointer: _Pointer, address: Any, name: str) -> Any:
        place, index = pointer.target.fields.index(name), ir.IntType(32)
        field = builder.gep(address, [index(0), index(place)], inbounds=True)
        is_nested = isinstance(pointer.target[place], types.BaseNamedTuple)
        return field if is_nested else builder.load(field)

    @extending.intrinsic
    def address_of(context: Any, fields: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return alloca_once_value(builder, arguments[0])

        return _Pointer(fields)(fields), generate

    return address_of


def _by_value(fields: Any) -> Any:
    return fields


try:
    by_address = _define_pointers()
except (ImportError, AttributeError):  # Numba's internals have moved: slower, but the same results
    by_address = inlined(_by_value)
