"""Which places need their tokens told apart, and how each transition treats those tokens.

A place is followed if a delay with several servers draws on it and a rival can take from it, or if a
token can pass through it with a kept clock. A claim is a delay's input arc from a followed place.
"""

from collections.abc import Set
from fractions import Fraction
from itertools import pairwise, permutations
from typing import NamedTuple

import numpy as np
from scipy import optimize

from petrilab.net.compiled.firing import NO_LIMIT, NO_PROGRAM, Rule
from petrilab.net.compiled.net import CompiledNet
from petrilab.net.delays import Distribution
from petrilab.net.expressions.expression import names_in
from petrilab.net.expressions.parser import Operation, Tree
from petrilab.simulation.engine.calendar import NONE

# The columns of `Claims.claims`. CARRIES: a token that leaves takes its kept clock along.
CLAIMANT, PLACE, WEIGHT, ROLE, CARRIES, NEXT_OF_PLACE = range(6)
# A claim's role: the one input that the delay uses up, one of several, or one that it gives back.
SUBJECT, PART, RESOURCE = range(3)
# The columns of `Claims.moves`. ALONE: the transition has no other input, and several servers.
FOLLOWED, CHOICE, SERVERS, ALONE, DESTINATION, SPLITS = range(6)
# How a transition picks a token where no clock of its own says which. OVERFLOW is for an immediate
# transition that drains a place above some level. The last two are for the join of a fork's branches.
UNSTATED, BY_SERVERS, EVENLY, WAITING_FIRST, OVERFLOW, OLDEST, UNPAIRED = range(7)
UNCLEAR = -2  # a destination
VARYING = -NO_LIMIT  # an amount that depends on the marking
_SLACK = 1e-6  # above the tolerance of SciPy's linear programs


class Claims(NamedTuple):
    """What never changes. Followed places have numbers of their own."""

    places: np.ndarray  # for each followed place: its column in the marking, and its first claim
    claim_start: np.ndarray  # each transition's range of `claims`
    claims: np.ndarray
    moves: np.ndarray  # one row for each row of the rule's changes


def _amounts(starts: np.ndarray, rows: np.ndarray) -> list[dict[int, int]]:
    """For each transition, its amount by place."""
    pairs = [
        (place, amount if program == NO_PROGRAM else VARYING) for place, amount, program in rows.tolist()
    ]
    return [dict(pairs[start:end]) for start, end in pairwise(starts)]


def _is_proportional(rate: Tree, place: str) -> bool:
    """Whether a rate has the place as a factor, in each of its terms and branches that is not zero."""
    if not isinstance(rate, Operation):
        return rate in (place, 0)
    parts = [_is_proportional(operand, place) for operand in rate.operands]
    match rate.operator:
        case "*":
            return any(parts)
        case "/" | "**":
            return parts[0]
        case "if":
            return all(parts[1:])
        case "+" | "negative" | "abs" | "min" | "max":
            return all(parts)
    return False


