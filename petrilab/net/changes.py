"""Changing, renaming and removing the parts of a net, in place.

Each change is made on a copy, which the net takes over only when nothing was refused.
"""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from petrilab.net.access import element_names, elements_of, parameter_notes, set_outranks
from petrilab.net.declarations import (
    DEFAULT_SERVERS,
    TIMINGS,
    Declaration,
    check_name,
    in_order_of_kinds,
    merge_arcs,
    recheck,
    warn_of_unit,
)
from petrilab.net.elements import ARC_KINDS, Arc, Transition
from petrilab.net.expressions.expression import Expression
from petrilab.net.expressions.parser import quote
from petrilab.support.errors import PetrilabError, blaming, excerpt, listing, unknown

if TYPE_CHECKING:
    from petrilab.net.net import Net

_ARC_KEYWORDS = {f"{kind}s": kind for kind in ARC_KINDS}
# The keywords of each kind of part, with the value that None stands for.
_DEFAULTS: dict[str, dict[str, Any]] = {
    "parameter": {"value": None, "unit": None, "label": ""},
    "place": {"tokens": 0, "capacity": None, "hold": None, "label": "", "position": None},
    "register": {"initial": 0, "label": ""},
    "decision": {"condition": None, "label": ""},
    "transition": {
        **dict.fromkeys([*_ARC_KEYWORDS, *TIMINGS, "guard", "priority", "updates", "position"]),
        "servers": DEFAULT_SERVERS,
        "clock": "restart",
        "label": "",
    },
}


def free_name(net: "Net", kind: str, name: object, advice: str = "Choose another name.") -> str:
    """Return a name that the net does not use yet."""
    name = check_name(kind, name)
    # No expression reads a transition, so one may share its name with a place.
    if kind == "transition":
        taken = kind if name in net._transitions else None
    else:
        taken = net._scope.kind_of(name)
        if not taken and net._folding.sets:
            taken = net._folding.kind_of(name)
    if taken:
        raise PetrilabError(f"Net {net.name!r} already has a {taken} {name!r}. {advice}")
    return name


def node_name(net: "Net", kind: str, name: object, may_replace: bool) -> str:
    """Return the name under which a place or transition can be declared."""
    name = check_name(kind, name)
    if name not in _table(net, kind):
        return free_name(net, kind, name)
    if may_replace:
        return name
    return free_name(net, kind, name, "Give replace=True to replace it, or choose another name.")


def store_parameter(net: "Net", name: str, value: object, unit: object, label: object) -> None:
    """Check a parameter, and add it or put it in the place of its namesake."""
    net._scope.parameters[name], notes = Declaration(net._scope, "parameter", name).parameter(
        value, unit, label
    )
    if any(notes):
        net._parameter_notes[name] = notes
    else:
        net._parameter_notes.pop(name, None)


def store_transition(net: "Net", transition: Transition, servers: object) -> None:
    """Add a checked transition, or put it in the place of its namesake. `servers` is as it was given."""
    name = transition.name
    is_replaced = name in net._transitions
    net._transitions[name] = transition
    if servers is DEFAULT_SERVERS:
        net._default_servers.add(name)
    else:
        net._default_servers.discard(name)
    if is_replaced and transition.kind != "interval":
        _follow_in_outranks(net, name, None)


def add_place(net: "Net", name: str, given: Mapping[str, Any]) -> None:
    """Do what `Net.place` does for a new place with no colours."""
    name = free_name(net, "place", name)
    net._scope.places[name] = Declaration(net._scope, "place", name).place(**given)


def add_transition(net: "Net", declaration: Declaration, given: dict[str, Any], arcs: list[Arc]) -> None:
    """Do what `Net.transition` does for a new transition with no colours, whose arcs have been checked."""
    free_name(net, "transition", declaration.name)
    options = _DEFAULTS["transition"] | given
    if net._scope.decisions:
        transition = declaration.connected(declaration.transition(options), arcs)
    else:
        transition = declaration.transition(options, merge_arcs(arcs))
    store_transition(net, transition, options["servers"])


def change(net: "Net", node: object, kind: object, changes: Mapping[str, Any]) -> None:
    """Do what `Net.change` describes."""
    kind, name = _find(net, node, kind)
    given = given_settings(kind, name, changes)
    with on_a_copy(net) as twin:
        if kind == "transition":
            _change_transition(twin, name, given)
        elif kind == "parameter":
            _change_parameter(twin, name, given)
        else:
            _change_state(twin, kind, name, given)
        if "name" in changes and check_name(kind, changes["name"]) != name:
            _rename(twin, kind, name, free_name(twin, kind, changes["name"]))


