"""Copying a subnet's elements under a prefix, with some of its names fused to the host's."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

from petrilab.net.access import elements_in
from petrilab.net.changes import free_name
from petrilab.net.declarations import as_dict, check_text, merge_arcs, recheck
from petrilab.net.elements import Copy, Transition
from petrilab.net.expressions.expression import Expression, Value
from petrilab.net.expressions.parser import Operation, quote
from petrilab.net.replication.tied import refuse_if_tied
from petrilab.net.scope import Scope
from petrilab.support.errors import PetrilabError, blaming, unknown

if TYPE_CHECKING:
    from petrilab.net.net import Net


def include(net: "Net", subnet: "Net", prefix: str, fuse: Mapping[str, Value] | None) -> None:
    """Do what `Net.include` describes."""
    with blaming(f"Including {subnet.name!r}"):
        if net.time_unit and subnet.time_unit and net.time_unit != subnet.time_unit:
            raise PetrilabError(
                f"its time unit is {subnet.time_unit!r} but this net's is {net.time_unit!r}. Use one unit."
            )
        check_text("the prefix", prefix)
        gained, transitions = _copied_elements(
            subnet._scope, subnet.transitions, net._scope, prefix, as_dict("fuse", fuse)
        )
        for kind, names in (*gained.kinds.items(), ("transition", transitions)):
            for name in names:
                free_name(net, kind, name, "Give the copy another prefix, or fuse the two.")
        scope = net._scope.copy()
        scope.update(gained)
        for element in elements_in(gained, transitions):
            recheck(scope, element)
    net._time_unit = net._time_unit or subnet.time_unit
    net._scope.update(gained)
    net._transitions |= transitions
    net._default_servers |= {prefix + name for name in subnet._default_servers}
    net._parameter_notes |= {
        prefix + name: notes
        for name, notes in subnet._parameter_notes.items()
        if prefix + name in gained.parameters
    }
    if prefix:
        net._copies += (Copy(subnet.name, prefix, tuple(gained.places), tuple(transitions)),)
    else:
        net._copies += subnet._copies


def _copied_elements(
    subnet: Scope, transitions: Mapping[str, Transition], host: Scope, prefix: str, fuse: Mapping[str, Value]
) -> tuple[Scope, dict[str, Transition]]:
    """The names and transitions that the host gains.

    Positions are dropped, since two copies would be drawn on top of each other.
    """
    names = {name: prefix + name for name in subnet.names}
    spellings = {name: quote(new) for name, new in names.items()}
    moved = {
        arc.place for transition in transitions.values() for arc in transition.arcs_of("input", "output")
    }
    for name, target in fuse.items():
        with blaming(f"fusing {name!r}"):
            kind = subnet.kind_of(name)
            if kind is None:
                raise PetrilabError(f"in the subnet, {unknown('place or parameter', name, subnet.names)}")
            if kind == "parameter":
                value = host.parse(target, reads_places=False)
                spellings[name] = f"({value})" if isinstance(value.tree, Operation) else str(value)
            elif isinstance(target, str) and target in host.kinds[kind]:
                names[name], spellings[name] = target, quote(target)
                if name in moved:
                    refuse_if_tied(subnet.places[name])
                    refuse_if_tied(host.places[target])
            else:
                raise PetrilabError(f"in the including net, {unknown(kind, target, host.kinds[kind])}")

    def rename(part: Expression) -> Expression:
        return part.replace(spellings)

    def copy(transition: Transition) -> Transition:
        renamed = transition.rewritten(rename)
        return replace(
            renamed,
            name=prefix + transition.name,
            arcs=merge_arcs(replace(arc, place=names[arc.place]) for arc in renamed.arcs),
            updates=tuple((names[register], value) for register, value in renamed.updates),
            outranks=tuple(prefix + other for other in transition.outranks),
            position=None,
        )

    gained = Scope()
    for kind, elements in subnet.kinds.items():
        for name, element in elements.items():
            if name not in fuse:
                if kind != "parameter":
                    element = replace(element.rewritten(rename), name=names[name])
                gained.kinds[kind][names[name]] = (
                    replace(element, position=None) if kind == "place" else element
                )
    return gained, {prefix + name: copy(transition) for name, transition in transitions.items()}
