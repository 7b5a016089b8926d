"""Declaring a transition in a net with colours: an ordinary one for each binding of its variables."""

from collections.abc import Iterable, Iterator, Mapping
from fractions import Fraction
from typing import TYPE_CHECKING, Any

from petrilab.net.changes import free_name, node_name, store_transition
from petrilab.net.colours.bindings import Binding, Condition, bindings
from petrilab.net.colours.folding import FoldedArc, FoldedTransition
from petrilab.net.colours.sets import ColourSet, check_size
from petrilab.net.colours.settings import Setting, Text, as_value
from petrilab.net.colours.templates import Reference, Template, parse_template, subscript_sets
from petrilab.net.declarations import TIMINGS, Arcs, Declaration, arc_pairs, check_name
from petrilab.net.elements import Arc, ArcKind, Transition
from petrilab.net.expressions.parser import Operation, Tree
from petrilab.net.families import coloured_name, split_name
from petrilab.support.errors import PetrilabError, blaming, excerpt, unknown, warn

if TYPE_CHECKING:
    from petrilab.net.net import Net

_WITH_TEXTS = (*TIMINGS, "servers", "updates")
Pairs = list[tuple[Any, Any]]  # Places and weights.


def declare_transitions(
    net: "Net", name: str, groups: Mapping[ArcKind, Pairs], options: Mapping[str, Any], may_replace: bool
) -> None:
    """Do what `Net.transition` describes, for every binding. Nothing is stored until all are checked."""
    base, variables = _base_and_variables(net, check_name("transition", name))
    old = _replaced(net, base, may_replace)
    with blaming(f"Transition {name!r}"):
        arcs = [arc for kind, given in groups.items() for arc in _arcs(net, kind, given)]
        settings = {key: Setting(net, key, options[key]) for key in _WITH_TEXTS}
        guard = _Guard(net, options["guard"])
        parts: list[_Arc | _Guard | Setting] = [*arcs, guard, *settings.values()]
        for part in parts:
            variables |= part.variables
        found = _allowed(variables, guard)
    members = []
    for binding in found:
        member = coloured_name(base, binding.values())
        if member not in old:
            free_name(net, "transition", member)
        with blaming(f"Transition {member!r}"):
            bound = {key: setting.bound(binding) for key, setting in settings.items()}
            bound |= {"guard": guard.rest(binding), "position": None if binding else options["position"]}
            ends = [(arc.kind, *end) for arc in arcs for end in arc.ends(binding)]
        members.append(_checked(net, member, {**options, **bound}, ends))
    position = Declaration(net._scope, "transition", name).position(options["position"])
    if not members:
        warn(f"Transition {name!r}: its guard holds for no colours, so the net gains no transition.")
    for stale in old.difference(member.name for member in members):
        del net._transitions[stale]
    for each in members:
        store_transition(net, each, options["servers"])
    texts = {key: options[key] for key in ("guard", *TIMINGS) if options[key] is not None}
    net._folding.transitions[base] = FoldedTransition(
        tuple(variables), _folded(arcs), texts, tuple(members), position, (groups, options)
    )


def for_each_binding(net: "Net", condition: object) -> list[Any] | None:
    """A condition for each binding that its tests of colours allow, or None if it has no variable."""
    if not net._folding.sets:
        return None
    with blaming(f"In {excerpt(condition)}"):
        guard = _Guard(net, condition)
        if not guard.variables:
            return None
        rests = [guard.rest(binding) for binding in _allowed(guard.variables, guard)]
    return ["true" if rest is None else rest for rest in rests]


class _Arc:
    """An arc whose place and weight may depend on colours."""

    def __init__(self, net: "Net", kind: ArcKind, place: Any, weight: Any) -> None:
        self.kind, self.place, self.weight = kind, place, weight
        self.reference = None
        if isinstance(place, str) and place in net._folding.places:
            own = coloured_name(place, [colours.name for colours in net._folding.places[place].sets])
            raise PetrilabError(f"place {place!r} has colours. Say which, as in {own}.")
        if isinstance(place, str) and (sets := subscript_sets(place, net._folding)):
            self.reference = Reference(place, sets, net._folding)
        self._weight = Setting(net, f"weight of {place!r}", weight)
        self.variables = (self.reference.variables if self.reference else {}) | self._weight.variables

    def ends(self, binding: Binding) -> list[tuple[Any, Any]]:
        """Its places, each with the weight. It has none for colours that make the weight 0."""
        weight = self._weight.bound(binding)
        if self._weight.variables and weight == 0:
            return []
        places = self.reference.names(binding) if self.reference else [self.place]
        return [(place, weight) for place in places]


