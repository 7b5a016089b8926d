"""What the labels of PNML nodes mean, in the dialects of other tools."""

import re
from functools import cached_property
from typing import Any

from petrilab.formats.draft import agreed, one_line, read_number
from petrilab.formats.pnml.block import TOOL
from petrilab.formats.unread import ONE, Unread
from petrilab.formats.xmltree import Element
from petrilab.net import delays
from petrilab.net.elements import Interval
from petrilab.net.expressions.expression import Value
from petrilab.net.expressions.parser import quote
from petrilab.support.errors import PetrilabError, excerpt

_ARC_TYPES = {
    **dict.fromkeys(("", "normal", "regular", "ordinary", "standard", "arc"), "normal"),
    **dict.fromkeys(("inhibitor", "inhibition", "inhibit", "inhibitorarc", "tapninhibitor"), "inhibitor"),
    **dict.fromkeys(("test", "read", "readarc"), "read"),
    **dict.fromkeys(("reset", "resetarc"), "reset"),
    **{kind: kind for kind in ("biflow", "input", "output")},
}
# The labels with which PIPE times a transition.
_PIPE_TIMING = ("rate", "timed", "priority", "infiniteServer", "numberOfServers", "parameter")
# Of several such labels on one node, the first will do.
_CAPTIONS = ("name", "label")
# What tools write as the priority of a timed transition, where it has none.
_NO_PRIORITY = ("", "0", "1")
_PM4PY_READINGS = {
    "EXPONENTIAL": "with a rate where ProM has a mean",
    "UNIFORM": "with a width where ProM has an upper bound",
}
_PLACE_REFERENCE = re.compile(r"(#|cap)\(([^(),]{1,200})(?:,[^()]{0,200})?\)")


def label(node: Element, *tags: str) -> str:
    """The text of a label, which the standard puts in <text> and PIPE in <value>.

    A label may be repeated, if the copies are empty or agree.
    """
    texts = []
    for element in node.children:
        if element.tag in tags:
            for inner in element.children:
                if inner.text and inner.tag in ("text", "value"):
                    texts.append(inner.text)
            if element.attributes:
                texts += filter(None, (element.get("value"), element.get("text")))
            if element.text:
                texts.append(element.text)
    if not texts:
        return ""
    if len(texts) == 1 or tags[0] in _CAPTIONS:
        return texts[0]
    return agreed(f"<{tags[0]}>", *texts)


def _label_or_attribute(node: Element, name: str, what: str) -> str:
    text = label(node, name)
    return agreed(what, text, node.get(name)) if name in node.attributes else text


def tool_block(node: Element, tool: str) -> Element | None:
    """A node's tool-specific block for one tool."""
    for block in node.children:
        if block.tag == "toolspecific" and block.get("tool") == tool:
            return block
    return None


def is_invisible(node: Element) -> bool:
    """Whether ProM or pm4py would take a transition for one that leaves no event in a log."""
    prom = tool_block(node, "ProM")
    if prom is not None and "invisible" in prom.get("activity"):
        return True
    settings = _properties(tool_block(node, "StochasticPetriNet"))
    return "true" in (settings.get("invisible", "").lower(), node.get("invisible").lower())


