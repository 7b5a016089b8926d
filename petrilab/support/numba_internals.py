"""All that petrilab takes from Numba beyond its documented interface. A new Numba is tried against this.

The first three parts were measured to pay. See "Compiled code" in docs/architecture.md.

- `UNCOUNTED` compiles without reference counting, which otherwise dominates calls that pass a net's arrays.
- `bare` gives views of arrays. Numba passes an array as seven words and tests every index for being negative.
  A view is three words and tests nothing. It is a C pointer: it has one or two axes, takes no slices or
  negative indices, and is void once its array is resized.
- `prefetch` hides the wait for a hash table that is larger than the processor's cache.
- `use_own_file_names` keeps two processes that compile at once from mixing up their code in the cache.
"""

import operator
import os
from functools import cache
from typing import Any

import numpy as np
from llvmlite import ir
from numba import from_dtype, typeof, types
from numba.core import cgutils
from numba.core.caching import IndexDataCacheFile
from numba.core.typing import signature
from numba.core.typing.templates import AbstractTemplate, AttributeTemplate, infer_getattr, infer_global
from numba.extending import (
    NativeValue,
    intrinsic,
    lower_builtin,
    lower_getattr,
    models,
    register_model,
    typeof_impl,
    unbox,
)

UNCOUNTED = {"_nrt": False}


class _ViewType(types.Type):
    def __init__(self, dtype: Any, ndim: int) -> None:
        self.dtype, self.ndim = dtype, ndim
        super().__init__(f"view({dtype}, {ndim})")


@cache
def _view_type(dtype: np.dtype, ndim: int) -> _ViewType:
    return _ViewType(from_dtype(dtype), ndim)


class _View:
    def __init__(self, array: np.ndarray) -> None:
        assert array.flags.c_contiguous
        self.array, self._numba_type_ = array, _view_type(array.dtype, array.ndim)
        self.data, self.rows, self.width = array.__array_interface__["data"][0], len(array), array.shape[-1]


class _Tuple(tuple):
    """Carries its Numba type, which takes longer to work out than a short kernel takes to run."""

    _numba_type_: Any


typeof_impl.register(_Tuple)(lambda value, _: value._numba_type_)


@cache
def _tuple_class(base: type, kinds: tuple) -> type[_Tuple]:
    return type(base.__name__, (_Tuple, base), {"_numba_type_": types.BaseTuple.from_types(kinds, base)})


def bare(value: Any) -> Any:
    """An array as a view, or a tuple, named or not, with views in place of its arrays."""
    if isinstance(value, tuple):
        items = [bare(item) for item in value]
        kinds = tuple(getattr(item, "_numba_type_", None) or typeof(item) for item in items)
        return tuple.__new__(_tuple_class(type(value), kinds), items)
    return _View(value) if isinstance(value, np.ndarray) and value.ndim <= 2 else value


@register_model(_ViewType)
class _ViewModel(models.StructModel):
    def __init__(self, manager: Any, view: _ViewType) -> None:
        super().__init__(
            manager, view, [("data", types.CPointer(view.dtype)), ("rows", types.intp), ("width", types.intp)]
        )


@unbox(_ViewType)
def _unbox(view_type: _ViewType, source: Any, call: Any) -> NativeValue:
    view = cgutils.create_struct_proxy(view_type)(call.context, call.builder)
    for field in "data", "rows", "width":
        attribute = call.pyapi.object_getattr_string(source, field)
        number = call.pyapi.number_as_ssize_t(attribute)
        call.pyapi.decref(attribute)
        setattr(view, field, call.builder.inttoptr(number, view.data.type) if field == "data" else number)
    return NativeValue(view._getvalue())


def _typed(function: Any, result: Any) -> None:
    """Declare a built-in function on views. `result` gives its signature from the argument types."""

    def generic(self: Any, arguments: Any, keywords: Any) -> Any:
        return result(*map(types.unliteral, arguments)) if isinstance(arguments[0], _ViewType) else None

    infer_global(function)(type("ViewTemplate", (AbstractTemplate,), {"generic": generic}))


