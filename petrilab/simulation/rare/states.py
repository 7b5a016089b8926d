"""The markings met so far, numbered, with what can fire in each. The net need not be bounded."""

from collections.abc import Mapping
from fractions import Fraction

import numpy as np

from petrilab.net.compiled.firing import NO_PROGRAM, enabled_in
from petrilab.net.compiled.program import evaluate
from petrilab.net.compiled.speeds import busy_servers, speed
from petrilab.net.expressions.expression import Value, names_in
from petrilab.net.expressions.parser import Operation, Tree
from petrilab.net.markings import describe
from petrilab.simulation.engine.plan import Layout
from petrilab.simulation.rare.delays import Delay
from petrilab.support.errors import PetrilabError
from petrilab.support.numba_internals import bare

UNKNOWN = -1
_TABLES = "markings", "speeds", "servers", "targets", "values", "vanishing"


def outside(name: str, reason: str) -> PetrilabError:
    """The refusal of a net that the method does not cover."""
    return PetrilabError(f"rare=True does not apply to net {name!r}: {reason}")


class States:
    """Tables with a row for each marking, and spare rows after the first `size`. Row 0 is the initial one."""

    def __init__(self, layout: Layout, measures: Mapping[str, Value]) -> None:
        self.compiled = compiled = layout.compiled
        self.name, self.measures = compiled.net.name, list(measures)
        self._refuse_hidden_state(layout)
        scope, transitions = compiled.scope, list(compiled.net.transitions.values())
        timed = [index for index, item in enumerate(transitions) if item.delay is not None]
        # The transitions with a delay, in the order in which they fire if they end together.
        self.delayed = np.array(sorted(timed, key=lambda index: -transitions[index].priority), int)
        self.delays = [Delay(scope, transitions[index]) for index in self.delayed]
        self._speeds = [(speed if item.delay is None else busy_servers)(scope, item) for item in transitions]
        self._immediate = np.array([item.kind == "immediate" for item in transitions], bool)
        self._measures = [scope.bind(scope.parse(measure)) for measure in measures.values()]
        guards = [scope.bind(item.guard) for item in transitions if item.guard is not None]
        weights = [Operation("count", (scope.bind(arc.weight),)) for item in transitions for arc in item.arcs]
        rates = [
            scope.bind(value)
            for item in transitions
            for value in (item.rate, item.weight)
            if value is not None
        ]
        self._conditions = [tree for tree in guards + weights + rates if names_in(tree)]
        rule, width = compiled.rule, len(transitions)
        owners = np.repeat(np.arange(width), np.diff(rule.change_start))
        self._changes = np.zeros((width, len(compiled.places)), np.int64)
        self._changes[owners, rule.changes[:, 0]] = rule.changes[:, 1]
        self._varying = np.isin(np.arange(width), owners[rule.changes[:, 2] != NO_PROGRAM])
        self._numbers: dict[bytes, int] = {}
        self.markings = np.zeros((0, len(compiled.places)), np.int64)
        self.speeds = np.zeros((0, width))  # rates or, in a vanishing marking, weights; 0 for a delay
        self.servers = np.zeros((0, len(timed)), np.int64)  # the running clocks of each delay
        self.targets = np.zeros((0, width), np.int32)
        self.values = np.zeros((0, len(measures)))
        self.vanishing = np.zeros(0, bool)
        self._number(compiled.initial[None])

    @property
    def size(self) -> int:
        """The number of markings."""
        return len(self._numbers)

    def describe(self, state: int) -> str:
        """A marking in words."""
        return describe(self.compiled.marking(self.markings[state]))

    def after(self, states: np.ndarray, fired: np.ndarray) -> np.ndarray:
        """The state that each firing leads to."""
        unknown = self.targets[states, fired] == UNKNOWN
        if unknown.any():
            width = self.targets.shape[1]
            sources, moves = np.divmod(np.unique(states[unknown] * width + fired[unknown]), width)
            markings = self.markings[sources] + self._changes[moves]
            for row in np.flatnonzero(self._varying[moves]):
                markings[row] = self.compiled.successors(self.markings[sources[row]])[moves[row]]
            numbers = self._number(markings)
            self.targets[sources, moves] = numbers
        return self.targets[states, fired].astype(int)

    def forget(self, kept: int) -> None:
        """Drop all but the first markings."""
        while self.size > kept:
            self._numbers.popitem()
        self.targets[self.targets >= kept] = UNKNOWN

    def _refuse_hidden_state(self, layout: Layout) -> None:
        if self.compiled.net.registers:
            raise outside(
                self.name,
                f"it has the register {next(iter(self.compiled.net.registers))!r}, so its marking is not "
                "its whole state. Count with a place instead, or simulate without rare=.",
            )
        if layout.claims is not None:
            place = self.compiled.places[layout.claims.places[0, 0]]
            raise outside(
                self.name,
                f"a delay with several servers and a rival both take from place {place!r}, so its tokens "
                "must be told apart. Give each unit places of its own, or simulate without rare=.",
            )

    def _number(self, markings: np.ndarray) -> np.ndarray:
        before, known = self.size, self._numbers
        numbers = np.array([known.setdefault(row.tobytes(), len(known)) for row in markings])
        if self.size > len(self.markings):
            for name in _TABLES:
                table = getattr(self, name)
                larger = np.zeros((2 * self.size, *table.shape[1:]), table.dtype)
                larger[:before] = table[:before]
                setattr(self, name, larger)
        if self.size > before:
            self.markings[numbers] = markings
            self._fill(slice(before, self.size))
        return numbers

    def _evaluate(self, tree: Tree, markings: np.ndarray) -> np.ndarray | float:
        return float(tree) if isinstance(tree, Fraction) else evaluate(tree, self.compiled.columns, markings)

    def _fill(self, rows: slice) -> None:
        compiled, markings = self.compiled, self.markings[rows]
        speeds = np.zeros((len(markings), len(compiled.transitions)))
        enabled = np.empty(len(markings), bool)
        stack = compiled.stack()
        rule, bare_markings, bare_stack, answers = bare((compiled.rule, markings, stack, enabled))
        for transition in compiled.rule.order.tolist():
            enabled_in(rule, transition, bare_markings, bare_stack, answers)
            if enabled.any():
                speeds[enabled, transition] = self._evaluate(self._speeds[transition], markings[enabled])
        for tree in self._conditions:
            for marking in markings[np.isnan(evaluate(tree, compiled.columns, markings))]:
                compiled.successors(marking)  # It refuses what is undefined, unless the arcs rule it out.
        for row, transition in np.argwhere(~(speeds >= 0))[:1]:
            raise PetrilabError(
                f"The rate or weight of transition {compiled.transitions[transition]!r} is negative or "
                f"undefined in the marking {self.describe(rows.start + row)}."
            )
        self.servers[rows] = speeds[:, self.delayed]
        speeds[:, self.delayed] = 0
        levels = np.where(speeds > 0, compiled.rule.level, -1)
        speeds[levels < levels.max(axis=1, keepdims=True, initial=-1)] = 0
        self.speeds[rows], self.targets[rows] = speeds, UNKNOWN
        self.vanishing[rows] = speeds[:, self._immediate].any(axis=1)
        for column, tree in enumerate(self._measures):
            self.values[rows, column] = self._evaluate(tree, markings)
        for row, column in np.argwhere(~np.isfinite(self.values[rows]))[:1]:
            raise PetrilabError(
                f"Measure {self.measures[column]!r} has no value in the marking "
                f"{self.describe(rows.start + row)}."
            )
