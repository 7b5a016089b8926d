"""Checking a user's places and transitions at the line that declares them."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from fractions import Fraction
from typing import Any

from petrilab.net.delays import Distribution, as_distribution
from petrilab.net.elements import ARC_KINDS, Arc, ArcKind, Interval, Place, Position, Transition, Variable
from petrilab.net.expressions.arithmetic import fold
from petrilab.net.expressions.expression import Expression, Number, Value, expression, is_infinite, number
from petrilab.net.expressions.parser import MAX_EXPONENT, quote
from petrilab.net.replication.tied import TiedPlace, refuse_if_tied
from petrilab.net.scope import Domain, Scope, literal
from petrilab.support.errors import PetrilabError, blaming, excerpt, unknown, warn
from petrilab.support.units import time_unit

Arcs = str | Iterable[str] | Mapping[str, Value] | None
TIMINGS = ("rate", "weight", "delay", "interval")


class _Default(int):
    """A default value that can be told from the same number, given by the user."""

    def __reduce__(self) -> str:
        return "DEFAULT_SERVERS"  # It stays the one object when a net is pickled.


DEFAULT_SERVERS = _Default(1)
_ONE = expression(1)

# Characters that XML cannot hold. Refusing them here means that every net can be saved.
_UNSAVABLE = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def check_text(what: str, text: object) -> str:
    """Return free text, such as a label, if it can be saved."""
    if not isinstance(text, str):
        raise PetrilabError(f"{what} must be text, not {excerpt(text)}.")
    if text and _UNSAVABLE.search(text):
        raise PetrilabError(f"{what} {excerpt(text)} holds a control character. Remove it.")
    return text


def check_name(kind: str, name: object) -> str:
    """Return a name that is one line of text with no space at its ends."""
    if type(name) is str and name and name.isprintable() and name == name.strip():
        return name
    text = check_text(f"A {kind}'s name", name)
    if not text or text != text.strip() or re.search("[\t\r\n]", text):
        raise PetrilabError(
            f"{excerpt(text)} cannot name a {kind}: a name is one line, not empty, with no space at its ends."
        )
    return str(text)


def as_dict(what: str, mapping: Any) -> dict[str, Any]:
    """Return an optional mapping as a dictionary."""
    if mapping is not None and not hasattr(mapping, "items"):
        raise PetrilabError(f"{what} takes a dictionary of names and values, not {excerpt(mapping)}.")
    return {} if mapping is None else dict(mapping.items())


def arc_pairs(arcs: Arcs) -> list[tuple[Any, Any]]:
    """Arcs that are given as a name, a list of names or ``{name: weight}``, as places and weights."""
    if isinstance(arcs, Mapping):
        return list(arcs.items())
    if isinstance(arcs, Iterable):
        return [(place, 1) for place in ([arcs] if isinstance(arcs, str) else arcs)]
    raise PetrilabError(f"give a name, a list of names or {{name: weight}}, not {excerpt(arcs)}.")


def warn_of_unit(transition: str, delay: object, net_unit: str | None) -> None:
    """Warn if a delay was fitted to data in another unit of time than the net's."""
    fitted, wanted = time_unit(getattr(delay, "time_unit", None)), time_unit(net_unit)
    if fitted and wanted and fitted.hours != wanted.hours:
        warn(
            f"Transition {transition!r}: the delay was fitted in {fitted.name}, but the net counts time in "
            f"{net_unit}, and nothing is converted. Convert the data's times, and fit them again."
        )


