"""Expressions that are read one place at a time, from the top level of a diagram down.

What is left of an expression once the upper places are known is a term. Equal terms are one object, so a
walk that meets the same term at the same node twice knows that it need not go on. A sum of places keeps only
its total so far, and a comparison of sums is settled as soon as the places to come cannot change it.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from petrilab.net.compiled.program import evaluate
from petrilab.net.expressions.parser import COMPARISONS, Operation, Tree

_LOGICAL = ("and", "or", "not")
# The key of a linear form's constant. No place has this name.
_CONSTANT = ""


@dataclass(frozen=True, eq=False)
class _Sum:
    """A multiple of the place at a level, plus a sum of lower places. It lies from `least` to `most`."""

    level: int
    factor: int
    rest: Any
    least: float
    most: float


_NO_PLACES = _Sum(0, 0, None, 0, 0)


@dataclass(frozen=True, eq=False)
class Term:
    """An operator and its operands. Beside those of expressions there are three.

    A ``number`` has its value, which is NaN if it is undefined. A ``sum`` has a sum of places and a
    constant. A ``within`` has a sum of places, and the least and the most that it may be.
    """

    operator: str
    operands: tuple
    level: int  # the highest that it reads, or 0 for a number
    sure: bool  # whether it is 0 or 1 in every marking, and so never undefined

    @property
    def value(self) -> float:
        """The value of a number."""
        return self.operands[0]


class Terms:
    """The terms over places that have the given levels, and hold at most `bounds` if that is known."""

    def __init__(self, levels: Mapping[str, int], bounds: Mapping[str, float] | None = None) -> None:
        self._levels, self._bounds = levels, bounds or {}
        self._known: dict[tuple, Term] = {}
        self._sums: dict[tuple, _Sum] = {}
        self._after: dict[tuple[Term, int], Term] = {}
        self._cuts: dict[Term, frozenset[int] | None] = {}
        self.false, self.true = self._number(0), self._number(1)
        self.undefined = Term("number", (math.nan,), 0, False)

    def condition(self, tree: Tree) -> Term:
        """The term that is 1 where a bound tree is not zero, and 0 where it is."""
        if not (isinstance(tree, Operation) and tree.operator in _LOGICAL + COMPARISONS):
            tree = Operation("!=", (tree, Fraction(0)))
        return self._term(tree)

    def between(self, place: str, fewest: float, most: float) -> Term:
        """The condition that a place's tokens lie in a range."""
        return self._within(self._sum({place: 1}), fewest, most)

    def after(self, term: Term, level: int, tokens: int) -> Term:
        """What is left of a term once the place at a level, the highest still unknown, has its tokens."""
        if term.level < level:
            return term
        if (term, tokens) not in self._after:
            if term.operator == "sum":
                places, constant = term.operands
                rest = self._total(places.rest, constant + places.factor * tokens)
            elif term.operator == "within":
                places, least, most = term.operands
                rest = self._within(
                    places.rest, least - places.factor * tokens, most - places.factor * tokens
                )
            else:
                parts = [
                    self.after(part, level, tokens) if part.level == level else part for part in term.operands
                ]
                rest = self.apply(term.operator, parts)
            self._after[term, tokens] = rest
        return self._after[term, tokens]

    def cuts(self, term: Term) -> frozenset[int] | None:
        """The tokens at a term's level at which what is left of it may change, or None for any."""
        if term not in self._cuts:
            found: frozenset[int] | None = None
            if term.operator == "within":
                places, least, most = term.operands
                if places.rest is _NO_PLACES:
                    ends = [end // places.factor for end in (least, most) if abs(end) != math.inf]
                    found = frozenset(ends) | {end + 1 for end in ends}
            elif term.operator != "sum":
                parts: list = [self.cuts(part) for part in term.operands if part.level == term.level]
                found = None if None in parts else frozenset().union(*parts)
            self._cuts[term] = found
        return self._cuts[term]

    def apply(self, operator: str, operands: list[Term]) -> Term:
        """An operation, worked out as far as it can be. The operands of a logical one are conditions."""
        if operator in ("and", "or"):
            return self._joined(operator, operands)
        if operator == "if" and not operands[0].level:
            if operands[0] is self.undefined:
                return self.undefined
            return operands[1] if operands[0].value else operands[2]
        if operator == "not" and operands[0] in (self.true, self.false):
            return self.true if operands[0] is self.false else self.false
        if not any(part.level for part in operands):
            return self._evaluated(operator, operands)
        if operator in ("+", "*", "min", "max"):
            # Whole numbers combine in any order without rounding, which keeps a count of votes one term.
            whole = [part for part in operands if not part.level and part.value.is_integer()]
            if len(whole) > 1:
                operands = [
                    self._evaluated(operator, whole),
                    *(part for part in operands if part not in whole),
                ]
        return self._operation(operator, operands, sure=operator == "not" and operands[0].sure)

    def _term(self, tree: Tree) -> Term:
        if isinstance(tree, Fraction):
            return self._number(tree)
        if (form := _linear(tree)) is not None:
            return self._total(self._sum(form), form.get(_CONSTANT, 0))
        assert isinstance(tree, Operation)
        if tree.operator in COMPARISONS and (comparison := self._comparison(tree)) is not None:
            return comparison
        convert = self.condition if tree.operator in _LOGICAL else self._term
        return self.apply(tree.operator, [convert(operand) for operand in tree.operands])

    def _comparison(self, tree: Operation) -> Term | None:
        """A comparison of sums as a range for their difference."""
        left, right = tree.operands
        limit = Fraction(0)
        if isinstance(right, Fraction):
            limit, right = right, limit
        form = _linear(Operation("+", (left, Operation("negative", (right,)))))
        if form is None:
            return None
        limit -= form.get(_CONSTANT, 0)
        least, most = {
            "<": (-math.inf, math.ceil(limit) - 1),
            "<=": (-math.inf, math.floor(limit)),
            ">": (math.floor(limit) + 1, math.inf),
            ">=": (math.ceil(limit), math.inf),
        }.get(tree.operator, (math.ceil(limit), math.floor(limit)))
        term = self._within(self._sum(form), least, most)
        return self.apply("not", [term]) if tree.operator == "!=" else term

    def _joined(self, operator: str, operands: list[Term]) -> Term:
        """An ``and`` or an ``or``. It looks from left to right, which matters if a part may be undefined."""
        neutral, decisive = (self.true, self.false) if operator == "and" else (self.false, self.true)
        kept = [part for part in dict.fromkeys(operands) if part is not neutral]
        if decisive in kept:
            del kept[kept.index(decisive) + 1 :]
        sure = all(part.sure for part in kept)
        if not kept:
            return neutral
        if sure and kept[-1] is decisive:
            return decisive
        if len(kept) == 1 or kept[0] is self.undefined:
            return kept[0]
        if not any(part.level for part in kept):
            return self.undefined
        return self._operation(operator, kept, sure)

    def _evaluated(self, operator: str, operands: list[Term]) -> Term:
        """An operation on numbers, by the machine that the explicit explorer uses."""
        if self.undefined in operands:
            return self.undefined
        tree = Operation(operator, tuple(Fraction(part.value) for part in operands))
        value = evaluate(tree, {}, np.zeros((1, 1), np.int64))[0]
        return self.undefined if math.isnan(value) else self._number(value)

    def _sum(self, form: Mapping[str, int]) -> _Sum:
        result = _NO_PLACES
        for place in sorted(filter(None, form), key=self._levels.__getitem__):
            if factor := form[place]:
                key = self._levels[place], factor, result
                reach = factor * self._bounds.get(place, math.inf)
                new = _Sum(*key, result.least + min(reach, 0), result.most + max(reach, 0))
                result = self._sums.setdefault(key, new)
        return result

    def _total(self, places: _Sum, constant: int) -> Term:
        if places is _NO_PLACES:
            return self._number(constant)
        return self._shared("sum", (places, constant), places.level, False)

    def _within(self, places: _Sum, least: float, most: float) -> Term:
        if max(least, places.least) > min(most, places.most):
            return self.false
        least = -math.inf if least <= places.least else least
        most = math.inf if most >= places.most else most
        if least == -math.inf and most == math.inf:
            return self.true
        return self._shared("within", (places, least, most), places.level, True)

    def _number(self, value: float | Fraction) -> Term:
        return self._shared("number", (float(value),), 0, value in (0, 1))

    def _operation(self, operator: str, operands: Iterable[Term], sure: bool) -> Term:
        parts = tuple(operands)
        return self._shared(operator, parts, max(part.level for part in parts), sure)

    def _shared(self, operator: str, operands: tuple, level: int, sure: bool) -> Term:
        term = self._known.get((operator, operands))
        if term is None:
            term = self._known[operator, operands] = Term(operator, operands, level, sure)
        return term


def _linear(tree: Tree) -> Mapping[str, int] | None:
    """The factor of each place and the constant, if a tree is linear in whole numbers."""
    if isinstance(tree, str):
        return {tree: 1}
    if isinstance(tree, Fraction):
        return {_CONSTANT: tree.numerator} if tree.denominator == 1 else None
    if tree.operator not in ("+", "*", "negative"):
        return None
    parts: list = [_linear(operand) for operand in tree.operands]
    if None in parts:
        return None
    if tree.operator == "+":
        total = Counter[str]()
        for part in parts:
            total.update(part)
        return total
    if tree.operator == "negative":
        parts.append({_CONSTANT: -1})
    *constants, varying = sorted(parts, key=any)
    if any(map(any, constants)):
        return None
    scale = math.prod(part[_CONSTANT] for part in constants)
    return {place: scale * factor for place, factor in varying.items()}
