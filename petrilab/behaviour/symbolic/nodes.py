"""The arrays that hold decision diagrams, and the compiled steps that find and add their nodes.

Each place has a level, from 1 at the bottom. A node stands for a set of markings of the places from its
level down. It has an edge for each number of tokens that its own place holds in that set, to a node of the
next level. No two nodes are alike, so two sets are equal exactly when their nodes are.

A slot is a pair of a level and a number of tokens. Edges name slots, so that a node's size does not depend
on how large the numbers are.
"""

from typing import Any, NamedTuple

import numpy as np

from petrilab.support.kernels import kernel, step

# The empty set, and the end of every path. Read at a higher level, END is the marking with no tokens.
EMPTY, END = 0, 1
SLOT, CHILD = range(2)
TOKENS, HELD, POSITION = range(3)
NODES, SLOTS, RESULTS, LOGGED, PENDING, LEVEL, ANSWER, OVERFLOW, STEPS = range(9)
_VALUE = 3
_LOW_BITS = 30
_MIXER = 0x2545F4914F6CDD1D


class Store(NamedTuple):
    """All the arrays of a forest of diagrams. A hash table's length is a power of two."""

    first: np.ndarray  # node n owns the edges from first[n] to first[n + 1]
    edges: np.ndarray  # slot, child; a node's slots ascend
    unique: np.ndarray  # a hash table of the nodes
    slots: np.ndarray  # tokens, and in the node being built its child and its position in `pending`
    slot_table: np.ndarray  # a hash table from level and tokens to the slot
    results: np.ndarray  # a hash table from an operation and its two operands to its result
    pending: np.ndarray  # the edges of the nodes being built, one level after another
    frames: np.ndarray  # the operation under way at each level
    log: np.ndarray  # how each node grew, if it has any rows
    ceilings: np.ndarray  # more tokens than this at a level stop the search
    counters: np.ndarray


@step
def _mixed(digest: int, value: int) -> int:
    digest = (digest + value) * _MIXER
    return digest ^ (digest >> 32)


@step
def row_of(table: np.ndarray, kind: int, left: int, right: int) -> int:
    """The row of a hash table that has a key, or else the free row for it. A `kind` is never zero."""
    row = _mixed(_mixed(kind << 32, left), right) & (len(table) - 1)
    while table[row, 0] != 0 and (table[row, 0] != kind or table[row, 1] != left or table[row, 2] != right):
        row = (row + 1) & (len(table) - 1)
    return row


@step
def recall(table: np.ndarray, kind: int, left: int, right: int) -> int:
    """The value of a key, or -1."""
    row = row_of(table, kind, left, right)
    return -1 if table[row, 0] == 0 else table[row, _VALUE]


@step
def remember(table: np.ndarray, kind: int, left: int, right: int, value: int) -> None:
    """Give a key its value."""
    row = row_of(table, kind, left, right)
    table[row, 0] = kind
    table[row, 1] = left
    table[row, 2] = right
    table[row, _VALUE] = value


@step
def slot_for(store: Store, level: int, tokens: int) -> int:
    """The slot of a number of tokens at a level, which is added if it is new."""
    high, low = tokens >> _LOW_BITS, tokens & (2**_LOW_BITS - 1)
    slot = recall(store.slot_table, level, high, low)
    if slot < 0:
        slot = store.counters[SLOTS]
        store.counters[SLOTS] += 1
        store.slots[slot, TOKENS] = tokens
        remember(store.slot_table, level, high, low, slot)
    return slot


@step
def child_at(first: np.ndarray, edges: np.ndarray, node: int, slot: int) -> int:
    """Where a node's edge for a slot leads."""
    low, high = np.int64(first[node]), np.int64(first[node + 1])
    while low < high:
        middle = (low + high) >> 1
        if edges[middle, SLOT] == slot:
            return edges[middle, CHILD]
        if edges[middle, SLOT] < slot:
            low = middle + 1
        else:
            high = middle
    return EMPTY


@step
def sort_slots(pending: np.ndarray, start: int, stop: int) -> None:
    """Shell's sort of a stretch of the slots. NumPy's sort would allocate."""
    gap = 1
    while 9 * gap < stop - start:
        gap = 3 * gap + 1
    while gap > 0:
        for index in range(start + gap, stop):
            slot, hole = pending[index, SLOT], index
            while hole - gap >= start and pending[hole - gap, SLOT] > slot:
                pending[hole, SLOT] = pending[hole - gap, SLOT]
                hole -= gap
            pending[hole, SLOT] = slot
        gap //= 3


@step
def _digest(edges: np.ndarray, start: int, stop: int) -> int:
    digest = 0
    for index in range(start, stop):
        digest = _mixed(digest, (np.int64(edges[index, SLOT]) << 32) + edges[index, CHILD])
    return _mixed(digest, 0)


@step
def node_for(store: Store, start: int, stop: int) -> int:
    """The node that has a stretch of the pending edges, which is added if it is new."""
    if start == stop:
        return EMPTY
    first, edges, pending, unique = store.first, store.edges, store.pending, store.unique
    row = _digest(pending, start, stop) & (len(unique) - 1)
    while unique[row] != EMPTY:
        node: Any = np.int64(unique[row])
        if first[node + 1] - first[node] == stop - start:
            shift, index = first[node] - start, start
            while (
                index < stop
                and edges[index + shift, CHILD] == pending[index, CHILD]
                and edges[index + shift, SLOT] == pending[index, SLOT]
            ):
                index += 1
            if index == stop:
                return node
        row = (row + 1) & (len(unique) - 1)
    node = store.counters[NODES]
    store.counters[NODES] += 1
    unique[row] = node
    shift = first[node] - start
    for index in range(start, stop):
        edges[index + shift, SLOT] = pending[index, SLOT]
        edges[index + shift, CHILD] = pending[index, CHILD]
    first[node + 1] = stop + shift
    return node


@kernel
def fill_unique(unique: np.ndarray, first: np.ndarray, edges: np.ndarray, nodes: int) -> None:
    """Enter all nodes in an empty table."""
    for node in range(END + 1, nodes):
        row = _digest(edges, np.int64(first[node]), np.int64(first[node + 1])) & (len(unique) - 1)
        while unique[row] != EMPTY:
            row = (row + 1) & (len(unique) - 1)
        unique[row] = node


@kernel
def copy_table(old: np.ndarray, new: np.ndarray) -> None:
    """Enter the keys and values of one hash table in another."""
    for row in range(len(old)):
        if old[row, 0] != 0:
            kind, left, right = np.int64(old[row, 0]), np.int64(old[row, 1]), np.int64(old[row, 2])
            remember(new, kind, left, right, np.int64(old[row, _VALUE]))
