"""Right-angled wires through the gap between two rows. Each sideways stretch gets a track to itself."""

from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import networkx

# Wires that come nearer than this would seem to run along one another.
_NEAR = 10.0
# A wire that must step twice looks for its middle stretch at this spacing, and so far beyond its ends.
_STEP, _BEYOND = 4, 24


class Jog(NamedTuple):
    """A sideways stretch of the wire with this number, which comes down at `start` and goes on at `end`."""

    wire: int
    start: float
    end: float


def tracks(wires: Sequence[tuple[float, float]]) -> dict[Jog, int]:
    """For wires given by their top and bottom positions, the jogs from the top down, with their tracks."""
    jogs = [Jog(number, top, bottom) for number, (top, bottom) in enumerate(wires) if top != bottom]
    taken = {position for wire in wires for position in wire}
    halves: list[tuple[Jog, Jog]] = []
    order = _precedence(jogs, halves)
    # Wires that swap places cannot each be above the other, so one of them steps twice.
    while not networkx.is_directed_acyclic_graph(order):
        whole = next(jog for jog, _ in networkx.find_cycle(order) if jog in jogs)
        middle = _clearest(whole, taken)
        taken.add(middle)
        jogs.remove(whole)
        halves.append((whole._replace(end=middle), whole._replace(start=middle)))
        order = _precedence(jogs, halves)
    found: dict[Jog, int] = {}
    for jog in networkx.lexicographical_topological_sort(order, key=_foremost):
        found[jog] = 1 + max((track for other, track in found.items() if _overlap(jog, other)), default=-1)
    return found


def _precedence(jogs: list[Jog], halves: list[tuple[Jog, Jog]]) -> networkx.DiGraph:
    """A wire must turn off before another turns into its column."""
    order = networkx.DiGraph(halves)
    order.add_nodes_from(jogs)
    leaving = [*jogs, *(first for first, _ in halves)]
    arriving = [*jogs, *(second for _, second in halves)]
    for first, second in product(leaving, arriving):
        if first.wire != second.wire and abs(first.start - second.end) < _NEAR:
            order.add_edge(first, second)
    return order


def _clearest(jog: Jog, taken: set[float]) -> float:
    """A position with no wire near it, close to the middle of a jog."""
    low, high = sorted((int(jog.start), int(jog.end)))

    def merit(position: int) -> tuple[float, float]:
        clearance = min(abs(position - other) for other in taken)
        return min(clearance, _NEAR), -abs(2 * position - low - high)

    return max(range(low - _BEYOND, high + _BEYOND, _STEP), key=merit)


def _foremost(jog: Jog) -> tuple[bool, float]:
    """Of wires that step the same way, the one in front turns first, and then they do not cross."""
    return (True, -jog.start) if jog.end > jog.start else (False, jog.start)


def _overlap(first: Jog, second: Jog) -> bool:
    latest_start = max(min(first.start, first.end), min(second.start, second.end))
    earliest_end = min(max(first.start, first.end), max(second.start, second.end))
    return latest_start < earliest_end + _NEAR
