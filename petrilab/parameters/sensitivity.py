"""How a measure changes with each parameter."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

import numpy as np

from petrilab.net.access import counting_parameters, parameter_names
from petrilab.net.net import Net, require_net
from petrilab.parameters.evaluator import ROUNDING_ADVICE, Evaluator, Objective, title_of
from petrilab.support.display import Displayable
from petrilab.support.errors import PetrilabError, listing, warn

if TYPE_CHECKING:
    import pandas

_FIRST_STEP = 0.125
# Each step is this much shorter. With 2, the steps could all fall alike on a staircase such as floor(x).
_SHRINKING = 2.19
_LEVELS = 5
_ROUNDS = 12
# Relative errors: of a measure from rounding alone, of a slope that needs no more work, and of a rough one.
_ROUNDING = 2.3e-16
_ACCURATE = 1e-11
_ROUGH = 1e-3
# An elasticity below this counts as zero.
_NEGLIGIBLE = 1e-13
# The slopes to the two sides of a smooth measure differ by less than this share.
_KINK = 1e-6
_TRIAL_SCALES = 10.0 ** np.arange(-24, 7, 2)


@dataclass(frozen=True, eq=False, repr=False)
class Sensitivities(Displayable):
    """The derivatives of a measure. See `sensitivities`.

    Attributes
    ----------
    measure : str
    value : float
        The measure at the net's own parameters.
    derivatives : dict
        By parameter.
    errors : dict
        An estimate of each derivative's absolute error.

    Examples
    --------
    >>> rates = [("healthy", "failed", "lam"), ("failed", "healthy", "1 / T")]
    >>> relay = pl.markov_model(rates, parameters={"lam": 1e-6, "T": 8760})
    >>> f"{pl.sensitivities(relay, 'failed').derivatives['T']:.4e}"
    '9.8271e-07'
    """

    net: Net
    measure: str
    value: float
    derivatives: dict[str, float]
    errors: dict[str, float]
    method: ClassVar[str] = "Richardson extrapolation of differences"

    @property
    def elasticities(self) -> dict[str, float]:
        """The per cent by which the measure rises when a parameter rises by one per cent, largest first."""
        values = {
            name: slope * float(self.net.parameters[name]) / self.value if self.value else np.nan  # type: ignore[arg-type]
            for name, slope in self.derivatives.items()
        }
        return dict(sorted(values.items(), key=lambda item: -abs(float(f"{item[1]:.6g}"))))

    def to_frame(self) -> pandas.DataFrame:
        """One row a parameter, the most influential first.

        Examples
        --------
        >>> rates = [("healthy", "failed", "lam"), ("failed", "healthy", "1 / T")]
        >>> relay = pl.markov_model(rates, parameters={"lam": 1e-6, "T": 8760})
        >>> pl.sensitivities(relay, "failed").to_frame()["elasticity"].round(4).to_dict()
        {'lam': 0.9913, 'T': 0.9913}
        """
        import pandas

        rows = [
            (name, self.net.parameters[name], self.derivatives[name], value)
            for name, value in self.elasticities.items()
        ]
        return pandas.DataFrame(rows, columns=["parameter", "value", "derivative", "elasticity"]).set_index(
            "parameter"
        )

    def plot(self, most: int = 12) -> Any:
        """A tornado plot of the most influential parameters, as a Matplotlib figure.

        Examples
        --------
        >>> rates = [("healthy", "failed", "lam"), ("failed", "healthy", "1 / T")]
        >>> relay = pl.markov_model(rates, parameters={"lam": 1e-6, "T": 8760})
        >>> pl.sensitivities(relay, "failed").plot()
        <Plot>
        """
        return self._plot(most=most)

    def __repr__(self) -> str:
        return f"<Sensitivities of {self.measure} = {self.value:.6g}>"


class _Slope(NamedTuple):
    value: float
    error: float


def _extrapolate(slopes: np.ndarray, rounding: np.ndarray, ratio: float) -> _Slope:
    """The best entry of Richardson's table for slopes at shrinking steps, and its error (Ridders).

    Slopes can agree by chance, so no error counts as less than that from `rounding` the measure.
    """
    best, factor = _Slope(np.nan, np.inf), ratio
    while len(slopes) > 1:
        better, rounding = slopes[1:] + np.diff(slopes) / (factor - 1), rounding[1:]
        errors = np.maximum(abs(better - slopes[1:]), abs(better - slopes[:-1])) + rounding
        errors[:-1] = np.fmax(errors[:-1], abs(np.diff(better)))  # Two entries can agree by chance.
        if np.isfinite(errors).any() and np.nanmin(errors) < best.error:
            best = _Slope(float(better[np.nanargmin(errors)]), float(np.nanmin(errors)))
        slopes, factor = better, factor * ratio
    return best


def _slope(steps: np.ndarray, rises: np.ndarray, falls: np.ndarray, centre: float) -> _Slope:
    """From the measure at steps to both sides. At the edge of what the net accepts, one side serves."""
    with np.errstate(invalid="ignore"):
        rounding = _ROUNDING * np.fmax(abs(centre), np.fmax(abs(rises), abs(falls))) / steps
        central = _extrapolate((rises - falls) / (2 * steps), rounding, ratio=_SHRINKING**2)
        forward = _extrapolate((rises - centre) / steps, rounding, ratio=_SHRINKING)
        backward = _extrapolate((centre - falls) / steps, rounding, ratio=_SHRINKING)
    if not np.isfinite(central.error):
        return forward if forward.error <= backward.error else backward
    # Central differences that straddle a kink agree with each other. The two sides then do not.
    disagreement = abs(forward.value - backward.value) / 2
    if disagreement > _KINK * abs(central.value):
        return _Slope(central.value, max(central.error, disagreement))
    return central


def _scale(evaluator: Evaluator, point: np.ndarray, index: int, centre: float) -> float:
    """A parameter's size. One that is zero has none, so the least value that moves the measure serves."""
    if point[index]:
        return abs(point[index])
    settings = np.tile(point, (len(_TRIAL_SCALES), 1))
    settings[:, index] = _TRIAL_SCALES
    changes = np.nan_to_num(abs(evaluator(settings, lenient=True)[:, 0] - centre), posinf=0)
    moving = changes > _ROUGH * min(abs(centre), changes.max())
    return float(_TRIAL_SCALES[np.argmax(moving)]) if changes.max() > _ACCURATE * abs(centre) else 1.0


