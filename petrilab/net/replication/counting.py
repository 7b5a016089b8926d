"""The places and transitions that count the copies.

Copies that differ only in their names can be permuted without changing any rate, so the chain of the
written-out net is lumpable by how many copies are in each local state (Kemeny and Snell, *Finite Markov
Chains*). A step from a state that k copies are in has k times the rate, or weight, that it has in one.
"""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from fractions import Fraction

from petrilab.net.access import element_names
from petrilab.net.elements import MAX_TOKENS, Arc, Place, Transition
from petrilab.net.expressions.arithmetic import fold
from petrilab.net.expressions.expression import Expression, expression
from petrilab.net.expressions.parser import quote
from petrilab.net.replication.local_states import Action, LocalStates, State, Step, operand, whole
from petrilab.net.replication.tied import TiedPlace
from petrilab.net.scope import Scope

_ZERO, _ONE = expression(0), expression(1)


class Counter:
    """Writes the counted form of one copy, whose elements already bear the prefix."""

    def __init__(self, own: Scope, local: LocalStates, copies: Expression, prefix: str) -> None:
        self.own, self.local, self.copies = own, local, copies
        self.tokens = {state: dict(zip(own.places, state, strict=True)) for state in local.states}
        self.tags = self._tags(prefix)
        # The place that counts the copies in each state, and what a copy there adds to each other place.
        self.counts = {state: f"{prefix}[{tag}]" for state, tag in self.tags.items()}
        self.totals: dict[str, dict[State, int]] = {}
        for name in own.places:
            shares = {state: tokens[name] for state, tokens in self.tokens.items() if tokens[name]}
            state = next(iter(shares), None)
            if state is not None and shares == {state: 1} and self.counts[state] not in own.places:
                self.counts[state] = name
            else:
                self.totals[name] = shares

    def total_decisions(self) -> None:
        """Also count the copies in which a decision holds, if it reads nothing but their own places."""
        for name, decision in self.own.decisions.items():
            if decision.value.names <= self.own.places.keys():
                values = {state: fold(decision.value.tree, tokens) for state, tokens in self.tokens.items()}
                if all(isinstance(value, Fraction) for value in values.values()):
                    self.totals[name] = {state: 1 for state, value in values.items() if value}

    @property
    def is_tied(self) -> bool:
        """Whether moving a token between two of the places is anything but a step of one copy."""
        return bool(self.totals) or not self.local.is_one_token

    def places(self) -> Iterator[Place]:
        """The subnet's own names, and then the states that none of them counts."""
        initial = self.local.states[0]
        at_first = {name: int(state == initial) for state, name in self.counts.items()}
        at_first |= {name: shares.get(initial, 0) for name, shares in self.totals.items()}
        labels = {name: element.label for name, element in (self.own.places | self.own.decisions).items()}
        kind = TiedPlace if self.is_tied else Place
        for name in dict.fromkeys([*self.own.places, *self.totals, *self.counts.values()]):
            tokens = self.copies if at_first[name] == 1 else _product(expression(at_first[name]), self.copies)
            label = labels.get(name) or ("total over the copies" if name in self.totals else "")
            yield kind(name, _simplified(tokens) if at_first[name] else _ZERO, label=label)

    def transitions(self, action: Action) -> Iterator[Transition]:
        """The transitions that stand for one of the subnet's."""
        transition, steps = action.transition, self.local.steps[action.transition.name]
        names = element_names(transition).union(*(condition.names for condition in action.conditions))
        if not steps:
            # It stays, so that its throughput can be asked for.
            bare = replace(transition, arcs=(), guard=expression("false"), updates=())
            yield bare.rewritten(lambda part: part if part.names.isdisjoint(self.own.places) else _ONE)
        elif action.flows or transition.delay is not None or not names.isdisjoint(self.own.places):
            for step in steps:
                name = _subscripted(transition.name, self.tags[step.source])
                yield replace(self._step(action, step), name=name if len(steps) > 1 else transition.name)
        else:
            yield self._in_any_state(action)

    def _in_any_state(self, action: Action) -> Transition:
        """A transition that ignores the copy's own places, and so runs in all the copies at once."""
        everyone = self.copies if self.is_tied else expression(" + ".join(map(quote, self.own.places)))
        transition = replace(action.transition, guard=_conjunction(action.conditions))
        if transition.rate is not None:
            return replace(transition, rate=_product(everyone, transition.rate))
        if transition.weight is not None:
            return replace(transition, weight=_product(everyone, transition.weight))
        any_copy = expression(f"{operand(everyone)} > 0")
        return replace(transition, guard=_conjunction([*action.conditions, any_copy]))

    def _step(self, action: Action, step: Step) -> Transition:
        tokens = self.tokens[step.source]

        def in_state(part: Expression) -> Expression:
            known = {name: str(tokens[name]) for name in part.names if name in tokens}
            return _simplified(part.replace(known)) if known else part

        one = action.transition.rewritten(in_state)
        conditions = [in_state(condition) for condition in action.conditions]
        if any(arc.weight == _ZERO for arc in one.arcs_of("inhibitor")):
            conditions.append(_ZERO)
        one = replace(one, arcs=tuple(arc for arc in one.arcs if arc.weight != _ZERO))
        count = expression(quote(self.counts[step.source]))
        if (rate := one.rate) is not None:
            taken = {arc.place: whole(arc.weight, tokens) for arc in action.flows if arc.kind == "input"}
            own_sets = [tokens[place] // weight for place, weight in taken.items() if weight]
            busy = _busy_servers(one, min(own_sets, default=None))
            # A server for each copy reads best. But a shared input would limit the servers, and a rate that
            # is out of range in some local state must be an error only if a copy gets there.
            if rate != action.transition.rate or any(one.arcs_of("input")):
                one = replace(one, rate=_product(count, busy, rate), servers=_ONE)
            else:
                one = replace(one, rate=_product(busy, rate), servers=None)
        elif one.weight is not None:
            one = replace(one, weight=_product(count, one.weight))
        elif one.delay is not None:
            if one.servers is not None:
                conditions.append(_simplified(expression(f"{operand(one.servers)} > 0")))
            one = replace(one, servers=None)
        return replace(one, arcs=(*self._moves(step), *one.arcs), guard=_conjunction(conditions))

    def _moves(self, step: Step) -> Iterator[Arc]:
        yield Arc("input", self.counts[step.source], _ONE)
        yield Arc("output", self.counts[step.target], _ONE)
        for name, shares in self.totals.items():
            if change := shares.get(step.target, 0) - shares.get(step.source, 0):
                yield Arc("output" if change > 0 else "input", name, expression(abs(change)))

    def _tags(self, prefix: str) -> dict[State, str]:
        """A word for each state, such as ``2up.idle``, from those of its places that ever change."""
        first = self.tokens[self.local.states[0]]
        varying = [name for name in first if any(row[name] != first[name] for row in self.tokens.values())]
        words = {name: re.sub(r"\W+", "_", name.removeprefix(prefix)).strip("_") for name in varying}
        tags: dict[str, State] = {}
        for state, tokens in self.tokens.items():
            tag = _tag(tokens, words)
            while tag in tags or f"{prefix}[{tag}]" in self.own.names:
                tag += f"-{len(tags)}"
            tags[tag] = state
        return {state: tag for tag, state in tags.items()}


def _tag(tokens: Mapping[str, int], words: Mapping[str, str]) -> str:
    parts = []
    for name, word in words.items():
        if tokens[name]:
            parts.append(word if tokens[name] == 1 else f"{tokens[name]}{word}")
    return ".".join(parts) or "none"


def _subscripted(name: str, tag: str) -> str:
    """A name with one more subscript. There is only ever one pair of brackets, so that totals still work."""
    return f"{name[:-1]},{tag}]" if "[" in name and name.endswith("]") else f"{name}[{tag}]"


def _busy_servers(transition: Transition, own_sets: int | None) -> Expression:
    """The firings that one copy has under way, as `speeds.busy_servers` counts them, but with parameters.

    The transition has only its shared arcs, and the copy's own inputs are enough for `own_sets` firings.
    """
    if transition.servers == _ONE:
        return _ONE
    limits = [] if transition.servers is None else [str(transition.servers)]
    inputs = list(transition.arcs_of("input"))
    sets = [_sets_in(arc) for arc in inputs]
    if own_sets == 1 or (own_sets is None and not inputs):
        limits.append("1")
    elif own_sets is not None:
        limits += [str(own_sets), *sets]
    elif any(not arc.weight.names for arc in inputs):
        limits += sets
    else:
        any_input = " + ".join(operand(arc.weight) for arc in inputs)
        limits.append(f"({_least(sets)}) if {any_input} else 1")
    return _simplified(expression(_least(limits)))


def _sets_in(arc: Arc) -> str:
    """How many firings an input place has tokens for. A weight of zero sets no limit."""
    if arc.weight == _ONE:
        return quote(arc.place)
    sets = f"{quote(arc.place)} // {operand(arc.weight)}"
    return f"{sets} if {operand(arc.weight)} else {MAX_TOKENS}" if arc.weight.names else sets


def _least(parts: list[str]) -> str:
    return parts[0] if len(parts) == 1 else f"min({', '.join(parts)})"


def _product(*factors: Expression) -> Expression:
    needed = [factor for factor in factors if factor != _ONE] or [_ONE]
    return needed[0] if len(needed) == 1 else expression(" * ".join(map(operand, needed)))


def _conjunction(conditions: list[Expression]) -> Expression | None:
    """The guard that holds where all the conditions do, or None if they always hold."""
    open_ones = [part for part in conditions if not isinstance(part.tree, Fraction) or not part.tree]
    if len(open_ones) <= 1:
        return next(iter(open_ones), None)
    return expression(" and ".join(map(operand, open_ones)))


def _simplified(part: Expression) -> Expression:
    """An expression as a number, if it comes to a whole one."""
    value = fold(part.tree, {})
    return expression(int(value)) if isinstance(value, Fraction) and value.denominator == 1 else part
