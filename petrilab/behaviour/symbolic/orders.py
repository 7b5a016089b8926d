"""Orders of the places that are likely to give a small decision diagram.

No one rule suits every net, so there are several. All keep together the places of a transition, and those of
a flow.
"""

import re
from collections.abc import Iterator, Mapping

from petrilab.behaviour.incidence import Vector
from petrilab.behaviour.symbolic.actions import Action
from petrilab.behaviour.symbolic.arranging import Groups
from petrilab.behaviour.symbolic.flows import flow_basis, shortened
from petrilab.support.progress import progress

# What all the flows weigh beside all the transitions. Some nets need the one and some the other.
_LIGHT, _HEAVY = 0.5, 8
# After sifting, other flows are the shortest, so it is done again with those.
_SIFTINGS = 2


def candidate_orders(places: list[str], actions: Mapping[int, Action]) -> list[list[int]]:
    """Different orders, from the bottom level up, with the most promising first."""
    ties = _Ties(len(places), actions)
    if not ties.transitions.sets:
        return [list(range(len(places)))]
    scores = {}
    with progress("Ordering the places", "orders") as report:
        for order in _proposals(places, ties):
            # Flows that cross a level widen the diagram, and a transition costs more the higher it reaches.
            width = 1 + Groups(len(order), [(flow, 1) for flow in ties.flows_in(order)]).cost(order)
            for way in order, order[::-1]:
                scores[tuple(way)] = width * (ties.transitions.ends(way)[1] @ ties.transitions.weights)
            report(len(scores))
    return [list(order) for order in sorted(scores, key=scores.__getitem__)]


class _Ties:
    """The groups of places that should stay together."""

    def __init__(self, places: int, actions: Mapping[int, Action]) -> None:
        self._count = len(actions)
        # A place that a transition only tests is tied half as strongly as one that it changes.
        self._touched = [
            (part, 0.5) for action in actions.values() for part in (action.places, action.changes)
        ]
        self.transitions = Groups(places, self._touched)
        flows = flow_basis([action.changes for action in actions.values()], places)
        self._flows = [flow for flow in flows if len(flow) > 1]

    def flows_in(self, order: list[int]) -> list[Vector]:
        """The flows that are shortest in an order."""
        return shortened(self._flows, order)

    def with_flows(self, order: list[int], weight: float) -> Groups:
        """The transitions, and the flows that are shortest in an order."""
        flows = [(flow, weight * self._count / len(self._flows)) for flow in self.flows_in(order)]
        return Groups(len(order), [*self._touched, *flows])

    def improved(self, order: list[int], weight: float) -> list[int]:
        """An order near the given one, in which the groups span fewer levels."""
        for _ in range(_SIFTINGS):
            order = self.with_flows(order, weight).sifted(order)
        return order


def _proposals(places: list[str], ties: _Ties) -> Iterator[list[int]]:
    clustered = ties.transitions.clustered()
    yield clustered
    improved = ties.improved(clustered, _LIGHT)
    yield improved
    start = ties.transitions.far_place()
    yield ties.improved(ties.transitions.swept(start), _HEAVY)
    yield ties.improved(ties.with_flows(improved, _HEAVY).swept(start), _HEAVY)
    declared = list(range(len(places)))
    yield declared
    yield ties.improved(declared, _HEAVY)
    if (coloured := _by_colour(places)) != declared:
        yield coloured
        yield ties.improved(coloured, _HEAVY)


def _by_colour(places: list[str]) -> list[int]:
    """The places that are named like ``p[a, b]``, by their first colour and then by the others."""
    ranks: dict[str, int] = {}
    keys = []
    for name in places:
        match = re.search(r"\[(.*)\]", name)
        colours = match[1].split(",") if match else []
        keys.append([ranks.setdefault(colour.strip(), len(ranks)) for colour in colours])
    return sorted(range(len(places)), key=keys.__getitem__)
