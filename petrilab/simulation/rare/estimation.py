"""Adding cycles until the estimates of rare events are good enough."""

import math
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from petrilab.markov.rewards import Reward
from petrilab.simulation.rare.cycles import AREA, HITS, Batch, Totals
from petrilab.simulation.rare.guide import Guide
from petrilab.simulation.rare.results import CYCLES_PER_RUN, TRUSTED_SIZE, RareSimulation
from petrilab.simulation.rare.states import States
from petrilab.simulation.runs import Harvest, Job
from petrilab.support.errors import warn
from petrilab.support.progress import progress

_FEWEST_RUNS = 30  # for the skewness that the intervals use
_WANTED_SIZE = 4 * TRUSTED_SIZE
_PATIENCE = 2000  # the runs spent unasked on reaching that size, or on a measure that is never seen
_BATCH_CELLS = 2_000_000  # cycles times transitions times aims, which bounds the memory
_BATCH_RUNS = 100
_SPARE_CELLS = 5_000_000  # Markings beyond the guide are forgotten once they fill this many.
_SHORT_HORIZON = 20  # in settling times; the start then moves an average by 5 % or so


class _Sample:
    """The totals of the runs made so far."""

    def __init__(self, job: Job, guide: Guide) -> None:
        self.job, self.guide, self.random = job, guide, np.random.default_rng(job.seed)
        self.runs = self.events = 0
        self.cycles: list[Totals] = []
        self.leads: list[Totals] = []
        self.squares: list[Any] = [0.0] * len(Totals._fields)
        self._width = len(guide.states.compiled.transitions) + len(guide.states.compiled.places)

    def add(self, wanted: int) -> None:
        """Make a batch of at most so many runs."""
        cells = self._width * (1 + len(self.job.names)) * CYCLES_PER_RUN
        runs = min(wanted, _BATCH_RUNS, math.ceil(_BATCH_CELLS / cells))
        totals = self._batch(self.guide.home, runs)
        totals.measures[:, :, AREA] += totals.firings @ self.job.bounties.T
        self.squares = [old + (new**2).sum(axis=0) for old, new in zip(self.squares, totals, strict=True)]
        self.cycles.append(_by_run(totals, runs))
        if self.guide.home != 0:
            self.leads.append(_by_run(self._batch(0, runs), runs))
        self.runs += runs

    def _batch(self, start: int, runs: int) -> Totals:
        guide = self.guide
        if (guide.states.size - guide.size) * self._width > _SPARE_CELLS:
            guide.states.forget(guide.size)
        batch = Batch(guide, start, runs * CYCLES_PER_RUN, self.random)
        totals = batch.run()
        self.events += batch.events
        return totals

    def result(self, horizon: float, warmup: float, confidence: float) -> RareSimulation:
        """The estimates so far."""
        job, nothing = self.job, np.empty(0)
        harvest = Harvest(job.empty_rows(0), nothing, self.events, 0)
        common = job, harvest, nothing, job.names, horizon, warmup, confidence, job.seed
        lead = _joined(self.leads) if self.leads else None
        return RareSimulation(*common, self.guide, _joined(self.cycles), Totals(*self.squares), lead)


def _by_run(totals: Totals, runs: int) -> Totals:
    return Totals(*(table.reshape(runs, CYCLES_PER_RUN, *table.shape[1:]).sum(axis=1) for table in totals))


def _joined(parts: list[Totals]) -> Totals:
    return Totals(*map(np.concatenate, zip(*parts, strict=True)))


def _estimates(result: RareSimulation) -> dict[str, tuple[float, float]]:
    """The effective sample size and the precision of each measure that is not known to be constant."""
    column, estimate = (AREA, result.__getitem__) if result._until is None else (HITS, result.first)
    return {
        name: (size, estimate(name).precision)
        for name, size in result.effective_sample_size.items()
        if not result._is_constant(name, column)
    }


def _runs_needed(done: int, size: float, reached: float, precision: float) -> int:
    if not size:
        return min(_PATIENCE, 10 * done)
    needed = min(_PATIENCE, 1.2 * done * _WANTED_SIZE / size) if size < _WANTED_SIZE else 0
    if reached > precision:
        needed = max(needed, done * max(1.25, 1.1 * (reached / precision) ** 2))
    return math.ceil(min(needed, 10 * done))


def estimate_rare(
    job: Job,
    measures: Mapping[str, Any],
    runs: int,
    max_runs: int,
    precision: float,
    horizon: float,
    warmup: float,
    confidence: float,
) -> RareSimulation:
    """Simulate weighted cycles. An infinite precision or horizon stands for none."""
    values = {name: item.states if isinstance(item, Reward) else item for name, item in measures.items()}
    sample = _Sample(job, Guide(States(job.layout, values), job.bounties, job.halting))
    runs = max(runs, _FEWEST_RUNS)
    with progress("Simulating", "cycles") as report:
        while sample.runs < runs:
            while sample.runs < runs:
                sample.add(runs - sample.runs)
                report(sample.runs * CYCLES_PER_RUN)
            result = sample.result(horizon, warmup, confidence)
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", UserWarning)  # More runs may follow.
                needs = [_runs_needed(runs, *pair, precision) for pair in _estimates(result).values()]
            runs = min(max_runs, max(needs, default=0))
    for name, (size, reached) in _estimates(result).items():
        if size and reached > precision:
            warn(f"After max_runs={max_runs:,} runs, measure {name!r} is within {reached:.2%} only.")
        if result._until is None and horizon < _SHORT_HORIZON * result._settling(name):
            warn(
                f"With rare=True, measure {name!r} is an average over the long run. The horizon of "
                f"{horizon:g} is so short that the average up to then may differ."
            )
    return result
