"""The tokens of followed places, and the clocks that belong to them.

Each token has a seat for each claim, numbered ``token * claims + claim``. While the token is in the
claim's place, its seat either waits in the claim's queue or is held by a running clock.
"""

from typing import NamedTuple

import numpy as np

from petrilab.net.compiled.firing import change
from petrilab.simulation.engine import claims as table
from petrilab.simulation.engine.calendar import NONE, POSITION
from petrilab.simulation.engine.claims import CARRIES, CLAIMANT, NEXT_OF_PLACE, PLACE, ROLE, WEIGHT, Claims
from petrilab.simulation.engine.plan import KEEPS, Plan
from petrilab.simulation.engine.sampling import uniform
from petrilab.simulation.engine.world import AMBIGUOUS, GOING, NEEDS_TOKENS, PAUSED_CLOCK, World, stop_clock
from petrilab.support.kernels import kernel, step

# The entries of `Fleet.counters`. The last three describe a refusal.
UNUSED, FREED, LEAVING, CHANGED, REASON, WHERE, WHOSE = range(7)
# The reasons for a refusal.
WHICH_TOKEN, NEWCOMER, BROKEN_SET, STAND_IN, KEPT_SET, LOST_TRACK, WHICH_SIBLING = range(7)
# The columns of `Fleet.tokens`. MOVE is the row of the change that is taking the token.
HOME, INDEX, NEXT_TOKEN, MOVE, KEPT_CLOCKS = range(5)
# The columns of `Fleet.seats`. AFTER links a queue, or the seats of one clock.
CLOCK, BEFORE, AFTER = range(3)
HEAD, TAIL = range(2)
NOTHING_KEPT = -1.0


class Fleet(NamedTuple):
    """The tables, and everything about single tokens that changes in a run."""

    table: Claims
    counters: np.ndarray
    sizes: np.ndarray  # the tokens of each followed place
    changed: np.ndarray  # the places that may have gained tokens
    queues: np.ndarray  # for each claim
    first_seat: np.ndarray  # for each clock
    members: np.ndarray  # by index and place
    tokens: np.ndarray
    arrivals: np.ndarray
    seats: np.ndarray
    kept: np.ndarray  # for each seat, the time that a kept clock has still to run


def new_fleet(claims: Claims, clocks: int) -> Fleet:
    """A fleet with room for one token."""
    places, count = len(claims.places), len(claims.claims)
    shapes = (7,), (places,), (places,), (count, 2), (clocks,), (1, places), (1, 5)
    counters, sizes, changed, queues, first_seat, members, tokens = (
        np.zeros(shape, np.int64) for shape in shapes
    )
    arrivals, seats, kept = np.zeros(1), np.zeros((count, 3), np.int64), np.zeros(count)
    return Fleet(claims, counters, sizes, changed, queues, first_seat, members, tokens, arrivals, seats, kept)


@step
def clear(fleet: Fleet) -> None:
    """Forget all tokens, so that `admit` makes those of the initial marking."""
    fleet.counters[UNUSED], fleet.counters[FREED], fleet.counters[LEAVING] = 0, NONE, NONE
    fleet.counters[CHANGED] = len(fleet.sizes)
    for place in range(len(fleet.sizes)):
        fleet.sizes[place], fleet.changed[place] = 0, place
    for claim in range(len(fleet.queues)):
        fleet.queues[claim, HEAD] = fleet.queues[claim, TAIL] = NONE


@step
def _link(fleet: Fleet, claim: int, before: int, after: int) -> None:
    if before == NONE:
        fleet.queues[claim, HEAD] = after
    else:
        fleet.seats[before, AFTER] = after
    if after == NONE:
        fleet.queues[claim, TAIL] = before
    else:
        fleet.seats[after, BEFORE] = before


@step
def _queue(fleet: Fleet, seat: int, in_front: bool) -> None:
    claim = seat % len(fleet.queues)
    before = NONE if in_front else fleet.queues[claim, TAIL]
    after = fleet.queues[claim, HEAD] if in_front else NONE
    fleet.seats[seat, CLOCK] = NONE
    _link(fleet, claim, before, seat)
    _link(fleet, claim, seat, after)


