"""Breadth-first construction of the linear state class graph (Berthomieu and Menasche).

A class is a marking and a difference bound matrix on the firing times of its enabled transitions.
Entry (i, j) bounds x_i - x_j, and x_0 is now. Times are scaled to integers, and a bound is held as
twice its value, plus one if it is attained. So the tighter bound is the smaller number.
"""

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from petrilab.behaviour.explicit.graph import Graph
from petrilab.behaviour.explicit.packing import (
    empty_table,
    fill_table,
    find_or_add,
    hash_row,
    pack,
    plan_layout,
)
from petrilab.behaviour.explicit.pumping import suspect_in
from petrilab.net.compiled.firing import Rule
from petrilab.support.errors import LimitError, PetrilabError, check_limit
from petrilab.support.kernels import kernel, step
from petrilab.support.memory import grown, require_memory, resize
from petrilab.support.numba_internals import bare
from petrilab.support.progress import progress
from petrilab.timing.clocks import FRESH, Clocks, find_enabled, fire, may_fire
from petrilab.timing.time_net import TimeNet

MAX_CLASSES = 10_000_000
ENDLESS = 2**61
ZERO = 1
_PAUSED, _FULL = 0, 1
# The counters, and after them what else has a limit.
_EXPANDED, _CLASSES, _MARKINGS, _EDGES, _BYTES = range(5)
_STRIDE = 2**15


class _Store(NamedTuple):
    """The growing arrays. Class c is the bytes ``starts[c]`` to ``starts[c + 1]`` of `arena`."""

    markings: np.ndarray
    marking_table: np.ndarray
    arena: np.ndarray
    starts: np.ndarray
    hashes: np.ndarray
    table: np.ndarray
    marking_of: np.ndarray
    parents: np.ndarray
    offsets: np.ndarray
    targets: np.ndarray
    fired: np.ndarray
    counters: np.ndarray


@step
def _add(first: int, second: int) -> int:
    if first >= ENDLESS or second >= ENDLESS:
        return ENDLESS
    return first + second - ((first | second) & 1)


@kernel
def _successor(
    old: np.ndarray, count: int, chosen: int, new: np.ndarray, total: int, clocks: tuple, static: np.ndarray
) -> None:
    """The canonical matrix after clock `chosen` of `count` fires first, in time quadratic in its size."""
    enabled, origins = clocks
    for i in range(1, total + 1):
        origin = origins[i - 1] + 1
        if origin == FRESH + 1:
            new[0, i], new[i, 0] = static[enabled[i - 1], 0], static[enabled[i - 1], 1]
        else:
            lowest = ZERO
            for other in range(1, count + 1):
                if old[other, origin] < lowest:
                    lowest = old[other, origin]
            new[0, i], new[i, 0] = lowest, old[origin, chosen + 1]
    for i in range(1, total + 1):
        for j in range(1, total + 1):
            bound = ZERO if i == j else _add(new[i, 0], new[0, j])
            if origins[i - 1] != FRESH and origins[j - 1] != FRESH:
                kept = old[origins[i - 1] + 1, origins[j - 1] + 1]
                bound = kept if kept < bound else bound
            new[i, j] = bound


@kernel
def _decode(arena: np.ndarray, position: int, matrix: np.ndarray, count: int) -> None:
    for i in range(count + 1):
        for j in range(count + 1):
            code, shift, more = 0, 0, i != j
            while more:
                byte = np.int64(arena[position])
                code |= (byte & 127) << shift  # type: ignore[assignment]
                position, shift, more = position + 1, shift + 7, byte > 127  # type: ignore[assignment]
            matrix[i, j] = ZERO if i == j else ENDLESS if code == 0 else ((code - 1) >> 1) ^ -((code - 1) & 1)


@kernel
def _intern(store: _Store, marking: np.ndarray, matrix: np.ndarray, count: int, parent: int) -> int:
    """The number of a class, which is added if it is new. Most bounds take one byte."""
    counters, arena, table = store.counters, store.arena, store.table
    number = find_or_add(
        store.marking_table, store.markings, counters[_MARKINGS], marking, np.int64(0), hash_row(marking, 0)
    )
    if number == counters[_MARKINGS]:
        counters[_MARKINGS] += 1
    size = counters[_CLASSES]
    start = end = store.starts[size]
    mixed = np.uint64(number + 1)
    for i in range(count + 1):
        for j in range(count + 1):
            if i != j:
                bound = matrix[i, j]
                code = 0 if bound >= ENDLESS else ((bound << 1) ^ (bound >> 63)) + 1
                mixed = (mixed + np.uint64(code)) * np.uint64(0x9E3779B97F4A7C15)
                mixed ^= mixed >> np.uint64(29)
                while code > 127:
                    arena[end] = code & 127 | 128
                    code, end = code >> 7, end + 1
                arena[end] = code
                end += 1
    key = np.int64(mixed >> np.uint64(1))
    slot = key & (len(table) - 1)
    while table[slot] != 0:
        other = np.int64(table[slot]) - 1
        if store.hashes[other] == key and store.marking_of[other] == number:
            same, theirs = 0, store.starts[other]
            while same < end - start and arena[theirs + same] == arena[start + same]:
                same += 1
            if same == end - start:
                return other  # type: ignore[return-value]
        slot = (slot + 1) & (len(table) - 1)
    table[slot], store.hashes[size], store.marking_of[size], store.parents[size] = (
        size + 1,
        key,
        number,
        parent,
    )
    store.starts[size + 1] = end
    counters[_CLASSES] += 1
    return size


