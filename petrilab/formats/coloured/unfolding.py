"""A coloured net as a reader collects it, and its unfolding into an ordinary one.

A place gives one for each colour, and a transition one for each binding that its guard allows. A place that
no transition changes may be a table, such as the stopping distance for each speed. Where a transition reads
one and has very many bindings, only the table's marked colours are kept, and only the bindings that fit them.
"""

import math
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from petrilab.formats.coloured import terms
from petrilab.formats.coloured.terms import Bag, Count, Single, Sort, Test, Variables
from petrilab.formats.draft import one_line
from petrilab.net.access import scope_of
from petrilab.net.changes import free_name
from petrilab.net.colours.bindings import Binding, Condition, bindings
from petrilab.net.colours.folding import FoldedArc, FoldedPlace, FoldedTransition
from petrilab.net.colours.sets import Colour, ColourSet, check_size, colour_set
from petrilab.net.colours.settings import as_value
from petrilab.net.declarations import Declaration
from petrilab.net.elements import Arc, ArcKind, Position, Transition
from petrilab.net.expressions.expression import expression
from petrilab.net.families import ALL, coloured_name
from petrilab.net.net import Net
from petrilab.support.errors import LimitError, PetrilabError, blaming, excerpt
from petrilab.support.progress import progress

MAX_ARCS = 10_000_000
# With no more bindings than this, tables are left whole, so that their tokens can be changed afterwards.
MANY_BINDINGS = 10_000
_UNTIMED = dict.fromkeys(("guard", "rate", "weight", "priority", "delay", "interval", "updates", "position"))
_UNTIMED_OPTIONS: dict[str, Any] = _UNTIMED | {"servers": 1, "clock": "restart", "label": ""}


@dataclass
class ColouredPlace:
    """A place, and where the file declares it."""

    where: str
    sort: Sort
    tokens: Bag | None
    position: Position | None


@dataclass
class ColouredTransition:
    """A transition. `options` gives a binding's timing and guard, and `texts` how they were written."""

    where: str
    position: Position | None
    tests: list[Test] = field(default_factory=list)
    variables: Variables = field(default_factory=dict)  # Those of the options.
    options: Callable[[Binding], Mapping[str, Any]] | None = None
    texts: Mapping[str, str] = field(default_factory=dict)
    arcs: dict[tuple[ArcKind, str], Bag] = field(default_factory=dict)

    def connect(self, kind: ArcKind, place: str, bag: Bag) -> None:
        """Add an arc. Two of one kind and place add up, except inhibitors."""
        known = self.arcs.get((kind, place))
        if known is not None and kind == "inhibitor":
            raise PetrilabError(f"a second inhibitor arc from {excerpt(place)} is not supported.")
        self.arcs[kind, place] = bag if known is None else terms.total([known, bag])

    @property
    def all_variables(self) -> Variables:
        """Its variables, in alphabetical order."""
        found = terms.variables_of([*self.arcs.values(), *self.tests, self])
        return {name: found[name] for name in sorted(found)}

    @property
    def choices(self) -> int:
        """The number of its bindings, before any is ruled out."""
        return math.prod(len(colours.members) for sort in self.all_variables.values() for colours in sort)


def set_from_file(name: str, members: Iterable[str | int]) -> ColourSet:
    """A colour set, with any name that could not stand in brackets respelled."""
    spelled = []
    for member in members:
        if isinstance(member, str):
            member = re.sub(r"[\[\],`]", "_", one_line(member))
        spelled.append(f"{ALL}_" if member == ALL else member)
    return colour_set(name, spelled)


