"""The compiled event loop. It can stop between any two steps and go on later.

Where no place's tokens need telling apart, `fleet` is None, and Numba compiles the loop without it.
"""

import math

from petrilab.net.compiled.firing import change
from petrilab.net.compiled.program import STACK_SIZE, run
from petrilab.net.elements import MAX_TOKENS
from petrilab.simulation.engine import sampling
from petrilab.simulation.engine.calendar import NONE, OLDER, OWNER
from petrilab.simulation.engine.clocks import refresh
from petrilab.simulation.engine.plan import (
    FIRST_UPDATE,
    KIND,
    MEASURE,
    Plan,
)
from petrilab.simulation.engine.tallies import observe, settle
from petrilab.simulation.engine.tokens import (
    Fleet,
    admit,
    clear,
    depart,
)
from petrilab.simulation.engine.watchers import enqueue, wake
from petrilab.simulation.engine.world import (
    CHECKPOINT,
    COUNT,
    CULPRIT,
    ENDLESS,
    EPISODES,
    EPISODES_FULL,
    EVENTS,
    FIRST,
    FREE,
    GOING,
    INSTANT,
    NEWEST,
    OPEN,
    OVERFLOW,
    PAUSED,
    PAUSED_CLOCK,
    QUEUED,
    READY,
    RUNNING,
    UNDEFINED,
    UNSETTLED,
    VALUE,
    WAITING,
    World,
    stop_clock,
)
from petrilab.support.kernels import kernel, step

MAX_INSTANT_FIRINGS = 1_000_000


@step
def _choose(plan: Plan, world: World) -> int:
    """One of the ready immediate transitions of the highest level, in proportion to its weight."""
    if world.counters[READY] == 1:
        return world.ready[0]
    top, total = -1, 0.0
    for position in range(world.counters[READY]):
        level = plan.rule.level[world.ready[position]]
        if level > top:
            top, total = level, 0.0
        if level == top:
            total += world.speeds[world.ready[position]]
    mark, chosen = total * sampling.uniform(world.random), 0
    for position in range(world.counters[READY]):
        if mark >= 0 and plan.rule.level[world.ready[position]] == top:
            chosen = world.ready[position]
            mark -= world.speeds[chosen]
    return chosen


@step
def _fire(plan: Plan, world: World, transition: int) -> int:
    rule, now = plan.rule, world.now[0]
    first, last = rule.change_start[transition], rule.change_start[transition + 1]
    for row in range(first, last):
        world.amounts[row - first] = change(rule, rule.changes, row, world.marking, world.stack)
    start, end = plan.watchers[transition, FIRST_UPDATE], plan.watchers[transition + 1, FIRST_UPDATE]
    shift = last - first - start
    for row in range(start, end):
        world.amounts[row + shift] = run(plan.programs, plan.updates[row, 1], world.marking, world.stack)
        if math.isnan(world.amounts[row + shift]):
            return UNDEFINED
    enqueue(world, transition)
    for row in range(start, end):
        world.stack[STACK_SIZE + plan.updates[row, 0]] = world.amounts[row + shift]
        wake(plan, world, len(world.marking) + plan.updates[row, 0])
    for row in range(first, last):
        place = rule.changes[row, 0]
        world.areas[place, 0] += world.marking[place] * (now - world.areas[place, 1])
        world.areas[place, 1] = now
        world.marking[place] += int(world.amounts[row - first])
        if world.marking[place] > MAX_TOKENS:
            return OVERFLOW
        wake(plan, world, place)
    if world.counters[EVENTS] < len(world.trace):
        world.trace[world.counters[EVENTS], 0], world.trace[world.counters[EVENTS], 1] = now, transition
    world.firings[transition] += 1
    world.counters[EVENTS] += 1
    world.counters[INSTANT] += 1
    return GOING


@kernel
def advance(
    plan: Plan, world: World, fleet: Fleet | None, until: float, halting: int, last_event: int
) -> int:
    """Run to time `until`, or until measure `halting` holds, or until `last_event` events have happened."""
    counters = world.counters
    while True:
        if fleet is not None:
            outcome = admit(fleet, world)
            if outcome != GOING:
                return outcome
        while counters[WAITING]:
            watcher = world.queue[counters[WAITING] - 1]
            if plan.watchers[watcher, KIND] == MEASURE:
                outcome = observe(plan, world, watcher)
            else:
                outcome = refresh(plan, world, fleet, watcher)
            if outcome != GOING:
                counters[CULPRIT] = watcher
                return outcome
            world.status[watcher, QUEUED] = 0
            counters[WAITING] -= 1
        if counters[EVENTS] >= last_event:
            return PAUSED
        if counters[INSTANT] > MAX_INSTANT_FIRINGS:
            return ENDLESS
        halted = halting >= 0 and world.measures[halting, VALUE] != 0
        if counters[READY] and not halted:
            transition, clock = _choose(plan, world), NONE
        else:
            due = world.calendar.due[0] if counters[RUNNING] and not halted else math.inf
            if due > world.now[0]:
                if counters[UNSETTLED]:
                    if counters[EPISODES] + counters[UNSETTLED] > len(world.episodes):
                        return EPISODES_FULL
                    settle(plan, world)
                if due > until:
                    if not halted:
                        world.now[0] = until
                    return CHECKPOINT
                world.now[0], counters[INSTANT] = due, 0
                world.now[2] = world.calendar.left[world.calendar.heap[0]]
            clock = world.calendar.heap[0]
            transition = world.calendar.clocks[clock, OWNER]
            stop_clock(world, clock, False)
        outcome = GOING
        if fleet is not None:
            outcome = depart(fleet, plan, world, transition, clock)
        if outcome == GOING:
            outcome = _fire(plan, world, transition)
        if outcome != GOING:
            counters[CULPRIT] = transition
            return outcome


@kernel
def restart(plan: Plan, world: World, fleet: Fleet | None, number: int) -> None:
    """Set the world to the start of a run. Only the watch lists and the stocks carry over."""
    counters, clocks = world.counters, world.calendar.clocks
    sampling.seed_run(world.random, number)
    if fleet is not None:
        clear(fleet)
    world.now[0] = world.now[2] = 0
    for counter in WAITING, RUNNING, READY, UNSETTLED, INSTANT, FREE:
        counters[counter] = 0
    for clock in range(len(clocks)):
        clocks[clock, OLDER] = clock + 1 if clock + 1 < len(clocks) else NONE
    for place in range(len(world.marking)):
        world.marking[place], world.areas[place, 0], world.areas[place, 1] = plan.initial[place], 0, 0
    for index in range(len(plan.registers)):
        world.stack[STACK_SIZE + index] = plan.registers[index]
    for transition in range(len(plan.numbers)):
        status = world.status[transition]
        status[QUEUED], status[COUNT], status[NEWEST], status[PAUSED_CLOCK] = 0, 0, NONE, NONE
        world.speeds[transition] = world.firings[transition] = 0
    for position in range(len(plan.rule.order)):
        enqueue(world, plan.rule.order[position])
    for index in range(len(world.measures)):
        for column in range(world.measures.shape[1]):
            world.measures[index, column] = math.inf if column == FIRST else 0.0
        world.status[len(plan.numbers) + index, QUEUED] = world.status[len(plan.numbers) + index, OPEN] = 0
        enqueue(world, len(plan.numbers) + index)
