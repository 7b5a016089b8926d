"""The errors that petrilab raises, and the wording that they share."""

import difflib
import os
import sys
import warnings
from collections.abc import Iterable
from itertools import islice
from typing import Any


class PetrilabError(Exception):
    """A failure that the user can mend. The message names its cause.

    Examples
    --------
    >>> net = pl.Net()
    >>> net.place("healthy")
    >>> try:
    ...     net.transition("fail", "helthy")
    ... except pl.PetrilabError as error:
    ...     print(error)
    Transition 'fail', inputs: there is no place 'helthy'. Did you mean 'healthy'?
    """

    __module__ = "petrilab"

    def _render_traceback_(self) -> list[str]:
        """What IPython shows in place of the traceback."""
        from petrilab.support.tracebacks import short_traceback

        return short_traceback(self)


class LimitError(PetrilabError):
    """A search reached its limit before it had an answer. The message says how to raise the limit.

    Examples
    --------
    >>> rates = [("healthy", "failed", 1e-6), ("failed", "healthy", 1 / 8760)]
    >>> relay = pl.markov_model(rates, name="relay")
    >>> try:
    ...     pl.state_space(relay, max_states=1)
    ... except pl.LimitError as error:
    ...     print(error)
    Net 'relay' has more than 1 reachable markings...
    """

    __module__ = "petrilab"


def warn(message: str) -> None:
    """Give a warning, at the line of the user's code that led to it."""
    package = os.path.dirname(os.path.dirname(__file__)) + os.sep
    frame, level = sys._getframe(), 1
    while frame.f_back is not None and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, stacklevel=level)


def listing(names: Iterable[object], most: int = 8) -> str:
    """Quote the first few names, separated by commas."""
    first = [excerpt(name) for name in islice(names, most + 1)]
    return ", ".join(first[:most]) + (", ..." if len(first) > most else "")


def excerpt(value: object, most: int = 80) -> str:
    """Quote a user's value, cut to a length that a message can bear."""
    text = "a huge number" if isinstance(value, int) and value.bit_length() > 1024 else repr(value)
    return text if len(text) <= most else text[: most - 3] + "..."


def unknown(kind: str, name: object, known: Iterable[str]) -> str:
    """Say that a name does not exist, and suggest the one that was probably meant."""
    by_folded = {other.casefold(): other for other in known}
    if colours := [other for other in by_folded.values() if other.startswith(f"{name}[")]:
        return f"{excerpt(name)} has colours. Name one here, as in {colours[0]!r}."
    close = difflib.get_close_matches(str(name)[:200].casefold(), by_folded, n=1)
    if close:
        hint = f"Did you mean {by_folded[close[0]]!r}?"
    elif by_folded:
        hint = f"Choose from {listing(by_folded.values())}."
    else:
        hint = "None has been declared."
    return f"there is no {kind} {excerpt(name)}. {hint}"


def whole_number(count: int) -> str:
    """Write a whole number in full, or to six digits if it is too long to read."""
    if abs(count) < 10**21:
        return f"{count:,}"
    from decimal import Decimal  # It may be beyond the range of a float.

    return f"{Decimal(count):.6g}"


def plural(count: int, noun: str) -> str:
    """Write a count with its noun, such as ``1 place`` or ``2,000 places``."""
    ending = "" if count == 1 else "es" if noun.endswith("s") else "s"
    return f"{whole_number(count)} {noun}{ending}"


def unwrapped(arguments: tuple) -> tuple:
    """Positional arguments, which may also be given as one list."""
    if len(arguments) == 1 and isinstance(arguments[0], list | tuple):
        return tuple(arguments[0])
    return arguments


def as_times(times: object) -> Any:
    """Return a time, or a list of times, as an array of floats."""
    import numpy as np

    try:
        array = np.array(times if np.isscalar(times) or hasattr(times, "shape") else list(times), float)  # type: ignore[call-overload]
    except (TypeError, ValueError):
        array = np.array(np.nan)
    if array.ndim > 1 or not array.size or not (np.isfinite(array) & (array >= 0)).all():
        raise PetrilabError(
            f"Expected one time or a list of them, finite and zero or more, not {excerpt(times)}."
        )
    return array


def check_limit(name: str, value: object) -> int:
    """Return a search limit as an integer, accepting floats such as ``1e6``."""
    try:
        limit = int(value)  # type: ignore[call-overload]
    except (TypeError, ValueError, OverflowError):
        limit = 0
    if limit < 1 or limit != value:
        raise PetrilabError(f"{name} must be a whole number of 1 or more, not {excerpt(value)}.")
    return limit


class blaming:
    """Put the name of what is at fault before the message of any error inside the block."""

    def __init__(self, culprit: str) -> None:
        self.culprit = culprit

    def __enter__(self) -> None:
        pass

    def __exit__(self, kind: object, error: object, traceback: object) -> None:
        if isinstance(error, PetrilabError):
            error.args = (f"{self.culprit}: {error}",)
