"""Exact shortest and longest paths from `START` to `END`, with whole weights that are not negative.

SciPy's paths add floats. A weight here has up to 59 bits, so a length is held in two words, high and low.
"""

from typing import NamedTuple

import numpy as np

from petrilab.support.components import strong_components
from petrilab.support.kernels import kernel, step
from petrilab.support.memory import require_memory

START, END = 0, 1
_LOW_BITS = 60
_UNSEEN, _ROOT = -1, -2


class Weighted(NamedTuple):
    """A graph in compressed rows, all of which `START` reaches, except perhaps `END`."""

    offsets: np.ndarray
    targets: np.ndarray
    weights: np.ndarray


class _Side(NamedTuple):
    """A breadth-first search from one end, with its edges from each node in compressed rows."""

    offsets: np.ndarray
    edges: np.ndarray
    far: np.ndarray  # the node to which each edge takes this search
    reached_by: np.ndarray  # each node's edge
    queue: np.ndarray
    fringe: np.ndarray  # where the last level starts and ends in the queue


def shortest_length(graph: Weighted) -> int | None:
    """None if there is no path."""
    rows = len(graph.targets) + 1
    require_memory(24 * rows)
    heap = np.zeros((rows, 3), np.int64)
    if not _dijkstra(graph, heap, np.zeros(len(graph.offsets) - 1, np.bool_)):
        return None
    high, low, _ = heap[0].tolist()
    return (high << _LOW_BITS) + low


def longest_path(graph: Weighted) -> list[int] | None:
    """The edges of a longest path, with as few as can be. Loops that weigh nothing are passed over.

    None if a path can stop short of `END`, or gain weight for ever.
    """
    size = len(graph.offsets) - 1
    require_memory(80 * size + 32 * len(graph.targets))
    labels, closed = strong_components(graph.offsets, graph.targets)
    sources = np.repeat(np.arange(size, dtype=np.int32), np.diff(graph.offsets))
    # `END` is a closed component of its own.
    if closed.sum() > 1 or graph.weights[labels[sources] == labels[graph.targets]].any():
        return None
    tight = np.empty(len(sources), np.bool_)
    _mark_tight(graph, labels, np.argsort(-labels), np.zeros((len(closed), 2), np.int64), tight)
    return _fewest_edges(np.flatnonzero(tight), sources, graph.targets, size)


def _fewest_edges(edges: np.ndarray, sources: np.ndarray, targets: np.ndarray, size: int) -> list[int]:
    """A path along some of the edges, by a search from both ends that widens the narrower fringe."""
    forward, backward = _side(START, edges, sources, targets, size), _side(END, edges, targets, sources, size)
    meeting = _meet(forward, backward)
    return _way_back(forward, sources, meeting)[::-1] + _way_back(backward, targets, meeting)


def _side(root: int, edges: np.ndarray, near: np.ndarray, far: np.ndarray, size: int) -> _Side:
    offsets = np.concatenate([[0], np.cumsum(np.bincount(near[edges], minlength=size))])
    reached_by, queue = np.full(size, _UNSEEN, np.int32), np.empty(size, np.int32)
    reached_by[root], queue[0] = _ROOT, root
    return _Side(offsets, edges[np.argsort(near[edges], kind="stable")], far, reached_by, queue, np.arange(2))


def _way_back(side: _Side, near: np.ndarray, node: int) -> list[int]:
    edges = []
    while side.reached_by[node] != _ROOT:
        edges.append(int(side.reached_by[node]))
        node = near[edges[-1]]
    return edges


@kernel
def _meet(forward: _Side, backward: _Side) -> int:
    """The first node that both searches reach. There must be one."""
    while True:
        side, other = forward, backward
        if forward.fringe[1] - forward.fringe[0] > backward.fringe[1] - backward.fringe[0]:
            side, other = backward, forward
        first, last = side.fringe[0], side.fringe[1]
        side.fringe[0] = last
        for position in range(first, last):
            node = side.queue[position]
            for index in range(side.offsets[node], side.offsets[node + 1]):
                neighbour = side.far[side.edges[index]]
                if side.reached_by[neighbour] == _UNSEEN:
                    side.reached_by[neighbour] = side.edges[index]
                    side.queue[side.fringe[1]] = neighbour
                    side.fringe[1] += 1
                if other.reached_by[neighbour] != _UNSEEN:
                    return neighbour


@step
def _length(rows: np.ndarray, row: int) -> tuple[int, int]:
    return rows[row, 0], rows[row, 1]


@step
def _plus(length: tuple[int, int], weight: int) -> tuple[int, int]:
    low = length[1] + weight
    return length[0] + (low >> _LOW_BITS), low & (2**_LOW_BITS - 1)


@kernel
def _mark_tight(
    graph: Weighted, labels: np.ndarray, order: np.ndarray, longest: np.ndarray, tight: np.ndarray
) -> None:
    """Find the longest way to each component, in topological `order`, and mark the edges that lie on one."""
    for node in order:
        for edge in range(graph.offsets[node], graph.offsets[node + 1]):
            length = _plus(_length(longest, labels[node]), graph.weights[edge])
            label = labels[graph.targets[edge]]
            if length > _length(longest, label):
                longest[label, 0], longest[label, 1] = length
    for node in range(len(labels)):
        for edge in range(graph.offsets[node], graph.offsets[node + 1]):
            length = _plus(_length(longest, labels[node]), graph.weights[edge])
            tight[edge] = length == _length(longest, labels[graph.targets[edge]])


@kernel
def _dijkstra(graph: Weighted, heap: np.ndarray, settled: np.ndarray) -> bool:
    """Whether `END` comes to the top of a binary heap, whose rows are a length and a node."""
    heap[0, 2], size = START, 1
    while size and heap[0, 2] != END:
        length, node = _length(heap, 0), heap[0, 2]
        size -= 1
        _swap(heap, 0, size)
        _sink(heap, size)
        if settled[node]:
            continue
        settled[node] = True
        for edge in range(graph.offsets[node], graph.offsets[node + 1]):
            if not settled[graph.targets[edge]]:
                heap[size, 0], heap[size, 1] = _plus(length, graph.weights[edge])
                heap[size, 2] = graph.targets[edge]
                _rise(heap, size)
                size += 1
    return size > 0


@step
def _swap(heap: np.ndarray, first: int, second: int) -> None:
    for column in range(3):
        heap[first, column], heap[second, column] = heap[second, column], heap[first, column]


@step
def _rise(heap: np.ndarray, row: int) -> None:
    while row > 0 and _length(heap, row) < _length(heap, (row - 1) // 2):
        _swap(heap, row, (row - 1) // 2)
        row = (row - 1) // 2


@step
def _sink(heap: np.ndarray, size: int) -> None:
    """Move the top row down to its place."""
    row = 0
    while 2 * row + 1 < size:
        child = 2 * row + 1
        if child + 1 < size and _length(heap, child + 1) < _length(heap, child):
            child += 1
        if _length(heap, row) <= _length(heap, child):
            return
        _swap(heap, row, child)
        row = child
