"""A run's totals: the integral of each measure, when it first held, and its episodes."""

import math

import numpy as np

from petrilab.net.compiled.program import run
from petrilab.simulation.engine import sampling
from petrilab.simulation.engine.plan import (
    PROGRAM,
    Plan,
)
from petrilab.simulation.engine.world import (
    AREA,
    ENDS,
    EPISODES,
    FIRST,
    GOING,
    HELD,
    OPEN,
    SETTLED,
    SINCE,
    SPELL,
    STARTS,
    UNDEFINED,
    UNSETTLED,
    VALUE,
    World,
)
from petrilab.support.kernels import step


@step
def integrate(measures: np.ndarray, index: int, now: float) -> None:
    """Bring a measure's integrals up to now."""
    span = now - measures[index, SINCE]
    measures[index, AREA] += measures[index, VALUE] * span
    measures[index, HELD] += span * (measures[index, VALUE] != 0)
    measures[index, SINCE] = now


@step
def observe(plan: Plan, world: World, watcher: int) -> int:
    """Take a measure's new value."""
    index, now = watcher - len(plan.numbers), world.now[0]
    value = run(plan.programs, plan.watchers[watcher, PROGRAM], world.marking, world.stack)
    if math.isnan(value):
        return UNDEFINED
    integrate(world.measures, index, now)
    world.measures[index, VALUE] = value
    if value != 0 and world.measures[index, FIRST] > now:
        world.measures[index, FIRST] = now
    if (value != 0) != world.measures[index, SETTLED] and not world.status[watcher, OPEN]:
        world.status[watcher, OPEN] = 1
        world.unsettled[world.counters[UNSETTLED]] = index
        world.counters[UNSETTLED] += 1
    return GOING


@step
def settle(plan: Plan, world: World) -> None:
    """Time is about to pass, so what changed at this instant starts or ends an episode."""
    measures, now = world.measures, world.now[0]
    for position in range(world.counters[UNSETTLED]):
        index = world.unsettled[position]
        world.status[len(plan.numbers) + index, OPEN] = 0
        holds = int(measures[index, VALUE] != 0)
        if holds == measures[index, SETTLED]:
            continue
        if now > 0:
            measures[index, STARTS if holds else ENDS] += 1
        if measures[index, SPELL] >= 0:
            _sample_episode(world, 2 * index + holds, now - measures[index, SPELL])
        measures[index, SETTLED] = holds
        measures[index, SPELL] = now
    world.counters[UNSETTLED] = 0


@step
def _sample_episode(world: World, series: int, duration: float) -> None:
    """Keep an episode if its random key is small enough. Keys have a stream of their own (SplitMix64)."""
    world.random[4] += np.uint64(0x9E3779B97F4A7C15)
    key = np.int64(sampling.scramble(world.random[4]) >> np.uint64(11)) * 2.0**-53
    if key < world.thresholds[series]:
        row = world.episodes[world.counters[EPISODES]]
        row[0], row[1], row[2] = key, series, duration
        world.counters[EPISODES] += 1
