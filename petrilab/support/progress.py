"""A progress bar that appears only when work turns out to be long."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

QUIET_SECONDS = 2.0


@contextmanager
def progress(description: str, unit: str) -> Iterator[Callable[[int], None]]:
    """Yield a function that takes the amount of work done so far."""
    start = time.monotonic()
    bar: Any = None

    def report(done: int) -> None:
        nonlocal bar
        if bar is None:
            if time.monotonic() - start < QUIET_SECONDS:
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
