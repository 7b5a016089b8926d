"""Markings and firing sequences as users see them."""

import math
from collections.abc import Sequence

# The marked places and their tokens. In a coverability graph a count may be infinite.
Marking = dict[str, int]


def terms(marking: Marking) -> list[str]:
    """One term a marked place, such as ``p1``, ``2·p2`` or ``ω·p3``."""
    return [
        place if tokens == 1 else f"{'ω' if tokens == math.inf else tokens}·{place}"
        for place, tokens in marking.items()
    ]


def describe(marking: Marking, most: int = 30, start: Marking | None = None) -> str:
    """A marking as ``(p1, 2·p2)``, cut after `most` places. One that is cut lists first what is new."""
    if start is not None and len(marking) > most:
        marking = dict(sorted(marking.items(), key=lambda item: start.get(item[0]) == item[1]))
    parts = terms(marking)
    return "(" + ", ".join(parts if len(parts) <= most else [*parts[:most], "..."]) + ")"


def describe_run(transitions: Sequence[str], most: int = 30) -> str:
    """A firing sequence as ``t1 → t2``, with the middle of a long one left out."""
    if len(transitions) > most:
        gap = f"({len(transitions) - most + 1:,} more)"
        transitions = [*transitions[: most - 6], gap, *transitions[-5:]]
    return " → ".join(transitions)
