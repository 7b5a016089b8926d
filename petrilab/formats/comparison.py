"""What became of a net in a file, found by comparing it with the net that is read back.

A writer may put a part in another form: a capacity as an inhibitor arc, or an expression in GreatSPN's
arithmetic. Two forms are compared by their values in trial markings, around the numbers that they mention.
That is a test, and no proof.
"""

import math
import random
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from itertools import pairwise

from petrilab.net.access import element_names, parameter_notes, scope_of
from petrilab.net.declarations import in_order_of_kinds
from petrilab.net.delays import Distribution
from petrilab.net.elements import Interval, Place, Transition
from petrilab.net.expressions.arithmetic import fold
from petrilab.net.expressions.expression import Expression, expression, names_in
from petrilab.net.expressions.parser import Operation, Tree
from petrilab.net.net import Net
from petrilab.support.errors import PetrilabError, listing

# A file holds a fraction such as 1/3 only to the precision of a float.
_TOLERANCE = 1e-12
# Few, because every rewritten transition gets them, beside those that vary one name at a time.
_RANDOM_TRIALS = 8
_NO_INTERVAL = Interval(expression(0), None, False, True)

Values = dict[str, int]
Facts = dict[str, object]


class _Undefined(Exception):
    """A trial gives an expression no value that a net could use."""


def losses(net: Net, copy: Net) -> dict[str, list[str]]:
    """Each thing that the copy lacks, with the parts that had it. Other behaviour is an error."""
    found: dict[str, list[str]] = {}
    if copy != net:
        for what, name in _Comparison(net, copy).differences():
            found.setdefault(what, []).append(name)
    return found


class _Comparison:
    def __init__(self, net: Net, copy: Net) -> None:
        self.net, self.copy = net, copy
        if (len(net.places), len(net.transitions)) != (len(copy.places), len(copy.transitions)):
            raise PetrilabError(f"it would be read back as {copy!r}, not as {net!r}.")
        # Writers keep the order of the parts, but may change a name.
        self.places = dict(zip(net.places, copy.places, strict=True))
        self.transitions = dict(zip(net.transitions, copy.transitions, strict=True))
        has_parameters = len(net.parameters) == len(copy.parameters)
        self.parameters = dict(zip(net.parameters, copy.parameters, strict=True)) if has_parameters else {}
        self.names = self.places | self.parameters

    def differences(self) -> Iterator[tuple[str, str]]:
        net, copy = self.net, self.copy
        if net.name != copy.name:
            yield "the net's name", net.name
        if net.time_unit != copy.time_unit:
            yield "the unit of time", str(net.time_unit)
        for name in net.parameters:
            if name not in self.parameters:
                yield "parameters, whose values are put in", name
            elif parameter_notes(net, name) != parameter_notes(copy, self.parameters[name]):
                yield "the units and labels of parameters", name
        for name in net.decisions:
            if name not in copy.decisions:
                yield "decisions, which are written out", name
        for name, other in (*self.names.items(), *self.transitions.items()):
            if name != other:
                yield "names, which are changed", name
        changed = [name for name in net.registers if net.registers[name] != copy.registers.get(name)]
        for name, other in self.places.items():
            place, twin = net.places[name], copy.places[other]
            yield from _looks(place, twin)
            if place.capacity is not None and twin.capacity is None:
                yield "capacities, which become inhibitor arcs", name
            if not self._act_alike(place, twin):
                changed.append(name)
        ranks, twin_ranks = _outranked(net), _outranked(copy)
        for name, other in self.transitions.items():
            transition, copied = net.transitions[name], copy.transitions[other]
            yield from _looks(transition, copied)
            yield from _forms(transition, copied)
            keeps_rank = {self.transitions[lower] for lower in ranks[name]} == twin_ranks[other]
            if not keeps_rank or not self._act_alike(transition, copied):
                changed.append(name)
        if changed:
            raise PetrilabError(f"read back, these parts would behave differently: {listing(changed)}.")

    def _act_alike(self, node: Place | Transition, twin: Place | Transition) -> bool:
        if isinstance(node, Transition) and isinstance(twin, Transition):
            node, twin = _timed_alike(node, twin)
        if node == twin and not self._has_other_surroundings(node):
            return True
        for values in self._trials(node):
            try:
                facts = _facts(self.net, node, values)
            except _Undefined:
                continue
            try:
                found = _facts(self.copy, twin, {self.names[name]: value for name, value in values.items()})
            except _Undefined:
                return False
            renamed = {self._renamed(key): value for key, value in facts.items()}
            if renamed.keys() != found.keys() or not all(_close(renamed[key], found[key]) for key in found):
                return False
        return True

    def _renamed(self, key: str) -> str:
        return "#" + self.places[key[1:]] if key.startswith("#") else key

    def _has_other_surroundings(self, node: Place | Transition) -> bool:
        """Whether a node that is spelt as before depends on a capacity or a value that has changed."""
        net, copy = self.net, self.copy
        for arc in node.arcs if isinstance(node, Transition) else ():
            if net.places[arc.place].capacity != copy.places[self.places[arc.place]].capacity:
                return True
        names = element_names(node)
        return any(net.parameters.get(name) != copy.parameters.get(name) for name in names)

    def _trials(self, node: Place | Transition) -> Iterator[Values]:
        """Values for the places and the symbolic parameters on which a node depends."""
        arcs = node.arcs if isinstance(node, Transition) else ()
        parts = [self.net.places[arc.place].capacity for arc in arcs]
        node.rewritten(lambda part: parts.append(part) or part)  # type: ignore[func-returns-value]
        trees = [scope_of(self.net).fold(part) for part in parts if part is not None]
        names = sorted({arc.place for arc in arcs}.union(*map(names_in, trees)) & self.names.keys())
        numbers = {0, 1, 2} | {number for tree in trees for number in _counts_in(tree)}
        choices = sorted({max(0, number + step) for number in numbers for step in (-2, -1, 0, 1)})
        start = dict.fromkeys(names, 1) | {arc.place: 0 for arc in arcs}
        for arc in arcs:
            if arc.kind in ("input", "read"):
                needed = max(_counts_in(scope_of(self.net).fold(arc.weight)), default=1)
                start[arc.place] = max(start[arc.place], needed)
        yield start
        for name in names:
            for value in choices:
                yield start | {name: value}
        generator = random.Random(0)
        for _ in range(_RANDOM_TRIALS if len(names) > 1 else 0):
            yield {name: generator.choice(choices) for name in names}


