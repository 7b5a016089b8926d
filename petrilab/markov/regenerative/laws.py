"""A delay's distribution as numbers: the times that have a chance of their own, and a density."""

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import roots_sh_legendre

from petrilab.net.delays import Distribution
from petrilab.net.elements import Transition
from petrilab.net.scope import Scope
from petrilab.support.errors import LimitError, blaming

MAX_ATOMS = 100_000
# A tail is followed until its chance underflows, or to this many times the usual delay.
_TAIL_CHANCE = 1e-280
_FARTHEST = 1e100
# Where the density is zero but this much is left, it has a gap. Less may be the error of a numerical cdf.
_GAP_CHANCE = 1e-9
# The tails' chances at which a density is cut into pieces, so that no narrow peak is missed.
_LANDMARKS = np.array([1e-12, 1e-4, 0.1])
# A tail that ends at the farthest time is then cut at a ratio of about 1.25.
_TAIL_PIECES = 1000
_NONE = np.zeros(0)
# Gauss's rule from 0 to 1.
POINTS, WEIGHTS = roots_sh_legendre(10)


@dataclass(frozen=True, eq=False)
class Law:
    """`atoms` are ascending times with the chances `masses`. Beside a density, the one atom is its cap."""

    name: str
    atoms: np.ndarray
    masses: np.ndarray
    smooth: Any = None  # a frozen continuous distribution of SciPy

    @cached_property
    def support(self) -> tuple[float, float]:
        """The least and the greatest delay."""
        if self.smooth is None:
            return float(self.atoms[0]), float(self.atoms[-1])
        low, high = self.smooth.support()
        return max(float(low), 0.0), float(self.atoms.min(initial=high))

    @cached_property
    def landmarks(self) -> np.ndarray:
        """Some quantiles of the density."""
        if self.smooth is None:
            return _NONE
        lower = _quietly(self.smooth.ppf, np.append(_LANDMARKS, 0.5))
        quantiles = np.append(lower, _quietly(self.smooth.isf, _LANDMARKS))
        return quantiles[np.isfinite(quantiles) & (quantiles > 0)]

    @cached_property
    def usual(self) -> float:
        """A long delay, but not a rare one."""
        if self.smooth is None:
            return self.support[1]
        return min(float(_quietly(self.smooth.isf, _LANDMARKS[1])), self.support[1])

    @cached_property
    def end(self) -> float:
        """The time up to which the distribution is followed."""
        if math.isfinite(self.support[1]):
            return self.support[1]
        times = self.usual * 2.0 ** np.arange(1, math.log2(_FARTHEST))
        for time in times[times * self.density(times) < _TAIL_CHANCE]:
            if not _quietly(self.smooth.sf, time) > _GAP_CHANCE:
                return float(time)
        return float(times[-1])

    @property
    def is_cut_short(self) -> bool:
        """Whether the tail is so heavy that some of it lies beyond `end`."""
        return math.isinf(self.support[1]) and self.end > _FARTHEST / 2 * self.usual

    def survival(self, times: np.ndarray, inclusive: bool = False) -> np.ndarray:
        """The chance that the delay is longer than each time or, with `inclusive`, at least as long."""
        passed = np.searchsorted(self.atoms, times, "left" if inclusive else "right")
        if self.smooth is None:
            return np.append(np.cumsum(self.masses[::-1])[::-1], 0)[passed]
        chances = np.zeros(times.shape)
        running = (passed == 0) & (times <= self.end)
        chances[running] = self._above(times[running])
        return np.clip(np.nan_to_num(chances), 0, 1)

    def density(self, times: np.ndarray) -> np.ndarray:
        """The density, with zero where it is infinite."""
        values = np.nan_to_num(_quietly(self.smooth.pdf, times), posinf=0)
        return values * (times < self.support[1])

    def between(self, lows: np.ndarray, highs: np.ndarray) -> np.ndarray:
        """The density's integral over some intervals, taken from the nearer tail."""
        ends = np.minimum([lows, highs], self.end)
        below, above = _quietly(self.smooth.cdf, ends), self._above(ends)
        return np.nan_to_num(np.where(below[1] < 0.5, below[1] - below[0], above[0] - above[1]))

    def _above(self, times: np.ndarray) -> np.ndarray:
        """The density's integral from each time on, up to `end`."""
        if self._tail is None:
            return _quietly(self.smooth.sf, times)
        edges, beyond = self._tail
        far, chances = times > edges[0], np.empty(times.shape)
        chances[~far] = _quietly(self.smooth.sf, times[~far])
        following = np.searchsorted(edges, times[far])
        chances[far] = self._integrals(times[far], edges[following]) + beyond[following]
        return chances

    @cached_property
    def _tail(self) -> tuple[np.ndarray, np.ndarray] | None:
        """Times and the chances beyond them, where SciPy only has 1 - cdf, which is mere rounding far out."""
        if math.isfinite(self.support[1]):
            return None
        chance = _quietly(self.smooth.sf, self.usual)
        width = chance / max(self.density(np.array(self.usual)), _TAIL_CHANCE)
        samples = _quietly(self.smooth.sf, self.usual + width * np.arange(4))
        if not (1 - (1 - samples) == samples).all():  # These have digits that no subtraction leaves.
            return None
        offsets = np.geomspace(width / 4, self.end - self.usual, _TAIL_PIECES)
        edges = np.unique(np.minimum(self.usual + np.append(0, offsets), self.end))
        edges[-1], rest = self.end, 0.0
        if self.is_cut_short:
            earlier, last = self.density(np.array([self.end / 2, self.end]))
            rest = last * self.end / (math.log2(earlier / last) - 1) if last else 0.0
        pieces = np.append(self._integrals(edges[:-1], edges[1:]), rest)
        return edges, np.cumsum(pieces[::-1])[::-1]

    def _integrals(self, lows: np.ndarray, highs: np.ndarray) -> np.ndarray:
        widths = highs - lows
        return self.density(lows[:, None] + widths[:, None] * POINTS) @ WEIGHTS * widths