class _Survey:
    """Reads from the net's structure who competes for which tokens."""

    def __init__(self, compiled: CompiledNet) -> None:
        self.compiled, rule = compiled, compiled.rule
        self.transitions = list(compiled.net.transitions.values())
        self.changes = _amounts(rule.change_start, rule.changes)
        self.takes = _amounts(rule.take_start, rule.takes)
        self.servers = [
            NO_LIMIT if item.servers is None else compiled.scope.count(item.servers)
            for item in self.transitions
        ]
        alive = sorted(rule.order.tolist())
        self.delays = [index for index in alive if self.transitions[index].delay is not None]
        self.forks = [index for index in alive if len(self.filled(index)) > 1]
        self.takers: dict[int, list[int]] = {}
        self.givers: dict[int, list[int]] = {}
        for index in alive:
            for place in self.used_up(index):
                self.takers.setdefault(place, []).append(index)
            for place in self.filled(index):
                self.givers.setdefault(place, []).append(index)
        self.followed = {
            place
            for index in self.delays
            if self.servers[index] > 1 and self.ages(index)
            for place, amount in self.takes[index].items()
            if amount and set(self.takers.get(place, ())) - {index}
        }
        self.destinations: dict[tuple[int, int], int] = {}
        for index in self.delays:
            for place in self.followed & self.takes[index].keys() & self.takers.keys():
                if self.carries(index, place):
                    self._follow_journeys(index, place)

    def ages(self, index: int) -> bool:
        """Whether it matters for how long a delay's clock has run."""
        delay = self.transitions[index].delay
        return not (isinstance(delay, Distribution) and delay.family == "exponential")

    def used_up(self, index: int) -> list[int]:
        return [place for place in self.takes[index] if self.changes[index].get(place, 0) < 0]

    def filled(self, index: int) -> list[int]:
        changes = self.changes[index].items()
        return [place for place, amount in changes if amount > 0 or amount == VARYING]

    def role(self, index: int, place: int) -> int:
        subjects = self.used_up(index) or list(self.takes[index])
        if place not in subjects:
            return RESOURCE
        return SUBJECT if len(subjects) == 1 else PART

    def claims(self, index: int, place: int) -> bool:
        """A single server that gives its token back only needs some token to be there."""
        if place not in self.followed or self.takes[index][place] in (0, VARYING):
            return False
        return self.servers[index] > 1 or place in self.used_up(index)

    def carries(self, index: int, place: int) -> bool:
        is_whole = self.role(index, place) == SUBJECT and self.takes[index][place] == -1
        return is_whole and self.transitions[index].clock == "keep" and self.servers[index] > 1

    def _leading_to(self, home: int, avoiding: Set[int] = frozenset(), joining: bool = True) -> set[int]:
        """The places from which tokens can flow to `home`, with or without `joining` others on the way."""
        found, pending = {home}, [home]
        while pending:
            for giver in self.givers.get(pending.pop(), ()):
                sources = set(self.used_up(giver))
                if joining or len(sources) == 1:
                    pending += sources - avoiding - found
                    found |= sources - avoiding
        return found

    def _always_filled(self, home: int) -> set[int]:
        """The places that gain a token whichever way one leaves `home`."""
        return set.intersection(*(set(self.filled(taker)) for taker in self.takers[home]))

    def _slots(self, keeper: int, home: int) -> set[int]:
        """The places that are only handed back when a token leaves `home`, as a duty slot or a crew is.

        The unit is told from them by going elsewhere when its own delay ends than when a rival takes it.
        """
        entries = [self.used_up(giver) for giver in self.givers.get(home, ())]
        joined = {place for inputs in entries if len(inputs) > 1 for place in inputs}
        common, ways_back = self._always_filled(home), self._leading_to(home)
        for rival in set(self.takers[home]) - {keeper}:
            outputs = set(self.filled(rival))
            retired = set(self.filled(keeper)) - outputs - joined
            for end in (outputs - common) & ways_back if retired else ():
                if retired & self._leading_to(end, avoiding={home}):
                    return common
                if stocked := {place for place in common if self.compiled.initial[place]}:
                    return stocked
        return set()

    def _holds_one(self, place: int, without: Set[int] = frozenset()) -> bool:
        """Whether a weighted sum of tokens that never grows shows that the place never holds two."""
        effects = np.zeros((len(self.changes), len(self.compiled.places)))
        bounds: list[tuple[int, int | None]] = [(0, None)] * len(self.compiled.places)
        for index in self.compiled.rule.order.tolist():
            for other, amount in self.changes[index].items():
                if amount == VARYING and other == place:
                    return False
                if amount == VARYING or other in without:
                    bounds[other] = (0, 0)
                else:
                    effects[index, other] = amount
        bounds[place] = (1, 1)
        least = optimize.linprog(self.compiled.initial, effects, np.zeros(len(effects)), bounds=bounds)
        return bool(least.success and least.fun < 2 - _SLACK)

    def _has_one_unit(self, home: int) -> bool:
        """Whether one token alone can come to `home`. Several that take turns in one slot do not count."""
        outputs = {end for taker in self.takers[home] for end in self.filled(taker)}
        if self._holds_one(home, without=self._always_filled(home)):
            return True
        return all(map(self._holds_one, {home} | (outputs & self._leading_to(home))))

    def _journeys(self, keeper: int, home: int) -> dict[tuple[int, int], int]:
        """Where each transition puts a token that a rival took from `home`, as far as it can come back.

        A token never becomes one of its partners: the crews and spares that it has joined on its way.
        """
        free = self._leading_to(home, joining=False)
        partners, pending = {home: self._slots(keeper, home) - free}, [home]
        found: dict[tuple[int, int], int] = {}
        while pending:
            place = pending.pop(0)
            for taker in self.takers.get(place, ()):
                joined = (partners[place] | set(self.used_up(taker))) - free - {place}
                ways_back, changes = self._leading_to(home, avoiding=joined), self.changes[taker]
                ends = [end for end in self.filled(taker) if end in ways_back and end != place]
                if not ends or (taker, place) == (keeper, home):
                    continue
                end = home if home in ends else ends[0]
                is_clear = (end == home or len(ends) == 1) and changes[end] == -changes[place]
                if not is_clear or found.setdefault((taker, place), end) != end:
                    found[taker, place] = UNCLEAR
                elif end != home and (end not in partners or partners[end] - joined):
                    partners[end] = partners.get(end, joined) & joined
                    pending.append(end)
        # A partner's place that the token can also reach by another way may be where it goes.
        for place in partners:
            for taker in self.takers.get(place, ()):
                if (taker, place) != (keeper, home) and partners.keys() & set(self.filled(taker)):
                    found.setdefault((taker, place), UNCLEAR)
        return found

    def _follow_journeys(self, keeper: int, home: int) -> None:
        journeys = self._journeys(keeper, home)
        if UNCLEAR in journeys.values() and self._has_one_unit(home):
            self.servers[keeper] = 1  # The clock can wait with the transition, as no other token comes.
            return
        for (taker, place), end in journeys.items():
            others = [
                self.destinations.get((taker, other)) for other in self.changes[taker] if other != place
            ]
            if end in others or self.destinations.setdefault((taker, place), end) != end:
                self.destinations[taker, place] = UNCLEAR
            if end != UNCLEAR:
                self.followed.add(end)

    def _branch(self, start: int, ends: tuple[int, int]) -> set[int]:
        """The places, empty at first, that a token can reach from `start` between a fork and a join."""
        found, pending = {start}, [start]
        while pending:
            for taker in set(self.takers.get(pending.pop(), ())).difference(ends):
                reached = {place for place in self.filled(taker) if not self.compiled.initial[place]}
                pending += reached - found
                found |= reached
        return found

    def _keeps_order(self, start: int, end: int) -> bool:
        """Whether all tokens go from `start` to `end`, and none can overtake another."""
        for _ in self.takers:
            takers = self.takers.get(start, ())
            if len(takers) != 1 or len(self.givers.get(start, ())) != 1:
                return False
            if start == end:
                return True
            outputs, transition = self.filled(takers[0]), self.transitions[takers[0]]
            is_queue = self.servers[takers[0]] == 1
            if not (is_queue or transition.kind == "fixed") or not (end in outputs or len(outputs) == 1):
                return False
            start = end if end in outputs else outputs[0]
        return False

    def _pairing(self, join: int, place: int) -> int:
        """How a join finds the token that left a fork together with its other input, or NONE if it is none.

        A crew is handed back at a fork too. It is told from a branch by its own number of initial tokens.
        """
        partners, initial = set(self.used_up(join)) - {place}, self.compiled.initial
        is_delay, found = self.transitions[join].delay is not None, NONE
        for fork in self.forks if partners else ():
            branches = {start: self._branch(start, (fork, join)) for start in self.filled(fork)}
            for own, other in permutations(branches, 2):
                if initial[own] != initial[other] or place not in branches[own] - branches[other]:
                    continue
                for partner in partners & branches[other] - branches[own]:
                    if (own, other) == (place, partner):
                        is_shared = any(
                            {place, partner} <= self.takes[index].keys() and self.servers[index] > 1
                            for index in self.delays
                        )
                        if partner in self.followed and not (is_delay or is_shared):
                            return UNPAIRED
                    elif (
                        own == place
                        and self.transitions[join].rate is None
                        and self._keeps_order(other, partner)
                    ):
                        found = OLDEST
                    else:
                        return UNPAIRED
        return found

    def choice(self, index: int, place: int) -> int:
        """How a transition picks the tokens that it takes from a place."""
        if place in self.used_up(index) and (pairing := self._pairing(index, place)) != NONE:
            return pairing
        transition, scope, name = self.transitions[index], self.compiled.scope, self.compiled.places[place]
        if transition.rate is not None:
            return EVENLY if _is_proportional(scope.bind(transition.rate), name) else BY_SERVERS
        if transition.delay is not None:
            return UNSTATED
        guard = Fraction(1) if transition.guard is None else scope.bind(transition.guard)
        is_read = any(arc.place == name for arc in transition.arcs_of("read", "output"))
        is_threshold = len(self.takes[index]) == 1 and (is_read or name in names_in(guard))
        return OVERFLOW if is_threshold else WAITING_FIRST

    def split_by(self, taker: int, place: int) -> int:
        """A delay whose sets of tokens the taker would break up, or NONE."""
        for index in self.delays:
            amount = self.takes[index].get(place, 0)
            if index == taker or self.servers[index] == 1 or amount in (0, -1) or not self.ages(index):
                continue
            is_subject = self.role(index, place) == SUBJECT
            if amount == VARYING or (is_subject and self.changes[taker][place] % amount):
                return index
        return NONE