def _looks(node: Place | Transition, twin: Place | Transition) -> Iterator[tuple[str, str]]:
    if node.label != twin.label:
        yield "labels", node.name
    if node.position and not (twin.position and all(map(_close, node.position, twin.position))):
        yield "positions", node.name


def _forms(transition: Transition, twin: Transition) -> Iterator[tuple[str, str]]:
    if any(transition.arcs_of("read")) and not any(twin.arcs_of("read")):
        yield "read arcs, which become loops or guards", transition.name
    if transition.kind == "untimed" and twin.kind == "exponential":
        yield "the lack of timing, since untimed transitions get a rate of 1", transition.name
    if transition.priority != twin.priority:
        yield "levels of priority, which become priorities between pairs", transition.name


def _timed_alike(transition: Transition, twin: Transition) -> tuple[Transition, Transition]:
    """Two transitions without their looks, and without the timing that a format gives to an untimed one."""
    if transition.kind == "untimed" and (twin.interval == _NO_INTERVAL or twin.rate == expression(1)):
        twin = replace(twin, interval=None, rate=None)
    twin = replace(twin, label=transition.label, position=transition.position)
    return in_order_of_kinds(transition), in_order_of_kinds(twin)


def _outranked(net: Net) -> dict[str, set[str]]:
    """For each transition of a time net, those over which it has priority directly."""
    levels: dict[int, set[str]] = {}
    for name, transition in net.transitions.items():
        if transition.kind in ("interval", "untimed"):
            levels.setdefault(transition.priority, set()).add(name)
    below = {higher: levels[lower] for lower, higher in pairwise(sorted(levels))}
    return {
        name: {*transition.outranks, *below.get(transition.priority, ())}
        for name, transition in net.transitions.items()
    }


def _counts_in(tree: Tree) -> list[int]:
    if isinstance(tree, Operation):
        return [count for operand in tree.operands for count in _counts_in(operand)]
    return [int(tree)] if isinstance(tree, Fraction) and tree.denominator == 1 else []


def _close(first: object, second: object) -> bool:
    if isinstance(first, Fraction | float) and isinstance(second, Fraction | float):
        return math.isclose(first, second, rel_tol=_TOLERANCE)
    return first == second


def _facts(net: Net, node: Place | Transition, values: Values) -> Facts:
    """All that a node does in one trial. The gain of a place is under # and its name."""

    def real(part: object) -> Fraction:
        value = fold(scope_of(net).fold(expression(part)), values)
        if not isinstance(value, Fraction):
            raise _Undefined
        return value

    def count(part: Expression) -> int:
        value = real(part)
        if value < 0 or value.denominator != 1:
            raise _Undefined
        return int(value)

    if isinstance(node, Place):
        return {"tokens": count(node.tokens), "hold": node.hold and real(node.hold)}

    gains: dict[str, int] = {}
    degrees = []
    is_enabled = node.guard is None or real(node.guard) != 0
    for arc in node.arcs:
        weight, tokens = count(arc.weight), values.get(arc.place, 0)
        if arc.kind == "inhibitor":
            is_enabled &= tokens < weight
        elif arc.kind == "output":
            gains[arc.place] = gains.get(arc.place, 0) + weight
        else:
            is_enabled &= tokens >= weight
        if arc.kind == "input" and weight:
            gains[arc.place] = gains.get(arc.place, 0) - weight
            degrees.append(tokens // weight)
    for place, gain in gains.items():
        capacity = net.places[place].capacity
        is_enabled &= capacity is None or gain <= 0 or values.get(place, 0) + gain <= count(capacity)
    speed = node.rate or node.weight
    if not is_enabled or (speed is not None and real(speed) == 0):
        return {}

    facts: Facts = {f"#{place}": gain for place, gain in gains.items() if gain}
    facts |= {"kind": node.kind, "clock": node.clock, "updates": node.updates, "speed": speed and real(speed)}
    degree = min(degrees, default=1)
    facts["busy servers"] = degree if node.servers is None else min(degree, count(node.servers))
    if node.kind not in ("interval", "untimed"):
        facts["priority"] = node.priority
    if isinstance(node.delay, Distribution):
        facts |= {"family": node.delay.family, "values": node.delay.values}
        facts |= {key: part if isinstance(part, str) else real(part) for key, part in node.delay.arguments}
    elif node.delay is not None:
        facts["delay"] = real(node.delay)
    if interval := node.interval:
        facts |= {"earliest": real(interval.earliest), "latest": interval.latest and real(interval.latest)}
        facts["open ends"] = interval.open_earliest, interval.open_latest
    return facts
