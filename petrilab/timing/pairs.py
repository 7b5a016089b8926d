"""The graph on which times add up, for `time_between`.

Times along the edges of a class graph do not simply add up, since a class forgets how its clocks
relate to the start. So each class is paired with the extreme value of each firing time since the
start, less that of now. There are finitely many such pairs, and between them times do add up.
"""

from typing import NamedTuple

import numpy as np

from petrilab.behaviour.explicit.packing import (
    MOST,
    SHIFT,
    WORD,
    empty_table,
    fill_table,
    find_or_add,
    hash_row,
)
from petrilab.net.compiled.firing import Rule
from petrilab.support.errors import LimitError
from petrilab.support.kernels import kernel, step
from petrilab.support.memory import grown, resize
from petrilab.support.numba_internals import bare
from petrilab.support.progress import progress
from petrilab.timing.clocks import FRESH, Clocks, find_enabled, fire
from petrilab.timing.explorer import ENDLESS, MAX_CLASSES, ClassGraph, _decode
from petrilab.timing.paths import END, START, Weighted

# A class can be in several pairs.
MAX_PAIRS = 2 * MAX_CLASSES
_EXPANDED, _PAIRS = range(2)
_STRIDE = 2**15


class Pairs(NamedTuple):
    """A graph of pairs, and the class of each.

    `START` has an edge to the pair of each first class. Any other pair has the edges of its class, in their
    order. Each weighs the time until its firing, which is `ENDLESS` if there is no deadline.
    """

    graph: Weighted
    classes: np.ndarray


class _Classes(NamedTuple):
    """What the kernels need of a class graph, and which of its edges end the time."""

    rule: Rule
    clocks: Clocks
    packed: np.ndarray
    layout: np.ndarray
    arena: np.ndarray
    starts: np.ndarray
    offsets: np.ndarray
    targets: np.ndarray
    fired: np.ndarray
    ends: np.ndarray


class _Store(NamedTuple):
    """The growing arrays. A pair's row holds its class, a time for each enabled transition, and zeros."""

    rows: np.ndarray
    table: np.ndarray
    offsets: np.ndarray
    targets: np.ndarray
    waits: np.ndarray
    counters: np.ndarray


class _Scratch(NamedTuple):
    marking: np.ndarray
    enabled: np.ndarray
    stack: np.ndarray
    matrix: np.ndarray
    row: np.ndarray
    after: tuple


def pair_graph(classes: ClassGraph, firsts: np.ndarray, ends: np.ndarray, *, latest: bool) -> Pairs:
    """The pairs of the latest or the earliest times, from distinct first classes to the marked edges."""
    net, graph = classes.net, classes.graph
    arrays = graph.packed, graph.layout, classes.arena, classes.starts, graph.offsets, graph.targets
    source = bare(_Classes(net.compiled.rule, net.clocks, *arrays, graph.fired, ends))
    scratch = _scratch(classes)
    width = scratch.row.shape[1]
    store = _make_room(_empty_store(width), len(firsts))
    _enter(*bare((store, scratch, firsts.astype(np.int64), latest)), source)
    with progress("Timing", "classes") as report:
        while store.counters[_EXPANDED] < store.counters[_PAIRS]:
            store = _make_room(store, width)
            _expand(*bare((store, scratch, latest)), source)
            if store.counters[_PAIRS] > MAX_PAIRS:
                raise LimitError(f"More than {MAX_PAIRS:,} classes lie between the two events, the limit.")
            report(int(store.counters[_EXPANDED]))
    size = store.counters[_PAIRS]
    edges = store.offsets[size]
    weighted = Weighted(store.offsets[: size + 1], store.targets[:edges], store.waits[:edges])
    return Pairs(weighted, store.rows[:size, 0].copy())


def _scratch(classes: ClassGraph) -> _Scratch:
    net = classes.net
    enabled, stack = np.empty(len(net.intervals), np.int64), net.compiled.stack()
    width = 1 + _most_enabled(*bare((net.compiled.rule, net.clocks, classes.markings, stack, enabled)))
    matrix, row = np.empty((width, width), np.int64), np.empty((1, width), np.int64)
    return _Scratch(np.empty_like(net.compiled.initial), enabled, stack, matrix, row, net.scratch())


def _empty_store(width: int) -> _Store:
    """It holds `START` and `END`, which belong to no class."""
    return _Store(
        rows=np.full((2, width), -1, np.int64),
        table=np.zeros(1, np.uint32),
        offsets=np.zeros(3, np.int32),
        targets=np.zeros(0, np.int32),
        waits=np.zeros(0, np.int64),
        counters=np.array([0, 2], np.int64),
    )


