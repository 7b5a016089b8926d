"""Refusing an allocation before the operating system kills the process for it."""

from contextlib import suppress
from pathlib import Path

RESERVE_BYTES = 200 * 2**20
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
