"""The parameter values that make a measure least or greatest."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from scipy.optimize import brentq, minimize, minimize_scalar

from petrilab.markov.evaluator import Evaluator, Objective, title_of
from petrilab.net.access import counting_parameters
from petrilab.net.expressions import number
from petrilab.net.net import Net
from petrilab.support.display import Displayable
from petrilab.support.errors import LimitError, PetrilabError, blaming, excerpt

if TYPE_CHECKING:
    import pandas

CURVE_POINTS = 41
MAX_PARAMETERS = 6
_GRID_POINTS = 200
# Objectives that differ by less than this share are taken as equal, being within the solvers' rounding.
_NOISE = 1e-13


class _Search:
    """Minimises the signed objective over the logarithms of the parameters."""

    def __init__(self, evaluator: Evaluator, sign: int) -> None:
        self.evaluator, self.sign = evaluator, sign
        self._known: dict[bytes, float] = {}

    def at(self, points: np.ndarray) -> np.ndarray:
        missing = [row for row in points if row.tobytes() not in self._known]
        if missing:
            values = self.sign * self.evaluator(np.array(missing))[:, 0]
            self._known |= dict(zip((row.tobytes() for row in missing), values.tolist(), strict=True))
        return np.array([self._known[row.tobytes()] for row in points])

    def one(self, logarithms: Any) -> float:
        return float(self.at(np.exp(np.atleast_1d(logarithms))[None])[0])

    def best(self, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        """A grid finds the valley, a local method its floor, and an edge wins if it is as good."""
        count = CURVE_POINTS if len(low) == 1 else max(3, int(_GRID_POINTS ** (1 / len(low))))
        grid = np.array(list(product(*np.geomspace(low, high, count).T)))
        point, spacing = grid[np.nanargmin(self.at(grid))], np.log(high / low) / (count - 1)
        start, box = np.log(point), np.log([low, high])
        if np.isfinite(self.at(point[None])[0]):
            if len(low) == 1:
                window = np.clip([-spacing, spacing], *(box - start))[:, 0]
                found = (
                    start
                    + minimize_scalar(
                        lambda shift: self.one(start + shift), bounds=window, options={"xatol": 1e-8}
                    ).x
                )
            else:
                found = self._descend(start, box, np.pi / (count - 1) / 2)
            if self.one(found) < self.at(point[None])[0]:
                point = np.clip(np.exp(found), low, high)
        for index, edge in product(range(len(low)), (low, high)):
            moved = np.where(np.arange(len(low)) == index, edge, point)
            here, there = self.at(np.array([point, moved]))
            if there <= here or there - here <= _NOISE * abs(here):
                point = moved
        return point

    def _descend(self, start: np.ndarray, box: np.ndarray, step: float) -> np.ndarray:
        """Nelder-Mead on angles whose cosines span the box. A simplex that met a bound would stick to it."""

        def inside(angles: np.ndarray) -> np.ndarray:
            return box[0] + (box[1] - box[0]) * (1 - np.cos(angles)) / 2

        angles, most = (
            np.arccos(np.clip(1 - 2 * (start - box[0]) / (box[1] - box[0]), -1, 1)),
            1500 * len(start),
        )
        for size in step, step / 8:  # A second, fresh simplex frees one that went flat.
            simplex = angles + np.vstack([0 * angles, size * np.eye(len(angles))])
            options = {
                "xatol": 2e-8,
                "fatol": np.inf,
                "initial_simplex": simplex,
                "maxfev": most,
                "maxiter": most,
            }
            result = minimize(
                lambda angles: self.one(inside(angles)), angles, method="Nelder-Mead", options=options
            )
            if not result.success:
                raise LimitError(f"The search did not settle within {most:,} evaluations. Narrow the bounds.")
            angles = result.x
        return inside(angles)


@dataclass(frozen=True, eq=False, repr=False)
class Optimum(Displayable):
    """The best setting of one or several parameters. See `optimize`.

    Attributes
    ----------
    parameters : dict
        The best value of each.
    objective : float
        The measure there.
    interior : bool
        False if any parameter ended at a bound or at its cap, so that the measure has no optimum inside.
    capped : bool
        Whether a cap was reached.
    measure : str

    Examples
    --------
    >>> best = pl.optimize(relay, "T", minimize="failed + 4 / T", bounds=(1, 1e6))
    >>> round(best.value), best.interior
    (2004, True)
    """

    _search: _Search
    _low: np.ndarray
    _high: np.ndarray
    _caps: np.ndarray
    parameters: dict[str, float]
    objective: float
    interior: bool
    capped: bool
    measure: str
    method: ClassVar[str] = "a logarithmic grid, refined locally"

    @property
    def value(self) -> Any:
        """The best value or, for several parameters, a dictionary of them."""
        return dict(self.parameters) if len(self.parameters) > 1 else next(iter(self.parameters.values()))

    @property
    def net(self) -> Net:
        """The net with the best values."""
        return self._search.evaluator.net.with_parameters(self.parameters)

    @cached_property
    def curve(self) -> "pandas.DataFrame":
        """The objective from bound to bound. Each parameter is varied with the others at their best."""
        import pandas

        rows = [
            (name, value, self._search.sign * objective)
            for index, name in enumerate(self.parameters)
            for value, objective in zip(*self._slice(index), strict=True)
        ]
        return pandas.DataFrame(rows, columns=["parameter", "value", "objective"])

    def flat_range(self, within: float = 0.01) -> Any:
        """How flat the optimum is: the values around it whose objective is `within` that share of the best.

        For several parameters it is a dictionary of ranges, each with the others at their best.

        Examples
        --------
        >>> best = pl.optimize(relay, "T", minimize="failed + 4 / T", bounds=(1, 1e6))
        >>> [round(end) for end in best.flat_range(0.01)]
        [1740, 2309]
        """
        level = self._search.sign * self.objective + within * abs(self.objective)
        ranges = {
            name: (self._edge(index, level, -1), self._edge(index, level, 1))
            for index, name in enumerate(self.parameters)
        }
        return ranges if len(ranges) > 1 else next(iter(ranges.values()))

    def to_frame(self) -> "pandas.DataFrame":
        """The `curve`."""
        return self.curve.copy()

    def plot(self) -> Any:
        """The curve with the optimum and its flat range, as a Matplotlib figure.

        Examples
        --------
        >>> pl.optimize(relay, "T", minimize="failed + 4 / T", bounds=(1, 1e6)).plot()
        <Plot>
        """
        return self._plot()

    def __repr__(self) -> str:
        setting = ", ".join(f"{name} = {value:.5g}" for name, value in self.parameters.items())
        remark = "" if self.interior else ", at the cap" if self.capped else ", no interior optimum"
        return f"<Optimum of {self.measure}: {self.objective:.6g} at {setting}{remark}>"

    def _along(self, index: int, values: Any) -> np.ndarray:
        points = np.tile(list(self.parameters.values()), (np.size(values), 1))
        points[:, index] = values
        return self._search.at(points)

    def _slice(self, index: int) -> tuple[np.ndarray, np.ndarray]:
        values = np.union1d(
            np.geomspace(self._low, self._high, CURVE_POINTS)[:, index], list(self.parameters.values())[index]
        )
        return values, self._along(index, values)

    def _edge(self, index: int, level: float, side: int) -> float:
        inside = list(self.parameters.values())[index]
        for value, objective in list(zip(*self._slice(index), strict=True))[::side]:
            if (value - inside) * side > 0:
                if objective > level:
                    inside = brentq(
                        lambda at: self._along(index, at)[0] - level, inside, value, rtol=1e-6, xtol=1e-300
                    )
                    break
                inside = value
        return float(min(inside, self._caps[index]))


def _each(what: str, given: Any, names: list[str], default: Any) -> list[Any]:
    if not isinstance(given, Mapping):
        return [default if given is None else given] * len(names)
    for name in given.keys() - set(names):
        raise PetrilabError(f"{what} names {excerpt(name)}, which is not being optimised.")
    return [given.get(name, default) for name in names]


def optimize(
    net: Net,
    parameters: str | Sequence[str],
    *,
    minimize: Objective | None = None,
    maximize: Objective | None = None,
    bounds: tuple[float, float] | Mapping[str, tuple[float, float]],
    cap: float | Mapping[str, float] | None = None,
) -> Optimum:
    """Find the values of up to six parameters that make a measure least or greatest.

    The search is on a log scale: a grid over the bounds, refined around its best point. It can miss a
    dip that is narrower than the grid's spacing.

    Parameters
    ----------
    net : Net
    parameters : str or list of str
    minimize, maximize : str, Reward or callable
        Give one. As for `sweep`, it is a steady-state mean or a function of the net. A cost is a `Reward`.
    bounds : (low, high) or {name: (low, high)}
        Both above zero.
    cap : number or {name: number}, optional
        The most that is allowed, such as a regulator's longest interval. The curve goes on beyond it.

    Returns
    -------
    Optimum

    Examples
    --------
    >>> pl.optimize(relay, "T", minimize="failed + 4 / T", bounds=(1, 1e6), cap=1000)
    <Optimum of failed + 4 / T: 0.004999 at T = 1000, at the cap>
    """
    if (minimize is None) == (maximize is None):
        raise PetrilabError("Give one objective, as either minimize= or maximize=.")
    measure: Any = maximize if minimize is None else minimize
    names = [parameters] if isinstance(parameters, str) else list(dict.fromkeys(parameters))
    if not 1 <= len(names) <= MAX_PARAMETERS:
        raise PetrilabError(f"optimize takes from 1 to {MAX_PARAMETERS} parameters, not {len(names)}.")
    search, limits = _Search(Evaluator(net, names, [measure]), -1 if minimize is None else 1), []
    for name, pair, most in zip(
        names, _each("bounds=", bounds, names, None), _each("cap=", cap, names, None), strict=True
    ):
        with blaming(f"Optimising {name!r}"):
            if name in counting_parameters(net):
                raise PetrilabError("it counts tokens or servers. Try each whole value with sweep.")
            if np.shape(pair) != (2,) or not 0 < number(pair[0]) < number(pair[1]):
                raise PetrilabError(f"bounds must be (low, high) with 0 < low < high, not {excerpt(pair)}.")
            if most is not None and number(most) <= pair[0]:
                raise PetrilabError(f"the cap {most} is not above the lower bound {pair[0]}.")
            limits.append((*pair, np.inf if most is None else most))
    low, high, caps = np.array(limits, float).T
    top = np.minimum(high, caps)
    point = search.best(low, top)
    objective = float(search.sign * search.at(point[None])[0])
    interior = bool(((low < point) & (point < top)).all())
    values = dict(zip(names, point.tolist(), strict=True))
    return Optimum(
        search, low, high, caps, values, objective, interior, bool((point == caps).any()), title_of(measure)
    )