def _make_room(store: _Store, spare: int) -> _Store:
    """Grow what cannot take `spare` more pairs and edges."""
    expanded, pairs = store.counters.tolist()
    edges = int(store.offsets[expanded])
    if pairs + spare >= len(store.rows):
        resize(grown(pairs + spare), store.rows, store.offsets)
    if edges + spare >= len(store.targets):
        resize(grown(edges + spare), store.targets, store.waits)
    if pairs + spare >= len(store.table) // 2:
        store = store._replace(table=empty_table(pairs + spare + 1))
        fill_table(bare(store.table), bare(store.rows), pairs)
    return store


@kernel
def _most_enabled(
    rule: Rule, clocks: Clocks, markings: np.ndarray, stack: np.ndarray, enabled: np.ndarray
) -> int:
    most = 0
    for number in range(len(markings)):
        most = max(most, find_enabled(rule, clocks, markings[number], stack, enabled))
    return most


@step
def _load(classes: _Classes, scratch: _Scratch, state: int) -> int:
    """Put a class's marking and enabled transitions in the scratch arrays, and return how many there are."""
    layout = classes.layout
    for place in range(len(layout)):
        word = classes.packed[state, layout[place, WORD]]
        scratch.marking[place] = (word >> layout[place, SHIFT]) & layout[place, MOST]
    return find_enabled(classes.rule, classes.clocks, scratch.marking, scratch.stack, scratch.enabled)


@step
def _own_times(classes: _Classes, scratch: _Scratch, state: int, count: int, latest: bool) -> None:
    """Fill the row with a class and the extreme time at which each of its `count` clocks can fire."""
    matrix, row = scratch.matrix, scratch.row[0]
    _decode(classes.arena, classes.starts[state], matrix, count)
    row[0] = state
    for clock in range(1, len(row)):
        if clock > count:
            row[clock] = 0
        elif not latest:
            row[clock] = -(matrix[0, clock] >> 1)
        elif matrix[clock, 0] < ENDLESS:
            row[clock] = matrix[clock, 0] >> 1
        else:
            row[clock] = ENDLESS


@step
def _number(store: _Store, row: np.ndarray) -> int:
    """The number of a pair, which is added if it is new."""
    size = store.counters[_PAIRS]
    number = find_or_add(store.table, store.rows, size, row, np.int64(0), hash_row(row, 0))
    if number == size:
        store.counters[_PAIRS] += 1
    return number


@kernel
def _enter(store: _Store, scratch: _Scratch, firsts: np.ndarray, latest: bool, classes: _Classes) -> None:
    """Give `START` its edges, and `END` none."""
    for edge in range(len(firsts)):
        _own_times(classes, scratch, firsts[edge], _load(classes, scratch, firsts[edge]), latest)
        store.targets[edge], store.waits[edge] = _number(store, scratch.row), 0
    store.offsets[START + 1] = store.offsets[END + 1] = len(firsts)
    store.counters[_EXPANDED] = END + 1


@step
def _wait(times: np.ndarray, enabled: np.ndarray, count: int, fired: int, latest: bool) -> int:
    """A transition fires by the first deadline of all, and not before its own earliest time."""
    wait = ENDLESS
    for clock in range(count):
        if latest or enabled[clock] == fired:
            wait = min(wait, times[clock + 1])
    return wait


@step
def _carry(
    times: np.ndarray, wait: int, origins: np.ndarray, count: int, row: np.ndarray, latest: bool
) -> None:
    """Tighten the times in a row by what is left of the old `times`, for the clocks that run on."""
    for clock in range(count):
        if origins[clock] != FRESH and times[origins[clock] + 1] < ENDLESS:
            left = times[origins[clock] + 1] - wait
            row[clock + 1] = min(row[clock + 1], left) if latest else max(row[clock + 1], left)


@kernel
def _expand(store: _Store, scratch: _Scratch, latest: bool, classes: _Classes) -> None:
    """Expand some pairs, for as long as their edges are sure to fit."""
    counters, spare = store.counters, store.rows.shape[1]
    room = min(len(store.rows), len(store.table) // 2)
    for pair in range(counters[_EXPANDED], counters[_EXPANDED] + _STRIDE):
        slot = np.int64(store.offsets[pair])
        if pair == counters[_PAIRS] or counters[_PAIRS] + spare >= room or slot + spare >= len(store.targets):
            return
        times = store.rows[pair]
        state = times[0]
        count = _load(classes, scratch, state)
        before = scratch.marking, scratch.enabled
        for edge in range(classes.offsets[state], classes.offsets[state + 1]):
            fired = np.int64(classes.fired[edge])
            wait = _wait(times, scratch.enabled, count, fired, latest)
            store.targets[slot], store.waits[slot] = END, wait
            if wait < ENDLESS and not classes.ends[edge]:
                total = fire(classes.rule, classes.clocks, before, count, fired, scratch.stack, scratch.after)
                _own_times(classes, scratch, classes.targets[edge], total, latest)
                _carry(times, wait, scratch.after[3], total, scratch.row[0], latest)
                store.targets[slot] = _number(store, scratch.row)
            slot += 1
        store.offsets[pair + 1] = slot
        counters[_EXPANDED] += 1
