"""Measures of a net at many settings of some of its parameters."""

import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager, suppress
from typing import Any

import numpy as np

from petrilab.markov.rewards import Measure, Reward, as_reward, reward_rates
from petrilab.markov.steady import SteadyState, steady_state
from petrilab.net.access import parameter_names, scope_of
from petrilab.net.families import for_each_colour
from petrilab.net.net import Net, require_net
from petrilab.parameters.batch import Batch
from petrilab.support.errors import PetrilabError, blaming, excerpt
from petrilab.support.progress import progress

# A function takes the net with one setting put in, so it can use any analysis.
Objective = Measure | Callable[[Net], float]
# A mean that lies this near to its value in the likeliest marking has lost digits that are worth having.
_NEAR = 1e-3

ROUNDING_ADVICE = (
    "If the measure is all but constant, as an availability near 1 is, use its small complement instead."
)


def title_of(measure: Objective) -> str:
    """What to call a measure in a table or on an axis."""
    if isinstance(measure, str):
        return measure
    name = getattr(measure, "__name__", "reward")
    return name.replace("_", " ") if name.isidentifier() else "measure"


def named_measures(measures: Any) -> dict[str, Objective]:
    """One measure, a list of them or a mapping, as a mapping."""
    if isinstance(measures, Mapping):
        return dict(measures)
    items = measures if isinstance(measures, list | tuple) else [measures]
    titles = [title_of(item) for item in items]
    return {
        title + f" {index + 1}" * (titles.count(title) > 1): item
        for index, (title, item) in enumerate(zip(titles, items, strict=True))
    }


class Evaluator:
    """Steady-state means, or any functions of the net, for rows of parameter values.

    Where the parameters only set rates of a small chain, all rows are solved in one compiled batch. A
    row that the batch cannot vouch for, such as one where a zero rate splits the chain, is solved as a
    net of its own.

    Attributes
    ----------
    offsets : array
        What is left out of each measure's results. It is zero until `centre` is called.
    """

    def __init__(self, net: Net, names: Sequence[str], measures: Sequence[Objective]) -> None:
        require_net(net)
        for name in names:
            parameter_names(net, name)
        self.net, self.names, self.measures = net.copy(), list(names), list(measures)
        self.offsets = np.zeros(len(self.measures))
        self._last: SteadyState | None = None  # While it lives, its graph is found again however large.
        self._batch: Batch | None = None
        # The column of the settings that each parameter takes. The colours of one may share it.
        self._columns = for_each_colour({name: index for index, name in enumerate(names)}, net.parameters)
        if not any(callable(measure) or isinstance(measure, np.ndarray) for measure in measures):
            with suppress(PetrilabError):
                self._batch = Batch(net, list(self._columns), [as_reward(measure) for measure in measures])

    def __call__(self, settings: np.ndarray, *, lenient: bool = False) -> np.ndarray:
        """One row of measures for each row of settings. With `lenient`, a refused row is NaN."""
        if self._batch is None:
            results = np.full((len(settings), len(self.measures)), np.nan)
        else:
            results = self._batch(settings.take(list(self._columns.values()), axis=1), self.offsets)
        with progress("Solving", "settings") as report:
            for done, row in enumerate(np.flatnonzero(np.isnan(results).any(axis=1))):
                try:
                    results[row] = self._one(settings[row])
                except PetrilabError:
                    if not lenient:
                        raise
                report(done)
        return results

    def can_centre(self, column: int) -> bool:
        """Whether a measure is a mean whose value in each marking is the same at every setting."""
        measure = self.measures[column]
        if callable(measure):
            return False
        if isinstance(measure, np.ndarray):
            return True
        scope = scope_of(self.net.with_parameters(dict.fromkeys(self.names)))
        return not scope.unbound(scope.fold(scope.parse(as_reward(measure).states)))

    def centre(self, setting: np.ndarray) -> None:
        """Set the offsets, so that a mean which is nearly constant around `setting` keeps its digits.

        An availability of 1 - 1e-15 then comes out as -1e-15, summed over the unavailable markings alone.
        """
        for column, measure in enumerate(self.measures):
            if callable(measure) or not self.can_centre(column):
                continue
            with self._blaming(setting):
                result = self._last = steady_state(self._net_at(setting))
                in_markings = Reward(measure.states) if isinstance(measure, Reward) else measure
                rewards = reward_rates(result._model, in_markings)[result._model.tangible]
                usual = rewards[np.argmax(result.probabilities)]
                if abs(result.mean(measure) - usual) < _NEAR * abs(usual):
                    self.offsets[column] = usual

    def _blaming(self, setting: np.ndarray) -> AbstractContextManager[None]:
        pairs = zip(self.names, setting, strict=True)
        return blaming("At " + ", ".join(f"{name} = {value:g}" for name, value in pairs))

    def _net_at(self, setting: np.ndarray) -> Net:
        values = {}
        for name, value in zip(self.names, setting.tolist(), strict=True):
            is_whole = value.is_integer() and abs(value) < 2**53
            values[name] = int(value) if is_whole else value
        return self.net.with_parameters(values)

    def _one(self, setting: np.ndarray) -> list[float]:
        with self._blaming(setting):
            net = self._net_at(setting)
            result: Any = None
            if not all(map(callable, self.measures)):
                result = self._last = steady_state(net)
            values = []
            for measure, offset in zip(self.measures, self.offsets, strict=True):
                if callable(measure):
                    values.append(_one_number(measure, measure(net)))
                else:
                    values.append(result._mean_above(measure, offset))
            return values


def _one_number(measure: Objective, value: Any) -> float:
    is_numeric = np.size(value) == 1 and np.asarray(value).dtype.kind in "biufO"
    if not (is_numeric and hasattr(np.ravel(value)[0], "__float__")):
        raise PetrilabError(f"a measure's function must return one number, not {excerpt(value)}.")
    number = float(np.ravel(value)[0])
    if math.isnan(number):
        raise PetrilabError(
            f"the function for {title_of(measure)!r} returned NaN (not a number). Look for 0 / 0, or for the "
            "duration of a condition that never holds, and return a number there."
        )
    return number
