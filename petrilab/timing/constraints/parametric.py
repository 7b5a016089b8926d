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
from collections.abc import Callable, Iterable
from itertools import islice, permutations, product
from typing import NamedTuple

from petrilab.behaviour.explicit.pumping import watched_places
from petrilab.support.progress import progress
from petrilab.timing.clocks import FRESH
from petrilab.timing.constraints.bounds import (
    Bound,
    Entry,
    Matrix,
    ParametricClass,
    Settings,
    Shelf,
    beyond,
    looser_than,
    sums,
)
from petrilab.timing.constraints.linear import Inequality, Region, inequality
from petrilab.timing.constraints.relevance import Relevance
from petrilab.timing.time_net import Situation, TimeNet

# How many comparisons with earlier classes, and checks by Z3, the limit allows for each class.
_WORK_PER_CLASS = 10
_MOST_CASES = 16
# An unrolled class is compared with this many of the oldest and of the newest. To miss one costs only time.
_NEIGHBOURS = 4


class Goal(NamedTuple):
    """The violation: a transition fires, or a marking is reached or, if `lasting`, stayed in."""

    transitions: frozenset[int]
    holds: Callable[[tuple[int, ...]], bool]
    lasting: bool
    places: frozenset[int] = frozenset()  # those that `holds` reads


class Violation(NamedTuple):
    """Settings under which a firing sequence ends in the violation. None if only numbers can give it."""

    settings: Settings
    sequence: tuple[int, ...] | None


