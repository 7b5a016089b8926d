"""Time Petri nets: each transition's interval, which may fire first, and which clocks run on."""

from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

import networkx
import numpy as np

from petrilab.net.compiled import CompiledNet
from petrilab.net.elements import MAX_TOKENS, Interval, Transition
from petrilab.net.expressions import expression
from petrilab.net.firing import Rule, change, enabling
from petrilab.net.net import Net, require_net
from petrilab.net.parser import Tree
from petrilab.support.errors import PetrilabError, blaming, listing
from petrilab.support.kernels import kernel, step
from petrilab.support.views import bare

FRESH = -1
UNRANKED = -1  # The rank of a transition that neither has priority nor yields it.
UNDEFINED, TOO_MANY_TOKENS = -1, -2


class Clocks(NamedTuple):
    """What the clocks need beside the firing rule."""

    alive: np.ndarray  # the transitions that can ever be enabled, ascending
    atomic: np.ndarray  # whether a clock survives a firing that takes its tokens and gives them back
    rank: np.ndarray  # an enabled transition of a higher rank goes first
    rival_start: np.ndarray
    rivals: np.ndarray  # further transitions that go first, by TINA's priorities


@step
def may_fire(clocks: Clocks, transition: int, enabled: np.ndarray, count: int) -> bool:
    """Whether no enabled transition has priority over this one."""
    if clocks.rank[transition] == UNRANKED:
        return True
    for index in range(count):
        if clocks.rank[enabled[index]] > clocks.rank[transition]:
            return False
        for row in range(clocks.rival_start[transition], clocks.rival_start[transition + 1]):
            if clocks.rivals[row] == enabled[index]:
                return False
    return True


@kernel
def find_enabled(
    rule: Rule, clocks: Clocks, marking: np.ndarray, stack: np.ndarray, enabled: np.ndarray
) -> int:
    """List the enabled transitions and return their number, or UNDEFINED with the culprit first."""
    count = 0
    for index in range(len(clocks.alive)):
        answer = enabling(rule, clocks.alive[index], marking, stack)
        if answer != answer:
            enabled[0] = clocks.alive[index]
            return UNDEFINED
        if answer != 0:
            enabled[count] = clocks.alive[index]
            count += 1
    return count


@kernel
def fire(
    rule: Rule, clocks: Clocks, before: tuple, count: int, fired: int, stack: np.ndarray, after: tuple
) -> int:
    """Fire from `before` (a marking and its `count` enabled transitions) into `after`.

    That gets the next marking, its enabled transitions, and for each the index of its old clock or
    FRESH. A clock runs on if its transition did not fire, and stays enabled even between the taking of
    the input tokens and the giving of the output ones. Returns the number of enabled transitions.
    """
    marking, enabled = before
    between, following, now_enabled, origins = after
    for place in range(len(marking)):
        between[place] = following[place] = marking[place]
    for row in range(rule.take_start[fired], rule.take_start[fired + 1]):
        between[rule.takes[row, 0]] += change(rule, rule.takes, row, marking, stack)
    for row in range(rule.change_start[fired], rule.change_start[fired + 1]):
        following[rule.changes[row, 0]] += change(rule, rule.changes, row, marking, stack)
        if following[rule.changes[row, 0]] > MAX_TOKENS:
            now_enabled[0] = rule.changes[row, 0]
            return TOO_MANY_TOKENS
    total, old = find_enabled(rule, clocks, following, stack, now_enabled), 0
    for index in range(total):
        transition = now_enabled[index]
        while old < count and enabled[old] < transition:
            old += 1
        runs_on = old < count and enabled[old] == transition and transition != fired
        if runs_on and not clocks.atomic[transition]:
            runs_on = abs(enabling(rule, transition, between, stack)) > 0
        origins[index] = old if runs_on else FRESH
    return total


@kernel
def _may_fire(clocks: Clocks, transition: int, enabled: np.ndarray) -> bool:
    return may_fire(clocks, transition, enabled, len(enabled))


class Situation(NamedTuple):
    """A marking, its enabled transitions, and for each the index of its clock before the last firing."""

    tokens: tuple[int, ...]
    enabled: tuple[int, ...]
    origins: tuple[int, ...]


def has_times(net: Net) -> bool:
    """Whether a net is meant as a time net: it has an interval, or fixed delays and nothing random."""
    kinds = {transition.kind for transition in net.transitions.values()}
    return "interval" in kinds or ("fixed" in kinds and kinds.isdisjoint({"exponential", "general"}))


def untimed(net: Net) -> Net:
    """The net without TINA's priorities, so that it can be explored as if time played no part."""
    twin = net.copy()
    twin._transitions = {name: replace(item, outranks=()) for name, item in net.transitions.items()}
    return twin


