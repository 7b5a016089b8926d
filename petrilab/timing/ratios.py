"""The cycle with the greatest ratio of two sums, found without listing the cycles."""

import math
from collections.abc import Sequence
from fractions import Fraction

import networkx
import numpy as np
from scipy.optimize import linprog
from scipy.sparse import coo_array, vstack

from petrilab.behaviour.incidence import Vector
from petrilab.behaviour.invariants import MAX_INVARIANTS
from petrilab.behaviour.semiflows import minimal_semiflows


def dot(flow: Vector, values: Sequence[Fraction]) -> Fraction:
    """The sum of some values over a cycle's places."""
    return sum((weight * values[place] for place, weight in flow.items()), Fraction(0))


def best_cycle(
    rows: list[Vector],
    gains: Sequence[Fraction],
    costs: Sequence[Fraction],
    allowed: Sequence[bool] | None = None,
    strict: bool = True,
) -> Vector | None:
    """The minimal P-invariant on the `allowed` places with the most gain for its cost, if there is one.

    With `strict`, a cycle that costs nothing wins outright. A linear program proposes a vertex, which is
    then worked out in integers. In a marked graph, exact steps make up for the program's rounding.
    """
    places = [place for place in range(len(rows)) if allowed is None or allowed[place]]
    free = [place for place in places if not costs[place]]
    if strict and (flows := _vertex(rows, free, gains, [Fraction(1)] * len(rows))):
        return flows[0]
    flows = [flow for flow in _vertex(rows, places, gains, costs) if dot(flow, costs)]
    best = max(flows, key=lambda flow: dot(flow, gains) / dot(flow, costs), default=None)
    if best is not None and all(sorted(rows[place].values()) in ([], [-1, 1]) for place in places):
        while better := _better_cycle(rows, places, gains, costs, dot(best, gains) / dot(best, costs)):
            best = better
    return best


def _vertex(
    rows: list[Vector], places: list[int], gains: Sequence[Fraction], costs: Sequence[Fraction]
) -> list[Vector]:
    if not any(costs[place] for place in places):
        return []
    entries = [
        (column, index, value) for index, place in enumerate(places) for column, value in rows[place].items()
    ]
    columns, indices, values = np.array(entries, np.int64).reshape(-1, 3).T
    balance = coo_array((values, (columns, indices)), shape=(columns.max(initial=0) + 1, len(places)))
    objective, norm = (np.array([float(vector[place]) for place in places]) for vector in (gains, costs))
    constraints = vstack([balance, coo_array(norm[None] / norm.max())])
    solution = linprog(
        -objective / (abs(objective).max() or 1),
        A_eq=constraints,
        b_eq=[0] * balance.shape[0] + [1],
        method="highs-ds",
    )
    support = [places[index] for index in np.flatnonzero(solution.x > 0)] if solution.success else []
    flows = minimal_semiflows([rows[place] for place in support], MAX_INVARIANTS)
    return [{support[index]: weight for index, weight in flow.items()} for flow in flows]


def _better_cycle(
    rows: list[Vector],
    places: list[int],
    gains: Sequence[Fraction],
    costs: Sequence[Fraction],
    ratio: Fraction,
) -> Vector | None:
    """A cycle of a marked graph with a greater ratio, which is a negative cycle under these weights."""
    weights = {place: ratio * costs[place] - gains[place] for place in places}
    scale = math.lcm(*(weight.denominator for weight in weights.values()))
    graph = networkx.DiGraph()
    for place, weight in weights.items():
        if not rows[place] and weight < 0:
            return {place: 1}
        for transition, sign in rows[place].items():
            graph.add_edge(
                *(("transition", transition), place)[::sign], weight=int(weight * scale) * (sign > 0)
            )
    graph.add_edges_from([("root", node) for node in graph], weight=0)
    if not graph or not networkx.negative_edge_cycle(graph):
        return None
    return {node: 1 for node in networkx.find_negative_cycle(graph, "root") if isinstance(node, int)}
