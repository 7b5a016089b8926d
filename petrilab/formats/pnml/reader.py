"""Reading PNML and PIPE's XML: pages, references, nodes and arcs."""

from collections import Counter
from collections.abc import Callable, Iterable
from typing import Any

from petrilab.formats.coloured.symmetric import read_symmetric
from petrilab.formats.coloured.token_classes import ByClass, token_classes
from petrilab.formats.draft import Draft, choose, one_line, read_number, read_position
from petrilab.formats.pnml import block as pnml_block
from petrilab.formats.pnml import vocabulary as pnml_vocabulary
from petrilab.formats.pnml.labels import Dialect, is_invisible, label
from petrilab.formats.unread import omit
from petrilab.formats.xmltree import Element
from petrilab.net.expressions.arithmetic import fold
from petrilab.net.expressions.expression import Expression, expression
from petrilab.net.expressions.parser import quote
from petrilab.net.net import Net
from petrilab.support.errors import PetrilabError, blaming, excerpt, listing

_REFERENCES = ("referencePlace", "referenceTransition")
_Facts = tuple[str, Element | None]
_BARE_ARC = frozenset(("id", "source", "target"))  # Most arcs say no more than this.
_NODES = ("place", "transition", *_REFERENCES)
_ARCS = ("arc", "inhibitorArc")
_COLOURED = {"hlinitialMarking", "hlinscription", "condition", "declaration", "sortdecl", "namedsort"}
_TIMED_ARC = {"inputArc", "outputArc", "transportArc", "shared-place", "shared-transition"}
_COLOURED_TYPES = ("symmetric", "highlevel", "hlpn", "hlcore", "color", "colour")


def read_pnml(root: Element, wanted: str | None, fallback_name: str, standalone: bool) -> Net:
    """Read one net of a <pnml> document."""
    holders = root, *root.all("module")  # Early ProM wraps a net in a module.
    nets = {element: _contents(element) for holder in holders for element in holder.all("net")}
    # A broken reference breaks the file, whichever net is asked for.
    nodes_by_net = {element: _nodes(contents) for element, contents in nets.items()}
    net = choose(list(nets), _titles, wanted)
    contents, nodes = nets[net], nodes_by_net[net]
    tags = {element.tag for element in net.walk()}

    for tag, what in pnml_vocabulary.OMITTED.items():
        if tag in tags or root.all(tag):
            omit(what)

    draft = Draft(_titles(net)[0] or fallback_name)
    draft.unread.check(root, pnml_vocabulary.DOCUMENT)
    if tags & _COLOURED or any(word in _net_type(net) for word in _COLOURED_TYPES):
        names = _names(contents, "place", by_id=False) | _names(contents, "transition", by_id=False)
        return read_symmetric(net, draft, contents, nodes, names)
    if len(token_classes(contents)) > 1:
        by_class = ByClass(net, is_pipe5=standalone)
        return by_class.finish(_read_plain(net, draft, net.children, _nodes(net.children), standalone))
    return _read_plain(net, draft, contents, nodes, standalone)


def _read_plain(
    net: Element, draft: Draft, contents: list[Element], nodes: dict[str, Element], standalone: bool
) -> Net:
    """Read a net with no colours."""
    _refuse_unsupported(contents)
    draft.unread.check(net, pnml_vocabulary.NET)
    if _net_type(net) not in pnml_vocabulary.NET_TYPES:
        draft.unread.skip(f"the net type {excerpt(net.get('type'))}", net.line)

    pipe = _is_pipe(contents)
    facts = {node: _facts(node) for node in contents if node.tag in ("place", "transition")}
    names = _names(facts, "place", pipe, facts.__getitem__) | _names(
        facts, "transition", pipe, facts.__getitem__
    )
    dialect = Dialect(net, names, nodes, draft.unread, pipe=pipe, standalone=standalone)
    draft.time_unit = dialect.time_unit
    pnml_block.read_net(net, draft)
    _read_definitions(contents, dialect, draft, set(names.values()))
    for node, (caption, settings) in facts.items():
        _read_node(node, names[node], caption, settings, dialect, draft)
    for node in contents:
        if node.tag in _ARCS:
            _read_arc(node, nodes, names, dialect, draft)
    return draft.build()


