"""Making runs and gathering their totals.

Runs are made in groups, and a group's totals are one row of observations. Groups depend only on the
request, and each starts from a fresh world, so the rows do not depend on who makes them.
"""

import threading
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from petrilab.net.compiled.program import STACK_SIZE
from petrilab.net.markings import describe
from petrilab.simulation.engine import world as state
from petrilab.simulation.engine.calendar import NONE, OLDER, Calendar
from petrilab.simulation.engine.loop import MAX_INSTANT_FIRINGS, advance, restart
from petrilab.simulation.engine.plan import Layout, Plan
from petrilab.simulation.engine.refusals import ambiguity
from petrilab.simulation.engine.tallies import integrate
from petrilab.simulation.engine.tokens import WHERE, Fleet, new_fleet
from petrilab.simulation.engine.world import AREA, EVENTS, FIRST, SETTLED, SPELL, VALUE, World
from petrilab.support.errors import LimitError, PetrilabError, listing
from petrilab.support.kernels import kernel
from petrilab.support.numba_internals import bare

MAX_EPISODES = 10_000
MAX_CLOCKS = 10_000_000
# What happens at a checkpoint. Any other action is the number of a time at which measures are sampled.
DISCARD, END_BATCH, END_RUN = -1, -2, -3
# The columns of `Rows.totals`, and of `Rows.measures` after the four totals of the loop.
RUNS, TIME = range(2)
# CUT_OFF is the age of the episodes that a run's end cut off, less that of those that the warm-up's end did.
# It is for a measure that does not hold, and the next column for one that does.
SEEN, FIRST_TIME, CUT_OFF = 4, 5, 6
_JUST_AFTER_ZERO = 1e-300  # so that the start of an episode at time 0 can be negated
_STOCK = 4096
_DONE = -1


class Rows(NamedTuple):
    """Totals, with one row a group of runs or a batch of a single run."""

    totals: np.ndarray
    tokens: np.ndarray
    firings: np.ndarray
    measures: np.ndarray  # by measure and column
    curves: np.ndarray  # by time and measure


class Harvest(NamedTuple):
    """What some groups yield. `episodes` holds a uniform sample of each series, by their lowest keys."""

    rows: Rows
    episodes: np.ndarray
    events: int
    blurred: int  # the delays that were too short for the clock's precision


@dataclass(frozen=True, eq=False)
class Job:
    """All that a worker needs."""

    layout: Layout
    names: tuple[str, ...]
    seed: int
    times: np.ndarray  # of the checkpoints
    actions: np.ndarray
    halting: int
    bounties: np.ndarray  # by measure and transition: what a firing earns

    def empty_rows(self, groups: int) -> Rows:
        """Room for the totals of some groups."""
        rows, plan = groups * int(np.isin(self.actions, (END_BATCH, END_RUN)).sum()), self.layout.plan
        shapes = (
            (2,),
            (len(plan.initial),),
            (len(plan.numbers),),
            (len(self.layout.names), 8),
            (int((self.actions >= 0).sum()), len(self.layout.names)),
        )
        return Rows(*(np.zeros((rows, *shape)) for shape in shapes))


@kernel
def _run_group(
    plan: Plan, world: World, fleet: Fleet | None, job: tuple, rows: Rows, cursor: np.ndarray, last_event: int
) -> int:
    """The cursor: the run, the run to stop before, the next checkpoint or -1, the first row, the row."""
    times, actions, halting = job
    while cursor[0] < cursor[1]:
        if cursor[2] < 0:
            restart(plan, world, fleet, cursor[0])
            cursor[2], cursor[4], world.now[1] = 0, cursor[3], 0.0
            last_event -= 1 + len(world.status) // 4
        outcome = advance(plan, world, fleet, times[cursor[2]], halting, last_event)
        if outcome != state.CHECKPOINT:
            return outcome
        action, row, now = actions[cursor[2]], cursor[4], world.now[0]
        cursor[2] += 1
        if action >= 0:
            for index in range(len(world.measures)):
                rows.curves[row, action, index] += world.measures[index, VALUE]
            continue
        share = 0.0 if action == DISCARD else 1.0
        rows.totals[row, TIME] += share * (now - world.now[1])
        world.now[1] = now
        for place in range(len(world.marking)):
            rows.tokens[row, place] += share * (
                world.areas[place, 0] + world.marking[place] * (now - world.areas[place, 1])
            )
            world.areas[place, 0], world.areas[place, 1] = 0.0, now
        for transition in range(len(world.firings)):
            rows.firings[row, transition] += share * world.firings[transition]
            world.firings[transition] = 0
        for index in range(len(world.measures)):
            integrate(world.measures, index, now)
            for column in range(SEEN):
                rows.measures[row, index, column] += share * world.measures[index, AREA + column]
                world.measures[index, AREA + column] = 0.0
            began, cut_off = abs(world.measures[index, SPELL]), CUT_OFF + int(world.measures[index, SETTLED])
            if action == DISCARD:
                rows.measures[row, index, cut_off] -= now - began
                world.measures[index, SPELL] = -max(began, _JUST_AFTER_ZERO)
            elif action == END_RUN:
                rows.measures[row, index, cut_off] += now - began
                first = world.measures[index, FIRST]
                rows.measures[row, index, SEEN] += first <= now
                rows.measures[row, index, FIRST_TIME] += first if first <= now else now
        if action == END_BATCH:
            cursor[4] += 1
        elif action == END_RUN:
            rows.totals[row, RUNS] += 1
            cursor[0], cursor[2] = cursor[0] + 1, -1
    return _DONE