class TimeNet:
    """A net read as a time Petri net. Its bounds are folded trees, which may hold symbols.

    A fixed delay d is the interval [d, d], an immediate transition [0, 0], and an untimed one [0, ∞).
    """

    def __init__(self, net: Net) -> None:
        require_net(net)
        transitions = list(net.transitions.values())
        self.intervals = [_interval(net, transition) for transition in transitions]
        if not has_times(net):
            raise PetrilabError(
                f"Net {net.name!r} is not a time net: no transition has an interval=(earliest, latest). "
                "Use state_space for an untimed net, or cycle_times for places with holding times."
            )
        self.compiled = CompiledNet(net)
        self.compiled.require_no_registers()
        fold = self.compiled.scope.fold
        self.earliest: list[Tree] = [fold(expression(interval.earliest)) for interval in self.intervals]
        self.latest: list[Tree | None] = [
            None if interval.latest is None else fold(expression(interval.latest))
            for interval in self.intervals
        ]
        self.clocks = self._clocks(transitions)
        self._views = bare((self.compiled.rule, self.clocks))
        self._stack = self.compiled.stack()
        self._steps: dict[tuple[tuple[int, ...], int], Situation] = {}

    def numeric(self) -> list[tuple[Fraction, Fraction | None]]:
        """Each transition's earliest and latest time, all of whose parameters must have values."""
        bounds, constant = [], self.compiled.scope.constant
        for name, interval in zip(self.compiled.transitions, self.intervals, strict=True):
            with blaming(f"Transition {name!r}, interval"):
                latest = None if interval.latest is None else constant(expression(interval.latest))
                bounds.append((constant(expression(interval.earliest)), latest))
        return bounds

    def start(self, tokens: tuple[int, ...] | None = None) -> Situation:
        """The situation with all clocks fresh in a marking, by default the initial one."""
        marking = self.compiled.initial if tokens is None else np.array(tokens, np.int64)
        enabled = np.empty(len(self.intervals), np.int64)
        count = find_enabled(*self._views, *bare((marking, self._stack, enabled)))
        self.check(count, enabled[0], marking)
        return Situation(tuple(marking.tolist()), tuple(enabled[:count].tolist()), (FRESH,) * count)

    def may_fire(self, situation: Situation, transition: int) -> bool:
        """Whether a transition is enabled and no other has priority over it."""
        return transition in situation.enabled and _may_fire(
            self._views[1], transition, bare(np.array(situation.enabled))
        )

    def after(self, situation: Situation, transition: int) -> Situation:
        """The situation once an enabled transition has fired."""
        key = situation.tokens, transition
        if key not in self._steps:
            before = np.array(situation.tokens, np.int64), np.array(situation.enabled, np.int64)
            after = self.scratch()
            count = fire(*self._views, *bare((before, len(before[1]), transition, self._stack, after)))
            self.check(count, after[2][0], after[1])
            parts = after[1], after[2][:count], after[3][:count]
            self._steps[key] = Situation(*(tuple(part.tolist()) for part in parts))
        return self._steps[key]

    def scratch(self) -> tuple[np.ndarray, ...]:
        """The four arrays that `fire` fills."""
        sizes = [len(self.compiled.places)] * 2 + [len(self.intervals)] * 2
        return tuple(np.empty(size, np.int64) for size in sizes)

    def check(self, status: int, culprit: int, marking: np.ndarray) -> None:
        """Raise the error that a kernel's status stands for, if any."""
        if status == UNDEFINED:
            raise self.compiled.undefined(culprit, marking)
        if status == TOO_MANY_TOKENS:
            raise self.compiled.too_many_tokens(culprit)

    def _clocks(self, transitions: list[Transition]) -> Clocks:
        numbers = {transition.name: index for index, transition in enumerate(transitions)}
        ranks = [(transition.kind == "immediate", transition.priority) for transition in transitions]
        levels = {rank: level for level, rank in enumerate(sorted(set(ranks)))}
        order = networkx.DiGraph((item.name, other) for item in transitions for other in item.outranks)
        if not networkx.is_directed_acyclic_graph(order):
            raise PetrilabError(
                f"The priorities of {listing(a for a, _ in networkx.find_cycle(order))} form a cycle."
            )
        # A priority depends on the clocks, which a state class forgets, unless the winner is always ready.
        for index, transition in enumerate(transitions):
            if (levels[ranks[index]] or transition.outranks) and (
                self.earliest[index] != 0 or self.intervals[index].open_earliest
            ):
                raise PetrilabError(
                    f"Transition {transition.name!r} has priority over others, but cannot fire at once. "
                    "State "
                    "classes support a priority only for a transition whose earliest time is 0."
                )
        rivals = [
            sorted(map(numbers.__getitem__, networkx.ancestors(order, name))) if name in order else []
            for name in numbers
        ]
        return Clocks(
            alive=np.sort(self.compiled.rule.order),
            atomic=np.array([transition.kind == "fixed" for transition in transitions]),
            rank=np.array([levels[rank] for rank in ranks], np.int64),
            rival_start=np.cumsum([0, *map(len, rivals)], dtype=np.int64),
            rivals=np.array([rival for group in rivals for rival in group], np.int64),
        )


def _interval(net: Net, transition: Transition) -> Interval:
    if transition.kind in ("exponential", "general"):
        raise PetrilabError(
            f"Net {net.name!r} is not a time net: transition {transition.name!r} has a random delay. "
            "Give it an interval=(earliest, latest)."
        )
    if transition.kind == "fixed":
        if transition.clock == "keep" or str(transition.servers) != "1":
            raise PetrilabError(
                f"Transition {transition.name!r}: a kept clock (a stopwatch) or several servers are not "
                "supported in a time net."
            )
        return Interval(transition.delay, transition.delay)  # type: ignore[arg-type]
    return transition.interval or Interval(0, 0 if transition.kind == "immediate" else None)
