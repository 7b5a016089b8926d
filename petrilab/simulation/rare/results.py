"""What a simulation of rare events tells."""

import math
from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np

from petrilab.simulation.estimates import Estimate
from petrilab.simulation.rare.cycles import AREA, AWAY, BEFORE, HELD, HITS, LATE, STARTS, TIME, Totals
from petrilab.simulation.rare.guide import Guide
from petrilab.simulation.results import Simulation
from petrilab.support.errors import PetrilabError, warn

CYCLES_PER_RUN = 100
TRUSTED_SIZE = 50  # With fewer effective cycles, the variance itself is too uncertain for an interval.
_ROUNDING = 1e-12  # An estimate with no variance still has this relative error.
_MOST_DELAY = 0.1  # as a share of the horizon, for `reached`


def effective_size(totals: np.ndarray, squares: float) -> float:
    """Kish's effective sample size: how many cycles of equal weight would be as precise."""
    return float(abs(totals).sum() ** 2 / squares) if squares else 0.0


@dataclass(frozen=True, eq=False, repr=False)
class RareSimulation(Simulation):
    """The estimates of ``simulate(..., rare=True)``. Averages are those of the long run.

    A run is 100 cycles. Without a horizon, `horizon` is infinite.
    """

    _guide: Guide
    _cycles: Totals  # by run
    _squares: Totals  # summed over all cycles
    _lead: Totals | None  # by run, from the initial marking to the home marking if they differ

    @property
    def runs(self) -> int:
        """The number of runs, each of 100 cycles."""
        return len(self._time)

    @property
    def method(self) -> str:
        """Where the intervals come from."""
        return "importance sampling over regenerative cycles"

    @property
    def effective_sample_size(self) -> dict[str, float]:
        """For each measure, how many cycles of equal weight its estimate is worth. Under 50 is too few.

        With ``until=`` it is that of the time until then.
        """
        if self._until is not None:
            return {self._until: self._size(self._until, HITS)}
        return {name: self._size(name, AREA) for name in self.measures}

    @property
    def tokens(self) -> dict[str, Estimate]:
        """The mean tokens in every place. An estimate from too few cycles has no upper bound."""
        states = self._guide.states
        markings, found = states.markings[: self._guide.size], {}
        for index, name in enumerate(states.compiled.places):
            areas, base = self._cycles.tokens[:, index], markings[self._guide.home, index]
            found[name] = self._average(areas, base)
            is_constant = self._guide.is_whole and (markings[:, index] == base).all()
            if not is_constant and effective_size(areas, self._squares.tokens[index]) < TRUSTED_SIZE:
                found[name] = Estimate(found[name].mean, 0.0, math.inf)
        return found

    def __getitem__(self, measure: str) -> Estimate:
        index = self._index(measure)
        estimate = self._average(self._column(measure, AREA), self._at_home(measure))
        return self._checked(estimate, measure, AREA, 1 if self._job.layout.conditions[index] else math.inf)

    def probability(self, measure: str) -> Estimate:
        """The share of time in which a measure is not zero."""
        changed = self._column(measure, HELD)
        estimate = self._average(-changed, 1) if self._at_home(measure) else self._average(changed)
        return self._checked(estimate, measure, HELD, most=1)

    def throughput(self, transition: str) -> Estimate:
        """The firings of a transition per unit of time. From too few cycles it has no upper bound."""
        columns = self._job.layout.compiled.numbers(transition)
        firings = self._cycles.firings[:, columns].sum(axis=1)
        # The squares of several colours' sum are not kept. Minkowski's inequality bounds them.
        squares = np.sqrt(self._squares.firings[columns]).sum() ** 2
        estimate = self._average(firings)
        if effective_size(firings, squares) < TRUSTED_SIZE:
            return Estimate(estimate.mean, 0.0, math.inf)
        return estimate

    def frequency(self, measure: str) -> Estimate:
        """How often a condition starts to hold, per unit of time. Spells of no length do not count."""
        return self._checked(self._average(self._column(measure, STARTS)), measure, STARTS)

    def duration(self, measure: str, holding: bool = True) -> Estimate:
        """The mean length of an episode in which a condition holds or, with ``holding=False``, does not."""
        self._require_long_run()
        changed = self._column(measure, HELD)
        times = self._time - changed if bool(self._at_home(measure)) == holding else changed
        return self._checked(self._ratio(times, self._column(measure, STARTS)), measure, STARTS)

    def first(self, measure: str) -> Estimate:
        """The mean time until a condition first holds, however far beyond the horizon that is."""
        time = self._from_home(measure)
        if self._lead is None:
            return time
        lead, missed = self._lead_in(measure, BEFORE), self._missed_on_lead_in(measure)
        parts = zip(vars(lead).values(), vars(missed).values(), vars(time).values(), strict=True)
        return Estimate(*(before + (chance * after if chance else 0) for before, chance, after in parts))

    def reached(self, measure: str) -> Estimate:
        """The probability that a condition holds at some moment before the horizon.

        The time until then is exponential, but for the time spent away from the home marking. The interval
        is widened by that time's share of the horizon.
        """
        if self.horizon == math.inf:
            raise PetrilabError("reached() needs the time by which. Give simulate a horizon=.")
        time, margin = self._from_home(measure), self._settling(measure) / self.horizon
        if margin > _MOST_DELAY:
            raise PetrilabError(
                f"With rare=True, reached({measure!r}) needs a horizon that is many repairs long, here "
                f"{self._settling(measure) / _MOST_DELAY:.2g} or more. Use transient or first_passage."
            )
        means = time.mean, time.high * (1 + margin) / (1 - margin**2), time.low / (1 + margin)
        chances = [-math.expm1(-self.horizon / mean) if mean else 1.0 for mean in means]
        if self._lead is not None:
            early = vars(self._lead_in(measure, HITS)).values()
            chances = [min(1.0, hit + (1 - hit) * late) for hit, late in zip(early, chances, strict=True)]
        return Estimate(*chances)

    def count(self, transition: str) -> NoReturn:
        """Refused, since cycles have no fixed length."""
        _refuse("count", "Multiply throughput() by a time.")

    def episodes(self, measure: str, holding: bool = True) -> NoReturn:
        """Refused, since the episodes are not a fair sample."""
        _refuse("episodes", "duration() gives their mean length.")

    def curve(self, measure: str) -> NoReturn:
        """Refused, since cycles do not follow one clock."""
        _refuse("curve", "Use transient, or simulate without rare=.")

    def trace(self, events: int = 200) -> NoReturn:
        """Refused, since the cycles are not typical."""
        _refuse("trace", "Simulate without rare=.")

    def to_frame(self) -> Any:
        """One row for each measure, place and transition. With ``until=``, one for the time until then."""
        if self._until is None:
            return super().to_frame()
        import pandas

        return pandas.DataFrame([{"kind": "first", "name": self._until} | vars(self.first(self._until))])

    def __repr__(self) -> str:
        sizes = self.effective_sample_size.values()
        size = f"effective sample size {min(sizes):,.0f}, " if sizes else ""
        cycles = self.runs * CYCLES_PER_RUN
        return f"<Simulation of {self.net.name!r}: {cycles:,} cycles, {size}seed {self.seed}>"

    @property
    def _until(self) -> str | None:
        return None if self._job.halting < 0 else self.measures[self._job.halting]

    @property
    def _time(self) -> np.ndarray:
        return self._cycles.times[:, TIME]

    def _column(self, measure: str, column: int) -> np.ndarray:
        return self._cycles.measures[:, self._index(measure), column]

    def _size(self, measure: str, column: int) -> float:
        squares = self._squares.measures[self._index(measure), column]
        return effective_size(self._column(measure, column), squares)

    def _at_home(self, measure: str) -> float:
        return float(self._guide.states.values[self._guide.home, self._index(measure)])

    def _is_constant(self, measure: str, column: int = AREA) -> bool:
        """Whether the guide holds every marking, and shows that a measure has nothing to estimate."""
        index, guide = self._index(measure), self._guide
        values, at_home = guide.states.values[: guide.size, index], self._at_home(measure)
        if column == AREA:
            values = values[~guide.states.vanishing[: guide.size]]
            return guide.is_whole and (values == at_home).all() and not self._job.bounties[index].any()
        return guide.is_whole and bool(((values != 0) == (at_home != 0)).all())

    def _require_long_run(self) -> None:
        if self._until is not None:
            raise PetrilabError(
                f"With rare=True and until=, cycles stop early, so only first({self._until!r}) and "
                f"reached({self._until!r}) are known. For averages too, name it in measures= instead."
            )

    def _ratio(self, amounts: np.ndarray, sizes: np.ndarray) -> Estimate:
        mean, low, high = vars(self._estimator.ratio(amounts, sizes)).values()
        margin = 0 if math.isnan(mean) else _ROUNDING * abs(mean)
        return Estimate(mean, low - margin if low else low, high + margin)

    def _average(self, areas: np.ndarray, base: float = 0) -> Estimate:
        self._require_long_run()
        return Estimate(*(float(base + value) for value in vars(self._ratio(areas, self._time)).values()))

    def _checked(self, estimate: Estimate, measure: str, column: int, most: float = math.inf) -> Estimate:
        """The estimate, with a warning if too few cycles bear on it."""
        size = self._size(measure, column)
        if size < TRUSTED_SIZE and not self._is_constant(measure, column):
            warn(
                f"Measure {measure!r} has an effective sample size of {size:.0f}, under {TRUSTED_SIZE}, so "
                "neither its estimate nor its interval can be trusted. Give more runs=, and check that "
                "exponential failures can bring it about."
            )
            if not size:
                return Estimate(estimate.mean, 0.0 if not estimate.mean < 0 else -math.inf, most)
        return Estimate(min(estimate.mean, most), estimate.low, min(estimate.high, most))

    def _from_home(self, measure: str) -> Estimate:
        """The mean time to a condition: a cycle's time before it, over the chance that a cycle meets it."""
        self._index(measure)
        if self._until not in (None, measure):
            self._require_long_run()
        if self._at_home(measure):
            return Estimate(0.0, 0.0, 0.0)
        if self._is_constant(measure, HITS):
            return Estimate(math.inf, math.inf, math.inf)
        rate = self._ratio(self._column(measure, HITS), self._column(measure, BEFORE))
        mean, low, high = vars(self._checked(rate, measure, HITS)).values()
        return Estimate(1 / mean if mean else math.nan, 1 / high, 1 / low if low else math.inf)

    def _lead_in(self, measure: str, column: int) -> Estimate:
        assert self._lead is not None
        totals = self._lead.measures[:, self._index(measure), column]
        return self._ratio(totals, np.full(self.runs, float(CYCLES_PER_RUN)))

    def _missed_on_lead_in(self, measure: str) -> Estimate:
        mean, low, high = (max(0.0, 1 - hit) for hit in vars(self._lead_in(measure, HITS)).values())
        return Estimate(mean * (mean > _ROUNDING), high, low * (low > 4 * _ROUNDING))

    def _settling(self, measure: str) -> float:
        """About how long it takes, from the start, until a condition comes about at its steady rate."""
        hits = self._column(measure, HITS).sum()
        late = self._column(measure, LATE).sum() / hits if hits else 0
        lead = 0 if self._lead is None else self._lead.times[:, TIME].mean() / CYCLES_PER_RUN
        return float(late + lead + self._cycles.times[:, AWAY].sum() / self._time.sum())


def _refuse(method: str, advice: str) -> NoReturn:
    raise PetrilabError(f"{method}() is not available with rare=True, which weights its cycles. {advice}")
