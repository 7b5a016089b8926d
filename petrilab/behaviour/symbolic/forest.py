"""The decision diagrams of one net in one order of its places, and the memory that they take."""

from collections.abc import Callable

import numpy as np

from petrilab.behaviour.symbolic import nodes, saturation
from petrilab.behaviour.symbolic.events import NEVER, Events
from petrilab.behaviour.symbolic.nodes import CHILD, EMPTY, END, SLOT, TOKENS, Store
from petrilab.behaviour.symbolic.saturation import FINISHED, FRAME_WIDTH, FULL, KIND, LEFT, RIGHT
from petrilab.support.errors import LimitError
from petrilab.support.memory import grown, require_memory, resize
from petrilab.support.numba_internals import bare
from petrilab.support.progress import progress

# The different numbers of tokens, over all places. A place that passes this is most likely unbounded.
MAX_SLOTS = 2**21
# About a tenth of a second's work.
STRIDE = 2**21
_FIRST_ROWS = 2**10


class Forest:
    """Sets of markings, each named by its top node. Nodes are never freed.

    Growing past `max_bytes` raises MemoryError. The sets made so far stay valid, and so does the operation
    under way. With `logged`, the forest records how each node grew, from which a run can be read.
    """

    def __init__(self, events: Events, max_bytes: int, *, logged: bool = False) -> None:
        self.events, self.max_bytes = events, max_bytes
        self.levels = len(events.order)
        self.store = Store(
            first=np.zeros(_FIRST_ROWS, np.int32),
            edges=np.zeros((_FIRST_ROWS, 2), np.int32),
            unique=np.zeros(_FIRST_ROWS, np.int32),
            slots=np.zeros((_FIRST_ROWS, 3), np.int64),
            slot_table=np.zeros((2 * _FIRST_ROWS, 4), np.int32),
            results=np.zeros((_FIRST_ROWS, 4), np.int32),
            pending=np.zeros((_FIRST_ROWS, 2), np.int32),
            frames=np.zeros((self.levels + 1, FRAME_WIDTH), np.int64),
            log=np.zeros((_FIRST_ROWS if logged else 0, 6), np.int32),
            ceilings=np.array([0, *events.ceilings[events.order]], np.int64),
            counters=np.zeros(nodes.STEPS + 1, np.int64),
        )
        self.store.first[END + 1], self.store.edges[0, CHILD] = 1, END
        self.store.counters[[nodes.NODES, nodes.SLOTS]] = END + 1, 1
        self._direction = 0

    @property
    def size(self) -> int:
        """The bytes in use."""
        return sum(array.nbytes for array in self.store)

    @property
    def steps(self) -> int:
        """The work done so far."""
        return int(self.store.counters[nodes.STEPS])

    @property
    def overflow(self) -> int | None:
        """The place that passed its ceiling, if any did. The last result is then only a part of the set."""
        level = self.store.counters[nodes.OVERFLOW]
        return self.events.order[level - 1] if level else None

    def after(self, marking: np.ndarray) -> int:
        """The markings that can be reached from one."""
        return self._image(self.events.placing(marking), END, EMPTY, direction=1)

    def before(self, marking: np.ndarray, within: int) -> int:
        """The markings of a set from which one can be reached."""
        return self._image(self.events.placing(marking), END, within, direction=-1)

    def enabling(self, transitions: list[int], within: int) -> int:
        """The markings of a set in which one of the transitions can fire."""
        relation = self.events.enabling(transitions)
        return EMPTY if relation == NEVER else self._image(relation, within, within, direction=0)

    def leading_to(self, goals: int, within: int) -> int:
        """The markings of a set from which a part of that set can be reached."""
        return self._image(saturation.SAME, goals, within, direction=-1)

    def begin(self, relation: int, node: int, within: int, direction: int) -> None:
        """Start an image, to be closed under firing forwards (1), backwards (-1) or not at all (0)."""
        if direction != self._direction:
            self.forget()
        self._direction = direction
        store = self.store
        store.slots[:, TOKENS + 1 :] = 0
        store.frames[self.levels] = 0
        store.frames[self.levels, [KIND, LEFT, RIGHT]] = relation + 1, node, within
        store.counters[[nodes.LEVEL, nodes.PENDING]] = self.levels, 0
        self._moves = self.events.moves(direction)

    def advance(self, steps: int, report: Callable[[int], None]) -> int | None:
        """Work on the image for so many steps. Return it if it is finished."""
        if not self.levels:
            return END
        stop, moves = self.steps + steps, bare(self._moves)
        while self.steps < stop:
            status = saturation.work(bare(self.store), moves, min(stop, self.steps + STRIDE))
            report(self.steps)
            if status == FINISHED:
                return int(self.store.counters[nodes.ANSWER])
            if status == FULL:
                self._make_room()
        return None

    def forget(self) -> None:
        """Drop the remembered results, which take most of the memory."""
        self.store = self.store._replace(results=np.zeros((_FIRST_ROWS, 4), np.int32))
        self.store.counters[nodes.RESULTS] = 0

    def children(self, node: int) -> dict[int, int]:
        """Where a node leads, by the tokens of its place."""
        edges = self.store.edges[self.store.first[node] : self.store.first[node + 1]]
        tokens = self.store.slots[edges[:, SLOT], TOKENS]
        return dict(zip(tokens.tolist(), edges[:, CHILD].tolist(), strict=True))

    def outside(self, part: int, whole: int) -> np.ndarray:
        """A marking of a set that a smaller set within it lacks, as near the initial marking as it comes."""
        marking = self.events.compiled.initial.copy()
        for place in reversed(self.events.order):
            inner, outer = self.children(part), self.children(whole)
            choices = [tokens for tokens, child in outer.items() if inner.get(tokens) != child]
            tokens = choices[np.argmin(np.abs(np.array(choices) - marking[place]))]
            marking[place], part, whole = tokens, inner.get(tokens, EMPTY), outer[tokens]
        return marking

    def _image(self, relation: int, node: int, within: int, direction: int) -> int:
        self.begin(relation, node, within, direction)
        with progress("Saturating", "steps") as report:
            while (result := self.advance(STRIDE, report)) is None:
                pass
        return result

    def _make_room(self) -> None:
        store = self.store
        count, slots, results, logged = store.counters[: nodes.LOGGED + 1].tolist()
        if slots == len(store.slots):
            if slots >= MAX_SLOTS:
                raise self._too_many_slots()
            self._enlarge("slot_table")
            self._resize(2 * slots, store.pending, store.slots)  # An interrupt must not leave pending short.
        if count + 1 >= len(store.first):
            self._resize(grown(count), store.first)
        if (edges := int(store.first[count]) + slots) >= len(store.edges):
            self._resize(grown(edges), store.edges)
        if 0 < len(store.log) <= logged:
            self._resize(grown(logged), store.log)
        if 2 * count >= len(store.unique):
            self._enlarge("unique")
        if 4 * results >= 3 * len(store.results):
            self._enlarge("results")

    def _resize(self, rows: int, *arrays: np.ndarray) -> None:
        self._require(sum((rows - len(array)) * array[0].nbytes for array in arrays))
        resize(rows, *arrays)

    def _enlarge(self, name: str) -> None:
        """Double a hash table."""
        store, old = self.store, getattr(self.store, name)
        self._require(2 * old.nbytes)
        new = np.zeros((2 * len(old), *old.shape[1:]), np.int32)
        if name == "unique":
            nodes.fill_unique(*bare((new, store.first, store.edges)), int(store.counters[nodes.NODES]))
        else:
            nodes.copy_table(bare(old), bare(new))
        self.store = store._replace(**{name: new})

    def _require(self, more: int) -> None:
        if self.size + more > self.max_bytes:
            raise MemoryError
        require_memory(more)

    def _too_many_slots(self) -> LimitError:
        compiled, levels = self.events.compiled, self.store.slot_table[:, 0]
        place = compiled.places[self.events.order[np.argmax(np.bincount(levels)[1:])]]
        return LimitError(
            f"The places of net {compiled.net.name!r} hold more than {MAX_SLOTS:,} different numbers of "
            f"tokens, the limit for decision diagrams. Place {place!r} has the most, and may be unbounded."
        )
