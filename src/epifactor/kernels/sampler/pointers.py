"""Let compiled code pass a named tuple by its address.

Numba passes a tuple field by field, and an array as seven or more words. The sampler's routines
share some fifty arrays, and copying those at every call is slow to compile and slow to run.
"""

from typing import Any

from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import intrinsic, lower_getattr_generic, models, register_model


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


@register_model(_Pointer)
class _PointerModel(models.PrimitiveModel):
    def __init__(self, manager: Any, pointer: _Pointer) -> None:
        super().__init__(manager, pointer, manager[pointer.target].get_value_type().as_pointer())


@infer_getattr
class _FieldTypes(AttributeTemplate):
    key = _Pointer

    def generic_resolve(self, pointer: _Pointer, name: str) -> Any:
        field = pointer.target[pointer.target.fields.index(name)]
        return _Pointer(field) if isinstance(field, types.BaseNamedTuple) else field


@lower_getattr_generic(_Pointer)
def _read_field(context: Any, builder: Any, pointer: _Pointer, address: Any, name: str) -> Any:
    place = pointer.target.fields.index(name)
    field = cgutils.gep_inbounds(builder, address, 0, place)
    return field if isinstance(pointer.target[place], types.BaseNamedTuple) else builder.load(field)


@intrinsic
def by_address(context: Any, fields: Any) -> Any:
    """The same fields, valid until the kernel that calls this returns."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return cgutils.alloca_once_value(builder, arguments[0])

    return _Pointer(fields)(fields), generate
