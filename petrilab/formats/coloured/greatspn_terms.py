"""GreatSPN's multisets, and its rates, guards and counts that depend on colours.

Each test of colours in an expression is swapped for a name, so that the ordinary translator can read the
rest. A binding then gives those names their values.
"""

import re
from collections.abc import Callable, Iterator, Mapping
from fractions import Fraction
from typing import Any, NamedTuple

from petrilab.formats.coloured import terms
from petrilab.formats.coloured.greatspn_classes import TERM, Classes
from petrilab.formats.coloured.terms import Bag, Count, Single, Sort, Test, Variables
from petrilab.formats.greatspn.expression_reader import Term, Translator
from petrilab.net.colours.bindings import Binding
from petrilab.net.colours.sets import Colour, ColourSet
from petrilab.net.delays import Distribution
from petrilab.net.expressions.arithmetic import fold
from petrilab.net.expressions.expression import expression, names_in
from petrilab.net.expressions.parser import MAX_DEPTH, Operation, Tree
from petrilab.net.families import coloured_name
from petrilab.support.errors import PetrilabError, excerpt

_COMPARISON = re.compile(rf"({TERM})\s*(==|!=|<=|>=|<|>)\s*({TERM})")
_MEMBERSHIP = re.compile(rf"({TERM})\s*(!\s*in|\bin)\s+(Subclass\s*\[[^\]]*\]|{TERM})")
_ORDINAL = re.compile(rf"\bCN\s*\[\s*({TERM})\s*\]")
_CARDINALITY = re.compile(r"\bCard\s*\[\s*(#\s*\w+)\s*\]")
_FUNCTION_AT_END = re.compile(
    r"\b(If|Min|Max|Abs|Fract|Mod|Pow|Floor|Ceil|Round|Factorial|Binomial|CN|Card)\s*$"
)


class _Probe(NamedTuple):
    """A number or truth value that a binding settles."""

    variables: Variables
    value: Callable[[Binding], int | None]


