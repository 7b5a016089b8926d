"""Saturation: the markings that a set leads to, found from the bottom level up.

A node is closed under all the transitions that touch no higher level before any node above it is made. See
Ciardo, Lüttgen and Siminiceanu, "Saturation: an efficient iteration strategy for symbolic state-space
generation", and for staying within a set, Zhao and Ciardo, "Symbolic CTL model checking of asynchronous
systems using constrained saturation".

There are two operations, the union of two nodes and the saturated image of a node under a relation. Each
asks only for operations at the next level down, so one frame a level takes the place of recursion, and the
work can stop and go on at any step.
"""

from typing import NamedTuple

import numpy as np

from petrilab.behaviour.symbolic.nodes import (
    ANSWER,
    CHILD,
    EMPTY,
    HELD,
    LEVEL,
    LOGGED,
    NODES,
    OVERFLOW,
    PENDING,
    POSITION,
    RESULTS,
    SLOT,
    SLOTS,
    STEPS,
    TOKENS,
    Store,
    child_at,
    node_for,
    recall,
    remember,
    slot_for,
    sort_slots,
)
from petrilab.support.kernels import kernel, step

# The relation that passes every marking as it is. Row 0 passes one level so.
SAME = 0
FEWEST, MOST, CHANGE, BELOW = range(4)
# An image's kind is its relation plus 1, and a union's is this.
_UNION = -1
# A frame: the operation, where its edges start, how far it is, its present edge and its oldest stale one.
KIND, LEFT, RIGHT, BASE, PHASE, EDGE, OTHER, ROW, STOP, SOURCE, FROM, TARGET, IMAGE, OLDEST = range(14)
FRAME_WIDTH = 14
_NEW, _AWAITS_IMAGE, _AWAITS_UNION = range(3)
# Until an image is finished, its pending edges have no children. That column says which have grown.
_STALE = CHILD
FINISHED, PAUSED, FULL = range(3)


class Moves(NamedTuple):
    """Relations between markings, as arrays. Relation r owns the rows from start[r] to start[r + 1]."""

    level: np.ndarray  # a relation leaves the levels above its own as they are
    start: np.ndarray
    rows: np.ndarray  # fewest tokens, most tokens, change, the relation for the levels below
    closing: np.ndarray  # for each level, the relation under which its nodes are closed


@step
def _advance_union(store: Store, level: int, answer: int) -> tuple[int, int, int]:
    """Merge edges until two children need a union. Return that operation, or zeros at the end."""
    frames, edges, pending = store.frames, store.edges, store.pending
    left, right, top = frames[level, LEFT], frames[level, RIGHT], store.counters[PENDING]
    if frames[level, PHASE] == _NEW:
        frames[level, PHASE] = _AWAITS_UNION
        one, other = np.int64(store.first[left]), np.int64(store.first[right])
    else:
        pending[top - 1, CHILD] = answer
        one, other = frames[level, EDGE], frames[level, OTHER]
    one_stop, other_stop = store.first[left + 1], store.first[right + 1]
    kind = left = right = 0
    while kind == 0 and (one < one_stop or other < other_stop):
        if other == other_stop or (one < one_stop and edges[one, SLOT] < edges[other, SLOT]):
            taken = one
            one += 1
        else:
            taken = other
            other += 1
            if one < one_stop and edges[one, SLOT] == edges[taken, SLOT]:
                if edges[one, CHILD] != edges[taken, CHILD]:
                    kind, left, right = _UNION, np.int64(edges[one, CHILD]), np.int64(edges[taken, CHILD])
                one += 1
        pending[top, SLOT] = edges[taken, SLOT]
        pending[top, CHILD] = edges[taken, CHILD]
        top += 1
    frames[level, EDGE], frames[level, OTHER], store.counters[PENDING] = one, other, top
    return kind, left, right


@step
def _grow(store: Store, level: int, child: int) -> None:
    """Give the target slot a larger child, from which the transitions must fire again."""
    frames, slots, counters = store.frames, store.slots, store.counters
    target = frames[level, TARGET]
    if slots[target, HELD] == EMPTY:
        store.pending[counters[PENDING], SLOT] = target
        slots[target, POSITION] = counters[PENDING]
        counters[PENDING] += 1
        if slots[target, TOKENS] > store.ceilings[level]:
            counters[OVERFLOW] = level
    slots[target, HELD] = child
    store.pending[slots[target, POSITION], _STALE] = 1
    frames[level, OLDEST] = min(frames[level, OLDEST], slots[target, POSITION])
    if len(store.log):
        entry = counters[LOGGED]
        counters[LOGGED] += 1
        for column, field in enumerate((KIND, LEFT, TARGET, ROW, FROM, IMAGE)):
            store.log[entry, column] = frames[level, field]


