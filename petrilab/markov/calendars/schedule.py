"""Cutting time into phases, tick by tick, until they repeat.

A timetable gives the time at which each running clock is due. What happens at random can stop a clock but not
start one, so a timetable holds for a whole phase. Markings whose clocks agree share one timetable, and most
calendars need only one at a time.
"""

import math
from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from scipy.sparse import block_diag, csr_array
from scipy.sparse.csgraph import dijkstra

from petrilab.markov.calendars.clocks import Clocks, NoCalendarError
from petrilab.markov.solvers.phases import Phase, Phases
from petrilab.markov.solvers.rates import Rates
from petrilab.support.errors import LimitError, PetrilabError, listing
from petrilab.support.progress import progress

MAX_PHASES = 10_000
MAX_CELLS = 30_000_000  # states, summed over the phases
_MOST_FIRINGS_AT_ONCE = 1000
HORIZON_ADVICE = (
    "Tie the periods to one parameter, as in delay='1.5 * T', or round them. Or ask for the average up to a "
    "horizon: transient(net, horizon).accumulated(measure) / horizon."
)
Timetable = dict[int, Fraction]


class FrontierError(Exception):
    """The calendar leads to a marking that the search had not yet expanded."""


class _Stage(NamedTuple):
    """The states of a phase: for each timetable, the markings that can occur under it."""

    timetables: list[Timetable]
    supports: list[np.ndarray]

    def signature(self, now: Fraction) -> tuple:
        pairs = zip(self.timetables, self.supports, strict=True)
        return tuple(
            (tuple((clock, due - now) for clock, due in sorted(table.items())), support.tobytes())
            for table, support in pairs
        )


class _Flow(NamedTuple):
    """Probability on its way through a tick: from which state, to where, with which old clocks."""

    origins: np.ndarray
    states: np.ndarray
    survivors: np.ndarray
    chances: np.ndarray

    def where(self, chosen: np.ndarray) -> "_Flow":
        return _Flow(*(part[chosen] for part in self))