def _facts(node: Element) -> _Facts:
    """What both naming and reading a node need: its <name>, and its settings in petrilab's block."""
    return one_line(label(node, "name")), pnml_block.settings_of(node)


def _is_pipe(contents: list[Element]) -> bool:
    """Whether PIPE's <value> holds the timing, or more of the standard labels than <text> does."""
    values = texts = 0
    for node in contents:
        for element in node.children:
            if element.tag in ("name", "initialMarking", "inscription"):
                for inner in element.children:
                    if inner.tag == "text":
                        texts += 1
                    elif inner.tag == "value":
                        values += 1
            elif element.tag in ("rate", "timed") and element.all("value"):
                return True
    return values > texts


def _net_type(net: Element) -> str:
    return net.get("type").rstrip("/").rpartition("/")[2].lower()


def _titles(net: Element) -> list[str]:
    title = pnml_block.exact_name(net) or one_line(label(net, "name"))
    return [name for name in (title, net.get("id")) if name] or [""]


def _contents(container: Element) -> list[Element]:
    """The children of a net and of all its pages."""
    contents = []
    for child in container.children:
        if child.tag == "net":
            child.fail("sub-processes, as WoPeD nests them, are not supported. Flatten the net first.")
        contents.append(child)
        if child.tag == "page":
            contents += _contents(child)
    return contents


def _nodes(contents: list[Element]) -> dict[str, Element]:
    """The place or transition that each id stands for, with references followed."""
    nodes: dict[str, Element] = {}
    for node in contents:
        if node.tag in _NODES:
            first = nodes.setdefault(node.require("id"), node)
            if first is not node:
                node.fail(f"duplicate id: it is already used on line {first.line}.")
    for key in [key for key, node in nodes.items() if node.tag in _REFERENCES]:
        chain: dict[str, Element] = {}
        node = nodes[key]
        while node.tag in _REFERENCES:
            if node.get("id") in chain:
                node.fail(f"cyclic references: {listing(chain)} refer to each other.")
            chain[node.get("id")] = node
            node = nodes.get(node.require("ref")) or node.fail(
                f"it refers to {node.get('ref')!r}, which is missing."
            )
        for link, reference in chain.items():
            if reference.tag.lower() != f"reference{node.tag}":
                reference.fail(f"it refers to a {node.tag}.")
            nodes[link] = node
    return nodes


def _names(
    contents: Iterable[Element], kind: str, by_id: bool, facts: Callable[[Element], _Facts] = _facts
) -> dict[Element, str]:
    """A node goes by its name or, where that is missing or shared, by its id.

    PIPE's expressions and results use ids, so there the name is only a label.
    """
    titles = {}
    for node in contents:
        if node.tag == kind:
            caption, settings = facts(node)
            title = settings.get("name") if settings else ""
            if not title and not by_id:
                title = caption
            titles[node] = title or one_line(node.get("id"))
    uses = Counter(titles.values())
    if len(uses) == len(titles):
        return titles
    names = {node: title if uses[title] == 1 else one_line(node.get("id")) for node, title in titles.items()}
    if len(set(names.values())) == len(names):
        return names
    return {node: one_line(node.get("id")) for node in names}


def _refuse_unsupported(contents: list[Element]) -> None:
    """Refuse the kinds of net that would mislead as place/transition nets."""
    for node in contents:
        given = node.attributes
        limits_age = "invariant" in given and node.get("invariant").replace(" ", "") not in ("", "<inf")
        is_timed = "type" in given and node.get("type") in ("timed", "transport")
        if node.tag in _TIMED_ARC or limits_age or is_timed:
            node.fail("this is a timed-arc net (TAPAAL), which is not supported.")


def _check_node_type(node: Element) -> None:
    with blaming(node.where):
        node_type = label(node, "type").lower()
    if node_type not in ("channel", "and"):  # Yasper's ordinary nodes.
        node.fail("nodes with a <type> (coloured places, XOR transitions, stores) are not supported.")


def _read_definitions(contents: list[Element], dialect: Dialect, draft: Draft, taken: set[str]) -> None:
    """PIPE's named rates become parameters, unless they depend on the marking."""
    for node in contents:
        if node.tag == "definition":
            key = node.get("id") or node.require("name")
            with blaming(node.where):
                text = dialect.expression(node.require("expression"))
                if key in dialect.definitions:
                    raise PetrilabError("this name is defined twice.")
                if not expression(text).names:
                    name = one_line(key) + ("_value" if key in taken else "")
                    draft.add("parameter", name, node.where, value=read_number(text))
                    text = quote(name)
            dialect.definitions[key] = text