class Declaration:
    """Checks the parts of one element, naming the element and the part in any error."""

    def __init__(self, scope: Scope, kind: str, name: str) -> None:
        self.scope = scope
        self.kind = kind
        self.name = name

    @property
    def culprit(self) -> str:
        """The element, for a message."""
        return f"{self.kind.capitalize()} {self.name!r}"

    def parameter(
        self, value: object, unit: object, label: object
    ) -> tuple[Number | None, tuple[str | None, str]]:
        """Check the arguments of `Net.parameter`. Return the value, and the unit with the label."""
        with blaming(self.culprit):
            checked = None if value is None else number(value)
            has_unit = unit is not None and check_text("The unit", unit) != ""
            return checked, (check_name("unit", unit) if has_unit else None, check_text("The label", label))

    def place(
        self,
        tokens: object = 0,
        capacity: object = None,
        hold: object = None,
        label: object = "",
        position: Any = None,
    ) -> Place:
        """Check the arguments of `Net.place`."""
        place = Place(
            self.name,
            self._constant("tokens", tokens, "count"),
            None if self._unlimited(capacity) else self._constant("capacity", capacity, "count"),
            None if hold is None else self._constant("hold", hold, "non-negative"),
            check_text("The label", label),
            self.position(position),
        )
        if place.capacity is not None and self._exceeds(place.tokens, place.capacity):
            raise PetrilabError(
                f"{self.culprit} starts with {place.tokens} tokens, more than its capacity of "
                f"{place.capacity}{self.scope.settings(place.tokens, place.capacity)}."
            )
        old = self.scope.places.get(self.name)
        if not isinstance(old, TiedPlace):
            return place
        if place.tokens != old.tokens:
            with blaming(f"{self.culprit}, tokens"):
                refuse_if_tied(old)
        return TiedPlace(**vars(place))

    def register(self, value: object, label: object) -> Variable:
        """Check the arguments of `Net.register`."""
        return Variable(
            self.name, self._constant("initial value", value, "any"), check_text("The label", label)
        )

    def decision(self, condition: object, label: object) -> Variable:
        """Check the arguments of `Net.decision`."""
        parsed = self._varying("condition", condition, "any")
        if others := sorted(parsed.names & self.scope.decisions.keys()):
            raise PetrilabError(
                f"{self.culprit} cannot use decision {others[0]!r}. Write that condition out."
            )
        return Variable(self.name, parsed, check_text("The label", label))

    def arcs(self, kind: ArcKind, arcs: Arcs) -> list[Arc]:
        """Check arcs given as a name, a list of names or ``{name: weight}``."""
        with blaming(f"{self.culprit}, {kind}s"):
            checked = []
            for place, weight in arc_pairs(arcs):
                found = self.scope.kind_of(place) if isinstance(place, str) else None
                if found == "decision" and (kind == "output" or weight != 1):
                    raise PetrilabError(f"decision {place!r} holds no tokens. It can only be tested.")
                if found not in ("place", "decision"):
                    raise PetrilabError(unknown("place", place, [*self.scope.places, *self.scope.decisions]))
                if kind in ("input", "output"):
                    refuse_if_tied(self.scope.places.get(place))
                with blaming(f"weight of {place!r}"):
                    parsed = self.scope.declared(weight, "count")
                    if parsed.tree == 0:
                        raise PetrilabError("it must be 1 or more. Leave the arc out instead.")
                checked.append(Arc(kind, str(place), parsed))
            return checked

    def arc(self, kind: ArcKind, place: str, weight: Value) -> Arc:
        """Check one arc."""
        parsed = _ONE if type(weight) is int and weight == 1 else literal(weight, "count")
        if parsed is not None and (parsed is _ONE or parsed.tree) and place in self.scope.places:
            return Arc(kind, place, parsed)
        return self.arcs(kind, {place: weight})[0]

    def transition(self, options: Mapping[str, Any], arcs: tuple[Arc, ...] = ()) -> Transition:
        """Check the keyword arguments of `Net.transition`. `arcs` are merged, and all lead to places."""
        timing = [key for key in TIMINGS if options[key] is not None]
        if len(timing) > 1:
            raise PetrilabError(
                f"{self.culprit} has both {timing[0]}= and {timing[1]}=. Give at most one timing."
            )
        if isinstance(options["rate"], Distribution):
            raise PetrilabError(f"{self.culprit}: a distribution is given as delay=, not as rate=.")
        if isinstance(options["delay"], tuple | list):
            raise PetrilabError(
                f"{self.culprit}: a range is given as interval=, or as delay=uniform(low, high)."
            )
        rate, delay = options["rate"], None if options["delay"] is None else self._delay(options["delay"])
        if isinstance(delay, Distribution) and delay.family == "exponential":
            rate, delay = delay.arguments[0][1], None
        servers = self._servers(options["servers"])
        takes_time = rate is not None or delay is not None
        if not takes_time and servers is not _ONE and (servers is None or servers.tree != 1):
            raise PetrilabError(f"{self.culprit}: servers= needs a rate= or a delay=.")
        if options["clock"] not in ("restart", "keep"):
            raise PetrilabError(
                f"{self.culprit}: {unknown('clock policy', options['clock'], ['restart', 'keep'])}"
            )
        if options["clock"] == "keep" and not takes_time:
            raise PetrilabError(f"{self.culprit}: clock='keep' needs a rate= or a delay=.")
        priority = int(timing == ["weight"])
        if options["priority"] is not None:
            with blaming(f"{self.culprit}, priority"):
                priority = self.scope.count(expression(number(options["priority"])))
                if priority and rate is not None:
                    raise PetrilabError(
                        "it settles which of two fires at one instant, which never happens with a rate. "
                        "Use an inhibitor arc or a guard to make another transition wait."
                    )
        guard, weight = options["guard"], options["weight"]
        return _assembled(
            name=self.name,
            arcs=arcs,
            guard=None if guard is None else self._varying("guard", guard, "any"),
            rate=None if rate is None else self._varying("rate", rate, "non-negative"),
            servers=servers,
            weight=None if weight is None else self._varying("weight", weight, "non-negative"),
            priority=priority,
            delay=delay,
            interval=self._interval(options["interval"]),
            clock=options["clock"],
            updates=self._updates(options["updates"]),
            label=check_text("The label", options["label"]),
            position=self.position(options["position"]),
            outranks=(),
        )

    def with_arcs(self, transition: Transition, groups: Mapping[ArcKind, Arcs]) -> Transition:
        """A transition with more arcs, which are given as a user gives them."""
        arcs = [arc for kind, given in groups.items() if given is not None for arc in self.arcs(kind, given)]
        return self.connected(transition, arcs)

    def connected(self, transition: Transition, arcs: Iterable[Arc]) -> Transition:
        """A transition with more arcs. One from a decision becomes part of the guard."""
        arcs, guard = list(arcs), transition.guard
        tests = [
            f"{'not ' if arc.kind == 'inhibitor' else ''}{quote(arc.place)}"
            for arc in arcs
            if arc.place in self.scope.decisions
        ]
        if tests:
            guard = expression(" and ".join(tests if guard is None else [f"({guard})", *tests]))
        real = (arc for arc in arcs if arc.place in self.scope.places)
        return replace(transition, arcs=merge_arcs([*transition.arcs, *real]), guard=guard)

    def _constant(self, part: str, value: object, domain: Domain) -> Expression:
        if plain := literal(value, domain):
            return plain
        with blaming(f"{self.culprit}, {part}"):
            return self.scope.declared(value, domain, reads_places=False)

    def _varying(self, part: str, value: object, domain: Domain) -> Expression:
        if plain := literal(value, domain):
            return plain
        with blaming(f"{self.culprit}, {part}"):
            return self.scope.declared(value, domain)

    def _unlimited(self, value: object) -> bool:
        return value is None or (is_infinite(value) and value not in self.scope.names)

    def _servers(self, servers: object) -> Expression | None:
        if servers is DEFAULT_SERVERS:
            return _ONE
        return None if self._unlimited(servers) else self._constant("servers", servers, "count")

    def _delay(self, delay: object) -> Expression | Distribution:
        with blaming(f"{self.culprit}, delay"):
            random = as_distribution(delay)
            if random is None:
                return self.scope.declared(delay, "non-negative", reads_places=False)
            random = random.rewritten(lambda argument: self.scope.declared(argument, reads_places=False))
            random.check(self.scope.arguments(random, known_only=True))
            return random

    def _interval(self, interval: object) -> Interval | None:
        if interval is None:
            return None
        if isinstance(interval, tuple | list) and len(interval) == 2:
            interval = Interval(*interval)
        if not isinstance(interval, Interval):
            raise PetrilabError(
                f"{self.culprit}: interval= takes (earliest, latest), not {excerpt(interval)}."
            )
        earliest = self._constant("earliest time", interval.earliest, "non-negative")
        if self._unlimited(interval.latest):
            return Interval(earliest, None, bool(interval.open_earliest), True)
        latest = self._constant("latest time", interval.latest, "non-negative")
        checked = Interval(earliest, latest, bool(interval.open_earliest), bool(interval.open_latest))
        subject = f"{self.culprit}: the interval {checked}{self.scope.settings(earliest, latest)}"
        if self._exceeds(earliest, latest):
            raise PetrilabError(f"{subject} is reversed. Its earliest time must not exceed its latest.")
        is_open = checked.open_earliest or checked.open_latest
        if is_open and self.scope.fold(earliest) == self.scope.fold(latest):
            raise PetrilabError(f"{subject} is empty. Close both of its ends.")
        return checked

    def _updates(self, updates: object) -> tuple[tuple[str, Expression], ...]:
        if updates is None:
            return ()
        given = as_dict(f"{self.culprit}: updates=", updates)
        for name in given:
            if name not in self.scope.registers:
                raise PetrilabError(
                    f"{self.culprit}, updates: {unknown('register', name, self.scope.registers)}"
                )
        return tuple(
            (name, self._varying(f"update of {name!r}", value, "any")) for name, value in given.items()
        )

    def position(self, position: Any) -> Position | None:
        """Check a node's position."""
        if position is None:
            return None
        if _is_plain_position(position):
            return position
        with blaming(f"{self.culprit}, position"):
            if not isinstance(position, tuple | list) or len(position) != 2:
                raise PetrilabError(f"give (x, y), not {excerpt(position)}.")
            return float(number(position[0])), float(number(position[1]))

    def _exceeds(self, first: Expression, second: Expression) -> bool:
        left, right = self.scope.fold(first), self.scope.fold(second)
        return isinstance(left, Fraction) and isinstance(right, Fraction) and left > right


