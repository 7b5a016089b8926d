"""The peak of a lifetime family's likelihood, with survivors, failures between tests and late entry.

Each family is written with a location and a spread, on the logarithm of age or, for the normal, on age.
For one spread the likelihood has one peak in the location, which a bracket finds. What remains is the
profile likelihood of the spread: it is scanned for its highest point, and then refined. Searches along a
line cannot lose a narrow, bent ridge, which heavy censoring gives and on which a joint search stalls.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import optimize

from petrilab.lifetimes.laws import LAWS, Law
from petrilab.lifetimes.life_data import LifeData

# The spreads that are scanned, as logarithms of their ratio to the range of the ages. Below the first, ages
# differ by rounding alone. Above the second, a family cannot be told from its limit.
_NARROWEST, _WIDEST = -30, 7
_HOPELESS = 50  # A fall in the log-likelihood that ends the scan: the odds are then 2e-22.
_LEVEL = 1e-7  # A peak that stands no higher than this above the limit may be rounding.
_PLATEAU = 3  # So many scanned spreads at one height are no peak. Two may stand on either side of one.
_DOUBLINGS = 60  # Of a bracket. A step of 2**60 spreads has no digits left for the data.
_STEP = 0.01  # Of five-point differences, whose error is its fourth power.
_LARGEST_LOG = 700  # The exponential of more is not a float.


class NoPeak(Exception):
    """A family cannot be fitted. The message says why."""


class Peak(NamedTuple):
    """The parameters at a peak, and their standard errors. A positive one is held as its logarithm."""

    coordinates: np.ndarray
    errors: np.ndarray
    log_likelihood: float


class _Likelihood:
    """The log-likelihood of a location and a spread. Ages are in units of the median failure."""

    def __init__(self, data: LifeData, law: Law) -> None:
        self.law = law
        ages = np.unique(data.times[data.failed])
        self.unit = float(ages[len(ages) // 2])
        exact = data.failed & ~data.between_tests
        ages, self.failures = _merged(data.times[exact], data.counts[exact])
        self.failed_at = self._position(ages)
        jacobian = np.log(ages) if law.logarithmic else np.full(len(ages), math.log(self.unit))
        self.offset = -float(self.failures @ jacobian)
        # Survival to a censored age multiplies the likelihood, and survival to an entry divides it.
        alive, late = ~data.failed, data.entries > 0
        ages, self.survivors = _merged(
            np.concatenate([data.times[alive], data.entries[late]]),
            np.concatenate([data.counts[alive], -data.counts[late]]),
        )
        self.survived_to = self._position(ages)
        # Age zero has no logarithm, so a failure before the first test is a whole lower tail.
        early = data.between_tests & (data.last_good == 0) & law.logarithmic
        ages, self.early_failures = _merged(data.times[early], data.counts[early])
        self.failed_by = self._position(ages)
        between = data.between_tests & ~early
        pairs = np.column_stack([data.last_good, data.times])
        pairs, self.hidden_failures = _merged(pairs[between], data.counts[between])
        good, found = pairs.T
        self.good_at = self._position(good)
        # A difference of positions would lose the digits of a narrow interval.
        self.widths = np.log1p((found - good) / good) if law.logarithmic else (found - good) / self.unit
        positions = np.concatenate(
            [self.failed_at, self.survived_to, self.failed_by, self.good_at, self._position(found)]
        )
        self.oldest, self.range = float(positions.max()), float(np.ptp(positions))

    def _position(self, ages: np.ndarray) -> np.ndarray:
        return np.log(ages / self.unit) if self.law.logarithmic else (ages - self.unit) / self.unit

    def __call__(self, location: float, spread: float) -> float:
        total = (self.failures * self.law.log_density(self.failed_at - location, spread)).sum()
        total += (self.survivors * self.law.log_survival(self.survived_to - location, spread)).sum()
        if len(self.failed_by):
            total += self.early_failures @ self.law.log_failed(self.failed_by - location, spread)
        if len(self.good_at):
            total += self.hidden_failures @ self.law.log_between(self.good_at - location, self.widths, spread)
        return float(total) if math.isfinite(total) else -math.inf

    def best_location(self, log_spread: float, start: float) -> tuple[float, float]:
        """The greatest log-likelihood at one spread, and the location that gives it."""
        spread = math.exp(log_spread)
        location = _climb(lambda location: self(location, spread), start, spread)
        return self(location, spread), location


def _merged(ages: np.ndarray, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each age or pair once, in order, with its total count. So the rows' order cannot change a digit."""
    distinct, index = np.unique(ages, axis=0 if ages.ndim > 1 else None, return_inverse=True)
    totals = np.bincount(index.ravel(), counts)
    return distinct[totals != 0], totals[totals != 0]


