"""Expressions and names with colour variables in them, such as ``lam[f] * (1 + tripped[next(f)])``.

Given a binding, each becomes an ordinary expression or a list of ordinary names.
"""

import re
from collections.abc import Iterator
from fractions import Fraction
from itertools import product
from typing import NamedTuple

from petrilab.net.colours.bindings import Binding
from petrilab.net.colours.folding import Folding
from petrilab.net.colours.sets import ColourSet, Member
from petrilab.net.expressions.arithmetic import fold
from petrilab.net.expressions.expression import names_in
from petrilab.net.expressions.parser import COMPARISONS, Operation, Tree, parse, quote, tokenize
from petrilab.net.families import ALL, coloured_name, split_name
from petrilab.support.errors import PetrilabError, excerpt, listing, plural, unknown

_STEPS = {"next": 1, "previous": -1}
_STEP = re.compile(r"(next|previous)\s*\(\s*(.*?)\s*\)")


class _Term(NamedTuple):
    """A variable, moved some steps round its set."""

    variable: str
    colours: ColourSet
    steps: int

    def member(self, binding: Binding) -> Member:
        return self.colours.shifted(binding[self.variable], self.steps)


class Template:
    """An expression that may hold colour variables, and places and parameters with subscripts."""

    def __init__(self, tree: Tree, folding: Folding) -> None:
        self._folding = folding
        self.variables: dict[str, ColourSet] = {}  # in the order in which they appear
        # A named colour stands in the tree as its rank in the set by which it is compared.
        self._terms: dict[str, tuple[_Term, ColourSet | None]] = {}
        self._references: dict[str, Reference] = {}
        self.tree = self._checked(tree)

    @property
    def is_plain(self) -> bool:
        """Whether it is an ordinary expression as it stands."""
        return not self._terms and not self._references

    @property
    def reads_only_colours(self) -> bool:
        """Whether a binding settles its value."""
        return names_in(self.tree) <= self._terms.keys()

    def value(self, binding: Binding) -> Tree:
        """The tree with the colours of a binding, which may be partial, worked out as far as they allow."""
        numbers: dict[str, int] = {}
        for key, (term, order) in self._terms.items():
            if term.variable in binding:
                member = term.member(binding)
                numbers[key] = int(member) if order is None else order.ranks[member]
        return fold(self.tree, numbers)

    def bound(self, binding: Binding) -> Tree:
        """The ordinary tree for a binding. A branch that the colours rule out is not looked at."""
        return fold(self._with_names(self.value(binding), binding), {})

    def _with_names(self, tree: Tree, binding: Binding) -> Tree:
        if isinstance(tree, Operation):
            return Operation(tree.operator, tuple(self._with_names(part, binding) for part in tree.operands))
        if not isinstance(tree, str) or tree not in self._references:
            return tree
        names = self._references[tree].names(binding)
        if len(names) > 1:
            return Operation("+", tuple(names))
        return names[0] if names else Fraction(0)

    def _checked(self, tree: Tree) -> Tree:
        if isinstance(tree, Operation):
            terms = [term for part in tree.operands if (term := _term(part, self._folding))]
            if tree.operator in COMPARISONS and not all(term.colours.is_numbered for term in terms):
                order = max((term.colours for term in terms), key=lambda colours: len(colours.members))
                return Operation(tree.operator, tuple(self._ranked(part, order) for part in tree.operands))
            return Operation(tree.operator, tuple(map(self._checked, tree.operands)))
        if not isinstance(tree, str):
            return tree
        if term := _term(tree, self._folding):
            if not term.colours.is_numbered:
                raise PetrilabError(
                    f"the colours of {term.colours.name!r} are names, so {tree} can only be compared, "
                    "or be a subscript."
                )
            return self._noted(tree, term, None)
        if sets := subscript_sets(tree, self._folding):
            self._references[tree] = Reference(tree, sets, self._folding)
            self.variables |= self._references[tree].variables
        return tree

    def _ranked(self, tree: Tree, order: ColourSet) -> Tree:
        """One side of a comparison of named colours."""
        if term := _term(tree, self._folding):
            _check_within(term, order)
            return self._noted(f"{tree} in {order.name}", term, order)
        if isinstance(tree, Operation):
            raise PetrilabError(f"a colour of {order.name!r} can only be compared with another.")
        return Fraction(order.ranks[_constant(str(tree), order)])

    def _noted(self, key: str, term: _Term, order: ColourSet | None) -> str:
        self._terms[key] = term, order
        self.variables[term.variable] = term.colours
        return key