def _item_type(view: _ViewType, index: Any) -> Any:
    return _ViewType(view.dtype, 1) if view.ndim == 2 and isinstance(index, types.Integer) else view.dtype


_typed(len, lambda view: signature(types.intp, view))
_typed(operator.getitem, lambda view, index: signature(_item_type(view, index), view, index))
_typed(operator.setitem, lambda view, index, value: signature(types.none, view, index, view.dtype))


@infer_getattr
class _Attributes(AttributeTemplate):
    key = _ViewType

    def resolve_shape(self, view: _ViewType) -> Any:
        return types.UniTuple(types.intp, 2)


def _locate(context: Any, builder: Any, call: Any, arguments: Any) -> tuple[Any, Any]:
    view_type, index_type = call.args[:2]
    view = cgutils.create_struct_proxy(view_type)(context, builder, arguments[0])
    is_pair = isinstance(index_type, types.BaseTuple)
    pairs = (
        zip(cgutils.unpack_tuple(builder, arguments[1]), index_type, strict=True)
        if is_pair
        else [(arguments[1], index_type)]
    )
    offset, *column = (context.cast(builder, value, kind, types.intp) for value, kind in pairs)
    if view_type.ndim == 2:
        offset = builder.mul(offset, view.width)
    return view, builder.gep(view.data, [builder.add(offset, column[0]) if column else offset], inbounds=True)


@lower_builtin(operator.getitem, _ViewType, types.Any)
def _get(context: Any, builder: Any, call: Any, arguments: Any) -> Any:
    view, address = _locate(context, builder, call, arguments)
    if not isinstance(call.return_type, _ViewType):
        return context.unpack_value(builder, call.return_type, address)
    row = cgutils.create_struct_proxy(call.return_type)(context, builder)
    row.data, row.rows, row.width = address, view.width, view.width
    return row._getvalue()


@lower_builtin(operator.setitem, _ViewType, types.Any, types.Any)
def _set(context: Any, builder: Any, call: Any, arguments: Any) -> Any:
    context.pack_value(builder, call.args[2], arguments[2], _locate(context, builder, call, arguments)[1])
    return context.get_dummy_value()


@lower_builtin(len, _ViewType)
def _length(context: Any, builder: Any, call: Any, arguments: Any) -> Any:
    return builder.extract_value(arguments[0], 1)


@lower_getattr(_ViewType, "shape")
def _shape(context: Any, builder: Any, view_type: _ViewType, view: Any) -> Any:
    return cgutils.pack_array(builder, [builder.extract_value(view, field) for field in (1, 2)])


@intrinsic
def prefetch(typing_context: Any, array: Any, index: Any) -> Any:
    """Start loading an item of a bare view into the processor's cache, without waiting for it."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = builder.extract_value(arguments[0], 0)
        pointer, word = ir.IntType(8).as_pointer(), ir.IntType(32)
        address = builder.bitcast(builder.gep(data, [arguments[1]]), pointer)
        prototype = ir.FunctionType(ir.VoidType(), [pointer, word, word, word])
        function = builder.module.declare_intrinsic("llvm.prefetch", [pointer], prototype)
        builder.call(function, [address, word(0), word(3), word(1)])
        return context.get_dummy_value()

    return types.void(array, index), generate


def use_own_file_names() -> None:
    """Keep this process from writing a cache file that another one writes.

    Numba numbers the versions of a function as it saves them. Two processes that saved different versions at
    one moment would take the same number, and the index could then point to the wrong code.
    """
    usual_name = IndexDataCacheFile._data_name

    def own_name(cache: Any, number: int) -> str:
        return usual_name(cache, number).removesuffix(".nbc") + f".{os.getpid()}.nbc"

    IndexDataCacheFile._data_name = own_name  # type: ignore[method-assign]
