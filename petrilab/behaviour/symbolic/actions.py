"""What each transition needs and does, without the parts that plainly never matter."""

from collections import defaultdict
from fractions import Fraction
from typing import NamedTuple

from petrilab.net.compiled.net import CompiledNet
from petrilab.net.expressions.expression import names_in
from petrilab.net.expressions.parser import Tree
from petrilab.support.errors import PetrilabError


class Action(NamedTuple):
    """A transition, with places by their numbers."""

    ranges: dict[int, tuple[int, int]]  # the fewest and the most tokens with which it can fire
    guards: list[Tree]
    guarded: set[int]  # the places that the guards read
    changes: dict[int, int]

    @property
    def places(self) -> set[int]:
        """All the places that it touches."""
        return {*self.ranges, *self.guarded, *self.changes}


def actions_of(compiled: CompiledNet) -> dict[int, Action]:
    """The transitions that may ever fire, less their tests of places that never change.

    Such tests would tie places together that have nothing to do with each other.
    """
    actions = {transition: _action(compiled, transition) for transition in compiled.rule.order.tolist()}
    actions = {
        transition: actions[transition] for transition in _may_fire(actions, compiled.initial.tolist())
    }
    changing = {place for action in actions.values() for place in action.changes}
    return {
        transition: action._replace(
            ranges={place: action.ranges[place] for place in action.ranges if place in changing}
        )
        for transition, action in actions.items()
    }


def _action(compiled: CompiledNet, transition: int) -> Action:
    name, columns = compiled.transitions[transition], compiled.columns
    found = compiled._translate(compiled.net.transitions[name])
    changes = {}
    for place, change in found.changes.items():
        if not isinstance(change, int):
            raise PetrilabError(
                f"Transition {name!r}: the weight of its arc with {place!r} depends on the marking, "
                "which decision diagrams do not support. Use the explicit method."
            )
        changes[columns[place]] = change
    ranges = {columns[place]: limits for place, limits in found.ranges.items()}
    guards: list[Tree] = [tree for tree in found.conditions if not isinstance(tree, Fraction)]
    return Action(ranges, guards, {columns[place] for tree in guards for place in names_in(tree)}, changes)


def _may_fire(actions: dict[int, Action], initial: list[int]) -> list[int]:
    """The transitions left if each waits for another to add the tokens it lacks, or take those it bars."""
    waiting, needs = defaultdict(list), dict.fromkeys(actions, 0)
    for transition, action in actions.items():
        for place, (fewest, most) in action.ranges.items():
            if not fewest <= initial[place] <= most:
                waiting[place, initial[place] < fewest].append(transition)
                needs[transition] += 1
    ready = [transition for transition in actions if not needs[transition]]
    for transition in ready:
        for place, change in actions[transition].changes.items():
            for other in waiting.pop((place, change > 0), ()):
                needs[other] -= 1
                if not needs[other]:
                    ready.append(other)
    return sorted(ready)
