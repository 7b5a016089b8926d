"""The compiled event loop. It can stop between any two steps and go on later.

Where no place's tokens need telling apart, `fleet` is None, and Numba compiles the loop without it.
"""

import math

import numpy as np

from petrilab.net.elements import MAX_TOKENS
from petrilab.net.firing import NO_PROGRAM, change, enabling
from petrilab.net.program import STACK_SIZE, run
from petrilab.simulation import sampling
from petrilab.simulation.calendar import NEWER, NONE, OLDER, OWNER, RANK, insert
from petrilab.simulation.plan import (
    DELAYED,
    FAMILY,
    FIRST_GATE,
    FIRST_LINK,
    FIRST_UPDATE,
    IMMEDIATE,
    KEEPS,
    KIND,
    MEASURE,
    PROGRAM,
    TIE_RANK,
    Plan,
)
from petrilab.simulation.tokens import NOTHING_KEPT, Fleet, admit, bind, clear, depart, interrupt, kept_time
from petrilab.simulation.world import (
    AREA,
    BLURRED,
    CHECKPOINT,
    COUNT,
    CULPRIT,
    ENDLESS,
    ENDS,
    EPISODES,
    EPISODES_FULL,
    EVENTS,
    FIRST,
    FREE,
    GOING,
    HELD,
    INSTANT,
    NEEDS_CLOCKS,
    NEEDS_STOCK,
    NEWEST,
    OPEN,
    OVERFLOW,
    PAUSED,
    PAUSED_CLOCK,
    QUEUED,
    READY,
    RUNNING,
    SETTLED,
    SINCE,
    SLOT,
    SPELL,
    STARTS,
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
def _wake(plan: Plan, world: World, variable: int) -> None:
    for position in range(plan.watch_start[variable], world.watch_end[variable]):
        _enqueue(world, world.watching[position, 0])


@step
def _enqueue(world: World, watcher: int) -> None:
    if not world.status[watcher, QUEUED]:
        world.status[watcher, QUEUED] = 1
        world.queue[world.counters[WAITING]] = watcher
        world.counters[WAITING] += 1


@step
def _follow_gates(plan: Plan, world: World, transition: int) -> None:
    """Start or stop watching the crowded variables, as the transition's gates open or close."""
    is_open = 1
    for gate in range(plan.watchers[transition, FIRST_GATE], plan.watchers[transition + 1, FIRST_GATE]):
        is_open &= plan.gates[gate, 1] <= world.marking[plan.gates[gate, 0]] <= plan.gates[gate, 2]
    if is_open != world.status[transition, OPEN]:
        world.status[transition, OPEN] = is_open
        for link in range(plan.watchers[transition, FIRST_LINK], plan.watchers[transition + 1, FIRST_LINK]):
            end = world.watch_end[plan.links[link]]
            if is_open:
                world.watching[end, 0], world.watching[end, 1], world.link_at[link] = transition, link, end
            else:
                hole, moved = world.link_at[link], world.watching[end - 1, 1]
                world.watching[hole, 0], world.watching[hole, 1] = world.watching[end - 1, 0], moved
                world.link_at[moved] = hole
            world.watch_end[plan.links[link]] += 2 * is_open - 1


@step
def _exact_sum(now: float, delay: float, extra: float) -> tuple[float, float]:
    """A sum as the nearest float and the rest (Knuth's two-sum), so that 0.1 and then 0.2 ties with 0.3."""
    total = now + delay
    part = total - now
    rest = (now - (total - part)) + (delay - part) + extra
    nearest = total + rest
    return nearest, rest - (nearest - total)


@step
def _start_clock(plan: Plan, world: World, fleet: Fleet | None, transition: int, rate: float) -> int:
    clocks, clock, fixed = world.calendar.clocks, world.status[transition, PAUSED_CLOCK], False
    if clock != NONE:
        world.status[transition, PAUSED_CLOCK], delay = clocks[clock, OLDER], world.calendar.left[clock]
    else:
        clock, family, first = (
            world.counters[FREE],
            plan.watchers[transition, FAMILY],
            plan.numbers[transition, 1],
        )
        if clock == NONE:
            return NEEDS_CLOCKS
        kept = NOTHING_KEPT
        if fleet is not None:
            kept = kept_time(fleet, transition)
        if kept != NOTHING_KEPT:
            delay = kept
        elif plan.watchers[transition, KIND] != DELAYED:
            delay = -math.log(sampling.uniform(world.random)) / rate
        elif family == sampling.FIXED:
            delay, fixed = first, True
        elif family != sampling.STOCKED:
            delay = sampling.draw(family, first, plan.numbers[transition, 2], plan.table, world.random)
        elif world.stock_left[int(first)]:
            world.stock_left[int(first)] -= 1
            delay = world.stocks[int(first), world.stock_left[int(first)]]
        else:
            return NEEDS_STOCK
        world.counters[FREE] = clocks[clock, OLDER]
    if fleet is not None:
        bind(fleet, transition, clock)
    older = world.status[transition, NEWEST]
    clocks[clock, OWNER], clocks[clock, RANK] = transition, plan.watchers[transition, TIE_RANK]
    clocks[clock, OLDER], clocks[clock, NEWER] = older, NONE
    if older != NONE:
        clocks[older, NEWER] = clock
    world.status[transition, NEWEST] = clock
    world.status[transition, COUNT] += 1
    due, lost = world.now[0] + delay, 0.0
    if fixed:
        due, lost = _exact_sum(world.now[0], delay, world.now[2] + plan.numbers[transition, 2])
    if 0 < delay < 1e-14 * due:
        world.counters[BLURRED] += 1
    world.calendar.left[clock] = lost
    insert(world.calendar, world.counters[RUNNING], due, clock)
    world.counters[RUNNING] += 1
    return GOING


@step
def _refresh(plan: Plan, world: World, fleet: Fleet | None, transition: int) -> int:
    """Bring a transition's clocks, or its place among the ready ones, in line with the state."""
    if plan.watchers[transition, FIRST_GATE] < plan.watchers[transition + 1, FIRST_GATE]:
        _follow_gates(plan, world, transition)
    value, kind = enabling(plan.rule, transition, world.marking, world.stack), plan.watchers[transition, KIND]
    if abs(value) > 0:
        program = plan.watchers[transition, PROGRAM]
        value = (
            plan.numbers[transition, 0]
            if program == NO_PROGRAM
            else run(plan.programs, program, world.marking, world.stack)
        )
    if not value >= 0:
        return UNDEFINED
    before, world.speeds[transition] = world.speeds[transition], value
    if kind == IMMEDIATE:
        if value > 0 and before == 0:
            world.ready[world.counters[READY]], world.status[transition, SLOT] = (
                transition,
                world.counters[READY],
            )
            world.counters[READY] += 1
        elif value == 0 and before > 0:
            world.counters[READY] -= 1
            moved, hole = world.ready[world.counters[READY]], world.status[transition, SLOT]
            world.ready[hole], world.status[moved, SLOT] = moved, hole
        return GOING
    # An exponential clock has no memory, so a new rate simply starts a new one.
    wanted = int(value) if kind == DELAYED else int(value > 0)
    kept = wanted if kind == DELAYED or value == before else 0
    while world.status[transition, COUNT] > kept:
        keep = kind == DELAYED and plan.watchers[transition, KEEPS] != 0
        if fleet is not None:
            interrupt(fleet, world, world.status[transition, NEWEST], keep)
        else:
            stop_clock(world, world.status[transition, NEWEST], keep)
    while world.status[transition, COUNT] < wanted:
        outcome = _start_clock(plan, world, fleet, transition, value)
        if outcome != GOING:
            return outcome
    return GOING


@step
def integrate(measures: np.ndarray, index: int, now: float) -> None:
    """Bring a measure's integrals up to now."""
    span = now - measures[index, SINCE]
    measures[index, AREA] += measures[index, VALUE] * span
    measures[index, HELD] += span * (measures[index, VALUE] != 0)
    measures[index, SINCE] = now


@step
def _observe(plan: Plan, world: World, watcher: int) -> int:
    index, now = watcher - len(plan.numbers), world.now[0]
    value = run(plan.programs, plan.watchers[watcher, PROGRAM], world.marking, world.stack)
    if value != value:
        return UNDEFINED
    integrate(world.measures, index, now)
    world.measures[index, VALUE] = value
    if value != 0 and world.measures[index, FIRST] > now:
        world.measures[index, FIRST] = now
    if (value != 0) != world.measures[index, SETTLED] and not world.status[watcher, OPEN]:
        world.status[watcher, OPEN], world.unsettled[world.counters[UNSETTLED]] = 1, index
        world.counters[UNSETTLED] += 1
    return GOING


@step
def _settle(plan: Plan, world: World) -> None:
    """Time is about to pass, so what changed at this instant starts or ends an episode."""
    measures, now = world.measures, world.now[0]
    for position in range(world.counters[UNSETTLED]):
        index = world.unsettled[position]
        world.status[len(plan.numbers) + index, OPEN], holds = 0, int(measures[index, VALUE] != 0)
        if holds != measures[index, SETTLED]:
            measures[index, STARTS if holds else ENDS] += now > 0
            if measures[index, SPELL] >= 0:
                world.random[4] += np.uint64(0x9E3779B97F4A7C15)
                key = np.int64(sampling.scramble(world.random[4]) >> np.uint64(11)) * 2.0**-53
                if key < world.thresholds[2 * index + holds]:
                    row = world.episodes[world.counters[EPISODES]]
                    row[0], row[1], row[2] = key, 2 * index + holds, now - measures[index, SPELL]
                    world.counters[EPISODES] += 1
            measures[index, SETTLED], measures[index, SPELL] = holds, now
    world.counters[UNSETTLED] = 0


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
        if world.amounts[row + shift] != world.amounts[row + shift]:
            return UNDEFINED
    _enqueue(world, transition)
    for row in range(start, end):
        world.stack[STACK_SIZE + plan.updates[row, 0]] = world.amounts[row + shift]
        _wake(plan, world, len(world.marking) + plan.updates[row, 0])
    for row in range(first, last):
        place = rule.changes[row, 0]
        world.areas[place, 0] += world.marking[place] * (now - world.areas[place, 1])
        world.areas[place, 1] = now
        world.marking[place] += int(world.amounts[row - first])
        if world.marking[place] > MAX_TOKENS:
            return OVERFLOW
        _wake(plan, world, place)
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
            outcome = (
                _observe(plan, world, watcher)
                if plan.watchers[watcher, KIND] == MEASURE
                else _refresh(plan, world, fleet, watcher)
            )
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
                    _settle(plan, world)
                if due > until:
                    world.now[0] = world.now[0] if halted else until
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
    counters[WAITING] = counters[RUNNING] = counters[READY] = counters[UNSETTLED] = counters[
        INSTANT
    ] = counters[FREE] = 0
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
        _enqueue(world, plan.rule.order[position])
    for index in range(len(world.measures)):
        for column in range(world.measures.shape[1]):
            world.measures[index, column] = math.inf if column == FIRST else 0.0
        world.status[len(plan.numbers) + index, QUEUED] = world.status[len(plan.numbers) + index, OPEN] = 0
        _enqueue(world, len(plan.numbers) + index)
