"""Lifetime families by location and spread, in logarithms that stay accurate far into both tails.

Each function takes `gap`, an age's position less the location. A density is that of the position.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

_LOG_ROOT_TWO_PI = math.log(2 * math.pi) / 2
_LARGE_SHAPE = 1e5  # From here on, the first terms of the expansions in 1 / shape are right to 1e-10.
_SMALL = 1e-3  # Below this, a series replaces a difference that would cancel.
_LOG_TINY = -600  # A little above where a float underflows.
_FRACTION_TERMS = 20  # So far into the tail, each term gains more than a digit.
_NARROW = (
    0.01  # An interval that holds less of its tail than this is integrated, as a difference would cancel.
)
_NODES, _WEIGHTS = special.roots_sh_legendre(4)  # Exact to rounding, as the density then varies so little.


class Law(NamedTuple):
    """A family. An age's position is its logarithm if `logarithmic`, and otherwise the age.

    `coordinates` has a row a parameter. It gives the parameter, or the logarithm of a positive one, as
    multiples of the location and of the logarithm of the spread.
    """

    log_density: Callable[[np.ndarray, float], np.ndarray]
    log_survival: Callable[[np.ndarray, float], np.ndarray]
    log_failed: Callable[[np.ndarray, float], np.ndarray]
    coordinates: dict[str, tuple[int, int]]
    logarithmic: bool = True

    def log_between(self, gap: np.ndarray, width: np.ndarray, spread: float) -> np.ndarray:
        """The logarithm of the probability of a position between `gap` and ``gap + width``."""
        # Subtract within the smaller tail, whose logarithm keeps its digits.
        above, below = self.log_survival(gap, spread), self.log_failed(gap + width, spread)
        is_old = above < below
        tail, beyond = np.minimum(above, below), np.empty(len(gap))
        beyond[is_old] = self.log_survival((gap + width)[is_old], spread)
        beyond[~is_old] = self.log_failed(gap[~is_old], spread)
        share = -np.expm1(beyond - tail)
        result = tail + np.log(share)
        narrow = share < _NARROW
        if narrow.any():
            heights = self.log_density(gap[narrow, None] + width[narrow, None] * _NODES, spread)
            highest = heights.max(axis=1)
            result[narrow] = highest + np.log(width[narrow] * (np.exp(heights - highest[:, None]) @ _WEIGHTS))
        return result


def _weibull_density(gap: np.ndarray, spread: float) -> np.ndarray:
    return gap / spread - np.exp(gap / spread) - math.log(spread)


def _weibull_survival(gap: np.ndarray, spread: float) -> np.ndarray:
    return -np.exp(gap / spread)


def _weibull_failed(gap: np.ndarray, spread: float) -> np.ndarray:
    log_hazard = gap / spread
    return np.where(log_hazard < _LOG_TINY, log_hazard, np.log(-np.expm1(-np.exp(log_hazard))))


def _normal_density(gap: np.ndarray, spread: float) -> np.ndarray:
    return -((gap / spread) ** 2) / 2 - _LOG_ROOT_TWO_PI - math.log(spread)


def _normal_survival(gap: np.ndarray, spread: float) -> np.ndarray:
    return special.log_ndtr(-gap / spread)


def _normal_failed(gap: np.ndarray, spread: float) -> np.ndarray:
    return special.log_ndtr(gap / spread)


def _excess(gap: np.ndarray) -> np.ndarray:
    """``exp(gap) - 1 - gap``."""
    series = gap**2 / 2 * (1 + gap / 3 * (1 + gap / 4 * (1 + gap / 5)))
    return np.where(abs(gap) < _SMALL, series, np.expm1(gap) - gap)


def _gamma_density(gap: np.ndarray, spread: float) -> np.ndarray:
    """The location is the logarithm of the mean, and the spread is the coefficient of variation."""
    shape = spread**-2
    if shape > 100:  # Stirling's series, whose next term is below 1e-13.
        height = math.log(shape) / 2 - _LOG_ROOT_TWO_PI - 1 / (12 * shape) + 1 / (360 * shape**3)
    else:
        height = shape * math.log(shape) - shape - math.lgamma(shape)
    return height - shape * _excess(gap)


def _gamma_survival(gap: np.ndarray, spread: float) -> np.ndarray:
    shape = spread**-2
    if shape > _LARGE_SHAPE:
        return _narrow_gamma_tail(gap, spread, side=1)
    log_age = gap + math.log(shape)
    age = np.exp(log_age)
    failed = np.where(
        log_age < _LOG_TINY, np.exp(shape * log_age - math.lgamma(shape + 1)), special.gammainc(shape, age)
    )
    result = np.log1p(-failed)
    old = (failed > 0.9) & (log_age >= _LOG_TINY)
    result[old] = np.log(special.gammaincc(shape, age[old]))
    far = result < _LOG_TINY
    if far.any():  # Legendre's continued fraction.
        fraction = age[far]
        for term in range(_FRACTION_TERMS, 0, -1):
            fraction = age[far] + 2 * term - 1 - shape - term * (term - shape) / fraction
        result[far] = _gamma_density(gap[far], spread) - np.log(fraction)
    return result


def _gamma_failed(gap: np.ndarray, spread: float) -> np.ndarray:
    shape = spread**-2
    if shape > _LARGE_SHAPE:
        return _narrow_gamma_tail(gap, spread, side=-1)
    log_age = gap + math.log(shape)
    age = np.exp(log_age)
    result = np.log(special.gammainc(shape, age))
    far = (result < _LOG_TINY) | (log_age < _LOG_TINY)
    if far.any():  # Kummer's series.
        result[far] = _gamma_density(gap[far], spread) + np.log(
            special.hyp1f1(1, shape + 1, age[far]) / shape
        )
    return result


def _narrow_gamma_tail(gap: np.ndarray, spread: float, side: int) -> np.ndarray:
    """Temme's uniform expansion: a normal tail and its first correction. Side 1 is above, and -1 below."""
    normal_gap = np.sign(gap) * np.sqrt(2 * _excess(gap))
    correction = np.where(abs(gap) < _SMALL, normal_gap / 12 - 1 / 3, 1 / np.expm1(gap) - 1 / normal_gap)
    hazard = math.sqrt(2 / math.pi) / special.erfcx(side * normal_gap / spread / math.sqrt(2))
    return _normal_survival(side * normal_gap, spread) + np.log1p(side * hazard * spread * correction)


LAWS = {
    "exponential": Law(_weibull_density, _weibull_survival, _weibull_failed, {"rate": (-1, 0)}),
    "weibull": Law(_weibull_density, _weibull_survival, _weibull_failed, {"shape": (0, -1), "scale": (1, 0)}),
    "lognormal": Law(
        _normal_density, _normal_survival, _normal_failed, {"log_mean": (1, 0), "log_sd": (0, 1)}
    ),
    "normal": Law(
        _normal_density, _normal_survival, _normal_failed, {"mean": (1, 0), "sd": (0, 1)}, logarithmic=False
    ),
    "gamma": Law(_gamma_density, _gamma_survival, _gamma_failed, {"shape": (0, -2), "scale": (1, 2)}),
}
