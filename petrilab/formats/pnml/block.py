"""petrilab's tool-specific PNML block, which holds what the standard cannot. Both directions are here.

A block holds one element, whose attributes are the keyword arguments of the declaration. A value that
standard PNML holds exactly is not repeated, so an edit made in another tool takes effect.
"""

from fractions import Fraction
from typing import Any
from xml.etree.ElementTree import Element as Output
from xml.etree.ElementTree import SubElement

from petrilab.formats.draft import Draft, read_number
from petrilab.formats.unread import Known
from petrilab.formats.xmltree import Element
from petrilab.net.access import parameter_notes
from petrilab.net.delays import Distribution
from petrilab.net.elements import Interval, Place, Transition
from petrilab.net.expressions.expression import Expression, expression
from petrilab.net.net import Net
from petrilab.support.errors import PetrilabError, blaming, excerpt

TOOL = "petrilab"
VERSION = 1
# It adds the units and labels of parameters. A block has the oldest version that holds it.
NEWEST_VERSION = 2
_ARGUMENTS = {
    "place": {"label", "tokens", "capacity", "hold"},
    "transition": {"label", "guard", "rate", "servers", "weight", "priority", "delay", "clock"},
}
_USUAL = {"tool": TOOL, "version": str(VERSION)}
_UNLIMITED = ""


def _known_block(attributes: str, **children: Known) -> Known:
    return Known("tool version", {"settings": Known(attributes, children)}, single=True)


# What the block may hold, by the element that it stands in.
KNOWN = {
    "net": _known_block(
        "name timeUnit",
        parameter=Known("name value unit label"),
        register=Known("name value label"),
        decision=Known("name value label"),
    ),
    "place": _known_block(" ".join(["name", *_ARGUMENTS["place"]])),
    "transition": _known_block(
        " ".join(["name", *_ARGUMENTS["transition"]]),
        distribution=Known(
            "family",
            {"argument": Known("name value", values={"limit": ("inf", "-inf")})},
            text=True,
            single=True,
        ),
        interval=Known(
            "earliest latest",
            values={"open": ("earliest", "latest", "earliest latest", "latest earliest")},
            single=True,
        ),
        update=Known("register value"),
        outranks=Known("transition"),
    ),
    "arc": _known_block("weight"),
}


def is_plain(value: Expression) -> bool:
    """Whether a count is a literal, which a standard label holds."""
    return isinstance(value.tree, Fraction)


def write_net(parent: Output, net: Net) -> None:
    """Add the block of a net."""
    has_notes = any(any(parameter_notes(net, name)) for name in net.parameters)
    body = _new_block(parent, NEWEST_VERSION if has_notes else VERSION, name=net.name, timeUnit=net.time_unit)
    for name, value in net.parameters.items():
        unit, label = parameter_notes(net, name)
        _child(body, "parameter", name=name, value=value, unit=unit, label=label or None)
    for tag, variables in ("register", net.registers), ("decision", net.decisions):
        for name, variable in variables.items():
            _child(body, tag, name=name, value=variable.value, label=variable.label or None)


def read_net(net: Element, draft: Draft) -> None:
    """Apply the block of a net, if it has one."""
    body = settings_of(net)
    if body is None:
        return
    draft.name, draft.time_unit = body.require("name"), body.get("timeUnit") or None
    draft.own = True
    for child in body.children:
        name = child.require("name")
        if child.tag == "parameter":
            with blaming(child.where):
                value = read_number(child.get("value")) if child.get("value") else None
            notes = {key: child.attributes.get(key, "") for key in ("unit", "label")}
            draft.add("parameter", name, child.where, value=value, **notes)
        elif child.tag in ("register", "decision"):
            options = {"initial" if child.tag == "register" else "condition": _parsed(child, "value")}
            draft.add(child.tag, name, child.where, label=child.attributes.get("label", ""), **options)
        else:
            child.fail("this is no part of a petrilab block.")


def write_place(parent: Output, place: Place) -> None:
    """Add the block of a place."""
    tokens = None if is_plain(place.tokens) else place.tokens
    _new_block(
        parent,
        name=place.name,
        label=place.label or None,
        tokens=tokens,
        capacity=place.capacity,
        hold=place.hold,
    )


