"""Breadth-first exploration of the reachable markings."""

import numpy as np

from petrilab.behaviour.explicit.graph import Graph
from petrilab.behaviour.explicit.packing import (
    MOST,
    SHIFT,
    WORD,
    empty_table,
    fill_table,
    find_or_add,
    hash_row,
    pack,
    plan_layout,
    repack,
    unpack,
    word_count,
)
from petrilab.behaviour.explicit.pumping import UnboundedError, find_pump, suspect_in
from petrilab.net.compiled.firing import Rule, change, select
from petrilab.net.compiled.net import CompiledNet
from petrilab.net.elements import MAX_TOKENS
from petrilab.support.errors import LimitError, PetrilabError, check_limit
from petrilab.support.kernels import kernel
from petrilab.support.memory import grown, require_memory, resize
from petrilab.support.numba_internals import bare, prefetch
from petrilab.support.progress import progress

MAX_STATES = 20_000_000
# Successors are made in batches, so that their slots of the table load while the rest are made.
_BATCH = 48
_PAUSED, _FULL, _OVERFLOW, _UNDEFINED = range(4)
_EXPANDED, _STATES, _CULPRIT, _STATE, _TOKENS = range(5)
_SYMBOLIC = "For counts and verdicts alone, try state_space(net, method='symbolic') or analyze --symbolic."


@kernel
def _expand(
    rule: Rule,
    layout: np.ndarray,
    store: tuple[np.ndarray, ...],
    scratch: tuple[np.ndarray, ...],
    counters: np.ndarray,
    stop: int,
    room: int,
) -> int:
    """Expand states up to `stop`. A batch that cannot be finished leaves the graph as it was."""
    packed, parents, offsets, targets, fired, table = store
    marking, stack, chosen, batch, hashes, sources = scratch
    state, count = counters[_EXPANDED], counters[_STATES]
    while state < count and state < stop:
        first_edge = offsets[state]
        if count + len(batch) > room or first_edge + len(batch) > len(targets):
            return _FULL
        size = 0
        while size < _BATCH and state < count:
            for place in range(len(layout)):
                word = packed[state, layout[place, WORD]]
                marking[place] = (word >> layout[place, SHIFT]) & layout[place, MOST]
            enabled = select(rule, marking, stack, chosen)
            if enabled < 0:
                counters[_CULPRIT], counters[_STATE] = chosen[0], state
                return _UNDEFINED
            for index in range(enabled):
                transition = chosen[index]
                for word in range(packed.shape[1]):
                    batch[size, word] = packed[state, word]
                for row in range(rule.change_start[transition], rule.change_start[transition + 1]):
                    place, delta = rule.changes[row, 0], change(rule, rule.changes, row, marking, stack)
                    tokens = marking[place] + delta
                    if tokens > layout[place, MOST] or tokens > MAX_TOKENS:
                        counters[_CULPRIT], counters[_TOKENS] = place, tokens
                        return _OVERFLOW
                    batch[size, layout[place, WORD]] += delta << layout[place, SHIFT]
                hashes[size] = hash_row(batch, size)
                prefetch(table, np.int64(hashes[size]) & (len(table) - 1))  # type: ignore[call-arg]
                sources[size] = state
                fired[first_edge + size] = transition
                size += 1
            state += 1
            offsets[state] = first_edge + size
        for index in range(size):
            target = find_or_add(table, packed, count, batch, index, hashes[index])
            targets[first_edge + index] = target
            if target == count:
                parents[count] = sources[index]
                count += 1
        counters[_EXPANDED], counters[_STATES] = state, count
    return _PAUSED


