"""Which transitions can no longer affect a requirement, so that a search need not follow them.

A relay goes on scanning after it has tripped, and a clock elsewhere in the net goes on ticking. To follow
them takes a class for each tick, without end if a time is a symbol. They can be left out if they touch no
place that the rest reads, and if they cannot stop time by firing for ever at one instant.
"""

from collections.abc import Callable, Collection

import numpy as np

from petrilab.behaviour.explicit.pumping import watched_places
from petrilab.net.compiled.firing import NO_PROGRAM
from petrilab.support.errors import PetrilabError
from petrilab.timing.time_net import Situation, TimeNet

# The look ahead is repeated for each marking. If it ends here, every transition counts as able to fire.
_MOST_MARKINGS = 300


class Relevance:
    """What bears on some `forbidden` transitions and `places`, in a net whose only priorities are immediate.

    `can_wait` says of a transition whether it is sure to be able to let time pass before it fires.
    `make_wait` tries to make it so, by an assumption.
    """

    def __init__(
        self,
        net: TimeNet,
        forbidden: frozenset[int],
        places: frozenset[int],
        can_wait: Callable[[int], bool],
        make_wait: Callable[[int], bool],
    ) -> None:
        self._net, self._forbidden, self._places = net, forbidden, places
        self._can_wait, self._make_wait = can_wait, make_wait
        rule = net.compiled.rule
        self._all = frozenset(range(len(net.intervals)))
        self._reads: list[set[int]] = []
        self._touches: list[set[int]] = []
        self._fills: list[set[int]] = []
        self._drains: list[set[int]] = []
        for index in range(len(net.intervals)):
            tests = rule.tests[rule.test_start[index] : rule.test_start[index + 1]]
            takes = rule.takes[rule.take_start[index] : rule.take_start[index + 1]]
            changes = rule.changes[rule.change_start[index] : rule.change_start[index + 1]]
            fills = (changes[:, 1] > 0) | (changes[:, 2] != NO_PROGRAM)
            self._reads.append(_places(tests) | _places(takes) | set(watched_places(net.compiled, index)))
            self._touches.append(_places(takes) | _places(changes))
            self._fills.append(_places(changes[fills]))
            self._drains.append(_places(changes[changes[:, 1] < 0]) - self._fills[-1])
        self._known: dict[tuple[tuple[int, ...], frozenset[int]], frozenset[int]] = {}

    def ignorable(self, situation: Situation, ignored: frozenset[int]) -> frozenset[int]:
        """The transitions that can be left out from a situation on, besides those that already are."""
        key = situation.tokens, ignored
        if key not in self._known:
            # The arcs alone come first, as what they rule out may have made the markings endless.
            live = self._needed(self._all - ignored)
            live = self._needed(self._able_to_fire(situation, live))
            self._known[key] = self._all - live
        return self._known[key]

    def _needed(self, live: frozenset[int]) -> frozenset[int]:
        """The `live` transitions that bear on the requirement, or all if the others may stop time."""
        needed: set[int] = set()
        places, found = set(self._places), set(self._forbidden & live)
        while True:
            needed |= found
            places.update(*(self._reads[index] for index in found))
            found = {index for index in live - needed if self._touches[index] & places}
            if not found:
                break
        if not needed and not self._places:
            return frozenset()  # Nothing forbidden can fire, whether time passes or not.
        instant = self._endless([index for index in sorted(live - needed) if not self._can_wait(index)])
        while instant:
            delayed = next((index for index in sorted(instant) if self._make_wait(index)), None)
            if delayed is None:
                return live
            instant = self._endless(instant - {delayed})
        return frozenset(needed)

    def _endless(self, transitions: Collection[int]) -> set[int]:
        """Those that might fire for ever among themselves. One that drains a place that none fills cannot."""
        left = set(transitions)
        while True:
            filled = set[int]().union(*(self._fills[index] for index in left))
            finite = {index for index in left if self._drains[index] - filled}
            if not finite:
                return left
            left -= finite

    def _able_to_fire(self, start: Situation, live: frozenset[int]) -> frozenset[int]:
        """Those of the `live` transitions that could fire before a forbidden one, whatever the times."""
        fired: set[int] = set()
        seen, pending = {start.tokens}, [start]
        for situation in pending:
            if len(seen) > _MOST_MARKINGS or fired == live:
                return live
            among = situation._replace(enabled=tuple(index for index in situation.enabled if index in live))
            choices = [index for index in among.enabled if self._net.may_fire(among, index)]
            fired.update(choices)
            for index in choices:
                if index in self._forbidden:
                    continue
                try:
                    following = self._net.after(situation, index)
                except PetrilabError:  # The times may rule this marking out. If not, the search reports it.
                    return live
                if following.tokens not in seen:
                    seen.add(following.tokens)
                    pending.append(following)
        return frozenset(fired)


def _places(rows: np.ndarray) -> set[int]:
    return set(rows[:, 0].tolist())