class Unfolding:
    """Adds the unfolded nodes to a net that has only its parameters."""

    def __init__(
        self, net: Net, places: Mapping[str, ColouredPlace], transitions: Mapping[str, ColouredTransition]
    ) -> None:
        self.net, self._places, self._transitions = net, places, transitions
        self._tables = _tables(places, transitions.values())
        self._names: dict[str, dict[Colour, str]] = {}
        self._arcs = 0

    def build(self, sets: Iterable[ColourSet], variables: Variables) -> Net:
        """The net, with the sets and variables by which it is drawn folded."""
        for name, place in self._places.items():
            with blaming(place.where):
                self._add_place(name, place)
        with progress("Unfolding", "transitions") as self._report:
            for name, transition in self._transitions.items():
                with blaming(transition.where):
                    self._add_transition(name, transition)
        folding = self.net._folding
        folding.sets |= {colours.name: colours for colours in sets}
        simple = {name: sort[0] for name, sort in variables.items() if len(sort) == 1}
        for name, colours in (folding.sets | simple).items():
            if name not in scope_of(self.net).names and name not in folding.places:
                folding.variables[name] = colours
        return self.net

    def _add_place(self, base: str, place: ColouredPlace) -> None:
        if place.tokens is not None and place.tokens.variables:
            raise PetrilabError(f"its initial marking has the variable {next(iter(place.tokens.variables))}.")
        counts = _counts(place.tokens)
        for colour in counts:
            _check_colour(colour, base, place.sort)
        colours = list(counts) if base in self._tables else terms.colours_of(place.sort)
        scope = scope_of(self.net)
        check_size("places", len(scope.places) + len(colours))
        free_name(self.net, "place", base)
        self._names[base] = {colour: coloured_name(base, colour) for colour in colours}
        position = None if place.sort else place.position
        for colour, name in self._names[base].items():
            self.net.place(name, _value(counts.get(colour, 0)), position=position)
        if place.sort:
            self.net._folding.places[base] = FoldedPlace(place.sort, place.position)

    def _add_transition(self, base: str, transition: ColouredTransition) -> None:
        members = []
        bare: dict[str, Transition] = {}  # By its options, so that those are checked only once.
        for binding in self._bindings(transition):
            name = coloured_name(base, [member for colour in binding.values() for member in colour])
            declaration = Declaration(scope_of(self.net), "transition", name)
            arcs = self._unfolded_arcs(transition, binding, declaration)
            if arcs is None:
                continue
            options = transition.options(binding) if transition.options else {}
            key = repr(options)
            if key not in bare:
                bare[key] = declaration.transition({**_UNTIMED_OPTIONS, **options})
            position = None if binding else transition.position
            members.append(self._stored(replace(bare[key], name=name, arcs=arcs, position=position)))
        if not members:  # It stays, as a transition that can never fire.
            declaration = Declaration(scope_of(self.net), "transition", base)
            members.append(self._stored(declaration.transition(_UNTIMED_OPTIONS | {"guard": "false"})))
        folded = tuple(FoldedArc(kind, place, bag.text) for (kind, place), bag in transition.arcs.items())
        self.net._folding.transitions[base] = FoldedTransition(
            tuple(transition.all_variables), folded, transition.texts, tuple(members), transition.position
        )

    def _stored(self, transition: Transition) -> Transition:
        self.net._transitions[free_name(self.net, "transition", transition.name)] = transition
        self._arcs += len(transition.arcs)
        if self._arcs > MAX_ARCS:
            raise LimitError(f"it would make more than the limit of {MAX_ARCS:,} arcs. Use fewer colours.")
        self._report(len(self.net._transitions))
        return transition

    def _bindings(self, transition: ColouredTransition) -> list[Binding]:
        """The bindings that the guard and the tables allow, in the order of the colours."""
        conditions = [Condition(frozenset(test.variables), test.holds) for test in transition.tests]
        for (kind, place), bag in transition.arcs.items():
            if kind == "input" and place in self._tables:
                conditions += [_in_table(term, self._names[place]) for term in bag.surely]
        domains = {name: terms.colours_of(sort) for name, sort in transition.all_variables.items()}
        ranks = {name: {colour: rank for rank, colour in enumerate(own)} for name, own in domains.items()}
        found = []
        for binding in bindings(domains, conditions):
            found.append(binding)
            check_size("transitions", len(self.net._transitions) + len(found))
        return sorted(found, key=lambda binding: [ranks[name][binding[name]] for name in ranks])

    def _unfolded_arcs(
        self, transition: ColouredTransition, binding: Binding, declaration: Declaration
    ) -> tuple[Arc, ...] | None:
        """A binding's arcs, or None if it needs a colour that there can never be."""
        arcs: list[Arc] = []
        for (kind, place), bag in transition.arcs.items():
            try:
                counts = bag.counts(binding)
            except terms.PastTheEnd:
                return None
            for colour, count in counts.items():
                if count == 0:
                    continue
                name = self._names[place].get(colour)
                if name is None:
                    _check_colour(colour, place, self._places[place].sort)
                    if kind != "inhibitor":
                        return None
                elif isinstance(count, int) and count > 0:
                    arcs.append(Arc(kind, name, expression(count)))
                else:
                    arcs += declaration.arcs(kind, {name: _value(count)})
        return tuple(arcs)


def _tables(places: Mapping[str, ColouredPlace], transitions: Iterable[ColouredTransition]) -> set[str]:
    """The places that every transition puts back as it found them, and that one with many bindings reads."""
    changed, read = set(), set()
    for transition in transitions:
        for (kind, place), bag in transition.arcs.items():
            if kind == "inhibitor":
                continue
            back = transition.arcs.get(("output" if kind == "input" else "input", place))
            if back is None or back.text != bag.text or not bag.surely:
                changed.add(place)
            elif transition.choices > MANY_BINDINGS:
                read.add(place)
    return {name for name in read - changed if places[name].sort and _counts(places[name].tokens)}


def _in_table(term: Single, rows: Iterable[Colour]) -> Condition:
    """The condition that the known members of a colour are those of some row."""
    projections: dict[tuple[bool, ...], set[tuple[Any, ...]]] = {}

    def holds(binding: Binding) -> bool | None:
        try:
            colour = term.value(binding)
        except terms.PastTheEnd:
            return False
        known = tuple(member is not None for member in colour)
        if known not in projections:
            projections[known] = {
                tuple(member if is_known else None for member, is_known in zip(row, known, strict=False))
                for row in rows
            }
        return None if colour in projections[known] else False

    return Condition(frozenset(term.variables), holds)


def _counts(tokens: Bag | None) -> dict[Colour, Count]:
    try:
        counts = {} if tokens is None else tokens.counts({})
    except terms.PastTheEnd:
        raise PetrilabError("its initial marking steps past the end of a colour set.") from None
    return {colour: count for colour, count in counts.items() if count != 0}


def _check_colour(colour: Colour, place: str, sort: Sort) -> None:
    pairs = zip(colour, sort, strict=False)
    if len(colour) != len(sort) or any(member not in colours.ranks for member, colours in pairs):
        wanted = " × ".join(colours.name for colours in sort) or "plain tokens"
        found = f"({', '.join(map(str, colour))})" if colour else "a plain token"
        raise PetrilabError(f"place {excerpt(place)} holds {wanted}, so it cannot hold {found}.")


def _value(count: Count) -> Any:
    return count if isinstance(count, int) else as_value(count)
