"""Refusing an allocation before the operating system kills the process for it."""

import math
from contextlib import suppress
from pathlib import Path

import numpy as np

RESERVE_BYTES = 200 * 2**20
_MOST_ROWS = 2**31 - 2**24
_SMALL_BYTES = 16 * 2**20
# The limit of the container, for cgroups 2 and 1. Binder sets one far below the host's memory.
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def available_bytes() -> int:
    """The memory that this process can still take."""
    import psutil

    available = psutil.virtual_memory().available
    for path in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):
            available = min(available, int(Path(path).read_text()) - psutil.Process().memory_info().rss)
    return available


def require_memory(size: int) -> None:
    """Raise MemoryError unless `size` more bytes fit, with a reserve for everything else."""
    if size > _SMALL_BYTES and size + RESERVE_BYTES > available_bytes():
        raise MemoryError


def resize(rows: int, *arrays: np.ndarray) -> None:
    """Resize arrays in place, which lets the system move pages instead of holding two copies.

    Any view of them is void afterwards.
    """
    row_bytes = sum(array.itemsize * math.prod(array.shape[1:]) for array in arrays)
    require_memory((rows - len(arrays[0])) * row_bytes)
    for array in arrays:
        array.resize((rows, *array.shape[1:]), refcheck=False)


def grown(size: int) -> int:
    """The next capacity of an array that must hold `size` rows, within what 32 bits can index."""
    if size > _MOST_ROWS:
        raise MemoryError
    return min(4 * size if size < 2**18 else size + size // 4, _MOST_ROWS)
