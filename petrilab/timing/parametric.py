"""Parametric state classes: the settings under which a time net can reach a violation.

A class is a marking, a convex set of settings, and a difference bound matrix whose entries are each
the least of a few linear terms. The successor of a numeric matrix takes only sums and minima, so it
carries over with no case splits. Settings found to violate are dropped from the search at once, and
a class is dropped if, setting by setting, earlier classes contain it.

A forbidden transition may wait, enabled, while the rest of the net goes round a loop. How many rounds
it takes to fire depends on the settings, with no bound, so such loops are recognised instead of unrolled.
"""

import math
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from itertools import islice, product
from typing import NamedTuple

from petrilab.behaviour.pumping import watched_places
from petrilab.support.errors import blaming
from petrilab.support.progress import progress
from petrilab.timing.clocks import FRESH, Situation, TimeNet
from petrilab.timing.linear import Inequality, Region, inequality, linear_form

# A bound has the layout of an Inequality: a linear term, and whether it is not attained.
Bound = Inequality
# The least of its bounds. An empty entry is infinite.
Entry = tuple[Bound, ...]
Settings = frozenset[Inequality]
# How many comparisons with earlier classes, and checks by Z3, the limit allows for each class.
_WORK_PER_CLASS = 10
_MOST_CASES = 16


class Goal(NamedTuple):
    """The violation: a transition fires, or a marking is reached or, if `lasting`, stayed in."""

    transitions: frozenset[int]
    holds: Callable[[tuple[int, ...]], bool]
    lasting: bool


class Violation(NamedTuple):
    """Settings under which a firing sequence ends in the violation. None stands for repeating a loop."""

    settings: Settings
    sequence: tuple[int, ...] | None


class _Class(NamedTuple):
    situation: Situation
    settings: Settings
    matrix: list[list[Entry]]
    sequence: tuple[int, ...]
    parent: "_Class | None" = None


def _sum(first: Entry, second: Entry) -> list[Bound]:
    return [
        Bound(
            tuple(a + b for a, b in zip(one.factors, other.factors, strict=True)), one.strict or other.strict
        )
        for one, other in product(first, second)
    ]


def _looser(first: Bound, second: Bound) -> Inequality | bool:
    """Where the first bound lets through something that the second does not."""
    difference = [a - b for a, b in zip(first.factors, second.factors, strict=True)]
    return inequality(difference, strict=first.strict or not second.strict)


def _beyond(new: Bound, old: Bound, strictly: bool) -> Inequality | bool:
    """Where a new bound is greater than an old one or, unless `strictly`, lets through as much."""
    difference = [a - b for a, b in zip(new.factors, old.factors, strict=True)]
    return inequality(difference, strict=strictly or (new.strict and not old.strict))


def static_entries(net: TimeNet, symbols: Sequence[str]) -> list[tuple[Entry, Entry]]:
    """Each transition's bounds on minus its firing time and on its firing time, scaled to integers."""
    forms = []
    for index, name in enumerate(net.compiled.transitions):
        with blaming(f"Transition {name!r}, interval {net.intervals[index]}"):
            latest = net.latest[index]
            forms.append(
                (
                    linear_form(net.earliest[index], symbols),
                    [] if latest is None else linear_form(latest, symbols),
                )
            )
    scale = math.lcm(*(factor.denominator for low, high in forms for factor in (*low, *high)))
    return [
        (
            (Bound(tuple(int(-factor * scale) for factor in low), ends.open_earliest),),
            (Bound(tuple(int(factor * scale) for factor in high), ends.open_latest),) if high else (),
        )
        for (low, high), ends in zip(forms, net.intervals, strict=True)
    ]


def well_formed(static: list[tuple[Entry, Entry]]) -> list[Inequality]:
    """That no interval starts below zero or is empty."""
    bounds = [Bound(tuple(-factor for factor in low[0].factors), False) for low, _ in static]
    bounds += [bound for low, high in static for bound in _sum(low, high)]
    return list(dict.fromkeys(item for bound in bounds if isinstance(item := inequality(*bound), Inequality)))


