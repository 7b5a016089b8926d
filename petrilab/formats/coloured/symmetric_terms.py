"""The declarations and terms of PNML's symmetric nets (ISO/IEC 15909-2)."""

from collections.abc import Iterable

from petrilab.formats.coloured import terms
from petrilab.formats.coloured.terms import Bag, Single, Sort, Test, Variables
from petrilab.formats.coloured.unfolding import set_from_file
from petrilab.formats.draft import one_line
from petrilab.formats.xmltree import Element
from petrilab.net.colours.sets import ColourSet, check_size
from petrilab.net.families import ALL
from petrilab.support.errors import PetrilabError, blaming, excerpt

_DECLARATIONS = ("namedsort", "variabledecl", "partition")
_COMPARISONS = {
    "equality": "==",
    "inequality": "!=",
    "lessthan": "<",
    "lessthanorequal": "<=",
    "greaterthan": ">",
    "greaterthanorequal": ">=",
}
_TRUTHS = ColourSet("bool", ("false", "true"))
Term = Single | Bag | Test


class Signature:
    """The sorts, constants and variables of one net. A declaration may use one that comes later."""

    def __init__(self, declarations: Iterable[Element]) -> None:
        self.sets: dict[str, ColourSet] = {}
        self.variables: Variables = {}
        self._sorts: dict[str, Sort | None] = {}
        self._operators: dict[str, Single | Bag] = {}
        self._variables: dict[str, Single] = {}
        self._named: dict[str, Element] = {}
        by_tag: dict[str, list[Element]] = {tag: [] for tag in _DECLARATIONS}
        for item in declarations:
            if item.tag not in by_tag:
                item.fail("this kind of declaration is not supported. Symmetric nets are.")
            by_tag[item.tag].append(item)
        for item in by_tag["namedsort"]:
            if self._named.setdefault(item.require("id"), item) is not item:
                item.fail("this id is declared twice.")
        for key, item in self._named.items():
            self._named_sort(key, item)
        for item in by_tag["partition"]:
            self._declare_partition(item)
        for item in by_tag["variabledecl"]:
            self._declare_variable(item)

    def sort(self, element: Element, name: str = "") -> Sort:
        """The sets whose product a sort is. Plain tokens have none."""
        match element.tag:
            case "usersort":
                return self._named_sort(element.require("declaration"), element)
            case "dot":
                return ()
            case "bool":
                return (self.sets.setdefault("bool", _TRUTHS),)
            case "productsort":
                return tuple(colours for child in element.children for colours in self.sort(child))
            case "cyclicenumeration" | "finiteenumeration":
                return (self._enumeration(element, name),)
            case "finiteintrange":
                return (self._range(element, name),)
        element.fail("this sort is not supported. Only finite sets and their products can be unfolded.")

    def bag(self, element: Element) -> Bag:
        """A marking or an arc's inscription."""
        term = self._term(element)
        if isinstance(term, Test):
            element.fail("a condition stands where colours are needed.")
        return terms.as_bag(term)

    def test(self, element: Element) -> Test:
        """A guard."""
        term = self._term(element)
        if isinstance(term, Single) and term.sort == (_TRUTHS,):
            return terms.compared("==", term, terms.constant(("true",), term.sort))
        if not isinstance(term, Test):
            element.fail("colours stand where a condition is needed.")
        return term

    def _single(self, element: Element) -> Single:
        term = self._term(element)
        if not isinstance(term, Single):
            element.fail("one colour is needed here.")
        return term

    def _term(self, element: Element) -> Term:
        if element.tag == "subterm":  # Some tools put one around a whole term.
            return self._term(only_child(element))
        parts = [only_child(subterm) for subterm in element.all("subterm")]
        if not parts:
            return self._leaf(element)
        if strangers := [child for child in element.children if child.tag != "subterm"]:
            strangers[0].fail(f"it is not supported within <{element.tag}>.")
        match element.tag, parts:
            case "tuple", _:
                return self._tuple(parts)
            case "add", _:
                return terms.total([self.bag(part) for part in parts])
            case "subtract", [whole, *others] if others:
                return terms.difference(self.bag(whole), terms.total([self.bag(part) for part in others]))
            case (("numberof" | "scalarproduct"), [count, *others]) if others:
                return terms.scaled(count_in(count), terms.total([self.bag(part) for part in others]))
            case "numberof", [only]:
                return self.bag(only)
            case (("and" | "or"), _):
                return terms.connected(element.tag, [self.test(part) for part in parts])
            case "not", [only]:
                return terms.negated(self.test(only))
            case "imply", [premise, conclusion]:
                return terms.connected("or", [terms.negated(self.test(premise)), self.test(conclusion)])
            case (("successor" | "predecessor"), [only]):
                term = self._single(only)
                with blaming(element.where):
                    return terms.shifted(term, 1 if element.tag == "successor" else -1)
            case tag, [left, right] if tag in _COMPARISONS:
                sides = self._single(left), self._single(right)
                with blaming(element.where):
                    return terms.compared(_COMPARISONS[tag], *sides)
        element.fail(f"this operator, with {len(parts)} operands, is not supported.")

    def _leaf(self, element: Element) -> Term:
        match element.tag:
            case "variable":
                return _declared(self._variables, element, "refvariable")
            case "useroperator" if element.get("declaration") == "dot" and "dot" not in self._operators:
                return terms.constant((), ())  # TAPAAL's plain token.
            case "useroperator":
                return _declared(self._operators, element, "declaration")
            case "dotconstant":
                return terms.constant((), ())
            case "booleanconstant" if element.get("value") in _TRUTHS.members:
                return terms.constant((element.get("value"),), (_TRUTHS,))
            case "finiteintrangeconstant":
                sort, value = self.sort(only_child(element)), _whole(element, "value")
                if value not in sort[0].ranks:
                    element.fail(f"{value} is outside its range.")
                return terms.constant((value,), sort)
            case "all":
                sort = self.sort(only_child(element))
                with blaming(element.where):
                    return terms.fixed_bag(f"[{ALL}]" if sort else "1", terms.colours_of(sort))
            case "empty":
                return terms.total([])
        element.fail("this term is not supported.")

    def _tuple(self, parts: list[Element]) -> Single | Bag:
        found = [self._term(part) for part in parts]
        singles = [term for term in found if isinstance(term, Single)]
        if len(singles) == len(found):
            return terms.joined(singles)
        bags = [terms.as_bag(term) for term in found if not isinstance(term, Test)]
        if len(bags) < len(found):
            parts[0].fail("a condition within a tuple is not supported.")
        return terms.product(bags)

    def _named_sort(self, key: str, user: Element) -> Sort:
        if key not in self._sorts:
            if key not in self._named:
                user.fail(
                    f"the sort {excerpt(key)} is not declared, or is a partition, which cannot be one here."
                )
            self._sorts[key] = None
            self._sorts[key] = self.sort(only_child(self._named[key]), _title(self._named[key]))
        sort = self._sorts[key]
        if sort is None:
            user.fail(f"the sort {excerpt(key)} is defined by itself.")
        return sort

    def _enumeration(self, element: Element, name: str) -> ColourSet:
        if strangers := [child for child in element.children if child.tag != "feconstant"]:
            strangers[0].fail("an enumeration holds only <feconstant>.")
        keys = [child.require("id") for child in element.children]
        titles = [_title(child) for child in element.children]
        with blaming(element.where):
            colours = set_from_file(self._free(name), titles if len(set(titles)) == len(keys) else keys)
        for child, key, member in zip(element.children, keys, colours.members, strict=True):
            if key in self._operators:
                child.fail("this id is declared twice.")
            self._operators[key] = terms.constant((member,), (colours,))
        self.sets[colours.name] = colours
        return colours

    def _range(self, element: Element, name: str) -> ColourSet:
        """A range that has no name of its own is the declared one with the same ends."""
        first, last = _whole(element, "start"), _whole(element, "end")
        with blaming(element.where):
            check_size("colours", last - first + 1)
            if not name:
                members = tuple(range(first, last + 1))
                if same := [colours for colours in self.sets.values() if colours.members == members]:
                    return same[0]
            colours = set_from_file(self._free(name or f"{first}..{last}"), range(first, last + 1))
        self.sets[colours.name] = colours
        return colours

    def _free(self, name: str) -> str:
        name = name or "colour"
        while name in self.sets:
            name += "'"
        return name

    def _declare_partition(self, partition: Element) -> None:
        for part in partition.all("partitionelement"):
            members = [self._single(child) for child in part.children]
            if any(member.variables for member in members):
                part.fail("a partition lists only constants.")
            colours = [member.value({}) for member in members]
            self._operators[part.require("id")] = terms.fixed_bag(f"[{_title(part)}]", colours)

    def _declare_variable(self, element: Element) -> None:
        """Terms are told apart by their texts, so a variable gets a name that nothing else has."""
        key, name = element.require("id"), _title(element)
        if key in self._variables:
            element.fail("this id is declared twice.")
        while name in self.variables or any(name in colours.by_text for colours in self.sets.values()):
            name += "'"
        self.variables[name] = self.sort(only_child(element))
        self._variables[key] = terms.variable(name, self.variables[name])


def only_child(element: Element) -> Element:
    """The one element within another."""
    if len(element.children) != 1:
        element.fail(f"it must hold one element, but holds {len(element.children)}.")
    return element.children[0]


def _declared(known: dict, element: Element, attribute: str) -> Single | Bag:
    key = element.require(attribute)
    return known[key] if key in known else element.fail(f"{excerpt(key)} is not declared.")


def _title(element: Element) -> str:
    return one_line(element.get("name") or element.require("id"))


def _whole(element: Element, attribute: str) -> int:
    try:
        return int(element.require(attribute))
    except ValueError:
        element.fail(f"its {attribute} must be a whole number, not {excerpt(element.get(attribute))}.")


def count_in(element: Element) -> int:
    """The value of a <numberconstant>."""
    if element.tag != "numberconstant":
        element.fail("a count must be a <numberconstant>.")
    count = _whole(element, "value")
    if count < 0:
        raise PetrilabError(f"{element.where}: a count cannot be negative.")
    return count
