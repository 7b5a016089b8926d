"""Starting and stopping a transition's clocks as the marking changes."""

import math

from petrilab.net.compiled.firing import NO_PROGRAM, enabling
from petrilab.net.compiled.program import run
from petrilab.simulation.engine import sampling
from petrilab.simulation.engine.calendar import NEWER, NONE, OLDER, OWNER, RANK, insert
from petrilab.simulation.engine.plan import (
    DELAYED,
    FAMILY,
    FIRST_GATE,
    IMMEDIATE,
    KEEPS,
    KIND,
    PROGRAM,
    TIE_RANK,
    Plan,
)
from petrilab.simulation.engine.tokens import (
    NOTHING_KEPT,
    Fleet,
    bind,
    interrupt,
    kept_time,
)
from petrilab.simulation.engine.watchers import follow_gates
from petrilab.simulation.engine.world import (
    BLURRED,
    COUNT,
    FREE,
    GOING,
    NEEDS_CLOCKS,
    NEEDS_STOCK,
    NEWEST,
    PAUSED_CLOCK,
    READY,
    RUNNING,
    SLOT,
    UNDEFINED,
    World,
    stop_clock,
)
from petrilab.support.kernels import step

_OUT_OF_STOCK = -math.inf
# A delay below this share of the time on the clock keeps hardly a digit.
_BLURRED = 1e-14


@step
def _exact_sum(now: float, delay: float, extra: float) -> tuple[float, float]:
    """A sum as the nearest float and the rest (Knuth's two-sum), so that 0.1 and then 0.2 ties with 0.3."""
    total = now + delay
    part = total - now
    rest = (now - (total - part)) + (delay - part) + extra
    nearest = total + rest
    return nearest, rest - (nearest - total)


@step
def _draw(plan: Plan, world: World, transition: int, rate: float) -> float:
    """A fresh delay, or _OUT_OF_STOCK if Python must first draw more from a SciPy distribution."""
    if plan.watchers[transition, KIND] != DELAYED:
        return -math.log(sampling.uniform(world.random)) / rate
    family, first = plan.watchers[transition, FAMILY], plan.numbers[transition, 1]
    if family == sampling.FIXED:
        return first
    if family != sampling.STOCKED:
        return sampling.draw(family, first, plan.numbers[transition, 2], plan.table, world.random)
    stock = int(first)
    if world.stock_left[stock] == 0:
        return _OUT_OF_STOCK
    world.stock_left[stock] -= 1
    return world.stocks[stock, world.stock_left[stock]]


@step
def _start_clock(plan: Plan, world: World, fleet: Fleet | None, transition: int, rate: float) -> int:
    """Go on with a paused or kept clock if there is one, and otherwise start a fresh one."""
    clocks = world.calendar.clocks
    clock = world.status[transition, PAUSED_CLOCK]
    is_fixed = False
    if clock != NONE:
        world.status[transition, PAUSED_CLOCK] = clocks[clock, OLDER]
        delay = world.calendar.left[clock]
    else:
        clock = world.counters[FREE]
        if clock == NONE:
            return NEEDS_CLOCKS
        delay = NOTHING_KEPT
        if fleet is not None:
            delay = kept_time(fleet, transition)
        if delay == NOTHING_KEPT:
            delay = _draw(plan, world, transition, rate)
            if delay == _OUT_OF_STOCK:
                return NEEDS_STOCK
            is_delayed = plan.watchers[transition, KIND] == DELAYED
            is_fixed = is_delayed and plan.watchers[transition, FAMILY] == sampling.FIXED
        world.counters[FREE] = clocks[clock, OLDER]
    if fleet is not None:
        bind(fleet, transition, clock)
    _make_newest(plan, world, transition, clock)
    if is_fixed:
        due, lost = _exact_sum(world.now[0], delay, world.now[2] + plan.numbers[transition, 2])
    else:
        due, lost = world.now[0] + delay, 0.0
    if 0 < delay < _BLURRED * due:
        world.counters[BLURRED] += 1
    world.calendar.left[clock] = lost
    insert(world.calendar, world.counters[RUNNING], due, clock)
    world.counters[RUNNING] += 1
    return GOING


@step
def _make_newest(plan: Plan, world: World, transition: int, clock: int) -> None:
    """Put a clock at the end of its transition's list."""
    clocks, older = world.calendar.clocks, world.status[transition, NEWEST]
    clocks[clock, OWNER] = transition
    clocks[clock, RANK] = plan.watchers[transition, TIE_RANK]
    clocks[clock, OLDER] = older
    clocks[clock, NEWER] = NONE
    if older != NONE:
        clocks[older, NEWER] = clock
    world.status[transition, NEWEST] = clock
    world.status[transition, COUNT] += 1


@step
def _speed(plan: Plan, world: World, transition: int) -> float:
    """A transition's rate, weight or number of busy servers. It is 0 if disabled, and NaN if undefined."""
    enabled = enabling(plan.rule, transition, world.marking, world.stack)
    if not abs(enabled) > 0:
        return enabled
    program = plan.watchers[transition, PROGRAM]
    if program == NO_PROGRAM:
        return plan.numbers[transition, 0]
    return run(plan.programs, program, world.marking, world.stack)


@step
def _list_as_ready(world: World, transition: int, was_ready: bool, is_ready: bool) -> None:
    if is_ready and not was_ready:
        world.ready[world.counters[READY]] = transition
        world.status[transition, SLOT] = world.counters[READY]
        world.counters[READY] += 1
    elif was_ready and not is_ready:
        world.counters[READY] -= 1
        last, hole = world.ready[world.counters[READY]], world.status[transition, SLOT]
        world.ready[hole] = last
        world.status[last, SLOT] = hole


@step
def refresh(plan: Plan, world: World, fleet: Fleet | None, transition: int) -> int:
    """Bring a transition's clocks, or its place among the ready ones, in line with the state."""
    if plan.watchers[transition, FIRST_GATE] < plan.watchers[transition + 1, FIRST_GATE]:
        follow_gates(plan, world, transition)
    speed = _speed(plan, world, transition)
    if not speed >= 0:
        return UNDEFINED
    kind, before = plan.watchers[transition, KIND], world.speeds[transition]
    world.speeds[transition] = speed
    if kind == IMMEDIATE:
        _list_as_ready(world, transition, before > 0, speed > 0)
        return GOING
    if kind == DELAYED:
        wanted = still_valid = int(speed)
    else:
        # An exponential clock has no memory, so a new rate simply starts a new one.
        wanted = int(speed > 0)
        still_valid = wanted if speed == before else 0
    while world.status[transition, COUNT] > still_valid:
        keep = kind == DELAYED and plan.watchers[transition, KEEPS] != 0
        if fleet is not None:
            interrupt(fleet, world, world.status[transition, NEWEST], keep)
        else:
            stop_clock(world, world.status[transition, NEWEST], keep)
    while world.status[transition, COUNT] < wanted:
        outcome = _start_clock(plan, world, fleet, transition, speed)
        if outcome != GOING:
            return outcome
    return GOING
