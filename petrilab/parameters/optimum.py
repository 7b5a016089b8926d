"""The parameter values that make a measure least or greatest."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from scipy.optimize import brentq

from petrilab.net.access import counting_parameters, parameter_names
from petrilab.net.expressions.expression import number
from petrilab.net.net import Net
from petrilab.parameters.evaluator import ROUNDING_ADVICE, Evaluator, Objective, title_of
from petrilab.parameters.search import CURVE_POINTS, Search
from petrilab.support.display import Displayable
from petrilab.support.errors import PetrilabError, blaming, excerpt, warn

if TYPE_CHECKING:
    import pandas

MAX_PARAMETERS = 6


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
    >>> rates = [("healthy", "failed", "lam"), ("failed", "healthy", "1 / T")]
    >>> relay = pl.markov_model(rates, parameters={"lam": 1e-6, "T": 8760})
    >>> best = pl.optimize(relay, "T", minimize="failed + 4 / T", bounds=(1, 1e6))
    >>> round(best.value), best.interior
    (2004, True)
    """

    _search: Search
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
    def curve(self) -> pandas.DataFrame:
        """The objective from bound to bound. Each parameter is varied with the others at their best."""
        import pandas

        rows = [
            (name, value, self._search.objective(height))
            for index, name in enumerate(self.parameters)
            for value, height in zip(*self._slice(index), strict=True)
        ]
        return pandas.DataFrame(rows, columns=["parameter", "value", "objective"])

    def flat_range(self, within: float = 0.01) -> Any:
        """The range of values around the optimum that are nearly as good.

        ``within=0.01`` allows an objective that is up to 1% worse than the best.

        For several parameters it is a dictionary of ranges, each with the others at their best.

        Examples
        --------
        >>> rates = [("healthy", "failed", "lam"), ("failed", "healthy", "1 / T")]
        >>> relay = pl.markov_model(rates, parameters={"lam": 1e-6, "T": 8760})
        >>> best = pl.optimize(relay, "T", minimize="failed + 4 / T", bounds=(1, 1e6))
        >>> [round(end) for end in best.flat_range(0.01)]
        [1740, 2309]
        """
        level = self._height + within * abs(self.objective)
        ranges = {
            name: (self._edge(index, level, -1), self._edge(index, level, 1))
            for index, name in enumerate(self.parameters)
        }
        return ranges if len(ranges) > 1 else next(iter(ranges.values()))

    def to_frame(self) -> pandas.DataFrame:
        """The `curve`."""
        return self.curve.copy()

    def plot(self) -> Any:
        """The curve with the optimum and its flat range, as a Matplotlib figure.

        Examples
        --------
        >>> rates = [("healthy", "failed", "lam"), ("failed", "healthy", "1 / T")]
        >>> relay = pl.markov_model(rates, parameters={"lam": 1e-6, "T": 8760})
        >>> pl.optimize(relay, "T", minimize="failed + 4 / T", bounds=(1, 1e6)).plot()
        <Plot>
        """
        return self._plot()

    def __repr__(self) -> str:
        setting = ", ".join(f"{name} = {value:.5g}" for name, value in self.parameters.items())
        remark = "" if self.interior else ", at the cap" if self.capped else ", no interior optimum"
        objective = f"{self.objective:.6g}"
        offset = self._search.evaluator.offsets[0]
        gap = self._search.sign * self._height
        if offset and gap and objective == f"{offset:.6g}":
            objective += f" {'+' if gap > 0 else '-'} {abs(gap):.6g}"
        return f"<Optimum of {self.measure}: {objective} at {setting}{remark}>"

    @property
    def _height(self) -> float:
        return float(self._search.at(np.array([list(self.parameters.values())]))[0])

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
    dip that is narrower than the grid's spacing. For an expression near 1, such as an availability, the
    search uses one minus it, which loses no digits to rounding.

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
    >>> rates = [("healthy", "failed", "lam"), ("failed", "healthy", "1 / T")]
    >>> relay = pl.markov_model(rates, parameters={"lam": 1e-6, "T": 8760})
    >>> pl.optimize(relay, "T", minimize="failed + 4 / T", bounds=(1, 1e6), cap=1000)
    <Optimum of failed + 4 / T: 0.004999 at T = 1000, at the cap>
    """
    if (minimize is None) == (maximize is None):
        raise PetrilabError("Give one objective, as either minimize= or maximize=.")
    measure: Any = maximize if minimize is None else minimize
    names = [parameters] if isinstance(parameters, str) else list(dict.fromkeys(parameters))
    if not 1 <= len(names) <= MAX_PARAMETERS:
        raise PetrilabError(f"optimize takes from 1 to {MAX_PARAMETERS} parameters, not {len(names)}.")
    search, limits = Search(Evaluator(net, names, [measure]), -1 if minimize is None else 1), []
    for name, pair, most in zip(
        names, _each("bounds=", bounds, names, None), _each("cap=", cap, names, None), strict=True
    ):
        with blaming(f"Optimising {name!r}"):
            if counting_parameters(net).intersection(parameter_names(net, name)):
                raise PetrilabError("it counts tokens or servers. Try each whole value with sweep.")
            if np.shape(pair) != (2,) or not 0 < number(pair[0]) < number(pair[1]):
                raise PetrilabError(f"bounds must be (low, high) with 0 < low < high, not {excerpt(pair)}.")
            if isinstance(most, str) and not most.strip()[-1:].isdigit():
                raise PetrilabError(f"cap= is a plain number in the parameter's unit, not {excerpt(most)}.")
            if most is not None and number(most) <= pair[0]:
                raise PetrilabError(f"the cap {most} is not above the lower bound {pair[0]}.")
            limits.append((*pair, np.inf if most is None else most))
    low, high, caps = np.array(limits, float).T
    top = np.minimum(high, caps)
    point = search.best(low, top)
    objective = float(search.objective(search.at(point[None])[0]))
    for index, name in enumerate(names):
        if search.is_flat(point, index, low[index], top[index]):
            warn(
                f"Around {name} = {point[index]:.5g} the measure changes only by rounding, so its optimum "
                f"may lie elsewhere. {ROUNDING_ADVICE}"
            )
    interior = bool(((low < point) & (point < top)).all())
    values = dict(zip(names, point.tolist(), strict=True))
    return Optimum(
        search, low, high, caps, values, objective, interior, bool((point == caps).any()), title_of(measure)
    )