class ColourTranslator(Translator):
    """A translator that also knows colours. `places` has each place's sort, and `bags` named multisets."""

    def __init__(
        self, plain: Translator, classes: Classes, places: Mapping[str, Sort], bags: Mapping[str, str]
    ) -> None:
        super().__init__(self._constant, plain.unread, ours=False)
        self._plain, self._classes, self._places, self._bags = plain, classes, places, bags
        self._probes: dict[str, _Probe] = {}

    def real(self, text: str, where: str) -> str:
        """As for any translator, with a name for each test of colours."""
        return super().real(self._swapped(text), where)

    def whole(self, text: str, where: str) -> str:
        """Likewise, for a count."""
        return super().whole(self._swapped(text), where)

    def delay(self, text: str, where: str) -> str | Distribution:
        """Likewise, for a delay."""
        return super().delay(self._swapped(text), where)

    def variables(self, tree: Tree) -> Variables:
        """The colour variables on which a translated tree depends."""
        names = names_in(tree)
        return terms.variables_of(probe for name, probe in self._probes.items() if name in names)

    def binder(self, tree: Tree) -> Callable[[Binding], Tree]:
        """The function that works out a translated tree, as far as a binding allows."""
        probes = {name: self._probes[name] for name in names_in(tree) if name in self._probes}
        return lambda binding: fold(tree, {name: probe.value(binding) for name, probe in probes.items()})

    def test(self, tree: Tree) -> Test:
        """A translated condition, as a test that is open wherever the marking decides it."""
        bind = self.binder(tree)

        def holds(binding: Binding) -> bool | None:
            value = bind(binding)
            return bool(value) if isinstance(value, Fraction) else None

        return Test("", self.variables(tree), holds)

    def bag(self, text: str, sort: Sort, where: str) -> Bag:
        """A marking or an arc's inscription, for a place of some sort."""
        if not sort:
            return self._counted(text, self.whole(text, where), terms.as_bag(terms.constant((), ())))
        return self._sum(text, sort, where, 0)._replace(text=" ".join(text.split()))

    def _constant(self, name: str) -> Term:
        if name in self._probes:
            return Term(name, name, integer=True)
        if name in self._classes.variables:
            raise PetrilabError(f"the colour variable {name} stands where a number is needed.")
        return self._plain.constant(name)

    def _swapped(self, text: str, filtered: Sort = ()) -> str:
        def named(variables: Variables, value: Callable[[Binding], Any]) -> str:
            name = f"_colours_{len(self._probes)}"
            self._probes[name] = _Probe(variables, value)
            return f" {name} "

        def comparison(match: re.Match) -> str:
            left = self._classes.term(match[1], filtered)
            right = self._classes.term(match[3], filtered, left.sort[0] if left else None)
            if left is None or right is None:
                return match[0]
            test = terms.compared(match[2], left, right)
            return named(test.variables, test.holds)

        def membership(match: re.Match) -> str:
            term = self._needed(match[1], filtered)
            test = _within(term, self._colour_set(match[3], terms.only_set(term), filtered))
            return named(test.variables, (test if match[2] == "in" else terms.negated(test)).holds)

        def ordinal(match: re.Match) -> str:
            term = self._needed(match[1], filtered)
            numbers = {(member,): rank + 1 for member, rank in terms.only_set(term).ranks.items()}
            return named(term.variables, lambda binding: numbers.get(term.value(binding)))

        text = _ORDINAL.sub(ordinal, _CARDINALITY.sub(r"\1", text))
        if re.search(r"\bCard\s*\[", text):
            raise PetrilabError("Card[...] is supported only for the marking of a place, as in Card[#P].")
        return _COMPARISON.sub(comparison, _MEMBERSHIP.sub(membership, text))

    def _needed(self, text: str, filtered: Sort = (), wanted: ColourSet | None = None) -> Single:
        term = self._classes.term(text, filtered, wanted)
        if term is None:
            raise PetrilabError(f"{excerpt(text.strip())} is no colour, variable, class or subclass.")
        return term

    def _sum(self, text: str, sort: Sort, where: str, depth: int) -> Bag:
        if depth > MAX_DEPTH:
            raise PetrilabError("a multiset is defined by itself, or is nested too deeply.")
        parts = [(sign, self._summand(part, sort, where, depth)) for sign, part in self._summands(text)]
        if all(sign == "+" for sign, _ in parts):
            return terms.total([bag for _, bag in parts])
        # A count may be negative on the way, as in <x> - <y> + <All>.
        signed = [bag if sign == "+" else terms.scaled(-1, bag) for sign, bag in parts]
        return terms.never_negative(terms.total(signed))

    def _summands(self, text: str) -> Iterator[tuple[str, str]]:
        """The multisets of a sum, with their signs. In ``N - 1 <x>``, the minus belongs to the count."""
        start, sign = 0, "+"
        for position, character in _outermost(text):
            if character in "+-" and self._is_bag(text[start:position].strip()):
                yield sign, text[start:position].strip()
                start, sign = position + 1, character
        yield sign, text[start:].strip()

    def _is_bag(self, text: str) -> bool:
        if _is_bracketed(text):
            return self._is_bag(next(self._summands(text[1:-1]))[1])
        if text in self._bags or (text.startswith("#") and self._places.get(text[1:].strip())):
            return True
        return any(character == "<" for _, character in _outermost(text))

    def _summand(self, text: str, sort: Sort, where: str, depth: int) -> Bag:
        if _is_bracketed(text):
            return self._sum(text[1:-1], sort, where, depth + 1)
        if text in self._bags:
            return self._sum(self._bags[text], sort, where, depth + 1)
        if text.startswith("#") and self._places.get(place := text[1:].strip()) == sort:
            marking: dict[Colour, Count] = {own: coloured_name(place, own) for own in terms.colours_of(sort)}
            return Bag(text, {}, lambda binding: marking)
        marks = [position for position, character in _outermost(text) if character in "<>"]
        if len(marks) != 2:
            raise PetrilabError(f"cannot read {excerpt(text)}: a multiset such as <x> or 2<All> is needed.")
        before, inside, after = text[: marks[0]].strip(), text[marks[0] + 1 : marks[1]], text[marks[1] + 1 :]
        bag = self._tuple(inside, sort)
        if after.strip():
            bag = self._filtered(bag, after.strip(), sort, where)
        count, condition = _count_and_condition(before)
        if count not in ("", "1"):
            bag = self._counted(text, self.whole(count, where), bag)
        if condition:
            bag = self._counted(text, f"({self.real(condition, where)}) != 0", bag)
        return bag

    def _counted(self, text: str, count: str, bag: Bag) -> Bag:
        tree = expression(count).tree
        bind = self.binder(tree)

        def counts(binding: Binding) -> dict[Colour, Count]:
            factor = terms.as_count(bind(binding))
            if factor == 0:
                return {}
            return {colour: terms.times(factor, own) for colour, own in bag.counts(binding).items()}

        return Bag(text, bag.variables | self.variables(tree), counts)

    def _filtered(self, bag: Bag, text: str, sort: Sort, where: str) -> Bag:
        """The colours of a bag that pass a filter, such as ``[@[0] != c1]``."""
        if not (text.startswith("[") and text.endswith("]")):
            raise PetrilabError(f"cannot read {excerpt(text)} after a tuple.")
        tree = expression(super().real(self._swapped(text[1:-1], sort), where)).tree
        bind = self.binder(Operation("!=", (tree, Fraction(0))))

        def counts(binding: Binding) -> dict[Colour, Count]:
            return {
                colour: terms.times(count, terms.as_count(bind({**binding, "@": colour})))
                for colour, count in bag.counts(binding).items()
            }

        return Bag(bag.text, bag.variables | self.variables(tree), counts)

    def _tuple(self, text: str, sort: Sort) -> Bag:
        parts = text.split(",")
        if len(parts) != len(sort):
            raise PetrilabError(
                f"<{text}> has {len(parts)} members, but the place's colours have {len(sort)}."
            )
        pairs = list(zip(parts, sort, strict=True))
        singles = [term for part, colours in pairs if (term := self._classes.term(part, (), colours))]
        if len(singles) == len(parts):
            return terms.as_bag(terms.joined(singles))
        return terms.product([self._element(part, colours) for part, colours in pairs])

    def _element(self, text: str, colours: ColourSet) -> Bag:
        """Within a tuple, + and - are the union and the difference of sets."""
        pieces = re.findall(rf"\s*([-+]?)\s*(Subclass\s*\[[^\]]*\]|{TERM}|\S)", text)
        signed = [(sign, self._colour_set(piece, colours)) for sign, piece in pieces]

        def counts(binding: Binding) -> dict[Colour, Count]:
            found: dict[Colour, Count] = {}
            for sign, bag in signed:
                own = bag.counts(binding)
                found = {colour: 1 for colour in found if colour not in own} if sign == "-" else found | own
            return found

        return Bag(text, terms.variables_of(bag for _, bag in signed), counts)

    def _colour_set(self, text: str, colours: ColourSet, filtered: Sort = ()) -> Bag:
        if text in ("All", colours.name):
            return terms.fixed_bag(text, terms.colours_of((colours,)))
        if text in self._classes.subclasses:
            return terms.fixed_bag(text, [(member,) for member in self._classes.subclasses[text][1]])
        if not re.match(r"Subclass\s*\[", text):
            return terms.as_bag(self._needed(text, filtered, colours))
        term = self._needed(text[text.index("[") + 1 : -1], filtered, colours)
        owner = terms.only_set(term)

        def counts(binding: Binding) -> dict[Colour, Count]:
            return {(member,): 1 for member in self._classes.subclass_of(owner, *term.value(binding))}

        return Bag(text, term.variables, counts)


def _within(term: Single, bag: Bag) -> Test:
    variables = terms.variables_of([term, bag])

    def holds(binding: Binding) -> bool | None:
        if not variables.keys() <= binding.keys():
            return None
        try:
            return term.value(binding) in bag.counts(binding)
        except terms.PastTheEnd:
            return False

    return Test("", variables, holds)


def _outermost(text: str) -> Iterator[tuple[int, str]]:
    """The characters outside all brackets and tuples, and the marks that open and close those."""
    depth, in_tuple = 0, False
    for position, character in enumerate(text):
        depth -= character in ")]"
        if depth == 0 and character in "<>":
            in_tuple = character == "<"
            yield position, character
        elif depth == 0 and not in_tuple:
            yield position, character
        depth += character in "(["


def _is_bracketed(text: str) -> bool:
    return [character for _, character in _outermost(text)] == ["(", ")"]


def _count_and_condition(text: str) -> tuple[str, str]:
    """What stands before a tuple, as in ``2 [x != y]``."""
    if text.endswith("]"):
        start = max((position for position, character in _outermost(text) if character == "["), default=0)
        if not _FUNCTION_AT_END.search(text[:start]):
            return text[:start].strip(), text[start + 1 : -1]
    return text, ""
