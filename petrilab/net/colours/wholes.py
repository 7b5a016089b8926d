"""Changing, connecting and removing all the colours of a node at once.

A transition that is still as it was declared is declared again, so its new settings may use variables.
Anything else is changed colour by colour.
"""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from petrilab.net import changes as changing
from petrilab.net.colours.transitions import Pairs, declare_transitions, pairs_of
from petrilab.net.declarations import DEFAULT_SERVERS, TIMINGS, Arcs
from petrilab.net.elements import ArcKind
from petrilab.net.families import coloured_name, members_of
from petrilab.support.errors import PetrilabError, blaming

if TYPE_CHECKING:
    from petrilab.net.net import Net


def family(net: "Net", node: object, kind: object) -> tuple[str, list[str]] | None:
    """The kind and the colours for which a name stands, unless a single part has that name."""
    tables = {"place": net.places, "transition": net.transitions, "parameter": net.parameters}
    tables = {key: table for key, table in tables.items() if kind in (None, key)}
    if not isinstance(node, str) or (kind is None and node in net._scope.names):
        return None
    if any(node in table for table in tables.values()):
        return None
    found = [(key, members) for key, table in tables.items() if (members := members_of(node, table))]
    if len(found) > 1:
        raise PetrilabError(
            f"Net {net.name!r} has both a {found[0][0]} and a {found[1][0]} {node!r}. Say which, with kind=."
        )
    return found[0] if found else None


def change(net: "Net", node: str, kind: str, members: list[str], changes: Mapping[str, Any]) -> None:
    """Do what `Net.change` describes, for every colour."""
    if "name" in changes:
        raise PetrilabError(f"{kind.capitalize()} {node!r} has colours, and cannot be renamed as a whole.")
    if kind == "transition" and (source := _source(net, node)):
        groups, options = source
        given = changing.given_settings(kind, node, changes)
        with blaming(f"Transition {node!r}"):
            groups |= {own: pairs_of(given.pop(f"{own}s")) for own in groups if f"{own}s" in given}
        if not given.keys().isdisjoint(TIMINGS):
            options |= _suited(given, changing.kept_options(net, net.transitions[members[0]], given))
        _declare_again(net, node, groups, options | given)
        return
    with changing.on_a_copy(net) as twin:
        for member in members:
            changing.change(twin, member, kind, changes)


def connect(net: "Net", node: str, members: list[str], more: Mapping[ArcKind, Arcs]) -> None:
    """Do what `Net.connect` describes, for every binding."""
    if source := _source(net, node):
        groups, options = source
        for kind, given in more.items():
            with blaming(f"Transition {node!r}, {kind}s"):
                groups[kind] = [*groups[kind], *pairs_of(given)]
        _declare_again(net, node, groups, options)
        return
    with changing.on_a_copy(net) as twin:
        for member in members:
            twin.connect(member, **{f"{kind}s": given for kind, given in more.items()})


def remove(net: "Net", node: str, kind: str, members: list[str]) -> None:
    """Do what `Net.remove` describes, for every colour."""
    with changing.on_a_copy(net) as twin:
        for member in members:
            changing.remove(twin, member, kind)
    getattr(net._folding, f"{kind}s").pop(node, None)


def _source(net: "Net", node: str) -> tuple[dict[ArcKind, Pairs], dict[str, Any]] | None:
    """The arcs and options of a transition, if its bindings are still just as those made them."""
    folded = net._folding.transitions.get(node)
    if folded is None or folded.source is None:
        return None
    if tuple(net.transitions.get(member.name) for member in folded.members) != folded.members:
        return None
    groups, options = folded.source
    return dict(groups), dict(options)


def _suited(given: Mapping[str, Any], kept: Mapping[str, Any]) -> dict[str, Any]:
    """What a new timing changes among the other options. `kept` is what one binding would keep."""
    changed = {"clock": kept["clock"], "priority": kept["priority"]}
    if kept["servers"] is DEFAULT_SERVERS:
        changed["servers"] = DEFAULT_SERVERS
    if any(given.get(key) is not None for key in TIMINGS):
        changed |= dict.fromkeys(TIMINGS)
    return changed


def _declare_again(
    net: "Net", node: str, groups: Mapping[ArcKind, Pairs], options: Mapping[str, Any]
) -> None:
    name = coloured_name(node, net._folding.transitions[node].variables)
    declare_transitions(net, name, groups, options, may_replace=True)