def _assembled(**fields: object) -> Transition:
    """A transition from all its fields at once. A frozen class sets them one by one, which is slow."""
    transition = object.__new__(Transition)
    object.__setattr__(transition, "__dict__", fields)
    return transition


def _is_plain_position(position: object) -> bool:
    if type(position) is not tuple or len(position) != 2:
        return False
    x, y = position
    return type(x) is float and type(y) is float and abs(x) + abs(y) < 10.0**MAX_EXPONENT


def recheck(scope: Scope, element: Place | Variable | Transition) -> None:
    """Check a declared element against parameters that have changed."""
    if isinstance(element, Place):
        Declaration(scope, "place", element.name).place(
            element.tokens, element.capacity, element.hold, "", None
        )
    elif isinstance(element, Variable):
        with blaming(f"{str(scope.kind_of(element.name)).capitalize()} {element.name!r}"):
            scope.fold(element.value)
    else:
        declaration = Declaration(scope, "transition", element.name)
        declaration.transition(vars(element) | {"updates": dict(element.updates), "priority": None})
        for arc in element.arcs:
            with blaming(f"{declaration.culprit}, weight of {arc.place!r}"):
                scope.fold(arc.weight, "count")


def in_order_of_kinds(transition: Transition) -> Transition:
    """A transition with its inputs first, and then its outputs, read arcs and inhibitors."""
    arcs = tuple(sorted(transition.arcs, key=lambda arc: ARC_KINDS.index(arc.kind)))
    return transition if arcs == transition.arcs else replace(transition, arcs=arcs)


def merge_arcs(arcs: Iterable[Arc]) -> tuple[Arc, ...]:
    """Make one arc of those with the same kind and place: flows add up, and the stricter test wins."""
    arcs = tuple(arcs)
    if len({arc.place for arc in arcs}) == len(arcs):
        return arcs
    groups: dict[tuple[ArcKind, str], list[Arc]] = {}
    for arc in arcs:
        groups.setdefault((arc.kind, arc.place), []).append(arc)
    merged = []
    for first, *others in groups.values():
        if others:
            weights = [f"({arc.weight})" for arc in (first, *others)]
            function = {"read": "max", "inhibitor": "min"}.get(first.kind)
            weight = expression(f"{function}({', '.join(weights)})" if function else " + ".join(weights))
            folded = fold(weight.tree, {})
            first = replace(first, weight=expression(folded) if isinstance(folded, Fraction) else weight)
        merged.append(first)
    return tuple(merged)
