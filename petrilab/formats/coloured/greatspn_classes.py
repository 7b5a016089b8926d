"""The colour classes and variables of a GreatSPN project, and the terms that name one colour."""

import re
from collections.abc import Callable, Sequence

from petrilab.formats.coloured import terms
from petrilab.formats.coloured.terms import Single, Sort, Variables
from petrilab.formats.coloured.unfolding import set_from_file
from petrilab.formats.xmltree import Element
from petrilab.net.colours.sets import ColourSet, Member, check_size
from petrilab.support.errors import PetrilabError, blaming, excerpt, unknown

# A colour, a variable, or in a filter the @ of a tuple's member. Then any steps.
TERM = r"(?:@\s*\w*\s*(?:\[\s*\d+\s*\])?|(?<![\w#.])[^\W\d]\w*)(?:\s*(?:\+\+|--))*"
_ORDER = re.compile(r"\s*(ordered|unordered|circular|enum|agent)\s")
_LIST = re.compile(r"\s*(\w*)\s*\{([^{}]*)\}\s*(?:is\s+(\w+)\s*)?")
_MEMBER_OF_TUPLE = re.compile(r"@(\w*)(?:\[(\d+)\])?")


class Classes:
    """All that a page declares about colours. `whole` gives the value of a bound of a range."""

    def __init__(self, nodes: Sequence[Element], whole: Callable[[str], int]) -> None:
        self.sets: dict[str, ColourSet] = {}
        self.variables: Variables = {}
        self.subclasses: dict[str, tuple[ColourSet, list[Member]]] = {}
        self._sorts: dict[str, Sort] = {}
        self._owners: dict[str, ColourSet] = {}  # By a colour's name.
        self._parts: dict[tuple[str, Member], list[Member]] = {}  # A colour's subclass, by set and colour.
        self._lines: set[str] = set()  # The classes whose last colour has no successor.
        self._whole = whole
        classes = [node for node in nodes if node.tag == "color-class"]
        for node in sorted(classes, key=lambda node: "{" not in node.get("definition")):
            with blaming(node.where):
                self._declare(node.require("name"), node.require("definition"))
        for node in nodes:
            if node.tag == "color-var":
                with blaming(node.where):
                    self.variables[node.require("name")] = self.sort(node.require("domain"))

    def sort(self, domain: str) -> Sort:
        """The sets of a domain. With no domain, tokens are plain."""
        if domain and domain not in self._sorts:
            raise PetrilabError(unknown("colour class", domain, self._sorts))
        return self._sorts[domain] if domain else ()

    def term(self, text: str, filtered: Sort = (), wanted: ColourSet | None = None) -> Single | None:
        """The colour that a text names, if it names one. In a filter, ``@`` is a member of that sort."""
        if not re.fullmatch(TERM, text.strip()):
            return None
        name, *steps = filter(None, re.split(r"(\+\+|--)", "".join(text.split())))
        if name.startswith("@"):
            term = _member_of_tuple(name, filtered)
        elif name in self.variables:
            term = terms.variable(name, self.variables[name])
        elif name in self._owners:
            owner = wanted if wanted is not None and name in wanted.ranks else self._owners[name]
            term = terms.constant((name,), (owner,))
        else:
            return None
        for step in steps:
            is_ring = terms.only_set(term).name not in self._lines
            term = terms.shifted(term, 1 if step == "++" else -1, is_ring=is_ring)
        return term

    def subclass_of(self, colours: ColourSet, member: Member) -> list[Member]:
        """The colours that were declared in one list with this one."""
        return self._parts[colours.name, member]

    def _declare(self, name: str, definition: str) -> None:
        if name in self._sorts:
            raise PetrilabError("this name is declared twice.")
        if "{" not in definition:
            factors = [self.sort(factor.strip() or "*") for factor in definition.split("*")]
            self._sorts[name] = tuple(colours for factor in factors for colours in factor)
            return
        while order := _ORDER.match(definition):
            if order[1] == "agent":
                raise PetrilabError("agent classes are not supported.")
            if order[1] == "enum":
                self._lines.add(name)
            definition = definition[order.end() :]
        parts = [self._listed(text) for text in definition.split("+")]
        colours = set_from_file(name, [member for members, _ in parts for member in members])
        self.sets[name], self._sorts[name] = colours, (colours,)
        self._owners = dict.fromkeys(colours.by_text, colours) | self._owners
        for members, subclass in parts:
            self._parts |= {(name, member): members for member in members}
            if subclass:
                self.subclasses[subclass] = colours, members

    def _listed(self, text: str) -> tuple[list[Member], str | None]:
        """The colours of ``{a, b}`` or ``c{1..n}``, and the name that ``is`` gives them."""
        match = _LIST.fullmatch(text)
        if match is None or (match[1] and ".." not in match[2]):
            raise PetrilabError(f"cannot read the colours {excerpt(text.strip())}.")
        prefix, inside, subclass = match.groups()
        if ".." not in inside:
            return [name.strip() for name in inside.split(",")], subclass
        first, last = (self._whole(bound.strip()) for bound in inside.split("..", 1))
        check_size("colours", last - first + 1)
        return [f"{prefix}{number}" for number in range(first, last + 1)], subclass


def _member_of_tuple(text: str, sort: Sort) -> Single:
    """``@[1]`` is a tuple's second member, and ``@C[1]`` its second of class C."""
    match = _MEMBER_OF_TUPLE.fullmatch(text)
    positions = [index for index, colours in enumerate(sort) if match and match[1] in ("", colours.name)]
    number = int(match[2] or 0) if match else 0
    if number >= len(positions):
        raise PetrilabError(f"{excerpt(text)} names no member of a filtered tuple.")
    position = positions[number]
    return Single(text, {}, sort[position : position + 1], lambda binding: (binding["@"][position],))
