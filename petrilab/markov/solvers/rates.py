"""The rates of a Markov chain in compressed rows."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from petrilab.markov.solvers.wide import plus, sums, widen
from petrilab.support.kernels import kernel


class Rates(NamedTuple):
    """Row i holds the rates from state i. Solvers add up parallel entries and ignore the diagonal.

    Unlike a SciPy matrix, this never sorts or merges in place, so it can share a graph's arrays.
    """

    offsets: np.ndarray
    targets: np.ndarray
    values: np.ndarray

    @classmethod
    def of(cls, matrix: csr_array) -> "Rates":
        """View a SciPy matrix."""
        indices = (array.astype(np.int32, copy=False) for array in (matrix.indptr, matrix.indices))
        return cls(*indices, matrix.data)  # type: ignore[call-arg]

    @property
    def size(self) -> int:
        """The number of states."""
        return len(self.offsets) - 1

    def sources(self) -> np.ndarray:
        """The row of each entry."""
        return np.repeat(np.arange(self.size, dtype=np.int32), np.diff(self.offsets))

    def exits(self) -> np.ndarray:
        """The total rate from each state to the others."""
        exits = np.zeros(self.size, self.values.dtype)
        _add_exits(self, exits)
        return exits

    def matrix(self) -> csr_array:
        """A SciPy copy, with parallel entries merged and no diagonal."""
        values = np.where(self.targets == self.sources(), 0, self.values)
        matrix = csr_array((values, self.targets.copy(), self.offsets.copy()), shape=(self.size, self.size))
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
        return matrix

    def dense(self) -> np.ndarray:
        """A dense copy. Its diagonal holds the rates of self-loops."""
        cells = self.sources().astype(np.int64) * self.size + self.targets
        return sums(cells, self.values, self.size**2).reshape(self.size, self.size)

    def widened(self) -> "Rates":
        """The same chain in wide numbers."""
        return self._replace(values=widen(self.values))

    def within(self, states: np.ndarray, numbers: np.ndarray) -> "Rates":
        """The rows of some states, with each target t renumbered to ``numbers[t]``."""
        lengths = self.offsets[states + 1] - self.offsets[states]
        offsets = np.concatenate([[0], np.cumsum(lengths)]).astype(np.int32)
        entries = np.repeat(self.offsets[states] - offsets[:-1], lengths) + np.arange(offsets[-1])
        return Rates(offsets, numbers[self.targets[entries]].astype(np.int32), self.values[entries])


@kernel
def _add_exits(rates: Rates, exits: np.ndarray) -> None:
    for state in range(len(exits)):
        for entry in range(rates.offsets[state], rates.offsets[state + 1]):
            if rates.targets[entry] != state:
                exits[state] = plus(exits[state], rates.values[entry])
