"""Lifetime distributions fitted by maximum likelihood, with right censoring and late entry."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from scipy import optimize, stats

from petrilab.net import delays
from petrilab.net.delays import Distribution
from petrilab.simulation.life_data import LifeData, read_life_data
from petrilab.support.display import Displayable
from petrilab.support.errors import PetrilabError, excerpt, unknown

if TYPE_CHECKING:
    import pandas

FAMILIES = {
    "exponential": ("rate",),
    "weibull": ("shape", "scale"),
    "lognormal": ("log_mean", "log_sd"),
    "normal": ("mean", "sd"),
    "gamma": ("shape", "scale"),
}


def _frozen(family: str, values: Iterable[float]) -> Any:
    if family == "normal":
        return stats.norm(*values)
    return Distribution(family).frozen(dict(zip(FAMILIES[family], values, strict=True)))


@dataclass(frozen=True, eq=False, repr=False)
class LifetimeFit(Displayable):
    """A fitted distribution. See `fit_lifetimes`. It can be given as a transition's ``delay=``.

    Attributes
    ----------
    family : str
    parameters : dict
    standard_errors : dict
        From the observed information.
    intervals : dict
        Wald intervals, taken on a log scale for a parameter that must be positive.
    log_likelihood : float
    confidence : float

    Examples
    --------
    >>> fit = pl.fit_lifetimes({"time": [2, 4, 6], "failed": ["yes", "yes", "no"]}, "exponential")
    >>> round(fit.parameters["rate"], 6), fit.units, fit.failures
    (0.166667, 3, 2)
    """

    _data: LifeData
    _rivals: tuple["LifetimeFit", ...]
    family: str
    parameters: dict[str, float]
    standard_errors: dict[str, float]
    intervals: dict[str, tuple[float, float]]
    log_likelihood: float
    confidence: float
    method: ClassVar[str] = "maximum likelihood"

    @property
    def units(self) -> int:
        """The number of units in the data."""
        return int(self._data.counts.sum())

    @property
    def failures(self) -> int:
        """The number that failed."""
        return int(self._data.counts[self._data.failed].sum())

    @property
    def aic(self) -> float:
        """Akaike's information criterion. Of fits to the same data, the lowest is the best."""
        return 2 * len(self.parameters) - 2 * self.log_likelihood

    @property
    def frozen(self) -> Any:
        """The fit as a ``scipy.stats`` distribution, for its mean, quantiles and so on."""
        return _frozen(self.family, self.parameters.values())

    @property
    def distribution(self) -> Distribution:
        """The fit as a delay. A normal one is truncated at zero."""
        if self.family == "normal":
            return delays.truncated_normal(
                normal_mean=self.parameters["mean"], normal_sd=self.parameters["sd"]
            )
        return delays.distribution(self.family, **self.parameters)

    @property
    def ranking(self) -> "pandas.DataFrame":
        """Every family that was tried and could be fitted, the best first."""
        import pandas

        rows = [
            (fit.family, fit.aic, fit.aic - self.aic, fit.log_likelihood, fit._setting)
            for fit in (self, *self._rivals)
        ]
        return pandas.DataFrame(
            rows, columns=["family", "AIC", "behind_best", "log_likelihood", "parameters"]
        ).set_index("family")

    def goodness_of_fit(self, significance: float = 0.05) -> "pandas.DataFrame":
        """Kolmogorov's λ test and Pearson's χ² test, for data with no censoring or late entry.

        The parameters were fitted to the same data, which makes both too lenient. The χ² test uses
        classes of equal probability, with five failures or more expected in each.

        Examples
        --------
        >>> pl.fit_lifetimes(range(1, 41), "weibull").goodness_of_fit()["rejected"].tolist()
        [False, False]
        """
        import pandas

        data = self._data
        if not data.failed.all() or data.entries.any():
            raise PetrilabError(
                "These tests need every unit followed from new to failure. "
                "Compare with the Kaplan-Meier curve instead."
            )
        shares, size = self.frozen.cdf(np.repeat(data.times, data.counts.astype(int))), self.units
        tests = {
            "Kolmogorov λ": (math.sqrt(size) * stats.kstest(shares, "uniform").statistic, stats.kstwobign)
        }
        classes = min(size // 5, math.ceil(2 * size**0.4))
        if (freedom := classes - 1 - len(self.parameters)) > 0:
            tests["Pearson χ²"] = (
                stats.chisquare(np.histogram(shares, classes, (0, 1))[0]).statistic,
                stats.chi2(freedom),
            )
        rows = [
            (name, value, law.isf(significance), law.sf(value), bool(law.sf(value) < significance))
            for name, (value, law) in tests.items()
        ]
        table = pandas.DataFrame(
            rows, columns=["test", "statistic", "critical", "p_value", "rejected"]
        ).set_index("test")
        return table.assign(note="too lenient, as the parameters are fitted")

    def to_frame(self) -> "pandas.DataFrame":
        """One row a parameter, with its standard error and interval."""
        import pandas

        rows = [
            (name, value, self.standard_errors[name], *self.intervals[name])
            for name, value in self.parameters.items()
        ]
        return pandas.DataFrame(
            rows, columns=["parameter", "estimate", "standard_error", "low", "high"]
        ).set_index("parameter")

    def plot(self) -> Any:
        """The fitted survival curves against the Kaplan-Meier curve, as a Matplotlib figure."""
        return self._plot()

    def __repr__(self) -> str:
        return f"<Fit of {self.family} to {self.failures:,} failed of {self.units:,} units: {self._setting}>"

    @property
    def _setting(self) -> str:
        return ", ".join(f"{name} = {value:.4g}" for name, value in self.parameters.items())


def _fit(data: LifeData, family: str, confidence: float) -> LifetimeFit | None:
    """The search is over coordinates of about unit size. None means that the likelihood has no peak."""
    times, counts = data.times[data.failed], data.counts[data.failed]
    if family != "exponential" and times.min() == data.times.max():
        return None
    typical = float(np.exp(np.average(np.log(times), weights=counts)))
    spread = float(np.std(np.log(times))) or 1.0
    rate = counts.sum() / max(data.counts @ (data.times - data.entries), 1e-300)
    # Each parameter is its start times the exponential of a coordinate, or its start plus a multiple of one.
    guesses: dict[str, tuple[list[float], list[float]]] = {
        "exponential": ([rate], [0]),
        "weibull": ([1, data.times.max()], [0, 0]),
        "gamma": ([1, data.times.max()], [0, 0]),
        "lognormal": ([math.log(typical), spread], [spread, 0]),
        "normal": ([typical, data.times.std() or typical], [data.times.std() or typical, 0]),
    }
    starts, widths = guesses[family]

    def parameters(point: np.ndarray) -> list[float]:
        return [
            float(start + width * x if width else start * np.exp(x))
            for start, width, x in zip(starts, widths, point, strict=True)
        ]

    def loss(point: np.ndarray) -> float:
        if not (abs(point) < 200).all() or (family == "lognormal" and abs(parameters(point)[0]) > 600):
            return math.inf
        law, alive, late = _frozen(family, parameters(point)), ~data.failed, data.entries > 0
        total = (
            counts @ law.logpdf(times)
            + data.counts[alive] @ law.logsf(data.times[alive])
            - data.counts[late] @ law.logsf(data.entries[late])
        )
        return -total if math.isfinite(total) else math.inf

    with np.errstate(all="ignore"):
        size = len(starts)
        options = {
            "xatol": 1e-5,
            "fatol": np.inf,
            "initial_simplex": np.vstack([np.zeros(size), 0.5 * np.eye(size)]),
            "maxfev": 1000,
        }
        point, frame = (
            optimize.minimize(loss, np.zeros(size), method="Nelder-Mead", options=options).x,
            1e-3 * np.eye(size),
        )
        # Newton's steps polish it. Differences are taken along the axes of the last curvature.
        for _ in range(3):
            slope = np.array([loss(point + a) - loss(point - a) for a in frame.T]) / 2
            bend = [
                [
                    loss(point + a + b) - loss(point + a - b) - loss(point - a + b) + loss(point - a - b)
                    for a in frame.T
                ]
                for b in frame.T
            ]
            if not np.isfinite(bend).all() or np.linalg.eigvalsh(bend).min() <= 0:
                return None
            inverse = np.linalg.inv(np.array(bend) / 4)
            covariance, decrement = frame @ inverse @ frame.T, slope @ inverse @ slope
            point, frame = point - frame @ inverse @ slope, frame @ np.linalg.cholesky(inverse) * 1e-3
        errors = np.sqrt(covariance.diagonal())
        if not (decrement < 1e-6 and errors.max() < 100):
            return None
        reach, values = errors * stats.norm.isf((1 - confidence) / 2), parameters(point)
        scaled = [
            float(error * (width or value))
            for error, width, value in zip(errors, widths, values, strict=True)
        ]
        columns = values, scaled, zip(parameters(point - reach), parameters(point + reach), strict=True)
        named: Any = (dict(zip(FAMILIES[family], column, strict=True)) for column in columns)
        return LifetimeFit(
            data, (), family, next(named), next(named), next(named), -float(loss(point)), confidence
        )


def fit_lifetimes(
    data: Any,
    family: str | Iterable[str] | None = None,
    *,
    time: str | None = None,
    event: str | None = None,
    censored: str | None = None,
    entry: str | None = None,
    count: str | None = None,
    confidence: float = 0.95,
    decimal: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
) -> LifetimeFit:
    """Fit a distribution to the ages at which units failed, and those that others have survived.

    Parameters
    ----------
    data : path, DataFrame, {column: values} or list of times
        A file is CSV in any common dialect, or xlsx. Its header may stand below a title.
    family : str or list of str, optional
        Of ``exponential``, ``weibull``, ``lognormal``, ``normal`` and ``gamma``. Of several, by default
        all, the one with the lowest AIC is returned, and its `ranking` lists the others.
    time, event, censored, entry, count : str, optional
        The titles of the columns, where they are not these words or their usual synonyms. `time` is the
        last age. `event` says whether the unit failed then, or `censored` that it did not. `entry` is its
        age when records began. `count` is how many units a row stands for. Only `time` is required.
    confidence : float
    decimal : {".", ","}, optional
        Needed only where the file leaves it open, as ``1.500`` does between semicolons.
    sheet, encoding : str, optional
        The sheet of a workbook, and a code page that is not Western.

    Returns
    -------
    LifetimeFit

    Examples
    --------
    >>> pl.fit_lifetimes([1, 10, 100], "lognormal")
    <Fit of lognormal to 3 failed of 3 units: log_mean = 2.303, log_sd = 1.88>
    """
    names = [
        str(name).lower()
        for name in (FAMILIES if family is None else [family] if isinstance(family, str) else family)
    ]
    for name in names or [""]:
        if name not in FAMILIES:
            raise PetrilabError(f"Cannot fit: {unknown('family', name, FAMILIES)}")
    if not isinstance(confidence, float) or not 0 < confidence < 1:
        raise PetrilabError(f"confidence= must lie between 0 and 1, not {excerpt(confidence)}.")
    columns = {"time": time, "event": event, "censored": censored, "entry": entry, "count": count}
    records = read_life_data(data, columns, decimal, sheet=sheet, encoding=encoding)
    fits = sorted(filter(None, (_fit(records, name, confidence) for name in names)), key=lambda fit: fit.aic)
    if not fits:
        raise PetrilabError(
            f"The likelihood of {' and '.join(names)} has no peak for these data: "
            "there are too few failures, "
            "or they are all at one age. The exponential family needs only one."
        )
    return replace(fits[0], _rivals=tuple(fits[1:]))