class Search:
    """Finds the `violations`. If it stops at its limit, `unexplored` holds the settings left open."""

    def __init__(self, net: TimeNet, static: list[tuple[Entry, Entry]], region: Region, goal: Goal) -> None:
        self.net, self.region, self.goal = net, region, goal
        # A forbidden transition's deadline only holds others back once it can fire itself, unless
        # something that takes time has priority over it.
        ranked = [
            item
            for item, rank in zip(net.compiled.net.transitions.values(), net.clocks.rank, strict=True)
            if rank
        ]
        plain = not len(net.clocks.rivals) and all(item.kind == "immediate" for item in ranked)
        self.patient = goal.transitions if plain else frozenset()
        self.static = [
            (low, () if index in self.patient else high) for index, (low, high) in enumerate(static)
        ]
        self.zero: Entry = (Bound((0,) * len(static[0][0][0].factors), False),)
        self.violations: list[Violation] = []
        self.unexplored: list[Settings] = []
        self.classes = self.comparisons = 0
        self._seen: dict[tuple[int, ...], list[_Class]] = {}
        self._never: set[Inequality] = set()
        self._answers: dict[tuple[Settings, Inequality], bool] = {}

    def run(self, limit: int) -> None:
        """Explore breadth-first, up to `limit` classes, and runs whose length grows with that limit."""
        start = self.net.start()
        pending = deque([_Class(start, frozenset(), self._matrix([], 0, start, frozenset()), ())])
        depth, deep = 2 * len(self.static) + limit // 50, []
        with progress("Deriving", "classes") as report:
            while (
                pending
                and max(self.classes, (self.comparisons + self.region.checks) / _WORK_PER_CLASS) < limit
            ):
                current = pending.popleft()
                if len(current.sequence) > depth:
                    deep.append(current)
                elif self._is_new(current):
                    self.classes += 1
                    self._seen.setdefault(current.situation.tokens, []).append(current)
                    pending += self._expand(current)
                report(self.classes)
        self.unexplored = [item.settings for item in (*deep, *pending) if self._is_new(item)]

    def _expand(self, current: _Class) -> list[_Class]:
        clocks = range(1, len(current.matrix))
        if self.goal.holds(current.situation.tokens):
            deadlines = (bound for clock in clocks for bound in current.matrix[clock][0] if self.goal.lasting)
            self._record(
                self._narrow(current.settings, (Bound(bound.factors, True) for bound in deadlines)),
                current.sequence,
            )
            if not self.goal.lasting:
                return []
        successors = []
        for chosen, transition in enumerate(current.situation.enabled, 1):
            if not self.net.may_fire(current.situation, transition):
                continue
            settings = self._narrow(
                current.settings, (bound for clock in clocks for bound in current.matrix[clock][chosen])
            )
            sequence = (*current.sequence, transition)
            if transition in self.goal.transitions:
                self._record(settings, sequence)
            elif settings is not None:
                situation = self.net.after(current.situation, transition)
                successors.append(
                    _Class(
                        situation,
                        settings,
                        self._matrix(current.matrix, chosen, situation, settings),
                        sequence,
                        current,
                    )
                )
        for transition in self.patient.intersection(current.situation.enabled):
            self._find_loops(current, transition)
        return successors

    def _find_loops(self, last: _Class, waiting: int) -> None:
        """Record the settings in which a loop that ends here brings a waiting transition ever nearer.

        Say that the other clocks allow all that they did before the loop, and that the bound on each less
        the waiting one has grown. The successor is monotone, and linear in those bounds under minimum and
        sum. So the loop can be repeated, they grow as much each time, and in the end the transition fires.
        """
        first = last
        steps: list = []
        while (
            first.parent is not None
            and first.situation.origins[first.situation.enabled.index(waiting)] != FRESH
        ):
            steps.insert(0, (first.sequence[-1], first.situation))
            first = first.parent
            if first.situation.enabled != last.situation.enabled or not self._repeats(first.situation, steps):
                continue
            column = last.situation.enabled.index(waiting) + 1
            # Each new bound must be beyond one of the old entry's bounds.
            choices = [
                [_beyond(new, old, strictly=j == column) for old in first.matrix[i][j]]
                for i, j in product(range(len(last.matrix)), repeat=2)
                if i not in (j, column)
                for new in last.matrix[i][j]
            ]
            for picks in islice(
                product(*([True] if True in options else options for options in choices)), _MOST_CASES
            ):
                if False not in picks:
                    self._record(
                        self._narrow(last.settings, (pick for pick in picks if isinstance(pick, Inequality))),
                        None,
                    )

    def _repeats(self, start: Situation, steps: list[tuple[int, Situation]]) -> bool:
        """Whether a sequence keeps and restarts the same clocks however many tokens it has piled up."""
        compiled = self.net.compiled
        gains = [after - before for before, after in zip(start.tokens, steps[-1][1].tokens, strict=True)]
        if min(gains) < 0 or any(
            gains[place]
            for transition in compiled.rule.order
            for place in watched_places(compiled, transition)
        ):
            return False
        plenty = int(compiled.rule.tests[:, 1].max(initial=0)) * 2
        situation = self.net.start(
            tuple(tokens + plenty * gain for tokens, gain in zip(start.tokens, gains, strict=True))
        )
        for transition, expected in steps:
            if situation.enabled != start.enabled:
                return False
            start, situation = expected, self.net.after(situation, transition)
            if situation.origins != expected.origins:
                return False
        return situation.enabled == start.enabled

    def _record(self, settings: Settings | None, sequence: tuple[int, ...] | None) -> None:
        if settings is not None:
            self.violations.append(Violation(settings, sequence))
            self.region.restrict(self.region.any_of(item.negated() for item in sorted(settings)))
            self._answers.clear()

    def _narrow(self, settings: Settings, bounds: Iterable[Bound]) -> Settings | None:
        """The settings in which zero is within every bound, or None if there are none."""
        for bound in bounds:
            needed = inequality(*bound)
            if not self._possible(settings, needed):
                return None
            if isinstance(needed, Inequality) and self._possible(settings, needed.negated()):
                settings |= {needed}
        return settings

    def _possible(self, settings: Settings, condition: Inequality | bool) -> bool:
        if isinstance(condition, bool) or condition in self._never:
            return condition is True
        key = settings, condition
        if key not in self._answers:
            if settings and not self._possible(frozenset(), condition):
                return False
            self._answers[key] = self.region.allows([*settings, condition])
            if not settings and not self._answers[key]:
                self._never.add(condition)
        return self._answers[key]

    def _least(self, bounds: Iterable[Bound], settings: Settings) -> Entry:
        kept: list[Bound] = []
        for bound in dict.fromkeys(bounds):
            if all(self._possible(settings, _looser(other, bound)) for other in kept):
                kept = [other for other in kept if self._possible(settings, _looser(bound, other))] + [bound]
        return tuple(kept)

    def _matrix(
        self, old: list[list[Entry]], chosen: int, situation: Situation, settings: Settings
    ) -> list[list[Entry]]:
        size = len(situation.enabled) + 1
        new = [[self.zero] * size for _ in range(size)]
        origins = [0, *(origin + 1 for origin in situation.origins)]
        for i, transition in enumerate(situation.enabled, 1):
            if origins[i] == FRESH + 1:
                new[0][i], new[i][0] = self.static[transition]
            else:
                new[0][i] = self._least((bound for row in old[1:] for bound in row[origins[i]]), settings)
                new[i][0] = old[origins[i]][chosen]
        for i, j in product(range(1, size), repeat=2):
            if i != j:
                kept = old[origins[i]][origins[j]] if origins[i] and origins[j] else ()
                new[i][j] = self._least([*kept, *_sum(new[i][0], new[0][j])], settings)
        return new

    def _is_new(self, candidate: _Class) -> bool:
        """Whether in some setting no earlier class contains this one."""
        escapes = []
        for old in self._seen.get(candidate.situation.tokens, ()):
            self.comparisons += 1
            ways = self._escapes(candidate, old)
            if ways == []:
                return False
            if ways is not None:
                escapes.append(self.region.any_of(ways))
        return self.region.allows([*candidate.settings, *escapes])

    def _escapes(self, new: _Class, old: _Class) -> list | None:
        """Conditions under each of which `old` does not contain `new`. None means that it never does."""
        ways: list = [item.negated() for item in old.settings - new.settings]
        for new_row, old_row in zip(new.matrix, old.matrix, strict=True):
            for entry, limits in zip(new_row, old_row, strict=True):
                for limit in limits:
                    if limit not in entry:
                        looser = [_looser(bound, limit) for bound in entry]
                        open_questions = [item for item in looser if isinstance(item, Inequality)]
                        if False not in looser and self._never.isdisjoint(open_questions):
                            if not open_questions:
                                return None
                            ways.append(self.region.all_of(open_questions))
        return ways
