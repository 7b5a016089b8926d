"""The stationary distribution of an irreducible chain by elimination: sparse at first, then dense.

Elimination multiplies probabilities along paths, so the only link between two regimes can underflow.
The result is therefore checked, and if it is out of balance the work is done again in wide numbers.
"""

from contextlib import suppress

import numpy as np

from petrilab.markov.solvers.balance import BALANCED, imbalance
from petrilab.markov.solvers.elimination import UnderflowError, check_work, eliminate, independent
from petrilab.markov.solvers.gth import gth
from petrilab.markov.solvers.rates import Rates
from petrilab.markov.solvers.wide import narrow, products, quotients, shares, sums
from petrilab.support.memory import require_memory
from petrilab.support.progress import progress

# An entry in wide numbers takes this many times as long as one in floats.
_WIDE_COST = 10


def sparse_gth(rates: Rates, removable: np.ndarray, dense_states: int, max_work: float) -> np.ndarray:
    """Remove `removable` states until `dense_states` are left for GTH. The weights may be wide numbers."""
    with suppress(UnderflowError), np.errstate(all="ignore"):
        reduction = eliminate(rates.matrix(), removable, down_to=dense_states, max_work=max_work)
        core = narrow(shares(gth(reduction.matrix.toarray())))
        weights = reduction.extend(core, normalise=True)
        if imbalance(rates, weights) <= BALANCED:
            return weights
    return _in_wide_numbers(rates.widened(), dense_states, max_work)


def _in_wide_numbers(rates: Rates, dense_states: int, max_work: float) -> np.ndarray:
    rounds, work, size = [], 0, rates.size
    random = np.random.default_rng(0)
    rates = _merged(rates.sources(), rates.targets, rates.values, size)
    with progress("Eliminating", "states") as report:
        while rates.size > dense_states:
            pattern = rates._replace(values=np.ones(len(rates.targets))).matrix()
            fill = np.diff(rates.offsets) * np.bincount(rates.targets, minlength=rates.size)
            removed = independent(pattern, np.ones(rates.size, bool), fill, random)
            entries = len(rates.targets) + int(fill[removed].sum())
            work += entries
            check_work(work, max_work / _WIDE_COST if entries > 10**6 else np.inf)
            require_memory(120 * entries)
            rates, step = _without(rates, removed)
            rounds.append((removed, step))
            report(size - rates.size)
    weights = gth(rates.dense())
    for removed, (sources, targets, gains) in reversed(rounds):
        whole = sums(targets, products(weights[sources], gains), len(removed))
        whole[~removed] = weights
        weights = whole
    return weights


def _without(rates: Rates, removed: np.ndarray) -> tuple[Rates, tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """The chain on the other states, and the weight that each edge gives to a removed state."""
    sources, targets = rates.sources(), rates.targets
    numbers = np.cumsum(~removed) - 1
    exits = sums(sources, rates.values, rates.size)
    inward = removed[targets]
    feeders, fed = numbers[sources[inward]], targets[inward]
    gains = quotients(rates.values[inward], exits[fed])
    onward = rates.within(fed, numbers)
    paths = onward.sources()
    kept = ~inward & ~removed[sources]
    smaller = _merged(
        np.concatenate([numbers[sources[kept]], feeders[paths]]),
        np.concatenate([numbers[targets[kept]], onward.targets]),
        np.concatenate([rates.values[kept], products(gains[paths], onward.values)]),
        int((~removed).sum()),
    )
    return smaller, (feeders, fed, gains)


def _merged(sources: np.ndarray, targets: np.ndarray, values: np.ndarray, size: int) -> Rates:
    """A chain from its edges, with parallel ones added up and loops left out."""
    moving = sources != targets
    cells, slots = np.unique(sources[moving].astype(np.int64) * size + targets[moving], return_inverse=True)
    offsets = np.searchsorted(cells, np.arange(size + 1) * size)
    return Rates(
        offsets.astype(np.int32), (cells % size).astype(np.int32), sums(slots, values[moving], len(cells))
    )
