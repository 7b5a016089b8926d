"""Reading PNML's symmetric nets: the places, transitions and arcs."""

from collections.abc import Iterator, Mapping

from petrilab.formats.coloured import terms
from petrilab.formats.coloured.symmetric_terms import Signature, count_in, only_child
from petrilab.formats.coloured.unfolding import ColouredPlace, ColouredTransition, Unfolding
from petrilab.formats.draft import Draft, read_position
from petrilab.formats.pnml import vocabulary
from petrilab.formats.pnml.labels import arc_type, label
from petrilab.formats.xmltree import Element
from petrilab.net.elements import ArcKind, Position
from petrilab.net.expressions.parser import quote
from petrilab.net.net import Net
from petrilab.support.errors import blaming, excerpt

_ONE_TOKEN = terms.as_bag(terms.constant((), ()))


def read_symmetric(
    net: Element,
    draft: Draft,
    contents: list[Element],
    nodes: Mapping[str, Element],
    names: Mapping[Element, str],
) -> Net:
    """Unfold a <net>, given all that its pages hold, its nodes by id, and their names."""
    draft.unread.check(net, vocabulary.SYMMETRIC_NET)
    signature = Signature(_declarations(contents))
    places = {names[node]: _place(node, signature) for node in contents if node.tag == "place"}
    transitions = {names[node]: _transition(node, signature) for node in contents if node.tag == "transition"}
    if not places and not transitions:
        net.fail("it has no place and no transition.")
    for arc in contents:
        if arc.tag in ("inhibitorArc", "inputArc", "outputArc", "transportArc"):
            arc.fail("such arcs are not supported in a coloured net.")
        if arc.tag == "arc":
            kind, place, transition = _ends(arc, nodes)
            if kind == "inhibitor" and arc.get("type") and places[names[place]].sort:
                test = f"{quote(names[place])} < {_threshold(arc)}"
                _inhibit_by_total(transitions[names[transition]], test)
                draft.unread.doubt(
                    "an inhibitor arc in TAPAAL's spelling counts the tokens of all colours, as TAPAAL does.",
                    arc.where,
                )
                continue
            bag = _bag(arc, "hlinscription", "inscription", signature)
            if bag is None and places[names[place]].sort:
                arc.fail("it has no <hlinscription>, so it does not say which colours it carries.")
            with blaming(arc.where):
                transitions[names[transition]].connect(kind, names[place], bag or _ONE_TOKEN)
    unfolded = Unfolding(Net(draft.name), places, transitions).build(
        signature.sets.values(), signature.variables
    )
    draft.unread.warn(draft.name)
    return unfolded


def _threshold(arc: Element) -> int:
    """The number on an inhibitor arc. The colours beside it play no part."""
    structure = _structure(arc, "hlinscription")
    if structure is None:
        plain = _plain_count(arc, "inscription")
        return 1 if plain is None else plain
    if structure.tag != "numberof" or not structure.children:
        structure.fail("an inhibitor arc that counts all colours needs a <numberof>.")
    return count_in(only_child(structure.children[0]))


def _inhibit_by_total(transition: ColouredTransition, test: str) -> None:
    earlier = [transition.options({})["guard"]] if transition.options else []
    transition.options = lambda binding: {"guard": " and ".join([*earlier, test])}
    if "guard" in transition.texts:
        transition.texts = {"guard": f"{transition.texts['guard']} and {test}"}
    else:
        transition.texts = {"guard": test}


def _declarations(contents: list[Element]) -> Iterator[Element]:
    for element in contents:
        if element.tag == "declaration" and (structure := _structure_in(element)):
            if structure.tag != "declarations":
                structure.fail("<declarations> are needed here.")
            yield from structure.children


def _structure(node: Element, tag: str) -> Element | None:
    found = node.one(tag)
    return None if found is None else _structure_in(found)


def _structure_in(found: Element) -> Element | None:
    """The term or sort of a label. Its text is only a comment, in no fixed language."""
    structure = found.one("structure")
    if structure is not None and structure.children:
        return only_child(structure)
    if found.text or any(text.text for text in found.all("text")):
        found.fail(
            "it has a text but no <structure>. Inscriptions in a tool's own language are not supported."
        )
    return None


def _bag(node: Element, tag: str, plain_tag: str, signature: Signature) -> terms.Bag | None:
    """A marking or an inscription. Some tools give plain tokens the label of a place/transition net."""
    plain = _plain_count(node, plain_tag)
    structure = _structure(node, tag)
    if structure is None:
        return None if plain is None else terms.scaled(plain, _ONE_TOKEN)
    bag = signature.bag(structure)
    dots = None if plain is None or bag.variables else bag.counts({}).get(())
    if dots not in (None, plain):
        node.fail(f"its <{plain_tag}> is {plain}, but its <{tag}> is {dots}.")
    return bag


def _plain_count(node: Element, tag: str) -> int | None:
    with blaming(node.where):
        text = label(node, tag)
    if text and not (text.isascii() and text.isdigit() and len(text) < 16):
        node.fail(f"its <{tag}> must be a whole number, not {excerpt(text)}.")
    return int(text) if text else None


def _place(node: Element, signature: Signature) -> ColouredPlace:
    structure = _structure(node, "type")
    sort = () if structure is None else signature.sort(structure)
    tokens = _bag(node, "hlinitialMarking", "initialMarking", signature)
    return ColouredPlace(node.where, sort, tokens, _position(node))


def _transition(node: Element, signature: Signature) -> ColouredTransition:
    transition = ColouredTransition(node.where, _position(node))
    if structure := _structure(node, "condition"):
        guard = signature.test(structure)
        transition.tests = list(guard.parts or [guard])
        transition.texts = {"guard": guard.text}
    return transition


def _position(node: Element) -> Position | None:
    spots = [spot for graphics in node.all("graphics") for spot in graphics.all("position")]
    return read_position(spots[0].get("x"), spots[0].get("y")) if spots else None


def _ends(arc: Element, nodes: Mapping[str, Element]) -> tuple[ArcKind, Element, Element]:
    """An arc's kind, place and transition."""
    for end in "source", "target":
        if arc.require(end) not in nodes:
            arc.fail(f"dangling arc: its {end} {excerpt(arc.get(end))} does not exist.")
    source, target = nodes[arc.get("source")], nodes[arc.get("target")]
    if source.tag == target.tag:
        arc.fail(f"it joins two {source.tag}s. An arc joins a place and a transition.")
    with blaming(arc.where):
        kind = arc_type(arc)
    if kind == "normal":
        return ("input", source, target) if source.tag == "place" else ("output", target, source)
    if kind == "inhibitor" and source.tag == "place":
        return "inhibitor", source, target
    arc.fail(f"such an arc of type {kind!r} is not supported in a coloured net.")
