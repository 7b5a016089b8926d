"""A coloured net as its author wrote it: one node for all the colours of a place or transition."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from petrilab.net.access import folding_of, scope_of
from petrilab.net.colours.folding import FoldedArc, FoldedTransition, Folding
from petrilab.net.colours.transitions import inscription
from petrilab.net.delays import as_distribution
from petrilab.net.elements import Arc, Interval, Place, Transition
from petrilab.net.expressions.expression import Expression, expression
from petrilab.net.families import families_in, split_name
from petrilab.net.net import Net
from petrilab.net.servers import queueing_transitions
from petrilab.support.errors import listing, plural
from petrilab.view.drawings.captions import initial_tokens
from petrilab.view.drawings.layout.diagram import Note

_VARIES = "by colour"


class FoldedNet:
    """A stand-in `net` that is only fit to be drawn, and the real nodes that each of its nodes stands for."""

    def __init__(self, net: Net, folding: Folding) -> None:
        self.net = Net(net.name, time_unit=net.time_unit)
        self.places: dict[str, list[str]] = {}
        self.transitions: dict[str, list[str]] = {}
        self._real, self._folding = net, folding
        self._titles: dict[str, str] = {}
        scope = scope_of(self.net)
        scope.update(scope_of(net))
        scope.places.clear()
        for base, members in families_in(net.places).items():
            if base in folding.places:
                self._add_place(self._folded_place(base, members), members)
                self._titles |= dict.fromkeys([base, *members], next(reversed(self.places)))
            else:
                for name in members:
                    self._add_place(net.places[name], [name])
        coloured = {_title(base, item.variables): item for base, item in folding.transitions.items()}
        owners = {member.name: title for title, item in coloured.items() for member in item.members}
        for name in net.transitions:
            self.transitions.setdefault(owners.get(name, name), []).append(name)
        for title, members in self.transitions.items():
            first = net.transitions[members[0]]
            if members[0] in owners:
                self.net._transitions[title] = self._folded_transition(title, coloured[title])
            else:
                self.net._transitions[title] = replace(first, arcs=self._plain_arcs(first))

    @property
    def notes(self) -> list[Note]:
        """The legend: each set with its variables, and the size of the unfolded net."""
        notes = []
        for name, colours in self._folding.sets.items():
            variables = [
                key for key, own in self._folding.variables.items() if own is colours and key != name
            ]
            members = listing(colours.members, most=6).replace("'", "")
            if members.endswith("..."):
                members += f", {colours.members[-1]}"
            notes.append(Note(f"{', '.join([name, *variables])}: {members}"))
        real = self._real
        sizes = f"{plural(len(real.places), 'place')} and {plural(len(real.transitions), 'transition')}"
        return [
            *notes,
            Note(f"Folded: a place shows the tokens of all its colours. Unfolded, it has {sizes}."),
        ]

    @property
    def queueing(self) -> set[str]:
        """The transitions in front of which tokens of one colour may wait for the one server."""
        real = queueing_transitions(self._real)
        return {title for title, members in self.transitions.items() if not real.isdisjoint(members)}

    def _add_place(self, place: Place, members: list[str]) -> None:
        scope_of(self.net).places[place.name] = place
        self.places[place.name] = members

    def _folded_place(self, base: str, members: list[str]) -> Place:
        folded, places = self._folding.places[base], [self._real.places[name] for name in members]
        counts = [initial_tokens(self._real, place) for place in places]
        known = sum(count for count in counts if isinstance(count, int))
        symbols = [count for count in counts if isinstance(count, str)]
        terms = [f"{symbols.count(text)} * ({text})" for text in dict.fromkeys(symbols)]
        tokens = expression(" + ".join([*terms, str(known)] if known or not terms else terms))
        title = _title(base, [colours.name for colours in folded.sets])
        capacity, hold = (_common([getattr(place, key) for place in places]) for key in ("capacity", "hold"))
        if capacity is not None and capacity.text != _VARIES:
            capacity = _words(f"{capacity} each")
        return Place(title, tokens, capacity, hold, places[0].label, folded.position)

    def _folded_transition(self, title: str, folded: FoldedTransition) -> Transition:
        first = folded.members[0]
        texts: dict[str, Any] = {key: _shown(key, value) for key, value in folded.texts.items()}
        if first.rate is not None and "delay" in texts:  # An exponential delay is kept as a rate.
            texts["rate"] = texts.pop("delay").arguments[0][1]
        if first.guard is not None and "guard" not in texts:
            texts["guard"] = first.guard
        if first.servers is not None:
            texts["servers"] = _common([member.servers for member in folded.members])
        arcs = tuple(self._arc(arc) for arc in folded.arcs if arc.place not in self._real.decisions)
        return replace(first, name=title, arcs=arcs, position=folded.position, **texts)

    def _plain_arcs(self, transition: Transition) -> tuple[Arc, ...]:
        terms: dict[tuple[Any, str], list[str]] = {}
        for arc in transition.arcs:
            place, colour = split_name(arc.place) if arc.place in self._titles else (arc.place, ())
            terms.setdefault((arc.kind, place), []).append(inscription(arc.weight, colour))
        return tuple(self._arc(FoldedArc(*key, " + ".join(parts))) for key, parts in terms.items())

    def _arc(self, arc: FoldedArc) -> Arc:
        weight = expression(1) if arc.inscription == "1" else _words(arc.inscription)
        return Arc(arc.kind, self._titles.get(arc.place, arc.place), weight)


def folded_net(net: Net) -> FoldedNet | None:
    """The folded net, if it has colours and no single colour of a transition has been changed since."""
    folding = folding_of(net)
    if folding is None:
        return None
    for folded in folding.transitions.values():
        present = [net.transitions.get(member.name) for member in folded.members]
        if any(present) and tuple(present) != folded.members:
            return None
    return FoldedNet(net, folding)


def totals(figures: Mapping[str, float], families: Mapping[str, list[str]]) -> dict[str, float]:
    """Figures of the real nodes, added up for the folded ones."""
    return {title: sum(figures[name] for name in members) for title, members in families.items()}


def _title(base: str, subscripts: Sequence[str]) -> str:
    return f"{base}[{', '.join(subscripts)}]" if subscripts else base


def _words(text: object) -> Expression:
    """Text that is drawn where an expression would be."""
    return Expression(str(text), str(text), frozenset())


def _common(values: list[Expression | None]) -> Expression | None:
    return values[0] if len(set(values)) == 1 else _words(_VARIES)


def _shown(key: str, value: Any) -> Any:
    if key == "interval":
        return value if isinstance(value, Interval) else Interval(*value)
    if isinstance(value, str):
        return _words(value)
    return as_distribution(value) or expression(value)
