"""Removing states from a sparse chain, without subtraction.

What is left is the chain watched only on the kept states. Each round removes states with no edge
between them, those that add the fewest edges first, so a round is two sparse products. The same
step removes vanishing markings, loops included, and solves chains that are long and thin.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, diags_array

from petrilab.markov.solvers.rates import Rates
from petrilab.support.errors import LimitError, PetrilabError
from petrilab.support.memory import require_memory
from petrilab.support.progress import progress

# A state that is left more rarely than this, relative to its own first exit rate, cannot be removed.
_SMALLEST_PIVOT = 1e-280


class UnderflowError(PetrilabError):
    """Floating point has lost the only way out of a part of the chain."""


class Round(NamedTuple):
    """One round. The flow out of the removed states, at `exits`, balances `inflow` from the others."""

    removed: np.ndarray
    inflow: csr_array
    exits: np.ndarray


class Reduction(NamedTuple):
    """The chain on the states that are left, their first numbers, and how to put the others back."""

    matrix: csr_array
    kept: np.ndarray
    rounds: list[Round]

    def extend(self, weights: np.ndarray, normalise: bool = False) -> np.ndarray:
        """Give the removed states the weights that balance their inflow. The last axis is that of states.

        A stationary distribution should be normalised on the way, which keeps it from overflowing.
        """
        for removed, inflow, exits in reversed(self.rounds):
            whole = np.empty((*weights.shape[:-1], len(removed)))
            whole[..., ~removed], whole[..., removed] = weights, weights @ inflow / exits
            weights = whole / whole.sum() if normalise else whole
        return weights


def eliminate(
    matrix: csr_array, removable: np.ndarray, *, down_to: int = 0, max_work: float = np.inf
) -> Reduction:
    """Remove the `removable` states, or stop once no more than `down_to` states are left.

    The matrix has no diagonal. Past `max_work` entries, summed over the rounds, it raises LimitError.
    """
    kept, rounds, work = np.arange(matrix.shape[0]), [], 0
    floors = _SMALLEST_PIVOT * matrix.sum(axis=1)
    random = np.random.default_rng(0)
    with progress("Eliminating", "states") as report:
        while len(kept) > down_to and removable[kept].any():
            exits = matrix.sum(axis=1)
            fill = np.diff(matrix.indptr) * np.bincount(matrix.indices, minlength=len(kept))
            removed = independent(matrix, removable[kept] & (exits > floors[kept]), fill, random)
            entries = matrix.nnz + int(fill[removed].sum())
            work += entries
            check_work(work, max_work)
            require_memory(48 * entries)
            staying = matrix[~removed]
            onward = diags_array(1 / exits[removed]) @ matrix[removed][:, ~removed]
            rounds.append(Round(removed, staying[:, removed], exits[removed]))
            matrix = Rates.of(csr_array(staying[:, ~removed] + rounds[-1].inflow @ onward)).matrix()
            kept = kept[~removed]
            report(len(removable) - len(kept))
    return Reduction(matrix, kept, rounds)


def check_work(work: int, max_work: float) -> None:
    """Stop an elimination that has filled in too many entries."""
    if work > max_work:
        raise LimitError(f"Direct elimination passed its limit of {max_work:,.0f} matrix entries.")


def independent(
    matrix: csr_array, eligible: np.ndarray, fill: np.ndarray, random: np.random.Generator
) -> np.ndarray:
    """Choose cheap states with no edge between any two, by Luby's random rounds."""
    if not eligible.any():
        raise UnderflowError(
            "Some markings are left with a probability below 1e-280 a step, which floating point cannot "
            "tell from never. Drop the transitions that are so unlikely, with net.without."
        )
    free = eligible & (fill <= max(4 * fill[eligible].min(), np.median(fill[eligible])))
    rank = np.log2(1 + fill) + random.random(len(fill))
    sources, targets = Rates.of(matrix).sources(), matrix.indices
    chosen = np.zeros(len(fill), bool)
    for _ in range(3):
        rivals = free[sources] & free[targets]
        sources, targets = sources[rivals], targets[rivals]
        winners = free.copy()
        winners[np.where(rank[sources] > rank[targets], sources, targets)] = False
        chosen |= winners
        free &= ~winners
        free[targets[winners[sources]]] = False
        free[sources[winners[targets]]] = False
    return chosen