def _climb(height: Callable[[float], float], start: float, step: float) -> float:
    """Where a function with one peak is highest."""
    points = [start - step, start, start + step]
    heights = [height(point) for point in points]
    for _ in range(_DOUBLINGS):
        step *= 2
        # A likelihood underflows where the ages lie far above the location, so the way out is upwards.
        if heights[2] >= heights[1]:
            points = [*points[1:], points[2] + step]
            heights = [*heights[1:], height(points[2])]
        elif heights[0] >= heights[1]:
            points = [points[0] - step, *points[:2]]
            heights = [height(points[0]), *heights[:2]]
        else:
            break
    # Brent's tolerance is relative, so the bracket is moved away from zero, to run from 1 to 2.
    low, width = points[0], points[2] - points[0]
    try:
        found = optimize.minimize_scalar(
            lambda share: -height(low + (share - 1) * width),
            bracket=(1, 1 + (points[1] - low) / width, 2),
            tol=1e-8,
        )
    except ValueError:  # The three points enclose no peak. `_confirm` refuses such a place.
        return points[1]
    return float(low + (found.x - 1) * width)


def _confirm(height: Callable[[float], float], point: float, step: float) -> tuple[float, float]:
    """Check by its slope and curvature that a point is a peak. Return it, polished, and its variance."""
    heights = np.array([height(point + multiple * step) for multiple in range(-2, 3)])
    rises = heights - heights[2]
    slope = rises @ [1, -8, 0, 8, -1] / 12
    bend = rises @ [1, -16, 30, -16, 1] / 12
    if not (math.isfinite(bend) and abs(slope) < bend):  # The peak must lie within one step.
        raise NoPeak("its likelihood is too flat for a peak to be found")
    return point + step * slope / bend, step**2 / bend


def _scan(likelihood: _Likelihood) -> tuple[float, float]:
    """The logarithm of the best spread, to the nearest whole step, and its location."""
    origin = math.log(likelihood.range or 1)
    profile = {0: likelihood.best_location(origin, likelihood.oldest)}
    for steps in range(1, _WIDEST + 1), range(-1, _NARROWEST - 1, -1):
        location = profile[0][1]
        for step in steps:
            height, location = profile[step] = likelihood.best_location(origin + step, location)
            if height < max(profile.values())[0] - _HOPELESS:
                break
    best = max(profile, key=profile.__getitem__)
    level = [step for step in profile if profile[step][0] > profile[best][0] - _LEVEL]
    if len(level) >= _PLATEAU and min(level) < 0:
        raise NoPeak("many spreads fit equally well, as the tests are at too few ages to tell them apart")
    if best == _NARROWEST:
        raise NoPeak("its likelihood rises without end as it narrows onto one age")
    if _WIDEST in level:
        raise NoPeak("its likelihood keeps rising as it widens, which late entry and sparse tests allow")
    return origin + best, profile[best][1]


def _joint_peak(likelihood: _Likelihood) -> tuple[np.ndarray, np.ndarray]:
    """The best location and logarithm of the spread, and a square root of their covariance."""
    log_spread, start = _scan(likelihood)

    def profile(log_spread: float) -> float:
        return likelihood.best_location(log_spread, start)[0]

    def ridge(log_spread: float) -> tuple[float, float]:
        spread, location = math.exp(log_spread), likelihood.best_location(log_spread, start)[1]
        return _confirm(lambda location: likelihood(location, spread), location, _STEP * spread)

    bounds = log_spread - 1, log_spread + 1
    log_spread = optimize.minimize_scalar(lambda value: -profile(value), bounds=bounds).x
    log_spread, spread_variance = _confirm(profile, log_spread, _STEP)
    location, own_variance = ridge(log_spread)
    # The location varies about the ridge, and along it with the spread.
    tilt = (ridge(log_spread + _STEP)[0] - ridge(log_spread - _STEP)[0]) / (2 * _STEP)
    root = np.array([[1, tilt], [0, 1]]) * np.sqrt([own_variance, spread_variance])
    return np.array([location, log_spread]), root


def find_peak(data: LifeData, family: str) -> Peak:
    """Maximise a family's likelihood, or raise `NoPeak`. Errors come from the observed information."""
    law = LAWS[family]
    if not (data.times > data.entries).any():
        raise NoPeak("no unit was followed for any time after its entry")
    if not (data.last_good > data.entries).any():
        raise NoPeak("every unit had failed by its first test, so nothing shows how short the lives are")
    with np.errstate(all="ignore"):
        likelihood = _Likelihood(data, law)
        if family == "exponential":
            location = likelihood.best_location(0, likelihood.oldest)[1]
            location, variance = _confirm(lambda location: likelihood(location, 1), location, _STEP)
            point, root = np.array([location, 0]), np.diag([math.sqrt(variance), 0])
        else:
            point, root = _joint_peak(likelihood)
        height = likelihood(point[0], math.exp(point[1])) + likelihood.offset
    unit = likelihood.unit
    if law.logarithmic:
        point[0] += math.log(unit)
    multiples = np.array(list(law.coordinates.values()))
    coordinates, errors = multiples @ point, np.linalg.norm(multiples @ root, axis=1)
    if not law.logarithmic:
        coordinates = np.array([unit * (1 + point[0]), point[1] + math.log(unit)])
        errors[0] *= unit
    elif abs(coordinates).max() > _LARGEST_LOG:
        raise NoPeak("its peak lies at a scale beyond the range of floating-point numbers")
    return Peak(coordinates, errors, height)
