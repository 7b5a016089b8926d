"""The stationary distribution of a large irreducible chain, by multilevel Gauss-Seidel.

Gauss-Seidel alone stalls where groups of states are rarely left, and then looks converged while it
is wrong. So each cycle also lumps the states into basins (those that lead to the same loop by their
likeliest steps) and solves the chain between the basins in the same way, down to a size that GTH
can take. Anderson mixing of the logarithms speeds up the cycles and keeps every entry positive.
"""

from collections import deque
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from petrilab.markov.gth import gth
from petrilab.markov.rates import Rates
from petrilab.support.errors import LimitError
from petrilab.support.kernels import kernel
from petrilab.support.progress import progress

TOLERANCE = 1e-11
_RARE = 1e-3
_SWEEPS = 4
_COARSEST = 400
_HISTORY = 6
_SAMPLE = 2**17
_TWO_CORE_ENTRIES = 10**6
# Entries are held above the floor, and those near it are too close to underflow to be tested.
_FLOOR = 1e-300
_NEGLIGIBLE = 1e-250


def multilevel(rates: Rates, max_cycles: int) -> np.ndarray:
    """Iterate until a full cycle changes no probability by more than TOLERANCE of itself."""
    level = _Level(rates)
    weights = _normalised(level.exits.min() / level.exits)
    with progress("Solving", "cycles") as report:
        # Lumping costs many sweeps. A chain with no rare step seldom needs it, except as the last check.
        if rates.values.min() > _RARE * level.exits.max():
            weights = _first_guess(level, weights, report)
        weights, change = _iterate(level.cycle, weights, max_cycles, 1, report)
    if not change <= TOLERANCE:
        raise LimitError(
            f"The iterative solver has not converged after {max_cycles:,} cycles: a probability still "
            f"changes by {change:.1e} of itself, against a tolerance of {TOLERANCE:.0e}."
        )
    return weights


def _first_guess(level: "_Level", weights: np.ndarray, report: Callable[[int], None]) -> np.ndarray:
    """Sweep without lumping. Slight over-relaxation saves up to a quarter of the sweeps, but may diverge."""
    smooth = level.smooth if len(level.rates.targets) < _TWO_CORE_ENTRIES else level.smooth_in_halves

    def sweeps(relaxation: float, start: np.ndarray, rough: bool) -> np.ndarray:
        return smooth(start, 2 * _SWEEPS, relaxation)

    for relaxation in 1.1, 1.0:
        weights, change = _iterate(partial(sweeps, relaxation), weights, 22, 0.3, report)
        if change <= TOLERANCE:
            break
    return weights


def _iterate(
    cycle: Callable[[np.ndarray, bool], np.ndarray],
    current: np.ndarray,
    cycles: int,
    strictness: float,
    report: Callable[[int], None],
) -> tuple[np.ndarray, float]:
    mixer, change, best = _Anderson(), np.inf, np.inf
    for count in range(1, cycles + 1):
        # Basins between basins depend on the solution, so they are redrawn while it is rough.
        improved = cycle(current.copy(), change > 0.1)
        residual = np.log(improved / current).astype(np.float32)
        residual[improved < _NEGLIGIBLE] = 0
        change = float(max(residual.max(), -residual.min()))
        if change <= strictness * TOLERANCE:
            return improved, change
        if change > 1 or change > 100 * best:
            # Averaging breaks the cycles into which Gauss-Seidel can fall on a periodic chain.
            mixer, best = _Anderson(), np.inf
            current = improved if count % 8 else _normalised(improved + current)
        else:
            best = min(best, change)
            current = _normalised(mixer.mix(improved, residual))
        report(count)
    return current, change


def _normalised(weights: np.ndarray) -> np.ndarray:
    weights /= weights.sum()
    return np.maximum(weights, _FLOOR, out=weights)


