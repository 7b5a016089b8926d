"""The terms on a coloured net's arcs and guards: single colours, bags of them, and tests.

Each is a function of a binding, with its text and its variables. A colour is a flat tuple with a member for
each set of its sort. While a binding is partial, a member or a test's answer may be None.
"""

import itertools
import math
import operator
from collections.abc import Callable, Iterable, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

from petrilab.net.colours.bindings import Binding
from petrilab.net.colours.sets import Colour, ColourSet, check_size
from petrilab.net.expressions.arithmetic import fold
from petrilab.net.expressions.parser import Operation
from petrilab.support.errors import PetrilabError

Sort = tuple[ColourSet, ...]
Variables = dict[str, Sort]
# A whole number, or a tree if it depends on parameters or on the marking.
Count = Any

_ORDERS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}


class PastTheEnd(Exception):
    """A step has left a set that is no ring."""


class Single(NamedTuple):
    """One colour."""

    text: str
    variables: Variables
    sort: Sort
    value: Callable[[Binding], tuple[Any, ...]]


class Bag(NamedTuple):
    """Colours with their counts. `surely` lists colours that it holds for every binding."""

    text: str
    variables: Variables
    counts: Callable[[Binding], dict[Colour, Count]]
    surely: tuple[Single, ...] = ()


class Test(NamedTuple):
    """A condition on colours. `parts` has its operands if it is a conjunction."""

    text: str
    variables: Variables
    holds: Callable[[Binding], bool | None]
    parts: tuple["Test", ...] = ()


def variables_of(terms: Iterable[Any]) -> Variables:
    """The variables of some terms, in the order in which they appear."""
    return {name: sort for term in terms for name, sort in term.variables.items()}


def colours_of(sort: Sort) -> list[Colour]:
    """Every colour of a sort."""
    check_size("colours", math.prod(len(colours.members) for colours in sort))
    return list(itertools.product(*(colours.members for colours in sort)))


def variable(name: str, sort: Sort) -> Single:
    """The colour that a binding gives to a name."""
    unknown = (None,) * len(sort)
    return Single(name, {name: sort}, sort, lambda binding: binding.get(name, unknown))


def constant(colour: Colour, sort: Sort) -> Single:
    """A fixed colour."""
    return Single(", ".join(map(str, colour)), {}, sort, lambda binding: colour)


def shifted(term: Single, steps: int, *, is_ring: bool = True) -> Single:
    """The successor of a colour, or its predecessor."""
    colours = only_set(term)

    def value(binding: Binding) -> tuple[Any, ...]:
        (member,) = term.value(binding)
        if member is None:
            return (None,)
        if not is_ring and not 0 <= colours.ranks[member] + steps < len(colours.members):
            raise PastTheEnd
        return (colours.shifted(member, steps),)

    return Single(f"{'next' if steps > 0 else 'previous'}({term.text})", term.variables, term.sort, value)


def joined(terms: Sequence[Single]) -> Single:
    """A tuple of colours."""
    values = [term.value for term in terms]

    def value(binding: Binding) -> tuple[Any, ...]:
        return tuple(member for part in values for member in part(binding))

    sort = tuple(colours for term in terms for colours in term.sort)
    return Single(", ".join(term.text for term in terms if term.text), variables_of(terms), sort, value)


def only_set(term: Single) -> ColourSet:
    """The set of a colour that is no tuple."""
    if len(term.sort) != 1:
        raise PetrilabError(f"({term.text}) has no order, since it is not a colour of one set.")
    return term.sort[0]


def as_bag(term: Single | Bag) -> Bag:
    """A bag as it is, or a bag of one colour."""
    if isinstance(term, Bag):
        return term
    value = term.value
    text = f"[{term.text}]" if term.text else "1"
    return Bag(text, term.variables, lambda binding: {value(binding): 1}, (term,))


def fixed_bag(text: str, colours: Iterable[Colour]) -> Bag:
    """One each of some colours."""
    counts = dict.fromkeys(colours, 1)
    return Bag(text, {}, lambda binding: counts)


def product(bags: Sequence[Bag]) -> Bag:
    """The tuples of a colour from each bag."""

    def counts(binding: Binding) -> dict[Colour, Count]:
        found: dict[Colour, Count] = {(): 1}
        for bag in bags:
            ends = bag.counts(binding).items()
            check_size("colours", len(found) * len(ends))
            found = {start + end: times(count, more) for start, count in found.items() for end, more in ends}
        return found

    texts = [bag.text[1:-1] if bag.text.rfind("[") == 0 else bag.text for bag in bags]
    return Bag(f"[{', '.join(texts)}]", variables_of(bags), counts)


