"""The running clocks, in a binary heap that can also remove any one of them."""

from typing import NamedTuple

import numpy as np

from petrilab.support.kernels import step

# The columns of `Calendar.clocks`. A transition's clocks are linked, from the newest to the oldest.
OWNER, RANK, POSITION, OLDER, NEWER = range(5)
NONE = -1


class Calendar(NamedTuple):
    """The heap orders clocks by when they are due, and then by rank."""

    due: np.ndarray  # by position in the heap
    heap: np.ndarray  # the clock at each position
    clocks: np.ndarray
    left: np.ndarray  # for a paused clock the time still to run, and for a running one the rounding of `due`


@step
def _before(calendar: Calendar, time: float, clock: int, position: int) -> bool:
    if time != calendar.due[position]:
        return time < calendar.due[position]
    return calendar.clocks[clock, RANK] < calendar.clocks[calendar.heap[position], RANK]


@step
def _put(calendar: Calendar, position: int, time: float, clock: int) -> None:
    calendar.due[position], calendar.heap[position] = time, clock
    calendar.clocks[clock, POSITION] = position


@step
def insert(calendar: Calendar, hole: int, time: float, clock: int) -> None:
    """Put a clock at a free position, or above it."""
    while hole > 0:
        parent = (hole - 1) >> 1
        if not _before(calendar, time, clock, parent):
            break
        _put(calendar, hole, calendar.due[parent], calendar.heap[parent])
        hole = parent
    _put(calendar, hole, time, clock)


@step
def remove(calendar: Calendar, hole: int, size: int) -> None:
    """Take out the clock at a position, leaving `size` of them. The hole sinks, and the last one fills it."""
    if hole < size:
        child = 2 * hole + 1
        while child < size:
            child += child + 1 < size and _before(
                calendar, calendar.due[child + 1], calendar.heap[child + 1], child
            )
            _put(calendar, hole, calendar.due[child], calendar.heap[child])
            hole, child = child, 2 * child + 1
        insert(calendar, hole, calendar.due[size], calendar.heap[size])
