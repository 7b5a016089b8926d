"""`Net.replicate`: one copy is included in a twin of the net, as a pattern, and then written as counts."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING

from petrilab.net.access import element_names, elements_in
from petrilab.net.changes import free_name
from petrilab.net.declarations import recheck
from petrilab.net.elements import Copy, Transition
from petrilab.net.expressions.expression import Expression, Value
from petrilab.net.replication.counting import Counter
from petrilab.net.replication.local_states import as_action, limiting_names, local_states, operand
from petrilab.net.replication.refusals import check_delays, check_elements, refuse
from petrilab.net.scope import Scope
from petrilab.support.errors import LimitError, PetrilabError, blaming

if TYPE_CHECKING:
    from petrilab.net.net import Net


class _Pattern:
    """One copy, as `Net.include` would add it, with its own decisions written out."""

    def __init__(self, net: "Net", subnet: "Net", prefix: str, fuse: Mapping[str, Value]) -> None:
        self.net, self.subnet, self.prefix, self.fuse = net, subnet, prefix, fuse
        self.twin = net.copy()
        self.twin.include(subnet, prefix, fuse=fuse)
        self.own = Scope()
        for kind, elements in self.twin._scope.kinds.items():
            self.own.kinds[kind] |= {
                key: item for key, item in elements.items() if key not in net._scope.names
            }
        truths = {name: f"({operand(item.value)} != 0)" for name, item in self.own.decisions.items()}
        self.transitions = [
            self.twin.transitions[prefix + name].rewritten(lambda part: part.replace(truths))
            for name in subnet.transitions
        ]
        self.actions = [as_action(transition, self.own.places) for transition in self.transitions]

    def with_values_of(self, parameters: set[str]) -> "_Pattern":
        """The pattern with numbers in place of some of its own parameters, which are then gone."""
        values = {name.removeprefix(self.prefix): self.own.parameters[name] for name in parameters}
        fuse = {name: value for name, value in values.items() if value is not None}
        return _Pattern(self.net, self.subnet, self.prefix, {**self.fuse, **fuse}) if fuse else self

    def shaping_parameters(self) -> Iterator[tuple[str, str]]:
        """Each parameter on which the local states depend, and what it sets."""
        parts: list[tuple[Expression | None, str]] = []
        for name, place in self.own.places.items():
            parts += [
                (place.tokens, f"the tokens of {name!r}"),
                (place.capacity, f"the capacity of {name!r}"),
            ]
        for transition, flows, _ in self.actions:
            parts += [(arc.weight, f"the arc between {arc.place!r} and {transition.name!r}") for arc in flows]
        for part, role in parts:
            if part is not None:
                yield from ((name, role) for name in sorted(part.names) if name in self.twin.parameters)

    def is_sharing(self) -> bool:
        """Whether one copy can affect another."""
        host = self.net._scope
        state = host.names.keys() - host.parameters.keys()
        return any(action.transition.arcs or action.transition.updates for action in self.actions) or any(
            element_names(transition) & state for transition in self.transitions
        )


def replicate(net: "Net", subnet: "Net", copies: Value, prefix: str, fuse: Mapping[str, Value]) -> None:
    """Do what `Net.replicate` describes."""
    culprit = f"Replicating {subnet.name!r}"
    with blaming(f"{culprit}, copies"):
        count = net._scope.parse(copies, "count", reads_places=False)
    if count.tree == 1:
        net.include(subnet, prefix, fuse=fuse)
        return
    pattern = _Pattern(net, subnet, prefix, fuse)
    with blaming(culprit):
        pattern, counter = _counted(pattern, count)
        gained, transitions = _elements(pattern, counter)
    net._time_unit = pattern.twin.time_unit
    net._parameter_notes = pattern.twin._parameter_notes
    net._scope.update(gained)
    net._transitions |= transitions
    if prefix:
        net._copies += (
            Copy(f"{operand(count)} × {subnet.name}", prefix, (*gained.places,), (*transitions,)),
        )


def _counted(pattern: _Pattern, copies: Expression) -> tuple[_Pattern, Counter]:
    """The pattern without the parameters that shape its local states, and the counter of those states."""
    check_elements(pattern.own, pattern.actions, pattern.net._scope)
    shaping = dict(pattern.shaping_parameters())
    for name, role in shaping.items():
        if pattern.own.parameters.get(name) is None:
            why = (
                "has no value" if name in pattern.own.parameters else "is the including net's, and may change"
            )
            refuse(
                f"parameter {name!r} sets {role}, and so the local states of a copy, but it {why}",
                "Fuse the subnet's parameter to a number",
            )
    pattern = pattern.with_values_of(set(shaping))
    try:
        local = local_states(pattern.actions, pattern.own.places)
    except LimitError:
        # A test such as "queue < K" bounds the states only once K is a number.
        limits = limiting_names(pattern.actions, pattern.own.places) & pattern.own.parameters.keys()
        if not limits:
            raise
        pattern = pattern.with_values_of(limits)
        local = local_states(pattern.actions, pattern.own.places)
    check_delays(pattern.actions, local, pattern.is_sharing())
    counter = Counter(pattern.own, local, copies, pattern.prefix)
    # A total would be a second input of a delay, and the copy's token would no longer own its clock.
    if all(transition.delay is None for transition in pattern.transitions):
        counter.total_decisions()
    return pattern, counter


def _elements(pattern: _Pattern, counter: Counter) -> tuple[Scope, dict[str, Transition]]:
    """The names and transitions that the net gains, checked."""
    advice = "Give the copies another prefix."
    gained, transitions = Scope(), dict[str, Transition]()
    gained.parameters.update(pattern.own.parameters)
    for place in counter.places():
        gained.places[free_name(pattern.net, "place", place.name, advice)] = place
    for action in pattern.actions:
        for transition in counter.transitions(action):
            if transition.name in transitions:
                raise PetrilabError(
                    f"two transitions would be named {transition.name!r}. Rename one of them."
                )
            transitions[free_name(pattern.net, "transition", transition.name, advice)] = transition
    scope = pattern.net._scope.copy()
    scope.update(gained)
    for element in elements_in(gained, transitions):
        recheck(scope, element)
    return gained, transitions