def write_transition(parent: Output, transition: Transition) -> None:
    """Add the block of a transition."""
    delay, interval = transition.delay, transition.interval
    servers = _UNLIMITED if transition.servers is None else transition.servers
    body = _new_block(
        parent,
        name=transition.name,
        label=transition.label or None,
        guard=transition.guard,
        rate=transition.rate,
        servers=None if str(servers) == "1" else servers,
        weight=transition.weight,
        priority=transition.priority if transition.priority or transition.weight else None,
        delay=delay if isinstance(delay, Expression) else None,
        clock=None if transition.clock == "restart" else transition.clock,
    )
    if isinstance(delay, Distribution):
        if delay.custom is not None:
            raise PetrilabError(
                f"the delay of transition {transition.name!r} is a custom SciPy distribution, which has no "
                "name to save it by. Use empirical, or a named distribution."
            )
        element = _child(body, "distribution", family=delay.family)
        element.text = " ".join(map(repr, delay.values)) or None
        for name, value in delay.arguments:
            _child(element, "argument", name=name, **{"limit" if isinstance(value, str) else "value": value})
    if interval is not None:
        ends = [end for end in ("earliest", "latest") if getattr(interval, f"open_{end}")]
        _child(
            body, "interval", earliest=interval.earliest, latest=interval.latest, open=" ".join(ends) or None
        )
    for register, value in transition.updates:
        _child(body, "update", register=register, value=value)
    for other in transition.outranks:
        _child(body, "outranks", transition=other)


def read_node(node: Element, body: Element) -> dict[str, Any]:
    """The arguments that the block of a place or transition gives. `body` is from `settings_of`."""
    options: dict[str, Any] = {"label": ""}
    for key, text in body.attributes.items():
        if key == "name":
            continue
        if key not in _ARGUMENTS[node.tag]:
            body.fail(f"a {node.tag} has no {excerpt(key)}.")
        if key in ("label", "clock"):
            options[key] = text
        elif key == "priority":
            options[key] = read_number(text)
        else:
            options[key] = expression(text) if text else None
    for child in body.children:
        if node.tag == "place" or child.tag not in ("distribution", "interval", "update", "outranks"):
            child.fail("this is no part of a petrilab block.")
        if child.tag == "distribution":
            if body.get("delay"):
                child.fail("the transition already has a delay.")
            options["delay"] = _distribution(child)
        elif child.tag == "interval":
            latest = _parsed(child, "latest") if child.get("latest") else None
            open_ends = child.get("open").lower().split()
            options["interval"] = Interval(
                _parsed(child, "earliest"), latest, "earliest" in open_ends, "latest" in open_ends
            )
        elif child.tag == "update":
            updates, register = options.setdefault("updates", {}), child.require("register")
            if register in updates:
                child.fail(f"register {excerpt(register)} is updated twice.")
            updates[register] = _parsed(child, "value")
    return options


def _distribution(element: Element) -> Distribution:
    family = element.require("family")
    if element.text and family != "empirical":
        element.fail("only an empirical distribution lists values.")
    arguments = tuple((item.require("name"), _argument(item)) for item in element.all("argument"))
    values = tuple(float(read_number(word)) for word in element.text.split())
    return Distribution(family, arguments, values)


def write_weight(parent: Output, weight: Expression) -> None:
    """Add the block of an arc, if its weight needs one."""
    if not is_plain(weight):
        _new_block(parent, weight=weight)


def read_weight(arc: Element) -> Expression | None:
    """The weight in the block of an arc, if it has one."""
    body = settings_of(arc)
    return None if body is None else _parsed(body, "weight")


def read_outranks(body: Element) -> list[str]:
    """The transitions over which the one with these settings has priority."""
    return [child.require("transition") for child in body.all("outranks")]


def exact_name(node: Element) -> str:
    """The name in a node's block, which keeps its inner spaces."""
    body = settings_of(node)
    return "" if body is None else body.get("name")


def _child(parent: Output, tag: str, /, **attributes: object) -> Output:
    return SubElement(
        parent, tag, {key: str(value) for key, value in attributes.items() if value is not None}
    )


def _new_block(parent: Output, version: int = VERSION, /, **attributes: object) -> Output:
    return _child(_child(parent, "toolspecific", tool=TOOL, version=version), "settings", **attributes)


def settings_of(node: Element) -> Element | None:
    """The element within a node's block, if it has a block."""
    for block in node.children:
        if block.tag != "toolspecific":
            continue
        if block.attributes == _USUAL and len(block.children) == 1 and block.children[0].tag == "settings":
            return block.children[0]
        if block.get("tool") == TOOL:
            if block.get("version") not in (str(VERSION), str(NEWEST_VERSION)):
                block.fail(
                    f"it is in petrilab's format {excerpt(block.get('version'))}, and this release reads "
                    f"formats up to {NEWEST_VERSION}. Upgrade petrilab."
                )
            return block.one("settings") or block.fail("petrilab's block has no <settings>.")
    return None


def _parsed(element: Element, attribute: str) -> Expression:
    text = element.require(attribute)
    with blaming(element.where):
        return expression(text)


def _argument(element: Element) -> Expression | str:
    return element.get("limit") if element.get("limit") in ("inf", "-inf") else _parsed(element, "value")
