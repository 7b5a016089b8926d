"""How hot loops are compiled.

A kernel is generic over nets, so it is compiled once and cached on disk. It allocates nothing: its
caller owns every array. That lets Numba drop reference counting, which otherwise dominates calls
that pass a net's arrays. A long job is a Python loop over short kernel calls, so it can show
progress and be interrupted.
"""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from llvmlite import ir
from numba.extending import intrinsic

_compile: Any = numba.njit  # Its stubs lack the private options.

# Files whose kernels are called from kernels in other files. Numba watches only a kernel's own
# file, so without this stamp an edit to the firing rule would leave stale callers in the cache.
_SHARED_SOURCES = (
    "support/kernels.py",
    "support/views.py",
    "net/program.py",
    "net/firing.py",
    "behaviour/packing.py",
    "timing/clocks.py",
    "simulation/calendar.py",
    "simulation/loop.py",
    "simulation/plan.py",
    "simulation/sampling.py",
)
_PACKAGE = Path(__file__).parent.parent
_STAMP = hashlib.sha256(b"".join((_PACKAGE / name).read_bytes() for name in _SHARED_SOURCES)).hexdigest()


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function on its first call."""
    compiled = _compile(nogil=True, error_model="numpy", _nrt=False)(function)
    try:
        compiled.enable_caching()
    except RuntimeError:  # No folder is writable, so each process compiles for itself.
        return compiled
    index = getattr(compiled._cache, "_cache_file", None)
    if hasattr(index, "_source_stamp"):
        index._source_stamp = (index._source_stamp, _STAMP)  # type: ignore[union-attr]
    return compiled


def step(function: Callable[..., Any]) -> Callable[..., Any]:
    """Mark a part of an inner loop, which is compiled into the kernels that call it."""
    return _compile(error_model="numpy", _nrt=False, forceinline=True, no_cfunc_wrapper=True)(function)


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

    return numba.void(array, index), generate
