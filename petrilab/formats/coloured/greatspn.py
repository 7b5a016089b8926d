"""Reading a coloured page of a GreatSPN project: the places, transitions and arcs."""

import re
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from typing import Any

from petrilab.formats.coloured import terms
from petrilab.formats.coloured.greatspn_classes import Classes
from petrilab.formats.coloured.greatspn_terms import ColourTranslator
from petrilab.formats.coloured.unfolding import ColouredPlace, ColouredTransition, Unfolding
from petrilab.formats.draft import Draft, read_number
from petrilab.formats.greatspn.nodes import Constants, arc_ends, position_of, timing
from petrilab.formats.xmltree import Element
from petrilab.net.colours.bindings import Binding
from petrilab.net.colours.settings import as_value, rewritten
from petrilab.net.colours.transitions import conjuncts
from petrilab.net.expressions.expression import Number, expression
from petrilab.net.net import Net
from petrilab.support.errors import PetrilabError, blaming, excerpt, warn

_NAME = re.compile(r"[^\W\d]\w*")
_RANGE = re.compile(r"\{([^{}]*\.\.[^{}]*)\}")


def is_coloured(nodes: Sequence[Element]) -> bool:
    """Whether a page's nodes have anything to do with colours."""
    return any(node.tag.startswith("color") or node.get("domain") for node in nodes)


def read_coloured_page(page: Element, nodes: Sequence[Element], draft: Draft, given: dict[str, Any]) -> Net:
    """Unfold a <gspn>. Of the `given` values, those that set the size of a class are used up."""
    bags = {
        node.get("name"): node.get("value") for node in nodes if node.tag == "constant" and node.get("domain")
    }
    plain = [node for node in nodes if node.get("name") not in bags]
    constants = Constants(plain, draft, ours=False, fixed=_sizes(plain, given))
    classes = Classes(nodes, lambda bound: _whole(constants.translator.whole(bound, "a colour class")))
    sorts = {}
    for node in nodes:
        if node.tag == "place":
            with blaming(node.where):
                sorts[node.require("name")] = classes.sort(node.get("domain"))
    translator = ColourTranslator(constants.translator, classes, sorts, bags)
    places, transitions = {}, {}
    for node in nodes:
        if node.tag in ("place", "transition"):
            name, where = node.require("name"), node.where
            draft.add(node.tag, name, where)
            with blaming(where):
                if node.tag == "transition":
                    transitions[name] = _transition(node, translator)
                    continue
                marking = node.get("marking", "0")
                tokens = None if marking == "0" else translator.bag(marking, sorts[name], where)
                places[name] = ColouredPlace(where, sorts[name], tokens, position_of(node))
    for group in page.all("edges"):
        for arc in group.children:
            kind, place, transition, weight = arc_ends(arc, draft)
            with blaming(arc.where):
                transitions[transition].connect(kind, place, translator.bag(weight, sorts[place], arc.where))
    net = Net(
        draft.name,
        parameters={name: part.options["value"] for name, part in draft.parts["parameter"].items()},
    )
    Unfolding(net, places, transitions).build(classes.sets.values(), classes.variables)
    draft.unread.warn(net.name)
    return net


def _sizes(nodes: Sequence[Element], given: dict[str, Any]) -> dict[str, Number | None]:
    """The constants and templates on which the size of a class depends. None keeps a constant's own value."""
    named = {node.get("name"): node for node in nodes if node.tag in ("constant", "template")}
    ranges = [
        text for node in nodes if node.tag == "color-class" for text in _RANGE.findall(node.get("definition"))
    ]
    pending = _NAME.findall(" ".join(ranges))
    sizes: dict[str, Number | None] = {}
    while pending:
        name = pending.pop()
        if name in sizes or name not in named:
            continue
        if name in given:
            sizes[name] = given.pop(name)
            if not isinstance(sizes[name], int):
                raise PetrilabError(f"{name} counts colours, so it cannot be {excerpt(sizes[name])}.")
        elif named[name].tag == "constant":
            sizes[name] = None
            pending += _NAME.findall(named[name].get("value"))
        else:
            sizes[name] = _last_binding(named[name])
    return sizes


def _last_binding(template: Element) -> int:
    name = template.get("name")
    advice = f"with read(..., parameters={{{name!r}: ...}}) or --set {name}=VALUE"
    if not template.get("last-binding"):
        template.fail(f"it sets the size of a colour class, so it needs a value. Give one {advice}.")
    with blaming(template.where):
        value = _whole(template.get("last-binding"))
    warn(
        f"The template {name} sets the size of a colour class. It is taken as {value}, the value that "
        f"GreatSPN's editor used last. Give another {advice}."
    )
    return value


def _whole(text: str) -> int:
    value = read_number(text)
    if value != int(value):
        raise PetrilabError(f"expected a whole number, not {excerpt(text)}.")
    return int(value)


def _transition(node: Element, translator: ColourTranslator) -> ColouredTransition:
    options = timing(node, translator)
    transition = ColouredTransition(node.where, position_of(node))
    binders = {}

    def note(text: Any) -> Any:
        tree = expression(text).tree
        binders[str(text)] = translator.binder(tree)
        transition.variables |= translator.variables(tree)
        return text

    rewritten(options, note)
    if transition.variables or "guard" in options:
        transition.texts = _texts(node, [key for key in options if not _is_number(options[key])])
    if "guard" in options:
        transition.tests = [translator.test(part) for part in conjuncts(expression(options["guard"]).tree)]

    def bound(binding: Binding) -> Mapping[str, Any]:
        try:
            found = rewritten(options, lambda text: as_value(binders[str(text)](binding)))
        except terms.PastTheEnd:
            raise PetrilabError("its timing or guard steps past the end of a colour class.") from None
        if isinstance(found.get("guard"), int | float | Fraction):
            del found["guard"]  # The bindings for which it is false have been left out.
        return found

    transition.options = bound
    return transition


def _is_number(option: object) -> bool:
    return isinstance(option, str) and not expression(option).names


def _texts(node: Element, keys: Iterable[str]) -> dict[str, str]:
    """Of some options, the guard and the timing, as the file has them."""
    attributes = {"guard": "guard", "rate": "delay", "weight": "weight", "delay": "delay"}
    return {key: node.get(attributes[key]) for key in keys if key in attributes}