class Reference:
    """A place or parameter with subscripts, such as ``link[f, all - f]``."""

    def __init__(self, text: str, sets: tuple[ColourSet, ...], folding: Folding) -> None:
        self.base, subscripts = split_name(text)
        if len(subscripts) != len(sets):
            wanted = coloured_name(self.base, [colours.name for colours in sets])
            raise PetrilabError(f"{excerpt(text)} needs {plural(len(sets), 'subscript')}, as in {wanted}.")
        pairs = zip(subscripts, sets, strict=True)
        self._subscripts = [_Subscript(subscript, colours, folding) for subscript, colours in pairs]
        self.variables = {
            name: colours for subscript in self._subscripts for name, colours in subscript.variables.items()
        }

    def names(self, binding: Binding) -> list[str]:
        """The ordinary names that it stands for."""
        choices = [subscript.members(binding) for subscript in self._subscripts]
        return [coloured_name(self.base, colour) for colour in product(*choices)]


class _Subscript:
    """One colour, or all of them less some."""

    def __init__(self, text: str, colours: ColourSet, folding: Folding) -> None:
        self._text, self._colours, self._folding = text, colours, folding
        self.variables: dict[str, ColourSet] = {}
        tree = text if text in colours.by_text else parse_template(text)
        first, *others = tree.operands if isinstance(tree, Operation) and tree.operator == "+" else [tree]
        self._is_all = first == ALL
        self._parts = [self._part(part) for part in (_subtracted(others) if self._is_all else [tree])]

    def members(self, binding: Binding) -> list[Member]:
        named = [self._member(part, binding) for part in self._parts]
        return [member for member in self._colours.members if member not in named] if self._is_all else named

    def _part(self, tree: Tree) -> Member | _Term | Template:
        if term := _term(tree, self._folding):
            _check_within(term, self._colours)
            self.variables[term.variable] = term.colours
            return term
        if not isinstance(tree, Operation):
            return _constant(str(tree), self._colours)
        formula = Template(tree, self._folding)
        if not (self._colours.is_numbered and formula.reads_only_colours):
            raise PetrilabError(
                f"cannot read the subscript {excerpt(self._text)}. It may be a variable, a colour, "
                "next(...), previous(...), all, all - ..., or arithmetic on numbered colours."
            )
        self.variables |= formula.variables
        return formula

    def _member(self, part: Member | _Term | Template, binding: Binding) -> Member:
        if isinstance(part, _Term):
            return part.member(binding)
        if not isinstance(part, Template):
            return part
        value = str(part.value(binding))
        if value not in self._colours.by_text:
            raise PetrilabError(
                f"the subscript {self._text} is no colour of {self._colours.name!r}. Rule that out with a "
                "guard, or go round the set with next(...) or previous(...)."
            )
        return self._colours.by_text[value]


def subscript_sets(name: str, folding: Folding) -> tuple[ColourSet, ...]:
    """The sets of a name's subscripts, if it has any and names a coloured place or parameter."""
    base, subscripts = split_name(name)
    if not subscripts:
        return ()
    return folding.places[base].sets if base in folding.places else folding.parameters.get(base, ())


def parse_template(text: str) -> Tree:
    """Parse text, in which a call of next or previous is taken as one name."""
    pieces, position, depth, start = [], 0, 0, None
    for token in tokenize(text):
        if start is None and token.kind == "function" and token.text in _STEPS:
            start = token.start
        elif start is not None and token.kind == "symbol" and token.text in ("(", ")"):
            depth += 1 if token.text == "(" else -1
            if depth == 0:
                pieces += [text[position:start], quote(text[start : token.end])]
                position, start = token.end, None
    return parse("".join(pieces) + text[position:])


def _term(tree: Tree, folding: Folding) -> _Term | None:
    """The variable that a leaf names, with its steps."""
    if not isinstance(tree, str):
        return None
    name, steps = tree, 0
    while match := _STEP.fullmatch(name):
        name, steps = match[2], steps + _STEPS[match[1]]
    if name in folding.variables:
        return _Term(name, folding.variables[name], steps)
    if name != tree:
        raise PetrilabError(f"in {tree}, {unknown('colour variable', name, folding.variables)}")
    return None


def _constant(text: str, colours: ColourSet) -> Member:
    if text not in colours.by_text:
        raise PetrilabError(
            f"{excerpt(text)} is neither a variable nor a colour of {colours.name!r}, "
            f"which has {listing(colours.members)}."
        )
    return colours.by_text[text]


def _check_within(term: _Term, colours: ColourSet) -> None:
    if not term.colours.ranks.keys() <= colours.ranks.keys():
        raise PetrilabError(
            f"{term.variable} is a colour of {term.colours.name!r}, where one of {colours.name!r} is needed."
        )


def _subtracted(terms: list[Tree]) -> Iterator[Tree]:
    for term in terms:
        if not (isinstance(term, Operation) and term.operator == "negative"):
            raise PetrilabError("colours can only be taken away from all, as in all - f.")
        yield term.operands[0]
