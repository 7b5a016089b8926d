"""A condition on settings as clauses: made irredundant, written in SymPy, and evaluated."""

from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from typing import Any

import sympy

from petrilab.timing.constraints.linear import Inequality, Region

# At least one of its inequalities must hold.
Clause = tuple[Inequality, ...]


def widest(sets: Iterable[Iterable[Inequality]]) -> list[frozenset[Inequality]]:
    """Convex sets, less the half-spaces that lie within a parallel one. A loop yields one for each round."""
    kept: dict[Any, tuple[Any, frozenset[Inequality]]] = {}
    for members in map(frozenset, sets):
        key: Any = members
        reach: Any = 0
        if len(members) == 1:
            (item,) = members
            constant, *direction = _scaled(item)
            key, reach = tuple(direction), (constant, not item.strict)
        if key not in kept or reach > kept[key][0]:
            kept[key] = reach, members
    return [members for _, members in kept.values()]


def avoiding(bad: Iterable[Iterable[Inequality]], region: Region) -> list[Clause]:
    """The clauses that avoid every convex set in `bad`, within a region.

    No inequality can be dropped from a clause, and no clause from the list, without changing the meaning.
    """
    clauses = [
        tuple(sorted((item.negated() for item in settings), key=_simplicity)) for settings in widest(bad)
    ]
    clauses = sorted(dict.fromkeys(clauses), key=len)
    whole = region.all_of(region.any_of(clause) for clause in clauses)
    if not region.allows([whole]):
        return [()]
    kept: dict[Clause, Any] = {}
    for clause in clauses:
        if _follows(region, list(kept.values()), clause):
            continue
        for item in reversed(clause):
            shorter = tuple(other for other in clause if other != item)
            if _follows(region, [whole], shorter):
                clause = shorter
        kept[clause] = region.any_of(clause)
    for clause in sorted(kept, key=lambda clause: [len(clause), *map(_simplicity, clause)], reverse=True):
        if _follows(region, [formula for other, formula in kept.items() if other != clause], clause):
            del kept[clause]
    return list(kept)


def _follows(region: Region, premises: list, clause: Clause) -> bool:
    return not region.allows([*premises, *(item.negated() for item in clause)])


def _simplicity(item: Inequality) -> tuple:
    return sum(map(bool, item.factors[1:])), sum(map(abs, item.factors[1:])), item


def _scaled(item: Inequality) -> list[Fraction]:
    """The factors, such that the smallest of a symbol is 1 and a margin is a time."""
    smallest = min(abs(factor) for factor in item.factors[1:] if factor)
    return [Fraction(factor, smallest) for factor in item.factors]


def relation(item: Inequality, symbols: Sequence[str]) -> Any:
    """An inequality in SymPy, with no minus sign, and the side with fewer terms first."""
    terms = list(zip(map(sympy.Rational, _scaled(item)), [1, *map(sympy.Symbol, symbols)], strict=True))
    large, small = (
        sympy.Add(*(sign * factor * name for factor, name in terms if sign * factor > 0)) for sign in (1, -1)
    )

    def length(side: Any) -> float:
        return len(sympy.Add.make_args(side)) if side.free_symbols else float("inf")

    if length(large) < length(small):
        return sympy.Rel(large, small, ">" if item.strict else ">=")
    return sympy.Rel(small, large, "<" if item.strict else "<=")


def formula(clauses: Iterable[Clause], symbols: Sequence[str]) -> Any:
    """Clauses as one SymPy condition."""
    return sympy.And(*(sympy.Or(*(relation(item, symbols) for item in clause)) for clause in clauses))


def margin(item: Inequality, values: Mapping[str, Fraction]) -> tuple[Fraction, bool]:
    """By how much the greater side exceeds the lesser, and whether the inequality holds."""
    slack = sum(
        (
            factor * value
            for factor, value in zip(_scaled(item), [Fraction(1), *values.values()], strict=True)
        ),
        Fraction(0),
    )
    return slack, slack > 0 or (slack == 0 and not item.strict)
