"""How hot loops are compiled.

A kernel is generic over nets, so it is compiled once and cached on disk. It allocates nothing: its
caller owns every array. A long job is a Python loop over short kernel calls, so it can show progress
and be interrupted.
"""

import hashlib
import re
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core import event

from petrilab.support.numba_internals import UNCOUNTED, use_own_file_names
from petrilab.support.progress import announce

_compile: Any = numba.njit  # Its stubs lack some options.
_PACKAGE = Path(__file__).parent.parent
_IMPORT = re.compile(r"^from petrilab\.([\w.]+) import (\([^)]*\)|.*)", re.MULTILINE)
_USES_NUMBA = re.compile(r"^(@kernel|@step|from numba|import numba)\b", re.MULTILINE)


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function on its first call, with a notice unless it is in the cache."""
    # Numba watches only a kernel's own file, so an edit to the firing rule would leave stale callers in the
    # cache. It names a cache file after the function, so the name carries a digest of all its sources.
    function.__qualname__ += "_" + _digest(Path(function.__code__.co_filename))
    options = {"nogil": True, "error_model": "numpy", **UNCOUNTED}
    try:
        return _compile(cache=True, **options)(function)
    except RuntimeError:  # No folder is writable, so each process compiles for itself.
        return _compile(**options)(function)


def step(function: Callable[..., Any]) -> Callable[..., Any]:
    """Mark a part of an inner loop, which is compiled into the kernels that call it."""
    return _compile(error_model="numpy", forceinline=True, no_cfunc_wrapper=True, **UNCOUNTED)(function)


def sources(file: Path) -> set[Path]:
    """A file, and those from which it takes compiled code or constants, directly or through others."""
    found, pending = {file}, [file]
    while pending:
        for other in _imported(pending.pop()):
            if other not in found:
                found.add(other)
                if _USES_NUMBA.search(_text(other)):
                    pending.append(other)
    return found


@cache
def _imported(file: Path) -> list[Path]:
    files = []
    for module, listed in _IMPORT.findall(_text(file)):
        stem = _PACKAGE.joinpath(*module.split("."))
        names = re.findall(r"\w+", re.sub(r" as \w+|#.*", "", listed))
        if stem.is_dir():
            files += [stem / f"{name}.py" for name in names]
        elif any(name.isupper() for name in names) or _USES_NUMBA.search(_text(stem.with_suffix(".py"))):
            files.append(stem.with_suffix(".py"))
    return files


@cache
def _text(file: Path) -> str:
    return file.read_text(encoding="utf-8")


@cache
def _digest(file: Path) -> str:
    texts = [_text(source) for source in sorted(sources(file))]
    return hashlib.sha256("".join(texts).encode()).hexdigest()[:10]


class _Notice(event.Listener):
    def on_start(self, started: Any) -> None:
        if started.data["dispatcher"].py_func.__module__.startswith("petrilab."):
            announce("petrilab is compiling an analysis for its first use. This takes some seconds, once.")

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _Notice())
use_own_file_names()