def given_settings(kind: str, name: str, changes: Mapping[str, Any]) -> dict[str, Any]:
    """The changes other than the name, with its default in place of each None."""
    defaults = _DEFAULTS[kind]
    given = {}
    for key, value in changes.items():
        if key in defaults:
            given[key] = defaults[key] if value is None else value
        elif key != "name":
            raise PetrilabError(
                f"{kind.capitalize()} {name!r}: {unknown('setting', key, ['name', *defaults])}"
            )
    return given


def remove(net: "Net", node: object, kind: object) -> None:
    """Do what `Net.remove` describes."""
    kind, name = _find(net, node, kind)
    with on_a_copy(net) as twin:
        del _table(twin, kind)[name]
        if kind == "place":
            for transition in net._transitions.values():
                kept = tuple(arc for arc in transition.arcs if arc.place != name)
                if len(kept) < len(transition.arcs):
                    twin._transitions[transition.name] = replace(transition, arcs=kept)
        if kind != "transition":
            _refuse_if_used(twin, kind, name)
        _follow(twin, kind, name, None)


def _table(net: "Net", kind: str) -> dict[str, Any]:
    return net._transitions if kind == "transition" else net._scope.kinds[kind]


def _find(net: "Net", node: object, kind: object) -> tuple[str, str]:
    """The kind and the name of the one part that is meant."""
    if not isinstance(node, str):
        raise PetrilabError(f"Expected the name of a place, transition or parameter, not {excerpt(node)}.")
    if kind is not None and kind not in list(_DEFAULTS):
        raise PetrilabError(f"For kind=, {unknown('kind', kind, _DEFAULTS)}")
    kinds = list(_DEFAULTS) if kind is None else [str(kind)]
    found = [each for each in kinds if node in _table(net, each)]
    if not found:
        known = [name for each in kinds for name in _table(net, each)]
        wanted = "place, transition or parameter" if kind is None else kinds[0]
        raise PetrilabError(f"Net {net.name!r}: {unknown(wanted, node, known)}")
    if len(found) > 1:
        raise PetrilabError(
            f"Net {net.name!r} has both a {found[0]} and a transition {node!r}. "
            f"Say which, with kind={found[0]!r} or kind='transition'."
        )
    return found[0], str(node)


@contextmanager
def on_a_copy(net: "Net") -> Iterator["Net"]:
    """A copy to change, which the net takes over if the block ends well."""
    twin = net.copy()
    yield twin
    # The net keeps its own dictionaries, because a user may hold a view of one, or be looping over it.
    for kind in _DEFAULTS:
        ours, theirs = _table(net, kind), _table(twin, kind)
        if list(ours) != list(theirs):
            ours.clear()
        ours.update(theirs)
    net._copies = twin._copies
    net._parameter_notes = twin._parameter_notes
    net._default_servers = twin._default_servers


def _change_parameter(net: "Net", name: str, given: Mapping[str, Any]) -> None:
    unit, label = parameter_notes(net, name)
    present = {"value": net.parameters[name], "unit": unit, "label": label}
    store_parameter(net, name, **{**present, **given})
    if "value" in given:
        for element in elements_of(net):
            if name in element_names(element):
                recheck(net._scope, element)


def _change_state(net: "Net", kind: str, name: str, given: Mapping[str, Any]) -> None:
    """Change a place, register or decision."""
    table, declaration = _table(net, kind), Declaration(net._scope, kind, name)
    old = table[name]
    if kind == "place":
        table[name] = declaration.place(**{key: given.get(key, getattr(old, key)) for key in _DEFAULTS[kind]})
    elif kind == "register":
        table[name] = declaration.register(given.get("initial", old.value), given.get("label", old.label))
    else:
        table[name] = declaration.decision(given.get("condition", old.value), given.get("label", old.label))


def _change_transition(net: "Net", name: str, given: Mapping[str, Any]) -> None:
    old, declaration = net._transitions[name], Declaration(net._scope, "transition", name)
    options = {**kept_options(net, old, given), **given}
    new = declaration.transition(options)
    warn_of_unit(name, given.get("delay"), net.time_unit)
    groups = {kind: given[keyword] for keyword, kind in _ARC_KEYWORDS.items() if keyword in given}
    kept_arcs = tuple(arc for arc in old.arcs if arc.kind not in groups)
    new = replace(new, arcs=kept_arcs, outranks=old.outranks if new.kind == "interval" else ())
    if groups:
        new = in_order_of_kinds(declaration.with_arcs(new, groups))
    store_transition(net, new, options["servers"])


