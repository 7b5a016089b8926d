"""Turnbull's survival curve, which assumes no distribution, for failures known only to lie in intervals.

The curve can fall only in a *cell*: from an age at which some unit was last known to work, to the very next
age in the records, if that is a finding or an entry. Each round shares every failure among its cells by the
present curve, and takes the Kaplan-Meier curve of those shares. This is expectation-maximisation on the
cells' hazards, so late entry changes only who is at risk.
"""

from typing import NamedTuple

import numpy as np

from petrilab.lifetimes.life_data import LifeData

_ROUNDS = 20_000  # A few seconds, for thousands of distinct intervals.
# The likelihood is concave in the cumulative hazard, and a round multiplies each hazard by one plus a
# scaled slope. So the curve is at the peak when no hazard grows, however small it is. This is the margin.
_SLOPE = 1e-4
_TINY = 1e-200  # Stands for zero in a divisor, where the curve has already ended.
# The order of events at one age: an exact failure's interval opens, intervals close, and others open.
_JUST_BEFORE, _AT, _JUST_AFTER = range(3)


class Curve(NamedTuple):
    """The ends of each cell, and the share that survives it. Within a cell the curve is not known."""

    starts: np.ndarray
    ends: np.ndarray
    surviving: np.ndarray
    converged: bool


def turnbull(data: LifeData) -> Curve:
    """The most likely survival curve of the records, given survival to the first entry."""
    ages = np.unique(np.concatenate([data.last_good, data.times, data.entries]))

    def order(values: np.ndarray, moment: int | np.ndarray) -> np.ndarray:
        return 3 * np.searchsorted(ages, values) + moment

    is_exact = data.failed & ~data.between_tests
    opens = order(data.last_good, np.where(is_exact, _JUST_BEFORE, _JUST_AFTER))
    closes, enters = order(data.times[data.failed], _AT), order(data.entries, _AT)
    marks = np.unique(np.concatenate([opens, closes, enters]))
    is_closing = marks % 3 == _AT
    cells = np.flatnonzero(~is_closing[:-1] & is_closing[1:])
    starts, ends = marks[cells], marks[cells + 1]

    def total_up_to(cell: np.ndarray, weights: np.ndarray) -> np.ndarray:
        return np.cumsum(np.bincount(cell, weights, len(cells) + 1))[:-1]

    alive = ~data.failed
    entered = total_up_to(np.searchsorted(starts, np.minimum(enters, opens)), data.counts)
    followed = entered - total_up_to(np.searchsorted(starts, opens[alive]), data.counts[alive])
    spans = np.array([np.searchsorted(starts, opens[data.failed]), np.searchsorted(ends, closes, "right")])
    (first, stop), index = np.unique(spans, axis=1, return_inverse=True)
    counts = np.bincount(index.ravel(), data.counts[data.failed])

    hazards, converged = 1 / np.arange(len(cells) + 1, 1, -1), False
    for _ in range(_ROUNDS):
        surviving = np.append(1, np.cumprod(1 - hazards))
        weights = counts / np.maximum(surviving[first] - surviving[stop], _TINY)
        covering = np.maximum(total_up_to(first, weights) - total_up_to(stop, weights), 0)
        failures = hazards * surviving[:-1] * covering
        at_risk = followed - (np.cumsum(failures) - failures)
        previous, hazards = hazards, failures / np.maximum(np.maximum(at_risk, failures), _TINY)
        rises = hazards > previous * (1 + _SLOPE) + _TINY
        falls = hazards < previous - _SLOPE * (1 - previous)
        if converged := not (rises | falls).any():
            break
    return Curve(ages[starts // 3], ages[ends // 3], np.cumprod(1 - hazards), converged)