class Schedule:
    """Builds the phases of a net's calendar.

    Attributes
    ----------
    opening : array
        By edge of the graph, the firings of delays of zero at time 0.
    """

    def __init__(self, clocks: Clocks, expanded: int) -> None:
        self._clocks, self._expanded = clocks, expanded
        self._size, self._edge_count = clocks.model.graph.size, len(clocks.sources)
        self._instant = sum(1 << clock for clock, delay in enumerate(clocks.delays) if not delay)
        self._random = np.flatnonzero(clocks.model.tangible[clocks.sources] & (clocks.clock_of < 0))
        owners, self._outcomes = clocks.landings.of(self._random)
        self._random = self._random[owners]  # One for each outcome.
        cells = clocks.sources[self._random], clocks.landings.states[self._outcomes]
        values = clocks.model.values[self._random] * clocks.landings.chances[self._outcomes]
        self._rates = Rates.of(csr_array((values, cells), shape=(self._size,) * 2)).matrix()
        self._closures: dict[bytes, np.ndarray] = {}
        self._blocks: dict[tuple, csr_array] = {}
        self.opening = np.zeros(self._edge_count)

    def phases(self, horizon: Fraction | None) -> Phases:
        """Up to where they repeat or, if that comes first, past the horizon."""
        if horizon is None:
            self._require_common_period()
        landings = self._clocks.landings
        _, entries = landings.of(np.array([self._edge_count]))
        start = _Flow(0 * entries, landings.states[entries], 0 * entries, landings.chances[entries])
        now = Fraction(0)
        stage, initial, events = self._tick([({}, start)], now, 1)
        self.opening = events.toarray()[0]
        phases: list[Phase] = []
        seen: dict[tuple, int] = {}
        cells = 0
        with progress("Cutting the calendar", "phases") as report:
            while (repeat := seen.setdefault(stage.signature(now), len(phases))) == len(phases):
                if horizon is not None and now > horizon:
                    return Phases(phases, None, initial.toarray()[0], self._size)
                sites = np.concatenate(stage.supports)
                cells += len(sites)
                if len(phases) == MAX_PHASES or cells > MAX_CELLS:
                    raise self._too_long(len(phases), now, horizon)
                # With no clock left, any length will do for the phase that then repeats.
                dues = [due for table in stage.timetables for due in table.values()]
                end = min(dues, default=now + max(self._clocks.delays, default=0) or Fraction(1))
                following, jump, events = self._tick(list(self._unmoved(stage)), end, len(sites))
                phases.append(Phase(now, end - now, sites, self._block(stage), jump, events))
                stage, now = following, end
                report(len(phases))
        return Phases(phases, repeat, initial.toarray()[0], self._size)

    def _unmoved(self, stage: _Stage) -> Iterator[tuple[Timetable, _Flow]]:
        first = 0
        for table, support in zip(stage.timetables, stage.supports, strict=True):
            origins = np.arange(first, first + len(support))
            yield table, _Flow(origins, support, self._clocks.enabled[support], np.ones(len(support)))
            first += len(support)

    def _tick(
        self, flows: list[tuple[Timetable, _Flow]], now: Fraction, size: int
    ) -> tuple[_Stage, csr_array, csr_array]:
        """Fire all that is due. Return the next stage, the jump into it, and the firings on the way."""
        clocks = self._clocks
        firings = [(np.empty(0, int), np.empty(0, int), np.empty(0))]
        timetables: list[Timetable] = []
        arrivals: list[list[_Flow]] = []
        for old, flow in flows:
            flow = self._settled(flow, sum(1 << clock for clock, due in old.items() if due == now), firings)
            kinds, which = np.unique(
                np.c_[flow.survivors, clocks.enabled[flow.states]], axis=0, return_inverse=True
            )
            rows = np.empty(len(kinds), int)
            for kind, (survivors, enabled) in enumerate(kinds.tolist()):
                table = {clock: old[clock] for clock in clocks.members(survivors)}
                table |= {clock: now + clocks.delays[clock] for clock in clocks.members(enabled & ~survivors)}
                rows[kind] = _merge(timetables, table)
            arrivals += [[] for _ in range(len(timetables) - len(arrivals))]
            for row in np.unique(rows).tolist():
                arrivals[row].append(flow.where(rows[which.ravel()] == row))
        joined = [_joined(parts) for parts in arrivals]
        supports = [self._closure(flow.states) for flow in joined]
        firsts = np.cumsum([0, *map(len, supports)])
        columns = [
            first + np.searchsorted(support, flow.states)
            for first, support, flow in zip(firsts, supports, joined, strict=False)
        ]
        whole = _joined(joined)
        jump = csr_array((whole.chances, (whole.origins, np.concatenate(columns))), shape=(size, firsts[-1]))
        origins, edges, chances = map(np.concatenate, zip(*firings, strict=True))
        events = csr_array((chances, (origins, edges)), shape=(size, self._edge_count))
        return _Stage(timetables, supports), jump, events

    def _settled(
        self, flow: _Flow, due: int, firings: list[tuple[np.ndarray, np.ndarray, np.ndarray]]
    ) -> _Flow:
        """Fire the clocks that are due one at a time, the first in the order of ties first."""
        clocks, landings, settled = self._clocks, self._clocks.landings, []
        for _ in range(_MOST_FIRINGS_AT_ONCE):
            if flow.states.max() >= self._expanded:
                raise FrontierError
            pending = flow.survivors & due | clocks.enabled[flow.states] & self._instant
            settled.append(flow.where(pending == 0))
            flow, pending = flow.where(pending != 0), pending[pending != 0]
            if not len(pending):
                return _joined(settled)
            lowest = np.frexp(pending & -pending)[1] - 1
            edges = clocks.edges(lowest, flow.states)
            firings.append((flow.origins, edges, flow.chances))
            owners, entries = landings.of(edges)
            self._require_restarts(flow.states[owners], entries, lowest[owners])
            survivors = flow.survivors[owners] & landings.survivors[entries]
            chances = flow.chances[owners] * landings.chances[entries]
            flow = _Flow(flow.origins[owners], landings.states[entries], survivors, chances)
            if len(owners) > len(edges):
                flow = _summed(flow)
        names = [clocks.transitions[clock].name for clock in clocks.members(self._instant)]
        raise PetrilabError(
            f"The delays of {listing(names)} are zero, and fire for ever with no time passing."
        )

    def _closure(self, entered: np.ndarray) -> np.ndarray:
        """The markings that can follow at random. None of those steps may start a clock."""
        entered = np.unique(entered)
        if (key := entered.tobytes()) not in self._closures:
            reached = np.isfinite(dijkstra(self._rates, indices=entered, unweighted=True, min_only=True))
            if reached[self._expanded :].any():
                raise FrontierError
            clocks, own = self._clocks, reached[self._clocks.sources[self._random]]
            edges, entries = self._random[own], self._outcomes[own]
            started = clocks.enabled[clocks.landings.states[entries]] & ~clocks.landings.survivors[entries]
            if started.any():
                graph, index = clocks.model.graph, int(np.argmax(started != 0))
                delay = clocks.transitions[clocks.members(int(started[index]))[0]].name
                cause = graph.compiled.transitions[graph.fired[edges[index]]]
                raise NoCalendarError(
                    f"the fixed delay of {delay!r} starts at a random time, when {cause!r} fires in the "
                    f"marking {graph.describe(clocks.sources[edges[index]])}."
                )
            self._require_restarts(clocks.sources[edges], entries)
            clocks.require_single(np.flatnonzero(reached))
            self._closures[key] = np.flatnonzero(reached)
        return self._closures[key]

    def _require_restarts(
        self, sources: np.ndarray, entries: np.ndarray, fired: np.ndarray | None = None
    ) -> None:
        """Refuse a clock that is stopped and would keep its age."""
        clocks = self._clocks
        for clock, transition in enumerate(clocks.transitions):
            if transition.clock == "keep":
                stopped = (clocks.enabled[sources] & ~clocks.landings.survivors[entries]) >> clock & 1
                if (stopped if fired is None else stopped[fired != clock]).any():
                    raise NoCalendarError(
                        f"the fixed delay of {transition.name!r} is interrupted and keeps its age."
                    )

    def _block(self, stage: _Stage) -> csr_array:
        key = tuple(support.tobytes() for support in stage.supports)
        if key not in self._blocks:
            blocks = [self._rates[support][:, support] for support in stage.supports]
            self._blocks[key] = blocks[0] if len(blocks) == 1 else csr_array(block_diag(blocks))
        return self._blocks[key]

    def _require_common_period(self) -> None:
        """Refuse at once the clocks that restart themselves, are never stopped, and seldom meet."""
        clocks, landings = self._clocks, self._clocks.landings
        edges = np.flatnonzero(clocks.model.tangible[clocks.sources] & (clocks.sources < self._expanded))
        owners, entries = landings.of(edges)
        fired = clocks.clock_of[edges][owners]
        renewed = (
            np.where(fired >= 0, 1 << np.maximum(fired, 0), 0) & clocks.enabled[landings.states[entries]]
        )
        stopped = clocks.enabled[clocks.sources[edges][owners]] & ~(landings.survivors[entries] | renewed)
        inside = np.diff(clocks.model.graph.offsets)[landings.states[entries]] > 0
        free = clocks.members(~int(np.bitwise_or.reduce(stopped[inside], initial=0)))
        together = sum(1 << clock for clock in free)
        periods = [clocks.delays[clock] for clock in free if clocks.delays[clock]]
        if len(periods) > 1 and (clocks.enabled & together == together).any():
            scale = math.lcm(*(period.denominator for period in periods))
            common = Fraction(math.lcm(*(int(period * scale) for period in periods)), scale)
            if common > MAX_PHASES * min(periods):
                named = ", ".join(
                    f"{clocks.transitions[clock].name!r} ({float(clocks.delays[clock]):.10g})"
                    for clock in free
                )
                raise LimitError(
                    f"The periods of {named} have no common multiple within {MAX_PHASES:,} ticks. "
                    + HORIZON_ADVICE
                )

    def _too_long(self, count: int, now: Fraction, horizon: Fraction | None) -> LimitError:
        advice = HORIZON_ADVICE if horizon is None else "Ask for an earlier time, or round the delays."
        names = listing(transition.name for transition in self._clocks.transitions)
        return LimitError(
            f"The calendar of {names} has not repeated by time {float(now):g}, after {count:,} phases. The "
            f"limits are {MAX_PHASES:,} phases and {MAX_CELLS:,} states in all. {advice}"
        )


def _merge(timetables: list[Timetable], table: Timetable) -> int:
    """Add a timetable to the first that it agrees with, and return that one's number."""
    for number, other in enumerate(timetables):
        if all(other.get(clock, due) == due for clock, due in table.items()):
            other.update(table)
            return number
    timetables.append(table)
    return len(timetables) - 1


def _joined(flows: list[_Flow]) -> _Flow:
    return flows[0] if len(flows) == 1 else _Flow(*map(np.concatenate, zip(*flows, strict=True)))


def _summed(flow: _Flow) -> _Flow:
    """With the parts that have come to the same point added up."""
    keys, which = np.unique(np.c_[flow.origins, flow.states, flow.survivors], axis=0, return_inverse=True)
    return _Flow(*keys.T, np.bincount(which.ravel(), flow.chances))  # type: ignore[call-arg]