def _derivative(evaluator: Evaluator, point: np.ndarray, index: int, centre: float, scale: float) -> _Slope:
    """Shrink the steps, some at a time, until the slope is accurate or stops improving."""
    steps, rises, falls = np.empty(0), np.empty(0), np.empty(0)
    best = _Slope(np.nan, np.inf)
    for turn in range(_ROUNDS):
        new = scale * _FIRST_STEP / _SHRINKING ** np.arange(turn * _LEVELS, (turn + 1) * _LEVELS)
        settings = np.tile(point, (2 * _LEVELS, 1))
        settings[:, index] += np.r_[new, -new]
        values = evaluator(settings, lenient=True)[:, 0]
        steps = np.r_[steps[-_LEVELS:], new]
        rises = np.r_[rises[-_LEVELS:], values[:_LEVELS]]
        falls = np.r_[falls[-_LEVELS:], values[_LEVELS:]]
        found = _slope(steps, rises, falls, centre)
        if not np.isfinite(found.error):
            continue
        # While the steps are far too long the error grows as they shrink, just as it does from rounding.
        settled = best.error <= _ROUGH * abs(best.value) or best.error <= _ACCURATE * abs(centre) / steps[0]
        if settled and found.error >= best.error / 2:
            break
        best = found
        if best.error <= _ACCURATE * abs(best.value) + _NEGLIGIBLE * abs(centre) / scale:
            break
    return best


def _warn_of_rough_slopes(
    evaluator: Evaluator, centre: float, scales: list[float], slopes: list[_Slope]
) -> None:
    """Name the derivatives whose error is large both for them and for what is at stake."""
    # A measure's digits may lie in a constant, so its size counts only as far as a parameter moves it.
    changes = [abs(slope.value) * scale for slope, scale in zip(slopes, scales, strict=True)]
    stake = min(abs(centre), max(changes))
    if not evaluator.can_centre(0):
        stake = min(stake, abs(1 - centre))
    rough = [
        name
        for name, slope, scale in zip(evaluator.names, slopes, scales, strict=True)
        if not slope.error <= max(_ROUGH * abs(slope.value), _ROUGH**2 * stake / scale)
    ]
    if rough:
        warn(
            f"The derivative by {listing(rough)} has fewer than three good digits: see .errors. The measure "
            f"changes too little to tell from rounding, or is not smooth here. {ROUNDING_ADVICE}"
        )


def sensitivities(net: Net, measure: Objective, parameters: Iterable[str] | None = None) -> Sensitivities:
    """Find the derivative of a measure with respect to each parameter.

    The solvers are accurate to nearly the last digit, so extrapolated differences give an elasticity to
    about 1e-12, and they work for any measure. Each derivative comes with an estimate of its error, and a
    rough one with a warning. For an expression near 1, such as an availability, one minus it is used, which
    loses no digits to rounding.

    Parameters
    ----------
    net : Net
    measure : str, Reward or callable
        As for `sweep`.
    parameters : list of str, optional
        By default, all that have a value and do not count tokens or servers.

    Returns
    -------
    Sensitivities

    Examples
    --------
    >>> rates = [("healthy", "failed", "lam"), ("failed", "healthy", "1 / T")]
    >>> relay = pl.markov_model(rates, parameters={"lam": 1e-6, "T": 8760})
    >>> pl.sensitivities(relay, "failed > 0")
    <Sensitivities of failed > 0 = 0.00868393>
    """
    require_net(net)
    counting = counting_parameters(net)
    if parameters is None:
        parameters = [
            name for name, value in net.parameters.items() if value is not None and name not in counting
        ]
    asked = [parameters] if isinstance(parameters, str) else parameters
    names = list(dict.fromkeys(name for each in asked for name in parameter_names(net, each)))
    evaluator = Evaluator(net, names, [measure])
    if not names:
        raise PetrilabError(
            f"Net {net.name!r} has no parameter to vary. Give its rates names, with parameters=."
        )
    for name in names:
        if net.parameters[name] is None or name in counting:
            raise PetrilabError(
                f"Parameter {name!r} {'counts tokens or servers' if name in counting else 'has no value'}, "
                "so it has no derivative."
            )
    point = np.array([net.parameters[name] for name in names], float)
    evaluator.centre(point)
    centre = float(evaluator(point[None])[0, 0])
    if not np.isfinite(centre):
        raise PetrilabError(f"The measure {title_of(measure)!r} is infinite here, so it has no derivative.")
    scales = [_scale(evaluator, point, index, centre) for index in range(len(names))]
    slopes = [_derivative(evaluator, point, index, centre, scale) for index, scale in enumerate(scales)]
    _warn_of_rough_slopes(evaluator, centre, scales, slopes)
    return Sensitivities(
        net.copy(),
        title_of(measure),
        float(evaluator.offsets[0] + centre),
        {name: slope.value for name, slope in zip(names, slopes, strict=True)},
        {name: slope.error for name, slope in zip(names, slopes, strict=True)},
    )