class _Anderson:
    """Extrapolates from recent cycles.

    Their differences are small, so single precision holds them. The factors affect only the speed of
    convergence, so on a very large chain they are fitted to a sample of the states.
    """

    def __init__(self) -> None:
        self.last: tuple[np.ndarray, np.ndarray] | None = None
        self.steps: deque[np.ndarray] = deque(maxlen=_HISTORY)
        self.changes: deque[np.ndarray] = deque(maxlen=_HISTORY)
        self.products = np.empty((0, 0))

    def mix(self, improved: np.ndarray, residual: np.ndarray) -> np.ndarray:
        residual = residual[:: max(1, len(residual) // _SAMPLE)].copy()
        last, self.last = self.last, (improved, residual)
        if last is None:
            return improved.copy()
        self.steps.append(np.log(improved / last[0]).astype(np.float32))
        self.changes.append(residual - last[1])
        kept = slice(len(self.products) + 1 - len(self.changes), None)
        self.products = np.pad(self.products[kept, kept], (0, 1))
        self.products[-1] = self.products[:, -1] = [_dot(row, self.changes[-1]) for row in self.changes]
        norms = np.sqrt(self.products.diagonal()) + 1e-100
        targets = np.array([_dot(row, residual) for row in self.changes])
        scaled = self.products / norms / norms[:, None]
        factors = np.linalg.lstsq(scaled, targets / norms, rcond=1e-10)[0] / norms
        shift = np.zeros(len(improved), np.float32)
        for factor, step in zip(np.clip(factors, -1e15, 1e15).tolist(), self.steps, strict=True):
            shift -= factor * step
        return improved * np.exp(np.clip(shift, -1, 1), dtype=np.float64)


class _Level:
    """A chain, its basins, and the chain between those."""

    def __init__(self, rates: Rates) -> None:
        self.basins = np.empty(0, np.int32)
        self.coarse: _Level | None = None
        self.load(rates, regroup=True)

    def load(self, rates: Rates, regroup: bool) -> None:
        self.rates, self.exits = rates, np.empty(rates.size)
        likeliest = np.empty(rates.size, np.int32)
        _survey(rates, self.exits, likeliest)
        if regroup:
            offsets = np.arange(rates.size + 1, dtype=np.int32)
            links = csr_array((np.ones(rates.size), likeliest, offsets), shape=(rates.size, rates.size))
            self.count, self.basins = connected_components(links, directed=False)
            self.members = np.argsort(self.basins, kind="stable").astype(np.int32)
            self.coarse = None

    def cycle(self, weights: np.ndarray, regroup: bool) -> np.ndarray:
        if self.count > 1:
            masses = np.bincount(self.basins, weights)
            weights /= masses[self.basins]
            between = self._lump(weights)
            if self.count <= _COARSEST:
                masses = gth(between.dense())
            else:
                if self.coarse is None:
                    self.coarse = _Level(between)
                else:
                    self.coarse.load(between, regroup)
                masses = self.coarse.cycle(masses, regroup)
            weights *= masses[self.basins]
        return self.smooth(weights, _SWEEPS)

    def smooth(self, weights: np.ndarray, sweeps: int, relaxation: float = 1.0) -> np.ndarray:
        inflow = np.zeros(len(weights))
        for factor in [0.0] + [relaxation] * sweeps:
            _sweep(self.rates, self.exits, weights, inflow, 0, len(weights), factor)
        return _normalised(weights)

    def smooth_in_halves(self, weights: np.ndarray, sweeps: int, relaxation: float) -> np.ndarray:
        """Sweep two halves at once. Flow between them waits a sweep, so the threads' pace has no effect."""
        size, middle = len(weights), int(np.searchsorted(self.rates.offsets, len(self.rates.targets) // 2))
        lower, upper = np.zeros(size), np.zeros(size)
        with ThreadPoolExecutor(1) as helper:
            for factor in [0.0] + [relaxation] * sweeps:
                other = helper.submit(_sweep, self.rates, self.exits, weights, upper, middle, size, factor)
                _sweep(self.rates, self.exits, weights, lower, 0, middle, factor)
                other.result()
                lower[:middle] += upper[:middle]
                upper[middle:] += lower[middle:]
                upper[:middle] = lower[middle:] = 0
        return _normalised(weights)

    def _lump(self, shares: np.ndarray) -> Rates:
        room = min(len(self.rates.targets), self.count**2)
        between = Rates(np.zeros(self.count + 1, np.int32), np.empty(room, np.int32), np.empty(room))
        used = _lump(
            self.rates, self.basins, self.members, shares, np.full(self.count, -1, np.int32), between
        )
        values = between.values[:used]
        return Rates(between.offsets, between.targets[:used], np.maximum(values, _FLOOR, out=values))


@kernel
def _survey(rates: Rates, exits: np.ndarray, likeliest: np.ndarray) -> None:
    """Find each state's total rate to other states, and the target of its largest rate."""
    for state in range(len(exits)):
        total, largest = 0.0, -1.0
        for entry in range(rates.offsets[state], rates.offsets[state + 1]):
            if rates.targets[entry] != state:
                total += rates.values[entry]
                if rates.values[entry] > largest:
                    largest, likeliest[state] = rates.values[entry], rates.targets[entry]
        exits[state] = total


@kernel
def _sweep(
    rates: Rates,
    exits: np.ndarray,
    weights: np.ndarray,
    inflow: np.ndarray,
    first: int,
    last: int,
    relaxation: float,
) -> None:
    """One Gauss-Seidel sweep. Each state pushes its flow onward, so no transpose is needed.

    A relaxation of 0 only gathers the inflow that a sweep which ended on these weights would leave.
    """
    for state in range(np.uint32(first), np.uint32(last)):
        balanced = inflow[state] / exits[state]
        weight = relaxation * balanced + (1 - relaxation) * weights[state]
        if relaxation > 1:
            weight = max(weight, balanced / 2)
        weights[state] = weight
        for entry in range(np.uint32(rates.offsets[state]), np.uint32(rates.offsets[state + 1])):
            inflow[np.uint32(rates.targets[entry])] += weight * rates.values[entry]
        inflow[state] = 0.0


@kernel
def _lump(
    rates: Rates,
    basins: np.ndarray,
    members: np.ndarray,
    shares: np.ndarray,
    slots: np.ndarray,
    between: Rates,
) -> int:
    """Fill `between` with the rates from basin to basin, given each state's share of its basin."""
    used = 0
    for position in range(len(members)):
        state = members[position]
        basin = basins[state]
        for entry in range(rates.offsets[state], rates.offsets[state + 1]):
            other = basins[rates.targets[entry]]
            if other != basin:
                if slots[other] < between.offsets[basin]:
                    slots[other], between.targets[used], between.values[used] = used, other, 0.0
                    used += 1
                between.values[slots[other]] += shares[state] * rates.values[entry]
        between.offsets[basin + 1] = used
    return used


def _dot(first: np.ndarray, second: np.ndarray) -> float:
    return float(np.einsum("i,i", first, second, dtype=np.float64))
