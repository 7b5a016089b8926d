"""Which places a net's conservation laws tie together.

A flow is a weighted sum of tokens that no transition changes. A diagram must remember, at each level, how
much of every flow lies above. So the number of independent flows that cross a level foretells its width. See
Amparore, Ciardo, Donatelli and Miner, "iRank: a variable order metric for DEDS subject to linear invariants".

Only the places of each flow matter here, so the arithmetic is modulo a prime.
"""

import heapq
from collections import defaultdict
from collections.abc import Sequence

from petrilab.behaviour.incidence import Vector

_PRIME = 2**31 - 1
# Entries combined in one elimination, about half a second's work. Past it an order does with what is found.
_MOST_WORK = 2_000_000


def flow_basis(changes: Sequence[Vector], places: int) -> list[Vector]:
    """Independent flows of few places each, given what each transition changes. None if it takes too long."""
    # A candidate has a key for each of its places, and a negative one for each transition that changes it.
    candidates = {place: {place: 1} for place in range(places)}
    changed: dict[int, set[int]] = defaultdict(set)
    for transition, change in enumerate(changes):
        for place, amount in change.items():
            if amount % _PRIME:
                candidates[place][~transition] = amount % _PRIME
                changed[~transition].add(place)
    queue, work = sorted((len(members), key) for key, members in changed.items()), 0
    while queue:
        size, key = heapq.heappop(queue)
        if len(changed[key]) > size:
            heapq.heappush(queue, (len(changed[key]), key))
        elif changed[key]:
            chosen = min(changed[key], key=lambda each: len(candidates[each]))
            pivot, others = candidates.pop(chosen), changed[key] - {chosen}
            for other in others:
                _cancel(candidates[other], pivot, key)
            for touched in pivot:
                if touched < 0:
                    changed[touched] -= others | {chosen}
                    changed[touched].update(other for other in others if touched in candidates[other])
            work += len(pivot) * len(others)
            if work > _MOST_WORK:
                return []
    return list(candidates.values())


def shortened(flows: list[Vector], order: list[int]) -> list[Vector]:
    """The same space of flows, by a basis whose members span as few levels of an order as can be.

    That is so once no two of them start at the same level, and no two end at the same level.
    """
    position = {place: index for index, place in enumerate(order)}
    basis = [{position[place]: weight for place, weight in flow.items()} for flow in flows]
    work = 0
    for end, shortest_first in (max, lambda flow: -min(flow)), (min, max):
        taken: dict[int, Vector] = {}
        for flow in sorted(basis, key=shortest_first):
            while (level := end(flow)) in taken and work < _MOST_WORK:
                work += len(flow) + len(taken[level])
                _cancel(flow, taken[level], level)
            taken[level] = flow
    return [{order[index]: weight for index, weight in flow.items()} for flow in basis]


def _cancel(vector: Vector, pivot: Vector, key: int) -> None:
    """Take from a vector the multiple of another that clears one of its entries."""
    factor = vector[key] * pow(pivot[key], -1, _PRIME)
    for index, weight in pivot.items():
        if value := (vector.get(index, 0) - factor * weight) % _PRIME:
            vector[index] = value
        else:
            del vector[index]
