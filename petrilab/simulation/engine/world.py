"""The state of a run."""

from typing import NamedTuple

import numpy as np

from petrilab.simulation.engine.calendar import NEWER, NONE, OLDER, OWNER, POSITION, Calendar, remove
from petrilab.support.kernels import step

# Why the loop returned. From UNDEFINED on it is an error, and counters[CULPRIT] says whose.
GOING, PAUSED, CHECKPOINT, NEEDS_CLOCKS, NEEDS_STOCK, NEEDS_TOKENS, EPISODES_FULL = range(7)
UNDEFINED, OVERFLOW, ENDLESS, AMBIGUOUS = range(7, 11)
# The entries of `World.counters`.
WAITING, RUNNING, FREE, READY, UNSETTLED, EPISODES, EVENTS, INSTANT, CULPRIT, BLURRED = range(10)
# The columns of `World.status`. SLOT is an immediate transition's place among the ready ones.
QUEUED, OPEN, COUNT, NEWEST, PAUSED_CLOCK, SLOT = range(6)
# The columns of `World.measures`. Those from AREA on are totals. SPELL is when the episode began,
# negated if that was during the warm-up.
VALUE, SINCE, SETTLED, SPELL, FIRST, AREA, HELD, STARTS, ENDS = range(9)


class World(NamedTuple):
    """Everything that changes in a run."""

    counters: np.ndarray
    now: np.ndarray  # the time, when the totals began, and what rounding took from the time
    random: np.ndarray
    marking: np.ndarray
    stack: np.ndarray
    amounts: np.ndarray  # the changes and updates of one firing
    status: np.ndarray
    speeds: np.ndarray
    queue: np.ndarray  # the watchers that have been woken
    ready: np.ndarray  # the enabled immediate transitions
    unsettled: np.ndarray  # the measures that changed at this instant
    watching: np.ndarray
    watch_end: np.ndarray
    link_at: np.ndarray
    calendar: Calendar
    stocks: np.ndarray
    stock_left: np.ndarray
    areas: np.ndarray  # for each place: the integral of its tokens, and until when
    firings: np.ndarray
    measures: np.ndarray
    episodes: np.ndarray  # rows of a random key, a series and a duration
    thresholds: np.ndarray  # for each series, the key below which an episode is kept
    trace: np.ndarray  # rows of a time and a transition


@step
def stop_clock(world: World, clock: int, keep: bool) -> None:
    """Take a clock off the calendar. With `keep` it waits for its transition's next start."""
    clocks = world.calendar.clocks
    transition, older, newer = clocks[clock, OWNER], clocks[clock, OLDER], clocks[clock, NEWER]
    if older != NONE:
        clocks[older, NEWER] = newer
    if newer != NONE:
        clocks[newer, OLDER] = older
    else:
        world.status[transition, NEWEST] = older
    world.status[transition, COUNT] -= 1
    if keep:
        world.calendar.left[clock] = world.calendar.due[clocks[clock, POSITION]] - world.now[0]
        clocks[clock, OLDER] = world.status[transition, PAUSED_CLOCK]
        world.status[transition, PAUSED_CLOCK] = clock
    else:
        clocks[clock, OLDER] = world.counters[FREE]
        world.counters[FREE] = clock
    world.counters[RUNNING] -= 1
    remove(world.calendar, clocks[clock, POSITION], world.counters[RUNNING])
