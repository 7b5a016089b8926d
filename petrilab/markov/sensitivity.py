"""How a measure changes with each parameter."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from petrilab.markov.evaluator import Evaluator, Objective, title_of
from petrilab.net.access import counting_parameters
from petrilab.net.net import Net, require_net
from petrilab.support.display import Displayable
from petrilab.support.errors import PetrilabError

if TYPE_CHECKING:
    import pandas

_FIRST_STEP = 0.125
_LEVELS = 5
_ROUNDS = 12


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

    def to_frame(self) -> "pandas.DataFrame":
        """One row a parameter, the most influential first.

        Examples
        --------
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
        >>> pl.sensitivities(relay, "failed").plot()
        <Plot>
        """
        return self._plot(most=most)

    def __repr__(self) -> str:
        return f"<Sensitivities of {self.measure} = {self.value:.6g}>"


def _extrapolate(slopes: np.ndarray, ratio: float) -> tuple[float, float]:
    """The best entry of Richardson's table for slopes at halved steps, and its error (Ridders)."""
    best, factor = (np.nan, np.inf), ratio
    while len(slopes) > 1:
        better = slopes[1:] + np.diff(slopes) / (factor - 1)
        errors = np.maximum(abs(better - slopes[1:]), abs(better - slopes[:-1]))
        if np.isfinite(errors).any() and np.nanmin(errors) < best[1]:
            best = float(better[np.nanargmin(errors)]), float(np.nanmin(errors))
        slopes, factor = better, factor * ratio
    return best


def _derivative(evaluator: Evaluator, point: np.ndarray, index: int, centre: float) -> tuple[float, float]:
    """Steps shrink until two orders agree. At the edge of what the net accepts, only one side is used."""
    scale = abs(point[index]) or float(np.min(abs(point[point != 0]), initial=1))
    steps, rises, falls = np.empty(0), np.empty(0), np.empty(0)
    best = np.nan, np.inf
    for turn in range(_ROUNDS):
        new = scale * _FIRST_STEP / 2.0 ** np.arange(turn * _LEVELS, (turn + 1) * _LEVELS)
        settings = np.tile(point, (2 * _LEVELS, 1))
        settings[:, index] += np.r_[new, -new]
        values = evaluator(settings, lenient=True)[:, 0]
        steps, rises, falls = (
            np.r_[steps[-_LEVELS:], new],
            np.r_[rises[-_LEVELS:], values[:_LEVELS]],
            np.r_[falls[-_LEVELS:], values[_LEVELS:]],
        )
        with np.errstate(invalid="ignore"):
            options = (rises - falls) / (2 * steps), (rises - centre) / steps, (centre - falls) / steps
            central, *sided = (
                _extrapolate(slopes, ratio) for slopes, ratio in zip(options, (4, 2, 2), strict=True)
            )
        found = central if np.isfinite(central[1]) else min(sided, key=lambda pair: pair[1])
        # While the steps are far too long the error grows as they shrink, just as it does from rounding.
        settled = best[1] <= 1e-3 * abs(best[0]) or best[1] <= 1e-11 * abs(centre) / steps[0]
        if found[1] >= best[1] / 2 and np.isfinite(found[1]) and settled:
            break
        best = found if np.isfinite(found[1]) else best
        if best[1] <= 1e-11 * abs(best[0]) + 1e-13 * abs(centre) / scale:
            break
    return best


def sensitivities(net: Net, measure: Objective, parameters: Iterable[str] | None = None) -> Sensitivities:
    """Find the derivative of a measure with respect to each parameter.

    The solvers are accurate to nearly the last digit, so extrapolated differences give an elasticity to
    about 1e-12, and they work for any measure. Each derivative comes with an estimate of its error.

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
    >>> pl.sensitivities(relay, "failed > 0")
    <Sensitivities of failed > 0 = 0.00868393>
    """
    require_net(net)
    counting = counting_parameters(net)
    if parameters is None:
        parameters = [
            name for name, value in net.parameters.items() if value is not None and name not in counting
        ]
    names = [parameters] if isinstance(parameters, str) else list(parameters)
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
    centre = float(evaluator(point[None])[0, 0])
    slopes, errors = zip(
        *(_derivative(evaluator, point, index, centre) for index in range(len(names))), strict=True
    )
    return Sensitivities(
        net.copy(),
        title_of(measure),
        centre,
        dict(zip(names, slopes, strict=True)),
        dict(zip(names, errors, strict=True)),
    )
