"""A multi-phase Markov model: chains that each run for a fixed time, with a jump from one to the next.

Some phases come once, and the others then repeat for ever. Each phase has its own states, and each of those
stands for a site: a state of the larger chain that the caller knows.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from petrilab.markov.solvers.propagation import propagate
from petrilab.support.errors import LimitError
from petrilab.support.progress import progress

# Up to this many states in a phase, its matrices are kept whole, and a period is one matrix.
DENSE_STATES = 700
MAX_LISTED_JUMPS = 5000
_KEPT_CELLS = 30_000_000


class Phase(NamedTuple):
    """Rates that hold from `start` for a `length` of time, and the jump at its end."""

    start: Fraction
    length: Fraction
    sites: np.ndarray
    rates: csr_array  # Phases with the same rates share one object.
    jump: csr_array  # By state, and state of the next phase: the probability.
    events: csr_array  # By state, and kind of event: how many of those the jump holds, on average.

    @property
    def end(self) -> Fraction:
        """The time of the jump."""
        return self.start + self.length


class Totals(NamedTuple):
    """For each row of a batch: the time spent at each site, and the number of each kind of event."""

    spent: np.ndarray
    events: np.ndarray


@dataclass(eq=False)
class Phases:
    """The phases from time 0. Those from `repeat` on form the period; without one, they end at a horizon."""

    phases: Sequence[Phase]
    repeat: int | None
    initial: np.ndarray
    site_count: int
    _kept: dict[tuple, np.ndarray] = field(default_factory=dict)

    @property
    def lead_in(self) -> range:
        """The numbers of the phases that come once."""
        return range(len(self.phases) if self.repeat is None else self.repeat)

    @property
    def cycle(self) -> range:
        """The numbers of the phases of the period."""
        return range(len(self.lead_in), len(self.phases))

    @cached_property
    def period(self) -> Fraction:
        """The length of the period."""
        return sum((self.phases[number].length for number in self.cycle), Fraction(0))

    @cached_property
    def is_small(self) -> bool:
        """Whether a period can be held as one dense matrix."""
        return all(len(phase.sites) <= DENSE_STATES for phase in self.phases)

    @cached_property
    def period_matrix(self) -> np.ndarray:
        """By state at the start of a period, the probabilities at the start of the next."""
        return self.through(self.cycle, np.eye(len(self.phases[self.cycle[0]].sites)))

    def jumps_between(self, first: Fraction, last: Fraction) -> list[Fraction]:
        """The times of the jumps after `first`, up to `last`."""
        times = [self.phases[number].end for number in self.lead_in]
        ends = [self.phases[number].end for number in self.cycle if self.phases[number].events.nnz]
        if ends:
            earliest = max(0, (first - ends[-1]) // self.period)
            latest = (last - ends[0]) // self.period
            if (latest - earliest) * len(ends) > MAX_LISTED_JUMPS:
                raise LimitError(
                    f"There are over {MAX_LISTED_JUMPS:,} ticks from time {float(first):g} to "
                    f"{float(last):g}. For a peak or a plot, ask for a shorter span."
                )
            times += [end + count * self.period for count in range(earliest, latest + 1) for end in ends]
        return [time for time in times if first < time <= last]

    def no_totals(self, rows: int) -> Totals:
        """Totals of zero."""
        return Totals(np.zeros((rows, self.site_count)), np.zeros((rows, self.phases[0].events.shape[1])))

    def through(self, numbers: range, rows: np.ndarray, totals: Totals | None = None) -> np.ndarray:
        """Take distributions through some phases and their jumps, and add what happens to `totals`."""
        with progress("Following the calendar", "phases") as report:
            for done, number in enumerate(numbers):
                phase = self.phases[number]
                ends = self.at_end(number, rows)
                if totals is not None:
                    np.add.at(totals.spent.T, phase.sites, self.at_end(number, rows, spent=True).T)
                    totals.events[:] += ends @ phase.events
                rows = ends @ phase.jump
                report(done)
        return rows

    def at_end(self, number: int, rows: np.ndarray, spent: bool = False) -> np.ndarray:
        """The distributions just before a phase's jump or, with `spent`, their integrals over the phase."""
        phase = self.phases[number]
        size, length = len(phase.sites), np.array([float(phase.length)])
        key = id(phase.rates), phase.length, spent
        if key not in self._kept:
            if size > DENSE_STATES or len(self._kept) * size**2 > _KEPT_CELLS:
                return propagate(phase.rates, rows, length, spent)[0]
            self._kept[key] = propagate(phase.rates, np.eye(size), length, spent)[0]
        return rows @ self._kept[key]
