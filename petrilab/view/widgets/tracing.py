"""The curve that a slider runs along: a panel's numbers against one parameter, found in the time there is."""

import io
import math
import time
import warnings
from collections.abc import Callable, Mapping
from contextlib import redirect_stdout, suppress
from numbers import Real
from typing import Any

import numpy as np

from petrilab.markov.passage import FirstPassage
from petrilab.markov.rewards import as_reward
from petrilab.markov.steady import SteadyState
from petrilab.net.access import parameter_value
from petrilab.net.net import Net
from petrilab.parameters.batch import Batch
from petrilab.protection.security import SecurityAssessment
from petrilab.protection.voting import VotingGroup
from petrilab.support.errors import PetrilabError
from petrilab.timing.cycle_times import CycleTimes
from petrilab.view import markup
from petrilab.view.plots.axes import Axis

# A smooth curve has this many pieces. It is a power of two, so that a coarse curve is refined by halving.
_PIECES = 32
_COARSEST_STRIDE = 8


def readings(result: object, title: str) -> dict[str, float]:
    """The numbers in a result that can be drawn as curves, by name. A lone number is called `title`."""
    if isinstance(result, SteadyState):
        return result.tokens
    if isinstance(result, SecurityAssessment):
        return {"probability of a non-secure state": result.non_secure}
    if isinstance(result, VotingGroup):
        return {"PFDavg": result.pfd_avg}
    if isinstance(result, FirstPassage):
        return {markup.in_unit("mean time to the passage", result.net.time_unit): result.mean}
    if isinstance(result, CycleTimes):
        result = {
            markup.in_unit(f"cycle time {number}", result.net.time_unit): subnet.cycle_time
            for number, subnet in enumerate(result.subnets, 1)
        }
    named = result if isinstance(result, Mapping) else {title: result}
    return {
        str(name): float(value)
        for name, value in named.items()
        if isinstance(value, Real) and not isinstance(value, bool)
    }


class Trace:
    """Numbers against one parameter, with the others as they are in `net`.

    `read` gives the numbers of a net. If they are steady-state means, `measures` names them, and a small
    chain is solved for the whole curve at once. Otherwise `extend` adds the points that it has time for.
    """

    def __init__(
        self,
        net: Net,
        name: str,
        axis: Axis,
        read: Callable[[Net], dict[str, float]],
        measures: Mapping[str, Any] | None,
    ) -> None:
        self.name, self.axis = name, axis
        self._net, self._read = net, read
        self._known: dict[float, dict[str, float]] = {}
        self._waiting = _coarse_to_fine(axis, float(parameter_value(net, name) or 0))
        self.batched = measures is not None and self._solve_together(measures)

    @property
    def complete(self) -> bool:
        """Whether the whole curve is known."""
        return not self._waiting

    def add(self, value: float, numbers: dict[str, float]) -> None:
        """Keep the numbers at a value that the slider has been to."""
        self._known[value] = numbers

    def extend(self, deadline: float, cost: float) -> None:
        """Add points while the next should be ready by the deadline. The last took `cost` seconds."""
        while self._waiting and (start := time.perf_counter()) + cost <= deadline:
            value = self._waiting.pop(0)
            if value not in self._known:
                self._known[value] = self._try(value)
                cost = time.perf_counter() - start

    def curve(self, measure: str) -> tuple[np.ndarray, np.ndarray]:
        """The known values in order, and a measure at each. It is NaN where there is none."""
        values = sorted(self._known)
        return np.array(values, float), np.array(
            [self._known[value].get(measure, np.nan) for value in values]
        )

    def _try(self, value: float) -> dict[str, float]:
        # The user did not ask for this value. Whatever goes wrong here is shown if the slider comes to it.
        with suppress(Exception), warnings.catch_warnings(action="ignore"), redirect_stdout(io.StringIO()):
            return self._read(self._net.with_parameters({self.name: value}))
        return {}

    def _solve_together(self, measures: Mapping[str, Any]) -> bool:
        if any(isinstance(measure, np.ndarray) for measure in measures.values()):
            return False
        try:
            batch = Batch(self._net, [self.name], [as_reward(measure) for measure in measures.values()])
            rows = batch(np.array(self._waiting, float)[:, None], np.zeros(len(measures)))
        except PetrilabError:
            return False
        for value, row in zip(self._waiting, rows, strict=True):
            if not np.isnan(row).any():
                self._known[value] = dict(zip(measures, row.tolist(), strict=True))
        self._waiting = [value for value in self._waiting if value not in self._known]
        return not self._waiting


def _coarse_to_fine(axis: Axis, present: float) -> list[float]:
    """The values of a curve, in the order in which to try them.

    Each pass works outwards from the present value, so that work which grows with the parameter is seen to
    grow before the far end is tried. A count can multiply the markings at each step, so it has a single pass.
    """
    spaced = np.geomspace if axis.logarithmic else np.linspace
    values = [float(f"{value:.12g}") for value in spaced(axis.low, axis.high, _PIECES + 1)]
    if axis.whole:
        return sorted({round(value) for value in values}, key=lambda value: (abs(value - present), value))

    def turn(index: int) -> tuple[int, float]:
        return -math.gcd(index, _COARSEST_STRIDE), abs(index / _PIECES - axis.share(present))

    return [values[index] for index in sorted(range(len(values)), key=turn)]
