"""Waking the transitions and measures that read a changed place or register, and only those."""

from petrilab.simulation.engine.plan import (
    FIRST_GATE,
    FIRST_LINK,
    Plan,
)
from petrilab.simulation.engine.world import (
    OPEN,
    QUEUED,
    WAITING,
    World,
)
from petrilab.support.kernels import step


@step
def wake(plan: Plan, world: World, variable: int) -> None:
    """Queue everything that watches a place or register."""
    for position in range(plan.watch_start[variable], world.watch_end[variable]):
        enqueue(world, world.watching[position, 0])


@step
def enqueue(world: World, watcher: int) -> None:
    """Queue a transition or measure to be looked at again, unless it is queued already."""
    if not world.status[watcher, QUEUED]:
        world.status[watcher, QUEUED] = 1
        world.queue[world.counters[WAITING]] = watcher
        world.counters[WAITING] += 1


@step
def follow_gates(plan: Plan, world: World, transition: int) -> None:
    """Start or stop watching the crowded variables, as the transition's gates open or close."""
    is_open = 1
    for gate in range(plan.watchers[transition, FIRST_GATE], plan.watchers[transition + 1, FIRST_GATE]):
        is_open &= plan.gates[gate, 1] <= world.marking[plan.gates[gate, 0]] <= plan.gates[gate, 2]
    if is_open == world.status[transition, OPEN]:
        return
    world.status[transition, OPEN] = is_open
    for link in range(plan.watchers[transition, FIRST_LINK], plan.watchers[transition + 1, FIRST_LINK]):
        if is_open:
            _watch(world, plan.links[link], transition, link)
        else:
            _unwatch(world, plan.links[link], link)


@step
def _watch(world: World, variable: int, transition: int, link: int) -> None:
    end = world.watch_end[variable]
    world.watching[end, 0] = transition
    world.watching[end, 1] = link
    world.link_at[link] = end
    world.watch_end[variable] = end + 1


@step
def _unwatch(world: World, variable: int, link: int) -> None:
    """The last of the variable's watchers fills the hole."""
    last, hole = world.watch_end[variable] - 1, world.link_at[link]
    world.watching[hole, 0] = world.watching[last, 0]
    world.watching[hole, 1] = world.watching[last, 1]
    world.link_at[world.watching[last, 1]] = hole
    world.watch_end[variable] = last