def kept_options(net: "Net", old: Transition, given: Mapping[str, Any]) -> dict[str, Any]:
    """A transition's present settings, less those that do not suit the timing that it is about to have."""
    options = vars(old) | {"updates": dict(old.updates)}
    if any(given.get(key) is not None for key in TIMINGS):
        options |= dict.fromkeys(TIMINGS)
    timing = {key: given.get(key, options[key]) for key in TIMINGS}
    takes_time = timing["rate"] is not None or timing["delay"] is not None
    if old.name in net._default_servers or not takes_time:
        options["servers"] = DEFAULT_SERVERS
    elif old.rate is None and old.delay is None:
        options["servers"] = DEFAULT_SERVERS  # It had no timing for which servers could be chosen.
    if not takes_time:
        options["clock"] = "restart"
    delay = getattr(timing["delay"], "distribution", timing["delay"])
    has_rate = timing["rate"] is not None or getattr(delay, "family", None) == "exponential"
    if has_rate or old.priority == int(old.kind == "immediate"):
        options["priority"] = None
    return options


def _rename(net: "Net", kind: str, old: str, new: str) -> None:
    table = _table(net, kind)
    if kind != "parameter":
        table[old] = replace(table[old], name=new)
    renamed = {new if name == old else name: element for name, element in table.items()}
    table.clear()
    table.update(renamed)
    if kind != "transition":
        with blaming(f"Renaming {kind} {old!r}"):
            _rename_uses(net, old, new)
    _follow(net, kind, old, new)


def _rename_uses(net: "Net", old: str, new: str) -> None:
    """Make expressions, arcs and updates follow a new name."""
    spellings = {old: quote(new)}

    def respell(part: Expression) -> Expression:
        return part.replace(spellings) if old in part.names else part

    for kind in "place", "register", "decision", "transition":
        table = _table(net, kind)
        for name, element in table.items():
            if old in element_names(element):
                table[name] = element.rewritten(respell)
    for name, transition in net._transitions.items():
        if any(arc.place == old for arc in transition.arcs):
            arcs = tuple(replace(arc, place=new) if arc.place == old else arc for arc in transition.arcs)
            net._transitions[name] = replace(transition, arcs=arcs)
        elif old in dict(transition.updates):
            updates = tuple((new if key == old else key, value) for key, value in transition.updates)
            net._transitions[name] = replace(transition, updates=updates)


def _refuse_if_used(net: "Net", kind: str, name: str) -> None:
    users: dict[str, list[str]] = {}
    for element in elements_of(net):
        if isinstance(element, Transition):
            if name in element_names(element) or name in dict(element.updates):
                users.setdefault("transition", []).append(element.name)
        elif name in element_names(element):
            users.setdefault(str(net._scope.kind_of(element.name)), []).append(element.name)
    if users:
        named = " and ".join(
            f"{user}{'s' if len(names) > 1 else ''} {listing(names)}" for user, names in users.items()
        )
        raise PetrilabError(
            f"Cannot remove {kind} {name!r}: it is still used in an expression of {named}. Change that first."
        )


def _follow(net: "Net", kind: str, old: str, new: str | None) -> None:
    """Make what the net notes about a part follow its new name, or forget it if `new` is None."""
    if kind == "parameter":
        notes = net._parameter_notes.pop(old, None)
        if notes and new:
            net._parameter_notes[new] = notes
    elif kind == "place":
        net._copies = tuple(copy._replace(places=_followed(copy.places, old, new)) for copy in net._copies)
    elif kind == "transition":
        net._copies = tuple(
            copy._replace(transitions=_followed(copy.transitions, old, new)) for copy in net._copies
        )
        net._default_servers = set(_followed(net._default_servers, old, new))
        _follow_in_outranks(net, old, new)
    net._copies = tuple(copy for copy in net._copies if copy.places or copy.transitions)


def _follow_in_outranks(net: "Net", old: str, new: str | None) -> None:
    for name, transition in net._transitions.items():
        if old in transition.outranks:
            set_outranks(net, name, _followed(transition.outranks, old, new))


def _followed(names: Iterable[str], old: str, new: str | None) -> tuple[str, ...]:
    if new is None:
        return tuple(name for name in names if name != old)
    return tuple(new if name == old else name for name in names)