@step
def _enter(fleet: Fleet, token: int, place: int, now: float) -> None:
    index = fleet.sizes[place]
    fleet.members[index, place], fleet.sizes[place], fleet.arrivals[token] = token, index + 1, now
    fleet.tokens[token, HOME], fleet.tokens[token, INDEX], fleet.tokens[token, MOVE] = place, index, NONE
    claim = fleet.table.places[place, 1]
    while claim != NONE:
        _queue(fleet, token * len(fleet.queues) + claim, False)
        claim = fleet.table.claims[claim, NEXT_OF_PLACE]


@step
def admit(fleet: Fleet, world: World) -> int:
    """Make the new tokens of the places that have changed."""
    counters = fleet.counters
    while counters[CHANGED]:
        place = fleet.changed[counters[CHANGED] - 1]
        while fleet.sizes[place] < world.marking[fleet.table.places[place, 0]]:
            token = counters[FREED]
            if token != NONE:
                counters[FREED] = fleet.tokens[token, NEXT_TOKEN]
            elif counters[UNUSED] < len(fleet.tokens):
                token = counters[UNUSED]
                counters[UNUSED] += 1
            else:
                counters[WHERE] = place
                return NEEDS_TOKENS
            fleet.tokens[token, KEPT_CLOCKS] = 0
            for claim in range(len(fleet.queues)):
                fleet.kept[token * len(fleet.queues) + claim] = NOTHING_KEPT
            _enter(fleet, token, place, world.now[0])
        counters[CHANGED] -= 1
    return GOING


@step
def kept_time(fleet: Fleet, transition: int) -> float:
    """What the token that is next in line has kept of the transition's clock, or NOTHING_KEPT."""
    for claim in range(fleet.table.claim_start[transition], fleet.table.claim_start[transition + 1]):
        if fleet.table.claims[claim, CARRIES]:
            return fleet.kept[fleet.queues[claim, HEAD]]
    return NOTHING_KEPT