class Search:
    """Finds the `violations`. If it stops at its limit, `unexplored` holds the settings left open.

    With `slicing` it drops the transitions that no longer matter, and may assume that their `periods` are
    above zero. With `idling`, a transition with no deadline fires at most once.
    The violations are then real, but need not be all. With `widening`, a loop may take any time.
    They are then all, but need not be real. With `unrolling`, runs may be long, and the work for each class
    does not grow with them.
    """

    def __init__(
        self,
        net: TimeNet,
        static: list[tuple[Entry, Entry]],
        region: Region,
        goal: Goal,
        *,
        slicing: bool = False,
        idling: bool = False,
        widening: bool = False,
        unrolling: bool = False,
    ) -> None:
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
        self.periods: list[Inequality] = []
        self._relevance = None
        if slicing and plain:
            self._relevance = Relevance(net, goal.transitions, goal.places, self._can_wait, self._make_wait)
        self._once = {index for index, (_, high) in enumerate(static) if idling and plain and not high}
        self._widening, self._unrolling = widening, unrolling
        self._seen: dict[tuple[tuple[int, ...], frozenset[int]], Shelf] = {}
        self._never: set[Inequality] = set()
        self._answers: dict[tuple[Settings, Inequality], bool] = {}

    def run(self, limit: int, depth: int, checks: float = math.inf) -> None:
        """Explore breadth-first, up to `limit` classes, runs of `depth` firings, and some `checks` by Z3."""
        start = self.net.start()
        ignored = self._ignorable(start, frozenset())
        pending = deque(
            [ParametricClass(start, frozenset(), self._matrix([], 0, start, frozenset(), ignored), ignored)]
        )
        deep = []
        with progress("Deriving", "classes") as report:
            while (
                pending
                and self.region.checks < checks
                and max(self.classes, (self.comparisons + self.region.checks) / _WORK_PER_CLASS) < limit
            ):
                current = pending.popleft()
                if current.depth > depth:
                    deep.append(current)
                elif self._is_new(current):
                    self.classes += 1
                    self._shelf(current).add(current)
                    pending += self._expand(current)
                report(self.classes)
        self.unexplored = [item.settings for item in (*deep, *pending) if self._is_new(item)]

    def _widened(self, last: ParametricClass) -> ParametricClass:
        """If a loop ends here while some clock ran on, a class without the bounds that the loop moved out."""
        first = last
        running = set(last.situation.enabled) - last.ignored
        while first.parent is not None and first.parent.ignored == last.ignored:
            clocks = zip(first.situation.enabled, first.situation.origins, strict=True)
            running &= {transition for transition, origin in clocks if origin != FRESH}
            first = first.parent
            if not running:
                break
            if first.situation.tokens == last.situation.tokens:
                return last._replace(matrix=self._stable(first.matrix, last))
        return last

    def _stable(self, old: Matrix, last: ParametricClass) -> Matrix:
        """The bounds of an old matrix that a later class keeps to, and what follows from them."""
        new, settings = last.matrix, last.settings

        def kept(i: int, j: int) -> Entry:
            return tuple(
                limit
                for limit in old[i][j]
                if not all(self._possible(settings, looser_than(bound, limit)) for bound in new[i][j])
            )

        clocks = range(1, len(old))
        matrix = [[self.zero] * len(old) for _ in old]
        for i, transition in enumerate(last.situation.enabled, 1):
            deadline = () if transition in last.ignored else self.static[transition][1]
            matrix[0][i] = self._least([*kept(0, i), *self.zero], settings)
            matrix[i][0] = self._least([*kept(i, 0), *deadline], settings)
        for i, j in permutations(clocks, 2):
            matrix[i][j] = self._least([*kept(i, j), *sums(matrix[i][0], matrix[0][j])], settings)
        return matrix

    def _shelf(self, item: ParametricClass) -> Shelf:
        key = item.situation.tokens, item.ignored
        if key not in self._seen:
            self._seen[key] = Shelf(len(item.matrix))
        return self._seen[key]

    def _ignorable(self, situation: Situation, ignored: frozenset[int]) -> frozenset[int]:
        return ignored if self._relevance is None else self._relevance.ignorable(situation, ignored)

    def _takes_time(self, transition: int) -> Inequality | bool:
        """Where a transition's deadline is above zero."""
        high = self.static[transition][1]
        return inequality(high[0].factors, strict=True) if high else True

    def _can_wait(self, transition: int) -> bool:
        needed = self._takes_time(transition)
        return needed if isinstance(needed, bool) else not self._possible(frozenset(), needed.negated())

    def _make_wait(self, transition: int) -> bool:
        needed = self._takes_time(transition)
        if isinstance(needed, bool) or not self._possible(frozenset(), needed):
            return needed is True
        self.periods.append(needed)
        self.region.restrict(self.region.all_of([needed]))
        self._answers.clear()
        return True

    def _expand(self, current: ParametricClass) -> list[ParametricClass]:
        clocks = range(1, len(current.matrix))
        if self.goal.holds(current.situation.tokens):
            deadlines = (bound for clock in clocks for bound in current.matrix[clock][0] if self.goal.lasting)
            self._record(
                self._narrow(current.settings, (Bound(bound.factors, True) for bound in deadlines)),
                current.sequence(),
            )
            if not self.goal.lasting:
                return []
        successors = []
        followed = tuple(index for index in current.situation.enabled if index not in current.ignored)
        among = current.situation._replace(enabled=followed)
        for chosen, transition in enumerate(current.situation.enabled, 1):
            if not self.net.may_fire(among, transition):
                continue
            settings = self._narrow(
                current.settings, (bound for clock in clocks for bound in current.matrix[clock][chosen])
            )
            if settings is None:
                continue
            if transition in self.goal.transitions:
                self._record(settings, current.sequence(transition))
                continue
            situation = self.net.after(current.situation, transition)
            ignored = self._ignorable(situation, current.ignored | (self._once & {transition}))
            matrix = self._matrix(current.matrix, chosen, situation, settings, ignored)
            following = ParametricClass(
                situation, settings, matrix, ignored, current.depth + 1, transition, current
            )
            successors.append(self._widened(following) if self._widening else following)
        for transition in () if self._widening else self.patient.intersection(followed):
            self._find_loops(current, transition)
        return successors

    def _find_loops(self, last: ParametricClass, waiting: int) -> None:
        """Record the settings in which a loop that ends here brings a waiting transition ever nearer.

        Say that the other clocks allow all that they did before the loop, and that the bound on each less
        the waiting one has grown. The successor is monotone, and linear in those bounds under minimum and
        sum. So the loop can be repeated, they grow as much each time, and in the end the transition fires.
        """
        first = last
        steps: list = []
        while (
            first.parent is not None
            and first.parent.ignored == last.ignored
            and not (self._unrolling and len(steps) > len(self.static))
            and first.situation.origins[first.situation.enabled.index(waiting)] != FRESH
        ):
            steps.insert(0, (first.fired, first.situation))
            first = first.parent
            if first.situation.enabled != last.situation.enabled or not self._repeats(first.situation, steps):
                continue
            column = last.situation.enabled.index(waiting) + 1
            # Each new bound must be beyond one of the old entry's bounds.
            choices = [
                [beyond(new, old, strictly=j == column) for old in first.matrix[i][j]]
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
            if all(self._possible(settings, looser_than(other, bound)) for other in kept):
                kept = [other for other in kept if self._possible(settings, looser_than(bound, other))] + [
                    bound
                ]
        return tuple(kept)

    def _matrix(
        self, old: Matrix, chosen: int, situation: Situation, settings: Settings, ignored: frozenset[int]
    ) -> Matrix:
        size = len(situation.enabled) + 1
        new = [[self.zero] * size for _ in range(size)]
        origins = [0, *(origin + 1 for origin in situation.origins)]
        for i, transition in enumerate(situation.enabled, 1):
            if transition in ignored:  # It may fire at any time or never, so it holds nothing back.
                origins[i] = FRESH + 1
                new[0][i], new[i][0] = self.zero, ()
            elif origins[i] == FRESH + 1:
                new[0][i], new[i][0] = self.static[transition]
            else:
                new[0][i] = self._least((bound for row in old[1:] for bound in row[origins[i]]), settings)
                new[i][0] = old[origins[i]][chosen]
        for i, j in product(range(1, size), repeat=2):
            if i != j:
                kept = old[origins[i]][origins[j]] if origins[i] and origins[j] else ()
                new[i][j] = self._least([*kept, *sums(new[i][0], new[0][j])], settings)
        return new

    def _is_new(self, candidate: ParametricClass) -> bool:
        """Whether in some setting no earlier class contains this one."""
        escapes = []
        earlier = self._shelf(candidate).may_contain(candidate)
        if self._unrolling and len(earlier) > 2 * _NEIGHBOURS:
            earlier = earlier[-_NEIGHBOURS:] + earlier[:_NEIGHBOURS]
        for old in earlier:
            self.comparisons += 1
            ways = self._escapes(candidate, old)
            if ways == []:
                return False
            if ways is not None:
                escapes.append(self.region.any_of(ways))
        return self.region.allows([*candidate.settings, *escapes])

    def _escapes(self, new: ParametricClass, old: ParametricClass) -> list | None:
        """Conditions under each of which `old` does not contain `new`. None means that it never does."""
        ways: list = [item.negated() for item in old.settings - new.settings]
        for new_row, old_row in zip(new.matrix, old.matrix, strict=True):
            for entry, limits in zip(new_row, old_row, strict=True):
                for limit in limits:
                    if limit not in entry:
                        looser = [looser_than(bound, limit) for bound in entry]
                        open_questions = [item for item in looser if isinstance(item, Inequality)]
                        if False not in looser and self._never.isdisjoint(open_questions):
                            if not open_questions:
                                return None
                            ways.append(self.region.all_of(open_questions))
        return ways