def _read_node(
    node: Element, name: str, caption: str, settings: Element | None, dialect: Dialect, draft: Draft
) -> None:
    options: dict[str, Any] = {"label": ""}
    others = 0  # The children that are neither captions nor layout.
    for child in node.children:
        if child.tag == "label":
            options["label"] = label(node, "label")
        elif child.tag == "graphics":
            for position in child.all("position"):
                options["position"] = read_position(position.get("x"), position.get("y"))
        elif child.tag == "type":
            _check_node_type(node)
        elif child.tag != "name":
            others += 1
    if not options["label"] and caption != name and caption != one_line(name):
        options["label"] = caption
    has_values = len(node.attributes) > 1 or others > (1 if settings else 0)
    try:
        if node.tag == "transition":
            if has_values or not settings:  # A dialect may time a transition that says nothing.
                options |= dialect.timing(node)
            if has_values and is_invisible(node):
                omit("the marks of invisible transitions")
        elif has_values:
            options["tokens"] = dialect.tokens(node)
            options["capacity"] = dialect.capacity(node)
        own_options = pnml_block.read_node(node, settings) if settings else {}
    except PetrilabError:
        with blaming(node.where):  # Around the block, this would take time for every node.
            raise
    options.update(own_options)
    part = draft.add(node.tag, name, node)
    part.options = options
    if settings:
        part.own = True
        if "tokens" in own_options:
            _report_overruled(node, "initialMarking", own_options["tokens"], draft)
        if "capacity" in own_options:
            _report_overruled(node, "capacity", own_options["capacity"], draft)
        if settings.children:
            part.outranks = pnml_block.read_outranks(settings)


def _report_overruled(node: Element, tag: str, own: Expression | None, draft: Draft) -> None:
    """Tell of a standard label that disagrees with petrilab's block, as after an edit in another tool."""
    if own is None or not (text := label(node, tag)):
        return
    parameters = draft.parts["parameter"]
    values = {name: parameters[name].options["value"] for name in own.names if name in parameters}
    if text != str(fold(own.tree, values)):
        reason = f"its <{tag}> is not read, because petrilab's own block gives another value."
        draft.unread.doubt(reason, node.where)


def _end(arc: Element, end: str, nodes: dict[str, Element]) -> Element:
    key = arc.require(end)
    if key not in nodes:
        arc.fail(f"dangling arc: its {end} {excerpt(key)} does not exist.")
    return nodes[key]


def _read_arc(
    arc: Element, nodes: dict[str, Element], names: dict[Element, str], dialect: Dialect, draft: Draft
) -> None:
    source = nodes.get(arc.attributes.get("source", "")) or _end(arc, "source", nodes)
    target = nodes.get(arc.attributes.get("target", "")) or _end(arc, "target", nodes)
    if source.tag == target.tag:
        arc.fail(f"it joins two {source.tag}s. An arc joins a place and a transition.")
    if source.tag == "place":
        place, transition, direction = source, target, "input"
    else:
        place, transition, direction = target, source, "output"
    if arc.tag == "arc" and not arc.children and _BARE_ARC.issuperset(arc.attributes):
        draft.arc(arc, direction, names[place], names[transition])
        return
    try:
        kind, weight = dialect.arc(arc)
    except PetrilabError:
        with blaming(arc.where):
            raise
    if kind in ("inhibitor", "input") and direction == "output":
        arc.fail(f"an {kind} arc must lead from a place to a transition.")
    if kind == "output" and direction == "input":
        arc.fail("an output arc must lead from a transition to a place.")
    if arc.children and (own_weight := pnml_block.read_weight(arc)):
        _report_overruled(arc, "inscription", own_weight, draft)
        weight = own_weight
    if dialect.pipe and weight == "0":  # PIPE's way to switch an arc off.
        return
    if kind == "biflow":
        kinds = ["input", "output"]
    elif kind == "normal":
        kinds = [direction]
    else:
        kinds = [kind]
    for each in kinds:
        draft.arc(arc, each, names[place], names[transition], weight)
