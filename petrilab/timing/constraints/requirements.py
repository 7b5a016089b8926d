"""A timing requirement, and its check when every time is a number."""

from functools import cache
from typing import Any

import numpy as np

from petrilab.net.compiled.program import evaluate
from petrilab.net.expressions.expression import names_in
from petrilab.net.markings import describe
from petrilab.support.errors import PetrilabError, blaming, excerpt
from petrilab.timing.constraints.parametric import Goal
from petrilab.timing.explorer import explore_classes
from petrilab.timing.runs import TimedRun, schedule
from petrilab.timing.time_net import TimeNet

# The compiled explorer goes through this many at the pace of a slider.
_NUMERIC_CLASSES = 50_000
# Each marking that might last is tried by timing a run to it, which is not compiled.
_MOST_RUNS = 200


def read_goal(net: TimeNet, never_fires: Any, never: Any, never_lasts: Any) -> tuple[Goal, str]:
    """The one requirement that was given, and its wording."""
    if sum(requirement is not None for requirement in (never_fires, never, never_lasts)) != 1:
        raise PetrilabError("Give one requirement: never_fires=, never= or never_lasts=.")
    compiled = net.compiled
    if never_fires is not None:
        names = [never_fires] if isinstance(never_fires, str) else list(never_fires)
        numbers = frozenset(number for name in names for number in compiled.numbers(name))
        return Goal(
            numbers, lambda tokens: False, False
        ), f"{' and '.join(names)} never fire{'s' * (len(names) == 1)}"
    condition = never_lasts if never is None else never
    with blaming(f"In {excerpt(condition)}"):
        tree = compiled.scope.bind(compiled.scope.parse(condition))

    @cache
    def holds(tokens: tuple[int, ...]) -> bool:
        marking = np.array([tokens], np.int64)
        value = evaluate(tree, compiled.columns, marking)[0]
        if np.isnan(value):
            raise PetrilabError(
                f"{excerpt(condition)} has no value in {describe(compiled.marking(marking[0]))}."
            )
        return bool(value)

    places = frozenset(compiled.columns[name] for name in names_in(tree))
    return Goal(
        frozenset(), holds, never is None, places
    ), f"({condition}) never holds{' for a positive time' * (never is None)}"


def check_numbers(net: TimeNet, goal: Goal) -> tuple[bool | None, TimedRun | None]:
    """Whether a net with no symbols meets a requirement (None if that is not known), and a run if not."""
    graph = explore_classes(net, _NUMERIC_CLASSES, partial=True).graph
    for edge in np.flatnonzero(np.isin(graph.fired, list(goal.transitions)))[:1]:
        return False, schedule(net, graph.path_through(edge))
    tries = 0
    for state, vector in enumerate([] if goal.transitions else graph.vectors(np.arange(graph.size)).tolist()):
        if not goal.holds(tuple(vector)):
            continue
        if goal.lasting and any(net.latest[index] == 0 for index in net.start(tuple(vector)).enabled):
            continue
        if run := schedule(net, graph.path_to(state)[1], lasting=goal.lasting):
            return False, run
        tries += 1
        if tries == _MOST_RUNS:
            return None, None
    return (True if graph.expanded == graph.size else None), None