@kernel
def _fill(table: np.ndarray, hashes: np.ndarray, count: int) -> None:
    for index in range(count):
        slot = hashes[index] & (len(table) - 1)
        while table[slot] != 0:
            slot = (slot + 1) & (len(table) - 1)
        table[slot] = index + 1


@kernel
def _expand(
    rule: Rule,
    clocks: Clocks,
    static: np.ndarray,
    store: _Store,
    scratch: tuple,
    after: tuple,
    limits: np.ndarray,
) -> int:
    """Expand classes while every counter is within its limit. A negative status is that of `fire`."""
    enabled, stack, old, new, row = scratch
    counters = store.counters
    while counters[_EXPANDED] < counters[_CLASSES] and counters[_EXPANDED] < limits[_EXPANDED]:
        state = np.int64(counters[_EXPANDED])
        edge = store.offsets[state]
        if counters[_CLASSES] > limits[_CLASSES] or counters[_MARKINGS] > limits[_MARKINGS]:
            return _FULL
        if edge > limits[_EDGES] or store.starts[counters[_CLASSES]] > limits[_BYTES]:
            return _FULL
        marking = store.markings[store.marking_of[state]]
        count = find_enabled(rule, clocks, marking, stack, enabled)
        _decode(store.arena, store.starts[state], old, count)
        for chosen in range(count):
            first = may_fire(clocks, enabled[chosen], enabled, count)
            for other in range(1, count + 1):
                first &= old[other, chosen + 1] >= ZERO
            if first:
                total = fire(rule, clocks, (marking, enabled), count, enabled[chosen], stack, after)
                if total < 0:
                    return total
                if store.starts[counters[_CLASSES]] + 10 * (total + 1) ** 2 > len(store.arena):
                    return _FULL  # The classes added so far are simply found again on the next try.
                _successor(old, count, chosen, new, total, (after[2], after[3]), static)
                store.targets[edge] = _intern(store, row, new, total, state)
                store.fired[edge] = enabled[chosen]
                edge += 1
        store.offsets[state + 1] = edge
        counters[_EXPANDED] += 1
    return _PAUSED


@dataclass(frozen=True, eq=False)
class ClassGraph:
    """A graph whose states are classes, with their matrices and the unit in which those count."""

    net: TimeNet
    graph: Graph
    markings: np.ndarray
    unit: Fraction
    static: np.ndarray
    arena: np.ndarray
    starts: np.ndarray

    def matrix(self, state: int, count: int) -> list[list[int]]:
        """The matrix of a class that has `count` enabled transitions."""
        matrix = np.empty((count + 1, count + 1), np.int64)
        _decode(*bare((self.arena, self.starts[state], matrix, count)))
        return matrix.tolist()


def _static_bounds(net: TimeNet) -> tuple[Fraction, np.ndarray]:
    bounds = net.numeric()
    times = [time for pair in bounds for time in pair if time]
    scale = math.lcm(*(time.denominator for time in times))
    unit = Fraction(math.gcd(*(int(time * scale) for time in times)) or 1, scale)
    if max(times, default=0) / unit > 2**58:
        raise PetrilabError(
            f"The times of net {net.compiled.net.name!r} are kept exact, and together they need more than "
            "17 digits. Round them, or write a fraction as text, such as '1/3'."
        )
    rows = [
        (
            -2 * int(low / unit) + (not ends.open_earliest),
            ENDLESS if high is None else 2 * int(high / unit) + (not ends.open_latest),
        )
        for (low, high), ends in zip(bounds, net.intervals, strict=True)
    ]
    return unit, np.array(rows, np.int64)