def find_claims(compiled: CompiledNet, rule: Rule) -> Claims | None:
    """The tables for the rule that the loop runs, or None if no place needs to be followed."""
    survey = _Survey(compiled)
    if not survey.followed:
        return None
    numbers = {place: number for number, place in enumerate(sorted(survey.followed))}
    places = np.array([(place, NONE) for place in numbers], np.int64)
    claims: list[tuple[int, ...]] = []
    claim_start = [0]
    moves = np.full((len(rule.changes), 6), NONE, np.int64)
    for index, transition in enumerate(survey.transitions):
        for place, amount in survey.takes[index].items():
            if transition.delay is not None and survey.claims(index, place):
                number, role, carries = (
                    numbers[place],
                    survey.role(index, place),
                    survey.carries(index, place),
                )
                claims.append((index, number, -amount, role, carries, places[number, 1]))
                places[number, 1] = len(claims) - 1
        claim_start.append(len(claims))
        for row in range(rule.change_start[index], rule.change_start[index + 1]):
            place = int(rule.changes[row, 0])
            if place in numbers:
                destination = survey.destinations.get((index, place), NONE)
                moves[row] = (
                    numbers[place],
                    survey.choice(index, place),
                    survey.servers[index],
                    survey.servers[index] > 1 and len(survey.takes[index]) == 1,
                    numbers.get(destination, destination),
                    survey.split_by(index, place),
                )
    return Claims(places, np.array(claim_start, np.int64), np.array(claims, np.int64).reshape(-1, 6), moves)