def total(bags: Sequence[Bag]) -> Bag:
    """The sum of bags."""
    if len(bags) == 1:
        return bags[0]

    def counts(binding: Binding) -> dict[Colour, Count]:
        found: dict[Colour, Count] = {}
        for bag in bags:
            for colour, count in bag.counts(binding).items():
                found[colour] = _worked("+", found[colour], count) if colour in found else count
        return found

    surely = tuple(term for bag in bags for term in bag.surely)
    return Bag(" + ".join(bag.text for bag in bags) or "0", variables_of(bags), counts, surely)


def difference(whole: Bag, part: Bag) -> Bag:
    """One bag less another. No count goes below zero."""

    def counts(binding: Binding) -> dict[Colour, Count]:
        found = dict(whole.counts(binding))
        for colour, count in part.counts(binding).items():
            if colour in found:
                found[colour] = _worked("max", 0, _worked("+", found[colour], times(-1, count)))
        return found

    return Bag(f"{whole.text} - {_grouped(part)}", variables_of([whole, part]), counts)


def never_negative(bag: Bag) -> Bag:
    """A bag in which a count below zero is zero."""

    def counts(binding: Binding) -> dict[Colour, Count]:
        return {colour: _worked("max", 0, count) for colour, count in bag.counts(binding).items()}

    return Bag(bag.text, bag.variables, counts)


def scaled(factor: int, bag: Bag) -> Bag:
    """A bag, a whole number of times."""
    if factor == 1:
        return bag

    def counts(binding: Binding) -> dict[Colour, Count]:
        return {colour: times(factor, count) for colour, count in bag.counts(binding).items()}

    text = str(factor) if bag.text == "1" else f"{factor} × {_grouped(bag)}"
    return Bag(text, bag.variables, counts, bag.surely if factor else ())


def times(left: Count, right: Count) -> Count:
    """The product of two counts."""
    if left == 0 or right == 1:
        return left
    return right if left == 1 or right == 0 else _worked("*", left, right)


def as_count(tree: Any) -> Count:
    """A tree as a count."""
    return int(tree) if isinstance(tree, Fraction) and tree.denominator == 1 else tree


def compared(sign: str, left: Single, right: Single) -> Test:
    """A comparison. Colours are in the order of their set, and one past its end compares as false."""
    if not _comparable(left.sort, right.sort):
        raise PetrilabError(f"({left.text}) and ({right.text}) are compared, but are not of one sort.")
    ranks = None if sign in ("==", "!=") or left.sort != right.sort else only_set(left).ranks

    def holds(binding: Binding) -> bool | None:
        try:
            first, second = left.value(binding), right.value(binding)
        except PastTheEnd:
            return False
        if None in first or None in second:
            return None
        if sign in _ORDERS:
            return _ORDERS[sign](ranks[first[0]], ranks[second[0]]) if ranks else _ORDERS[sign](first, second)
        return (first == second) == (sign == "==")

    return Test(f"{left.text} {sign} {right.text}", variables_of([left, right]), holds)


def negated(test: Test) -> Test:
    """The opposite of a test."""

    def holds(binding: Binding) -> bool | None:
        answer = test.holds(binding)
        return None if answer is None else not answer

    return Test(f"not ({test.text})", test.variables, holds)


def connected(word: str, tests: Sequence[Test]) -> Test:
    """Tests joined by ``and`` or ``or``. One operand may settle it while others are still open."""
    settling = word == "or"

    def holds(binding: Binding) -> bool | None:
        is_open = False
        for test in tests:
            answer = test.holds(binding)
            if answer is settling:
                return settling
            is_open = is_open or answer is None
        return None if is_open else not settling

    if settling:
        return Test(f"({' or '.join(test.text for test in tests)})", variables_of(tests), holds)
    parts = tuple(part for test in tests for part in test.parts or (test,))
    return Test(" and ".join(test.text for test in tests), variables_of(tests), holds, parts)


def _comparable(left: Sort, right: Sort) -> bool:
    if len(left) != len(right):
        return False
    pairs = zip(left, right, strict=True)
    return all(first == second or (first.is_numbered and second.is_numbered) for first, second in pairs)


def _grouped(bag: Bag) -> str:
    return f"({bag.text})" if "] + " in bag.text or "] - " in bag.text else bag.text


def _worked(operation: str, left: Count, right: Count) -> Count:
    if isinstance(left, int) and isinstance(right, int):
        return {"+": operator.add, "*": operator.mul, "max": max}[operation](left, right)  # type: ignore[operator]
    operands = tuple(Fraction(count) if isinstance(count, int) else count for count in (left, right))
    return as_count(fold(Operation(operation, operands), {}))