@step
def _next_source(store: Store, moves: Moves, level: int) -> bool:
    """Turn to the operand's next edge, or after the last to the oldest edge that has grown.

    Where firings go round in a loop, the oldest edges then reach their final children before those spread
    to the others. Taking the edges in turn would spread every stage of their growth.
    """
    frames = store.frames
    edge = frames[level, EDGE]
    if edge < store.first[frames[level, LEFT] + 1]:
        frames[level, EDGE] += 1
        frames[level, SOURCE], frames[level, FROM] = store.edges[edge, SLOT], store.edges[edge, CHILD]
        relation = frames[level, KIND] - 1
        if moves.level[relation] < level:
            relation = SAME
    else:
        relation, oldest = moves.closing[level], frames[level, OLDEST]
        while oldest < store.counters[PENDING] and not store.pending[oldest, _STALE]:
            oldest += 1
        if oldest == store.counters[PENDING] or relation == SAME or store.counters[OVERFLOW]:
            return False
        frames[level, OLDEST], store.pending[oldest, _STALE] = oldest, 0
        source = store.pending[oldest, SLOT]
        frames[level, SOURCE], frames[level, FROM] = source, store.slots[source, HELD]
    frames[level, ROW], frames[level, STOP] = moves.start[relation] - 1, moves.start[relation + 1]
    return True


@step
def _advance_image(store: Store, moves: Moves, level: int, answer: int) -> tuple[int, int, int]:
    """Take in an answer from below. Return the next operation to ask for, or zeros at the end.

    The image is that of the node LEFT. It stays within the node RIGHT, unless that is EMPTY.
    """
    frames, slots, rows = store.frames, store.slots, moves.rows
    if frames[level, PHASE] == _NEW:
        frames[level, EDGE], frames[level, OLDEST] = store.first[frames[level, LEFT]], frames[level, BASE]
        frames[level, ROW] = frames[level, STOP] = 0
    elif answer != EMPTY and answer != slots[frames[level, TARGET], HELD]:
        held = slots[frames[level, TARGET], HELD]
        if frames[level, PHASE] == _AWAITS_IMAGE:
            frames[level, IMAGE] = answer
            if held != EMPTY:
                frames[level, PHASE] = _AWAITS_UNION
                return _UNION, held, answer
        _grow(store, level, answer)
    frames[level, PHASE] = _AWAITS_IMAGE
    while True:
        frames[level, ROW] += 1
        row, target = frames[level, ROW], frames[level, SOURCE]
        if row >= frames[level, STOP]:
            if not _next_source(store, moves, level):
                return 0, 0, 0
        elif rows[row, FEWEST] <= slots[target, TOKENS] <= rows[row, MOST]:
            if rows[row, CHANGE] != 0 or target == 0:
                if store.counters[SLOTS] == len(slots):
                    frames[level, ROW] -= 1
                    return _UNION, EMPTY, EMPTY  # A step that does nothing, so that the slots can grow.
                target = slot_for(store, level, slots[target, TOKENS] + rows[row, CHANGE])
            within = frames[level, RIGHT]
            if within != EMPTY:
                within = child_at(store.first, store.edges, within, target)
                if within == EMPTY or within == slots[target, HELD]:
                    continue
            frames[level, TARGET] = target
            kind = frames[level, KIND] if row == 0 else rows[row, BELOW] + 1
            return kind, frames[level, FROM], within


@step
def _finish(store: Store, level: int) -> int:
    """Make the node of a frame's pending edges, and remember it as the operation's result."""
    frames, pending = store.frames, store.pending
    start, stop = frames[level, BASE], store.counters[PENDING]
    if frames[level, KIND] != _UNION:
        sort_slots(pending, start, stop)
        for index in range(start, stop):
            pending[index, CHILD] = store.slots[pending[index, SLOT], HELD]
            store.slots[pending[index, SLOT], HELD] = EMPTY
    node = node_for(store, start, stop)
    store.counters[PENDING] = start
    store.counters[STEPS] += stop - start
    remember(store.results, frames[level, KIND], frames[level, LEFT], frames[level, RIGHT], node)
    store.counters[RESULTS] += 1
    return node


@step
def _is_full(store: Store) -> bool:
    counters = store.counters
    return (
        counters[NODES] + 1 >= len(store.first)
        or 2 * counters[NODES] >= len(store.unique)
        or store.first[counters[NODES]] + counters[SLOTS] >= len(store.edges)
        or counters[SLOTS] == len(store.slots)
        or 4 * counters[RESULTS] >= 3 * len(store.results)
        or 0 < len(store.log) <= counters[LOGGED]
    )


@kernel
def work(store: Store, moves: Moves, stop: int) -> int:
    """Go on with the operation in the top frame, until it ends, an array is full, or step `stop`."""
    frames, counters = store.frames, store.counters
    level, answer = counters[LEVEL], counters[ANSWER]
    while level < len(frames) and counters[STEPS] < stop and not _is_full(store):
        counters[STEPS] += 1
        if frames[level, KIND] == _UNION:
            kind, left, right = _advance_union(store, level, answer)
        else:
            kind, left, right = _advance_image(store, moves, level, answer)
        if kind == 0:
            answer = _finish(store, level)
            level += 1
        elif left == EMPTY or (kind == SAME + 1 and (right == EMPTY or right == left)):  # noqa: SIM109
            answer = left
        else:
            if kind == _UNION and left > right:
                left, right = right, left
            answer = recall(store.results, kind, left, right)
            if answer < 0:
                level -= 1
                frames[level, KIND], frames[level, LEFT], frames[level, RIGHT] = kind, left, right
                frames[level, BASE], frames[level, PHASE] = counters[PENDING], _NEW
    counters[LEVEL], counters[ANSWER] = level, answer
    if level == len(frames):
        return FINISHED
    return PAUSED if counters[STEPS] >= stop else FULL
