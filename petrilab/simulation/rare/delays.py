"""Drawing delays with more weight on their tails.

The chance of k failures during one repair grows as the k-th power of its length, so the repairs that matter
are long ones. A delay's quantiles are cut into bins, and a tilt changes only how often each bin is chosen.
"""

from functools import cached_property
from typing import Any

import numpy as np

from petrilab.net.delays import Distribution
from petrilab.net.elements import Transition
from petrilab.net.scope import Scope

MAX_TILT = 12  # Past this power, the weight of a usual repair is in its last bins already.
# The edges of the bins in each half of a distribution, as the probability of the tail beyond them.
_EDGES = np.concatenate([[0], 4.0 ** np.arange(-32, -2), np.arange(1, 9) / 16])
_WIDTHS = np.tile(np.diff(_EDGES), 2)
_STARTS = np.tile(_EDGES[:-1], 2)
_IS_UPPER = np.repeat([False, True], len(_EDGES) - 1)
# The share of tilted draws that take any bin alike, for a race that only an extreme delay wins or loses.
_EVEN_SHARE = 0.1


class Delay:
    """A transition's delay. Tilt 0 is its own law, and tilt k mixes that law times each power up to k."""

    def __init__(self, scope: Scope, transition: Transition) -> None:
        self.keeps = transition.clock == "keep"
        self.is_fixed = not isinstance(transition.delay, Distribution)
        if not isinstance(transition.delay, Distribution):
            assert transition.delay is not None
            self.mean = float(scope.constant(transition.delay))
            return
        self._law, self._arguments = transition.delay, scope.arguments(transition.delay)
        self._observed = np.sort(self._law.values)
        middles = self._times(_STARTS + _WIDTHS / 2, _IS_UPPER)
        # Some of SciPy's distributions have no quantiles for tails under 1e-16.
        self._longest = middles[np.isfinite(middles)].max()
        middles = np.where(np.isfinite(middles), middles, self._longest)
        self.mean = float(middles @ _WIDTHS)
        scaled = middles / self._longest if self._longest else np.ones_like(middles)
        powers = _WIDTHS * scaled ** np.arange(MAX_TILT + 1)[:, None]
        chances = np.cumsum(powers / powers.sum(axis=1, keepdims=True), axis=0)
        chances /= chances.sum(axis=1, keepdims=True)
        chances[1:] = (1 - _EVEN_SHARE) * chances[1:] + _EVEN_SHARE / len(_WIDTHS)
        self._ratios = chances / _WIDTHS
        self._bounds = np.cumsum(chances, axis=1)[:, :-1]

    def draw(self, tilts: np.ndarray, random: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """One random delay for each tilt, and its bin."""
        bins = (self._bounds[tilts] <= random.random((len(tilts), 1))).sum(axis=1)
        tails = _STARTS[bins] + _WIDTHS[bins] * (1 - random.random(len(bins)))
        times = self._times(tails, _IS_UPPER[bins])
        return np.where(np.isfinite(times), times, self._longest), bins

    def ratios(self, tilts: np.ndarray, bins: np.ndarray) -> np.ndarray:
        """How much likelier each bin is under each tilt in its row than under the delay's own law."""
        return self._ratios[tilts, bins[:, None]]

    @cached_property
    def _frozen(self) -> Any:
        return self._law.frozen(self._arguments)

    def _times(self, tails: np.ndarray, is_upper: np.ndarray) -> np.ndarray:
        """The times beyond which the delay lies with these probabilities, above or below."""
        below = np.where(is_upper, 1 - tails, tails)
        if self._law.family == "uniform":
            low, high = self._arguments.values()
            return low + (high - low) * below
        if self._law.family == "empirical":
            count = len(self._observed)
            return self._observed[np.minimum((below * count).astype(int), count - 1)]
        times = np.empty(len(tails))
        with np.errstate(all="ignore"):
            if self._law.family == "capped_exponential":
                rate, cap = self._arguments.values()
                return np.minimum(-np.where(is_upper, np.log(tails), np.log1p(-tails)) / rate, cap)
            times[is_upper] = self._frozen.isf(tails[is_upper])
            times[~is_upper] = self._frozen.ppf(tails[~is_upper])
        return np.maximum(times, 0)
