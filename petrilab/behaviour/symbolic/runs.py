"""Reading a firing sequence out of the log of a saturation.

The log says, for each image, which firing first brought each part of its result. Followed backwards from a
marking, it undoes one firing after another until only the initial marking is left.
"""

from collections import defaultdict
from collections.abc import Iterator
from hashlib import blake2b

import numpy as np

from petrilab.behaviour.symbolic.events import Events
from petrilab.behaviour.symbolic.forest import Forest
from petrilab.behaviour.symbolic.nodes import EMPTY, END, LOGGED, TOKENS
from petrilab.behaviour.symbolic.saturation import SAME
from petrilab.support.errors import LimitError
from petrilab.support.progress import progress

# Undoing so many firings takes some seconds.
MAX_FIRINGS = 1_000_000

# The change that a firing makes to each place.
Effect = dict[int, int]


class Runs:
    """Runs from the initial marking to any marking in the set `root` of its own `forest`."""

    def __init__(self, events: Events, max_bytes: int) -> None:
        self.forest = forest = Forest(events, max_bytes, logged=True)
        self.root = forest.after(events.compiled.initial)
        forest.forget()
        self._log = forest.store.log[: forest.store.counters[LOGGED]]
        images = self._log[:, 0].astype(np.int64) << 32 | self._log[:, 1]
        self._sorted = np.argsort(images, kind="stable")
        self._images = images[self._sorted]
        self._moves = events.moves(1)
        self._children: dict[int, dict[int, int]] = {}
        self._entries: dict[tuple[int, int], dict[int, list]] = {}

    def to(self, marking: np.ndarray) -> list[int]:
        """The transitions of a run to a marking. It need not be the shortest."""
        events = self.forest.events
        self._tokens = [0, *marking[events.order].tolist()]
        # Whether each node met holds the lower part of the marking. None is known above `_filled`.
        self._holds: list[dict[int, bool]] = [{END: True}, *({} for _ in events.order)]
        self._filled = 0
        run: list[Effect] = []
        stack = [self._undo(len(events.order), events.placing(events.compiled.initial), END, {}, run)]
        with progress("Finding a run", "firings") as report:
            while stack:
                if (image := next(stack[-1], None)) is None:
                    stack.pop()
                elif image[1] != SAME:
                    stack.append(self._undo(*image, run))
                report(len(run))
                if len(run) > MAX_FIRINGS:
                    raise LimitError(f"the run found has more than {MAX_FIRINGS:,} firings")
        return _transitions(events, run[::-1])

    def _undo(
        self, level: int, relation: int, node: int, effect: Effect, run: list[Effect]
    ) -> Iterator[tuple[int, int, int, Effect]]:
        """Take the marking from an image back to its operand. Yield each lower image to be undone first.

        What the relation itself did goes to `effect`, and each firing that came after it to `run`.
        """
        moves, entries = self._moves, self._entries_of(relation, node)
        closing = moves.closing[level]
        while level:
            row, source = next(
                (row, source)
                for row, source, image in entries[self._tokens[level]]
                if self._contains(level - 1, image)
            )
            _, _, change, below = moves.rows[row].tolist()
            fired = closing != SAME and moves.start[closing] <= row < moves.start[closing + 1]
            changes = {} if fired else effect
            yield level - 1, below if row else relation, source, changes
            if change:
                changes[self.forest.events.order[level - 1]] = change
                self._tokens[level] -= change
                for known in self._holds[level : self._filled + 1]:
                    known.clear()
                self._filled = min(self._filled, level - 1)
            if not fired:
                return
            run.append(changes)

    def _entries_of(self, relation: int, node: int) -> dict[int, list]:
        """By the tokens reached, each row that added to an image, with the node it took and that it gave."""
        if (relation, node) not in self._entries:
            key = (relation + 1) << 32 | node
            start, stop = np.searchsorted(self._images, [key, key + 1])
            entries: dict[int, list] = {}
            for slot, *entry in self._log[self._sorted[start:stop], 2:].tolist():
                entries.setdefault(int(self.forest.store.slots[slot, TOKENS]), []).append(entry)
            self._entries[relation, node] = entries
        return self._entries[relation, node]

    def _contains(self, level: int, node: int) -> bool:
        self._filled = max(self._filled, level)
        path = []
        while node != EMPTY and node not in self._holds[level]:
            path.append((level, node))
            if node not in self._children:
                self._children[node] = self.forest.children(node)
            node = self._children[node].get(self._tokens[level], EMPTY)
            level -= 1
        answer = node != EMPTY and self._holds[level][node]
        for level, node in path:
            self._holds[level][node] = answer
        return answer


def _transitions(events: Events, effects: list[Effect]) -> list[int]:
    """The transitions that have some effects in turn, from the initial marking. Detours are left out."""
    having = defaultdict(list)
    for transition, action in events.actions.items():
        having[frozenset(action.changes.items())].append(transition)
    marking = events.compiled.initial.copy()
    # By a digest of each marking on the way, the transition that led to it.
    arrivals = {_digest(marking): -1}
    for effect in effects:
        choices = having[frozenset(effect.items())]
        if len(choices) > 1:
            enabled = events.compiled.successors(marking)
            choices = [transition for transition in choices if transition in enabled]
        for place, change in effect.items():
            marking[place] += change
        digest = _digest(marking)
        arrivals.setdefault(digest, choices[0])
        while next(reversed(arrivals)) != digest:
            arrivals.popitem()
    return list(arrivals.values())[1:]


def _digest(marking: np.ndarray) -> bytes:
    return blake2b(marking.tobytes(), digest_size=16).digest()


def needed_for(places: set[int], run: list[int], events: Events) -> list[int]:
    """A run without the firings that have no bearing on what some places hold at its end."""
    priorities, actions = events.compiled.rule.level, events.actions
    needed, kept, lowest = set(places), [], np.inf
    for transition in reversed(run):
        if needed.isdisjoint(actions[transition].changes):
            continue
        kept.append(transition)
        needed |= actions[transition].places
        if priorities[transition] < lowest:  # Its rivals of a higher priority must stay disabled.
            lowest = priorities[transition]
            needed.update(*(action.places for rival, action in actions.items() if priorities[rival] > lowest))
    return kept[::-1]


def marking_after(run: list[int], events: Events) -> np.ndarray:
    """The marking in which a run from the initial one ends."""
    marking = events.compiled.initial.copy()
    for transition in run:
        for place, change in events.actions[transition].changes.items():
            marking[place] += change
    return marking