class Dialect:
    """How one <net> spells its values.

    `names` has the name of each node, and `nodes` the node of each id. `pipe` tells whether the net is in
    PIPE's dialect, which Storm writes too.
    """

    def __init__(
        self,
        net: Element,
        names: dict[Element, str],
        nodes: dict[str, Element],
        unread: Unread,
        *,
        pipe: bool,
        standalone: bool,
    ) -> None:
        self.net = net
        self.nodes = nodes
        self.names = names
        self.unread = unread
        self.definitions: dict[str, str] = {}
        self.token_class = ""
        self.pipe = pipe
        # Only PIPE 5 writes standalone="yes", and only there does an inhibitor ignore its weight.
        self.pipe5 = pipe and standalone
        self.time_net = net.get("type").rstrip("/").endswith("/tpn")
        block = tool_block(net, "StochasticPetriNet")
        settings = _properties(block)
        self.time_unit = settings.get("timeUnit", "").lower().removeprefix("unspecified") or None
        self.policy = settings.get("executionPolicy", "race enabling").lower()

    @cached_property
    def places(self) -> dict[str, tuple[str, Element]]:
        """The name and the element of each place, by its caption and by its id."""
        keyed = [(one_line(label(node, "name")), node) for node in self.names] + list(self.nodes.items())
        return {key: (self.names[node], node) for key, node in keyed if node.tag == "place"}

    @cached_property
    def prom(self) -> bool:
        """Whether ProM, not pm4py, wrote the stochastic annotations."""
        return bool(tool_block(self.net, "StochasticPetriNet")) or any(map(_is_marked_by_prom, self.names))

    @cached_property
    def has_traces_of_prom(self) -> bool:
        """Whether ProM has marked anything but invisible transitions, which pm4py marks in the same way."""
        return any(
            item.get("tool") == "ProM" and item.get("activity") != "$invisible$" for item in self.net.walk()
        )

    def count(self, text: str, default: Value) -> Value:
        """A marking, capacity or weight, which PIPE writes after a token class, as in ``Default,2``."""
        if not text:
            return default
        if text.isdigit():
            return text
        text = self.expression(text)
        if "," not in text or "`" in text.partition(",")[0]:
            return text
        fields = [field.strip() for field in text.split(",")]
        classes, counts = fields[0::2], fields[1::2]
        if re.fullmatch(r"[-+\d.]*", classes[0]):
            raise PetrilabError(f"expected a whole number, not {excerpt(text)}.")
        self.token_class = self.token_class or classes[0]
        if set(classes) != {self.token_class}:
            raise PetrilabError(f"{excerpt(text)} uses several token classes, but no <token> declares them.")
        if len(set(counts)) > 1:
            raise PetrilabError(f"{excerpt(text)} gives one token class two different counts.")
        return counts[0] or default

    def tokens(self, node: Element) -> Value:
        """A place's initial marking, from its label or its attribute."""
        return self.count(_label_or_attribute(node, "initialMarking", "initial marking"), 0)

    def capacity(self, node: Element) -> Value | None:
        """A place's capacity, where 0 and -1 mean none."""
        capacity = self.count(_label_or_attribute(node, "capacity", "capacity"), "0")
        return None if capacity in ("0", "-1") else capacity

    def arc(self, node: Element) -> tuple[str, Value]:
        """An arc's type and weight."""
        kind = arc_type(node)
        if kind in ("normal", "input", "output"):
            _refuse_special_arc(node)
        text = agreed("weight", label(node, "inscription"), node.get("weight"))
        # TAPAAL writes inscription="1" beside any weight.
        if node.get("inscription") not in ("", "1"):
            text = agreed("weight", text, node.get("inscription"))
        weight = self.count(text, 1)
        if kind == "inhibitor" and self.pipe and (self.pipe5 or weight == "0"):
            weight = 1
        return kind, weight

    def timing(self, node: Element) -> dict[str, Any]:
        """The timing arguments of a transition. Of several ways to time it, the first here holds."""
        blocks: dict[str, Element] = {}
        intervals, pipe_labels = [], []
        for child in node.children:
            if child.tag == "toolspecific":
                blocks.setdefault(child.get("tool"), child)
            elif child.tag == "delay":
                intervals.append(child)
            elif child.tag in _PIPE_TIMING:
                pipe_labels.append(child)
        annotations, pipe_block = blocks.get("StochasticPetriNet"), blocks.get("PIPE")
        if pipe_block and pipe_block.get("rateDefinition"):
            pipe_labels.append(pipe_block)

        options: dict[str, Any]
        if TOOL in blocks:
            options = {}
            unused = [annotations, *intervals, *pipe_labels]
        elif annotations:
            options = self._stochastic(annotations)
            unused = [*intervals, *pipe_labels]
        elif intervals or self.time_net:
            delay = node.one("delay")
            options = {"interval": _interval(delay) if delay else (0, None)}
            unused = [*pipe_labels]
        elif self.pipe or node.all("rate", "timed"):
            options = self._pipe_timing(node, pipe_block)
            unused = []
        else:
            options = {}
            unused = [*pipe_labels]
        for element in unused:
            if element:
                self.unread.skip(f"<{element.tag}> of a transition", element.line)
        return options

    def _pipe_timing(self, node: Element, block: Element | None) -> dict[str, Any]:
        rate = self.expression(label(node, "rate")) or "1"
        named = agreed("rate", block.get("rateDefinition") if block else "", label(node, "parameter"))
        if named:
            if named not in self.definitions:
                raise PetrilabError(f"its rate {excerpt(named)} has no <definition>.")
            rate = self.definitions[named]
        priority = label(node, "priority")
        infinite = _flag(node, "infiniteServer")
        if not _flag(node, "timed"):
            if not self.pipe and not node.all("timed"):
                self.unread.doubt(
                    "it has no <timed>, so its <rate> is read as an immediate weight.", node.where
                )
            return {"weight": rate, "priority": read_number(priority or "1")}
        if priority not in _NO_PRIORITY:
            self.unread.skip("the <priority> of a timed transition", node.line)
        if infinite:
            return {"rate": rate, "servers": None}
        return {"rate": rate, "servers": read_number(label(node, "numberOfServers") or "1")}

    def expression(self, text: str) -> str:
        """PIPE's ``#(P0)`` and ``cap(P0)`` in our spelling."""
        return _PLACE_REFERENCE.sub(self._place_reference, text) if "(" in text else text

    @cached_property
    def _by_name(self) -> dict[str, tuple[str, Element]]:
        """Before version 5, PIPE's expressions go by a place's name, whatever its case and spaces."""
        return {_loose(label(node, "name")): (name, node) for name, node in reversed(self.places.values())}

    def _place_reference(self, match: re.Match) -> str:
        key = match[2].strip()
        found = self.places.get(key) if self.pipe5 else self._by_name.get(_loose(key), self.places.get(key))
        if found is None:
            raise PetrilabError(f"{excerpt(match[0])} names no place.")
        name, node = found
        if match[1] == "#":
            return quote(name)
        return str(read_number(label(node, "capacity").rpartition(",")[2] or node.get("capacity", "0")))

    def _stochastic(self, block: Element) -> dict[str, Any]:
        settings = _properties(block)
        family = settings.get("distributionType", "UNDEFINED").upper()
        if family == "UNDEFINED":
            if settings.get("weight", "1") not in ONE or settings.get("priority", "") not in _NO_PRIORITY:
                self.unread.skip("the weight and priority of a transition with no distribution", block.line)
            return {}
        if family == "IMMEDIATE":
            return {
                "weight": settings.get("weight", 1),
                "priority": read_number(settings.get("priority", "1")),
            }
        if "race" not in self.policy or "resampl" in self.policy:
            raise PetrilabError(f"the execution policy {excerpt(self.policy)} is not supported.")
        if settings.get("priority", "") not in _NO_PRIORITY:
            self.unread.skip("the priority of a timed transition", block.line)
        values = [read_number(part) for part in settings.get("distributionParameters", "").split(";") if part]
        is_like_pm4py = "invisible" in settings and not self.has_traces_of_prom
        if family in _PM4PY_READINGS and not self.prom and not is_like_pm4py:
            self.unread.doubt(
                f"the file may be ProM's or pm4py's. It is read as pm4py's, {_PM4PY_READINGS[family]}. For "
                'ProM\'s, put <toolspecific tool="StochasticPetriNet" version="0.2"/> in the <net>.',
                block.where,
            )
        delay: Any
        # The two tools give the same families different parameters.
        match family, self.prom, *values:
            case "DETERMINISTIC", _, delay:
                pass
            case "EXPONENTIAL", prom, value:
                delay = delays.exponential(mean=value) if prom else delays.exponential(rate=value)
            case "UNIFORM", prom, low, second:
                delay = delays.uniform(low, second if prom else f"{low} + {second}")
            case "NORMAL", _, mean, deviation:
                delay = delays.truncated_normal(normal_mean=mean, normal_sd=deviation) if deviation else mean
            case "LOGNORMAL", _, mean, deviation:
                delay = delays.lognormal(log_mean=mean, log_sd=deviation)
            case "GAMMA", _, shape, scale:
                delay = delays.gamma(shape=shape, scale=scale)
            case "LOGNORMAL", False, shape, shift, scale:
                delay = delays.distribution("scipy.lognorm", s=shape, loc=shift, scale=scale)
            case "GAMMA", False, shape, shift, scale:
                delay = delays.distribution("scipy.gamma", a=shape, loc=shift, scale=scale)
            case "BETA", _, alpha, beta:
                delay = delays.distribution("scipy.beta", a=alpha, b=beta)
            case _:
                raise PetrilabError(
                    f"the distribution {excerpt(family)} with {len(values)} values is not supported."
                )
        return {"delay": delay, "clock": "keep" if re.search(r"(?<![a-z])age", self.policy) else "restart"}


