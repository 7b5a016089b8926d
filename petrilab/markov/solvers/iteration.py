"""The stationary distribution of a large irreducible chain by iteration, and when to believe it.

Plain sweeps come first, and multilevel cycles go on from where they stop. That the weights no longer
change is not enough for either: they must also pass the check of balance over cuts.
"""

import math

import numpy as np

from petrilab.markov.solvers.balance import BALANCED, fits_floats, imbalance
from petrilab.markov.solvers.gauss_seidel import gauss_seidel
from petrilab.markov.solvers.mixing import Mixer
from petrilab.markov.solvers.multilevel import Multilevel
from petrilab.markov.solvers.rates import Rates
from petrilab.markov.solvers.wide import is_wide, log_ratios, widen
from petrilab.support.errors import LimitError
from petrilab.support.memory import require_memory
from petrilab.support.progress import progress

# The relative change of a weight, in one cycle, at which the check is made.
TOLERANCE = 1e-11
# Plain sweeps gain less in a step than a cycle does, so the same change leaves a larger error.
_SWEEPS_TOLERANCE = 0.3 * TOLERANCE
# On a very long chain, rounding keeps the change from falling much below this.
_ROUNDING = 1e-9
_HISTORY = 10
# Groups are formed anew once a weight has moved by this logarithm, or if so many cycles gain no digit.
_DRIFT = 0.7
_PATIENCE = 25


class Iteration:
    """An iteration that can be given more cycles after it has run out of them."""

    def __init__(self, rates: Rates) -> None:
        self._rates = rates
        self._cycles = 0
        self._change = math.inf
        self.weights = np.empty(0)

    def run(self, max_cycles: int) -> np.ndarray:
        """Weights that have passed the check, as floats or wide numbers. Otherwise raise LimitError."""
        with progress("Solving", "cycles") as report:
            if not len(self.weights):
                require_memory(140 * self._rates.size + 12 * len(self._rates.targets))
                self.weights, self._change = gauss_seidel(self._rates, _SWEEPS_TOLERANCE, report)
                if self._change <= _SWEEPS_TOLERANCE and self._is_balanced():
                    return self.weights
            require_memory(300 * self._rates.size + 60 * len(self._rates.targets))
            while self._cycles < max_cycles:
                if self._cycle_with_new_groups(max_cycles) and self._is_balanced():
                    return self.weights
                report(self._cycles)
        raise LimitError(
            f"The iterative solver has not converged after {max_cycles:,} cycles: probabilities may still be "
            f"out by {self.doubt():.1e} of themselves, or more."
        )

    def doubt(self) -> float:
        """The larger of the last relative change and the imbalance."""
        if not len(self.weights):
            return math.inf
        return max(self._change, imbalance(self._rates, self.weights))

    def _is_balanced(self) -> bool:
        return imbalance(self._rates, self.weights) <= BALANCED

    def _cycle_with_new_groups(self, max_cycles: int) -> bool:
        """Cycle for as long as one set of groups serves. Return whether the weights have settled."""
        if not fits_floats(self._rates, self.weights):
            self._widen()
        levels, mixer = Multilevel(self._rates), Mixer(_HISTORY)
        grouped_by = current = self.weights
        changes = [math.inf] * _PATIENCE
        while self._cycles < max_cycles:
            self._cycles += 1
            with np.errstate(all="ignore"):
                improved = levels.cycle(current)
            if not (is_wide(improved) or fits_floats(self._rates, improved)):
                self._widen()
                return False
            current = mixer.advance(current, improved)
            self.weights, self._change = improved, mixer.change
            if mixer.change <= TOLERANCE:
                return True
            if not mixer.change < changes[-_PATIENCE] / 10:
                return mixer.change <= _ROUNDING
            if abs(log_ratios(improved, grouped_by)).max() > _DRIFT:
                break
            changes.append(min(changes[-1], mixer.change))
        return False

    def _widen(self) -> None:
        self._rates, self.weights = self._rates.widened(), widen(self.weights)
