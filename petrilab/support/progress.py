"""Signs of life during long work. Setting PETRILAB_QUIET switches them off."""

import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

QUIET_SECONDS = 2.0


def _is_quiet() -> bool:
    return os.environ.get("PETRILAB_QUIET", "0") not in ("", "0")


@cache
def announce(news: str) -> None:
    """Say something once in a process. A notebook would paint standard error like a warning."""
    if not _is_quiet():
        print(news, file=sys.stdout if "ipykernel" in sys.modules else sys.stderr, flush=True)


@contextmanager
def progress(description: str, unit: str) -> Iterator[Callable[[int], None]]:
    """Yield a function that takes the work done so far. A bar appears only if the work is long."""
    start = time.monotonic()
    bar: Any = None

    def report(done: int) -> None:
        nonlocal bar
        if bar is None:
            if time.monotonic() - start < QUIET_SECONDS or _is_quiet():
                return
            from tqdm.auto import tqdm

            # disable=None keeps the bar out of pipes and logs.
            bar = tqdm(desc=description, unit=f" {unit}", initial=done, leave=False, disable=None)
        bar.update(done - bar.n)

    try:
        yield report
    finally:
        if bar is not None:
            bar.close()
