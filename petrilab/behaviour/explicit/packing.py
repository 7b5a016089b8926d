"""Markings packed into 64-bit words, each place in a field just wide enough for it."""

from collections.abc import Sequence

import numpy as np

from petrilab.net.elements import MAX_TOKENS
from petrilab.support.kernels import kernel, step
from petrilab.support.memory import require_memory
from petrilab.support.numba_internals import prefetch

# The columns of a layout, which has one row a place. MOST is the mask of the field, too.
WORD, SHIFT, MOST = range(3)
_WIDEST = MAX_TOKENS.bit_length()


def plan_layout(bits: np.ndarray) -> np.ndarray:
    """Lay out fields of at least these widths. Spare bits go to the narrowest, which may yet grow."""
    layout = _lay_out(bits)
    for floor in range(2, _WIDEST + 1):
        wider = _lay_out(np.maximum(bits, floor))
        if word_count(wider) > word_count(layout):
            break
        layout = wider
    return layout


def _lay_out(bits: np.ndarray) -> np.ndarray:
    rows, word, shift = [], 0, 0
    for width in np.clip(bits, 1, _WIDEST).tolist():
        if shift + width > 64:
            word, shift = word + 1, 0
        rows.append((word, shift, 2**width - 1))
        shift += width
    return np.array(rows, np.int64).reshape(-1, 3)


def word_count(layout: np.ndarray) -> int:
    """The words that one packed marking takes."""
    return int(layout[-1, WORD]) + 1 if len(layout) else 1


def unpack(packed: np.ndarray, layout: np.ndarray, places: Sequence[int] | None = None) -> np.ndarray:
    """The tokens of some places (by default all), one row a packed marking."""
    fields = layout if places is None else layout[list(places)]
    return (packed.take(fields[:, WORD], axis=1) >> fields[:, SHIFT]) & fields[:, MOST]


def pack(markings: np.ndarray, layout: np.ndarray) -> np.ndarray:
    """The inverse of `unpack`."""
    packed = np.zeros((len(markings), word_count(layout)), np.int64)
    if len(layout):
        starts = np.flatnonzero(layout[:, SHIFT] == 0)
        packed[:] = np.bitwise_or.reduceat(markings << layout[:, SHIFT], starts, axis=1)
    return packed


@kernel
def repack(source: np.ndarray, old: np.ndarray, target: np.ndarray, new: np.ndarray, count: int) -> None:
    """Copy the first `count` markings into zeroed rows that have another layout."""
    for first in range(0, count, 512):
        for place in range(len(old)):
            word, shift, most = old[place, WORD], old[place, SHIFT], old[place, MOST]
            new_word, new_shift = new[place, WORD], new[place, SHIFT]
            for row in range(first, min(first + 512, count)):
                target[row, new_word] |= ((source[row, word] >> shift) & most) << new_shift


def empty_table(count: int) -> np.ndarray:
    """A hash table for `find_or_add` that `count` rows fill to less than half."""
    slots = 2 ** ((8 if count < 2**20 else 2) * count).bit_length()
    require_memory(4 * slots)
    return np.zeros(slots, np.uint32)


@step
def hash_row(rows: np.ndarray, row: int) -> np.uint64:
    """Mix a row of words so that every bit of the result depends on all of them."""
    mixed = np.uint64(0)
    for word in range(rows.shape[1]):
        mixed = (mixed ^ np.uint64(rows[row, word])) * np.uint64(0x9E3779B97F4A7C15)
        mixed ^= mixed >> np.uint64(32)
    mixed *= np.uint64(0xD6E8FEB86659FD93)
    return mixed ^ (mixed >> np.uint64(32))


@step
def find_or_add(
    table: np.ndarray, rows: np.ndarray, count: int, candidates: np.ndarray, candidate: int, mixed: np.uint64
) -> int:
    """The index of a candidate among the first `count` rows. A new one is stored at `count`.

    The table has a power of two of 32-bit slots. A slot holds a row's index plus one, and in its spare
    high bits a part of the hash, which saves most comparisons with other rows.
    """
    mask = len(table) - 1
    slot = np.int64(mixed) & mask
    tag = np.int64(mixed >> np.uint64(32)) & ~mask
    while table[slot] != 0:
        entry = np.int64(table[slot])
        if entry & ~mask == tag:
            index, word = (entry & mask) - 1, 0
            while word < rows.shape[1] and rows[index, word] == candidates[candidate, word]:
                word += 1
            if word == rows.shape[1]:
                return index  # type: ignore[return-value]
        slot = (slot + 1) & mask
    table[slot] = tag | (count + 1)
    for word in range(rows.shape[1]):
        rows[count, word] = candidates[candidate, word]
    return count


@kernel
def fill_table(table: np.ndarray, rows: np.ndarray, count: int) -> None:
    """Enter distinct rows in an empty table."""
    for row in range(count):
        upcoming = hash_row(rows, min(row + 16, count - 1))
        prefetch(table, np.int64(upcoming) & (len(table) - 1))  # type: ignore[call-arg]
        find_or_add(table, rows, row, rows, row, hash_row(rows, row))
