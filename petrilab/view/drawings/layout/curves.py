"""Arithmetic on curves of cubic Bézier pieces, whose points are complex numbers."""

from collections.abc import Callable, Sequence
from functools import cache

import numpy as np

Points = Sequence[complex]


def bent(start: complex, end: complex, first: float = 0.0, second: float = 0.0) -> list[complex]:
    """One piece, whose two controls lie so far to the side of the straight line."""
    chord = end - start
    side = 1j * chord / (abs(chord) or 1)
    return [start, start + chord / 3 + first * side, end - chord / 3 + second * side, end]


@cache
def weights(count: int) -> np.ndarray:
    """What each of a piece's four points adds to each of `count` samples along it."""
    along = np.linspace(0, 1, count)
    rest = 1 - along
    return np.array([rest**3, 3 * rest**2 * along, 3 * rest * along**2, along**3])


def sampled(points: Points, spacing: float) -> np.ndarray:
    """Points along a curve that are at most `spacing` apart."""
    samples = []
    for index in range(0, len(points) - 1, 3):
        a, b, c, d = piece = points[index : index + 4]
        longest = 3 * max(abs(b - a), abs(c - b), abs(d - c))
        count = 2 + 2 ** int(longest / spacing).bit_length()  # Few distinct counts keep the cache small.
        samples.append(np.array(piece) @ weights(count))
    return samples[0] if len(samples) == 1 else np.concatenate(samples)


def leaving(points: Points, is_inside: Callable[[complex], bool]) -> list[complex]:
    """What is left of a curve from where it leaves the region in which it starts."""
    index = 0
    while index + 4 < len(points) and is_inside(points[index + 3]):
        index += 3
    a, b, c, d = points[index : index + 4]
    inner, outer = 0.0, 0.5 if is_inside(d) else 1.0  # A loop ends where it starts.
    for _ in range(4 + int(abs(b - a) + abs(c - b) + abs(d - c)).bit_length() - 2):
        t = (inner + outer) / 2
        if is_inside(a + t * (3 * (b - a) + t * (3 * (a - 2 * b + c) + t * (d - a + 3 * (b - c))))):
            inner = t
        else:
            outer = t
    ab, bc, cd = a + outer * (b - a), b + outer * (c - b), c + outer * (d - c)
    abc, bcd = ab + outer * (bc - ab), bc + outer * (cd - bc)
    return [abc + outer * (bcd - abc), bcd, cd, *points[index + 3 :]]


def arriving(points: Points, is_inside: Callable[[complex], bool]) -> list[complex]:
    """A curve up to where it enters the region in which it ends."""
    return leaving(points[::-1], is_inside)[::-1]


def crossings(curves: Sequence[Points]) -> int:
    """How often the curves cross each other."""
    lines = [
        np.array(points[index : index + 4]) @ weights(5)
        for points in curves
        for index in range(0, len(points) - 1, 3)
    ]
    if not lines:
        return 0
    starts = np.concatenate([line[:-1] for line in lines])
    steps = np.concatenate([np.diff(line) for line in lines])
    count = 0
    for index in range(len(starts) - 1):
        gaps, others = starts[index + 1 :] - starts[index], steps[index + 1 :]
        area = (steps[index].conjugate() * others).imag
        area[area == 0] = np.inf
        along_this = (gaps.conj() * others).imag / area
        along_other = (gaps.conj() * steps[index]).imag / area
        count += int(((abs(along_this - 0.5) < 0.4999) & (abs(along_other - 0.5) < 0.4999)).sum())
    return count
