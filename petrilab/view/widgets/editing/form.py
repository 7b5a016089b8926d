"""The side form: the fields of what is selected, and what typing in one does to the net."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

from petrilab.formats.draft import read_number
from petrilab.net import delays
from petrilab.net.access import find_transition, renamed
from petrilab.net.delays import Distribution
from petrilab.net.elements import ARC_KINDS, Interval, Transition
from petrilab.net.expressions.expression import expression
from petrilab.net.net import Net
from petrilab.support.errors import PetrilabError
from petrilab.view.drawings.nets import node_key
from petrilab.view.widgets.editing import commands

Section = dict[str, Any]
# What a transition gets when a timing is first chosen for it.
_TIMINGS: dict[str, dict[str, Any]] = {
    "untimed": {"rate": None, "weight": None, "delay": None, "interval": None},
    "exponential": {"rate": 1},
    "immediate": {"weight": 1},
    "fixed": {"delay": 1},
    "interval": {"interval": (0, None)},
    "weibull": {"delay": delays.weibull(shape=2, scale=1)},
    "lognormal": {"delay": delays.lognormal(log_mean=0, log_sd=1)},
    "gamma": {"delay": delays.gamma(shape=2, scale=1)},
    "uniform": {"delay": delays.uniform(0, 1)},
    "truncated_normal": {"delay": delays.truncated_normal(normal_mean=1, normal_sd=0.2)},
}
_ARGUMENT = "argument "
_NEEDED = ("rate", "weight", "delay", "earliest", "priority")


def _field(
    name: str, value: object, hint: str = "", options: Sequence[str] = (), title: str = ""
) -> dict[str, Any]:
    text = "" if value is None else str(value)
    return {
        "name": name,
        "title": title or name.capitalize(),
        "value": text,
        "hint": hint,
        "options": list(options),
    }


def sections(net: Net, selected: str) -> list[Section]:
    """The form: what is selected or else the net, and then the parameters."""
    kind, _, name = selected.partition(":")
    if kind == "place":
        place = net.places[name]
        fields = [
            _field("name", name),
            _field("tokens", place.tokens),
            _field("capacity", place.capacity, "unlimited"),
            _field("hold", place.hold, "no holding time"),
            _field("label", place.label),
        ]
    elif kind == "transition":
        fields = _transition_fields(net.transitions[name])
    elif kind == "arc":
        arc_kind, end, transition = name.split("\t")
        weight = commands.arc_weights(net, arc_kind, transition)[end]
        fields = [_field("kind", arc_kind, options=ARC_KINDS), _field("weight", weight)]
    else:
        fields = [_field("name", net.name), _field("time unit", net.time_unit, "such as h")]
    parameters = [
        _field(key, value, "symbolic", title=key) | {"removes": f"parameter:{key}"}
        for key, value in net.parameters.items()
    ]
    parameters.append(_field("", "", "lam = 1e-6", title="New parameter"))
    return [
        {"title": (kind or "net").capitalize(), "key": selected, "fields": fields},
        {"title": "Parameters", "key": "parameters", "fields": parameters},
    ]


def _transition_fields(transition: Transition) -> list[dict[str, Any]]:
    delay = transition.delay
    timing = delay.family if isinstance(delay, Distribution) else transition.kind
    fields = [
        _field("name", transition.name),
        _field("timing", timing, options=list(dict.fromkeys([*_TIMINGS, timing]))),
    ]
    if isinstance(delay, Distribution):
        for name, value in delay.arguments:
            fields.append(_field(_ARGUMENT + name, value, title=name.replace("_", " ").capitalize()))
    elif transition.interval is not None:
        fields.append(_field("earliest", transition.interval.earliest))
        fields.append(_field("latest", transition.interval.latest, "no deadline"))
    else:
        for name in "rate", "weight", "delay":
            if getattr(transition, name) is not None:
                fields.append(_field(name, getattr(transition, name)))
    if transition.rate is not None or delay is not None:
        fields.append(
            _field("servers", "inf" if transition.servers is None else transition.servers, "a number, or inf")
        )
    if delay is not None:
        fields.append(_field("clock", transition.clock, options=["restart", "keep"]))
    if transition.rate is None:
        fields.append(_field("priority", transition.priority))
    return [*fields, _field("guard", transition.guard, "always"), _field("label", transition.label)]


def fill_in(net: Net, key: str, field: str, text: str) -> tuple[Net, str]:
    """Change a net as a field says. Return the net, and the key that what was changed now has."""
    kind, _, name = key.partition(":")
    text = text.strip()
    if kind == "parameters":
        return _with_parameter(net, field, text), key
    if kind == "arc":
        arc_kind, place, transition = name.split("\t")
        if field == "kind":
            return net, commands.change_arc_kind(net, arc_kind, place, transition, text)
        commands.set_arc(net, arc_kind, place, transition, weight=_value(text or "1"))
        return net, key
    if not kind:
        return (
            renamed(net, text, net.time_unit) if field == "name" else renamed(net, net.name, text or None)
        ), key
    if field in ("name", "label", "clock"):
        changes: dict[str, Any] = {field: text}
    elif kind == "place":
        changes = {field: _value(text or "0") if field == "tokens" else _value(text)}
    else:
        changes = _transition_changes(find_transition(net, name), field, text)
    net.change(name, kind=kind, **changes)
    return net, node_key(kind, text) if field == "name" else key


def _transition_changes(transition: Transition, field: str, text: str) -> dict[str, Any]:
    if field == "timing":
        return _TIMINGS.get(text, {})
    if not text and (field in _NEEDED or field.startswith(_ARGUMENT)):
        raise PetrilabError(
            f"Transition {transition.name!r}: give its {field.removeprefix(_ARGUMENT)} a value."
        )
    value = _value(text)
    if field == "servers":
        return {"servers": math.inf if text == "∞" else _value(text or "1")}
    if field in ("earliest", "latest"):
        interval = transition.interval or Interval(0, None)
        if field == "latest" and interval.latest is None:
            interval = replace(interval, open_latest=False)
        return {"interval": replace(interval, **{field: value})}
    if field.startswith(_ARGUMENT) and isinstance(transition.delay, Distribution):
        is_unbounded = text in ("inf", "-inf")  # SciPy's families take that, and a net holds it as text.
        changed = {field.removeprefix(_ARGUMENT): text if is_unbounded else expression(value)}
        arguments = tuple((dict(transition.delay.arguments) | changed).items())
        return {"delay": replace(transition.delay, arguments=arguments)}
    return {field: value}


def _with_parameter(net: Net, name: str, text: str) -> Net:
    if not name:
        name, _, text = (part.strip() for part in text.partition("="))
        if name not in net.parameters:
            net.parameter(name)
    return net.with_parameters({name: read_number(text) if text else None})


def _value(text: str) -> Any:
    """A plain number as a number, nothing as None, and anything else as an expression."""
    with suppress(ValueError, PetrilabError):
        if math.isfinite(float(text)):
            return read_number(text)
    return text or None
