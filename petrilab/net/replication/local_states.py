"""The states of one copy: the markings of its own places, whatever the rest of the net does.

A test that reads a shared place or a parameter is taken to pass. So the states that are found include
all that a copy can reach, for any values of the parameters.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

from petrilab.net.elements import Arc, Place, Transition
from petrilab.net.expressions.arithmetic import fold
from petrilab.net.expressions.expression import Expression, expression, names_in
from petrilab.net.expressions.parser import Operation, Tree, quote
from petrilab.net.markings import describe
from petrilab.support.errors import LimitError, PetrilabError

# Each local state becomes a place. Two copies of this many already have half a million markings.
MAX_LOCAL_STATES = 1000

# The tokens in each of the copy's own places, in the order of their declaration.
State = tuple[int, ...]


class Action(NamedTuple):
    """A transition of one copy, with what concerns the copy's own places set apart."""

    transition: Transition  # with its arcs to shared places only, and no guard
    flows: list[Arc]  # its inputs and outputs among the copy's own places
    conditions: list[Expression]  # its read and inhibitor arcs there, and its guard

    @property
    def speed(self) -> Expression | None:
        """Its rate or weight."""
        return self.transition.rate or self.transition.weight


class Step(NamedTuple):
    """A firing that takes one copy from a local state to another, or to the same."""

    source: State
    target: State


class LocalStates(NamedTuple):
    """The states, of which the first is the initial one, and the steps of each transition."""

    states: list[State]
    steps: dict[str, list[Step]]
    is_one_token: bool  # whether the states are just those of one token, in each of the places


def as_action(transition: Transition, own: Mapping[str, Place]) -> Action:
    """Set apart what concerns a copy's own places."""
    shared, flows, conditions = [], [], []
    for arc in transition.arcs:
        if arc.place not in own:
            shared.append(arc)
        elif arc.kind in ("input", "output"):
            flows.append(arc)
        else:
            relation = ">=" if arc.kind == "read" else "<"
            conditions.append(expression(f"{quote(arc.place)} {relation} {operand(arc.weight)}"))
    if transition.guard is not None:
        conditions.append(transition.guard)
    return Action(replace(transition, arcs=tuple(shared), guard=None), flows, conditions)


def operand(part: Expression) -> str:
    """An expression's text, in brackets if it needs them inside another."""
    return f"({part})" if isinstance(part.tree, Operation) else str(part)


def whole(part: Expression, tokens: Mapping[str, int]) -> int:
    """The value of a count that reads nothing but these tokens."""
    value = fold(part.tree, tokens)
    assert isinstance(value, Fraction)
    return int(value)


def limiting_names(actions: list[Action], own: Mapping[str, Place]) -> set[str]:
    """The names that may stop a transition according to the copy's own tokens, as K does in ``queue < K``."""
    names: set[str] = set()
    for action in actions:
        for test in filter(None, [*action.conditions, action.speed]):
            for part in _parts(test.tree):
                if not names_in(part).isdisjoint(own):
                    names |= names_in(part)
    return names


def local_states(actions: list[Action], own: Mapping[str, Place]) -> LocalStates:
    """Search the states. The places' tokens and capacities, and the flows, must name no parameter."""
    search = _Search(actions, own)
    initial = tuple(whole(place.tokens, {}) for place in own.values())
    reached = search.run([initial])
    if any(sum(state) != 1 for state in reached.states):
        return reached
    # A place that the token cannot reach keeps its transitions, since with_tokens may yet mark it.
    singles = [tuple(int(name == marked) for name in own) for marked in own]
    try:
        everywhere = search.run([initial, *singles])
    except PetrilabError:
        return reached
    return everywhere._replace(is_one_token=True) if len(everywhere.states) == len(own) else reached


class _Search:
    """A breadth-first search in exact arithmetic, which needs no values for the shared names."""

    def __init__(self, actions: list[Action], own: Mapping[str, Place]) -> None:
        self.actions = actions
        self.places = list(own)
        self.capacities = {
            name: whole(place.capacity, {}) for name, place in own.items() if place.capacity is not None
        }

    def run(self, starts: list[State]) -> LocalStates:
        states = list(dict.fromkeys(starts))
        seen = set(states)
        steps: dict[str, list[Step]] = {action.transition.name: [] for action in self.actions}
        for source in states:
            tokens = dict(zip(self.places, source, strict=True))
            for action in self.actions:
                target = self._target(action, tokens)
                if target is None:
                    continue
                steps[action.transition.name].append(Step(source, target))
                if target not in seen:
                    seen.add(target)
                    states.append(target)
                    if len(states) > MAX_LOCAL_STATES:
                        raise self._too_many(states)
        return LocalStates(states, steps, False)

    def _target(self, action: Action, tokens: dict[str, int]) -> State | None:
        """The state after a firing, or None if the copy's own tokens forbid it."""
        weights = [fold(arc.weight.tree, tokens) for arc in action.flows]
        for arc, weight in zip(action.flows, weights, strict=True):
            if arc.kind == "input" and isinstance(weight, Fraction) and weight > tokens[arc.place]:
                return None
        if any(_is_zero(fold(condition.tree, tokens)) for condition in action.conditions):
            return None
        # A plain rate of 0 is left for the net to heed, so that a later change of it still works.
        if action.speed and action.speed.names and _is_zero(fold(action.speed.tree, tokens)):
            return None
        after = tokens.copy()
        for arc, weight in zip(action.flows, weights, strict=True):
            if not isinstance(weight, Fraction) or weight < 0 or weight.denominator != 1:
                marked = {name: count for name, count in tokens.items() if count}
                raise PetrilabError(
                    f"in the local state {describe(marked)}, the arc between {arc.place!r} and "
                    f"{action.transition.name!r} has a weight that is not a whole number of zero or more."
                )
            after[arc.place] += int(weight if arc.kind == "output" else -weight)
        if any(after[name] > capacity for name, capacity in self.capacities.items()):
            return None
        return tuple(after.values())

    def _too_many(self, states: list[State]) -> LimitError:
        levels = [len(set(column)) for column in zip(*states, strict=True)]
        widest = self.places[levels.index(max(levels))]
        return LimitError(
            f"one copy has more than {MAX_LOCAL_STATES:,} local states, if the shared places and parameters "
            f"allow every firing. Place {widest!r} varies most, and may be unbounded. Give it a capacity, "
            "fuse it, or add the copies with include."
        )


def _is_zero(tree: Tree) -> bool:
    """Whether a folded tree is zero for all values of the names that are left in it."""
    if not isinstance(tree, Operation):
        return tree == 0
    if tree.operator in ("and", "*"):
        return any(map(_is_zero, tree.operands))
    if tree.operator in ("or", "+"):
        return all(map(_is_zero, tree.operands))
    if tree.operator == "if":
        condition, value, otherwise = map(_is_zero, tree.operands)
        return otherwise and (condition or value)
    return tree.operator == "/" and _is_zero(tree.operands[0])


def _parts(tree: Tree) -> Iterator[Tree]:
    """The factors, clauses and branches of a tree."""
    if isinstance(tree, Operation) and tree.operator in ("and", "or", "*", "/", "if"):
        for part in tree.operands:
            yield from _parts(part)
    else:
        yield tree