def _empty_store(places: int) -> _Store:
    return _Store(
        markings=np.zeros((0, places), np.int64),
        marking_table=np.zeros(1, np.uint32),
        arena=np.zeros(1, np.uint8),
        starts=np.zeros(1, np.int64),
        hashes=np.zeros(1, np.int64),
        table=np.zeros(1, np.uint32),
        marking_of=np.zeros(1, np.int32),
        parents=np.zeros(1, np.int32),
        offsets=np.zeros(1, np.int32),
        targets=np.zeros(1, np.int32),
        fired=np.zeros(1, np.int32),
        counters=np.zeros(3, np.int64),
    )


def _make_room(store: _Store, spare: int, spare_bytes: int) -> tuple[_Store, np.ndarray]:
    """Grow what is nearly full. Also return how far each counter may then go."""
    expanded, classes, markings = store.counters.tolist()
    edges, used = int(store.offsets[expanded]), int(store.starts[classes])
    if markings + 2 * spare > len(store.markings):
        resize(grown(markings + 2 * spare), store.markings)
    if classes + 2 * spare > len(store.hashes):
        resize(
            grown(classes + 2 * spare),
            store.hashes,
            store.starts,
            store.marking_of,
            store.parents,
            store.offsets,
        )
    if edges + 2 * spare > len(store.targets):
        resize(grown(edges + 2 * spare), store.targets, store.fired)
    if used + 2 * spare_bytes > len(store.arena):
        resize(used + used // 4 + 4 * spare_bytes, store.arena)
    if markings + 2 * spare > len(store.marking_table) // 2:
        store = store._replace(marking_table=empty_table(markings + 2 * spare))
        fill_table(bare(store.marking_table), bare(store.markings), markings)
    if classes + 2 * spare > len(store.table) // 2:
        store = store._replace(table=empty_table(classes + 2 * spare))
        _fill(store.table, store.hashes, classes)
    limits = np.empty(5, np.int64)
    limits[_EXPANDED] = expanded + _STRIDE
    limits[_CLASSES] = min(len(store.hashes), len(store.table) // 2) - spare
    limits[_MARKINGS] = min(len(store.markings), len(store.marking_table) // 2) - spare
    limits[_EDGES] = len(store.targets) - spare
    limits[_BYTES] = len(store.arena) - spare_bytes
    return store, limits


def explore_classes(net: TimeNet, max_states: int = MAX_CLASSES, *, partial: bool = False) -> ClassGraph:
    """Build the graph. Past `max_states` it raises LimitError or, with `partial`, returns what it has."""
    max_states, compiled = check_limit("max_states", max_states), net.compiled
    unit, static = _static_bounds(net)
    width, start = len(compiled.transitions), net.start()
    store = _empty_store(len(compiled.places))
    after = net.scratch()
    try:
        require_memory(16 * (width + 1) ** 2)
        old, new = (np.empty((width + 1, width + 1), np.int64) for _ in range(2))
        scratch = np.empty(width, np.int64), compiled.stack(), old, new, after[1][None]
        room = width + 2, max(2**16, 10 * (width + 1) ** 2)
        store, _ = _make_room(store, *room)
        first = np.array(start.enabled, np.int64), np.array(start.origins, np.int64)
        _successor(*bare((old, 0, 0, new, len(start.enabled), first, static)))
        _intern(*bare((store, compiled.initial[None], new, len(start.enabled), 0)))
        with progress("Exploring", "classes") as report:
            while store.counters[_EXPANDED] < store.counters[_CLASSES] <= max_states:
                store, limits = _make_room(store, *room)
                limits[_CLASSES] = min(limits[_CLASSES], max_states)
                status = _expand(*bare((compiled.rule, net.clocks, static, store, scratch, after, limits)))
                net.check(status, after[2][0], after[1])
                report(int(store.counters[_CLASSES]))
        expanded, classes, markings = store.counters.tolist()
        distinct = store.markings[:markings]
        if classes > max_states and not partial:
            raise LimitError(
                f"Net {compiled.net.name!r} has more than {max_states:,} state classes, the limit. Raise it "
                f"with max_states= (or --max-states).{suspect_in(compiled, distinct[-1])}"
            )
        layout = plan_layout(np.array([int(most).bit_length() for most in distinct.max(axis=0)], np.int64))
        packed, edges = pack(distinct, layout)[store.marking_of[:classes]], store.offsets[expanded]
    except MemoryError:
        raise LimitError(
            f"Exploring net {compiled.net.name!r} stopped at {store.counters[_CLASSES]:,} state classes, "
            "because more would not fit in memory. Make the model smaller."
        ) from None
    arrays = (
        store.offsets[: expanded + 1],
        store.targets[:edges],
        store.fired[:edges],
        store.parents[:classes],
    )
    return ClassGraph(
        net, Graph(compiled, packed, layout, *arrays), distinct, unit, static, store.arena, store.starts
    )
