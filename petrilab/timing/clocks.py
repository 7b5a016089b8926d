"""The compiled rules of a time net: which transition may fire first, and which clocks run on."""

import math
from typing import NamedTuple

import numpy as np

from petrilab.net.compiled.firing import Rule, change, enabling
from petrilab.net.elements import MAX_TOKENS
from petrilab.support.kernels import kernel, step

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
        if math.isnan(answer):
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
    total = find_enabled(rule, clocks, following, stack, now_enabled)
    old = 0  # Both lists ascend, so one pass through the old one finds each transition in it.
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
def is_unrivalled(clocks: Clocks, transition: int, enabled: np.ndarray) -> bool:
    """`may_fire`, for callers in Python."""
    return may_fire(clocks, transition, enabled, len(enabled))