class _Search:
    """The growing arrays of one exploration."""

    def __init__(self, compiled: CompiledNet) -> None:
        self.compiled, self.rule = compiled, bare(compiled.rule)
        self.batch = _BATCH + len(compiled.transitions)
        self.bits = np.array([int(tokens).bit_length() for tokens in compiled.initial], np.int64)
        self.widenings = 0
        self.layout = plan_layout(self.bits)
        self.packed = pack(compiled.initial[None], self.layout)
        self.parents = np.zeros(1, np.int32)
        self.offsets = np.zeros(2, np.int32)
        self.targets = np.zeros(0, np.int32)
        self.fired = np.zeros(0, np.uint16 if len(compiled.transitions) <= 2**16 else np.int32)
        self.table = np.zeros(0, np.uint32)
        self.counters = np.array([0, 1, 0, 0, 0], np.int64)

    @property
    def states(self) -> int:
        return int(self.counters[_STATES])

    @property
    def expanded(self) -> int:
        return int(self.counters[_EXPANDED])

    @property
    def edges(self) -> int:
        return int(self.offsets[self.expanded])

    def advance(self, stop: int) -> None:
        """Expand states up to `stop`, or until the arrays or the fields must grow."""
        self._make_room()
        scratch = (
            np.empty(len(self.layout), np.int64),
            self.compiled.stack(),
            np.empty(self.batch, np.int64),
            np.empty((self.batch, self.packed.shape[1]), np.int64),
            np.empty(self.batch, np.uint64),
            np.empty(self.batch, np.int32),
        )
        store = self.packed, self.parents, self.offsets, self.targets, self.fired, self.table
        room = min(len(self.packed), len(self.table) // 2)
        status = _expand(self.rule, *map(bare, (self.layout, store, scratch, self.counters)), stop, room)
        culprit = int(self.counters[_CULPRIT])
        if status == _UNDEFINED:
            raise self.compiled.undefined(culprit, self.graph().vectors([self.counters[_STATE]])[0])
        if status == _OVERFLOW:
            self._widen(culprit, int(self.counters[_TOKENS]))

    def graph(self) -> Graph:
        """A view of the graph so far. It is void after the next `advance`, which may move the arrays."""
        return Graph(
            self.compiled,
            self.packed[: self.states],
            self.layout,
            self.offsets[: self.expanded + 1],
            self.targets[: self.edges],
            self.fired[: self.edges],
            self.parents[: self.states],
        )

    def finish(self) -> Graph:
        """Give back the spare room and return the graph."""
        resize(self.states, self.packed, self.parents)
        resize(self.edges, self.targets, self.fired)
        return self.graph()

    def _make_room(self) -> None:
        states, edges = self.states + self.batch, self.edges + self.batch
        if states > len(self.packed):
            resize(grown(states), self.packed, self.parents)
            resize(len(self.packed) + 1, self.offsets)
        if edges > len(self.targets):
            resize(grown(edges), self.targets, self.fired)
        if states > len(self.table) // 2:
            self.table = np.zeros(0, np.uint32)
            self.table = empty_table(states)
            fill_table(bare(self.table), bare(self.packed), self.states)

    def _widen(self, place: int, tokens: int) -> None:
        if tokens > MAX_TOKENS:
            raise self.compiled.too_many_tokens(place)
        self.widenings += 1
        self.bits[place] = tokens.bit_length() + 1
        self.bits = np.maximum(self.bits, _bits_in_use(self.packed[: self.states], self.layout))
        # When one place after another overflows, widen them all, so that repacking stays rare.
        layout = plan_layout(np.maximum(self.bits, self.widenings // 8 + 1))
        require_memory(8 * len(self.packed) * word_count(layout))
        packed = np.zeros((len(self.packed), word_count(layout)), np.int64)
        repack(*bare((self.packed, self.layout, packed, layout)), self.states)
        self.packed, self.layout, self.table = packed, layout, np.zeros(0, np.uint32)


def _bits_in_use(packed: np.ndarray, layout: np.ndarray) -> np.ndarray:
    union = unpack(np.bitwise_or.reduce(packed, axis=0)[None], layout)[0]
    return np.array([int(tokens).bit_length() for tokens in union], np.int64)


def explore(compiled: CompiledNet, max_states: int = MAX_STATES, *, partial: bool = False) -> Graph:
    """Build the reachability graph.

    It raises UnboundedError for a net that it proves unbounded, and LimitError past `max_states` or
    when memory runs short. With `partial` it returns the part near the start instead.
    """
    max_states = check_limit("max_states", max_states)
    compiled.require_no_registers()
    if any(transition.outranks for transition in compiled.net.transitions.values()):
        raise PetrilabError(
            f"Net {compiled.net.name!r} has TINA's priorities, which depend on time. Use state_classes."
        )
    search = _Search(compiled)
    # About a tenth of a second's work, however large the net.
    stride = max(16, 2**24 // (len(compiled.places) + 4 * len(compiled.transitions) + 1))
    next_check = 256
    try:
        with progress("Exploring", "states") as report:
            while search.expanded < search.states <= max_states:
                search.advance(search.expanded + min(stride, next_check, max_states))
                report(search.states)
                unfinished = search.expanded < search.states
                if unfinished and not partial and search.states >= min(next_check, max_states + 1):
                    next_check = 2 * search.states
                    if pump := find_pump(search.graph()):
                        raise UnboundedError(compiled.net.name, pump)
    except MemoryError:
        raise LimitError(
            f"Exploring net {compiled.net.name!r} stopped at {search.states:,} markings and "
            f"{search.edges:,} edges, because more would not fit in memory. Make the model smaller. "
            f"{_SYMBOLIC}"
        ) from None
    if search.states > max_states and not partial:
        last = search.graph().vectors([search.states - 1])[0]
        raise LimitError(
            f"Net {compiled.net.name!r} has more than {max_states:,} reachable markings, the limit. "
            "Raise it with max_states= (or --max-states), or make the model smaller."
            f"{suspect_in(compiled, last)} {_SYMBOLIC}"
        )
    return search.finish()