def _is_marked_by_prom(node: Element) -> bool:
    """Whether a node shows that ProM, not pm4py, wrote the stochastic annotations."""
    if node.tag == "place":
        # pm4py copies ProM's block to invisible transitions, but never to places.
        return tool_block(node, "ProM") is not None
    # The first version of these annotations is older than pm4py.
    block = tool_block(node, "StochasticPetriNet")
    return block is not None and block.get("version") == "0.1"


def arc_type(arc: Element) -> str:
    """The type of an arc, which a file may give in several spellings at once."""
    if arc.tag == "arc" and "type" not in arc.attributes and not arc.all("type", "arctype", "arcType"):
        return "normal"
    spellings = {arc.get("type"), label(arc, "type"), label(arc, "arctype"), label(arc, "arcType")}
    if arc.tag == "inhibitorArc":
        spellings.add("inhibitor")
    kinds = {_ARC_TYPES.get(spelling.lower(), spelling) for spelling in spellings} - {"normal"}
    if not kinds:
        return "normal"
    if len(kinds) > 1 or not kinds <= set(_ARC_TYPES.values()):
        raise PetrilabError(f"arcs of type {excerpt(' and '.join(sorted(kinds)))} are not supported.")
    return kinds.pop()


def _refuse_special_arc(arc: Element) -> None:
    for block in arc.all("toolspecific"):
        if block.get("tool") == TOOL:
            continue
        for item in block.walk():
            words = " ".join([item.tag, item.text, *item.attributes, *item.attributes.values()]).lower()
            if re.search("inhibit|reset", words) and "false" not in words:
                raise PetrilabError(
                    f"{excerpt(block.get('tool'))} marks it as a special arc, in a way of its own."
                )


def _loose(name: str) -> str:
    return "".join(name.split()).casefold()


def _properties(block: Element | None) -> dict[str, str]:
    return (
        {} if block is None else {item.get("key"): item.text for item in block.all("property") if item.text}
    )


def _flag(node: Element, tag: str) -> bool:
    text = label(node, tag).lower() or "false"
    if text not in ("true", "false"):
        raise PetrilabError(f"<{tag}> must be true or false, not {excerpt(text)}.")
    return text == "true"


def _interval(delay: Element) -> Interval:
    interval = delay.one("interval")
    if interval is None or len(interval.children) != 2:
        raise PetrilabError("a <delay> must hold a MathML <interval> with two bounds.")
    closure = interval.get("closure", "closed")
    if closure not in ("closed", "open", "closed-open", "open-closed"):
        raise PetrilabError(f"an interval cannot have the closure {excerpt(closure)}.")
    earliest, latest = interval.children
    endless = latest.tag == "infinity" or latest.text == "infty"
    return Interval(
        earliest.text, None if endless else latest.text, closure.startswith("open"), closure.endswith("open")
    )
