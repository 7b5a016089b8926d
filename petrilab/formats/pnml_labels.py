"""What the labels of PNML nodes mean, in the dialects of other tools."""

import re
from functools import cached_property
from typing import Any

from petrilab.formats.draft import read_number
from petrilab.formats.xmltree import Element
from petrilab.net import delays
from petrilab.net.elements import Interval
from petrilab.net.expressions import Value
from petrilab.net.parser import quote
from petrilab.support.errors import PetrilabError, excerpt

_ARC_TYPES = {
    **dict.fromkeys(("", "normal", "regular", "arc"), "normal"),
    **dict.fromkeys(("inhibitor", "inhibition", "inhibit", "inhibitorarc", "tapninhibitor"), "inhibitor"),
    **dict.fromkeys(("test", "read", "readarc"), "read"),
    "reset": "reset",
    "biflow": "biflow",
}
_PLACE_REFERENCE = re.compile(r"(#|cap)\(([^(),]{1,200})(?:,[^()]{0,200})?\)")


def label(node: Element, *tags: str) -> str:
    """The text of a label, which the standard puts in <text> and PIPE in <value>."""
    element = node.one(*tags)
    if element is None:
        return ""
    inner = element.one("text", "value")
    return inner.text if inner else element.get("value") or element.get("text") or element.text


def tool_block(node: Element, tool: str) -> Element | None:
    """A node's tool-specific block for one tool."""
    return next((block for block in node.all("toolspecific") if block.get("tool") == tool), None)


def is_pipe(net: Element) -> bool:
    """Whether a net is in PIPE's dialect, which Storm writes too."""
    return any(element.tag == "value" for element in net.walk())


class Dialect:
    """How one <net> spells its values. `places` maps each id or name of a place to its element."""

    def __init__(self, net: Element, places: dict[str, tuple[str, Element]], standalone: bool) -> None:
        self.places = places
        self.definitions: dict[str, str] = {}
        self.pipe = is_pipe(net)
        # Only PIPE 5 writes standalone="yes", and only there does an inhibitor ignore its weight.
        self.pipe5 = self.pipe and standalone
        block = tool_block(net, "StochasticPetriNet")
        # pm4py copies ProM's block to invisible transitions, but never to places.
        self.prom = block is not None or any(tool_block(node, "ProM") for _, node in places.values())
        # The first version of these annotations is older than pm4py.
        marks = (tool_block(node, "StochasticPetriNet") for node in net.walk() if node.tag == "transition")
        self.prom = self.prom or any(mark and mark.get("version") == "0.1" for mark in marks)
        settings = _properties(block)
        self.time_unit = settings.get("timeUnit", "").lower().removeprefix("unspecified") or None
        self.policy = settings.get("executionPolicy", "race enabling").lower()

    def count(self, text: str, default: Value) -> Value:
        """A marking, capacity or weight, which PIPE writes after a token class, as in ``Default,2``."""
        text = self.expression(text)
        if "," in text and "`" not in text.partition(",")[0]:
            fields = [field.strip() for field in text.split(",")]
            if re.fullmatch(r"[-+\d.]*", fields[0]):
                raise PetrilabError(f"expected a whole number, not {excerpt(text)}.")
            if len(fields) > 2:
                raise PetrilabError(
                    f"{excerpt(text)} has several token classes. Coloured nets are not supported."
                )
            text = fields[1]
        return text or default

    def capacity(self, node: Element) -> Value | None:
        """A place's capacity, where 0 and -1 mean none."""
        capacity = self.count(label(node, "capacity"), "0")
        return None if capacity in ("0", "-1") else capacity

    def arc(self, node: Element) -> tuple[str, Value]:
        """An arc's type and weight."""
        spellings = {node.get("type"), label(node, "type"), label(node, "arctype", "arcType")}
        kinds = {_ARC_TYPES.get(spelling.lower(), spelling) for spelling in spellings} - {"normal"}
        kind = "inhibitor" if node.tag == "inhibitorArc" else min(kinds, default="normal")
        if len(kinds) > 1 or kind not in _ARC_TYPES.values():
            raise PetrilabError(f"arcs of type {excerpt(' and '.join(sorted(kinds)))} are not supported.")
        for block in node.all("toolspecific") if kind == "normal" else ():
            for item in block.walk() if block.get("tool") != "petrilab" else ():
                words = " ".join([item.tag, item.text, *item.attributes, *item.attributes.values()]).lower()
                if re.search("inhibit|reset", words) and "false" not in words:
                    raise PetrilabError(
                        f"{excerpt(block.get('tool'))} marks it as a special arc, in a way of its own."
                    )
        weight = self.count(label(node, "inscription") or node.get("weight") or node.get("inscription"), 1)
        return kind, 1 if kind == "inhibitor" and self.pipe and (self.pipe5 or weight == "0") else weight

    def timing(self, node: Element, timed_net: bool) -> dict[str, Any]:
        """The timing arguments of a transition."""
        if block := tool_block(node, "StochasticPetriNet"):
            return self._stochastic(_properties(block))
        if (delay := node.one("delay")) or timed_net:
            return {"interval": _interval(delay) if delay else (0, None)}
        if not self.pipe and not node.all("rate", "timed"):
            return {}
        rate = self.expression(label(node, "rate")) or "1"
        named = (block := tool_block(node, "PIPE")) and block.get("rateDefinition")
        if named := named or label(node, "parameter"):
            if named not in self.definitions:
                raise PetrilabError(f"its rate {excerpt(named)} has no <definition>.")
            rate = self.definitions[named]
        if _flag(node, "timed"):
            return {"rate": rate, "servers": None if _flag(node, "infiniteServer") else 1}
        return {"weight": rate, "priority": read_number(label(node, "priority") or "1")}

    def expression(self, text: str) -> str:
        """PIPE's ``#(P0)`` and ``cap(P0)`` in our spelling."""
        return _PLACE_REFERENCE.sub(self._place_reference, text)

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
        return (
            quote(name)
            if match[1] == "#"
            else str(read_number(label(node, "capacity").rpartition(",")[2] or "0"))
        )

    def _stochastic(self, settings: dict[str, str]) -> dict[str, Any]:
        family = settings.get("distributionType", "UNDEFINED").upper()
        if family == "UNDEFINED":
            return {}
        if family == "IMMEDIATE":
            return {
                "weight": settings.get("weight", 1),
                "priority": read_number(settings.get("priority", "1")),
            }
        if "race" not in self.policy or "resampl" in self.policy:
            raise PetrilabError(f"the execution policy {excerpt(self.policy)} is not supported.")
        values = [read_number(part) for part in settings.get("distributionParameters", "").split(";") if part]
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
