"""A command's answer, as data for ``--json`` and as text for a person."""

import json
import math
import re
import sys
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from petrilab.view.markup import figure


class Answer(NamedTuple):
    """The same facts in two forms, and the exit status."""

    data: Any
    text: str
    status: int = 0

    def json(self) -> str:
        """Strict JSON, in which a number that is not finite is null."""
        digits = sys.get_int_max_str_digits()
        sys.set_int_max_str_digits(0)  # A count of markings can have more digits than Python will write.
        try:
            return json.dumps(_finite(self.data), indent=2, default=str)
        finally:
            sys.set_int_max_str_digits(digits)


def _finite(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    if hasattr(value, "tolist"):
        return _finite(value.tolist())
    return None if isinstance(value, float) and not math.isfinite(value) else value


def columns(rows: Iterable[Sequence[object]]) -> str:
    """Rows as aligned text."""
    cells = [[figure(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in cells)


def printable(text: str) -> str:
    """Text from a file, without the control characters that a terminal would obey."""
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", " ", text)
