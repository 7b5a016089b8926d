"""What readers and analyses need from a net, beyond what users see."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

from petrilab.net.declarations import Declaration, check_name
from petrilab.net.elements import Arc, Copy, Place, Position, Transition, Variable
from petrilab.net.expressions.expression import Expression, Number
from petrilab.net.families import members_of
from petrilab.net.scope import Scope
from petrilab.support.errors import PetrilabError, unknown

if TYPE_CHECKING:
    from petrilab.net.colours.folding import Folding
    from petrilab.net.net import Net


def scope_of(net: "Net") -> Scope:
    """The names and values that the net's expressions can read."""
    return net._scope


def copies_of(net: "Net") -> tuple[Copy, ...]:
    """The subnets that were included under a prefix."""
    return net._copies


def folding_of(net: "Net") -> "Folding | None":
    """What a net remembers of its colours, if it has any."""
    return net._folding if net._folding.sets else None


def parameter_notes(net: "Net", name: str) -> tuple[str | None, str]:
    """A parameter's unit and label. They are None and empty where it has none."""
    colours = [] if name in net.parameters else members_of(name, net.parameters)
    return net._parameter_notes.get(colours[0] if colours else name, (None, ""))


def has_default_servers(net: "Net", name: str) -> bool:
    """Whether a transition has one server only because nobody chose a number."""
    return name in net._default_servers


def accept_servers(net: "Net", names: Iterable[str]) -> None:
    """Count the servers of some transitions as chosen."""
    net._default_servers.difference_update(names)


def elements_of(net: "Net") -> list[Place | Variable | Transition]:
    """Everything in the net that holds expressions."""
    return elements_in(net._scope, net._transitions)


def elements_in(scope: Scope, transitions: Mapping[str, Transition]) -> list[Place | Variable | Transition]:
    """The places, registers and decisions of a scope, and then some transitions."""
    return [
        *scope.places.values(),
        *scope.registers.values(),
        *scope.decisions.values(),
        *transitions.values(),
    ]


def find_place(net: "Net", name: object) -> Place:
    """The place of that name, or an error with a suggestion."""
    if not isinstance(name, str) or name not in net._scope.places:
        raise PetrilabError(f"Net {net.name!r}: {unknown('place', name, net._scope.places)}")
    return net._scope.places[name]


def find_transition(net: "Net", name: object) -> Transition:
    """The transition of that name, or an error with a suggestion."""
    if not isinstance(name, str) or name not in net._transitions:
        raise PetrilabError(f"Net {net.name!r}: {unknown('transition', name, net._transitions)}")
    return net._transitions[name]


def place_names(net: "Net", name: object) -> list[str]:
    """The place of that name, or else the colours for which the name stands."""
    if isinstance(name, str) and name not in net._scope.places:
        return members_of(name, net._scope.places) or [find_place(net, name).name]
    return [find_place(net, name).name]


def transition_names(net: "Net", name: object) -> list[str]:
    """The transition of that name, or else the colours for which the name stands."""
    if isinstance(name, str) and name not in net._transitions:
        return members_of(name, net._transitions) or [find_transition(net, name).name]
    return [find_transition(net, name).name]


def add_arcs(net: "Net", name: str, arcs: Iterable[Arc]) -> None:
    """Give a transition arcs that a `Declaration` has checked."""
    declaration = Declaration(net._scope, "transition", name)
    net._transitions[name] = declaration.connected(net._transitions[name], arcs)


def set_outranks(net: "Net", name: str, others: Iterable[str]) -> None:
    """Give a transition with an interval priority over some others, as a TINA file can."""
    pairs = [find_transition(net, other) for other in (name, *others)]
    if any(transition.kind != "interval" for transition in pairs):
        raise PetrilabError(f"Transition {name!r}: priorities between pairs need an interval on both.")
    net._transitions[name] = replace(pairs[0], outranks=tuple(sorted({other.name for other in pairs[1:]})))


def renamed(net: "Net", name: str, time_unit: str | None) -> "Net":
    """A copy with another name and unit of time. Nothing is converted."""
    twin = net.copy(name)
    twin._time_unit = None if time_unit is None else check_name("time unit", time_unit)
    return twin


def with_positions(net: "Net", places: Mapping[str, Position], transitions: Mapping[str, Position]) -> "Net":
    """A copy in which these nodes stand elsewhere."""
    twin = net.copy()
    for name, position in places.items():
        twin._scope.places[name] = replace(net.places[name], position=position)
    for name, position in transitions.items():
        twin._transitions[name] = replace(net.transitions[name], position=position)
    return twin


def unused_name(net: "Net", name: str) -> str:
    """A name for something that an analysis adds to a copy of the net."""
    while name in net._scope.names or name in net._transitions:
        name += "'"
    return name


def counting_parameters(net: "Net") -> set[str]:
    """The parameters that count tokens or servers, and so take whole values."""
    counts = [part for place in net.places.values() for part in (place.tokens, place.capacity)]
    counts += [arc.weight for _, arc in net.arcs] + [item.servers for item in net.transitions.values()]
    return {name for part in counts if part is not None for name in part.names} & net.parameters.keys()


def element_names(element: Place | Variable | Transition) -> frozenset[str]:
    """The names that an element's expressions read. The element keeps them, as it cannot change."""
    if "_names" not in vars(element):
        found: set[str] = set()

        def collect(part: Expression) -> Expression:
            found.update(part.names)
            return part

        element.rewritten(collect)
        vars(element)["_names"] = frozenset(found)
    return vars(element)["_names"]


def parameter_names(net: "Net", name: object) -> list[str]:
    """The parameter of that name, or else the colours for which the name stands."""
    found = [str(name)] if name in net.parameters else members_of(str(name), net.parameters)
    if not found:
        raise PetrilabError(f"Net {net.name!r}: {unknown('parameter', name, net.parameters)}")
    return found


def parameter_value(net: "Net", name: str) -> Number | None:
    """A parameter's value. For a coloured one, it is that of the first colour."""
    return net.parameters[parameter_names(net, name)[0]]
