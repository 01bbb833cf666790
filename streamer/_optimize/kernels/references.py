"""Named tuples that kernels pass by address.

numba passes a tuple as all of its parts, which is seven numbers for each array. With dozens of arrays, most
of the time to compile went to copying those from helper to helper. A class that is marked `by_reference` is
laid out once, as Python calls the kernel, and from there on it is one pointer.

Its `inlined` methods can be called in kernels, so a kernel is compiled for just the class that it is given.
Its arrays must be contiguous. They count as writable, so that a read-only one needs no second compilation.
"""

import hashlib
import inspect
from typing import Any, TypeVar

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing import templates
from numba.extending import (
    NativeValue,
    infer_getattr,
    is_jitted,
    lower_builtin,
    lower_getattr_generic,
    models,
    register_model,
    typeof_impl,
    unbox,
)

Class = TypeVar("Class", bound=type)

_METHODS: set[str] = set()


def by_reference(kind: Class) -> Class:
    typeof_impl.register(kind)(lambda value, context: _Reference(kind, _member_types(value, context)))
    for name in {name for name, member in vars(kind).items() if is_jitted(member)} - _METHODS:
        _METHODS.add(name)
        _lower_method(name)
    return kind


class _Reference(types.Type):  # type: ignore[misc]
    def __init__(self, kind: Any, members: tuple[Any, ...]) -> None:
        self.kind, self.members = kind, members
        super().__init__(f"{kind.__name__}({', '.join(map(str, members))})")

    @property
    def key(self) -> Any:
        return self.kind, self.members

    @property
    def mangling_args(self) -> Any:
        return f"{self.kind.__name__}_{hashlib.sha256(self.name.encode()).hexdigest()[:12]}", ()


def _member_types(value: Any, context: Any) -> tuple[Any, ...]:
    kinds = (typeof_impl(member, context) for member in value)
    return tuple(kind.copy(readonly=False) if isinstance(kind, types.Array) else kind for kind in kinds)


def _layout(manager: Any, reference: _Reference) -> Any:
    return ir.LiteralStructType(
        [
            _layout(manager, member) if isinstance(member, _Reference) else manager[member].get_value_type()
            for member in reference.members
        ]
    )


@register_model(_Reference)
class _Address(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, reference: _Reference) -> None:
        super().__init__(manager, reference, cgutils.voidptr_t)


@unbox(_Reference)  # type: ignore[untyped-decorator]
def _unbox(reference: _Reference, value: Any, call: Any) -> Any:
    place = cgutils.alloca_once(call.builder, _layout(call.context.data_model_manager, reference))
    _copy_in(reference, value, place, call)
    return NativeValue(call.builder.bitcast(place, cgutils.voidptr_t))


def _copy_in(kind: Any, value: Any, place: Any, call: Any) -> None:
    """Nothing here can fail, since `kind` is the value's own type. The caller keeps the value alive."""
    if isinstance(kind, types.Array):
        # This is how numba reads an array for a function that counts no references.
        signature = ir.FunctionType(ir.IntType(32), [call.pyapi.pyobj, cgutils.voidptr_t])
        adapt = cgutils.get_or_insert_function(call.builder.module, signature, "numba_adapt_ndarray")
        call.builder.call(adapt, [value, call.builder.bitcast(place, cgutils.voidptr_t)])
    elif isinstance(kind, _Reference):
        for number, member in enumerate(kind.members):
            inner = cgutils.gep_inbounds(call.builder, place, 0, number)
            _copy_in(member, call.pyapi.tuple_getitem(value, number), inner, call)
    else:
        call.builder.store(call.unbox(kind, value).value, place)


@infer_getattr
class _Attributes(templates.AttributeTemplate):  # type: ignore[misc]
    key = _Reference

    def generic_resolve(self, reference: _Reference, name: str) -> Any:
        if name in reference.kind._fields:
            return reference.members[reference.kind._fields.index(name)]
        if not is_jitted(function := inspect.getattr_static(reference.kind, name, None)):
            return None

        class Method(templates.AbstractTemplate):  # type: ignore[misc]
            key = (_Reference, name)

            def generic(self, arguments: Any, keywords: Any) -> Any:
                arguments = (reference, *map(types.unliteral, arguments))
                return types.Dispatcher(function).get_call_type(self.context, arguments, keywords).as_method()

        return types.BoundFunction(Method, reference)


@lower_getattr_generic(_Reference)  # type: ignore[untyped-decorator]
def _get(context: Any, builder: Any, reference: _Reference, address: Any, name: str) -> Any:
    number = reference.kind._fields.index(name)
    whole = builder.bitcast(address, _layout(context.data_model_manager, reference).as_pointer())
    place = cgutils.gep_inbounds(builder, whole, 0, number)
    if isinstance(reference.members[number], _Reference):
        return builder.bitcast(place, cgutils.voidptr_t)
    member = builder.load(place)
    # No store into an array can change the tuple, so loops need not read it again.
    member.set_metadata("invariant.load", builder.module.add_metadata([]))
    return member


def _lower_method(name: str) -> None:
    def call(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        function = inspect.getattr_static(signature.args[0].kind, name)
        compiled = context.get_function(types.Dispatcher(function), signature)
        context.add_linking_libs(getattr(compiled, "libs", ()))
        return compiled(builder, arguments)

    lower_builtin((_Reference, name), _Reference, types.VarArg(types.Any))(call)
