"""A net's transitions as relations between markings, which are read from the top level down.

A relation has rows. Each takes a range of tokens in the place at the relation's level, changes them, and
names the relation for the levels below. Arcs and capacities give a chain of single rows. A guard branches,
and so does the condition that nothing of a higher priority is enabled.
"""

from collections import defaultdict
from collections.abc import Callable, Mapping

import numpy as np

from petrilab.behaviour.symbolic.actions import Action
from petrilab.behaviour.symbolic.conditions import Term, Terms
from petrilab.behaviour.symbolic.saturation import SAME, Moves
from petrilab.net.compiled.firing import NO_LIMIT
from petrilab.net.compiled.net import CompiledNet
from petrilab.support.errors import LimitError, PetrilabError
from petrilab.support.progress import progress

# The cases into which guards and priorities may split, over all transitions. It takes some seconds.
MAX_CASES = 1_000_000
# Relations are joined until so many have been looked at, about two seconds' work. The rest stay apart.
_MOST_JOINED = 2_000_000
NEVER = -1

# Fewest tokens, most tokens, change, and the relation below.
Row = tuple[int, int, int, int]


class TooManyCasesError(LimitError):
    """Guards and priorities split into more than `MAX_CASES`."""


class Events:
    """The relations of a net whose places stand in an `order`, from the bottom up.

    They are exact for markings within the `ceilings`, up to which a guard is tabulated.
    """

    def __init__(
        self, compiled: CompiledNet, actions: Mapping[int, Action], ceilings: np.ndarray, order: list[int]
    ) -> None:
        self.compiled, self.actions, self.order, self.ceilings = compiled, actions, order, ceilings
        self.level_of = {place: level for level, place in enumerate(order, 1)}
        self.levels = {compiled.places[place]: level for place, level in self.level_of.items()}
        self.relations: list[tuple[int, tuple[Row, ...]]] = [(0, ((0, NO_LIMIT, 0, SAME),))]
        self._numbers: dict[tuple, int] = {}
        self._unions: dict[frozenset[int], int] = {}
        self._closing: dict[int, np.ndarray] = {}
        self._cases = self._joined = 0
        self._terms = Terms(self.levels)
        # Each transition's relation, unless it can never fire.
        with progress("Splitting guards", "cases") as report:
            self.firing = self._translate(actions, report)
        self._changing = [transition for transition in self.firing if actions[transition].changes]
        self._originals = len(self.relations)
        self._variants = {1: list(range(self._originals))}

    def placing(self, marking: np.ndarray) -> int:
        """The relation that puts a marking's tokens in empty places."""
        relation = SAME
        for level, tokens in enumerate(marking[self.order].tolist(), 1):
            relation = self._relation(level, [(0, 0, tokens, relation)])
        return relation

    def enabling(self, transitions: list[int]) -> int:
        """The relation that keeps the markings in which one of some transitions can fire, or NEVER."""
        tests = {self._variant(0)[self.firing[each]] for each in transitions if each in self.firing}
        if SAME in tests:
            return SAME
        return self._union(tests) if tests else NEVER

    def moves(self, direction: int) -> Moves:
        """The arrays for firing forwards (1), backwards (-1) or not at all (0)."""
        if direction not in self._closing:
            by_level = defaultdict(set)
            for transition in self._changing if direction else ():
                relation = self._variant(direction)[self.firing[transition]]
                by_level[self.relations[relation][0]].add(relation)
            closing = np.full(len(self.order) + 1, SAME)
            for level, relations in sorted(by_level.items()):
                # A copy, so that a row tells whether it starts a firing.
                self.relations.append(self.relations[self._union(relations)])
                closing[level] = len(self.relations) - 1
            self._closing[direction] = closing  # Only when whole, as the work may be interrupted.
        return Moves(
            level=np.array([level for level, _ in self.relations], np.int64),
            start=np.cumsum([0, *(len(rows) for _, rows in self.relations)]),
            rows=np.array([row for _, rows in self.relations for row in rows], np.int64),
            closing=self._closing[direction],
        )

    def below(self, relation: int, level: int, tokens: int) -> int:
        """What a transition's relation asks of the lower levels, given the tokens at one, or NEVER."""
        top, rows = self.relations[relation]
        if top < level:
            return relation
        return next((rest for fewest, most, _, rest in rows if fewest <= tokens <= most), NEVER)

    def _relation(self, level: int, rows: list[Row]) -> int:
        """The number of a relation. Equal ones share it, and so share their remembered results."""
        relation = level, tuple(rows)
        number = self._numbers.get(relation)
        if number is None:
            self.relations.append(relation)  # First, so that an interrupt leaves no number without one.
            number = self._numbers[relation] = len(self.relations) - 1
        return number

    def _union(self, relations: set[int]) -> int:
        """The relation that does what any of some do. Those that begin alike are followed together."""
        whole = frozenset(relations)
        pending, plans = [whole], {}
        while pending:
            members = pending.pop()
            if len(members) == 1:
                self._unions[members] = min(members)
            if members in self._unions or members in plans:
                continue
            plans[members] = self._beginnings(members)
            pending += [rests for branches in plans[members].values() for _, rests in branches]
        for members in sorted(plans, key=lambda members: max(plans[members])):
            lower = SAME if SAME in members else NEVER
            for level, branches in sorted(plans[members].items()):
                rows: list = [(*start, self._unions[rests]) for start, rests in branches]
                if lower != NEVER:
                    rows.insert(0, (0, NO_LIMIT, 0, lower))
                lower = self._relation(level, rows)
            self._unions[members] = lower
        return self._unions[whole]

    def _beginnings(self, members: frozenset[int]) -> dict[int, list]:
        """By level, each way in which some relations begin there, with the set of those that follow it."""
        grouped = defaultdict(set)
        for member in sorted(members - {SAME}):
            level, rows = self.relations[member]
            for row in rows:
                grouped[level, row[:3]].add(row[3])
        self._joined += len(members)
        beginnings = defaultdict(list)
        for (level, start), rests in grouped.items():
            if self._joined < _MOST_JOINED:
                beginnings[level].append((start, frozenset(rests)))
            else:
                beginnings[level] += [(start, frozenset([rest])) for rest in rests]
        return beginnings

    def _variant(self, direction: int) -> list[int]:
        """For each relation of the transitions, its inverse (-1), itself (1), or its tests alone (0)."""
        if direction not in self._variants:
            variants = [SAME]
            for level, rows in self.relations[1 : self._originals]:
                turned = []
                for fewest, most, change, rest in rows:
                    shift = change if direction else 0
                    turned.append((fewest + shift, most + shift, -shift, variants[rest]))
                variants.append(self._relation(level, turned))
            self._variants[direction] = variants
        return self._variants[direction]

    def _translate(self, actions: Mapping[int, Action], report: Callable[[int], None]) -> dict[int, int]:
        terms, priorities = self._terms, self.compiled.rule.level
        firing, rivals = {}, list[Term]()
        for priority in sorted({priorities[transition] for transition in actions}, reverse=True):
            unopposed = terms.apply("not", [terms.apply("or", rivals)])
            for transition, action in actions.items():
                if priorities[transition] != priority:
                    continue
                if action.guards or unopposed is not terms.true:
                    condition = terms.apply("and", [unopposed, self._condition(action)])
                    firing[transition] = self._branching(transition, condition, action.changes)
                    report(self._cases)
                else:
                    firing[transition] = self._chain(action)
                if priority > 0:
                    rivals.append(self._condition(action))
        return {transition: relation for transition, relation in firing.items() if relation != NEVER}

    def _condition(self, action: Action) -> Term:
        terms, names = self._terms, self.compiled.places
        ranges = [
            terms.between(names[place], fewest, np.inf if most == NO_LIMIT else most)
            for place, (fewest, most) in action.ranges.items()
        ]
        return terms.apply("and", [*ranges, *map(terms.condition, action.guards)])

    def _chain(self, action: Action) -> int:
        relation = SAME
        for place in sorted(action.places, key=self.level_of.__getitem__):
            fewest, most = action.ranges.get(place, (0, NO_LIMIT))
            row = fewest, most, action.changes.get(place, 0), relation
            relation = self._relation(self.level_of[place], [row])
        return relation

    def _branching(self, transition: int, condition: Term, changes: Mapping[int, int]) -> int:
        """Split a condition into cases from the top down, then number them from the bottom up."""
        terms, changed = self._terms, {self.level_of[place]: change for place, change in changes.items()}
        layers, left = [], [condition]
        for level in range(len(self.order), 0, -1):
            if level in changed or any(term.level == level for term in left):
                cases = {term: self._split(transition, term, level) for term in left}
                layers.append((level, cases))
                left = list(dict.fromkeys(rest for ranges in cases.values() for _, _, rest in ranges))
        if terms.undefined in left:
            raise PetrilabError(
                f"Transition {self.compiled.transitions[transition]!r}: for some numbers of tokens, its "
                "guard, rate or weight is undefined, or an arc's weight is not a count. Decision diagrams "
                "do not support that. Guard a division, as in 'b > 0 and a / b > 1', or use the explicit "
                "method."
            )
        numbers = {terms.true: SAME}
        for level, cases in reversed(layers):
            lower, numbers, change = numbers, {}, changed.get(level, 0)
            for term, ranges in cases.items():
                rows = _merged([(*span, change, lower[rest]) for *span, rest in ranges if rest in lower])
                if len(rows) == 1 and rows[0][:3] == (0, NO_LIMIT, 0):
                    numbers[term] = rows[0][3]
                elif rows:
                    numbers[term] = self._relation(level, rows)
        return numbers.get(condition, NEVER)

    def _split(self, transition: int, term: Term, level: int) -> list[tuple[int, int, Term]]:
        """The ranges of tokens at a level in which a term may yet hold, and what is left of it in each."""
        if term.level < level:
            return [(0, NO_LIMIT, term)]
        cuts, ceiling = self._terms.cuts(term), int(self.ceilings[self.order[level - 1]])
        starts = (
            range(ceiling + 1) if cuts is None else [0, *sorted(cut for cut in cuts if 0 < cut < NO_LIMIT)]
        )
        self._cases += len(starts)
        if self._cases > MAX_CASES:
            raise TooManyCasesError(
                f"Transition {self.compiled.transitions[transition]!r}: guards and priorities split into "
                f"more than {MAX_CASES:,} cases, the limit for decision diagrams. If a guard adds up many "
                "places, keep their total in a place of its own, and test that. Or use the explicit method."
            )
        ends = [*(start - 1 for start in starts[1:]), NO_LIMIT]
        rests = [self._terms.after(term, level, start) for start in starts]
        return [case for case in zip(starts, ends, rests, strict=True) if case[2] is not self._terms.false]


def _merged(rows: list) -> list[Row]:
    """Join neighbouring ranges that do the same."""
    merged: list[Row] = []
    for fewest, most, change, rest in rows:
        if merged and merged[-1][1:] == (fewest - 1, change, rest):
            fewest = merged.pop()[0]
        merged.append((fewest, most, change, rest))
    return merged
