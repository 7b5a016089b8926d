"""Non-negative integer solutions y of y·A = 0, for a sparse integer matrix A, in exact arithmetic."""

import math
from collections import Counter
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from petrilab.behaviour.incidence import Vector, transposed
from petrilab.support.errors import LimitError
from petrilab.support.progress import progress


class _Candidate(NamedTuple):
    support: int  # a bit for each row that takes part
    weights: Vector
    remainder: Vector  # weights·A


def minimal_semiflows(rows: list[Vector], limit: int) -> list[Vector]:
    """All solutions of minimal support, each with a greatest common divisor of 1.

    This is Farkas's elimination as a double description method: columns are cancelled one by one, the
    one that adds the fewest candidates first, and two candidates are combined only if no third lies
    within their joint support. At most `limit` candidates are held.
    """
    candidates = [_Candidate(1 << index, {index: 1}, row) for index, row in enumerate(rows)]
    signs = Counter(key for candidate in candidates for key in _signs(candidate))
    remaining = {column for column, _ in signs}
    total = len(remaining)

    def growth(column: int) -> tuple[int, int]:
        return (signs[column, True] - 1) * (signs[column, False] - 1), column

    with progress("Invariants", "columns") as report:
        while remaining:
            column = next((each for each in remaining if growth(each)[0] <= 0), None) or min(
                remaining, key=growth
            )
            remaining.remove(column)
            rising = [candidate for candidate in candidates if candidate.remainder.get(column, 0) > 0]
            falling = [candidate for candidate in candidates if candidate.remainder.get(column, 0) < 0]
            kept = [candidate for candidate in candidates if column not in candidate.remainder]
            supports = [candidate.support for candidate in candidates]
            if len(rising) * len(falling) > 1:
                supports.sort(key=int.bit_count)  # Small ones are the likeliest to end a test early.
            for up in rising:
                for down in falling:
                    if _adjacent(up.support, down.support, supports, total - len(remaining)):
                        kept.append(_cancel(up, down, column))
                        signs.update(_signs(kept[-1]))
                if len(kept) > max(limit, len(rows)):
                    raise LimitError(
                        f"The search for minimal invariants passed its limit of {limit:,} candidates; their "
                        "number can grow exponentially. Raise it with max_invariants=."
                    )
                report(total - len(remaining))
            signs.subtract(key for candidate in rising + falling for key in _signs(candidate))
            candidates = kept
    return sorted((dict(sorted(candidate.weights.items())) for candidate in candidates), key=list)


def _signs(candidate: _Candidate) -> list[tuple[int, bool]]:
    return [(column, value > 0) for column, value in candidate.remainder.items()]


def _adjacent(first: int, second: int, supports: list[int], cancelled: int) -> bool:
    joint = first | second
    if joint.bit_count() > cancelled + 1:  # A minimal support exceeds the rank by exactly one.
        return False
    return not any(other | joint == joint and other != first and other != second for other in supports)


def _cancel(up: _Candidate, down: _Candidate, column: int) -> _Candidate:
    factors = -down.remainder[column], up.remainder[column]
    weights = _combine(up.weights, down.weights, *factors)
    remainder = _combine(up.remainder, down.remainder, *factors)
    divisor = math.gcd(*weights.values())
    weights, remainder = (
        {key: value // divisor for key, value in part.items()} for part in (weights, remainder)
    )
    return _Candidate(up.support | down.support, weights, remainder)


def _combine(first: Vector, second: Vector, first_factor: int, second_factor: int) -> Vector:
    result = {key: value * first_factor for key, value in first.items()}
    for key, value in second.items():
        result[key] = result.get(key, 0) + value * second_factor
    return {key: value for key, value in result.items() if value}


def positive_semiflow(rows: list[Vector], width: int, limit: int) -> list[int] | None:
    """A solution with every entry positive, or None if there is none.

    By Stiemke's lemma either such a y exists, or an x with A·x ≥ 0 and A·x ≠ 0. Linear programming
    proposes one of the two, and exact arithmetic checks it. If rounding spoils both, the sum of the
    minimal solutions decides.
    """
    if not any(rows):
        return [1] * len(rows)
    from scipy.optimize import linprog
    from scipy.sparse import dok_array

    sparse = dok_array((len(rows), width))
    for index, row in enumerate(rows):
        for column, value in row.items():
            sparse[index, column] = value
    matrix, ones = sparse.tocsr(), np.ones(len(rows))
    primal = linprog(ones, A_eq=matrix.T, b_eq=np.zeros(width), bounds=(1, None))
    if primal.success:
        weights = _integers(primal.x)
        if min(weights) > 0 and not any(_times(transposed(rows, width), weights)):
            return weights
    dual = linprog(np.zeros(width), -matrix, 0 * ones, (ones @ matrix)[None], [1], bounds=(None, None))
    if dual.success:
        gains = _times(rows, _integers(dual.x))
        if min(gains) >= 0 and any(gains):
            return None
    flows = minimal_semiflows(rows, limit)
    weights = [sum(flow.get(index, 0) for flow in flows) for index in range(len(rows))]
    return _integers(weights) if all(weights) else None


def _integers(values: np.ndarray | list[int]) -> list[int]:
    """The smallest integers in about the same proportions."""
    fractions = [Fraction(value).limit_denominator(10**6) for value in values]
    multiple = math.lcm(*(fraction.denominator for fraction in fractions))
    whole = [int(fraction * multiple) for fraction in fractions]
    divisor = math.gcd(*whole) or 1
    return [value // divisor for value in whole]


def _times(rows: list[Vector], vector: list[int]) -> list[int]:
    return [sum(value * vector[column] for column, value in row.items()) for row in rows]