def _quietly(function: Callable[[Any], np.ndarray], values: Any) -> np.ndarray:
    """Far out in a tail, SciPy's formulas overflow on their way to zero."""
    with np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)
        return function(values)


def law_of(scope: Scope, transition: Transition) -> Law:
    """The distribution of a transition's delay, with the parameters put in."""
    name, delay = transition.name, transition.delay
    assert delay is not None
    with blaming(f"Transition {name!r}, delay"):
        if not isinstance(delay, Distribution):
            return _fixed(name, float(scope.constant(delay)))
        numbers = scope.arguments(delay)
        delay.check(numbers)
    if delay.family == "empirical":
        atoms, counts = np.unique(delay.values, return_counts=True)
        return Law(name, atoms, counts / counts.sum())
    if delay.family == "uniform" and numbers["low"] == numbers["high"]:
        return _fixed(name, numbers["low"])
    if delay.family == "capped_exponential":
        return _capped(name, numbers["rate"], numbers["cap"])
    frozen = delay.frozen(numbers)
    if hasattr(frozen, "pmf"):
        return _discrete(name, frozen)
    return Law(name, _NONE, _NONE, frozen)


def _fixed(name: str, time: float) -> Law:
    return Law(name, np.array([time]), np.ones(1))


def _capped(name: str, rate: float, cap: float) -> Law:
    from scipy import stats

    if rate == 0:
        return _fixed(name, cap)
    return Law(name, np.array([cap]), np.array([math.exp(-rate * cap)]), stats.expon(scale=1 / rate))


def _discrete(name: str, frozen: Any) -> Law:
    low, high = frozen.support()
    if hasattr(frozen.dist, "xk"):  # A table of values, which need not be whole.
        atoms, masses = frozen.dist.xk + (low - frozen.dist.xk[0]), frozen.dist.pk
    else:
        steps = np.arange(min(high - low + 1, MAX_ATOMS))
        shapes = frozen.args[: frozen.dist.numargs]
        named = {key: value for key, value in frozen.kwds.items() if key != "loc"}
        unshifted = frozen.dist(*shapes, **named)  # A shift by a fraction would round off the lattice.
        atoms, masses = low + steps, _quietly(unshifted.pmf, unshifted.support()[0] + steps)
        if atoms[-1] < high and (masses[-1] > _TAIL_CHANCE or masses.sum() < 0.5):
            raise LimitError(
                f"The delay of {name!r} takes more than {MAX_ATOMS:,} separate values, which is the limit. "
                "Give it a continuous distribution, or use simulate."
            )
    possible = masses > 0
    return Law(name, atoms[possible].astype(float), masses[possible])