@step
def _seat_next(fleet: Fleet, claim: int, clock: int) -> None:
    seat = fleet.queues[claim, HEAD]
    _link(fleet, claim, NONE, fleet.seats[seat, AFTER])
    fleet.seats[seat, CLOCK], fleet.seats[seat, AFTER] = clock, fleet.first_seat[clock]
    fleet.first_seat[clock] = seat
    if fleet.kept[seat] != NOTHING_KEPT:
        fleet.kept[seat] = NOTHING_KEPT
        fleet.tokens[seat // len(fleet.queues), KEPT_CLOCKS] -= 1


@step
def bind(fleet: Fleet, transition: int, clock: int) -> None:
    """Give a new clock the tokens that have waited longest."""
    fleet.first_seat[clock] = NONE
    for claim in range(fleet.table.claim_start[transition], fleet.table.claim_start[transition + 1]):
        for _ in range(fleet.table.claims[claim, WEIGHT]):
            _seat_next(fleet, claim, clock)


@kernel
def _unbind(fleet: Fleet, clock: int, in_front: bool, left: float) -> bool:
    """Send a clock's tokens back to their queues. Tell whether one of them keeps the time `left`."""
    seat, is_carried = fleet.first_seat[clock], False
    while seat != NONE:
        token, claim = divmod(seat, len(fleet.queues))
        following, fleet.seats[seat, CLOCK] = fleet.seats[seat, AFTER], NONE
        if left != NOTHING_KEPT and fleet.table.claims[claim, CARRIES]:
            fleet.kept[seat], is_carried = left, True
            fleet.tokens[token, KEPT_CLOCKS] += 1
        if fleet.tokens[token, MOVE] == NONE:
            _queue(fleet, seat, in_front)
        seat = following
    return is_carried


@step
def interrupt(fleet: Fleet, world: World, clock: int, keep: bool) -> None:
    """Stop a clock before it is due."""
    left = world.calendar.due[world.calendar.clocks[clock, POSITION]] - world.now[0]
    is_carried = _unbind(fleet, clock, True, left if keep else NOTHING_KEPT)
    stop_clock(world, clock, keep and not is_carried)


@step
def _refuse(fleet: Fleet, reason: int, place: int, whose: int) -> int:
    fleet.counters[REASON], fleet.counters[WHERE], fleet.counters[WHOSE] = reason, place, whose
    return AMBIGUOUS


@step
def _token_of(fleet: Fleet, clock: int, place: int) -> int:
    """A token of the clock that is still in the place, or NONE."""
    seat = NONE if clock == NONE else fleet.first_seat[clock]
    while seat != NONE:
        token = seat // len(fleet.queues)
        if fleet.tokens[token, HOME] == place and fleet.tokens[token, MOVE] == NONE:
            return token
        seat = fleet.seats[seat, AFTER]
    return NONE


@step
def _clock_of(fleet: Fleet, token: int) -> int:
    """A clock of the token, if possible one that has other tokens too, or NONE."""
    found, claim = NONE, fleet.table.places[fleet.tokens[token, HOME], 1]
    while claim != NONE:
        clock = fleet.seats[token * len(fleet.queues) + claim, CLOCK]
        if clock != NONE and (found == NONE or fleet.seats[fleet.first_seat[clock], AFTER] != NONE):
            found = clock
        claim = fleet.table.claims[claim, NEXT_OF_PLACE]
    return found


@step
def _waiting_token(fleet: Fleet, place: int) -> int:
    """The last token in the place's queue if it has no clock of any kind, or NONE."""
    claim = fleet.table.places[place, 1]
    if claim == NONE or fleet.queues[claim, TAIL] == NONE:
        return NONE
    token = fleet.queues[claim, TAIL] // len(fleet.queues)
    return NONE if _clock_of(fleet, token) != NONE or fleet.tokens[token, KEPT_CLOCKS] else token


@step
def _choice(fleet: Fleet, plan: Plan, world: World, transition: int, row: int) -> int:
    """How a transition picks its tokens in this marking."""
    rule, move = plan.rule, fleet.table.moves[row]
    if move[table.CHOICE] != table.BY_SERVERS:
        return move[table.CHOICE]
    sets, busy = 0, move[table.SERVERS]
    for take in range(rule.take_start[transition], rule.take_start[transition + 1]):
        weight = -change(rule, rule.takes, take, world.marking, world.stack)
        if weight:
            available = world.marking[rule.takes[take, 0]] // weight
            busy = min(busy, available)
            if rule.takes[take, 0] == rule.changes[row, 0]:
                sets = available
    if sets <= busy:
        return table.EVENLY
    # Another input holds it back, as a crew does, or else its own number of servers.
    return table.WAITING_FIRST if busy < move[table.SERVERS] else table.UNSTATED


@step
def _pick(fleet: Fleet, world: World, place: int, choice: int) -> int:
    """The token that a transition without a clock takes, or NONE if the net does not say."""
    if choice == table.OLDEST:
        oldest = fleet.members[0, place]
        for index in range(1, fleet.sizes[place]):
            if fleet.arrivals[fleet.members[index, place]] < fleet.arrivals[oldest]:
                oldest = fleet.members[index, place]
        return oldest
    token = NONE if choice == table.EVENLY else _waiting_token(fleet, place)
    if token != NONE or choice == table.UNSTATED:
        return token
    first, last = fleet.members[0, place], fleet.members[fleet.sizes[place] - 1, place]
    if choice == table.OVERFLOW and fleet.arrivals[first] < fleet.arrivals[last] == world.now[0]:
        return NONE  # The newcomer may be turned away, or push out another.
    return fleet.members[int(uniform(world.random) * fleet.sizes[place]), place]


@step
def _take(fleet: Fleet, token: int, row: int) -> None:
    """Move a token from its place and its queues to the list of those that are leaving."""
    place, index = fleet.tokens[token, HOME], fleet.tokens[token, INDEX]
    fleet.sizes[place] -= 1
    last = fleet.members[fleet.sizes[place], place]
    fleet.members[index, place], fleet.tokens[last, INDEX] = last, index
    fleet.tokens[token, MOVE], fleet.tokens[token, NEXT_TOKEN] = row, fleet.counters[LEAVING]
    fleet.counters[LEAVING] = token
    claim = fleet.table.places[place, 1]
    while claim != NONE:
        seat = fleet.seats[token * len(fleet.queues) + claim]
        if seat[CLOCK] == NONE:
            _link(fleet, claim, seat[BEFORE], seat[AFTER])
        claim = fleet.table.claims[claim, NEXT_OF_PLACE]


@step
def _select(fleet: Fleet, plan: Plan, world: World, transition: int, clock: int) -> int:
    """Take the tokens of a firing. Those that share a clock go together."""
    rule, shared = plan.rule, NONE
    for row in range(rule.change_start[transition], rule.change_start[transition + 1]):
        place, splits = fleet.table.moves[row, table.FOLLOWED], fleet.table.moves[row, table.SPLITS]
        if place == NONE:
            continue
        fleet.changed[fleet.counters[CHANGED]] = place
        fleet.counters[CHANGED] += 1
        amount = -change(rule, rule.changes, row, world.marking, world.stack)
        if amount <= 0:
            continue
        takes_all = amount == fleet.sizes[place]
        if splits != NONE and not takes_all and world.speeds[splits] > 1:
            return _refuse(fleet, BROKEN_SET, place, splits)
        choice = table.EVENLY if takes_all else _choice(fleet, plan, world, transition, row)
        if choice == table.UNPAIRED:
            return _refuse(fleet, WHICH_SIBLING, place, NONE)
        for _ in range(amount):
            token = _token_of(fleet, clock, place)
            if token == NONE:
                token = _token_of(fleet, shared, place)
            if token == NONE:
                token = _pick(fleet, world, place, choice)
                if token == NONE:
                    return _refuse(fleet, NEWCOMER if choice == table.OVERFLOW else WHICH_TOKEN, place, NONE)
                shared = _clock_of(fleet, token)
            _take(fleet, token, row)
    return GOING


@step
def _replace_seat(fleet: Fleet, seat: int, claim: int) -> None:
    """Let a clock go on with a spare token."""
    clock = fleet.seats[seat, CLOCK]
    _seat_next(fleet, claim, clock)
    before = fleet.first_seat[clock]
    while fleet.seats[before, AFTER] != seat:
        before = fleet.seats[before, AFTER]
    fleet.seats[before, AFTER] = fleet.seats[seat, AFTER]


@step
def _vacate(fleet: Fleet, plan: Plan, world: World, token: int, claim: int) -> int:
    """Deal with the clock, if any, that a leaving token has for a claim."""
    row, seat = fleet.table.claims[claim], token * len(fleet.queues) + claim
    place, owner, clock = row[PLACE], row[CLAIMANT], fleet.seats[seat, CLOCK]
    keeps, has_spare = plan.watchers[owner, KEEPS] != 0, fleet.queues[claim, HEAD] != NONE
    move = fleet.table.moves[fleet.tokens[token, MOVE]]
    if move[table.SPLITS] == owner and has_spare and clock != NONE:
        return _refuse(fleet, BROKEN_SET, place, owner)
    if row[ROLE] != table.SUBJECT and has_spare and clock != NONE:
        if row[ROLE] == table.PART and move[table.ALONE]:
            return _refuse(fleet, STAND_IN, place, owner)
        _replace_seat(fleet, seat, claim)
        return GOING
    # A kept clock that no token can carry goes to the next that comes, which is right only if it is alone.
    is_affected = clock != NONE or world.status[owner, PAUSED_CLOCK] != NONE
    is_loose = keeps and not row[CARRIES] and row[ROLE] != table.RESOURCE
    if is_loose and is_affected and fleet.sizes[place] >= row[WEIGHT]:
        return _refuse(fleet, KEPT_SET, place, owner)
    if clock != NONE:
        interrupt(fleet, world, clock, keeps)
    return GOING


@step
def depart(fleet: Fleet, plan: Plan, world: World, transition: int, clock: int) -> int:
    """Move the tokens of a transition that is about to fire, by its clock or with NONE."""
    outcome = _select(fleet, plan, world, transition, clock)
    if outcome != GOING:
        return outcome
    if clock != NONE:
        _unbind(fleet, clock, False, NOTHING_KEPT)
    token = fleet.counters[LEAVING]
    while token != NONE:
        claim = fleet.table.places[fleet.tokens[token, HOME], 1]
        while claim != NONE:
            if _vacate(fleet, plan, world, token, claim) != GOING:
                return AMBIGUOUS
            claim = fleet.table.claims[claim, NEXT_OF_PLACE]
        token = fleet.tokens[token, NEXT_TOKEN]
    while fleet.counters[LEAVING] != NONE:
        token = fleet.counters[LEAVING]
        fleet.counters[LEAVING] = fleet.tokens[token, NEXT_TOKEN]
        destination = fleet.table.moves[fleet.tokens[token, MOVE], table.DESTINATION]
        if destination >= 0:
            _enter(fleet, token, destination, world.now[0])
        elif destination == table.UNCLEAR and fleet.tokens[token, KEPT_CLOCKS]:
            return _refuse(fleet, LOST_TRACK, fleet.tokens[token, HOME], NONE)
        else:
            fleet.tokens[token, NEXT_TOKEN], fleet.counters[FREED] = fleet.counters[FREED], token
    return GOING
