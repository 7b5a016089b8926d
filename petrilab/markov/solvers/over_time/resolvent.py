"""One backward Euler step: where a chain is when it is stopped after an exponential time.

Probability is pushed from state to state until next to none is still moving. What is left is the whole
error, so a slow mode cannot hide. The busiest state is a hub, where arrivals wait: their fate is worked out
once, so the many returns to a state such as "all is well" cost nothing.

Probability that circles in other fast cycles never comes to rest. The step is then found as the
stationary distribution of the chain that starts afresh whenever it is stopped.
"""

from functools import cached_property

import numpy as np

from petrilab.markov.solvers.over_time.restarting import Restarting
from petrilab.markov.solvers.rates import Rates
from petrilab.support.kernels import kernel

# The relative error of a step by pushing, at its finest.
PUSHED = 1e-13
# Rounding keeps the change in a multilevel cycle from falling far below this.
_FINEST = 3e-13
# Pushing is given up after so many sweeps, when multilevel cycles would have been quicker.
_MOST_SWEEPS = 200


class Resolvent:
    """Steps of one length from `start`, and from rows that are about as large in each state.

    Attributes
    ----------
    scale : numpy.ndarray
        For each state, the size against which errors are measured. It is at least `floor`.
    """

    def __init__(self, rates: Rates, length: float, start: np.ndarray, floor: np.ndarray) -> None:
        self._rates = rates._replace(values=rates.values * length)
        exits = self._rates.exits()
        self._stopping = 1 / (1 + exits)
        self._hub = int(np.argmax(start * exits))
        self._sweeps = 0
        self.scale = start + floor
        self._from_hub = self._fate_of_hub()
        self.scale = self.scale + self.step(self.scale, PUSHED)

    @property
    def noise(self) -> float:
        """The least error of a step, relative to `scale`."""
        return self._restarting.noise if self._from_hub is None else PUSHED

    @property
    def sweeps(self) -> int:
        """The work so far."""
        return self._sweeps + (self._restarting.sweeps if self._from_hub is None else 0)

    def step(self, row: np.ndarray, tolerance: float) -> np.ndarray:
        """The row a step later. Its entries may have either sign."""
        if self._from_hub is not None:
            moving = row.copy()
            stopped = self._pushed(moving, tolerance)
            if stopped is not None:
                return stopped + moving[self._hub] * self._from_hub
            self._from_hub = None
        if row.min() > 0:
            return self._restarting.step(row, max(tolerance, _FINEST))
        shift = 2 * abs(row / self.scale).max()
        shifted = self._restarting.step(row + shift * self.scale, max(tolerance / shift, _FINEST))
        return shifted - shift * self._from_scale

    @cached_property
    def _from_scale(self) -> np.ndarray:
        return self._restarting.step(self.scale, _FINEST)

    @cached_property
    def _restarting(self) -> Restarting:
        return Restarting(self._rates)

    def _fate_of_hub(self) -> np.ndarray | None:
        """Where probability that waits in the hub ends: in proportion to where one excursion is stopped."""
        offsets, targets, values = self._rates
        entries = slice(offsets[self._hub], offsets[self._hub + 1])
        moving = np.bincount(targets[entries], values[entries], self._rates.size).astype(float)
        stopped = self._pushed(moving, PUSHED)
        if stopped is None:
            return None
        stopped[self._hub] = 1
        return stopped / stopped.sum()

    def _pushed(self, moving: np.ndarray, tolerance: float) -> np.ndarray | None:
        """What is stopped before it reaches the hub, or None if too much keeps moving."""
        stopped = np.zeros(len(moving))
        for sweep in range(_MOST_SWEEPS):
            self._sweeps += 1
            backwards = sweep % 2 == 1
            if not _push(
                self._rates, self._stopping, self.scale, tolerance, self._hub, backwards, moving, stopped
            ):
                return stopped
        return None


@kernel
def _push(
    rates: Rates,
    stopping: np.ndarray,
    scale: np.ndarray,
    tolerance: float,
    hub: int,
    backwards: bool,
    moving: np.ndarray,
    stopped: np.ndarray,
) -> bool:
    """Pass on what is moving in each state, unless it is negligible there. Return whether any was."""
    size, busy = len(moving), False
    for position in range(size):
        state = np.uint32(size - 1 - position if backwards else position)
        if state == hub or abs(moving[state]) <= tolerance * (scale[state] + abs(stopped[state])):
            continue
        share = moving[state] * stopping[state]
        stopped[state] += share
        moving[state], busy = 0.0, True
        for entry in range(np.uint32(rates.offsets[state]), np.uint32(rates.offsets[state + 1])):
            moving[np.uint32(rates.targets[entry])] += share * rates.values[entry]
    return busy
