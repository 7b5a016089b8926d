"""A basis of the integer solutions y of y·A = 0, of any sign, by sparse elimination in exact arithmetic."""

import heapq
import math
from collections import defaultdict

from petrilab.behaviour.incidence import Vector
from petrilab.support.progress import progress


def flow_basis(rows: list[Vector]) -> list[Vector]:
    """Independent solutions that span all others. Each is in lowest terms, and starts with a positive entry.

    Each column is cancelled with one row, which is then dropped. So every solution holds a row that no other
    holds, and none has a smaller solution within its support. To keep them sparse, the column with the
    fewest entries goes first, and its shortest row cancels it (Markowitz's rule).
    """
    weights = {index: {index: 1} for index in range(len(rows))}
    remainders = [row.copy() for row in rows]  # weights·A
    holders: dict[int, set[int]] = defaultdict(set)  # the rows in which each column is not zero
    for index, row in enumerate(rows):
        for column in row:
            holders[column].add(index)
    queue = sorted((len(members), column) for column, members in holders.items())

    def cost(index: int) -> tuple[int, int]:
        return len(remainders[index]) + len(weights[index]), index

    with progress("Flows", "columns") as report:
        while queue:
            size, column = heapq.heappop(queue)
            if size != len(holders[column]):
                continue  # Its count has changed, and it was queued again.
            pivot = min(holders[column], key=cost)
            for index in holders[column] - {pivot}:
                _cancel(column, (weights[index], remainders[index]), (weights[pivot], remainders[pivot]))
                for other in remainders[pivot]:
                    if other in remainders[index]:
                        holders[other].add(index)
                    else:
                        holders[other].discard(index)
            for other in remainders[pivot]:
                holders[other].remove(pivot)
                if holders[other]:
                    heapq.heappush(queue, (len(holders[other]), other))
            del weights[pivot]
            remainders[pivot].clear()
            report(len(rows) - len(weights))
    return sorted(map(_in_lowest_terms, weights.values()), key=list)


def _cancel(column: int, row: tuple[Vector, Vector], pivot: tuple[Vector, Vector]) -> None:
    """Make a column of a row zero, in place. Each is given as its weights and its remainder."""
    ours, theirs = row[1][column], pivot[1][column]
    common = math.gcd(ours, theirs) * (1 if theirs > 0 else -1)
    scale, multiple = theirs // common, ours // common
    for part, subtrahend in zip(row, pivot, strict=True):
        if scale != 1:
            part.update({key: value * scale for key, value in part.items()})
        for key, value in subtrahend.items():
            part[key] = part.get(key, 0) - multiple * value
            if not part[key]:
                del part[key]
    if scale != 1:
        divisor = math.gcd(*row[0].values())
        for part in row:
            part.update({key: value // divisor for key, value in part.items()})


def _in_lowest_terms(flow: Vector) -> Vector:
    divisor = math.gcd(*flow.values()) * (1 if flow[min(flow)] > 0 else -1)
    return {index: flow[index] // divisor for index in sorted(flow)}
