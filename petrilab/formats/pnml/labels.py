"""What the labels of PNML nodes mean, in the dialects of other tools."""

import re
from collections.abc import Iterable
from functools import cached_property
from typing import Any

from petrilab.formats.draft import agreed, read_number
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
            texts += [inner.text for inner in element.all("text", "value")]
            if element.attributes:
                texts += [element.get("value"), element.get("text")]
            texts.append(element.text)
    if not texts:
        return ""
    if tags[0] in _CAPTIONS:
        return next(filter(None, texts), "")
    return agreed(f"<{tags[0]}>", *texts)


def tool_block(node: Element, tool: str) -> Element | None:
    """A node's tool-specific block for one tool."""
    return next((block for block in node.all("toolspecific") if block.get("tool") == tool), None)


class Dialect:
    """How one <net> spells its values.

    `places` maps each id or name of a place to its name and its element. `pipe` tells whether the net is
    in PIPE's dialect, which Storm writes too.
    """

    def __init__(
        self,
        net: Element,
        nodes: Iterable[Element],
        places: dict[str, tuple[str, Element]],
        unread: Unread,
        *,
        pipe: bool,
        standalone: bool,
    ) -> None:
        self.places = places
        self.unread = unread
        self.definitions: dict[str, str] = {}
        self.token_class = ""
        self.pipe = pipe
        # Only PIPE 5 writes standalone="yes", and only there does an inhibitor ignore its weight.
        self.pipe5 = pipe and standalone
        self.time_net = net.get("type").rstrip("/").endswith("/tpn")
        block = tool_block(net, "StochasticPetriNet")
        self.prom = block is not None or any(map(_is_marked_by_prom, nodes))
        # pm4py marks only invisible transitions as ProM does.
        self.has_traces_of_prom = any(
            item.get("tool") == "ProM" and item.get("activity") != "$invisible$" for item in net.walk()
        )
        settings = _properties(block)
        self.time_unit = settings.get("timeUnit", "").lower().removeprefix("unspecified") or None
        self.policy = settings.get("executionPolicy", "race enabling").lower()

    def count(self, text: str, default: Value) -> Value:
        """A marking, capacity or weight, which PIPE writes after a token class, as in ``Default,2``."""
        if not text:
            return default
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
        text = agreed("initial marking", label(node, "initialMarking"), node.get("initialMarking"))
        return self.count(text, 0)

    def capacity(self, node: Element) -> Value | None:
        """A place's capacity, where 0 and -1 mean none."""
        capacity = self.count(agreed("capacity", label(node, "capacity"), node.get("capacity")), "0")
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
        annotations = tool_block(node, "StochasticPetriNet")
        intervals = node.all("delay")
        pipe_labels = node.all(*_PIPE_TIMING)
        pipe_block = tool_block(node, "PIPE")
        if pipe_block and pipe_block.get("rateDefinition"):
            pipe_labels.append(pipe_block)

        options: dict[str, Any]
        if tool_block(node, TOOL):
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
        for element in filter(None, unused):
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
