"""A net read as a time Petri net: each transition's interval and rank, and single firings."""

from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

import networkx
import numpy as np

from petrilab.net.compiled.net import CompiledNet
from petrilab.net.elements import Interval, Transition
from petrilab.net.expressions.expression import expression
from petrilab.net.expressions.parser import Tree
from petrilab.net.net import Net, require_net
from petrilab.support.errors import PetrilabError, blaming, listing
from petrilab.support.numba_internals import bare
from petrilab.timing.clocks import (
    FRESH,
    TOO_MANY_TOKENS,
    UNDEFINED,
    Clocks,
    find_enabled,
    fire,
    is_unrivalled,
)


class Situation(NamedTuple):
    """A marking, its enabled transitions, and for each the index of its clock before the last firing."""

    tokens: tuple[int, ...]
    enabled: tuple[int, ...]
    origins: tuple[int, ...]


def has_times(net: Net) -> bool:
    """Whether a net is meant as a time net: it has an interval, or fixed delays and nothing random."""
    kinds = {transition.kind for transition in net.transitions.values()}
    return "interval" in kinds or ("fixed" in kinds and kinds.isdisjoint({"exponential", "general"}))


def has_ignored_times(net: Net) -> bool:
    """Whether a net that is no time net has delays that may forbid some of its tokens' runs."""
    kinds = {transition.kind for transition in net.transitions.values()}
    return not has_times(net) and not kinds.isdisjoint({"fixed", "general"})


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
        if transition not in situation.enabled:
            return False
        _, clocks = self._views
        return is_unrivalled(clocks, transition, bare(np.array(situation.enabled)))

    def after(self, situation: Situation, transition: int) -> Situation:
        """The situation once an enabled transition has fired."""
        key = situation.tokens, transition
        if key not in self._steps:
            before = np.array(situation.tokens, np.int64), np.array(situation.enabled, np.int64)
            after = self.scratch()
            arguments = before, len(situation.enabled), transition, self._stack, after
            count = fire(*self._views, *bare(arguments))
            _, marking, enabled, origins = after
            self.check(count, enabled[0], marking)
            self._steps[key] = Situation(
                tuple(marking.tolist()), tuple(enabled[:count].tolist()), tuple(origins[:count].tolist())
            )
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
        ranks, rivals = _ranks(transitions), _rivals(transitions)
        for index, transition in enumerate(transitions):
            has_priority = ranks[index] > 0 or transition.outranks
            is_always_ready = self.earliest[index] == 0 and not self.intervals[index].open_earliest
            # Unless the winner is always ready, a priority depends on clocks that a state class forgets.
            if has_priority and not is_always_ready:
                raise PetrilabError(
                    f"Transition {transition.name!r} has priority over others, but cannot fire at once. "
                    "State classes support a priority only for a transition whose earliest time is 0."
                )
        return Clocks(
            alive=np.sort(self.compiled.rule.order),
            atomic=np.array([transition.kind == "fixed" for transition in transitions]),
            rank=np.array(ranks, np.int64),
            rival_start=np.cumsum([0, *map(len, rivals)], dtype=np.int64),
            rivals=np.array([rival for group in rivals for rival in group], np.int64),
        )


def _ranks(transitions: list[Transition]) -> list[int]:
    """Ranks from 0 upwards. Immediate transitions are above all others, whatever their priorities."""
    keys = [(transition.kind == "immediate", transition.priority) for transition in transitions]
    rank_of = {key: rank for rank, key in enumerate(sorted(set(keys)))}
    return [rank_of[key] for key in keys]


def _rivals(transitions: list[Transition]) -> list[list[int]]:
    """For each transition, those that outrank it by TINA's priorities, directly or through others."""
    order = networkx.DiGraph()
    for transition in transitions:
        order.add_node(transition.name)
        order.add_edges_from((transition.name, other) for other in transition.outranks)
    if not networkx.is_directed_acyclic_graph(order):
        cycle = [winner for winner, _ in networkx.find_cycle(order)]
        raise PetrilabError(f"The priorities of {listing(cycle)} form a cycle.")
    numbers = {transition.name: index for index, transition in enumerate(transitions)}
    return [sorted(numbers[winner] for winner in networkx.ancestors(order, name)) for name in numbers]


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
