"""How hot loops are compiled.

A kernel is generic over nets, so it is compiled once and cached on disk. It allocates nothing: its
caller owns every array. That lets Numba drop reference counting, which otherwise dominates calls
that pass a net's arrays. A long job is a Python loop over short kernel calls, so it can show
progress and be interrupted.
"""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from llvmlite import ir
from numba.extending import intrinsic

from petrilab.support.progress import announce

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
    "markov/wide.py",
    "simulation/calendar.py",
    "simulation/claims.py",
    "simulation/tokens.py",
    "simulation/world.py",
    "simulation/loop.py",
    "simulation/plan.py",
    "simulation/sampling.py",
)
_PACKAGE = Path(__file__).parent.parent


@cache
def _stamp(source: str) -> str:
    """What a kernel's cache depends on. Numba's own stamp is a file's date, which container images round."""
    files = [Path(source), *(_PACKAGE / name for name in _SHARED_SOURCES)]
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function on its first call, with a notice unless it is in the cache."""
    compiled = _compile(nogil=True, error_model="numpy", _nrt=False)(function)
    with suppress(RuntimeError):  # If no folder is writable, each process compiles for itself.
        compiled.enable_caching()
    store = compiled._cache
    if hasattr(getattr(store, "_cache_file", None), "_source_stamp"):
        store._cache_file._source_stamp = _stamp(function.__code__.co_filename)
    load = store.load_overload

    def load_or_announce(*arguments: Any) -> Any:
        if (found := load(*arguments)) is None:
            announce("petrilab is compiling an analysis for its first use. This takes some seconds, once.")
        return found

    store.load_overload = load_or_announce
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