class _Guard:
    """A guard, split into the tests of colours, which choose the bindings, and the tests of the marking."""

    def __init__(self, net: "Net", given: object) -> None:
        self._given = given
        self.variables = Setting(net, "guard", given).variables
        self._parts: list[Template] = []
        if isinstance(given, Text) and given not in net._scope.names:
            self._parts = [Template(tree, net._folding) for tree in conjuncts(parse_template(str(given)))]
        self.conditions = [_condition(part) for part in self._parts if part.variables]

    def rest(self, binding: Binding) -> Any:
        """The ordinary guard that is left for a binding, or None."""
        if all(part.is_plain for part in self._parts):
            return self._given
        trees = [part.bound(binding) for part in self._parts]
        left = [tree for tree in trees if not (isinstance(tree, Fraction) and tree)]
        if not left:
            return None
        return as_value(left[0] if len(left) == 1 else Operation("and", tuple(left)))


def _condition(part: Template) -> Condition:
    def holds(binding: Binding) -> bool | None:
        value = part.value(binding)
        return bool(value) if isinstance(value, Fraction) else None

    return Condition(frozenset(part.variables), holds)


def conjuncts(tree: Tree) -> Iterator[Tree]:
    """The conditions that a tree joins with ``and``."""
    if isinstance(tree, Operation) and tree.operator == "and":
        for operand in tree.operands:
            yield from conjuncts(operand)
    else:
        yield tree


def _allowed(variables: Mapping[str, ColourSet], guard: _Guard) -> list[Binding]:
    """The bindings that the guard allows, in the order of the colours."""
    found = []
    for binding in bindings({name: colours.members for name, colours in variables.items()}, guard.conditions):
        found.append(binding)
        check_size("transitions", len(found))
    return sorted(found, key=lambda binding: [variables[name].ranks[binding[name]] for name in variables])


def _base_and_variables(net: "Net", name: str) -> tuple[str, dict[str, ColourSet]]:
    """Subscripts in a transition's name put its variables in order. Without a variable they are text."""
    base, subscripts = split_name(name)
    known = net._folding.variables
    if not any(subscript in known for subscript in subscripts):
        return name, {}
    for subscript in subscripts:
        if subscript not in known:
            raise PetrilabError(f"Transition {name!r}: {unknown('colour variable', subscript, known)}")
    return base, {subscript: known[subscript] for subscript in subscripts}


def _replaced(net: "Net", base: str, may_replace: bool) -> set[str]:
    """The transitions that a new one of this name would replace."""
    folded = net._folding.transitions.get(base)
    names = {base, *(member.name for member in folded.members)} if folded else {base}
    old = names & net._transitions.keys()
    if old:
        node_name(net, "transition", min(old), may_replace)
    return old


def pairs_of(given: Arcs) -> Pairs:
    """Arcs as a user gives them, or None, as places and weights."""
    return [] if given is None else arc_pairs(given)


def _arcs(net: "Net", kind: ArcKind, pairs: Pairs) -> list[_Arc]:
    with blaming(f"{kind}s"):
        return [_Arc(net, kind, *pair) for pair in pairs]


def _checked(
    net: "Net", name: str, options: Mapping[str, Any], ends: Iterable[tuple[ArcKind, Any, Any]]
) -> Transition:
    declaration = Declaration(net._scope, "transition", name)
    arcs: list[Arc] = []
    for kind, place, weight in ends:
        arcs += declaration.arcs(kind, {place: weight} if isinstance(place, str) else [place])
    return declaration.connected(declaration.transition(options), arcs)


def _folded(arcs: Iterable[_Arc]) -> tuple[FoldedArc, ...]:
    """One arc for each kind and place, with the sum of their inscriptions."""
    terms: dict[tuple[ArcKind, str], list[str]] = {}
    for arc in arcs:
        place, colour = split_name(arc.place) if arc.reference else (arc.place, ())
        terms.setdefault((arc.kind, place), []).append(inscription(arc.weight, colour))
    return tuple(FoldedArc(kind, place, " + ".join(parts)) for (kind, place), parts in terms.items())


def inscription(weight: object, colour: tuple[str, ...]) -> str:
    """What to write on an arc, from its weight and its subscripts."""
    if not colour:
        return str(weight)
    subscripts = f"[{', '.join(colour)}]"
    return subscripts if str(weight) == "1" else f"{weight} × {subscripts}"