def thinned(episodes: np.ndarray) -> np.ndarray:
    """The MAX_EPISODES rows of each series with the lowest keys, in the order of series and key."""
    episodes = episodes[np.lexsort((episodes[:, 0], episodes[:, 1]))]
    return episodes[np.arange(len(episodes)) - np.searchsorted(episodes[:, 1], episodes[:, 1]) < MAX_EPISODES]


class _Worker:
    """Drives the compiled loop, and gives it what it stops for."""

    def __init__(self, job: Job, trace: int = 0) -> None:
        self.job, self.plan = job, job.layout.plan
        plan, measures = self.plan, len(job.layout.names)
        transitions, watchers, stocks = len(plan.numbers), len(plan.watchers), len(job.layout.stocked)

        def integers(*shape: int) -> np.ndarray:
            return np.zeros(shape, np.int64)

        # The padding keeps two threads' busiest arrays out of one line of the processor's cache.
        self.world = World(
            counters=integers(160)[:10],
            now=np.zeros(160)[:3],
            random=np.zeros(160, np.uint64)[:6],
            marking=integers(len(plan.initial) + 160)[: len(plan.initial)],
            stack=np.zeros(STACK_SIZE + len(plan.registers)),
            amounts=np.zeros(len(plan.rule.changes) + len(plan.updates) + 160),
            status=integers(watchers, 6),
            speeds=np.zeros(transitions + 160)[:transitions],
            queue=integers(watchers + 160),
            ready=integers(transitions + 160),
            unsettled=integers(measures + 160),
            watching=job.layout.watching.copy(),
            watch_end=job.layout.watch_end.copy(),
            link_at=integers(len(plan.links) + 160),
            calendar=Calendar(
                *(
                    np.zeros((transitions + 1, *shape), kind)
                    for shape, kind in (((), float), ((), np.int64), ((5,), np.int64), ((), float))
                )
            ),
            stocks=np.zeros((stocks, _STOCK)),
            stock_left=integers(stocks),
            areas=np.zeros((len(plan.initial), 2)),
            firings=np.zeros(transitions + 160)[:transitions],
            measures=np.zeros((measures + 16, 9))[:measures],
            episodes=np.empty((4 * len(job.names) * MAX_EPISODES + measures, 3)),
            thresholds=np.ones(2 * measures),
            trace=np.zeros((trace, 2)),
        )
        self.world.thresholds[2 * len(job.names) :] = 0  # The parts of measures need no episodes.
        self.fleet = None if job.layout.claims is None else new_fleet(job.layout.claims, transitions + 1)
        self.world.random[5] = np.random.SeedSequence(job.seed).generate_state(1, np.uint64)[0]
        self._make_views()

    def _make_views(self) -> None:
        checkpoints = self.job.times, self.job.actions, self.job.halting
        self.views = bare((self.plan, self.world, self.fleet, checkpoints))

    def run(
        self,
        first: int,
        count: int,
        rows: Rows,
        row: int,
        stop: threading.Event | None,
        most_events: int = 2**62,
    ) -> None:
        """Make one group of runs."""
        job, world = self.job, self.world
        world.watching[:], world.watch_end[:] = job.layout.watching, job.layout.watch_end
        world.status[:] = world.stock_left[:] = 0
        cursor, refills = np.array([first, first + count, -1, row, row], np.int64), [0] * len(world.stocks)
        stride = max(
            1000,
            2**24 // (32 + len(self.plan.programs) + len(self.plan.rule.programs) + len(world.status) // 4),
        )
        while not (stop is not None and stop.is_set()) and world.counters[EVENTS] < most_events:
            last_event = min(world.counters[EVENTS] + stride, most_events + len(world.status))
            outcome = _run_group(*self.views, rows, cursor, last_event)
            if outcome == _DONE:
                return
            if outcome == state.NEEDS_STOCK:
                self._restock(first, refills)
            elif outcome == state.NEEDS_CLOCKS:
                self._add_clocks()
            elif outcome == state.NEEDS_TOKENS and self.fleet is not None:
                self._add_tokens(self.fleet)
            elif outcome == state.EPISODES_FULL:
                self.episodes()
            elif outcome != state.PAUSED:
                raise self._failure(outcome)

    def episodes(self) -> np.ndarray:
        """Thin the episodes so far, and from now on take only those that could stay."""
        world = self.world
        kept = thinned(world.episodes[: world.counters[state.EPISODES]])
        world.episodes[: len(kept)], world.counters[state.EPISODES] = kept, len(kept)
        series, counts = np.unique(kept[:, 1].astype(int), return_counts=True)
        world.thresholds[series[counts == MAX_EPISODES]] = kept[
            np.cumsum(counts)[counts == MAX_EPISODES] - 1, 0
        ]
        return kept

    def _restock(self, group: int, refills: list[int]) -> None:
        stock = int(self.plan.numbers[self.world.counters[state.CULPRIT], 1])
        size = min(_STOCK, 32 * 4 ** min(refills[stock], 4))
        random = np.random.default_rng([self.job.seed, group, stock, refills[stock]])
        self.world.stocks[stock, :size] = np.maximum(
            self.job.layout.stocked[stock].rvs(size=size, random_state=random), 0
        )
        self.world.stock_left[stock], refills[stock] = size, refills[stock] + 1

    def _add_clocks(self) -> None:
        calendar = self.world.calendar
        size = len(calendar.due)
        if size >= MAX_CLOCKS:
            name = self.job.layout.compiled.transitions[self.world.counters[state.CULPRIT]]
            raise LimitError(
                f"Transition {name!r} needs more than the limit of {MAX_CLOCKS:,} clocks, "
                "one for each busy server."
            )
        for array in calendar:
            array.resize((2 * size, *array.shape[1:]), refcheck=False)
        calendar.clocks[size:, OLDER] = np.append(np.arange(size + 1, 2 * size), NONE)
        self.world.counters[state.FREE] = size
        if self.fleet is not None:
            self.fleet.first_seat.resize(2 * size, refcheck=False)
        self._make_views()

    def _add_tokens(self, fleet: Fleet) -> None:
        place = fleet.table.places[fleet.counters[WHERE], 0]
        if max(len(fleet.tokens), self.world.marking[place]) >= MAX_CLOCKS:
            raise LimitError(
                f"Place {self.job.layout.compiled.places[place]!r} takes the net past the limit of "
                f"{MAX_CLOCKS:,} tokens that are followed one by one, for a delay with several servers and "
                "a rival. If it is a stock that never runs out, leave it out."
            )
        for array in fleet.members, fleet.tokens, fleet.arrivals, fleet.seats, fleet.kept:
            array.resize((2 * len(array), *array.shape[1:]), refcheck=False)
        self._make_views()

    def _failure(self, outcome: int) -> PetrilabError:
        world, compiled = self.world, self.job.layout.compiled
        marking, culprit = world.marking[: len(compiled.places)], int(world.counters[state.CULPRIT])
        where = f"at time {world.now[0]:g}, in the marking {describe(compiled.marking(marking))}"
        if outcome == state.AMBIGUOUS and self.fleet is not None:
            return ambiguity(compiled, self.fleet, culprit, where)
        if outcome == state.OVERFLOW:
            return compiled.too_many_tokens(int(np.argmax(marking)))
        if outcome == state.ENDLESS:
            before, world.counters[state.INSTANT] = world.firings.copy(), 0
            advance(*self.views[:3], world.now[0], self.job.halting, world.counters[EVENTS] + 10_000)
            return LimitError(
                "An endless loop in zero time: "
                f"{where}, {listing(compiled.names(np.flatnonzero(world.firings > before)))} "
                f"fired over {MAX_INSTANT_FIRINGS:,} times, the limit. "
                "Give one of them a delay, or the loop a way out."
            )
        if culprit >= len(compiled.transitions):
            name = self.job.layout.names[culprit - len(compiled.transitions)]
            return PetrilabError(f"Measure {name!r} has no value {where}.")
        return PetrilabError(
            f"Transition {compiled.transitions[culprit]!r} cannot be evaluated {where}: "
            "its rate or weight is "
            "negative, or a guard, arc weight or update is undefined."
        )


def run_groups(job: Job, groups: list[tuple[int, int]], stop: Any = None) -> Harvest:
    """Make groups of runs, each given by its first run and its size."""
    worker, rows = _Worker(job), job.empty_rows(len(groups))
    for row, (first, count) in enumerate(groups):
        worker.run(first, count, rows, row, stop)
    return Harvest(rows, worker.episodes(), *worker.world.counters[[EVENTS, state.BLURRED]].tolist())


def first_events(job: Job, count: int) -> tuple[np.ndarray, float]:
    """Repeat the first run, for the time and transition of its first events and how far it got."""
    worker = _Worker(job, trace=count)
    worker.run(0, 1, job.empty_rows(1), 0, None, most_events=count)
    events = int(worker.world.counters[EVENTS])
    trace = worker.world.trace[:events]
    return trace, float(trace[-1, 0] if events >= count else worker.world.now[0])
