"""The one firing rule, compiled. Every analysis and the token game go through it."""

from typing import NamedTuple

import numpy as np

from petrilab.net.compiled.program import run
from petrilab.support.kernels import kernel, step

# Stands for "as many as you like" in a coverability graph. It passes every lower test.
OMEGA = 2**60
NO_LIMIT = 2**62
NO_PROGRAM = -1


class Rule(NamedTuple):
    """A net's enabling conditions and effects as arrays, with its parameters put in.

    Transition t owns the rows from ``test_start[t]`` to ``test_start[t + 1]`` of `tests`, and likewise
    of `changes`. A change is its constant, or the value of its program if it has one.
    """

    order: np.ndarray  # the transitions that can ever fire, highest level first
    level: np.ndarray  # an enabled transition silences those of a lower level
    test_start: np.ndarray
    tests: np.ndarray  # place, fewest tokens, most tokens
    guard: np.ndarray  # a program that must be true as well
    change_start: np.ndarray
    changes: np.ndarray  # place, constant, program
    take_start: np.ndarray
    takes: np.ndarray  # as `changes`, for the input arcs alone
    programs: np.ndarray
    halt: np.ndarray  # no program, or one that stops the net wherever it is true


@step
def enabling(rule: Rule, transition: int, marking: np.ndarray, stack: np.ndarray) -> float:
    """Zero if the transition is not enabled, NaN if that is undefined, and anything else if it is."""
    for row in range(rule.test_start[transition], rule.test_start[transition + 1]):
        tokens = marking[rule.tests[row, 0]]
        if tokens < rule.tests[row, 1] or tokens > rule.tests[row, 2]:
            return 0.0
    if rule.guard[transition] == NO_PROGRAM:
        return 1.0
    return run(rule.programs, rule.guard[transition], marking, stack)


@step
def select(rule: Rule, marking: np.ndarray, stack: np.ndarray, chosen: np.ndarray) -> int:
    """Put the enabled transitions of the highest level in `chosen`, and return their number.

    Where a transition's guard or arc weight is undefined, return -1 with it in ``chosen[0]``.
    """
    count, floor = 0, 0
    if len(rule.halt) and run(rule.programs, rule.halt[0], marking, stack) != 0:
        return 0
    for position in range(len(rule.order)):
        transition = rule.order[position]
        if rule.level[transition] < floor:
            break
        answer = enabling(rule, transition, marking, stack)
        if answer != 0:
            if answer != answer:
                chosen[0] = transition
                return -1
            chosen[count] = transition
            count += 1
            floor = rule.level[transition]
    return count


@step
def change(rule: Rule, rows: np.ndarray, row: int, marking: np.ndarray, stack: np.ndarray) -> int:
    """The tokens that one row of `changes` or `takes` adds to its place when fired from `marking`."""
    if rows[row, 2] == NO_PROGRAM:
        return rows[row, 1]
    return int(run(rule.programs, rows[row, 2], marking, stack))


@kernel
def enabled_in(
    rule: Rule, transition: int, markings: np.ndarray, stack: np.ndarray, answers: np.ndarray
) -> None:
    """Whether a transition is enabled in each marking, whatever has priority over it."""
    for index in range(len(answers)):
        answers[index] = abs(enabling(rule, transition, markings[index], stack)) > 0


@kernel
def successors(
    rule: Rule, marking: np.ndarray, stack: np.ndarray, chosen: np.ndarray, results: np.ndarray
) -> int:
    """As `select`, and write the marking after each chosen transition to a row of `results`."""
    count = select(rule, marking, stack, chosen)
    for index in range(min(count, len(results))):
        for place in range(len(marking)):
            results[index, place] = marking[place]
        for row in range(rule.change_start[chosen[index]], rule.change_start[chosen[index] + 1]):
            if marking[rule.changes[row, 0]] != OMEGA:
                results[index, rule.changes[row, 0]] += change(rule, rule.changes, row, marking, stack)
    return count
