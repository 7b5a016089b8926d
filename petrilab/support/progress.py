"""Signs of life during long work. Setting PETRILAB_QUIET switches them off."""

import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

QUIET_SECONDS = 2.0
# A notebook's server drops messages that come too fast.
_SECONDS_BETWEEN_UPDATES = 0.25


def _is_quiet() -> bool:
    return os.environ.get("PETRILAB_QUIET", "0") not in ("", "0")


@cache
def announce(news: str) -> None:
    """Say something once in a process. A notebook would paint standard error like a warning."""
    if not _is_quiet():
        print(news, file=sys.stdout if "ipykernel" in sys.modules else sys.stderr, flush=True)


class _NotebookLine:
    """A line of text that is updated in place, and emptied at the end. A widget would outlive its kernel."""

    def __init__(self, description: str, unit: str, start: float, done: int) -> None:
        from IPython.display import display

        self.description, self.unit, self.start = description, unit, start
        self.n = done
        self.shown_at = time.monotonic()
        self.handle = display(self._bundle(), raw=True, display_id=True)

    def update(self, more: int) -> None:
        self.n += more
        if time.monotonic() - self.shown_at >= _SECONDS_BETWEEN_UPDATES:
            self.shown_at = time.monotonic()
            self.handle.update(self._bundle(), raw=True)

    def close(self) -> None:
        self.handle.update({"text/plain": ""}, raw=True)

    def _bundle(self) -> dict[str, str]:
        seconds = self.shown_at - self.start
        return {"text/plain": f"{self.description}: {self.n:,} {self.unit} in {seconds:.0f} s"}


def _new_bar(description: str, unit: str, start: float, done: int) -> Any:
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    if hasattr(shell, "kernel"):
        return _NotebookLine(description, unit, start, done)
    from tqdm import tqdm

    # disable=None keeps the bar out of pipes and logs.
    return tqdm(desc=description, unit=f" {unit}", initial=done, leave=False, disable=None)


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
            bar = _new_bar(description, unit, start, done)
        bar.update(done - bar.n)

    try:
        yield report
    finally:
        if bar is not None:
            bar.close()
